"""A manager's plans for those who read them: from our table, or made on the fly where the table cannot serve."""

from collections import Counter
from collections.abc import Iterator, Mapping
from datetime import date, datetime, timedelta
from itertools import islice
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from activation_escalation.ledger.plans import PAGE_SIZE, Filter, PlanTable, SignUpDay
from activation_escalation.schedule.plan import EVERY_RUN, Plan
from activation_escalation.schedule.timeline import END_OF_TIME, RESEND


class Group(NamedTuple):
    is_held: bool
    is_trashed: bool
    is_overdue: bool
    waits_for_hours: bool
    was_reminded: bool
    due_steps: list[str]
    accounts: int


def soonest_first(plan: Plan) -> tuple[datetime, str]:
    return plan.step_at or END_OF_TIME, plan.account_id


class PlanList:
    """Plans in memory. It is read as a `PlanTable` is."""

    def __init__(self, plans: list[Plan]) -> None:
        self._plans = sorted(plans, key=soonest_first)

    def groups(self, moment: datetime) -> list[Any]:
        return [
            Group(
                *(plan.is_held, plan.is_trashed, plan.is_overdue, plan.waits_for_hours, plan.was_reminded),
                due_steps=plan.due_steps if plan.is_due(moment) else [],
                accounts=1,
            )
            for plan in self._plans
        ]

    def count_due(self, step: str, moment: datetime) -> int:
        return sum(plan.is_due(moment) and step in plan.due_steps for plan in self._plans)

    def ages(self, now: datetime, width: timedelta, bins: int) -> list[int]:
        ages = (now - plan.created for plan in self._plans if plan.created and not plan.is_trashed)
        counts = Counter(min(max(age // width, 0), bins - 1) for age in ages)
        return [counts[place] for place in range(bins)]

    def candidates(self, step: str, moment: datetime, *, newest_first: bool = True) -> Iterator[list[str]]:
        due = [plan for plan in self._plans if plan.is_due(moment) and step in plan.due_steps]
        due.sort(
            key=lambda plan: (plan.created or EVERY_RUN, len(plan.account_id), plan.account_id), reverse=newest_first
        )
        for start in range(0, len(due), PAGE_SIZE):
            yield [plan.account_id for plan in due[start : start + PAGE_SIZE]]

    def listing(self, wanted: Filter, most: int | None = None) -> Iterator[Plan]:
        return islice(filter(wanted.matches, self._plans), most)

    def count(self, wanted: Filter) -> int:
        return sum(map(wanted.matches, self._plans))

    def sign_up_days(self, zone: ZoneInfo, moment: datetime) -> list[SignUpDay]:
        days = Counter(filter(None, (plan.wave_day(zone) for plan in self._plans)))
        due = Counter(
            plan.wave_day(zone)
            for plan in self._plans
            if plan.waits_for_hours or (RESEND in plan.due_steps and plan.is_due(moment))
        )
        return [SignUpDay(day, accounts, due[day]) for day, accounts in days.items()]

    def unremembered_days(self, zone: ZoneInfo) -> Mapping[date, int]:
        """How many of each day's sign-ups are pending and not held."""
        free = (plan for plan in self._plans if not (plan.is_held or plan.is_trashed))
        return Counter(plan.created.astimezone(zone).date() for plan in free if plan.created)


Plans = PlanTable | PlanList
