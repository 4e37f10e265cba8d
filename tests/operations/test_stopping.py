import pytest

from activation_escalation import Action
from activation_escalation.engine import batches
from activation_escalation.errors import EscalationError
from activation_escalation.ledger import records
from activation_escalation.operations import by_hand, stopping
from activation_escalation.operations.restore import restore
from activation_escalation.purging import step as purge
from support.apps import Sql
from support.kinds import on_each_store


def stop(app, reason="the links are dead"):
    with app.site("page: admin") as site:
        return stopping.stop(site, reason)


def resume(app):
    with app.site("command line: kim") as site:
        return stopping.resume(site)


def theirs(app):
    return {table: rows for table, rows in app.dump().items() if not table.startswith("activation_escalation.")}


@on_each_store
def test_a_stop_beats_every_setting_and_resuming_catches_up(app, log):
    app.set(keep_in_trash="1 day")
    app.sign_up("old", days=20)
    app.sign_up("ann", days=2)
    app.run()
    app.wait(days=2)
    assert "is stopped" in stop(app, "asked by ann@example.org")
    app.sql(
        "INSERT INTO activation_escalation.settings (manager_id, purge_after)"
        " SELECT manager_id, '4d' FROM activation_escalation.stocktakes"
    )
    before = theirs(app)
    assert set(app.run(confirm_large_purge=True)) == {"postponed"}
    assert (theirs(app), app.sink.attempts) == (before, [])
    assert "stopped by page: admin, with the reason “asked by [address]”" in log.text
    assert app.run(dry_run=True) == {"reminded": 1, "deleted": 1}
    resume(app)
    assert app.run() == {"reminded": 1, "deleted": 1}


def test_the_ledger_has_who_and_why_for_good_and_a_second_stop_changes_nothing(matrix):
    assert resume(matrix) == "The site is not stopped."
    stop(matrix)
    assert "already stopped" in stop(matrix, "another reason")
    matrix.wait(days=400)
    matrix.forget()
    assert [need.kind for need in matrix.needs()] == ["stopped"]
    resume(matrix)
    with matrix.site(read_only=True) as site:
        rows = [(each.run_id, records.describe(each)) for each in records.entries(site.ledger, records.Search())]
    assert rows == [("command line: kim", "resumed the site"), ("page: admin", "stopped the site: the links are dead")]
    assert matrix.needs() == []


@pytest.mark.parametrize("connections", [1, 3])
def test_a_stop_reaches_a_running_task_at_its_next_mail(matrix, connections):
    matrix.settings["smtp_connections"] = connections
    matrix.sign_up(*(f"user{number}" for number in range(20)), days=4)
    matrix.sink.on_data = lambda _: stop(matrix) and None
    counts = matrix.run()
    assert 1 <= counts["reminded"] == len(matrix.sink.received) <= connections


def test_a_stop_reaches_a_task_that_waits_for_its_rate(matrix, monkeypatch):
    matrix.sign_up("ann", days=4)
    monkeypatch.setattr("activation_escalation.reminding.queue.Queue.pause", lambda *_: stop(matrix))
    assert (matrix.run(), matrix.sink.attempts) == ({"postponed": 1}, [])


def test_a_stop_reaches_a_running_purge_at_its_next_batch(matrix, monkeypatch):
    monkeypatch.setattr(batches, "FIRST_SIZE", 2)
    matrix.sign_up(*(f"bot{number}" for number in range(9)), days=20)
    note = purge._note
    monkeypatch.setattr(purge, "_note", lambda *arguments: (note(*arguments), stop(matrix)))
    assert matrix.run() == {"trashed": 2, "postponed": 1}
    assert len(matrix.names()) == 9


def test_a_stop_reaches_a_running_action_at_its_next_account(make_app):
    class Stopping(Action):
        name = "call"

        def perform(self, account, context):
            stop(app)

    app = make_app(Sql)
    app.set(actions={"call": "1 day"})
    app.sign_up("ann", "bob", days=2)
    assert app.run(actions=[Stopping()]) == {"call": 1, "postponed": 1}


def test_keep_and_restore_still_work_but_no_reminder_goes_by_hand(matrix):
    matrix.set(keep_in_trash="7 days")
    matrix.sign_up("ann", "bob", days=20)
    matrix.run()
    stop(matrix, "")
    assert "back from the trash" in matrix.by_hand(by_hand.keep, "ann", "asked")
    matrix.by_hand(lambda site, manager, key: restore(site, manager.id, key), "bob")
    with pytest.raises(EscalationError, match="has been stopped by page: admin: resume it first"):
        matrix.by_hand(by_hand.remind, "bob")
    assert (matrix.story("bob")["state"], matrix.sink.attempts) == ("pending", [])
