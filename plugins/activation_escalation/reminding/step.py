"""The step that reminds overdue accounts, and its dry run."""

from collections import Counter
from collections.abc import Iterable, Iterator

from activation_escalation.engine.report import Report
from activation_escalation.jobs.candidates import still_due
from activation_escalation.jobs.job import Job
from activation_escalation.jobs.step import Step
from activation_escalation.ledger.events import Event
from activation_escalation.planning.waves import Waves
from activation_escalation.reminding.apply import ReminderSender, log_that_the_limit_is_reached
from activation_escalation.reminding.decide import LIMIT_IS_REACHED, RemindingDecision, decide
from activation_escalation.reminding.inboxes import Inboxes, inbox_digest
from activation_escalation.schedule.decisions import Failed, Send
from activation_escalation.schedule.reasons import Why
from activation_escalation.schedule.timeline import RESEND, Timeline


def due_pages(job: Job, waves: Waves, report: Report | None = None) -> Iterator[list[Timeline]]:
    """Yields pages of the accounts whose reminder is due, in the order in which a run sends them. It skips waves."""
    ids = job.planner.plans.candidates(RESEND, job.clock.as_of, wave_days=waves.days, zone=job.site.settings.timezone)
    return still_due(ids, RESEND, job.reader, report)


def _inboxes(job: Job, waves: Waves) -> Inboxes:
    """Returns the object that looks up, for each reminder, whether a member has its address or it has had enough mail.

    It also knows the waves, and the one doubt that delays reminders: that the database is an old backup.
    """
    return Inboxes(job.site, job.reader, waves, job.doubts.standing.get(Why.NOT_OUR_LEDGER))


def _raise_if_halted(job: Job, waves: Waves) -> None:
    """Makes the task red if reminders wait for an operator, either in a wave or after a backup was put back.

    An old backup lacks the latest reminders, so sending would repeat them.
    """
    if doubt := job.doubts.standing.get(Why.NOT_OUR_LEDGER):
        raise job.doubts.halted(doubt)
    if waves.waiting:
        raise waves.halted()


class ReminderDryRun:
    """This decides on reminders as a run would if the server accepted every mail. A dry run and the page use it."""

    def __init__(self, job: Job, waves: Waves) -> None:
        """Starts with no mail counted, and all of `max_reminders` left."""
        self._inboxes = _inboxes(job, waves)
        self._mails = Counter[str]()
        self._mails_left = job.policy.max_reminders

    def decide(self, pages: Iterable[list[Timeline]]) -> Iterator[tuple[Timeline, RemindingDecision]]:
        """Yields what a real run would decide for each account's reminder.

        No mail reaches the ledger, so it counts the mails itself, toward `max_reminders` and the limit for an inbox.
        """
        for page in pages:
            self._inboxes.look_up([timeline.account for timeline in page])
            for timeline in page:
                facts = self._inboxes.facts(timeline, self._mails_left)
                inbox = inbox_digest(timeline.account)
                mails = self._mails[inbox]
                facts = facts._replace(
                    accepted_mails=facts.accepted_mails + mails, possible_mails=facts.possible_mails + mails
                )
                decision = decide(timeline, facts)
                if isinstance(decision, Send):
                    self._count(timeline, 1)
                yield timeline, decision

    def take_back(self, timeline: Timeline) -> None:
        """Stops counting a mail toward the limits, because it turned out that it could not be written."""
        self._count(timeline, -1)

    def _count(self, timeline: Timeline, mails: int) -> None:
        """Counts that many mails toward the limit for the account's inbox, and toward `max_reminders`."""
        self._mails[inbox_digest(timeline.account)] += mails
        self._mails_left -= mails


class Resend(Step):
    name = RESEND
    success = Event.REMINDED

    def run(self, job: Job) -> None:
        """Sends the due reminders. A task that Airflow retries counts its earlier mails toward `max_reminders`."""
        job.reader.raise_if_nobody_can_activate()
        sent_before = job.site.ledger.reminded_in_this_run(job.manager.id) if job.run.is_retry else 0
        waves = job.planner.waves()
        inboxes = _inboxes(job, waves)
        pages = due_pages(job, waves, job.report)
        ReminderSender(job.site, job.reader, job.report, inboxes, pages, job.policy.max_reminders - sent_before).send()
        _raise_if_halted(job, waves)

    def failure_message(self, job: Job, accounts: int) -> str:
        return f"{accounts} reminder(s) failed, as logged above."

    def dry_run(self, job: Job) -> None:
        """Logs what a real run would send. It composes each mail, so that a dry run shows a broken template too."""
        job.reader.raise_if_nobody_can_activate()
        waves = job.planner.waves()
        channel = job.site.channels(job.manager, job.policy)()
        dry_run = ReminderDryRun(job, waves)
        for timeline, decision in dry_run.decide(due_pages(job, waves, job.report)):
            if decision == LIMIT_IS_REACHED:
                log_that_the_limit_is_reached(job.policy)
                break
            try:
                if isinstance(decision, Send):
                    channel.compose(timeline, decision.number, job.clock.now())
            except ValueError as error:
                if not job.site.store.renew:  # Renewing may be what gives it a link.
                    dry_run.take_back(timeline)
                    job.report.note(timeline.account, Failed(f"would not be mailed: {error}"))
                    continue
            job.report.note(timeline.account, decision)
        _raise_if_halted(job, waves)
