"""Reminding overdue accounts, over one SMTP connection or several."""

import threading
from concurrent.futures import ThreadPoolExecutor
from itertools import islice

from activation_escalation.actions.base import Action
from activation_escalation.actions.batches import FROZEN_AFTER
from activation_escalation.actions.job import Job
from activation_escalation.actions.reminder import Reminders
from activation_escalation.actions.selection import due
from activation_escalation.actions.site import log
from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.ledger.ledger import Event
from activation_escalation.mail.delivery import Courier
from activation_escalation.mail.server import MailServer
from activation_escalation.schedule import RESEND, Timeline


class Resend(Action):
    name = RESEND
    task_id = "resend_and_retype"

    def run(self, job: Job) -> None:
        server = job.site.mail_server()
        if not job.run.dry_run:
            # A mail that we could not record would go out again in every run, so try the ledger first.
            job.ledger.record(job.manager.id, [], Event.REMINDED)
            job.db.run(f"SET lock_timeout = '1s'; SET idle_in_transaction_session_timeout = '{FROZEN_AFTER}'")
        _Round(job, server).send_all()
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
        self._queue = due(job, RESEND)
        self._waiting: list[Timeline] = []  # Taken off the queue, but in no thread's hands.
        self._threads = 1 if job.run.dry_run else job.site.settings.smtp_connections
        sent_before = job.ledger.reminded_in_this_run(job.manager.id) if job.run.is_retry else 0
        self._allowance = job.policy.max_reminders - sent_before

    def send_all(self) -> None:
        try:
            with ThreadPoolExecutor(self._threads) as pool:
                try:
                    for thread in [pool.submit(self._work) for _ in range(self._threads)]:
                        thread.result()
                finally:  # On a time-out too, each thread first records the mail that it has in flight.
                    self._stopping.set()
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
        with self._mutex:
            timeline = None
            if self._allowance > 0 and not self._stopping.is_set() and not self._job.is_out_of_time():
                timeline = self._waiting.pop(0) if self._fill() else None
            if timeline:
                self._allowance -= 1
            else:
                self._threads -= 1
            return timeline

    def _work(self) -> None:
        courier = Courier(self._server)
        try:
            while timeline := self._next():
                try:
                    was_mailed = self._reminders.remind(courier, timeline)
                except Unreachable as error:
                    if self._leave_to_others(timeline):
                        log.warning("Going on with one connection fewer. %s", error)
                        return
                    raise
                with self._mutex:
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
            self._allowance += 1
            self._waiting.insert(0, timeline)
            return self._threads > 0
