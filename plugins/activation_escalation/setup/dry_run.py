"""For `check`: what a dry run would do for a manager, and to whom."""

import logging
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from activation_escalation.engine.site import log
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plans import Filter
from activation_escalation.operations.idleness import ADVICE_ON_HOLDS
from activation_escalation.purging.step import Purge
from activation_escalation.reminding.step import Resend
from activation_escalation.setup.untypical import least_typical
from activation_escalation.text.privacy import one_line

MOST_JUDGED = 10_000
"""Judging takes some seconds for so many, and `check` should not keep an operator waiting."""
REASONS_NAMED = 8
_OUTCOMES = {"spared": "spared a reminder", "dead_address": "with an invalid address", "restored": "restored"}


def describe_a_run_now(job: Job) -> Iterator[str]:
    """Yields the lines of `check` that say what a run would do now, whom a purge would take, and who is held."""
    plans = job.planner.plans
    pending = job.site.store.finder.count_pending(job.manager)
    if pending > MOST_JUDGED:
        yield (
            f"Of its {pending:,} pending accounts, check has judged only the {MOST_JUDGED // 2:,} oldest and the "
            f"{MOST_JUDGED // 2:,} newest. The dry-run DAG judges them all."
        )
    counts = _dry_run(job)
    others = "".join(f", {counts[kind]} {words}" for kind, words in _OUTCOMES.items() if counts[kind])
    yield (
        f"A run now would end with {counts['reminded']} reminded, "
        f"{counts['trashed']} trashed and {counts['deleted']} deleted{others}."
    )
    yield from least_typical(job)
    if reasons := Counter(one_line(str(plan.reason)) for plan in plans.listing(Filter(only_held=True))):
        yield f"Held: {'; '.join(f'{count} because {reason}' for reason, count in reasons.most_common(REASONS_NAMED))}."
        if getattr(job.site.settings, "sign_up", None):
            yield ADVICE_ON_HOLDS


def _dry_run(job: Job) -> Counter[str]:
    """Rehearses the steps without their log lines, and returns the counts. `check` reports their errors by itself."""
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        for step in (Resend(), Purge()):
            with suppress(EscalationError):
                step.dry_run(job)
    finally:
        log.setLevel(level)
    return job.report.counts
