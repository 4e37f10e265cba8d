"""What commit 3f90cb7 stored opens whole. The dumps in format_1 were made by its code."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from activation_escalation import Action
from activation_escalation.ledger import schema
from activation_escalation.operations.history import history
from activation_escalation.operations.restore import restore
from released.dumps import DUMPS, KEYS, load
from support.smtp import refusing


class Note(Action):
    name = "note"

    def perform(self, account, context):
        raise AssertionError("it has run for all of them")


@pytest.fixture(params=DUMPS, ids=DUMPS.values())
def old(request, make_app):
    app = make_app(request.param)
    load(app, "format_1", DUMPS[request.param])
    app.sink.on_rcpt = refusing({"deferred": "452 4.2.2 Full"})
    return app


def run(app, **options):
    return app.run(actions=[Note()], **options)


def look_up(app, name):
    with app.site(read_only=True) as site:
        (account,) = history(site, name)
    return account["state"], [event["event"] for event in account["events"]], [step["step"] for step in account["next"]]


def test_history_and_a_dry_run_work_before_anything_is_migrated(old):
    before = old.dump()
    assert look_up(old, "twice") == ("pending", ["reminded", "action", "reminded"], ["purge"])
    assert look_up(old, "reminded") == ("pending", ["reminded", "action"], ["reminder 2", "purge"])
    assert look_up(old, "dead") == ("pending", ["dead_address", "action"], ["purge"])
    assert look_up(old, "trashed") == ("trashed", ["trashed"], ["delete"])
    assert look_up(old, "restored")[:2] == ("pending", ["trashed", "restored"])
    assert run(old, dry_run=True) == {"reminded": 1, "trashed": 1}
    assert old.dump() == before


def test_nobody_is_reminded_again_or_becomes_a_newcomer_and_no_row_is_lost(old):
    kept = "SELECT id, at, run_id, event, detail FROM activation_escalation.ledger WHERE username <> 'deferred'"
    rows = old.sql(kept)
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda _: run(old), range(3)))
    assert set(old.sink.attempts) == {"deferred@example.org"}
    assert old.events("overdue") == ["trashed"]
    assert [row for row in rows if row not in old.sql(kept)] == []
    assert old.column("SELECT max(version) FROM activation_escalation.schema_version") == [len(schema.MIGRATIONS)]


@pytest.mark.parametrize("migrated", [False, True])
def test_the_settings_table_still_holds(old, migrated):
    if migrated:
        run(old)
    with old.site(read_only=True) as site:
        policy = site.policy(site.active_managers[0]).policy
    keys = ("resend_after", "purge_after", "keep_in_trash", "max_reminders", "purge_limit", "actions", "template")
    expected = ["3 days, 10 days", "14 days", "7 days", "50", "40", "note: 4 days", "set"]
    assert [policy.describe(key) for key in keys] == expected


@pytest.mark.parametrize("migrated", [False, True])
def test_a_trashed_account_is_restored_with_its_key(old, migrated):
    (link,) = old.column(KEYS[type(old)])
    ((manager, account),) = old.sql("SELECT manager_id, account_id FROM activation_escalation.trash")
    if migrated:
        run(old)
    with old.site() as site:
        restore(site, manager, account)
    old.wait(days=3, hours=1)
    old.attempt(actions=[Note()])
    old.follow(link)
    assert (old.is_active("trashed"), old.faults()) == (True, [])


def test_a_trashed_account_is_deleted_in_its_time(old):
    old.wait(days=7)
    old.attempt(actions=[Note()])
    assert (old.events("trashed"), old.faults()) == (["trashed", "deleted"], [])
