"""The rule of an action that runs by age. No I/O."""

from datetime import datetime

from activation_escalation.schedule.decisions import LOCKED_BY_SITE, NOT_PENDING, Perform, Wait, unless_due
from activation_escalation.schedule.timeline import Timeline


def decide(
    timeline: Timeline | None, action: str, as_of: datetime, now: datetime, *, is_locked_by_site: bool = False
) -> Perform | Wait:
    """Says whether to perform the action now. The timeline is None for an account that is no longer pending."""
    if not timeline:
        return NOT_PENDING
    if not_due := unless_due(timeline.verdict(as_of, now), action):
        return not_due
    return LOCKED_BY_SITE if is_locked_by_site else Perform(action)
