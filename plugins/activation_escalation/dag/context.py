"""What every task starts from: Airflow's context, the site, and a plain way to fail."""

import functools
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any, ParamSpec, TypeVar, cast

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException

from activation_escalation.dag.options import yes_or_no_option
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.hosting import connections
from activation_escalation.text.site_names import DRY_RUN_SUFFIX

P = ParamSpec("P")
T = TypeVar("T")
TaskIds = Mapping[str, str]
"""This maps the name of each step to the id of its task."""


def with_plain_failure(task: Callable[P, T]) -> Callable[P, T]:
    """Makes a task fail with one sentence, and lets Airflow retry only what a retry can mend."""

    @functools.wraps(task)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        """Runs the task. One of our errors is logged without a traceback, and only a lost connection is retried."""
        try:
            return task(*args, **kwargs)
        except EscalationError as error:
            log.error("%s", error)
            failure = Unreachable if isinstance(error, Unreachable) else AirflowFailException
            raise failure(str(error)) from None

    return guarded


def task_context() -> dict[str, Any]:
    """Returns Airflow's context of the running task."""
    return cast(dict[str, Any], get_current_context())


def is_dry(context: Mapping[str, Any]) -> bool:
    """Whether this is a dry run. No option can make a run of the dry-run DAG real."""
    return yes_or_no_option(context, "dry_run") or bool(context["dag"].dag_id.endswith(DRY_RUN_SUFFIX))


def time_of_run(context: Mapping[str, Any], now: datetime) -> datetime:
    """Returns the time as of which the run works: its logical date, as in a backfill, but never the future."""
    return min(context.get("logical_date") or context["dag_run"].run_after, now)


def site_of(context: Mapping[str, Any], *, despite_errors: bool = False) -> AbstractContextManager[Site]:
    """Opens the site of this task's DAG. For a dry run it is read-only."""
    if read_only := is_dry(context):
        log.info("This is a dry run: nothing is sent or written.")
    name = context["dag"].dag_id.removesuffix(DRY_RUN_SUFFIX)
    return connections.site(name, run_id=context["run_id"], read_only=read_only, despite_errors=despite_errors)
