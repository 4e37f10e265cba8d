"""Reading an account again around its mail, and recording the reminder with the application's flag."""

import time

import psycopg

from activation_escalation.database import cause, is_about_locks, is_about_rows, is_connection_lost
from activation_escalation.engine.inboxes import inbox_digest
from activation_escalation.engine.job import Job
from activation_escalation.errors import Busy, EscalationError
from activation_escalation.ledger.ledger import Event
from activation_escalation.model import Account
from activation_escalation.schedule import Timeline

READ_AHEAD_SECONDS = 0.02


class Flags:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._last_kept = job.ledger.last_kept()
        self._read_ahead: dict[str, Account] = {}
        self._read_ahead_expires = 0.0

    def _read(self, timeline: Timeline, *others: Timeline) -> Timeline | None:
        job, ids = self._job, [each.account.id for each in (timeline, *others)]
        self._read_ahead = {each.id: each for each in job.store.finder.accounts(job.manager, ids, in_full=True)}
        self._read_ahead_expires = time.monotonic() + READ_AHEAD_SECONDS
        return self._take(timeline)

    def _take(self, timeline: Timeline) -> Timeline | None:
        account = self._read_ahead.pop(timeline.account.id, None)
        return self._job.timeline(account, timeline.history) if account else None

    def fresh(self, timeline: Timeline) -> Timeline | None:
        """While it is our turn, only `keep` writes to its ledger."""
        if self._job.ledger.last_kept() != self._last_kept:
            return next(iter(self._job.recheck([timeline.account.id], in_full=True)), None)
        return (self._take(timeline) if time.monotonic() < self._read_ahead_expires else None) or self._read(timeline)

    def record(self, timeline: Timeline, number: int, following: Timeline | None) -> None:
        """Record reminder `number`, with the flag if it can be set. With 0, only the flag is owed.

        The re-check for the flag reads the `following` account too, which spares that one a query.
        """
        job, account = self._job, timeline.account

        def write(*, flag_owed: bool) -> None:
            if number:
                detail = {"reminder": number, "address": account.address_digest, "inbox": inbox_digest(account)}
                job.ledger.record(job.manager.id, [account], Event.REMINDED, flag_owed=flag_owed, **detail)
            elif not flag_owed:
                job.ledger.record(job.manager.id, [account], Event.FLAGGED)

        failure = None
        try:
            with job.db.transaction():
                obstacle = self._set_flag(timeline, following)
                write(flag_owed=bool(obstacle))
        except (psycopg.Error, EscalationError) as error:
            if isinstance(error, psycopg.Error) and is_connection_lost(error):
                raise
            # The mail has gone, so the ledger must say so, whatever became of the flag.
            write(flag_owed=True)
            obstacle = cause(error)
            failure = None if concerns_one_account(error) else error
        done = f"got reminder {number}" if number else "was mailed earlier"
        flag = f"its flag waits for the next run, because {obstacle}" if obstacle else "recorded as reminded"
        job.report(account, "reminded" if number else None, f"{done}; {flag}")
        if failure:
            raise failure

    def _set_flag(self, timeline: Timeline, following: Timeline | None) -> str | None:
        """Returns what stands in the way."""
        job = self._job
        if not job.store.flag or timeline.account.flagged_at:
            return None
        fresh = self._read(timeline, *filter(None, [following]))
        if not fresh or fresh.account.flagged_at:
            return None
        if not fresh.held:
            job.store.flag.set(job.manager, fresh.account, job.policy)
        return fresh.held


def concerns_one_account(error: Exception) -> bool:
    if isinstance(error, psycopg.Error):
        return is_about_rows(error) or is_about_locks(error)
    return isinstance(error, ValueError | Busy)
