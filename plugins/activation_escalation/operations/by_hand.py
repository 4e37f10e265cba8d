"""What an operator does to one account. Each returns a sentence that says what was done."""

from collections.abc import Iterator
from contextlib import contextmanager

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, SiteStopped
from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import account_columns
from activation_escalation.ledger.trash import TrashList
from activation_escalation.model import Account, Manager
from activation_escalation.operations.restore import restore
from activation_escalation.reminding.apply import ReminderSender
from activation_escalation.reminding.decide import RemindingDecision, decide
from activation_escalation.reminding.inboxes import Inboxes
from activation_escalation.schedule.decisions import Send
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.durations import format_duration
from activation_escalation.text.cleaning import trim
from activation_escalation.text.privacy import scrub

LONGEST_REASON = 300


def _find(reader: Reader, account_id: str) -> Timeline:
    """Reads the account that an operator has named. Raises EscalationError unless it is pending or in our trash."""
    if not (timeline := reader.find([account_id], with_attributes=True).get(account_id)):
        raise EscalationError("It is not pending: it has activated, or has been deleted.")
    return timeline


@contextmanager
def _changing(site: Site, manager: Manager, account_id: str) -> Iterator[tuple[Job, Timeline]]:
    """Gives an operator's command the account to change, and keeps any purge waiting until it has done so.

    The account's plan is brought up to date before and after, so that the page shows the change at once.
    """
    site.ledger.create()
    job = Job.despite_bad_settings(site, manager)
    with job.locks.deciding():
        job.planner.replan([account_id])
        yield job, _find(job.reader, account_id)
        job.planner.replan([account_id])


def _record(site: Site, manager: Manager, account: Account, event: Event, **detail: object) -> None:
    """Records in the ledger what an operator did to an account.

    The application's trash may hide the user name, so the hash by which `history` finds it comes from our trash list.
    """
    entry = TrashList(site.ledger, manager.id).entries([account.id]).get(account.id)
    known = {"name_digest": entry.name_digest} if entry else {}
    site.ledger.record_by_columns(manager.id, [account_columns(account) | known], event, **detail)


def with_own_purge_warning(promise: str, manager: Manager) -> str:
    """Adds a warning to a message about keeping an account, if the application's own job will delete it anyway."""
    return f"{promise} WARNING: {manager.own_purge.warning}" if manager.own_purge else promise


def clean_reason(reason: str) -> str:
    """Checks an operator's reason for a keep or a stop. It removes any address, as the reason is logged."""
    if not 0 < len(trim(reason)) <= LONGEST_REASON:
        raise EscalationError(f"A reason is needed, of at most {LONGEST_REASON} characters.")
    return scrub(trim(reason))


def keep(site: Site, manager: Manager, account_id: str, reason: str) -> str:
    """Does the command `keep`: it holds the account until it is released, and restores it if it is in our trash."""
    reason = clean_reason(reason)
    with _changing(site, manager, account_id) as (_, timeline):
        if timeline.history.keeps.get(manager.id) != reason:
            _record(site, manager, timeline.account, Event.KEPT, reason=reason)
        if not timeline.is_trashed:
            return with_own_purge_warning("It is kept: no run mails or purges it until it is released.", manager)
        try:
            restore(site, manager.id, account_id)
        except EscalationError as error:
            return f"It is kept, but still in the trash. {error}"
    return with_own_purge_warning(
        "It is back from the trash, and kept: no run mails or purges it until it is released.", manager
    )


def release(site: Site, manager: Manager, account_id: str) -> str:
    """Does the command `release`, which ends a keep or the hold on a former member, and says what follows.

    The application's own reasons to hold an account cannot be released.
    """
    with _changing(site, manager, account_id) as (job, timeline):
        if not timeline.releasable_hold:
            held = f"; it is held because {timeline.held}" if timeline.held else ""
            raise EscalationError(f"Nobody keeps it{held}.")
        if not timeline.is_trashed:  # Someone may have taken it out of the trash since the last run.
            job.trash.close([account_id], Event.LEFT_TRASH)
        _record(site, manager, timeline.account, Event.RELEASED)
    if timeline.former_member_since or timeline.history.taken_out_of_trash_at:
        return with_own_purge_warning("It is released, and its age counts from now.", manager)
    grace = job.policy.grace
    room = f", and not purged for {format_duration(grace)} at least" if grace else ""
    return with_own_purge_warning(f"It is released{room}.", manager)


def _decide_by_hand(inboxes: Inboxes, timeline: Timeline) -> RemindingDecision:
    """Decides whether the reminder that an operator asks for may go, by the same rules as a run's."""
    inboxes.look_up([timeline.account])
    return decide(timeline, inboxes.facts(timeline, mails_left=1))


def foresee_reminder(site: Site, manager: Manager, account_id: str) -> int | str:
    """Returns the number of the reminder that the button Remind would send, or the reason why it would send none."""
    job = Job.despite_bad_settings(site, manager)
    if job.problem:
        return "its manager's settings are refused"
    if site.ledger.current_stop():
        return "the site is stopped"
    decision = _decide_by_hand(Inboxes(site, job.reader, waves=None), _find(job.reader, account_id))
    return decision.number if isinstance(decision, Send) else str(getattr(decision, "reason", "none is due"))


def remind(site: Site, manager: Manager, account_id: str, *, reminders_seen: int | None = None) -> str:
    """Does the command `remind`: it sends one account its reminder now, or raises an error that says why not.

    `reminders_seen` is how many the page showed. If there are more by now, it refuses, so a double click sends one
    mail.
    """
    job = Job(site, manager, Run(by_hand=True))
    with job.exclusive_access():
        job.reader.raise_if_nobody_can_activate()
        job.planner.replan([account_id])  # This stores any sign of interest, which renewing the link may erase.
        timeline = _find(job.reader, account_id)
        if reminders_seen not in (None, len(timeline.history.past_reminders)):
            raise EscalationError("It has just had a reminder, so no other was sent.")
        inboxes = Inboxes(site, job.reader, waves=None)
        decision = _decide_by_hand(inboxes, timeline)
        if not isinstance(decision, Send):
            raise EscalationError(f"No reminder was sent, because {getattr(decision, 'reason', 'none is due')}.")
        sending = ReminderSender(site, job.reader, job.report, inboxes, [[timeline]], most_mails=1)
        try:
            sending.send()
        except SiteStopped as reason:
            job.report.last_line = f"{reason}: resume it first"
    if not sending.mails_sent:
        raise EscalationError(f"No reminder was sent ({job.report.last_line}).")
    return f"Reminder {decision.number} has been sent."


def mark_former_members_seen(site: Site, manager: Manager) -> None:
    """Takes the former members off the list of what needs the operator. They stay held."""
    site.ledger.create()
    site.ledger.record(manager.id, None, Event.FORMER_MEMBERS_SEEN)


def mark_item_seen(site: Site, manager: Manager, key: str) -> None:
    """Dismisses one of the warnings that runs achieve nothing, such as "nearly all are held", which may be harmless."""
    site.ledger.create()
    site.ledger.record(manager.id, None, Event.ITEM_SEEN, item=key)
