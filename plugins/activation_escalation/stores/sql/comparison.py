"""Comparing an account's rows with the setting `sign_up`, for the tables as they are today."""

import re
from collections.abc import Collection, Iterable, Iterator

from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, TIME, AliasedTable, Column, literal, plain_name
from activation_escalation.stores.sql.references import JoinPath, References, escape_percents
from activation_escalation.stores.sql.sign_up import UsualSignUp
from activation_escalation.stores.sql.signs import (
    HAS_SIGNED_IN,
    SignOfARealUser,
    login_times,
    signs_by_filled_column,
    signs_by_value,
    signs_of_a_late_change,
)

_SIGNED_UP = "pending.created"


def assigned_columns(commands: Iterable[str]) -> set[str]:
    """Returns the names, in lower case, of the columns that these UPDATE commands set.

    A value that we have written ourselves must not make an account look like a real user's.
    """
    return {name.lower() for each in commands for name in re.findall(r'(?i)(?:\bset\s|,)\s*"?(\w+)"?\s*=', each)}


def compared_columns(path: JoinPath) -> list[Column]:
    """Returns the columns of the path's last table that we compare with a fresh sign-up's, to find real users.

    It leaves out those that differ between any two sign-ups: ids, times, the address and the link.
    """
    row = path.last_table
    table = row.table
    user_id_columns = path.last_referrer.columns if path.referrers else [path.key.name]
    own_values = [
        *row.columns_named(names.TOKEN, TEXT, NUMBER)[:1],
        *row.columns_named(names.SENT + names.EXPIRY + names.CREATED + names.UPDATED, TIME, NUMBER),
        *row.columns_named(names.EMAIL),
    ]
    # A password reset only puts the purge off if we can see its time. Otherwise its token holds the account.
    if row.column_named(names.RESET_SENT, TIME, NUMBER):
        own_values += row.columns_named(names.RESET, TEXT, TIME, NUMBER)
    skipped = {*table.primary_key, *user_id_columns, *table.generated, *(each.name for each in own_values)}
    return [column for column in row.columns if column.name not in skipped]


class Comparison:
    """This writes the SQL that holds an account if it has anything that a fresh sign-up lacks."""

    def __init__(self, sign_up: UsualSignUp, references: References, written_by_us: Collection[str] = ()) -> None:
        """Prepares to compare accounts with what the setting sign_up says a fresh sign-up has.

        `written_by_us` names the columns that our own statements set, which must hold nobody.
        """
        self._sign_up = sign_up
        self._references = references
        self._written_by_us = written_by_us

    @property
    def reason(self) -> str:
        """Returns an SQL expression that gives the reason to hold an account that is unlike a fresh sign-up, or NULL.

        It is used in a query that has the account as the row `pending`. It looks at the user's own row, then at owned
        rows.
        """
        references = self._references
        reasons = [_first_reason(self._row_signs(references.start))]
        for path in reversed(references.owned_paths):
            reasons += self._reasons_in_owned_table(path)
        user = f"{references.users.name} u WHERE {references.start.key} = {references.id_in('pending')}"
        return escape_percents(f"(SELECT coalesce({', '.join(reasons)}) FROM {user})")

    def _reasons_in_owned_table(self, path: JoinPath) -> Iterator[str]:
        """Yields SQL for the reasons to hold an account whose rows in that table, such as its profile, are unusual.

        It may have more or fewer rows there than a sign-up has. Where a sign-up has just one, its values are compared
        too.
        """
        table = plain_name(path.table.name)
        if not (count := self._sign_up.rows.get(table)):
            return
        is_unusual = f"(SELECT count(*) {path.without_conditions.rows}) NOT BETWEEN {count.least} AND {count.most}"
        yield _first_reason([SignOfARealUser(is_unusual, f"it has more or fewer rows in {table} than a sign-up has")])
        if count.most == 1:
            yield f"(SELECT min({_first_reason(self._row_signs(path))}) {path.rows})"

    def _row_signs(self, path: JoinPath) -> list[SignOfARealUser]:
        """Returns the conditions under which a row of the path's last table shows a real user, each with its reason.

        Columns that we know by name, such as a last login, come first, because their reasons say more. Any other column
        holds the account if its value is not a sign-up's.
        """
        row = path.last_table
        compared = [each for each in compared_columns(path) if each.name.lower() not in self._written_by_us]
        is_unusual = {each: self._differs(each) for each in compared if not self._sign_up.ignores(each)}
        known = [
            sign.only_if(is_unusual[sign.column]) for sign in signs_by_filled_column(row) if sign.column in is_unusual
        ]
        # A role such as "admin" counts even in an ignored column, because no sign-up form offers that choice.
        known += [
            sign.only_if(is_unusual[sign.column]) if sign.column in is_unusual else sign for sign in signs_by_value(row)
        ]
        known += self._signs_in_filled_columns(row)
        others = [
            SignOfARealUser(test, f"its {column.full_name} is not what a sign-up has")
            for column, test in is_unusual.items()
        ]
        return [sign.with_its_column for sign in known] + others

    def _differs(self, column: Column) -> str:
        """Returns SQL that is true if the column has something that a fresh sign-up lacks, which holds the account."""
        name = plain_name(column.full_name)
        if name in self._sign_up.constants:
            constant = self._sign_up.constants[name]
            return column.is_filled if constant is None else f"{column}::text IS DISTINCT FROM {literal(constant)}"
        if default := column.table.defaults.get(column.name):
            return f"{column.is_filled} AND {column}::text IS DISTINCT FROM ({default})::text"
        return column.is_filled

    def _signs_in_filled_columns(self, row: AliasedTable) -> Iterator[SignOfARealUser]:
        """Yields the signs of a real user in columns that every sign-up fills.

        They are a login long after the sign-up, a missing password, and a late change of the row.
        """
        for column in login_times(row):
            yield SignOfARealUser(f"{column.as_time} > {_SIGNED_UP} + interval '1 hour'", HAS_SIGNED_IN, column)
        # The setting sign_up ignores a column if each sign-up has its own value there, so then each has a password.
        passwords = [
            each for each in row.columns_named(names.PASSWORD_ITSELF, TEXT, "bytea") if self._sign_up.ignores(each)
        ]
        if passwords:
            column = passwords[0]
            yield SignOfARealUser(
                f"({column.is_filled}) IS NOT TRUE", "it has no password, so it did not sign up", column
            )
        for sign in signs_of_a_late_change(row, _SIGNED_UP):
            # An operator turns this sign off by adding its column, such as `updated_at`, to those ignored.
            if not (sign.column and self._sign_up.ignores(sign.column)):
                yield sign


def _first_reason(signs: list[SignOfARealUser]) -> str:
    """Returns SQL for the reason of the first sign that is true, or NULL if none is."""
    return f"CASE {' '.join(map(str, signs))} END" if signs else "NULL::text"
