"""What the tasks before the report do."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any, TypedDict

from airflow.sdk.configuration import conf
from airflow.sdk.exceptions import AirflowSkipException
from airflow.sdk.observability import stats

from activation_escalation.actions.custom import Action
from activation_escalation.actions.follow_up import step_of
from activation_escalation.dag.context import current, is_dry, plainly, site_of, time_of_run
from activation_escalation.dag.options import option, switch
from activation_escalation.dag.outcomes import OUTSIDE_HOURS, TaskOutcome, task_ids_of
from activation_escalation.database.session import explained
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, Halted, SettingsError, Unreachable
from activation_escalation.hosting.names import GROUP, SELECT
from activation_escalation.jobs.job import Job, Run
from activation_escalation.jobs.selecting import log_who_is_left, select, take_stock
from activation_escalation.model import Manager
from activation_escalation.purging.leftovers import tidy_leftovers
from activation_escalation.purging.step import Purge
from activation_escalation.reminding.step import Resend
from activation_escalation.settings.fields import listed
from activation_escalation.text.cleaning import show, word

SHARES_WHEN_PACKED = 8


class Share(TypedDict):
    """One mapped task group's work: one manager, or several where Airflow cannot map them all."""

    label: str
    managers: list[str]
    as_of: str


def _context(share: Share | None = None) -> dict[str, Any]:
    context = current()
    if share:  # First, so that a task that fails or skips is labelled too.
        context["label"] = share["label"]
    return context


def _run(context: Mapping[str, Any], as_of: datetime, actions: Sequence[Action]) -> Run:
    return Run(
        as_of,
        switch(context, "confirm_large_purge"),
        is_retry=context["ti"].try_number > 1,
        known_actions=[action.name for action in actions if not action.after_deletion],
        follow_ups=[action.name for action in actions if action.after_deletion],
        is_dry=is_dry(context),
    )


@plainly
def list_managers(actions: Sequence[Action]) -> list[Share]:
    context = _context()
    try:
        return _list_managers(context, actions)
    except EscalationError as error:
        context["ti"].xcom_push("error", str(error))
        raise


def _list_managers(context: Mapping[str, Any], actions: Sequence[Action]) -> list[Share]:
    with site_of(context) as site:
        as_of = time_of_run(context, site.db.now())
        run = _run(context, as_of, actions)
        log.info("This run works as of %s.", site.local(as_of))
        site.begin_run()
        tidy_leftovers(site)
        managers = _chosen(site.managers, listed(option(context, "managers")))
        idle = list(_idle(site, managers, run)) if site.settings.skip_idle_managers else []
    idle_ids = {outcome["manager"] for outcome in idle}
    busy = [manager for manager in managers if manager.id not in idle_ids]
    context["ti"].xcom_push("names", {manager.id: str(manager) for manager in managers})
    context["ti"].xcom_push("outcomes", {"of": idle})
    log.info("%d manager(s) get tasks: %s.", len(busy), ", ".join(map(str, busy)) or "none")
    return [Share(label=label, managers=ids, as_of=as_of.isoformat()) for label, ids in _shares(busy)]


def _chosen(known: Mapping[str, Manager], wanted: Sequence[object]) -> list[Manager]:
    ids = {word(part) for item in wanted for part in str(item).split(",")} - {""}
    for stranger in sorted(ids - set(map(word, known))):
        raise SettingsError(f"The param managers names {show(stranger)}, but there is no such manager.")
    managers = [manager for manager in known.values() if not ids or word(manager.id) in ids]
    for manager in managers:
        if manager.skipped:
            log.info("%s is skipped, because %s.", manager, manager.skipped)
    return [manager for manager in managers if not manager.skipped]


def _idle(site: Site, managers: Sequence[Manager], run: Run) -> Iterator[TaskOutcome]:
    for manager in managers:
        try:
            with explained(site.settings.accounts_conn_id):
                job = Job(site, manager, run)
                if (found := take_stock(job)).steps:
                    continue
                log_who_is_left(job, found, most_young=0)
        except EscalationError:
            continue  # Its own task meets the same error, and turns red.
        log.info("%s is idle: %s.", manager, found)
        yield TaskOutcome(manager=manager.id, task=SELECT, counts=found.gauges, error=None, then=[])


def _shares(managers: Sequence[Manager]) -> list[tuple[str, list[str]]]:
    most = conf.getint("core", "max_map_length", fallback=1024)
    size = 1 if len(managers) <= most else -(-len(managers) // min(most, SHARES_WHEN_PACKED))
    packs = [managers[start : start + size] for start in range(0, len(managers), size)]
    return [
        (
            f"{pack[0]} and {len(pack) - 1} more" if pack[1:] else str(pack[0]),
            [manager.id for manager in pack],
        )
        for pack in packs
    ]


def _for_each_manager(
    share: Share, ids: Sequence[str], task: str, actions: Sequence[Action], work: Callable[[Job], list[str]]
) -> list[TaskOutcome]:
    """`work` returns the tasks that are to follow. A manager's failure stops no other."""
    context = _context(share)
    run = _run(context, datetime.fromisoformat(share["as_of"]), actions)
    outcomes: list[TaskOutcome] = []
    try:
        with site_of(context) as site:
            for manager_id in ids:
                outcomes.append(TaskOutcome(manager=manager_id, task=task, counts={}, error=None, then=[]))
                _work_on(site, run, outcomes[-1], work)
    except EscalationError as error:
        heard = {outcome["manager"] for outcome in outcomes}
        outcomes += [
            TaskOutcome(manager=each, task=task, counts={}, error=str(error), then=[])
            for each in ids
            if each not in heard
        ]
        raise
    finally:
        context["ti"].xcom_push(
            "outcomes", {"of": [each | {"map_index": context["ti"].map_index} for each in outcomes]}
        )
    return outcomes


def _work_on(site: Site, run: Run, outcome: TaskOutcome, work: Callable[[Job], list[str]]) -> None:
    manager = site.managers.get(outcome["manager"])
    if not manager or manager.skipped:
        log.info(
            "Manager %s is skipped, because %s.",
            outcome["manager"],
            manager.skipped if manager else "it is gone",
        )
        return
    log.info("Manager %s", manager)
    job = None
    try:
        with explained(site.settings.accounts_conn_id):
            job = Job(site, manager, run)
            outcome["then"] = work(job)
    except EscalationError as error:
        outcome["error"], outcome["has_halted"] = f"{manager}: {error}", isinstance(error, Halted)
        if isinstance(error, Unreachable):
            raise Unreachable(outcome["error"]) from None
    except BaseException as error:
        outcome["error"] = f"{manager}: The task {outcome['task']} ended with {type(error).__name__}; see its log."
        raise
    finally:
        outcome["counts"] = dict(job.report.counts) if job else {}
        if not site.db.is_read_only:
            _emit_metrics(site.settings.full_name, outcome)


def _emit_metrics(prefix: str, outcome: TaskOutcome) -> None:
    emit = stats.gauge if outcome["task"] == SELECT else stats.incr
    for kind, count in outcome["counts"].items():
        emit(f"{prefix}.{kind}", count, tags={"manager": outcome["manager"]})
    if outcome["error"]:
        stats.incr(f"{prefix}.manager_failed", tags={"manager": outcome["manager"]})


def _raise_errors(outcomes: Sequence[TaskOutcome]) -> None:
    if errors := [outcome["error"] for outcome in outcomes if outcome["error"]]:
        raise EscalationError(" ".join(errors))


@plainly
def select_overdue(share: Share, actions: Sequence[Action]) -> dict[str, object]:
    """Returns its share, and the managers that each leaf has work for."""

    def work(job: Job) -> list[str]:
        found = select(job)
        job.report.counts.update(found.gauges)
        log.info("%s: %s.", job.manager, found)
        if (stop := job.site.ledger.stop()) and job.run.is_dry:
            log.warning("The site was stopped %s. This dry run shows what would happen once it is resumed.", stop)
        elif stop:
            log.warning("Nothing is done, because the site was stopped %s. Resume it at %s", stop, job.site.page())
            job.report.counts["postponed"] = 1
            return []
        if found.outside_hours:
            job.report.counts[OUTSIDE_HOURS] = found.outside_hours
        return [task_ids_of(actions)[step] for step in found.steps]

    outcomes = _for_each_manager(share, share["managers"], SELECT, actions, work)
    if len(outcomes) == 1:
        _raise_errors(outcomes)
    work_by_leaf: dict[str, list[str]] = {}
    for outcome in outcomes:
        if outcome["error"]:  # Failing here would stop the rest of the pack, so the report fails instead.
            log.error("%s", outcome["error"])
        for task in outcome["then"]:
            work_by_leaf.setdefault(task, []).append(outcome["manager"])
    return {"share": share, "leaves": work_by_leaf}


def _selection() -> tuple[Share, dict[str, list[str]]]:
    """What select_overdue returned in this task's own group."""
    ti = _context()["ti"]
    selection = ti.xcom_pull(f"{GROUP}.{SELECT}", map_indexes=ti.map_index)
    if not selection:  # An action after the purge starts whatever became of the tasks before it.
        raise AirflowSkipException("select_overdue has failed.")
    _context(selection["share"])
    return selection["share"], selection["leaves"]


def branch() -> list[str]:
    return [f"{GROUP}.{task}" for task in _selection()[1]]


@plainly
def act(name: str, actions: Sequence[Action]) -> None:
    share, leaves = _selection()
    if (
        task_id := task_ids_of(actions)[name]
    ) not in leaves:  # Inside a mapped group, Airflow's branch skips nothing by itself.
        raise AirflowSkipException("Nothing is due.")

    (step,) = (each for each in (Resend(), Purge(), *map(step_of, actions)) if each.name == name)

    def perform(job: Job) -> list[str]:
        step.take_turn(job)
        return []

    _raise_errors(_for_each_manager(share, leaves[task_id], task_id, actions, perform))
