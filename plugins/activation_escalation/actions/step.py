"""The step that performs an `Action`, one account at a time."""

import traceback
from datetime import timedelta
from itertools import chain

import psycopg

from activation_escalation.actions.custom import Action, Context
from activation_escalation.database.session import cause
from activation_escalation.engine.batches import IN_USE, Outcome, brief, exclusive, patiently
from activation_escalation.engine.site import log
from activation_escalation.errors import Busy, EscalationError, StopAction
from activation_escalation.jobs.candidates import due
from activation_escalation.jobs.job import Job
from activation_escalation.jobs.step import Step
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.text.privacy import scrub

MOST_FAILURES_IN_A_ROW = 10


class EachAccount(Step):
    """Performs an action."""

    success = Event.ACTION

    def __init__(self, action: Action) -> None:
        self.action, self.name = action, action.name

    def rehearse(self, job: Job) -> None:
        for timeline in chain.from_iterable(
            due(job.planner.plans, job.reader, job.report, self.name, newest_first=False)
        ):
            job.report.add(timeline.account, self.name, f"would get the action {self.name}")

    def run(self, job: Job) -> None:
        failures_in_a_row = 0
        for timeline in chain.from_iterable(
            due(job.planner.plans, job.reader, job.report, self.name, newest_first=False)
        ):
            if failures_in_a_row == MOST_FAILURES_IN_A_ROW:
                log.error("After %d failures in a row, the rest is left for the next run.", failures_in_a_row)
                break
            if job.clock.is_out_of_time():
                break
            job.site.insist_on_not_being_stopped()
            account, kind, text = self._attempt(job, timeline.account)
            job.report.add(account, kind, text)
            failures_in_a_row = failures_in_a_row + 1 if kind == "failed" or text == IN_USE else 0

    def failure(self, job: Job, accounts: int) -> str:
        return f"The action {self.name} failed for {accounts} account(s), which the next run tries again."

    def _attempt(self, job: Job, account: Account) -> Outcome:
        try:
            return patiently(lambda: self._perform_once(job, account))
        except Busy:
            outcome = Outcome(account, "left", IN_USE)
        except Exception as error:
            if job.site.db.connection.closed and isinstance(error, psycopg.Error):
                raise
            outcome = Outcome(account, "failed", f"{self.name} failed: {describe(error, account)}")
            if isinstance(error, StopAction):
                job.site.ledger.defer(job.manager.id, account, self.name, outcome.kind)
                job.report.add(*outcome)
                raise EscalationError(f"The action {self.name} has stopped for this run, because {error}.") from None
        job.site.ledger.defer(job.manager.id, account, self.name, outcome.kind)
        return outcome

    def _perform_once(self, job: Job, account: Account) -> Outcome:
        with exclusive(job.site) if self.action.locks_account else job.site.db.transaction():
            # Undoing the savepoint frees the row locks, so that a slow action does not hold up the site.
            with brief(job.site.db, undo=not self.action.locks_account):
                is_free = bool(job.site.store.remover.lock(job.manager, [account.id]))
            timeline = next(iter(job.reader.recheck([account.id], in_full=True)), None)
            if reason := job.reader.reason_to_leave(timeline, self.name):
                return Outcome(account, "left", reason)
            if not is_free or not timeline:
                raise Busy(IN_USE)
            context = Context(
                job.manager,
                job.site.ledger.run_id,
                job.site.db.connection,
                job.site.host.find_credentials,
                timeline.forecast(job.clock.now())[1],
                timeline.start + (job.policy.actions[self.name] or timedelta()),
            )
            self.action.perform(timeline.account, context)
            job.site.ledger.record(job.manager.id, [account], Event.ACTION, action=self.name)
        return Outcome(account, self.name, f"got the action {self.name}")


def describe(error: Exception, account: Account) -> str:
    """An exception's text may quote the account, so it is scrubbed, and no traceback is logged."""
    if isinstance(error, EscalationError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "perform"]
    place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {scrub(cause(error), account.key)}{place}"
