"""The step that performs an `Action`, one account at a time."""

from collections.abc import Iterator
from itertools import chain

import psycopg

from activation_escalation.actions.apply import apply, describe
from activation_escalation.actions.custom import Action
from activation_escalation.actions.decide import decide
from activation_escalation.engine.batches import retry_while_locked
from activation_escalation.engine.site import log
from activation_escalation.errors import EscalationError, LockedBySite, StopAction
from activation_escalation.jobs.candidates import still_due
from activation_escalation.jobs.job import Job
from activation_escalation.jobs.step import Step
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.schedule.decisions import LOCKED_BY_SITE, Decision, Failed
from activation_escalation.schedule.timeline import Timeline

MOST_FAILURES_IN_A_ROW = 10


class EachAccount(Step):
    """Performs an action."""

    success = Event.ACTION

    def __init__(self, action: Action) -> None:
        """Makes the step that performs an operator's action for each account that is old enough."""
        self.action = action
        self.name = action.name

    def _due(self, job: Job) -> Iterator[Timeline]:
        """Yields the accounts for which the action is due, oldest first, each read afresh."""
        pages = job.planner.plans.candidates(self.name, job.clock.as_of, newest_first=False)
        return chain.from_iterable(still_due(pages, self.name, job.reader, job.report))

    def dry_run(self, job: Job) -> None:
        """Logs the accounts for which a real run would perform the action."""
        for timeline in self._due(job):
            job.report.note(timeline.account, decide(timeline, self.name, job.clock.as_of, job.clock.now()))

    def run(self, job: Job) -> None:
        """Performs the action for each account that is due, until the time is up or it keeps failing."""
        failures_in_a_row = 0
        for timeline in self._due(job):
            if failures_in_a_row == MOST_FAILURES_IN_A_ROW:
                log.error("After %d failures in a row, the rest is left for the next run.", failures_in_a_row)
                break
            if job.clock.is_out_of_time():
                break
            job.site.raise_if_stopped()
            failures_in_a_row = 0 if self._attempt(job, timeline.account) else failures_in_a_row + 1

    def failure_message(self, job: Job, accounts: int) -> str:
        return f"The action {self.name} failed for {accounts} account(s), which the next run tries again."

    def _attempt(self, job: Job, account: Account) -> bool:
        """Performs the action for one account, and returns whether that worked. A failure is left for the next run.

        A lost database, or an action that raises StopAction, ends the whole task.
        """
        try:
            decision = retry_while_locked(lambda: apply(job.site, job.reader, self.action, account.id))
        except LockedBySite:
            self._put_off(job, account, LOCKED_BY_SITE)
        except Exception as error:
            if job.site.db.connection.closed and isinstance(error, psycopg.Error):
                raise
            self._put_off(job, account, Failed(f"{self.name} failed: {describe(error, account)}"))
            if isinstance(error, StopAction):
                raise EscalationError(f"The action {self.name} has stopped for this run, because {error}.") from None
        else:
            job.report.note(account, decision)
            return True
        return False

    def _put_off(self, job: Job, account: Account, decision: Decision) -> None:
        """Logs why the action was not done, and records that, so that the next run tries the account last."""
        job.site.ledger.record_failed_try(job.manager.id, account, self.name, str(decision.counter))
        job.report.note(account, decision)
