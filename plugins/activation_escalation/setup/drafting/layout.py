"""The tables that make up an account: the users', and those that have the user name or the address."""

import re
from dataclasses import dataclass, field

from activation_escalation.errors import SettingsError
from activation_escalation.setup.drafting.example import Example
from activation_escalation.setup.drafting.user_tables import NOT_USERS, referrers_of
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import (
    FLAG,
    NUMBER,
    TEXT,
    TIME,
    AliasedTable,
    Catalog,
    Column,
    Table,
    literal,
    squeezed,
)
from activation_escalation.stores.sql.referrers import ReferringColumn, names_parent


@dataclass
class Layout:
    """These tables make up an account. Its id is that of `top`, whose alias is always `u`."""

    top: AliasedTable
    user: AliasedTable
    """This is the row with the password and the times. It is `top`, unless the user name is in a parent row."""
    email: Column
    joins: list[str] = field(default_factory=list)
    referrers: dict[str, ReferringColumn] = field(default_factory=dict)
    """This says how each joined table refers to the account, by the table's alias."""

    @property
    def source(self) -> str:
        return " ".join([f"FROM {self.top.table.name} u", *self.joins])

    @property
    def users_source(self) -> str:
        """Returns a FROM clause like `source`, but with neither the address's table nor the token's."""
        return " ".join([f"FROM {self.top.table.name} u", *(self.joins[:1] if self.top != self.user else [])])

    def is_user(self, user_id: str) -> str:
        return f"{self.user.key} = {literal(user_id)}"

    def join_one(self, referrer: ReferringColumn, alias: str, conditions: list[str], order: list[str]) -> AliasedTable:
        """Adds the first of the rows that refer to the user in that way."""
        where = " AND ".join([referrer.join(alias, self.user.alias), *conditions])
        ordering = f" ORDER BY {', '.join(order)}" if order else ""
        self.joins.append(
            f"LEFT JOIN LATERAL (SELECT * FROM {referrer.table.name} {alias} WHERE {where}{ordering} LIMIT 1) "
            f"{alias} ON true"
        )
        self.referrers[alias] = referrer
        return referrer.table.aliased(alias)


def layout_of(catalog: Catalog, users: Table, example: Example | None) -> Layout:
    """Finds the account's tables. Raises SettingsError if `users` cannot be used, since another would be wrong."""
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
    user = users.aliased("login" if parent else "u")
    layout = Layout(parent.parent.aliased("u") if parent else user, user, user.key)
    if parent:
        layout.joins.append(f"JOIN {users.name} login ON {parent.join('login', 'u')}")
        layout.referrers["login"] = parent
    email = _own_address(user, example) or _address_elsewhere(catalog, layout) or user.column_named(names.EMAIL, TEXT)
    if not email:
        raise SettingsError(
            f"{nearly} neither it nor a table that refers to it has a column for the address. "
            "Write the statements by hand: see docs/applications/sql.md."
        )
    layout.email = email
    return layout


def _own_address(user: AliasedTable, example: Example | None) -> Column | None:
    """Finds the address in the user's row. Some sites fill `email` only on activation, so the example decides."""
    if not example:
        return user.column_named(names.EMAIL, TEXT)
    columns = user.columns_named((*names.EMAIL, ".*mail.*", *names.USERNAME), TEXT)
    return next((each for each in columns if "@" in (example.user[each.name] or "")), None)


def _address_elsewhere(catalog: Catalog, layout: Layout) -> Column | None:
    """Finds the address in a table that refers to the user, and joins that table to the layout."""
    referrers = referrers_of(catalog, layout.user.table)
    for table_name in ("e?mail(s|address(es)?)?$", "user|profile|contact"):
        for referrer in referrers:
            name = squeezed(referrer.table.bare_name)
            row = referrer.table.aliased("address")
            column = row.column_named((*names.EMAIL, "address") if "mail" in name else names.EMAIL, TEXT)
            if column and re.search(table_name, name) and not re.search(f"{NOT_USERS}|incoming|sent|outgoing", name):
                # One address that is verified makes a member, so that one comes first.
                firsts = row.columns_named(names.CONFIRMED, FLAG, TIME, NUMBER) + row.columns_named(
                    ("(is)?(primary|default|main)",), FLAG
                )
                layout.join_one(referrer, "address", [], [f"({each.is_set}) IS TRUE DESC" for each in firsts])
                return column
    return None
