"""Which step is due for an account. No I/O."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from activation_escalation.model import Account, History
from activation_escalation.settings.policy import Policy

RESEND = "resend"
PURGE = "purge"
END_OF_TIME = datetime(9000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class Verdict:
    steps: tuple[str, ...] = ()
    """The names of the actions that are due."""
    reminder: int = 0
    """The reminder to send, from 1. With RESEND due and 0 here, only the flag is still to be set."""
    held: str | None = None


@dataclass(frozen=True, slots=True)
class Timeline:
    """One account's past and future under a policy. All times are UTC, so that ages are real time."""

    account: Account
    history: History
    policy: Policy

    @property
    def created(self) -> datetime:
        created = self.account.created.astimezone(UTC)
        return min(created, self.history.created or created)

    @property
    def start(self) -> datetime:
        return self.history.restored_at or self.created

    @property
    def reminders_sent(self) -> int:
        return max(self.history.reminders, 1 if self.account.flagged_at else 0)

    @property
    def found_dead_at(self) -> datetime | None:
        dead = self.history.dead_addresses
        return dead.get(self.account.address_digest) if dead else None

    @property
    def warned_at(self) -> datetime | None:
        moments = (self.history.first_reminded_at, self.account.flagged_at, self.found_dead_at)
        return min((moment.astimezone(UTC) for moment in moments if moment), default=None)

    @property
    def held(self) -> str | None:
        if self.history.taken_out:
            return "someone else took it out of the trash"
        return self.account.held

    @property
    def unmailable(self) -> str | None:
        return "its address is dead" if self.found_dead_at else self.account.dead_link

    def purge_at(self, if_warned_at: datetime | None = None) -> datetime | None:
        """After this moment it is purged. None if purging is off, or it must be warned first."""
        if not self.policy.purge_after:
            return None
        by_age = self.start + self.policy.purge_after
        if not self.policy.min_notice:
            return by_age
        warned_at = self.warned_at or if_warned_at
        return max(by_age, warned_at + self.policy.min_notice) if warned_at else None

    def reminder_times(self) -> list[datetime]:
        """After each of these a reminder is due."""
        return [self.start + period for period in self.policy.reminder_periods]

    def verdict(self, as_of: datetime, now: datetime) -> Verdict:
        """A step needs the run's own time to have reached it, and the wall clock not to have overtaken it."""
        if held := self.held:
            return Verdict(held=held)
        if self.history.trashed:
            return Verdict()
        purge_at = self.purge_at()
        owed = self._actions_owed()
        if purge_at and purge_at < now:
            if awaited := [name for name in owed if name in self.policy.purge_waits_for]:
                return Verdict(tuple(name for name in awaited if min(owed[name], purge_at) < as_of))
            return Verdict((PURGE,) if purge_at < as_of else ())
        steps = tuple(name for name, moment in owed.items() if moment < as_of)
        reached = [moment for moment in self.reminder_times() if moment < now]
        if len(reached) > self.reminders_sent and reached[-1] < as_of and not self.unmailable:
            return Verdict((RESEND, *steps), reminder=len(reached))
        if self.history.flag_owed and not self.account.flagged_at:
            return Verdict((RESEND, *steps))
        return Verdict(steps)

    def upcoming(self, now: datetime) -> list[tuple[str, datetime]]:
        """The steps still to come, soonest first. A time in the past means the next run."""
        if self.held or self.history.trashed:
            return []
        steps = list(self._actions_owed().items())
        times = self.reminder_times()
        skipped = max(self.reminders_sent, sum(moment < now for moment in times) - 1)
        reminders = [] if self.unmailable else list(enumerate(times, 1))[skipped:]
        steps += [(f"reminder {number}", moment) for number, moment in reminders]
        if purge_at := self.purge_at(if_warned_at=max(reminders[0][1], now) if reminders else None):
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


def trash_cutoff(keep_in_trash: timedelta | None, as_of: datetime) -> datetime:
    """What we trashed before this moment is due for deletion."""
    return as_of - keep_in_trash if keep_in_trash else END_OF_TIME
