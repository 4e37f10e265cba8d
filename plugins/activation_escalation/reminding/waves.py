"""`wave_limit`: days with so many pending sign-ups that their reminders wait for a decision."""

from collections.abc import Mapping
from datetime import date, timedelta
from statistics import median_low

from activation_escalation.engine.job import Job
from activation_escalation.errors import Halted
from activation_escalation.ledger.plans import DAYS_REMEMBERED, SignUpDay
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import AUTO
from activation_escalation.text.site_names import command

LEAST_AUTO_LIMIT, TIMES_THE_USUAL_DAY = 200, 10
WEEK = 7
WAITS_IN_WAVE = "it signed up in a wave, which waits for a decision"


def auto_limit(sign_ups: Mapping[date, int], today: date) -> int | None:
    """None until there is a week of history. A day that is missing is one that we know nothing of."""
    if min(sign_ups, default=today) > today - timedelta(days=WEEK):
        return None
    counts = [count for day, count in sign_ups.items() if today - DAYS_REMEMBERED <= day < today]
    # Of only a few known days the wave may be most, and it must not pass for the usual.
    return max(LEAST_AUTO_LIMIT, TIMES_THE_USUAL_DAY * median_low(counts + [0] * (WEEK - len(counts))))


class Waves:
    """One manager's, by its plans."""

    def __init__(self, job: Job) -> None:
        self._site, self._manager, self._zone = job.site, job.manager, job.site.settings.timezone
        setting, now = job.policy.wave_limit, job.clock.now()
        self.limit = setting if isinstance(setting, int) else None
        is_watching = job.policy.reminder_periods and (self.limit or setting == AUTO)
        days = job.planner.plans.sign_up_days(self._zone, now) if is_watching else []
        if setting == AUTO and days:
            sign_ups = job.planner.table.remembered_days()
            sign_ups |= {each.day: max(each.accounts, sign_ups.get(each.day, 0)) for each in days}
            self.limit = auto_limit(sign_ups, now.astimezone(self._zone).date())
        self.days = {each.day: each for each in sorted(days) if self.limit and each.accounts > self.limit}

    @property
    def waiting(self) -> list[SignUpDay]:
        """Those with a reminder that is due. Until then, people may yet activate."""
        return [each for each in self.days.values() if each.due]

    def includes(self, timeline: Timeline) -> bool:
        return not timeline.history.is_wave_decided and timeline.created.astimezone(self._zone).date() in self.days

    def describe(self, wave: SignUpDay) -> str:
        return (
            f"{wave.accounts} accounts signed up on {wave.day} and stayed pending, more than the wave limit of "
            f"{self.limit}, so their reminders wait."
        )

    def halted(self) -> Halted:
        page, wave = self._site.page("wave", manager=self._manager.id), command(self._site.settings.full_name, "wave")
        return Halted(f"{' '.join(map(self.describe, self.waiting))} Send or waive them at {page} or with {wave}.")
