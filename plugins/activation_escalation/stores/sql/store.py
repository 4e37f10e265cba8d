"""Pending accounts in any PostgreSQL application, through a file of named statements."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import psycopg

from activation_escalation.addresses import Mailbox
from activation_escalation.database import Database, Query, array
from activation_escalation.errors import Busy, SettingsError
from activation_escalation.mail.message import OwnMail, fill_link
from activation_escalation.model import ASK_A_DBA, Account, FindCredentials, Finding, Manager
from activation_escalation.settings.variable import SOURCE, Settings
from activation_escalation.statements import translate
from activation_escalation.stores.base import LinkLife, Receipts, Store
from activation_escalation.stores.sql.contract import TIMES, Contract, Statements, read_file
from activation_escalation.stores.sql.inspection import missing_grants, tables_deleted_from
from activation_escalation.stores.sql.references import References, find_table

ONLY_MANAGER = Manager("default", "Sign-ups")
_USUALLY_UTC = "Rails and Laravel store UTC"
UNDATED = "it has no creation date"


class SqlStore(Store):
    reads = frozenset({"statements", "activation_url", "user_table", "owned_tables", "stored_timezone"})

    def __init__(self, db: Database, settings: Settings, find_credentials: FindCredentials) -> None:
        super().__init__(db, settings, find_credentials)
        self._statements, source = self._read_statements()
        self._contract = Contract(db, self._statements, source)
        self._references = self._read_references()
        try:
            self._statements = self._contract.try_all()
        except psycopg.errors.InsufficientPrivilege:
            self._check_privileges()
            raise
        self._columns = self._contract.columns["pending"]
        self.has_flag = "flag" in self._statements
        self.has_trash = "trash" in self._statements
        self.renews_links = "renew" in self._statements
        self._pending = f"({self._statements['pending'][0]}) pending WHERE true"
        text = ("id", "username", "email", "key", "activation_url", "name", "held", "unmailable")
        fields = [f"{name if name in self._columns else 'NULL'}::text AS {name}" for name in text]
        fields += [f"{self._time(name)} AS {name}" for name in TIMES]
        link = next((f"{name}::text" for name in ("key", "activation_url") if name in self._columns), "NULL")
        self._link_mark = f"hashtext(coalesce({link}, '')) AS link_mark"
        fields.append(self._link_mark)
        fields += [f"{self._time('link_expires')} < statement_timestamp() + interval '1 hour' AS is_expiring"]
        self._accounts = f"SELECT {', '.join(fields)} FROM {self._pending} AND pending.id = ANY(%(ids)s)"

    def _read_statements(self) -> tuple[Statements, str]:
        if isinstance(given := self.settings.statements, str):
            return read_file(given), given
        return {name: translate(body) for name, body in given.items()}, f"statements of {SOURCE}"

    def _commands(self) -> list[str]:
        own = [command for commands in self._statements.values() for command in commands]
        return own + (self._references.commands if self._references else [])

    def _check_privileges(self) -> None:
        if grants := missing_grants(self.db, self._commands()):
            raise SettingsError(f"Privileges are missing.{ASK_A_DBA}{' '.join(grants)}")

    def _read_references(self) -> References | None:
        if self.settings.user_table:
            return References(self.db, find_table(self.db, self.settings.user_table), self.settings.owned_tables)
        if self.settings.owned_tables:
            raise SettingsError("The setting owned_tables needs the setting user_table.")
        return None

    def _time(self, column: str) -> str:
        if self._columns.get(column) != "timestamp":
            return column if column in self._columns else "NULL::timestamptz"
        if not {"timezone", "stored_timezone"} & self.settings.model_fields_set:
            problem = f"returns '{column}' without a zone: add the setting stored_timezone ({_USUALLY_UTC})"
            raise self._contract.refuse("pending", problem)
        return f"({column} AT TIME ZONE %(zone)s)"

    def _about(self, manager: Manager) -> dict[str, Any]:
        return {"manager_id": manager.id, "zone": self.settings.stored_zone.key}

    def _run(self, name: str, manager: Manager, ids: Sequence[str]) -> psycopg.Cursor[Any]:
        cursors = [self.db.run(each, ids=array(ids), manager_id=manager.id) for each in self._statements[name]]
        return cursors[-1]

    def _change(self, name: str, manager: Manager, ids: Sequence[str]) -> psycopg.Cursor[Any]:
        cursor = self._run(name, manager, ids)
        if (rows := cursor.rowcount) > len(ids):
            raise self._contract.refuse(name, f"changed {rows} rows for {len(ids)} account(s), so it was undone")
        return cursor

    def managers(self) -> list[Manager]:
        if "managers" not in self._statements:
            return [ONLY_MANAGER]
        rows = self.db.run(self._statements["managers"][0]).fetchall()
        if len({str(row.id) for row in rows}) < len(rows):
            raise self._contract.refuse("managers", "returns an id twice")
        return [Manager(str(row.id), str(row.name)) for row in rows]

    def pending(self, manager: Manager) -> Query:
        flagged = f"{self._time('reminded_at')} IS NOT NULL AS flagged"
        columns = f"id::text, {self._time('created')} AS created, {flagged}, email::text, {self._link_mark}"
        text = f"SELECT {columns} FROM {self._pending}"
        return Query(
            f"{text} AND ({self._time('created')} < %(created_before)s OR created IS NULL)", self._about(manager)
        )

    def count_pending(self, manager: Manager) -> int:
        return int(self.db.value(f"SELECT count(*) FROM {self._pending}", **self._about(manager)))

    def _rows(self, manager: Manager, ids: Sequence[str]) -> list[Any]:
        return self.db.run(self._accounts, ids=array(ids), **self._about(manager)).fetchall()

    def _holds(self, ids: Sequence[str]) -> dict[str, str]:
        return self._references.holds(ids) if self._references else {}

    def accounts(self, manager: Manager, ids: Sequence[str], *, in_full: bool = False) -> list[Account]:
        holds = self._holds(ids)
        accounts: dict[str, Account] = {}
        for row in self._rows(manager, ids):
            if not row.created:
                accounts[row.id] = Account.unread(row.id, row.username or "", UNDATED)
                continue
            twice = "the statement 'pending' returns it more than once" if row.id in accounts else None
            accounts[row.id] = Account(
                id=row.id,
                username=row.username or "",
                created=row.created,
                email=row.email or "",
                name=row.name or "",
                key=row.activation_url or row.key or "",
                held=twice or _reason(row.held) or holds.get(row.id),
                flagged_at=row.reminded_at,
                dead_link=None if self.renews_links else _dead_link(row),
                link_expires=row.link_expires,
                link_mark=row.link_mark,
                asked_at=row.asked_at,
                unmailable=_reason(row.unmailable),
            )
        return list(accounts.values())

    def ids_named(self, manager: Manager, username: str) -> list[str]:
        query = f"SELECT id::text FROM {self._pending} AND lower(username::text) = lower(%(name)s)"
        return [account_id for (account_id,) in self.db.run(query, name=username, **self._about(manager))]

    def count_activated(self, manager: Manager, ids: Sequence[str]) -> int:
        if "activated" in self._statements:
            return self._run("activated", manager, ids).rowcount
        return len(ids) - len(self._rows(manager, ids))

    def members_addresses(self, addresses: Sequence[str]) -> set[str]:
        owners = self._references.owners_of(addresses) if self._references else {}
        ids = set(owners)
        for manager in self.managers() if ids else ():
            if "activated" in self._statements:
                ids &= {str(row.id) for row in self._run("activated", manager, list(owners))}
                break
            ids -= {row.id for row in self._rows(manager, list(ids))} | self.in_trash(
                manager, dict.fromkeys(ids)
            ).keys()
        return {owners[each] for each in ids}

    def link_life(self, manager: Manager) -> LinkLife | None:
        if "link_expires" not in self._columns:
            return None
        query = f"SELECT min({self._time('link_expires')} - {self._time('created')}) FROM {self._pending}"
        lasts = self.db.value(query, **self._about(manager))
        return lasts and LinkLife(lasts, self.renews_links)

    def own_mail(self, manager: Manager, sender: Mailbox | None, url: str, *, with_content: bool) -> OwnMail:
        returned = "".join(self._statements.get("renew", [""])[-1].lower().rpartition("returning")[1:])
        columns = {*self._columns, *(re.findall(r"\w+", returned) if returned.startswith("returning") else ())}
        if "activation_url" in columns:
            return OwnMail(_whole_link)
        if "key" not in columns or not url:
            problem = "needs the column 'activation_url', or the column 'key' and the setting activation_url"
            raise self._contract.refuse("pending", problem)
        return OwnMail(partial(fill_link, url))

    def explain_flag(self, choice: str) -> Finding:
        if self.has_flag:
            return Finding("ok", "The reminded flag is the one that the statement 'flag' sets.")
        return Finding("ok", "The ledger alone records reminders, because the application has no flag for them.")

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        return {str(row.id) for row in self._run("lock", manager, ids)}

    def shut_out_writers(self) -> None:
        """The statement 'lock' takes whatever the application needs."""

    def flag(self, manager: Manager, account: Account, choice: str) -> None:
        is_ours = self.lock(manager, [account.id])
        if not self._rows(manager, [account.id]):
            return
        if not is_ours:
            raise Busy("the site is writing to it")
        self._change("flag", manager, [account.id])

    def renew_link(self, manager: Manager, account: Account) -> str | None:
        cursor = self._change("renew", manager, [account.id])
        returned = {
            name: value for row in (cursor if cursor.description else ()) for name, value in row._asdict().items()
        }
        key = returned.get("activation_url") or returned.get("key")
        if not key and {"key", "activation_url"} & {column.name for column in cursor.description or ()}:
            raise ValueError("the statement 'renew' returned no key for it")
        for row in self._rows(manager, [account.id]):
            if problem := _dead_link(row._replace(key=key or row.key)):
                raise ValueError(f"even after the statement 'renew', {problem}")
        return str(key) if key else None

    def trash(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        if self.has_trash:
            self._change("trash", manager, ids)
            if self._rows(manager, ids) or len(self.in_trash(manager, dict.fromkeys(ids))) < len(ids):
                raise self._contract.refuse("trash", "must move accounts from 'pending' to 'in_trash'")
        return {}

    def in_trash(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        ids = list(receipts)
        if not self.has_trash:
            return {account.id: account for account in self.accounts(manager, ids)}
        holds, found = self._holds(ids), {}
        for row in self._run("in_trash", manager, ids):
            account = Account.unread(str(row.id), held=_reason(getattr(row, "held", None)) or holds.get(str(row.id)))
            if asked_at := getattr(row, "asked_at", None):
                account.asked_at = asked_at if asked_at.tzinfo else asked_at.replace(tzinfo=self.settings.stored_zone)
            found[account.id] = account
        return {each: found[each] for each in ids if each in found}

    def restore(self, manager: Manager, receipts: Receipts) -> None:
        if self.has_trash:
            self._change("restore", manager, list(receipts))
            if len(self._rows(manager, list(receipts))) < len(receipts):
                raise self._contract.refuse("restore", "must make accounts 'pending' again")

    def delete(self, manager: Manager, ids: Sequence[str]) -> None:
        if self._references:
            self._references.delete_owned(ids)
        self._change("delete", manager, ids)
        if self.in_trash(manager, dict.fromkeys(ids)):
            raise self._contract.refuse("delete", "left accounts in place")

    def erased(self, ids: Sequence[str]) -> set[str]:
        return set(ids) - self._references.existing(ids) if self._references else set()

    def inspect(self) -> Iterator[Finding]:
        self._check_privileges()
        self._holds([])
        yield Finding("ok", f"The statements work, with the privileges they need: {', '.join(self._statements)}.")
        if not self._references:
            yield Finding("warning", "A foreign key that cascades would go unnoticed: add the setting user_table.")
        reached = tables_deleted_from(self.db, self._statements["delete"])
        for table in self._references.uncovered(reached) if self._references else ():
            yield Finding(
                "warning",
                f"The statement 'delete' removes rows of {table}, which user_table and owned_tables do not cover, so "
                "a row that refers to one holds nobody and may be deleted too. If that is the user's parent row, "
                "make it the user_table and key the statements on it.",
            )
        if "timestamp" in self._columns.values() and not self.settings.stored_timezone:
            zone = self.settings.timezone.key
            yield Finding(
                "ok" if zone in ("UTC", "GMT", "Etc/UTC") else "warning",
                f"Times without a zone are read in {zone}, the setting timezone. {_USUALLY_UTC}, whatever zone they "
                "show, and a wrong zone purges hours early: say which it is with stored_timezone.",
            )


def _reason(held: object) -> str | None:
    """The columns `held` and `unmailable` are a reason, or a boolean."""
    if held in (None, "", False, "false"):
        return None
    return "the application's statement says so" if held in (True, "true") else str(held)


def _dead_link(row: Any) -> str | None:
    if not (row.activation_url or row.key):
        return "it has no activation key"
    return "its activation link has expired, or will within the hour" if row.is_expiring else None


def _whole_link(account: Account) -> str:
    if not account.key.startswith(("https://", "http://")) or len(account.key.split()) > 1:
        raise ValueError("its activation_url is not a URL")
    return account.key
