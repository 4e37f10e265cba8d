"""Rows that refer to a user: which go with the account, which hold it, and what `check` says of the rest."""

import pytest

from activation_escalation.setup import dry_run
from activation_escalation.stores.sql import probe
from support.apps import Sql
from support.served_apps import DjangoHmac


@pytest.fixture
def app(make_app):
    app = make_app(Sql)
    app.sign_up("ann", "bot", days=20)
    return app


def test_rows_that_match_go_without_a_foreign_key_and_the_others_hold(app):
    app.sql("CREATE TABLE codes AS SELECT id AS person, 'sign-up 100%' AS token, id * 0 AS id FROM users")
    app.sql("INSERT INTO codes VALUES (1, 'api', 0)")
    app.settings["owned_tables"] = {
        "Table": " Codes",
        "column": "person",
        "where": "WHERE token LIKE 'sign-up%' AND id = 0;",
    }
    assert app.run() == {"held": 1, "trashed": 1, "deleted": 1}
    assert (app.names(), app.column("SELECT person FROM codes")) == (["ann"], [1, 1])


def test_a_column_without_a_foreign_key_holds_nobody_for_hand_written_statements(app):
    app.sql("CREATE TABLE visits AS SELECT id AS user_id FROM users")
    assert app.run()["deleted"] == 2


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"table": "notes", "column": "itme_id"}, "did you mean 'notes.item_id'"),
        ({"table": "notes", "column": "item_id"}, "needs a condition on item_type"),
        ({"table": "notes", "column": "item_id", "where": "item_type = nothing"}, 'column "nothing" does not exist'),
        ({"table": "notes", "where": "true) OR (true"}, "one SQL condition"),
        ({"table": "notes", "colum": "item_id"}, "did you mean 'column'"),
        ({"column": "item_id"}, "needs a table"),
        ({"table": "roles", "column": "user_id"}, "has no foreign key to users"),
    ],
)
def test_a_wrong_entry_is_refused_before_anything_changes(app, entry, message):
    app.sql("CREATE TABLE notes (item_id int, item_type text); CREATE TABLE staff (id int PRIMARY KEY)")
    app.sql("CREATE TABLE roles (user_id int REFERENCES staff)")
    app.settings["owned_tables"] = [entry]
    assert (message in app.attempt().error, app.names()) == (True, ["ann", "bot"])


@pytest.mark.parametrize("start", ["", "WITH nothing AS (SELECT) "])
def test_delete_can_find_the_users_own_workspace_through_an_owned_table(app, start):
    app.sql("""CREATE TABLE workspaces AS SELECT id + 10 AS id FROM users; ALTER TABLE workspaces ADD PRIMARY KEY (id);
        CREATE TABLE memberships (user_id int REFERENCES users, workspace_id int REFERENCES workspaces);
        INSERT INTO memberships SELECT id, id + 10 FROM users""")
    own = f"{start}DELETE FROM workspaces WHERE id IN (SELECT workspace_id FROM memberships WHERE user_id = ANY(:ids));"
    app.edit("DELETE FROM users", f"{own} DELETE FROM users")
    app.settings["owned_tables"] = ["memberships"]
    assert (app.run()["deleted"], app.column("TABLE workspaces")) == (2, [])


@pytest.mark.parametrize("has_user_table", [True, False])
def test_the_guard_counts_the_users_and_not_the_rows_of_a_later_command(app, has_user_table):
    app.sql("CREATE TABLE history AS SELECT id AS person FROM users, generate_series(1, 3)")
    app.edit("ANY(:ids);", "ANY(:ids) OR token IS NULL; DELETE FROM history WHERE person = ANY(:ids);")
    app.sql("INSERT INTO users (username, confirmed_at) VALUES ('member', now())")
    if not has_user_table:
        del app.settings["user_table"]
    assert "changed 3 rows for 2" in app.attempt().error
    app.edit(" OR token IS NULL", "")
    assert (app.run()["deleted"], app.column("TABLE history")) == (2, [])


def test_check_names_each_other_table_with_a_name_or_an_address(app, monkeypatch):
    app.sql("CREATE TABLE actor AS SELECT upper(username) AS actor_name FROM users")
    app.sql("CREATE TABLE list AS SELECT email FROM users; CREATE TABLE towns AS SELECT 'Bath' AS name")
    findings = app.findings()
    assert all(
        f"name or address is also in {each}, which the purge leaves" in findings
        for each in ("actor.actor_name", "list.email")
    )
    assert ("towns" in findings, "@" in findings, "2 pending account(s) in 3 other table(s)" in findings) == (
        False,
        False,
        True,
    )
    monkeypatch.setattr(probe, "SECONDS_FOR_ALL", 0)
    assert "into these tables, because reading them took too long: actor, list, towns" in app.findings()


def test_check_warns_where_the_data_says_that_verification_is_not_required(app):
    app.sql("UPDATE users SET confirmed_at = now(), created_at = '2020-01-01'")
    app.sign_up("cyd", "dan", days=300)
    assert "without verifying" not in app.findings()
    app.sign_up("eve", days=300)
    assert "warning: 3 of the site's 5 oldest accounts are pending" in app.findings()
    assert "very first" not in app.findings()
    app.sql("UPDATE users SET confirmed_at = NULL WHERE id = 1")
    assert "warning: The site's very first account is pending" in app.findings()


def test_check_shows_the_numbers_of_a_dry_run_and_whom_it_would_purge(app, monkeypatch):
    app.sign_up("boss", days=900)
    app.make_staff("boss")
    app.sign_up("oldest", days=300)
    app.sign_up("due", "invalid", days=4)
    app.set_email("invalid", "no address")
    findings = app.findings()
    assert app.run(dry_run=True) == {"held": 1, "reminded": 1, "dead_address": 1, "trashed": 3, "deleted": 3}
    assert "would end with 1 reminded, 3 trashed and 3 deleted, 1 with an invalid address" in findings
    assert "  oldest (id 4," in findings
    assert ("Held: 1 because it is an administrator" in findings, "more than a year old" in findings) == (True, False)
    monkeypatch.setattr("activation_escalation.setup.check.MOST_JUDGED", 4)
    monkeypatch.setattr(dry_run, "MOST_JUDGED", 4)
    assert "judged only the 2 oldest and the 2 newest" in app.findings()
    assert "1 reminded, 1 trashed" in app.findings()


def test_a_ready_made_application_holds_what_a_draft_holds(make_app):
    app = make_app(DjangoHmac)
    app.sign_up("banned", "deleted", "changed", "in_a_team", "bot", days=20)
    app.sql("ALTER TABLE auth_user ADD banned_at timestamptz, ADD deleted_at timestamptz, ADD updated_at timestamptz")
    for name, column in (("banned", "banned_at"), ("deleted", "deleted_at"), ("changed", "updated_at")):
        app.update(name, f"{column} = now() - interval '10 days'")
    app.sql("CREATE TABLE memberships AS SELECT id AS user_id FROM auth_user WHERE username = 'in_a_team'")
    assert "with no foreign key, and hold the account: memberships.user_id" in app.findings()
    assert app.run() == {"held": 4, "trashed": 1, "deleted": 1}


def test_unmailable_when(make_app):
    app = make_app(DjangoHmac)
    app.sign_up("ann", "bounced", days=4)
    app.settings["unmailable_when"] = "u.email LIKE 'bounced@%'"
    app.run()
    app.wait(days=11)
    assert (app.sink.names, app.run()["deleted"]) == (["ann"], 2)
    app.settings["unmailable_when"] = "u.bounces > 0"
    assert "unmailable_when does not work" in app.attempt().error


def test_check_warns_while_every_pending_account_is_held(app):
    app.sql("UPDATE users SET is_admin = true")
    for number in range(5):
        app.sign_up(f"staff{number}", days=4)
        app.make_staff(f"staff{number}")
    assert "sign-ups are held" in app.findings()
    app.sign_up("plain", days=4)
    assert "sign-ups are held" not in app.findings()
