"""The record of what was done to each account, and the list of what we put in the trash."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import UTC, datetime
from enum import StrEnum
from typing import Any

from activation_escalation.database import Database, array
from activation_escalation.ledger import schema
from activation_escalation.model import Account, History
from activation_escalation.privacy import digest, public_name
from activation_escalation.schedule import END_OF_TIME
from activation_escalation.statements import beside

SQL = beside(__file__, "ledger.sql")


class Event(StrEnum):
    REMINDED = "reminded"
    FLAGGED = "flagged"
    LINK_RENEWED = "link_renewed"
    DEFERRED = "deferred"
    DEAD_ADDRESS = "dead_address"
    TRASHED = "trashed"
    RESTORED = "restored"
    LEFT_TRASH = "left_trash"
    DELETED = "deleted"
    ACTION = "action"
    SETTINGS_CHANGED = "settings_changed"


def name_digest(username: str) -> str | None:
    """Lets a user name that is an address be looked up, although the ledger does not hold it."""
    return digest(username.strip().lower()) if "@" in username else None


def _identity(account: Account) -> dict[str, Any]:
    name = account.username
    return {"id": account.id, "username": public_name(name), "name_digest": name_digest(name)}


def _json(value: object) -> str:
    # SQL_ASCII databases refuse \u escapes, but store UTF-8 as it comes.
    return json.dumps(value, ensure_ascii=False)


class Ledger:
    """Writes join the caller's transaction. Until the schema exists, reads find nothing."""

    def __init__(self, db: Database, run_id: str) -> None:
        self.db = db
        self.run_id = run_id
        self.exists = schema.installed_version(db) > 0

    def create(self) -> None:
        schema.migrate(self.db)
        self.exists = True

    def record(self, manager_id: str, accounts: Iterable[Account] | None, event: Event, **detail: object) -> None:
        """Add a row for each account, or with None one row for the manager itself."""
        self.db.repeat(
            SQL["record"],
            run_id=self.run_id,
            manager_id=manager_id,
            accounts=_json([{}] if accounts is None else list(map(_identity, accounts))),
            event=event.value,
            detail=_json(detail),
        )

    def defer(self, manager_id: str, account: Account, action: str, reason: str) -> None:
        """Send the account to the back of the queue. Only its latest deferral is kept."""
        with self.db.transaction():
            self.db.run(SQL["drop_deferral"], manager_id=manager_id, id=account.id, action=action)
            self.record(manager_id, [account], Event.DEFERRED, action=action, reason=reason)

    def histories(self, manager_id: str, ids: Sequence[str]) -> defaultdict[str, History]:
        histories: defaultdict[str, History] = defaultdict(History)
        if self.exists:
            for row in self.db.run(SQL["events"], manager_id=manager_id, ids=array(ids)).fetchall():
                if row.event == Event.DELETED:  # The application may use the id again.
                    histories.pop(row.account_id, None)
                else:
                    _replay(histories[row.account_id], row.event, row.at.astimezone(UTC), row.detail)
        return histories

    def reminded_in_this_run(self, manager_id: str) -> int:
        if not self.exists:
            return 0
        return int(self.db.value(SQL["reminded_in_run"], manager_id=manager_id, run_id=self.run_id))

    def forget_deleted(self) -> int:
        return self.db.run(SQL["forget_deleted"]).rowcount

    def book_mail_slot(self, gap: float) -> float:
        return max(0.0, float(self.db.value(SQL["book_mail_slot"], gap=gap)))

    def add_to_trash(self, manager_id: str, accounts: Sequence[Account], receipts: Mapping[str, Any]) -> None:
        rows = [_identity(account) | {"receipt": receipts.get(account.id, {})} for account in accounts]
        self.db.run(SQL["add_to_trash"], manager_id=manager_id, accounts=_json(rows), run_id=self.run_id)

    def count_trash(self, manager_id: str, cutoff: datetime = END_OF_TIME) -> int:
        return int(self.db.value(SQL["count_trash"], manager_id=manager_id, cutoff=cutoff)) if self.exists else 0

    def trashed_before(self, manager_id: str, cutoff: datetime, page_size: int) -> Iterator[list[Account]]:
        if self.exists:
            for page in self.db.pages(SQL["trashed_before"], page_size, manager_id=manager_id, cutoff=cutoff):
                yield [Account.unread(row.id, row.username) for row in page]

    def receipts(self, manager_id: str, ids: Sequence[str], cutoff: datetime = END_OF_TIME) -> dict[str, Any]:
        """What the store needs to delete or restore those of the accounts that we trashed before `cutoff`."""
        if not self.exists:
            return {}
        return dict(self.db.run(SQL["receipts"], manager_id=manager_id, ids=array(ids), cutoff=cutoff).fetchall())

    def close_trash(self, manager_id: str, ids: Sequence[str], event: Event) -> None:
        """Take accounts off the trash list, and record how they left it."""
        if ids:
            self.db.run(
                SQL["close_trash"],
                manager_id=manager_id,
                ids=array(ids),
                run_id=self.run_id,
                event=event.value,
            )


def _replay(history: History, event: str, at: datetime, detail: Mapping[str, Any]) -> None:
    match event:
        case Event.REMINDED:
            history.reminders = max(history.reminders, detail["reminder"])
            history.first_reminded_at = history.first_reminded_at or at
            history.flag_owed = detail.get("flag_owed", False)
        case Event.FLAGGED:
            history.flag_owed = False
        case Event.LINK_RENEWED:
            history.created = datetime.fromisoformat(detail["created"])
        case Event.DEAD_ADDRESS:
            history.dead_addresses.setdefault(detail["digest"], at)
        case Event.TRASHED:
            history.trashed = True
        case Event.RESTORED:
            history.trashed, history.restored_at = False, at
        case Event.LEFT_TRASH:
            history.trashed, history.taken_out = False, True
        case Event.ACTION:
            history.actions.add(detail["action"])
