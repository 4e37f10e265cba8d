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
    """Returns the counts of what a run did, such as "trashed", without those of a state, such as "pending"."""
    return {kind: count for kind, count in counts.items() if count and kind not in _NO_WORK}


def task_that_counted(kind: str, main_task: str) -> str:
    """Returns the task whose log names the accounts behind one count of a run, so that the page can link to it.

    Tasks are written as in the log's URL, such as "manager.branch/mapped/3". `main_task` is any task of that manager.
    """
    _, mapped, index = main_task.partition("/mapped/")
    if not mapped or kind in ("left", "failed"):  # Any step may count these two.
        return main_task
    return f"{GROUP}.{_COUNTED_BY.get(kind, kind)}{mapped}{index}"  # Any other count has the name of an action.
