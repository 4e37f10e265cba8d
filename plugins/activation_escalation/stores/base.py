"""What the actions need from an application."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any, NamedTuple

from activation_escalation.addresses import Mailbox
from activation_escalation.database import Database, Query
from activation_escalation.mail.message import OwnMail
from activation_escalation.model import Account, FindCredentials, Finding, Manager
from activation_escalation.settings.variable import Settings

Receipts = Mapping[str, Any]
"""By account id, what a store noted when it trashed the account. It is kept as JSON."""


class LinkLife(NamedTuple):
    lasts: timedelta | None
    """None where it is not known."""
    is_renewed: bool
    """Then it counts from the reminder, and otherwise from the sign-up."""


class Store(ABC):
    """A store decides nothing and commits nothing. What changes an account runs in the caller's
    transaction, after `lock` and a fresh reading."""

    has_flag = False
    """Otherwise only the ledger knows who was reminded."""
    has_trash = False
    """Otherwise a trashed account stays as it is in the application until it is deleted."""
    renews_links = False
    """Renewing may move the application's creation time, so the ledger keeps the true one."""

    reads: frozenset[str] = frozenset()
    """Of the settings that are for some applications only, those that this one reads."""

    def __init__(self, db: Database, settings: Settings, find_credentials: FindCredentials) -> None:
        self.db = db
        self.settings = settings
        self.find_credentials = find_credentials

    @abstractmethod
    def managers(self) -> list[Manager]: ...

    @abstractmethod
    def pending(self, manager: Manager) -> Query:
        """A cheap query of `id`, `created`, `flagged`, `email` and `link_mark`, for at least the
        accounts created before `:created_before`."""

    @abstractmethod
    def count_pending(self, manager: Manager) -> int: ...

    @abstractmethod
    def accounts(self, manager: Manager, ids: Sequence[str], *, in_full: bool = False) -> list[Account]:
        """Those that are pending now, with any reason to hold them. This is the re-check.

        Unless `in_full`, their `name` and `attributes` may be left out.
        """

    @abstractmethod
    def ids_named(self, manager: Manager, username: str) -> list[str]:
        """At least the pending accounts with this name, in any letter case."""

    @abstractmethod
    def count_activated(self, manager: Manager, ids: Sequence[str]) -> int: ...

    @abstractmethod
    def members_addresses(self, addresses: Sequence[str]) -> set[str]:
        """Those of the addresses, which are in lower case, that an activated account has."""

    def link_life(self, manager: Manager) -> LinkLife | None:
        """None where links do not expire."""
        return None

    @abstractmethod
    def own_mail(self, manager: Manager, sender: Mailbox | None, url: str, *, with_content: bool) -> OwnMail:
        """`url` is the setting activation_url, which may be empty."""

    def inspect_link(self, manager: Manager, url: str) -> Iterator[Finding]:
        yield from ()

    @abstractmethod
    def explain_flag(self, choice: str) -> Finding:
        """Which flag marks a reminded account, and why."""

    @abstractmethod
    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Lock the accounts' rows without waiting, and return the ids that we now hold."""

    @abstractmethod
    def shut_out_writers(self) -> None:
        """Wait briefly for writes that row locks cannot see, and keep new ones out until the commit."""

    @abstractmethod
    def flag(self, manager: Manager, account: Account, choice: str) -> None:
        """Takes its own locks. If the site holds one, it raises Busy or LockNotAvailable at once."""

    def renew_link(self, manager: Manager, account: Account) -> str | None:
        """Returns the new key, where the application keeps only its hash."""
        raise NotImplementedError

    @abstractmethod
    def trash(self, manager: Manager, ids: Sequence[str]) -> Receipts: ...

    @abstractmethod
    def in_trash(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        """Those that are still where we put them, by id, each with any reason to hold it."""

    @abstractmethod
    def restore(self, manager: Manager, receipts: Receipts) -> None: ...

    @abstractmethod
    def delete(self, manager: Manager, ids: Sequence[str]) -> None: ...

    @abstractmethod
    def erased(self, ids: Sequence[str]) -> set[str]:
        """Those of the accounts that are known not to exist any more."""

    @abstractmethod
    def inspect(self) -> Iterator[Finding]:
        """What `check` reports about privileges and the application. Writes nothing."""
