"""The accounts that a step looks at: the plans name candidates, and the schedule drops those that are no longer due."""

import logging
from collections.abc import Iterable, Iterator

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.report import Report
from activation_escalation.schedule.decisions import Wait
from activation_escalation.schedule.timeline import Timeline


def still_due(
    pages: Iterable[list[str]], step: str, reader: Reader, report: Report | None = None
) -> Iterator[list[Timeline]]:
    """Yields, a page at a time, the accounts for which the step is really due.

    The ids come from stored plans, which may be out of date, so it reads each account afresh.
    """
    for ids in pages:
        timelines = reader.load(ids, with_attributes=True)
        now = reader.clock.now()
        for timeline in timelines:
            # This account's row could not be read in full. Its plan, which needs less, may not show that, so we warn.
            if report and timeline.account.has_only_an_id and timeline.held:
                report.note(timeline.account, Wait(timeline.held), level=logging.WARNING)
        yield [timeline for timeline in timelines if step in timeline.verdict(reader.clock.as_of, now).steps]
