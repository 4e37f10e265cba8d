"""What the next run will decide for a manager's accounts. `due`, `history` and the page ask this."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from activation_escalation.actions.decide import decide as decide_action
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plans import Waiting
from activation_escalation.planning.waves import Waves
from activation_escalation.purging.decide import Facts, RunFacts, decide_pending
from activation_escalation.purging.limit import run_facts_of
from activation_escalation.purging.step import foresee_review
from activation_escalation.reminding.decide import LIMIT_IS_REACHED, RemindingDecision
from activation_escalation.reminding.step import ReminderDryRun, due_pages
from activation_escalation.schedule.decisions import CallDead, Decision, Perform, Restore, Send, Spare, Stay, Wait
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.timeline import ACTION, PURGE, REMINDER, Timeline

NO_MAIL = "no mail"
"""This is the next step of an account whose reminder is due, but will be recorded without a mail."""


class Prediction(NamedTuple):
    decision: Decision | None
    """The decision is None if nothing is due for the account."""
    reason: Reason | None
    """This says why it is held, waits, gets no mail or is restored."""

    @property
    def gets_no_mail(self) -> bool:
        """Whether the account's reminder is due, but will be spared or has no valid address to go to."""
        return isinstance(self.decision, Spare | CallDead)

    @property
    def is_put_off(self) -> bool:
        """Whether its step is due, but the next run will not take it."""
        return isinstance(self.decision, Wait | Stay)


class NextRun:
    """This foresees what the next run will decide for a manager's accounts, for `due`, `history` and the page."""

    def __init__(self, job: Job) -> None:
        """Prepares to foresee what the next run will decide for this manager's accounts."""
        self._job = job

    @cached_property
    def waves(self) -> Waves:
        """Returns the manager's waves, whose reminders the next run will hold back."""
        return self._job.planner.waves()

    @cached_property
    def _run_facts(self) -> RunFacts:
        """Returns what would halt the next run's purge."""
        return run_facts_of(self._job)

    @cached_property
    def _dry_run(self) -> ReminderDryRun:
        """Returns what decides on reminders as the next run would.

        There is only one, so that its count of mails adds up.
        """
        return ReminderDryRun(self._job, self.waves)

    @cached_property
    def _reminders(self) -> dict[str, RemindingDecision]:
        """Returns the next run's decision on each reminder, by account id, up to `max_reminders`.

        It goes through them all in the run's order, because earlier mails count toward the limit for an inbox.
        """
        decisions = {}
        for timeline, decision in self._dry_run.decide(due_pages(self._job, self.waves)):
            if decision == LIMIT_IS_REACHED:
                break
            decisions[timeline.account.id] = decision
        return decisions

    def waiting(self) -> Waiting:
        """Returns the filter for `due --waiting`: the accounts with a due step that the next run will not take."""
        return Waiting(
            now=self._job.clock.as_of,
            # A doubt that halts only the purge of former members does not make everybody wait.
            is_halted=bool(self._run_facts.halt_for(is_former_member=False)),
            wave_days=self.waves.days,
            only_reminded=[key for key, decision in self._reminders.items() if not isinstance(decision, Wait)],
        )

    def predictions(self, timelines: Sequence[Timeline]) -> dict[str, Prediction]:
        """Returns, by account id, what the next run will decide and why."""
        decisions: dict[str, Decision] = {}
        if trashed := [each.account.id for each in timelines if each.is_trashed]:
            decisions |= zip(trashed, foresee_review(self._job, self._run_facts, trashed), strict=True)
        decisions |= self._for_the_pending([each for each in timelines if not each.is_trashed])
        return {each.account.id: self._prediction(each, decisions.get(each.account.id)) for each in timelines}

    def _for_the_pending(self, timelines: Sequence[Timeline]) -> dict[str, Decision]:
        """Returns the next run's decision for each pending account that has a step due, by its id.

        It asks each step's own `decide`, so that the page and the run agree.
        """
        decisions: dict[str, Decision] = {}
        as_of = self._job.clock.as_of
        now = self._job.clock.now()
        beyond_max_reminders = []
        for timeline in timelines:
            account_id = timeline.account.id
            verdict = timeline.verdict(as_of, now)
            if PURGE in verdict.steps:
                decisions[account_id] = decide_pending(timeline, Facts(self._run_facts, now))
                continue
            upcoming = timeline.upcoming(now)
            if upcoming and upcoming[0].kind == ACTION:
                decision = decide_action(timeline, upcoming[0].name, as_of, now)
                if isinstance(decision, Perform):
                    decisions[account_id] = decision
            elif verdict.reminder and account_id in self._reminders:
                decisions[account_id] = self._reminders[account_id]
            elif verdict.reminder:
                beyond_max_reminders.append(timeline)
        if beyond_max_reminders:
            decisions |= {each.account.id: decision for each, decision in self._dry_run.decide([beyond_max_reminders])}
        return decisions

    def _prediction(self, timeline: Timeline, decision: Decision | None) -> Prediction:
        """Pairs the next run's decision with the reason that the page shows for the account.

        That says why it is held, waits or gets no mail. The decision is None if nothing is due for it yet.
        """
        now = self._job.clock.now()
        if isinstance(decision, Wait | Stay | Spare | CallDead | Restore):
            return Prediction(decision, decision.reason)
        if timeline.held or isinstance(decision, Send):
            return Prediction(decision, timeline.reason_to_wait(now))
        if self._job.problem:
            return Prediction(None, Reason(Why.BAD_SETTINGS, self._job.problem))
        is_reminder_next = [step.kind for step in timeline.upcoming(now)[:1]] == [REMINDER]
        if is_reminder_next and self.waves.includes(timeline):
            return Prediction(None, Reason(Why.WAVE))
        return Prediction(decision, timeline.reason_to_wait(now))
