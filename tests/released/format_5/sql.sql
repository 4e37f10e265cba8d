-- Stored by commit 81a82c7 at 2026-12-23T08:28:09.374376+00:00
INSERT INTO activation_escalation.ledger OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-11 14:28:08.837275+00', 'first', '7', 'b7a208f7-3d84-4ba4-97de-3813ebdb3d05', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "8d9cbe946626", "reminder": 1, "flag_owed": false}'),
	(2, '2026-12-11 14:28:08.840268+00', 'first', '7', '9330aa69-f1fe-428b-bfd6-8f6769ffcc1c', 'trashed', NULL, 'reminded', '{"inbox": "060e599e9a293ba0b303", "address": "ac1161f92779", "reminder": 1, "flag_owed": false}'),
	(3, '2026-12-11 14:28:08.843021+00', 'first', '7', '9136da34-f34e-4056-8c24-57c238fa8798', 'kept', NULL, 'reminded', '{"inbox": "a70f67c9015e8fd67a34", "address": "1e8f4792e841", "reminder": 1, "flag_owed": false}'),
	(5, '2026-12-11 14:28:08.878555+00', 'command line: operator', '7', '9136da34-f34e-4056-8c24-57c238fa8798', 'kept', NULL, 'kept', '{"reason": "a customer"}'),
	(4, '2026-12-11 14:28:08.845129+00', 'first', '7', '0728e120-9111-4fb2-b399-8ca95f3a6081', 'restored', NULL, 'reminded', '{"inbox": "b5ff9f1259c5709de361", "address": "958d08fd7777", "reminder": 1, "flag_owed": false}'),
	(6, '2026-12-15 20:28:08.975986+00', 'second', '7', 'c4421c4e-160a-4c0e-80b9-5c81d15cbd3b', 'activated', NULL, 'reminded', '{"inbox": "8f8c059451ffa1ea22a0", "address": "c75fd9daf1a6", "reminder": 1, "flag_owed": false}'),
	(7, '2026-12-15 20:28:08.978465+00', 'second', '7', '5c45ad84-aadf-4d03-9b24-49629636e387', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "c2ffe878761c", "reminder": 1, "flag_owed": false}'),
	(8, '2026-12-15 20:28:08.980488+00', 'second', '7', '2867db1d-fe47-4756-a6c1-0e4ff45263c0', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "a98a50230760", "reminder": 1, "flag_owed": false}'),
	(9, '2026-12-15 20:28:09.01926+00', 'command line: operator', '7', 'b7a208f7-3d84-4ba4-97de-3813ebdb3d05', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "8d9cbe946626", "reminder": 2, "flag_owed": false}'),
	(10, '2026-12-15 20:28:09.047343+00', 'command line: operator', '7', 'b7a208f7-3d84-4ba4-97de-3813ebdb3d05', 'released', NULL, 'kept', '{"reason": "asked for time"}'),
	(11, '2026-12-22 02:28:09.096239+00', 'third', '7', 'c4421c4e-160a-4c0e-80b9-5c81d15cbd3b', 'activated', NULL, 'no_longer_pending', '{"seconds": 540000.120253, "activated": true, "after_reminder": 1}'),
	(18, '2026-12-22 02:28:09.17388+00', 'third', '7', '9330aa69-f1fe-428b-bfd6-8f6769ffcc1c', 'trashed', NULL, 'trashed', '{}'),
	(12, '2026-12-22 02:28:09.13512+00', 'third', '7', '88eb70c3-8590-49a5-a648-0aa0b3325333', 'spared', NULL, 'spared', '{"reason": "an activated account has its address", "address": "1c95c1b07e68", "reminder": 1}'),
	(13, '2026-12-22 02:28:09.140385+00', 'third', '7', 'e17f466d-faf6-4457-b916-95e56a362fde', 'reminded', NULL, 'reminded', '{"inbox": "243971a7511b76c87a4f", "address": "bad463a0bf98", "reminder": 1, "flag_owed": false}'),
	(14, '2026-12-22 02:28:09.141171+00', 'third', '7', 'ff9fb910-ec0a-4384-ab98-09fd5bb75ff4', 'deferred', NULL, 'deferred', '{"ours": false, "tried": true, "action": "resend", "reason": "452 4.2.2", "address": "0b0c1cd4f731"}'),
	(15, '2026-12-22 02:28:09.141548+00', 'third', '7', '16b4834d-41b8-4032-8be9-b18bc3a56ed1', 'dead', NULL, 'dead_address', '{"digest": "cbaef79ffc1b", "reason": "550 5.1.1", "doubtful": false}'),
	(16, '2026-12-22 02:28:09.142566+00', 'third', '7', '5c45ad84-aadf-4d03-9b24-49629636e387', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "c2ffe878761c", "reminder": 2, "flag_owed": false}'),
	(17, '2026-12-22 02:28:09.144101+00', 'third', '7', '2867db1d-fe47-4756-a6c1-0e4ff45263c0', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "a98a50230760", "reminder": 2, "flag_owed": false}'),
	(19, '2026-12-22 02:28:09.173918+00', 'third', '7', '0728e120-9111-4fb2-b399-8ca95f3a6081', 'restored', NULL, 'trashed', '{}'),
	(20, '2026-12-22 20:28:09.297304+00', 'command line: operator', '7', 'b7a208f7-3d84-4ba4-97de-3813ebdb3d05', 'released', NULL, 'released', '{}'),
	(21, '2026-12-22 20:28:09.324307+00', 'command line: operator', '7', '0728e120-9111-4fb2-b399-8ca95f3a6081', 'restored', NULL, 'restored', '{}'),
	(22, '2026-12-23 02:28:09.367195+00', 'command line: operator', '7', 'bb23f42a-8fb4-4d6e-abe7-affd6e804e5c', 'doubtful', NULL, 'dead_address', '{"digest": "b935cf78abf4", "reason": "550 5.1.1", "doubtful": true}');
INSERT INTO activation_escalation.looks VALUES
	('7', '2026-12-22 14:28:09.225379+00');
INSERT INTO activation_escalation.mail_failures VALUES
	('7', '2026-12-22 14:28:09.25479+00');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00');
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-11 14:28:08.710403+00'),
	(2, '2026-12-11 14:28:08.710403+00'),
	(3, '2026-12-11 14:28:08.710403+00'),
	(4, '2026-12-11 14:28:08.710403+00'),
	(5, '2026-12-11 14:28:08.710403+00');
INSERT INTO activation_escalation.settings VALUES
	('7', '3 days, 10 days', '14 days', '7 days', 'off', 50, 40, NULL, '{"text": "{{ activation_url }}", "subject": "Reminder {{ reminder }}"}', NULL, NULL, '2 days', '30 days', 'https://example.org/accounts/activate/{key}/?from=table', 'off', '{"de": {"text": "{{ activation_url }}", "subject": "Erinnerung {{ reminder }}"}}');
INSERT INTO activation_escalation.sightings VALUES
	('7', '0728e120-9111-4fb2-b399-8ca95f3a6081', NULL, 335495342, NULL),
	('7', '100c861e-4145-425d-aff8-a6523b82d851', NULL, 1066882469, NULL),
	('7', '9136da34-f34e-4056-8c24-57c238fa8798', NULL, -309521480, NULL),
	('7', '9330aa69-f1fe-428b-bfd6-8f6769ffcc1c', NULL, 12256255, NULL),
	('7', 'b7a208f7-3d84-4ba4-97de-3813ebdb3d05', NULL, -1135162731, NULL),
	('7', 'ec1264cb-2ebc-472f-a157-89f74b10253a', NULL, 994763617, NULL),
	('7', '5c45ad84-aadf-4d03-9b24-49629636e387', NULL, -144950044, NULL),
	('7', '16b4834d-41b8-4032-8be9-b18bc3a56ed1', NULL, -308056432, NULL),
	('7', '81c64fd3-6d84-4f56-afbf-77227ec09a34', '2026-12-22 02:28:09.094777+00', 1200432954, NULL),
	('7', '88eb70c3-8590-49a5-a648-0aa0b3325333', NULL, -1210363181, NULL),
	('7', 'e17f466d-faf6-4457-b916-95e56a362fde', NULL, 342545640, NULL),
	('7', 'ff9fb910-ec0a-4384-ab98-09fd5bb75ff4', NULL, 1246127980, NULL),
	('7', '2867db1d-fe47-4756-a6c1-0e4ff45263c0', NULL, -1158075852, '2026-12-22 14:28:09.225379+00'),
	('7', 'bb23f42a-8fb4-4d6e-abe7-affd6e804e5c', NULL, 1621253709, NULL);
INSERT INTO activation_escalation.trash VALUES
	('9330aa69-f1fe-428b-bfd6-8f6769ffcc1c', '7', 'trashed', NULL, '2026-12-22 02:28:09.173643+00', '{}');
INSERT INTO public.users VALUES
	('staff', 'staff@example.org', '9c7a6d4df7c5d95c85ab0e656a4d12ad', '2026-10-24 08:28:08.741356', NULL, NULL, true, 'ec1264cb-2ebc-472f-a157-89f74b10253a', NULL, NULL, 7, NULL),
	('failed', 'failed@example.org', 'f7b3a463abb0b7802ff25a84fd5325c2', '2026-12-08 20:28:08.743479', NULL, NULL, false, '100c861e-4145-425d-aff8-a6523b82d851', NULL, NULL, 7, NULL),
	('released', 'released@example.org', '9eefaa399c706f532c56aae43f4e7b60', '2026-12-07 02:28:08.743145', NULL, NULL, false, 'b7a208f7-3d84-4ba4-97de-3813ebdb3d05', '2026-12-11 14:28:08.835248+00', NULL, 7, NULL),
	('kept', 'kept@example.org', '24c9ca920c38d0f5714612e14f4f950e', '2026-12-07 02:28:08.743145', NULL, NULL, false, '9136da34-f34e-4056-8c24-57c238fa8798', '2026-12-11 14:28:08.841104+00', NULL, 7, NULL),
	('twice', 'twice@example.org', 'b305bb9c44f9ae0e519e2dc13cbf10ce', '2026-12-11 20:28:08.892636', NULL, NULL, false, '5c45ad84-aadf-4d03-9b24-49629636e387', '2026-12-15 20:28:08.977181+00', NULL, 7, NULL),
	('activated', 'activated@example.org', 'abf633fb53bfb31c2200e59c00b37dd0', '2026-12-11 20:28:08.892636', '2026-12-23 08:28:09.048145+00', NULL, false, 'c4421c4e-160a-4c0e-80b9-5c81d15cbd3b', '2026-12-15 20:28:08.974518+00', NULL, 7, NULL),
	('dead', 'dead@example.org', '56223843b8c75cccf1357326a0560912', '2026-12-18 20:28:09.054422', NULL, NULL, false, '16b4834d-41b8-4032-8be9-b18bc3a56ed1', NULL, NULL, 7, NULL),
	('deferred', 'deferred@example.org', '58177ddba57d4dbf99430a7a6aa69bff', '2026-12-18 20:28:09.054422', NULL, NULL, false, 'ff9fb910-ec0a-4384-ab98-09fd5bb75ff4', NULL, NULL, 7, NULL),
	('newcomer', 'newcomer@example.org', '7f64947a811f8f2782ffa854215671ce', '2026-11-13 08:28:09.054664', NULL, NULL, false, '81c64fd3-6d84-4f56-afbf-77227ec09a34', NULL, NULL, 7, NULL),
	('spared', 'activated@example.org', 'b6750450f4e0e5bf443276329a7291f2', '2026-12-18 20:28:09.054422', NULL, NULL, false, '88eb70c3-8590-49a5-a648-0aa0b3325333', NULL, NULL, 7, NULL),
	('reminded', 'reminded@example.org', '9bc40cb984336d6a0fa20fb8eefba64d', '2026-12-18 08:28:09.054168', NULL, NULL, false, 'e17f466d-faf6-4457-b916-95e56a362fde', '2026-12-22 02:28:09.138323+00', NULL, 7, NULL),
	('trashed', 'trashed@example.org', 'dbb0f9c977e0b89f3028cdef20a12e52', '2026-12-07 02:28:08.743145', NULL, NULL, false, '9330aa69-f1fe-428b-bfd6-8f6769ffcc1c', '2026-12-11 14:28:08.838368+00', '2026-12-23 08:28:09.170926+00', 7, NULL),
	('doubtful', 'doubtful@example.org', '1b5752dd68cdfe29e674c48063d28244', '2026-12-19 20:28:09.185334', NULL, NULL, false, 'bb23f42a-8fb4-4d6e-abe7-affd6e804e5c', NULL, NULL, 7, NULL),
	('asked', 'asked@example.org', '83d0a850a53b6ba450c9e87e8b4e7d7b', '2026-12-09 02:28:08.743743', NULL, NULL, false, '2867db1d-fe47-4756-a6c1-0e4ff45263c0', '2026-12-15 20:28:08.979238+00', NULL, 7, NULL),
	('restored', 'restored@example.org', '69a2c212041819c76562aea2bf043a3c', '2026-12-07 02:28:08.743145', NULL, NULL, false, '0728e120-9111-4fb2-b399-8ca95f3a6081', '2026-12-11 14:28:08.843806+00', NULL, 7, NULL);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 22, true);
