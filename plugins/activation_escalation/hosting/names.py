"""The names that the DAG's tasks and the page share: the tasks' ids, and what the tasks count."""

from collections.abc import Mapping

GROUP = "manager"
SELECT = "select_overdue"
STEP_TASKS = {"resend": "resend_and_retype", "purge": "trash_then_delete"}
"""Each built-in step has the task with this id."""
OUTSIDE_HOURS = "waiting.for_send_between"
STOPPED = "postponed.by_a_stop"
"""These counts have a dot in their names, so that no action can have the same name."""
_NO_WORK = ("pending", "held", "kept", "postponed", OUTSIDE_HOURS, STOPPED)
_COUNTED_BY = {
    **dict.fromkeys(("reminded", "spared", "deferred", "dead_address"), STEP_TASKS["resend"]),
    **dict.fromkeys(("trashed", "deleted", "restored", "erased", "released"), STEP_TASKS["purge"]),
}


def work_done(counts: Mapping[str, int]) -> dict[str, int]:
    """Leaves out the counts that only say how things stand."""
    return {kind: count for kind, count in counts.items() if count and kind not in _NO_WORK}


def task_that_counted(kind: str, main_task: str) -> str:
    """Returns the task whose log explains that count. Tasks are written as in "manager.branch/mapped/3"."""
    _, mapped, index = main_task.partition("/mapped/")
    if not mapped or kind in ("left", "failed"):  # Any step may count these two.
        return main_task
    return f"{GROUP}.{_COUNTED_BY.get(kind, kind)}{mapped}{index}"  # Any other count has the name of an action.
