-- Stored by commit 3f90cb7 at 2026-12-21T12:12:07.019157+00:00
INSERT INTO activation_escalation.ledger OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-15 00:12:06.212576+00', 'page: admin', 'default', NULL, NULL, NULL, 'settings_changed', '{"changes": {"keep_in_trash": ["unset", "7 days"]}}'),
	(3, '2026-12-15 00:12:06.527535+00', 'first', 'default', '3', 'twice', NULL, 'reminded', '{"reminder": 1, "flag_owed": false}'),
	(4, '2026-12-15 00:12:06.571779+00', 'first', 'default', '2', 'restored', NULL, 'trashed', '{}'),
	(5, '2026-12-15 00:12:06.571809+00', 'first', 'default', '1', 'trashed', NULL, 'trashed', '{}'),
	(6, '2026-12-15 00:12:06.617963+00', 'first', 'default', '3', 'twice', NULL, 'action', '{"action": "note"}'),
	(2, '2026-12-15 00:12:06.521269+00', 'first', 'default', '3', 'twice', NULL, 'link_renewed', '{"created": "2026-12-11T00:12:06.379808+00:00"}'),
	(7, '2026-12-21 12:12:06.800684+00', 'second', 'default', '3', 'twice', NULL, 'reminded', '{"reminder": 2, "flag_owed": false}'),
	(8, '2026-12-21 12:12:06.806664+00', 'second', 'default', '4', 'reminded', NULL, 'link_renewed', '{"created": "2026-12-16T12:12:06.629214+00:00"}'),
	(9, '2026-12-21 12:12:06.812015+00', 'second', 'default', '4', 'reminded', NULL, 'reminded', '{"reminder": 1, "flag_owed": false}'),
	(10, '2026-12-21 12:12:06.818084+00', 'second', 'default', '5', 'dead', NULL, 'link_renewed', '{"created": "2026-12-16T12:12:06.637596+00:00"}'),
	(11, '2026-12-21 12:12:06.822432+00', 'second', 'default', '5', 'dead', NULL, 'dead_address', '{"digest": "8c33863ba477", "reason": "550 5.1.1"}'),
	(12, '2026-12-21 12:12:06.828526+00', 'second', 'default', '6', 'deferred', NULL, 'link_renewed', '{"created": "2026-12-16T12:12:06.645829+00:00"}'),
	(13, '2026-12-21 12:12:06.833528+00', 'second', 'default', '6', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2"}'),
	(14, '2026-12-21 12:12:06.878413+00', 'second', 'default', '4', 'reminded', NULL, 'action', '{"action": "note"}'),
	(15, '2026-12-21 12:12:06.884213+00', 'second', 'default', '5', 'dead', NULL, 'action', '{"action": "note"}'),
	(16, '2026-12-21 12:12:06.890154+00', 'second', 'default', '6', 'deferred', NULL, 'action', '{"action": "note"}'),
	(17, '2026-12-21 12:12:06.921337+00', 'command line: root', 'default', '2', 'restored', NULL, 'restored', '{}');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00');
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-21 12:12:06.138373+00');
INSERT INTO activation_escalation.settings VALUES
	('default', '3 days, 10 days', '14 days', '7 days', 'off', 50, 40, 'auto', '{"text": "{{ activation_url }}", "subject": "Reminder {{ reminder }}"}', '{"note": "4 days"}', 'none');
INSERT INTO activation_escalation.trash VALUES
	('1', 'default', 'trashed', NULL, '2026-12-20 12:12:06.652701+00', '{}');
INSERT INTO public.auth_user VALUES
	(1, '!', NULL, false, 'trashed', '', '', 'trashed@example.org', false, false, '2026-11-25 00:12:06.300671+00'),
	(2, '!', NULL, false, 'restored', '', '', 'restored@example.org', false, false, '2026-11-25 00:12:06.358597+00'),
	(3, '!', NULL, false, 'twice', '', '', 'twice@example.org', false, false, '2026-12-21 12:12:06.785153+00'),
	(4, '!', NULL, false, 'reminded', '', '', 'reminded@example.org', false, false, '2026-12-21 12:12:06.803457+00'),
	(5, '!', NULL, false, 'dead', '', '', 'dead@example.org', false, false, '2026-12-21 12:12:06.81454+00'),
	(6, '!', NULL, false, 'deferred', '', '', 'deferred@example.org', false, false, '2026-12-21 12:12:06.825233+00'),
	(7, '!', NULL, false, 'overdue', '', '', 'overdue@example.org', false, false, '2026-12-07 00:12:06.929209+00');
INSERT INTO public.registration_registrationprofile VALUES
	(1, '0bacfd3e867c7fbd2cc4ee3c5a43b6634aa433a4c1c1048c77dec274a400bed5', 1, false),
	(2, 'c96a5d6ba953a392c8320a94a04e85c1de35a8dfdf82d07a2fa22ea68175cd54', 2, false),
	(3, '583e42bdafd2c69f559a4585c7a21cf856b8b94a31c8b293e66e84ae7b79aaec', 3, false),
	(4, '6c6c6835125d5e0a0b11bb12892d8331ad06cb6b146cd0cc54121182b2044220', 4, false),
	(5, '80de8e5d13956f63ee31f016f2a09997815b95eaa34735ace464bffb62d39e26', 5, false),
	(6, '225dbe42bf5a188c0c2a1a06e0a32841ef9c57a3eeecf09213b49fd57d9558cc', 6, false),
	(7, '6432cedee8739b7bed78d6028fc087a9cb0a403d20f8657c899ad22fc369189a', 7, false);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 17, true);
SELECT pg_catalog.setval('public.auth_user_id_seq', 7, true);
SELECT pg_catalog.setval('public.registration_registrationprofile_id_seq', 7, true);
