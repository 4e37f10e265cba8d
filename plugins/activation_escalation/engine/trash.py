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
THE_SITE = "the site, at our request"
BY_REQUEST = f"deleted by {THE_SITE}"


def sort_trash(job: Job, accounts: Sequence[Account], locked: set[str], cutoff: datetime) -> list[Outcome]:
    """Decides, and changes nothing. Those trashed before `cutoff` are due; one that just stays has no text."""
    entries, found = job.in_trash([account.id for account in accounts])
    erased = job.store.finder.erased(missing) if (missing := list(entries.keys() - found.keys())) else set()

    def fate(account_id: str) -> tuple[str, str]:
        if account_id not in entries:
            return "left", "left, because it has been restored"
        if account_id in erased and entries[account_id].receipt.get("requested"):
            return "deleted", BY_REQUEST
        if account_id in erased:
            return "erased", "was deleted by someone else"
        if account_id not in found:
            return "released", "left for good, because it has activated, or someone took it out of our trash"
        account, is_due = found[account_id].account, entries[account_id].trashed_at < cutoff
        if held := found[account_id].history.kept or account.held:
            return "held", f"held in the trash, because {held}"
        if (is_due or account.was_clicked) and account_id not in locked:
            return "left", IN_USE
        if account.was_clicked:
            return "restored", f"restored, because {CLICKED}; a second click works"
        if not is_due:
            return "stays", ""
        until = found[account_id].kept_in_trash_until()
        if until and until >= job.as_of:
            return "left", f"kept in the trash until {job.site.local(until)}, because {INTEREST}"
        return "deleted", "deleted"

    return [Outcome(account, *fate(account.id)) for account in accounts]


def review(job: Job, accounts: Sequence[Account], locked: set[str], cutoff: datetime) -> list[Outcome]:
    """Where the site is to delete, those whose outcome is "deleted" are only found fit for it."""
    outcomes = sort_trash(job, accounts, locked, cutoff)
    ids = defaultdict(list)
    for outcome in outcomes:
        ids["gone" if outcome.text == BY_REQUEST else outcome.kind].append(outcome.account.id)
    job.restore(ids["restored"], reason=CLICKED)
    if ids["deleted"] and not job.site.settings.delete_request:
        job.store.remover.delete(job.manager, ids["deleted"])
        job.trash.close(ids["deleted"], Event.DELETED)
    job.trash.close(ids["gone"], Event.DELETED, by=THE_SITE)
    job.trash.close(ids["erased"], Event.DELETED, by="someone else")
    if released := ids["released"]:
        job.trash.close(released, Event.LEFT_TRASH)
        job.ledger.note_activations(job.manager.id, job.store.finder.activated(job.manager, released))
    job.trash.settle(ids["stays"] + ids["held"])
    return outcomes
