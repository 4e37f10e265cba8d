-- Stored by commit 81a82c7 at 2026-12-23T08:28:12.886156+00:00
INSERT INTO activation_escalation_shop.ledger OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-19 08:28:12.788874+00', 'first', '7', '27987286-d371-4aa9-b6f4-d8a6830d1e1b', 'reminded', NULL, 'reminded', '{"inbox": "243971a7511b76c87a4f", "address": "12471caa457b", "reminder": 1, "flag_owed": false}'),
	(2, '2026-12-19 08:28:12.817088+00', 'first', '7', 'e76533ba-47ef-48de-b0df-0b629a5ac118', 'trashed', NULL, 'trashed', '{}');
INSERT INTO activation_escalation_shop.looks VALUES
	('7', '2026-12-20 08:28:12.868867+00');
INSERT INTO activation_escalation_shop.mail_pace VALUES
	('1970-01-01 00:00:00+00');
INSERT INTO activation_escalation_shop.mail_waits VALUES
	('7', '2026-12-20 08:28:12.879356+00');
INSERT INTO activation_escalation_shop.schema_version VALUES
	(1, '2026-12-19 08:28:12.677742+00'),
	(2, '2026-12-19 08:28:12.677742+00'),
	(3, '2026-12-19 08:28:12.677742+00'),
	(4, '2026-12-19 08:28:12.677742+00'),
	(5, '2026-12-19 08:28:12.677742+00');
INSERT INTO activation_escalation_shop.settings VALUES
	('7', '3 days', '6 days', '7 days', NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, '20:00-22:00', NULL);
INSERT INTO activation_escalation_shop.sightings VALUES
	('7', '27987286-d371-4aa9-b6f4-d8a6830d1e1b', NULL, 965460796, NULL),
	('7', '890d9234-007f-4b3d-bed4-005d5156dffc', NULL, 75137701, NULL),
	('7', 'e76533ba-47ef-48de-b0df-0b629a5ac118', NULL, -1014466627, NULL);
INSERT INTO activation_escalation_shop.trash VALUES
	('e76533ba-47ef-48de-b0df-0b629a5ac118', '7', 'trashed', NULL, '2026-12-19 08:28:12.816874+00', '{}');
INSERT INTO public.users VALUES
	('waited', 'waited@example.org', 'dea8a3507a0fe806dfac7278e1c34c8f', '2026-12-16 20:28:12.702031', NULL, NULL, false, '890d9234-007f-4b3d-bed4-005d5156dffc', NULL, NULL, 7, NULL),
	('reminded', 'reminded@example.org', '54630d683ce9855d10338825669f158e', '2026-12-15 08:28:12.701634', NULL, NULL, false, '27987286-d371-4aa9-b6f4-d8a6830d1e1b', '2026-12-19 08:28:12.787288+00', NULL, 7, NULL),
	('trashed', 'trashed@example.org', '35ae82200e52f220cb2b48564ce931cc', '2026-11-29 08:28:12.700679', NULL, NULL, false, 'e76533ba-47ef-48de-b0df-0b629a5ac118', NULL, '2026-12-23 08:28:12.81443+00', 7, NULL);
SELECT pg_catalog.setval('activation_escalation_shop.ledger_id_seq', 2, true);
