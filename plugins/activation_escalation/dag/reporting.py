"""The task `report`: log one table for the run, record its result, and tell operators of what needs them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from typing import Any

from airflow.sdk.observability import stats

from activation_escalation.dag.context import TaskIds, current, is_dry, plainly, site_of, time_of_run
from activation_escalation.dag.outcomes import OUTSIDE_HOURS, TaskOutcome, results, summarise
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError
from activation_escalation.hosting.names import GROUP, LEAVES, SELECT
from activation_escalation.ledger import last_runs
from activation_escalation.ledger.events import WHOLE_SITE
from activation_escalation.operations.needs import needs
from activation_escalation.operations.telling import Listener, Notification, mail_listeners, tell
from activation_escalation.schedule.timeline import RESEND

Notifiers = Sequence[Callable[[Any], object]]


@plainly
def report(task_ids: TaskIds, notifiers: Notifiers) -> None:
    context = current()
    ti = context["ti"]
    if (names := ti.xcom_pull("list_managers", key="names")) is None:
        error = ti.xcom_pull("list_managers", key="error") or "The task list_managers did not finish; see its log."
        _record_and_tell(context, [last_runs.Result(WHOLE_SITE, {}, error, False, "list_managers")], notifiers)
        raise EscalationError(f"The managers could not be listed, so no account was touched. {error}")
    tasks = ["list_managers", *(f"{GROUP}.{task}" for task in (SELECT, *task_ids.values()))]
    outcomes = [outcome for pushed in ti.xcom_pull(tasks, key="outcomes") if pushed for outcome in pushed["of"]]
    lines, problems = summarise(names, outcomes)
    log.info("What this run would have done (dry run):" if is_dry(context) else "What this run did:")
    for line in lines:
        log.info("%s", line)
    for problem in (problem for each in problems.values() for problem in each):
        log.error("%s", problem)
    _record_and_tell(context, list(_results(names, outcomes)), notifiers)
    if problems:
        raise EscalationError(f"{len(problems)} of {len(names)} manager(s) failed or halted.")


def _results(names: Mapping[str, str], outcomes: Sequence[TaskOutcome]) -> Iterator[last_runs.Result]:
    yield last_runs.Result(WHOLE_SITE, {}, None, False, "report")
    for manager_id, each in results(names, outcomes).items():
        yield last_runs.Result(manager_id, each.counts, " ".join(each.failures) or None, bool(each.halts), each.task)


def _record_and_tell(context: Mapping[str, Any], found: Sequence[last_runs.Result], notifiers: Notifiers) -> None:
    if is_dry(context):
        return
    try:
        with site_of(context, despite_errors=True) as site:
            _record(site, context, found)
            items = tell(site, partial(needs, site), [*mail_listeners(site), *_listeners(context, notifiers)])
            stats.gauge(f"{site.settings.full_name}.needs_you", len(items))
            for need in items:
                log.warning("This needs you: %s %s %s%s", need.what, need.advice, site.host.page, need.place)
    except EscalationError as error:
        log.warning("The result of this run is not recorded, and nobody is told of it. %s", error)


def _record(site: Site, context: Mapping[str, Any], found: Sequence[last_runs.Result]) -> None:
    site.ledger.create()
    earlier = last_runs.read(site.ledger)
    found = [each for each in found if each.error or not _leaves_failure_untried(each, earlier.get(each.manager_id))]
    last_runs.save(site.ledger, found, time_of_run(context, site.db.now()))


def _leaves_failure_untried(result: last_runs.Result, earlier: Any) -> bool:
    """A run that was stopped, or was outside `send_between`, cannot show that a failure is over."""
    is_night = earlier and LEAVES[RESEND] in earlier.task and result.counts.get(OUTSIDE_HOURS)
    return bool(earlier and earlier.error and (is_night or result.counts.get("postponed")))


def _listeners(context: Mapping[str, Any], notifiers: Notifiers) -> Iterator[Listener]:
    def notify(notifier: Callable[[Any], object], notification: Notification) -> None:
        # A notifier writes over its own templates, and adds to the context.
        copy(notifier)({**context, "escalation": notification})

    for place, notifier in enumerate(notifiers, 1):
        title = f"notifier {place} ({getattr(notifier, '__name__', type(notifier).__name__)})"
        yield Listener(title, title, partial(notify, notifier))
