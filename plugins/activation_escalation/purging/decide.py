"""The rules of the purge: what becomes of one account in this run, before the trash and in it. No I/O."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from activation_escalation.schedule.decisions import (
    LOCKED_BY_SITE,
    NOT_PENDING,
    AwaitOperator,
    Decision,
    Delete,
    DeletedBySomeoneElse,
    DeletedOnRequest,
    HoldInTrash,
    Restore,
    Stay,
    TakenOut,
    Trash,
    Wait,
    unless_due,
)
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.timeline import PURGE, Timeline, trash_cutoff


class Permit(NamedTuple):
    """A run may trash the accounts that were due `as_of` then, and at `most` so many."""

    as_of: datetime
    most: int | None
    is_confirmed: bool = False


class RunFacts(NamedTuple):
    """These facts hold for all of a manager's accounts in one run."""

    as_of: datetime
    """This is the run's own time."""
    permit: Permit | None
    """There is no permit if too many are due."""
    why_nobody_can_activate: str | None = None
    """This says why nobody can activate."""
    doubts: Sequence[Reason] = ()

    @property
    def halt(self) -> Reason | None:
        """Returns why nobody is deleted from the trash in this run, or None.

        Deletions halt for every kind of doubt, also for the one that stops only the trashing of former members.
        """
        return self.halt_for(is_former_member=True)

    def halt_for(self, *, is_former_member: bool) -> Reason | None:
        """Returns why such an account may not be trashed in this run, or None if it may.

        Nobody may be able to activate, a doubt may stand, or more may be due than `purge_limit`, so that there is no
        permit.
        """
        if self.why_nobody_can_activate:
            return Reason(Why.CLOSED, self.why_nobody_can_activate)
        for doubt in self.doubts:
            # The doubt about too many former members halts only their purge.
            if is_former_member or doubt.kind is not Why.TOO_MANY_FORMER_MEMBERS:
                return doubt
        return None if self.permit else Reason(Why.HALTED)


class Facts(NamedTuple):
    run_facts: RunFacts
    now: datetime
    is_locked_by_site: bool = False
    """The site has the account locked."""
    already_trashed: int = 0
    """So many have gone to the trash in this run."""
    trashed_at: datetime | None = None
    """This is when the account was put on our trash list, if it is there."""
    is_erased: bool = False
    was_requested: bool = False
    """We have asked the site to delete it."""
    is_address_ambiguous: bool = False
    """The request to delete it would name it by an address that another account has too."""


def decide_pending(timeline: Timeline | None, facts: Facts) -> Trash | Wait:
    """Says whether to trash the account now, or why it waits. The timeline is None if it is no longer pending."""
    if not timeline:
        return NOT_PENDING
    run_facts = facts.run_facts
    permit = facts.run_facts.permit
    if not_due := unless_due(timeline.verdict(run_facts.as_of, facts.now), PURGE):
        return not_due
    assert timeline.ground, "The schedule has no purge due without a ground."
    trash = Trash(timeline.ground, timeline.policy.keep_in_trash)
    if halt := run_facts.halt_for(is_former_member=timeline.is_former_member):
        return AwaitOperator(halt, trash)
    if facts.is_locked_by_site:
        return LOCKED_BY_SITE
    return trash if permit and _covers(permit, timeline, facts) else Wait(Reason(Why.NOT_COUNTED))


def _covers(permit: Permit, timeline: Timeline, facts: Facts) -> bool:
    """Whether the account is among those that were counted against `purge_limit`, or that an operator has confirmed.

    It must have been due when they were counted, and this run must not have trashed that many yet.
    """
    has_room = permit.most is None or facts.already_trashed < permit.most
    return has_room and PURGE in timeline.verdict(permit.as_of, facts.now).steps


def decide_trashed(timeline: Timeline | None, facts: Facts) -> Decision:
    """Says whether an account on our trash list is deleted, restored or stays.

    The timeline is None if it has meanwhile activated, been moved out of the trash, or been deleted.
    """
    if not facts.trashed_at:
        return Wait(Reason(Why.NOT_IN_TRASH))
    if not timeline:
        if not facts.is_erased:
            return TakenOut()
        return DeletedOnRequest() if facts.was_requested else DeletedBySomeoneElse()
    if timeline.firm_hold:
        return HoldInTrash(timeline.firm_hold)
    if reason := timeline.reason_to_restore(facts.now):
        return LOCKED_BY_SITE if facts.is_locked_by_site else Restore(reason)
    policy = timeline.policy
    if not policy.purge_after or facts.trashed_at >= trash_cutoff(policy.keep_in_trash, facts.run_facts.as_of):
        return Stay()
    if facts.run_facts.halt:
        return Stay(facts.run_facts.halt)
    if facts.is_address_ambiguous:
        return HoldInTrash(Reason(Why.SHARED_ADDRESS))
    return LOCKED_BY_SITE if facts.is_locked_by_site else Delete()
