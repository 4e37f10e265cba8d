"""The table of what the last real run did: a row for each manager, and one for the whole site."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from activation_escalation.database.session import array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.ledger.ledger import Ledger, as_json

SQL = statements_beside(__file__, "last_runs.sql")


class Result(NamedTuple):
    manager_id: str
    counts: Mapping[str, int]
    error: str | None
    has_halted: bool
    """A purge or a wave waits for a decision."""
    task: str
    """This task's log matters most."""
    has_worked: bool = False


class LastRun(NamedTuple):
    manager_id: str
    counts: Mapping[str, int]
    error: str | None
    has_halted: bool
    task: str
    run_id: str
    ended_at: datetime
    failing_since: datetime | None
    gaps: list[timedelta]
    """This is the times between the last ten runs."""


def save(ledger: Ledger, results: Sequence[Result], as_of: datetime) -> None:
    """Stores each manager's result in place of its last one, for the page and `status`."""
    rows = as_json([result._asdict() for result in results])
    worked_for = array_literal(result.manager_id for result in results if result.has_worked)
    ledger.run(SQL["save"], results=rows, run_id=ledger.run_id, as_of=as_of, worked_for=worked_for)


def read(ledger: Ledger) -> dict[str, LastRun]:
    """Returns the result of the last real run, by the id of its manager."""
    return {row.manager_id: row for row in ledger.rows(LastRun, SQL["read"])}


def last_update_of_plans(ledger: Ledger) -> datetime | None:
    """Returns when a run last updated the plans, which tells us of the last run if none has stored its result.

    Old versions of this package stored no results.
    """
    moment: datetime | None = ledger.read(SQL["last_update_of_plans"])[0][0]
    return moment
