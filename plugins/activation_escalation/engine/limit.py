"""`purge_limit`: when a purge halts, and what a confirmation lets through."""

from datetime import datetime, timedelta
from itertools import chain, islice
from typing import NamedTuple

from activation_escalation.engine.job import Job
from activation_escalation.engine.selection import Selection
from activation_escalation.errors import EscalationError
from activation_escalation.schedule import PURGE

CONFIRMATION_LASTS = timedelta(days=1)


class Leave(NamedTuple):
    """To purge those that were due `as_of` then, and at `most` so many."""

    as_of: datetime
    most: int | None = None


def count_due(job: Job, as_of: datetime, most: int | None = None) -> int:
    timelines = chain.from_iterable(Selection(job, [PURGE], as_of).pages())
    return sum(islice((1 for each in timelines if PURGE in each.verdict(as_of, job.now()).steps), most))


def leave_to_purge(job: Job) -> Leave | None:
    """Counts by the wall clock, or a backfill would slip a large purge through hour by hour."""
    limit, now = job.policy.purge_limit, job.now()
    if (
        job.run.confirm_large_purge
        or Selection(job, [PURGE], now).count() <= limit
        or count_due(job, now, limit + 1) <= limit
    ):
        return Leave(job.as_of)
    confirmed = job.ledger.confirmation(job.manager.id, CONFIRMATION_LASTS)
    if confirmed and confirmed.rest > 0 and 0 < count_due(job, confirmed.as_of, confirmed.rest + 1) <= confirmed.rest:
        return Leave(min(job.as_of, confirmed.as_of), confirmed.rest)
    return None


def halted(job: Job) -> EscalationError:
    return EscalationError(
        f"{count_due(job, job.now())} accounts are due for purging, more than purge_limit = {job.policy.purge_limit}, "
        "so none is purged: look at them, then confirm that number on the page, trigger the DAG with "
        "confirm_large_purge, or raise purge_limit."
    )
