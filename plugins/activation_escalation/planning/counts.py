"""A manager's counts: who is pending, and what is due."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime

from activation_escalation.ledger.plans import Plans
from activation_escalation.ledger.trash import TrashList
from activation_escalation.schedule.timeline import PURGE, RESEND, trash_cutoff
from activation_escalation.settings.policy import Policy


@dataclass
class AccountCounts:
    pending: int = 0
    reminded: int = 0
    held: int = 0
    overdue: int = 0
    """So many are old enough for the purge, but wait."""
    unwarned: int = 0
    """So many are due for the purge, and were never reminded."""
    outside_hours: int = 0
    """So many would be due for a reminder, but for `send_between`."""
    due: dict[str, int] = field(default_factory=dict)
    """So many are due for each step that has something to do."""
    to_delete: int = 0
    to_restore: int = 0
    trash_needs_second_look: bool = False
    is_in_doubt: bool = False
    """During a doubt the purge runs although nothing is due, so that the run is red."""
    follow_ups: list[str] = field(default_factory=list)
    """These actions are to run after a deletion."""

    @property
    def steps(self) -> list[str]:
        """Returns the names of the steps whose tasks must run.

        The purge also runs to tend the trash, or to report a doubt.
        """
        needs_purge = self.to_delete or self.to_restore or self.trash_needs_second_look or self.is_in_doubt
        return list(self.due | ({PURGE: 0} if needs_purge else {})) + self.follow_ups

    @property
    def due_work(self) -> list[str]:
        """Returns a phrase for each step that is due, such as "3 to remind"."""
        verbs = {RESEND: "to remind", PURGE: "to purge"}
        parts = [f"{count} {verbs.get(step, f'for {step}')}" for step, count in self.due.items()]
        return [*parts, f"{self.to_restore} to restore"] if self.to_restore else parts

    @property
    def work(self) -> str:
        """Says in words what a run has to do, for the log and the page."""
        parts = self.due_work
        parts += [f"{self.outside_hours} waiting for send_between"] if self.outside_hours else []
        parts += [f"{self.to_delete} to delete from the trash"] if self.to_delete else []
        parts += (
            ["a check for late clicks in the trash"] if self.trash_needs_second_look and not self.to_restore else []
        )
        parts += [f"{name} for deleted accounts" for name in self.follow_ups]
        return ", ".join(parts) or "nothing due"

    @property
    def gauges(self) -> dict[str, int]:
        """Returns the counts that are sent as metrics.

        The overdue accounts' metric was released under the name "kept".
        """
        return {"pending": self.pending, "held": self.held, "kept": self.overdue}

    def __str__(self) -> str:
        """Sums the counts up for one line of the log."""
        overdue = f", {self.overdue} overdue but waiting" if self.overdue else ""
        return f"{self.pending} pending, {self.held} held{overdue}; {self.work}"


def count_accounts(plans: Plans, trash: TrashList, policy: Policy, as_of: datetime) -> AccountCounts:
    """Counts a manager's accounts, and what is due for them, from their plans, which is quicker than reading each."""
    counts = AccountCounts(*plans.counts())
    due = Counter[str]()
    for group in plans.groups(as_of):
        if group.is_trashed:
            if group.due_steps:
                counts.to_restore += group.accounts
            continue
        if group.is_held:
            counts.held += group.accounts
        if group.is_overdue:
            counts.overdue += group.accounts
        if PURGE in group.due_steps and not group.was_reminded:
            counts.unwarned += group.accounts
        if group.waits_for_hours and RESEND not in group.due_steps:
            counts.outside_hours += group.accounts
        due.update(dict.fromkeys(group.due_steps, group.accounts))
    counts.due = {step: due[step] for step in (RESEND, PURGE, *policy.actions) if due[step]}
    if policy.purge_after:
        counts.to_delete = trash.count(trash_cutoff(policy.keep_in_trash, as_of))
    counts.trash_needs_second_look = bool(trash.last_trashing_to_look_at())
    return counts
