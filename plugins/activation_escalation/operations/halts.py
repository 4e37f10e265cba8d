"""An operator's answers to a halted purge: confirm it, take that back, or have everybody reminded first."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import account_columns
from activation_escalation.model import Manager
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.schedule.doubts import SETTLED_FOR
from activation_escalation.schedule.reasons import Why
from activation_escalation.schedule.timeline import Timeline

COUNT_LASTS = timedelta(hours=1)
NOTHING_TO_WITHDRAW = "No confirmation is in force, so there is nothing to withdraw."


def halted_purges(site: Site, managers: Iterable[Manager]) -> list[Job]:
    """Returns a job for each of these managers whose purge has halted, for a doubt or at `purge_limit`."""
    jobs = (Job.despite_bad_settings(site, manager) for manager in managers)
    return [job for job in jobs if job.doubts.standing or not purge_limit_of(job).permit()]


def confirm_purge(site: Site, manager: Manager, count: int, counted_at: datetime | None = None) -> str:
    """Lets the next run purge the accounts that the operator has seen, and ends any doubt.

    `count` must be the number that were due when the operator looked, at most an hour ago. The page knows that time,
    and gives it as `counted_at`.
    """
    job = Job(site, manager, Run())
    now = job.clock.as_of
    an_hour_ago = now - COUNT_LASTS
    as_of = counted_at if counted_at and an_hour_ago < counted_at < now else now
    due_since = sorted(each.purge_at() or now for each in purge_limit_of(job).due(as_of))
    doubts = list(job.doubts.standing)
    if not (due_since or doubts):
        raise EscalationError("No account is due for purging, so there is nothing to confirm.")
    if len(due_since) != count:
        # On a busy site, more accounts fall due while the operator reads the list.
        looked_at = None if counted_at else _last_moment_with(count, due_since)
        if not looked_at or looked_at <= an_hour_ago:
            raise EscalationError(
                f"{len(due_since)} account(s) are due for purging, not {count}, so nothing is confirmed."
            )
        as_of = looked_at
    site.ledger.create()
    job.doubts.update()  # A doubt must be on record first, or the next run would raise it as a new one.
    site.ledger.record(manager.id, None, Event.PURGE_CONFIRMED, count=count, as_of=as_of.isoformat(), doubts=doubts)
    if not doubts:
        return f"The purge of {count} account(s) is confirmed. The next run takes those, and no more."
    settled = f" For {SETTLED_FOR.days} days it will not halt because nobody activates."
    return f"The purge of {count} account(s) is confirmed. The doubt is over, so the runs go on as usual." + (
        settled if Why.NOBODY_ACTIVATES in doubts else ""
    )


def _last_moment_with(count: int, due_since: list[datetime]) -> datetime | None:
    """Returns the moment just after which more than `count` accounts were due for the purge, or None.

    An operator confirms a purge by its number, and more may have fallen due since they read the list. The confirmation
    then covers those due by this moment. `due_since` has the time at which each fell due, in order.
    """
    if 0 < count < len(due_since) and due_since[count - 1] < due_since[count]:
        return due_since[count]
    return None


def has_confirmation(job: Job) -> bool:
    """Whether an operator's confirmation of a purge is still in force, so that there is something to withdraw."""
    now = job.site.db.now()
    return any(each.is_in_force(now) for each in job.doubts.history.confirmations)


def describe_withdrawal(job: Job) -> str:
    """Tells the operator what withdrawing a confirmation will leave undone, and what it cannot undo."""
    count = purge_limit_of(job).count_due(job.clock.now())
    return f"{count} account(s) are still due for purging. Those that are in the trash already stay there."


def withdraw(site: Site, manager: Manager) -> str:
    """Takes back a confirmation that is still in force, so that the purge halts again."""
    if not has_confirmation(Job.despite_bad_settings(site, manager)):
        raise EscalationError(NOTHING_TO_WITHDRAW)
    site.ledger.create()
    site.ledger.record(manager.id, None, Event.CONFIRMATION_WITHDRAWN)
    return "The confirmation is withdrawn. A purge that is running just now goes on, unless you stop the site."


def _owed_a_second_chance(job: Job) -> Iterator[Timeline]:
    """Yields the accounts that `remind --everyone` would give one more reminder. It is refused if reminders are off."""
    if not job.policy.allowed_reminders:
        raise EscalationError(f"{job.manager} sends no reminders: set resend_after first.")
    return (each for each in job.planner.everyone() if each.may_get_a_second_chance)


def describe_second_chance(job: Job) -> str:
    """Tells the operator beforehand how many accounts `remind --everyone` would reach, and how many it cannot mail."""
    hopeless = [each.has_no_way_to_be_mailed for each in _owed_a_second_chance(job)]
    text = f"{len(hopeless)} account(s), pending or in our trash, get one more reminder before any of them is purged."
    warning = (
        f" But {sum(hopeless)} of them have no valid address or no working link, so they get no mail, and are purged "
        "after grace. Mend or keep those first."
    )
    return text + (warning if any(hopeless) else "")


def remind_everyone(site: Site, manager: Manager) -> str:
    """Gives each account one more reminder before any purge, as after a dead link. That also ends any doubt."""
    job = Job(site, manager, Run(by_hand=True))
    with job.exclusive_access():
        job.doubts.update()  # A doubt must be on record first, or the next run would raise it as a new one.
        accounts = [account_columns(each.account) for each in _owed_a_second_chance(job)]
        with site.db.transaction():
            site.ledger.record_by_columns(manager.id, accounts, Event.SECOND_CHANCE)
            site.ledger.record(manager.id, None, Event.REMIND_EVERYONE, count=len(accounts))
    return "The next runs send those reminders, within the usual limits."
