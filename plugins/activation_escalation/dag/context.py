"""What every task starts from: Airflow's context, the site, and a plain way to fail."""

import functools
from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from datetime import datetime
from typing import Any, ParamSpec, TypeVar, cast

from airflow.sdk import get_current_context
from airflow.sdk.exceptions import AirflowFailException

from activation_escalation.dag.options import switch
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.hosting import connections
from activation_escalation.text.site_names import DRY_RUN

P = ParamSpec("P")
T = TypeVar("T")
TaskIds = Mapping[str, str]
"""Each step's task id, by its name."""


def plainly(task: Callable[P, T]) -> Callable[P, T]:
    """Fail with one sentence, and let Airflow retry only what a retry can mend."""

    @functools.wraps(task)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> T:
        try:
            return task(*args, **kwargs)
        except EscalationError as error:
            log.error("%s", error)
            failure = Unreachable if isinstance(error, Unreachable) else AirflowFailException
            raise failure(str(error)) from None

    return guarded


def current() -> dict[str, Any]:
    return cast(dict[str, Any], get_current_context())


def is_dry(context: Mapping[str, Any]) -> bool:
    """No option can make a run of the dry-run DAG real."""
    return switch(context, "dry_run") or bool(context["dag"].dag_id.endswith(DRY_RUN))


def time_of_run(context: Mapping[str, Any], now: datetime) -> datetime:
    return min(context.get("logical_date") or context["dag_run"].run_after, now)


def site_of(context: Mapping[str, Any], *, despite_errors: bool = False) -> AbstractContextManager[Site]:
    """A dry run is a run on a read-only site."""
    if read_only := is_dry(context):
        log.info("This is a dry run: nothing is sent or written.")
    name = context["dag"].dag_id.removesuffix(DRY_RUN)
    return connections.site(name, run_id=context["run_id"], read_only=read_only, despite_errors=despite_errors)
