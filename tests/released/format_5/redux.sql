-- Stored by commit 81a82c7 at 2026-12-23T08:28:11.453023+00:00
INSERT INTO activation_escalation.ledger OVERRIDING SYSTEM VALUE VALUES
	(2, '2026-12-11 14:28:10.714145+00', 'first', 'default', '5', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "f0bcb9fcfaa2", "reminder": 1, "flag_owed": false}'),
	(4, '2026-12-11 14:28:10.720379+00', 'first', 'default', '4', 'kept', NULL, 'reminded', '{"inbox": "a70f67c9015e8fd67a34", "address": "68ea249a2302", "reminder": 1, "flag_owed": false}'),
	(6, '2026-12-11 14:28:10.726302+00', 'first', 'default', '3', 'restored', NULL, 'reminded', '{"inbox": "b5ff9f1259c5709de361", "address": "4ce6a0d54181", "reminder": 1, "flag_owed": false}'),
	(8, '2026-12-11 14:28:10.732005+00', 'first', 'default', '2', 'trashed', NULL, 'reminded', '{"inbox": "060e599e9a293ba0b303", "address": "490a0a288db2", "reminder": 1, "flag_owed": false}'),
	(9, '2026-12-11 14:28:10.773014+00', 'command line: operator', 'default', '4', 'kept', NULL, 'kept', '{"reason": "a customer"}'),
	(11, '2026-12-15 20:28:10.897575+00', 'second', 'default', '9', 'activated', NULL, 'reminded', '{"inbox": "8f8c059451ffa1ea22a0", "address": "7ff69fcc26fa", "reminder": 1, "flag_owed": false}'),
	(29, '2026-12-22 02:28:11.198772+00', 'third', 'default', '3', 'restored', NULL, 'trashed', '{}'),
	(13, '2026-12-15 20:28:10.903744+00', 'second', 'default', '8', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "7c6bb65b960d", "reminder": 1, "flag_owed": false}'),
	(15, '2026-12-15 20:28:10.909174+00', 'second', 'default', '7', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "fbd7782eefb8", "reminder": 1, "flag_owed": false}'),
	(17, '2026-12-15 20:28:10.958548+00', 'command line: operator', 'default', '5', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "f0bcb9fcfaa2", "reminder": 2, "flag_owed": false}'),
	(18, '2026-12-15 20:28:10.993813+00', 'command line: operator', 'default', '5', 'released', NULL, 'kept', '{"reason": "asked for time"}'),
	(19, '2026-12-22 02:28:11.09045+00', 'third', 'default', '9', 'activated', NULL, 'no_longer_pending', '{"seconds": 540000.192875, "activated": true, "after_reminder": 1}'),
	(20, '2026-12-22 02:28:11.135862+00', 'third', 'default', '13', 'spared', NULL, 'spared', '{"reason": "an activated account has its address", "address": "bab9321e03a2", "reminder": 1}'),
	(22, '2026-12-22 02:28:11.148942+00', 'third', 'default', '10', 'reminded', NULL, 'reminded', '{"inbox": "243971a7511b76c87a4f", "address": "78c5c4765bd6", "reminder": 1, "flag_owed": false}'),
	(23, '2026-12-22 02:28:11.149583+00', 'third', 'default', '12', 'deferred', NULL, 'deferred', '{"ours": false, "tried": true, "action": "resend", "reason": "452 4.2.2", "address": "769b7b800091"}'),
	(24, '2026-12-22 02:28:11.149986+00', 'third', 'default', '11', 'dead', NULL, 'dead_address', '{"digest": "ee927e3ed377", "reason": "550 5.1.1", "doubtful": false}'),
	(26, '2026-12-22 02:28:11.155519+00', 'third', 'default', '8', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "7c6bb65b960d", "reminder": 2, "flag_owed": false}'),
	(28, '2026-12-22 02:28:11.161221+00', 'third', 'default', '7', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "fbd7782eefb8", "reminder": 2, "flag_owed": false}'),
	(30, '2026-12-22 02:28:11.198828+00', 'third', 'default', '2', 'trashed', NULL, 'trashed', '{}'),
	(31, '2026-12-22 20:28:11.360762+00', 'command line: operator', 'default', '5', 'released', NULL, 'released', '{}'),
	(32, '2026-12-22 20:28:11.39303+00', 'command line: operator', 'default', '3', 'restored', NULL, 'restored', '{}'),
	(34, '2026-12-23 02:28:11.445672+00', 'command line: operator', 'default', '15', 'doubtful', NULL, 'dead_address', '{"digest": "8a80855c0878", "reason": "550 5.1.1", "doubtful": true}'),
	(3, '2026-12-11 14:28:10.718994+00', 'first', 'default', '4', 'kept', NULL, 'link_renewed', '{"created": "2026-12-07T02:28:10.587743+00:00"}'),
	(7, '2026-12-11 14:28:10.730646+00', 'first', 'default', '2', 'trashed', NULL, 'link_renewed', '{"created": "2026-12-07T02:28:10.573308+00:00"}'),
	(10, '2026-12-15 20:28:10.895848+00', 'second', 'default', '9', 'activated', NULL, 'link_renewed', '{"created": "2026-12-11T20:28:10.795691+00:00"}'),
	(16, '2026-12-15 20:28:10.956934+00', 'command line: operator', 'default', '5', 'released', NULL, 'link_renewed', '{"created": "2026-12-07T02:28:10.594813+00:00"}'),
	(21, '2026-12-22 02:28:11.147045+00', 'third', 'default', '10', 'reminded', NULL, 'link_renewed', '{"created": "2026-12-18T08:28:11.007726+00:00"}'),
	(25, '2026-12-22 02:28:11.154204+00', 'third', 'default', '8', 'twice', NULL, 'link_renewed', '{"created": "2026-12-11T20:28:10.787933+00:00"}'),
	(27, '2026-12-22 02:28:11.159921+00', 'third', 'default', '7', 'asked', NULL, 'link_renewed', '{"created": "2026-12-09T02:28:10.609008+00:00"}'),
	(33, '2026-12-22 20:28:11.396679+00', 'command line: operator', 'default', '3', 'restored', NULL, 'link_renewed', '{"created": "2026-12-07T02:28:10.580743+00:00"}');
INSERT INTO activation_escalation.looks VALUES
	('default', '2026-12-22 14:28:11.266472+00');
INSERT INTO activation_escalation.mail_failures VALUES
	('default', '2026-12-22 14:28:11.303009+00');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00');
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-11 14:28:10.464674+00'),
	(2, '2026-12-11 14:28:10.464674+00'),
	(3, '2026-12-11 14:28:10.464674+00'),
	(4, '2026-12-11 14:28:10.464674+00'),
	(5, '2026-12-11 14:28:10.464674+00');
INSERT INTO activation_escalation.settings VALUES
	('default', '3 days, 10 days', '14 days', '7 days', 'off', 50, 40, NULL, '{"text": "{{ activation_url }}", "subject": "Reminder {{ reminder }}"}', NULL, NULL, '2 days', '30 days', 'https://example.org/accounts/activate/{key}/?from=table', 'off', '{"de": {"text": "{{ activation_url }}", "subject": "Erinnerung {{ reminder }}"}}');
INSERT INTO activation_escalation.sightings VALUES
	('default', '1', NULL, -1312326960, NULL),
	('default', '6', NULL, 1285369623, NULL),
	('default', '4', NULL, 2059629046, NULL),
	('default', '2', NULL, 536491955, NULL),
	('default', '5', NULL, 138927505, NULL),
	('default', '11', NULL, -1137969950, NULL),
	('default', '12', NULL, 1979305716, NULL),
	('default', '13', NULL, -1236715540, NULL),
	('default', '14', '2026-12-22 02:28:11.088935+00', 1521916087, NULL),
	('default', '10', NULL, -619537672, NULL),
	('default', '8', NULL, -159292940, NULL),
	('default', '15', NULL, -589672363, NULL),
	('default', '7', NULL, -738393380, '2026-12-22 14:28:11.266472+00'),
	('default', '3', NULL, 1691492529, NULL);
INSERT INTO activation_escalation.trash VALUES
	('2', 'default', 'trashed', NULL, '2026-12-22 02:28:11.198822+00', '{}');
INSERT INTO public.auth_user VALUES
	(14, 'md5$qY41t1nZcsinjbYSUMYh9o$0ebc61552f433e58426c715f42e3fc40', NULL, false, 'newcomer', '', '', 'newcomer@example.org', false, false, '2026-11-13 08:28:11.037208+00'),
	(13, 'md5$QkoGL3w6OYYYoAMjfuudbf$a99de3393d6c99c2e58ef585e2037d91', NULL, false, 'spared', '', '', 'activated@example.org', false, false, '2026-12-18 20:28:11.029462+00'),
	(10, 'md5$sbJhp43CECPKchgn1NmdiZ$e07e00658cf3caabf1b06fc23d5ef773', NULL, false, 'reminded', '', '', 'reminded@example.org', false, false, '2026-12-22 02:28:11.14333+00'),
	(8, 'md5$ob3mOaKv9xtfYODICQKROK$85276bf8cbc1d08b00c9c14cf48cdc58', NULL, false, 'twice', '', '', 'twice@example.org', false, false, '2026-12-22 02:28:11.151193+00'),
	(7, 'md5$4L8S8BYHNqI0YwAf1pT98k$326af597e52f1b6e23e0ac70db255d90', NULL, false, 'asked', '', '', 'asked@example.org', false, false, '2026-12-22 02:28:11.156972+00'),
	(1, 'md5$BaJHnWLXc9M1m1UBaTB1cP$fed363992398414c7799a4635889bb5b', NULL, false, 'staff', '', '', 'staff@example.org', true, false, '2026-10-24 08:28:10.545388+00'),
	(6, 'md5$ZSoIRKRC4kf8TVMP35Fbnw$a59dd93bb67fc4497425422a4655f950', NULL, false, 'failed', '', '', 'failed@example.org', false, false, '2026-12-08 20:28:10.601964+00'),
	(4, 'md5$ZbaHwca0MrAcKtMYzYlCpT$ac69a1e246024ef3583b3f3eabf67e6a', NULL, false, 'kept', '', '', 'kept@example.org', false, false, '2026-12-11 14:28:10.715845+00'),
	(2, 'md5$33hiTvsSw1fQ8nVYN3x7ku$a755bd50599d2fd3ada1fef4a46f1f44', NULL, false, 'trashed', '', '', 'trashed@example.org', false, false, '2026-12-11 14:28:10.727622+00'),
	(5, 'md5$UDAoY8ZFKjJLI1jKXGgvsi$d5ba6b757ad57a9be0405bb6df074227', NULL, false, 'released', '', '', 'released@example.org', false, false, '2026-12-15 20:28:10.953401+00'),
	(9, 'md5$nAnCKn532E6CJQoncJFAzg$943b5cdfb9a6c051875455540195b083', NULL, false, 'activated', '', '', 'activated@example.org', false, true, '2026-12-15 20:28:10.892134+00'),
	(11, 'md5$Nv8kiULOg7J3aemhvhwZvO$64994498ab3dc71799d1ddd208531da7', NULL, false, 'dead', '', '', 'dead@example.org', false, false, '2026-12-18 20:28:11.01535+00'),
	(12, 'md5$1qazmZZfTfXyVQvd3hgVtz$b1e514777e39eefcf0057c82be6e1e02', NULL, false, 'deferred', '', '', 'deferred@example.org', false, false, '2026-12-18 20:28:11.022572+00'),
	(15, 'md5$Ccd5kusV8GiL0A9rBVOLA9$56fd435421eaa2363daadc0dc9f8e894', NULL, false, 'doubtful', '', '', 'doubtful@example.org', false, false, '2026-12-19 20:28:11.213344+00'),
	(3, 'md5$pdNmM2VIvPRtVJ9e4Eafdp$da38a5820602a6a325fef57e91bc1bf3', NULL, false, 'restored', '', '', 'restored@example.org', false, false, '2026-12-22 20:28:11.390437+00');
INSERT INTO public.registration_registrationprofile VALUES
	(1, 'da0d3c809c4faecb994f994b61738c3d6eb6feea4838ac48863ba461201dda75', 1, false),
	(2, '2ef264e7233ef38e2a03f6fd9d6c78fb6bdb1f36274660785803e9f8660bc7f0', 2, false),
	(3, 'ded56eb15a44304fd0e064544542684294a54dea38e19a8bad4c9d9271872365', 3, false),
	(4, '116848c3f0e83190c298f7cbb4f1e408292d1f19e2391e537522131ad4884d9d', 4, false),
	(5, '8901d072b4eb5d5bd74dd6b068c754bb73b37b844de24feeabe73948cde8b19b', 5, false),
	(6, '6044982f8d5bec376b4d4c38db7e643d4e452c8d0544762f4a73ece91548079a', 6, false),
	(8, 'bf98cedc8aa7a6123c9974809b404ec33370754d375f3f4831865cc947189ba7', 8, false),
	(9, '33628bd0146cc83af5dc431b8484ecdb973fb1578e94a98fa31ae8c9abdf87c6', 9, true),
	(10, '9a94e88d5cb38c8833adc2cead07290ed2836e0bbc332506234a05347fdeb794', 10, false),
	(11, '5264c7eb8b3ed7a40a966c0a97e293d8283f4ea4c830d5f5f138b1545e68dfa3', 11, false),
	(12, 'c52fcc6733651ac74e23728dd4d2944cca2d6513174f555a3e73d94fa01fc43c', 12, false),
	(13, 'a9def0ce8279d0a433dc9f660487a8cb18a69ea55e61cc6a247b75d12e8856b1', 13, false),
	(14, '277e58c61c512712baa90111388fecdb7693b7315b7aa40350b8080d4f8b23dd', 14, false),
	(15, 'cb393b14d010bb900c11bf310d35df4057bb7cfc0aae8380e45203e5803c218b', 15, false),
	(7, '19c1368347296eb0b37e2d0d6fca8ece6cd9280f4b278848151605a6a68483ac', 7, false);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 34, true);
SELECT pg_catalog.setval('public.auth_user_id_seq', 15, true);
SELECT pg_catalog.setval('public.registration_registrationprofile_id_seq', 15, true);
