"""One odd row or value never stops a manager, and is never read as its opposite."""

import pytest

from support.apps import Sql

NO = [
    "0::smallint",
    "0.00",
    "'f'::char",
    "'N'",
    "' False '",
    "B'0'",
    "''",
    "'{}'::text[]",
    "to_jsonb('false'::text)",
    "timestamp 'epoch'",
]
YES = ["1::smallint", "'t'::char", "B'1'", "'Y'"]


@pytest.fixture
def app(make_app):
    app = make_app(Sql)
    app.sign_up("ann", "odd", days=4)
    return app


def show_for_odd(app, column, value):
    app.edit("token AS key,", f"token AS key, CASE WHEN username = 'odd' THEN {value} END AS {column},")


@pytest.mark.parametrize("column", ["held", "unmailable"])
def test_yes_and_no_are_read_however_they_are_spelt(make_app, column):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    statements = app.file.read_text().replace("CASE WHEN is_admin THEN 'it is an administrator' END AS held", "FLAG")
    is_mailed = {}
    for value in NO + YES:
        app.file.write_text(statements.replace("FLAG", f"{value} AS {column}"))
        is_mailed[value] = bool(app.run(dry_run=True)["reminded"])
    assert is_mailed == dict.fromkeys(NO, True) | dict.fromkeys(YES, False)


@pytest.mark.parametrize("created", ["9999-12-31", "infinity", "-infinity", "0001-01-01", "1970-01-01"])
def test_an_account_with_an_impossible_creation_date_is_held(app, created):
    app.sql("UPDATE users SET created_at = %s WHERE username = 'odd'", created)
    show_for_odd(app, "link_expires", "now() + interval '9 days'")
    assert (app.run(), "error" in app.findings()) == ({"held": 1, "reminded": 1}, False)


def test_in_matrix_too(matrix):
    matrix.sign_up("ann", "odd", days=4)
    matrix.sql("UPDATE sq_ast SET created = '9999-12-31' WHERE assetid = %s", matrix.id("odd"))
    assert matrix.run() == {"held": 1, "reminded": 1}
    assert "year 9999" in matrix.story("odd")["reason"]


@pytest.mark.parametrize(
    ("column", "value", "is_held"),
    [
        *(("link_expires", value, False) for value in ("9999-12-31 23:00", "infinity")),
        *((column, "0001-01-01", False) for column in ("reminded_at", "asked_at")),
        *((column, "9999-12-31", True) for column in ("reminded_at", "asked_at")),
        ("link_expires", "1970-01-01", True),
    ],
)
def test_a_time_that_means_never_is_dropped_and_one_in_doubt_holds(app, column, value, is_held):
    app.settings["timezone"] = "Australia/Sydney"
    app.set(purge_after="14 days" if is_held else "off")
    show_for_odd(app, column, f"timestamptz '{value}'")
    assert app.run() == ({"held": 1, "reminded": 1} if is_held else {"reminded": 2})
    assert "error" not in app.findings()


def test_a_row_without_an_id_is_no_account(app):
    app.edit("SELECT id, username", "SELECT nullif(id, 2) AS id, username")
    assert app.run() == {"reminded": 1}
