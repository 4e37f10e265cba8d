"""The step that trashes overdue accounts and deletes them from the trash, and its rehearsal."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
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
from activation_escalation.purging.addresses import AmbiguousAddresses
from activation_escalation.purging.apply import Review, Trashing
from activation_escalation.purging.by_request import DeletionByRequest
from activation_escalation.purging.decide import Facts, Terms, decide_pending, decide_trashed
from activation_escalation.purging.limit import limit_of, terms_of
from activation_escalation.schedule.decisions import Decision, Failed, Trash
from activation_escalation.schedule.timeline import PURGE, trash_cutoff

SETTLING_SECONDS = 5.0
_BEFORE_ANY_TRASHING = datetime(1, 1, 2, tzinfo=UTC)


class Purge(Step):
    """Turning the purge off, or its halting, also stops deletions from the trash."""

    name = PURGE
    success = Event.DELETED

    def run(self, job: Job) -> None:
        job.doubts.update()  # This run's own reminders may have raised one.
        terms = terms_of(job)
        trashing = Trashing(job.site, job.reader, job.planner, terms)
        try:
            with _postponing(job.report):
                _trash_all(job, trashing, terms)
        except Closed as closed:  # A click that raced with an earlier batch still needs its second look.
            terms = terms._replace(closure=str(closed))
        with _postponing(job.report):
            _let_clicks_finish(job, has_just_trashed=bool(trashing.committed))
            _review_trash(job, terms)
        _end_red_if_halted(job, terms)

    def failure(self, job: Job, accounts: int) -> str:
        party = "site" if job.site.settings.delete_request else "database"
        return f"The {party} refused to purge {accounts} account(s), named above."

    def rehearse(self, job: Job) -> None:
        if request := job.site.settings.delete_request:
            job.site.api(request).close()  # A wrong Connection fails a dry run too.
        terms = terms_of(job)
        for outcome in _foresee_trashing(job, terms):
            job.report.note(*outcome)
        for page in job.trash.to_review():
            for account, decision in zip(page, foresee_review(job, terms, [each.id for each in page]), strict=True):
                job.report.note(account, decision)
        _end_red_if_halted(job, terms)


def _foresee_trashing(job: Job, terms: Terms) -> Iterator[Outcome]:
    """Yields what a real run would trash. Without `keep_in_trash`, it also yields the second look at each."""
    addresses, trashed = AmbiguousAddresses(job.site, job.manager), 0
    for ids in job.planner.plans.candidates(PURGE, terms.permit.as_of if terms.permit else terms.as_of):
        timelines, now = job.reader.load(ids), job.clock.now()
        addresses.look_up(each.account for each in timelines)
        for timeline in timelines:
            decision = decide_pending(timeline, Facts(terms, now, already_trashed=trashed))
            yield Outcome(timeline.account, decision)
            if isinstance(decision, Trash):
                trashed += 1
                facts = Facts(terms, now, trashed_at=now, is_address_ambiguous=addresses.includes(timeline.account))
                yield Outcome(timeline.account, decide_trashed(timeline.after_trashing(decision.ground, now), facts))


def foresee_review(job: Job, terms: Terms, ids: Sequence[str]) -> list[Decision]:
    """Returns what the second look would decide for each of these accounts on our trash list."""
    review = Review(job.site, job.reader, job.trash, terms)
    found = review.read(ids)
    review.addresses.look_up(each.account for each in found.values())
    return review.decide(ids, found)


@contextmanager
def _postponing(report: Report) -> Iterator[None]:
    try:
        yield
    except Busy as reason:
        report.postpone()
        log.warning("The rest of the purge is left for the next run, because %s.", reason)


def _end_red_if_halted(job: Job, terms: Terms) -> None:
    """Raises Halted if the purge has halted. A manager that is closed stays green while nothing is due."""
    if not terms.halt:
        return
    limit = limit_of(job)
    if job.reader.closure and not (limit.count_due(job.clock.now(), 1) or job.trash.count(_deletion_cutoff(job))):
        return
    job.reader.insist_on_being_open()
    if doubts := list(job.doubts.standing.values()):
        raise job.doubts.halted(doubts[0])
    if not terms.permit:
        raise limit.halted()


def _note(job: Job, outcome: Outcome) -> None:
    job.report.note(*outcome)
    if isinstance(outcome.decision, Failed):
        job.site.ledger.defer(job.manager.id, outcome.account, PURGE, "refused")


def _deletion_cutoff(job: Job) -> datetime:
    return trash_cutoff(job.policy.keep_in_trash, job.clock.as_of) if job.policy.purge_after else _BEFORE_ANY_TRASHING


def _trash_all(job: Job, trashing: Trashing, terms: Terms) -> None:
    if terms.halt_for(is_newcomer=False) or not terms.permit:
        return
    if terms.permit.is_confirmed:
        as_of = job.site.local(terms.permit.as_of)
        log.info("An operator has confirmed the purge of %d account(s), as of %s.", terms.permit.most, as_of)
    batches = Batches(job.site, job.reader, job.locks, trashing.apply)
    # They come newest first, so fewer later siblings have to move up in the application's tree.
    for ids in job.planner.plans.candidates(PURGE, terms.permit.as_of):
        for outcome in chain.from_iterable(batches.apply(list(map(Account.unread, ids)))):
            trashing.committed += isinstance(outcome.decision, Trash)
            _note(job, outcome)
        if job.clock.is_out_of_time():
            return


def _let_clicks_finish(job: Job, *, has_just_trashed: bool) -> None:
    """Waits a few seconds after a trashing, in which an activation that had already read its key shows itself."""
    if trashed_at := job.trash.last_unsettled():
        passed = 0 if has_just_trashed else (job.clock.now() - trashed_at).total_seconds()
        sleep(max(0, SETTLING_SECONDS - passed))


def _review_trash(job: Job, terms: Terms) -> None:
    review, request = Review(job.site, job.reader, job.trash, terms), job.site.settings.delete_request
    with ExitStack() as stack:
        batches, by_request = Batches(job.site, job.reader, job.locks, review.apply), None
        if request:
            api = stack.enter_context(closing(job.site.api(request)))
            by_request = DeletionByRequest(job.site, job.reader, job.locks, job.trash, api, review)
        for page in job.trash.to_review(_BEFORE_ANY_TRASHING if terms.halt else _deletion_cutoff(job)):
            for outcome in chain.from_iterable((by_request or batches).apply(page)):
                _note(job, outcome)
            if job.clock.is_out_of_time() or (by_request and by_request.has_given_up):
                return
