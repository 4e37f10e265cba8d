"""Counts by month. They hold no personal data, so they stay when the ledger forgets the accounts."""

from collections import Counter, defaultdict
from datetime import date
from itertools import takewhile
from zoneinfo import ZoneInfo

from activation_escalation.database.statements import statements_beside, with_tables
from activation_escalation.ledger.ledger import LONGEST_RUN, Ledger

SQL = statements_beside(__file__, "totals.sql")
OUTCOMES = ("reminded", "activated", "trashed", "restored", "deleted")
"""Only an activation after a reminder counts, and only a deletion that we made or asked for."""


def add_up(ledger: Ledger, zone: ZoneInfo) -> None:
    """Adds the ledger's rows to the totals by month, so that the totals outlast those rows.

    It leaves out the newest rows, because one with a lower id may still be uncommitted.
    """
    with ledger.db.transaction():
        ledger.db.lock_until_commit("totals")
        ledger.run(with_tables(SQL["add_up"], uncounted=SQL["uncounted"]), zone=zone.key, older_than=LONGEST_RUN)


def by_month(ledger: Ledger, zone: ZoneInfo, manager_id: str = "") -> dict[date, Counter[str]]:
    """Returns how many were reminded, activated, trashed, restored and deleted in each month, newest first."""
    query = with_tables(SQL["by_month"], uncounted=SQL["uncounted"])
    months: defaultdict[date, Counter[str]] = defaultdict(Counter)
    for month, outcome, count in ledger.read(query, zone=zone.key, manager_id=manager_id):
        months[month][outcome] = count
    return months


def reminders_in_vain(ledger: Ledger, zone: ZoneInfo, manager_id: str) -> int:
    """Counts the reminders since someone last activated after one, since many in vain suggest a dead link.

    Those of the last day have not had their chance, and do not count. If the ledger no longer has an activation, we go
    by the totals of the months.
    """
    (row,) = ledger.read(SQL["since_last_activation"], manager_id=manager_id)
    if row.is_activation_known:
        return int(row.reminders - row.recent)
    months = takewhile(lambda counts: not counts["activated"], by_month(ledger, zone, manager_id).values())
    return int(sum(counts["reminded"] for counts in months) - row.recent)
