"""What commit 81a82c7 stored opens whole. The dumps in format_5 were made by its code.

Their settings remind after 3 and 10 days, purge after 14, keep the trash for 7, and give 2 days of grace.
"""

from datetime import timedelta

import pytest

from activation_escalation.operations import by_hand, halts
from activation_escalation.operations.restore import restore
from activation_escalation.schedule.timeline import END_OF_TIME
from released.dumps import DUMPS, KEYS, ledger, load, look_up, next_up, states, summary
from support.apps import SqlWithTrash
from support.smtp import refusing

ACCOUNTS = {
    "twice": ("pending", ["reminded", "reminded"], "purge"),
    "reminded": ("pending", ["reminded"], "reminder 2"),
    # It has the address of the account that activated.
    "spared": ("pending", ["spared"], "reminder 2"),
    "dead": ("pending", ["dead_address"], "purge"),
    # It was refused while the server took no other mail, which is no ground for a purge.
    "doubtful": ("pending", ["dead_address"], "reminder 1"),
    "deferred": ("pending", ["deferred"], "reminder 1"),
    # It is past purge_after and was never mailed: the server was down while its reminder was due.
    "failed": ("pending", [], "reminder 2"),
    # It is past purge_after, but the site sent it a new link 18 hours ago.
    "asked": ("pending", ["reminded", "reminded"], "purge"),
    # It is 40 days old, and turned up 30 hours ago, so it was not pending all along.
    "newcomer": ("held", [], None),
    "kept": ("held", ["reminded", "kept"], None),
    "released": ("pending", ["reminded", "reminded", "kept", "released"], "purge"),
    # It is 60 days old, and was held at every run.
    "staff": ("held", [], None),
    "trashed": ("trashed", ["reminded", "trashed"], "delete"),
    "restored": ("pending", ["reminded", "trashed", "restored"], "reminder 2"),
    "activated": ("not pending", ["reminded", "no_longer_pending"], None),
}
"""The state, the events and the next step of each."""
PURGES = {
    **{"asked": 1.25, "released": 1.5, "failed": 2, "twice": 2.5, "reminded": 9},
    **{"spared": 9.5, "dead": 9.5, "deferred": 9.5, "doubtful": 10.5, "restored": 13.5},
}
"""The release's own forecast, in days from the moment of storing."""
BACKLOG = ["old1", "old2", "old3", "old4", "old5"]
"""From 100 to 500 days old and never mailed, with purge_limit = 3."""
SHOP = "activation_escalation_shop"
NO_SUCH_USER = "550 5.1.1 No such user"
before_and_after = pytest.mark.parametrize("migrated", [False, True], ids=["as stored", "after a run"])


@pytest.fixture(params=DUMPS, ids=DUMPS.values())
def old(request, make_app):
    app = make_app(request.param)
    if request.param is SqlWithTrash:
        app.settings["user_table"] = "users"
    app.stored_at = load(app, "format_5", DUMPS[request.param])
    app.sink.on_rcpt = refusing({"deferred": "452 4.2.2 Full", "dead": NO_SUCH_USER, "doubtful": NO_SUCH_USER})
    return app


@pytest.fixture
def halted(make_app):
    app = make_app(SqlWithTrash)
    load(app, "format_5", "halted")
    return app


@pytest.fixture
def shop(make_app):
    app = make_app(SqlWithTrash)
    app.name = SHOP
    load(app, "format_5", "shop")
    return app


def too_early(app):
    """Those whose purge is forecast sooner than the release had it."""
    purges = {
        name: next((step["after"] for step in account["next"] if step["step"] == "purge"), END_OF_TIME)
        for name, account in look_up(app, *PURGES).items()
    }
    return {name: at for name, at in purges.items() if at < app.stored_at + timedelta(days=PURGES[name], minutes=-1)}


def test_history_due_and_a_dry_run_work_before_anything_is_migrated(old):
    before = old.dump()
    assert {name: summary(account) for name, account in look_up(old, *ACCOUNTS).items()} == ACCOUNTS
    steps = {name: step for name, (state, _, step) in ACCOUNTS.items() if state != "not pending"}
    assert {name: entry.step for name, entry in next_up(old).items()} == steps
    assert too_early(old) == {}
    counts = old.run(dry_run=True)
    assert (counts["reminded"], counts["trashed"], counts["deleted"]) == (3, 0, 0)  # Failed, deferred, doubtful.
    assert (old.dump(), old.sink.attempts) == (before, [])


def test_no_row_is_lost_and_nobody_is_reminded_again_held_or_due_sooner(old):
    rows = ledger(old)
    old.run()
    old.run()
    now = ledger(old)
    assert [row for row in rows if row not in now] == []
    assert old.sink.names == ["failed"]
    assert set(old.sink.attempts) == {f"{name}@example.org" for name in ("failed", "deferred", "doubtful")}
    assert old.sink.attempts.count("doubtful@example.org") == 1
    assert states(old, *ACCOUNTS) == {name: state for name, (state, _, _) in ACCOUNTS.items()}
    assert (too_early(old), old.faults()) == ({}, [])


def test_everybody_is_purged_in_the_end_and_nobody_early(old):
    purged = "SELECT username FROM activation_escalation.ledger WHERE event = 'trashed' AND run_id ~ '^test '"
    old.run()
    passed = 0
    for day in sorted(set(PURGES.values())):
        old.wait(days=day - 0.1 - passed)
        passed = day - 0.1
        old.run()
        assert [name for name in old.column(purged) if PURGES[name] >= day] == []
    old.wait(days=3)
    old.run()
    assert sorted(old.column(purged)) == sorted(PURGES)
    assert set(states(old, "kept", "staff", "newcomer").values()) == {"held"}
    assert (old.is_active("activated"), old.faults()) == (True, [])


def test_the_account_that_we_failed_to_mail_is_reminded_before_it_is_purged(old):
    old.wait(days=5)
    old.run()
    assert (old.events("failed"), len(old.sink.to("failed"))) == (["reminded"], 1)
    old.wait(days=2, hours=2)
    old.run()
    assert old.events("failed") == ["reminded", "trashed"]


@before_and_after
def test_the_keep_holds_and_can_be_released(old, migrated):
    if migrated:
        old.run()
    account = look_up(old, "kept")["kept"]
    assert (account["state"], "a customer" in account["reason"]) == ("held", True)
    with old.site() as site:
        by_hand.release(site, site.manager(account["manager"]["id"]), account["id"])
    old.run()
    assert states(old, "kept") == {"kept": "pending"}
    old.wait(days=2, hours=2)
    old.run()
    assert states(old, "kept") == {"kept": "trashed"}


@before_and_after
def test_a_trashed_account_is_restored_with_its_key(old, migrated):
    (link,) = old.column(KEYS[type(old)])
    if migrated:
        old.run()
    account = look_up(old, "trashed")["trashed"]
    with old.site() as site:
        restore(site, account["manager"]["id"], account["id"])
    old.run()
    assert states(old, "trashed") == {"trashed": "pending"}
    old.follow(link)
    assert (old.is_active("trashed"), old.faults()) == (True, [])


def test_a_trashed_account_is_deleted_in_its_time(old):
    old.wait(days=5, hours=17)
    old.run()
    assert old.events("trashed") == ["reminded", "trashed"]
    old.wait(hours=2)
    old.run()
    assert old.events("trashed") == ["reminded", "trashed", "deleted"]
    assert ("trashed" in old.names(), old.faults()) == (False, [])


def test_what_the_release_trashed_is_restored_by_a_longer_period_and_by_nothing_else(old):
    old.sql("UPDATE activation_escalation.settings SET min_notice = '1 day'")
    old.sql("DELETE FROM activation_escalation.ledger WHERE username = 'trashed' AND event = 'reminded'")
    old.run()
    assert states(old, "trashed") == {"trashed": "trashed"}
    old.sql("UPDATE activation_escalation.settings SET purge_after = '90 days'")
    old.run()
    assert states(old, "trashed") == {"trashed": "pending"}


def test_the_settings_table_still_holds(old):
    expected = {
        **{"resend_after": "3 days, 10 days", "purge_after": "14 days", "keep_in_trash": "7 days"},
        **{"max_reminders": "50", "purge_limit": "40", "template": "set", "translations": "de"},
        **{"grace": "2 days", "remind_until": "30 days", "send_between": "off"},
        "activation_url": "https://example.org/accounts/activate/{key}/?from=table",
    }

    def in_force():
        with old.site(read_only=True) as site:
            policy = site.policy(site.active_managers[0]).policy
        return {key: policy.describe(key) for key in expected}

    assert in_force() == expected
    old.run()
    assert in_force() == expected
    assert [mail.message["Subject"] for mail in old.sink.to("failed")] == ["Reminder 2"]


def test_a_halted_backlog_can_be_read_before_anything_is_migrated(halted):
    before = halted.dump()
    assert [summary(account) for account in look_up(halted, *BACKLOG).values()] == [("pending", [], "purge")] * 5
    assert {name for name, entry in next_up(halted).items() if "purge_limit" in entry.reason} == set(BACKLOG)
    assert halted.attempt(dry_run=True).counts["reminded"] == 0
    assert halted.dump() == before


@pytest.mark.parametrize("how", ["confirm", "confirm_large_purge"])
def test_a_halted_backlog_stays_halted_and_unmailed_until_it_is_confirmed(halted, how):
    for _ in range(2):
        assert "purge_limit" in halted.attempt().error
        assert states(halted, *BACKLOG) == dict.fromkeys(BACKLOG, "pending")
    if how == "confirm":
        with halted.site() as site:
            halts.confirm_purge(site, site.active_managers[0], 5)
    halted.run(confirm_large_purge=how == "confirm_large_purge")
    assert (states(halted, *BACKLOG), halted.sink.attempts) == (dict.fromkeys(BACKLOG, "trashed"), [])


def test_one_that_the_release_had_failed_to_mail_is_no_backlog(halted):
    failed_at = "SELECT '', created_at + interval '5 days' FROM users WHERE username = 'old1'"
    halted.sql(f"INSERT INTO activation_escalation.mail_failures {failed_at}")
    halted.sql("UPDATE activation_escalation.settings SET remind_until = 'off'")
    for dry_run in (True, False):
        counts = halted.run(confirm_large_purge=True, dry_run=dry_run)
        assert (counts["reminded"], counts["trashed"]) == (1, 4)
    assert halted.sink.names == ["old1"]


def test_a_halted_backlog_can_be_confirmed_before_any_run(halted):
    with halted.site() as site:
        halts.confirm_purge(site, site.active_managers[0], 5)
    halted.run()
    assert (states(halted, *BACKLOG), halted.sink.attempts) == (dict.fromkeys(BACKLOG, "trashed"), [])


def test_a_named_site_opens_in_its_own_schema(shop):
    """It purges after 6 days. Both pending accounts are older, but the reminder of one waited for send_between."""
    before, rows = shop.dump(["public", SHOP]), ledger(shop)
    assert {name: summary(account) for name, account in look_up(shop, "reminded", "waited", "trashed").items()} == {
        "reminded": ("pending", ["reminded"], "purge"),
        "waited": ("pending", [], "reminder 1"),
        "trashed": ("trashed", ["trashed"], "delete"),
    }
    assert shop.run(dry_run=True)["trashed"] == 1
    assert shop.dump(["public", SHOP]) == before
    assert shop.column(f"SELECT send_between FROM {SHOP}.settings") == ["20:00-22:00"]

    hour = shop.column("SELECT extract(hour FROM now() AT TIME ZONE 'UTC')::int")[0]
    shop.settings["timezone"] = f"Etc/GMT{(hour - 20 + 12) % 24 - 12:+d}"  # Where it is past 20:00.
    shop.run()
    assert shop.sink.names == ["waited"]
    assert states(shop, "reminded", "waited") == {"reminded": "trashed", "waited": "pending"}
    now = ledger(shop)
    assert [row for row in rows if row not in now] == []
    assert shop.column("SELECT nspname FROM pg_namespace WHERE nspname LIKE 'activation%'") == [SHOP]
