"""Reminding overdue accounts, over one SMTP connection or several."""

import threading
from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import islice

import psycopg

from activation_escalation.actions.base import Action
from activation_escalation.engine.batches import FROZEN_AFTER
from activation_escalation.engine.flags import Reminders
from activation_escalation.engine.job import Job
from activation_escalation.engine.selection import PAGE_SIZE, due, due_among
from activation_escalation.engine.site import log
from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.ledger.ledger import Event
from activation_escalation.mail.delivery import Courier
from activation_escalation.mail.server import MailServer
from activation_escalation.schedule import RESEND, Timeline


class Resend(Action):
    name = RESEND
    task_id = "resend_and_retype"

    def run(self, job: Job) -> None:
        if job.run.dry_run:
            _Round(job, job.site.mail_server()).send_all()
        else:
            # Noted first and withdrawn after, so that a task that is killed counts as a failure too. It also
            # tries the ledger: a mail that we could not record would go out again in every run.
            noted_at = job.ledger.note_mail_failure(job.manager.id)
            job.ledger.record(job.manager.id, [], Event.REMINDED)
            job.db.run(f"SET lock_timeout = '1s'; SET idle_in_transaction_session_timeout = '{FROZEN_AFTER}'")
            _Round(job, job.site.mail_server()).send_all()
            job.ledger.withdraw_mail_failure(job.manager.id, noted_at)
        if job.counts["failed"]:
            raise EscalationError(f"{job.counts['failed']} reminder(s) failed, as logged above.")


class _Round:
    """Each connection has a thread that takes the next account from one queue."""

    def __init__(self, job: Job, server: MailServer) -> None:
        self._job = job
        self._server = server
        self._mutex = threading.Lock()  # The threads share the database session, which holds our turn.
        self._stopping = threading.Event()
        composer = job.site.composer(job.manager, job.policy, server)
        self._reminders = Reminders(job, composer, self._mutex, self._stopping, self._peek)
        self._refusals = self._reminders.refusals
        self._waiting: list[Timeline] = []  # Taken off the queue, but in no thread's hands.
        sent_before = job.ledger.reminded_in_this_run(job.manager.id) if job.run.is_retry else 0
        self._allowance = job.policy.max_reminders - sent_before

    def send_all(self) -> None:
        job, accepted_before = self._job, self._job.circumstances.accepted_at
        try:
            self._send(due(job, RESEND, newest_first=True))
            if self._refusals.server_works and self._allowance > 0:
                ids = job.ledger.doubted_since(job.manager.id, accepted_before)
                pages = (ids[start : start + PAGE_SIZE] for start in range(0, len(ids), PAGE_SIZE))
                self._send(due_among(job, RESEND, page) for page in pages)
            self._refusals.finish()
        finally:
            with suppress(psycopg.Error):  # The error that got us here says more.
                self._refusals.take_the_blame()

    def _each(self, pages: Iterable[list[Timeline]]) -> Generator[Timeline, None, None]:
        for page in pages:
            self._reminders.inboxes.look_up([timeline.account for timeline in page])
            yield from page

    def _send(self, pages: Iterable[list[Timeline]]) -> None:
        self._queue = self._each(pages)
        self._threads = 1 if self._job.run.dry_run else self._job.site.settings.smtp_connections
        try:
            with ThreadPoolExecutor(self._threads) as pool:
                try:
                    for thread in [pool.submit(self._work) for _ in range(self._threads)]:
                        thread.result()
                except BaseException:  # On a time-out too, each thread first records the mail that it has in flight.
                    self._stopping.set()
                    raise
            if self._allowance <= 0 and self._fill():
                limit = self._job.policy.max_reminders
                log.warning("max_reminders = %d is reached; the rest wait for the next run.", limit)
        finally:
            self._queue.close()

    def _fill(self) -> bool:
        """Keeps one more account at hand than is needed, for `_peek`."""
        self._waiting += islice(self._queue, max(0, 2 - len(self._waiting)))
        return bool(self._waiting)

    def _peek(self) -> Timeline | None:
        return self._waiting[0] if self._waiting else None

    def _next(self) -> Timeline | None:
        """Nobody overtakes an account whose inbox is in other hands, so an inbox's newest accounts go first."""
        while True:
            with self._mutex:
                may_send = self._allowance > 0 and not self._stopping.is_set() and not self._refusals.is_full
                if not may_send or self._job.is_out_of_time() or not self._fill():
                    self._threads -= 1
                    return None
                if self._reminders.inboxes.claim(self._waiting[0].account):
                    self._allowance -= 1
                    return self._waiting.pop(0)
            self._stopping.wait(0.01)

    def _work(self) -> None:
        courier = Courier(self._server)
        try:
            while timeline := self._next():
                was_mailed = False
                try:
                    was_mailed = self._reminders.remind(courier, timeline)
                except Unreachable as error:
                    if self._leave_to_others(timeline):
                        log.warning("Going on with one connection fewer. %s", error)
                        return
                    raise
                finally:
                    with self._mutex:
                        self._reminders.inboxes.release(timeline.account, was_mailed=was_mailed)
                        self._allowance += not was_mailed
        except BaseException:
            self._stopping.set()
            raise
        finally:
            courier.close()

    def _leave_to_others(self, timeline: Timeline) -> bool:
        """A server may allow fewer connections than we were told to open."""
        with self._mutex:
            self._threads -= 1
            self._waiting.insert(0, timeline)
            return self._threads > 0
