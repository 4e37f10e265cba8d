"""The numbers behind a manager's pictures."""

from dataclasses import dataclass, field
from datetime import timedelta

from activation_escalation.engine.site import Site
from activation_escalation.ledger.records import reminded_since
from activation_escalation.model import Manager
from activation_escalation.operations.summary import ManagerSummary
from activation_escalation.settings.durations import format_duration

DAYS = 30
_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)
_BAR_WIDTHS = (_HOUR, 6 * _HOUR, _DAY, 2 * _DAY, 7 * _DAY, 30 * _DAY, 365 * _DAY, 3650 * _DAY)
_MOST_BARS = 30
DELAYS = {"within 2 hours": 0 * _HOUR, "within a day": 2 * _HOUR, "within 3 days": _DAY, "later": 3 * _DAY}
"""Each delay is given with its start. Runs see an activation up to an hour after it."""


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
    """Each mark is a line to draw, at a position that is counted in bars."""

    @property
    def total(self) -> int:
        return sum(bar.value for bar in self.bars)

    @property
    def part_total(self) -> int:
        """Sums the highlighted parts of the bars, such as the reminders that led to an activation."""
        return sum(bar.part for bar in self.bars)


@dataclass
class Effect:
    """An effect says what followed one of the reminders."""

    number: int
    sent: int
    activated: list[int]
    """So many activated after each of the DELAYS."""


def ages(summary: ManagerSummary) -> Chart:
    """Makes the chart of pending accounts by age, with a line at each reminder and at the purge."""
    policy = summary.job.policy
    horizon = max(filter(None, (*policy.reminder_periods, policy.purge_after)), default=20 * _DAY) * 1.3
    width = next(width for width in _BAR_WIDTHS if horizon / width < _MOST_BARS)
    by_age = summary.job.planner.plans.ages(summary.job.clock.now(), width, max(int(horizon / width) + 2, 8))
    reminders = policy.reminder_periods
    cutoffs = [(period, f"reminder {n}" if reminders[1:] else "reminder") for n, period in enumerate(reminders, 1)]
    cutoffs += [(policy.purge_after, "purge")] if policy.purge_after else []
    unit, name = (_HOUR, "hours") if width < _DAY else (_DAY, "days")
    bars = []
    for place, count in enumerate(by_age):
        start = place * width // unit
        is_last = place == len(by_age) - 1
        span = f"{start} {name} or more" if is_last else f"{start} to {start + width // unit} {name}"
        bars.append(Bar(f"{start}+" if is_last else str(start), f"{span}: {count}", count))
    marks = [(period / width, f"{step}: {format_duration(period)}") for period, step in cutoffs]
    return Chart(bars, f"age in {name}", marks)


def hours(counts: list[int], site: Site) -> Chart:
    """Makes the chart of a wave's sign-ups by hour of the day."""
    bars = [Bar(f"{hour:02}", f"{hour:02}:00 to {hour:02}:59: {count}", count) for hour, count in enumerate(counts)]
    return Chart(bars, f"hour of the sign-up ({site.settings.timezone.key})")


def reminders(site: Site, manager: Manager) -> tuple[Chart, list[Effect]]:
    """Makes the chart of each day's reminders and the activations after them, and sums these by reminder.

    An activation counts for the last reminder before it.
    """
    midnight = site.db.now().astimezone(site.settings.timezone).replace(hour=0, minute=0, second=0, microsecond=0)
    midnights = [midnight - back * _DAY for back in reversed(range(DAYS))]
    bars = [Bar(f"{day.day} {day:%b}", title="", value=0) for day in midnights]
    effects: dict[int, Effect] = {}
    for row in reminded_since(site.ledger, manager.id, midnights, list(DELAYS.values())):
        effect = effects.setdefault(row.number, Effect(row.number, sent=0, activated=[0] * len(DELAYS)))
        if row.delay is None:  # This row counts reminders, and the others count activations.
            effect.sent += row.accounts
            bars[row.day - 1].value += row.accounts
        else:
            effect.activated[row.delay - 1] += row.accounts
            bars[row.day - 1].part += row.accounts
    for bar in bars:
        bar.title = f"{bar.label}: {bar.value} reminded, {bar.part} activated"
    return Chart(bars, "day of the reminder"), [effects[number] for number in sorted(effects) if effects[number].sent]
