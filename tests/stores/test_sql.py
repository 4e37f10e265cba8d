import re

import pytest

from activation_escalation.demo.processes import free_port
from activation_escalation.operations.restore import restore
from support.apps import Sql, SqlWithTrash, example


@pytest.fixture
def app(make_app):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    app.sign_up("new")
    return app


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-- name: delete\nDELETE FROM users WHERE id = ANY(:ids);", "", "'delete' in .* is missing"),
        ("name: delete", "name: delet", "'delet' .* did you mean 'delete'"),
        ("name: delete", "name: lock", "'lock' stands twice"),
        (" AS created", "", "'pending' .* lacks the column 'created'"),
        ("AS held", "AS hold", "unknown column 'hold'; did you mean 'held'"),
        ("created_at AS", "created_at::text AS", "'created' as text"),
        ("created_at AS", "created_at::timestamp AS", "without a zone: add the setting stored_timezone"),
        ("SELECT id FROM", "SELECT username FROM", "'lock' .* column \"id\" does not exist"),
        ("DELETE FROM users", "DELETE FROM usres", "'delete' .* \"usres\" does not exist"),
        ("DELETE FROM users WHERE id = ANY(:ids)", "DELETE FROM users", "without :ids"),
        ("ANY(:ids);", "ANY(:id);", "unknown parameter :id"),
        ("-- name: lock", "-- name: managers\nSELECT 1 id, 'x' AS name;\n-- name: lock", "must use :manager_id"),
        ("-- name: lock", "-- name: trash\nSELECT :ids;\n-- name: lock", "'in_trash' .* come together"),
    ],
)
def test_a_wrong_file_is_reported_by_name_before_anything_changes(app, old, new, message):
    app.edit(old, new)
    before = app.dump()
    with pytest.raises(AssertionError, match=message.replace("'", r"\\?'")):
        app.run()
    assert (app.dump(), app.sink.attempts) == (before, [])


@pytest.mark.parametrize(("ending", "message"), [("OR token <> ''", "changed 3 rows"), ("AND false", "left accounts")])
def test_a_delete_that_takes_too_many_or_too_few_is_undone(app, ending, message):
    app.edit("ANY(:ids);", f"ANY(:ids) {ending};")
    assert message in app.attempt().error
    assert app.names() == ["ann", "bot", "new"]


def test_a_file_as_an_editor_saves_it_works(app):
    app.file.write_bytes(b"\xef\xbb\xbf" + app.file.read_bytes().replace(b"\n", b"\r\n").replace(b"name:", b"Name: "))
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}


def test_a_missing_file_is_named(app):
    app.file.unlink()
    assert "accounts.sql cannot be read" in app.attempt().error


def test_a_foreign_key_holds_its_user_even_without_user_table(app, log):
    del app.settings["user_table"]
    app.sql("CREATE TABLE orders (user_id int REFERENCES users); INSERT INTO orders SELECT id FROM users")
    assert app.run()["held"] == 1
    assert "(bot): held in the trash, because the table orders refers to it" in log.text


def test_text_ids_stay_text(app):
    app.sql("""ALTER TABLE users ALTER id TYPE text; UPDATE users SET id = id || '",\\ {%s}''; NULL'""")
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}


def test_an_id_that_is_used_again_has_no_history(app):
    app.run()
    app.wait(days=11)
    app.run()
    app.sql("ALTER SEQUENCE users_id_seq RESTART")
    app.sign_up_unseen("zoe", days=4)
    app.run()
    assert "zoe" in app.sink.names


def test_a_name_that_is_an_address_reaches_neither_log_nor_ledger(app, log):
    app.sql("UPDATE users SET username = email")
    assert app.run()["deleted"] == 1
    assert "@" not in log.text + str(app.dump(["activation_escalation"]))


def test_a_flag_that_the_application_set_counts(make_app):
    app = make_app(SqlWithTrash)
    app.sign_up("ann", "bob", days=4)
    app.sql("UPDATE users SET reminded_at = now() WHERE username = 'ann'")
    app.run()
    assert app.sink.names == ["bob"]
    assert app.column("SELECT count(reminded_at) FROM users") == [2]


def test_stored_timezone_is_apart_from_the_zone_for_people(app):
    app.sql("ALTER TABLE users ALTER created_at TYPE timestamp USING created_at AT TIME ZONE 'UTC'")
    app.settings["timezone"] = "Pacific/Auckland"
    app.set(resend_after="off", purge_after="12 hours")
    assert "warning: Times without a zone are read in Pacific/Auckland" in app.findings()
    assert "Rails and Laravel store UTC" in app.findings()
    app.settings["stored_timezone"] = "utc"
    assert "Times without a zone" not in app.findings()
    app.run()
    assert app.names() == ["new"]


@pytest.mark.parametrize("user_table", [True, False])
def test_rows_that_a_policy_hides_fail_the_run(app, user_table):
    role = app.use_bare_role()
    app.sql(f"CREATE TABLE vips AS SELECT id FROM users; GRANT ALL ON users, vips TO {role}")
    app.sql("ALTER TABLE vips ENABLE ROW LEVEL SECURITY")
    app.edit("WHEN is_admin", "WHEN id IN (TABLE vips)")
    if not user_table:
        del app.settings["user_table"]
    assert "so the role needs BYPASSRLS" in app.attempt().error
    app.sql(f"ALTER ROLE {role} BYPASSRLS")
    assert app.run() == {"held": 3}


def test_a_delete_that_reaches_past_the_guard_is_warned_of_and_the_docs_way_holds(app):
    app.sql("""
        CREATE TABLE accounts AS SELECT id, username FROM users; ALTER TABLE accounts ADD PRIMARY KEY (id);
        ALTER TABLE users ADD account_id int REFERENCES accounts ON DELETE CASCADE; UPDATE users SET account_id = id;
        CREATE TABLE posts (author int REFERENCES accounts ON DELETE CASCADE);
        INSERT INTO posts SELECT id FROM users""")
    parent = "DELETE FROM accounts WHERE id IN (SELECT account_id FROM users WHERE id = ANY(:ids))"
    app.edit("DELETE FROM users WHERE id = ANY(:ids)", parent)
    assert "warning: The statement 'delete' removes rows of accounts" in app.findings()
    app.file.write_text(example("applications/sql.md", "sql", "FROM accounts"))
    app.settings |= {"user_table": "accounts", "owned_tables": ["users"]}
    assert "removes rows" not in app.findings()
    assert app.run() == {"held": 3}
    app.sql("DELETE FROM posts")
    assert app.run() == {"reminded": 2}
    app.wait(days=4)
    assert app.run()["deleted"] == 1


def test_an_account_without_a_date_is_held(app, log):
    app.sql("ALTER TABLE users ALTER created_at DROP NOT NULL; UPDATE users SET created_at = NULL WHERE id = 2")
    assert app.run() == {"held": 1, "reminded": 1}
    assert "(bot): held, because it has no creation date" in log.text
    assert "3 pending, 1 held" in app.findings()


HASHED = """
-- name: renew
WITH fresh AS (SELECT id, md5(random()::text) AS key FROM users WHERE id = ANY(:ids))
UPDATE users SET token = md5(fresh.key) FROM fresh WHERE users.id = fresh.id RETURNING users.id, fresh.key;
"""


@pytest.mark.parametrize("fault", ["down", "454 4.7.1 Relay access denied", "450 4.2.1 Mailbox busy"])
def test_nothing_is_renewed_until_the_server_would_take_the_mail(app, fault):
    app.file.write_text(app.file.read_text() + HASHED)
    link = app.first_link("ann")
    app.sink.on_rcpt = lambda _: fault
    if fault == "down":
        app.connections["smtp_default"]["port"] = free_port()
    assert not app.attempt().counts["reminded"]
    assert app.first_link("ann") == link


@pytest.mark.parametrize("column", [", token AS key", ""])
def test_the_key_that_renew_returns_is_mailed_and_is_no_sign_of_interest(app, column):
    app.edit(", token AS key", column)
    app.file.write_text(app.file.read_text() + HASHED)
    app.set(resend_after="4 days", purge_after="4 days 1 hour", keep_in_trash="1 day")
    app.run()
    key = app.sink.to("ann")[0].link.rpartition("/")[2]
    assert app.column("SELECT username FROM users WHERE token = md5(%s)", key) == ["ann"]
    assert app.sink.attempts == ["ann@example.org"]
    app.wait(hours=2)
    assert app.run() == {"trashed": 1}
    with app.site() as site:  # Another new key would only kill the one that she has.
        restore(site, "default", "1")
    assert app.column("SELECT username FROM users WHERE token = md5(%s)", key) == ["ann"]


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-be", "utf-32"])
def test_a_file_with_a_byte_order_mark_is_read(app, encoding):
    text = app.file.read_text().replace("\n", "\r\n")
    app.file.write_bytes(("\ufeff" * encoding.endswith("be") + text).encode(encoding))
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}
    app.file.write_bytes(text.encode("utf-16-le"))
    assert "neither UTF-8, nor UTF-16" in app.attempt().error


@pytest.mark.parametrize("kind", [Sql, SqlWithTrash])
def test_ids_can_be_unnested(make_app, kind):
    app = make_app(kind)
    app.edit("DELETE FROM users WHERE id = ANY(:ids)", "DELETE FROM users WHERE id IN (SELECT UNNEST( :ids ))")
    app.sign_up("bot", days=20)
    assert app.run()["deleted"] == 1


def test_statements_can_stand_in_the_variable(app):
    pieces = re.split(r"-- name: (\w+)", app.file.read_text())
    app.settings["statements"] = dict(zip(map(str.title, pieces[1::2]), pieces[2::2], strict=True))
    app.file.unlink()
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}
    del app.settings["statements"]["Lock"]
    assert "'lock' in statements of the Variable" in app.attempt().error


def test_a_slash_in_a_key_is_encoded_unless_the_statement_makes_the_link(app):
    app.sql("UPDATE users SET token = 'uid/' || token")
    app.run()
    assert "/confirm/uid%2F" in app.sink.received[0].link
    app.edit("token AS key", "'https://example.org/confirm/' || token AS activation_url")
    app.set_email("ann", "other@example.org")
    app.run()
    assert "/confirm/uid/" in app.sink.received[1].link
