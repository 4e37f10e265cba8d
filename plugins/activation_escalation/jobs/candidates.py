"""The accounts for which a step is due: the plans name candidates, and the schedule judges each as it is now."""

import logging
from collections.abc import Generator, Sequence

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.report import Report
from activation_escalation.planning.plans import Plans
from activation_escalation.schedule.timeline import Timeline


def due_among(reader: Reader, report: Report, step: str, ids: Sequence[str]) -> list[Timeline]:
    """In full. Held ones never get here."""
    timelines = reader.load(ids, in_full=True)
    for timeline in timelines:
        if timeline.account.is_unread:  # Taking stock reads less, so it may not have seen this.
            report.add(timeline.account, "left", f"left, because {timeline.held}", logging.WARNING)
    return [timeline for timeline in timelines if step in reader.verdict(timeline).steps]


def due(
    plans: Plans, reader: Reader, report: Report, step: str, *, newest_first: bool
) -> Generator[list[Timeline], None, None]:
    """Pages of the accounts for which the step is due."""
    for ids in plans.candidates(step, reader.clock.as_of, newest_first=newest_first):
        yield due_among(reader, report, step, ids)
