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
from activation_escalation.reminding.step import Rehearsal, due_pages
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
        return isinstance(self.decision, Spare | CallDead)

    @property
    def is_put_off(self) -> bool:
        """Whether its step is due, but the next run will not take it."""
        return isinstance(self.decision, Wait | Stay)


class NextRun:
    def __init__(self, job: Job) -> None:
        self._job = job

    @cached_property
    def waves(self) -> Waves:
        return self._job.planner.waves()

    @cached_property
    def _run_facts(self) -> RunFacts:
        return run_facts_of(self._job)

    @cached_property
    def _rehearsal(self) -> Rehearsal:
        return Rehearsal(self._job, self.waves)

    @cached_property
    def _reminders(self) -> dict[str, RemindingDecision]:
        """Returns the next run's decision on each reminder, by account id, up to `max_reminders`.

        It goes through them all in the run's order, because earlier mails count toward the limit for an inbox.
        """
        decisions = {}
        for timeline, decision in self._rehearsal.decide(due_pages(self._job, self.waves)):
            if decision == LIMIT_IS_REACHED:
                break
            decisions[timeline.account.id] = decision
        return decisions

    def waiting(self) -> Waiting:
        """Says which accounts wait, in the form in which the plans can be filtered."""
        going = [key for key, decision in self._reminders.items() if not isinstance(decision, Wait)]
        return Waiting(
            self._job.clock.as_of, bool(self._run_facts.halt_for(is_former_member=False)), self.waves.days, going
        )

    def predictions(self, timelines: Sequence[Timeline]) -> dict[str, Prediction]:
        """Returns, by account id, what the next run will decide and why."""
        trashed = [each.account.id for each in timelines if each.is_trashed]
        reviews = (
            dict(zip(trashed, foresee_review(self._job, self._run_facts, trashed), strict=True)) if trashed else {}
        )
        decisions = reviews | self._for_the_pending([each for each in timelines if not each.is_trashed])
        return {each.account.id: self._prediction(each, decisions.get(each.account.id)) for each in timelines}

    def _for_the_pending(self, timelines: Sequence[Timeline]) -> dict[str, Decision]:
        """Asks each step's own `decide` what the next run will do, so that the page and the run agree."""
        decisions: dict[str, Decision] = {}
        now = self._job.clock.now()
        beyond_the_limit = []
        for timeline in timelines:
            key = timeline.account.id
            verdict = timeline.verdict(self._job.clock.as_of, now)
            if PURGE in verdict.steps:
                decisions[key] = decide_pending(timeline, Facts(self._run_facts, now))
            elif actions := [each.name for each in timeline.upcoming(now)[:1] if each.kind == ACTION]:
                decision = decide_action(timeline, actions[0], self._job.clock.as_of, now)
                decisions |= {key: decision} if isinstance(decision, Perform) else {}
            elif verdict.reminder and key in self._reminders:
                decisions[key] = self._reminders[key]
            elif verdict.reminder:
                beyond_the_limit.append(timeline)
        if beyond_the_limit:
            decisions |= {each.account.id: decision for each, decision in self._rehearsal.decide([beyond_the_limit])}
        return decisions

    def _prediction(self, timeline: Timeline, decision: Decision | None) -> Prediction:
        """Adds the reason that people read to a decision. The decision is None if nothing is due for the account."""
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
