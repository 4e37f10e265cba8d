"""The tasks before the report: they carry `bodies.py`'s inputs and outcomes through Airflow's context and XCom."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, TypedDict

from airflow.sdk.configuration import conf
from airflow.sdk.exceptions import AirflowSkipException
from airflow.sdk.observability.stats import Stats

from activation_escalation.actions.custom import Action
from activation_escalation.dag import bodies
from activation_escalation.dag.context import current, is_dry, plainly, site_of, time_of_run
from activation_escalation.dag.options import option, switch
from activation_escalation.dag.outcomes import TaskOutcome, new_outcome, task_ids_of
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.hosting.names import GROUP, SELECT
from activation_escalation.jobs.job import Run
from activation_escalation.model import Manager
from activation_escalation.settings.fields import listed

SHARES_WHEN_PACKED = 8


class Share(TypedDict):
    """One mapped task group works on this share: one manager, or several where Airflow cannot map them all."""

    label: str
    managers: list[str]
    as_of: str


def _context(share: Share | None = None) -> dict[str, Any]:
    context = current()
    if share:  # First, so that a task that fails or skips is labelled too.
        context["label"] = share["label"]
    return context


def _run(context: Mapping[str, Any], as_of: datetime, actions: Sequence[Action]) -> Run:
    confirmed, is_retry = switch(context, "confirm_large_purge"), context["ti"].try_number > 1
    return bodies.new_run(as_of, actions, is_dry=is_dry(context), confirm_large_purge=confirmed, is_retry=is_retry)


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
        managers, idle = bodies.list_managers(site, run, listed(option(context, "managers")))
    idle_ids = {outcome["manager"] for outcome in idle}
    busy = [manager for manager in managers if manager.id not in idle_ids]
    context["ti"].xcom_push("names", {manager.id: str(manager) for manager in managers})
    context["ti"].xcom_push("outcomes", {"of": idle})
    log.info("%d manager(s) get tasks: %s.", len(busy), ", ".join(map(str, busy)) or "none")
    return [Share(label=label, managers=ids, as_of=as_of.isoformat()) for label, ids in _shares(busy)]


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
    share: Share, ids: Sequence[str], task: str, actions: Sequence[Action], work: bodies.Work
) -> list[TaskOutcome]:
    context = _context(share)
    run = _run(context, datetime.fromisoformat(share["as_of"]), actions)
    outcomes: list[TaskOutcome] = []
    try:
        with site_of(context) as site:
            for manager_id in ids:
                outcomes.append(new_outcome(manager_id, task))
                _work_on(site, run, outcomes[-1], work)
    except EscalationError as error:
        outcomes += [new_outcome(each, task, str(error)) for each in ids[len(outcomes) :]]
        raise
    finally:
        context["ti"].xcom_push(
            "outcomes", {"of": [each | {"map_index": context["ti"].map_index} for each in outcomes]}
        )
    return outcomes


def _work_on(site: Site, run: Run, outcome: TaskOutcome, work: bodies.Work) -> None:
    try:
        if isinstance(bodies.work_on(site, run, outcome, work), Unreachable):  # Airflow retries the whole task.
            raise Unreachable(outcome["error"])
    finally:
        if not site.db.is_read_only:
            _emit_metrics(site.settings.full_name, outcome)


def _emit_metrics(prefix: str, outcome: TaskOutcome) -> None:
    emit = Stats.gauge if outcome["task"] == SELECT else Stats.incr
    for kind, count in outcome["counts"].items():
        emit(f"{prefix}.{kind}", count, tags={"manager": outcome["manager"]})
    if outcome["error"]:
        Stats.incr(f"{prefix}.manager_failed", tags={"manager": outcome["manager"]})


def _raise_errors(outcomes: Sequence[TaskOutcome]) -> None:
    if errors := [outcome["error"] for outcome in outcomes if outcome["error"]]:
        raise EscalationError(" ".join(errors))


@plainly
def select_overdue(share: Share, actions: Sequence[Action]) -> dict[str, object]:
    """Returns its share, and the managers that each leaf has work for."""
    outcomes = _for_each_manager(share, share["managers"], SELECT, actions, partial(bodies.select_overdue, actions))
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
    """Returns what select_overdue returned in this task's own group."""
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
    task_id = task_ids_of(actions)[name]
    if task_id not in leaves:  # Inside a mapped group, Airflow's branch skips nothing by itself.
        raise AirflowSkipException("Nothing is due.")
    _raise_errors(_for_each_manager(share, leaves[task_id], task_id, actions, partial(bodies.act, actions, task_id)))
