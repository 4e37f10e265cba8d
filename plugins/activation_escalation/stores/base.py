"""What the engine needs from an application, in parts. A store has only those that it can do.

A store decides nothing and commits nothing. What changes an account runs in the caller's transaction,
after `Remover.lock` and a fresh reading.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, ClassVar, NamedTuple, Protocol

from activation_escalation.database.session import Database, Query
from activation_escalation.mail.message import OwnMail
from activation_escalation.model import Account, Finding, Host, Manager
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.variable import Settings
from activation_escalation.text.addresses import Mailbox
from activation_escalation.text.links import ExampleLink

NEWEST = 200
"""How many of the newest sign-ups `init` and `check` look at."""
Receipts = Mapping[str, Any]
"""By account id, what a store noted when it trashed the account. It is kept as JSON."""


class LinkLife(NamedTuple):
    lasts: timedelta | None
    """None where it is not known."""
    is_renewed: bool
    """Then it counts from the reminder, and otherwise from the sign-up."""


class Finder(Protocol):
    def managers(self) -> list[Manager]:
        """As they are now."""

    def pending(self, manager: Manager) -> Query:
        """A query of the text `id` of each pending account."""

    def marks(self, manager: Manager) -> Query:
        """Like `pending`, with a checksum `mark` of each account, which must be cheap enough for every hour.

        It must show each sign of a member or of interest that may vanish again. Any other change may wait for a day.
        """

    def count_pending(self, manager: Manager) -> int: ...

    def by_age(self, manager: Manager, most: int, *, newest_first: bool) -> list[str]:
        """The ids of the oldest or the newest pending accounts."""

    def accounts(self, manager: Manager, ids: Sequence[str], *, in_full: bool = False) -> list[Account]:
        """Those that are pending now, with any reason to hold them. This is the re-check.

        Unless `in_full`, their `name` and `attributes` may be left out.
        """

    def ids_named(self, manager: Manager, username: str) -> list[str]:
        """At least the pending accounts with this name, in any letter case."""

    def ids_matching(self, manager: Manager, text: str) -> list[str]:
        """The pending accounts that have this address, or whose user name is an address that holds the text."""

    def shared_addresses(self, addresses: Sequence[str]) -> set[str]:
        """Those of the addresses, which are in lower case, that more than one account has."""

    def activated(self, manager: Manager, ids: Sequence[str]) -> set[str]: ...

    def erased(self, ids: Sequence[str]) -> set[str]:
        """Those of the accounts that are known not to exist any more."""

    def is_gone(self, manager: Manager, account_id: str) -> bool:
        """After the site was asked to delete it."""


class Mailing(Protocol):
    def own_mail(self, manager: Manager, policy: Policy, sender: Mailbox | None) -> OwnMail: ...

    def members_addresses(self, addresses: Sequence[str], manager: Manager) -> set[str]:
        """Those of the addresses, which are in lower case, that an activated account of the manager has."""

    def link_life(self, manager: Manager) -> LinkLife | None:
        """None where links do not expire."""


class Remover(Protocol):
    def shut_out_writers(self) -> None:
        """Wait briefly for writes that row locks cannot see, and keep new ones out until the commit."""

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Lock the accounts' rows without waiting, and return the ids that we now hold."""

    def delete(self, manager: Manager, ids: Sequence[str]) -> None: ...


class Flag(Protocol):
    def set(self, manager: Manager, account: Account, policy: Policy) -> None:
        """Takes its own locks. If the site holds one, it raises Busy or LockNotAvailable at once."""

    def explain(self, policy: Policy) -> Finding:
        """Which flag marks a reminded account, and why."""


class Trash(Protocol):
    def put(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        """Returns a receipt for each."""

    def find(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        """Those that are still where we put them, by id, each with any reason to hold it."""

    def restore(self, manager: Manager, receipts: Receipts) -> None: ...

    def leftovers(self) -> list[str]:
        """The ids of accounts that no longer exist, although something still refers to them."""

    def tidy(self, ids: Sequence[str]) -> None:
        """Remove what still refers to these accounts, which no longer exist."""


class Keys(NamedTuple):
    """How the token in one of the site's links relates to an account's `key`."""

    read: Callable[[str], str] = str
    """The `key` of the account that a token is for. Raises DeadLink if the token shows that a setting is wrong."""
    verify: Callable[[str], None] = lambda _token: None
    """Raises DeadLink unless we would have signed the token alike."""
    are_replaced: bool = False
    """Each reminder gets a fresh token, because the application keeps only a hash."""


@dataclass(frozen=True)
class Store:
    application: "Application"
    finder: Finder
    mailing: Mailing
    remover: Remover
    inspect: Callable[[], Iterator[Finding]]
    """What `check` reports about privileges and the application."""
    flag: Flag | None = None
    """Without one, only the ledger knows who was reminded."""
    trash: Trash | None = None
    """Without one, a trashed account stays as it is in the application until it is deleted."""
    renew: Callable[[Manager, Account], str | None] | None = None
    """Makes a link work again, which may move the creation time. Returns the key if only its hash is kept."""
    purge_refusal: str | None = None
    """Why no account may be purged as things stand."""
    closure: Callable[[Manager, Policy], str | None] = lambda _manager, _policy: None
    """Why nobody can activate at that manager at this moment."""
    keys: Keys = field(default_factory=Keys)
    unknown_link_life: str | None = None
    """What `check` says if nothing shows how long a link works."""


@dataclass
class Notes:
    """What `init` tells the operator, the most pressing first."""

    questions: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[str]:
        return iter([*self.questions, *self.to_do, *self.remarks])


@dataclass
class Recognition:
    """What `init` makes of a database."""

    evidence: str
    settings: dict[str, Any] = field(default_factory=dict)
    link: str | None = None
    """The activation link's usual path, or "" where it is unknown. None where the application knows its own."""
    notes: Notes = field(default_factory=Notes)
    has_key: bool = True
    """Whether we can make a link, given its form."""
    can_have_own_role: bool = True
    example_id: str | None = None
    """The id of the example link's account, if its token has shown that."""
    tables_read: Sequence[str] = ()
    """The draft reads the address or the token from these tables, so their rows go with the account."""
    token_table: str = ""
    token_row_id: str | None = None
    """The id of the example's token, where that has a row of its own."""


class Application(ABC):
    """Listed in `applications/known.py`."""

    names: ClassVar[tuple[str, ...]]

    class Options(Settings):
        """Its own settings."""

    @classmethod
    def recognise(cls, db: Database, example: ExampleLink | None, user_table: str = "") -> "Recognition | None":
        """Tells `init` whether the database is this application's. `user_table` has the sign-ups, if it is known."""
        return None

    def __init__(self, db: Database, settings: Any, host: Host) -> None:
        self.db, self.settings, self.host = db, settings, host

    @abstractmethod
    def open(self) -> Store: ...
