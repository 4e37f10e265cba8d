"""The time, as one task sees it."""

import time
from datetime import UTC, datetime, timedelta

from activation_escalation.engine.site import log
from activation_escalation.settings.durations import format_duration

WORK_BUDGET = timedelta(minutes=30)
"""A task stops after this long. That is less than the default `busy_wait`, so a task that waits its turn gets it."""


class Clock:
    def __init__(self, database_time: datetime, run_time: datetime | None) -> None:
        """Starts a task's clock from the database's time, which all workers share.

        `run_time` is the run's logical date.
        """
        self._began = database_time
        self._began_tick = time.monotonic()
        self.as_of = min(run_time or database_time, database_time).astimezone(UTC)
        """This is the run's own time. A backfill's lies in the past, and none lies in the future."""
        self.start_work()

    def now(self) -> datetime:
        """Returns the time by the database's clock, on which all workers agree, without asking it each time."""
        return self._began + timedelta(seconds=time.monotonic() - self._began_tick)

    def start_work(self) -> None:
        """Starts the task's half hour of work anew, so that waiting for a lock does not count against it."""
        self._deadline = self.now() + WORK_BUDGET

    def is_out_of_time(self) -> bool:
        """Whether the task has worked for its half hour and should leave the rest. If so, it also logs that."""
        if late := self.now() > self._deadline:
            log.warning("This task has worked for %s; the rest is left for the next run.", format_duration(WORK_BUDGET))
        return late
