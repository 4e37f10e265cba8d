"""What each task does, apart from Airflow. The DAG and the tests' runner both call these."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial

from activation_escalation.actions.custom import Action
from activation_escalation.actions.follow_up import step_of
from activation_escalation.dag.outcomes import (
    ManagerResult,
    TaskOutcome,
    new_outcome,
    results,
    task_ids_of,
)
from activation_escalation.database.session import explaining_errors
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, NeedsDecision, SettingsError
from activation_escalation.hosting.names import OUTSIDE_HOURS, SELECT, STEP_TASKS, STOPPED, work_done
from activation_escalation.jobs.job import Job, Run
from activation_escalation.jobs.selecting import log_who_is_left, select, update_plans
from activation_escalation.ledger import last_runs
from activation_escalation.ledger.events import WHOLE_SITE
from activation_escalation.model import Manager
from activation_escalation.operations.needs import OperatorItem, items_for_the_operator
from activation_escalation.operations.telling import Listener, mail_listeners, tell
from activation_escalation.planning.doubts import count_run
from activation_escalation.purging.leftovers import tidy_leftovers
from activation_escalation.purging.step import Purge
from activation_escalation.reminding.step import Resend
from activation_escalation.schedule.timeline import RESEND
from activation_escalation.text.cleaning import normalise, quoted, some_of

Work = Callable[[Job], list[str]]
"""Such a function does one task's work on one manager, and returns the ids of the tasks that are to follow."""


def new_run(
    as_of: datetime | None, actions: Sequence[Action], *, is_dry: bool, confirm_large_purge: bool, is_retry: bool
) -> Run:
    """Describes this DAG run to the layers below, with the names of its actions by age and after a deletion."""
    return Run(
        as_of,
        confirm_large_purge,
        is_retry=is_retry,
        known_actions=[action.name for action in actions if not action.after_deletion],
        follow_ups=[action.name for action in actions if action.after_deletion],
        is_dry=is_dry,
    )


def list_managers(site: Site, run: Run, wanted: Sequence[object]) -> tuple[list[Manager], list[TaskOutcome]]:
    """Does the run's first task: the housekeeping that comes once in each run, and choosing the managers.

    It returns them, and an outcome for each that has nothing due and, with `skip_idle_managers`, gets no tasks.
    """
    site.begin_run()
    if not site.db.is_read_only:
        count_run(site)
    tidy_leftovers(site)
    managers = _chosen(site.managers, wanted)
    return managers, list(_idle(site, managers, run)) if site.settings.skip_idle_managers else []


def _chosen(known: Mapping[str, Manager], wanted: Sequence[object]) -> list[Manager]:
    """Returns the managers that take part in this run: all that are not skipped, or those that the param names."""
    ids = {normalise(part) for item in wanted for part in str(item).split(",")} - {""}
    if strangers := ids - set(map(normalise, known)):
        choices = some_of([str(manager) for manager in known.values()], 20)
        raise SettingsError(
            f"The param managers names {quoted(min(strangers))}, but no manager has that id. There are {choices}."
        )
    managers = [manager for manager in known.values() if not ids or normalise(manager.id) in ids]
    for manager in managers:
        if manager.skipped:
            log.info("%s is skipped, because %s.", manager, manager.skipped)
    return [manager for manager in managers if not manager.skipped]


def _idle(site: Site, managers: Sequence[Manager], run: Run) -> Iterator[TaskOutcome]:
    """Yields an outcome for each manager with nothing due, which with `skip_idle_managers` gets no tasks."""
    for manager in managers:
        try:
            with explaining_errors(site.settings.accounts_conn_id):
                job = Job(site, manager, run)
                found = update_plans(job)
                if found.steps:
                    continue
                log_who_is_left(job, found, most_young=0)
        except EscalationError:
            continue  # This manager gets its tasks, which meet the same error and turn red.
        log.info("%s is idle: %s.", manager, found)
        yield new_outcome(manager.id, SELECT) | {"counts": found.gauges}


def select_overdue(actions: Sequence[Action], job: Job) -> list[str]:
    """Finds what is due for one manager, and returns the ids of the tasks that have work. A stopped site has none."""
    found = select(job)
    job.report.counts.update(found.gauges)
    log.info("%s: %s.", job.manager, found)
    stop = job.site.ledger.current_stop()
    if stop and job.run.is_dry:
        log.warning("The site was stopped %s. This dry run shows what would happen once it is resumed.", stop)
    elif stop:
        log.warning("Nothing is done, because the site was stopped %s. Resume it at %s", stop, job.site.page())
        job.report.postpone(by_a_stop=True)
        return []
    if found.outside_hours:
        job.report.counts[OUTSIDE_HOURS] = found.outside_hours
        job.report.is_outside_hours = True
    return [task_ids_of(actions)[step] for step in found.steps]


def act(actions: Sequence[Action], task_id: str, job: Job) -> list[str]:
    """Runs the step whose task has that id, for one manager.

    Like all work of a task, it returns the ids of the tasks that must follow, which for a step are none.
    """
    (step,) = (
        each for each in (Resend(), Purge(), *map(step_of, actions)) if task_ids_of(actions)[each.name] == task_id
    )
    step.run_and_report(job)
    return []


def work_on(site: Site, run: Run, outcome: TaskOutcome, work: Work) -> EscalationError | None:
    """Does one task's work for one manager, and writes its counts and any error into `outcome`, for the report.

    It returns our own errors and does not raise them, so that one manager's failure stops no other.
    """
    manager = site.managers.get(outcome["manager"])
    if not manager or manager.skipped:
        reason = manager.skipped if manager else "it is gone"
        log.info("Manager %s is skipped, because %s.", outcome["manager"], reason)
        return None
    log.info("Manager %s", manager)
    job = None
    try:
        with explaining_errors(site.settings.accounts_conn_id):
            job = Job(site, manager, run)
            outcome["then"] = work(job)
    except EscalationError as error:
        outcome["error"] = f"{manager}: {error}"
        outcome["has_halted"] = isinstance(error, NeedsDecision)
        return error
    except BaseException as error:
        outcome["error"] = f"{manager}: The task {outcome['task']} ended with {type(error).__name__}; see its log."
        raise
    finally:
        if job:
            outcome["counts"] = dict(job.report.counts) | ({STOPPED: 1} if job.report.is_stopped else {})
            outcome["is_postponed"] = job.report.is_postponed
            outcome["is_outside_hours"] = job.report.is_outside_hours
    return None


def record(site: Site, names: Mapping[str, str], outcomes: Sequence[TaskOutcome], as_of: datetime) -> None:
    """Stores each manager's result, for the page and `status`. An earlier failure stays until a run disproves it."""
    site.ledger.create()
    earlier = last_runs.read(site.ledger)
    found = [last_runs.Result(WHOLE_SITE, counts={}, error=None, has_halted=False, task="report")]
    for manager_id, each in results(names, outcomes).items():
        if each.failures or not _leaves_failure_untried(each, earlier.get(manager_id)):
            error = " ".join(each.failures) or None
            has_worked = bool(work_done(each.counts))
            found.append(last_runs.Result(manager_id, each.counts, error, bool(each.halts), each.task, has_worked))
    last_runs.save(site.ledger, found, as_of)


def record_failed_listing(site: Site, error: str, as_of: datetime) -> None:
    """Records that the run failed before it reached any manager, so that the page and `status` show it."""
    site.ledger.create()
    last_runs.save(
        site.ledger, [last_runs.Result(WHOLE_SITE, {}, error, has_halted=False, task="list_managers")], as_of
    )


def _leaves_failure_untried(result: ManagerResult, earlier: last_runs.LastRun | None) -> bool:
    """Whether this run was stopped or outside `send_between`, and so cannot show that an earlier failure is over."""
    if not earlier or not earlier.error:
        return False
    return result.is_postponed or (result.is_outside_hours and STEP_TASKS[RESEND] in earlier.task)


def tell_operators(site: Site, listeners: Sequence[Listener]) -> list[OperatorItem]:
    """Notifies the operators of what needs them, logs each open item, and returns the items."""
    items = tell(site, partial(items_for_the_operator, site), [*mail_listeners(site), *listeners])
    for item in items:
        log.warning("This needs you: %s %s %s%s", item.what, item.advice, site.host.page, item.place)
    return items
