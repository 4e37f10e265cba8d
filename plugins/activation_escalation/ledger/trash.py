"""The list of what we put in one manager's trash."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from activation_escalation.database.session import array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger, account_columns, as_json
from activation_escalation.ledger.plans import PAGE_SIZE
from activation_escalation.model import Account
from activation_escalation.schedule.timeline import END_OF_TIME

SQL = statements_beside(__file__, "trash.sql")
SOMEONE_ELSE = "someone else"
THE_SITE = "the site, at our request"


class TrashEntry(NamedTuple):
    account_id: str
    username: str
    name_digest: str | None
    receipt: Mapping[str, Any]
    """The receipt has what the store needs to restore the account, and our own notes."""
    trashed_at: datetime


class TrashList:
    """This lists the accounts that we have trashed. One needs a second look just after that, and when it changes."""

    def __init__(self, ledger: Ledger, manager_id: str, follow_ups: Sequence[str] = ()) -> None:
        """Opens one manager's trash list. `follow_ups` names the actions that must run after each deletion."""
        self._follow_ups = follow_ups
        self._ledger = ledger
        self._db = ledger.db
        self._parameters: dict[str, Any] = {"manager_id": manager_id, "run_id": ledger.run_id}

    def add(self, accounts: Sequence[tuple[Account, str]], receipts: Mapping[str, Any] | None) -> None:
        """Puts the accounts on our trash list, each with its ground, and records that in the ledger.

        `receipts` has what the application's own trash needs to restore each. It is None if there is no such trash.
        """
        rows = []
        for account, ground in accounts:
            if receipts is None:
                receipt = {}
                detail = {"ground": ground, "in_place": True}
            else:
                # An activation may be under way, so "unsettled" has the purge check the account again in a few seconds.
                receipt = receipts[account.id] | {"unsettled": True}
                detail = {"ground": ground}
            rows.append(account_columns(account) | {"receipt": receipt, "detail": detail})
        self._ledger.run(SQL["add_to_trash"], accounts=as_json(rows), **self._parameters)

    def count(self, trashed_before: datetime = END_OF_TIME) -> int:
        """Counts the accounts in our trash. With `trashed_before`, it counts those whose time there is up."""
        return int(self._ledger.read(SQL["count_trash"], cutoff=trashed_before, **self._parameters)[0][0])

    def last_trashing_to_look_at(self) -> datetime | None:
        """Returns when we last trashed an account that we have not checked again since, or None if there is none.

        Somebody may have been clicking their link at that moment. The purge waits a few seconds, and then checks for
        that.
        """
        moment: datetime | None = self._ledger.read(SQL["last_unsettled"], **self._parameters)[0][0]
        return moment

    def to_review(self, cutoff: datetime = END_OF_TIME) -> Iterator[list[Account]]:
        """Yields pages of the trashed accounts that the purge must look at.

        Those are the ones that were just trashed or have changed, and those trashed before `cutoff`, whose time is up.
        """
        query = self._ledger.for_site(SQL["trash_to_review"])
        for page in self._db.pages(query, PAGE_SIZE, cutoff=cutoff, **self._parameters):
            yield [Account.with_only_an_id(row.id, row.username) for row in page]

    def entries(self, ids: Sequence[str]) -> dict[str, TrashEntry]:
        """Returns, by id, those of the accounts that are on our trash list."""
        return {
            row.account_id: row
            for row in self._ledger.rows(TrashEntry, SQL["receipts"], ids=array_literal(ids), **self._parameters)
        }

    def end_second_look(self, ids: Sequence[str]) -> None:
        """Notes that we have checked these trashed accounts for a late click or a change, and that they may stay.

        Runs then leave them alone until their time in the trash is up.
        """
        if ids:
            self._ledger.run(SQL["settle"], ids=array_literal(ids), **self._parameters)

    def ask_for_second_look(self, ids: Sequence[str]) -> None:
        """Has the next purge look at these trashed accounts, because they have changed and may need restoring."""
        if ids:
            self._ledger.run(SQL["unsettle"], ids=array_literal(ids), **self._parameters)

    def note_request(self, account_id: str, *, is_open: bool) -> None:
        """Notes whether our request to the site to delete the account is open.

        If the account then goes, even after this task was killed, a later run knows that it was our deletion.
        """
        self._ledger.run(SQL["note_request"], id=account_id, is_open=is_open, **self._parameters)

    def close(self, ids: Sequence[str], event: Event, **detail: object) -> None:
        """Takes accounts off our trash list, and records in the ledger how they left it.

        After a deletion of ours it lists the actions that must follow. A deleted account's id is hashed if it is an
        address.
        """
        owed = self._follow_ups if event is Event.DELETED and detail.get("by") != SOMEONE_ELSE else ()
        if ids:
            parameters = self._parameters | {
                "event": event.value,
                "detail": as_json(detail),
                "follow_ups": array_literal(owed),
            }
            self._ledger.run(SQL["close_trash"], ids=array_literal(ids), **parameters)
        if event is Event.DELETED:
            self._ledger.hide_ids(self._parameters["manager_id"], ids)
