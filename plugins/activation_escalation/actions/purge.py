"""Trashing overdue accounts, and deleting them from the trash."""

from collections.abc import Sequence
from functools import partial
from itertools import chain

from activation_escalation.actions.base import Action, no_longer_due
from activation_escalation.actions.batches import IN_USE, Batches, Outcome
from activation_escalation.actions.job import Job
from activation_escalation.actions.selection import PAGE_SIZE, Selection
from activation_escalation.actions.site import log
from activation_escalation.errors import Busy, EscalationError
from activation_escalation.ledger.ledger import Event
from activation_escalation.model import Account
from activation_escalation.schedule import INTEREST, PURGE, trash_cutoff
from activation_escalation.settings.durations import format_duration


class Purge(Action):
    name = PURGE
    task_id = "trash_then_delete"

    def run(self, job: Job) -> None:
        if not job.policy.purge_after:  # Turning purging off also stops deletions from the trash.
            return
        halted = halt(job)
        if job.run.dry_run:
            _rehearse(job)
        elif not halted:
            try:
                _purge(job)
            except Busy as reason:
                job.counts["postponed"] += 1
                log.warning("The rest of the purge is left for the next run, because %s.", reason)
        if halted:
            raise halted
        if job.counts["failed"]:
            raise EscalationError(f"The database refused to purge {job.counts['failed']} account(s), named above.")


def halt(job: Job) -> EscalationError | None:
    """Counts by the wall clock, or a backfill would slip a large purge through hour by hour."""
    limit, now = job.policy.purge_limit, job.now()
    selection = Selection(job, [PURGE], now)
    if job.run.confirm_large_purge or selection.count() <= limit:
        return None
    count = sum(PURGE in timeline.verdict(now, now).steps for page in selection.pages() for timeline in page)
    if count <= limit:
        return None
    return EscalationError(
        f"{count} accounts are due for purging, more than purge_limit = {limit}, so none is purged: look at them "
        "in a dry run, then trigger the DAG with confirm_large_purge, or raise purge_limit."
    )


def _rehearse(job: Job) -> None:
    keep = job.policy.keep_in_trash
    for page in job.ledger.trashed_before(job.manager.id, trash_cutoff(keep, job.as_of), PAGE_SIZE):
        for account, kind, text in _sort_trash(job, page, {account.id for account in page}):
            job.report(account, kind, "would be deleted" if kind == "deleted" else text)
    for ids in Selection(job, [PURGE], job.as_of).ids(newest_first=True):
        for account in _due_among(job, ids):
            text = f"would be {_trashed(job, account)}"
            job.report(account, "trashed", text if keep else f"{text}, and deleted")
            job.counts.update([] if keep else ["deleted"])


def _due_among(job: Job, ids: Sequence[str]) -> list[Account]:
    return [timeline.account for timeline in job.load(ids) if PURGE in job.verdict(timeline).steps]


def _purge(job: Job) -> None:
    keep = job.policy.keep_in_trash
    trash, delete = Batches(job, partial(_trash, job)), Batches(job, partial(_delete, job))
    for page in job.ledger.trashed_before(job.manager.id, trash_cutoff(keep, job.as_of), PAGE_SIZE):
        for outcome in chain.from_iterable(delete.apply(page)):
            job.report(*outcome)
        if job.is_out_of_time():
            return
    all_were_due = False
    # Newest first: fewer later siblings then have to move up.
    for ids in Selection(job, [PURGE], job.as_of).ids(newest_first=True):
        # Reading a page first keeps held accounts out of the batches. Within a run of due ones, the
        # re-check alone will do.
        accounts = list(map(Account.unread, ids)) if all_were_due else _due_among(job, ids)
        trashed_before = job.counts["trashed"]
        for outcomes in trash.apply(accounts):
            _finish(job, outcomes, None if keep else delete)
        all_were_due = job.counts["trashed"] - trashed_before == len(ids)
        if job.is_out_of_time():
            return


def _finish(job: Job, outcomes: list[Outcome], delete: Batches | None) -> None:
    """Delete what has just been trashed, and give each account one line for both steps."""
    unreported = {outcome.account.id: outcome for outcome in outcomes}
    trashed = [outcome.account for outcome in outcomes if outcome.kind == "trashed"]
    try:
        for account, kind, text in chain.from_iterable(delete.apply(trashed) if delete else ()):
            job.counts["trashed"] += 1
            job.report(account, kind, f"{unreported.pop(account.id).text}, and {text}")
    finally:
        for outcome in unreported.values():
            job.report(*outcome)


def _trashed(job: Job, account: Account) -> str:
    keep = job.policy.keep_in_trash
    return f"trashed{f' for {format_duration(keep)}' if keep else ''} (created {job.site.local(account.created)})"


def _trash(job: Job, accounts: Sequence[Account], locked: set[str]) -> list[Outcome]:
    fresh = {timeline.account.id: timeline for timeline in job.recheck([account.id for account in accounts])}
    outcomes = []
    for selected in accounts:
        account = fresh[selected.id].account if selected.id in fresh else selected
        if reason := no_longer_due(job, fresh.get(account.id), PURGE):
            outcomes.append(Outcome(account, "left", reason))
        elif account.id not in locked:
            outcomes.append(Outcome(account, "left", IN_USE))
        else:
            outcomes.append(Outcome(account, "trashed", _trashed(job, account)))
    if taken := [outcome.account for outcome in outcomes if outcome.kind == "trashed"]:
        receipts = job.store.trash(job.manager, [account.id for account in taken])
        job.ledger.add_to_trash(job.manager.id, taken, receipts)
    return outcomes


def _sort_trash(job: Job, accounts: Sequence[Account], locked: set[str]) -> list[Outcome]:
    """Decide what becomes of accounts on our trash list. Changes nothing."""
    cutoff = trash_cutoff(job.policy.keep_in_trash, job.as_of)
    receipts = job.ledger.receipts(job.manager.id, [account.id for account in accounts], cutoff)
    found = job.store.in_trash(job.manager, receipts)
    histories = job.ledger.histories(job.manager.id, list(found))

    def outcome(account: Account) -> Outcome:
        if account.id not in receipts:
            return Outcome(account, "left", "left, because it has been restored")
        if account.id not in found:
            return Outcome(
                account, "released", "left for good, because it has activated, or someone took it out of our trash"
            )
        if reason := found[account.id].held:
            return Outcome(account, "held", f"held in the trash, because {reason}")
        until = job.timeline(found[account.id], histories[account.id]).kept_in_trash_until()
        if until and until >= job.as_of:
            return Outcome(account, "left", f"kept in the trash until {job.site.local(until)}, because {INTEREST}")
        return Outcome(account, "deleted", "deleted") if account.id in locked else Outcome(account, "left", IN_USE)

    return list(map(outcome, accounts))


def _delete(job: Job, accounts: Sequence[Account], locked: set[str]) -> list[Outcome]:
    outcomes = _sort_trash(job, accounts, locked)
    if doomed := [outcome.account.id for outcome in outcomes if outcome.kind == "deleted"]:
        job.store.delete(job.manager, doomed)
        job.ledger.close_trash(job.manager.id, doomed, Event.DELETED)
    released = [outcome.account.id for outcome in outcomes if outcome.kind == "released"]
    job.ledger.close_trash(job.manager.id, released, Event.LEFT_TRASH)
    return outcomes
