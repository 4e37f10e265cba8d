"""The tasks before the report: they carry `bodies.py`'s inputs and outcomes through Airflow's context and XCom."""

import math
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import Any, TypedDict

from airflow.sdk.configuration import conf
from airflow.sdk.exceptions import AirflowSkipException
from airflow.sdk.observability.stats import Stats

from activation_escalation.actions.custom import Action
from activation_escalation.dag import bodies
from activation_escalation.dag.context import is_dry, site_of, task_context, time_of_run, with_plain_failure
from activation_escalation.dag.options import option, yes_or_no_option
from activation_escalation.dag.outcomes import TaskOutcome, new_outcome, task_ids_of
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.hosting.names import GROUP, SELECT
from activation_escalation.jobs.job import Run
from activation_escalation.model import Manager
from activation_escalation.settings.fields import as_list

GROUPS_WHEN_TOO_MANY = 8


class ManagerGroup(TypedDict):
    """One copy of the task group works on these managers: one, or several where Airflow cannot map them all."""

    label: str
    managers: list[str]
    as_of: str


def _label_this_task(group: ManagerGroup) -> None:
    """Makes Airflow's UI show the manager's name. Call it first, so that a task that fails is labelled too."""
    task_context()["label"] = group["label"]


def _run(context: Mapping[str, Any], as_of: datetime, actions: Sequence[Action]) -> Run:
    """Reads the run's options and its try number from Airflow's context, for the layers below."""
    confirmed = yes_or_no_option(context, "confirm_large_purge")
    is_retry = context["ti"].try_number > 1
    return bodies.new_run(as_of, actions, is_dry=is_dry(context), confirm_large_purge=confirmed, is_retry=is_retry)


@with_plain_failure
def list_managers(actions: Sequence[Action]) -> list[ManagerGroup]:
    """Returns the managers that get tasks. It leaves any error in XCom, so that the task `report` can show it."""
    context = task_context()
    try:
        return _list_managers(context, actions)
    except EscalationError as error:
        context["ti"].xcom_push("error", str(error))
        raise


def _list_managers(context: Mapping[str, Any], actions: Sequence[Action]) -> list[ManagerGroup]:
    """Lists the managers, and returns the groups for which Airflow makes tasks.

    It leaves their names, and the outcomes of the idle ones, in XCom for the task `report`.
    """
    with site_of(context) as site:
        as_of = time_of_run(context, site.db.now())
        run = _run(context, as_of, actions)
        log.info("This run works as of %s.", site.local(as_of))
        managers, idle = bodies.list_managers(site, run, as_list(option(context, "managers")))
    idle_ids = {outcome["manager"] for outcome in idle}
    busy = [manager for manager in managers if manager.id not in idle_ids]
    context["ti"].xcom_push("names", {manager.id: str(manager) for manager in managers})
    context["ti"].xcom_push("outcomes", {"of": idle})
    log.info("%d manager(s) get tasks: %s.", len(busy), ", ".join(map(str, busy)) or "none")
    return [ManagerGroup(label=label, managers=ids, as_of=as_of.isoformat()) for label, ids in _groups_of(busy)]


def _groups_of(managers: Sequence[Manager]) -> list[tuple[str, list[str]]]:
    """Returns a label and the managers' ids for each copy of the task group.

    Each manager gets its own, unless there are more than Airflow can map. Then a few groups share them.
    """
    most = conf.getint("core", "max_map_length", fallback=1024)
    size = 1 if len(managers) <= most else math.ceil(len(managers) / min(most, GROUPS_WHEN_TOO_MANY))
    groups = []
    for start in range(0, len(managers), size):
        first, *others = members = managers[start : start + size]
        label = f"{first} and {len(others)} more" if others else str(first)
        groups.append((label, [manager.id for manager in members]))
    return groups


def _for_each_manager(
    group: ManagerGroup, ids: Sequence[str], task: str, actions: Sequence[Action], work: bodies.Work
) -> list[TaskOutcome]:
    """Does one task's work for each of these managers, and leaves the outcomes in XCom even if the task fails."""
    _label_this_task(group)
    context = task_context()
    run = _run(context, datetime.fromisoformat(group["as_of"]), actions)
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
    """Does the work for one manager, and sends its metrics. Only a lost connection ends the whole task."""
    try:
        if isinstance(bodies.work_on(site, run, outcome, work), Unreachable):  # Airflow retries the whole task.
            raise Unreachable(outcome["error"])
    finally:
        if not site.db.is_read_only:
            _emit_metrics(site.settings.full_name, outcome)


def _emit_metrics(prefix: str, outcome: TaskOutcome) -> None:
    """Sends a task's counts as metrics. Those of select_overdue say how things stand, and the others what was done."""
    emit = Stats.gauge if outcome["task"] == SELECT else Stats.incr
    for kind, count in outcome["counts"].items():
        emit(f"{prefix}.{kind}", count, tags={"manager": outcome["manager"]})
    if outcome["error"]:
        Stats.incr(f"{prefix}.manager_failed", tags={"manager": outcome["manager"]})


def _raise_errors(outcomes: Sequence[TaskOutcome]) -> None:
    """Makes the task red if its work failed for any manager, once all of them have had their turn."""
    if errors := [outcome["error"] for outcome in outcomes if outcome["error"]]:
        raise EscalationError(" ".join(errors))


@with_plain_failure
def select_overdue(group: ManagerGroup, actions: Sequence[Action]) -> dict[str, object]:
    """Finds what is due for a group of managers.

    It returns the group, and the managers that each later task has work for.
    """
    outcomes = _for_each_manager(group, group["managers"], SELECT, actions, partial(bodies.select_overdue, actions))
    if len(outcomes) == 1:  # A manager that has the group to itself fails here.
        _raise_errors(outcomes)
    work_by_task: dict[str, list[str]] = {}
    for outcome in outcomes:
        if outcome["error"]:  # Failing here would stop the rest of the group, so the report fails instead.
            log.error("%s", outcome["error"])
        for task in outcome["then"]:
            work_by_task.setdefault(task, []).append(outcome["manager"])
    return {"group": group, "work": work_by_task}


def _selection() -> tuple[ManagerGroup, dict[str, list[str]]]:
    """Returns this task's group, and for each step's task the managers that select_overdue found work for."""
    ti = task_context()["ti"]
    selection = ti.xcom_pull(f"{GROUP}.{SELECT}", map_indexes=ti.map_index)
    if not selection:  # An action after a deletion starts even if the tasks before it have failed.
        raise AirflowSkipException("select_overdue has failed.")
    _label_this_task(selection["group"])
    return selection["group"], selection["work"]


def branch() -> list[str]:
    """Returns the ids of the steps' tasks that select_overdue found work for, so that Airflow runs only those."""
    return [f"{GROUP}.{task}" for task in _selection()[1]]


@with_plain_failure
def act(name: str, actions: Sequence[Action]) -> None:
    """Runs one step for the managers that have work for it, or skips the task if none has."""
    group, work_by_task = _selection()
    task_id = task_ids_of(actions)[name]
    if task_id not in work_by_task:  # Inside a mapped group, Airflow's branch skips nothing by itself.
        raise AirflowSkipException("Nothing is due.")
    _raise_errors(
        _for_each_manager(group, work_by_task[task_id], task_id, actions, partial(bodies.act, actions, task_id))
    )
