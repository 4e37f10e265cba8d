"""Recording a reminder, in one transaction with the application's flag."""

from contextlib import nullcontext
from datetime import datetime

import psycopg

from activation_escalation.database.session import error_text, is_about_locks, is_about_rows, is_connection_lost
from activation_escalation.engine.batches import short_transaction
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, LockedBySite
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.reminding.inboxes import inbox_digest
from activation_escalation.schedule.decisions import Send, SetFlag, Spare
from activation_escalation.schedule.doubts import FRESH_FOR
from activation_escalation.schedule.reasons import Why
from activation_escalation.schedule.timeline import Timeline


class Recorder:
    def __init__(self, site: Site, reader: Reader, report: Report) -> None:
        """Prepares to record one manager's reminders in the ledger, and to flag their accounts in the application."""
        self._site = site
        self._manager = reader.manager
        self._policy = reader.policy
        self._report = report

    def record(self, timeline: Timeline, number: int | None, purge_at: datetime | None = None) -> None:
        """Records a reminder that has gone, and sets the application's "reminded" flag in the same transaction.

        If the flag cannot be set, the reminder is recorded anyway, or it would go twice. Without a `number`, an earlier
        run has mailed it, and only the flag is left to set.
        """
        account = timeline.account
        needs_flag = self._site.store.flag and not account.flagged_at
        failure = None
        try:
            with short_transaction(self._site.db) if needs_flag else nullcontext():
                obstacle = self._set_flag(account) if needs_flag else None
                self._write(timeline, number, purge_at, flag_owed=bool(obstacle))
        except (psycopg.Error, EscalationError) as error:
            if isinstance(error, psycopg.Error) and is_connection_lost(error):
                raise
            # The mail has gone, so the ledger must say so, whatever became of the flag.
            self._write(timeline, number, purge_at, flag_owed=True)
            obstacle = error_text(error)
            if not concerns_one_account(error):
                failure = error
        flag = f"its flag waits for the next run, because {obstacle}" if obstacle else "recorded as reminded"
        self._report.note(account, Send(number) if number else SetFlag(), f"; {flag}")
        if failure:
            raise failure

    def spare(self, account: Account, decision: Spare) -> None:
        """Records that the reminder counts as sent, although we chose not to mail it."""
        detail = {"reason": str(decision.reason), "unmailable": decision.reason.kind is Why.UNMAILABLE}
        self._site.ledger.record(
            self._manager.id,
            [account],
            Event.SPARED,
            reminder=decision.number,
            address=account.address_digest,
            **detail,
        )
        self._report.note(account, decision)

    def _set_flag(self, account: Account) -> str | None:
        """Sets the application's "reminded" flag. If the account is now held, it returns that reason and sets nothing.

        It reads the account again, because it may have activated while its mail went.
        """
        store = self._site.store
        for fresh in store.finder.accounts(self._manager, [account.id]):
            if fresh.held:
                return fresh.held
            if store.flag and not fresh.flagged_at:
                store.flag.set(self._manager, fresh, self._policy)
        return None

    def _write(self, timeline: Timeline, number: int | None, purge_at: datetime | None, *, flag_owed: bool) -> None:
        """Adds the ledger's row for a reminder. Without a `number`, it records only that an owed flag is now set.

        `purge_at` is the date that the mail has named, and `flag_owed` says that the application's flag is not set yet.
        """
        account = timeline.account
        if not number:
            if not flag_owed:
                self._site.ledger.record(self._manager.id, [account], Event.FLAGGED)
            return
        detail: dict[str, object] = {
            "address": account.address_digest,
            "inbox": inbox_digest(account),
            "purge_at": purge_at,
        }
        # Only a new reminder to a young account shows whether people activate, because others seldom work anyway.
        if timeline.circumstances.read_at - timeline.created < FRESH_FOR and number > timeline.reminders_sent:
            detail["is_fresh"] = True
        # Only an account's first reminder shows that new sign-ups can be mailed.
        if timeline.was_reminded:
            detail["is_later"] = True
        self._site.ledger.record(
            self._manager.id, [account], Event.REMINDED, reminder=number, flag_owed=flag_owed, **detail
        )


def concerns_one_account(error: Exception) -> bool:
    """Whether the error comes from one account's data or lock, so that we can go on with the others."""
    if isinstance(error, psycopg.Error):
        return is_about_rows(error) or is_about_locks(error)
    return isinstance(error, ValueError | LockedBySite)
