"""keep, release, remind, and confirming a halted purge."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from activation_escalation.demo.processes import wait_for
from activation_escalation.engine import locks
from activation_escalation.engine.batches import Batches
from activation_escalation.errors import EscalationError, NotFound
from activation_escalation.ledger import plans
from activation_escalation.operations import by_hand, halts
from activation_escalation.operations.history import history, the_one_named
from activation_escalation.purging import step as purge
from support.apps import Sql
from support.kinds import on_each_store
from support.smtp import refusing


def do(app, operation, name, *arguments, **options):
    with app.site("command line: operator") as site:
        manager, account = the_one_named(site, name, ("pending", "held", "trashed"), None, None)
        return operation(site, site.manager(manager), account, *arguments, **options)


def confirm(app, count, *arguments):
    with app.site("page: admin") as site:
        return halts.confirm_purge(site, site.active_managers[0], count, *arguments)


@on_each_store
def test_a_kept_account_stays_until_grace_after_its_release(app, log):
    app.sign_up("ann", days=20)
    do(app, by_hand.keep, "ANN", "asked by\nann@example.org, ticket 7")
    app.wait(days=100)
    assert app.run() == {"held": 1}
    assert "(ann): held, because an operator keeps it: asked by [address] ticket 7" in log.text
    do(app, by_hand.release, "ann")
    app.set(resend_after="off")
    app.wait(days=3, minutes=-5)
    assert not app.run()["trashed"]
    app.wait(minutes=10)
    assert app.run()["deleted"] == 1
    by = "SELECT DISTINCT run_id FROM activation_escalation.ledger WHERE event IN ('kept', 'released')"
    assert app.column(by) == ["command line: operator"]


def test_keep_wins_against_a_purge_that_has_already_trashed_it(app, monkeypatch):
    app.sign_up("ann", "bot", days=20)
    review = purge._review_trash
    monkeypatch.setattr(purge, "_review_trash", lambda *given: (do(app, by_hand.keep, "ann", "no"), review(*given)))
    app.run()
    assert (app.names(), app.events("ann"), app.faults()) == (["ann"], ["trashed", "kept", "restored"], [])


def test_keep_wins_against_a_purge_that_has_selected_it(matrix, monkeypatch):
    matrix.sign_up("ann", "bot", days=20)
    apply = Batches.apply

    def keep_first(batches, accounts):
        if len(accounts) == 2:
            do(matrix, by_hand.keep, "ann", "no")
        return apply(batches, accounts)

    monkeypatch.setattr(Batches, "apply", keep_first)
    matrix.run()
    assert (matrix.names(), matrix.events("ann")) == (["ann"], ["kept"])


def test_a_keep_that_comes_during_the_delete_itself_says_that_it_is_too_late(make_app):
    app = make_app(Sql)
    app.sign_up("ann", days=20)
    app.sabotage("ann", "PERFORM pg_sleep(0.5)")
    with ThreadPoolExecutor() as pool:
        run = pool.submit(app.run)
        wait_for(
            lambda: app.sql("SELECT 1 FROM pg_stat_activity WHERE wait_event = 'PgSleep'"), "the delete", pause=0.01
        )
        with pytest.raises(EscalationError, match=r"not pending|No account named"):
            do(app, by_hand.keep, "ann", "no")
        assert run.result()["deleted"] == 1
    assert "kept" not in app.events("ann")


def test_an_account_that_is_kept_while_the_mails_go_gets_none(matrix):
    matrix.sign_up("ann", "bob", days=4)
    matrix.sink.on_data = lambda _: do(matrix, by_hand.keep, "ann", "no") and None
    matrix.run()
    assert matrix.sink.names == ["bob"]


def test_a_reminder_by_hand_works_and_no_run_repeats_it(app):
    app.set(max_reminders=0)
    app.sign_up("ann")
    assert do(app, by_hand.remind, "ann") == "Reminder 1 has been sent."
    app.set(max_reminders=9)
    app.wait(days=4)
    assert app.run() == {}
    do(app, by_hand.remind, "ann")
    assert len({mail.message["Message-ID"] for mail in app.sink.received}) == 2
    with app.site() as site:
        assert {event["by"] for event in history(site, "ann")[0]["events"]} == {"command line: operator"}
    app.follow(app.sink.received[1].link)
    assert app.is_active("ann")


def test_it_is_the_reminder_that_is_due_also_at_night_and_leaves_room_before_the_purge(matrix):
    night = datetime.now(UTC) + timedelta(hours=3)
    matrix.settings |= {"timezone": "UTC", "stored_timezone": "Australia/Sydney"}
    matrix.set(
        resend_after=["3 days", "6 days", "10 days"], send_between=f"{night:%H}:00-{night + timedelta(hours=2):%H}:00"
    )
    matrix.sign_up("young", days=1)
    matrix.sign_up("old", days=20)
    assert [do(matrix, by_hand.remind, name)[9] for name in ("young", "young", "old")] == ["1", "1", "3"]
    assert matrix.run() == {}


def test_a_lost_mail_is_repeated_and_the_last_warning_still_goes_on_its_day(matrix):
    matrix.set(resend_after=["3 days", "10 days"])
    matrix.sign_up("ann", days=3.5)
    matrix.run()
    matrix.wait(days=1)
    assert do(matrix, by_hand.remind, "ann") == "Reminder 1 has been sent."
    matrix.wait(days=5)
    assert matrix.run() == {}
    matrix.wait(days=1)
    assert matrix.run() == {"reminded": 1}
    assert len({mail.message["Message-ID"] for mail in matrix.sink.to("ann")}) == 3


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        (lambda app: app.make_staff("ann"), "also linked under"),
        (lambda app: do(app, by_hand.keep, "ann", "hush"), "keeps it: hush"),
        (lambda app: app.set_email("ann", "nobody"), "not valid"),
        (lambda app: [do(app, by_hand.remind, "ann") for _ in range(3)], "has just had 3 reminders"),
        (lambda app: (app.set(keep_in_trash="1d"), app.wait(days=20), app.run()), "restore it first"),
        (lambda app: setattr(app.sink, "on_rcpt", refusing({"ann": "452 4.2.2 Mailbox full"})), "Mailbox full"),
    ],
)
def test_what_stops_a_run_stops_a_reminder_by_hand(matrix, obstacle, words):
    matrix.sign_up("ann")
    obstacle(matrix)
    before = len(matrix.sink.received)
    with pytest.raises(EscalationError, match=f"No reminder was sent.*{words}"):
        do(matrix, by_hand.remind, "ann")
    assert len(matrix.sink.received) == before


def test_a_double_click_or_a_run_at_work_gives_one_mail(matrix, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE_OF_A_PERSON", timedelta())
    matrix.sign_up("ann", days=4)
    may_go = threading.Event()
    matrix.sink.on_data = lambda _: may_go.wait(30) and None
    with ThreadPoolExecutor() as pool:
        pool.submit(matrix.run)
        wait_for(lambda: matrix.sink.attempts, "the run's mail")
        with pytest.raises(EscalationError, match="A run is working"):
            do(matrix, by_hand.remind, "ann", reminders_seen=0)
        may_go.set()
    with pytest.raises(EscalationError, match="has just had a reminder"):
        do(matrix, by_hand.remind, "ann", reminders_seen=0)
    assert matrix.sink.names == ["ann"]


def test_a_name_that_several_have_is_never_guessed_at_and_a_former_name_finds_nobody(make_app):
    app = make_app(Sql)
    app.sign_up("ann", "Ann", "bob", days=4)
    app.run()
    with pytest.raises(EscalationError, match=r"add --id . --manager default, or --id"):
        do(app, by_hand.keep, "ann", "no")
    app.sql("UPDATE users SET username = 'robert' WHERE username = 'bob'")
    with pytest.raises(NotFound):
        do(app, by_hand.keep, "bob", "no")
    with app.site() as site:
        assert the_one_named(site, "ann", ["pending"], "2", None) == ("default", "2")
    for operation, arguments, words in (
        (by_hand.release, (), "Nobody keeps"),
        (by_hand.keep, [" "], "reason is needed"),
    ):
        with pytest.raises(EscalationError, match=words):
            do(app, operation, "robert", *arguments)


def test_a_confirmation_covers_its_number_once_and_not_those_that_fall_due_later(matrix, monkeypatch):
    monkeypatch.setattr(plans, "PAGE_SIZE", 2)
    matrix.set(purge_limit=1, resend_after="off")
    matrix.sign_up("a", "b", "c", days=20)
    matrix.sign_up("later", "too", days=14 - 1 / 24)
    assert "confirm their number at /activation-escalation/purge" in matrix.attempt().error
    with pytest.raises(EscalationError, match=r"3 account\(s\) are due for purging, not 4"):
        confirm(matrix, 4)
    confirm(matrix, 3)
    matrix.wait(hours=2)
    assert matrix.run(dry_run=True) == matrix.run() == {"trashed": 3, "deleted": 3}
    assert ("2 accounts are due" in matrix.attempt().error, matrix.names()) == (True, ["later", "too"])


@pytest.mark.parametrize("change", [lambda app: app.set(purge_after="5 days"), lambda app: app.wait(days=1, hours=1)])
def test_a_confirmation_covers_no_larger_purge_and_lapses(matrix, change):
    matrix.set(purge_limit=1, resend_after="off")
    matrix.sign_up("a", "b", days=20)
    matrix.sign_up("young", days=6)
    confirm(matrix, 2)
    change(matrix)
    assert ("purge_limit" in matrix.attempt().error, len(matrix.names())) == (True, 3)


@pytest.mark.slow
def test_the_commands(matrix, make_airflow):
    matrix.set(purge_limit=0)
    matrix.sign_up("ann", "=cmd", days=1)
    matrix.sign_up("bot", days=20)
    airflow = make_airflow(matrix)
    commands = (["remind", "ann"], ["keep", "ann", "--reason", "asked"], ["release", "nobody"], ["confirm", "1"])
    assert [airflow.cli(*command).returncode for command in commands] == [0, 0, 1, 0]
    assert [(each["username"], each["step"]) for each in json.loads(airflow.cli("due", "--json").stdout)] == [
        *(("bot", "purge"), ("=cmd", "reminder 1"), ("ann", None))
    ]
    assert ",'=cmd," in airflow.cli("due", "--csv", "--step", "Reminder").stdout
    before = matrix.dump()
    assert "has accepted a sample reminder" in airflow.cli("check", "--send-to", " me@Example.org").stdout
    trial = matrix.sink.to("me")[0]
    assert (trial.message["Subject"][:8], trial.link[-11:], matrix.dump()) == ("[Trial] ", "made-up-key", before)
    assert matrix.sink.names == ["ann", "me"]


def test_a_number_is_still_taken_if_more_have_fallen_due_within_the_hour(matrix):
    matrix.set(purge_limit=1, resend_after="off")
    matrix.sign_up("bot1", "bot2", days=20)
    matrix.sign_up("later", days=14.01)
    with pytest.raises(EscalationError, match="not 1"):
        confirm(matrix, 1)
    confirm(matrix, 2)
    assert (matrix.run()["deleted"], matrix.names()) == (2, ["later"])
