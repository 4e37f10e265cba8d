"""What our tables show of whether a site still works, and what has been decided about that."""

from collections.abc import Collection
from datetime import datetime, timedelta
from typing import Any, NamedTuple

from activation_escalation.database.session import array_literal
from activation_escalation.database.statements import statements_beside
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

SQL = statements_beside(__file__, "evidence.sql")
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


def ledger_identity(ledger: Ledger) -> Identity:
    """Returns the ledger's id and number of runs. If Airflow remembers others, a backup was restored, and we halt."""
    return ledger.rows(Identity, SQL["identity"])[0]


def count_run(ledger: Ledger, manager_ids: Collection[str]) -> Identity:
    """Adds one to the ledger's number of runs, and returns its id and that number for Airflow to remember.

    A restored backup then shows as a lower number. The first run also notes which managers the site began with.
    """
    return ledger.rows(Identity, SQL["count_run"], managers=array_literal(manager_ids))[0]


def note_doubted(ledger: Ledger, remembered: str) -> bool:
    """Notes that the ledger does not match what Airflow `remembered` of it, so that this doubt is raised only once.

    Airflow remembers the ledger's id and number of runs, and a mismatch suggests a restored backup. It returns False if
    another task has just noted the same.
    """
    return bool(ledger.read(SQL["note_doubted"], remembered=remembered))


class Evidence:
    """This reads from the ledger what shows whether one manager's reminders still work, and records the doubts."""

    def __init__(self, ledger: Ledger, manager_id: str) -> None:
        """Prepares to read what shows whether this manager's reminders still work."""
        self._ledger = ledger
        self._manager_id = manager_id

    def _first_column(self, name: str, /, **parameters: object) -> list[Any]:
        """Runs the named query for this manager, and returns its first column."""
        return [row[0] for row in self._ledger.read(SQL[name], manager_id=self._manager_id, **parameters)]

    def _rows(self, *events: Event) -> list[_Row]:
        """Returns the ledger's rows with these events that are about the manager as a whole, oldest first."""
        wanted = array_literal(each.value for each in events)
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
        """Records in the ledger that a doubt has begun, with the facts by which later runs can tell that it is over."""
        # The row gets the database's own time, so the fault's start is stored as an age, with a second to spare.
        seconds = (now - doubt.since).total_seconds() + 1
        facts = {"doubt": doubt.kind, "facts": doubt.reason.detail, "seconds": seconds}
        self._ledger.record(
            self._manager_id, None, Event.DOUBTED, reminders=doubt.reminders, usual_share=doubt.usual_share, **facts
        )

    def seen_items(self) -> dict[str, datetime]:
        """Returns when an operator last dismissed each warning, by its key, so that `status` does not show it again."""
        return {row.detail["item"]: row.at for row in self._rows(Event.ITEM_SEEN)}

    def reminders(self, since: datetime, before: datetime) -> list[SentReminder]:
        """Returns the reminders of that time, newest first, by which we judge whether anybody still activates.

        It takes only those to accounts under 30 days old, because older ones seldom activate anyway.
        """
        parameters = {"since": since, "before": before, "most": MOST_REMINDERS_JUDGED}
        return self._ledger.rows(SentReminder, SQL["reminders"], manager_id=self._manager_id, **parameters)

    def last_first_reminder(self) -> datetime | None:
        """Returns when an account last got its first reminder, which shows that new sign-ups can be mailed."""
        moment: datetime | None = self._first_column("last_first_reminder")[0]
        return moment

    def unreachable_times(self, since: datetime) -> list[datetime]:
        """Returns when each new sign-up was found to have a dead address or link, oldest first. Many raise a doubt."""
        return self._first_column("unreachable", since=since)

    def most_restarted_in_a_run(self, since: datetime) -> int:
        """Returns the most former members whose age one run has started anew, as `newcomers: restart` asks.

        Many at once suggest that a fault has made members pending, so that halts their purge.
        """
        return max(self._first_column("most_restarted", since=since), default=0)

    def has_former_members(self) -> bool:
        """Whether any former member is still pending. If none is, the doubt that too many have turned up is over."""
        return bool(self._first_column("any_former_member"))

    def reminded_between(self, since: datetime, before: datetime) -> list[str]:
        """Returns the ids of the accounts that were reminded in that time, whose links may have been dead."""
        return self._first_column("reminded_between", since=since, before=before)

    def unreachable_since(self, since: datetime) -> list[str]:
        """Returns the ids of the sign-ups that could not be mailed since then, so that they can get another try."""
        return self._first_column("unreachable_ids", since=since)
