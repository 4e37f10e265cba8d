"""The list of what we put in one manager's trash."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, NamedTuple

from activation_escalation.database.session import array
from activation_escalation.database.statements import beside
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger, as_json, identity
from activation_escalation.ledger.plans import PAGE_SIZE
from activation_escalation.model import Account
from activation_escalation.schedule.timeline import END_OF_TIME

SQL = beside(__file__, "trash.sql")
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
        """`follow_ups` names the actions that are owed for each account that we delete."""
        self._follow_ups = follow_ups
        self._ledger = ledger
        self._db = ledger.db
        self._parameters: dict[str, Any] = {"manager_id": manager_id, "run_id": ledger.run_id}

    def add(self, accounts: Sequence[tuple[Account, str]], receipts: Mapping[str, Any] | None) -> None:
        """Puts the accounts on our trash list, each with its ground.

        `receipts` has what the application's trash needs to restore each. It is None if there is no such trash.
        """
        rows = []
        for account, ground in accounts:
            if receipts is None:
                receipt = {}
                detail = {"ground": ground, "in_place": True}
            else:
                receipt = receipts[account.id] | {"unsettled": True}
                detail = {"ground": ground}
            rows.append(identity(account) | {"receipt": receipt, "detail": detail})
        self._ledger.run(SQL["add_to_trash"], accounts=as_json(rows), **self._parameters)

    def count(self, trashed_before: datetime = END_OF_TIME) -> int:
        """Counts the accounts in our trash. With `trashed_before`, it counts those whose time there is up."""
        return int(self._ledger.read(SQL["count_trash"], cutoff=trashed_before, **self._parameters)[0][0])

    def last_trashing_to_look_at(self) -> datetime | None:
        """Returns the latest trashing that still needs its second look, so that a click may first finish."""
        moment: datetime | None = self._ledger.read(SQL["last_unsettled"], **self._parameters)[0][0]
        return moment

    def to_review(self, cutoff: datetime = END_OF_TIME) -> Iterator[list[Account]]:
        """Yields pages of the accounts that need a second look, or were trashed before `cutoff` and may be deleted."""
        query = self._ledger.for_site(SQL["trash_to_review"])
        for page in self._db.pages(query, PAGE_SIZE, cutoff=cutoff, **self._parameters):
            yield [Account.unread(row.id, row.username) for row in page]

    def entries(self, ids: Sequence[str]) -> dict[str, TrashEntry]:
        return {
            row.account_id: row
            for row in self._ledger.rows(TrashEntry, SQL["receipts"], ids=array(ids), **self._parameters)
        }

    def end_second_look(self, ids: Sequence[str]) -> None:
        if ids:
            self._ledger.run(SQL["settle"], ids=array(ids), **self._parameters)

    def ask_for_second_look(self, ids: Sequence[str]) -> None:
        if ids:
            self._ledger.run(SQL["unsettle"], ids=array(ids), **self._parameters)

    def note_request(self, account_id: str, *, is_open: bool) -> None:
        """Notes that we ask the site to delete the account, so that a task that is killed then leaves a trace
        of who asked.
        """
        self._ledger.run(SQL["note_request"], id=account_id, is_open=is_open, **self._parameters)

    def close(self, ids: Sequence[str], event: Event, **detail: object) -> None:
        """Takes accounts off our trash list, and records how they left. A deletion may leave actions owed for them."""
        owed = self._follow_ups if event is Event.DELETED and detail.get("by") != SOMEONE_ELSE else ()
        if ids:
            parameters = self._parameters | {"event": event.value, "detail": as_json(detail), "follow_ups": array(owed)}
            self._ledger.run(SQL["close_trash"], ids=array(ids), **parameters)
        if event is Event.DELETED:
            self._ledger.hide_ids(self._parameters["manager_id"], ids)
