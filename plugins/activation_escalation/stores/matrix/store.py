"""Pending accounts in Matrix's own tables."""

import html
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from typing import Any

import psycopg

from activation_escalation.addresses import Mailbox
from activation_escalation.database import Database, Query, array
from activation_escalation.errors import Busy, SettingsError
from activation_escalation.mail.message import OwnMail
from activation_escalation.model import Account, FindCredentials, Finding, Manager
from activation_escalation.settings.variable import Settings
from activation_escalation.statements import beside
from activation_escalation.stores.base import Receipts, Store
from activation_escalation.stores.locking import TableLocks
from activation_escalation.stores.matrix.inspection import inspect_privileges, inspect_site
from activation_escalation.stores.matrix.keywords import SQL as MAIL_SQL
from activation_escalation.stores.matrix.keywords import Keywords
from activation_escalation.stores.matrix.mail import read_map, read_own_mail
from activation_escalation.stores.matrix.moves import Moves
from activation_escalation.stores.matrix.tree import Tree
from activation_escalation.stores.matrix.values import unescape

SQL = beside(__file__, "read.sql") | beside(__file__, "write.sql")


class MatrixStore(Store):
    has_flag = True
    has_trash = True
    reads = frozenset({"activation_url", "stored_timezone", "reminder_flag"})

    def __init__(self, db: Database, settings: Settings, find_credentials: FindCredentials) -> None:
        super().__init__(db, settings, find_credentials)
        if not db.value("SELECT to_regclass('sq_ast_lnk')"):
            raise SettingsError(
                f"The database of the Connection '{settings.accounts_conn_id}' has no Matrix tables: "
                "check the Connection, or the setting application."
            )
        try:
            self._site = db.run(SQL["installation"]).fetchall()[0]
            self._tree = Tree(db, self._site.trash)
        except psycopg.errors.InsufficientPrivilege:
            for finding in inspect_privileges(db):
                if finding.level == "error":
                    raise SettingsError(finding.text) from None
            raise
        if self._site.encoding not in ("UTF8", "SQL_ASCII"):
            raise SettingsError(
                f"The Matrix database is in the encoding {self._site.encoding}, which hides what character set "
                "its text is in: only UTF8 and SQL_ASCII databases are supported."
            )
        self._table_locks = TableLocks(db, ["sq_ast_attr_val", "sq_ast_lnk", "sq_ast_lnk_tree"])
        self._common = {"zone": settings.stored_zone.key, "root": self._site.root, "trash": self._site.trash}
        self._last_notice: dict[str, int] = {}

    @cached_property
    def _manager_rows(self) -> dict[str, Any]:
        return {row.id: row for row in self.db.run(SQL["managers"], trash_treeid=self._tree.trash_treeid)}

    @cached_property
    def _user_types(self) -> dict[str, list[tuple[str, str, str]]]:
        """For each type of user, the id, name and default of each attribute that may go into a mail."""
        types = defaultdict(list)
        for row in self.db.run(SQL["user_attributes"]):
            types[row.type_code].append((str(row.attrid), row.name, row.default_val or ""))
        return dict(types)

    def _about(self, manager: Manager) -> dict[str, Any]:
        return self._common | {"parent": self._manager_rows[manager.id].group_id}

    def managers(self) -> list[Manager]:
        return list(map(_manager, self._manager_rows.values()))

    def pending(self, manager: Manager) -> Query:
        return Query(SQL["pending"], self._about(manager) | self._user_parameters)

    def count_pending(self, manager: Manager) -> int:
        return int(self.db.value(SQL["count_pending"], **self._about(manager)))

    @cached_property
    def _user_parameters(self) -> dict[str, str]:
        attributes = [attribute for each in self._user_types.values() for attribute in each]
        reset_groups = array(group for (group,) in self.db.run(SQL["reset_groups"]))
        return {"user_types": array(self._user_types), "reset_groups": reset_groups} | {
            wanted: array(attrid for attrid, name, _ in attributes if name == wanted)
            for wanted in ("username", "email", "login_date")
        }

    def _rows_under(
        self,
        parent: str,
        ids: Iterable[str],
        *,
        in_full: bool = False,
        clicker: str = "",
        locations: Iterable[str] = (),
    ) -> list[Any]:
        about = {"ids": array(ids), "parent": parent, "zone": self._common["zone"], "in_full": in_full}
        about |= {"clicker": clicker, "locations": array(locations)}
        return self.db.repeat(SQL["accounts"], **about, **self._user_parameters).fetchall()

    def accounts(self, manager: Manager, ids: Sequence[str], *, in_full: bool = False) -> list[Account]:
        return list(map(self._account, self._rows_under(self._manager_rows[manager.id].group_id, ids, in_full=in_full)))

    def _account(self, row: Any) -> Account:
        account = Account(
            row.id,
            unescape(row.username),
            row.created,
            unescape(row.email or ""),
            key=row.key or "",
            held=row.held,
            flagged_at=row.flagged_at,
            asked_at=row.asked_at,
            was_clicked=bool(row.was_clicked),
        )
        if row.link_type == 4 or (row.link_type == 2 and self._site.is_stock):
            account.dead_link = "Matrix cannot activate its type of pending link"
        elif not row.key:
            account.dead_link = "its pending link has no activation key"
        if row.attributes:
            account.attributes = values = {
                name: unescape(row.attributes.get(attrid, default))
                for attrid, name, default in self._user_types.get(row.type_code, ())
            }
            account.name = f"{values.get('first_name', '')} {values.get('last_name', '')}".strip()
        return account

    def ids_named(self, manager: Manager, username: str) -> list[str]:
        escaped = html.escape(username).replace("&#x27;", "'")
        return [asset_id for (asset_id,) in self.db.run(SQL["ids_named"], name=username, escaped=escaped)]

    def count_activated(self, manager: Manager, ids: Sequence[str]) -> int:
        return int(self.db.value(SQL["count_activated"], ids=array(ids), **self._about(manager)))

    def members_addresses(self, addresses: Sequence[str]) -> set[str]:
        about = self._common | self._user_parameters
        return {address for (address,) in self.db.run(SQL["members_addresses"], addresses=array(addresses), **about)}

    def own_mail(self, manager: Manager, sender: Mailbox | None, url: str, *, with_content: bool) -> OwnMail:
        if self._manager_rows[manager.id].group_link_type != 2:
            raise SettingsError("Its link to its pending group is not TYPE_2, so Matrix activates nobody there.")
        names = {name for attributes in self._user_types.values() for _, name, _ in attributes}
        keywords = Keywords(self.db, names, self._site.root, self.db.now().astimezone(self.settings.timezone))
        return read_own_mail(self.db, manager.id, keywords, sender, url, with_content=with_content)

    def inspect_link(self, manager: Manager, url: str) -> Iterator[Finding]:
        hosts = [host for (host,) in self.db.run(MAIL_SQL["hosts"], id=manager.id)]
        if hosts[1:] and not url:
            yield Finding(
                "warning",
                f"It has URLs on several hosts ({', '.join(hosts)}). If the link is not on the public one, "
                "set activation_url for this manager.",
            )

    def _retypes(self, choice: str) -> bool:
        return choice == "retype" or (choice == "auto" and not self._site.is_stock)

    def explain_flag(self, choice: str) -> Finding:
        flag = "retype (TYPE_1 to TYPE_2)" if self._retypes(choice) else "notice (a NOTICE link)"
        if choice == "retype" and self._site.is_stock:
            return Finding(
                "warning",
                f"The reminded flag is forced to {flag} on stock Matrix, which cannot activate a TYPE_2 link: "
                "every reminder kills the link that it carries. Set reminder_flag to auto.",
            )
        if choice != "auto":
            why = "reminder_flag says so"
        elif self._site.is_stock:
            why = "this is stock Matrix, which activates TYPE_1 links only"
        else:
            why = "this is not stock Matrix (sq_pkg does not list cms)"
        return Finding("ok", f"The reminded flag is {flag}, because {why}.")

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        return {asset_id for (asset_id,) in self.db.repeat(SQL["lock"], ids=array(ids)).fetchall()}

    def shut_out_writers(self) -> None:
        # With no foreign keys, only a table lock waits for a link that is inserted but not yet committed.
        self._table_locks.take()
        self.db.run("SET LOCAL enable_seqscan = off")  # Or a batch's time would grow with the site.
        if self.db.value(SQL["is_locked"], id=self._site.trash, **self._common):
            raise Busy("the trash is locked in Matrix")

    def flag(self, manager: Manager, account: Account, choice: str) -> None:
        about = self._about(manager) | {"id": account.id}
        if self._retypes(choice):
            self.db.repeat(SQL["retype"], **about)
            return
        for (linkid,) in self.db.repeat(SQL["add_notice"], since=self._last_notice.get(manager.id), **about):
            self._last_notice[manager.id] = linkid

    def _moves(self, manager: Manager) -> Moves:
        return Moves(self.db, self._tree, self._about(manager))

    def trash(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        return self._moves(manager).trash(ids)

    def in_trash(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        try:
            locations = list(read_map(self.db, manager.id, "create_location"))
        except ValueError:
            locations = []
        rows = self._rows_under(self._site.trash, receipts, clicker=self._site.public or "", locations=locations)
        # Matrix makes a new link for every move, so another link means that someone else has moved it.
        return {row.id: self._account(row) for row in rows if row.linkid == receipts[row.id]["link"]}

    def restore(self, manager: Manager, receipts: Receipts) -> None:
        for user, receipt in receipts.items():
            self._moves(manager).restore(user, receipt, is_stock=self._site.is_stock)

    def delete(self, manager: Manager, ids: Sequence[str]) -> None:
        self._moves(manager).delete(ids, has_search=self._site.has_search)

    def erased(self, ids: Sequence[str]) -> set[str]:
        return set(ids) - {asset_id for (asset_id,) in self.db.run(SQL["existing"], ids=array(ids))}

    def inspect(self) -> Iterator[Finding]:
        yield from inspect_privileges(self.db)
        groups = {row.id: row.group_id for row in self._manager_rows.values()}
        active = [manager for manager in self.managers() if not manager.skipped]
        yield from inspect_site(self.db, active, groups, self.settings.stored_zone.key, is_stock=self._site.is_stock)


def _manager(row: Any) -> Manager:
    attributes = row.attributes or {}
    skipped = None
    if attributes.get("use_email_validation") != "1":
        skipped = "it does not validate email"
    elif row.is_trashed:
        skipped = "it is in the trash"
    elif not row.group_id:
        skipped = "it has no pending group"
    periods = {
        "resend_after": attributes.get("resend_validation_period"),
        "purge_after": attributes.get("remove_account_period"),
    }
    return Manager(row.id, unescape(row.name.decode(errors="replace")), periods, skipped)
