"""The table of plans: one row for each account of a manager that is pending or in our trash."""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from activation_escalation.database.session import Query, array
from activation_escalation.database.statements import beside
from activation_escalation.ledger.ledger import Ledger, as_json
from activation_escalation.model import Sighting
from activation_escalation.schedule.plan import Plan
from activation_escalation.schedule.standing import FORMER_MEMBER
from activation_escalation.schedule.timeline import PURGE

SQL = beside(__file__, "plans.sql")
PAGE_SIZE = 1000
FEW = 20_000
"""So many ids take little memory."""
SPREAD = timedelta(days=5)
"""An address must be refused for this long before it is called dead, unless the server says that it does not exist."""
DAYS_REMEMBERED = timedelta(days=28)
_UTC = ZoneInfo("UTC")
_ASSIGNMENTS = ", ".join(f"{name} = excluded.{name}" for name in sorted({"mark", *Sighting._fields, *Plan._fields}))


class SignUpDay(NamedTuple):
    day: date
    accounts: int
    """Those that count for a wave."""
    due: int
    """Of those, the ones whose reminder is due, or would be but for `send_between`."""


@dataclass(frozen=True)
class Filter:
    """Which plans a list shows."""

    name: str = ""
    also_ids: Collection[str] = ()
    """Those that match the name by something that our tables do not hold."""
    step_kind: str = ""
    only_held: bool = False
    only_waiting: bool = False
    halted_at: datetime | None = None
    """A purge that was due before this moment waits, because the purge has halted."""
    wave_days: Collection[date] = ()
    """The reminders of these days' sign-ups wait."""
    day: date | None = None
    """Only that day's sign-ups, as far as they count for a wave."""
    zone: ZoneInfo = _UTC

    def is_halted(self, plan: Plan) -> bool:
        return bool(self.halted_at and plan.step == PURGE and plan.step_at and plan.step_at < self.halted_at)

    def waits_in_wave(self, plan: Plan) -> bool:
        return plan.step_kind == "reminder" and plan.wave_day(self.zone) in self.wave_days

    @property
    def parameters(self) -> dict[str, object]:
        lists = {"also_ids": array(self.also_ids), "wave_days": array(self.wave_days)}
        return vars(self) | lists | {"zone": self.zone.key}

    def matches(self, plan: Plan) -> bool:
        """As the query `matching` does."""
        waits = plan.reason or not plan.step or self.is_halted(plan) or self.waits_in_wave(plan)
        return bool(
            (self.name.lower() in plan.username.lower() or plan.account_id in self.also_ids)
            and self.step_kind in ("", plan.step_kind)
            and (plan.is_held or not self.only_held)
            and (waits or not self.only_waiting)
            and self.day in (None, plan.wave_day(self.zone))
        )


class PlanTable:
    def __init__(self, ledger: Ledger, manager_id: str) -> None:
        self._ledger, self._manager_id = ledger, manager_id

    def _run(self, name: str, /, **parameters: object) -> Any:
        return self._ledger.run(SQL[name], plan_manager=self._manager_id, **parameters)

    def _pages(self, query: str, /, **parameters: object) -> Iterator[list[Any]]:
        return self._ledger.db.pages(query, PAGE_SIZE, plan_manager=self._manager_id, **parameters)

    def _ids(self, query: str, /, **parameters: object) -> Iterator[list[str]]:
        return ([row.id for row in page] for page in self._pages(query, **parameters))

    # Taking stock.

    def stocktake(self) -> Any:
        """The last one: `at`, the digest of its `settings`, and `outside_hours_since`. None before the first."""
        return self._run("stocktake").fetchone()

    def has_plans(self) -> bool:
        return bool((last := self.stocktake()) and last.settings)

    def forget_settings(self) -> None:
        self._run("forget_settings")

    def end_stocktake(self, at: datetime, settings: str, *, is_outside_hours: bool, is_closed: bool) -> None:
        self._run("end_stocktake", at=at, settings=settings, is_outside_hours=is_outside_hours, is_closed=is_closed)

    def mark_backlog(self, at: datetime) -> None:
        self._run("mark_backlog", at=at)

    def everyone(self, pending: Query) -> Iterator[list[str]]:
        """Pages of the ids of those that are pending or on our trash list."""
        return self._ids(
            self._ledger.for_site(SQL["everyone"]).replace("{pending}", pending.text), **pending.parameters
        )

    def to_judge(self, marks: Query, now: datetime, *, everyone: bool) -> Iterator[dict[str, int | None]]:
        """Pages of marks, by account id."""
        query = self._ledger.for_site(SQL["to_judge"]).replace("{marks}", marks.text)
        about = {"now": now, "everyone": everyone, **marks.parameters}
        if not everyone:  # Usually they are few. PostgreSQL can use several cores for a query, but not for a cursor.
            rows = self._ledger.db.read_widely(f"{query} LIMIT {FEW + 1}", plan_manager=self._manager_id, **about)
            if len(rows) <= FEW:
                return (dict(rows[start : start + PAGE_SIZE]) for start in range(0, len(rows), PAGE_SIZE))
        return map(dict, self._pages(query, **about))

    def touched_since(self, last_row: int) -> Iterator[list[str]]:
        """Pages of the ids of those that have a later row in the ledger."""
        return self._ids(self._ledger.for_site(SQL["touched"]), last_row=last_row)

    def save(self, plans: Sequence[tuple[Sighting, Plan]], marks: Mapping[str, int | None]) -> None:
        rows = [
            {"manager_id": self._manager_id, "mark": marks.get(plan.account_id), **sighting._asdict(), **plan._asdict()}
            for sighting, plan in plans
        ]
        if rows:
            self._ledger.run(SQL["save"].replace("{assignments}", _ASSIGNMENTS), rows=as_json(rows))

    def remove(self, ids: Collection[str]) -> list[Any]:
        """Returns each with its `id`, `username`, `name_digest`, and its `last_event` in the ledger."""
        return list(self._run("remove", ids=array(ids))) if ids else []

    # Reading. `engine/plans.py` has the same for plans that are made on the fly.

    def groups(self, moment: datetime) -> list[Any]:
        """How many `accounts` there are of each kind, with the `due_steps` as of that moment."""
        return list(self._run("groups", moment=moment))

    def count_due(self, step: str, moment: datetime) -> int:
        return int(self._run("count_due", step=step, moment=moment).fetchone()[0])

    def ages(self, now: datetime, width: timedelta, bins: int) -> list[int]:
        """How many pending accounts there are of each age. The last bin takes all older ones too."""
        borders = array(now - place * width for place in range(bins - 1, 0, -1))
        counts = dict(self._run("ages", borders=borders).fetchall())
        return [counts.get(place, 0) for place in range(bins)]

    def candidates(self, step: str, moment: datetime, *, newest_first: bool = True) -> Iterator[list[str]]:
        """Pages of the ids of those for which the step seems due."""
        query = self._ledger.for_site(SQL["candidates"]).replace("{order}", "DESC" if newest_first else "ASC")
        return self._ids(query, step=step, moment=moment, spread=SPREAD)

    def listing(self, wanted: Filter, most: int | None = None) -> Iterator[Plan]:
        """Soonest first."""
        matching = self._ledger.for_site(SQL["matching"])
        query = f"SELECT {', '.join(Plan._fields)} FROM ({matching}) plan ORDER BY step_at, account_id LIMIT %(most)s"
        for page in self._pages(query, **wanted.parameters, most=most):
            yield from map(Plan._make, page)

    def count(self, wanted: Filter) -> int:
        query = f"SELECT count(*) FROM ({SQL['matching']}) plan"
        return int(self._ledger.read(query, plan_manager=self._manager_id, **wanted.parameters)[0][0])

    def sign_up_days(self, zone: ZoneInfo, moment: datetime) -> list[SignUpDay]:
        return list(map(SignUpDay._make, self._run("sign_up_days", zone=zone.key, moment=moment)))

    def unremembered_days(self, zone: ZoneInfo) -> Mapping[date, int]:
        """None, because taking stock has counted every stored plan in `remembered_days`."""
        return {}

    # What only the table knows.

    def remember_days(self, zone: ZoneInfo, today: date) -> None:
        self._run("remember_days", zone=zone.key, today=today, first_day=today - DAYS_REMEMBERED)

    def remembered_days(self) -> list[Any]:
        """Each `day` with its `sign_ups`, and its `wave`, which is "undecided", "waived" or None."""
        return list(self._run("remembered_days"))

    def mark_waves(self, waves: Iterable[SignUpDay]) -> None:
        for wave in waves:
            self._run("mark_wave", day=wave.day, sign_ups=wave.accounts, wave="undecided")

    def mark_wave_decided(self, day: date, sign_ups: int, *, is_sent: bool) -> None:
        """One that is sent was made of people, so it counts as a usual day."""
        self._run("mark_wave", day=day, sign_ups=sign_ups, wave=None if is_sent else "waived")

    def mark_closed(self) -> None:
        """The next stocktake that finds it open starts everybody's grace."""
        self._run("mark_closed")

    def groundless(self, before: datetime, zone: ZoneInfo, wave_days: Collection[date]) -> list[Any]:
        """By `reason`, the `accounts` that were overdue before then and have no ground, and `since` when."""
        return list(self._run("groundless", before=before, zone=zone.key, wave_days=array(wave_days)))

    def held_in_trash(self) -> list[Any]:
        """By `reason`, the `accounts` in our trash that will be neither deleted nor restored."""
        return list(self._run("held_in_trash"))

    def unseen_former_members(self) -> Any:
        """How many `accounts` have turned up since an operator last looked, and `since` when."""
        return self._run("unseen_former_members", reason=FORMER_MEMBER).fetchone()
