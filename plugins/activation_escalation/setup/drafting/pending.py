"""Drafting the condition that makes an account pending, and asking whether a member could meet it too."""

import re
from typing import NamedTuple

from activation_escalation.setup.drafting.layout import Layout
from activation_escalation.setup.drafting.token import Token
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Catalog, Column, literal, squeezed
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escaped
from activation_escalation.stores.sql.signs import login_columns

_WAITING = ("(un|not|pending|awaiting|needs?)(e?mail|verif|confirm|activat).*", "pending", "new|registered")
"""Values of a status, the clearest first. The later ones could also mean that it waits for something else."""
ROWS_READ, ENOUGH_MEMBERS = 100_000, 10


class Pending(NamedTuple):
    condition: str
    meaning: str
    column: Column | None = None
    may_be_deactivated: bool = False


def find_pending(catalog: Catalog, probe: Probe, layout: Layout, token: Token | None) -> Pending:
    user, address = layout.user, layout.email.table.called(layout.email.alias)
    confirmed = user.first(names.CONFIRMED, TIME, FLAG, NUMBER) or address.first(names.CONFIRMED, TIME, FLAG, NUMBER)
    has_address = f"{layout.email} IS NOT NULL AND " if confirmed and confirmed.alias != user.alias else ""
    unconfirmed = has_address + confirmed.is_unset if confirmed else ""
    for column in user.all(names.STATUS, TEXT):
        values = catalog.enum_labels(column) or _values(probe, column)
        for pattern in _WAITING:
            for value in (each for each in values if re.fullmatch(pattern, re.sub("[ -]", "", squeezed(each)))):
                condition = " AND ".join(filter(None, (f"{column} = {literal(value)}", unconfirmed)))
                is_vague = pattern != _WAITING[0] and not confirmed
                return Pending(condition, f"an account is pending while {condition}", confirmed or column, is_vague)
    if confirmed:
        return Pending(unconfirmed, f"an account is pending until {confirmed} is set", confirmed)
    if found := user.first(names.ACTIVE, FLAG, NUMBER):
        return Pending(found.is_unset, f"an account is pending until {found} is set", found, may_be_deactivated=True)
    for column in user.all(names.STATUS, NUMBER, TEXT) if token and token.user_id else ():
        if token and (value := _only_the_examples(probe, layout, column, str(token.user_id))):
            meaning = f"an account is pending while {column} is {value}, as the example's is"
            return Pending(f"{column} = {literal(value)}", meaning, column, may_be_deactivated=True)
    if token and (token.example or token.column.name != "token"):
        return Pending(token.column.is_set, f"activating clears {token.column}", token.column, may_be_deactivated=True)
    advice = "run init again with --example-link, or write this condition"
    return Pending("false", f"no column shows who is pending, so nobody is until you {advice}")


def _values(probe: Probe, column: Column) -> list[str]:
    table, key = column.table, column.table.called(column.alias).key
    newest = f"SELECT {column} FROM {table.name} {column.alias} ORDER BY {key} DESC LIMIT {ROWS_READ}"
    query = f"SELECT DISTINCT {column}::text FROM ({newest}) {column.alias} ORDER BY 1"
    return [value for (value,) in probe.rows(table, escaped(query)) if value]


def _only_the_examples(probe: Probe, layout: Layout, status: Column, user_id: str) -> str:
    """The example's status, unless the site's first user has it too, who is surely a member."""
    key = layout.user.key
    select = f"SELECT {status}::text FROM {status.table.name} {status.alias}"
    first = f"{select} ORDER BY {layout.user.first(names.CREATED, TIME, NUMBER) or key}, {key} LIMIT 1"
    query = f"SELECT nullif(({select} WHERE {key} = {literal(user_id)}), ({first}))"
    return next((value or "" for (value,) in probe.rows(status.table, escaped(query))), "")


def doubt(probe: Probe, layout: Layout, pending: Pending) -> str | None:
    """The question to ask before a purge, if the tables cannot tell a member from an abandoned sign-up."""
    can_sign_in = "Can somebody use the site without having verified their address?"
    logins = login_columns(layout.user)
    if not logins:
        return (
            f"No column records a login, so a member who never verified looks like an abandoned sign-up. {can_sign_in}"
        )
    has_signed_in = " OR ".join(each.is_set for each in logins)
    members = f"SELECT ({has_signed_in}) IS TRUE {layout.source} WHERE ({pending.condition}) IS NOT TRUE LIMIT 1000"
    seen = [each for (each,) in probe.rows(layout.user.table, escaped(members))]
    if len(seen) >= ENOUGH_MEMBERS and sum(seen) < len(seen) / 2:
        return f"Most members have no {logins[0].full_name}, so it does not show who has signed in. {can_sign_in}"
    if pending.may_be_deactivated:
        return (
            f"A member who was deactivated, awaits approval or is changing address may also have {pending.condition}. "
            "Could any account that check lists for the purge be such a member?"
        )
    return None


def hidden_by_logins(probe: Probe, layout: Layout, pending: Pending) -> list[str]:
    """A note, if a column that we take for a login is filled in by the sign-up itself."""
    for column in login_columns(layout.user):
        query = f"SELECT ({column.is_set}) IS TRUE {layout.source} WHERE {pending.condition} LIMIT 1000"
        if (seen := [each for (each,) in probe.rows(column.table, escaped(query))]) and all(seen):
            return [
                f"Each account that has not verified has {column.full_name}, so none counts as pending. "
                "If signing up fills that column in, take its line out of 'pending'."
            ]
    return []
