"""`purge_limit`: when a purge halts, and what a confirmation lets through."""

from datetime import datetime, timedelta
from itertools import chain, islice
from typing import NamedTuple

from activation_escalation.engine.job import Job
from activation_escalation.engine.plans import Plans
from activation_escalation.engine.reader import Reader
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.schedule.timeline import PURGE

CONFIRMATION_LASTS = timedelta(days=1)


class Permit(NamedTuple):
    """To purge those that were due `as_of` then, and at `most` so many."""

    as_of: datetime
    most: int | None
    is_confirmed: bool = False


class PurgeLimit:
    def __init__(self, ledger: Ledger, plans: Plans, reader: Reader) -> None:
        self._ledger, self._plans, self._reader = ledger, plans, reader

    def count_due(self, as_of: datetime, most: int | None = None) -> int:
        reader = self._reader
        timelines = chain.from_iterable(map(reader.load, self._plans.candidates(PURGE, as_of)))
        return sum(islice((1 for each in timelines if PURGE in each.verdict(as_of, reader.clock.now()).steps), most))

    def permit(self) -> Permit | None:
        """None if the purge halts. It counts by the wall clock, or a backfill would slip a large purge through."""
        clock, limit = self._reader.clock, self._reader.policy.purge_limit
        candidates = sum(group.accounts for group in self._plans.groups(clock.now()) if PURGE in group.due_steps)
        if candidates <= limit or self.count_due(clock.now(), limit + 1) <= limit:
            return Permit(clock.as_of, limit)
        confirmed = self._ledger.confirmation(self._reader.manager.id, CONFIRMATION_LASTS)
        if confirmed and 0 < self.count_due(confirmed.as_of, max(confirmed.rest, 0) + 1) <= confirmed.rest:
            return Permit(min(clock.as_of, confirmed.as_of), confirmed.rest, is_confirmed=True)
        return None

    def halted(self) -> EscalationError:
        count, limit = self.count_due(self._reader.clock.now()), self._reader.policy.purge_limit
        return EscalationError(
            f"{count} accounts are due for purging, more than purge_limit = {limit}, so none is purged: look at them, "
            "then confirm that number on the page, trigger the DAG with confirm_large_purge, or raise purge_limit."
        )


def limit_of(job: Job) -> PurgeLimit:
    return PurgeLimit(job.site.ledger, job.planner.plans, job.reader)
