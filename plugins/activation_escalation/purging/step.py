"""Trashing overdue accounts, and deleting them from the trash."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime
from functools import partial
from itertools import chain
from time import sleep

from activation_escalation.engine.batches import IN_USE, Batches, Outcome
from activation_escalation.engine.job import Job
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import Site, log
from activation_escalation.engine.step import Step
from activation_escalation.errors import Busy
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.purging.by_request import Removal
from activation_escalation.purging.limit import Permit, halted, permit_to_purge
from activation_escalation.purging.review import Review
from activation_escalation.schedule.timeline import PURGE, Timeline, trash_cutoff
from activation_escalation.settings.durations import format_duration

SETTLING_SECONDS = 5.0
_NEVER = datetime(1, 1, 2, tzinfo=UTC)


class Purge(Step):
    """Turning it off, or its halting, also stops deletions from the trash."""

    name = PURGE
    success = Event.DELETED

    def run(self, job: Job) -> None:
        permit = permit_to_purge(job)
        with _postponing(job.report):
            if permit and job.policy.purge_after:
                _trash_all(job, permit)
        with _postponing(job.report):
            _review_trash(job, _deletion_cutoff(job) if permit else _NEVER)
        if not permit:
            raise halted(job)

    def failure(self, job: Job, accounts: int) -> str:
        party = "site" if job.site.settings.delete_request else "database"
        return f"The {party} refused to purge {accounts} account(s), named above."

    def rehearse(self, job: Job) -> None:
        if request := job.site.settings.delete_request:
            job.site.api(request).close()  # A wrong Connection fails a dry run too.
        report, keep, permit = job.report, job.policy.keep_in_trash, permit_to_purge(job)
        review = Review(job.site, job.reader, _deletion_cutoff(job))
        for page in job.trash.to_review():
            for account, kind, text in (each.outcome for each in review.decide(page, {each.id for each in page})):
                if text:
                    report.add(account, kind, f"would be {text}" if kind in ("deleted", "restored") else text)
        job.clock.as_of = permit.as_of if permit else job.clock.as_of
        for ids in job.planner.plans.candidates(PURGE, job.clock.as_of):
            for timeline in job.reader.load(ids):
                if PURGE in job.reader.verdict(timeline).steps:
                    text = f"would be {_trashed(job.site, timeline)}"
                    report.add(timeline.account, "trashed", text if keep else f"{text}, and deleted")
                    report.counts.update([] if keep else ["deleted"])
        if not permit:
            raise halted(job)


@contextmanager
def _postponing(report: Report) -> Iterator[None]:
    try:
        yield
    except Busy as reason:
        report.counts["postponed"] = 1
        log.warning("The rest of the purge is left for the next run, because %s.", reason)


def _note(job: Job, outcome: Outcome) -> None:
    job.report.add(*outcome)
    if outcome.kind == "failed":
        job.site.ledger.defer(job.manager.id, outcome.account, PURGE, "refused")


def _deletion_cutoff(job: Job) -> datetime:
    return trash_cutoff(job.policy.keep_in_trash, job.clock.as_of) if job.policy.purge_after else _NEVER


def _trash_all(job: Job, permit: Permit) -> None:
    if permit.is_confirmed:
        as_of = job.site.local(permit.as_of)
        log.info("An operator has confirmed the purge of %d account(s), as of %s.", permit.most, as_of)
    job.clock.as_of = permit.as_of
    batches = Batches(job.site, job.reader, job.locks, partial(_trash, job, permit))
    # They come newest first, so fewer later siblings have to move up in the application's tree.
    for ids in job.planner.plans.candidates(PURGE, permit.as_of):
        for outcome in chain.from_iterable(batches.apply(list(map(Account.unread, ids)))):
            _note(job, outcome)
        if job.clock.is_out_of_time():
            return


def _trash(job: Job, permit: Permit, candidates: Sequence[Account], locked: set[str]) -> list[Outcome]:
    fresh = {timeline.account.id: timeline for timeline in job.reader.recheck([each.id for each in candidates])}
    outcomes, taken = [], list[Timeline]()
    for candidate in candidates:
        timeline = fresh.get(candidate.id)
        account = timeline.account if timeline else candidate
        if (reason := job.reader.reason_to_leave(timeline, PURGE)) or not timeline:
            outcomes.append(Outcome(account, "left", reason or ""))
        elif account.id not in locked:
            outcomes.append(Outcome(account, "left", IN_USE))
        elif permit.most is not None and job.report.counts["trashed"] + len(taken) >= permit.most:
            outcomes.append(Outcome(account, "left", "left, because more have become due than were counted"))
        else:
            outcomes.append(Outcome(account, "trashed", _trashed(job.site, timeline)))
            taken.append(timeline)
    # The application may clear a sign of interest that we have just seen, and its trash may hide the rest.
    job.planner.save([each for each in fresh.values() if each.sighting != each.history.sighting])
    if taken:
        trash = job.site.store.trash
        receipts = trash.put(job.manager, [each.account.id for each in taken]) if trash else None
        job.trash.add([(each.account, str(each.ground)) for each in taken], receipts)
    return outcomes


def _trashed(site: Site, timeline: Timeline) -> str:
    keep = timeline.policy.keep_in_trash
    about = f"created {site.local(timeline.created)}; ground: {timeline.ground}"
    return f"trashed{f' for {format_duration(keep)}' if keep else ''} ({about})"


def _review_trash(job: Job, cutoff: datetime) -> None:
    """An activation that had read its key when we trashed the account shows itself within a few seconds."""
    if trashed_at := job.trash.last_unsettled():
        passed = 0 if job.report.counts["trashed"] else (job.clock.now() - trashed_at).total_seconds()
        sleep(max(0, SETTLING_SECONDS - passed))
    with ExitStack() as stack:
        review = Batches(job.site, job.reader, job.locks, Review(job.site, job.reader, cutoff).carry_out)
        request = job.site.settings.delete_request
        removal = Removal(job, stack.enter_context(closing(job.site.api(request))), review) if request else None
        for page in job.trash.to_review(cutoff):
            for outcome in chain.from_iterable((removal or review).apply(page)):
                if outcome.text:
                    _note(job, outcome)
            if job.clock.is_out_of_time() or (removal and removal.has_given_up):
                return
