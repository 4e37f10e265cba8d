"""The task `report`: log one table for the run, record its result, and tell operators of what needs them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from datetime import datetime
from functools import partial
from typing import Any

from airflow.sdk.observability.stats import Stats

from activation_escalation.dag import bodies
from activation_escalation.dag.context import TaskIds, is_dry, site_of, task_context, time_of_run, with_plain_failure
from activation_escalation.dag.outcomes import summarise
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError
from activation_escalation.hosting.names import GROUP, SELECT
from activation_escalation.operations.telling import Listener, Notification

Notifiers = Sequence[Callable[[Any], object]]


@with_plain_failure
def report(task_ids: TaskIds, notifiers: Notifiers) -> None:
    """Logs the run's table, records the result and tells the operators. It fails if any manager failed or halted."""
    context = task_context()
    ti = context["ti"]
    names = ti.xcom_pull("list_managers", key="names")
    if names is None:
        error = ti.xcom_pull("list_managers", key="error") or "The task list_managers did not finish; see its log."
        _record_and_tell(context, notifiers, lambda site, as_of: bodies.record_failed_listing(site, error, as_of))
        raise EscalationError(f"The managers could not be listed, so no account was touched. {error}")
    tasks = ["list_managers", *(f"{GROUP}.{task}" for task in (SELECT, *task_ids.values()))]
    outcomes = [outcome for pushed in ti.xcom_pull(tasks, key="outcomes") if pushed for outcome in pushed["of"]]
    lines, problems = summarise(names, outcomes)
    log.info("What this run would have done (dry run):" if is_dry(context) else "What this run did:")
    for line in lines:
        log.info("%s", line)
    for problem in (problem for each in problems.values() for problem in each):
        log.error("%s", problem)
    _record_and_tell(context, notifiers, lambda site, as_of: bodies.record(site, names, outcomes, as_of))
    if problems:
        raise EscalationError(f"{len(problems)} of {len(names)} manager(s) failed or halted.")


def _record_and_tell(
    context: Mapping[str, Any], notifiers: Notifiers, record: Callable[[Site, datetime], None]
) -> None:
    """Records a real run's result and sends the notifications. A failure only warns, so the report still shows."""
    if is_dry(context):
        return
    try:
        with site_of(context, despite_errors=True) as site:
            record(site, time_of_run(context, site.db.now()))
            items = bodies.tell_operators(site, list(_listeners(context, notifiers)))
            Stats.gauge(f"{site.settings.full_name}.needs_you", len(items))
    except EscalationError as error:
        log.warning("The result of this run is not recorded, and nobody is told of it. %s", error)


def _listeners(context: Mapping[str, Any], notifiers: Notifiers) -> Iterator[Listener]:
    """Wraps each Airflow notifier of the DAG, so that it can be told of what needs the operator."""

    def notify(notifier: Callable[[Any], object], notification: Notification) -> None:
        """Calls an Airflow notifier with the task's context, where it finds our message as `escalation`."""
        # A notifier overwrites its own templates and adds to the context, so it gets copies of both.
        copy(notifier)({**context, "escalation": notification})

    for place, notifier in enumerate(notifiers, 1):
        title = f"notifier {place} ({getattr(notifier, '__name__', type(notifier).__name__)})"
        yield Listener(title, title, partial(notify, notifier))
