"""The DAG's wiring. Airflow parses it all day, so what the tasks do is loaded only when one runs."""

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime, timedelta
from importlib import import_module
from inspect import isclass
from pathlib import Path
from typing import Any

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import DAG, Param, TriggerRule, task, task_group

from activation_escalation.actions.custom import Action, is_valid_name
from activation_escalation.dag.outcomes import RESERVED, task_ids_of
from activation_escalation.hosting.address import url
from activation_escalation.hosting.names import GROUP, SELECT, STEP_TASKS
from activation_escalation.text.site_names import COMMANDS_SUFFIX, DRY_RUN_SUFFIX, NAME, full_name

_LABEL = "{{ label }}"
_DOCS = {
    SELECT: "Finds out which of the manager's accounts are due for a step. Its log says why the others are left.",
    "resend": "Mails the reminders that are due, and flags each account once the mail server has accepted its mail.",
    "purge": "Moves overdue accounts to the trash, and deletes those whose time in the trash is up.",
}
_ACTION_DOC = "Runs the action `{}` once for each account that is old enough."
_FOLLOW_UP_DOC = "Runs the action `{}` once for each account that the purge has deleted."
_VERDICT_DOC = "It does no work. It makes the run red if any task before it failed."
# The examples are plain text, because on the trigger form Markdown's code covers the line above it.
_USUAL_COMMANDS = (
    "To begin, type “init --example-link 'THE LINK'”, and then “check --send-to ADDRESS”. "
    "For daily work there are “status”, “history NAME”, “stop” and “resume”. “--help” lists them all."
)
_DEFAULT_ARGS = {
    # Only a lost connection is retried: every other error fails its task at once.
    "retries": 2,
    "retry_delay": timedelta(seconds=15),
    # This leaves room for waiting for another task (busy_wait), and then for a task's own half hour.
    "execution_timeout": timedelta(minutes=75),
}


def _tasks() -> Any:
    """Loads the tasks' code only when a task runs, so that Airflow can parse the DAG's file quickly."""
    return import_module("activation_escalation.dag.tasks")


def _params() -> dict[str, Param]:
    """Returns the trigger form's fields.

    dry_run is not among them: Airflow's Backfill form would show it and then drop it, and so make a real run.
    """
    return {
        "confirm_large_purge": Param(
            False,
            type="boolean",
            title="Confirm a large purge",
            description="Purge even where more accounts are due than purge_limit.",
        ),
        "managers": Param(
            None,
            type=["null", "array"],
            title="Managers",
            description="Limit the run to these manager ids, one on a line. Empty: all.",
        ),
    }


def build_dag(
    *,
    site: str | None = None,
    actions: Sequence[Action] = (),
    notifiers: Sequence[Callable[[Any], object]] = (),
    dry_run: bool = False,
    commands: bool = False,
    schedule: Any = "@hourly",
    default_args: Mapping[str, Any] | None = None,
    **options: Any,
) -> DAG:
    """Makes the DAG. `options` go to Airflow's `DAG`: `on_failure_callback`, `tags` and so on.

    With `dry_run` it is the site's second DAG, which has no schedule and can only make dry runs.
    With `commands` it is the site's third DAG, which runs one of our commands.
    """
    try:
        name = full_name(site)
    except ValueError as error:
        raise ValueError(f"The site {site!r} is refused: {error}.") from None
    _check(actions)
    if not isinstance(notifiers, Sequence) or not all(callable(each) and not isclass(each) for each in notifiers):
        raise TypeError(f"notifiers takes a list of Airflow notifiers, not {notifiers!r}.")
    if commands and dry_run:
        raise ValueError("dry_run and commands make two different DAGs, so call build_dag once for each.")
    if commands:
        return _commands_dag(name, actions, default_args, options)
    defaults: dict[str, Any] = {
        "description": "Remind accounts that were never activated, then remove them.",
        "doc_md": _manual("on_call.md", name),
        "start_date": datetime(2020, 1, 1, tzinfo=UTC),
        "catchup": False,
        "is_paused_upon_creation": True,
        # A run dated in the future holds a slot until it times out, so one slot is not enough.
        "max_active_runs": 2,
        "dagrun_timeout": timedelta(hours=3),
    }
    if dry_run:
        schedule = None
        defaults |= {
            "description": "Show what a run would do. It sends and changes nothing.",
            "doc_md": _manual("dry_run.md", name),
            "is_paused_upon_creation": False,
        }
    options["params"] = _params() | dict((options.get("params") or {}).items())
    arguments = {**_DEFAULT_ARGS, **(default_args or {})}
    dag = DAG(
        name + DRY_RUN_SUFFIX if dry_run else name, schedule=schedule, default_args=arguments, **defaults | options
    )
    _add_tasks(dag, actions, notifiers)
    return dag


def _add_tasks(dag: DAG, actions: Sequence[Action], notifiers: Sequence[Callable[[Any], object]]) -> None:
    """Adds the tasks: the list of managers, a group of tasks for each of them, and the report at the end."""
    task_ids = task_ids_of(actions)
    follow_ups = [action.name for action in actions if action.after_deletion]
    with dag:

        @task(doc_md="Lists the managers (sign-up forms) that validate email. Each gets a group of tasks.")
        def list_managers() -> Any:
            """Loads and runs the task that lists the managers."""
            return _tasks().list_managers(actions)

        @task(task_id=SELECT, multiple_outputs=False, map_index_template=_LABEL, doc_md=_DOCS[SELECT])
        def select_overdue(group: Any) -> Any:
            """Loads and runs the task that finds what is due for the manager."""
            return _tasks().select_overdue(group, actions)

        @task.branch(map_index_template=_LABEL, doc_md="Chooses the steps that have something to do.")
        def branch() -> Any:
            """Loads and runs the task that chooses the steps with work to do."""
            return _tasks().branch()

        def step_task(step: str, doc: str = _ACTION_DOC, **rule: Any) -> Any:
            """Adds the task for one step, such as the purge or an action. `rule` may give its trigger rule."""

            @task(task_id=task_ids[step], map_index_template=_LABEL, doc_md=_DOCS.get(step, doc.format(step)), **rule)
            def act() -> None:
                """Loads and runs the step."""
                _tasks().act(step, actions)

            return act()

        @task(trigger_rule=TriggerRule.ALL_DONE, doc_md="One table of what the run did, and each failure. Start here.")
        def report() -> None:
            """Loads and runs the task that sums the run up."""
            import_module("activation_escalation.dag.reporting").report(task_ids, notifiers)

        # Each argument would draw an edge, so the later tasks fetch what select_overdue found by themselves.
        @task_group(group_id=GROUP)
        def manager(group: Any) -> None:
            """Wires one manager's tasks: the selection, the branch, the steps, and any action after the purge."""
            steps = {step: step_task(step) for step in task_ids if step not in follow_ups}
            select_overdue(group) >> branch() >> list(steps.values())
            for step in follow_ups:  # A purge that fails may have deleted some accounts first.
                steps["purge"] >> step_task(step, _FOLLOW_UP_DOC, trigger_rule=TriggerRule.ALL_DONE)

        manager.expand(group=list_managers())
        # Airflow judges a run by its last tasks, and `report` runs whatever happened.
        verdict = EmptyOperator(task_id="all_succeeded", trigger_rule=TriggerRule.NONE_FAILED, doc_md=_VERDICT_DOC)
        for ending in (report(), verdict):
            ending.set_upstream([dag.get_task(f"{GROUP}.{task_id}") for task_id in task_ids.values()])


def _commands_dag(
    name: str, actions: Sequence[Action], default_args: Mapping[str, Any] | None, options: Mapping[str, Any]
) -> DAG:
    """Makes the DAG by which an operator without a shell runs one of our commands."""
    defaults: dict[str, Any] = {
        "description": "Run one of Activation Escalation's commands, such as init or check.",
        "doc_md": _manual("commands.md", name),
        "is_paused_upon_creation": False,
    }
    param = Param("check", type="string", title="Command", description=_USUAL_COMMANDS)
    params = {"command": param} | dict((options.get("params") or {}).items())
    arguments = {**_DEFAULT_ARGS, **(default_args or {})}
    with DAG(
        name + COMMANDS_SUFFIX, schedule=None, default_args=arguments, **{**defaults, **options, "params": params}
    ) as dag:
        # A second try could send a second mail.
        @task(retries=0, doc_md="Runs the command. This task's log is the command's output.")
        def run_command() -> None:
            """Loads and runs the task that runs the typed command."""
            import_module("activation_escalation.dag.commands").run_command(actions)

        run_command()
    return dag


def _manual(file: str, name: str) -> str:
    """Returns the text that Airflow's UI shows as a DAG's documentation, with this site's names and page filled in."""
    text = Path(__file__).with_name(file).read_text(encoding="utf-8").replace(NAME, name)
    return text.replace("(PAGE)", f"({url(name)})")


def _check(actions: Sequence[Action]) -> None:
    """Refuses an action that could not become a task, so that the mistake shows when Airflow parses the file."""
    taken = {SELECT, "branch", *RESERVED, *STEP_TASKS, *STEP_TASKS.values()}
    for action in actions:
        if not isinstance(action, Action):
            raise TypeError(f"actions takes instances of Action, not {action!r}.")
        if not is_valid_name(action.name):
            raise ValueError(f"{type(action).__name__} needs a name of lower-case letters, digits and '_'.")
        if action.name in taken:
            raise ValueError(f"The action name '{action.name}' is taken.")
        if type(action).perform is Action.perform:
            raise TypeError(f"{type(action).__name__} needs a method perform(account, context).")
        taken.add(action.name)
