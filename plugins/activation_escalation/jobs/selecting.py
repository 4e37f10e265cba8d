"""The task select_overdue: bring the plans up to date, and log why each account is left."""

import logging
from collections.abc import Iterator
from datetime import datetime, timedelta

from activation_escalation.engine.site import Site, log
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plan_table import PlanTable
from activation_escalation.ledger.plans import Filter, Waiting
from activation_escalation.model import Account
from activation_escalation.planning.counts import AccountCounts, count_accounts
from activation_escalation.schedule.plan import Plan
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.schedule.timeline import PURGE
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.precedence import BUILT_IN

MOST_YOUNG_ACCOUNTS_LISTED = 100
MOST_WAITING_LISTED = 1000


def update_plans(job: Job) -> AccountCounts:
    """Brings the manager's plans and doubts up to date, unless this is a dry run, and counts what is due."""
    if not job.site.db.is_read_only:
        job.planner.update_plans()
        job.doubts.update()
    for warning in missed_hours(job.site, job.planner.table):
        log.warning("%s", warning)
    found = count_accounts(job.planner.plans, job.trash, job.policy, job.clock.as_of)
    found.is_in_doubt = bool(job.doubts.standing)
    found.follow_ups = job.follow_ups.due(will_purge=PURGE in found.steps)
    return found


def missed_hours(site: Site, table: PlanTable) -> Iterator[str]:
    """Yields a warning if no run has fallen within `send_between` for a day, because no reminder can go then."""
    last_update = table.last_update()
    since = last_update.outside_hours_since if last_update else None
    if last_update and last_update.at and since and last_update.at - since > timedelta(hours=23):
        yield (
            f"Every run since {site.local(since)} has been outside the hours of send_between, so no reminder has gone, "
            "and nobody who needs one is purged: change the DAG's schedule, or those hours."
        )


def select(job: Job) -> AccountCounts:
    """Does the task select_overdue for a manager: it updates the plans, logs who is left, and counts what is due."""
    _log_settings(job)
    found = update_plans(job)
    log_who_is_left(job, found, MOST_YOUNG_ACCOUNTS_LISTED)
    return found


def log_who_is_left(job: Job, found: AccountCounts, most_young: int) -> None:
    """Logs why this run leaves accounts alone: those that are held or wait, and a few that are too young."""
    _log_held_and_waiting(job, found)
    _log_young(job, found, most_young)


def _is_held_or_waits(plan: Plan) -> bool:
    """Whether the log must say why the account is left: it is held, is past its purge, or waits for send_between."""
    return plan.is_held or plan.is_overdue or plan.waits_for_hours


def _log_as_left(job: Job, plan: Plan) -> None:
    """Logs why this run does nothing for the account."""
    account = Account.with_only_an_id(plan.account_id, plan.username)
    job.report.add(account, counter=None, line=_why_left(job.site, plan, job.clock.as_of), is_left_alone=True)


def _log_held_and_waiting(job: Job, found: AccountCounts) -> None:
    """Logs the accounts that are held or wait. A real run lists only so many, because it does this every hour."""
    count = found.held + found.overdue + found.outside_hours
    if not count:
        return
    most = None if job.run.is_dry else MOST_WAITING_LISTED
    waiting = job.planner.plans.listing(Filter(only_waiting=Waiting(job.clock.as_of)), most)
    for plan in filter(_is_held_or_waits, waiting):
        _log_as_left(job, plan)
    if most and count > most:
        job.report.end_folded_lines()
        log.info("Of the accounts that are held or wait, at most %d are listed. The page has them all.", most)


def _log_young(job: Job, found: AccountCounts, most: int) -> None:
    """Logs the next few accounts that have no step due yet, so that an operator can see when each will."""
    # The list is in the order of the next step, so those that are due or wait may stand in front.
    in_front = sum(found.due.values()) + found.overdue + found.outside_hours
    listed = 0
    for plan in job.planner.plans.listing(Filter(), in_front + most if most else 0):
        if listed < most and not (_is_held_or_waits(plan) or plan.is_due(job.clock.as_of) or plan.is_trashed):
            listed += 1
            _log_as_left(job, plan)
    job.report.end_folded_lines()
    if most and listed == most:
        log.info("Of the accounts that are not due yet, only the next %d are listed.", most)


def _why_left(site: Site, plan: Plan, as_of: datetime) -> str:
    """Returns the log's line about an account that this run does not purge: why not, and what comes next."""
    if plan.is_held:
        return f"held, because {plan.reason}"
    facts = []
    if plan.reason:
        facts.append(f"overdue, but it waits, because {plan.reason}" if plan.is_overdue else str(plan.reason))
    if plan.waits_for_hours and plan.why != Why.HOURS:
        facts.append(str(Reason(Why.HOURS)))
    if plan.was_reminded:
        facts.append("already reminded")
    if plan.step_at:
        facts.append(f"{plan.step} is due {'now' if plan.step_at < as_of else f'after {site.local(plan.step_at)}'}")
    elif not plan.reason:
        facts.append(str(Reason(Why.PURGE_IS_OFF)))
    return ("not purged yet: " if plan.is_overdue and plan.is_due(as_of) else "left alone: ") + "; ".join(facts)


def _log_settings(job: Job) -> None:
    """Logs the settings in force and where each comes from, so that an operator can tell why a step is due."""
    policy = job.policy
    flag = job.site.store.flag
    for key in job.sources:
        if key in ("resend_after", "purge_after", "grace") or job.sources[key] != BUILT_IN:
            log.info("%s = %s, from %s.", key, policy.describe(key), job.sources[key])
    if policy.reminder_periods and flag:
        finding = flag.explain(policy)
        log.log(logging.INFO if finding.level == "ok" else logging.WARNING, "%s", finding.text)
    periods = {f"Reminder {number}": period for number, period in enumerate(policy.reminder_periods, 1)}
    for step, period in {**periods, **policy.actions, "The purge": policy.purge_after}.items():
        if period:
            cutoff = job.site.local(job.clock.as_of - period)
            log.info("%s is for accounts created before %s (%s old).", step, cutoff, format_duration(period))
