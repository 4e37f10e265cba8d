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
from activation_escalation.mail.message import ApplicationMail
from activation_escalation.model import Account, Finding, Host, Manager
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.variable import Settings
from activation_escalation.text.addresses import Mailbox
from activation_escalation.text.links import ExampleLink

NEWEST = 200
"""`init` and `check` look at this many of the newest sign-ups."""
Receipts = Mapping[str, Any]
"""A receipt is what a store noted when it trashed an account. Receipts are kept as JSON, by account id."""


class LinkLife(NamedTuple):
    lasts: timedelta | None
    """A link works for this long, or None if that is not known."""
    is_renewed: bool
    """A renewed link's life counts from the reminder, and any other's from the sign-up."""


class Finder(Protocol):
    def managers(self) -> list[Manager]:
        """Returns the site's sign-up forms as they are now."""

    def pending(self, manager: Manager) -> Query:
        """Returns a query of the id, as text, of each pending account. Our own queries join it with our tables."""

    def checksums(self, manager: Manager) -> Query:
        """Returns a query of each pending account's `id` and checksum `mark`, by which a run finds changes.

        The query must be cheap enough for every hour. The checksum must change with anything that the site may soon
        clear again, such as a password reset. Any other change may go unseen for a day.
        """

    def count_pending(self, manager: Manager) -> int:
        """Counts the manager's pending accounts in the application itself."""

    def by_age(self, manager: Manager, most: int, *, newest_first: bool) -> list[str]:
        """Returns the ids of the oldest or the newest pending accounts, as a sample for `init` and `check`."""

    def accounts(self, manager: Manager, ids: Sequence[str], *, with_attributes: bool = False) -> list[Account]:
        """Reads the accounts afresh, and returns those that are still pending, each with any reason to hold it.

        Unless `with_attributes`, their `name` and `attributes` may be left out.
        """

    def ids_named(self, manager: Manager, username: str) -> list[str]:
        """Returns the ids of the pending accounts with this user name, in any letter case, for an operator's search.

        It may also return accounts that are not pending, which the caller drops.
        """

    def ids_matching(self, manager: Manager, text: str) -> list[str]:
        """Returns the ids of the pending accounts that have exactly this address, for an operator's search.

        It also returns those whose user name is an address that contains the text. We store such names masked, so only
        the application can be searched for them.
        """

    def shared_addresses(self, addresses: Sequence[str]) -> set[str]:
        """Returns the addresses that several accounts have, for which a request to delete would be ambiguous."""

    def activated(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Returns those of the accounts that have activated, so that the ledger can record that a reminder worked."""

    def erased(self, ids: Sequence[str]) -> set[str]:
        """Returns the ids of the accounts that surely exist no more, so that we can record them as deleted."""

    def is_gone(self, manager: Manager, account_id: str) -> bool:
        """Whether the account has gone, after the site was asked to delete it."""


class Mailing(Protocol):
    def application_mail(self, manager: Manager, policy: Policy, sender: Mailbox | None) -> ApplicationMail:
        """Returns how this application makes a reminder's link, and any sender or text of its own."""

    def members_addresses(self, addresses: Sequence[str], manager: Manager) -> set[str]:
        """Returns those of the addresses that a member under this manager has, so that no member is reminded."""

    def link_life(self, manager: Manager) -> LinkLife | None:
        """Returns how long a link works, so that `check` can warn of a short life.

        It is None if links do not expire.
        """


class Remover(Protocol):
    def shut_out_writers(self) -> None:
        """Locks those tables in which a row lock could miss an activation, until the transaction ends."""

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Locks the accounts' rows so that they cannot activate meanwhile, and returns the ids of those that it got.

        It never waits for the site.
        """

    def delete(self, manager: Manager, ids: Sequence[str]) -> None:
        """Deletes the accounts from the application, in the caller's transaction."""


class Flag(Protocol):
    def set(self, manager: Manager, account: Account, policy: Policy) -> None:
        """Sets the application's own "reminded" flag, so that its staff and its own jobs see that a reminder has gone.

        If the site has the account locked, it raises LockedBySite or LockNotAvailable at once.
        """

    def explain(self, policy: Policy) -> Finding:
        """Returns the line for `check` and the log that says which flag marks a reminded account, and why."""


class Trash(Protocol):
    def put(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        """Moves the accounts to the application's trash, and returns for each the notes that a restore will need."""

    def find(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        """Returns, by id, the accounts that are still where we put them in the trash. Each says whether it is held."""

    def restore(self, manager: Manager, receipts: Receipts) -> None:
        """Makes the accounts pending again, from the notes that `put` returned."""

    def leftovers(self) -> list[str]:
        """Returns the ids of deleted accounts that the application still refers to, so that we can tidy up."""

    def tidy(self, ids: Sequence[str]) -> None:
        """Removes what still refers to these accounts, which no longer exist."""


class Keys(NamedTuple):
    """How the token in one of the site's links relates to an account's `key`."""

    read: Callable[[str], str] = str
    """This returns the `key` of a token's account. It raises DeadLink if the token shows that a setting is wrong."""
    verify: Callable[[str], None] = lambda _token: None
    """This raises DeadLink unless we would have signed the token alike."""
    are_replaced: bool = False
    """Each reminder gets a fresh token, because the application keeps only a hash."""


@dataclass(frozen=True)
class Store:
    application: "Application"
    finder: Finder
    mailing: Mailing
    remover: Remover
    inspect: Callable[[], Iterator[Finding]]
    """This yields what `check` reports about privileges and the application."""
    flag: Flag | None = None
    """Without a flag, only the ledger knows who was reminded."""
    trash: Trash | None = None
    """Without a trash, a trashed account stays as it is in the application until it is deleted."""
    trash_may_lose_signs: bool = False
    """The trash shows a sign of interest that the site may clear again, so every run must read all of it."""
    renew: Callable[[Manager, Account], str | None] | None = None
    """This makes a link work again, which may move the creation time. It returns the key if only its hash is kept."""
    purge_refusal: str | None = None
    """If this is set, no account may be purged, and it says why."""
    why_nobody_can_activate: Callable[[Manager, Policy], str | None] = lambda _manager, _policy: None
    """This returns why nobody can activate at the manager at this moment, or None if people can."""
    keys: Keys = field(default_factory=Keys)
    unknown_link_life: str | None = None
    """`check` gives this warning if nothing shows how long a link works."""


@dataclass
class Notes:
    """What `init` tells the operator, the most pressing first."""

    questions: list[str] = field(default_factory=list)
    to_do: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)

    def __iter__(self) -> Iterator[str]:
        """Yields all that `init` tells the operator, the most pressing first."""
        return iter([*self.questions, *self.to_do, *self.remarks])


@dataclass
class Recognition:
    """What `init` makes of a database."""

    evidence: str
    settings: dict[str, Any] = field(default_factory=dict)
    link: str | None = None
    """This is the activation link's usual path.

    It is "" if that is unknown, and None if the application has its own.
    """
    notes: Notes = field(default_factory=Notes)
    has_key: bool = True
    """Whether we can make a link, given its form."""
    can_have_own_role: bool = True
    example_id: str | None = None
    """The example link is for this account, if its token has shown that."""
    tables_read: Sequence[str] = ()
    """The draft reads the address or the token from these tables, so their rows go with the account."""
    token_table: str = ""
    token_row_id: str | None = None
    """The example's token has this id, if it has a row of its own."""
    own_values: Mapping[str, str] = field(default_factory=dict)
    """Only the example's account has these values, each in the column with that name."""


class Application(ABC):
    """A kind of website whose accounts we can work on. Each is listed in `applications/known.py`."""

    names: ClassVar[tuple[str, ...]]

    class Options(Settings):
        """The settings that only this application reads."""

    @classmethod
    def recognise(cls, db: Database, example: ExampleLink | None, user_table: str = "") -> "Recognition | None":
        """Tells `init` whether the database is this application's. By default it is not.

        `user_table` names the table of the sign-ups, if the operator has given it.
        """
        return None

    def __init__(self, db: Database, settings: Any, host: Host, *, is_draft: bool = False) -> None:
        """Keeps what the application needs to open its store.

        With `is_draft`, as in `init`, a missing right to write is no error yet, so that `init` can list all missing
        GRANTs.
        """
        self.is_draft = is_draft
        self.db = db
        self.settings = settings
        self.host = host

    @abstractmethod
    def open(self) -> Store:
        """Checks the database, and returns the store through which we read and change the accounts."""
