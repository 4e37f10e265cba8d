"""What becomes of the accounts on our trash list."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

from activation_escalation.engine.batches import IN_USE, Outcome
from activation_escalation.engine.job import Job
from activation_escalation.ledger.ledger import Event
from activation_escalation.model import Account
from activation_escalation.schedule import INTEREST

CLICKED = "its link was clicked just as it was trashed"


def sort_trash(job: Job, accounts: Sequence[Account], locked: set[str], cutoff: datetime) -> list[Outcome]:
    """Decides, and changes nothing. Those trashed before `cutoff` are due; one that just stays has no text."""
    entries = job.trash.entries([account.id for account in accounts])
    found = job.store.in_trash(job.manager, {key: entry.receipt for key, entry in entries.items()})
    erased = job.store.erased(missing) if (missing := list(entries.keys() - found.keys())) else set()
    histories = job.ledger.histories(job.manager.id, list(found))

    def fate(account_id: str) -> tuple[str, str]:
        if account_id not in entries:
            return "left", "left, because it has been restored"
        if account_id in erased:
            return "erased", "was deleted by someone else"
        if not (account := found.get(account_id)):
            return "released", "left for good, because it has activated, or someone took it out of our trash"
        is_due = entries[account_id].trashed_at < cutoff
        if account.held:
            return "held", f"held in the trash, because {account.held}"
        if (is_due or account.was_clicked) and account_id not in locked:
            return "left", IN_USE
        if account.was_clicked:
            return "restored", f"restored, because {CLICKED}; a second click works"
        if not is_due:
            return "stays", ""
        until = job.timeline(account, histories[account_id]).kept_in_trash_until()
        if until and until >= job.as_of:
            return "left", f"kept in the trash until {job.site.local(until)}, because {INTEREST}"
        return "deleted", "deleted"

    return [Outcome(account, *fate(account.id)) for account in accounts]


def review(job: Job, accounts: Sequence[Account], locked: set[str], cutoff: datetime) -> list[Outcome]:
    outcomes = sort_trash(job, accounts, locked, cutoff)
    ids = defaultdict(list)
    for outcome in outcomes:
        ids[outcome.kind].append(outcome.account.id)
    if ids["restored"]:
        job.store.restore(job.manager, {key: each.receipt for key, each in job.trash.entries(ids["restored"]).items()})
    if ids["deleted"]:
        job.store.delete(job.manager, ids["deleted"])
    job.trash.close(ids["restored"], Event.RESTORED, reason=CLICKED)
    job.trash.close(ids["deleted"], Event.DELETED)
    job.trash.close(ids["erased"], Event.DELETED, by="someone else")
    job.trash.close(ids["released"], Event.LEFT_TRASH)
    job.trash.settle(ids["stays"] + ids["held"])
    return outcomes
