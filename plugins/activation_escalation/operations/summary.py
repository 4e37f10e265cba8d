"""A manager's counts, for the page."""

from collections.abc import Collection
from dataclasses import dataclass

from activation_escalation.engine.site import Site
from activation_escalation.jobs.job import Job
from activation_escalation.jobs.selecting import missed_hours
from activation_escalation.model import Manager
from activation_escalation.planning.counts import AccountCounts, count_accounts
from activation_escalation.purging.decide import Permit
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.schedule.timeline import PURGE, RESEND


@dataclass
class ManagerSummary:
    manager: Manager
    job: Job
    problem: str | None
    found: AccountCounts
    trashed: int
    warnings: list[str]
    waiting_in_waves: int
    """So many of the reminders that are due wait in a wave."""

    @property
    def is_over_purge_limit(self) -> bool:
        """Whether more accounts are due for the purge than `purge_limit` allows, which the page points out."""
        return self.found.due.get(PURGE, 0) > self.job.policy.purge_limit

    @property
    def permit(self) -> Permit | None:
        """Returns what the next run may purge, or None if it will halt at `purge_limit`."""
        return purge_limit_of(self.job).permit()

    @property
    def is_over_max_reminders(self) -> bool:
        """Whether more reminders are due than one run sends, which the page points out."""
        return self.found.due.get(RESEND, 0) - self.waiting_in_waves > self.job.policy.max_reminders


def summarise(site: Site, manager: Manager, known_actions: Collection[str] | None) -> ManagerSummary:
    """Gathers the counts and warnings that the page shows for one manager, even if its settings are refused."""
    job = Job.despite_bad_settings(site, manager, known_actions)
    found = count_accounts(job.planner.plans, job.trash, job.policy, job.clock.as_of)
    in_waves = sum(wave.due for wave in job.planner.waves().waiting) if RESEND in found.due else 0
    return ManagerSummary(
        manager, job, job.problem, found, job.trash.count(), list(missed_hours(site, job.planner.table)), in_waves
    )
