"""What a step's `decide` can say of an account, and the line that each decision gets in the log."""

from dataclasses import dataclass
from datetime import timedelta
from typing import ClassVar

from activation_escalation.schedule.reasons import Ground, Reason, Why
from activation_escalation.schedule.timeline import Verdict
from activation_escalation.settings.durations import format_duration


@dataclass(frozen=True)
class Decision:
    counter: ClassVar[str | None] = None
    """This is the column of the run's report, and the metric, that counts it."""

    def log_line(self, *, is_dry: bool) -> str:
        """Returns what the log says of the account. A dry run says what would be done."""
        raise NotImplementedError


@dataclass(frozen=True)
class Wait(Decision):
    """Nothing is done to the account in this run."""

    counter: ClassVar[str | None] = "left"
    reason: Reason

    def log_line(self, *, is_dry: bool) -> str:
        return f"left, because {self.reason}"


class Hold(Wait):
    def log_line(self, *, is_dry: bool) -> str:
        return f"held, because {self.reason}"


LOCKED_BY_SITE = Wait(Reason(Why.LOCKED_BY_SITE))
NOT_PENDING = Wait(Reason(Why.NOT_PENDING))


def unless_due(verdict: Verdict, step: str) -> Wait | None:
    """Returns the decision to leave the account alone, if it is held or the step is no longer due, or else None.

    Every step asks this first.
    """
    if verdict.held:
        return Hold(verdict.held)
    return None if step in verdict.steps else Wait(Reason(Why.NOT_DUE, step))


# Reminding.


@dataclass(frozen=True)
class Send(Decision):
    counter = "reminded"
    number: int

    def log_line(self, *, is_dry: bool) -> str:
        return f"{'would get' if is_dry else 'got'} reminder {self.number}"


class SetFlag(Decision):
    """The reminder went in an earlier run, which could not set the application's flag."""

    def log_line(self, *, is_dry: bool) -> str:
        """Says that the reminder went in an earlier run, which could not set the application's flag."""
        return "would be flagged for a reminder that it has already had" if is_dry else "was mailed earlier"


@dataclass(frozen=True)
class Spare(Decision):
    """The reminder counts as sent, although no mail goes."""

    counter = "spared"
    number: int
    reason: Reason

    def log_line(self, *, is_dry: bool) -> str:
        return f"{'would get' if is_dry else 'gets'} no reminder {self.number}, because {self.reason}"


@dataclass(frozen=True)
class CallDead(Decision):
    """No server needs to be asked about this address."""

    counter = "dead_address"
    reason: Reason

    def log_line(self, *, is_dry: bool) -> str:
        return f"{'would not be' if is_dry else 'not'} mailed, now or later: {self.reason}"


# Purging.


@dataclass(frozen=True)
class Trash(Decision):
    counter = "trashed"
    ground: Ground
    kept_for: timedelta | None

    def log_line(self, *, is_dry: bool) -> str:
        period = f" for {format_duration(self.kept_for)}" if self.kept_for else ""
        return f"{'would be ' if is_dry else ''}trashed{period}; ground: {self.ground.in_words}"


@dataclass(frozen=True)
class AwaitOperator(Wait):
    """The account would be trashed, but the purge has halted."""

    counter = None
    then: Trash

    def log_line(self, *, is_dry: bool) -> str:
        """Says that the account would be trashed, and why the purge has halted instead."""
        return f"{self.then.log_line(is_dry=True)}; but {self.reason}"


@dataclass(frozen=True)
class Stay(Decision):
    """The account stays in the trash, which needs no line."""

    reason: Reason | None = None
    """This says why it stays, if its time there is up."""

    def log_line(self, *, is_dry: bool) -> str:
        """Returns no line, because an account that only stays in the trash would fill the log in every run."""
        return ""


class HoldInTrash(Wait):
    counter = "held"

    def log_line(self, *, is_dry: bool) -> str:
        return f"held in the trash, because {self.reason}"


@dataclass(frozen=True)
class Restore(Decision):
    counter = "restored"
    reason: Reason

    @property
    def mails_again(self) -> bool:
        """Whether the person must get their link again, because they clicked it just as we trashed the account."""
        return self.reason.kind is Why.CLICKED

    def log_line(self, *, is_dry: bool) -> str:
        then = "; the next run mails the link again" if self.mails_again else ""
        return f"{'would be ' if is_dry else ''}restored, because {self.reason}{then}"


class Delete(Decision):
    counter = "deleted"

    def log_line(self, *, is_dry: bool) -> str:
        return "would be deleted" if is_dry else "deleted"


class DeletedOnRequest(Decision):
    counter = "deleted"

    def log_line(self, *, is_dry: bool) -> str:
        return "deleted by the site, at our request"


class DeletedBySomeoneElse(Decision):
    counter = "erased"

    def log_line(self, *, is_dry: bool) -> str:
        return "was deleted by someone else"


class TakenOut(Decision):
    counter = "released"

    def log_line(self, *, is_dry: bool) -> str:
        return "not deleted, because it has activated, or someone took it out of our trash"


# Actions.


@dataclass(frozen=True)
class Perform(Decision):
    """The action is performed, and is counted under its own name."""

    action: str

    def log_line(self, *, is_dry: bool) -> str:
        return f"{'would get' if is_dry else 'got'} the action {self.action}"


@dataclass(frozen=True)
class Failed(Decision):
    """This takes the place of a decision that could not be carried out."""

    counter = "failed"
    text: str

    def log_line(self, *, is_dry: bool) -> str:
        return self.text
