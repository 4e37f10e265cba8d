"""Finding the accounts that are due, without reading those that cannot be.

The ledger's SQL errs on the side of too many. `Timeline.verdict` decides.
"""

import logging
from collections.abc import Collection, Generator, Iterator
from datetime import datetime

from activation_escalation.engine.job import Job
from activation_escalation.schedule import Timeline, cutoffs

PAGE_SIZE = 1000


class Selection:
    def __init__(self, job: Job, steps: Collection[str], moment: datetime) -> None:
        self._job = job
        self._cutoffs = cutoffs(job.policy, steps, moment)

    def count(self) -> int:
        return self._job.pending.count(self._cutoffs)

    def ids(self, *, queue: str = "", newest_first: bool = False) -> Iterator[list[str]]:
        return self._job.pending.ids(self._cutoffs, PAGE_SIZE, queue=queue, newest_first=newest_first)

    def pages(self) -> Iterator[list[Timeline]]:
        return map(self._job.load, self.ids())

    def others(self, most: int) -> Iterator[list[Timeline]]:
        """Pending accounts that cannot be due."""
        return map(self._job.load, self._job.pending.others(self._cutoffs, PAGE_SIZE, most))


def due_among(job: Job, step: str, ids: list[str]) -> list[Timeline]:
    """In full. Held ones never get here."""
    timelines = job.load(ids, in_full=True)
    for timeline in timelines:
        if timeline.account.is_unread:  # The survey reads less, so it may not have seen this.
            job.report(timeline.account, "left", f"left, because {timeline.held}", logging.WARNING)
    return [timeline for timeline in timelines if step in job.verdict(timeline).steps]


def due(job: Job, step: str, *, newest_first: bool = False) -> Generator[list[Timeline], None, None]:
    """Pages of the accounts for which the step is due."""
    for ids in Selection(job, [step], job.as_of).ids(queue=step, newest_first=newest_first):
        yield due_among(job, step, ids)
