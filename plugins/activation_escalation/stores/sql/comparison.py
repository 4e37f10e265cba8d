"""Comparing an account's rows with the setting `sign_up`, for the tables as they are today."""

import re
from collections.abc import Collection, Iterable, Iterator

from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, TIME, AliasedTable, Column, literal, plain
from activation_escalation.stores.sql.references import JoinPath, References, escaped
from activation_escalation.stores.sql.sign_up import UsualSignUp
from activation_escalation.stores.sql.signs import (
    HAS_SIGNED_IN,
    Sign,
    filled_signs,
    late_change,
    login_times,
    value_signs,
)

_SIGNED_UP = "pending.created"


def assigned_columns(commands: Iterable[str]) -> set[str]:
    """Returns the names, in lower case, of the columns that these commands set."""
    return {name.lower() for each in commands for name in re.findall(r'(?i)(?:\bset\s|,)\s*"?(\w+)"?\s*=', each)}


def compared_columns(path: JoinPath) -> list[Column]:
    """Returns the columns that are worth comparing with a usual sign-up's, in the path's last table.

    It leaves out those that differ between any two sign-ups: ids, times, the address and the link.
    """
    row = path.end
    table = path.end.table
    own_ids = {*table.primary_key, *(path.referrers[-1].columns if path.referrers else [path.key.name])}
    of_the_link = row.columns_named(names.TOKEN, TEXT, NUMBER)[:1]
    of_the_link += row.columns_named(names.SENT + names.EXPIRY, TIME, NUMBER)
    # A password reset only puts the purge off if we can see its time. Otherwise its token holds the account.
    if row.column_named(names.RESET_SENT, TIME, NUMBER):
        of_the_link += row.columns_named(names.RESET, TEXT, TIME, NUMBER)
    times = row.columns_named(names.CREATED + names.UPDATED, TIME, NUMBER)
    skipped = {
        *own_ids,
        *table.generated,
        *(each.name for each in (*of_the_link, *times, *row.columns_named(names.EMAIL))),
    }
    return [row.column(name) for name in table.columns if name not in skipped]


class Comparison:
    def __init__(self, sign_up: UsualSignUp, references: References, written_by_us: Collection[str] = ()) -> None:
        self._sign_up = sign_up
        self._references = references
        self._written_by_us = written_by_us

    @property
    def reason(self) -> str:
        """Returns SQL for the reason to hold the account in the row `pending`, or NULL if it is like a sign-up."""
        references = self._references
        reasons = [_first_reason(self._row_signs(references.start))]
        for path in reversed(references.owned):
            reasons += self._reasons_in_owned_table(path)
        user = f"{references.users.name} u WHERE {references.start.key} = {references.id_in('pending')}"
        return escaped(f"(SELECT coalesce({', '.join(reasons)}) FROM {user})")

    def _reasons_in_owned_table(self, path: JoinPath) -> Iterator[str]:
        """Yields SQL for the reasons to hold an account whose rows in that owned table are unlike a sign-up's."""
        table = plain(path.end.table.name)
        if not (count := self._sign_up.rows.get(table)):
            return
        is_unusual = f"(SELECT count(*) {path.without_conditions.rows}) NOT BETWEEN {count.least} AND {count.most}"
        yield _first_reason([Sign(is_unusual, f"it has more or fewer rows in {table} than a sign-up has")])
        if count.most == 1:
            yield f"(SELECT min({_first_reason(self._row_signs(path))}) {path.rows})"

    def _row_signs(self, path: JoinPath) -> list[Sign]:
        """Returns the conditions under which the row at the end of the path shows a real user, each with its reason.

        Columns that we know by name, such as a last login, come first, because their reasons say more. Any other column
        is a sign if its value is not a sign-up's.
        """
        row = path.end
        compared = [each for each in compared_columns(path) if each.name.lower() not in self._written_by_us]
        differs = {each: self._differs(each) for each in compared if not self._sign_up.ignores(each)}
        signs = []
        for sign in filled_signs(row):
            if sign.column in differs:
                signs.append(sign._replace(condition=f"{sign.condition} AND {differs[sign.column]}"))
        for sign in value_signs(row):
            # These hold even in an ignored column: a role may be a choice on the form, but never an administrator's.
            is_new = differs.get(sign.column, "true") if sign.column else "true"
            signs.append(sign._replace(condition=f"{sign.condition} AND {is_new}"))
        signs += self._signs_in_filled_columns(row)
        named = [sign.with_its_column for sign in signs]
        return named + [
            Sign(test, f"its {column.full_name} is not what a sign-up has") for column, test in differs.items()
        ]

    def _differs(self, column: Column) -> str:
        """Returns SQL that is true if the column has something that a fresh sign-up lacks, which holds the account."""
        name = plain(column.full_name)
        if name in self._sign_up.constants:
            constant = self._sign_up.constants[name]
            return column.is_filled if constant is None else f"{column}::text IS DISTINCT FROM {literal(constant)}"
        if default := column.table.defaults.get(column.name):
            return f"{column.is_filled} AND {column}::text IS DISTINCT FROM ({default})::text"
        return column.is_filled

    def _signs_in_filled_columns(self, row: AliasedTable) -> Iterator[Sign]:
        """Yields reasons to hold an account in the columns that every sign-up fills: a late login, or no password."""
        for column in login_times(row):
            yield Sign(f"{column.as_time} > {_SIGNED_UP} + interval '1 hour'", HAS_SIGNED_IN, column)
        passwords = [
            each for each in row.columns_named(names.PASSWORD_ITSELF, TEXT, "bytea") if self._sign_up.ignores(each)
        ]
        if passwords:
            column = passwords[0]
            yield Sign(f"({column.is_filled}) IS NOT TRUE", "it has no password, so it did not sign up", column)
        for sign in late_change(row, _SIGNED_UP):
            if not (sign.column and self._sign_up.ignores(sign.column)):
                yield sign


def _first_reason(signs: list[Sign]) -> str:
    """Returns SQL for the reason of the first sign that is true, or NULL if none is."""
    return f"CASE {' '.join(map(str, signs))} END" if signs else "NULL::text"
