"""The tables that make up an account: the users', and those that have the user name or the address."""

import re
from dataclasses import dataclass, field
from itertools import product

from activation_escalation.errors import SettingsError
from activation_escalation.setup.drafting.example import Example
from activation_escalation.setup.drafting.user_tables import NOT_USERS, referring_columns_of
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
    folded_name,
    literal,
)
from activation_escalation.stores.sql.referrers import ReferringColumn, column_to_the_user_name


@dataclass
class AccountTables:
    """These tables make up an account. Its id is that of `id_table`, whose alias is always `u`."""

    id_table: AliasedTable
    user: AliasedTable
    """This is the row with the password and the times. It is `id_table`, unless the user name is in a parent row."""
    email: Column
    joins: list[str] = field(default_factory=list)
    referrers: dict[str, ReferringColumn] = field(default_factory=dict)
    """This says how each joined table refers to the account, by the table's alias."""

    @property
    def from_clause(self) -> str:
        """Returns the FROM clause that joins all of the account's tables, for the drafted statements."""
        return " ".join([f"FROM {self.id_table.table.name} u", *self.joins])

    @property
    def users_from_clause(self) -> str:
        """Returns a FROM clause for locking or deleting the user, without the tables of the address and the token.

        On most sites that is one table. Some keep the id and name in one, such as `accounts`, and the password in
        another.
        """
        own_joins = self.joins[:1] if self.id_table != self.user else []
        return " ".join([f"FROM {self.id_table.table.name} u", *own_joins])

    def is_user(self, user_id: str) -> str:
        """Returns the SQL condition that picks one user, by which `init` tries its guesses on the example account."""
        return f"{self.user.key} = {literal(user_id)}"

    def join_one(self, referrer: ReferringColumn, alias: str, conditions: list[str], order: list[str]) -> AliasedTable:
        """Joins one more table to the drafted query, such as that of tokens, and returns it under its alias.

        A user may have several rows there, so only the first is joined that meets the `conditions`, in that `order`.
        """
        where = " AND ".join([referrer.join(alias, self.user.alias), *conditions])
        ordering = f" ORDER BY {', '.join(order)}" if order else ""
        self.joins.append(
            f"LEFT JOIN LATERAL (SELECT * FROM {referrer.table.name} {alias} WHERE {where}{ordering} LIMIT 1) "
            f"{alias} ON true"
        )
        self.referrers[alias] = referrer
        return referrer.table.aliased(alias)


def find_account_tables(catalog: Catalog, users: Table, example: Example | None) -> AccountTables:
    """Finds the tables that make up an account, for `init`: the users', and any that has the user name or the address.

    Raises SettingsError if the users have no single id or no address, because the operator must then write the SQL.
    """
    preamble = f"The users seem to be in the table {users.name}, but"
    advice = "Write the statements by hand: see docs/applications/sql.md."
    if not users.primary_key:
        raise SettingsError(f"{preamble} it has no primary key, and an account needs one id. {advice}")
    if len(users.primary_key) > 1:
        columns = ", ".join(users.primary_key)
        raise SettingsError(
            f"{preamble} its primary key has the columns {columns}, and an account needs one id. {advice}"
        )
    if to_the_name := column_to_the_user_name(catalog, users):
        # Only deleting the row with the user name frees that name, so its id becomes the account's.
        user = users.aliased("login")
        account_tables = AccountTables(id_table=to_the_name.parent.aliased("u"), user=user, email=user.key)
        account_tables.joins.append(f"JOIN {users.name} login ON {to_the_name.join('login', 'u')}")
        account_tables.referrers["login"] = to_the_name
    else:
        user = users.aliased("u")
        account_tables = AccountTables(id_table=user, user=user, email=user.key)
    email = (
        _own_address(user, example)
        or _address_elsewhere(catalog, account_tables)
        or user.column_named(names.EMAIL, TEXT)
    )
    if not email:
        raise SettingsError(
            f"{preamble} neither it nor a table that refers to it has a column for the address. {advice}"
        )
    account_tables.email = email
    return account_tables


def _own_address(user: AliasedTable, example: Example | None) -> Column | None:
    """Finds the column of the user table that has a new sign-up's address, or returns None.

    Some sites fill `email` only on activation, so we take the column in which the example account has an address.
    """
    if not example:
        return user.column_named(names.EMAIL, TEXT)
    columns = user.columns_named((*names.EMAIL, ".*mail.*", *names.USERNAME), TEXT)
    return next((each for each in columns if "@" in (example.user[each.name] or "")), None)


def _address_elsewhere(catalog: Catalog, account_tables: AccountTables) -> Column | None:
    """Finds the address in a table that refers to the user, and joins that table to the drafted query.

    A table that is named for addresses is tried before one of profiles. A log of mails does not count.
    """
    referrers = referring_columns_of(catalog, account_tables.user.table)
    for likely_name, referrer in product(("e?mail(s|address(es)?)?$", "user|profile|contact"), referrers):
        name = folded_name(referrer.table.bare_name)
        row = referrer.table.aliased("address")
        column = row.column_named((*names.EMAIL, "address") if "mail" in name else names.EMAIL, TEXT)
        if column and re.search(likely_name, name) and not re.search(f"{NOT_USERS}|incoming|sent|outgoing", name):
            # One verified address makes a member, so such a row comes first, and then the primary one.
            verified = row.columns_named(names.CONFIRMED, FLAG, TIME, NUMBER)
            primary = row.columns_named(("(is)?(primary|default|main)",), FLAG)
            order = [f"({each.is_set}) IS TRUE DESC" for each in verified + primary]
            account_tables.join_one(referrer, "address", conditions=[], order=order)
            return column
    return None
