"""What our tables show of whether a site still works, and what has been decided about that."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from activation_escalation.database.session import array
from activation_escalation.database.statements import beside
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.schedule.doubts import (
    KINDS,
    MOST_REMINDERS_JUDGED,
    Answer,
    Doubt,
    DoubtHistory,
    Identity,
    SentReminder,
)
from activation_escalation.schedule.reasons import Reason, Why

SQL = beside(__file__, "evidence.sql")
_ABOUT_DOUBTS = (
    Event.DOUBTED,
    Event.DOUBT_ENDED,
    Event.PURGE_CONFIRMED,
    Event.CONFIRMATION_WITHDRAWN,
    Event.REMIND_EVERYONE,
)


class _Row(NamedTuple):
    event: str
    at: datetime
    detail: dict[str, Any]


def identity(ledger: Ledger) -> Identity:
    return ledger.rows(Identity, SQL["identity"])[0]


def count_run(ledger: Ledger, manager_ids: Collection[str]) -> Identity:
    return ledger.rows(Identity, SQL["count_run"], managers=array(manager_ids))[0]


def note_doubted(ledger: Ledger, remembered: str) -> bool:
    """Returns False if another task has just done so."""
    return bool(ledger.read(SQL["note_doubted"], remembered=remembered))


class Evidence:
    def __init__(self, ledger: Ledger, manager_id: str) -> None:
        self._ledger = ledger
        self._manager_id = manager_id

    def _column(self, name: str, /, **parameters: object) -> list[Any]:
        return [row[0] for row in self._ledger.read(SQL[name], manager_id=self._manager_id, **parameters)]

    def _rows(self, *events: Event) -> list[_Row]:
        wanted = array(each.value for each in events)
        return self._ledger.rows(_Row, SQL["decisions"], manager_id=self._manager_id, events=wanted)

    def history(self) -> DoubtHistory:
        """Replays the ledger's rows about doubts, to find which still stand and which have been answered."""
        history = DoubtHistory()
        rows = self._rows(*_ABOUT_DOUBTS)
        withdrawals = [row.at for row in rows if row.event == Event.CONFIRMATION_WITHDRAWN]
        for event, at, detail in rows:
            if event == Event.DOUBTED:
                since = at - timedelta(seconds=detail["seconds"])
                reason = Reason(Why(detail["doubt"]), detail["facts"])
                history.begin(Doubt(reason, since, detail["reminders"], detail["usual_share"], at))
            elif event == Event.DOUBT_ENDED:
                history.end([Why(detail["doubt"])], at)
            elif event == Event.REMIND_EVERYONE:
                history.end(KINDS, at)
            elif event == Event.PURGE_CONFIRMED:
                answer = Answer(at, list(map(Why, detail.get("doubts", ()))))
                if not any(map(answer.is_in_force, withdrawals)):
                    history.confirm(answer)
        return history

    def record_doubt(self, doubt: Doubt, now: datetime) -> None:
        facts = {"doubt": doubt.kind, "facts": doubt.reason.detail, "seconds": (now - doubt.since).total_seconds() + 1}
        self._ledger.record(
            self._manager_id, None, Event.DOUBTED, reminders=doubt.reminders, usual_share=doubt.usual_share, **facts
        )

    def seen_items(self) -> dict[str, datetime]:
        """Returns when an operator last marked each as seen, by its key."""
        return {row.detail["item"]: row.at for row in self._rows(Event.ITEM_SEEN)}

    def reminders(self, since: datetime, before: datetime) -> list[SentReminder]:
        """Returns the reminders that went to fresh accounts in that time, newest first."""
        parameters = {"since": since, "before": before, "most": MOST_REMINDERS_JUDGED}
        return self._ledger.rows(SentReminder, SQL["reminders"], manager_id=self._manager_id, **parameters)

    def last_first_reminder(self) -> datetime | None:
        moment: datetime | None = self._column("last_first_reminder")[0]
        return moment

    def unreachable_times(self, since: datetime) -> list[datetime]:
        """Returns the times at which accounts became unreachable, oldest first."""
        return self._column("unreachable", since=since)

    def most_restarted_in_a_run(self, since: datetime) -> int:
        return max(self._column("most_restarted", since=since), default=0)

    def has_newcomers(self) -> bool:
        return bool(self._column("any_newcomer"))

    def reminded_between(self, since: datetime, before: datetime) -> list[str]:
        return self._column("reminded_between", since=since, before=before)

    def unreachable_since(self, since: datetime) -> list[str]:
        return self._column("unreachable_ids", since=since)
