"""What a mail server's reply means for the account, and for the rest of the run."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from activation_escalation.text.privacy import scrub


class Fate(Enum):
    ACCEPTED = auto()
    DEAD = auto()  # The mailbox does not exist.
    DEFERRED = auto()  # The server objects to this recipient, perhaps not for good.
    UNCLEAR = auto()  # It does not say who is to blame.
    REFUSED = auto()  # It does not want this message, for a reason that may not touch the others.
    UNCERTAIN = auto()  # It has the message, and has not said whether it took it.
    STOP = auto()  # It objects to us, so the others would fare no better.
    TOO_FAST = auto()  # It wants the same again after a pause.


@dataclass(frozen=True, slots=True)
class Reply:
    fate: Fate
    code: str = ""
    """Such as "550 5.1.1". The ledger keeps only this: a server's words may quote the address."""
    text: str = ""
    speaker: str = "mail server"
    retry_after: float | None = None

    def __str__(self) -> str:
        return f"{self.code} {self.text}".strip()

    @property
    def blames_recipient(self) -> bool:
        return self.fate in (Fate.DEAD, Fate.DEFERRED)


_STATUS = re.compile(r"\s*#?([245]\.\d{1,3}\.\d{1,3})\b")
_NO_MAILBOX = {"5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10"}
_NO_MAILBOX_WORDS = re.compile(
    r"(user|mailbox|recipient|address|account) (is )?(unknown|not found|does not exist|disabled)|reach is disabled"
    r"|(unknown|no such|invalid) (user|mailbox|recipient)|unrouteable address"
)
_BUSY_MAILBOX_WORDS = re.compile(
    r"(mailbox|inbox)\b.{0,20}\b(full|quota)|over quota|recipient address rejected.{0,20}quota|recipient thread"
    r"|you (tried to reach|are trying to contact)"
)
_RECIPIENT_WORDS = re.compile(r"recipient|mailbox|gr[ae]ylist")
_OUR_STATUS = re.compile(r"[45]\.(1\.[78]|4\.5|3\.5|5\.3|2\.25\d|7\.(8|9|10|11|57))")
_OUR_MAILBOX = "storedrv.submission"
"""Microsoft 365 marks trouble with the sender's own mailbox so, even where the words are "mailbox full"."""
_OUR_WORDS = re.compile(
    r"sender|send ?as|client host|helo command|relay(ing)? (access|denied|not|limit)|(to|mail) relay"
    r"|quota|throttl|rate.?limit|(sending|connections?|relay) (rate|limit)|too (much|many \w+) (mail )?from"
    r"|authenticat|not authori[sz]ed|not logged in|starttls|tls (is )?required|\bspf\b|dkim|dmarc"
    r"|identities failed|your ip|ip address|sending (is )?(paused|suspended)"
)


def classify(stage: str, code: int, words: bytes) -> Reply:
    """Judge a reply other than acceptance to MAIL, RCPT or DATA."""
    text = words.decode(errors="replace")
    found = _STATUS.match(text)
    status = found[1] if found else ""
    text = scrub(text[found.end() :] if found else text)
    return Reply(_fate(stage, code, status, text.lower()), f"{code} {status}".strip(), text)


def _fate(stage: str, code: int, status: str, text: str) -> Fate:
    """By whom the reply blames. Its first digit says little: Postfix refuses to relay with 454."""
    if stage == "MAIL" or code in (530, 534, 535) or _OUR_STATUS.fullmatch(status) or _OUR_MAILBOX in text:
        return Fate.STOP
    is_full = stage == "RCPT" and status.endswith(".2.2") and "sender" not in text
    if _OUR_WORDS.search(text) and not (is_full or _BUSY_MAILBOX_WORDS.search(text)):
        return Fate.STOP
    if code >= 500 and stage == "RCPT" and (status in _NO_MAILBOX or _NO_MAILBOX_WORDS.search(text)):
        return Fate.DEAD
    subject = status.split(".")[1] if status else ""
    if subject == "3" and not _BUSY_MAILBOX_WORDS.search(text):  # The server's own trouble, whoever it names.
        return Fate.UNCLEAR if code < 500 or stage == "RCPT" else Fate.REFUSED
    if subject in ("1", "2") or _RECIPIENT_WORDS.search(text) or _BUSY_MAILBOX_WORDS.search(text):
        return Fate.DEFERRED
    return Fate.REFUSED if code >= 500 and stage == "DATA" else Fate.UNCLEAR
