"""Checking each account again just before its mail, without a query for each while the database is still.

PostgreSQL's snapshot shows whether any transaction but ours has ended. If none has, what we read a moment ago
is what we would read now. On a busy server every account is read anew.
"""

import time
from collections.abc import Callable
from typing import Any

from activation_escalation.engine.job import Job
from activation_escalation.model import Account
from activation_escalation.schedule import Timeline

MOST_READ_AHEAD = 50
FRESH_SECONDS = 0.02
"""From our last look at the snapshot to the mail."""
OLDEST_SECONDS = 0.5
"""Time alone can change an account too: a lock lapses, a link expires."""


class Rechecks:
    def __init__(self, job: Job, upcoming: Callable[[int], list[Timeline]]) -> None:
        self._job, self._upcoming = job, upcoming
        self._kept_before = job.site.ledger.watch().last_kept
        self._timelines: dict[str, Timeline | None] = {}
        self.snapshot: str | None = None
        """What it will be, if nobody else commits."""
        self._read_at = self._looked_at = 0.0
        self._served = 0
        self._is_calm = False

    def read(self, timeline: Timeline) -> Timeline | None:
        """None if it is no longer pending. It reads ahead twice as far as was of use the last time."""
        job, seen = self._job, self._job.site.ledger.watch()
        wanted = [timeline, *self._upcoming(min(2 * self._served, MOST_READ_AHEAD) or 1)]
        ids = [each.account.id for each in wanted]
        self._is_calm, self.snapshot, self._served, self._timelines = (
            seen.snapshot == self.snapshot,
            seen.snapshot,
            0,
            {},
        )
        if seen.last_kept == self._kept_before:  # While it is our turn, only `keep` adds to an account's history.
            accounts = {each.id: each for each in job.site.store.finder.accounts(job.manager, ids, in_full=True)}
            self._timelines = {key: self._with(each, accounts.get(key)) for key, each in zip(ids, wanted, strict=True)}
        else:
            self._timelines = dict.fromkeys(ids) | {
                each.account.id: each for each in job.reader.recheck(ids, in_full=True)
            }
        self._read_at = self._looked_at = time.monotonic()
        return self._timelines[timeline.account.id]

    def _with(self, earlier: Timeline, account: Account | None) -> Timeline | None:
        if account == earlier.account:
            return earlier
        return self._job.reader.timeline(account, earlier.history) if account else None

    def _has(self, timeline: Timeline) -> bool:
        return timeline.account.id in self._timelines and time.monotonic() < self._read_at + OLDEST_SECONDS

    def fresh(self, timeline: Timeline) -> Timeline | None:
        if not self._has(timeline) or time.monotonic() > self._looked_at + FRESH_SECONDS:
            return self.read(timeline)
        self._served += 1
        return self._timelines[timeline.account.id]

    def is_probably_unchanged(self, timeline: Timeline) -> bool:
        return self._is_calm and self._has(timeline) and self._timelines[timeline.account.id] is timeline

    def note_write(self, written: Any) -> None:
        """Of our own, which says whether the snapshot `was_expected`, and has its `transaction`'s number."""
        next_number, _, running = (self.snapshot or "").partition(":")
        if written and written.was_expected and str(written.transaction) == next_number:
            self.snapshot, self._looked_at = f"{written.transaction + 1}:{running}", time.monotonic()
        else:
            self.snapshot, self._is_calm = None, False

    def distrust(self) -> None:
        """A mail has gone since the last look."""
        self._looked_at = 0.0
