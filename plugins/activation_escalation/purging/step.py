"""Trashing overdue accounts, and deleting them from the trash."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from time import sleep

from activation_escalation.engine.batches import Batches, Outcome
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import log
from activation_escalation.errors import Busy, Closed
from activation_escalation.jobs.job import Job
from activation_escalation.jobs.step import Step
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.purging.by_request import DeletionByRequest
from activation_escalation.purging.limit import Permit, limit_of
from activation_escalation.purging.review import Review
from activation_escalation.purging.trashing import describe_trashing, trash_batch
from activation_escalation.schedule.timeline import PURGE, trash_cutoff

SETTLING_SECONDS = 5.0
_DELETE_NOBODY = datetime(1, 1, 2, tzinfo=UTC)
"""As the cut-off for deletion: nothing was trashed before it."""


class Purge(Step):
    """Turning it off, or its halting, also stops deletions from the trash."""

    name = PURGE
    success = Event.DELETED

    def run(self, job: Job) -> None:
        permit = None if job.reader.closure else _permit(job)
        try:
            with _postponing(job.report):
                if permit and job.policy.purge_after:
                    _trash_all(job, permit)
        except Closed:  # A click that raced with an earlier batch still needs its second look.
            permit = None
        with _postponing(job.report):
            _review_trash(job, _deletion_cutoff(job) if permit else _DELETE_NOBODY)
        if not permit:
            _halt(job)

    def failure(self, job: Job, accounts: int) -> str:
        party = "site" if job.site.settings.delete_request else "database"
        return f"The {party} refused to purge {accounts} account(s), named above."

    def rehearse(self, job: Job) -> None:
        if request := job.site.settings.delete_request:
            job.site.api(request).close()  # A wrong Connection fails a dry run too.
        if job.reader.closure:
            _halt(job)
            return
        report, keep, permit = job.report, job.policy.keep_in_trash, _permit(job)
        review = Review(job.site, job.reader, job.trash, _deletion_cutoff(job) if permit else _DELETE_NOBODY)
        for page in job.trash.to_review():
            for account, kind, text in (each.outcome for each in review.decide(page, {each.id for each in page})):
                if text:
                    report.add(account, kind, f"would be {text}" if kind in ("deleted", "restored") else text)
        job.clock.as_of = permit.as_of if permit else job.clock.as_of
        for ids in job.planner.plans.candidates(PURGE, job.clock.as_of):
            for timeline in job.reader.load(ids):
                if PURGE in job.reader.verdict(timeline).steps:
                    text = f"would be {describe_trashing(job.site, timeline)}"
                    text += ("" if keep else ", and deleted") + ("" if permit else ", once the purge is confirmed")
                    report.add(timeline.account, "trashed" if permit else None, text)
                    report.counts.update(["deleted"] if permit and not keep else [])
        if not permit:
            _halt(job)


@contextmanager
def _postponing(report: Report) -> Iterator[None]:
    try:
        yield
    except Busy as reason:
        report.counts["postponed"] = 1
        log.warning("The rest of the purge is left for the next run, because %s.", reason)


def _permit(job: Job) -> Permit | None:
    return Permit(job.clock.as_of, None) if job.run.confirm_large_purge else limit_of(job).permit()


def _halt(job: Job) -> None:
    """Raises Halted, unless the manager is closed and nothing is due."""
    if job.reader.closure and not (
        limit_of(job).count_due(job.clock.now(), 1) or job.trash.count(_deletion_cutoff(job))
    ):
        return
    job.reader.insist_on_being_open()
    raise limit_of(job).halted()


def _note(job: Job, outcome: Outcome) -> None:
    job.report.add(*outcome)
    if outcome.kind == "failed":
        job.site.ledger.defer(job.manager.id, outcome.account, PURGE, "refused")


def _deletion_cutoff(job: Job) -> datetime:
    return trash_cutoff(job.policy.keep_in_trash, job.clock.as_of) if job.policy.purge_after else _DELETE_NOBODY


def _trash_all(job: Job, permit: Permit) -> None:
    if permit.is_confirmed:
        as_of = job.site.local(permit.as_of)
        log.info("An operator has confirmed the purge of %d account(s), as of %s.", permit.most, as_of)
    job.clock.as_of = permit.as_of
    batches = Batches(
        job.site,
        job.reader,
        job.locks,
        partial(trash_batch, job.site, job.reader, job.planner, job.report, permit.most),
    )
    # They come newest first, so fewer later siblings have to move up in the application's tree.
    for ids in job.planner.plans.candidates(PURGE, permit.as_of):
        for outcome in chain.from_iterable(batches.apply(list(map(Account.unread, ids)))):
            _note(job, outcome)
        if job.clock.is_out_of_time():
            return


def _review_trash(job: Job, cutoff: datetime) -> None:
    """An activation that had read its key when we trashed the account shows itself within a few seconds."""
    if trashed_at := job.trash.last_unsettled():
        passed = 0 if job.report.counts["trashed"] else (job.clock.now() - trashed_at).total_seconds()
        sleep(max(0, SETTLING_SECONDS - passed))
    with ExitStack() as stack:
        review = Batches(job.site, job.reader, job.locks, Review(job.site, job.reader, job.trash, cutoff).carry_out)
        request = job.site.settings.delete_request
        api = request and stack.enter_context(closing(job.site.api(request)))
        by_request = api and DeletionByRequest(job.site, job.reader, job.locks, job.trash, api, review)
        for page in job.trash.to_review(cutoff):
            for outcome in chain.from_iterable((by_request or review).apply(page)):
                if outcome.text:
                    _note(job, outcome)
            if job.clock.is_out_of_time() or (by_request and by_request.has_given_up):
                return
