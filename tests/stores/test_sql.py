import pytest

from support.apps import Sql, SqlWithTrash


@pytest.fixture
def app(make_app):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    app.sign_up("new")
    return app


def edit(app, old, new):
    assert old in app.file.read_text()
    app.file.write_text(app.file.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("-- name: delete\nDELETE FROM users WHERE id = ANY(:ids);", "", "'delete' in .* is missing"),
        ("name: delete", "name: delet", "'delet' .* did you mean 'delete'"),
        ("name: delete", "name: lock", "'lock' stands twice"),
        (" AS created", "", "'pending' .* lacks the column 'created'"),
        ("AS held", "AS hold", "unknown column 'hold'; did you mean 'held'"),
        ("created_at AS", "created_at::text AS", "'created' as text"),
        ("created_at AS", "created_at::timestamp AS", "without a zone: add the setting timezone"),
        ("SELECT id FROM", "SELECT username FROM", "'lock' .* column \"id\" does not exist"),
        ("DELETE FROM users", "DELETE FROM usres", "'delete' .* \"usres\" does not exist"),
        ("DELETE FROM users WHERE id = ANY(:ids)", "DELETE FROM users", "without :ids"),
        ("ANY(:ids);", "ANY(:id);", "unknown parameter :id"),
        ("-- name: lock", "-- name: managers\nSELECT 1 id, 'x' AS name;\n-- name: lock", "must use :manager_id"),
        ("-- name: lock", "-- name: trash\nSELECT :ids;\n-- name: lock", "'in_trash' .* come together"),
    ],
)
def test_a_wrong_file_is_reported_by_name_before_anything_changes(app, old, new, message):
    edit(app, old, new)
    before = app.dump()
    with pytest.raises(AssertionError, match=message.replace("'", r"\\?'")):
        app.run()
    assert (app.dump(), app.sink.attempts) == (before, [])


@pytest.mark.parametrize(("ending", "message"), [("OR token <> ''", "changed 3 rows"), ("AND false", "left accounts")])
def test_a_delete_that_takes_too_many_or_too_few_is_undone(app, ending, message):
    edit(app, "ANY(:ids);", f"ANY(:ids) {ending};")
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
    assert ", and held, because the table orders refers to it" in log.text


def test_text_ids_stay_text(app):
    app.sql("""ALTER TABLE users ALTER id TYPE text; UPDATE users SET id = id || '",\\ {%s}''; NULL'""")
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}


def test_an_id_that_is_used_again_has_no_history(app):
    app.run()
    app.wait(days=11)
    app.run()
    app.sql("ALTER SEQUENCE users_id_seq RESTART")
    app.sign_up("zoe", days=4)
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
