-- Stored by commit bfe65f8 at 2026-12-24T23:20:52.080760+00:00
INSERT INTO activation_escalation.days VALUES
	('7', '2026-12-08', 2, NULL),
	('7', '2026-12-09', 4, NULL),
	('7', '2026-12-12', 3, NULL),
	('7', '2026-12-16', 1, NULL),
	('7', '2026-12-18', 5, NULL),
	('7', '2026-12-19', 5, NULL),
	('7', '2026-12-22', 0, NULL),
	('7', '2026-12-23', 0, NULL),
	('7', '2026-12-24', 0, NULL);
INSERT INTO activation_escalation.last_runs VALUES
	('', 'run 10', '2026-12-24 23:20:51.364511+00', '2026-12-24 23:20:51.366374+00', '{}', NULL, NULL, false, 'report', '{02:00:00.250562,12:00:00.389473,00:00:00.19255,"1 day 02:00:00.241884","1 day 00:00:00.265228","3 days 00:00:00.250478",00:00:00.261554,"3 days 01:00:00.249074","4 days 00:00:00.343698"}'),
	('7', 'run 10', '2026-12-24 23:20:51.364511+00', '2026-12-24 23:20:51.366548+00', '{}', NULL, NULL, false, 'report', '{02:00:00.250562,12:00:00.389473,00:00:00.19255,"1 day 02:00:00.241884","1 day 00:00:00.265228","3 days 00:00:00.250478",00:00:00.261554,"3 days 01:00:00.249074","4 days 00:00:00.343698"}');
INSERT INTO activation_escalation.ledger OVERRIDING SYSTEM VALUE VALUES
	(5, '2026-12-12 06:20:49.043789+00', 'command line: operator', '7', '7557633d-4427-41a8-aa57-72996d01a379', 'kept', NULL, 'kept', '{"reason": "a customer"}'),
	(23, '2026-12-22 07:20:49.998707+00', 'run 5', '7', '320695c2-af5d-4547-9bd2-4862e3c164fc', 'quota', NULL, 'deferred', '{"action": "resend", "reason": "421", "address": "a83d4873c567", "server_worked": true, "blames_recipient": true}'),
	(21, '2026-12-22 07:20:49.985988+00', 'run 5', '7', '30def20b-44d1-4b99-97db-ba37b07fcc90', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2", "address": "77c924068e34", "server_worked": true, "blames_recipient": true}'),
	(1, '2026-12-12 06:20:48.870192+00', 'run 1', '7', '9000ed29-3eed-43db-96b5-6ead9897b1f3', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "93c063940457", "purge_at": "2026-12-22T18:20:48.709466+00:00", "reminder": 1, "flag_owed": false}'),
	(2, '2026-12-12 06:20:48.877989+00', 'run 1', '7', '7557633d-4427-41a8-aa57-72996d01a379', 'kept', NULL, 'reminded', '{"inbox": "a70f67c9015e8fd67a34", "address": "b02d69e0ee2e", "purge_at": "2026-12-22T18:20:48.709466+00:00", "reminder": 1, "flag_owed": false}'),
	(3, '2026-12-12 06:20:48.885735+00', 'run 1', '7', '64f490b7-290b-4fdb-b30d-23e41ffbbf89', 'restored', NULL, 'reminded', '{"inbox": "b5ff9f1259c5709de361", "address": "2dfea63a615b", "purge_at": "2026-12-22T18:20:48.709466+00:00", "reminder": 1, "flag_owed": false}'),
	(4, '2026-12-12 06:20:48.892408+00', 'run 1', '7', '5409634c-ccd0-45da-aa15-604187072858', 'trashed', NULL, 'reminded', '{"inbox": "060e599e9a293ba0b303", "address": "b68dc4bc38d1", "purge_at": "2026-12-22T18:20:48.709466+00:00", "reminder": 1, "flag_owed": false}'),
	(6, '2026-12-16 06:20:49.227063+00', 'run 2', '7', 'cfa22852-f61d-4d3e-bef4-dced2b31445a', 'activated', NULL, 'reminded', '{"inbox": "8f8c059451ffa1ea22a0", "address": "16397329291d", "purge_at": "2026-12-26T06:20:49.048956+00:00", "reminder": 1, "flag_owed": false}'),
	(9, '2026-12-19 07:20:49.408917+00', 'run 3', '7', 'cfa22852-f61d-4d3e-bef4-dced2b31445a', 'activated', NULL, 'no_longer_pending', '{"seconds": 262800.181854, "activated": true, "after_reminder": 1}'),
	(11, '2026-12-19 07:20:49.477768+00', 'run 3', '7', '320695c2-af5d-4547-9bd2-4862e3c164fc', 'quota', NULL, 'deferred', '{"action": "resend", "reason": "421", "address": "a83d4873c567", "server_worked": true, "blames_recipient": true}'),
	(14, '2026-12-19 07:20:49.606832+00', 'command line: operator', '7', '9000ed29-3eed-43db-96b5-6ead9897b1f3', 'released', NULL, 'kept', '{"reason": "asked for time"}'),
	(18, '2026-12-22 07:20:49.971705+00', 'run 5', '7', '3b048d64-2ee8-4893-a661-f5b3fc80f4a8', 'spared', NULL, 'spared', '{"reason": "an activated account has its address", "address": "22b2bc6439d0", "reminder": 1, "unmailable": false}'),
	(20, '2026-12-22 07:20:49.984479+00', 'run 5', '7', '3e53fb6a-64ee-46bb-86fb-e26e099f4b11', 'dead', NULL, 'dead_address', '{"digest": "36b87edae3e8", "reason": "550 5.1.1"}'),
	(24, '2026-12-23 07:20:50.200882+00', 'run 6', '7', '30def20b-44d1-4b99-97db-ba37b07fcc90', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2", "address": "77c924068e34", "blames_recipient": true}'),
	(25, '2026-12-23 07:20:50.202504+00', 'run 6', '7', '320695c2-af5d-4547-9bd2-4862e3c164fc', 'quota', NULL, 'deferred', '{"action": "resend", "reason": "421", "address": "a83d4873c567", "blames_recipient": true}'),
	(26, '2026-12-23 07:20:50.259354+00', 'run 6', '7', '64f490b7-290b-4fdb-b30d-23e41ffbbf89', 'restored', NULL, 'trashed', '{"ground": "reminded"}'),
	(27, '2026-12-23 07:20:50.259433+00', 'run 6', '7', '5409634c-ccd0-45da-aa15-604187072858', 'trashed', NULL, 'trashed', '{"ground": "reminded"}'),
	(28, '2026-12-24 09:20:50.428938+00', 'run 7', '7', '64bea856-4228-46d6-8937-5d1375552fb8', 'newcomer', NULL, 'former_member', '{}'),
	(30, '2026-12-24 09:20:50.505139+00', 'run 7', '7', '320695c2-af5d-4547-9bd2-4862e3c164fc', 'quota', NULL, 'dead_address', '{"digest": "a83d4873c567", "reason": "421"}'),
	(33, '2026-12-24 09:20:50.825254+00', 'command line: operator', '7', '9000ed29-3eed-43db-96b5-6ead9897b1f3', 'released', NULL, 'released', '{}'),
	(8, '2026-12-16 06:20:49.240769+00', 'run 2', '7', '0b92789c-0551-4233-a9fd-5079c17c7d43', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "eca8bff35906", "purge_at": "2026-12-26T06:20:49.048956+00:00", "reminder": 1, "flag_owed": false}'),
	(10, '2026-12-19 07:20:49.475773+00', 'run 3', '7', '9000ed29-3eed-43db-96b5-6ead9897b1f3', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "93c063940457", "purge_at": "2026-12-22T18:20:48.709466+00:00", "reminder": 2, "flag_owed": false}'),
	(12, '2026-12-19 07:20:49.483128+00', 'run 3', '7', '64f490b7-290b-4fdb-b30d-23e41ffbbf89', 'restored', NULL, 'reminded', '{"inbox": "b5ff9f1259c5709de361", "address": "2dfea63a615b", "purge_at": "2026-12-22T18:20:48.709466+00:00", "reminder": 2, "flag_owed": false}'),
	(13, '2026-12-19 07:20:49.487931+00', 'run 3', '7', '5409634c-ccd0-45da-aa15-604187072858', 'trashed', NULL, 'reminded', '{"inbox": "060e599e9a293ba0b303", "address": "b68dc4bc38d1", "purge_at": "2026-12-22T18:20:48.709466+00:00", "reminder": 2, "flag_owed": false}'),
	(17, '2026-12-22 07:20:49.964142+00', 'run 5', '7', '6b3763ff-049c-4339-961d-abbf73130f1e', 'moved', NULL, 'reminded', '{"inbox": "6eec99f631c6aed6c49f", "address": "fa2ca9c1bab5", "purge_at": "2027-01-01T19:20:49.6107+00:00", "reminder": 1, "flag_owed": false}'),
	(34, '2026-12-24 09:20:50.909166+00', 'command line: operator', '7', '64f490b7-290b-4fdb-b30d-23e41ffbbf89', 'restored', NULL, 'restored', '{}'),
	(7, '2026-12-16 06:20:49.233709+00', 'run 2', '7', '8f889e17-44f6-48f0-a1dc-a206de2e115b', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "78d9e47350e0", "purge_at": "2026-12-26T06:20:49.048956+00:00", "reminder": 1, "flag_owed": false}'),
	(16, '2026-12-22 07:20:49.954596+00', 'run 5', '7', 'fd78a87f-8b86-4480-abaa-c5a4b0021a04', 'reminded', NULL, 'reminded', '{"inbox": "243971a7511b76c87a4f", "address": "de6f2f1cd884", "purge_at": "2027-01-01T19:20:49.6107+00:00", "reminder": 1, "flag_owed": false}'),
	(19, '2026-12-22 07:20:49.983339+00', 'run 5', '7', '8f889e17-44f6-48f0-a1dc-a206de2e115b', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "78d9e47350e0", "purge_at": "2026-12-26T06:20:49.048956+00:00", "reminder": 2, "flag_owed": false}'),
	(22, '2026-12-22 07:20:49.99153+00', 'run 5', '7', '0b92789c-0551-4233-a9fd-5079c17c7d43', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "eca8bff35906", "purge_at": "2026-12-26T06:20:49.048956+00:00", "reminder": 2, "flag_owed": false}'),
	(31, '2026-12-24 09:20:50.696039+00', 'run 8', '7', '6b3763ff-049c-4339-961d-abbf73130f1e', 'moved', NULL, 'reminded', '{"inbox": "ae018a5d595722fc5b14", "address": "49aa7c1a36f6", "purge_at": "2027-01-01T19:20:49.6107+00:00", "reminder": 1, "flag_owed": false}'),
	(36, '2026-12-24 23:20:51.338096+00', 'run 10', '7', '30def20b-44d1-4b99-97db-ba37b07fcc90', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2", "address": "77c924068e34", "blames_recipient": true}');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00', true);
INSERT INTO activation_escalation.needs VALUES
	('former_members 7 ', '7', '2026-12-24 09:20:50.419515+00', 'Shop (7): 1 account(s) have turned up as pending, and may be former members or an import.', NULL, false);
INSERT INTO activation_escalation.plans VALUES
	('66ec6412-2661-46a9-84a8-ffc306ffb826', '7', 'staff', NULL, -1867553809, '2026-12-12 06:20:48.800052+00', '2026-10-13 06:20:48.711078+00', '2cd69c0440dc', NULL, 1811688319, NULL, NULL, false, NULL, NULL, NULL, 'none', NULL, 'the application''s statement says so', '{}', NULL, '1970-01-01 00:00:00+00', true, false, false, false, false, false, NULL),
	('5409634c-ccd0-45da-aa15-604187072858', '7', 'trashed', NULL, 0, '2026-12-12 06:20:48.800016+00', '2026-12-08 18:20:48.709466+00', 'b68dc4bc38d1', NULL, -142009529, NULL, '2026-12-12 06:20:48.890518+00', false, NULL, NULL, 'delete', 'delete', '2026-12-30 07:20:50.259433+00', NULL, '{}', NULL, '1970-01-01 00:00:00+00', false, true, false, false, true, false, NULL),
	('64f490b7-290b-4fdb-b30d-23e41ffbbf89', '7', 'restored', NULL, -1980005960, '2026-12-12 06:20:48.800059+00', '2026-12-08 18:20:48.709466+00', '2dfea63a615b', NULL, 1705941075, NULL, '2026-12-12 06:20:48.884107+00', false, NULL, NULL, 'purge', 'purge', '2027-01-07 09:20:50.909166+00', NULL, '{purge}', '2027-01-07 09:20:50.909166+00', '2027-01-07 09:20:50.909166+00', false, false, false, false, true, false, NULL),
	('fd78a87f-8b86-4480-abaa-c5a4b0021a04', '7', 'reminded', NULL, -1632131743, '2026-12-19 07:20:49.687522+00', '2026-12-18 19:20:49.6107+00', 'de6f2f1cd884', NULL, -1689592917, NULL, '2026-12-22 07:20:49.95247+00', false, NULL, NULL, 'reminder 2', 'reminder', '2026-12-28 19:20:49.6107+00', NULL, '{resend}', '2026-12-28 19:20:49.6107+00', '2026-12-28 19:20:49.6107+00', false, false, false, false, true, true, '2027-01-01 19:20:49.6107+00'),
	('3e53fb6a-64ee-46bb-86fb-e26e099f4b11', '7', 'dead', NULL, -852608611, '2026-12-19 07:20:49.687517+00', '2026-12-18 19:20:49.6107+00', '36b87edae3e8', NULL, 2135986726, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2027-01-01 19:20:49.6107+00', 'its address is dead', '{purge}', '2027-01-01 19:20:49.6107+00', '2027-01-01 19:20:49.6107+00', false, false, false, false, false, false, NULL),
	('30def20b-44d1-4b99-97db-ba37b07fcc90', '7', 'deferred', NULL, NULL, '2026-12-19 07:20:49.687527+00', '2026-12-18 19:20:49.6107+00', '77c924068e34', NULL, 944731004, NULL, NULL, false, NULL, NULL, 'reminder 1', 'reminder', '2026-12-21 19:20:49.6107+00', 'the last try to send its reminder was turned down', '{resend}', '2026-12-21 19:20:49.6107+00', '2026-12-21 19:20:49.6107+00', false, false, false, false, false, true, '2027-01-01 19:20:49.6107+00'),
	('8f889e17-44f6-48f0-a1dc-a206de2e115b', '7', 'asked', NULL, 847804255, '2026-12-16 06:20:49.163244+00', '2026-12-12 06:20:49.048956+00', '78d9e47350e0', NULL, 1889176717, '2026-12-24 21:20:50.928105+00', '2026-12-16 06:20:49.231899+00', false, NULL, NULL, 'purge', 'purge', '2026-12-26 21:20:50.928105+00', 'the site has sent it a new link or a password reset, which is a sign of interest', '{purge}', '2026-12-26 21:20:50.928105+00', '2026-12-26 06:20:49.048956+00', false, false, false, false, true, false, NULL),
	('6b3763ff-049c-4339-961d-abbf73130f1e', '7', 'moved', NULL, 904952591, '2026-12-19 07:20:49.687512+00', '2026-12-18 19:20:49.6107+00', '49aa7c1a36f6', '2026-12-24 09:20:50.636811+00', -711565840, NULL, '2026-12-22 07:20:49.961406+00', false, NULL, NULL, 'reminder 2', 'reminder', '2026-12-28 19:20:49.6107+00', NULL, '{resend}', '2026-12-28 19:20:49.6107+00', '2026-12-28 19:20:49.6107+00', false, false, false, false, true, true, '2027-01-01 19:20:49.6107+00'),
	('7557633d-4427-41a8-aa57-72996d01a379', '7', 'kept', NULL, 1585540580, '2026-12-12 06:20:48.800065+00', '2026-12-08 18:20:48.709466+00', 'b02d69e0ee2e', NULL, -1146221917, NULL, '2026-12-12 06:20:48.876034+00', false, NULL, NULL, NULL, 'none', NULL, 'an operator keeps it: a customer', '{}', NULL, '1970-01-01 00:00:00+00', true, false, false, false, true, false, NULL),
	('0b92789c-0551-4233-a9fd-5079c17c7d43', '7', 'twice', NULL, -102160807, '2026-12-16 06:20:49.163235+00', '2026-12-12 06:20:49.048956+00', 'eca8bff35906', NULL, 1491514727, NULL, '2026-12-16 06:20:49.23877+00', false, NULL, NULL, 'purge', 'purge', '2026-12-26 06:20:49.048956+00', NULL, '{purge}', '2026-12-26 06:20:49.048956+00', '2026-12-26 06:20:49.048956+00', false, false, false, false, true, false, NULL),
	('9000ed29-3eed-43db-96b5-6ead9897b1f3', '7', 'released', NULL, 1135966784, '2026-12-12 06:20:48.800045+00', '2026-12-08 18:20:48.709466+00', '93c063940457', NULL, -611324253, NULL, '2026-12-12 06:20:48.867428+00', false, NULL, NULL, 'purge', 'purge', '2026-12-26 09:20:50.825254+00', 'it gets time to activate after a release', '{purge}', '2026-12-26 09:20:50.825254+00', '2026-12-26 09:20:50.825254+00', false, false, true, false, true, false, NULL),
	('3b048d64-2ee8-4893-a661-f5b3fc80f4a8', '7', 'spared', NULL, -840454239, '2026-12-19 07:20:49.687533+00', '2026-12-18 19:20:49.6107+00', '22b2bc6439d0', NULL, 978238783, NULL, NULL, false, NULL, NULL, 'reminder 2', 'reminder', '2026-12-28 19:20:49.6107+00', NULL, '{resend}', '2026-12-28 19:20:49.6107+00', '2026-12-28 19:20:49.6107+00', false, false, false, false, false, true, '2027-01-01 19:20:49.6107+00'),
	('320695c2-af5d-4547-9bd2-4862e3c164fc', '7', 'quota', NULL, -1888800746, '2026-12-19 07:20:49.401811+00', '2026-12-16 06:20:49.302358+00', 'a83d4873c567', NULL, 593675381, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-30 06:20:49.302358+00', 'its address is dead', '{purge}', '2026-12-30 06:20:49.302358+00', '2026-12-30 06:20:49.302358+00', false, false, false, false, false, false, NULL),
	('64bea856-4228-46d6-8937-5d1375552fb8', '7', 'newcomer', NULL, 1160257440, '2026-12-24 09:20:50.419515+00', '2026-11-13 07:20:50.316432+00', '7a434287a3d0', NULL, 1865848609, NULL, NULL, false, '2026-12-24 09:20:50.419515+00', NULL, NULL, 'none', NULL, 'it may be a former member or an import, since it was not pending before; release it if it is a new sign-up', '{}', NULL, '1970-01-01 00:00:00+00', true, false, false, false, false, false, NULL);
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-12 06:20:48.626407+00'),
	(2, '2026-12-12 06:20:48.626407+00'),
	(3, '2026-12-12 06:20:48.626407+00'),
	(4, '2026-12-12 06:20:48.626407+00'),
	(5, '2026-12-12 06:20:48.626407+00'),
	(6, '2026-12-12 06:20:48.626407+00'),
	(7, '2026-12-12 06:20:48.626407+00');
INSERT INTO activation_escalation.settings VALUES
	('7', '3 days, 10 days', '14 days', '7 days', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '2 days', NULL, NULL, NULL, NULL, 'hold', '20');
INSERT INTO activation_escalation.stocktakes VALUES
	('7', '2026-12-24 23:20:51.246009+00', 'c441cdf2e1a3f16e29801f8612ec1602', '2026-12-12 06:20:48.79197+00', true, '{}', false, NULL, NULL);
INSERT INTO activation_escalation.totals VALUES
	('7', '2026-12-01', 'activated', 1, 9),
	('7', '2026-12-01', 'trashed', 2, 27),
	('7', '2026-12-01', 'reminded', 15, 31),
	('7', '2026-12-01', 'restored', 1, 34);
INSERT INTO activation_escalation.trash VALUES
	('5409634c-ccd0-45da-aa15-604187072858', '7', 'trashed', NULL, '2026-12-23 07:20:50.259753+00', '{"address": "b68dc4bc38d1", "asked_at": null}');
INSERT INTO public.users VALUES
	('staff', 'staff@example.org', 'fea528d32a1efae0c4ed0cdde7eac0c5', '2026-10-13 06:20:48.711078', NULL, NULL, true, '66ec6412-2661-46a9-84a8-ffc306ffb826', NULL, NULL, 7, NULL),
	('released', 'released@example.org', '520ed57cd9c5d87a29b03585da8a997d', '2026-12-08 18:20:48.709466', NULL, NULL, false, '9000ed29-3eed-43db-96b5-6ead9897b1f3', '2026-12-12 06:20:48.867428+00', NULL, 7, NULL),
	('kept', 'kept@example.org', '881599386034acd144a8ee1b3bf15684', '2026-12-08 18:20:48.709466', NULL, NULL, false, '7557633d-4427-41a8-aa57-72996d01a379', '2026-12-12 06:20:48.876034+00', NULL, 7, NULL),
	('trashed', 'trashed@example.org', '55997821b70dea80f12da45a6b178b6b', '2026-12-08 18:20:48.709466', NULL, NULL, false, '5409634c-ccd0-45da-aa15-604187072858', '2026-12-12 06:20:48.890518+00', '2026-12-24 23:20:50.253927+00', 7, NULL),
	('restored', 'restored@example.org', 'a05f1bdf184362c131cb3727a7c2b22f', '2026-12-08 18:20:48.709466', NULL, NULL, false, '64f490b7-290b-4fdb-b30d-23e41ffbbf89', '2026-12-12 06:20:48.884107+00', NULL, 7, NULL),
	('asked', 'asked@example.org', 'bb35c201e750c5a362b1876b1ad3e82d', '2026-12-12 06:20:49.048956', NULL, NULL, false, '8f889e17-44f6-48f0-a1dc-a206de2e115b', '2026-12-16 06:20:49.231899+00', NULL, 7, NULL),
	('twice', 'twice@example.org', '1f1d57225cf7ea3eb2268efe766ac498', '2026-12-12 06:20:49.048956', NULL, NULL, false, '0b92789c-0551-4233-a9fd-5079c17c7d43', '2026-12-16 06:20:49.23877+00', NULL, 7, NULL),
	('activated', 'activated@example.org', 'd81353f54f037411bc5e54562d28b6ff', '2026-12-12 06:20:49.048956', '2026-12-24 23:20:49.300183+00', NULL, false, 'cfa22852-f61d-4d3e-bef4-dced2b31445a', '2026-12-16 06:20:49.224976+00', NULL, 7, NULL),
	('quota', 'quota@example.org', 'abaf142952d31996cc5a97bf0098825b', '2026-12-16 06:20:49.302358', NULL, NULL, false, '320695c2-af5d-4547-9bd2-4862e3c164fc', NULL, NULL, 7, NULL),
	('dead', 'dead@example.org', '685824811d9eb701217baa9ea054d86b', '2026-12-18 19:20:49.6107', NULL, NULL, false, '3e53fb6a-64ee-46bb-86fb-e26e099f4b11', NULL, NULL, 7, NULL),
	('deferred', 'deferred@example.org', '7a4bcaeb2f04568a6949c7267bbdef0d', '2026-12-18 19:20:49.6107', NULL, NULL, false, '30def20b-44d1-4b99-97db-ba37b07fcc90', NULL, NULL, 7, NULL),
	('spared', 'activated@example.org', 'e6bdf4c0c51a6560af721bf9a2224064', '2026-12-18 19:20:49.6107', NULL, NULL, false, '3b048d64-2ee8-4893-a661-f5b3fc80f4a8', NULL, NULL, 7, NULL),
	('reminded', 'reminded@example.org', '28f41f1be4f23c629f9545cadff3ba9b', '2026-12-18 19:20:49.6107', NULL, NULL, false, 'fd78a87f-8b86-4480-abaa-c5a4b0021a04', '2026-12-22 07:20:49.95247+00', NULL, 7, NULL),
	('newcomer', 'newcomer@example.org', '9ce4a9ee6310b1c91e766c3d315ac9bb', '2026-11-13 07:20:50.316432', NULL, NULL, false, '64bea856-4228-46d6-8937-5d1375552fb8', NULL, NULL, 7, NULL),
	('moved', 'moved.on@example.org', '1acb236e49935149b1b9660024b6e890', '2026-12-18 19:20:49.6107', NULL, NULL, false, '6b3763ff-049c-4339-961d-abbf73130f1e', '2026-12-22 07:20:49.961406+00', NULL, 7, NULL);
SELECT pg_catalog.setval('activation_escalation.follow_ups_id_seq', 1, false);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 36, true);
