"""Mail addresses: one at a time, and never guessed at."""

import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

import idna

from activation_escalation.text.cleaning import trim

_ATOM = r"[A-Za-z0-9!#$%&'*+/=?^_`{|}~\u00a1-\U0010ffff-]+"
_LOCAL_PART = re.compile(rf"{_ATOM}(\.{_ATOM})*")
_LABEL = r"[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?"
_DOMAIN = re.compile(rf"({_LABEL}\.)+(?![0-9]+$){_LABEL}")
_LINK = re.compile(r"://|\bwww\.|\w\.[a-z]{2,}/", re.IGNORECASE)
_NAMED = re.compile(r"([^<>]*)<([^<>]*)>")


class Mailbox(NamedTuple):
    name: str
    address: str


@lru_cache(maxsize=256)  # A reminder asks several times.
def parse_address(text: str) -> str:
    """Returns the address as it goes on the wire. The ValueError says what is wrong without quoting it."""
    address = trim(text)
    if not address:
        raise ValueError("the address is empty")
    if address.count("@") > 1:
        raise ValueError("the address is a list, or has a second '@'")
    local, _, domain = address.partition("@")
    invalid = ValueError("the address is not valid")
    if len(address) > 254 or not address.isprintable() or "=?" in local or not _LOCAL_PART.fullmatch(local):
        raise invalid
    if not domain.isascii():
        try:
            # Python's own codec would turn faß.de into fass.de, which is another domain.
            domain = idna.encode(domain, uts46=True).decode()
        except UnicodeError:
            raise invalid from None
    if not _DOMAIN.fullmatch(domain.lower()):
        raise invalid
    return f"{unicodedata.normalize('NFC', local)}@{domain.lower()}"


def address_fault(text: str) -> str | None:
    """Returns why no mail can go to the address, or None if it is valid."""
    try:
        parse_address(text)
    except ValueError as error:
        return str(error)
    return None


def split_mailbox(text: str) -> Mailbox:
    """Takes `Name <address>` or a bare address apart. It checks nothing, as the address may still have keywords."""
    if named := _NAMED.fullmatch(trim(text)):
        return Mailbox(named[1].strip().strip('"'), named[2])
    return Mailbox("", text)


def parse_mailbox(text: str) -> Mailbox:
    """Reads `Name <address>` or a bare address. Raises ValueError if the address is not valid."""
    name, address = split_mailbox(text)
    return Mailbox(name, parse_address(address))


def inbox_of(address: str) -> str:
    """Returns a text that is the same for each spelling of an address, so that we can limit the mail to one inbox.

    It drops a "+tag", and for Gmail the dots.
    """
    local, _, domain = unicodedata.normalize("NFKC", parse_address(address)).casefold().partition("@")
    local = local.partition("+")[0]
    return f"{local.replace('.', '')}@gmail.com" if domain in ("gmail.com", "googlemail.com") else f"{local}@{domain}"


def holds_link(text: str) -> bool:
    """Whether the text contains a web address, as the names of spammers' accounts do."""
    return bool(_LINK.search(unicodedata.normalize("NFKC", trim(text))))
