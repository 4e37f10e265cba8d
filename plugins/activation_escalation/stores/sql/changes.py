"""Running the statements that change accounts, and seeing that each did what it says."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any

from activation_escalation.errors import LockedBySite
from activation_escalation.model import Account, Finding, Manager
from activation_escalation.settings.policy import Policy
from activation_escalation.stores.base import Receipts
from activation_escalation.stores.locking import TableLocks
from activation_escalation.stores.sql.accounts import Accounts, dead_link, reason_in
from activation_escalation.stores.times import with_real_times
from activation_escalation.text.privacy import digest


class Trash:
    """This is the trash of a site that has the statements 'trash', 'in_trash' and 'restore'."""

    def __init__(self, accounts: Accounts) -> None:
        """Prepares to trash and restore accounts by the site's own statements for a soft delete."""
        self._accounts = accounts

    def put(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        """Runs the statement 'trash', and returns what the trash then shows of each account, to compare with later.

        Raises SettingsError, which undoes the change, unless every account has moved from 'pending' to 'in_trash'.
        """
        self._accounts.change("trash", manager, ids)
        rows = self._rows(manager, ids)
        addresses = self._addresses(ids)
        if self._accounts.rows(manager, ids) or len(rows) < len(ids):
            raise self._accounts.refusal("trash", "must move accounts from 'pending' to 'in_trash'")
        return {key: self._receipt(row, addresses.get(key)) for key, row in rows.items()}

    def find(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        """Returns the accounts that are still in the trash, with any sign of interest that came after the trashing.

        `receipts` has what the trash showed of each account when we put it there.
        """
        ids = list(receipts)
        holds = self._accounts.holds(ids)
        addresses = self._addresses(ids)
        found = {}
        for account_id, row in self._rows(manager, ids).items():
            account = Account.with_only_an_id(
                account_id, held=reason_in(getattr(row, "held", None)) or holds.get(account_id)
            )
            before = receipts[account_id] or {}
            now = self._receipt(row, addresses.get(account_id))
            account.has_new_address = bool(now["address"]) and before.get("address") not in (None, now["address"])
            if now["asked_at"] and before.get("asked_at") != now["asked_at"]:
                account.asked_at = row.asked_at.replace(tzinfo=row.asked_at.tzinfo or self._accounts.zone or UTC)
            found[account_id] = with_real_times(account)
        return found

    def _rows(self, manager: Manager, ids: Sequence[str]) -> dict[str, Any]:
        """Returns, by id, the rows that the statement 'in_trash' has for these accounts."""
        rows = {self._accounts.id_of(row): row for row in self._accounts.run("in_trash", manager, ids)}
        return {each: rows[each] for each in ids if each in rows}

    def _addresses(self, ids: Sequence[str]) -> dict[str, str]:
        """Returns the trashed accounts' addresses from the user table, in case the statement 'in_trash' has none.

        A corrected address is a sign of interest, which brings the account back.
        """
        references = self._accounts.references
        return references.addresses_of(ids) if references else {}

    @staticmethod
    def _receipt(row: Any, address_in_user_table: str | None) -> dict[str, str | None]:
        """Returns what we note of a trashed account: a hash of its address, and when it last asked for a link.

        If either changes while it is in the trash, the person has shown interest.
        """
        address = getattr(row, "email", address_in_user_table)
        asked_at = getattr(row, "asked_at", None)
        return {
            "address": address and digest(str(row.id), address.strip().lower())[:12],
            "asked_at": asked_at and asked_at.isoformat(),
        }

    def restore(self, manager: Manager, receipts: Receipts) -> None:
        """Runs the statement 'restore'.

        Raises SettingsError, which undoes it, unless every account is pending again.
        """
        self._accounts.change("restore", manager, list(receipts))
        if len(self._accounts.rows(manager, list(receipts))) < len(receipts):
            raise self._accounts.refusal("restore", "must make accounts 'pending' again")

    def leftovers(self) -> list[str]:
        """Finds nothing to tidy up after a deletion, as we do not know what the statement 'trash' writes."""
        return []

    def tidy(self, ids: Sequence[str]) -> None:
        """Does nothing, because this trash never reports leftovers."""
        pass


class Remover:
    def __init__(self, accounts: Accounts, tables_to_lock: Sequence[str]) -> None:
        """Prepares to lock and delete accounts by the site's statements. A purge also locks `tables_to_lock` whole."""
        self._accounts = accounts
        self.shut_out_writers = TableLocks(accounts.db, tables_to_lock).take

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Runs the statement 'lock', so that the accounts cannot activate meanwhile. Returns the locked ids."""
        if "lock" not in self._accounts.statements:  # The site's API makes every change, so we need no lock.
            return set(ids)
        return {self._accounts.id_of(row) for row in self._accounts.run("lock", manager, ids)}

    def delete(self, manager: Manager, ids: Sequence[str]) -> None:
        """Deletes the accounts. Raises SettingsError, which undoes the change, if the statement has left any."""
        accounts = self._accounts
        accounts.change("delete", manager, ids)
        if "trash" in accounts.statements:
            are_any_left = bool(Trash(accounts).find(manager, dict.fromkeys(ids)))
        else:
            are_any_left = bool(accounts.rows(manager, ids))
        if are_any_left:
            raise accounts.refusal("delete", "left accounts in place")


class Flag:
    def __init__(self, accounts: Accounts) -> None:
        """Prepares to mark reminded accounts by the site's statement 'flag'."""
        self._accounts = accounts

    def set(self, manager: Manager, account: Account, policy: Policy) -> None:
        """Marks the account as reminded, unless it has activated meanwhile.

        Raises LockedBySite if the site has it locked.
        """
        got_the_lock = self._accounts.run("lock", manager, [account.id]).rowcount
        if not self._accounts.rows(manager, [account.id]):
            return
        if not got_the_lock:
            raise LockedBySite("the site is writing to it")
        self._accounts.change("flag", manager, [account.id])

    def explain(self, policy: Policy) -> Finding:
        """Returns the line for `check` that says how a reminded account is marked."""
        return Finding("ok", "The reminded flag is the one that the statement 'flag' sets.")


def renew(accounts: Accounts, manager: Manager, account: Account) -> str | None:
    """Runs the statement 'renew', which makes the account's link work again, and returns any new key that it made.

    Raises ValueError if the link is still dead, so that it is not mailed.
    """
    cursor = accounts.change("renew", manager, [account.id])
    columns = [column.name for column in cursor.description or ()]
    key = None
    if "activation_url" in columns or "key" in columns:
        key = getattr(cursor.fetchone(), "activation_url" if "activation_url" in columns else "key", None)
        if not key:
            raise ValueError("the statement 'renew' returned no key for it")
    for row in accounts.rows(manager, [account.id]):
        # A stored link must last another hour, but some sites' links never do. So a renewed one has a lower bar.
        if problem := dead_link(row._replace(key=key or row.key, is_expiring=row.is_too_brief)):
            raise ValueError(f"even after the statement 'renew', {problem}")
    return str(key) if key else None
