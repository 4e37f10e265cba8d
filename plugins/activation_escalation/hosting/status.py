"""What Airflow's own database knows of the DAG. For the page and the command line: tasks may not read it."""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from airflow.models import DagModel, DagRun, Log, Variable
from airflow.models.dagbag import DBDagBag
from airflow.sdk.configuration import conf
from airflow.utils.session import create_session
from sqlalchemy import select
from sqlalchemy.exc import SQLAlchemyError

from activation_escalation.hosting.names import GROUP, LEAVES
from activation_escalation.text.site_names import DRY_RUN, NAME


def custom_actions(dag_id: str) -> list[str] | None:
    """Those that run by age. None until Airflow has parsed the DAG."""
    with create_session() as session:
        dag = DBDagBag().get_latest_version_of_dag(dag_id, session=session)
        if not dag:
            return None
        names = [task_id.removeprefix(f"{GROUP}.") for task_id in dag.get_task(f"{GROUP}.branch").downstream_task_ids]
    return sorted(name for name in names if name not in LEAVES.values())


def dag_folders(dag_id: str) -> Iterator[Path]:
    """Where the DAG's file was when Airflow parsed it, and then each bundle that has a path on this machine."""
    with suppress(SQLAlchemyError), create_session() as session:  # A worker may have no access to it.
        if (dag := session.get(DagModel, dag_id)) and dag.fileloc:
            yield Path(dag.fileloc).parent
    bundles: Any = conf.getjson("dag_processor", "dag_bundle_config_list", fallback=[])
    yield from (Path(path) for bundle in bundles if (path := bundle.get("kwargs", {}).get("path")))


def warnings(dag_id: str, recorded_at: datetime | None) -> list[str]:
    """What our own tables cannot show. `recorded_at` is when a run last wrote its result to them."""
    with create_session() as session:
        dag = session.get(DagModel, dag_id)
        if not dag or dag.is_stale:
            return [f"Airflow does not have the DAG {dag_id}: put its file in the DAGs folder."]
        found = ["The DAG is paused, so nothing is reminded or purged."] if dag.is_paused else []
        failed = select(DagRun.start_date, DagRun.conf).where(DagRun.dag_id == dag_id, DagRun.state == "failed")
        for began, params in session.execute(failed.order_by(DagRun.id.desc()).limit(20)):
            if began and not (params or {}).get("dry_run") and (not recorded_at or began > recorded_at):
                return [*found, "The last run failed before it could record why. Open the DAG, and read its logs."]
    return found


def has_dag(dag_id: str) -> bool:
    with create_session() as session:
        return bool((dag := session.get(DagModel, dag_id)) and not dag.is_stale)


def dag_ids() -> list[str]:
    """Of each site's real DAG."""
    with create_session() as session:
        named = DagModel.dag_id.startswith(f"{NAME}_", autoescape=True)
        found = select(DagModel.dag_id).where((DagModel.dag_id == NAME) | named, ~DagModel.is_stale)
        return sorted(each for each in session.scalars(found) if not each.endswith(DRY_RUN))


def save_variable(name: str, text: str) -> None:
    Variable.set(name, text)


def may_edit_variable(name: str, user: Any) -> bool:
    from airflow.api_fastapi.app import get_auth_manager  # It is slow to load, and the command line has no users.
    from airflow.api_fastapi.auth.managers.models.resource_details import VariableDetails

    details = VariableDetails(key=name, team_name=Variable.get_team_name(name))
    return get_auth_manager().is_authorized_variable(method="PUT", details=details, user=user)


def audit(dag_id: str, user: str, event: str, facts: Mapping[str, object]) -> None:
    """Adds a line to Airflow's audit log."""
    with create_session() as session:
        session.add(Log(f"{NAME}.{event}", owner=user, owner_display_name=user, extra=json.dumps(facts), dag_id=dag_id))
