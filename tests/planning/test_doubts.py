"""A fault of the whole site halts the purge, and an ordinary day does not."""

import pytest

from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.operations import by_hand, halts
from activation_escalation.operations.due import Wanted, due
from support.apps import Matrix, Sql, SqlWithTrash, with_managers
from support.smtp import refusing


@pytest.fixture
def site(make_app):
    """It has had its first run."""
    app = make_app(Sql)
    app.run()
    app.wait(days=0.1)
    return app


def users(count, name="user"):
    return [f"{name}{number}" for number in range(count)]


def doubts(app):
    return [need.instance for need in app.needs() if need.kind == "halted_purge"]


def answer(app, operation):
    with app.site() as site:
        return operation(site, site.active_managers[0])


def after(app, days, **options):
    app.wait(days=days)
    return app.attempt(**options)


def remind_in_vain(app, count=50):
    app.sign_up(*users(count))
    assert after(app, 3.1).counts["reminded"] == count


def back_up(app):
    tables = [*app.dump()]
    for table in tables:
        app.sql(f"CREATE SCHEMA IF NOT EXISTS backup; CREATE TABLE backup.{table.split('.')[1]} AS TABLE {table}")

    def restore():
        app.sql(f"TRUNCATE {', '.join(tables)}")
        for table in tables:
            app.sql(f"INSERT INTO {table} OVERRIDING SYSTEM VALUE TABLE backup.{table.split('.')[1]}")

    return restore


# Nobody activates.


def test_fifty_reminders_in_vain_halt_the_purge_and_reminders_go_on(site):
    remind_in_vain(site)
    assert (after(site, 0.5).errors, doubts(site)) == ([], [])
    assert "none of the last 50 reminders led to an activation" in after(site, 1).error
    (need,) = site.needs()
    assert (need.kind, "remind --everyone" in need.advice) == ("halted_purge", True)
    site.sign_up("late")
    result = after(site, 10, confirm_large_purge=True)
    assert (result.counts, len(result.errors), len(site.names())) == ({"reminded": 1}, 1, 51)
    assert "may be dead" in site.story("user0")["reason"]
    with site.site(read_only=True) as opened:
        assert len(list(due(opened, Wanted(only_waiting=True)))) == 50


def test_forty_nine_are_no_doubt_and_nor_are_reminders_to_old_accounts(make_app):
    app = make_app(Sql)
    app.set(min_notice="1 day")
    app.sign_up(*users(60, "old"), days=40)
    app.sign_up(*users(49), days=4)
    assert app.run()["reminded"] == 109
    assert after(app, 11).counts["deleted"] == 109


def test_a_confirmation_settles_it_for_thirty_days_unless_it_is_withdrawn(site):
    remind_in_vain(site)
    after(site, 2)
    with pytest.raises(EscalationError, match="0 account"):
        site.confirm(50)
    assert "30 days" in site.confirm(0)
    assert (after(site, 5).errors, site.needs()) == ([], [])
    answer(site, halts.withdraw)
    assert (len(after(site, 5).errors), len(site.names())) == (1, 50)
    site.confirm(50)
    assert site.run()["deleted"] == 50
    remind_in_vain(site)
    assert after(site, 20).counts["deleted"] == 50
    assert "may be dead" in after(site, 8).error


def test_when_it_ends_by_itself_the_streak_gets_one_more_reminder_but_only_once(site):
    site.set(resend_after=["3 days", "13 days"])
    remind_in_vain(site)
    after(site, 2)
    for name, expected in (("user0", ["nobody_activates"]), ("user1", ["nobody_activates"]), ("user2", [])):
        site.follow(site.sink.to(name)[0].link)
        site.attempt()
        assert doubts(site) == expected
    site.sign_up(*users(10, "new"))
    assert after(site, 0.1).counts == {"reminded": 47}
    assert after(site, 2).errors == []  # A repeat that does not work is no evidence.
    assert after(site, 7).counts == {"reminded": 57}
    assert "none of the last 57" in after(site, 1.1).error
    for name in users(4, "new"):
        site.follow(site.sink.to(name)[0].link)
    assert (site.run(), site.run()) == ({"trashed": 47, "deleted": 47}, {"reminded": 6})


def test_a_few_activations_by_support_neither_hide_nor_end_it(site):
    site.sign_up(*users(40, "before"))
    after(site, 3.1)
    for mail in site.sink.received[:12]:
        site.follow(mail.link)
    remind_in_vain(site)
    site.activate_by_hand("user0")
    assert "1 of the last 50 reminders led to an activation, where 12 would be usual" in after(site, 1.1).error
    site.activate_by_hand("user1")
    site.activate_by_hand("user2")
    assert (len(after(site, 11).errors), len(site.names())) == (1, 90)


# Nobody can be mailed.


@pytest.mark.parametrize("fault", ["token = NULL", "email = md5(email)"])
def test_ten_that_cannot_be_mailed_halt_the_purge_until_a_reminder_is_accepted(site, fault):
    site.sql("ALTER TABLE users ALTER token DROP NOT NULL")
    for count, expected in ((9, []), (1, ["nobody_can_be_mailed"])):
        site.sign_up(*users(count, f"of{count}_"))
        site.sql(f"UPDATE users SET {fault}")
        after(site, 3.1)
        assert doubts(site) == expected
    assert ("10 sign-ups in a row" in after(site, 11).error, len(site.names())) == (True, 10)
    site.sql("UPDATE users SET token = md5(username), email = username || '@example.org' WHERE username = 'of1_0'")
    assert site.run()["reminded"] == 1
    assert (after(site, 2.9).errors, len(site.names())) == ([], 10)


def test_one_sound_sign_up_does_not_let_those_go_that_still_cannot_be_mailed(site):
    site.sign_up(*users(10))
    site.sql("UPDATE users SET email = md5(email)")
    after(site, 3.1)
    site.sign_up("sound")
    for days in (3.1, 0.1, 11):
        after(site, days)
    assert (site.sink.names, len(site.names())) == (["sound"], 11)
    with site.site() as opened:
        assert "But 10 of them" in halts.describe_second_chance(Job(opened, opened.active_managers[0], Run()))


def test_second_reminders_to_older_accounts_do_not_break_the_streak(site):
    site.set(resend_after=["3 days", "7 days"])
    site.sign_up("older")
    for batch in "ab":
        after(site, 3.1)
        site.sign_up(*users(5, batch))
        site.sql("UPDATE users SET email = 'none' WHERE username <> 'older'")
    after(site, 1)
    after(site, 2.1)
    assert (site.sink.names, doubts(site)) == (["older"] * 2, ["nobody_can_be_mailed"])


def test_a_relay_that_takes_only_staff_mail_is_in_doubt_by_the_tenth(site):
    site.sink.on_rcpt = refusing(dict.fromkeys(users(10), "550 5.1.1 No such user"))
    site.sign_up(*users(10))
    site.sign_up("staff")
    after(site, 3.1)
    assert (len(after(site, 11).errors), len(site.names())) == (1, 11)
    site.sink.on_rcpt = None
    answer(site, halts.remind_everyone)
    assert site.run() == {"reminded": 11}


def test_a_small_site_is_in_doubt_before_the_tenth_although_the_first_have_gone(site):
    for name in "abc":
        site.sign_up(name)
        site.set_email(name, "encrypted")
        after(site, 3.1)
        after(site, 8)
    assert (doubts(site), site.names()) == (["nobody_can_be_mailed"], ["b", "c"])


def test_accounts_from_before_the_first_run_raise_no_doubt(make_app):
    app = make_app(Sql)
    app.sign_up(*users(12), days=4)
    app.sql("UPDATE users SET email = 'none'")
    app.run()
    assert after(app, 11).counts["deleted"] == 12


# Too many newcomers.


@pytest.mark.parametrize(("members", "left"), [(10, 0), (11, 11)])
def test_many_restarted_members_halt_only_their_own_purge(site, members, left):
    site.set(newcomers="restart", keep_in_trash="1 day")
    site.sign_up(*users(members), days=400)
    site.sign_up("bot")
    for days in (0, 3.1, 11.1):
        result = after(site, days)
    assert (result.counts["trashed"], bool(result.errors)) == (members + 1 - left, bool(left))
    assert after(site, 2).counts["deleted"] == (0 if left else 11)
    site.set(newcomers="hold")
    site.run()
    assert len(site.names()) == left


def test_a_doubt_of_newcomers_who_have_left_does_not_come_back(site):
    site.set(newcomers="restart")
    site.sign_up(*users(11), days=400)
    assert "may have become pending" in site.attempt().error
    site.sql("UPDATE users SET confirmed_at = now()")
    site.run()
    site.sign_up("import", days=400)
    assert site.run() == {}


# Not our ledger.


def test_a_restored_backup_deletes_and_mails_nobody_until_the_operator_answers(site):
    site.sign_up("ann")
    after(site, 3.1)
    site.sign_up("bob")
    restore = back_up(site)
    site.follow(site.sink.received[0].link)
    site.run()
    restore()
    site.wait(days=12)
    remembered = dict(site.variables)
    assert (doubts(site), len(site.attempt(dry_run=True).errors)) == (["not_our_ledger"], 2)
    for _ in range(3):  # The ledger's own count soon passes Airflow's.
        assert all("lacks the last 1 run(s)" in str(error) for error in site.attempt().errors)
    assert (site.names(), site.sink.names, site.variables) == (["ann", "bob"], ["ann"], remembered)
    answer(site, halts.remind_everyone)
    assert (site.run(), site.run(), site.variables != remembered) == ({"reminded": 2}, {}, True)
    restore()
    assert "restored from a backup" in site.attempt().error


def test_a_lost_schema_is_a_doubt_that_an_operator_can_answer_before_any_run(site):
    site.sign_up("kept", days=40)
    site.by_hand(by_hand.keep, "kept", "asked")
    site.sql("DROP SCHEMA activation_escalation CASCADE")
    assert "is not the one of the last run" in site.needs()[0].what
    site.confirm(1)
    assert site.run()["deleted"] == 1


def test_pointing_the_connection_back_ends_the_doubt(site, make_app):
    other = make_app(Sql)
    other.sign_up("kept", days=40)
    other.variables = site.variables
    assert (len(other.attempt().errors), other.names(), site.run()) == (1, ["kept"], {})


def test_an_airflow_that_is_behind_or_remembers_nothing_raises_no_doubt(site):
    behind = dict(site.variables)
    site.run()
    for memory in (behind, {}):
        site.variables = memory
        assert (site.run(dry_run=True), site.run(), len(site.variables)) == ({}, {}, 1)


@pytest.mark.slow
def test_airflow_remembers_the_ledger(matrix, make_airflow):
    airflow = make_airflow(matrix)
    assert airflow.test().state == "success"
    assert "activation_escalation.ledger" in str(airflow.sql("SELECT key FROM variable"))
    matrix.sql("DROP SCHEMA activation_escalation CASCADE")
    matrix.settings["defaults"]["purge_after"] = "14 days"
    matrix.sign_up("kept", days=40)
    assert (airflow.test().state, matrix.names()) == ("failed", ["kept"])
    assert "restored from a backup" in airflow.cli("status").stdout
    assert "1 account(s) are due for purging" in airflow.cli("confirm").stdout
    assert "The doubt is over" in airflow.cli("confirm", "1").stdout
    assert "1 account(s) are still due" in airflow.cli("confirm", "--withdraw").stdout
    assert "1 account(s), pending or in our trash" in airflow.cli("remind", "--everyone").stdout
    assert (airflow.test().state, matrix.sink.names) == ("success", ["kept"])


# remind --everyone, and confirm --withdraw.


@pytest.mark.parametrize("kind", [Matrix, Sql, SqlWithTrash])
def test_everyone_gets_one_more_reminder_and_grace(make_app, kind):
    app = make_app(kind)
    app.set(keep_in_trash="5 days", remind_until="10 days")
    app.sign_up("trashed", "staff", days=40)
    app.sign_up("reminded", days=9)
    app.make_staff("staff")
    app.run()
    app.wait(days=4.9)
    app.sign_up("young")
    with app.site() as site:
        assert halts.describe_second_chance(Job(site, site.active_managers[0], Run())).startswith("3 account(s)")
    for _ in range(2):
        answer(app, halts.remind_everyone)
    app.erase("staff")
    assert (after(app, 0.2).counts, app.run()) == ({"restored": 1, "reminded": 1}, {"reminded": 1})
    assert len({mail.message["Message-ID"] for mail in app.sink.to("reminded")}) == 2
    assert (after(app, 2.7).counts, after(app, 0.4).counts) == ({}, {"trashed": 2, "reminded": 1})


def test_everyone_is_refused_where_reminders_are_off(site):
    site.set(resend_after="off")
    with pytest.raises(EscalationError, match="sends no reminders"):
        answer(site, halts.remind_everyone)


def test_a_withdrawn_confirmation_lets_no_large_purge_through(make_app):
    app = make_app(Sql)
    app.set(purge_limit=1)
    app.sign_up("a", "b", days=20)
    app.confirm(2)
    answer(app, halts.withdraw)
    assert "more than purge_limit" in app.attempt().error
    with pytest.raises(EscalationError, match="nothing to withdraw"):
        answer(app, halts.withdraw)


# A first run does not come twice.


def test_those_who_signed_up_during_a_long_pause_are_reminded_first(site):
    site.set(remind_until="30 days")
    site.sign_up("ann")
    assert (after(site, 40).counts, after(site, 3.1).counts["deleted"]) == ({"reminded": 1}, 1)


def test_a_link_that_expired_during_a_pause_costs_nobody_their_account(site):
    site.edit("token AS key,", "token AS key, created_at + interval '7 days' AS link_expires,")
    site.sign_up("ann")
    assert (after(site, 20).counts, [need.kind for need in site.needs()]) == ({}, ["no_ground"])


def test_a_manager_that_appears_later_has_no_backlog(site):
    site.sign_up("ann")
    site.run()
    site.sign_up("former", days=400)
    site.run()
    with_managers(site)
    site.sign_up(*users(30, "imported"), days=400)
    site.sql("UPDATE users SET shop = 2 WHERE username NOT IN ('ann', 'former')")
    site.wait(days=20)
    assert site.run(dry_run=True) == site.run() == {"held": 31, "reminded": 1}


def test_every_manager_of_the_first_run_has_its_backlog(make_app):
    app = make_app(Sql)
    with_managers(app)
    app.sign_up("a", "b", days=400)
    app.sql("UPDATE users SET shop = id")
    assert app.run()["deleted"] == 2
