"""Recording a reminder, in one transaction with the application's flag."""

import time
from contextlib import nullcontext
from datetime import datetime
from typing import Any

import psycopg

from activation_escalation.database import Query, cause, is_about_locks, is_about_rows, is_connection_lost
from activation_escalation.engine.inboxes import inbox_digest
from activation_escalation.engine.job import Job
from activation_escalation.engine.rechecks import Rechecks
from activation_escalation.errors import Busy, EscalationError
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.schedule import Timeline

MOST_UNFLUSHED, FLUSH_SECONDS = 50, 0.25
"""A crash of the database server can lose the record of so many mails, which then go again."""


class Flags:
    def __init__(self, job: Job, rechecks: Rechecks) -> None:
        self._job, self._rechecks = job, rechecks
        self._unflushed, self._flush_at = 0, 0.0

    def record(self, timeline: Timeline, number: int, promised: datetime | None = None) -> None:
        """Record reminder `number`, with the flag if it can be set. With 0, only the flag is owed."""
        job, account, obstacle, failure = self._job, timeline.account, None, None
        self._promised = promised
        try:
            if not (number and self._record_at_once(timeline, number)):
                with job.site.db.transaction() if job.site.store.flag else nullcontext():
                    obstacle = self._set_flag(timeline)
                    self._write(account, number, flag_owed=bool(obstacle))
        except (psycopg.Error, EscalationError) as error:
            if isinstance(error, psycopg.Error) and is_connection_lost(error):
                raise
            # The mail has gone, so the ledger must say so, whatever became of the flag.
            self._write(account, number, flag_owed=True)
            obstacle = cause(error)
            failure = None if concerns_one_account(error) else error
        done = f"got reminder {number}" if number else "was mailed earlier"
        flag = f"its flag waits for the next run, because {obstacle}" if obstacle else "recorded as reminded"
        job.report.add(account, "reminded" if number else None, f"{done}; {flag}")
        if failure:
            raise failure

    def _record_at_once(self, timeline: Timeline, number: int) -> bool:
        """In one statement, which does nothing if anybody has committed since the account was read."""
        job, account = self._job, timeline.account
        if not job.site.store.flag or account.flagged_at or not self._rechecks.is_probably_unchanged(timeline):
            return False
        if self._is_time_to_flush:  # `Flag.set` then runs now and again, and may note where the next flags go.
            return False
        flag = job.site.store.flag.command(job.manager, account, job.policy)
        return bool(flag and self._write(account, number, flag_owed=False, flag=flag))

    @property
    def _is_time_to_flush(self) -> bool:
        return self._unflushed + 1 >= MOST_UNFLUSHED or time.monotonic() >= self._flush_at

    def _write(self, account: Account, number: int, *, flag_owed: bool, flag: Query | None = None) -> Any:
        job = self._job
        if not number:
            return None if flag_owed else job.site.ledger.record(job.manager.id, [account], Event.FLAGGED)
        detail = {
            "reminder": number,
            "address": account.address_digest,
            "inbox": inbox_digest(account),
            "flag_owed": flag_owed,
            "purge_at": self._promised,
        }
        flush = self._is_time_to_flush
        written = job.site.ledger.record_reminder(
            job.manager.id, account, detail, self._rechecks.snapshot, flag, flush=flush
        )
        self._rechecks.note_write(written)
        if written and flush:
            self._unflushed, self._flush_at = 0, time.monotonic() + FLUSH_SECONDS
        elif written:
            self._unflushed += 1
        return written

    def _set_flag(self, timeline: Timeline) -> str | None:
        """Returns what stands in the way."""
        job = self._job
        if not job.site.store.flag or timeline.account.flagged_at:
            return None
        fresh = self._rechecks.read(timeline)
        if not fresh or fresh.account.flagged_at:
            return None
        if not fresh.held:
            job.site.store.flag.set(job.manager, fresh.account, job.policy)
        return fresh.held


def concerns_one_account(error: Exception) -> bool:
    if isinstance(error, psycopg.Error):
        return is_about_rows(error) or is_about_locks(error)
    return isinstance(error, ValueError | Busy)
