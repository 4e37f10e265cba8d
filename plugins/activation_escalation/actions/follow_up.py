"""The step that performs an `Action` for each account that we have deleted."""

import psycopg

from activation_escalation.actions.apply import describe
from activation_escalation.actions.custom import Action, Context
from activation_escalation.actions.step import MOST_FAILURES_IN_A_ROW, EachAccount
from activation_escalation.engine.site import log
from activation_escalation.errors import EscalationError, StopAction
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.follow_ups import FollowUp
from activation_escalation.model import Account
from activation_escalation.schedule.decisions import Failed, Perform


class AfterDeletion(EachAccount):
    def dry_run(self, job: Job) -> None:
        """Logs the deleted accounts for which a real run would perform the action."""
        log.info("The action %s would run for each account that the purge deletes.", self.name)
        for entry in job.follow_ups.entries(self.name):
            job.report.note(Account.with_only_an_id(entry.account_id, entry.username), Perform(self.name))

    def run(self, job: Job) -> None:
        """Performs the action for each deleted account that is still owed it. Any failure makes the task red."""
        failures_in_a_row = 0
        for entry in job.follow_ups.entries(self.name):
            if failures_in_a_row == MOST_FAILURES_IN_A_ROW or job.clock.is_out_of_time():
                break
            job.site.raise_if_stopped()
            failures_in_a_row = 0 if self._follow_up(job, entry) else failures_in_a_row + 1
        if failed := job.report.failed_ids:  # The page lists no deleted account, so only a red run can show this.
            raise EscalationError(self.failure_message(job, len(failed)))

    def _follow_up(self, job: Job, entry: FollowUp) -> bool:
        """Performs the action for one deleted account, and returns whether it worked. If not, it stays owed."""
        site = job.site
        account = Account.with_only_an_id(entry.account_id, entry.username)
        context = Context(
            job.manager, site.ledger.run_id, site.db.connection, site.host.find_credentials, None, entry.deleted_at
        )
        try:
            with site.db.transaction():
                self.action.perform(account, context)
                job.follow_ups.mark_done(entry)
        except Exception as error:
            if site.db.connection.closed and isinstance(error, psycopg.Error):
                raise
            job.follow_ups.mark_failed(entry)
            job.report.note(account, Failed(f"{self.name} failed: {describe(error, account)}"))
            if isinstance(error, StopAction):
                raise EscalationError(f"The action {self.name} has stopped for this run, because {error}.") from None
            return False
        job.report.note(account, Perform(self.name))
        return True


def step_of(action: Action) -> EachAccount:
    """Returns the step that performs the action: after each deletion, or for each account of a certain age."""
    return AfterDeletion(action) if action.after_deletion else EachAccount(action)
