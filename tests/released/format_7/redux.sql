-- Stored by commit bfe65f8 at 2026-12-24T23:20:58.760242+00:00
INSERT INTO activation_escalation.days VALUES
	('default', '2026-12-08', 2, NULL),
	('default', '2026-12-09', 4, NULL),
	('default', '2026-12-12', 3, NULL),
	('default', '2026-12-16', 1, NULL),
	('default', '2026-12-18', 5, NULL),
	('default', '2026-12-19', 5, NULL),
	('default', '2026-12-22', 0, NULL),
	('default', '2026-12-23', 0, NULL),
	('default', '2026-12-24', 0, NULL);
INSERT INTO activation_escalation.last_runs VALUES
	('', 'run 10', '2026-12-24 23:20:57.512287+00', '2026-12-24 23:20:57.514354+00', '{}', NULL, NULL, false, 'report', '{02:00:00.353174,12:00:00.682734,00:00:00.344515,"1 day 02:00:00.386231","1 day 00:00:00.396955","3 days 00:00:00.425686",00:00:00.59314,"3 days 01:00:00.333306","4 days 00:00:00.576182"}'),
	('default', 'run 10', '2026-12-24 23:20:57.512287+00', '2026-12-24 23:20:57.51447+00', '{}', NULL, NULL, false, 'report', '{02:00:00.353174,12:00:00.682734,00:00:00.344515,"1 day 02:00:00.386231","1 day 00:00:00.396955","3 days 00:00:00.425686",00:00:00.59314,"3 days 01:00:00.333306","4 days 00:00:00.576182"}');
INSERT INTO activation_escalation.ledger OVERRIDING SYSTEM VALUE VALUES
	(9, '2026-12-12 06:20:53.613642+00', 'command line: operator', 'default', '3', 'kept', NULL, 'kept', '{"reason": "a customer"}'),
	(3, '2026-12-12 06:20:53.364668+00', 'run 1', 'default', '3', 'kept', NULL, 'link_renewed', '{"created": "2026-12-08T18:20:53.106002+00:00"}'),
	(10, '2026-12-16 06:20:53.929792+00', 'run 2', 'default', '8', 'activated', NULL, 'link_renewed', '{"created": "2026-12-12T06:20:53.649326+00:00"}'),
	(2, '2026-12-12 06:20:53.352909+00', 'run 1', 'default', '4', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "e8c7cfe67572", "purge_at": "2026-12-22T18:20:53.114186+00:00", "reminder": 1, "flag_owed": false}'),
	(4, '2026-12-12 06:20:53.367564+00', 'run 1', 'default', '3', 'kept', NULL, 'reminded', '{"inbox": "a70f67c9015e8fd67a34", "address": "86520c982b93", "purge_at": "2026-12-22T18:20:53.106002+00:00", "reminder": 1, "flag_owed": false}'),
	(16, '2026-12-19 07:20:54.20545+00', 'run 3', 'default', '8', 'activated', NULL, 'no_longer_pending', '{"seconds": 262800.272124, "activated": true, "after_reminder": 1}'),
	(19, '2026-12-19 07:20:54.282236+00', 'run 3', 'default', '9', 'quota', NULL, 'deferred', '{"action": "resend", "reason": "421", "address": "472eaeeac44d", "server_worked": true, "blames_recipient": true}'),
	(24, '2026-12-19 07:20:54.579742+00', 'command line: operator', 'default', '4', 'released', NULL, 'kept', '{"reason": "asked for time"}'),
	(17, '2026-12-19 07:20:54.27904+00', 'run 3', 'default', '4', 'released', NULL, 'link_renewed', '{"created": "2026-12-08T18:20:53.114186+00:00"}'),
	(22, '2026-12-19 07:20:54.300386+00', 'run 3', 'default', '1', 'trashed', NULL, 'link_renewed', '{"created": "2026-12-08T18:20:53.062198+00:00"}'),
	(11, '2026-12-16 06:20:53.933326+00', 'run 2', 'default', '8', 'activated', NULL, 'reminded', '{"inbox": "8f8c059451ffa1ea22a0", "address": "8afe32896de2", "purge_at": "2026-12-26T06:20:53.649326+00:00", "reminder": 1, "flag_owed": false}'),
	(13, '2026-12-16 06:20:53.952274+00', 'run 2', 'default', '7', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "fbd7782eefb8", "purge_at": "2026-12-26T06:20:53.637325+00:00", "reminder": 1, "flag_owed": false}'),
	(15, '2026-12-16 06:20:53.968113+00', 'run 2', 'default', '6', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "a16d7789879b", "purge_at": "2026-12-26T06:20:53.625304+00:00", "reminder": 1, "flag_owed": false}'),
	(18, '2026-12-19 07:20:54.28104+00', 'run 3', 'default', '4', 'released', NULL, 'reminded', '{"inbox": "44534f0289c0192bf2d9", "address": "e8c7cfe67572", "purge_at": "2026-12-22T18:20:53.114186+00:00", "reminder": 2, "flag_owed": false}'),
	(26, '2026-12-22 07:20:55.239013+00', 'run 5', 'default', '14', 'spared', NULL, 'spared', '{"reason": "an activated account has its address", "address": "0217f11b9d31", "reminder": 1, "unmailable": false}'),
	(29, '2026-12-22 07:20:55.271015+00', 'run 5', 'default', '13', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2", "address": "b4233e5e72bc", "server_worked": true, "blames_recipient": true}'),
	(30, '2026-12-22 07:20:55.271658+00', 'run 5', 'default', '12', 'dead', NULL, 'dead_address', '{"digest": "2a4ae1540533", "reason": "550 5.1.1"}'),
	(37, '2026-12-22 07:20:55.321681+00', 'run 5', 'default', '9', 'quota', NULL, 'deferred', '{"action": "resend", "reason": "421", "address": "472eaeeac44d", "server_worked": true, "blames_recipient": true}'),
	(31, '2026-12-22 07:20:55.285585+00', 'run 5', 'default', '10', 'reminded', NULL, 'link_renewed', '{"created": "2026-12-18T19:20:54.591515+00:00"}'),
	(38, '2026-12-23 07:20:55.620104+00', 'run 6', 'default', '13', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2", "address": "b4233e5e72bc", "blames_recipient": true}'),
	(39, '2026-12-23 07:20:55.621747+00', 'run 6', 'default', '9', 'quota', NULL, 'deferred', '{"action": "resend", "reason": "421", "address": "472eaeeac44d", "blames_recipient": true}'),
	(40, '2026-12-23 07:20:55.71478+00', 'run 6', 'default', '2', 'restored', NULL, 'trashed', '{"ground": "reminded", "in_place": true}'),
	(41, '2026-12-23 07:20:55.714868+00', 'run 6', 'default', '1', 'trashed', NULL, 'trashed', '{"ground": "reminded", "in_place": true}'),
	(42, '2026-12-24 09:20:55.997882+00', 'run 7', 'default', '15', 'newcomer', NULL, 'former_member', '{}'),
	(44, '2026-12-24 09:20:56.103376+00', 'run 7', 'default', '9', 'quota', NULL, 'dead_address', '{"digest": "472eaeeac44d", "reason": "421"}'),
	(33, '2026-12-22 07:20:55.299029+00', 'run 5', 'default', '7', 'asked', NULL, 'link_renewed', '{"created": "2026-12-12T06:20:53.637325+00:00"}'),
	(35, '2026-12-22 07:20:55.312186+00', 'run 5', 'default', '6', 'twice', NULL, 'link_renewed', '{"created": "2026-12-12T06:20:53.625304+00:00"}'),
	(45, '2026-12-24 09:20:56.436729+00', 'run 8', 'default', '11', 'moved', NULL, 'link_renewed', '{"created": "2026-12-18T19:20:54.604309+00:00"}'),
	(21, '2026-12-19 07:20:54.292214+00', 'run 3', 'default', '2', 'restored', NULL, 'reminded', '{"inbox": "b5ff9f1259c5709de361", "address": "b3b5db2d448f", "purge_at": "2026-12-22T18:20:53.096999+00:00", "reminder": 2, "flag_owed": false}'),
	(23, '2026-12-19 07:20:54.302797+00', 'run 3', 'default', '1', 'trashed', NULL, 'reminded', '{"inbox": "060e599e9a293ba0b303", "address": "13bb4187e905", "purge_at": "2026-12-22T18:20:53.062198+00:00", "reminder": 2, "flag_owed": false}'),
	(28, '2026-12-22 07:20:55.269339+00', 'run 5', 'default', '11', 'moved', NULL, 'reminded', '{"inbox": "6eec99f631c6aed6c49f", "address": "0a6db0b2944d", "purge_at": "2027-01-01T19:20:54.604309+00:00", "reminder": 1, "flag_owed": false}'),
	(32, '2026-12-22 07:20:55.288488+00', 'run 5', 'default', '10', 'reminded', NULL, 'reminded', '{"inbox": "243971a7511b76c87a4f", "address": "78c5c4765bd6", "purge_at": "2027-01-01T19:20:54.591515+00:00", "reminder": 1, "flag_owed": false}'),
	(34, '2026-12-22 07:20:55.301757+00', 'run 5', 'default', '7', 'asked', NULL, 'reminded', '{"inbox": "0f5e1109062065e4fe10", "address": "fbd7782eefb8", "purge_at": "2026-12-26T06:20:53.637325+00:00", "reminder": 2, "flag_owed": false}'),
	(36, '2026-12-22 07:20:55.314829+00', 'run 5', 'default', '6', 'twice', NULL, 'reminded', '{"inbox": "ec07c47047f8fb4a021f", "address": "a16d7789879b", "purge_at": "2026-12-26T06:20:53.625304+00:00", "reminder": 2, "flag_owed": false}'),
	(48, '2026-12-24 09:20:56.680911+00', 'command line: operator', 'default', '4', 'released', NULL, 'released', '{}'),
	(49, '2026-12-24 09:20:56.83816+00', 'command line: operator', 'default', '2', 'restored', NULL, 'restored', '{}'),
	(50, '2026-12-24 09:20:56.845008+00', 'command line: operator', 'default', '2', 'restored', NULL, 'link_renewed', '{"created": "2026-12-08T18:20:53.096999+00:00"}'),
	(6, '2026-12-12 06:20:53.380569+00', 'run 1', 'default', '2', 'restored', NULL, 'reminded', '{"inbox": "b5ff9f1259c5709de361", "address": "b3b5db2d448f", "purge_at": "2026-12-22T18:20:53.096999+00:00", "reminder": 1, "flag_owed": false}'),
	(8, '2026-12-12 06:20:53.392085+00', 'run 1', 'default', '1', 'trashed', NULL, 'reminded', '{"inbox": "060e599e9a293ba0b303", "address": "13bb4187e905", "purge_at": "2026-12-22T18:20:53.062198+00:00", "reminder": 1, "flag_owed": false}'),
	(46, '2026-12-24 09:20:56.439881+00', 'run 8', 'default', '11', 'moved', NULL, 'reminded', '{"inbox": "ae018a5d595722fc5b14", "address": "e0d0944b4295", "purge_at": "2027-01-01T19:20:54.604309+00:00", "reminder": 1, "flag_owed": false}'),
	(52, '2026-12-24 23:20:57.482411+00', 'run 10', 'default', '13', 'deferred', NULL, 'deferred', '{"action": "resend", "reason": "452 4.2.2", "address": "b4233e5e72bc", "blames_recipient": true}');
INSERT INTO activation_escalation.mail_pace VALUES
	('1970-01-01 00:00:00+00', true);
INSERT INTO activation_escalation.needs VALUES
	('former_members default ', 'default', '2026-12-24 09:20:55.991209+00', 'Sign-ups (default): 1 account(s) have turned up as pending, and may be former members or an import.', NULL, false);
INSERT INTO activation_escalation.plans VALUES
	('7', 'default', 'asked', NULL, 789507661, '2026-12-16 06:20:53.821381+00', '2026-12-12 06:20:53.637325+00', 'fbd7782eefb8', NULL, 851087611, '2026-12-24 21:20:57.0175+00', NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-26 21:20:57.0175+00', 'the site has sent it a new link or a password reset, which is a sign of interest', '{purge}', '2026-12-26 21:20:57.0175+00', '2026-12-26 06:20:53.637325+00', false, false, false, false, true, false, NULL),
	('1', 'default', 'trashed', NULL, -1472313175, '2026-12-12 06:20:53.267493+00', '2026-12-08 18:20:53.062198+00', '13bb4187e905', NULL, 629755027, NULL, NULL, false, NULL, NULL, 'delete', 'delete', '2026-12-30 07:20:55.714868+00', NULL, '{}', NULL, '1970-01-01 00:00:00+00', false, true, false, false, true, false, NULL),
	('2', 'default', 'restored', NULL, 656910936, '2026-12-12 06:20:53.26748+00', '2026-12-08 18:20:53.096999+00', 'b3b5db2d448f', NULL, -474490548, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2027-01-07 09:20:56.83816+00', NULL, '{purge}', '2027-01-07 09:20:56.83816+00', '2027-01-07 09:20:56.83816+00', false, false, false, false, true, false, NULL),
	('3', 'default', 'kept', NULL, -1596007951, '2026-12-12 06:20:53.267471+00', '2026-12-08 18:20:53.106002+00', '86520c982b93', NULL, 1159549943, NULL, NULL, false, NULL, NULL, NULL, 'none', NULL, 'an operator keeps it: a customer', '{}', NULL, '1970-01-01 00:00:00+00', true, false, false, false, true, false, NULL),
	('6', 'default', 'twice', NULL, 1419151348, '2026-12-16 06:20:53.821386+00', '2026-12-12 06:20:53.625304+00', 'a16d7789879b', NULL, -902752424, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-26 06:20:53.625304+00', NULL, '{purge}', '2026-12-26 06:20:53.625304+00', '2026-12-26 06:20:53.625304+00', false, false, false, false, true, false, NULL),
	('4', 'default', 'released', NULL, 2002533460, '2026-12-12 06:20:53.267441+00', '2026-12-08 18:20:53.114186+00', 'e8c7cfe67572', NULL, -1281839388, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-26 09:20:56.680911+00', 'it gets time to activate after a release', '{purge}', '2026-12-26 09:20:56.680911+00', '2026-12-26 09:20:56.680911+00', false, false, true, false, true, false, NULL),
	('10', 'default', 'reminded', NULL, -638101975, '2026-12-19 07:20:54.791158+00', '2026-12-18 19:20:54.591515+00', '78c5c4765bd6', NULL, 1651910191, NULL, NULL, false, NULL, NULL, 'reminder 2', 'reminder', '2026-12-28 19:20:54.591515+00', NULL, '{resend}', '2026-12-28 19:20:54.591515+00', '2026-12-28 19:20:54.591515+00', false, false, false, false, true, true, '2027-01-01 19:20:54.591515+00'),
	('11', 'default', 'moved', NULL, -932456885, '2026-12-19 07:20:54.791164+00', '2026-12-18 19:20:54.604309+00', 'e0d0944b4295', '2026-12-24 09:20:56.333842+00', 772381934, NULL, NULL, false, NULL, NULL, 'reminder 2', 'reminder', '2026-12-28 19:20:54.604309+00', NULL, '{resend}', '2026-12-28 19:20:54.604309+00', '2026-12-28 19:20:54.604309+00', false, false, false, false, true, true, '2027-01-01 19:20:54.604309+00'),
	('9', 'default', 'quota', NULL, -960083032, '2026-12-19 07:20:54.199419+00', '2026-12-16 06:20:54.06553+00', '472eaeeac44d', NULL, 2092648044, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2026-12-30 06:20:54.06553+00', 'its address is dead', '{purge}', '2026-12-30 06:20:54.06553+00', '2026-12-30 06:20:54.06553+00', false, false, false, false, false, false, NULL),
	('14', 'default', 'spared', NULL, -1238169961, '2026-12-19 07:20:54.791175+00', '2026-12-18 19:20:54.639679+00', '0217f11b9d31', NULL, 77667350, NULL, NULL, false, NULL, NULL, 'reminder 2', 'reminder', '2026-12-28 19:20:54.639679+00', NULL, '{resend}', '2026-12-28 19:20:54.639679+00', '2026-12-28 19:20:54.639679+00', false, false, false, false, false, true, '2027-01-01 19:20:54.639679+00'),
	('12', 'default', 'dead', NULL, 1109866306, '2026-12-19 07:20:54.791169+00', '2026-12-18 19:20:54.61615+00', '2a4ae1540533', NULL, -2135168721, NULL, NULL, false, NULL, NULL, 'purge', 'purge', '2027-01-01 19:20:54.61615+00', 'its address is dead', '{purge}', '2027-01-01 19:20:54.61615+00', '2027-01-01 19:20:54.61615+00', false, false, false, false, false, false, NULL),
	('13', 'default', 'deferred', NULL, NULL, '2026-12-19 07:20:54.79118+00', '2026-12-18 19:20:54.627647+00', 'b4233e5e72bc', NULL, -1687569697, NULL, NULL, false, NULL, NULL, 'reminder 1', 'reminder', '2026-12-21 19:20:54.627647+00', 'the last try to send its reminder was turned down', '{resend}', '2026-12-21 19:20:54.627647+00', '2026-12-21 19:20:54.627647+00', false, false, false, false, false, true, '2027-01-01 19:20:54.627647+00'),
	('15', 'default', 'newcomer', NULL, -2081398423, '2026-12-24 09:20:55.991209+00', '2026-11-13 07:20:55.812527+00', '54dcd00ac54c', NULL, 1675377338, NULL, NULL, false, '2026-12-24 09:20:55.991209+00', NULL, NULL, 'none', NULL, 'it may be a former member or an import, since it was not pending before; release it if it is a new sign-up', '{}', NULL, '1970-01-01 00:00:00+00', true, false, false, false, false, false, NULL),
	('5', 'default', 'staff', NULL, -729604872, '2026-12-12 06:20:53.267486+00', '2026-10-13 06:20:53.126184+00', 'd968459d35e9', NULL, -189645761, NULL, NULL, false, NULL, NULL, NULL, 'none', NULL, 'it is staff', '{}', NULL, '1970-01-01 00:00:00+00', true, false, false, false, false, false, NULL);
INSERT INTO activation_escalation.schema_version VALUES
	(1, '2026-12-12 06:20:52.92849+00'),
	(2, '2026-12-12 06:20:52.92849+00'),
	(3, '2026-12-12 06:20:52.92849+00'),
	(4, '2026-12-12 06:20:52.92849+00'),
	(5, '2026-12-12 06:20:52.92849+00'),
	(6, '2026-12-12 06:20:52.92849+00'),
	(7, '2026-12-12 06:20:52.92849+00');
INSERT INTO activation_escalation.settings VALUES
	('default', '3 days, 10 days', '14 days', '7 days', NULL, NULL, NULL, NULL, NULL, NULL, NULL, '2 days', NULL, NULL, NULL, NULL, 'hold', '20');
INSERT INTO activation_escalation.stocktakes VALUES
	('default', '2026-12-24 23:20:57.362989+00', '35c80613c977b2e85cbbf666487e360f', '2026-12-12 06:20:53.254876+00', true, '{}', false, NULL, NULL);
INSERT INTO activation_escalation.totals VALUES
	('default', '2026-12-01', 'activated', 1, 16),
	('default', '2026-12-01', 'trashed', 2, 41),
	('default', '2026-12-01', 'restored', 1, 49),
	('default', '2026-12-01', 'reminded', 15, 46);
INSERT INTO activation_escalation.trash VALUES
	('1', 'default', 'trashed', NULL, '2026-12-23 07:20:55.715274+00', '{}');
INSERT INTO public.auth_user VALUES
	(15, 'md5$p4zqhWuDbttneotAYLgcG1$0814bc77c24b9288d38a47c3ecf708d1', NULL, false, 'newcomer', '', '', 'newcomer@example.org', false, false, '2026-11-13 07:20:55.812527+00'),
	(4, 'md5$zUPc9qUMUhnfw9JEIE9ATk$8db55c23e9a2ea353e83dbccd3959986', NULL, false, 'released', '', '', 'released@example.org', false, false, '2026-12-19 07:20:54.27428+00'),
	(1, 'md5$Bbpf329IzRrb9tVGstFkQS$91dce7dec8834c163cef49392fd81638', NULL, false, 'trashed', '', '', 'trashed@example.org', false, false, '2026-12-19 07:20:54.295877+00'),
	(12, 'md5$eYP3K7f2Z6UAZplRLBQeBM$de895479d97c394fc9147cfbbcdf5ee4', NULL, false, 'dead', '', '', 'dead@example.org', false, false, '2026-12-18 19:20:54.61615+00'),
	(13, 'md5$t7euavVMNKMWOINUb7Lcc4$cfc893f8ebe1f48f3f0d507465b9722d', NULL, false, 'deferred', '', '', 'deferred@example.org', false, false, '2026-12-18 19:20:54.627647+00'),
	(14, 'md5$eS0K5Za4Lz8GegeUAxsdXj$54fbe455104c94de2d122a2ed920780d', NULL, false, 'spared', '', '', 'activated@example.org', false, false, '2026-12-18 19:20:54.639679+00'),
	(5, 'md5$QVzcKw9tbmLJUK470T0bNE$6bba5819895aaf43c19f94bb1e3062fd', NULL, false, 'staff', '', '', 'staff@example.org', true, false, '2026-10-13 06:20:53.126184+00'),
	(3, 'md5$UmTpjsDhfJc5pvFZ50Eg2L$7189047e3f9ade35e30ad966db81c4f6', NULL, false, 'kept', '', '', 'kept@example.org', false, false, '2026-12-12 06:20:53.358566+00'),
	(8, 'md5$ENRf11t1bdnHba9jVFYOhq$8fa589a280c660e5676397de02a69501', NULL, false, 'activated', '', '', 'activated@example.org', false, true, '2026-12-16 06:20:53.920518+00'),
	(9, 'md5$OXcgOyn49RG6CPSq0ieTKf$aa3675a33004944bbb7505b1d3aef6a5', NULL, false, 'quota', '', '', 'quota@example.org', false, false, '2026-12-16 06:20:54.06553+00'),
	(10, 'md5$RFAycFqAxTD16UrtRmTkp1$5a70ba1e5125a62a56b722a6a2cf5d21', NULL, false, 'reminded', '', '', 'reminded@example.org', false, false, '2026-12-22 07:20:55.279952+00'),
	(7, 'md5$2767oOOssGBAGbqTxEvwTI$06aa47d7655583bfdbe7893e04e5f16f', NULL, false, 'asked', '', '', 'asked@example.org', false, false, '2026-12-22 07:20:55.293283+00'),
	(6, 'md5$fwfMSQCL0L5ajljYKSGv5v$e2dbaf32fc33b720695cac2f04e08f5d', NULL, false, 'twice', '', '', 'twice@example.org', false, false, '2026-12-22 07:20:55.306744+00'),
	(11, 'md5$wW3FcRDASgnfWmCtAndWLZ$1f596ef8831a37575d30413ded7d1c94', NULL, false, 'moved', '', '', 'moved.on@example.org', false, false, '2026-12-24 09:20:56.428661+00'),
	(2, 'md5$bJIPQqwQnWO9mcG88JdJMG$2859a10944a3f70042f576f498a6aaba', NULL, false, 'restored', '', '', 'restored@example.org', false, false, '2026-12-24 09:20:56.830168+00');
INSERT INTO public.registration_registrationprofile VALUES
	(1, '69f1264e35e952703337af9162c6c94556fae125b37349133498decd113d1252', 1, false),
	(2, '2d2926b382ee6f355ec68be57ad1212e64735fccaf7446e9ac494c88e9ef76e2', 2, false),
	(3, '1258f4aa8bb0516b49503e4a0a1cd96428a65a4a44af14125ee45806666711c2', 3, false),
	(4, '5d362d8920f337f9787a5a868fe008eb35f287da981e013c7583f3a63290dc24', 4, false),
	(5, 'a1a03732ade327370551977b3a9603816254da5904820fde7bbb3f9c9cbbb6fc', 5, false),
	(6, 'bf7d23fe0fbf2dcd9c36519963a2c30451c37742d55b77a8c0cfab843cfc45a7', 6, false),
	(8, '8ddb44c65064cd4068b839188ce3a0b902a303aeac1221fdfd1c0b0633a8db8f', 8, true),
	(9, '5ed3840fb5dde1a9b93a331e2c82ad5311874ae6e2ac5104af1bf403405c9f4f', 9, false),
	(10, 'a3a47f6d99649f1c0a5404af64b89b8ad11a3e70261eb6402e534f10ef314d8e', 10, false),
	(11, 'f8efdb6501776c75ab2f3b5e180f1dda2685fdf422f2aad0e37e5a25c1b7ef5e', 11, false),
	(12, 'cd40f1de9cc816dfe70a8d777cac48b2e6582d4887ef9f7a980897f4957d2ee7', 12, false),
	(13, '5848ce05521e835fcd8dc4893d3a3ebe61de3548fe592b1b4ee0b74cacd4fe15', 13, false),
	(14, 'aa0c63e83b594becfa0fc4211d31c42a792d0f93a2b17d2259f2e91fdb8366c1', 14, false),
	(15, 'ba7dc9f5ba1f744c8226dbc75854e6fc9c0251ae3138f67139b6fcb3b4ae0c2d', 15, false),
	(7, '22af645d1859cb5ca6da0c484f1f37ea', 7, false);
SELECT pg_catalog.setval('activation_escalation.follow_ups_id_seq', 1, false);
SELECT pg_catalog.setval('activation_escalation.ledger_id_seq', 52, true);
SELECT pg_catalog.setval('public.auth_user_groups_id_seq', 1, false);
SELECT pg_catalog.setval('public.auth_user_id_seq', 15, true);
SELECT pg_catalog.setval('public.auth_user_user_permissions_id_seq', 1, false);
SELECT pg_catalog.setval('public.registration_registrationprofile_id_seq', 15, true);
