"""The accounts that wait for a reminder, shared by a thread for each connection."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from itertools import islice

from activation_escalation.engine.inboxes import Inboxes
from activation_escalation.engine.job import Job
from activation_escalation.engine.pace import Pace
from activation_escalation.engine.site import log
from activation_escalation.errors import Busy, Unreachable
from activation_escalation.model import Account
from activation_escalation.schedule import Timeline


class Queue:
    """The threads share the database session, which holds our turn. So one runs at a time, but for `waiting`."""

    def __init__(self, job: Job, inboxes: Inboxes) -> None:
        self._job, self._inboxes = job, inboxes
        self.pace = Pace(job, job.site.settings.resend_request)
        self._mutex = threading.Lock()
        self._stopping = threading.Event()
        self._pages: Iterator[list[Timeline]] = iter(())
        self._line: deque[Timeline] = deque()
        self._threads = 0
        is_slow = job.site.settings.send_rate or job.site.settings.resend_request
        self._look_ahead = 0 if is_slow else 50
        sent_before = job.site.ledger.reminded_in_this_run(job.manager.id) if job.run.is_retry else 0
        self.allowance = job.policy.max_reminders - sent_before

    def serve(self, pages: Iterable[list[Timeline]], work: Callable[[], None]) -> None:
        """Run `work` in each thread, until it has nothing more to `take`."""
        self._pages, self._threads = iter(pages), self._job.site.settings.smtp_connections
        with ExitStack() as stack:
            stack.callback(self._inboxes.unlock_idle)
            pool = stack.enter_context(ThreadPoolExecutor(self._threads))
            try:
                for thread in [pool.submit(self._serve_one, work) for _ in range(self._threads)]:
                    thread.result()
            except BaseException:  # On a time-out too, each thread first records the mail that it has in flight.
                self.stop()
                raise
        if self.allowance <= 0 and self._peek():
            log.warning(
                "max_reminders = %d is reached; the rest wait for the next run.", self._job.policy.max_reminders
            )

    def _serve_one(self, work: Callable[[], None]) -> None:
        with self._mutex:
            try:
                work()
            except BaseException as error:
                # A server may allow fewer connections than we were told to open.
                if not isinstance(error, Unreachable) or self._threads == 1:
                    self.stop()
                    raise
                log.warning("Going on with one connection fewer. %s", error)
            finally:
                self._threads -= 1

    def stop(self) -> None:
        self._stopping.set()

    @property
    def at_hand(self) -> Timeline | None:
        return self._line[0] if self._line else None

    def upcoming(self, most: int) -> list[Timeline]:
        return list(islice(self._line, most))

    @property
    def likely_next(self) -> Account | None:
        """The account that this same connection will mail next, at once. A wrong guess costs a new connection."""
        if self._threads > 1 or self.allowance <= 0 or not self._look_ahead or not (first := self.at_hand):
            return None
        return (
            first.account
            if self._inboxes.is_ready_for(first.account) and self._job.reader.verdict(first).reminder
            else None
        )

    def _peek(self) -> Timeline | None:
        while not self._line and (page := next(self._pages, None)) is not None:
            self._inboxes.look_up([timeline.account for timeline in page])
            self._line += page
        return self.at_hand

    def take(self) -> Timeline | None:
        """Nobody overtakes an account whose inbox is in other hands, so an inbox's newest accounts go first."""
        while self.allowance > 0 and not self._stopping.is_set() and (first := self._peek()):
            if self._job.clock.is_out_of_time():
                break
            if self._inboxes.claim(first.account, (each.account for each in islice(self._line, self._look_ahead))):
                self.allowance -= 1
                return self._line.popleft()
            with self.waiting():
                self._stopping.wait(0.01)
        return None

    def finish(self, timeline: Timeline, *, was_mailed: bool) -> None:
        self.allowance += not was_mailed
        self._inboxes.release(timeline.account, was_mailed=was_mailed)

    def put_back(self, timeline: Timeline) -> None:
        self._line.appendleft(timeline)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Let the other threads run meanwhile. Nothing in it may use the database."""
        self._mutex.release()
        try:
            yield
        finally:
            self._mutex.acquire()

    def wait_for_slot(self) -> None:
        if seconds := self.pace.seconds_to_wait():
            with self.waiting():
                if self._stopping.wait(seconds):
                    raise Busy("left for the next run, because sending has stopped")
