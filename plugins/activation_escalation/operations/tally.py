"""A manager's counts, for the page."""

from collections.abc import Collection
from dataclasses import dataclass

from activation_escalation.engine.job import Job
from activation_escalation.engine.site import Site
from activation_escalation.engine.stocktake import missed_hours
from activation_escalation.engine.survey import Survey, survey
from activation_escalation.model import Manager
from activation_escalation.operations.surprises import useless_reminders
from activation_escalation.schedule.timeline import PURGE, RESEND


@dataclass
class Tally:
    manager: Manager
    job: Job
    problem: str | None
    found: Survey
    trashed: int
    warnings: list[str]

    @property
    def is_over_purge_limit(self) -> bool:
        return self.found.due.get(PURGE, 0) > self.job.policy.purge_limit

    @property
    def is_over_max_reminders(self) -> bool:
        return self.found.due.get(RESEND, 0) > self.job.policy.max_reminders


def tally(site: Site, manager: Manager, known_actions: Collection[str] | None) -> Tally:
    job, problem = Job.or_all_off(site, manager, known_actions)
    warnings = [*useless_reminders(site, manager), *missed_hours(site, job.planner.table)]
    return Tally(
        manager,
        job,
        problem,
        survey(job.planner.plans, job.trash, job.policy, job.clock.as_of),
        job.trash.count(),
        warnings,
    )
