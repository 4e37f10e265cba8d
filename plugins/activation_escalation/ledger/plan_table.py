"""Writing a manager's plans, what we remember of its accounts, and when we last updated them."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from activation_escalation.database.session import Query, array_literal
from activation_escalation.database.statements import statements_beside, with_tables
from activation_escalation.ledger import plans
from activation_escalation.ledger.ledger import Ledger, as_json
from activation_escalation.model import Memory
from activation_escalation.schedule.plan import Plan

SQL = statements_beside(__file__, "plan_table.sql")
FEW = 20_000
"""So many ids take little memory."""
FEW_HELD = 100
"""Judging so many held or trashed accounts in every run costs next to nothing."""
DAYS_REMEMBERED = timedelta(days=28)


class LastUpdate(NamedTuple):
    at: datetime | None
    settings: str | None
    """This is a digest of the settings by which all stored plans were made."""
    outside_hours_since: datetime | None


class Departure(NamedTuple):
    id: str
    username: str | None
    name_digest: str | None
    last_event: str | None


class RememberedDay(NamedTuple):
    day: date
    sign_ups: int
    wave: str | None
    """The day's wave is "undecided" or "waived". A usual day has None."""


class PlanTable:
    def __init__(self, ledger: Ledger, manager_id: str) -> None:
        """Prepares to write one manager's plans, and what we remember of its accounts."""
        self._ledger = ledger
        self._manager_id = manager_id

    def _run(self, name: str, /, **parameters: object) -> None:
        """Runs the named statement for this manager."""
        self._ledger.run(SQL[name], plan_manager=self._manager_id, **parameters)

    def _pages(self, query: str, /, **parameters: object) -> Iterator[list[Any]]:
        """Yields the rows of a query about this manager, a page at a time."""
        return self._ledger.db.pages(query, plans.PAGE_SIZE, plan_manager=self._manager_id, **parameters)

    def _ids(self, query: str, /, **parameters: object) -> Iterator[list[str]]:
        """Yields the ids that a query about this manager returns, a page at a time."""
        return ([row.id for row in page] for page in self._pages(query, **parameters))

    def last_update(self) -> LastUpdate | None:
        """Returns when the manager's plans were last updated and by which settings, or None before its first run."""
        return self._ledger.row(LastUpdate, SQL["last_update"], plan_manager=self._manager_id)

    def forget_settings(self) -> None:
        """Marks the stored plans as made by unknown settings, so that nobody trusts them until all are made anew."""
        self._run("forget_settings")

    def record_update(self, at: datetime, settings: str, *, is_outside_hours: bool, is_closed: bool) -> None:
        """Records that the plans are up to date, with a hash of the settings that they were made by.

        It also notes if the run was outside `send_between`, or nobody could activate, so that we can tell how long that
        lasts.
        """
        self._run("record_update", at=at, settings=settings, is_outside_hours=is_outside_hours, is_closed=is_closed)

    def mark_backlog(self, at: datetime) -> None:
        """Records the manager's first run with the purge on.

        Only accounts that were overdue then have the ground `backlog`.
        """
        self._run("mark_backlog", at=at)

    def note_that_nobody_can_activate(self) -> None:
        """Records that nobody can activate, so that everybody gets `grace` once a run finds that mended."""
        self._run("mark_closed")

    def everyone(self, pending: Query) -> Iterator[list[str]]:
        """Yields, a page at a time, the ids of the accounts that are pending or on our trash list."""
        query = with_tables(self._ledger.for_site(SQL["everyone"]), pending_ids=pending.text)
        return self._ids(query, **pending.parameters)

    def to_judge(
        self, checksums: Query, now: datetime, *, everyone: bool, all_trashed: bool = False
    ) -> Iterator[dict[str, int | None]]:
        """Yields, a page at a time, the accounts that need a new plan, each id with the checksum of its present row.

        Usually those are the ones that are new, gone or due, or whose checksum has changed. The flags add all accounts,
        or all in our trash.
        """
        query = with_tables(
            self._ledger.for_site(SQL["all_to_judge" if everyone else "to_judge"]), checksums=checksums.text
        )
        parameters = {"now": now, "few_held": FEW_HELD, "all_trashed": all_trashed, **checksums.parameters}
        if not everyone:
            # Usually they are few, so we try a plain query first, for which PostgreSQL can use several cores.
            rows = self._ledger.db.read_many_rows(
                f"{query} LIMIT {FEW + 1}", plan_manager=self._manager_id, **parameters
            )
            if len(rows) <= FEW:
                size = plans.PAGE_SIZE
                return (dict(rows[start : start + size]) for start in range(0, len(rows), size))
        return map(dict, self._pages(query, **parameters))

    def unplanned(self, ids: Collection[str]) -> list[str]:
        """Returns those of the accounts that have no stored plan, because they signed up after the last run."""
        return [
            row.id for row in self._ledger.read(SQL["unplanned"], plan_manager=self._manager_id, ids=array_literal(ids))
        ]

    def touched_since(self, last_row: int) -> Iterator[list[str]]:
        """Yields pages of the ids with a row in the ledger after `last_row`, whose plans are now out of date."""
        return self._ids(self._ledger.for_site(SQL["touched"]), last_row=last_row)

    def save(self, new_plans: Sequence[Plan], checksums: Mapping[str, int | None]) -> None:
        """Stores the plans, each with the checksum by which a later run sees that its account has changed."""
        rows = [
            plans.without_nulls(
                {"manager_id": self._manager_id, "mark": checksums.get(each.account_id), **each._asdict()}
            )
            for each in new_plans
        ]
        if rows:
            self._ledger.run(SQL["save"], rows=as_json(rows))

    def remember(self, memories: Mapping[str, Memory]) -> None:
        """Stores, by account id, the facts that the site does not keep, such as when we first saw the account."""
        rows = [{"manager_id": self._manager_id, "account_id": key, **each._asdict()} for key, each in memories.items()]
        if rows:
            self._ledger.run(SQL["remember"], rows=as_json(rows))

    def remove(self, ids: Collection[str]) -> list[Departure]:
        """Deletes the plans of accounts that are no longer pending.

        It returns those that were still pending at the last look, so that the caller can record what became of them.
        """
        return (
            self._ledger.rows(Departure, SQL["remove"], plan_manager=self._manager_id, ids=array_literal(ids))
            if ids
            else []
        )

    # The days by which waves are judged.

    def remember_days(self, zone: ZoneInfo, today: date, since: date | None) -> None:
        """Stores each day's number of sign-ups, so that a wave can be told from a usual day.

        It counts the days from `since` on, or with None all of them.
        """
        start = datetime.combine(since or date(1, 1, 2), time(), zone)
        self._run("remember_days", zone=zone.key, today=today, since=start, first_day=today - DAYS_REMEMBERED)

    def remembered_days(self) -> list[RememberedDay]:
        """Returns the stored number of sign-ups for each recent day, and whether that day was a wave."""
        return self._ledger.rows(RememberedDay, SQL["remembered_days"], plan_manager=self._manager_id)

    def mark_waves(self, waves: Iterable[plans.SignUpDay]) -> None:
        """Records these days as waves, so that their reminders wait for an operator even if the numbers change."""
        for wave in waves:
            self._run("mark_wave", day=wave.day, sign_ups=wave.accounts, wave="undecided")

    def mark_wave_decided(self, day: date, sign_ups: int, *, is_sent: bool) -> None:
        """Records an operator's decision on a wave.

        A wave whose reminders are sent was made of people, so from now on it counts as a usual day.
        """
        self._run("mark_wave", day=day, sign_ups=sign_ups, wave=None if is_sent else "waived")
