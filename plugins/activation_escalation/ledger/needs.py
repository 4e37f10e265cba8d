"""What we remember of the items that need the operator: since when each has lasted, and who has been told."""

from collections.abc import Collection, Mapping
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from activation_escalation.database.session import array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.ledger.ledger import Ledger, as_json

SQL = statements_beside(__file__, "needs.sql")
TELL_AGAIN_AFTER = timedelta(days=7)
CALM = timedelta(days=1)
"""An item that comes back sooner than this is flapping. It is then called gone only after so long an absence."""


class OpenItem(NamedTuple):
    key: str
    manager_id: str
    since: datetime


class News(NamedTuple):
    key: str
    since: datetime
    what: str
    is_gone: bool
    is_repeat: bool


def open_items(ledger: Ledger) -> dict[str, OpenItem]:
    """Returns, by key, the problems that still need the operator, each with the time when a run first saw it."""
    return {row.key: row for row in ledger.rows(OpenItem, SQL["beginnings"])}


def note(ledger: Ledger, present: Mapping[str, Any], looked_at: Collection[str]) -> None:
    """Records which items need the operator now, so that we can tell what is new and what is over.

    An item that is missing counts as over only if its manager was `looked_at`.
    """
    rows = [{"key": key, **need._asdict()} for key, need in present.items()]
    ledger.run(SQL["note_present"], needs=as_json(rows), calm=CALM)
    ledger.run(SQL["note_gone"], keys=array_literal(present), looked_at=array_literal(looked_at))


def untold(ledger: Ledger, listener: str) -> list[News]:
    """Returns the problems of which this operator's mailbox or notifier must be told now.

    Those are the new ones, those that have ended, and those that it last heard of a week ago.
    """
    return ledger.rows(News, SQL["untold"], listener=listener, calm=CALM, again=TELL_AGAIN_AFTER)


def note_told(ledger: Ledger, listener: str, keys: Collection[str]) -> None:
    """Records that an operator's mailbox or notifier has been told of these problems, so that no run repeats that."""
    ledger.run(SQL["note_told"], listener=listener, keys=array_literal(keys))


def forget_gone(ledger: Ledger, listeners: Collection[str]) -> None:
    """Deletes the problems that have ended, once every operator's mailbox and notifier has been told so.

    Each stays for a calm day first, so that one that comes and goes is not announced as new every time.
    """
    ledger.run(SQL["forget_gone"], listeners=array_literal(listeners), calm=CALM)
