"""`purge_limit`: when a purge halts, and what a confirmation lets through."""

from datetime import datetime, timedelta
from itertools import chain, islice
from typing import NamedTuple

from activation_escalation.engine.job import Job
from activation_escalation.engine.plans import Plans
from activation_escalation.engine.reader import Reader
from activation_escalation.errors import EscalationError
from activation_escalation.schedule.timeline import PURGE

CONFIRMATION_LASTS = timedelta(days=1)


class Permit(NamedTuple):
    """To purge those that were due `as_of` then, and at `most` so many."""

    as_of: datetime
    most: int | None
    is_confirmed: bool = False


def count_due(plans: Plans, reader: Reader, as_of: datetime, most: int | None = None) -> int:
    timelines = chain.from_iterable(map(reader.load, plans.candidates(PURGE, as_of)))
    return sum(islice((1 for each in timelines if PURGE in each.verdict(as_of, reader.clock.now()).steps), most))


def permit_to_purge(job: Job) -> Permit | None:
    """None if the purge halts. It counts by the wall clock, or a backfill would slip a large purge through."""
    plans, reader, limit, now = job.planner.plans, job.reader, job.policy.purge_limit, job.clock.now()
    if job.run.confirm_large_purge:
        return Permit(job.clock.as_of, None)
    candidates = sum(group.accounts for group in plans.groups(now) if PURGE in group.due_steps)
    if candidates <= limit or count_due(plans, reader, now, limit + 1) <= limit:
        return Permit(job.clock.as_of, limit)
    confirmed = job.site.ledger.confirmation(job.manager.id, CONFIRMATION_LASTS)
    if confirmed and 0 < count_due(plans, reader, confirmed.as_of, max(confirmed.rest, 0) + 1) <= confirmed.rest:
        return Permit(min(job.clock.as_of, confirmed.as_of), confirmed.rest, is_confirmed=True)
    return None


def halted(job: Job) -> EscalationError:
    count = count_due(job.planner.plans, job.reader, job.clock.now())
    return EscalationError(
        f"{count} accounts are due for purging, more than purge_limit = {job.policy.purge_limit}, "
        "so none is purged: look at them, then confirm that number on the page, trigger the DAG with "
        "confirm_large_purge, or raise purge_limit."
    )
