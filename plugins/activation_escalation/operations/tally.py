"""A manager's counts, for the page. SQL counts; the schedule judges those that may be due, if they are few."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import timedelta

from activation_escalation.engine.job import Job
from activation_escalation.engine.site import Site
from activation_escalation.engine.survey import Survey
from activation_escalation.model import Manager
from activation_escalation.operations.surprises import useless_reminders
from activation_escalation.schedule import PURGE, RESEND
from activation_escalation.settings.policy import Policy

MOST_JUDGED = 1000
_MOST_BARS = 30
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_WIDTHS = (_HOUR, 6 * _HOUR, _DAY, 2 * _DAY, 7 * _DAY, 30 * _DAY, 365 * _DAY, 3650 * _DAY)


@dataclass
class Tally:
    manager: Manager
    job: Job
    problem: str | None
    found: Survey
    reminded: int
    trashed: int
    warnings: list[str]
    by_age: list[int]
    """The last takes all older ones too."""
    age_step: timedelta

    @property
    def held_among(self) -> int | None:
        """So many of the oldest, where the store has not looked for the holds of all."""
        most = self.job.store.finder.most_judged
        return most if most and most < self.found.pending else None

    @property
    def is_over_purge_limit(self) -> bool:
        return self.found.due.get(PURGE, 0) > self.job.policy.purge_limit

    @property
    def is_over_max_reminders(self) -> bool:
        return self.found.due.get(RESEND, 0) > self.job.policy.max_reminders


def _bins(policy: Policy) -> tuple[timedelta, int]:
    horizon = max(filter(None, (*policy.reminder_periods, policy.purge_after)), default=20 * _DAY) * 1.3
    width = next(width for width in _WIDTHS if horizon / width < _MOST_BARS)
    return width, max(int(horizon / width) + 2, 8)


def tally(site: Site, manager: Manager, known_actions: Collection[str] | None) -> Tally:
    job, problem = Job.or_all_off(site, manager, known_actions)
    width, bins = _bins(job.policy)
    rows = job.outlook.tally(width, bins, MOST_JUDGED)

    def total(column: str) -> int:
        return sum(getattr(row, column) for row in rows)

    found, ids = Survey(), [key for row in rows for key in row.ids or ()]
    if len(ids) > MOST_JUDGED:
        bounds = {RESEND: total("to_remind"), PURGE: total("to_purge"), "actions": total("for_actions")}
        found.due, found.is_upper_bound = {step: count for step, count in bounds.items() if count}, True
    else:
        for timeline in job.load(list(dict.fromkeys(ids))):
            found.add(job, timeline)
    found.pending, found.held = total("pending"), found.held + total("held")
    found.finish(job)
    by_age = [sum(row.dated for row in rows if row.bin == place) for place in range(bins)]
    return Tally(
        manager, job, problem, found, total("reminded"), job.trash.count(), list(useless_reminders(job)), by_age, width
    )
