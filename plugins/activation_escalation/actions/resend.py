"""Reminding overdue accounts."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import closing, suppress
from functools import partial

import psycopg

from activation_escalation.actions.base import Step
from activation_escalation.addresses import parse_address
from activation_escalation.database import cause
from activation_escalation.engine.batches import FROZEN_AFTER, IN_USE
from activation_escalation.engine.flags import Flags, concerns_one_account
from activation_escalation.engine.inboxes import Inboxes, inbox_digest
from activation_escalation.engine.job import Job
from activation_escalation.engine.links import note_link_as_ours, renew_link
from activation_escalation.engine.queue import Queue
from activation_escalation.engine.rechecks import Rechecks
from activation_escalation.engine.refusals import Refusals, stopped
from activation_escalation.engine.selection import due, due_among
from activation_escalation.errors import Busy, EscalationError, Unreachable
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.plans import PAGE_SIZE
from activation_escalation.mail.channel import Channel, Delivery
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.model import Account
from activation_escalation.schedule import RESEND, Timeline


class Resend(Step):
    name = RESEND

    def run(self, job: Job) -> None:
        Round(job).send_all()
        if job.report.counts["failed"]:
            raise EscalationError(f"{job.report.counts['failed']} reminder(s) failed, as logged above.")

    def rehearse(self, job: Job) -> None:
        inboxes, mails, channel = Inboxes(job), Counter[str](), job.site.channels(job.manager, job.policy)()
        for page in due(job.planner.plans, job.reader, job.report, RESEND, newest_first=True):
            inboxes.look_up([timeline.account for timeline in page])
            for timeline in page:
                account, number = timeline.account, job.reader.verdict(timeline).reminder
                if job.report.counts["reminded"] >= job.policy.max_reminders:
                    job.report.add(account, None, "would wait with the rest, because max_reminders is reached")
                    return
                if not number:
                    job.report.add(account, None, "would get the flag that it is owed")
                elif reason := inboxes.reason_to_spare(account, mails[inbox_digest(account)]):
                    job.report.add(account, "spared", f"would get no reminder {number}, because {reason}")
                elif fault := address_fault(account):
                    job.report.add(account, "dead_address", f"would not be mailed: {fault}")
                else:
                    try:
                        channel.compose(timeline, number, job.clock.now())
                    except ValueError as error:
                        if not job.site.store.renew:  # Renewing may be what gives it a link.
                            job.report.add(account, "failed", f"would not be mailed: {error}")
                            continue
                    mails[inbox_digest(account)] += 1
                    job.report.add(account, "reminded", f"would get reminder {number}")


class Round:
    def __init__(self, job: Job) -> None:
        self._job = job
        # A mail that we could not record would go out again in every run, so try the ledger first.
        job.site.ledger.record(job.manager.id, [], Event.REMINDED)
        job.site.db.run(f"SET lock_timeout = '1s'; SET idle_in_transaction_session_timeout = '{FROZEN_AFTER}'")
        self._open_channel: Callable[[], Channel] = job.site.channels(job.manager, job.policy)
        self._inboxes, self._refusals = Inboxes(job), Refusals(job)
        self._queue = Queue(job, self._inboxes)
        self._rechecks = Rechecks(job, self._queue.upcoming)
        self._flags = Flags(job, self._rechecks)

    def send_all(self) -> None:
        job, accepted_before = self._job, self._job.reader.circumstances.accepted_at
        try:
            with closing(due(job.planner.plans, job.reader, job.report, RESEND, newest_first=True)) as pages:
                self._queue.serve(pages, self._work)
            if self._refusals.server_works and self._queue.allowance > 0:
                ids = job.site.ledger.doubted_since(job.manager.id, accepted_before)
                parts = (ids[start : start + PAGE_SIZE] for start in range(0, len(ids), PAGE_SIZE))
                self._queue.serve(map(partial(due_among, job.reader, job.report, RESEND), parts), self._work)
            self._refusals.finish()
        finally:
            with suppress(psycopg.Error):  # The error that got us here says more.
                self._refusals.take_the_blame()

    def send_one(self, timeline: Timeline) -> None:
        self._queue.allowance = 1
        self._queue.serve([[timeline]], self._work)
        self._refusals.finish()

    def _work(self) -> None:
        with closing(self._open_channel()) as channel:
            while not self._refusals.is_full and (queued := self._queue.take()):
                was_mailed = False
                try:
                    was_mailed = self._needs_mail(queued) and self._remind(channel, queued)
                except Unreachable:
                    self._queue.put_back(queued)
                    raise
                finally:
                    self._queue.finish(queued, was_mailed=was_mailed)

    def _remind(self, channel: Channel, queued: Timeline) -> bool:
        """For an account that has been taken: check again, compose, deliver, record. Says whether the mail went."""
        job = self._job
        try:
            self._queue.wait_for_slot()
            timeline, number = self._check_again(queued, self._rechecks.fresh(queued))
            if job.site.store.renew:
                # Renewing may kill the link that the user has, so the server must first agree to take the new one.
                if not self._deliver(timeline, partial(channel.offer, timeline.account)):
                    return False
                timeline = self._renew(timeline)
            (reminder, *copies), promised = channel.compose(timeline, number, job.clock.now(), self._queue.likely_next)
        except Busy as reason:
            job.report.add(queued.account, "left", str(reason))
            return False
        except (ValueError, psycopg.Error) as error:
            if not concerns_one_account(error):
                raise
            self._refusals.failed(queued, "no mail could be made", cause(error))
            return False
        if not self._deliver(timeline, reminder):
            return False
        self._flags.record(timeline, number, promised)
        if job.site.settings.resend_request:
            note_link_as_ours(job.site, job.reader, timeline)
        self._refusals.accepted()
        self._send_copies(timeline.account, copies)
        return True

    def _needs_mail(self, timeline: Timeline) -> bool:
        """If it does not, this records why."""
        job, account, verdict = self._job, timeline.account, self._job.reader.verdict(timeline)
        if RESEND not in verdict.steps:
            job.report.add(account, "left", job.reader.reason_to_leave(timeline, RESEND) or "left for the next run")
        elif not verdict.reminder:
            self._flags.record(timeline, 0)
        elif reason := self._inboxes.reason_to_spare(account):
            detail = {"reminder": verdict.reminder, "address": account.address_digest, "reason": reason}
            job.site.ledger.record(
                job.manager.id, [account], Event.SPARED, unmailable=bool(account.unmailable), **detail
            )
            job.report.add(
                account, "spared", f"gets no reminder {verdict.reminder} and counts as warned, because {reason}"
            )
        elif fault := address_fault(account):
            self._refusals.dead(timeline, fault, fault)
        else:
            return True
        return False

    def _check_again(self, earlier: Timeline, fresh: Timeline | None) -> tuple[Timeline, int]:
        """Raises Busy with the line for the log."""
        if (reason := self._job.reader.reason_to_leave(fresh, RESEND)) or not fresh:
            raise Busy(reason)
        number = self._job.reader.verdict(fresh).reminder
        if not number or (fresh.account.email, fresh.account.unmailable) != (earlier.account.email, None):
            raise Busy("left for the next run, because it has just changed")
        return fresh, number

    def _renew(self, timeline: Timeline) -> Timeline:
        job, ids = self._job, [timeline.account.id]
        with job.site.db.transaction():
            is_ours = job.site.store.remover.lock(job.manager, ids)
            fresh, _ = self._check_again(timeline, next(iter(job.reader.recheck(ids)), None))
            if not is_ours:
                raise Busy(IN_USE)
            return renew_link(job.site, job.reader, fresh)

    def _deliver(self, timeline: Timeline, delivery: Delivery) -> bool:
        with self._queue.waiting():
            reply = delivery()
        self._rechecks.distrust()
        if self._queue.pace.must_repeat(too_many=reply.fate is Fate.TOO_FAST, retry_after=reply.retry_after):
            self._queue.put_back(timeline)
        elif reply.fate is not Fate.ACCEPTED:
            self._refusals.refused(timeline, reply)
        return reply.fate is Fate.ACCEPTED

    def _send_copies(self, account: Account, copies: Sequence[Delivery]) -> None:
        """Copies are a courtesy: one that fails is logged, and never makes the account's own mail repeat."""
        for copy in copies:
            try:
                self._queue.wait_for_slot()
                with self._queue.waiting():
                    reply = copy()
            except (ValueError, Unreachable, Busy) as error:
                reply = Reply(Fate.UNCLEAR, "", str(error))
            if reply.fate is not Fate.ACCEPTED:
                self._job.report.add(account, None, f"a copy of its reminder was not sent: {reply}", logging.WARNING)
            if reply.fate is Fate.STOP:
                raise stopped(reply)


def address_fault(account: Account) -> str | None:
    try:
        parse_address(account.email)
    except ValueError as error:
        return str(error)
    return None
