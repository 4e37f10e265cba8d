"""What needs the operator: the one list that the overview, `status` and the notifications share."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from activation_escalation.database.session import explaining_errors
from activation_escalation.engine.reader import describe_closure
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job
from activation_escalation.ledger import last_runs, totals
from activation_escalation.ledger.events import WHOLE_SITE
from activation_escalation.ledger.needs import beginnings
from activation_escalation.ledger.plans import Filter, ReasonCount
from activation_escalation.operations import idleness
from activation_escalation.planning.waves import Waves
from activation_escalation.purging.limit import limit_of
from activation_escalation.schedule.doubts import REMINDERS_IN_VAIN
from activation_escalation.schedule.reasons import Why
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.policy import DEFAULT_GRACE
from activation_escalation.text.site_names import command, link

_HOUR = timedelta(hours=1)
LATE = "late"
"""No run can tell of this kind, because it means that no run ends."""


class Need(NamedTuple):
    kind: str
    manager_id: str
    """This is empty for an item about the whole site."""
    what: str
    advice: str
    place: str
    """This says where to act, under the address of the site's page."""
    since: datetime | None = None
    """Where the thing itself does not show it, `needs` fills in when a run first saw it."""
    instance: str = ""
    """This tells two items of one kind apart."""

    @property
    def key(self) -> str:
        return f"{self.kind} {self.manager_id} {self.instance}"

    @property
    def item_to_mark(self) -> str | None:
        """Returns the item's key for `mark_item_seen`, if an operator may mark it."""
        return idleness.item_key(self.kind, self.instance) if self.kind in idleness.KINDS else None


class Needs(NamedTuple):
    items: list[Need]
    looked_at: set[str]
    """Every item of these managers could be judged. An item of another manager that is missing may still be there."""


def needs(site: Site, jobs: Iterable[Job] | None = None) -> Needs:
    """Finds all that needs the operator, oldest first. A caller that has made a job for each manager may lend them."""
    runs = last_runs.read(site.ledger)
    found = list(_needs_of_the_site(site, runs.get(WHOLE_SITE)))
    unjudged = set()
    began = beginnings(site.ledger)
    now = site.db.now()
    everyone = {WHOLE_SITE, *(each.manager_id for each in began.values())}
    try:
        with explaining_errors(site.settings.accounts_conn_id):
            for job in jobs or (Job.despite_bad_settings(site, manager) for manager in site.active_managers):
                of_manager = _needs_of_a_manager(job, runs.get(job.manager.id))
                found += [need._replace(what=f"{job.manager}: {need.what}") for need in of_manager]
                if job.problem or job.reader.why_closed or not job.planner.table.last_update():
                    unjudged.add(job.manager.id)
    except EscalationError as error:
        unjudged = everyone - {WHOLE_SITE}
        if not any(need.kind == "failed" and not need.manager_id for need in found):
            found.append(_failure(site, "", f"The managers cannot be read. {error}", None))
    dated = [need._replace(since=began[need.key].since if need.key in began else need.since or now) for need in found]
    return Needs(sorted(dated, key=lambda need: need.since or now), everyone - unjudged)


def _failure(site: Site, manager_id: str, what: str, since: datetime | None) -> Need:
    check = command(site.settings.full_name, "check")
    advice = f"Mend the cause; {check} helps to find it. The next run then catches up."
    return Need("failed", manager_id, what, advice, link("", "log", manager=manager_id), since)


def _needs_of_the_site(site: Site, run: last_runs.LastRun | None) -> Iterator[Need]:
    """Yields what needs the operator about the whole site: a stop, a failed run, or no run for too long."""
    if stop := site.ledger.current_stop():
        advice = f"Resume it on the page, or with {command(site.settings.full_name, 'resume')}."
        yield Need("stopped", "", f"The site was stopped {stop}. No run mails or purges anyone.", advice, "", stop.at)
    if run and run.error:
        yield _failure(site, "", f"The last run failed before it reached any manager. {run.error}", run.failing_since)
    ended_at, gaps = (run.ended_at, run.gaps) if run else (last_runs.last_update_of_plans(site.ledger), [])
    silence = site.db.now() - ended_at if ended_at else timedelta()
    if silence > 2 * _usual(gaps) + _HOUR:
        what = f"No real run has ended for {format_duration(silence // _HOUR * _HOUR)}."
        yield Need(LATE, "", what, "See that the DAG is enabled and the scheduler is running.", "dag", ended_at)


def _usual(gaps: list[timedelta]) -> timedelta:
    """Returns the usual gap between runs.

    That is the second longest of the recent gaps, so that neither one outage nor some runs by hand distort it.
    """
    return max([_HOUR, *sorted(gaps)[-2:][:1]])


def _needs_of_a_manager(job: Job, run: last_runs.LastRun | None) -> Iterator[Need]:
    """Yields what needs the operator about one manager, each with advice and the page on which to act."""
    site = job.site
    manager_id = job.manager.id
    if run and run.error:
        error = run.error.removeprefix(f"{job.manager}: ")
        yield _failure(site, manager_id, f"The last run failed. {error}", run.failing_since)
    elif job.problem:
        yield _failure(site, manager_id, f"Its runs will fail. {job.problem}", None)
    for doubt in job.doubts.standing.values():
        what = job.doubts.describe(doubt)
        place = link("", "purge", manager=manager_id)
        yield Need("halted_purge", manager_id, what, job.doubts.advice(doubt), place, instance=doubt.kind)
    for text in useless_reminders(job):
        advice = (
            "Sign up on the site, have yourself reminded, and try the link. Stop the site until it works, "
            f"and then run {command(site.settings.full_name, 'remind --everyone')}."
        )
        yield Need("dead_link", manager_id, text, advice, link("", "managers", manager_id))
    if not job.planner.table.last_update():
        return  # No run has looked at its accounts yet, so nothing has halted or is late.
    if (
        job.reader.why_closed
        and (job.policy.reminder_periods or job.policy.purge_after)
        and job.planner.plans.count(Filter())
    ):
        advice = "Mend that in the application. Nobody is purged until grace has passed after that."
        yield Need(
            "closed", manager_id, describe_closure(job.reader.why_closed), advice, link("", "managers", manager_id)
        )
        return  # The other items would only follow from it.
    limit = limit_of(job)
    if not limit.permit():
        advice = "Look at the list. If it is right, confirm its number."
        what = limit.describe(limit.count_candidates())
        yield Need("halted_purge", manager_id, what, advice, link("", "purge", manager=manager_id))
    waves = job.planner.waves()
    for wave in waves.waiting:
        advice = "Look at them. Have the reminders sent if they are people, and waive them if they are bots."
        place = link("", "wave", manager=manager_id)
        yield Need("wave", manager_id, waves.describe(wave), advice, place, instance=str(wave.day))
    yield from _groundless(job, waves)
    yield from _held(job)
    for each in idleness.idleness(job):
        advice = f"{each.advice} If all is as it should be, mark this as seen."
        place = link("", "held" if each.kind == idleness.ALL_HELD else "due", manager=manager_id)
        yield Need(each.kind, manager_id, each.what, advice, place, each.since, each.instance)


def _held(job: Job) -> Iterator[Need]:
    """Yields an item for accounts that are stuck in our trash, and one for former members that nobody has seen."""
    manager_id = job.manager.id
    if groups := job.planner.plans.held_in_trash():
        what = f"Accounts stay in our trash, and keep their names: {_by_reason(groups)}."
        advice = "Look at each in the application, and delete or move it there."
        yield Need("held_in_trash", manager_id, what, advice, link("", "trash", manager=manager_id))
    if former := job.planner.plans.unseen_former_members():
        what = f"{former.accounts} account(s) have turned up as pending, and may be former members or an import."
        advice = "They are held. Look at them, release any that are really new, and mark them as seen."
        yield Need("former_members", manager_id, what, advice, link("", "held", manager=manager_id), former.since)


def _by_reason(groups: list[ReasonCount]) -> str:
    return "; ".join(f"{group.accounts} because {group.reason}" for group in groups)


def _groundless(job: Job, waves: Waves) -> Iterator[Need]:
    """Yields an item if overdue accounts have long had no ground.

    A wave's are left out, because it is an item itself.
    """
    grace = job.policy.grace or DEFAULT_GRACE
    if groups := job.planner.plans.groundless(job.clock.now() - grace, job.site.settings.timezone, waves.days):
        yield Need(
            "no_ground",
            job.manager.id,
            f"Accounts are overdue by more than {format_duration(grace)}, and cannot be purged yet: "
            f"{_by_reason(groups)}.",
            "Find out why their reminders do not go. An account that you keep leaves this list.",
            link("", "due", manager=job.manager.id, waiting="on"),
            min(group.since for group in groups if group.since) + grace,
        )


def useless_reminders(job: Job) -> Iterator[str]:
    """Yields a warning if nobody activates and no doubt says so: while the purge is off, or on a very slow site."""
    site = job.site
    doubts = job.doubts
    if Why.NOBODY_ACTIVATES in doubts.standing or doubts.history.has_answered_that_nobody_activates(job.clock.now()):
        return
    count = totals.reminders_in_vain(site.ledger, site.settings.timezone, job.manager.id)
    if count >= REMINDERS_IN_VAIN:
        yield f"Nobody has activated after any of the last {count} reminders, so the link may be dead."
