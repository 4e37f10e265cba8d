"""Finding the table of users, and the tables beside it that have the user name or the address."""

import re
from dataclasses import dataclass, field

from activation_escalation.errors import SettingsError
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Catalog, Column, Row, Table, squeezed
from activation_escalation.stores.sql.pointers import Pointer, foreign_keys, guessed, names_parent

_USERS = (
    r"(app|auth|site|local)?users?",
    r"(user)?(account|member|customer|person|people|identit(y|ie))s?",
    r".*users?(entity|fielddata)?",
)
_SOMETHING_ELSE = "admin|token|session|invit|histor|audit|logs?$|backup|external|social"


@dataclass
class Layout:
    """The tables that make up an account. Its id is that of `top`, whose alias is always `u`."""

    top: Row
    user: Row
    """The row with the password and the times. It is `top`, unless the user name is in a parent row."""
    email: Column
    joins: list[str] = field(default_factory=list)
    pointers: dict[str, Pointer] = field(default_factory=dict)
    """By its alias, how each joined table refers to the account."""

    @property
    def source(self) -> str:
        return " ".join([f"FROM {self.top.table.name} u", *self.joins])

    def join_one(self, pointer: Pointer, alias: str, conditions: list[str], order: list[str]) -> Row:
        """Adds the first of the rows that refer to the user in that way."""
        where = " AND ".join([pointer.join(alias, self.user.alias), *conditions])
        ordering = f" ORDER BY {', '.join(order)}" if order else ""
        self.joins.append(
            f"LEFT JOIN LATERAL (SELECT * FROM {pointer.table.name} {alias} WHERE {where}{ordering} LIMIT 1) "
            f"{alias} ON true"
        )
        self.pointers[alias] = pointer
        return pointer.table.called(alias)


def pointers_to(catalog: Catalog, users: Table) -> list[Pointer]:
    return [each for each in foreign_keys(catalog, users) if each.table is not users] + guessed(
        catalog, users, holds_users=True
    )


def _likeness(table: Table) -> int:
    """To a table of users. A table that has neither their name nor a password is none."""
    name, row = squeezed(table.bare_name), table.called("")
    by_name = max((len(_USERS) - place for place, each in enumerate(_USERS) if re.fullmatch(each, name)), default=0)
    if not by_name and not row.first(names.PASSWORD):
        return 0
    parts = (names.EMAIL, names.CREATED, names.CONFIRMED, names.USERNAME, names.PASSWORD, names.LOGIN)
    return by_name + sum(bool(row.first(each)) for each in parts) - 3 * bool(re.search(_SOMETHING_ELSE, name))


def find_layout(catalog: Catalog) -> Layout | None:
    """Raises SettingsError if the likeliest table cannot be used, because a less likely one would be wrong."""
    users = max(catalog.tables, key=_likeness, default=None)
    if not users or _likeness(users) < 3:
        return None
    nearly = f"The users seem to be in the table {users.name}, but"
    if len(users.primary_key) != 1:
        key = (
            f"its primary key has the columns {', '.join(users.primary_key)}"
            if users.primary_key
            else "it has no primary key"
        )
        raise SettingsError(
            f"{nearly} {key}, and an account needs one id. Write the statements by hand: see docs/applications/sql.md."
        )
    parent = names_parent(catalog, users)
    user = users.called("login" if parent else "u")
    layout = Layout(parent.parent.called("u") if parent else user, user, user.key)
    if parent:
        layout.joins.append(f"JOIN {users.name} login ON {parent.join('login', 'u')}")
        layout.pointers["login"] = parent
    if not (email := user.first(names.EMAIL, TEXT) or _address_elsewhere(catalog, layout)):
        raise SettingsError(
            f"{nearly} neither it nor a table that refers to it has a column for the address. "
            "Write the statements by hand: see docs/applications/sql.md."
        )
    layout.email = email
    return layout


def _address_elsewhere(catalog: Catalog, layout: Layout) -> Column | None:
    pointers = pointers_to(catalog, layout.user.table)
    for table_name in ("e?mail(s|address(es)?)?$", "user|profile|contact"):
        for pointer in pointers:
            name, row = squeezed(pointer.table.bare_name), pointer.table.called("address")
            column = row.first((*names.EMAIL, "address") if "mail" in name else names.EMAIL, TEXT)
            if (
                column
                and re.search(table_name, name)
                and not re.search(f"{_SOMETHING_ELSE}|incoming|sent|outgoing", name)
            ):
                # One address that is verified makes a member, so that one comes first.
                firsts = row.all(names.CONFIRMED, FLAG, TIME, NUMBER) + row.all(("(is)?(primary|default|main)",), FLAG)
                layout.join_one(pointer, "address", [], [f"({each.is_set}) IS TRUE DESC" for each in firsts])
                return column
    return None
