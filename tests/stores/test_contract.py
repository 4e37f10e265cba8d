"""What every store must do. The first twelve tests are faults that other products have shipped."""

import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from activation_escalation.demo.processes import wait_for
from activation_escalation.engine import batches
from activation_escalation.errors import EscalationError
from activation_escalation.operations.restore import restore
from support.apps import Matrix
from support.kinds import on_each_store
from support.smtp import refusing

TEMPLATE = {
    "subject": "{{ reminder }} of {{ reminders }}{% if is_last %}, the last{% endif %}",
    "text": "{{ activation_url }}\n{{ purge_at.strftime('%Y-%m-%d %H:%M%z') }}",
}


def restore_only_account(app):
    ((manager, account),) = app.sql("SELECT manager_id, account_id FROM activation_escalation.trash")
    with app.site() as site:
        restore(site, manager, account)


def test_the_reminders_link_activates_and_so_does_the_first_mails(app):
    app.sign_up("ann", "bob", days=4)
    first_link = app.first_link("bob")
    app.run()
    assert not app.is_active("ann")
    app.follow(app.sink.to("ann")[0].link)
    app.follow(first_link)
    app.wait(days=30)
    app.run()
    assert (app.is_active("ann"), app.is_active("bob")) == (True, True)
    assert app.faults() == []


@on_each_store
def test_each_message_goes_to_one_address_over_one_connection(app):
    app.sign_up("ann", "bob", "cat", days=4)
    app.run()
    assert app.sink.names == ["ann", "bob", "cat"]
    assert all(mail.recipients == [mail.message["To"]] for mail in app.sink.received)
    assert len({mail.link for mail in app.sink.received}) == 3
    assert len(app.sink.peers) == 1


def test_one_odd_account_stops_nobody_else(app, log):
    app.sign_up("ann", "odd", "cat", days=20)
    app.sign_up("dan", "list", "eve", days=4)
    app.sabotage("odd")
    app.set_email("list", "one@example.org, two@example.org")
    assert "refused to purge 1 account" in app.attempt().error
    assert app.names() == ["dan", "eve", "list", "odd"]
    assert app.sink.names == ["dan", "eve"]
    assert re.search(r"(?s)\(odd\): trashed;.*\(odd\): refused by the database: this one is odd", log.text)
    assert "(list): not mailed, now or later: the address is a list" in log.text
    assert (app.faults(), app.run()) == ([], {"failed": 1})  # Others were deleted, so it is that account's own trouble.


@pytest.mark.parametrize("sign", ["make_staff", "activate_by_hand", "ban"])
def test_somebodys_real_account_is_never_taken(app, sign):
    app.sign_up("ann", days=4)
    app.sign_up("bob", "bot", days=20)
    for name in ("ann", "bob"):
        getattr(app, sign)(name)
    app.run()
    assert (app.names(), app.sink.names) == (["ann", "bob"], [])


def test_an_old_user_who_changes_address_is_not_taken(app):
    app.sign_up("ann")
    app.follow(app.first_link("ann"))
    app.wait(days=400)
    app.change_address("ann")
    app.run()
    assert (app.names(), app.sink.names) == (["ann"], [])


@pytest.mark.usefixtures("_small_pages")
@on_each_store
def test_held_accounts_fill_no_batch_and_count_toward_no_limit(app):
    app.set(purge_limit=1, max_reminders=1)
    for days, names in ((30, "abc"), (20, ["bot"]), (15, "def"), (9, "ghi"), (4, ["ann"])):
        app.sign_up(*names, days=days)
    for name in "abcdefghi":
        app.make_staff(name)
    assert app.run() == {"held": 9, "reminded": 1, "trashed": 1, "deleted": 1}
    assert "bot" not in app.names()


@pytest.mark.usefixtures("_small_pages")
@on_each_store
def test_a_held_account_in_the_midst_of_a_long_purge_is_left(app, log):
    app.sign_up(*"abcdefgh", days=20)
    app.make_staff("e")
    assert app.run()["deleted"] == 7
    assert app.names() == ["e"]
    assert "(?)" not in log.text


@pytest.mark.parametrize("period", [0, "0", "", None])
@on_each_store
def test_a_zero_or_empty_period_means_off(app, period):
    app.set(resend_after=period, purge_after=period)
    app.sign_up("ann", days=400)
    app.run()
    assert (app.names(), app.sink.names) == (["ann"], [])


@on_each_store
def test_an_outsized_purge_halts_until_it_is_confirmed(app):
    app.set(purge_limit=2)
    app.sign_up("ann", days=30)
    app.sign_up("bob", "cat", days=20)
    ten_days_ago = datetime.now(UTC) - timedelta(days=10)  # Then only one was due.
    for options in ({}, {"dry_run": True}, {"as_of": ten_days_ago}):
        assert re.search("3 accounts.*purge_limit = 2.*confirm_large_purge", app.attempt(**options).error)
    assert len(app.names()) == 3
    assert app.run(confirm_large_purge=True)["deleted"] == 3


def test_nobody_is_deleted_without_a_ledger_row(app):
    app.forget()
    app.sign_up("ann", days=20)
    app.sql("ALTER TABLE activation_escalation.ledger ADD CONSTRAINT broken CHECK (event <> 'deleted')")
    assert "refused to purge 1 account" in app.attempt().error
    assert app.names() == ["ann"]
    app.sql("ALTER TABLE activation_escalation.ledger DROP CONSTRAINT broken")
    app.run()
    assert (app.names(), app.events("ann")) == ([], ["trashed", "deferred", "deleted"])


def test_a_purged_name_and_address_can_register_again(app):
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=11)
    app.run()
    assert "ann@" not in str(app.dump())
    app.sign_up_unseen("ann", days=4)
    app.run()
    assert (app.names(), app.sink.names) == (["ann"], ["ann", "ann"])


@on_each_store
def test_the_log_says_why_each_account_was_left(app, log):
    app.sign_up("young", days=1)
    app.sign_up("staff", days=20)
    app.make_staff("staff")
    app.run()
    assert re.search(r"\(young\): left alone: reminder 1 is due after \d{4}", log.text)
    assert re.search(r"\(staff\): held, because \w+", log.text)
    assert "purge_after = 14 days, from defaults of the Variable" in log.text
    assert "The purge is for accounts created before" in log.text


@pytest.mark.parametrize(("age", "notice", "days_left"), [(4, None, 10), (13, "5 days", 5), (40, "5 days", 5)])
def test_the_date_in_the_mail_is_kept(app, age, notice, days_left):
    app.set(template=TEMPLATE, min_notice=notice)
    app.sign_up("ann", days=age)
    app.run()
    promised = datetime.fromisoformat(app.sink.received[0].body().splitlines()[1])
    assert abs(promised - datetime.now(UTC) - timedelta(days=days_left)) < timedelta(minutes=5)
    app.wait(days=days_left, hours=-2)
    app.run()
    assert app.names() == ["ann"]
    app.wait(hours=4)
    app.run()
    assert (app.names(), app.sink.names) == ([], ["ann"])


@pytest.mark.usefixtures("_impatient")
def test_an_activation_that_has_begun_wins(app, log):
    app.sign_up("ann", "bot", days=20)
    with app.activating("ann"):
        app.run()
        assert re.search("left(,| for the next run,) because the site", log.text)
    app.run()
    assert (app.names(), set(app.events("ann")) - {"no_longer_pending"}) == (["ann"], set())


def test_an_activation_that_commits_while_we_wait_wins(app, monkeypatch):
    app.sign_up("ann", "bot", days=20)
    selected = []
    apply = batches.Batches.apply
    monkeypatch.setattr(batches.Batches, "apply", lambda self, batch: selected.append(batch) or apply(self, batch))
    with ThreadPoolExecutor() as pool:
        with app.activating("ann"):
            run = pool.submit(app.run)
            wait_for(lambda: selected, "the purge to select both")
        assert run.result()["deleted"] == 1
    assert len(selected[0]) == 2
    assert (app.names(), app.events("ann")) == (["ann"], [])


@pytest.mark.usefixtures("_impatient")
def test_an_activation_that_has_begun_wins_at_deletion_too(app):
    app.set(keep_in_trash="1 day")
    app.sign_up("ann", days=20)
    app.run()
    app.wait(days=2)
    with app.activating("ann"):
        assert app.run() == ({"postponed": 1} if isinstance(app, Matrix) else {"left": 1})
    app.run()
    assert app.names() == ["ann"]


def test_an_address_that_changes_during_a_round_waits_for_the_next(app):
    app.sign_up("ann", days=4)
    app.sign_up("bob", days=5)
    app.sink.on_data = lambda _: app.set_email("bob", "new@example.org")
    assert [app.run(), app.run(), app.sink.names] == [{"reminded": 1, "left": 1}, {"reminded": 1}, ["ann", "new"]]


def test_the_site_can_write_while_we_talk_to_the_mail_server(app):
    app.set(resend_after="1 day")
    app.sign_up("ann", days=1.1)
    app.sign_up("bob", days=1.2)

    def activate_both(_address):
        app.sql("SET lock_timeout = '100ms'")
        app.activate_by_hand("ann")
        app.activate_by_hand("bob")

    app.sink.on_data = activate_both
    app.run()
    assert app.sink.names == ["ann"]  # The re-check spares Bob a link that he no longer needs.


def test_a_dry_run_says_the_same_and_writes_nothing(app, log):
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    before = app.dump()
    counts = app.run(dry_run=True)
    assert (app.dump(), app.sink.attempts) == (before, [])
    assert "(ann): would get reminder 1" in log.text
    assert re.search(r"\(bot\): would be trashed; ground: backlog .*\n.*\(bot\): would be deleted", log.text)
    assert app.run() == counts == {"reminded": 1, "trashed": 1, "deleted": 1}
    assert app.run() == {}


@on_each_store
def test_several_reminders_and_only_the_latest_after_downtime(app):
    app.set(resend_after=["3 days", "6 days", "10 days"], template=TEMPLATE)
    app.sign_up("ann", days=4)
    app.sign_up("bob", days=7)
    for days in (0, 0, 3, 0, 4, 0):
        app.wait(days=days, minutes=1)
        app.run()
    subjects = {name: [mail.message["Subject"] for mail in app.sink.to(name)] for name in ("ann", "bob")}
    assert subjects == {"ann": ["1 of 3", "2 of 3", "3 of 3, the last"], "bob": ["2 of 3", "3 of 3, the last"]}
    app.follow(app.sink.to("ann")[-1].link)
    assert app.is_active("ann")


@on_each_store
def test_min_notice_counts_from_a_dead_address_but_not_from_a_deferral(app):
    app.set(resend_after="off", min_notice="2 days")
    app.sign_up("dead", "later", "fine", days=20)
    app.sink.on_rcpt = refusing({"dead": "550 5.1.1 No such user", "later": "451 4.3.0 Later"})
    app.run()
    assert app.names() == ["dead", "fine", "later"]
    app.wait(days=3)
    app.run()
    assert app.names() == ["later"]


def test_the_trash_keeps_an_account_for_its_time(app):
    app.set(keep_in_trash="2 days")
    app.sign_up("ann", days=20)
    assert app.run() == {"trashed": 1}
    assert app.faults() == []
    app.wait(days=1)
    assert app.run() == {}
    app.wait(days=2)
    assert app.run(dry_run=True) == app.run() == {"deleted": 1}
    assert (app.names(), app.faults()) == ([], [])


def test_a_restored_account_starts_anew_and_can_activate(app):
    app.set(keep_in_trash="2 days")
    app.sign_up("ann", days=20)
    first_link = app.first_link("ann")
    app.run()
    restore_only_account(app)
    assert app.run() == {}
    app.wait(days=4)
    assert app.run() == {"reminded": 1}
    app.follow(first_link)
    assert app.is_active("ann")
    assert (app.events("ann"), app.faults()) == (["trashed", "restored", "reminded"], [])
    with app.site() as site, pytest.raises(EscalationError, match="not in our trash"):
        restore(site, site.active_managers[0].id, app.column("SELECT account_id FROM activation_escalation.ledger")[0])


def test_an_account_that_comes_to_life_in_the_trash_is_not_deleted(app):
    app.set(keep_in_trash="2 days")
    app.sign_up("ann", "bob", days=20)
    app.run()
    app.make_staff("ann")
    app.activate_by_hand("bob")
    app.wait(days=30)
    assert app.run()["deleted"] == 0
    assert app.names() == ["ann", "bob"]


@on_each_store
def test_turning_the_purge_off_stops_deletions_from_the_trash(app):
    app.set(keep_in_trash="2 days")
    app.sign_up("ann", days=20)
    app.run()
    app.wait(days=3)
    app.set(purge_after="off")
    assert app.run() == {}
    assert app.names() == ["ann"]


def test_an_account_that_the_site_erases_or_activates_is_forgotten_in_time(app):
    app.set(keep_in_trash="2 days")
    app.sign_up("erased", "active", "waiting", days=4)
    app.sign_up("trashed", days=20)
    app.run()
    for name in ("erased", "trashed"):
        app.erase(name)
    app.follow(app.sink.to("active")[0].link)
    app.wait(days=3)
    assert app.run() == {"erased": 1}
    deleted = "SELECT username FROM activation_escalation.ledger WHERE detail->>'by' = 'someone else' ORDER BY 1"
    assert (app.column(deleted), app.events("active")) == (["erased", "trashed"], ["reminded", "no_longer_pending"])
    app.wait(days=91)
    app.forget()
    assert app.column("SELECT DISTINCT username FROM activation_escalation.ledger") == ["waiting"]


def test_all_missing_privileges_are_named_at_once(app):
    app.use_bare_role()
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    (error,) = [line for line in app.findings().splitlines() if line.startswith("error")]
    app.sql(error.partition("run: ")[2])
    assert "error" not in app.findings()
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}


def test_a_setting_that_the_application_does_not_read_gets_a_warning(app):
    assert "does not read" not in app.findings()
    app.settings |= {"signing_salt": "x", "renew_links": True}
    app.set(reminder_flag="notice")
    assert len(re.findall("warning: The application .* does not read the setting", app.findings())) in (2, 3)


@on_each_store
def test_a_publication_of_all_tables_stops_nothing(app):
    tables = (
        "SELECT oid::regclass::text FROM pg_class WHERE relkind = 'r' AND relnamespace::regnamespace::text = ANY(%s)"
    )
    for table in app.column(tables, ["public", "auth"]):
        app.sql(f"ALTER TABLE {table} REPLICA IDENTITY FULL")
    app.sql("CREATE PUBLICATION capture FOR ALL TABLES")
    app.settings["send_rate"] = "100 per second"
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}
    no_key = f"{tables} AND NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = pg_class.oid AND contype = 'p')"
    assert app.column(no_key, ["activation_escalation"]) == []


@on_each_store
def test_a_time_out_on_the_role_repeats_no_mail(app):
    app.sign_up("ann", days=4)
    for name in ("idle_session_timeout", "idle_in_transaction_session_timeout"):
        app.sql(f"ALTER DATABASE {app.database} SET {name} = '400ms'")
    app.sink.on_data = lambda _: time.sleep(0.6)
    assert [app.run(), app.run()] == [{"reminded": 1}, {}]


def test_check_warns_when_fifty_were_reminded_and_none_activated(matrix):
    matrix.sign_up(*(f"user{number}" for number in range(49)), days=4)
    matrix.run()
    matrix.wait(days=1.1)
    assert "may be dead" not in matrix.findings()
    matrix.sign_up_unseen("ann", days=4)
    matrix.run()
    matrix.wait(days=1.1)
    assert "may be dead: none of the last 50 reminders" in matrix.findings()
    for name in ("ann", "user1", "user2"):
        matrix.follow(matrix.first_link(name))
    matrix.run()
    assert "may be dead" not in matrix.findings()
