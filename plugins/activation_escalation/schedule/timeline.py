"""Which step is due for an account, and why not. No I/O.

An account is purged when it is overdue, is not held, has a ground, and every wait has passed.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from operator import itemgetter
from typing import NamedTuple

from activation_escalation.model import Delivery, PastReminder
from activation_escalation.schedule.once import once
from activation_escalation.schedule.reasons import Ground, Reason, Why
from activation_escalation.schedule.state import AccountState, earliest, latest

RESEND = "resend"
PURGE = "purge"
REMINDER = "reminder"
ACTION = "action"
DELETE = "delete"
RESTORE = "restore"
LONGEST_NIGHT = timedelta(days=2)
"""A change of the clocks may skip one day's `send_between`."""
TWO_RUNS = timedelta(hours=2)
END_OF_TIME = datetime(9000, 1, 1, tzinfo=UTC)


@dataclass(frozen=True, slots=True)
class Verdict:
    steps: tuple[str, ...] = ()
    """The steps with these names are due."""
    reminder: int = 0
    """This is the reminder to send, from 1. With RESEND due and 0 here, only the flag is still to be set."""
    held: Reason | None = None
    waits: bool = False
    """A reminder is due but for `send_between`."""


class Delay(NamedTuple):
    until: datetime | None
    """This is None while no end can be named."""
    why: Why | None


class Reminder(NamedTuple):
    number: int
    at: datetime


class Forecast(NamedTuple):
    reminders: list[Reminder]
    purge_at: datetime | None
    ground: Ground | None


class Upcoming(NamedTuple):
    kind: str
    """The kind is REMINDER, PURGE, DELETE, RESTORE or ACTION."""
    name: str
    """People read this name, such as "reminder 2"."""
    at: datetime
    ground: Ground | None = None
    """This is the ground that a purge will have."""


@dataclass(frozen=True)
class Timeline(AccountState):
    """A timeline is one account's future under its manager's settings."""

    # The ground.

    @once
    def ground(self) -> Ground | None:
        """Returns why it would be fair to purge the account, or None if it has to be reminded first."""
        policy = self.policy
        if ground := self._ground_from_its_last_reminder:
            return ground
        if (self.unreachable and not self._has_missed_its_link) or self.site_forbids_mail:
            return Ground.UNREACHABLE
        if self._is_waived:
            return Ground.WAIVED
        if self.is_owed_a_reminder:
            return None
        if self.was_trashed_by_an_old_version and not self.address_has_changed:
            return Ground.BACKLOG
        if not policy.min_notice:  # With min_notice, nobody goes without a warning.
            if not policy.allowed_reminders or (self._was_too_old_when_first_seen and not self.address_has_changed):
                return Ground.NO_REMINDER
            if self._is_backlog and not self.address_has_changed:
                return Ground.BACKLOG
        needs_a_reminder_first = policy.grace or policy.min_notice or policy.send_between
        return None if needs_a_reminder_first else Ground.AGE

    @property
    def _ground_from_its_last_reminder(self) -> Ground | None:
        """Returns the ground for a purge that the account's last reminder gives, or None if that is still to come.

        The ground depends on whether that reminder was mailed, was spared, or was forbidden by the site.
        """
        past_reminders = self.reminders_since_second_chance
        has_had_all = self.reminders_sent >= len(self.policy.allowed_reminders) or self._was_too_old_when_first_seen
        if not (past_reminders and has_had_all):
            return None
        deliveries = [
            past_reminder.delivery for past_reminder in past_reminders if past_reminder.number == self.reminders_sent
        ]
        if Delivery.MAILED in deliveries or Delivery.FLAGGED in deliveries:
            return Ground.REMINDED
        return Ground.SPARED if Delivery.SPARED in deliveries else Ground.UNREACHABLE

    @property
    def _has_missed_its_link(self) -> bool:
        """Whether the account's link expires unmailed, although a run could have mailed it in time.

        That is our failure, so the dead link is then no ground for a purge.
        """
        expires = self.account.link_expires
        periods = self.policy.allowed_reminders
        if not (expires and periods) or self.past_reminders or self.proven_dead_at or self._was_too_old_when_first_seen:
            return False
        seen_at = self.memory.first_seen if self.is_from_before_the_first_run else self.start
        could_go_at = max(self.start + periods[0], seen_at)
        time_for_a_run = LONGEST_NIGHT if self.policy.send_between else TWO_RUNS
        return could_go_at + time_for_a_run < expires < self.circumstances.read_at + TWO_RUNS

    @property
    def _was_too_old_when_first_seen(self) -> bool:
        """Whether the account needs no reminder, because it was past `remind_until` when we first saw it.

        One that signed up after the site's first run was only missed while we were down. It still needs its reminder,
        unless `grace` is off.
        """
        until = self.policy.remind_until
        if not until or self.memory.first_seen <= self.start + until:
            return False
        return self.is_from_before_the_first_run or not self.policy.grace

    @property
    def _is_backlog(self) -> bool:
        """Whether the account has the ground `backlog`: it was already overdue when the purge was first on.

        That ends if `purge_after` has since been made longer, or the account's age has been restarted.
        """
        backlog_at = self.memory.backlog_at
        purge_after = self.policy.purge_after
        return bool(backlog_at and purge_after and self.start + purge_after < backlog_at)

    @property
    def _is_waived(self) -> bool:
        """Whether an operator has taken the account for a bot in a wave, and waived its reminders.

        A new address or a restore since then shows a real person, and ends that.
        """
        waived_at = self.history.waived_at
        ended_at = latest(self.memory.address_changed_at, self.history.restored_at)
        return bool(waived_at and self._is_since_creation(waived_at) and not (ended_at and ended_at > waived_at))

    @property
    def may_get_a_second_chance(self) -> bool:
        """Whether `remind --everyone` grants the account one more reminder.

        It does not if the account is held, was waived as a bot, or is already waiting for such a reminder.
        """
        return not (self.held or self._is_waived or self.is_owed_a_reminder)

    def _why_it_has_no_ground(self) -> Why:
        """Returns why the reminder that the account needs before a purge has not gone yet."""
        if self.has_had_all_its_tries:
            return Why.UNCERTAIN
        if self._has_missed_its_link:
            return Why.MISSED_LINK
        if self.failed_tries:
            return Why.PUT_OFF
        if self._is_outside_hours(self.circumstances.read_at):
            return Why.HOURS
        if self.is_owed_a_reminder:
            return Why.SECOND_CHANCE
        return Why.NEW_ADDRESS if self.address_has_changed else Why.NOT_REMINDED

    # Reminders.

    def _time_to_activate_after(self, number: int, next_step: timedelta) -> timedelta:
        """Returns the time to activate between reminder `number` and the step at the age `next_step`.

        That is `grace`, unless the settings themselves put the two steps closer together.
        """
        grace = self.policy.grace or timedelta()
        periods = self.policy.reminder_periods
        if not periods:
            return grace
        age_at_the_reminder = periods[min(number, len(periods)) - 1]  # The list may have been shortened since.
        return max(timedelta(), min(grace, next_step - age_at_the_reminder))

    @once
    def _last_mail(self) -> Reminder | None:
        """Returns the latest reminder that we really mailed, from which the time to activate counts."""
        mails = [Reminder(each.number, each.at) for each in self.past_reminders if each.delivery is Delivery.MAILED]
        return mails[-1] if mails else None

    @once
    def _reminders_after_last_mail(self) -> list[Reminder]:
        """Returns when each reminder that is still to come is due.

        Each is due at its age in the settings. But after a late mail, the next waits until there was time to activate.
        """
        reminders = []
        previous = self._last_mail
        for number, period in enumerate(self.policy.allowed_reminders, 1):
            if not previous:
                reminders.append(Reminder(number, self.start + period))
            elif number > previous.number:
                earliest_time = previous.at + self._time_to_activate_after(previous.number, period)
                previous = Reminder(number, max(self.start + period, earliest_time))
                reminders.append(previous)
        return reminders

    def _reminder_to_send(self, now: datetime) -> Reminder | None:
        """Returns the reminder that is next, or None if all have gone. If several are due, only the latest goes."""
        if self.history.was_trashed_during_a_click:  # The person's click failed, so the link goes again at once.
            return Reminder(max(self.reminders_sent, 1), self.start)
        unsent = [each for each in self._reminders_after_last_mail if each.number > self.reminders_sent]
        if due := [each for each in unsent if each.at < now]:
            return due[-1]
        if self.second_chance_at and self.is_owed_a_reminder and self.reminders_sent:
            return Reminder(self.reminders_sent, self.second_chance_at)  # It gets its last reminder once more.
        return unsent[0] if unsent else None

    def _may_remind(self, moment: datetime) -> bool:
        """Whether a reminder may go at that moment. The account must be reachable, and not past `remind_until`.

        But a reminder that the purge is waiting for goes at any age.
        """
        policy = self.policy
        if self.unreachable or self.has_had_all_its_tries or self._is_waived:
            return False
        purge_waits_for_it = policy.purge_after and not self.purge_at()
        if not policy.remind_until or self.is_owed_a_reminder or purge_waits_for_it:
            return True
        last_moment = self.start + policy.remind_until
        if policy.send_between and not self._was_too_old_when_first_seen:
            last_moment += LONGEST_NIGHT  # A reminder that only waited for its hours still goes.
        return moment <= last_moment

    def next_reminder(self, now: datetime) -> Reminder | None:
        """Returns the reminder that is to go next, unless the purge comes first or no mail may go."""
        if not (reminder := self._reminder_to_send(now)):
            return None
        goes_at = max(reminder.at, now)
        purge_at = self.purge_at()
        return reminder if (not purge_at or goes_at <= purge_at) and self._may_remind(goes_at) else None

    def _is_outside_hours(self, moment: datetime) -> bool:
        """Whether the setting send_between forbids reminders at that moment."""
        return bool(self.policy.send_between and not self.policy.send_between.includes(moment))

    def after_reminder(self, number: int, moment: datetime) -> "Timeline":
        """Returns the timeline as it would be after that reminder, so that a mail can name the date of the purge."""
        past_reminder = PastReminder(
            number, moment, self.address, Delivery.UNMAILABLE if self.site_forbids_mail else Delivery.MAILED
        )
        past_reminders = [*self.history.past_reminders, past_reminder]
        history = replace(
            self.history,
            memory=self.memory,
            past_reminders=past_reminders,
            failed_tries=[],
            was_trashed_during_a_click=False,
        )
        return replace(self, history=history)

    # The purge.

    @once
    def _purge(self) -> Delay:
        """Returns when the account may be purged, and the reason for the wait that ends last.

        Every wait must have passed: the account's age, its time to activate, and `min_notice`.
        """
        policy = self.policy
        if not policy.purge_after:
            return Delay(None, None)
        if not self.ground:
            return Delay(None, self._why_it_has_no_ground())
        waits = [(self.start + policy.purge_after, Why.AGE_RESTARTED if self.former_member_since else None)]
        # A run does not purge on a ground that it has only just recorded, so that it does what its dry run says.
        waits += [(past_reminder.at, None) for past_reminder in self.past_reminders]
        if self.proven_dead_at:
            waits.append((self.proven_dead_at, None))
        if policy.grace:
            waits += self._times_to_activate(policy.grace, policy.purge_after)
        if policy.min_notice and not (self._is_waived or self.was_trashed_by_an_old_version):
            if not self.warned_at:
                return Delay(None, Why.UNWARNED)
            waits.append((self.warned_at + policy.min_notice, Why.NOTICE))
        return Delay(*max(waits, key=itemgetter(0)))

    def _times_to_activate(self, grace: timedelta, purge_after: timedelta) -> Iterator[tuple[datetime, Why]]:
        """Yields the end of each period in which the account must be able to activate, with the reason for it."""
        if self._last_mail:
            # The purge waits for the later reminders whether or not they go, so that the date in a mail holds.
            for reminder in (self._last_mail, *self._reminders_after_last_mail):
                yield reminder.at + self._time_to_activate_after(reminder.number, purge_after), Why.TIME_TO_ACTIVATE
        for moment, why in (
            (self.asked_at, Why.INTEREST),
            (self.memory.address_changed_at, Why.CHANGED_ADDRESS),
            (self.history.released_at, Why.RELEASED),
            (self._second_chance_taken_at, Why.SECOND_CHANCE),
            (None if self.is_trashed else self.circumstances.reopened_at, Why.REOPENED),
        ):
            if moment:
                yield moment + grace, why
        if self.history.promised_until:
            yield self.history.promised_until, Why.PROMISED

    @property
    def _second_chance_taken_at(self) -> datetime | None:
        """Returns from when `grace` counts after `remind --everyone`, or None if the account got no such grant.

        That is the latest of three times: the grant, the reminder that followed it, and any proof that the address is
        dead.
        """
        if not self.second_chance_at:
            return None
        first_reminder_at = earliest(*(each.at for each in self.reminders_since_second_chance))
        return latest(self.second_chance_at, first_reminder_at, self.proven_dead_at)

    def purge_at(self) -> datetime | None:
        """Returns the moment after which the account is purged.

        It is None if the purge is off, or a reminder must go first.
        """
        return self._purge.until

    @once
    def overdue_at(self) -> datetime | None:
        """Returns when `purge_after` has passed since the sign-up or a restore.

        The page then shows why it still stays.
        """
        born = latest(self.history.restored_at, self.created) or self.created
        return born + self.policy.purge_after if self.policy.purge_after else None

    @property
    def groundless_since(self) -> datetime | None:
        """Returns from when the purge has been waiting for a reminder to go first, or None if it waits for none.

        If that lasts long, the operator is told.
        """
        period = self.policy.purge_after
        return latest(self.start + period, self.second_chance_at) if period and not self.purge_at() else None

    def reason_for_late_purge(self, now: datetime) -> Reason | None:
        """Returns why an account that is old enough for the purge still stays. It is None for a young or held one."""
        if self.held or not self.overdue_at or self.overdue_at >= now:
            return None
        return self._reason_to_delay_the_purge(now)

    def _reason_to_delay_the_purge(self, now: datetime) -> Reason | None:
        """Returns what the purge is still waiting for, beyond the account's age, or None if nothing."""
        until, why = self._purge
        return Reason(why) if why and (not until or until >= now) else None

    # The trash.

    def after_trashing(self, ground: Ground, moment: datetime) -> "Timeline":
        """Returns the timeline as it would be in our trash, so that a dry run can foresee the deletion too."""
        history = replace(
            self.history, memory=self.memory, trashed_at=moment, trash_ground=ground, is_trashed_in_place=True
        )
        return replace(self, history=history)

    @property
    def is_trashed(self) -> bool:
        """Whether the account is on our trash list."""
        return bool(self.history.trashed_at)

    def reason_to_restore(self, now: datetime) -> Reason | None:
        """Returns why a trashed account must come back, or None if it may stay in the trash.

        It comes back if its link was clicked just as we trashed it, or if we would not trash it today.
        """
        if self.firm_hold:
            return None
        if self.account.was_clicked:
            return Reason(Why.CLICKED)
        if not self.policy.purge_after or PURGE in self._verdict_if_pending(now, now).steps:
            return None
        return self.held or self.reason_for_late_purge(now) or Reason(Why.WOULD_NOT_BE_PURGED)

    def deletion_at(self) -> datetime | None:
        """Returns when the account is due for deletion from the trash, or None while nothing would delete it."""
        if not (self.history.trashed_at and self.policy.purge_after) or self.firm_hold:
            return None
        return self.history.trashed_at + (self.policy.keep_in_trash or timedelta())

    # What is due, and what is to come.

    def verdict(self, as_of: datetime, now: datetime) -> Verdict:
        """Says which steps are due.

        `as_of` is the run's own time, which in a backfill lies in the past. A step must be due by then, and must not
        have been overtaken by `now`, as a reminder is by the purge.
        """
        return Verdict(held=self.held) if self.is_trashed else self._verdict_if_pending(as_of, now)

    def _verdict_if_pending(self, as_of: datetime, now: datetime) -> Verdict:
        """Says which steps would be due if the account were not in the trash.

        A purge that is due replaces every other step, except the actions that `purge_waits_for` names.
        """
        if held := self.held:
            return Verdict(held=held)
        purge_at = self.purge_at()
        owed = self._actions_owed()
        if purge_at and purge_at < now:
            if awaited := [name for name in owed if name in self.policy.purge_waits_for]:
                return Verdict(tuple(name for name in awaited if min(owed[name], purge_at) < as_of))
            return Verdict((PURGE,) if purge_at < as_of else ())
        steps = tuple(name for name, moment in owed.items() if moment < as_of)
        reminder = self.next_reminder(now)
        if reminder and reminder.at < as_of:
            if self._is_outside_hours(now):
                return Verdict(steps, waits=True)
            return Verdict((RESEND, *steps), reminder=reminder.number)
        return Verdict((RESEND, *steps) if self.is_owed_a_flag else steps)

    @property
    def is_owed_a_flag(self) -> bool:
        """Whether we have mailed a reminder, but could not yet set the application's "reminded" flag."""
        return self.history.flag_owed and not self.account.flagged_at and self.was_reminded

    def verdict_for_manual_reminder(self, now: datetime) -> Verdict:
        """Chooses the reminder that the command `remind` sends: the one that is due, or else the last one again.

        It never sends a later reminder early, so that the account still gets that one on time.
        """
        if self.held or self.is_trashed:
            return Verdict(held=self.held)
        reminder = self._reminder_to_send(now)
        if reminder and reminder.at < now:
            return Verdict((RESEND,), reminder.number)
        return Verdict((RESEND,), self.reminders_sent or 1)

    def _after_its_reminders(self, now: datetime) -> tuple[list[Reminder], "Timeline", datetime]:
        """Simulates the coming reminders, because each one can put the purge off.

        It returns them, the timeline as it would be after the last one, and the time of that one.
        """
        reminders = []
        future = self
        while reminder := future.next_reminder(now):
            now = max(now, reminder.at)
            hours = self.policy.send_between
            if hours and not hours.includes(now):
                now = hours.next_from(now)
                reminder = Reminder(reminder.number, now)
            reminders.append(reminder)
            future = future.after_reminder(reminder.number, now)
        return reminders, future, now

    def forecast(self, now: datetime) -> Forecast:
        """Returns the coming reminders and the purge, supposing that runs go on and that mail is accepted."""
        reminders, future, last_mail_at = self._after_its_reminders(now)
        purge_at = future.purge_at()
        if purge_at and reminders:
            purge_at = max(purge_at, last_mail_at)
        return Forecast(reminders, purge_at, future.ground if purge_at else None)

    def reason_to_wait(self, now: datetime) -> Reason | None:
        """Returns why the account is held, or why its next step comes later than its age alone would say."""
        if self.is_trashed:
            return self.firm_hold or self.reason_to_restore(now)
        if reason := self.held or self.reason_for_late_purge(now):
            return reason
        reminder = self.next_reminder(now)
        if reminder and not self.unmailable:
            return self._reason_for_late_reminder(reminder, now)
        return self._reason_when_no_reminder_is_to_come(now)

    def _reason_when_no_reminder_is_to_come(self, now: datetime) -> Reason | None:
        """Returns what the page says of an account that gets no further mail: why not, or else why its purge waits.

        It returns None once the purge is due, because nothing is waiting then.
        """
        purge_at = self.purge_at()
        if purge_at and purge_at < now:
            return None
        return self.unreachable or self.unmailable or self._reason_to_delay_the_purge(now)

    def _reason_for_late_reminder(self, reminder: Reminder, now: datetime) -> Reason | None:
        """Returns for the page why the reminder goes later than the settings say, or None if it is on time.

        It may wait for `send_between`, for time to activate after a late reminder, or for another try. Or the account's
        age may have started anew, as a former member's does.
        """
        if self._is_outside_hours(max(reminder.at, now)):
            return Reason(Why.HOURS)
        is_still_to_come = reminder.at >= now
        is_a_repeat = self.history.was_trashed_during_a_click or self.is_owed_a_reminder
        if is_still_to_come and not is_a_repeat:
            usually_at = self.start + self.policy.reminder_periods[reminder.number - 1]
            if reminder.at > usually_at:  # The reminder before it went late.
                return Reason(Why.TIME_TO_ACTIVATE)
        if self.failed_tries:
            return Reason(Why.PUT_OFF)
        return Reason(Why.AGE_RESTARTED) if self.former_member_since and is_still_to_come else None

    def upcoming(self, now: datetime) -> list[Upcoming]:
        """Returns the steps still to come, soonest first, for the page and the account's plan.

        A time in the past means the next run.
        """
        if self.is_trashed:
            if self.reason_to_restore(now):
                return [Upcoming(RESTORE, RESTORE, now)]
            deletion_at = self.deletion_at()
            return [Upcoming(DELETE, DELETE, deletion_at)] if deletion_at else []
        if self.held:
            return []
        reminders, purge_at, ground = self.forecast(now)
        steps = [Upcoming(ACTION, name, moment) for name, moment in self._actions_owed().items()]
        if not self.unmailable:
            steps += [Upcoming(REMINDER, f"reminder {number}", moment) for number, moment in reminders]
        if purge_at:
            steps = [*self._steps_before_the_purge(steps, purge_at, now), Upcoming(PURGE, PURGE, purge_at, ground)]
        return sorted(steps, key=lambda step: step.at)

    def _steps_before_the_purge(self, steps: list[Upcoming], purge_at: datetime, now: datetime) -> Iterator[Upcoming]:
        """Drops the steps that the purge would overtake.

        An action that `purge_waits_for` names is not dropped. It runs as soon as the purge is due, at the latest.
        """
        for step in steps:
            if step.name in self.policy.purge_waits_for:
                yield step._replace(at=min(step.at, purge_at))
            elif max(step.at, now) <= purge_at:
                yield step

    def _actions_owed(self) -> dict[str, datetime]:
        """Returns when each action that has not yet run for the account falls due."""
        return {
            name: self.start + period
            for name, period in self.policy.actions.items()
            if period and name not in self.history.actions
        }


def trash_cutoff(keep_in_trash: timedelta | None, as_of: datetime) -> datetime:
    """Returns the moment before which an account must have been trashed to be due for deletion.

    Without `keep_in_trash`, every trashed account is due at once.
    """
    return as_of - keep_in_trash if keep_in_trash else END_OF_TIME
