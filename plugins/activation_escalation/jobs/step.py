"""A step, such as the reminder or the purge, and what every step does around its own work."""

from abc import ABC, abstractmethod

from activation_escalation.engine.site import log
from activation_escalation.errors import EscalationError, NeedsDecision, NobodyCanActivate, Postponed, SiteStopped
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.events import Event


class Step(ABC):
    name: str
    success: Event
    """The ledger records this event when the step has worked for an account."""

    @abstractmethod
    def run(self, job: Job) -> None:
        """Does the step for every account of one manager that is due."""

    @abstractmethod
    def dry_run(self, job: Job) -> None:
        """Logs what a real run of the step would do, and changes nothing."""

    @abstractmethod
    def failure_message(self, job: Job, accounts: int) -> str:
        """Returns the sentence that makes the task red, when the step has failed for that many accounts."""

    def run_and_report(self, job: Job) -> None:
        """Runs the step under the manager's lock, so that overlapping runs repeat nothing, and logs its counts.

        In a dry run it only logs what it would do. If an operator stops the site or changes its settings meanwhile, the
        rest waits for a later run, and the task stays green.
        """
        try:
            if job.site.db.is_read_only:
                self.dry_run(job)
            else:
                with job.exclusive_access() as last_row:
                    job.site.raise_if_stopped()
                    job.site.raise_if_settings_changed(job.manager)
                    try:
                        self.run(job)
                    except (
                        NeedsDecision,
                        Postponed,
                    ) as halt:  # Accounts that failed before this must still be reported.
                        if isinstance(halt, NobodyCanActivate):
                            job.planner.table.note_that_nobody_can_activate()
                        self._raise_for_new_failures(job, last_row)
                        raise
                    self._raise_for_new_failures(job, last_row)
        except Postponed as reason:
            job.report.end_folded_lines()
            job.report.postpone(by_a_stop=isinstance(reason, SiteStopped))
            log.warning("The rest is left for a later run, because %s.", reason)
        finally:
            job.report.end_folded_lines()
            done = ", ".join(f"{count} {kind.replace('_', ' ')}" for kind, count in job.report.counts.items())
            log.info("%s: %s%s.", job.manager, done or "nothing done", " (dry run)" if job.site.db.is_read_only else "")

    def _raise_for_new_failures(self, job: Job, last_row: int) -> None:
        """Raises EscalationError, which makes the task red, if the step has failed for an account.

        It only warns if each of them has failed before while the step works for others. Otherwise one bad account would
        keep every run red.
        """
        if not (failed := job.report.failed_ids):
            return
        if job.site.ledger.count_repeated_failures(job.manager.id, failed, self.name, self.success, last_row) < len(
            failed
        ):
            raise EscalationError(self.failure_message(job, len(failed)))
        log.warning("%d account(s) have failed again, while others succeed. The run goes on without them.", len(failed))
