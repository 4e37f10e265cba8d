"""One account's reminder: re-check, mail, and only then flag."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

import psycopg

from activation_escalation.actions.base import no_longer_due
from activation_escalation.actions.batches import IN_USE
from activation_escalation.actions.job import Job
from activation_escalation.addresses import parse_address
from activation_escalation.database import cause, is_about_locks, is_about_rows, is_connection_lost
from activation_escalation.errors import Busy, EscalationError, Unreachable
from activation_escalation.ledger.ledger import Event
from activation_escalation.mail.compose import Composer
from activation_escalation.mail.delivery import Courier
from activation_escalation.mail.message import Content, Envelope, to_bytes
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.model import Account
from activation_escalation.schedule import RESEND, Timeline

MOST_REFUSALS_IN_A_ROW = 10
READ_AHEAD_SECONDS = 0.02


class Reminders:
    """Holds `mutex` for the database, and neither it nor any lock while the mail server is talking."""

    def __init__(
        self,
        job: Job,
        composer: Composer,
        mutex: AbstractContextManager[object],
        stopping: threading.Event,
        peek: Callable[[], Timeline | None],
    ) -> None:
        self._peek = peek
        self._read_ahead: dict[str, Account] = {}
        self._read_ahead_expires = 0.0
        self._job = job
        self._composer = composer
        self._mutex = mutex
        self._stopping = stopping
        self._refusals_in_a_row = 0

    def remind(self, courier: Courier, queued: Timeline) -> bool:
        """Returns whether a mail went out."""
        job = self._job
        if not self._wait_for_slot():
            return False
        with self._mutex:
            if not (prepared := self._prepare(queued)):
                return False
            timeline, number, recipient, envelope, content = prepared
            if job.run.dry_run:
                job.report(timeline.account, "reminded", f"would get reminder {number}")
                return True
        identity = f"{job.manager.id} {timeline.account.id} {timeline.created.timestamp()} {number}"
        reply = courier.send(envelope, recipient, to_bytes(envelope, content, recipient, identity))
        with self._mutex:
            if reply.fate is not Fate.ACCEPTED:
                self._not_accepted(timeline.account, reply)
                return False
            self._refusals_in_a_row = 0
            self._flag(timeline, number)
        self._send_copies(courier, timeline.account, envelope, content, identity, recipient)
        return True

    def _wait_for_slot(self) -> bool:
        if not (gap := self._job.site.settings.send_rate) or self._job.run.dry_run:
            return True
        with self._mutex:
            seconds = self._job.ledger.book_mail_slot(gap)
        return not self._stopping.wait(seconds)

    def _fresh(self, timeline: Timeline, *, read_ahead: bool = False) -> Timeline | None:
        """The ledger need not be read again: while it is our turn, nobody else writes this account's.

        The re-check after one mail can read the next account too, which spares that one a query.
        """
        own_id = timeline.account.id
        following = self._peek() if read_ahead else None
        ids = [own_id, following.account.id] if following else [own_id]
        if not read_ahead and own_id in self._read_ahead and time.monotonic() < self._read_ahead_expires:
            found, self._read_ahead = self._read_ahead, {}
        else:
            found = {each.id: each for each in self._job.store.accounts(self._job.manager, ids, in_full=True)}
            self._read_ahead = {key: account for key, account in found.items() if key != own_id}
            self._read_ahead_expires = time.monotonic() + READ_AHEAD_SECONDS
        return Timeline(found[own_id], timeline.history, timeline.policy) if own_id in found else None

    def _prepare(self, queued: Timeline) -> tuple[Timeline, int, str, Envelope, Content] | None:
        job, timeline = self._job, self._fresh(queued)
        if (reason := no_longer_due(job, timeline, RESEND)) or not timeline:
            job.report(queued.account, "left", reason or "")
            return None
        if not (number := job.verdict(timeline).reminder):
            self._flag(timeline, None)
            return None
        try:
            recipient = parse_address(timeline.account.email)
        except ValueError as error:
            self._dead_address(timeline.account, str(error), str(error))
            return None
        try:
            if job.store.renews_links and not job.run.dry_run:
                timeline = self._renew(timeline)
            return timeline, number, recipient, *self._composer.compose(timeline, number, job.now())
        except (ValueError, psycopg.Error) as error:
            if not _concerns_one_account(error):
                raise
            self._defer(queued.account, "deferred", "no mail could be made", f"not mailed: {cause(error)}")
            return None

    def _renew(self, timeline: Timeline) -> Timeline:
        job, account = self._job, timeline.account
        with job.db.transaction():
            is_ours = job.store.lock(job.manager, [account.id])
            if reason := no_longer_due(job, self._fresh(timeline), RESEND) or (None if is_ours else IN_USE):
                raise ValueError(reason)
            job.store.renew_link(job.manager, account)
            if not timeline.history.created:
                job.ledger.record(job.manager.id, [account], Event.LINK_RENEWED, created=timeline.created.isoformat())
            timeline.history.created = timeline.created
            return self._fresh(timeline) or timeline

    def _flag(self, timeline: Timeline, number: int | None) -> None:
        """Record reminder `number`, with the flag if it can be set. With None, only the flag is owed."""
        job, account = self._job, timeline.account
        if job.run.dry_run:
            job.report(account, None, "would get the flag that it is owed")
            return

        def record(*, flag_owed: bool) -> None:
            if number:
                job.ledger.record(job.manager.id, [account], Event.REMINDED, reminder=number, flag_owed=flag_owed)
            elif not flag_owed:
                job.ledger.record(job.manager.id, [account], Event.FLAGGED)

        failure = None
        try:
            with job.db.transaction():
                obstacle = self._set_flag(timeline) if job.store.has_flag and not account.flagged_at else None
                record(flag_owed=bool(obstacle))
        except (psycopg.Error, EscalationError) as error:
            if isinstance(error, psycopg.Error) and is_connection_lost(error):
                raise
            # The mail has gone, so the ledger must say so, whatever became of the flag.
            record(flag_owed=True)
            obstacle = cause(error)
            failure = None if _concerns_one_account(error) else error
        done = f"got reminder {number}" if number else "was mailed earlier"
        flag = f"its flag waits for the next run, because {obstacle}" if obstacle else "recorded as reminded"
        job.report(account, "reminded" if number else None, f"{done}; {flag}")
        if failure:
            raise failure

    def _set_flag(self, timeline: Timeline) -> str | None:
        """Returns what stands in the way."""
        fresh = self._fresh(timeline, read_ahead=True)
        if not fresh or fresh.account.flagged_at:
            return None
        if not fresh.held:
            self._job.store.flag(self._job.manager, fresh.account, self._job.policy.reminder_flag)
        return fresh.held

    def _not_accepted(self, account: Account, reply: Reply) -> None:
        if reply.fate is Fate.DEAD:
            self._dead_address(account, reply.code, f"the server says {reply}")
        elif reply.fate is Fate.DEFERRED:
            self._defer(account, "deferred", reply.code or reply.text, f"waits for the next run: {reply}")
        else:
            self._refusals_in_a_row += 1
            self._defer(account, "failed", reply.code, f"not mailed: the server says {reply}")
            if reply.fate is Fate.STOP or self._refusals_in_a_row >= MOST_REFUSALS_IN_A_ROW:
                raise _stopped(reply)

    def _dead_address(self, account: Account, recorded: str, logged: str) -> None:
        job = self._job
        if not job.run.dry_run:
            job.ledger.record(
                job.manager.id, [account], Event.DEAD_ADDRESS, digest=account.address_digest, reason=recorded
            )
        job.report(account, "dead_address", f"not mailed, now or later: {logged}", logging.WARNING)

    def _defer(self, account: Account, outcome: str, recorded: str, logged: str) -> None:
        if not self._job.run.dry_run:
            self._job.ledger.defer(self._job.manager.id, account, RESEND, recorded)
        self._job.report(account, outcome, logged, logging.WARNING)

    def _send_copies(
        self,
        courier: Courier,
        account: Account,
        envelope: Envelope,
        content: Content,
        identity: str,
        first: str,
    ) -> None:
        """Copies are a courtesy: one that fails is logged, and never makes the account's own mail repeat."""
        sent = {first.lower()}
        for copy in envelope.copies:
            try:
                address = parse_address(copy)
                if address.lower() in sent or not self._wait_for_slot():
                    continue
                sent.add(address.lower())
                reply = courier.send(envelope, address, to_bytes(envelope, content, address, identity))
            except (ValueError, Unreachable) as error:
                reply = Reply(Fate.DEFERRED, "", str(error))
            if reply.fate is not Fate.ACCEPTED:
                self._job.report(account, None, f"a copy of its reminder was not sent: {reply}", logging.WARNING)
            if reply.fate is Fate.STOP:
                raise _stopped(reply)


def _concerns_one_account(error: Exception) -> bool:
    if isinstance(error, psycopg.Error):
        return is_about_rows(error) or is_about_locks(error)
    return isinstance(error, ValueError | Busy)


def _stopped(reply: Reply) -> EscalationError:
    return EscalationError(f"Sending has stopped, because the mail server says {str(reply).rstrip('.')}.")
