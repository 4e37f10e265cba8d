"""The waits before a purge, on every store."""

import re
from datetime import UTC, datetime, timedelta

import pytest
from django.test import Client, override_settings

from activation_escalation.demo.processes import free_port
from activation_escalation.operations import by_hand
from support.apps import Matrix, Sql, SqlWithTrash
from support.django_apps import PASSWORD, Allauth, Registration
from support.kinds import on_each_store
from support.served_apps import DjangoHmac

DATED = {"subject": "{{ reminder }}", "text": "{{ activation_url }}\n{{ purge_at }}"}


def assert_purged_after(app, name, days, log=None, rule=""):
    """History, a dry run and the runs themselves all agree on the day."""
    step = app.story(name)["next"][-1]
    assert step["step"] == "purge"
    assert abs(step["after"] - datetime.now(UTC) - timedelta(days=days)) < timedelta(minutes=5)
    app.wait(days=days, minutes=-10)
    assert not app.run(dry_run=True)["trashed"]
    app.run()
    assert name in app.names()
    if rule:
        assert re.search(rf"\({name}\): left alone: overdue, but it waits, because .*{rule}", log.text)
        assert rule in app.story(name)["reason"]
    app.wait(minutes=20)
    assert app.run(dry_run=True)["trashed"]
    app.run()
    assert name not in app.names()


def days_promised(mail):
    return (datetime.fromisoformat(mail.body().splitlines()[1]) - datetime.now(UTC)) / timedelta(days=1)


@on_each_store
def test_a_late_reminder_leaves_room_before_the_purge(app, log):
    app.set(template=DATED)
    app.sign_up("ann", days=14 - 10 / 1440)
    app.run()
    assert days_promised(app.sink.received[0]) == pytest.approx(3, abs=0.01)
    assert_purged_after(app, "ann", 3, log, "time to activate after a reminder")


@on_each_store
def test_a_late_reminder_leaves_room_before_the_next_and_its_date_allows_for_that(app):
    app.set(resend_after=["3 days", "10 days"], template=DATED)
    app.sign_up("ann", days=10 - 0.5 / 24)
    app.run()
    assert days_promised(app.sink.received[0]) == pytest.approx(6, abs=0.01)
    for wait, mails in (({"hours": 1}, 1), ({"days": 2, "hours": 22}, 1), ({"hours": 1, "minutes": 1}, 2)):
        app.wait(**wait)
        app.run()
        assert len(app.sink.received) == mails
    assert_purged_after(app, "ann", 3)


def test_the_room_is_no_longer_than_the_gap_in_the_settings(matrix):
    matrix.set(resend_after="13 days")
    matrix.sign_up("ann", days=13.9)
    matrix.run()
    assert_purged_after(matrix, "ann", 1)


def break_mail(app, fault):
    """Returns what mends it."""
    port = app.connections["smtp_default"]["port"]
    if fault == "down":
        app.connections["smtp_default"]["port"] = free_port()
    elif fault == "template":
        app.set(template={"subject": "x", "text": "{{ nmae }}"})
    elif fault == "statements":
        app.settings["user_table"] = "nothing"
    else:
        app.sink.on_rcpt = lambda _: fault

    def mend():
        app.connections["smtp_default"]["port"], app.sink.on_rcpt = port, None
        app.set(template=None)
        if fault == "statements":
            app.settings["user_table"] = "users"

    return mend


def outage(app, fault, log):
    app.sign_up("ann", days=1)
    app.run()
    app.wait(days=2.1)
    mend = break_mail(app, fault)
    for days in (5, 7, 0):
        assert re.search("cannot be reached|Sending has stopped|unknown variable|user table", app.attempt().error)
        app.wait(days=days)
    mend()
    app.run()
    assert (app.names(), app.sink.names) == (["ann"], ["ann"])
    assert "(ann): not purged yet: overdue, but it waits, because" in log.text
    assert_purged_after(app, "ann", 3)


@on_each_store
def test_our_failure_is_not_theirs(app, log):
    outage(app, "down", log)


@pytest.mark.parametrize("fault", ["template", "statements", "535 5.7.8 Bad login", "454 4.7.1 Relay access denied"])
def test_each_kind_of_failure_is_ours(make_app, fault, log):
    app = make_app(Sql)
    outage(app, fault, log)


def test_a_reply_that_blames_nobody_keeps_the_account_in_a_green_run(matrix, log):
    matrix.sign_up("ann", days=4)
    matrix.sink.on_data = lambda _: "451 4.3.0 Error: queue file write error"
    matrix.run()
    matrix.wait(days=11)
    assert matrix.run() == {"deferred": 1}
    assert "turned down" in matrix.story("ann")["reason"]


def test_a_task_that_is_killed_has_failed_too(matrix):
    matrix.sign_up("ann", days=4)
    matrix.sink.on_rcpt = lambda _: worker.kill() or "451 Gone"
    worker = matrix.start()
    worker.wait()
    matrix.sink.on_rcpt = None
    matrix.wait(days=11)
    assert matrix.run() == {"reminded": 1}


@on_each_store
def test_after_downtime_or_a_wait_behind_max_reminders_people_are_reminded_first(app):
    app.set(max_reminders=1)
    app.sign_up("ann", "bob", days=4)
    app.run()
    app.sign_up("cat")
    app.wait(days=15)
    app.set(max_reminders=2)
    assert app.run(dry_run=True) == app.run() == {"reminded": 2, "trashed": 1, "deleted": 1}
    assert app.sink.names == ["ann", "bob", "cat"]
    assert_purged_after(app, "cat", 3)


@on_each_store
def test_with_restart_an_import_starts_its_clock_when_it_is_first_seen(app, log):
    app.set(purge_limit=0, newcomers=" Restart")
    app.run()
    app.wait(days=30)
    app.sign_up("ann", days=400)
    assert app.run(dry_run=True) == app.run() == {}  # It counts toward no limit either.
    app.set(purge_limit=1)
    app.wait(days=3, minutes=1)
    assert app.run() == {"reminded": 1}
    assert_purged_after(app, "ann", 11, log, "when we first saw it")


def test_an_import_between_the_selection_and_the_purge_is_a_newcomer_too(matrix):
    matrix.sign_up("ann", days=4)
    matrix.sign_up("bot", days=20)
    matrix.sink.on_data = lambda _: matrix.sign_up("imported", days=400) and None
    matrix.run()
    assert matrix.names() == ["ann", "imported"]


@on_each_store
def test_one_that_was_held_at_the_first_purge_is_no_backlog(app):
    app.sign_up("ann", "bot", days=20)
    app.by_hand(by_hand.keep, "ann", "asked")
    app.run()
    app.by_hand(by_hand.release, "ann")
    app.wait(days=4)
    assert app.run() == {"reminded": 1}
    assert_purged_after(app, "ann", 3)


def test_an_old_user_whose_address_row_is_made_at_the_first_login_is_a_newcomer(make_app):
    app = make_app(Allauth)
    app.sign_up("ann", days=400)
    app.sql("DELETE FROM account_emailaddress")
    app.run()
    with override_settings(AUTHENTICATION_BACKENDS=["allauth.account.auth_backends.AuthenticationBackend"]):
        Client().post("/allauth/login/", {"login": "ann", "password": PASSWORD})
    assert app.column("SELECT verified FROM account_emailaddress") == [False]
    assert app.run() == {"held": 1}
    assert "former member" in app.story("ann")["reason"]


def ask_again(app):
    if isinstance(app, DjangoHmac):
        pytest.skip("its tables keep no trace of a new link")
    elif hasattr(app, "ask_again"):
        app.ask_again("ann")
    elif isinstance(app, Registration):
        assert Client().post("/accounts/activate/resend/", {"email": "ann@example.org"}).status_code == 200
    elif isinstance(app, Allauth):
        app.sql("INSERT INTO account_emailconfirmation SELECT id, now(), now(), 'key', id FROM account_emailaddress")
    elif isinstance(app, Matrix):
        app.ask_for_reset("ann")
    elif isinstance(app, SqlWithTrash):
        app.sql("UPDATE users SET link_sent_at = now()")
    else:
        app.sql("UPDATE users SET token = md5(token)")


@override_settings(ACCOUNT_ACTIVATION_DAYS=30)
@pytest.mark.parametrize("in_trash", [False, True])
def test_a_new_link_is_a_sign_of_interest(app, in_trash, log):
    app.set(keep_in_trash="1 hour" if in_trash else None)
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=10, minutes=5 if in_trash else -30)
    app.run()
    ask_again(app)
    if not in_trash:
        app.run()
        assert_purged_after(app, "ann", 3, log, "sign of interest")
    else:
        assert app.run(dry_run=True) == app.run() == {"restored": 1}
        app.wait(days=3, minutes=-10)
        assert app.run() == {}
        app.wait(minutes=20)
        app.run()
        app.wait(hours=2)
        assert (app.run(), app.faults(), app.sink.names) == ({"deleted": 1}, [], ["ann"])


def test_a_new_link_that_no_run_has_seen_yet_counts(make_app):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=11)
    app.sign_up_unseen("bob", days=4)
    app.sink.on_data = lambda _: ask_again(app)
    app.run()
    assert app.names() == ["ann", "bob"]


def test_asked_at_in_a_statement_and_not_the_sign_ups_own_mail(make_app):
    app = make_app(Sql)
    app.set(resend_after="off", purge_after="1 day")
    app.sign_up("ann", "bot", days=2)
    app.sql("ALTER TABLE users ADD sent timestamptz; UPDATE users SET sent = created_at + interval '2 seconds'")
    app.sql("UPDATE users SET sent = now() WHERE username = 'ann'")
    app.file.write_text(app.file.read_text().replace("token AS key", "token AS key, sent AS asked_at"))
    app.run()
    assert app.names() == ["ann"]


def test_a_creation_date_that_the_site_moves_restarts_the_clock(make_app):
    app = make_app(Registration)
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=5)
    app.sql("UPDATE auth_user SET date_joined = now()")
    for days, names in ((3.1, ["ann"]), (10.8, ["ann"]), (0.2, [])):
        app.wait(days=days)
        app.run()
        assert (app.names(), app.sink.names) == (names, ["ann", "ann"])


@pytest.mark.parametrize(("notice", "days"), [("7 days", 7), (None, 3)])
@pytest.mark.parametrize("age_at_next_run", [13, 15])
def test_a_reminder_counts_for_the_address_it_went_to(app, notice, days, age_at_next_run):
    app.set(min_notice=notice)
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=age_at_next_run - 4)
    app.set_email("ann", " ANN@example.org")
    assert not app.run(dry_run=True)["reminded"]
    app.set_email("ann", "right@example.org")
    assert [app.run(), app.run()] == [{"reminded": 1}, {}]
    assert app.sink.names == ["ann", "right"]
    assert_purged_after(app, "ann", days)


def test_grace_off_turns_the_waits_off(make_app):
    app = make_app(Sql)
    app.set(grace="off")
    app.sign_up("late", days=13.9)
    app.run()
    app.sign_up("unmailed", days=13.9)
    app.sign_up("imported", days=400)
    mend = break_mail(app, "down")
    assert app.attempt().counts["deleted"] == 1
    mend()
    ask_again(app)
    app.wait(hours=3)
    assert app.run() == {"trashed": 2, "deleted": 2}
