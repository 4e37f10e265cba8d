"""Drafting the condition that makes an account pending, and asking whether a member could meet it too."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from activation_escalation.setup.drafting.account_tables import AccountTables
from activation_escalation.setup.drafting.example import Example
from activation_escalation.setup.drafting.reading import newest_first
from activation_escalation.setup.drafting.sample import FEWEST_SIGN_UPS, NEARLY_ALL
from activation_escalation.setup.drafting.token import Token
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Catalog, Column, folded_name, literal
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escape_percents
from activation_escalation.stores.sql.signs import login_columns

_WAITING = ("(un|not|pending|awaiting|needs?)(e?mail|verif|confirm|activat).*", "pending", "new|registered")
"""A status may have these values, the clearest first. The later ones could also mean waiting for something else."""
_UNCONFIRMED = (f"(is)?{_WAITING[0]}", "(e?mail)?(confirmation|verification|activation)pending")
_SWITCHED_OFF = ("(is)?(disabled|inactive|pending|blocked)",)
_ROWS_READ = 100_000
CAN_SIGN_IN = "Can somebody use the site without having verified their address?"


class Pending(NamedTuple):
    condition: str
    column: Column | None = None
    """Activating writes to this column."""
    may_be_deactivated: bool = False


NOBODY = Pending("false")


def find_pending(catalog: Catalog, probe: Probe, account_tables: AccountTables, token: Token | None) -> Pending:
    """Drafts the SQL condition for "not activated yet": the likeliest one that the example sign-up meets."""
    example = token.example if token else None
    for pending in _conditions(catalog, probe, account_tables, token):
        if not example or _is_true_of(example, pending.condition, probe, account_tables):
            return pending
    return NOBODY


def _is_true_of(example: Example, condition: str, probe: Probe, account_tables: AccountTables) -> bool:
    """Whether the operator's example account meets that SQL condition, by which `init` tests its guesses."""
    query = f"SELECT true {account_tables.from_clause} WHERE {account_tables.is_user(example.user_id)} AND {condition}"
    return bool(probe.rows(account_tables.user.table, escape_percents(query)))


def _conditions(
    catalog: Catalog, probe: Probe, account_tables: AccountTables, token: Token | None
) -> Iterator[Pending]:
    """Yields each SQL condition that could mean "not activated yet" on this site, the likeliest first."""
    user = account_tables.user
    address = account_tables.email.table.aliased(account_tables.email.alias)
    confirmed = user.column_named(names.CONFIRMED, TIME, FLAG, NUMBER) or address.column_named(
        names.CONFIRMED, TIME, FLAG, NUMBER
    )
    # First come a status such as 'pending', an empty `confirmed_at`, and a flag such as `unverified`.
    unconfirmed = [_is_unconfirmed(confirmed, account_tables)] if confirmed else []
    for column, value, is_clear in _waiting_statuses(catalog, probe, account_tables):
        condition = " AND ".join([f"{column} = {literal(value)}", *unconfirmed])
        yield Pending(condition, confirmed or column, may_be_deactivated=not (is_clear or confirmed))
    yield from (Pending(condition, confirmed) for condition in unconfirmed)
    yield from (Pending(column.is_set, column) for column in user.columns_named(_UNCONFIRMED, FLAG))
    # The rest could also fit a deactivated member: not being active, the example's status, and having a token.
    for column in user.columns_named(names.ACTIVE, FLAG, NUMBER):
        yield Pending(column.is_unset, column, may_be_deactivated=True)
    if token and token.example:
        for column in user.columns_named(names.STATUS + _SWITCHED_OFF, NUMBER, TEXT, FLAG):
            if status := _value_unlike_the_first_users(probe, account_tables, column, token.example):
                yield Pending(f"{column} = {literal(status)}", column, may_be_deactivated=True)
    if token and (token.example or token.column.name != "token"):  # A bare `token` could be for anything.
        yield Pending(token.column.is_set, token.column, may_be_deactivated=True)


def _is_unconfirmed(confirmed: Column, account_tables: AccountTables) -> str:
    """Returns the SQL condition that the address is not verified, from a column such as `confirmed_at`."""
    if confirmed.alias == account_tables.user.alias:
        return confirmed.is_unset
    # In a table of addresses, NULL may stand for "not yet", but a user without a row there is not pending.
    return f"{account_tables.email} IS NOT NULL AND {confirmed.is_unset_or_null}"


def _waiting_statuses(
    catalog: Catalog, probe: Probe, account_tables: AccountTables
) -> Iterator[tuple[Column, str, bool]]:
    """Yields each value of a status column that could mean "not activated", and whether it clearly does."""
    for column in account_tables.user.columns_named(names.STATUS, TEXT):
        values = catalog.enum_labels(column) or _values(probe, column)
        for pattern in _WAITING:
            for value in values:
                if re.fullmatch(pattern, re.sub("[ -]", "", folded_name(value))):
                    yield column, value, pattern == _WAITING[0]


def _values(probe: Probe, column: Column) -> list[str]:
    """Returns the values that a status column has in the newest rows, among which `init` looks for "pending"."""
    table = column.table
    key = column.table.aliased(column.alias).key
    newest = f"SELECT {column} FROM {table.name} {column.alias} ORDER BY {key} DESC LIMIT {_ROWS_READ}"
    query = f"SELECT DISTINCT {column}::text FROM ({newest}) {column.alias} ORDER BY 1"
    return [value for (value,) in probe.rows(table, escape_percents(query)) if value]


def _value_unlike_the_first_users(
    probe: Probe, account_tables: AccountTables, column: Column, example: Example
) -> str | None:
    """Returns the example sign-up's status, which then means "pending", unless the site's first user has it too.

    That user is surely a member.
    """
    user = account_tables.user
    value = example.user[column.name]
    order = f"{user.column_named(names.CREATED, TIME, NUMBER) or user.key}, {user.key}"
    query = f"SELECT {column}::text FROM {user.table.name} {user.alias} ORDER BY {order} LIMIT 1"
    return value if any(first != value for (first,) in probe.rows(user.table, escape_percents(query))) else None


def reliable_login_columns(
    probe: Probe, account_tables: AccountTables, pending: Pending, example: Example | None
) -> list[Column]:
    """Returns the columns whose value shows that somebody has signed in, and so is a member.

    A column that signing up fills too shows nothing, and is left out.
    """
    reliable = []
    for column in login_columns(account_tables.user):
        if example:
            is_filled_at_once = _is_true_of(example, column.is_set, probe, account_tables)
        else:
            newest = (
                f"{account_tables.from_clause} WHERE {pending.condition} {newest_first(account_tables.user)} LIMIT 20"
            )
            filled = [each for (each,) in probe.rows(column.table, escape_percents(f"SELECT {column.is_set} {newest}"))]
            is_filled_at_once = len(filled) >= FEWEST_SIGN_UPS and filled.count(True) >= NEARLY_ALL * len(filled)
        if not is_filled_at_once:
            reliable.append(column)
    return reliable


def question_about_members(
    probe: Probe, account_tables: AccountTables, pending: Pending, logins: list[Column]
) -> str | None:
    """Returns the question that `init` must ask before a purge, or None if logins tell members from abandoned sign-ups.

    `logins` are the columns that record a login, and that signing up leaves empty.
    """
    if filled_at_once := [each for each in login_columns(account_tables.user) if each not in logins]:
        return f"Signing up fills {filled_at_once[0].full_name}, so it may also sign people in. {CAN_SIGN_IN}"
    if not logins:
        return (
            f"No column records a login, so a member who never verified looks like an abandoned sign-up. {CAN_SIGN_IN}"
        )
    has_signed_in = " OR ".join(each.is_set for each in logins)
    is_a_member = f"({pending.condition}) IS NOT TRUE"
    members = f"SELECT ({has_signed_in}) IS TRUE {account_tables.from_clause} WHERE {is_a_member} LIMIT 1000"
    seen = [each for (each,) in probe.rows(account_tables.user.table, escape_percents(members))]
    if sum(seen) < max(FEWEST_SIGN_UPS, len(seen) / 2):
        return f"Too few members have {logins[0].full_name} to prove that it shows who has signed in. {CAN_SIGN_IN}"
    if pending.may_be_deactivated and pending.column:
        return (
            f"Only {pending.column.full_name} shows who is pending, and it may look the same for a member who was "
            "deactivated, awaits approval or is changing address. "
            "We purge nobody who has signed in. Can somebody be in such a state before their first login?"
        )
    return None
