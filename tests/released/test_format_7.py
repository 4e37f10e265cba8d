"""What commit bfe65f8 stored opens whole. The dumps in format_7 were made by its code, and the DAG file is its own.

Their settings remind after 3 and 10 days, purge after 14, keep the trash for 7, and give 2 days of grace.
"""

import shutil
from datetime import timedelta
from pathlib import Path

import pytest

from activation_escalation import Action
from activation_escalation.operations import by_hand, halts, stopping
from activation_escalation.operations.restore import restore
from released.dumps import DUMPS, KEYS, ledger, load, look_up, next_up, states, summary
from support.apps import SqlWithTrash
from support.smtp import refusing

TWICE = ["reminded", "reminded"]
ACCOUNTS = {
    "twice": ("pending", TWICE, "purge"),
    "reminded": ("pending", ["reminded"], "reminder 2"),
    # It changed its address, and got the first reminder again.
    "moved": ("pending", TWICE, "reminder 2"),
    "spared": ("pending", ["spared"], "reminder 2"),
    "dead": ("pending", ["dead_address"], "purge"),
    "deferred": ("pending", ["deferred"] * 3, "reminder 1"),
    # It asked for a new link two hours ago. The site has cleared that sign, so only our tables know of it.
    "asked": ("pending", TWICE, "purge"),
    "newcomer": ("held", ["former_member"], None),
    "kept": ("held", ["reminded", "kept"], None),
    "released": ("pending", [*TWICE, "kept", "released"], "purge"),
    "staff": ("held", [], None),
    "trashed": ("trashed", [*TWICE, "trashed"], "delete"),
    "restored": ("pending", [*TWICE, "trashed", "restored"], "purge"),
    "activated": ("not pending", ["reminded", "no_longer_pending"], None),
}
"""The state, the events and the next step of each."""
PURGES = {
    **{"twice": 1.29, "released": 1.42, "asked": 1.92, "restored": 13.42},
    **dict.fromkeys(("reminded", "moved", "spared", "dead", "deferred"), 7.83),
}
"""The release's own forecast, in days from the moment of storing."""
before_and_after = pytest.mark.parametrize("migrated", [False, True], ids=["as stored", "after a run"])


@pytest.fixture(params=DUMPS, ids=DUMPS.values())
def old(request, make_app):
    app = make_app(request.param)
    if request.param is SqlWithTrash:
        app.settings["user_table"] = "users"
    app.stored_at = load(app, "format_7", DUMPS[request.param])
    app.sink.on_rcpt = refusing({"deferred": "452 4.2.2 Full"})
    return app


@pytest.fixture
def stopped(make_app):
    """It has a wave that waits, a halted purge of a waived wave, and an action that is owed for a deleted account."""
    app = make_app(SqlWithTrash)
    app.settings["notify"] = "ops@example.net"
    load(app, "format_7", "oversight")
    return app


def forecast(app):
    steps = {name: account["next"][-1] for name, account in look_up(app, *PURGES).items()}
    return {name: (step["after"] - app.stored_at) / timedelta(days=1) for name, step in steps.items()}


def test_history_due_status_and_a_dry_run_work_before_anything_is_migrated(old):
    before = old.dump()
    assert {name: summary(account) for name, account in look_up(old, *ACCOUNTS).items()} == ACCOUNTS
    steps = {name: step for name, (state, _, step) in ACCOUNTS.items() if state != "not pending"}
    assert {name: entry.step for name, entry in next_up(old).items() if name != "quota"} == steps
    assert forecast(old) == pytest.approx(PURGES, abs=0.02)
    assert [need.kind for need in old.needs()] == ["former_members"]
    assert old.run(dry_run=True)["trashed"] == 0
    assert (old.dump(), old.sink.attempts) == (before, [])


def test_no_row_is_lost_and_nobody_is_reminded_again_or_due_at_another_time(old):
    rows = ledger(old)
    old.run()
    old.run()
    now = ledger(old)
    assert [row for row in rows if row not in now] == []
    assert set(old.sink.names) <= {"quota"}
    assert states(old, *ACCOUNTS) == {name: state for name, (state, _, _) in ACCOUNTS.items()}
    assert (forecast(old), old.faults()) == (pytest.approx(PURGES, abs=0.02), [])
    assert [need.kind for need in old.needs()] == ["former_members"]


def test_an_address_that_the_release_called_dead_for_our_own_quota_is_mailed(old):
    assert old.events("quota")[-1] == "dead_address"
    old.run()
    assert old.sink.names == ["quota"]


@before_and_after
def test_the_holds_can_be_released_and_the_trashed_account_restored_with_its_key(old, migrated):
    (link,) = old.column(KEYS[type(old)])
    if migrated:
        old.run()
    for name in ("kept", "newcomer"):
        old.by_hand(by_hand.release, name)
    old.by_hand(lambda site, manager, account_id: restore(site, manager.id, account_id), "trashed")
    old.run()
    assert set(states(old, "kept", "newcomer", "trashed").values()) == {"pending"}
    old.follow(link)
    assert (old.is_active("trashed"), old.faults()) == (True, [])


def test_a_trashed_account_is_deleted_in_its_time(old):
    for days, state in ((5.3, "trashed"), (0.1, "deleted")):
        old.wait(days=days)
        old.run()
        assert states(old, "trashed") == {"trashed": state}


def test_the_stop_the_wave_the_halt_and_what_was_told_are_as_they_were(stopped):
    for _ in range(2):
        assert {need.kind for need in stopped.needs()} == {"stopped", "wave", "halted_purge"}
        stopped.run(listeners=[])
    assert (stopped.sink.attempts, len(stopped.names())) == ([], 7)


def test_once_it_is_resumed_the_waived_go_unmailed_and_the_action_that_was_owed_runs(stopped):
    class Forget(Action):
        name, after_deletion = "forget", True

        def perform(self, account, context):
            forgotten.append(account.username)

    forgotten = []
    with stopped.site() as site:
        stopping.resume(site)
        halts.confirm_purge(site, site.active_managers[0], 3)
    assert "4 accounts signed up" in stopped.attempt(actions=[Forget()]).error
    assert (sorted(forgotten), stopped.sink.attempts) == (["gone", "waived1", "waived2", "waived3"], [])


@pytest.mark.slow
def test_its_dag_file_runs(make_app, make_airflow):
    app = make_app(SqlWithTrash)
    load(app, "format_7", "sql")
    airflow = make_airflow(app)
    shutil.copy(Path(__file__).with_name("format_7") / "pending_accounts.py", airflow.dag_file)
    assert (airflow.test(dag="activation_escalation.dry_run").state, app.sink.attempts) == ("success", [])
    assert (airflow.test().state, "deferred" in app.sink.names) == ("success", True)
