"""Carrying out the decisions about a manager's reminders, one mail at a time on each connection."""

import logging
from collections.abc import Iterable, Sequence
from contextlib import closing, suppress

import psycopg

from activation_escalation.database.session import error_text
from activation_escalation.engine.batches import short_transaction
from activation_escalation.engine.pace import ApiPace, MailPace
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, NeedsDecision, Postponed, Unreachable
from activation_escalation.ledger.events import Event
from activation_escalation.mail.channel import Channel, ReadyReminder, Sending
from activation_escalation.mail.replies import Reply, ReplyKind
from activation_escalation.model import Account
from activation_escalation.reminding.decide import LIMIT_IS_REACHED, Facts, RemindingDecision, decide
from activation_escalation.reminding.inboxes import Inboxes
from activation_escalation.reminding.links import note_link_as_ours, renew_link
from activation_escalation.reminding.queue import Queue
from activation_escalation.reminding.recorder import Recorder, concerns_one_account
from activation_escalation.reminding.refusals import Refusals, stop_error
from activation_escalation.schedule.decisions import CallDead, Send, SetFlag, Spare, Wait
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import Policy


def log_that_the_limit_is_reached(policy: Policy) -> None:
    """Warns in the log that this run has sent as many reminders as `max_reminders` allows."""
    log.warning("max_reminders = %d is reached; the rest wait for the next run.", policy.max_reminders)


class ReminderSender:
    """This sends one manager's due reminders, and records what becomes of each."""

    def __init__(
        self,
        site: Site,
        reader: Reader,
        report: Report,
        inboxes: Inboxes,
        pages: Iterable[list[Timeline]],
        most_mails: int,
    ) -> None:
        """Prepares to remind the accounts in `pages`, with at most `most_mails`, by SMTP or the site's API."""
        self._site = site
        self._reader = reader
        self._report = report
        self._inboxes = inboxes
        self._open_channel = site.channels(reader.manager, reader.policy)
        self._queue = Queue(pages, inboxes, reader.clock)
        request = site.settings.resend_request
        self._pace = ApiPace(site, reader.clock, request) if request else MailPace(site)
        self._recorder = Recorder(site, reader, report)
        self._refusals = Refusals(site.ledger, reader.manager.id, report)
        self._mails_left = most_mails
        self._has_met_the_limit = False
        self.mails_sent = 0

    def send(self) -> None:
        """Sends the reminders that are due. Raises EscalationError if the refusals point to a broken mail server."""
        # A mail that we could not record would go out again in every run, so try the ledger first.
        self._site.ledger.record(self._reader.manager.id, [], Event.REMINDED)
        try:
            self._serve()
        except (Postponed, NeedsDecision):  # What the server has refused so far must still turn the task red.
            self._refusals.check_health()
            raise
        if self._has_met_the_limit and self._mails_left <= 0:
            log_that_the_limit_is_reached(self._reader.policy)
        self._refusals.check_health()

    def _serve(self) -> None:
        """Sends the reminders, on a thread for each SMTP connection.

        We judge a refused address only once we know whether the server accepts other mail. So any refusals that are
        still open are recorded at the end, even after an error.
        """
        try:
            self._queue.serve(self._work, self._site.settings.smtp_connections)
        finally:
            with suppress(psycopg.Error):  # The error that got us here says more.
                self._refusals.judge_kept_back()

    def _work(self) -> None:
        """Takes accounts from the queue and reminds them over one connection, until the run may send no more."""
        with closing(self._open_channel()) as channel:
            while not self._refusals.is_pointless_to_go_on:
                queued = self._queue.take()
                if not queued:
                    return
                try:
                    facts = self._inboxes.facts(queued, self._mails_left)
                    decision = decide(queued, facts)
                    if decision == LIMIT_IS_REACHED:  # If another thread's mail fails, that one takes this account.
                        self._has_met_the_limit = True
                        self._queue.put_back(queued)
                        return
                    self._handle(channel, queued, facts, expects_mail=isinstance(decision, Send))
                except Unreachable:
                    self._queue.put_back(queued)
                    raise
                finally:
                    self._queue.finish(queued)

    def _handle(self, channel: Channel, queued: Timeline, facts: Facts, *, expects_mail: bool) -> None:
        """Waits until `send_rate` allows a mail, and handles one account.

        It counts the mail toward `max_reminders` before it goes, because other threads send meanwhile.
        """
        self._mails_left -= 1
        was_mailed = False
        try:
            if expects_mail and not self._queue.pause(self._pace.seconds_to_wait()):
                self._report.note(queued.account, Wait(Reason(Why.SENDING_HAS_STOPPED)))
            else:
                was_mailed = self._apply(channel, queued, facts)
        finally:
            if not was_mailed:
                self._mails_left += 1

    def _apply(self, channel: Channel, queued: Timeline, facts: Facts) -> bool:
        """Reads one account afresh, decides on its reminder, and carries that out. Returns whether a mail went."""
        letter = None
        try:
            timeline, decision = self._decide_again(queued, facts)
            if isinstance(decision, Send) and self._site.store.renew:
                # Renewing may kill the link that the user has, so the server must first agree to take the new one.
                if not self._would_be_accepted(channel, timeline):
                    return False
                timeline, decision = self._renew(timeline, facts)
            if isinstance(decision, Send):
                letter = channel.compose(timeline, decision.number, self._reader.clock.now())
        except (ValueError, psycopg.Error) as error:
            if not concerns_one_account(error):
                raise
            self._refusals.cannot_be_made(queued, error_text(error))
            return False
        match decision:
            case Send(number) if letter:
                return self._send(timeline, number, letter)
            case SetFlag():
                self._recorder.record(timeline, number=None)
            case Spare():
                self._recorder.spare(timeline.account, decision)
            case CallDead():
                self._refusals.dead(timeline.account, decision)
            case _:
                self._report.note(timeline.account, decision)
        return False

    def _decide_again(self, earlier: Timeline, facts: Facts) -> tuple[Timeline, RemindingDecision]:
        """Reads the account as it is now and decides anew, because it may have activated while it was in the queue.

        It raises if the site has been stopped, or nobody can activate.
        """
        self._site.raise_if_stopped()
        self._reader.raise_if_nobody_can_activate()
        fresh = self._reader.recheck_one(earlier.account.id)
        return fresh or earlier, decide(
            fresh, facts._replace(now=self._reader.clock.now(), why_nobody_can_activate=None)
        )

    def _would_be_accepted(self, channel: Channel, timeline: Timeline) -> bool:
        """Asks the mail server whether it would take a mail for the account, without sending one.

        We ask before we renew a link, because renewing may kill the one that the person has. A refusal is recorded.
        """
        with self._queue.waiting():
            reply = channel.ask_without_sending(timeline.account)
        if reply.kind is not ReplyKind.ACCEPTED:
            self._take_note(timeline, reply)
        return reply.kind is ReplyKind.ACCEPTED

    def _renew(self, earlier: Timeline, facts: Facts) -> tuple[Timeline, RemindingDecision]:
        """Locks the account and decides again. If its reminder is still to go, it makes its link work again."""
        with short_transaction(self._site.db):
            got_the_lock = self._site.store.remover.lock(self._reader.manager, [earlier.account.id])
            timeline, decision = self._decide_again(earlier, facts._replace(is_locked_by_site=not got_the_lock))
            if isinstance(decision, Send):
                timeline = renew_link(self._site, self._reader, timeline)
        return timeline, decision

    def _send(self, timeline: Timeline, number: int, letter: ReadyReminder) -> bool:
        """Sends the reminder, records it if the server accepts it, and returns whether it did."""
        with self._queue.waiting():
            reply = letter.send()
        self._take_note(timeline, reply)
        if reply.kind is not ReplyKind.ACCEPTED:
            return False
        self.mails_sent += 1
        self._recorder.record(timeline, number, letter.purge_at)
        if self._site.settings.resend_request:
            note_link_as_ours(self._site, self._reader, timeline)
        self._refusals.note_acceptance()
        self._send_copies(timeline.account, letter.copies)
        return True

    def _take_note(self, timeline: Timeline, reply: Reply) -> None:
        """Acts on the server's reply: it queues the account again if we are sending too fast, and records any refusal.

        "Too fast" counts as a refusal if only this recipient keeps getting it, or if slowing down has not helped.
        """
        try:
            must_repeat = not self._refusals.is_throttled_alone(timeline, reply) and self._pace.must_repeat(reply)
        except EscalationError:  # The trouble may be this account's own, so the next run tries it last.
            self._refusals.note_refusal(timeline, reply)
            raise
        if must_repeat:
            self._queue.put_back(timeline)
        elif reply.kind is not ReplyKind.ACCEPTED:
            self._refusals.note_refusal(timeline, reply)

    def _send_copies(self, account: Account, copies: Sequence[Sending]) -> None:
        """Sends the reminder to the extra recipients that the application's own mail names.

        A failed copy never makes the account's own mail repeat. It is only logged, unless the server objects to us as a
        sender.
        """
        for send in copies:
            reply = self._send_copy(send)
            while self._pace.must_repeat(reply):
                reply = self._send_copy(send)
            if reply.kind is not ReplyKind.ACCEPTED:
                self._report.add(account, None, f"a copy of its reminder was not sent: {reply}", logging.WARNING)
            if reply.kind is ReplyKind.STOP:
                raise stop_error(reply)

    def _send_copy(self, send: Sending) -> Reply:
        """Sends one copy to an extra recipient. A failure is returned as a reply, so that it stops no reminder."""
        try:
            if not self._queue.pause(self._pace.seconds_to_wait()):
                return Reply(ReplyKind.UNCLEAR, "", str(Reason(Why.SENDING_HAS_STOPPED)))
            self._site.raise_if_stopped()
            with self._queue.waiting():
                return send()
        except (ValueError, Unreachable) as error:
            return Reply(ReplyKind.UNCLEAR, "", str(error))
