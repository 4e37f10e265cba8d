"""Reading a manager's plans: those in our table, or those that were just made where the table cannot serve."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import chain, islice
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from activation_escalation.database.session import Database, Query, array_literal
from activation_escalation.database.statements import statements_beside, with_tables
from activation_escalation.ledger.ledger import Ledger, as_json
from activation_escalation.schedule.idleness import SignUp
from activation_escalation.schedule.plan import Plan
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.text.cleaning import any_case_pattern

SQL = statements_beside(__file__, "plans.sql")
PAGE_SIZE = 1000
MOST_IN_MEMORY = 10_000
SPREAD = timedelta(days=5)
"""An address must be refused for this long before it is called dead, unless the server says that it does not exist."""
_UTC = ZoneInfo("UTC")


class SignUpDay(NamedTuple):
    day: date
    accounts: int
    """So many of the day's sign-ups count for a wave."""
    due: int
    """So many of those have a reminder that is due, or would be but for `send_between`."""


class Counts(NamedTuple):
    pending: int
    reminded: int


class Group(NamedTuple):
    is_held: bool
    is_trashed: bool
    is_overdue: bool
    waits_for_hours: bool
    was_reminded: bool
    due_steps: list[str]
    accounts: int


class ReasonCount(NamedTuple):
    why: str
    detail: str
    accounts: int
    since: datetime | None

    @property
    def reason(self) -> Reason:
        """Returns the reason that these accounts share."""
        return Reason(Why(self.why), self.detail)


@dataclass(frozen=True)
class Waiting:
    """This says which accounts wait at a moment, beyond those whose plan has a reason."""

    now: datetime
    is_halted: bool = False
    """Every purge and deletion that is due waits."""
    wave_days: Collection[date] = ()
    """The reminders of these days' sign-ups wait."""
    only_reminded: Collection[str] | None = None
    """Every reminder that is due waits, but for these accounts'."""


@dataclass(frozen=True)
class Filter:
    """A filter says which plans a list shows."""

    name: str = ""
    also_ids: Collection[str] = ()
    """These accounts match the name by something that our tables do not hold."""
    step_kind: str = ""
    only_held: bool = False
    only_waiting: Waiting | None = None
    day: date | None = None
    """The list has only that day's sign-ups, as far as they count for a wave."""
    zone: ZoneInfo = _UTC

    @property
    def parameters(self) -> dict[str, object]:
        """Returns the filter as parameters for the query that lists the matching plans."""
        waiting = self.only_waiting
        return vars(self) | {
            "pattern": any_case_pattern(self.name),
            "also_ids": array_literal(self.also_ids),
            "zone": self.zone.key,
            "only_waiting": bool(waiting),
            "now": waiting.now if waiting else None,
            "is_halted": bool(waiting and waiting.is_halted),
            "wave_days": array_literal(waiting.wave_days if waiting else ()),
            "only_reminded": None
            if not waiting or waiting.only_reminded is None
            else array_literal(waiting.only_reminded),
        }


class Plans:
    """The same queries read the stored plans, and those that were just made."""

    def __init__(self, ledger: Ledger, manager_id: str, just_made: Iterable[Plan] | None = None) -> None:
        """Prepares to query the manager's stored plans, or the plans that were `just_made`, as in a dry run."""
        self._ledger = ledger
        self._are_stored = just_made is None
        source = Query(SQL["stored"], {}) if just_made is None else _query_of(ledger.db, just_made)
        self._tables = {"plans": ledger.for_site(source.text), "matching": SQL["matching"]}
        self._parameters = {"plan_manager": manager_id, **source.parameters}

    def _query(self, name: str) -> str:
        """Returns the named query, with a WITH clause that says where its plans come from."""
        needed = ("plans", "matching") if name in ("listing", "count") else ("plans",)
        return with_tables(self._ledger.for_site(SQL[name]), **{table: self._tables[table] for table in needed})

    def _read(self, name: str, /, **parameters: object) -> list[Any]:
        """Runs the named query on the plans, and returns all its rows."""
        return self._ledger.db.run(self._query(name), **self._parameters, **parameters).fetchall()

    def _pages(self, name: str, /, **parameters: object) -> Iterator[list[Any]]:
        """Runs the named query on the plans, and yields its rows a page at a time."""
        return self._ledger.db.pages(self._query(name), PAGE_SIZE, **self._parameters, **parameters)

    def counts(self) -> Counts:
        """Returns how many accounts are pending, and how many of those have been reminded."""
        return Counts(*self._read("counts")[0])

    def groups(self, moment: datetime) -> list[Group]:
        """Counts the accounts that are held, waiting or due, for a run's log and the page.

        Each row is one combination of state and due steps, with its number of accounts.
        """
        return list(map(Group._make, self._read("groups", moment=moment)))

    def count_due(self, step: str, moment: datetime) -> int:
        """Counts the accounts whose plan has that step due at that moment."""
        return int(self._read("count_due", step=step, moment=moment)[0][0])

    def ages(self, now: datetime, width: timedelta, bins: int) -> list[int]:
        """Counts the pending accounts by age, for the page's chart.

        Each bin is `width` wide, and the last takes all older.
        """
        counts = dict(
            self._read("ages", borders=array_literal(now - place * width for place in range(bins - 1, 0, -1)))
        )
        return [counts.get(place, 0) for place in range(bins)]

    def candidates(
        self,
        step: str,
        moment: datetime,
        *,
        newest_first: bool = True,
        wave_days: Collection[date] = (),
        zone: ZoneInfo = _UTC,
    ) -> Iterator[list[str]]:
        """Yields pages of the ids of the accounts for which the step seems due.

        It skips reminders that wait in a wave.
        """
        waves = {"wave_days": array_literal(wave_days), "zone": zone.key}
        pages = self._pages("candidates", step=step, moment=moment, spread=SPREAD, newest_first=newest_first, **waves)
        return ([row.id for row in page] for page in pages)

    def listing(self, wanted: Filter, most: int | None = None) -> Iterator[Plan]:
        """Yields the plans that pass the filter, with the soonest step first."""
        for page in self._pages("listing", **wanted.parameters, most=most):
            yield from map(Plan._make, page)

    def count(self, wanted: Filter) -> int:
        """Counts the plans that pass the filter, for the total above a list."""
        return int(self._read("count", **wanted.parameters)[0][0])

    def sign_up_days(self, zone: ZoneInfo, moment: datetime) -> list[SignUpDay]:
        """Counts the pending accounts by the day of their sign-up, in order to find waves."""
        return list(map(SignUpDay._make, self._read("sign_up_days", zone=zone.key, moment=moment)))

    def unremembered_days(self, zone: ZoneInfo) -> Mapping[date, int]:
        """Counts each day's sign-ups that are pending and not held, so that a dry run can find waves.

        For stored plans it returns nothing, because the run that stored them has stored these counts too.
        """
        return {} if self._are_stored else dict(self._read("free_days", zone=zone.key))

    def groundless(self, before: datetime, zone: ZoneInfo, wave_days: Collection[date]) -> list[ReasonCount]:
        """Counts, by their reason, the accounts that have been overdue since `before`, but still lack their reminder.

        It leaves out those that signed up on `wave_days`, because the operator is told of a wave anyway.
        """
        rows = self._read("groundless", before=before, zone=zone.key, wave_days=array_literal(wave_days))
        return list(map(ReasonCount._make, rows))

    def held_in_trash(self) -> list[ReasonCount]:
        """Counts, by their reason, the accounts in our trash that will be neither deleted nor restored."""
        return list(map(ReasonCount._make, self._read("held_in_trash")))

    def unseen_former_members(self) -> ReasonCount | None:
        """Counts the former members that have turned up since an operator last marked them as seen."""
        return next(map(ReasonCount._make, self._read("unseen_former_members", why=Why.FORMER_MEMBER.value)), None)

    def last_sign_ups(self, most: int) -> list[SignUp]:
        """Returns the latest sign-ups, newest first, so that `status` can warn if all are held or none is new."""
        return list(map(SignUp._make, self._read("last_sign_ups", most=most)))

    def count_waiting_for_hours(self, created_before: datetime) -> int:
        """Counts the accounts from before that time whose reminder waits only for the hours of `send_between`.

        If such accounts have waited for days, no run falls within those hours, and `status` warns of it.
        """
        return int(self._read("waiting_for_hours", before=created_before)[0][0])


def _query_of(db: Database, plans: Iterable[Plan]) -> Query:
    """Returns a query of plans that are not stored, as in a dry run, so that the usual SQL can count and list them.

    A few are passed as one JSON parameter. Many go to a temporary table, if the role may have one, to spare memory.
    """
    rows = (as_json(without_nulls(plan._asdict())) for plan in plans)
    page = list(islice(rows, MOST_IN_MEMORY + 1))
    table = None
    if len(page) > MOST_IN_MEMORY:
        table = db.create_temporary_table(SQL["just_made"], just_made="[]")
    if not table:
        return Query(SQL["just_made"], {"just_made": f"[{','.join(chain(page, rows))}]"})
    while page:
        db.run(f"INSERT INTO {table} {SQL['just_made']}", just_made=f"[{','.join(page)}]")
        page = list(islice(rows, PAGE_SIZE))
    return Query(f"TABLE {table}", {})


def without_nulls(row: Mapping[str, object]) -> dict[str, object]:
    """Drops the empty fields, which most of a plan's are, so that PostgreSQL reads its JSON sooner."""
    return {column: value for column, value in row.items() if value is not None}
