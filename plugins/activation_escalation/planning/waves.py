"""`wave_limit`: days with so many pending sign-ups that their reminders wait for a decision."""

from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from statistics import median_low

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.errors import NeedsDecision
from activation_escalation.ledger.plan_table import DAYS_REMEMBERED, PlanTable, RememberedDay
from activation_escalation.ledger.plans import Plans, SignUpDay
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import AUTO, Policy
from activation_escalation.text.site_names import command_line

LEAST_AUTO_LIMIT = 200
TIMES_THE_USUAL_DAY = 10
WEEK = timedelta(days=7)


def auto_limit(sign_ups: Mapping[date, int], today: date, purge_after: timedelta | None) -> int | None:
    """Returns how many pending sign-ups in a day make a wave: ten times the median day, and at least 200.

    It is None until there is a week of history. A day that is missing had no sign-ups, unless it lies so far back that
    a purge may have removed them.
    """
    if min(sign_ups, default=today) > today - WEEK:
        return None
    days = [today - timedelta(days=back) for back in range(1, DAYS_REMEMBERED.days + 1)]
    counts = [sign_ups.get(day, 0) for day in days if day in sign_ups or today - day < (purge_after or timedelta.max)]
    return max(LEAST_AUTO_LIMIT, TIMES_THE_USUAL_DAY * median_low(counts or [0]))


class Waves:
    """This finds a manager's waves. A day that `auto` has once called a wave stays one until it is decided."""

    def __init__(self, site: Site, reader: Reader, plans: Plans, table: PlanTable) -> None:
        """Finds the days whose pending sign-ups are over `wave_limit`, and those that are still undecided waves."""
        self._site = site
        self._manager = reader.manager
        self._zone = site.settings.timezone
        policy = reader.policy
        now = reader.clock.now()
        self.limit = policy.wave_limit if isinstance(policy.wave_limit, int) else None
        is_auto = policy.wave_limit == AUTO
        undecided = set()
        days = plans.sign_up_days(self._zone, now) if policy.reminder_periods and (self.limit or is_auto) else []
        if is_auto and days:
            remembered = table.remembered_days()
            undecided = {each.day for each in remembered if each.wave == "undecided"}
            today = now.astimezone(self._zone).date()
            self.limit = auto_limit(self._usual_sign_ups(plans, remembered), today, self._earliest_purge(policy))
        self.days = {
            each.day: each
            for each in sorted(days)
            if each.accounts and (each.day in undecided or (self.limit and each.accounts > self.limit))
        }

    def _usual_sign_ups(self, plans: Plans, remembered: Iterable[RememberedDay]) -> dict[date, int]:
        """Returns each day's number of sign-ups. An earlier wave counts as none, or it would raise the limit."""
        sign_ups = dict(plans.unremembered_days(self._zone))
        for each in remembered:
            sign_ups[each.day] = 0 if each.wave else max(each.sign_ups, sign_ups.get(each.day, 0))
        return sign_ups

    def _earliest_purge(self, policy: Policy) -> timedelta | None:
        """Returns the age at which we or the application's own job purge accounts.

        A day further back may seem to have had no sign-ups, so it must not count as a usual day.
        """
        own_purge = self._manager.own_purge
        if not own_purge:
            return policy.purge_after
        return min(own_purge.after, policy.purge_after or own_purge.after)

    @property
    def waiting(self) -> list[SignUpDay]:
        """Returns the waves that hold a due reminder back, and so need the operator. The others may still shrink."""
        return [each for each in self.days.values() if each.due]

    def includes(self, timeline: Timeline) -> bool:
        """Whether the account signed up in a wave that nobody has decided, so that its reminder waits."""
        return not timeline.history.is_wave_decided and timeline.created.astimezone(self._zone).date() in self.days

    def describe(self, wave: SignUpDay) -> str:
        """Tells the operator how large a wave is, and that its reminders wait."""
        why = f"more than the wave limit of {self.limit}" if self.limit and wave.accounts > self.limit else "in a wave"
        return f"{wave.accounts} accounts signed up on {wave.day} and stayed pending, {why}, so their reminders wait."

    def halted(self) -> NeedsDecision:
        """Returns the error that makes the task red while a wave waits, and tells the operator where to decide it."""
        page = self._site.page("wave", manager=self._manager.id)
        wave = command_line(self._site.settings.full_name, "wave")
        return NeedsDecision(
            f"{' '.join(map(self.describe, self.waiting))} Send or waive them at {page} or with {wave}."
        )
