"""Reading the database's own description of its tables, which needs no privilege."""

import re
from collections.abc import Collection
from typing import Any

from activation_escalation.database.session import Database, array
from activation_escalation.database.statements import beside
from activation_escalation.stores.base import Recognition
from activation_escalation.stores.sql.references import keys_to, plain

SQL = beside(__file__, "catalog.sql")
_PART_OF_AN_ACCOUNT = re.compile(
    r"(profile|preference|setting|option|credential|password|verification|confirmation|activation|email|email_?token)s?$"
)


def all_tables(db: Database) -> list[Any]:
    return db.run(SQL["tables"]).fetchall()


def squeezed(name: str) -> str:
    """The same for `emailVerified` and `email_verified`."""
    return name.replace("_", "").lower()


def column_like(table: Any, name: str) -> str | None:
    return next((column for column in table.columns if squeezed(column) == squeezed(name)), None)


def quoted(db: Database, table: Any) -> dict[str, str]:
    """Its columns as a person would write them in SQL."""
    return dict(db.value(SQL["quoted"], names=array(table.columns)))


def names_parent(db: Database, users: Any) -> str | None:
    """The table above the users' that has the user name, where theirs has none."""
    parent: str | None = db.value(SQL["names_parent"], oid=users.oid)
    return parent


def describe_references(db: Database, users: Any, found: Recognition, built_in: Collection[str] = ()) -> Recognition:
    """Adds the tables that refer to a user. Those that look like part of the account are guessed to be."""
    names = [plain(key.name) for key in keys_to(db, users) if plain(key.name) not in built_in]
    owned = [name for name in names if _PART_OF_AN_ACCOUNT.search(name) and names.count(name) == 1]
    if owned:
        found.settings["owned_tables"] = owned
        found.notes.append(f"Guess: rows of {', '.join(owned)} belong to the account, and go with it (owned_tables).")
    if others := [name for name in dict.fromkeys(names) if name not in owned]:
        found.notes.append(
            f"An account is held while a row of {', '.join(others)} refers to it. If each sign-up gets such a row, "
            "add that table to owned_tables."
        )
    return found
