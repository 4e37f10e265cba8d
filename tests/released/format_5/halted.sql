-- Stored by commit 81a82c7 at 2026-12-23T08:28:12.379469+00:00
INSERT INTO activation_escalation.looks VALUES
	('7', '2026-12-23 07:28:12.337446+00');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00');
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-23 07:28:12.276401+00'),
	(2, '2026-12-23 07:28:12.276401+00'),
	(3, '2026-12-23 07:28:12.276401+00'),
	(4, '2026-12-23 07:28:12.276401+00'),
	(5, '2026-12-23 07:28:12.276401+00');
INSERT INTO activation_escalation.settings VALUES
	('7', '3 days', '14 days', '7 days', NULL, NULL, 3, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL, NULL);
INSERT INTO activation_escalation.sightings VALUES
	('7', '709c2dc3-9687-4262-b3ef-07cb8a77fefc', NULL, -1172624773, NULL),
	('7', '7f2dd002-0725-45aa-9117-fef954e8d419', NULL, -664066747, NULL),
	('7', 'bd2569e6-0ea5-4207-8b7e-49abadc5ec77', NULL, 163485551, NULL),
	('7', 'd2d179f0-1562-4cf3-9deb-f5a8eb45a983', NULL, 1777815568, NULL),
	('7', 'f14cfe4d-33d6-42bd-9692-bb9c55cc8445', NULL, -270030731, NULL);
INSERT INTO public.users VALUES
	('old1', 'old1@example.org', '5fa45ea45643c656d93d0fdaaad15cf1', '2026-09-14 07:28:12.298357', NULL, NULL, false, 'd2d179f0-1562-4cf3-9deb-f5a8eb45a983', NULL, NULL, 7, NULL),
	('old2', 'old2@example.org', '8cd6c0dd9b32b45b17267b9c81241309', '2026-06-06 07:28:12.299234', NULL, NULL, false, 'f14cfe4d-33d6-42bd-9692-bb9c55cc8445', NULL, NULL, 7, NULL),
	('old3', 'old3@example.org', 'dc61547e77af88e86f86d438066ef730', '2026-02-26 07:28:12.29954', NULL, NULL, false, '7f2dd002-0725-45aa-9117-fef954e8d419', NULL, NULL, 7, NULL),
	('old4', 'old4@example.org', '2c634747f251e7fbdb8ab6639a6de6d6', '2025-11-18 07:28:12.299868', NULL, NULL, false, 'bd2569e6-0ea5-4207-8b7e-49abadc5ec77', NULL, NULL, 7, NULL),
	('old5', 'old5@example.org', '686272d2ea9ef041bcbeb095277ded30', '2025-08-10 07:28:12.300138', NULL, NULL, false, '709c2dc3-9687-4262-b3ef-07cb8a77fefc', NULL, NULL, 7, NULL);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 1, false);
