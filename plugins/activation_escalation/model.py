"""The records that every layer speaks in."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any, Literal, NamedTuple

from activation_escalation.privacy import digest, one_line, public_name

_EPOCH = datetime.fromtimestamp(0, UTC)


@dataclass(frozen=True, slots=True)
class Manager:
    """A source of sign-ups with its own periods and mail."""

    id: str
    name: str
    periods: Mapping[str, str | None] = field(default_factory=dict)
    """The application's own `resend_after` and `purge_after`, as seconds in decimal text."""
    skipped: str | None = None
    """Why this manager takes no part in runs."""

    def __str__(self) -> str:
        return f"{one_line(self.name)} ({self.id})"


@dataclass(slots=True)
class Account:
    """A pending account, as the application held it when it was read."""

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
    """Why its activation link would not work."""

    @classmethod
    def unread(cls, account_id: str, username: str = "?", held: str | None = None) -> "Account":
        """Stands for an account of which little but the id is known."""
        return cls(account_id, username, _EPOCH, held=held)

    @property
    def is_unread(self) -> bool:
        return self.created is _EPOCH

    @property
    def address_digest(self) -> str:
        return digest(self.id, self.email.strip().lower())[:12]

    def __str__(self) -> str:
        return f"account {one_line(self.id)} ({public_name(self.username)})"


@dataclass(slots=True)
class History:
    """What the ledger knows of one account."""

    reminders: int = 0
    """The number of the latest reminder sent."""
    first_reminded_at: datetime | None = None
    flag_owed: bool = False
    dead_addresses: dict[str, datetime] = field(default_factory=dict)
    created: datetime | None = None
    """The true creation time, where renewing the link has moved the application's own."""
    trashed: bool = False
    taken_out: bool = False
    restored_at: datetime | None = None
    actions: set[str] = field(default_factory=set)


@dataclass(frozen=True, slots=True)
class Credentials:
    """The fields of an Airflow Connection, for the layers that do not import Airflow."""

    id: str
    host: str = ""
    port: int | None = None
    schema: str = ""
    login: str = field(default="", repr=False)
    password: str = field(default="", repr=False)
    extra: Mapping[str, Any] = field(default_factory=dict, repr=False)


FindCredentials = Callable[[str], Credentials]


class Finding(NamedTuple):
    """One line about a set-up. A warning or an error says how to mend it."""

    level: Literal["ok", "warning", "error"]
    text: str
