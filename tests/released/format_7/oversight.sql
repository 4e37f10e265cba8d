-- Stored by commit bfe65f8 at 2026-12-24T23:21:00.279591+00:00
INSERT INTO activation_escalation.days VALUES
	('7', '2026-09-06', 1, NULL),
	('7', '2026-12-09', 3, 'waived'),
	('7', '2026-12-15', 0, NULL),
	('7', '2026-12-24', 0, NULL),
	('7', '2026-12-20', 4, NULL);
INSERT INTO activation_escalation.follow_ups OVERRIDING SYSTEM VALUE VALUES
	(1, '7', 'forget', '19719c51-c01c-4087-aa73-965d22a485f6', 'gone', '2026-12-15 23:20:59.471294+00', '2026-12-24 23:20:59.913088+00');
INSERT INTO activation_escalation.last_runs VALUES
	('', 'run 3', '2026-12-24 23:21:00.196308+00', '2026-12-24 23:21:00.198086+00', '{}', NULL, NULL, false, 'report', '{00:00:00.262175,"9 days 00:00:00.39489"}'),
	('7', 'run 3', '2026-12-24 23:21:00.196308+00', '2026-12-24 23:21:00.198219+00', '{}', NULL, NULL, false, 'report', '{00:00:00.262175,"9 days 00:00:00.39489"}');
INSERT INTO activation_escalation.ledger OVERRIDING SYSTEM VALUE VALUES
	(1, '2026-12-15 23:20:59.466944+00', 'run 1', '7', '19719c51-c01c-4087-aa73-965d22a485f6', 'gone', NULL, 'trashed', '{"ground": "backlog"}'),
	(2, '2026-12-15 23:20:59.477373+00', 'run 1', '7', '19719c51-c01c-4087-aa73-965d22a485f6', 'gone', NULL, 'deleted', '{}'),
	(3, '2026-12-15 23:20:59.617764+00', 'command line: operator', '7', '34871502-a497-4009-9b51-18df08b642b2', 'waived2', NULL, 'waived', '{}'),
	(4, '2026-12-15 23:20:59.617844+00', 'command line: operator', '7', '34efeee5-b18a-4536-9f41-06e5e4cf5db7', 'waived3', NULL, 'waived', '{}'),
	(5, '2026-12-15 23:20:59.617853+00', 'command line: operator', '7', '7fee0346-8e77-44e2-817e-a0e75d1a7194', 'waived1', NULL, 'waived', '{}'),
	(6, '2026-12-24 23:21:00.000282+00', 'command line: operator', '', NULL, NULL, NULL, 'stopped', '{"reason": "upgrading"}');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00', true);
INSERT INTO activation_escalation.needs VALUES
	('halted_purge 7 ', '7', '2026-12-24 23:20:59.939912+00', 'Shop (7): 3 accounts are due for purging, more than purge_limit = 2, so none is purged.', NULL, false),
	('wave 7 2026-12-20', '7', '2026-12-24 23:20:59.939912+00', 'Shop (7): 4 accounts signed up on 2026-12-20 and stayed pending, more than the wave limit of 2, so their reminders wait.', NULL, false),
	('wave 7 2026-12-18', '7', '2026-12-15 23:20:59.54542+00', 'Shop (7): 3 accounts signed up on 2026-12-18 and stayed pending, more than the wave limit of 2, so their reminders wait.', '2026-12-24 23:20:59.971809+00', false),
	('stopped  ', '', '2026-12-24 23:21:00.000282+00', 'The site was stopped by command line: operator, with the reason “upgrading”. No run mails or purges anyone.', NULL, false),
	('failed 7 ', '7', '2026-12-15 23:20:59.541503+00', 'Shop (7): The last run failed. The action forget failed for 1 account(s), which the next run tries again.', '2026-12-24 23:21:00.229923+00', false);
INSERT INTO activation_escalation.plans VALUES
	('34871502-a497-4009-9b51-18df08b642b2', '7', 'waived2', NULL, 788851185, '2026-12-15 23:20:59.365665+00', '2026-12-09 23:20:59.284628+00', '5c37a7073e24', NULL, 804793557, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-23 23:20:59.284628+00', NULL, '{purge}', '2026-12-23 23:20:59.284628+00', '2026-12-23 23:20:59.284628+00', false, false, false, false, false, false, NULL),
	('34efeee5-b18a-4536-9f41-06e5e4cf5db7', '7', 'waived3', NULL, -1556287793, '2026-12-15 23:20:59.365658+00', '2026-12-09 23:20:59.284628+00', 'e86c812ade7d', NULL, -1661163915, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-23 23:20:59.284628+00', NULL, '{purge}', '2026-12-23 23:20:59.284628+00', '2026-12-23 23:20:59.284628+00', false, false, false, false, false, false, NULL),
	('7fee0346-8e77-44e2-817e-a0e75d1a7194', '7', 'waived1', NULL, 475530964, '2026-12-15 23:20:59.365635+00', '2026-12-09 23:20:59.284628+00', 'db3dbb46839b', NULL, -203996191, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-23 23:20:59.284628+00', NULL, '{purge}', '2026-12-23 23:20:59.284628+00', '2026-12-23 23:20:59.284628+00', false, false, false, false, false, false, NULL),
	('8a36a427-d523-440f-8de2-cdd316b468e6', '7', 'bot4', NULL, 272150650, '2026-12-24 23:20:59.754792+00', '2026-12-20 23:20:59.656326+00', '6bc4efb3ebfc', NULL, 1861275501, NULL, NULL, false, NULL, NULL, 'reminder 1', 'reminder', '2026-12-23 23:20:59.656326+00', NULL, '{resend}', '2026-12-23 23:20:59.656326+00', '2026-12-23 23:20:59.656326+00', false, false, false, false, false, true, '2027-01-03 23:20:59.656326+00'),
	('084de536-4d72-47cb-bbea-383c1a8fd196', '7', 'bot2', NULL, -1339922515, '2026-12-24 23:20:59.754799+00', '2026-12-20 23:20:59.656326+00', '90430c1f5c2b', NULL, -1611999397, NULL, NULL, false, NULL, NULL, 'reminder 1', 'reminder', '2026-12-23 23:20:59.656326+00', NULL, '{resend}', '2026-12-23 23:20:59.656326+00', '2026-12-23 23:20:59.656326+00', false, false, false, false, false, true, '2027-01-03 23:20:59.656326+00'),
	('e387694d-a978-46c3-b0d0-97e85c6cd68b', '7', 'bot1', NULL, 1015024500, '2026-12-24 23:20:59.754807+00', '2026-12-20 23:20:59.656326+00', 'e5567c11bcd9', NULL, 2140874616, NULL, NULL, false, NULL, NULL, 'reminder 1', 'reminder', '2026-12-23 23:20:59.656326+00', NULL, '{resend}', '2026-12-23 23:20:59.656326+00', '2026-12-23 23:20:59.656326+00', false, false, false, false, false, true, '2027-01-03 23:20:59.656326+00'),
	('3a34b8ad-f6ad-4a43-bd93-1411a22c1205', '7', 'bot3', NULL, 1118650828, '2026-12-24 23:20:59.754826+00', '2026-12-20 23:20:59.656326+00', '4fe02ed5e890', NULL, 374912758, NULL, NULL, false, NULL, NULL, 'reminder 1', 'reminder', '2026-12-23 23:20:59.656326+00', NULL, '{resend}', '2026-12-23 23:20:59.656326+00', '2026-12-23 23:20:59.656326+00', false, false, false, false, false, true, '2027-01-03 23:20:59.656326+00');
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-15 23:20:59.211522+00'),
	(2, '2026-12-15 23:20:59.211522+00'),
	(3, '2026-12-15 23:20:59.211522+00'),
	(4, '2026-12-15 23:20:59.211522+00'),
	(5, '2026-12-15 23:20:59.211522+00'),
	(6, '2026-12-15 23:20:59.211522+00'),
	(7, '2026-12-15 23:20:59.211522+00');
INSERT INTO activation_escalation.settings VALUES
	('7', '3 days', '14 days', 'off', NULL, NULL, 2, NULL, NULL, NULL, NULL, '2 days', NULL, NULL, NULL, NULL, 'hold', '2');
INSERT INTO activation_escalation.stocktakes VALUES
	('7', '2026-12-24 23:21:00.080096+00', '24ce194ca12b2e59ebf8fc353243ccdd', '2026-12-15 23:20:59.359704+00', true, '{}', false, NULL, NULL);
INSERT INTO activation_escalation.tellings VALUES
	('wave 7 2026-12-18', 'dbe80b8e813b062d15b48d7b45d59de4', '2026-12-24 23:20:59.976745+00', true),
	('halted_purge 7 ', 'dbe80b8e813b062d15b48d7b45d59de4', '2026-12-24 23:20:59.976745+00', false),
	('wave 7 2026-12-20', 'dbe80b8e813b062d15b48d7b45d59de4', '2026-12-24 23:20:59.976745+00', false),
	('failed 7 ', 'dbe80b8e813b062d15b48d7b45d59de4', '2026-12-24 23:21:00.233851+00', true),
	('stopped  ', 'dbe80b8e813b062d15b48d7b45d59de4', '2026-12-24 23:21:00.233851+00', false);
INSERT INTO activation_escalation.totals VALUES
	('7', '2026-12-01', 'trashed', 1, 1),
	('7', '2026-12-01', 'deleted', 1, 2);
INSERT INTO public.users VALUES
	('waived1', 'waived1@example.org', '3a685409992aa2cef34ce3da3fae3a4d', '2026-12-09 23:20:59.284628', NULL, NULL, false, '7fee0346-8e77-44e2-817e-a0e75d1a7194', NULL, NULL, 7, NULL),
	('waived2', 'waived2@example.org', '7e40e23a493f00f97a1bdb6e93c7b75a', '2026-12-09 23:20:59.284628', NULL, NULL, false, '34871502-a497-4009-9b51-18df08b642b2', NULL, NULL, 7, NULL),
	('waived3', 'waived3@example.org', '28d2d782d2a42e8c31c9926f5e66d9a4', '2026-12-09 23:20:59.284628', NULL, NULL, false, '34efeee5-b18a-4536-9f41-06e5e4cf5db7', NULL, NULL, 7, NULL),
	('bot1', 'bot1@example.org', 'c4c47974ca5d7f2562f57d4defda1ce4', '2026-12-20 23:20:59.656326', NULL, NULL, false, 'e387694d-a978-46c3-b0d0-97e85c6cd68b', NULL, NULL, 7, NULL),
	('bot2', 'bot2@example.org', 'aab853e4525d9d11b2a54681a952799b', '2026-12-20 23:20:59.656326', NULL, NULL, false, '084de536-4d72-47cb-bbea-383c1a8fd196', NULL, NULL, 7, NULL),
	('bot3', 'bot3@example.org', '9b7163248b373dfad52b57f5e7dbfce2', '2026-12-20 23:20:59.656326', NULL, NULL, false, '3a34b8ad-f6ad-4a43-bd93-1411a22c1205', NULL, NULL, 7, NULL),
	('bot4', 'bot4@example.org', 'adddc3a045edaa0ce7d5bcf7f262b794', '2026-12-20 23:20:59.656326', NULL, NULL, false, '8a36a427-d523-440f-8de2-cdd316b468e6', NULL, NULL, 7, NULL);
SELECT pg_catalog.setval('activation_escalation.follow_ups_id_seq', 1, true);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 6, true);
