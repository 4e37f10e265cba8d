-- An empty site. It is not stock Matrix: sq_pkg does not list cms.

INSERT INTO sq_ast_typ_inhd VALUES
    ('page_account_manager', 'page_account_manager'), ('user_group', 'user_group'), ('user', 'user'),
    ('user', 'public_user'), ('public_user', 'public_user'), ('user', 'root_user'), ('system_user', 'root_user');

INSERT INTO sq_ast_attr (type_code, name, type, default_val) VALUES
    ('page_account_manager', 'use_email_validation', 'boolean', '0'),
    ('page_account_manager', 'resend_validation_period', 'duration', '0'),
    ('page_account_manager', 'remove_account_period', 'duration', '0'),
    ('page_account_manager', 'validation_email_format', 'email_format', ''),
    ('page_account_manager', 'create_location', 'serialise', 'a:0:{}'),
    ('user', 'username', 'text', ''), ('user', 'first_name', 'text', ''), ('user', 'last_name', 'text', ''),
    ('user', 'email', 'email', ''), ('user', 'password', 'password', ''), ('user', 'locale', 'text', ''),
    ('user', 'login_date', 'datetime', '---------- --:--:--');

INSERT INTO sq_ast VALUES (nextval('sq_ast_seq'), 'root_folder', 'Root', 2, sample.clock(), '0', sample.clock(), '0');
INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, sort_order, updated, updated_userid)
VALUES (nextval('sq_ast_lnk_seq'), '0', '1', 1, 0, sample.clock(), '0');
INSERT INTO sq_ast_lnk_tree VALUES ('-', 1, 0);

SELECT sample.add('1', kind, title) FROM (VALUES
    ('trash_folder', 'Trash'), ('root_user', 'Root User'), ('public_user', 'Public User'),
    ('user_group', 'Members'), ('site', 'Harbour Seed Swap')) AS asset(kind, title);

INSERT INTO sq_ast_lookup (url, http, https, assetid, root_urlid)
VALUES ('seeds.example.org', '1', '1', sample.named('Harbour Seed Swap'), 1);
