-- Two managers, and an account for each thing that can happen.

SELECT sample.add_manager('Join', 'join', '3 days', '14 days');
SELECT sample.add_manager('Workshops', 'workshops', '0', '7 days');

SELECT sample.sign_up(sample.named(manager), ARRAY[username], age::interval) FROM (VALUES
    ('Join', 'acacia', '2 hours'), ('Join', 'banksia', '4 days'), ('Join', 'correa', '9 days'),
    ('Join', 'dianella', '20 days'), ('Join', 'eremophila', '45 days'), ('Join', 'flannel', '60 days'),
    ('Workshops', 'grevillea', '5 days'), ('Workshops', 'hakea', '10 days')) AS account(manager, username, age);

-- An administrator has let this one in by hand, and left its pending link behind.
SELECT sample.link(sample.named('Members'), sample.named('Eremophila'));

SELECT sample.activate(value) FROM sq_ast_lnk WHERE minorid = sample.named('Flannel');
