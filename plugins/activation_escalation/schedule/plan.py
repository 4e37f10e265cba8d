"""What the schedule says of one account, in a form that can be stored, counted and sorted. No I/O."""

from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.state import earliest
from activation_escalation.schedule.timeline import REMINDER, RESTORE, Timeline, Upcoming
from activation_escalation.text.privacy import masked_name, name_digest

EVERY_RUN = datetime.fromtimestamp(0, UTC)
_WATCHED_IN_THE_TRASH = timedelta(days=1)
"""A click that raced with the trashing shows soon after it, so for this long each run looks."""
_TICK = timedelta(microseconds=1)


class Plan(NamedTuple):
    account_id: str
    username: str
    """The name is cut short if it is an address."""
    name_digest: str | None
    created: datetime | None
    step: str | None
    """This is the next step, as people read it, such as "reminder 2"."""
    step_kind: str
    step_at: datetime | None
    ground: str | None
    """This is the ground of the next step, if that is the purge."""
    why: str | None
    """This is the kind of reason for which it is held, or waits."""
    why_detail: str | None
    why_ends_at: datetime | None
    """The reason ends by itself at that time."""
    due_steps: list[str]
    """This is what a run will find due after `due_at`."""
    due_at: datetime | None
    judge_at: datetime | None
    """Time alone changes nothing in this plan before then."""
    is_held: bool
    is_trashed: bool
    is_overdue: bool
    """The account's age alone would have it purged, but it waits."""
    waits_for_hours: bool
    was_reminded: bool
    counts_for_wave: bool
    """The account has a reminder to come, and no operator has decided on it as part of a wave."""
    groundless_since: datetime | None
    """This is when its age reached `purge_after`, if it has to be warned before it may go."""
    turned_up_at: datetime | None
    """This is when it was found to be a former member."""

    @property
    def reason(self) -> Reason | None:
        """Returns why the account is held or waits, or None if it does neither."""
        return Reason(Why(self.why), self.why_detail or "") if self.why else None

    def wave_day(self, zone: ZoneInfo) -> date | None:
        """Returns the day of the sign-up, or None if no wave on that day could hold the account's reminders back."""
        return self.created.astimezone(zone).date() if self.created and self.counts_for_wave else None

    def is_due(self, moment: datetime) -> bool:
        """Whether a run at that moment has something to do for the account."""
        return bool(self.due_at and self.due_at < moment)


def plan_of(timeline: Timeline, now: datetime) -> Plan:
    """Sums the timeline up as one row: the account's next step, why it waits, and when to look at it again."""
    upcoming = timeline.upcoming(now)
    reason = timeline.reason_to_wait(now)
    step = upcoming[0] if upcoming else None
    is_overdue = not timeline.is_trashed and bool(timeline.reason_for_late_purge(now))
    due_at, due_steps = _next_work(timeline, step, now)
    return Plan(
        account_id=timeline.account.id,
        username=masked_name(timeline.account.username),
        name_digest=name_digest(timeline.account.username),
        created=timeline.memory.created,
        step=step.name if step else None,
        step_kind=step.kind if step else "none",
        step_at=step.at if step else None,
        ground=step.ground if step else None,
        why=reason.kind if reason else None,
        why_detail=reason.detail if reason else None,
        why_ends_at=_end_of_the_wait(step, now, is_overdue=is_overdue) if reason else None,
        due_steps=due_steps,
        due_at=due_at,
        judge_at=_time_to_judge_again(timeline, due_at, now),
        is_held=bool(timeline.held) and not timeline.is_trashed,
        is_trashed=timeline.is_trashed,
        is_overdue=is_overdue,
        waits_for_hours=bool(timeline.policy.send_between) and timeline.verdict(now, now).waits,
        was_reminded=timeline.was_reminded,
        counts_for_wave=not timeline.history.is_wave_decided and any(each.kind == REMINDER for each in upcoming),
        groundless_since=None if timeline.held or timeline.is_trashed else timeline.groundless_since,
        turned_up_at=timeline.former_member_since,
    )


def _end_of_the_wait(step: Upcoming | None, now: datetime, *, is_overdue: bool) -> datetime | None:
    """Returns until when the page shows the account as waiting, or None if no end is known.

    A wait ends with the next step. But an overdue account goes on waiting for its purge after its reminder.
    """
    if not step or step.at <= now or (is_overdue and step.kind == REMINDER):
        return None
    return step.at


def _time_to_judge_again(timeline: Timeline, due_at: datetime | None, now: datetime) -> datetime | None:
    """Returns when the account's stored plan will be out of date, or None if only a change can outdate it.

    Until then runs skip the account, except that they judge any that has changed, and all of them once a day.
    """
    if trashed_at := timeline.history.trashed_at:
        # A click that raced with the trashing may show late, so at first every run looks.
        return EVERY_RUN if now < trashed_at + _WATCHED_IN_THE_TRASH else due_at
    if timeline.held:
        return None
    # At these moments the account becomes overdue, or its reminder begins to wait for `send_between`.
    reminder = timeline.next_reminder(now)
    turning_points = (timeline.overdue_at, reminder.at if reminder else None)
    return earliest(due_at, *(moment for moment in turning_points if moment and moment > now))


def _next_work(timeline: Timeline, step: Upcoming | None, now: datetime) -> tuple[datetime | None, list[str]]:
    """Returns when a run next has work for the account, and the steps that are due then, for its stored plan.

    `step` is the next step that people are shown. Two kinds of work are not shown, and may come sooner: setting the
    application's "reminded" flag after a mail that has gone, and recording a reminder that the site forbids us to mail.
    """
    if step and step.kind == RESTORE:
        return EVERY_RUN, [RESTORE]
    if timeline.held or timeline.is_trashed:
        return None, []
    due_at = step.at if step else None
    if timeline.is_owed_a_flag:
        due_at = EVERY_RUN
    elif timeline.unmailable:
        due_at = earliest(due_at, *(each.at for each in timeline.forecast(now).reminders))
    if not due_at:
        return None, []
    just_after = max(now, due_at) + _TICK
    return due_at, list(timeline.verdict(as_of=just_after, now=just_after).steps)
