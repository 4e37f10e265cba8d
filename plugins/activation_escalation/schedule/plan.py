"""What the schedule says of one account, in a form that can be stored, counted and sorted. No I/O."""

from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

from activation_escalation.model import NEXT_STEPS
from activation_escalation.schedule.timeline import RESTORE, Timeline
from activation_escalation.text.privacy import name_digest, public_name

EVERY_RUN = datetime.fromtimestamp(0, UTC)
_TICK = timedelta(microseconds=1)


class Plan(NamedTuple):
    account_id: str
    username: str
    """Cut short, if it is an address."""
    name_digest: str | None
    created: datetime | None
    step: str | None
    """The next one, as people read it, such as "reminder 2"."""
    step_kind: str
    step_at: datetime | None
    reason: str | None
    """Why it is held, or waits."""
    due_steps: list[str]
    """What a run will find due after `due_at`."""
    due_at: datetime | None
    judge_at: datetime | None
    """Time alone changes nothing in this plan before then."""
    is_held: bool
    is_trashed: bool
    is_overdue: bool
    """Its age alone would have it purged, but it waits."""
    waits_for_hours: bool
    was_reminded: bool
    counts_for_wave: bool
    """It has a reminder to come, and no operator has decided on it as part of a wave."""
    groundless_since: datetime | None
    """When its age reached `purge_after`, if it has to be warned before it may go."""

    def wave_day(self, zone: ZoneInfo) -> date | None:
        return self.created.astimezone(zone).date() if self.created and self.counts_for_wave else None

    def is_due(self, moment: datetime) -> bool:
        return bool(self.due_at and self.due_at < moment)


def plan_of(timeline: Timeline, now: datetime) -> Plan:
    account = timeline.account
    upcoming = timeline.upcoming(now)
    step, step_at = next(iter(upcoming), (None, None))
    kind = (step or "none").partition(" ")[0]
    is_left_alone = bool(timeline.held or timeline.is_trashed)
    reminder = None if is_left_alone else timeline.next_reminder(now)
    # Setting a flag that is owed, and noting that a reminder is spared, are work for a run but no step to show.
    unlisted = [EVERY_RUN] if timeline.is_owed_a_flag else []
    unlisted += [each.at for each in timeline.forecast(now)[0][:1]] if account.unmailable else []
    due_at = None if is_left_alone else min(filter(None, (step_at, *unlisted)), default=None)
    then = max(now, due_at) + _TICK if due_at else None
    due_steps = list(timeline.verdict(then, then).steps) if then else []
    if step == RESTORE and timeline.is_trashed:
        due_steps, due_at = [RESTORE], EVERY_RUN
    turning_points = [each for each in (timeline.overdue_at, reminder and reminder.at) if each and each > now]
    judge_at = min(filter(None, (due_at, *turning_points)), default=None)
    return Plan(
        account_id=account.id,
        username=public_name(account.username),
        name_digest=name_digest(account.username),
        created=timeline.sighting.created,
        step=step,
        step_kind=kind if kind in (*NEXT_STEPS, RESTORE) else "action",
        step_at=step_at,
        reason=timeline.reason_to_wait(now),
        due_steps=due_steps,
        due_at=due_at,
        judge_at=EVERY_RUN if is_left_alone else judge_at,
        is_held=bool(timeline.held) and not timeline.is_trashed,
        is_trashed=timeline.is_trashed,
        is_overdue=not timeline.is_trashed and bool(timeline.reason_for_late_purge(now)),
        waits_for_hours=timeline.verdict(now, now).waits,
        was_reminded=timeline.was_reminded,
        counts_for_wave=not timeline.history.is_wave_decided
        and any(name.startswith("reminder ") for name, _ in upcoming),
        groundless_since=None if is_left_alone else timeline.groundless_since,
    )
