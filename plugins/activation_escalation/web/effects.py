"""What a change of settings would do to a manager's accounts in the next run."""

from collections import Counter
from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from activation_escalation.engine.site import Site
from activation_escalation.jobs.job import Job, Run
from activation_escalation.model import Manager
from activation_escalation.planning.counts import AccountCounts
from activation_escalation.planning.waves import Waves
from activation_escalation.purging import decide as purging
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.reminding import decide as reminding
from activation_escalation.schedule.decisions import Delete, Restore, Wait
from activation_escalation.schedule.timeline import DELETE, PURGE, RESEND, RESTORE, Timeline
from activation_escalation.settings.precedence import ResolvedPolicy


class Effects(NamedTuple):
    newly_due: AccountCounts
    no_longer_due: AccountCounts


def effects_of(site: Site, manager: Manager, proposed: ResolvedPolicy | None) -> Effects:
    """Counts the steps that a change of settings would make due, and those that it would call off, for its review."""
    new = Job(site, manager, Run(), proposed)
    old = Job.despite_bad_settings(site, manager)
    now = new.clock.now()
    new_waves = new.planner.waves()
    old_waves = old.planner.waves()
    ends_a_halt = not new.doubts.standing and purge_limit_of(new).permit() and not purge_limit_of(old).permit()
    gained = Counter[str]()
    lost = Counter[str]()
    for timeline in new.planner.everyone():
        before = _due_steps(replace(timeline, policy=old.policy), now, old_waves)
        after = _due_steps(timeline, now, new_waves)
        lost.update(before - after)
        if ends_a_halt:  # The purges that were due would not have happened.
            before -= {PURGE, DELETE}
        gained.update(after - before)
    return Effects(_as_counts(gained), _as_counts(lost))


def _as_counts(steps: Counter[str]) -> AccountCounts:
    """Turns the numbers of accounts that a change of settings affects, by step, into its review's counts."""
    due = {step: count for step, count in steps.items() if step not in (DELETE, RESTORE)}
    return AccountCounts(due=due, to_delete=steps[DELETE], to_restore=steps[RESTORE])


def _due_steps(timeline: Timeline, now: datetime, waves: Waves) -> set[str]:
    """Returns the steps that a run would take for the account, limits aside, to compare two sets of settings."""
    if timeline.is_trashed:
        run_facts = purging.RunFacts(now, purging.Permit(now, most=None))
        decision = purging.decide_trashed(
            timeline, purging.Facts(run_facts, now, trashed_at=timeline.history.trashed_at)
        )
        if isinstance(decision, Restore):
            return {RESTORE}
        return {DELETE} if isinstance(decision, Delete) else set()
    steps = set(timeline.verdict(now, now).steps)
    if isinstance(reminding.decide(timeline, reminding.Facts(now, now, is_in_wave=waves.includes(timeline))), Wait):
        steps.discard(RESEND)
    if PURGE in steps and not timeline.policy.keep_in_trash:
        steps.add(DELETE)
    return steps
