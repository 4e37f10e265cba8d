"""The ledger as people read it, on the page and the command line."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from activation_escalation.ledger.ledger import Event, Ledger, name_digest
from activation_escalation.statements import beside

SQL = beside(__file__, "records.sql")

_WORDING = {
    Event.REMINDED: "got reminder {reminder}",
    Event.SPARED: "reminder {reminder} not sent, because {reason}",
    Event.FLAGGED: "flagged as reminded",
    Event.DEFERRED: "{action} put off ({reason})",
    Event.DEAD_ADDRESS: "address found dead ({reason})",
    Event.LEFT_TRASH: "activated, or taken out of our trash by someone else",
    Event.ACTION: "got the action {action}",
}


@dataclass(frozen=True)
class Search:
    name: str = ""
    partly: bool = False
    manager_id: str = ""
    skip: int = 0
    most: int | None = None


def _find(ledger: Ledger, statement: str, search: Search) -> list[Any]:
    return ledger.read(SQL[statement], **vars(search), digest=name_digest(search.name))


def entries(ledger: Ledger, search: Search) -> list[Any]:
    """Newest first."""
    return _find(ledger, "entries", search)


def trash(ledger: Ledger, search: Search) -> list[Any]:
    return _find(ledger, "trash", search)


def reminded_by_day(ledger: Ledger, manager_id: str, since: datetime) -> list[Any]:
    return ledger.read(SQL["reminded_by_day"], manager_id=manager_id, since=since, zone=str(since.tzinfo))


def missing_rights(ledger: Ledger) -> str | None:
    problem: str | None = ledger.db.value(SQL["missing_rights"])
    return problem


def describe(entry: Any) -> str:
    if entry.event == Event.SETTINGS_CHANGED:
        changes = entry.detail["changes"].items()
        return "changed " + "; ".join(f"{key} from {old} to {new}" for key, (old, new) in changes)
    return str(_WORDING.get(entry.event, entry.event).format_map(entry.detail))
