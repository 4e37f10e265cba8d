"""What we remember of the items that need the operator: since when each has lasted, and who has been told."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from activation_escalation.database.session import array
from activation_escalation.database.statements import beside
from activation_escalation.ledger.ledger import Ledger, as_json

SQL = beside(__file__, "needs.sql")
TELL_AGAIN_AFTER = timedelta(days=7)
CALM = timedelta(days=1)
"""An item that comes back sooner than this is flapping. It is then called gone only after so long an absence."""


class Beginning(NamedTuple):
    key: str
    manager_id: str
    since: datetime


class News(NamedTuple):
    key: str
    since: datetime
    what: str
    is_gone: bool
    is_repeat: bool


def beginnings(ledger: Ledger) -> dict[str, Beginning]:
    """Returns, by key, the items that have not gone."""
    return {row.key: row for row in ledger.rows(Beginning, SQL["beginnings"])}


def note(ledger: Ledger, present: Mapping[str, Any], looked_at: Collection[str]) -> None:
    """Records the items that are present. Any other item of a manager that was `looked_at` has gone."""
    rows = [{"key": key, **need._asdict()} for key, need in present.items()]
    ledger.run(SQL["note_present"], needs=as_json(rows), calm=CALM)
    ledger.run(SQL["note_gone"], keys=array(present), looked_at=array(looked_at))


def untold(ledger: Ledger, listener: str) -> list[News]:
    return ledger.rows(News, SQL["untold"], listener=listener, calm=CALM, again=TELL_AGAIN_AFTER)


def note_told(ledger: Ledger, listener: str, keys: Collection[str]) -> None:
    ledger.run(SQL["note_told"], listener=listener, keys=array(keys))


def forget_gone(ledger: Ledger, listeners: Collection[str]) -> None:
    """Forgets the items of which every listener has heard the end."""
    ledger.run(SQL["forget_gone"], listeners=array(listeners), calm=CALM)
