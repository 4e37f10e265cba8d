"""Trashing overdue accounts, and deleting them from the trash."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from time import sleep

from activation_escalation.actions.base import Step
from activation_escalation.engine.batches import IN_USE, Batches, Outcome
from activation_escalation.engine.job import Job
from activation_escalation.engine.limit import Leave, halted, leave_to_purge
from activation_escalation.engine.removal import Removal
from activation_escalation.engine.selection import PAGE_SIZE, Selection
from activation_escalation.engine.site import log
from activation_escalation.engine.trash import review, sort_trash
from activation_escalation.errors import Busy, EscalationError
from activation_escalation.model import Account
from activation_escalation.schedule import PURGE, trash_cutoff
from activation_escalation.settings.durations import format_duration

SETTLING_SECONDS = 5.0
_NEVER = datetime(1, 1, 2, tzinfo=UTC)


class Purge(Step):
    """Turning it off, or its halting, also stops deletions from the trash."""

    name = PURGE

    def run(self, job: Job) -> None:
        leave = leave_to_purge(job)
        goes_on = job.policy.purge_after and leave
        with _postponing(job):
            if goes_on:
                _trash_all(job, goes_on)
        with _postponing(job):
            _review_trash(job, trash_cutoff(job.policy.keep_in_trash, job.as_of) if goes_on else _NEVER)
        if not leave:
            raise halted(job)
        if job.counts["failed"]:
            party = "site" if job.site.settings.delete_request else "database"
            raise EscalationError(f"The {party} refused to purge {job.counts['failed']} account(s), named above.")

    def rehearse(self, job: Job) -> None:
        if request := job.site.settings.delete_request:
            job.site.api(request).close()  # A wrong Connection fails a dry run too.
        keep = job.policy.keep_in_trash
        cutoff = trash_cutoff(keep, job.as_of) if job.policy.purge_after else _NEVER
        for page in job.trash.to_review(cutoff, PAGE_SIZE):
            for account, kind, text in sort_trash(job, page, {account.id for account in page}, cutoff):
                if text:
                    job.report(account, kind, f"would be {text}" if kind in ("deleted", "restored") else text)
        leave = leave_to_purge(job)
        job.as_of = leave.as_of if leave else job.as_of
        for ids in Selection(job, [PURGE], job.as_of).ids(newest_first=True):
            for account in _due_among(job, ids):
                text = f"would be {_trashed(job, account)}"
                job.report(account, "trashed", text if keep else f"{text}, and deleted")
                job.counts.update([] if keep else ["deleted"])
        if not leave:
            raise halted(job)


@contextmanager
def _postponing(job: Job) -> Iterator[None]:
    try:
        yield
    except Busy as reason:
        job.counts["postponed"] = 1
        log.warning("The rest of the purge is left for the next run, because %s.", reason)


def _due_among(job: Job, ids: Sequence[str]) -> list[Account]:
    return [timeline.account for timeline in job.load(ids) if PURGE in job.verdict(timeline).steps]


def _trash_all(job: Job, leave: Leave) -> None:
    if leave.most:
        log.info(
            "An operator has confirmed the purge of %d account(s), as of %s.", leave.most, job.site.local(leave.as_of)
        )
    job.as_of = leave.as_of
    batches, all_were_due = Batches(job, partial(_trash, job)), False
    # Newest first: fewer later siblings then have to move up.
    for ids in Selection(job, [PURGE], job.as_of).ids(newest_first=True):
        # Reading a page first keeps held accounts out of the batches. Within a run of due ones, the
        # re-check alone will do.
        accounts = list(map(Account.unread, ids)) if all_were_due else _due_among(job, ids)
        trashed_before = job.counts["trashed"]
        for outcome in chain.from_iterable(batches.apply(accounts[: leave.most and leave.most - trashed_before])):
            job.report(*outcome)
        all_were_due = job.counts["trashed"] - trashed_before == len(ids)
        if job.is_out_of_time():
            return


def _review_trash(job: Job, cutoff: datetime) -> None:
    """An activation that had read its key when we trashed the account shows itself within a few seconds."""
    if trashed_at := job.trash.last_unsettled():
        passed = 0 if job.counts["trashed"] else (job.now() - trashed_at).total_seconds()
        sleep(max(0, SETTLING_SECONDS - passed))
    with ExitStack() as stack:
        apply = Batches(job, partial(review, job, cutoff=cutoff)).apply
        if request := job.site.settings.delete_request:
            apply = Removal(job, stack.enter_context(closing(job.site.api(request))), cutoff).apply
        for page in job.trash.to_review(cutoff, PAGE_SIZE):
            for outcome in chain.from_iterable(apply(page)):
                if outcome.text:
                    job.report(*outcome)
            if job.is_out_of_time():
                return


def _trashed(job: Job, account: Account) -> str:
    keep = job.policy.keep_in_trash
    return f"trashed{f' for {format_duration(keep)}' if keep else ''} (created {job.site.local(account.created)})"


def _trash(job: Job, accounts: Sequence[Account], locked: set[str]) -> list[Outcome]:
    fresh = {timeline.account.id: timeline for timeline in job.recheck([account.id for account in accounts])}
    outcomes = []
    for selected in accounts:
        account = fresh[selected.id].account if selected.id in fresh else selected
        if reason := job.no_longer_due(fresh.get(account.id), PURGE):
            outcomes.append(Outcome(account, "left", reason))
        elif account.id not in locked:
            outcomes.append(Outcome(account, "left", IN_USE))
        else:
            outcomes.append(Outcome(account, "trashed", _trashed(job, account)))
    if taken := [outcome.account for outcome in outcomes if outcome.kind == "trashed"]:
        receipts = trash.put(job.manager, [account.id for account in taken]) if (trash := job.store.trash) else {}
        job.trash.add(taken, receipts, settled=not trash)
    return outcomes
