"""The accounts that wait for a reminder, shared by a thread for each connection."""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from activation_escalation.engine.clock import Clock
from activation_escalation.engine.site import log
from activation_escalation.errors import Postponed, Unreachable
from activation_escalation.reminding.inboxes import Inboxes
from activation_escalation.schedule.timeline import Timeline


class Queue:
    """The threads share one database session, so only one runs at a time. Others run while it is in `waiting`."""

    def __init__(self, pages: Iterable[list[Timeline]], inboxes: Inboxes, clock: Clock) -> None:
        """Prepares to hand the accounts in `pages` to the sending threads, one at a time."""
        self._pages = iter(pages)
        self._inboxes = inboxes
        self._clock = clock
        self._mutex = threading.Lock()
        self._stopping = threading.Event()
        self._line: deque[Timeline] = deque()
        self._threads = 0

    def serve(self, work: Callable[[], None], threads: int) -> None:
        """Runs `work` in that many threads, and waits for them all. A thread's failure is raised here."""
        self._threads = threads
        with ThreadPoolExecutor(threads) as pool:
            try:
                started = [pool.submit(self._serve_one, work) for _ in range(threads)]
                # A stop that reaches one thread must not hide the failure of another.
                for thread in sorted(started, key=lambda each: isinstance(each.exception(), Postponed)):
                    thread.result()
            except BaseException:  # On a time-out too, each thread first records the mail that it has in flight.
                self.stop()
                raise

    def _serve_one(self, work: Callable[[], None]) -> None:
        """Runs one thread's work.

        It holds the mutex of the shared database session, except while it waits for the server. Its failure stops all
        threads, unless only its own connection to the mail server was refused.
        """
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
        """Makes every thread end once it has finished the account that it has in hand."""
        self._stopping.set()

    def _peek(self) -> Timeline | None:
        """Returns the next account to remind without taking it, and reads another page of accounts if none is left."""
        while not self._line:
            page = next(self._pages, None)
            if page is None:
                return None
            self._inboxes.look_up([timeline.account for timeline in page])
            self._line += page
        return self._line[0]

    def take(self) -> Timeline | None:
        """Returns the next account, or None when the sending is to end.

        It waits while another thread or task mails the same inbox, so that the limit for an inbox holds. No account
        overtakes the one that waits.
        """
        while not self._stopping.is_set():
            first = self._peek()
            if not first or self._clock.is_out_of_time():
                break
            if self._inboxes.claim(first.account):
                return self._line.popleft()
            with self.waiting():
                self._stopping.wait(0.01)
        return None

    def finish(self, timeline: Timeline) -> None:
        """Unlocks the inbox of an account that has been handled."""
        self._inboxes.release(timeline.account)

    def put_back(self, timeline: Timeline) -> None:
        """Returns an account to the front of the queue, because its reminder has to be tried again."""
        self._line.appendleft(timeline)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        """Lets the other threads run while this one waits for the mail server.

        It may not use the database meanwhile.
        """
        self._mutex.release()
        try:
            yield
        finally:
            self._mutex.acquire()

    def pause(self, seconds: float) -> bool:
        """Waits that long, as for `send_rate`, while the other threads run.

        It returns False if sending stops meanwhile.
        """
        if not seconds:
            return True
        with self.waiting():
            return not self._stopping.wait(seconds)
