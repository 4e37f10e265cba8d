"""The numbers behind a manager's two pictures."""

from dataclasses import dataclass, field
from datetime import timedelta

from activation_escalation.engine.job import Job
from activation_escalation.ledger.records import reminded_by_day
from activation_escalation.settings.durations import format_duration

DAYS = 30
_MOST_BARS = 30
_HOUR, _DAY = timedelta(hours=1), timedelta(days=1)
_WIDTHS = (_HOUR, 6 * _HOUR, _DAY, 2 * _DAY, 7 * _DAY, 30 * _DAY, 365 * _DAY, 3650 * _DAY)


@dataclass
class Bar:
    label: str
    title: str
    value: int
    part: int = 0


@dataclass
class Chart:
    bars: list[Bar]
    axis: str
    marks: list[tuple[float, str]] = field(default_factory=list)
    """Lines to draw, each at a position that is counted in bars."""

    @property
    def total(self) -> int:
        return sum(bar.value for bar in self.bars)

    @property
    def part_total(self) -> int:
        return sum(bar.part for bar in self.bars)


def ages(job: Job) -> Chart:
    reminders = job.policy.reminder_periods
    cutoffs = [(period, f"reminder {n}" if reminders[1:] else "reminder") for n, period in enumerate(reminders, 1)]
    cutoffs += [(job.policy.purge_after, "purge")] if job.policy.purge_after else []
    horizon = max((period for period, _ in cutoffs), default=20 * _DAY) * 1.3
    width = next(width for width in _WIDTHS if horizon / width < _MOST_BARS)
    counts = job.pending.count_by_age(job.now(), width, max(int(horizon / width) + 2, 8))
    unit, name = (_HOUR, "hours") if width < _DAY else (_DAY, "days")
    bars = []
    for place, count in enumerate(counts):
        start, is_last = place * width // unit, place == len(counts) - 1
        span = f"{start} {name} or more" if is_last else f"{start} to {start + width // unit} {name}"
        bars.append(Bar(f"{start}+" if is_last else str(start), f"{span}: {count}", count))
    marks = [(period / width, f"{step}: {format_duration(period)}") for period, step in cutoffs]
    return Chart(bars, f"age in {name}", marks)


def activations(job: Job) -> Chart:
    midnight = job.now().astimezone(job.site.settings.timezone).replace(hour=0, minute=0, second=0, microsecond=0)
    since = midnight - (DAYS - 1) * _DAY
    rows = {row.day: row for row in reminded_by_day(job.ledger, job.manager.id, since)}
    bars = []
    for day in (since.date() + number * _DAY for number in range(DAYS)):
        reminded = rows[day].reminded if day in rows else 0
        activated = len(job.store.finder.activated(job.manager, rows[day].not_taken)) if reminded else 0
        bars.append(
            Bar(f"{day.day} {day:%b}", f"{day}: {reminded} reminded, {activated} activated", reminded, activated)
        )
    return Chart(bars, "day of the reminder")
