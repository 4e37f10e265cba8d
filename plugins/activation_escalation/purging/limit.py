"""`purge_limit`: when a purge halts, and what a confirmation lets through."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain, islice

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.errors import NeedsDecision
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plans import Plans
from activation_escalation.purging.decide import Permit, RunFacts
from activation_escalation.schedule.doubts import CONFIRMATION_LASTS
from activation_escalation.schedule.timeline import PURGE, Timeline
from activation_escalation.text.site_names import command_line


class PurgeLimit:
    def __init__(self, site: Site, plans: Plans, reader: Reader) -> None:
        """Prepares to count a manager's due purges against `purge_limit`."""
        self._site = site
        self._plans = plans
        self._reader = reader

    def due(self, as_of: datetime) -> Iterator[Timeline]:
        """Yields the accounts that are due for the purge, newest first, each as the application shows it now."""
        reader = self._reader
        timelines = chain.from_iterable(map(reader.load, self._plans.candidates(PURGE, as_of)))
        return (each for each in timelines if PURGE in each.verdict(as_of, reader.clock.now()).steps)

    def count_due(self, as_of: datetime, most: int | None = None) -> int:
        """Counts the accounts that are really due for the purge, by reading each. It stops at `most`, to save time."""
        return sum(1 for _ in islice(self.due(as_of), most))

    def count_candidates(self) -> int:
        """Counts the accounts that are due by their plans alone, which is quick."""
        return self._plans.count_due(PURGE, self._reader.clock.now())

    def permit(self) -> Permit | None:
        """Returns what this run may purge, or None if more are due than `purge_limit` and nobody has confirmed them.

        It counts by the present time, so that a backfill cannot pass the limit in small steps.
        """
        clock = self._reader.clock
        limit = self._reader.policy.purge_limit
        # The quick count may be too high, so only the exact one can halt the purge.
        if self.count_candidates() <= limit or self.count_due(clock.now(), most=limit + 1) <= limit:
            return Permit(clock.as_of, limit)
        confirmed = self._site.ledger.confirmation(self._reader.manager.id, CONFIRMATION_LASTS)
        # A confirmation covers those that were due then, as long as they are no more than the operator saw.
        if confirmed and 0 < self.count_due(confirmed.as_of, most=max(confirmed.rest, 0) + 1) <= confirmed.rest:
            return Permit(min(clock.as_of, confirmed.as_of), confirmed.rest, is_confirmed=True)
        return None

    def describe(self, count: int) -> str:
        """Tells the operator that `count` accounts are due in all, which is over `purge_limit` and halts the purge."""
        limit = self._reader.policy.purge_limit
        return f"{count} accounts are due for purging, more than purge_limit = {limit}, so none is purged."

    def halted(self) -> NeedsDecision:
        """Returns the error that makes the task red, and tells the operator how to confirm the purge."""
        page = self._site.page("purge", manager=self._reader.manager.id)
        return NeedsDecision(
            f"{self.describe(self.count_due(self._reader.clock.now()))} Look at them and confirm their number at "
            f"{page} or with {command_line(self._site.settings.full_name, 'confirm')}. "
            "Or trigger the DAG with confirm_large_purge, or raise purge_limit."
        )


def purge_limit_of(job: Job) -> PurgeLimit:
    """Returns the object that checks the manager's due purges against `purge_limit`."""
    return PurgeLimit(job.site, job.planner.plans, job.reader)


def run_facts_of(job: Job) -> RunFacts:
    """Gathers what may halt this run's purge: `purge_limit`, any doubt, and whether people can activate.

    The param confirm_large_purge lifts only the limit.
    """
    as_of = job.clock.as_of
    permit = Permit(as_of, most=None) if job.run.confirm_large_purge else purge_limit_of(job).permit()
    return RunFacts(
        as_of, permit, job.reader.why_nobody_can_activate, [each.reason for each in job.doubts.standing.values()]
    )
