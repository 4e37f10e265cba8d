"""Why an account is held, waits or may go. Code compares the kinds, and only this file has their English."""

from enum import StrEnum, auto
from typing import NamedTuple


class Why(StrEnum):
    """Our tables store these values, so a value stays even if its name changes."""

    # It is held.
    KEPT = auto()
    SITE_HOLDS_IT = auto()
    FORMER_MEMBER = auto()
    TAKEN_OUT = auto()
    SHARED_ADDRESS = auto()
    # It gets no mail.
    DEAD_ADDRESS = auto()
    DEAD_LINK = auto()
    INVALID_ADDRESS = auto()
    UNMAILABLE = auto()
    MEMBERS_ADDRESS = auto()
    INBOX_FULL = auto()
    # It has no ground yet.
    NOT_REMINDED = auto()
    NEW_ADDRESS = auto()
    PUT_OFF = auto()
    UNCERTAIN = auto()
    MISSED_LINK = auto()
    UNWARNED = auto()
    # It gets time to activate.
    TIME_TO_ACTIVATE = "room"
    PROMISED = auto()
    INTEREST = auto()
    CHANGED_ADDRESS = auto()
    AGE_RESTARTED = "newcomer"
    REOPENED = auto()
    RELEASED = auto()
    NOTICE = auto()
    SECOND_CHANCE = auto()
    # The site as a whole is in doubt.
    NOBODY_ACTIVATES = auto()
    NOBODY_CAN_BE_MAILED = auto()
    TOO_MANY_FORMER_MEMBERS = "too_many_newcomers"
    NOT_OUR_LEDGER = auto()
    # This run cannot take its step.
    HOURS = auto()
    WAVE = auto()
    MAX_REMINDERS = auto()
    INBOX_MAY_BE_FULL = auto()
    HALTED = auto()
    NOT_COUNTED = auto()
    CLOSED = auto()
    LOCKED_BY_SITE = auto()
    JUST_CHANGED = auto()
    SENDING_HAS_STOPPED = auto()
    BAD_SETTINGS = auto()
    # It has no such step.
    NOT_PENDING = auto()
    NOT_DUE = auto()
    IN_TRASH = auto()
    NOT_IN_TRASH = auto()
    PURGE_IS_OFF = auto()
    # It comes back from the trash.
    CLICKED = auto()
    WOULD_NOT_BE_PURGED = auto()


_ENGLISH = {
    Why.KEPT: "an operator keeps it: {}",
    Why.SITE_HOLDS_IT: "{}",
    Why.FORMER_MEMBER: (
        "it may be a former member or an import, since it was not pending before; release it if it is a new sign-up"
    ),
    Why.TAKEN_OUT: "someone else took it out of the trash; release it to treat it as a new sign-up",
    Why.SHARED_ADDRESS: "another account has its address, and delete_request names it by nothing else",
    Why.DEAD_ADDRESS: "its address is dead",
    Why.DEAD_LINK: "{}",
    Why.INVALID_ADDRESS: "{}",
    Why.UNMAILABLE: "{}",
    Why.MEMBERS_ADDRESS: "an activated account has its address",
    Why.INBOX_FULL: "its inbox has just had 3 reminders",
    Why.NOT_REMINDED: "it has to be reminded first",
    Why.NEW_ADDRESS: "its address has changed, so the new one needs a reminder first",
    Why.PUT_OFF: "the last try to send its reminder was turned down",
    Why.UNCERTAIN: "its reminder may have gone three times, but no try was confirmed; remind sends it by hand",
    Why.MISSED_LINK: (
        "its link expired before we could mail it; a statement renew, or resend_request, would make a new one"
    ),
    Why.UNWARNED: "min_notice asks for a reminder first",
    Why.TIME_TO_ACTIVATE: "it gets time to activate after a reminder",
    Why.PROMISED: "its reminder named a later date",
    Why.INTEREST: "the site has sent it a new link or a password reset, which is a sign of interest",
    Why.CHANGED_ADDRESS: "its address has changed, which is a sign of interest",
    Why.AGE_RESTARTED: "its age counts only from when we first saw it, or from when it was released",
    Why.REOPENED: "nobody could activate for a while, so it gets more time",
    Why.RELEASED: "it gets time to activate after a release",
    Why.NOTICE: "min_notice has not passed since its first reminder",
    Why.SECOND_CHANCE: "it gets one more reminder, and time to activate after that",
    Why.NOBODY_ACTIVATES: "the activation link may be dead: {}",
    Why.NOBODY_CAN_BE_MAILED: "the site's addresses or links may be broken: {}",
    Why.TOO_MANY_FORMER_MEMBERS: "members may have become pending by mistake: {}",
    Why.NOT_OUR_LEDGER: "the database may have been restored from a backup, or replaced: {}",
    Why.HOURS: "reminders go only in the hours of send_between",
    Why.WAVE: "it signed up in a wave, which waits for a decision",
    Why.MAX_REMINDERS: "the run sends max_reminders to others first",
    Why.INBOX_MAY_BE_FULL: "its inbox may just have had three reminders",
    Why.HALTED: "the purge has halted at purge_limit",
    Why.NOT_COUNTED: "it was not counted for purge_limit",
    Why.CLOSED: "nobody can activate: {}",
    Why.LOCKED_BY_SITE: "the site is writing to it",
    Why.JUST_CHANGED: "it has just changed",
    Why.SENDING_HAS_STOPPED: "sending has stopped",
    Why.BAD_SETTINGS: "{}",
    Why.NOT_PENDING: "it is no longer pending",
    Why.NOT_DUE: "{} is no longer due",
    Why.IN_TRASH: "it is in our trash: restore it first",
    Why.NOT_IN_TRASH: "it has been restored",
    Why.PURGE_IS_OFF: "purge_after is off",
    Why.CLICKED: "its link was clicked just as it was trashed",
    Why.WOULD_NOT_BE_PURGED: "it would not be purged today",
}


class Reason(NamedTuple):
    """As text, a reason goes after "because"."""

    kind: Why
    detail: str = ""
    """These words are not ours, but an operator's or the application's."""

    def __str__(self) -> str:
        """Returns the reason in English, as it stands after "because" in the log and on the page."""
        return _ENGLISH[self.kind].format(self.detail)


class Ground(StrEnum):
    """A ground says why an overdue account may go. The ledger stores these codes."""

    REMINDED = auto()
    UNREACHABLE = auto()
    SPARED = auto()
    NO_REMINDER = auto()
    BACKLOG = auto()
    WAIVED = auto()
    AGE = auto()

    @property
    def in_words(self) -> str:
        """Returns the ground's code with its meaning in brackets, for the log and the page."""
        return f"{self} ({_GROUNDS[self]})"


_GROUNDS = {
    Ground.REMINDED: "it has had its last reminder",
    Ground.UNREACHABLE: "no mail of ours could reach it with a working link",
    Ground.SPARED: "its inbox is a member's, or has had enough reminders",
    Ground.NO_REMINDER: "the settings give it no reminder",
    Ground.BACKLOG: "it was already too old when the purge was turned on",
    Ground.WAIVED: "an operator waived the reminders of its wave",
    Ground.AGE: "grace is off, so its age is enough",
}
