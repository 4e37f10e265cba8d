"""The rules of reminding: what becomes of one account's reminder in this run. No I/O."""

from datetime import datetime
from typing import NamedTuple

from activation_escalation.schedule.decisions import (
    LOCKED_BY_SITE,
    NOT_PENDING,
    CallDead,
    Send,
    SetFlag,
    Spare,
    Wait,
    unless_due,
)
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.timeline import RESEND, Timeline
from activation_escalation.text.addresses import address_fault

MOST_MAILS = 3
"""So many reminders go to one inbox within `grace`."""
LIMIT_IS_REACHED = Wait(Reason(Why.MAX_REMINDERS))
RemindingDecision = Send | SetFlag | Spare | CallDead | Wait


class Facts(NamedTuple):
    as_of: datetime
    """This is the run's own time."""
    now: datetime
    why_nobody_can_activate: str | None = None
    """This says why nobody can activate."""
    doubt: Reason | None = None
    """The ledger is in doubt, so we do not know who has had a reminder."""
    is_by_hand: bool = False
    is_in_wave: bool = False
    mails_left: int = 1
    """This is what is left of `max_reminders`."""
    address: str | None = None
    """This is the address that the next three facts are about."""
    is_members_address: bool = False
    accepted_mails: int = 0
    possible_mails: int = 0
    """These are the accepted mails, and those that may have gone."""
    is_locked_by_site: bool = False
    """We need to lock the account, and the site has it locked."""


def decide(timeline: Timeline | None, facts: Facts) -> RemindingDecision:
    """Says whether to mail the account now, and if not, why. The timeline is None if it is no longer pending."""
    if not timeline:
        return NOT_PENDING
    if timeline.is_trashed:
        return Wait(Reason(Why.IN_TRASH))
    if facts.is_by_hand:
        verdict = timeline.verdict_for_manual_reminder(facts.now)
    else:
        verdict = timeline.verdict(facts.as_of, facts.now)
    if verdict.waits:  # It is due, but for the hours of send_between.
        return Wait(Reason(Why.HOURS))
    if not_due := unless_due(verdict, RESEND):
        return not_due
    if reason := _reason_to_wait(timeline, facts, needs_mail=bool(verdict.reminder)):
        return Wait(reason)
    if not verdict.reminder:  # The mail went in an earlier run, which could not set the application's flag.
        return SetFlag()
    if reason := _reason_to_spare(timeline, facts):
        return Spare(verdict.reminder, reason)
    if fault := address_fault(timeline.account.email):
        return CallDead(Reason(Why.INVALID_ADDRESS, fault))
    # Our limit for one inbox is reached only with mails that may not have arrived. That is no ground for a purge.
    if facts.possible_mails >= MOST_MAILS:
        return Wait(Reason(Why.INBOX_MAY_BE_FULL))
    return LOCKED_BY_SITE if facts.is_locked_by_site else Send(verdict.reminder)


def _reason_to_wait(timeline: Timeline, facts: Facts, *, needs_mail: bool) -> Reason | None:
    """Returns why a reminder that is due must wait for a later run, or None if it need not."""
    if facts.why_nobody_can_activate:
        return Reason(Why.CLOSED, facts.why_nobody_can_activate)
    if facts.doubt:
        return facts.doubt
    if needs_mail and facts.is_in_wave:
        return Reason(Why.WAVE)
    if facts.mails_left <= 0:
        return Reason(Why.MAX_REMINDERS)
    if facts.address not in (None, timeline.account.email):  # The facts about its inbox are about the old address.
        return Reason(Why.JUST_CHANGED)
    # No reminder falls due for a dead address or link, but an operator may ask for one, which must not go either.
    return timeline.unreachable if needs_mail else None


def _reason_to_spare(timeline: Timeline, facts: Facts) -> Reason | None:
    """Returns why the reminder should count as sent although we send no mail, or None if the mail should go."""
    if timeline.unmailable:
        return timeline.unmailable
    if facts.is_members_address and not timeline.history.was_trashed_during_a_click:
        return Reason(Why.MEMBERS_ADDRESS)
    return Reason(Why.INBOX_FULL) if facts.accepted_mails >= MOST_MAILS else None
