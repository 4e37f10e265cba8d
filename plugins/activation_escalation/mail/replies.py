"""What a mail server's reply means for the account, and for the rest of the run."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from activation_escalation.privacy import scrub


class Fate(Enum):
    ACCEPTED = auto()
    DEFERRED = auto()  # Try this account in the next run.
    DEAD = auto()  # The mailbox does not exist.
    REFUSED = auto()  # This message is not wanted, for a reason that may not touch the others.
    STOP = auto()  # Quota, policy or login: the others would fare no better.


@dataclass(frozen=True, slots=True)
class Reply:
    fate: Fate
    code: str = ""
    """Such as "550 5.1.1". The ledger keeps only this: a server's words may quote the address."""
    text: str = ""

    def __str__(self) -> str:
        return f"{self.code} {self.text}".strip()


_STATUS = re.compile(r"\s*#?([245]\.\d{1,3}\.\d{1,3})\b")
_NO_MAILBOX = {"5.1.0", "5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10", "5.2.1"}
_NO_MAILBOX_WORDS = re.compile(
    r"(user|mailbox|recipient|address) (is )?(unknown|not found|unavailable|does not exist|disabled)"
    r"|(unknown|no such|invalid) (user|mailbox|recipient)|unrouteable address",
    re.IGNORECASE,
)
_OUR_FAULT_WORDS = re.compile(r"sender|relay(ing)? (access|denied|not)|quota|limit|polic|auth|spam|block", re.I)


def classify(stage: str, code: int, words: bytes) -> Reply:
    """Judge a reply other than acceptance to MAIL, RCPT or DATA."""
    text = words.decode(errors="replace")
    found = _STATUS.match(text)
    status = found[1] if found else ""
    text = scrub(text[found.end() :] if found else text)
    return Reply(_fate(stage, code, status, text), f"{code} {status}".strip(), text)


def _fate(stage: str, code: int, status: str, text: str) -> Fate:
    if 400 <= code < 500 or (status == "5.2.2" and stage == "RCPT"):  # A full mailbox may be emptied.
        return Fate.DEFERRED
    about_us = status.startswith(("5.7.", "5.3.0", "5.3.2", "5.4.5", "5.1.7", "5.1.8")) or code in (530, 535)
    if stage == "RCPT" and not about_us:
        if status in _NO_MAILBOX and "sender" not in text.lower():
            return Fate.DEAD
        if _NO_MAILBOX_WORDS.search(text) and not _OUR_FAULT_WORDS.search(text):
            return Fate.DEAD
    if about_us or stage == "MAIL" or _OUR_FAULT_WORDS.search(text):
        return Fate.STOP
    return Fate.REFUSED
