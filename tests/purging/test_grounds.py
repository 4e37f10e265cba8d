"""Nobody is purged without a ground, former members are held, and the trash asks the same question again."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from activation_escalation.demo.processes import wait_for
from activation_escalation.engine import batches
from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.operations import by_hand
from activation_escalation.operations.due import Wanted, due
from activation_escalation.purging import step as purge
from support.apps import Matrix, Sql, SqlWithTrash, with_managers
from support.kinds import on_each_store
from support.served_apps import BetterAuth, Devise, DjangoHmac
from support.smtp import refusing

DATED = {"subject": "{{ reminder }}", "text": "{{ activation_url }}\n{{ purge_at }}"}
UNKNOWN = "550 5.1.1 No such user"


@pytest.fixture
def sql(make_app):
    return make_app(Sql)


@pytest.fixture(params=[Matrix, Sql, SqlWithTrash], ids=lambda kind: kind.__name__)
def each_trash(request, make_app):
    """The application's own, our list alone, and one that statements describe."""
    app = make_app(request.param)
    app.set(keep_in_trash="5 days")
    if request.param is SqlWithTrash:
        app.settings["user_table"] = "users"
    return app


def grounds(app):
    return dict(app.sql("SELECT username, detail->>'ground' FROM activation_escalation.ledger WHERE event = 'trashed'"))


def run_every(app, days, times):
    for _ in range(times):
        app.wait(days=days)
        app.run()


def hours_from_now(start, end):
    return "-".join(f"{datetime.now(UTC) + timedelta(hours=later):%H:%M}" for later in (start, end))


def test_the_ledger_the_log_and_history_name_each_ground(sql, log):
    sql.set(remind_until="10 days")
    sql.sign_up("backlog", "old", days=20)
    sql.sign_up("late", days=12)
    sql.sign_up("reminded", "dead", "invalid", "keyless", "twin", "member", "waived", days=4)
    sql.set_email("invalid", "nobody")
    sql.set_email("twin", "member@example.org")
    sql.activate_by_hand("member")
    sql.sql("UPDATE users SET token = '' WHERE username = 'keyless'")
    sql.sink.on_rcpt = refusing({"dead": UNKNOWN})
    with sql.site() as site:
        site.ledger.create()
        site.ledger.record("default", [Account.with_only_an_id(sql.story("waived")["id"], "waived")], Event.WAIVED)
    sql.set(remind_until="off", max_reminders=0, keep_in_trash="30 days")
    sql.sql("UPDATE users SET is_admin = true WHERE username = 'old'")
    sql.run()
    sql.sql("UPDATE users SET is_admin = false")
    sql.set(remind_until="10 days", max_reminders=9, keep_in_trash="off")
    sql.run()
    run_every(sql, 11, 1)
    assert grounds(sql) == {
        **{"backlog": "backlog", "old": "no_reminder", "late": "no_reminder", "reminded": "reminded", "twin": "spared"},
        **{"dead": "unreachable", "invalid": "unreachable", "keyless": "unreachable", "waived": "waived"},
    }
    assert (sql.names(), sql.sink.names) == (["member"], ["reminded"])
    assert "ground: spared" in log.text
    assert "trashed; ground: spared (its inbox is a member's" in sql.story("twin")["events"][1]["text"]


def test_the_first_of_two_reminders_is_no_ground(matrix):
    matrix.set(resend_after=["3 days", "10 days"])
    matrix.sign_up("ann", days=4)
    matrix.run()
    matrix.wait(days=30)
    assert matrix.run() == {"reminded": 1}


@pytest.mark.parametrize("settings", [{}, {"resend_after": "off"}, {"remind_until": "5 days"}])
def test_with_min_notice_the_backlog_and_no_reminder_are_no_grounds(matrix, settings):
    matrix.set(min_notice="2 days", **settings)
    matrix.sign_up("ann", days=20)
    assert matrix.run() == {"reminded": 1}


def test_with_min_notice_a_backlog_that_had_only_its_first_reminder_gets_the_last(make_app):
    app = make_app(SqlWithTrash)
    app.set(min_notice="2 days", resend_after=["3 days", "10 days"])
    app.sign_up("ann", days=20)
    app.sql("UPDATE users SET reminded_at = now() - interval '17 days'")
    assert app.run() == {"reminded": 1}


def test_one_of_the_backlog_that_a_longer_period_saves_needs_a_new_ground(matrix):
    matrix.set(purge_limit=0, max_reminders=0)
    matrix.sign_up("ann", days=20)
    assert "more than purge_limit" in matrix.attempt().error
    matrix.set(purge_after="30 days", purge_limit=1, max_reminders=1)
    matrix.wait(days=11)
    assert matrix.run() == {"reminded": 1}


def test_when_a_hold_ends_the_reminder_comes_first(sql):
    sql.sql("CREATE TABLE profiles (user_id int REFERENCES users)")
    sql.sign_up("ann")
    sql.sql("INSERT INTO profiles SELECT id FROM users")
    run_every(sql, 5, 3)
    sql.settings["owned_tables"] = ["profiles"]
    with sql.site(read_only=True) as site:
        assert [entry.step for entry in due(site, Wanted())] == ["reminder 1"]
    assert sql.run() == {"reminded": 1}
    run_every(sql, 2.9, 1)
    assert sql.names() == ["ann"]
    run_every(sql, 0.2, 1)
    assert sql.names() == []


@pytest.mark.parametrize("grace", ["3 days", "off"])
def test_runs_that_miss_send_between_purge_nobody_and_say_why(sql, grace, log):
    sql.set(send_between=hours_from_now(2, 4), grace=grace)
    sql.sign_up("ann")
    sql.run()
    assert "outside the hours" not in log.text + sql.findings()
    run_every(sql, 20, 3)
    assert (sql.names(), sql.sink.names) == (["ann"], [])
    assert "overdue, but it waits, because reminders go only in the hours of send_between" in log.text
    assert all("has been outside the hours of send_between" in text for text in (log.text, sql.findings()))
    sql.set(send_between=hours_from_now(-1, 1))
    assert sql.run() == {"reminded": 1}
    assert "outside the hours" not in sql.findings()


def test_a_date_that_was_mailed_holds_against_a_shorter_period(matrix):
    matrix.set(template=DATED)
    matrix.sign_up("ann", days=4)
    matrix.run()
    matrix.set(purge_after="8 days")
    run_every(matrix, 9.9, 1)
    assert matrix.story("ann")["reason"] == "its reminder named a later date"
    run_every(matrix, 0.2, 1)
    assert matrix.names() == []


def test_a_mail_that_named_no_date_promises_none(matrix):
    matrix.sign_up("ann", days=4)
    matrix.run()
    matrix.set(purge_after="8 days")
    run_every(matrix, 4.1, 1)
    assert matrix.names() == []


def test_an_address_that_the_site_stops_calling_unmailable_is_reminded(sql):
    sql.edit("AS created", "AS created, true AS unmailable")
    sql.sign_up("ann", days=4)
    assert sql.run() == {"spared": 1}
    sql.edit("true AS unmailable", "false AS unmailable")
    sql.wait(days=11)
    assert sql.run() == {"reminded": 1}


def test_a_new_address_ends_the_backlog_and_is_a_sign_of_interest(app):
    app.set(purge_limit=0)
    app.sign_up("ann", days=20)
    assert "more than purge_limit" in app.attempt().error
    app.set_email("ann", "right@example.org")
    app.set(max_reminders=0, purge_limit=1)
    app.run()
    run_every(app, 5, 1)
    assert app.names() == ["ann"]


def test_a_new_address_waits_for_grace_where_no_reminders_are_sent(matrix):
    matrix.set(resend_after="off")
    matrix.sign_up("ann", days=13)
    matrix.run()
    matrix.set_email("ann", "right@example.org")
    matrix.run()
    run_every(matrix, 2, 1)
    assert "address has changed" in matrix.story("ann")["reason"]
    run_every(matrix, 1.1, 1)
    assert matrix.names() == []


def test_the_applications_flag_counts_until_the_address_changes(make_app):
    app = make_app(SqlWithTrash)
    app.sign_up("ann", "bot", days=4)
    app.sql("UPDATE users SET reminded_at = now()")
    app.run()
    app.set_email("ann", "right@example.org")
    run_every(app, 11, 1)
    assert (app.names(), app.sink.names, grounds(app)) == (["ann"], ["right"], {"bot": "reminded"})


def test_a_link_that_is_made_from_the_clock_is_no_sign_of_interest(sql):
    sql.sql("CREATE FUNCTION expiry() RETURNS text LANGUAGE plpgsql AS $$ BEGIN RETURN md5(now()::text); END $$")
    for name, expiry in (("ann", "extract(epoch FROM now())"), ("bob", "expiry()")):
        sql.file.write_text(sql.statements())
        sql.edit("token AS key", f"'https://example.org/' || token || '?until=' || {expiry} AS activation_url")
        sql.sign_up_unseen(name, days=4)
        sql.run()
        run_every(sql, 10.1, 1)
        assert sql.names() == []
    assert "changes by itself" in sql.findings()


def test_a_condition_on_the_clock_does_not_hide_a_new_link(sql):
    sql.edit("confirmed_at IS NULL", "confirmed_at IS NULL AND created_at < now()")
    assert "changes by itself" not in sql.findings()


def test_a_member_of_another_tenant_spares_nobody(sql):
    with_managers(sql)
    sql.file.write_text(
        sql.file.read_text() + "\n-- name: activated\n"
        "SELECT id FROM users WHERE id = ANY(:ids) AND shop = :manager_id AND confirmed_at IS NOT NULL;"
    )
    sql.sign_up("ann", "ann1", "ann2", days=4)
    sql.activate_by_hand("ann")
    sql.sql("UPDATE users SET email = 'ann@example.org', shop = CASE username WHEN 'ann2' THEN 2 ELSE 1 END")
    sql.run()
    assert (sql.events("ann1"), sql.events("ann2")) == (["spared"], ["reminded"])


def test_a_member_of_another_matrix_manager_spares_nobody(matrix):
    matrix.sign_up("ann", "ann2", days=4)
    matrix.follow(matrix.first_link("ann"))
    matrix.set_email("ann2", "ann@example.org")
    assert matrix.run(dry_run=True) == {"spared": 1}
    matrix.put("Join", "create_location", "a:1:{i:1;i:1;}")
    assert matrix.run() == {"reminded": 1}


# Signs of interest that the application clears.


def test_a_password_reset_counts_after_its_trace_has_gone(matrix):
    matrix.sign_up("ann", "bot", days=4)
    matrix.run()
    matrix.wait(days=9.9)
    matrix.ask_for_reset("ann")
    matrix.run()
    matrix.sql("SELECT sample.unlink(linkid) FROM sq_ast_lnk WHERE majorid = %s", matrix.id("Resets"))
    run_every(matrix, 2.9, 1)
    assert matrix.names() == ["ann"]
    run_every(matrix, 0.2, 1)
    assert matrix.names() == []


def test_a_sign_that_only_the_purges_recheck_saw_is_remembered(matrix, monkeypatch):
    matrix.sign_up("ann", days=20)
    apply = batches.Batches.apply
    with monkeypatch.context() as patch:
        patch.setattr(batches.Batches, "apply", lambda *given: matrix.ask_for_reset("ann") or apply(*given))
        matrix.run()
    matrix.sql("SELECT sample.unlink(linkid) FROM sq_ast_lnk WHERE majorid = %s", matrix.id("Resets"))
    matrix.run()
    assert matrix.names() == ["ann"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "change", "staying"),
    [
        (Devise, "UPDATE users SET updated_at = now()", ["ann"]),  # A late change of the user's own row holds it.
        (BetterAuth, 'UPDATE account SET "updatedAt" = now()', []),
    ],
)
def test_a_password_reset_that_no_run_saw_counts_where_the_tables_show_it(make_app, kind, change, staying):
    app = make_app(kind)
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=9.9)
    app.sql(change)
    run_every(app, 2.9, 1)
    assert app.names() == ["ann"]
    run_every(app, 0.2, 1)
    assert app.names() == staying


# Former members.


def test_a_member_whom_a_new_address_deactivates_is_held_until_released(make_app):
    app = make_app(DjangoHmac)
    app.sign_up("ann", days=400)
    app.follow(app.first_link("ann"))
    app.run()
    app.sql("UPDATE auth_user SET is_active = false, email = 'mistyped@example.org'")
    assert app.run(dry_run=True) == app.run() == {"held": 1}
    run_every(app, 100, 2)
    assert (app.story("ann")["state"], app.events("ann"), app.sink.names) == ("held", ["former_member"], [])
    assert "age counts from now" in app.by_hand(by_hand.release, "ann")
    assert app.run() == {}
    run_every(app, 3.1, 1)
    run_every(app, 10.8, 1)
    assert (app.names(), app.sink.names) == (["ann"], ["mistyped"])
    run_every(app, 0.2, 1)
    assert app.names() == []


@pytest.mark.parametrize("age", [0, 4])
def test_one_whom_we_saw_activate_is_held_however_young(sql, age):
    sql.sign_up("ann", days=age)
    sql.run()
    sql.activate_by_hand("ann")
    sql.run()
    sql.sql("UPDATE users SET confirmed_at = NULL")
    run_every(sql, 20, 2)
    assert sql.story("ann")["state"] == "held"
    sql.sink.received.clear()
    sql.by_hand(by_hand.release, "ann")
    run_every(sql, 15, 1)
    assert (sql.names(), sql.sink.names) == (["ann"], ["ann"])  # The reminder of its first time does not count.


@pytest.mark.parametrize(
    ("sign", "undoing"),
    [
        ("activate_by_hand", "UPDATE sq_ast SET status = 2 WHERE name = 'Ann'"),
        ("make_staff", "SELECT sample.unlink(linkid) FROM sq_ast_lnk WHERE majorid = sample.named('Members')"),
    ],
)
def test_a_matrix_user_who_was_made_a_member_by_hand_stays_held_when_that_is_undone(matrix, sign, undoing):
    matrix.sign_up("ann", days=4)
    matrix.run()
    getattr(matrix, sign)("ann")
    run_every(matrix, 300, 1)
    matrix.sql(undoing)
    assert (matrix.run(), matrix.events("ann")) == ({"held": 1}, ["reminded", "former_member"])


def test_the_flag_of_a_former_members_first_time_is_no_reminder(make_app):
    app = make_app(SqlWithTrash)
    app.set(newcomers="restart")
    app.sign_up("ann", days=4)
    app.run()
    app.activate_by_hand("ann")
    run_every(app, 100, 2)
    app.sql("UPDATE users SET confirmed_at = NULL, email = 'new@example.org'")
    run_every(app, 15, 2)
    assert (app.names(), app.sink.names) == (["ann"], ["ann", "new"])


def test_a_ground_that_a_run_records_is_used_only_by_the_next_as_its_dry_run_says(sql):
    sql.sign_up("member", "twin", "bot", days=1)
    sql.by_hand(by_hand.remind, "bot")
    sql.run()
    sql.activate_by_hand("member")
    sql.set_email("member", "twin@example.org")
    sql.wait(days=20)
    as_of = datetime.now(UTC)
    assert sql.run(dry_run=True) == sql.run(as_of=as_of) == {"spared": 1, "trashed": 1, "deleted": 1}
    assert sql.run() == {"trashed": 1, "deleted": 1}


@on_each_store
def test_a_sign_up_that_a_run_just_missed_is_no_former_member(app):
    app.run()
    app.sign_up("ann", days=0.9)
    assert app.run() == {}


@on_each_store
def test_an_import_while_the_purge_is_off_is_held_when_it_is_on_again(app):
    app.set(purge_after="off", resend_after="off")
    app.run()
    app.sign_up("ann", days=400)
    app.run()
    app.set(purge_after="14 days")
    assert app.run() == {"held": 1}


def test_a_former_member_can_be_released_before_any_run_has_seen_it(matrix):
    matrix.run()
    matrix.sign_up("ann", days=400)
    matrix.by_hand(by_hand.release, "ann")
    assert (matrix.run(), matrix.story("ann")["state"]) == ({}, "pending")


def test_a_bad_value_for_newcomers_gets_one_sentence(matrix):
    matrix.set(newcomers="restrat")
    assert matrix.attempt().error == (
        "The setting newcomers = \"restrat\" in defaults of the Variable 'activation_escalation' is refused: "
        "did you mean 'restart'?"
    )


@pytest.mark.parametrize("downtime", [0, 100])
def test_a_keep_and_a_former_member_follow_the_account_to_another_manager(sql, downtime):
    sql.set(resend_after="off")
    sql.sign_up("kept", "bot", days=4)
    sql.by_hand(by_hand.keep, "kept", "asked")
    sql.run()
    sql.sign_up("former", days=400)
    sql.run()
    with_managers(sql)
    sql.wait(days=11 + downtime)
    sql.run()
    sql.sql("UPDATE users SET shop = 2")
    run_every(sql, 100, 2)
    assert sql.names() == ["former", "kept"]
    sql.by_hand(by_hand.release, "kept")
    run_every(sql, 15, 1)
    assert sql.names() == ["former"]


def test_the_time_for_a_new_link_follows_the_account_to_another_manager(sql):
    with_managers(sql)
    sql.set(resend_after="off")
    sql.sign_up("ann", days=13)
    sql.run()
    sql.sql("UPDATE users SET token = 'sent again'")
    sql.run()
    sql.sql("UPDATE users SET shop = 2")
    run_every(sql, 2, 1)
    assert (sql.names(), sql.story("ann")["state"]) == (["ann"], "pending")
    run_every(sql, 2, 1)
    assert sql.names() == []


@pytest.mark.parametrize("past", ["restored", "released", "promised"])
def test_what_an_account_was_granted_is_not_lost_by_a_move(sql, past):
    with_managers(sql)
    sql.set(keep_in_trash="5 days")
    sql.sign_up("ann", days=13.9 if past == "promised" else 20)
    if past == "released":
        sql.by_hand(by_hand.keep, "ann", "asked")
    sql.run()
    if past != "promised":
        sql.by_hand(by_hand.keep, "ann", "asked")
        sql.by_hand(by_hand.release, "ann")
    sql.set(resend_after="off")
    sql.sql("UPDATE users SET shop = 2")
    run_every(sql, 0.2, 2)
    assert sql.story("ann")["state"] == ("pending" if past == "promised" else "held")


def test_a_keep_outlasts_a_manager_that_is_missing_for_100_days(sql):
    with_managers(sql)
    sql.set(resend_after="off")
    sql.sign_up("kept", days=4)
    sql.by_hand(by_hand.keep, "kept", "asked")
    sql.run()
    sql.edit("generate_series(1, 2)", "generate_series(2, 2)")
    run_every(sql, 50, 2)
    sql.edit("generate_series(2, 2)", "generate_series(1, 2)")
    run_every(sql, 20, 2)
    assert sql.story("kept")["reason"] == "an operator keeps it: asked"


# The trash.


def trash_ann(app, days=4):
    app.sign_up("ann", days=days)
    app.run()
    run_every(app, 14.1 - days, 1)
    assert app.story("ann")["state"] == "trashed"


def test_an_address_that_is_corrected_in_the_trash_is_restored_and_reminded(each_trash):
    trash_ann(app := each_trash)
    app.set_email("ann", "right@example.org")
    app.wait(days=6)
    assert [step["step"] for step in app.story("ann")["next"]] == ["restore"]
    assert app.run(dry_run=True) == app.run() == {"restored": 1}
    assert (app.run(), app.sink.names, app.faults()) == ({"reminded": 1}, ["ann", "right"], [])
    run_every(app, 3.1, 1)
    assert app.story("ann")["state"] == "trashed"  # Its clock did not start anew.


def test_a_period_that_is_lengthened_restores_those_that_are_no_longer_overdue(each_trash):
    app, young = each_trash, [f"user{number:02}" for number in range(30)]
    app.set(resend_after="off", purge_after="30 hours")
    app.sign_up(*young, days=2)
    app.sign_up("bot", days=40)
    assert app.run() == {"trashed": 31}
    app.set(resend_after="3 days", purge_after="30 days")
    assert app.run() == {"restored": 30}
    run_every(app, 6, 1)
    assert (app.names(), app.sink.names, app.faults()) == (young, young, [])


def test_the_question_is_asked_in_the_batch_that_deletes(each_trash, monkeypatch):
    trash_ann(app := each_trash)
    app.wait(days=6)
    apply = batches.Batches.apply
    monkeypatch.setattr(
        batches.Batches, "apply", lambda *given: app.set_email("ann", "new@example.org") or apply(*given)
    )
    assert app.run() == {"restored": 1}


def test_an_id_that_is_given_to_a_new_sign_up_drops_off_our_list(sql):
    sql.set(keep_in_trash="5 days")
    trash_ann(sql)
    sql.wait(days=6)
    sql.sql("TRUNCATE users RESTART IDENTITY")
    sql.sign_up("zoe")
    sql.run()
    run_every(sql, 3.1, 1)
    assert (sql.story("zoe")["state"], sql.sink.names) == ("pending", ["ann", "zoe"])


@pytest.mark.parametrize("how", ["flag", "dead link", "unmailable"])
def test_a_ground_that_the_trash_hides_still_holds(make_app, how):
    app = make_app(SqlWithTrash)
    app.set(keep_in_trash="5 days")
    app.edit("AS held, link_sent_at AS asked_at,", f"AS held, {how == 'unmailable'} AS unmailable,")
    app.edit("SET trashed_at = now()", "SET trashed_at = now(), link_sent_at = now()")  # As an updated_at would be.
    if how == "dead link":
        app.edit("'https://example.org/confirm/' || token", "''")
    app.sign_up("ann", days=1)
    app.run()
    app.sql("UPDATE users SET reminded_at = now() WHERE %s", how == "flag")
    run_every(app, 14, 1)
    app.times = app.times[:2]
    run_every(app, 3, 2)
    assert (app.names(), app.sink.names, app.events("ann")[-2:]) == ([], [], ["trashed", "deleted"])
    assert "restored" not in app.events("ann")


def test_an_activation_in_the_trash_is_recorded_by_the_next_run_and_holds_it_later(sql):
    sql.set(keep_in_trash="30 days")
    trash_ann(sql)
    sql.activate_by_hand("ann")
    sql.run()
    assert (sql.story("ann")["state"], sql.story("ann")["events"][-1]["text"]) == (
        "not pending",
        "seen to have activated",
    )
    sql.wait(days=13)
    sql.sql("UPDATE users SET confirmed_at = NULL")
    run_every(sql, 20, 3)
    assert sql.story("ann")["state"] == "held"


def test_one_that_is_moved_out_of_the_trash_is_safe_after_90_days_and_can_be_released(make_app):
    app = make_app(SqlWithTrash)
    app.set(keep_in_trash="5 days", grace="off")
    trash_ann(app)
    app.sql("UPDATE users SET trashed_at = NULL")
    assert app.story("ann")["state"] == "held"
    run_every(app, 50, 4)
    assert "someone else took it out of the trash" in app.story("ann")["reason"]
    app.by_hand(by_hand.release, "ann")
    run_every(app, 13.9, 1)
    assert app.story("ann")["state"] == "pending"
    run_every(app, 0.2, 1)
    assert app.story("ann")["state"] == "trashed"


def test_a_second_look_deletes_nobody_while_the_purge_is_off(sql):
    sql.set(keep_in_trash="1 day")
    sql.sign_up("ann", "bot", days=20)
    sql.run()
    sql.activate_by_hand("ann")
    sql.set(purge_after="off")
    sql.wait(days=2)
    assert sql.run() == {"released": 1}


def test_trash_statements_that_are_added_later_purge_those_on_our_list(make_app):
    app = make_app(SqlWithTrash)
    app.set(keep_in_trash="5 days")
    app.edit("DELETE FROM users WHERE", "DELETE FROM users WHERE trashed_at IS NOT NULL AND")
    full = app.file.read_text()
    app.file.write_text(full[: full.index("-- name: trash")] + full[full.index("-- name: delete") :])
    trash_ann(app)
    app.file.write_text(full)
    assert app.run() == {}
    run_every(app, 6, 1)
    assert app.names() == []


# Settings that change under a task.


def turn_purge_off(app, where):
    if where == "table":
        app.sql("INSERT INTO activation_escalation.settings (manager_id, purge_after) VALUES (%s, 'off')", app.manager)
    elif where == "Variable":
        app.set(purge_after="off")
    else:
        app.put("Join", "remove_account_period", str(100 * 86400))


@pytest.mark.parametrize("where", ["table", "Variable", "application"])
def test_settings_are_read_again_after_waiting_for_a_turn(matrix, where, log):
    matrix.sign_up("ann", days=4)
    matrix.sign_up("bot", days=20)
    with matrix.site() as site, ThreadPoolExecutor() as pool:
        with Job(site, site.active_managers[0], Run()).exclusive_access():
            run = pool.submit(matrix.run)
            wait_for(lambda: "is busy in another task" in log.text, "the task to wait")
            turn_purge_off(matrix, where)
        assert run.result() == {"postponed": 1}
    assert (matrix.names(), matrix.sink.names) == (["ann", "bot"], [])  # Its mail would have named the old date.


@pytest.mark.usefixtures("_small_pages")
@pytest.mark.parametrize("where", ["table", "Variable", "application"])
def test_settings_are_read_again_before_each_batch(matrix, where, monkeypatch):
    matrix.sign_up(*"abcd", days=20)
    apply, pages = batches.Batches.apply, []

    def change_after_the_first(self, accounts):
        pages.append(accounts)
        if len(pages) == 2:
            turn_purge_off(matrix, where)
        return apply(self, accounts)

    monkeypatch.setattr(batches.Batches, "apply", change_after_the_first)
    assert matrix.run() == {"trashed": 2, "postponed": 1}


def test_those_that_become_due_after_the_count_do_not_pass_the_limit(matrix, monkeypatch):
    matrix.set(purge_limit=1, resend_after="off")
    matrix.sign_up("a", "b", days=20)
    matrix.by_hand(by_hand.keep, "b", "asked")
    trash_all = purge._trash_all

    def end_the_hold_first(job, *more):
        matrix.sql("DELETE FROM activation_escalation.ledger")
        job.planner.replan([matrix.id("b")])
        trash_all(job, *more)

    monkeypatch.setattr(purge, "_trash_all", end_the_hold_first)
    assert matrix.run()["trashed"] == 1


# Forgetting.


def test_one_that_was_reminded_by_hand_and_activated_before_any_run_is_forgotten(sql):
    sql.sign_up("ann")
    sql.by_hand(by_hand.remind, "ann")
    sql.activate_by_hand("ann")
    sql.run()
    run_every(sql, 89, 1)
    assert sql.events("ann") == ["reminded", "no_longer_pending"]
    run_every(sql, 2, 1)
    assert sql.events("ann") == []


def test_the_accounts_of_a_manager_that_is_removed_are_forgotten(sql):
    with_managers(sql)
    sql.sign_up("ann", days=4)
    sql.run()
    sql.edit("generate_series(1, 2)", "generate_series(2, 2)")
    run_every(sql, 89, 1)
    assert sql.events("ann") == ["reminded"]
    run_every(sql, 2, 1)
    assert "ann" not in str(sql.dump(["activation_escalation"]))


def test_an_id_that_is_an_address_is_masked_and_goes_with_the_account(sql, log):
    sql.sql("ALTER TABLE users DROP id, ADD id text GENERATED ALWAYS AS (email) STORED PRIMARY KEY")
    sql.sign_up("ann", "erased", days=4)
    sql.run()
    with sql.site(read_only=True) as site:
        assert "@" not in str(list(due(site, Wanted(masked=True))))
    sql.erase("erased")
    run_every(sql, 11, 1)
    assert "@" not in log.text + str(sql.dump(["activation_escalation"]))
    assert [event["event"] for event in sql.story("ann")["events"]] == ["reminded", "trashed", "deleted"]
