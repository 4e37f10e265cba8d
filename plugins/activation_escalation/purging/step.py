"""The step that trashes overdue accounts and deletes them from the trash, and its dry run."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from datetime import UTC, datetime
from itertools import chain
from time import sleep

from activation_escalation.engine.batches import Batches, Outcome
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import log
from activation_escalation.errors import LockedBySite, NobodyCanActivate
from activation_escalation.jobs.job import Job
from activation_escalation.jobs.step import Step
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.purging.addresses import AmbiguousAddresses
from activation_escalation.purging.apply import Trashing, TrashReview
from activation_escalation.purging.by_request import DeletionByRequest
from activation_escalation.purging.decide import Facts, RunFacts, decide_pending, decide_trashed
from activation_escalation.purging.limit import purge_limit_of, run_facts_of
from activation_escalation.schedule.decisions import Decision, Failed, Trash
from activation_escalation.schedule.timeline import PURGE, trash_cutoff

SETTLING_SECONDS = 5.0
_BEFORE_ANY_TRASHING = datetime(1, 1, 2, tzinfo=UTC)


class Purge(Step):
    """Turning the purge off, or its halting, also stops deletions from the trash."""

    name = PURGE
    success = Event.DELETED

    def run(self, job: Job) -> None:
        """Trashes the accounts that are due, waits for any click that is under way, and then deletes or restores."""
        job.doubts.update()  # This run's own reminders may have raised one.
        run_facts = run_facts_of(job)
        trashing = Trashing(job.site, job.reader, job.planner, run_facts)
        try:
            with _postponing(job.report):
                _trash_all(job, trashing, run_facts)
        except NobodyCanActivate as closed:  # A click that raced with an earlier batch still needs its second look.
            run_facts = run_facts._replace(why_nobody_can_activate=str(closed))
        with _postponing(job.report):
            _let_clicks_finish(job, has_just_trashed=bool(trashing.committed))
            _review_trash(job, run_facts)
        _raise_if_halted(job, run_facts)

    def failure_message(self, job: Job, accounts: int) -> str:
        party = "site" if job.site.settings.delete_request else "database"
        return f"The {party} refused to purge {accounts} account(s), named above."

    def dry_run(self, job: Job) -> None:
        """Logs whom a real run would trash, delete and restore, and fails if that run would halt."""
        if request := job.site.settings.delete_request:
            job.site.api(request).close()  # A wrong Connection fails a dry run too.
        run_facts = run_facts_of(job)
        for outcome in _foresee_trashing(job, run_facts):
            job.report.note(*outcome)
        for page in job.trash.to_review():
            for account, decision in zip(page, foresee_review(job, run_facts, [each.id for each in page]), strict=True):
                job.report.note(account, decision)
        _raise_if_halted(job, run_facts)


def _foresee_trashing(job: Job, run_facts: RunFacts) -> Iterator[Outcome]:
    """Yields, for a dry run, what a real run would decide for each account that is due for the purge.

    After each trashing it also yields what would follow at once, which is a deletion if `keep_in_trash` is off.
    """
    addresses = AmbiguousAddresses(job.site, job.manager)
    trashed = 0
    for ids in job.planner.plans.candidates(PURGE, run_facts.permit.as_of if run_facts.permit else run_facts.as_of):
        timelines = job.reader.load(ids)
        now = job.clock.now()
        addresses.look_up(each.account for each in timelines)
        for timeline in timelines:
            decision = decide_pending(timeline, Facts(run_facts, now, already_trashed=trashed))
            yield Outcome(timeline.account, decision)
            if isinstance(decision, Trash):
                trashed += 1
                facts = Facts(run_facts, now, trashed_at=now, is_address_ambiguous=addresses.includes(timeline.account))
                yield Outcome(timeline.account, decide_trashed(timeline.after_trashing(decision.ground, now), facts))


def foresee_review(job: Job, run_facts: RunFacts, ids: Sequence[str]) -> list[Decision]:
    """Returns whether a real run would delete, restore or leave each of these trashed accounts. It changes nothing."""
    review = TrashReview(job.site, job.reader, job.trash, run_facts)
    found = review.read(ids)
    review.addresses.look_up(each.account for each in found.values())
    return review.decide(ids, found)


@contextmanager
def _postponing(report: Report) -> Iterator[None]:
    """Leaves the rest of the work for the next run, and stays green, if the site keeps its tables locked."""
    try:
        yield
    except LockedBySite as reason:
        report.postpone()
        log.warning("The rest of the purge is left for the next run, because %s.", reason)


def _raise_if_halted(job: Job, run_facts: RunFacts) -> None:
    """Makes the task red if the purge has halted, with the error that says why.

    If nobody can activate but nothing is due either, no work is lost, so the task stays green.
    """
    if not run_facts.halt:
        return
    limit = purge_limit_of(job)
    if job.reader.why_nobody_can_activate and not (
        limit.count_due(job.clock.now(), 1) or job.trash.count(_deletion_cutoff(job))
    ):
        return
    job.reader.raise_if_nobody_can_activate()
    if doubts := list(job.doubts.standing.values()):
        raise job.doubts.halted(doubts[0])
    if not run_facts.permit:
        raise limit.halted()


def _note(job: Job, outcome: Outcome) -> None:
    """Logs and counts an account's outcome.

    A failure is also recorded, so that the next run tries that account last.
    """
    job.report.note(*outcome)
    if isinstance(outcome.decision, Failed):
        job.site.ledger.record_failed_try(job.manager.id, outcome.account, PURGE, "refused")


def _deletion_cutoff(job: Job) -> datetime:
    """Returns the time before which an account must have been trashed to be deleted now.

    While the purge is off, that time is so early that nobody is deleted.
    """
    return trash_cutoff(job.policy.keep_in_trash, job.clock.as_of) if job.policy.purge_after else _BEFORE_ANY_TRASHING


def _trash_all(job: Job, trashing: Trashing, run_facts: RunFacts) -> None:
    """Trashes, in batches, the accounts that this run may purge. It does nothing while the purge has halted."""
    if run_facts.halt_for(is_former_member=False) or not run_facts.permit:
        return
    if run_facts.permit.is_confirmed:
        as_of = job.site.local(run_facts.permit.as_of)
        log.info("An operator has confirmed the purge of %d account(s), as of %s.", run_facts.permit.most, as_of)
    batches = Batches(job.site, job.reader, job.locks, trashing.apply)
    # They come newest first, because an application that numbers its accounts then has fewer to renumber.
    for ids in job.planner.plans.candidates(PURGE, run_facts.permit.as_of):
        for outcome in chain.from_iterable(batches.apply(list(map(Account.with_only_an_id, ids)))):
            if isinstance(outcome.decision, Trash):
                trashing.committed += 1
            _note(job, outcome)
        if job.clock.is_out_of_time():
            return


def _let_clicks_finish(job: Job, *, has_just_trashed: bool) -> None:
    """Waits until the last trashing is a few seconds old, before anybody is deleted.

    An activation that was already under way then shows itself, and its account is restored.
    """
    if trashed_at := job.trash.last_trashing_to_look_at():
        passed = 0 if has_just_trashed else (job.clock.now() - trashed_at).total_seconds()
        sleep(max(0, SETTLING_SECONDS - passed))


def _review_trash(job: Job, run_facts: RunFacts) -> None:
    """Deletes the accounts whose time in the trash is up, and restores those that should not be there.

    While the purge has halted nobody is deleted, so it looks only at accounts that have changed or were just trashed.
    """
    review = TrashReview(job.site, job.reader, job.trash, run_facts)
    pages = job.trash.to_review(_BEFORE_ANY_TRASHING if run_facts.halt else _deletion_cutoff(job))
    request = job.site.settings.delete_request
    if not request:
        _review_pages(job, pages, Batches(job.site, job.reader, job.locks, review.apply))
        return
    with closing(job.site.api(request)) as api:
        _review_pages(job, pages, DeletionByRequest(job.site, job.reader, job.locks, job.trash, api, review))


def _review_pages(job: Job, pages: Iterable[list[Account]], reviewer: Batches | DeletionByRequest) -> None:
    """Has the trashed accounts deleted, restored or left, page by page, and logs each outcome.

    It stops when the task's time is up, or the site's API keeps failing.
    """
    for page in pages:
        for outcome in chain.from_iterable(reviewer.apply(page)):
            _note(job, outcome)
        if job.clock.is_out_of_time() or (isinstance(reviewer, DeletionByRequest) and reviewer.has_given_up):
            return
