"""Reading a manager's plans: those in our table, or those that were just made where the table cannot serve."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from activation_escalation.database.session import array
from activation_escalation.database.statements import beside
from activation_escalation.ledger.ledger import Ledger, as_json
from activation_escalation.schedule.idleness import SignUp
from activation_escalation.schedule.plan import Plan
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.text.cleaning import any_case_pattern

SQL = beside(__file__, "plans.sql")
PAGE_SIZE = 1000
SPREAD = timedelta(days=5)
"""An address must be refused for this long before it is called dead, unless the server says that it does not exist."""
_UTC = ZoneInfo("UTC")


class SignUpDay(NamedTuple):
    day: date
    accounts: int
    """Those that count for a wave."""
    due: int
    """Of those, the ones whose reminder is due, or would be but for `send_between`."""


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
        return Reason(Why(self.why), self.detail)


@dataclass(frozen=True)
class Waiting:
    """Which accounts wait at a moment, beyond those whose plan has a reason."""

    now: datetime
    is_halted: bool = False
    """Every purge and deletion that is due waits."""
    wave_days: Collection[date] = ()
    """The reminders of these days' sign-ups wait."""
    only_reminded: Collection[str] | None = None
    """Every reminder that is due waits, but for these accounts'."""


@dataclass(frozen=True)
class Filter:
    """Which plans a list shows."""

    name: str = ""
    also_ids: Collection[str] = ()
    """Those that match the name by something that our tables do not hold."""
    step_kind: str = ""
    only_held: bool = False
    only_waiting: Waiting | None = None
    day: date | None = None
    """Only that day's sign-ups, as far as they count for a wave."""
    zone: ZoneInfo = _UTC

    @property
    def parameters(self) -> dict[str, object]:
        waiting = self.only_waiting
        return vars(self) | {
            "pattern": any_case_pattern(self.name),
            "also_ids": array(self.also_ids),
            "zone": self.zone.key,
            "only_waiting": bool(waiting),
            "now": waiting.now if waiting else None,
            "is_halted": bool(waiting and waiting.is_halted),
            "wave_days": array(waiting.wave_days if waiting else ()),
            "only_reminded": None if not waiting or waiting.only_reminded is None else array(waiting.only_reminded),
        }


class Plans:
    """Plans that were just made go to the database with each query, so the same SQL reads both kinds."""

    def __init__(self, ledger: Ledger, manager_id: str, just_made: Iterable[Plan] | None = None) -> None:
        self._ledger = ledger
        self._source, self._about = "activation_escalation.plans", dict[str, object](plan_manager=manager_id)
        if just_made is not None:
            rows = (
                as_json({key: each for key, each in plan._asdict().items() if each is not None}) for plan in just_made
            )
            self._source, self._about["just_made"] = f"({SQL['just_made']})", f"[{','.join(rows)}]"

    def _query(self, name: str) -> str:
        return SQL[name].replace("{matching}", SQL["matching"]).replace("{plans}", self._source)

    def _read(self, name: str, /, **parameters: object) -> list[Any]:
        return self._ledger.read(self._query(name), **self._about, **parameters)

    def _pages(self, query: str, /, **parameters: object) -> Iterator[list[Any]]:
        return self._ledger.db.pages(self._ledger.for_site(query), PAGE_SIZE, **self._about, **parameters)

    def groups(self, moment: datetime) -> list[Group]:
        """The `due_steps` are as of that moment."""
        return list(map(Group._make, self._read("groups", moment=moment)))

    def count_due(self, step: str, moment: datetime) -> int:
        return int(self._read("count_due", step=step, moment=moment)[0][0])

    def ages(self, now: datetime, width: timedelta, bins: int) -> list[int]:
        """How many pending accounts there are of each age. The last bin takes all older ones too."""
        counts = dict(self._read("ages", borders=array(now - place * width for place in range(bins - 1, 0, -1))))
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
        """Pages of the ids of those for which the step seems due. It skips reminders that wait in a wave."""
        query = self._query("candidates").replace("{order}", "DESC" if newest_first else "ASC")
        pages = self._pages(query, step=step, moment=moment, spread=SPREAD, wave_days=array(wave_days), zone=zone.key)
        return ([row.id for row in page] for page in pages)

    def listing(self, wanted: Filter, most: int | None = None) -> Iterator[Plan]:
        """Soonest first."""
        query = self._query("listing").replace("{fields}", ", ".join(Plan._fields))
        for page in self._pages(query, **wanted.parameters, most=most):
            yield from map(Plan._make, page)

    def count(self, wanted: Filter) -> int:
        return int(self._read("count", **wanted.parameters)[0][0])

    def sign_up_days(self, zone: ZoneInfo, moment: datetime) -> list[SignUpDay]:
        return list(map(SignUpDay._make, self._read("sign_up_days", zone=zone.key, moment=moment)))

    def unremembered_days(self, zone: ZoneInfo) -> Mapping[date, int]:
        """How many of each day's sign-ups are pending and not held. Taking stock has remembered the stored plans."""
        return dict(self._read("free_days", zone=zone.key)) if "just_made" in self._about else {}

    def groundless(self, before: datetime, zone: ZoneInfo, wave_days: Collection[date]) -> list[ReasonCount]:
        """Those that were overdue before then and have no ground, and since when."""
        rows = self._read("groundless", before=before, zone=zone.key, wave_days=array(wave_days))
        return list(map(ReasonCount._make, rows))

    def held_in_trash(self) -> list[ReasonCount]:
        """Those in our trash that will be neither deleted nor restored."""
        return list(map(ReasonCount._make, self._read("held_in_trash")))

    def unseen_former_members(self) -> ReasonCount | None:
        """Those that have turned up since an operator last looked."""
        return next(map(ReasonCount._make, self._read("unseen_former_members", why=Why.FORMER_MEMBER.value)), None)

    def last_sign_ups(self, most: int) -> list[SignUp]:
        """Newest first, also if they are no longer pending."""
        return list(map(SignUp._make, self._read("last_sign_ups", most=most)))

    def count_waiting_for_hours(self, created_before: datetime) -> int:
        return int(self._read("waiting_for_hours", before=created_before)[0][0])
