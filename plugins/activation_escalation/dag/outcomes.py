"""What tasks tell the report, and the table that it makes of it. Ids and counts only."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple, NotRequired, TypedDict

from activation_escalation.actions.custom import Action
from activation_escalation.hosting.names import GROUP, SELECT, STEP_TASKS, STOPPED

COLUMNS = (
    *("pending", "held", "reminded", "trashed", "deleted"),
    *("kept", "spared", "deferred", "dead_address", "left", "restored", "erased", "released", "postponed", "failed"),
)
RESERVED = set(COLUMNS) - {"kept", "spared", "restored", "erased"}
"""No action may have these names. The four that are left out were free in the first release, so they stay free."""
_HEADINGS = {"kept": "waiting"}
"""That count keeps its released name, but "kept" is our word for what an operator does."""
_ALWAYS_SHOWN = COLUMNS[:5]


def task_ids_of(actions: Iterable[Action]) -> dict[str, str]:
    """Returns the id of each step's Airflow task by the step's name, since the built-in steps' ids differ from it."""
    return STEP_TASKS | {action.name: action.task_id for action in actions}


class TaskOutcome(TypedDict):
    manager: str
    task: str
    counts: dict[str, int]
    error: str | None
    then: list[str]
    """This task has chosen these to follow it, so each of them owes an outcome."""
    has_halted: NotRequired[bool]
    """The task's error only asks the operator for a decision."""
    is_postponed: NotRequired[bool]
    is_outside_hours: NotRequired[bool]
    map_index: NotRequired[int]


def new_outcome(manager_id: str, task: str, error: str | None = None) -> TaskOutcome:
    """Starts the record of what one task did for one manager, which the task `report` reads."""
    return TaskOutcome(manager=manager_id, task=task, counts={}, error=error, then=[])


def _of_each_manager(names: Mapping[str, str], outcomes: Iterable[TaskOutcome]) -> dict[str, list[TaskOutcome]]:
    """Groups the tasks' outcomes by manager. A task that was killed left none, so it gets one that says so."""
    found: dict[str, list[TaskOutcome]] = {manager_id: [] for manager_id in names}
    for outcome in outcomes:
        found[outcome["manager"]].append(outcome)
    for manager_id, heard in found.items():
        owed = {SELECT, *(task for each in heard for task in each["then"])} - {each["task"] for each in heard}
        for task in sorted(owed):
            error = f"{names[manager_id]}: The task {task} did not finish; see its log."
            killed = new_outcome(manager_id, task, error)
            heard.append(killed | {"map_index": heard[0].get("map_index", -1) if heard else -1})
    return found


class ManagerResult(NamedTuple):
    """This sums up one manager's part of a run."""

    counts: Counter[str]
    failures: list[str]
    halts: list[str]
    task: str
    """This task's log matters most. It is written as in the address of that log."""
    is_postponed: bool
    is_outside_hours: bool


def results(names: Mapping[str, str], outcomes: Iterable[TaskOutcome]) -> dict[str, ManagerResult]:
    """Sums the tasks' outcomes up to one result for each manager. `names` has each manager's name by its id."""
    return {manager_id: _result(each) for manager_id, each in _of_each_manager(names, outcomes).items()}


def _result(outcomes: list[TaskOutcome]) -> ManagerResult:
    """Sums up the outcomes of one manager's tasks. It names the task whose log matters most: a failed one first."""

    def weight(each: TaskOutcome) -> tuple[bool, bool, bool]:
        """Ranks a task by how much its log matters: a failure, then a halt, then any step, then the selection."""
        return bool(each["error"]) and not each.get("has_halted"), bool(each["error"]), each["task"] != SELECT

    chief = max(outcomes, key=weight)
    index = chief.get("map_index", -1)
    task = "report" if chief["error"] else "list_managers"  # These logs serve if the manager had no task of its own.
    if index >= 0:
        task = f"{GROUP}.{chief['task']}/mapped/{index}"
    return ManagerResult(
        sum((Counter(each["counts"]) for each in outcomes), Counter[str]()),
        [each["error"] for each in outcomes if each["error"] and not each.get("has_halted")],
        [each["error"] for each in outcomes if each["error"] and each.get("has_halted")],
        task,
        any(each.get("is_postponed") for each in outcomes),
        any(each.get("is_outside_hours") for each in outcomes),
    )


def _in_a_word(some: Collection[ManagerResult]) -> str:
    """Returns the worst of the results, for the last column of the report's table."""
    if any(each.failures for each in some):
        return "FAILED"
    if any(each.halts for each in some):
        return "HALTED"
    if any(each.counts[STOPPED] for each in some):
        return "stopped"
    return "postponed" if any(each.is_postponed for each in some) else "ok"


def summarise(names: Mapping[str, str], outcomes: Iterable[TaskOutcome]) -> tuple[list[str], dict[str, list[str]]]:
    """Returns the lines of the table that the task `report` logs, and the errors of each manager that has any."""
    found = results(names, outcomes)
    counts = {manager_id: each.counts for manager_id, each in found.items()}
    problems = {key: each.failures + each.halts for key, each in found.items() if each.failures or each.halts}
    total = sum(counts.values(), Counter[str]())
    columns = [column for column in dict.fromkeys([*COLUMNS, *total]) if column in _ALWAYS_SHOWN or total[column]]
    columns = [column for column in columns if column not in ("postponed", STOPPED)]  # The result says these.
    rows = [["manager", *(_HEADINGS.get(column, re.sub("[_.]", " ", column)) for column in columns), "result"]]
    for manager_id, name in names.items():
        result = _in_a_word([found[manager_id]])
        rows.append([name, *(str(counts[manager_id][column]) for column in columns), result])
    rows.append(["all", *(str(total[column]) for column in columns), _in_a_word(found.values())])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [" | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]]) for row in rows]
    return lines, problems
