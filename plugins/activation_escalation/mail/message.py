"""A reminder, and its bytes on the wire.

The bytes are put together from the standard library's encoders, because building an `EmailMessage`
takes longer than sending it.
"""

import binascii
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from datetime import datetime
from email.header import Header
from email.utils import formataddr, formatdate
from urllib.parse import quote

from activation_escalation.model import Account
from activation_escalation.text.addresses import Mailbox
from activation_escalation.text.privacy import digest, one_line

# Quoted-printable text never holds "=_", so no body can imitate this.
_BOUNDARY = "=_reminder"


@dataclass(frozen=True, slots=True)
class Envelope:
    sender: Mailbox
    reply_to: tuple[Mailbox, ...] = ()
    copies: tuple[str, ...] = ()
    """These further recipients have not been checked yet."""


@dataclass(frozen=True, slots=True)
class Content:
    subject: str
    text: str
    html: str = ""
    link: str = field(default="", kw_only=True)
    purge_at: datetime | None = field(default=None, kw_only=True)
    """The text says that the account stays, or that its link works, until this time."""


@dataclass(frozen=True)
class ApplicationMail:
    """What an application brings to a manager's reminders. Each function raises ValueError for an odd account."""

    link: Callable[[Account], str]
    envelope: Callable[[Account], Envelope] | None = None
    content: Callable[[Account, str], Content] | None = None
    pattern: str = ""
    """`check` shows this as the form of the link."""
    warning: str = ""
    extras: Collection[str] = ()
    """The accounts have these template variables as attributes."""

    @classmethod
    def at(cls, pattern: str, make_key: Callable[[Account], str] = lambda account: account.key) -> "ApplicationMail":
        """Describes the mail of an application that brings no text of its own, only a link of that pattern."""
        return cls(lambda account: link_at(pattern, make_key(account), account), pattern=pattern)


def link_at(pattern: str, key: str, account: Account) -> str:
    """Makes an account's activation link, by filling its key and other values into the setting activation_url.

    Raises ValueError if the account lacks a value that the link needs.
    """
    values = {"id": account.id, "email": account.email.strip(), "username": account.username}
    for name, value in values.items():
        if not value and f"{{{name}}}" in pattern:
            raise ValueError(f"its link needs its {name}, which is empty")
    return pattern.format(key=quote(key, safe=":"), **{name: quote(value, safe="") for name, value in values.items()})


def to_bytes(envelope: Envelope, content: Content, recipient: str, identity: str) -> bytes:
    """Returns the mail, with its headers and its text and HTML parts, as the bytes that go to the SMTP server.

    The same `identity` and recipient give the same Message-ID, so that mail readers can hide a repeat.
    """
    lines = [
        f"From: {_mailbox(envelope.sender)}",
        f"To: {recipient}",
        f"Subject: {_header_text(one_line(content.subject).strip())}",
        f"Date: {formatdate(usegmt=True)}",
        f"Message-ID: <{digest(identity, recipient)}@{envelope.sender.address.rpartition('@')[2]}>",
        "Auto-Submitted: auto-generated",
        "MIME-Version: 1.0",
    ]
    if envelope.reply_to:
        lines.append("Reply-To: " + ",\r\n ".join(map(_mailbox, envelope.reply_to)))
    parts = [_part(kind, body) for kind, body in (("plain", content.text), ("html", content.html)) if body]
    if len(parts) == 1:
        lines += [parts[0] if parts[0].endswith("\r\n") else parts[0] + "\r\n"]
    else:
        lines += [f'Content-Type: multipart/alternative; boundary="{_BOUNDARY}"', ""]
        lines += [f"--{_BOUNDARY}\r\n{part}" for part in parts]
        lines += [f"--{_BOUNDARY}--\r\n"]
    return "\r\n".join(lines).encode()


def _is_plain(text: str) -> bool:
    """Whether the text can stand in a header without being encoded."""
    return text.isascii() and len(text) <= 200 and "=?" not in text


def _header_text(text: str) -> str:
    """Returns a subject as it may stand in a header, encoded if it is long or not ASCII."""
    return text if _is_plain(text) else Header(text, "utf-8", header_name="Subject").encode(linesep="\r\n")


def _mailbox(mailbox: Mailbox) -> str:
    """Writes a name and an address for a header, encoded so that the name cannot be read as anything else."""
    name = one_line(mailbox.name).strip()
    if not name:
        return mailbox.address
    if _is_plain(name) and mailbox.address.isascii():
        return formataddr((name, mailbox.address))
    encoded = Header(name, "utf-8", header_name="Reply-To").encode(linesep="\r\n")
    return f"{encoded} <{mailbox.address}>"


def _part(kind: str, body: str) -> str:
    """Returns the text or the HTML of a mail as a MIME part, in quoted-printable with the line endings of SMTP."""
    lines = body.replace("\r\n", "\n").replace("\r", "\n").encode(errors="replace")
    encoded = binascii.b2a_qp(lines).decode().replace("\n", "\r\n")
    headers = f"Content-Type: text/{kind}; charset=utf-8\r\nContent-Transfer-Encoding: quoted-printable"
    return f"{headers}\r\n\r\n{encoded}"
