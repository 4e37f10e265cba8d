"""What needs the operator: the one list that the overview, `status` and the notifications share."""

from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from typing import NamedTuple

from activation_escalation.database.session import explaining_errors
from activation_escalation.engine.reader import explain_that_nobody_can_activate
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job
from activation_escalation.ledger import last_runs, totals
from activation_escalation.ledger.events import WHOLE_SITE
from activation_escalation.ledger.needs import open_items
from activation_escalation.ledger.plans import Filter, ReasonCount
from activation_escalation.operations import idleness
from activation_escalation.planning.waves import Waves
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.schedule.doubts import REMINDERS_IN_VAIN
from activation_escalation.schedule.reasons import Why
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.policy import DEFAULT_GRACE
from activation_escalation.text.site_names import command_line, page_link

_HOUR = timedelta(hours=1)
LATE = "late"
"""No run can tell of this kind, because it means that no run ends."""


class OperatorItem(NamedTuple):
    kind: str
    manager_id: str
    """This is empty for an item about the whole site."""
    what: str
    advice: str
    place: str
    """This says where to act, under the address of the site's page."""
    since: datetime | None = None
    """If the trouble itself does not show when it began, this is when a run first saw it."""
    instance: str = ""
    """This tells two items of one kind apart."""

    @property
    def key(self) -> str:
        """Returns what identifies the item from run to run, so that an operator is told of it only once."""
        return f"{self.kind} {self.manager_id} {self.instance}"

    @property
    def item_to_mark(self) -> str | None:
        """Returns the key under which an operator can mark the item as seen, or None if it cannot be dismissed."""
        return idleness.item_key(self.kind, self.instance) if self.kind in idleness.KINDS else None


class OperatorItems(NamedTuple):
    items: list[OperatorItem]
    looked_at: set[str]
    """Every item of these managers could be judged. An item of another manager that is missing may still be there."""


def items_for_the_operator(site: Site, jobs: Iterable[Job] | None = None) -> OperatorItems:
    """Finds all that needs the operator, oldest first, for `status`, the overview and the notifications.

    It also says which managers could be judged fully, because only there does a missing item mean that it is over. A
    caller that already has a job for each manager may pass them.
    """
    runs = last_runs.read(site.ledger)
    items = list(_items_about_the_site(site, runs.get(WHOLE_SITE)))
    earlier = open_items(site.ledger)
    judged = {WHOLE_SITE, *(each.manager_id for each in earlier.values())}
    now = site.db.now()
    try:
        with explaining_errors(site.settings.accounts_conn_id):
            for job in jobs or (Job.despite_bad_settings(site, manager) for manager in site.active_managers):
                of_manager = _items_about_a_manager(job, runs.get(job.manager.id))
                items += [item._replace(what=f"{job.manager}: {item.what}") for item in of_manager]
                if job.problem or job.reader.why_nobody_can_activate or not job.planner.table.last_update():
                    judged.discard(job.manager.id)
    except EscalationError as error:
        judged = {WHOLE_SITE}
        if not any(item.kind == "failed" and item.manager_id == WHOLE_SITE for item in items):
            items.append(_failure(site, WHOLE_SITE, f"The managers cannot be read. {error}", since=None))
    dated = [
        item._replace(since=earlier[item.key].since if item.key in earlier else item.since or now) for item in items
    ]
    return OperatorItems(sorted(dated, key=lambda item: item.since or now), judged)


def _failure(site: Site, manager_id: str, what: str, since: datetime | None) -> OperatorItem:
    """Returns the item that tells the operator of a failed run, with advice and a link to its log."""
    check = command_line(site.settings.full_name, "check")
    advice = f"Mend the cause; {check} helps to find it. The next run then catches up."
    return OperatorItem("failed", manager_id, what, advice, page_link("", "log", manager=manager_id), since)


def _items_about_the_site(site: Site, run: last_runs.LastRun | None) -> Iterator[OperatorItem]:
    """Yields what needs the operator about the whole site: a stop, a failed last `run`, or no run for too long."""
    if stop := site.ledger.current_stop():
        what = f"The site was stopped {stop}. No run mails or purges anyone."
        advice = f"Resume it on the page, or with {command_line(site.settings.full_name, 'resume')}."
        yield OperatorItem("stopped", WHOLE_SITE, what, advice, place="", since=stop.at)
    if run and run.error:
        what = f"The last run failed before it reached any manager. {run.error}"
        yield _failure(site, WHOLE_SITE, what, run.failing_since)
    ended_at = run.ended_at if run else last_runs.last_update_of_plans(site.ledger)
    silence = site.db.now() - ended_at if ended_at else timedelta()
    if silence > 2 * _usual(run.gaps if run else []) + _HOUR:
        what = f"No real run has ended for {format_duration(silence // _HOUR * _HOUR)}."
        advice = "See that the DAG is enabled and the scheduler is running."
        yield OperatorItem(LATE, WHOLE_SITE, what, advice, place="dag", since=ended_at)


def _usual(gaps: list[timedelta]) -> timedelta:
    """Returns the usual time between runs, at least an hour, by which we tell that the next one is late.

    It takes the second longest of the recent gaps, so that neither one outage nor some runs by hand distort it.
    """
    two_longest = sorted(gaps)[-2:]
    return max(_HOUR, min(two_longest, default=_HOUR))


def _items_about_a_manager(job: Job, run: last_runs.LastRun | None) -> Iterator[OperatorItem]:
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
        place = page_link("", "purge", manager=manager_id)
        yield OperatorItem("halted_purge", manager_id, what, job.doubts.advice(doubt), place, instance=doubt.kind)
    for text in warn_if_nobody_activates(job):
        advice = (
            "Sign up on the site, have yourself reminded, and try the link. Stop the site until it works, "
            f"and then run {command_line(site.settings.full_name, 'remind --everyone')}."
        )
        yield OperatorItem("dead_link", manager_id, text, advice, page_link("", "managers", manager_id))
    if not job.planner.table.last_update():
        return  # No run has looked at its accounts yet, so nothing has halted or is late.
    if (
        job.reader.why_nobody_can_activate
        and (job.policy.reminder_periods or job.policy.purge_after)
        and job.planner.plans.count(Filter())
    ):
        advice = "Mend that in the application. Nobody is purged until grace has passed after that."
        yield OperatorItem(
            "closed",
            manager_id,
            explain_that_nobody_can_activate(job.reader.why_nobody_can_activate),
            advice,
            page_link("", "managers", manager_id),
        )
        return  # The other items would only follow from it.
    limit = purge_limit_of(job)
    if not limit.permit():
        advice = "Look at the list. If it is right, confirm its number."
        what = limit.describe(limit.count_candidates())
        yield OperatorItem("halted_purge", manager_id, what, advice, page_link("", "purge", manager=manager_id))
    waves = job.planner.waves()
    for wave in waves.waiting:
        advice = "Look at them. Have the reminders sent if they are people, and waive them if they are bots."
        place = page_link("", "wave", manager=manager_id)
        yield OperatorItem("wave", manager_id, waves.describe(wave), advice, place, instance=str(wave.day))
    yield from _groundless(job, waves)
    yield from _held(job)
    for each in idleness.idleness(job):
        advice = f"{each.advice} If all is as it should be, mark this as seen."
        place = page_link("", "held" if each.kind == idleness.ALL_HELD else "due", manager=manager_id)
        yield OperatorItem(each.kind, manager_id, each.what, advice, place, each.since, each.instance)


def _held(job: Job) -> Iterator[OperatorItem]:
    """Yields the items about held accounts that need the operator: those stuck in our trash, and new former members."""
    manager_id = job.manager.id
    if groups := job.planner.plans.held_in_trash():
        what = f"Accounts stay in our trash, and keep their names: {_by_reason(groups)}."
        advice = "Look at each in the application, and delete or move it there."
        yield OperatorItem("held_in_trash", manager_id, what, advice, page_link("", "trash", manager=manager_id))
    if former := job.planner.plans.unseen_former_members():
        what = f"{former.accounts} account(s) have turned up as pending, and may be former members or an import."
        advice = "They are held. Look at them, release any that are really new, and mark them as seen."
        yield OperatorItem(
            "former_members", manager_id, what, advice, page_link("", "held", manager=manager_id), former.since
        )


def _by_reason(groups: list[ReasonCount]) -> str:
    """Words counts of accounts with their reasons, as in "3 because its address is dead"."""
    return "; ".join(f"{group.accounts} because {group.reason}" for group in groups)


def _groundless(job: Job, waves: Waves) -> Iterator[OperatorItem]:
    """Yields an item if accounts have long been overdue, but cannot be purged because their reminder has not gone.

    Those in a wave are left out, because the wave is an item itself.
    """
    grace = job.policy.grace or DEFAULT_GRACE
    if groups := job.planner.plans.groundless(job.clock.now() - grace, job.site.settings.timezone, waves.days):
        yield OperatorItem(
            "no_ground",
            job.manager.id,
            f"Accounts are overdue by more than {format_duration(grace)}, and cannot be purged yet: "
            f"{_by_reason(groups)}.",
            "Find out why their reminders do not go. An account that you keep leaves this list.",
            page_link("", "due", manager=job.manager.id, waiting="on"),
            min(group.since for group in groups if group.since) + grace,
        )


def warn_if_nobody_activates(job: Job) -> Iterator[str]:
    """Yields a warning if many reminders in a row led to no activation, so that the link may be dead.

    A doubt usually says that, and then this is silent. But none begins while the purge is off, or on a very slow site.
    """
    site = job.site
    doubts = job.doubts
    if Why.NOBODY_ACTIVATES in doubts.standing or doubts.history.has_answered_that_nobody_activates(job.clock.now()):
        return
    count = totals.reminders_in_vain(site.ledger, site.settings.timezone, job.manager.id)
    if count >= REMINDERS_IN_VAIN:
        yield f"Nobody has activated after any of the last {count} reminders, so the link may be dead."
