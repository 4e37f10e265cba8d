"""What an operator does to one account, or to a halted purge. Each returns a sentence that says what was done."""

from datetime import datetime, timedelta

from activation_escalation.actions.resend import Round, address_fault
from activation_escalation.cleaning import trim
from activation_escalation.engine.inboxes import Inboxes
from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.limit import count_due
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.ledger import Event
from activation_escalation.model import Account, Manager
from activation_escalation.operations.restore import restore
from activation_escalation.privacy import scrub
from activation_escalation.schedule import Timeline
from activation_escalation.settings.durations import format_duration

LONGEST_REASON = 300
COUNT_LASTS = timedelta(hours=1)


def _read(job: Job, account_id: str) -> tuple[Timeline, bool]:
    """With whether it is in our trash."""
    if timeline := job.in_trash([account_id])[1].get(account_id):
        return timeline, True
    for timeline in job.load([account_id], in_full=True):
        return timeline, False
    raise EscalationError("It is not pending: it has activated, or has been deleted.")


def _record(job: Job, account: Account, event: Event, **detail: object) -> None:
    if account.is_nameless:
        job.ledger.record_as_known(job.manager.id, [account.id], event, **detail)
    else:
        job.ledger.record(job.manager.id, [account], event, **detail)


def keep(site: Site, manager: Manager, account_id: str, reason: str) -> str:
    if not 0 < len(trim(reason)) <= LONGEST_REASON:
        raise EscalationError(f"A reason is needed, of at most {LONGEST_REASON} characters.")
    site.ledger.create()
    job = Job.with_all_off(site, manager)
    site.db.run("SET lock_timeout = '10min'")  # The decision in hand may be a request to the site.
    with job.deciding():
        timeline, is_trashed = _read(job, account_id)
        _record(job, timeline.account, Event.KEPT, reason=scrub(trim(reason)))
        if not is_trashed:
            return "It is kept: no run mails or purges it until it is released."
        try:
            restore(site, manager.id, account_id)
        except EscalationError as error:
            return f"It is kept, but still in the trash. {error}"
    return "It is back from the trash, and kept: no run mails or purges it until it is released."


def release(site: Site, manager: Manager, account_id: str) -> str:
    job, _ = Job.or_all_off(site, manager)
    with job.deciding():
        if not (timeline := _read(job, account_id)[0]).history.kept:
            raise EscalationError(
                "Nobody keeps it" + (f"; it is held because {timeline.held}." if timeline.held else ".")
            )
        _record(job, timeline.account, Event.RELEASED)
    grace = job.policy.grace
    return f"It is released, and not purged for {format_duration(grace)} at least." if grace else "It is released."


def remind(site: Site, manager: Manager, account_id: str, *, reminders_seen: int | None = None) -> str:
    """`reminders_seen` is how many the operator saw that it has had, so that a double click sends one mail."""
    job = Job(site, manager, Run(by_hand=True))
    with job.turn():
        timeline, is_trashed = _read(job, account_id)
        if reminders_seen not in (None, len(timeline.history.notices)):
            raise EscalationError("It has just had a reminder, so no other was sent.")
        if obstacle := "it is in our trash: restore it first" if is_trashed else _obstacle(job, timeline):
            raise EscalationError(f"No reminder was sent, because {obstacle}.")
        number = job.verdict(timeline).reminder
        Round(job).send_one(timeline)
    if not job.counts["reminded"]:
        raise EscalationError(f"No reminder was sent ({job.last_report}).")
    return f"Reminder {number} has been sent."


def _obstacle(job: Job, timeline: Timeline) -> str | None:
    inboxes, account = Inboxes(job), timeline.account
    inboxes.look_up([account])
    return timeline.held or timeline.unmailable or address_fault(account) or inboxes.reason_to_spare(account)


def confirm_purge(site: Site, manager: Manager, count: int, counted_at: datetime | None = None) -> str:
    """The number must be that of the accounts that were due when the operator looked."""
    job = Job(site, manager, Run())
    as_of = counted_at if counted_at and job.as_of - COUNT_LASTS < counted_at < job.as_of else job.as_of
    if not (due := count_due(job, as_of)):
        raise EscalationError("No account is due for purging, so there is nothing to confirm.")
    if due != count:
        raise EscalationError(f"{due} account(s) are due for purging, not {count}, so nothing is confirmed.")
    site.ledger.create()
    site.ledger.record(manager.id, None, Event.PURGE_CONFIRMED, count=count, as_of=as_of.isoformat())
    return f"The purge of {count} account(s) is confirmed. The next run takes those, and no more."
