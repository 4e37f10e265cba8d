"""The advisory locks by which tasks and operators take turns on one manager. The site never waits for them."""

import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from datetime import timedelta

from activation_escalation.database.session import Database
from activation_escalation.engine.site import log
from activation_escalation.errors import EscalationError
from activation_escalation.model import Manager
from activation_escalation.settings.durations import format_duration

PATIENCE_OF_A_PERSON = timedelta(seconds=15)


class Locks:
    def __init__(self, db: Database, manager: Manager) -> None:
        """Prepares the advisory locks by which our own tasks and operators take turns on this manager."""
        self._db = db
        self._manager = manager

    @contextmanager
    def exclusive_access(self, busy_wait: timedelta | None, *, by_hand: bool = False) -> Iterator[None]:
        """Holds the lock that makes this the only task, of any run, that changes the manager's accounts.

        If another task has it, a run waits for `busy_wait`, and an operator's command for a few seconds. Then it
        raises.
        """
        name = f"manager {self._manager.id}"
        wait = PATIENCE_OF_A_PERSON if by_hand else busy_wait or timedelta()
        if not self._db.try_locks([name]):
            log.info("%s is busy in another task; waiting up to %s.", self._manager, format_duration(wait))
            if not self._poll(name, wait):
                raise EscalationError(
                    "A run is working on its manager just now, so nothing was sent: try again."
                    if by_hand
                    else f"Another task is still working on it (busy_wait = {format_duration(wait)}); "
                    "nothing is lost, and the next run goes on."
                )
        try:
            yield
        finally:
            self._db.unlock(name)

    def _poll(self, name: str, wait: timedelta) -> bool:
        """Tries for the lock again and again until the time is up, and returns whether it got it.

        One long wait in PostgreSQL would keep a snapshot open, which holds back the site's vacuum.
        """
        give_up_at = time.monotonic() + wait.total_seconds()
        while time.monotonic() < give_up_at:
            time.sleep(0.2)
            if self._db.try_locks([name]):
                return True
        return False

    def deciding(self) -> AbstractContextManager[None]:
        """Returns the lock to hold from the last check of an account until its change.

        An operator's `keep` takes it too, and so can never fall between the two.
        """
        return self._db.holding(f"decision {self._manager.id}")

    def updating_plans(self) -> AbstractContextManager[None]:
        """Returns the lock that lets only one task at a time update the manager's plans, waves and doubts."""
        return self._db.holding(f"stock {self._manager.id}")
