"""The step that reminds overdue accounts."""

from collections import Counter
from collections.abc import Generator, Iterable
from contextlib import closing

from activation_escalation.jobs.candidates import due
from activation_escalation.jobs.job import Job
from activation_escalation.jobs.step import Step
from activation_escalation.ledger.events import Event
from activation_escalation.planning.waves import Waves
from activation_escalation.reminding.apply import Round
from activation_escalation.reminding.inboxes import MOST_MAILS, Inboxes, inbox_digest
from activation_escalation.schedule.timeline import RESEND, Timeline
from activation_escalation.text.addresses import address_fault


class Resend(Step):
    name = RESEND
    success = Event.REMINDED

    def _due(self, job: Job, waves: Waves) -> Generator[list[Timeline], None, None]:
        """A flag that is owed needs no mail, so a wave does not hold it back."""
        for page in due(job.planner.plans, job.reader, job.report, RESEND, newest_first=True):
            yield [each for each in page if not (waves.includes(each) and job.reader.verdict(each).reminder)]

    def run(self, job: Job) -> None:
        job.reader.insist_on_being_open()
        sent_before = job.site.ledger.reminded_in_this_run(job.manager.id) if job.run.is_retry else 0
        with closing(self._due(job, waves := job.planner.waves())) as pages:
            Round(job.site, job.reader, job.report, pages, job.policy.max_reminders - sent_before).send()
        if waves.waiting:
            raise waves.halted()

    def failure(self, job: Job, accounts: int) -> str:
        return f"{accounts} reminder(s) failed, as logged above."

    def rehearse(self, job: Job) -> None:
        job.reader.insist_on_being_open()
        self._rehearse(job, self._due(job, waves := job.planner.waves()))
        if waves.waiting:
            raise waves.halted()

    def _rehearse(self, job: Job, pages: Iterable[list[Timeline]]) -> None:
        site, report = job.site, job.report
        inboxes, mails, channel = Inboxes(site, job.reader), Counter[str](), site.channels(job.manager, job.policy)()
        for page in pages:
            inboxes.look_up([timeline.account for timeline in page])
            for timeline in page:
                account, number = timeline.account, job.reader.verdict(timeline).reminder
                if report.counts["reminded"] >= job.policy.max_reminders:
                    report.add(account, None, "would wait with the rest, because max_reminders is reached")
                    return
                recent, rehearsed = inboxes.recent_mails(account), mails[inbox_digest(account)]
                if not number:
                    report.add(account, None, "would be flagged for a reminder that it has already had")
                elif reason := inboxes.reason_to_spare(timeline, recent.accepted + rehearsed):
                    report.add(account, "spared", f"would get no reminder {number}, because {reason}")
                elif fault := address_fault(account.email):
                    report.add(account, "dead_address", f"would not be mailed: {fault}")
                elif recent.possible + rehearsed >= MOST_MAILS:
                    report.add(account, "left", "would wait, because its inbox may just have had three reminders")
                else:
                    try:
                        channel.compose(timeline, number, job.clock.now())
                    except ValueError as error:
                        if not site.store.renew:  # Renewing may be what gives it a link.
                            report.add(account, "failed", f"would not be mailed: {error}")
                            continue
                    mails[inbox_digest(account)] += 1
                    report.add(account, "reminded", f"would get reminder {number}")
