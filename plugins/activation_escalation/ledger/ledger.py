"""The record of what was done to each account, and the list of what we put in the trash."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any

import psycopg

from activation_escalation.database import Database, Query, array
from activation_escalation.ledger import schema
from activation_escalation.model import Account, Circumstances, DeadAddress, Deferral, History, Notice, Sighting
from activation_escalation.privacy import digest, public_name
from activation_escalation.schedule import RESEND
from activation_escalation.statements import beside

SQL = beside(__file__, "ledger.sql")
_ABSENT = beside(__file__, "absent.sql")
ALL_MANAGERS = ""


class Event(StrEnum):
    REMINDED = "reminded"
    SPARED = "spared"
    FLAGGED = "flagged"
    LINK_RENEWED = "link_renewed"
    DEFERRED = "deferred"
    DEAD_ADDRESS = "dead_address"
    TRASHED = "trashed"
    RESTORED = "restored"
    LEFT_TRASH = "left_trash"
    DELETED = "deleted"
    NO_LONGER_PENDING = "no_longer_pending"
    ACTION = "action"
    KEPT = "kept"
    RELEASED = "released"
    PURGE_CONFIRMED = "purge_confirmed"
    SETTINGS_CHANGED = "settings_changed"


def name_digest(username: str) -> str | None:
    """Lets a user name that is an address be looked up, although the ledger does not hold it."""
    return digest(username.strip().lower()) if "@" in username else None


def identity(account: Account) -> dict[str, Any]:
    name = account.username
    return {"id": account.id, "username": public_name(name), "name_digest": name_digest(name)}


def as_json(value: object) -> str:
    # SQL_ASCII databases refuse \u escapes, but store UTF-8 as it comes.
    return json.dumps(value, ensure_ascii=False)


class Ledger:
    """Writes join the caller's transaction. Until a table exists, reads find nothing in it."""

    def __init__(self, db: Database, run_id: str) -> None:
        self.db = db
        self.run_id = run_id
        schema.installed_version(db)
        self._absent = _ABSENT.keys() - schema.tables(db)

    def create(self) -> None:
        schema.migrate(self.db)
        self._absent = set()

    def fitted(self, query: str) -> str:
        """The query for this site's schema, with an empty stand-in for each table that is still to be created."""
        for table in self._absent:
            query = re.sub(rf"\bactivation_escalation\.{table}\b", f"({_ABSENT[table]})", query)
        return schema.placed(self.db, query)

    def run(self, command: str, /, **parameters: object) -> psycopg.Cursor[Any]:
        return self.db.run(self.fitted(command), **parameters)

    def repeat(self, command: str, /, **parameters: object) -> psycopg.Cursor[Any]:
        return self.db.repeat(self.fitted(command), **parameters)

    def read(self, query: str, /, **parameters: object) -> list[Any]:
        return self.run(query, **parameters).fetchall()

    def record(self, manager_id: str, accounts: Iterable[Account] | None, event: Event, **detail: object) -> None:
        """Add a row for each account, or with None one row for the manager itself."""
        self.repeat(
            SQL["record"],
            run_id=self.run_id,
            manager_id=manager_id,
            accounts=as_json([{}] if accounts is None else list(map(identity, accounts))),
            event=event.value,
            detail=as_json(detail),
        )

    def watch(self) -> Any:
        """The `snapshot`, which changes when any transaction ends, and `last_kept`, which grows with each `keep`."""
        return self.repeat(SQL["watch"]).fetchall()[0]

    def record_reminder(
        self,
        manager_id: str,
        account: Account,
        detail: object,
        snapshot: str | None,
        flag: Query | None,
        *,
        flush: bool,
    ) -> Any:
        """With a `flag` to set as well, nothing is written or returned unless the snapshot is as expected."""
        command = self.fitted(SQL["record_reminder"])
        command = command.replace("{flag}", flag.text.replace("{condition}", "(TABLE world)") if flag else "SELECT")
        about = {"run_id": self.run_id, "manager_id": manager_id, "detail": as_json(detail), **identity(account)}
        about |= {"snapshot": snapshot, "flush": flush, "has_flag": bool(flag)}
        return self.db.repeat(command, **{**(flag.parameters if flag else {}), **about}).fetchone()

    def defer(
        self,
        manager_id: str,
        account: Account,
        action: str,
        reason: str,
        since: datetime | None = None,
        **detail: object,
    ) -> None:
        """Send the account to the back of the queue. Of its earlier deferrals, only the one at `since` is kept."""
        with self.db.transaction():
            self.run(SQL["drop_deferrals"], manager_id=manager_id, id=account.id, action=action, since=since)
            self.record(manager_id, [account], Event.DEFERRED, action=action, reason=reason, **detail)

    def record_renewal(self, manager_id: str, account: Account, created: datetime, asked_at: datetime | None) -> None:
        """Keeps what the renewal has overwritten, and that the account's new link is ours."""
        about = {"manager_id": manager_id, "id": account.id}
        self.repeat(SQL["supersede_renewal"], link_mark=account.link_mark, asked_at=asked_at, **about)
        self.record(manager_id, [account], Event.LINK_RENEWED, created=created.isoformat())

    def histories(self, manager_id: str, ids: Sequence[str]) -> defaultdict[str, History]:
        histories: defaultdict[str, History] = defaultdict(History)
        about = {"manager_id": manager_id, "ids": array(ids)}
        for row in self.read(SQL["events"], **about):
            if row.event == Event.DELETED:  # The application may use the id again.
                histories.pop(row.account_id, None)
            else:
                _replay(histories[row.account_id], row.event, row.at.astimezone(UTC), row.detail or {})
        for account_id, arrived_at, link_mark, asked_at in self.read(SQL["sightings"], **about):
            histories[account_id].sighting = Sighting(_utc(arrived_at), link_mark, _utc(asked_at))
        return histories

    def circumstances(self, manager_id: str) -> Circumstances:
        ((now, looked_at, accepted_at, *series),) = self.read(SQL["circumstances"], manager_id=manager_id)
        failures, waits = ([moment.astimezone(UTC) for moment in moments] for moments in series)
        return Circumstances(now.astimezone(UTC), _utc(looked_at), _utc(accepted_at), failures, waits)

    def note_wait(self, manager_id: str, remember: timedelta) -> None:
        self.run(SQL["note_wait"], manager_id=manager_id, remember=remember)

    def confirmation(self, manager_id: str, lasts: timedelta) -> Any:
        """Of a halted purge: the moment `as_of` which it counted, and how many it still covers (`rest`)."""
        return next(iter(self.read(SQL["confirmation"], manager_id=manager_id, lasts=lasts)), None)

    def note_mail_failure(self, manager_id: str) -> datetime:
        moment: datetime = self.read(SQL["note_mail_failure"], manager_id=manager_id)[0][0]
        return moment

    def withdraw_mail_failure(self, manager_id: str, moment: datetime) -> None:
        self.run(SQL["withdraw_mail_failure"], manager_id=manager_id, at=moment)

    def doubted_since(self, manager_id: str, since: datetime | None) -> list[str]:
        """The accounts whose address a server refused while it was taking no other mail."""
        return [row.account_id for row in self.read(SQL["doubted_since"], manager_id=manager_id, since=since)]

    def mails_to(self, inboxes: Iterable[str], since: datetime) -> dict[str, int]:
        return dict(self.repeat(SQL["mails_to"], inboxes=array(inboxes), since=since).fetchall())

    def has_rows(self, manager_id: str) -> bool:
        return bool(self.read(SQL["any_row"], manager_id=manager_id))

    def reminded_in_this_run(self, manager_id: str) -> int:
        return int(self.read(SQL["reminded_in_run"], manager_id=manager_id, run_id=self.run_id)[0][0])

    def record_as_known(self, manager_id: str, ids: Iterable[str], event: Event, **detail: object) -> None:
        """For accounts that the site no longer shows us, under the name that their last row has."""
        about = {"run_id": self.run_id, "manager_id": manager_id, "event": event.value, "detail": as_json(detail)}
        self.run(SQL["record_as_known"], ids=array(ids), **about)

    def note_activations(self, manager_id: str, ids: Iterable[str]) -> None:
        self.run(SQL["note_activations"], manager_id=manager_id, ids=array(ids))

    def forget_departed(self) -> int:
        return self.run(SQL["forget_departed"]).rowcount

    def book_mail_slot(self, gap: float, earliest: float) -> float:
        return max(0.0, float(self.read(SQL["book_mail_slot"], gap=gap, earliest=earliest)[0][0]))

    def pause(self, conn_id: str, seconds: float) -> None:
        """No task of any run asks the site's API anything for that long."""
        self.run(SQL["pause"], conn_id=conn_id, seconds=seconds)

    def pause_left(self, conn_id: str) -> float:
        return max(0.0, float(self.read(SQL["pause_left"], conn_id=conn_id)[0][0] or 0))


def _utc(moment: datetime | None) -> datetime | None:
    return moment and moment.astimezone(UTC)


def _replay(history: History, event: str, at: datetime, detail: Mapping[str, Any]) -> None:
    address = detail.get("address")
    match event:
        case Event.REMINDED | Event.SPARED:
            history.notices.append(Notice(detail["reminder"], at, address, event == Event.REMINDED))
            history.deferrals = []
            history.flag_owed = detail.get("flag_owed", history.flag_owed)
        case Event.DEFERRED if detail["action"] == RESEND:
            history.deferrals.append(Deferral(at, address, detail.get("tried", True), detail.get("ours", False)))
        case Event.FLAGGED:
            history.flag_owed = False
        case Event.LINK_RENEWED:
            history.created, history.renewed_at = datetime.fromisoformat(detail["created"]), at
        case Event.DEAD_ADDRESS:
            first = history.dead_addresses.get(detail["digest"], DeadAddress(at))
            history.dead_addresses[detail["digest"]] = DeadAddress(first.at, detail.get("doubtful", False))
        case Event.TRASHED:
            history.trashed_at = at
        case Event.RESTORED:
            history.trashed_at, history.restored_at = None, at
        case Event.LEFT_TRASH:
            history.trashed_at, history.taken_out = None, True
        case Event.KEPT:
            history.kept = f"an operator keeps it: {detail['reason']}"
        case Event.RELEASED:
            history.kept, history.released_at = None, at
        case Event.ACTION:
            history.actions.add(detail["action"])
    # Format 1 has a row for the first renewal only, but each of its later tries renewed the link too.
    if history.renewed_at and not address and (event == Event.REMINDED or detail.get("action") == RESEND):
        history.renewed_at = at
