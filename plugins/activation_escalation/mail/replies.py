"""What a mail server's reply means for the account, and for the rest of the run."""

import re
from dataclasses import dataclass
from enum import Enum, auto

from activation_escalation.text.privacy import scrub


class ReplyKind(Enum):
    ACCEPTED = auto()
    DEAD = auto()  # The mailbox does not exist.
    DEFERRED = auto()  # The server objects to this recipient, perhaps not for good.
    UNCLEAR = auto()  # The reply does not say who is to blame.
    REFUSED = auto()  # The server does not want this message, for a reason that may not touch the others.
    UNCERTAIN = auto()  # The server has the message, and has not said whether it took it.
    STOP = auto()  # The server objects to us, so other messages would fare no better.
    TOO_FAST = auto()  # The server wants the same message again after a pause.


@dataclass(frozen=True, slots=True)
class Reply:
    kind: ReplyKind
    code: str = ""
    """The code is like "550 5.1.1". The ledger keeps only this, because a server's words may quote the address."""
    text: str = ""
    speaker: str = "mail server"
    retry_after: float | None = None

    def __str__(self) -> str:
        return f"{self.code} {self.text}".strip()

    @property
    def is_too_fast(self) -> bool:
        """Whether the server only asks us to slow down, so that the same mail may be tried again."""
        return self.kind is ReplyKind.TOO_FAST

    @property
    def blames_recipient(self) -> bool:
        """Whether the reply objects to this one address, and so may count toward proving it dead."""
        return self.kind in (ReplyKind.DEAD, ReplyKind.DEFERRED)


_STATUS = re.compile(r"\s*#?([245]\.\d{1,3}\.\d{1,3})\b")
_NO_MAILBOX = {"5.1.1", "5.1.2", "5.1.3", "5.1.6", "5.1.10"}
_NO_MAILBOX_WORDS = re.compile(
    r"(user|mailbox|recipient|address) (is )?(unknown|not found|does not exist|disabled)|reach is disabled"
    r"|(unknown|no such|invalid) (user|mailbox|recipient)|unrouteable address"
)
_MAILBOX_TROUBLE = re.compile(r"4\.1\.(1|2|3|6|10)|5\.2\.1|[45]\.2\.2")
"""These statuses mean that an address cannot be found just now, or that a mailbox is disabled or full."""
_MAILBOX_TROUBLE_WORDS = re.compile(r"mailbox (is )?(unavailable|full)")
_ABOUT_THEIR_MAILBOX = re.compile(
    r"(mailbox|inbox)\b.{0,20}\b(full|quota)|recipient thread|you (tried to reach|are trying to contact)"
)
"""These words keep a limit of the recipient's from being taken for one of ours."""
_LOGIN_REFUSED = (530, 534, 535)
_OUR_STATUS = re.compile(r"[45]\.(1\.[78]|4\.5|3\.5|5\.3|2\.25\d|7\.(8|9|10|11|57))")
_OUR_MAILBOX = "storedrv.submission"
"""Microsoft 365 marks trouble with the sender's own mailbox so, even where the words are "mailbox full"."""
_OUR_WORDS = re.compile(
    r"sender|send ?as|client host|helo command|relay(ing)? (access|denied|not)|(to|mail) relay|not allowed to send"
    r"|quota|\blimit|credits|too many \w+ (from|received)"
    r"|authenticat|not authori[sz]ed|not logged in|starttls|tls (is )?required|\bspf\b|dkim|dmarc"
    r"|identities failed|your ip|ip address|sending (is )?(paused|suspended)"
)
_TOO_FAST = re.compile(
    r"throttl|\brate\b|rate.?limit|too (fast|frequent|much mail|many (\w+ from|messages|e?mails|connections|requests))"
    r"|slow down|concurrent|per (second|minute)"
)
_FOR_LONG = re.compile(r"daily|today|\b(hour|day|month)")
"""No pause within a task outlasts such a limit."""


def classify(stage: str, code: int, words: bytes) -> Reply:
    """Works out what a mail server's refusal means. `stage` is the SMTP command that it answers: MAIL, RCPT or DATA."""
    text = words.decode(errors="replace")
    found = _STATUS.match(text)
    status = found[1] if found else ""
    text = scrub(text[found.end() :] if found else text)
    return Reply(_kind_of_reply(stage, code, status, text.lower()), f"{code} {status}".strip(), text)


def _kind_of_reply(stage: str, code: int, status: str, text: str) -> ReplyKind:
    """Sorts a mail server's refusal by whom it blames: us as the sender, this message, or the recipient.

    `status` is like "5.1.1". A reply blames the recipient only if we know its status or its words, so a new wording
    costs nobody their account.
    """
    # Words such as "quota" and "limit" are about us, unless the reply is plainly about the recipient's mailbox.
    mailbox_is_full = stage == "RCPT" and status.endswith(".2.2") and not re.search("send|limit|daily", text)
    mailbox_is_not_found = status in ("4.1.1", "4.1.2")
    words_may_be_about_us = not (mailbox_is_full or mailbox_is_not_found or _ABOUT_THEIR_MAILBOX.search(text))
    is_permanent = code >= 500
    if words_may_be_about_us and _TOO_FAST.search(text):
        return ReplyKind.STOP if is_permanent or _FOR_LONG.search(text) else ReplyKind.TOO_FAST
    if stage == "MAIL" or code in _LOGIN_REFUSED or _OUR_STATUS.fullmatch(status) or _OUR_MAILBOX in text:
        return ReplyKind.STOP
    if stage == "DATA" and code == 552:  # This message is too large, which some servers call a limit too.
        return ReplyKind.REFUSED
    if words_may_be_about_us and _OUR_WORDS.search(text):
        return ReplyKind.STOP
    if stage == "RCPT":
        return _kind_of_refused_recipient(code, status, text)
    return ReplyKind.REFUSED if is_permanent else ReplyKind.UNCLEAR


def _kind_of_refused_recipient(code: int, status: str, text: str) -> ReplyKind:
    """Says what the refusal of a recipient shows: no such mailbox, trouble with the mailbox, or nothing that we know.

    We trust words such as "mailbox unavailable" only in a permanent refusal, because some services also say that when
    our own quota is spent.
    """
    is_permanent = code >= 500
    says_no_mailbox = bool(_NO_MAILBOX_WORDS.search(text)) and not status.startswith("5.7")  # 5.7 is about policy.
    if is_permanent and (status in _NO_MAILBOX or says_no_mailbox):
        return ReplyKind.DEAD
    if _MAILBOX_TROUBLE.fullmatch(status) or (is_permanent and _MAILBOX_TROUBLE_WORDS.search(text)):
        return ReplyKind.DEFERRED
    return ReplyKind.UNCLEAR
