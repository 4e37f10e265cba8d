"""Sending a manager's reminders, one at a time on each connection."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

import psycopg

from activation_escalation.database.session import cause
from activation_escalation.engine.batches import IN_USE, brief
from activation_escalation.engine.pace import ApiPace, MailPace
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import Busy, EscalationError, Halted, Interrupted, Unreachable
from activation_escalation.ledger.events import Event
from activation_escalation.mail.channel import Channel, Sending
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.model import Account
from activation_escalation.reminding.inboxes import MOST_MAILS, Inboxes
from activation_escalation.reminding.links import note_link_as_ours, renew_link
from activation_escalation.reminding.queue import Queue
from activation_escalation.reminding.recorder import Recorder, concerns_one_account
from activation_escalation.reminding.refusals import Refusals, stopped
from activation_escalation.schedule.timeline import RESEND, Timeline
from activation_escalation.text.addresses import address_fault


class Round:
    def __init__(
        self, site: Site, reader: Reader, report: Report, pages: Iterable[list[Timeline]], most_mails: int
    ) -> None:
        self._site, self._reader, self._report = site, reader, report
        self._open_channel = site.channels(reader.manager, reader.policy)
        self._inboxes = Inboxes(site, reader)
        self._queue = Queue(pages, self._inboxes, reader.clock, most_mails)
        request = site.settings.resend_request
        self._pace = ApiPace(site, reader.clock, request) if request else MailPace(site)
        self._recorder = Recorder(site, reader, report)
        self._refusals = Refusals(site.ledger, reader.manager.id, report)

    def send(self) -> None:
        # A mail that we could not record would go out again in every run, so try the ledger first.
        self._site.ledger.record(self._reader.manager.id, [], Event.REMINDED)
        try:
            self._serve()
        except (Interrupted, Halted):  # What the server has refused so far must still turn the task red.
            self._refusals.check_health()
            raise
        if self._queue.is_cut_short_by_its_limit:
            log.warning(
                "max_reminders = %d is reached; the rest wait for the next run.", self._reader.policy.max_reminders
            )
        self._refusals.check_health()

    def _serve(self) -> None:
        try:
            self._queue.serve(self._work, self._site.settings.smtp_connections)
        finally:
            with suppress(psycopg.Error):  # The error that got us here says more.
                self._refusals.settle()

    def _work(self) -> None:
        with closing(self._open_channel()) as channel:
            while not self._refusals.is_pointless_to_go_on and (queued := self._queue.take()):
                was_mailed = False
                try:
                    was_mailed = self._needs_mail(queued) and self._remind(channel, queued)
                except Unreachable:
                    self._queue.put_back(queued)
                    raise
                finally:
                    self._queue.finish(queued, was_mailed=was_mailed)

    def _remind(self, channel: Channel, queued: Timeline) -> bool:
        """A reminder's steps: wait, check again, renew, compose, send, record. Says whether the mail went."""
        try:
            self._queue.pause(self._pace.seconds_to_wait())
            timeline, number = self._check_again(queued)
            if self._site.store.renew:
                # Renewing may kill the link that the user has, so the server must first agree to take the new one.
                with self._queue.waiting():
                    reply = channel.offer(timeline.account)
                if reply.fate is not Fate.ACCEPTED:
                    self._take_note(timeline, reply)
                    return False
                timeline = self._renew(timeline)
            letter = channel.compose(timeline, number, self._reader.clock.now())
        except Busy as reason:
            self._report.add(queued.account, "left", str(reason))
            return False
        except (ValueError, psycopg.Error) as error:
            if not concerns_one_account(error):
                raise
            self._refusals.cannot_be_made(queued, cause(error))
            return False
        with self._queue.waiting():
            reply = letter.send()
        self._take_note(timeline, reply)
        if reply.fate is not Fate.ACCEPTED:
            return False
        self._recorder.record(timeline.account, number, letter.purge_at)
        if self._site.settings.resend_request:
            note_link_as_ours(self._site, self._reader, timeline)
        self._refusals.accepted()
        self._send_copies(timeline.account, letter.copies)
        return True

    def _needs_mail(self, timeline: Timeline) -> bool:
        """If it does not, this records why."""
        self._site.insist_on_not_being_stopped()
        account, number = timeline.account, self._reader.verdict(timeline).reminder
        mails = self._inboxes.recent_mails(account)
        if reason := self._reader.reason_to_leave(timeline, RESEND):
            self._report.add(account, "left", reason)
        elif not number:
            self._recorder.record(account, 0)
        elif reason := self._inboxes.reason_to_spare(timeline, mails.accepted):
            detail = {"address": account.address_digest, "reason": reason, "unmailable": bool(account.unmailable)}
            self._site.ledger.record(self._reader.manager.id, [account], Event.SPARED, reminder=number, **detail)
            self._report.add(account, "spared", f"gets no reminder {number}, because {reason}")
        elif fault := address_fault(account.email):
            self._refusals.dead(account, fault, fault)
        elif mails.possible >= MOST_MAILS:  # A mail that may have gone is no ground for a purge, so it only waits.
            self._report.add(account, "left", "left for later, because its inbox may just have had three reminders")
        else:
            return True
        return False

    def _check_again(self, earlier: Timeline) -> tuple[Timeline, int]:
        """Raises Busy with the line for the log, or else Stopped or Closed."""
        self._site.insist_on_not_being_stopped()
        self._reader.insist_on_being_open()
        fresh = next(iter(self._reader.recheck([earlier.account.id], in_full=True)), None)
        if (reason := self._reader.reason_to_leave(fresh, RESEND)) or not fresh:
            raise Busy(reason)
        number = self._reader.verdict(fresh).reminder
        if not number or fresh.account.email != earlier.account.email or fresh.account.unmailable:
            raise Busy("left for the next run, because it has just changed")
        return fresh, number

    def _renew(self, timeline: Timeline) -> Timeline:
        with brief(self._site.db):
            is_locked = self._site.store.remover.lock(self._reader.manager, [timeline.account.id])
            fresh, _ = self._check_again(timeline)
            if not is_locked:
                raise Busy(IN_USE)
            return renew_link(self._site, self._reader, fresh)

    def _take_note(self, timeline: Timeline, reply: Reply) -> None:
        try:
            must_repeat = not self._refusals.is_throttled_alone(timeline, reply) and self._pace.must_repeat(reply)
        except EscalationError:  # The trouble may be this account's own, so the next run tries it last.
            self._refusals.refused(timeline, reply)
            raise
        if must_repeat:
            self._queue.put_back(timeline)
        elif reply.fate is not Fate.ACCEPTED:
            self._refusals.refused(timeline, reply)

    def _send_copies(self, account: Account, copies: Sequence[Sending]) -> None:
        """Copies are a courtesy: one that fails is logged, and never makes the account's own mail repeat."""
        for send in copies:
            reply = self._send_copy(send)
            while self._pace.must_repeat(reply):
                reply = self._send_copy(send)
            if reply.fate is not Fate.ACCEPTED:
                self._report.add(account, None, f"a copy of its reminder was not sent: {reply}", logging.WARNING)
            if reply.fate is Fate.STOP:
                raise stopped(reply)

    def _send_copy(self, send: Sending) -> Reply:
        try:
            self._queue.pause(self._pace.seconds_to_wait())
            self._site.insist_on_not_being_stopped()
            with self._queue.waiting():
                return send()
        except (ValueError, Unreachable, Busy) as error:
            return Reply(Fate.UNCLEAR, "", str(error))
