"""Stored plans follow changes that no account's checksum shows."""

import pytest

from activation_escalation.jobs import selecting
from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger import plan_table, plans
from activation_escalation.operations import by_hand
from activation_escalation.operations.due import Wanted, due
from activation_escalation.planning import planner
from activation_escalation.schedule.plan import plan_of
from activation_escalation.web.form import Proposal
from support.apps import Matrix, Sql, SqlWithTrash

PLANS = "activation_escalation.plans"


def next_up(app):
    with app.site(read_only=True) as site:
        return {each.username: each for each in due(site, Wanted())}


def save_on_the_page(app, **form):
    with app.site() as site:
        Proposal(site, site.active_managers[0], form, []).save()


def test_adding_renew_to_the_statements_gets_people_reminded(make_app):
    app = make_app(Sql)
    app.sql("ALTER TABLE users ADD sent_at timestamptz")
    app.edit("token AS key,", "token AS key, coalesce(sent_at, created_at) + interval '2 days' AS link_expires,")
    app.sign_up("ann", days=4)
    assert [app.run()["reminded"] for _ in range(2)] == [0, 0]
    renew = "\n-- name: renew\nUPDATE users SET sent_at = now() WHERE id = ANY(:ids);\n"
    app.file.write_text(app.file.read_text() + renew)
    assert app.run()["reminded"] == 1


def test_a_wrong_plan_lasts_a_day_at_most(make_app):
    app = make_app(Sql)
    app.sign_up("ann", days=1)
    app.run()
    app.sql(f"UPDATE {PLANS} SET step = 'purge'")
    app.sql("UPDATE activation_escalation.stocktakes SET at = at - interval '1 day'")
    app.run()
    assert next_up(app)["ann"].step == "reminder 1"


def test_a_setting_saved_while_reminders_go_shows_at_once(make_app, sink):
    app = make_app(Sql)
    app.sign_up("ann", "bob", days=4)
    sink.on_data = lambda address: save_on_the_page(app, purge_after="off") if address.startswith("ann") else None
    app.run()
    assert [each.step for each in next_up(app).values()] == [None, None]


def test_a_release_between_a_change_and_its_undoing(make_app):
    app = make_app(Sql)
    app.sign_up("ann", days=1)
    app.run()
    app.by_hand(by_hand.keep, "ann", "asked")
    app.set(resend_after="off")
    app.by_hand(by_hand.release, "ann")
    app.set(resend_after="3 days")
    assert next_up(app)["ann"].step == "reminder 1"


def test_a_manager_that_was_skipped_for_a_while_gets_new_dates(matrix):
    matrix.sign_up("ann", days=4)
    matrix.run()
    matrix.wait(days=9)
    matrix.run()
    before = next_up(matrix)["ann"].after
    for value in "01":
        matrix.sql("SELECT sample.set(%s, 'use_email_validation', %s)", matrix.manager, value)
        matrix.run()
    assert (next_up(matrix)["ann"].after - before).days >= 1


def test_a_setting_changed_and_changed_back_on_the_page_leaves_no_wave(make_app):
    app = make_app(Sql)
    app.sign_up("old", days=9)
    app.run()
    app.sign_up(*(f"launch{number}" for number in range(250)), days=0.1)
    app.run()
    save_on_the_page(app, resend_after="1 hour")
    save_on_the_page(app, resend_after="")
    app.sql("UPDATE users SET confirmed_at = now() WHERE id > 6")
    app.wait(days=3)
    assert app.run()["reminded"] == 5


def test_emptying_the_plans_changes_no_outcome(make_app):
    app = make_app(Sql)
    app.sign_up("ann", "asked", days=4)
    app.run()
    app.sign_up("former", days=400)
    app.wait(days=9)
    app.sql("UPDATE users SET token = 'sent again' WHERE username = 'asked'")
    app.run()
    before = next_up(app)
    app.sql(f"TRUNCATE {PLANS}")
    app.run()
    assert next_up(app) == before
    app.sql(f"TRUNCATE {PLANS}")
    app.wait(days=1.5)
    app.run()
    assert app.names() == ["asked", "former"]


@pytest.mark.parametrize("zone", ["Etc/GMT+12", "Etc/GMT-14"])
def test_all_are_judged_only_once_a_day_in_any_zone(make_app, zone):
    """At any hour, one of these zones has another date than UTC."""
    app = make_app(Sql)
    app.sql(f"ALTER DATABASE {app.database} SET timezone = '{zone}'")
    app.sign_up("ann", days=1)
    app.run()
    app.sql(f"UPDATE {PLANS} SET step = 'not judged again'")
    app.run()
    assert app.column(f"SELECT step FROM {PLANS}") == ["not judged again"]


def test_one_new_plan_does_not_make_an_emptied_table_pass_for_whole(make_app):
    app = make_app(Sql)
    app.sign_up("ann", "bob", days=1)
    app.run()
    app.sql(f"TRUNCATE {PLANS}")
    app.by_hand(by_hand.keep, "ann", "asked")
    assert sorted(next_up(app)) == ["ann", "bob"]


def test_an_account_that_has_changed_since_its_plan_fell_due_shows_its_true_step(make_app):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=11)
    app.set_email("ann", "right@example.org")
    assert next_up(app)["ann"].step == "reminder 1"


@pytest.mark.parametrize(("kind", "every_run"), [(Matrix, []), (SqlWithTrash, ["bot"])])
def test_many_held_or_trashed_are_judged_daily_unless_just_trashed_or_a_sign_could_be_lost(
    make_app, monkeypatch, kind, every_run
):
    def judged_in_a_run():
        judged.clear()
        app.run()
        return sorted(judged)

    app, judged = make_app(kind), set()
    monkeypatch.setattr(plan_table, "FEW_HELD", 1)
    monkeypatch.setattr(planner, "plan_of", lambda each, now: judged.add(each.account.username) or plan_of(each, now))
    app.set(keep_in_trash="7 days")
    app.sign_up("bot", "staff", days=20)
    app.make_staff("staff")
    app.run()
    assert judged_in_a_run() == ["bot"]
    app.wait(days=2)
    assert [judged_in_a_run(), judged_in_a_run()] == [["bot", "staff"], every_run]


def test_matrixs_checksum_shows_a_sign_of_a_member_that_vanishes_again_within_the_day(matrix):
    matrix.sign_up("live", "linked", "logged", days=1)
    matrix.run()
    matrix.activate_by_hand("live")
    matrix.make_staff("linked")
    matrix.put("logged", "login_date", "2020-01-01 10:00:00")
    matrix.run()
    assert matrix.column("SELECT count(*) FROM activation_escalation.memories WHERE is_member") == [3]


@pytest.mark.parametrize("may_have_a_table", [True, False])
def test_a_large_dry_run_keeps_its_plans_in_a_temporary_table_if_it_may(make_app, monkeypatch, may_have_a_table):
    app = make_app(Sql)
    monkeypatch.setattr(plans, "MOST_IN_MEMORY", 2)
    monkeypatch.setattr(plans, "PAGE_SIZE", 2)
    app.sign_up(*(f"user{number}" for number in range(6)), days=4)
    role = app.use_bare_role()
    app.sql(f"GRANT ALL ON users TO {role}")
    if not may_have_a_table:
        app.sql(f"REVOKE TEMP ON DATABASE {app.database} FROM PUBLIC")
    before = app.dump()
    with app.site(read_only=True) as site:
        assert Job(site, site.active_managers[0], Run(is_dry=True)).planner.plans.counts().pending == 6
        tables = site.db.value(
            "SELECT count(*) FROM pg_class WHERE relnamespace = pg_my_temp_schema() AND relkind = 'r'"
        )
        assert (tables, site.db.value("SHOW transaction_read_only")) == (may_have_a_table, "on")
    assert (app.run(dry_run=True), app.dump()) == ({"reminded": 6}, before)


def test_a_real_run_lists_only_so_many_held_accounts_and_a_dry_run_all(make_app, monkeypatch, log):
    app = make_app(Sql)
    monkeypatch.setattr(selecting, "MOST_WAITING_LISTED", 2)
    app.sign_up("a", "b", "c", days=4)
    app.sql("UPDATE users SET is_admin = true")
    app.run()
    assert (log.text.count("held, because"), "at most 2 are listed" in log.text) == (2, True)
    app.run(dry_run=True)
    assert log.text.count("held, because") == 2 + 3
