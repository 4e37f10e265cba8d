"""What Airflow's own database knows of the DAG. For the page and the command line: tasks may not read it."""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from airflow.sdk.configuration import conf
from sqlalchemy.exc import SQLAlchemyError

from activation_escalation.errors import UnsupportedAirflow
from activation_escalation.hosting import internals
from activation_escalation.hosting.names import GROUP, STEP_TASKS
from activation_escalation.text.site_names import COMMANDS_SUFFIX, DRY_RUN_SUFFIX, NAME


def custom_actions(dag_id: str) -> list[str] | None:
    """Returns the names of the DAG's actions that run by age, so that a misspelt one in the settings can be refused.

    It returns None until Airflow has parsed the DAG.
    """
    task_ids = internals.tasks_after(dag_id, f"{GROUP}.branch")
    if task_ids is None:
        return None
    return sorted({task_id.removeprefix(f"{GROUP}.") for task_id in task_ids} - set(STEP_TASKS.values()))


def dag_folders(dag_id: str) -> Iterator[Path]:
    """Yields the folders in which the DAG's file may be, so that a file of statements beside it can be found."""
    with suppress(SQLAlchemyError, UnsupportedAirflow):  # A worker may be unable to read Airflow's database.
        dag = internals.dag_record(dag_id)
        if dag and dag.file:
            yield Path(dag.file).parent
    bundles: Any = conf.getjson("dag_processor", "dag_bundle_config_list", fallback=[])
    yield from (Path(path) for bundle in bundles if (path := bundle.get("kwargs", {}).get("path")))


def warnings(dag_id: str, recorded_at: datetime | None) -> list[str]:
    """Returns warnings that only Airflow can give. `recorded_at` is when a run last wrote its result to our tables."""
    dag = internals.dag_record(dag_id)
    if not dag or dag.is_stale:
        return [f"Airflow does not have the DAG {dag_id}: put its file in the DAGs folder."]
    found = ["The DAG is paused, so nothing is reminded or purged."] if dag.is_paused else []
    for began, run_conf in internals.last_failed_runs(dag_id, 20):
        if began and not (run_conf or {}).get("dry_run") and (not recorded_at or began > recorded_at):
            return [*found, "The last run failed before it could record why. Open the DAG, and read its logs."]
    return found


def has_dag(dag_id: str) -> bool:
    """Whether Airflow has a DAG with that id, so that the page can link to it."""
    dag = internals.dag_record(dag_id)
    return bool(dag and not dag.is_stale)


def dag_ids() -> list[str]:
    """Returns the id of each site's hourly DAG, which is also the site's full name."""
    ours = [each for each in internals.dag_ids_starting_with(NAME) if each == NAME or each.startswith(f"{NAME}_")]
    return sorted(each for each in ours if not each.endswith((DRY_RUN_SUFFIX, COMMANDS_SUFFIX)))
