"""Which step is due for an account, and why not. No I/O."""

from bisect import bisect_right
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property

from activation_escalation.model import Notice
from activation_escalation.settings.policy import Policy
from activation_escalation.standing import Standing

RESEND = "resend"
PURGE = "purge"
LONGEST_NIGHT = timedelta(days=2)
"""A change of the clocks may skip one day's `send_between`."""
END_OF_TIME = datetime(9000, 1, 1, tzinfo=UTC)

ROOM = "grace leaves room after a reminder"
OUR_FAILURE = "we could not send its reminder, and our failure is not theirs"
NEWCOMER = "it is a newcomer, whose clock started when we first saw it"
INTEREST = "the site has sent it a new link or a password reset, which is a sign of interest"
RESTARTED = "the site has moved its creation date forward, which is a sign of interest"
NEW_ADDRESS = "its address has changed, and a reminder counts for the address it went to"
NOTICE = "min_notice has not passed since its warning"
UNWARNED = "min_notice asks for a warning first"
HOURS = "reminders go only in the hours of send_between"
RELEASED = "grace leaves room after a release"
PUT_OFF = "the last try to send its reminder was turned down"
UNPROVEN = "its dead address stands in for a warning only once the mail server has accepted other mail"


@dataclass(frozen=True, slots=True)
class Verdict:
    steps: tuple[str, ...] = ()
    """The names of the actions that are due."""
    reminder: int = 0
    """The reminder to send, from 1. With RESEND due and 0 here, only the flag is still to be set."""
    held: str | None = None
    waits: bool = False
    """A reminder is due but for `send_between`."""


@dataclass(frozen=True)
class Timeline(Standing):
    """One account's future under a policy."""

    def _room(self, number: int, next_step: timedelta) -> timedelta:
        periods, grace = self.policy.reminder_periods, self.policy.grace or timedelta()
        return max(timedelta(), min(grace, next_step - periods[:number][-1])) if periods else grace

    @cached_property
    def _spacing(self) -> tuple[dict[int, datetime], datetime | None]:
        """When each reminder still to go is due, and until when the reminders keep the purge away.

        The purge waits for the later ones whether or not they are sent, so a date once mailed holds.
        """
        purge_after, until = self.policy.purge_after, self.policy.remind_until
        last = next(((each.number, each.at) for each in reversed(self._notices) if each.was_mailed), None)
        ends = [last] if last else []
        times = {}
        for number, period in enumerate(self.policy.reminder_periods, 1):
            moment = self.start + period
            if last and number > last[0]:
                moment = max(moment, last[1] + self._room(last[0], period))
                last = number, moment
                if purge_after and period < min(purge_after, until or purge_after):
                    ends.append(last)
            if number > self.reminders_sent:
                times[number] = moment
        if not (purge_after and self.policy.grace):
            return times, None
        return times, max((moment + self._room(number, purge_after) for number, moment in ends), default=None)

    def _may_remind(self, moment: datetime) -> bool:
        policy = self.policy
        is_warning = policy.min_notice and policy.purge_after and not self._warned_at
        if self.unmailable or is_warning or not policy.remind_until:
            return not self.unmailable
        until = self.start + policy.remind_until
        has_waited = any(self._has_waited(due_at, until) for due_at in self._spacing[0].values())
        return moment <= (until + LONGEST_NIGHT if has_waited else until)

    def _has_waited(self, due_at: datetime, deadline: datetime) -> bool:
        """But for `send_between`, the reminder could have gone before the deadline."""
        if not (hours := self.policy.send_between) or due_at >= deadline:
            return False
        now = self.circumstances.read_at
        is_waiting = due_at < now <= deadline and not hours.includes(now)
        return (
            is_waiting
            or hours.next_from(due_at) >= deadline
            or _any_between(self.circumstances.waits, due_at, deadline)
        )

    @cached_property
    def _purge(self) -> tuple[datetime | None, str | None]:
        """Its time, which is None until a reminder has gone, and the rule that makes it later than by age."""
        policy = self.policy
        if not policy.purge_after:
            return None, None
        restarted = RESTARTED if self.history.created and self.created > self.history.created else None
        bounds = [(self.start + policy.purge_after, NEWCOMER if self.start == self._arrived_at else restarted)]
        times, room_until = self._spacing
        if room_until:
            bounds.append((room_until, ROOM))
        if policy.grace and self.asked_at:
            bounds.append((self.asked_at + policy.grace, INTEREST))
        if policy.grace and self.history.released_at:
            bounds.append((self.history.released_at + policy.grace, RELEASED))
        if policy.min_notice:
            if not self._warned_at:
                return None, NEW_ADDRESS if self._has_moved else UNPROVEN if self._dead else UNWARNED
            bounds.append((self._warned_at + policy.min_notice, NOTICE))
        moment, rule = max(bounds, key=lambda bound: bound[0])
        if times and (debt := self._debt(min(times.values()), moment)):
            return None, debt
        return moment, rule

    def _debt(self, due_at: datetime, purge_at: datetime) -> str | None:
        """Why the reminder that fell due at `due_at` has to go before any purge."""
        if due_at >= purge_at or not self._may_remind(max(due_at, self.circumstances.read_at)):
            return None
        if not self.policy.grace:
            return HOURS if self._has_waited(due_at, purge_at) else None
        if not self._notices and (self._has_moved or self.history.dead_addresses.keys() - {self._address}):
            return NEW_ADDRESS
        has_failed = _any_between(self.circumstances.failures, due_at, purge_at)
        if has_failed or any(each.is_ours for each in self._deferrals[-1:]):
            return OUR_FAILURE
        return HOURS if self._has_waited(due_at, purge_at) else None

    def purge_at(self) -> datetime | None:
        """After this moment it is purged. None if purging is off, or it must be reminded first."""
        return self._purge[0]

    def kept_by(self, now: datetime) -> str | None:
        """The rule that keeps it, if its age alone would have it purged."""
        if not self.policy.purge_after or self.held or self.history.trashed_at:
            return None
        moment, rule = self._purge
        born = self.history.restored_at or self.history.created or self.created
        return rule if born + self.policy.purge_after < now and (not moment or moment >= now) else None

    def kept_in_trash_until(self) -> datetime | None:
        """A sign of interest that came after the trashing puts the deletion off."""
        trashed_at, grace = self.history.trashed_at, self.policy.grace
        signs = ((self.asked_at, grace), (self.history.released_at, grace), (self.created, self.policy.purge_after))
        if not (trashed_at and grace):
            return None
        return max(
            (at + wait for at, wait in signs if at and wait and at >= trashed_at.replace(microsecond=0)), default=None
        )

    def _next_reminder(self, now: datetime) -> tuple[int, datetime] | None:
        """The latest that the clock has reached, or else the first to come."""
        if not (times := self._spacing[0]):
            return None
        number = max((number for number, moment in times.items() if moment < now), default=min(times))
        goes_at, purge_at = max(times[number], now), self.purge_at()
        is_in_time = not purge_at or goes_at <= purge_at
        return (number, times[number]) if is_in_time and self._may_remind(goes_at) else None

    def after_reminder(self, number: int, moment: datetime) -> "Timeline":
        notice = Notice(number, moment, self._address, was_mailed=not self.account.unmailable)
        return replace(self, history=replace(self.history, notices=[*self.history.notices, notice], deferrals=[]))

    def verdict(self, as_of: datetime, now: datetime) -> Verdict:
        """A step needs the run's own time to have reached it, and the wall clock not to have overtaken it."""
        if held := self.held:
            return Verdict(held=held)
        if self.history.trashed_at:
            return Verdict()
        purge_at = self.purge_at()
        owed = self._actions_owed()
        if purge_at and purge_at < now:
            if awaited := [name for name in owed if name in self.policy.purge_waits_for]:
                return Verdict(tuple(name for name in awaited if min(owed[name], purge_at) < as_of))
            return Verdict((PURGE,) if purge_at < as_of else ())
        steps = tuple(name for name, moment in owed.items() if moment < as_of)
        if (reminder := self._next_reminder(now)) and reminder[1] < as_of:
            if (hours := self.policy.send_between) and not hours.includes(now):
                return Verdict(steps, waits=True)
            return Verdict((RESEND, *steps), reminder=reminder[0])
        if self.history.flag_owed and not self.account.flagged_at:
            return Verdict((RESEND, *steps))
        return Verdict(steps)

    def verdict_by_hand(self, now: datetime) -> Verdict:
        """Its next reminder, due or not. One that has had them all gets the last again."""
        if self.held or self.history.trashed_at:
            return Verdict(held=self.held)
        times = self._spacing[0]
        first_to_come = min(times, default=max(self.reminders_sent, 1))
        return Verdict(
            (RESEND,), max((number for number, moment in times.items() if moment < now), default=first_to_come)
        )

    def forecast(self, now: datetime) -> tuple[list[tuple[int, datetime]], datetime | None]:
        """The reminders to come and the time of the purge, if runs go on and mail is accepted."""
        reminders, future = [], self
        while reminder := future._next_reminder(now):
            number, moment = reminder
            now = max(now, moment)
            if (hours := self.policy.send_between) and not hours.includes(now):
                now = moment = hours.next_from(now)
            reminders.append((number, moment))
            future = future.after_reminder(number, now)
        purge_at = future.purge_at()
        return reminders, max(purge_at, now) if purge_at and reminders else purge_at

    def reason_to_wait(self, now: datetime) -> str | None:
        """Why its next step is not where its age would put it."""
        if reason := self.held or self.kept_by(now):
            return reason
        if not (reminder := self._next_reminder(now)) or self.account.unmailable:
            return self.unmailable or self.account.unmailable or self._purge[1]
        number, moment = reminder
        if (hours := self.policy.send_between) and not hours.includes(max(moment, now)):
            return HOURS
        if moment > self.start + self.policy.reminder_periods[number - 1]:
            return ROOM
        return PUT_OFF if self._deferrals else NEWCOMER if self.start == self._arrived_at else None

    def upcoming(self, now: datetime) -> list[tuple[str, datetime]]:
        """The steps still to come, soonest first. A time in the past means the next run."""
        if self.held or self.history.trashed_at:
            return []
        reminders, purge_at = self.forecast(now)
        steps = list(self._actions_owed().items())
        steps += [(f"reminder {number}", moment) for number, moment in reminders if not self.account.unmailable]
        if purge_at:
            steps = [
                (name, min(moment, purge_at))
                for name, moment in steps
                if max(moment, now) <= purge_at or name in self.policy.purge_waits_for
            ]
            steps.append((PURGE, purge_at))
        return sorted(steps, key=lambda step: step[1])

    def _actions_owed(self) -> dict[str, datetime]:
        return {
            name: self.start + period
            for name, period in self.policy.actions.items()
            if period and name not in self.history.actions
        }


def _any_between(moments: Sequence[datetime], start: datetime, end: datetime) -> bool:
    return bisect_right(moments, start) < bisect_right(moments, end)


@dataclass(frozen=True)
class Cutoffs:
    """No step is due for an account that was created after its cut-off. Every other rule only delays."""

    purge: datetime | None
    reminders: list[datetime]
    remind_since: datetime | None
    """No reminder is due for an account whose clock started before this."""
    actions: dict[str, datetime]
    with_undated: bool
    """Accounts without a date are held, which only a survey of all steps reports."""


def cutoffs(policy: Policy, steps: Collection[str], moment: datetime) -> Cutoffs:
    purge_after = policy.purge_after
    warns = policy.min_notice and purge_after
    slack = LONGEST_NIGHT if policy.send_between else timedelta()
    return Cutoffs(
        moment - purge_after if purge_after and PURGE in steps else None,
        [moment - period for period in policy.reminder_periods if RESEND in steps],
        moment - policy.remind_until - slack if policy.remind_until and not warns else None,
        {
            name: moment - (min(period, purge_after or period) if name in policy.purge_waits_for else period)
            for name, period in policy.actions.items()
            if period and name in steps
        },
        with_undated=len(steps) > 1,
    )


def trash_cutoff(keep_in_trash: timedelta | None, as_of: datetime) -> datetime:
    """What we trashed before this moment is due for deletion."""
    return as_of - keep_in_trash if keep_in_trash else END_OF_TIME
