"""The three ways in which green runs can do nothing for months. `status` and `check` share them."""

from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

from activation_escalation.jobs.job import Job
from activation_escalation.schedule import idleness as rules
from activation_escalation.schedule.doubts import LONG_AGO
from activation_escalation.text.privacy import digest

ALL_HELD, NO_SIGN_UPS, NO_HOURS = KINDS = ("all_held", "no_sign_ups", "outside_hours")

ADVICE_ON_HOLDS = (
    "Leave a reason alone if it can show a real person. If signing up alone causes it, make one edit. "
    "If it names a table, add that table to owned_tables. "
    "If it names a column, add that column to ignore in sign_up. "
    "Otherwise it comes from the column 'held' in your statement 'pending'."
)


class Idleness(NamedTuple):
    kind: str
    what: str
    advice: str
    since: datetime | None = None
    instance: str = ""


def item_key(kind: str, instance: str) -> str:
    """Returns the key under which the ledger records that an operator has marked this warning as seen."""
    return f"{kind} {instance}"


def idleness(job: Job) -> list[Idleness]:
    """Returns the signs that runs are green but achieve nothing, except those that an operator has marked as seen."""
    if not (job.policy.reminder_periods or job.policy.purge_after):
        return []
    found = list(_signs_of_idleness(job))
    seen = job.doubts.evidence.seen_items() if found else {}
    return [
        each for each in found if seen.get(item_key(each.kind, each.instance), LONG_AGO) <= (each.since or LONG_AGO)
    ]


def _signs_of_idleness(job: Job) -> Iterator[Idleness]:
    """Yields a warning if nearly all sign-ups are held, if none appear any more, or if no run may send mail."""
    plans = job.planner.plans
    last_update = job.planner.table.last_update()
    local = job.site.local
    sign_ups = plans.last_sign_ups(rules.SIGN_UPS_JUDGED)
    if held := rules.mostly_held(sign_ups, job.clock.now()):
        what = (
            f"{held.held} of the last {held.sign_ups} sign-ups are held, so they are neither reminded nor purged. "
            f"The commonest reason is that {held.commonest_reason}."
        )
        yield Idleness(ALL_HELD, what, ADVICE_ON_HOLDS, instance=digest(held.commonest_reason)[:12])
    if not (last_update and last_update.at):
        return
    if since := rules.silent_since(sign_ups, last_update.at):
        what = f"No new pending account has appeared since {local(since)}, which is over ten times the usual gap."
        advice = (
            "Sign up on the site, and look for your account under Next up. If it is missing, the site now stores "
            "sign-ups in another way: run init again, or mend the WHERE of your statement pending."
        )
        yield Idleness(NO_SIGN_UPS, what, advice, since)
    began = last_update.outside_hours_since
    periods = job.policy.reminder_periods
    long_ago = last_update.at - rules.LONGEST_WAIT_FOR_HOURS
    if not (began and periods and began <= long_ago):
        return
    if count := plans.count_waiting_for_hours(long_ago - periods[0]):
        what = (
            f"Every run since {local(began)} has been outside the hours of send_between, "
            f"so {count} reminder(s) have been due for over two days."
        )
        yield Idleness(NO_HOURS, what, "Change send_between to include the time of a run, or turn it off.", began)
