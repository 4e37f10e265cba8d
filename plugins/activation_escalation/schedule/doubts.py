"""The rules by which a whole site is in doubt, so that its purge halts. No I/O.

tests/simulation measures how often these numbers cry wolf, and how many accounts go before they halt a purge.
"""

import json
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

from activation_escalation.schedule.reasons import Reason, Why

KINDS = (Why.NOT_OUR_LEDGER, Why.NOBODY_ACTIVATES, Why.NOBODY_CAN_BE_MAILED, Why.TOO_MANY_FORMER_MEMBERS)
CONFIRMATION_LASTS = timedelta(days=1)
SETTLED_FOR = timedelta(days=30)
"""On a site full of bots it is normal that nobody activates, so that confirmation lasts longer."""
FRESH_FOR = timedelta(days=30)
"""A reminder to an older account seldom works, so it shows nothing."""
TIME_TO_ACT = timedelta(days=1)
"""A younger reminder has not had its chance."""
SHORTEST_STREAK = timedelta(days=2)
"""On a busy site, a few hours without an activation are chance."""
MOST_REMINDERS_JUDGED = 3000
REMINDERS_IN_VAIN = 50
FEWEST_EXPECTED_ACTIVATIONS = 8
"""With fewer activations to expect, getting only a fifth of them is chance."""
SMALLEST_SHARE = 1 / 20
UNREACHABLE_IN_A_ROW = 10
SLOW_STREAK = 3
SLOW_STREAK_LASTS = timedelta(days=14)
"""A small site would lose its first accounts long before the tenth."""
MOST_FORMER_MEMBERS = 10
LONG_AGO = datetime.fromtimestamp(0, UTC)


class Doubt(NamedTuple):
    reason: Reason
    since: datetime
    """This is the beginning of the streak that raised it."""
    reminders: int = 0
    """So many reminders led to too few activations."""
    usual_share: float = 0.0
    """Of the reminders before those, this share led to an activation."""
    recorded_at: datetime = LONG_AGO

    @property
    def kind(self) -> Why:
        return self.reason.kind


class Answer(NamedTuple):
    """An operator gave this `confirm` while those doubts stood."""

    at: datetime
    doubts: Collection[Why]

    def is_in_force(self, moment: datetime) -> bool:
        """Whether this confirmation of a purge is still valid at that moment.

        It lasts a day. One that answered the doubt that nobody activates lasts 30 days, or a site of bots would halt
        daily.
        """
        return self.at < moment < self.at + (SETTLED_FOR if Why.NOBODY_ACTIVATES in self.doubts else CONFIRMATION_LASTS)


@dataclass
class DoubtHistory:
    standing: dict[Why, Doubt] = field(default_factory=dict)
    counted_from: dict[Why, datetime] = field(default_factory=lambda: dict.fromkeys(KINDS, LONG_AGO))
    """What happened before a doubt ended does not count toward the next."""
    confirmations: list[Answer] = field(default_factory=list)

    def begin(self, doubt: Doubt) -> None:
        """Notes that the doubt stands, which halts the purge until it ends."""
        self.standing[doubt.kind] = doubt

    def end(self, kinds: Iterable[Why], at: datetime) -> None:
        """Notes that these doubts have ended. Only what happens after that can raise them again."""
        for kind in kinds:
            self.standing.pop(kind, None)
            self.counted_from[kind] = at

    def confirm(self, answer: Answer) -> None:
        """Notes an operator's confirmation of a purge, which ends the doubts that stood then."""
        self.end(answer.doubts, answer.at)
        self.confirmations.append(answer)

    def has_answered_that_nobody_activates(self, now: datetime) -> bool:
        """Whether a doubt that nobody activates has ended in the last 30 days, by an operator's answer or by itself.

        `status` then leaves out its own warning of a dead link, which would say the same again.
        """
        return now < self.counted_from[Why.NOBODY_ACTIVATES] + SETTLED_FOR

    def is_settled_that_nobody_activates(self, now: datetime) -> bool:
        """Whether an operator has lately confirmed a purge although nobody activates, which bars a new doubt."""
        return any(Why.NOBODY_ACTIVATES in each.doubts and each.is_in_force(now) for each in self.confirmations)


# Nobody activates. The reminders come newest first.


class SentReminder(NamedTuple):
    at: datetime
    has_worked: bool
    """The account activated after it."""


def _activations(reminders: Sequence[SentReminder]) -> int:
    """Counts the reminders after which the account activated."""
    return sum(each.has_worked for each in reminders)


def _shortest_streak(reminders: Sequence[SentReminder]) -> int:
    """Returns how many of the newest reminders it takes to cover two days.

    The doubt that nobody activates must judge at least so many, because a few hours without an activation are chance.
    """
    return sum(each.at > reminders[0].at - SHORTEST_STREAK for each in reminders)


def nobody_activates(reminders: Sequence[SentReminder]) -> Doubt | None:
    """Returns a doubt if the latest reminders seldom led to an activation, which suggests a dead link.

    The reminders come newest first. It tries the latest 20, 30 and so on up to 200, but always at least two days'
    worth. They raise the doubt if none of 50 or more has worked, or if they gave at most a fifth of what the older
    reminders promise, where that is eight or more.
    """
    shortest = _shortest_streak(reminders)
    for size in sorted({max(size, shortest) for size in range(20, 201, 10) if size <= len(reminders)}):
        older = reminders[size:]
        worked = _activations(reminders[:size])
        usual_share = _activations(older) / (len(older) + 10)  # The ten keep a short history from promising much.
        expected = usual_share * size
        if (size >= REMINDERS_IN_VAIN and not worked) or (
            expected >= FEWEST_EXPECTED_ACTIVATIONS and worked <= expected / 5
        ):
            facts = f"{worked or 'none'} of the last {size} reminders led to an activation"
            if expected >= 1:
                facts += f", where {expected:.0f} would be usual"
            return Doubt(Reason(Why.NOBODY_ACTIVATES, facts), _start_of_the_streak(reminders, size), size, usual_share)
    return None


def _start_of_the_streak(reminders: Sequence[SentReminder], size: int) -> datetime:
    """Returns when the site's link may have died, so that those reminded since can get another reminder.

    The reminders come newest first, and the first `size` of them led to too few activations. We go further back from
    there, until just after a reminder that did lead to one.
    """
    for later, earlier in pairwise(reminders[size - 1 :]):
        if earlier.has_worked:
            return later.at
    return reminders[-1].at


def do_people_activate_again(doubt: Doubt, reminders: Sequence[SentReminder]) -> bool:
    """Whether the doubt that nobody activates is over: the latest reminders work over half as often as usual.

    More than one in twenty must work, so that a few accounts which support has activated by hand do not end it.
    """
    last = [each for each in reminders if each.at >= doubt.since][: max(doubt.reminders, _shortest_streak(reminders))]
    return _activations(last) > max(doubt.usual_share / 2, SMALLEST_SHARE) * len(last)


# The other doubts.


def nobody_can_be_mailed(unreachable_at: Sequence[datetime]) -> Doubt | None:
    """Returns a doubt if many sign-ups in a row could not be mailed, which suggests a fault of the site's.

    The times are those since a reminder was last accepted, oldest first.
    """
    count = len(unreachable_at)
    is_slow_streak = count >= SLOW_STREAK and unreachable_at[-1] - unreachable_at[0] >= SLOW_STREAK_LASTS
    if count < UNREACHABLE_IN_A_ROW and not is_slow_streak:
        return None
    facts = f"{count} sign-ups in a row had a dead address or no working link when their reminder fell due"
    return Doubt(Reason(Why.NOBODY_CAN_BE_MAILED, facts), unreachable_at[0])


def too_many_former_members(restarted: int, now: datetime) -> Doubt | None:
    """Returns a doubt if one run has treated many former members as new sign-ups, which suggests a fault."""
    facts = f"{restarted} old accounts turned up in one run, and newcomers = restart treats them as new sign-ups"
    return Doubt(Reason(Why.TOO_MANY_FORMER_MEMBERS, facts), now) if restarted > MOST_FORMER_MEMBERS else None


class Identity(NamedTuple):
    """This says which ledger this is, and how many real runs it has had."""

    id: str | None
    runs: int
    doubted: str | None
    """This is what Airflow remembered when we last recorded that this is not its ledger."""

    def __str__(self) -> str:
        """Returns the text that Airflow remembers in a Variable, by which a later run notices a restored backup."""
        return json.dumps({"ledger": self.id, "run": self.runs})


def not_our_ledger(remembered: str, ledger: Identity, now: datetime) -> Doubt | None:
    """Returns a doubt if the database seems restored or replaced: Airflow remembers another ledger, or a later run.

    Runs that overlap can leave Airflow's count behind the ledger's, but never ahead of it.
    """
    if remembered == ledger.doubted:
        return None
    try:
        known = json.loads(remembered)
        is_same = known["ledger"] == ledger.id
        missing = int(known["run"]) - ledger.runs
    except (ValueError, TypeError, KeyError):
        is_same = False
        missing = 0
    if is_same and missing <= 0:
        return None
    facts = f"its ledger lacks the last {missing} run(s)" if is_same else "its ledger is not the one of the last run"
    return Doubt(Reason(Why.NOT_OUR_LEDGER, facts), now)
