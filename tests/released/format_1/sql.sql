-- Stored by commit 3f90cb7 at 2026-12-21T12:12:05.098701+00:00
INSERT INTO activation_escalation.ledger OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-15 00:12:04.59323+00', 'page: admin', '7', NULL, NULL, NULL, 'settings_changed', '{"changes": {"keep_in_trash": ["unset", "7 days"]}}'),
	(2, '2026-12-15 00:12:04.724944+00', 'first', '7', '3491b638-9d5d-4251-b26f-0e8bedbeddfc', 'twice', NULL, 'reminded', '{"reminder": 1, "flag_owed": false}'),
	(3, '2026-12-15 00:12:04.778162+00', 'first', '7', '8980ff17-2a5e-43a4-9e00-78a2685d06dc', 'trashed', NULL, 'trashed', '{}'),
	(4, '2026-12-15 00:12:04.778196+00', 'first', '7', '6667a94b-994b-497a-9917-c70beebbb374', 'restored', NULL, 'trashed', '{}'),
	(5, '2026-12-15 00:12:04.821439+00', 'first', '7', '3491b638-9d5d-4251-b26f-0e8bedbeddfc', 'twice', NULL, 'action', '{"action": "note"}'),
	(6, '2026-12-21 12:12:04.943265+00', 'second', '7', '3491b638-9d5d-4251-b26f-0e8bedbeddfc', 'twice', NULL, 'reminded', '{"reminder": 2, "flag_owed": false}'),
	(7, '2026-12-21 12:12:04.950899+00', 'second', '7', '973b4c4b-6937-48a7-8b8f-44d7ed2eb60f', 'reminded', NULL, 'reminded', '{"reminder": 1, "flag_owed": false}'),
	(8, '2026-12-21 12:12:04.954739+00', 'second', '7', 'dbdd198d-1b73-4891-98ab-97c8e73294e1', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2"}'),
	(9, '2026-12-21 12:12:04.958181+00', 'second', '7', 'fffd3a57-edf4-43f3-8cc8-785ae4465011', 'dead', NULL, 'dead_address', '{"digest": "6dd295723737", "reason": "550 5.1.1"}'),
	(10, '2026-12-21 12:12:04.995249+00', 'second', '7', '973b4c4b-6937-48a7-8b8f-44d7ed2eb60f', 'reminded', NULL, 'action', '{"action": "note"}'),
	(11, '2026-12-21 12:12:04.999369+00', 'second', '7', 'dbdd198d-1b73-4891-98ab-97c8e73294e1', 'deferred', NULL, 'action', '{"action": "note"}'),
	(12, '2026-12-21 12:12:05.002683+00', 'second', '7', 'fffd3a57-edf4-43f3-8cc8-785ae4465011', 'dead', NULL, 'action', '{"action": "note"}'),
	(13, '2026-12-21 12:12:05.029893+00', 'command line: root', '7', '6667a94b-994b-497a-9917-c70beebbb374', 'restored', NULL, 'restored', '{}');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00');
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-21 12:12:04.510123+00');
INSERT INTO activation_escalation.settings VALUES
	('7', '3 days, 10 days', '14 days', '7 days', 'off', 50, 40, 'auto', '{"text": "{{ activation_url }}", "subject": "Reminder {{ reminder }}"}', '{"note": "4 days"}', 'none');
INSERT INTO activation_escalation.trash VALUES
	('8980ff17-2a5e-43a4-9e00-78a2685d06dc', '7', 'trashed', NULL, '2026-12-20 12:12:04.828464+00', '{}');
INSERT INTO public.users VALUES
	('twice', 'twice@example.org', '152a255f7eafaa0b9722ffd59587f36f', '2026-12-11 00:12:04.600452', NULL, NULL, false, '3491b638-9d5d-4251-b26f-0e8bedbeddfc', '2026-12-15 00:12:04.721746+00', NULL, 7),
	('trashed', 'trashed@example.org', 'c5db160fa97d5ebc3a91043e86887def', '2026-11-25 00:12:04.596454', NULL, NULL, false, '8980ff17-2a5e-43a4-9e00-78a2685d06dc', NULL, '2026-12-21 12:12:04.7733+00', 7),
	('dead', 'dead@example.org', 'de15c4fdfb6b0644102ec4c73deab86b', '2026-12-16 12:12:04.8277', NULL, NULL, false, 'fffd3a57-edf4-43f3-8cc8-785ae4465011', NULL, NULL, 7),
	('deferred', 'deferred@example.org', 'b398fa0af7eb2fad8814193803b5670a', '2026-12-16 12:12:04.8277', NULL, NULL, false, 'dbdd198d-1b73-4891-98ab-97c8e73294e1', NULL, NULL, 7),
	('reminded', 'reminded@example.org', 'f5dd1d771ecf6e4dde8b39c897c2e86f', '2026-12-16 12:12:04.8277', NULL, NULL, false, '973b4c4b-6937-48a7-8b8f-44d7ed2eb60f', '2026-12-21 12:12:04.948143+00', NULL, 7),
	('restored', 'restored@example.org', '548424ac3000442115fb126ec87aeae4', '2026-11-25 00:12:04.596454', NULL, NULL, false, '6667a94b-994b-497a-9917-c70beebbb374', NULL, NULL, 7),
	('overdue', 'overdue@example.org', 'f324710f1759ad5c9c38235936a9ff29', '2026-12-07 00:12:05.033238', NULL, NULL, false, '2f5ab995-22f3-42d9-8cec-9c8a4362ae72', NULL, NULL, 7);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 13, true);
