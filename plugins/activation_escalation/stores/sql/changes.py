"""Running the statements that change accounts, and seeing that each did what it says."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any

from activation_escalation.errors import Busy
from activation_escalation.model import Account, Finding, Manager
from activation_escalation.settings.policy import Policy
from activation_escalation.stores.base import Receipts
from activation_escalation.stores.locking import TableLocks
from activation_escalation.stores.sql.accounts import Accounts, dead_link, reason
from activation_escalation.stores.times import with_real_times
from activation_escalation.text.privacy import digest


class Trash:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts

    def put(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        """The receipts hold what the trash shows of each, because 'trash' itself may have changed that."""
        self._accounts.change("trash", manager, ids)
        rows, addresses = self._rows(manager, ids), self._addresses(ids)
        if self._accounts.rows(manager, ids) or len(rows) < len(ids):
            raise self._accounts.refuse("trash", "must move accounts from 'pending' to 'in_trash'")
        return {key: self._shown(row, addresses.get(key)) for key, row in rows.items()}

    def find(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        ids, found = list(receipts), {}
        holds, addresses = self._accounts.holds(ids), self._addresses(ids)
        for key, row in self._rows(manager, ids).items():
            found[key] = account = Account.unread(key, held=reason(getattr(row, "held", None)) or holds.get(key))
            before, now = receipts[key] or {}, self._shown(row, addresses.get(key))
            account.has_new_address = bool(now["address"]) and before.get("address") not in (None, now["address"])
            if (asked_at := getattr(row, "asked_at", None)) and before.get("asked_at") != now["asked_at"]:
                account.asked_at = asked_at.replace(tzinfo=asked_at.tzinfo or self._accounts.zone or UTC)
        return {key: with_real_times(account) for key, account in found.items()}

    def _rows(self, manager: Manager, ids: Sequence[str]) -> dict[str, Any]:
        rows = {self._accounts.id_of(row): row for row in self._accounts.run("in_trash", manager, ids)}
        return {each: rows[each] for each in ids if each in rows}

    def _addresses(self, ids: Sequence[str]) -> dict[str, str]:
        references = self._accounts.references
        return references.addresses_of(ids) if references else {}

    @staticmethod
    def _shown(row: Any, address_in_user_table: str | None) -> dict[str, str | None]:
        address, asked_at = getattr(row, "email", address_in_user_table), getattr(row, "asked_at", None)
        return {
            "address": address and digest(str(row.id), address.strip().lower())[:12],
            "asked_at": asked_at and asked_at.isoformat(),
        }

    def restore(self, manager: Manager, receipts: Receipts) -> None:
        self._accounts.change("restore", manager, list(receipts))
        if len(self._accounts.rows(manager, list(receipts))) < len(receipts):
            raise self._accounts.refuse("restore", "must make accounts 'pending' again")

    def leftovers(self) -> list[str]:
        """The statement 'trash' is the operator's, so we do not know what it writes."""
        return []

    def tidy(self, ids: Sequence[str]) -> None:
        pass


class Remover:
    def __init__(self, accounts: Accounts, tables_to_lock: Sequence[str]) -> None:
        self._accounts = accounts
        self.shut_out_writers = TableLocks(accounts.db, tables_to_lock).take

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        if "lock" not in self._accounts.statements:  # The site makes every change.
            return set(ids)
        return {self._accounts.id_of(row) for row in self._accounts.run("lock", manager, ids)}

    def delete(self, manager: Manager, ids: Sequence[str]) -> None:
        accounts = self._accounts
        accounts.change("delete", manager, ids)
        has_trash = "trash" in accounts.statements
        if Trash(accounts).find(manager, dict.fromkeys(ids)) if has_trash else accounts.rows(manager, ids):
            raise accounts.refuse("delete", "left accounts in place")


class Flag:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts

    def set(self, manager: Manager, account: Account, policy: Policy) -> None:
        is_ours = self._accounts.run("lock", manager, [account.id]).rowcount
        if not self._accounts.rows(manager, [account.id]):
            return
        if not is_ours:
            raise Busy("the site is writing to it")
        self._accounts.change("flag", manager, [account.id])

    def explain(self, policy: Policy) -> Finding:
        return Finding("ok", "The reminded flag is the one that the statement 'flag' sets.")


def renew(accounts: Accounts, manager: Manager, account: Account) -> str | None:
    cursor = accounts.change("renew", manager, [account.id])
    names = [column.name for column in cursor.description or () if column.name in ("key", "activation_url")]
    key = next((getattr(row, min(names)) for row in cursor), None) if names else None
    if names and not key:
        raise ValueError("the statement 'renew' returned no key for it")
    for row in accounts.rows(manager, [account.id]):
        # Some sites' links last only an hour, so a link that has just been renewed is held to less.
        if problem := dead_link(row._replace(key=key or row.key, is_expiring=row.is_too_brief)):
            raise ValueError(f"even after the statement 'renew', {problem}")
    return str(key) if key else None
