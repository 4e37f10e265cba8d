"""For `check`: of the accounts that a purge would take, the least typical ones, which are the likeliest to be real."""

from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta

from activation_escalation.database.session import array_literal
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plans import Filter
from activation_escalation.schedule.plan import Plan
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.setup.drafting.reading import as_texts
from activation_escalation.setup.drafting.sample import FEWEST_SIGN_UPS
from activation_escalation.stores.base import NEWEST
from activation_escalation.stores.sql.application import SqlApplication
from activation_escalation.stores.sql.catalog import NUMBER, TIME, Column
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import JoinPath
from activation_escalation.text.cleaning import some_of
from activation_escalation.text.privacy import masked_name

NAMED = 5
_USUAL_PERIOD = timedelta(days=14)
"""While the purge is off, we show whom this period would take."""
_RARE = 0.25
_SHORTLY = timedelta(days=1)

Oddities = dict[str, list[str]]
"""This says what is unusual about each account, by its id, in words that show none of its values."""


def unheld_plans(job: Job) -> Iterator[Plan]:
    """Yields the plans of the accounts that are neither held nor trashed, for `check` to show whom a purge takes."""
    return (plan for plan in job.planner.plans.listing(Filter()) if not (plan.is_held or plan.is_trashed))


def least_typical(job: Job) -> Iterator[str]:
    """Yields, for `check`, the accounts due for a purge that least resemble a sign-up, since those may be members."""
    before = job.clock.as_of - (job.policy.purge_after or _USUAL_PERIOD)
    unheld = [each for each in unheld_plans(job) if each.created]
    old_ids = [each.account_id for each in sorted(unheld, key=_signed_up) if each.created and each.created < before]
    old = [each for each in job.reader.load(old_ids) if each.start < before]  # A restore starts the age anew.
    if not old:
        return
    newest = sorted(unheld, key=_signed_up, reverse=True)[:NEWEST]
    fresh = [each for each in newest if each.created and each.created >= before]
    oddities = _oddities(job, old, fresh if len(fresh) >= FEWEST_SIGN_UPS else newest)
    # What nearly all old accounts have, such as an empty column that came later, says little about one of them.
    counts = Counter(each for found in oddities.values() for each in found)
    old.sort(key=lambda timeline: -sum(1 / counts[each] for each in oddities[timeline.account.id]))
    condition = "" if job.policy.purge_after else f"With purge_after = {_USUAL_PERIOD.days} days, "
    yield (
        f"{condition}{len(old):,} account(s) are old enough for the purge, and are not held. "
        "These are the least like a fresh sign-up. Make sure that none of them is a member:"
    )
    for timeline in old[:NAMED]:
        account = timeline.account
        unusual = some_of(sorted(oddities[account.id], key=counts.__getitem__), 4) or "nothing is unusual"
        facts = f"id {masked_name(account.id)}, from {timeline.created:%Y-%m-%d}"
        yield f"  {masked_name(account.username)} ({facts}): {unusual}."


def _signed_up(plan: Plan) -> float:
    """Returns the key by which `check` sorts plans by sign-up, to compare the old accounts with the newest."""
    return plan.created.timestamp() if plan.created else 0


def _oddities(job: Job, old: Sequence[Timeline], usual: Sequence[Plan]) -> Oddities:
    """Says how each old account differs from the usual sign-ups, so that `check` can show the least typical."""
    oddities: Oddities = {each.account.id: [] for each in old}
    for timeline in old:
        account = timeline.account
        if timeline.asked_at and timeline.asked_at > timeline.created + _SHORTLY:  # Our own renewals do not count.
            oddities[account.id].append("it later asked for a link or a password")
        if not account.email.strip():
            oddities[account.id].append("it has no address")
    application = job.site.store.application
    references = application.accounts.references if isinstance(application, SqlApplication) else None
    if references:
        usual_ids = [each.account_id for each in usual]
        for account_id, oddity in _odd_columns(Probe(job.site.db), references.start, list(oddities), usual_ids):
            oddities[account_id].append(oddity)
    return oddities


def _odd_columns(probe: Probe, user: JoinPath, ids: list[str], usual_ids: list[str]) -> Iterator[tuple[str, str]]:
    """Yields an account's id and a phrase for each column in which its row is unlike the usual sign-ups' rows.

    `check` shows these phrases, so that the operator can spot a member among the accounts that a purge would take.
    """
    columns = user.last_table.columns
    values = as_texts([f"CASE WHEN {each.is_filled} THEN left({each}::text, 40) END" for each in columns])
    rows = dict(probe.rows(user.users, user.select(values), ids=array_literal({*ids, *usual_ids})))
    for place, column in enumerate(columns):
        usual = Counter(rows[each][place] for each in usual_ids if each in rows)
        for account_id in ids:
            oddity = _oddity(column, rows[account_id][place], usual) if account_id in rows else None
            if oddity:
                yield account_id, f"{column.full_name} {oddity}"


def _oddity(column: Column, value: str | None, usual: Counter[str | None]) -> str | None:
    """Says how an account's value differs from the usual sign-ups', without showing it, or returns None.

    `usual` counts how many sign-ups have each value.
    """
    total = usual.total()
    empty = usual[None]
    if value is None:
        return "is empty" if empty < _RARE * total else None
    if total - empty < _RARE * total:
        return "is set"
    # A rare value means something only where most sign-ups share a few. A long number is probably a time.
    is_a_time = column.has_type(TIME) or (column.has_type(NUMBER) and len(value) > 8)
    has_few_values = len(usual) <= total / 2
    return "has a rare value" if has_few_values and not is_a_time and usual[value] < _RARE * total / 2 else None
