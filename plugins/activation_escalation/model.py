"""The records that every layer speaks in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from enum import Enum, auto
from pathlib import Path
from typing import Any, Literal, NamedTuple

from activation_escalation.errors import EscalationError, MissingPrivileges, SettingsError
from activation_escalation.text.cleaning import trim
from activation_escalation.text.privacy import digest, masked_name, one_line

NEXT_STEPS = ("reminder", "purge", "delete", "action", "none")
"""The list of who is next can be filtered by these kinds of step."""
_EPOCH = datetime.fromtimestamp(0, UTC)
_NO_NAME = "?"


class OwnPurge(NamedTuple):
    """The application itself deletes pending accounts, and spares none for our sake."""

    after: timedelta
    warning: str


@dataclass(frozen=True, slots=True)
class Manager:
    """A manager is a source of sign-ups with its own periods and mail."""

    id: str
    name: str
    periods: Mapping[str, str | None] = field(default_factory=dict)
    """These are the application's own `resend_after` and `purge_after`, as seconds in decimal text."""
    skipped: str | None = None
    """This says why this manager takes no part in runs."""
    own_purge: OwnPurge | None = None

    def __str__(self) -> str:
        """Names the manager for a log line, as in "Sign-ups (default)"."""
        return f"{one_line(self.name)} ({self.id})"


@dataclass(slots=True)
class Account:
    """This is a pending account, as the application had it when it was read."""

    id: str
    username: str
    created: datetime
    email: str = field(default="", repr=False)
    name: str = field(default="", repr=False)
    key: str = field(default="", repr=False)
    attributes: Mapping[str, str] = field(default_factory=dict, repr=False)
    held: str | None = None
    flagged_at: datetime | None = None
    dead_link: str | None = None
    """This says why its activation link would not work."""
    link_expires: datetime | None = None
    link_mark: int | None = field(default=None, repr=False)
    """This checksum changes when the site replaces the link."""
    is_key_replaced: bool = False
    """Each reminder gets a new key, which kills the link in the reminder before it."""
    asked_at: datetime | None = None
    """This is when the site last sent it a link or a password reset."""
    late_link_shows_a_member: bool = False
    """If `asked_at` is long after the sign-up and before we first saw it, the account is a former member."""
    unmailable: str | None = None
    """The application gives this reason not to write to the account."""
    locale: str = ""
    was_clicked: bool = False
    """The account is in the trash, with the first part of an activation that the trashing cut short."""
    is_member: bool = False
    """The account has been made a member, although it is still listed as pending."""
    has_new_address: bool = False
    """The account is in a trash that does not show its address, only that this has changed."""
    has_only_an_id: bool = field(default=False, repr=False)
    """Little but the account's id is known, so `created` means nothing."""

    @classmethod
    def with_only_an_id(cls, account_id: str, username: str = _NO_NAME, held: str | None = None) -> "Account":
        """Makes an account of which we know only the id, and perhaps the name.

        It takes the place of one whose row cannot be read, or has been deleted, so that we can still log and record it.
        """
        return cls(account_id, username, _EPOCH, held=held, has_only_an_id=True)

    @property
    def is_nameless(self) -> bool:
        """Whether the user name is unknown, as a trash may hide it, so that logs and the page need our stored one."""
        return self.has_only_an_id and self.username == _NO_NAME

    @property
    def plain_address(self) -> str:
        """Returns the address in the form in which we compare it with other accounts' addresses."""
        return trim(self.email).lower()

    @property
    def address_digest(self) -> str:
        """Returns a hash of the address. Our tables keep only this, and can still tell when the address changes."""
        return digest(self.id, self.email.strip().lower())[:12]

    def __str__(self) -> str:
        """Names the account for a log line, without showing an address."""
        return f"account {masked_name(self.id)} ({masked_name(self.username)})"


class Delivery(Enum):
    """This says what became of a reminder."""

    MAILED = auto()
    FLAGGED = auto()  # The application has flagged the account, so it has sent the first reminder itself.
    SPARED = auto()  # We chose not to write.
    UNMAILABLE = auto()  # The site told us not to write.


class PastReminder(NamedTuple):
    """This is a reminder that was sent, or that counts as sent."""

    number: int
    at: datetime
    address: str | None
    """This is the digest of the address. Rows of format 1 have none."""
    delivery: Delivery = Delivery.MAILED


class FailedTry(NamedTuple):
    """This is a try at a reminder that the mail server did not accept."""

    at: datetime
    address: str | None
    reply: str = ""
    """This is the reply's code, such as "450 4.2.0"."""
    blames_recipient: bool = False
    server_worked: bool = False
    """The server accepted other mail in the same run."""
    may_have_gone: bool = False


class Memory(NamedTuple):
    """We remember this of a pending account, because the application does not record it or may clear it."""

    first_seen: datetime
    created: datetime | None = None
    address: str | None = None
    """This is the digest of the address."""
    address_changed_at: datetime | None = None
    link_mark: int | None = None
    asked_at: datetime | None = None
    flagged_at: datetime | None = None
    is_member: bool = False
    turned_up_at: datetime | None = None
    """This is when we found it pending, if it had been something else before."""
    backlog_at: datetime | None = None
    """This is the time of its manager's first purge, if it was overdue by then."""
    unreachable_at: datetime | None = None
    """This is when its first reminder fell due and could not go, if it signed up after the site's first run."""


class MemoryElsewhere(NamedTuple):
    """We remember this of the same id under another manager. That may be the same account, or somebody else's."""

    memory: Memory
    left_at: datetime | None
    """This is when that manager found it gone."""


@dataclass(slots=True)
class History:
    """Our tables know this of one account."""

    memory: Memory | None = None
    elsewhere: list[MemoryElsewhere] = field(default_factory=list)
    has_a_past_elsewhere: bool = False
    """Another manager has trashed this id, or an operator has released it there."""
    past_reminders: list[PastReminder] = field(default_factory=list)
    failed_tries: list[FailedTry] = field(default_factory=list)
    """These are the failed tries at the reminder that is still to go."""
    promised_until: datetime | None = None
    """This is the latest date for the purge that a reminder has named."""
    flag_owed: bool = False
    dead_addresses: dict[str, datetime] = field(default_factory=dict)
    """This says when each address was proven dead, by its digest."""
    waived_at: datetime | None = None
    is_cleared_of_wave: bool = False
    """The account signed up in a wave, and an operator chose to send its reminders."""
    second_chance_at: datetime | None = None
    """Since this moment, the account needs one more reminder before a purge."""
    has_outlasted_a_doubt: bool = False
    """The account has had a second chance because a doubt ended by itself."""
    created: datetime | None = None
    """This is the true creation time, where renewing the link has moved the application's own."""
    renewed_at: datetime | None = None
    activated_at: datetime | None = None
    trashed_at: datetime | None = None
    trash_ground: str | None = None
    is_trashed_in_place: bool = False
    """The application had no trash, so the account is only on our list."""
    taken_out_of_trash_at: datetime | None = None
    restored_at: datetime | None = None
    was_trashed_during_a_click: bool = False
    """We cut the account's click short, and have not mailed it since."""
    keeps: dict[str, str] = field(default_factory=dict)
    """This has the operator's reason for each keep, by the id of the manager under which it was made."""
    former_member_since: dict[str, datetime] = field(default_factory=dict)
    """This says when the account was found to be a former member, by the id of the manager that found it."""
    released_at: datetime | None = None
    actions: set[str] = field(default_factory=set)

    @property
    def is_wave_decided(self) -> bool:
        """Whether the account's reminders no longer wait for an operator's decision about a wave.

        An operator has sent or waived them. Or the person clicked their link just as we trashed the account, so it is
        no bot.
        """
        return self.is_cleared_of_wave or bool(self.waived_at) or self.was_trashed_during_a_click

    @property
    def kept(self) -> str | None:
        """Returns the operator's reason for keeping the account, if there is one."""
        return next(iter(self.keeps.values()), None)

    @property
    def is_in_applications_trash(self) -> bool:
        """Whether the account is in the application's own trash, and not just on our list for deletion."""
        return bool(self.trashed_at) and not self.is_trashed_in_place


class Circumstances(NamedTuple):
    """Our tables know this of a manager's runs."""

    read_at: datetime = _EPOCH
    looked_at: datetime | None = None
    """This is when we last updated the plans of its pending accounts."""
    backlog_at: datetime | None = None
    """This is the time of its first run with the purge on."""
    is_backlog_marked: bool = False
    old_outages: Sequence[datetime] = ()
    """Format 5 had put reminders off at these moments. They count from its upgrade until the backlog is marked."""
    reopened_at: datetime | None = None
    """This is when we last found that people could activate again, after a time in which nobody could."""
    first_run_at: datetime | None = None
    """This is the time of the site's first run, under any release."""
    is_a_new_manager: bool = False
    """The site has had runs without this manager, and this is its first."""


@dataclass(frozen=True, slots=True)
class Credentials:
    """These are the fields of an Airflow Connection, for the layers that do not import Airflow."""

    id: str
    host: str = ""
    port: int | None = None
    schema: str = ""
    login: str = field(default="", repr=False)
    password: str = field(default="", repr=False)
    extra: Mapping[str, Any] = field(default_factory=dict, repr=False)

    def secret(self, what: str) -> str:
        """Returns the Connection's password. If it is empty, the error says `what` belongs there."""
        if not (secret := self.password.strip()):
            raise SettingsError(f"The Connection '{self.id}' needs {what} as its password.")
        return secret


FindCredentials = Callable[[str], Credentials]


class Host(NamedTuple):
    """The layers that do not import Airflow get these things from it."""

    connect: Callable[[str], Any]
    find_credentials: FindCredentials
    find_file: Callable[[str], Path] = Path
    variable_has_changed: Callable[[], bool] = lambda: False
    page: str = "/activation-escalation/"
    """This is the address of this site's page, with a closing slash."""
    recall_ledger: Callable[[], str | None] = lambda: None
    remember_ledger: Callable[[str], None] = lambda _: None


class Finding(NamedTuple):
    """A finding is one line about a set-up. A warning or an error says how to mend it."""

    level: Literal["ok", "warning", "error"]
    text: str
    commands: Sequence[str] = ()
    """This is the SQL that would mend it."""

    @classmethod
    def of(cls, error: EscalationError) -> "Finding":
        """Turns an error into a line for `check`, together with any GRANT commands that would mend it."""
        if isinstance(error, MissingPrivileges):
            return cls("error", error.PROBLEM, error.commands)
        return cls("error", str(error))
