"""One account's reminder: re-check, mail, and only then flag."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import AbstractContextManager

import psycopg

from activation_escalation.actions.base import no_longer_due
from activation_escalation.addresses import parse_address
from activation_escalation.database import cause, is_about_locks, is_about_rows, is_connection_lost
from activation_escalation.engine.batches import IN_USE
from activation_escalation.engine.inboxes import Inboxes, inbox_digest
from activation_escalation.engine.job import Job
from activation_escalation.engine.refusals import Refusals, stopped
from activation_escalation.errors import Busy, EscalationError, Unreachable
from activation_escalation.ledger.ledger import Event
from activation_escalation.mail.compose import Composer
from activation_escalation.mail.delivery import Courier
from activation_escalation.mail.message import Content, Envelope, to_bytes
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.model import Account
from activation_escalation.schedule import RESEND, Timeline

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
        self.refusals, self.inboxes = Refusals(job), Inboxes(job)

    def remind(self, courier: Courier, queued: Timeline) -> bool:
        """Returns whether a mail went out."""
        job = self._job
        with self._mutex:
            spare_for = self.inboxes.reason_to_spare(queued.account)
        if not spare_for and not self._wait_for_slot():
            return False
        with self._mutex:
            if not (prepared := self._prepare(queued, spare_for)):
                return False
            timeline, number, recipient = prepared
        if job.store.renews_links and not job.run.dry_run:
            # Renewing may kill the link that the user has, so the server must first agree to take the new one.
            reply = courier.offer(self._composer.envelope(timeline.account), recipient)
            if reply.fate is not Fate.ACCEPTED:
                with self._mutex:
                    self.refusals.refused(timeline, reply)
                return False
        with self._mutex:
            if not (composed := self._compose(timeline, number)):
                return False
            timeline, envelope, content = composed
            if job.run.dry_run:
                job.report(timeline.account, "reminded", f"would get reminder {number}")
                return True
        identity = f"{job.manager.id} {timeline.account.id} {timeline.created.timestamp()} {number}"
        reply = courier.send(envelope, recipient, to_bytes(envelope, content, recipient, identity))
        with self._mutex:
            if reply.fate is not Fate.ACCEPTED:
                self.refusals.refused(timeline, reply)
                return False
            self._flag(timeline, number)
            self.refusals.accepted()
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
        return self._job.timeline(found[own_id], timeline.history) if own_id in found else None

    def _prepare(self, queued: Timeline, spare_for: str | None) -> tuple[Timeline, int, str] | None:
        job, timeline = self._job, self._fresh(queued)
        if (reason := no_longer_due(job, timeline, RESEND)) or not timeline:
            job.report(queued.account, "left", reason or "")
            return None
        if not (number := job.verdict(timeline).reminder):
            self._flag(timeline, None)
            return None
        if (timeline.account.email, timeline.account.unmailable) != (queued.account.email, queued.account.unmailable):
            job.report(queued.account, "left", "left for the next run, because its address has just changed")
            return None
        if spare_for:
            self._spare(timeline.account, number, spare_for)
            return None
        try:
            recipient = parse_address(timeline.account.email)
        except ValueError as error:
            self.refusals.dead(timeline, str(error), str(error))
            return None
        return timeline, number, recipient

    def _compose(self, timeline: Timeline, number: int) -> tuple[Timeline, Envelope, Content] | None:
        job = self._job
        try:
            if job.store.renews_links and not job.run.dry_run:
                timeline = self._renew(timeline)
            return timeline, *self._composer.compose(timeline, number, job.now())
        except Busy as reason_to_wait:
            job.report(timeline.account, "left", str(reason_to_wait))
        except (ValueError, psycopg.Error) as error:
            if not _concerns_one_account(error):
                raise
            self.refusals.failed(timeline, "no mail could be made", cause(error))
        return None

    def _spare(self, account: Account, number: int, reason: str) -> None:
        job = self._job
        if not job.run.dry_run:
            detail = {"reminder": number, "address": account.address_digest, "reason": reason}
            job.ledger.record(job.manager.id, [account], Event.SPARED, **detail)
        job.report(account, "spared", f"gets no reminder {number} and counts as warned, because {reason}")

    def _renew(self, timeline: Timeline) -> Timeline:
        job, account = self._job, timeline.account
        with job.db.transaction():
            is_ours = job.store.lock(job.manager, [account.id])
            fresh = self._fresh(timeline)
            if reason := no_longer_due(job, fresh, RESEND) or (None if is_ours else IN_USE):
                raise Busy(reason)
            return job.renew_link(fresh or timeline)

    def _flag(self, timeline: Timeline, number: int | None) -> None:
        """Record reminder `number`, with the flag if it can be set. With None, only the flag is owed."""
        job, account = self._job, timeline.account
        if job.run.dry_run:
            job.report(account, None, "would get the flag that it is owed")
            return

        def record(*, flag_owed: bool) -> None:
            if number:
                detail = {"reminder": number, "address": account.address_digest, "inbox": inbox_digest(account)}
                job.ledger.record(job.manager.id, [account], Event.REMINDED, flag_owed=flag_owed, **detail)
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
                reply = Reply(Fate.UNCLEAR, "", str(error))
            if reply.fate is not Fate.ACCEPTED:
                self._job.report(account, None, f"a copy of its reminder was not sent: {reply}", logging.WARNING)
            if reply.fate is Fate.STOP:
                raise stopped(reply)


def _concerns_one_account(error: Exception) -> bool:
    if isinstance(error, psycopg.Error):
        return is_about_rows(error) or is_about_locks(error)
    return isinstance(error, ValueError | Busy)
