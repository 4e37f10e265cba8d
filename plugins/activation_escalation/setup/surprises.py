"""What a valid set-up would do that its operator may not expect."""

import json
from collections.abc import Iterator
from datetime import timedelta

from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plans import Filter
from activation_escalation.ledger.records import sites_with_our_accounts
from activation_escalation.model import Account
from activation_escalation.operations.idleness import idleness
from activation_escalation.operations.needs import warn_if_nobody_activates
from activation_escalation.planning.counts import AccountCounts
from activation_escalation.schedule.timeline import PURGE, RESEND
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.policy import MAX_REMINDERS_IN_A_LIST, Policy
from activation_escalation.setup.untypical import unheld_plans

GENTLE_MAX_REMINDERS = 50
_DAY = timedelta(days=1)
_YEAR = timedelta(days=365)


def surprises(job: Job, found: AccountCounts) -> Iterator[str]:
    """Yields a warning for each thing that the settings allow, but that the operator may not expect."""
    yield from _first_run(job, found)
    yield from (f"{each.what} {each.advice}" for each in idleness(job))
    yield from (str(job.doubts.halted(doubt)) for doubt in job.doubts.standing.values())
    yield from _backlog(job)
    yield from _silent_purge(job, found)
    yield from _short_link(job)
    yield from _missing_purge_date(job)
    for text in warn_if_nobody_activates(job):
        yield f"{text} Try one, and turn the purge off until it works."
    yield from _other_site_with_the_same_accounts(job)


def _first_run(job: Job, found: AccountCounts) -> Iterator[str]:
    """Warns of how much the very first run would do, since a site's old sign-ups all fall due at once."""
    reminders = found.due.get(RESEND, 0)
    purges = found.due.get(PURGE, 0)
    policy = job.policy
    if (
        (reminders or purges)
        and not job.reader.circumstances.backlog_at
        and not job.site.ledger.has_rows(job.manager.id)
    ):
        later = f", of which {reminders - policy.max_reminders} wait" if reminders > policy.max_reminders else ""
        yield (
            f"The first run finds {purges} account(s) due for the purge, and {reminders} for a reminder{later}. "
            "To see who they are, make a dry run before you enable the DAG."
        )


def _other_site_with_the_same_accounts(job: Job) -> Iterator[str]:
    """Warns if another of our sites in this database has the same accounts, whose owners would get each mail twice."""
    accounts = [
        Account.with_only_an_id(plan.account_id, plan.username) for plan in job.planner.plans.listing(Filter(), 1000)
    ]
    for schema in sites_with_our_accounts(job.site.ledger, job.manager.id, accounts):
        yield (
            f"The ledger of {schema} has some of the same accounts. Sites do not read each other's, so these people "
            "would be mailed again: give each site its own accounts."
        )


def _backlog(job: Job) -> Iterator[str]:
    """Warns if accounts over a year old would be purged without a mail, or be mailed in bulk, which looks like spam."""
    policy = job.policy
    if policy.purge_after and not policy.min_notice:
        advice = "They are purged without a mail; keep_in_trash gives you a way back."
    elif policy.purge_after and policy.max_reminders > GENTLE_MAX_REMINDERS:
        advice = "min_notice has each of them mailed, whatever remind_until says, so lower max_reminders."
    elif not policy.purge_after and policy.resend_after and (policy.remind_until or timedelta.max) > _YEAR:
        advice = "Mail to such old addresses bounces or is taken for spam: set remind_until, such as '30 days'."
    else:
        return
    a_year_ago = job.clock.now() - _YEAR
    if count := sum(plan.created < a_year_ago for plan in unheld_plans(job) if plan.created and not plan.was_reminded):
        yield f"{count} pending account(s) are more than a year old. {advice}"


def _silent_purge(job: Job, found: AccountCounts) -> Iterator[str]:
    """Warns if accounts would be purged with no reminder first, or if a reminder could never go."""
    policy = job.policy
    if policy.purge_after and not policy.min_notice:
        end = min(policy.purge_after, policy.remind_until or policy.purge_after)
        if not any(period < end for period in policy.resend_after):
            yield "Accounts are purged with no reminder before it: set an earlier resend_after, or min_notice."
        elif found.unwarned:
            yield f"{found.unwarned} account(s) would be purged with no reminder. To mail them first, set min_notice."
    if policy.remind_until and policy.resend_after and policy.remind_until <= policy.resend_after[-1]:
        yield f"The reminder after {format_duration(policy.resend_after[-1])} never goes: it is past remind_until."


def _short_link(job: Job) -> Iterator[str]:
    """Warns if the last reminder's link would stop working before the purge, or if nobody knows when it does."""
    policy = job.policy
    life = job.site.store.mailing.link_life(job.manager)
    if job.site.settings.resend_request or not (life and policy.reminder_periods and policy.purge_after):
        return
    if not life.lasts:
        renewal = ", with renew_links true" if job.site.store.renew else ""
        yield f"The mail cannot say how long its link works: set link_lifetime{renewal}."
        return
    first = policy.reminder_periods[0]
    last = max(policy.allowed_reminders, default=first)
    dies = last + life.lasts if life.is_renewed else life.lasts
    purge = max(policy.purge_after, first + (policy.min_notice or timedelta()))
    if dies <= first:
        yield (
            f"A link lasts {format_duration(life.lasts)}, so it is dead before the first reminder, and none goes. "
            "Remind earlier, or have links renewed: by a statement 'renew', by renew_links or by resend_request."
        )
        return
    # A link that lasts only hours cannot reach the purge, so a reminder on the last day is the best that can be done.
    best_last_age = purge - max(life.lasts, _DAY)
    if dies >= purge or (life.is_renewed and last >= best_last_age):
        return
    mail = "Your template should show link_expiry_date." if policy.template else "Our own mail says when it dies."
    advice = _advice_to_remind_again(policy, best_last_age) if life.is_renewed else ""
    yield (
        f"The last reminder's link dies when the account is {format_duration(dies)} old, but the purge comes only "
        f"at {format_duration(purge)}. {mail}{advice}"
    )


def _advice_to_remind_again(policy: Policy, age: timedelta) -> str:
    """Returns the edit that adds a reminder at that age, or nothing if the settings have no room for it."""
    is_too_late = any(limit and age >= limit for limit in (policy.purge_after, policy.remind_until))
    if is_too_late or len(policy.allowed_reminders) >= MAX_REMINDERS_IN_A_LIST:
        return ""
    ages = json.dumps([format_duration(each) for each in (*policy.allowed_reminders, age)])
    return f' For one more reminder, with a fresh link, set "resend_after": {ages}.'


def _missing_purge_date(job: Job) -> Iterator[str]:
    """Warns if a template shows the date of the purge while the purge is off, when that date is empty."""
    policy = job.policy
    templates = [policy.template, *policy.translations.values()]
    if policy.resend_after and not policy.purge_after and any(each and each.needs_a_purge_date for each in templates):
        yield (
            "A template shows purge_date, which is empty while the purge is off, so its sentence has a hole. "
            "Put that sentence between {% if purge_date %} and {% endif %}."
        )
