"""Whatever we hold, lock or delete belongs to the account that we judged."""

import pytest

from support.apps import Sql
from support.kinds import on_each_store
from support.smtp import refusing

SHOP = """
ALTER TABLE users ADD member_no int UNIQUE, ADD UNIQUE (email);
CREATE TABLE profiles (user_id int PRIMARY KEY REFERENCES users ON DELETE CASCADE);
CREATE TABLE orders (user_id int REFERENCES users ON DELETE CASCADE);
CREATE VIEW people AS SELECT member_no AS number, * FROM users;
INSERT INTO users (username, email, token, member_no, created_at, confirmed_at) VALUES
    ('member', 'member@example.org', 'a', 3, now() - interval '99 days', now()),
    ('buyer', 'buyer@example.org', 'b', 1, now() - interval '20 days', NULL),
    ('bot', 'bot@example.org', 'c', 2, now() - interval '20 days', NULL);
INSERT INTO profiles SELECT id FROM users;
INSERT INTO orders VALUES (2);
"""


@pytest.fixture
def shop(make_app):
    app = make_app(Sql)
    app.sql(SHOP)
    app.settings["owned_tables"] = ["profiles"]
    return app


def key_on(app, column, in_pending=None):
    app.edit("SELECT id, username", f"SELECT {in_pending or column} AS id, username")
    app.edit("SELECT id FROM", f"SELECT {column} AS id FROM")
    app.edit("WHERE id = ANY", f"WHERE {column} = ANY")


def is_refused(app, words):
    before = app.dump()
    return words in app.attempt().error and words in app.findings() and app.dump() == before


@pytest.mark.parametrize("column", ["member_no", "email"])
def test_holds_and_owned_rows_follow_the_column_that_is_the_id(shop, column):
    key_on(shop, column)
    assert shop.run() == {"held": 1, "trashed": 1, "deleted": 1}
    assert (shop.names(), shop.column("TABLE profiles"), shop.column("TABLE orders")) == (
        ["buyer", "member"],
        [1, 2],
        [2],
    )


def test_an_id_that_two_users_may_share_is_refused(shop):
    shop.sql(
        "ALTER TABLE users DROP CONSTRAINT users_email_key; CREATE UNIQUE INDEX ON users (email) WHERE NOT is_admin"
    )
    key_on(shop, "email")
    assert is_refused(shop, "several users may share that")


@pytest.mark.parametrize("through", ["member_no + 0", "email || ''", "a view"])
def test_ids_that_are_not_the_user_tables_are_refused_however_they_are_made(shop, through):
    if through == "a view":
        key_on(shop, "member_no", "number")
        shop.edit("FROM users\nWHERE", "FROM people\nWHERE")
    else:
        key_on(shop, through.split()[0], through)
    assert is_refused(shop, "do not seem to be those of user_table")


def test_the_user_tables_own_ids_work_through_a_view(shop):
    shop.edit("FROM users\nWHERE", "FROM people\nWHERE")
    shop.run()
    assert shop.names() == ["buyer", "member"]


def test_a_computed_id_that_is_right_for_most_holds_the_one_for_which_it_is_wrong(shop):
    shop.sql("DELETE FROM orders; UPDATE users SET member_no = NULL; UPDATE users SET member_no = id WHERE id = 3")
    shop.sql("UPDATE users SET member_no = 1 WHERE username = 'buyer'")
    key_on(shop, "member_no", "member_no + 0")
    shop.run()
    assert (shop.names(), shop.column("TABLE profiles")) == (["buyer", "member"], [1, 2])
    assert "neither its name nor its address" in shop.story("buyer")["reason"]


@pytest.mark.parametrize("user_table", ["users", None])
def test_a_lock_on_another_column_than_the_id_is_refused(shop, user_table):
    if not user_table:
        del shop.settings["user_table"], shop.settings["owned_tables"]
    shop.edit("SELECT id, username", "SELECT member_no AS id, username")
    assert is_refused(shop, "returns id as id, but 'pending' returns member_no")


@pytest.mark.parametrize(("user_table", "target"), [("users", "users_low"), ("users_low", "users")])
def test_a_foreign_key_to_a_partition_or_to_its_parent_holds(make_app, user_table, target):
    app = make_app(Sql)
    app.sql(f"""
        ALTER TABLE users RENAME TO users_low;
        CREATE TABLE users (LIKE users_low INCLUDING DEFAULTS, PRIMARY KEY (id)) PARTITION BY RANGE (id);
        ALTER TABLE users ATTACH PARTITION users_low FOR VALUES FROM (0) TO (100);
        CREATE TABLE orders (user_id int REFERENCES {target} ON DELETE CASCADE)""")
    app.settings["user_table"] = user_table
    app.edit("FROM users", f"FROM {user_table}")
    app.sign_up("buyer", "bot", days=20)
    app.sql("INSERT INTO orders VALUES (1)")
    app.run()
    assert (app.names(), app.story("buyer")["reason"]) == (["buyer"], "the table orders refers to it")


SOFT_DELETES = {
    "trigger": """
        CREATE FUNCTION soften() RETURNS trigger LANGUAGE plpgsql AS $$
        BEGIN UPDATE users SET deleted_at = now() WHERE id = OLD.id; RETURN NULL; END $$;
        CREATE TRIGGER soften BEFORE DELETE ON users FOR EACH ROW EXECUTE FUNCTION soften()""",
    "rule": "CREATE RULE soften AS ON DELETE TO users DO INSTEAD UPDATE users SET deleted_at = now() WHERE id = OLD.id",
}


@pytest.mark.parametrize("has_user_table", [True, False])
@pytest.mark.parametrize("how", SOFT_DELETES)
def test_a_delete_that_the_database_turns_into_a_soft_delete_is_undone(shop, how, has_user_table):
    if not has_user_table:
        del shop.settings["user_table"], shop.settings["owned_tables"]
    shop.sql(f"ALTER TABLE users ADD deleted_at timestamptz; {SOFT_DELETES[how]}")
    shop.edit("last_login IS NULL", "last_login IS NULL AND deleted_at IS NULL")
    before = shop.dump(["public"])
    assert "use the statements trash" in shop.attempt().error
    assert (shop.dump(["public"]), shop.events("bot")) == (before, ["trashed"])


def test_a_delete_that_is_written_as_an_update_still_works(shop):
    shop.edit(
        "DELETE FROM users WHERE",
        "WITH x AS (DELETE FROM orders WHERE false) UPDATE users SET username = 'gone' || id, last_login = now() WHERE",
    )
    shop.run()
    assert shop.names() == ["buyer", "gone3", "member"]


def test_an_asset_that_a_trigger_keeps_in_matrix_stays_whole(matrix):
    matrix.sign_up("bot", days=20)
    matrix.sabotage("bot", "RETURN NULL")
    assert "has kept an asset" in matrix.attempt().error
    assert (matrix.events("bot"), matrix.faults()) == (["trashed"], [])


@pytest.mark.parametrize("reply", [None, "550 5.1.1 No such user"], ids=["reminded", "dead"])
def test_a_new_account_with_the_id_and_address_of_a_deleted_one_gets_its_own_reminder(make_app, reply):
    app = make_app(Sql)
    app.sign_up("ann", "bob", days=4)
    app.sink.on_rcpt = refusing({"ann": reply})
    app.run()
    app.sink.on_rcpt, app.sink.received = None, []
    app.sql("DELETE FROM users; ALTER SEQUENCE users_id_seq RESTART")
    app.sign_up("ann")
    app.wait(days=15)
    app.run()
    app.run()
    assert (app.sink.names, app.names()) == (["ann"], ["ann"])


@on_each_store
def test_a_reminder_stops_counting_when_the_creation_time_moves_past_it(app):
    app.sign_up("ann", days=4)
    app.run()
    app.wait(days=1)
    table, column = app.times[0]
    app.sql(f"UPDATE {table} SET {column} = {column} + interval '4 days 12 hours'")
    app.wait(days=15)
    app.run()
    app.run()
    assert (app.sink.names, app.names()) == (["ann", "ann"], ["ann"])


@pytest.mark.parametrize("column", ["member_no", "user_id"])
def test_an_owned_column_without_a_foreign_key_follows_the_id_or_is_refused(shop, column):
    key_on(shop, "member_no")
    shop.sql(f"CREATE TABLE prefs AS SELECT member_no AS {column} FROM users ORDER BY 1")
    shop.settings["owned_tables"].append({"table": "prefs", "column": column})
    if column == "user_id":
        assert is_refused(shop, "cannot tell whether it holds a user's id or member_no")
    else:
        shop.run()
        assert shop.column("TABLE prefs") == [1, 3]


def test_a_renew_that_returns_another_column_as_id_is_refused(shop):
    key_on(shop, "member_no")
    renew = "-- name: renew\nUPDATE users SET token = 'new' WHERE id = ANY(:ids) RETURNING id, token AS key;"
    shop.file.write_text(shop.file.read_text() + renew)
    assert is_refused(shop, "The statement 'renew'")


def test_a_member_without_an_id_stops_nobody(shop):
    key_on(shop, "member_no")
    shop.sql("UPDATE users SET member_no = NULL, email = 'BOT@example.org' WHERE id = 1")
    shop.set(purge_after="off")
    assert shop.run()["reminded"] == 1


def test_a_foreign_key_to_the_user_table_is_as_good_as_its_own_column(shop):
    shop.sql("CREATE TABLE accounts (id int PRIMARY KEY); INSERT INTO accounts VALUES (1), (2), (3)")
    shop.sql("ALTER TABLE users ADD FOREIGN KEY (member_no) REFERENCES accounts")
    shop.settings |= {"user_table": "accounts", "owned_tables": ["users", "profiles"]}
    key_on(shop, "member_no")
    shop.edit("DELETE FROM users WHERE member_no", "DELETE FROM accounts WHERE id")
    shop.run()
    assert shop.names() == ["buyer", "member"]


@pytest.mark.parametrize("kind", ["char(8) USING id::text", "bytea USING int4send(id)"])
def test_ids_that_python_would_write_differently_are_locked_and_deleted(make_app, kind):
    app = make_app(Sql)
    app.sign_up("bot", days=20)
    app.sql(f"ALTER TABLE users ALTER id DROP DEFAULT, ALTER id TYPE {kind}")
    assert app.run()["deleted"] == 1


def test_a_soft_delete_behind_a_function_is_undone(shop):
    shop.sql(f"""ALTER TABLE users ADD deleted_at timestamptz; {SOFT_DELETES["trigger"]};
        CREATE FUNCTION remove(ids int[]) RETURNS void LANGUAGE sql AS 'DELETE FROM users WHERE id = ANY(ids)'""")
    shop.edit("last_login IS NULL", "last_login IS NULL AND deleted_at IS NULL")
    shop.edit("DELETE FROM users WHERE id = ANY(:ids)", "SELECT remove(:ids)")
    assert ("use the statements trash" in shop.attempt().error, shop.column("TABLE profiles")) == (True, [1, 2, 3])


def test_our_own_renewal_is_no_new_account_even_if_it_writes_a_time_hours_ahead(make_app):
    app = make_app(Sql)
    renew = "-- name: renew\nUPDATE users SET created_at = now() + interval '5 hours' WHERE id = ANY(:ids);"
    app.file.write_text(app.file.read_text() + renew)
    app.sign_up("ann", days=4)
    for _ in range(4):
        app.run()
        app.wait(days=4)
    assert (app.sink.names, app.names()) == (["ann"], [])
