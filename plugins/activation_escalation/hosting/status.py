"""What Airflow's own database knows of the DAG. For the page and the command line: tasks may not read it."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote

from airflow.models import DagModel, DagRun, TaskInstance, Variable
from airflow.models.dagbag import DBDagBag
from airflow.sdk.configuration import conf
from airflow.utils.session import create_session
from sqlalchemy import func, select
from sqlalchemy.exc import SQLAlchemyError

from activation_escalation.hosting.names import GROUP, LEAVES, SELECT
from activation_escalation.settings.durations import format_duration
from activation_escalation.text.site_names import NAME

_USUAL_GAP = timedelta(hours=1)


@dataclass(frozen=True)
class LastLogs:
    """Paths in Airflow's UI."""

    by_label: dict[str, str]
    listing: str | None

    def of(self, label: str) -> str | None:
        """A manager without tasks of its own has its line in the listing's log."""
        return self.by_label.get(label, self.listing)


def custom_actions(dag_id: str) -> list[str] | None:
    """None until Airflow has parsed the DAG."""
    with create_session() as session:
        dag = DBDagBag().get_latest_version_of_dag(dag_id, session=session)
        if not dag:
            return None
        names = [task_id.removeprefix(f"{GROUP}.") for task_id in dag.task_ids if task_id.startswith(f"{GROUP}.")]
    return [name for name in names if name not in (SELECT, "branch", *LEAVES.values())]


def dag_folders(dag_id: str) -> Iterator[Path]:
    """Where the DAG's file was when Airflow parsed it, and then each bundle that has a path on this machine."""
    with suppress(SQLAlchemyError), create_session() as session:  # A worker may have no access to it.
        if (dag := session.get(DagModel, dag_id)) and dag.fileloc:
            yield Path(dag.fileloc).parent
    bundles: Any = conf.getjson("dag_processor", "dag_bundle_config_list", fallback=[])
    yield from (Path(path) for bundle in bundles if (path := bundle.get("kwargs", {}).get("path")))


def warnings(dag_id: str, now: datetime) -> list[str]:
    with create_session() as session:
        dag = session.get(DagModel, dag_id)
        if not dag or dag.is_stale:
            return [f"Airflow does not have the DAG {dag_id}: put its file in the DAGs folder."]
        ours = DagRun.dag_id == dag_id
        succeeded_at = session.scalar(select(func.max(DagRun.end_date)).where(ours, DagRun.state == "success"))
        ended = select(DagRun.state).where(ours, DagRun.end_date.is_not(None)).order_by(DagRun.end_date.desc())
        scheduled = select(DagRun.run_after).where(ours, DagRun.run_type == "scheduled")
        latest = session.scalars(scheduled.order_by(DagRun.run_after.desc()).limit(3)).all()
        found = ["The DAG is paused, so nothing is reminded or purged."] if dag.is_paused else []
        if session.scalar(ended.limit(1)) == "failed":
            found.append("The last run failed. The log of its task report says why.")
    # The smaller of two gaps, so that an outage does not pass for a slow schedule.
    gap = min(latest[0] - latest[1], latest[1] - latest[2]) if len(latest) == 3 else _USUAL_GAP
    if not succeeded_at:
        found.append("The DAG has not succeeded yet.")
    elif now - succeeded_at > gap + 2 * _USUAL_GAP:
        hours = timedelta(hours=(now - succeeded_at) // timedelta(hours=1))
        found.append(f"The DAG last succeeded {format_duration(hours)} ago.")
    return found


def last_logs(dag_id: str) -> LastLogs:
    with create_session() as session:
        started = select(DagRun.run_id).where(DagRun.dag_id == dag_id, DagRun.start_date.is_not(None))
        run_id = session.scalar(started.order_by(DagRun.start_date.desc()).limit(1))
        tasks = select(TaskInstance._rendered_map_index, TaskInstance.map_index).where(
            TaskInstance.dag_id == dag_id, TaskInstance.run_id == run_id, TaskInstance.task_id == f"{GROUP}.{SELECT}"
        )
        indexes = session.execute(tasks).all()
    if not run_id:
        return LastLogs({}, None)
    base = f"dags/{dag_id}/runs/{quote(run_id, safe=':+')}/tasks"
    paths = {label: f"{base}/{GROUP}.{SELECT}/mapped/{index}" for label, index in indexes if label}
    return LastLogs(paths, f"{base}/list_managers")


def dag_ids() -> list[str]:
    """Of all sites."""
    with create_session() as session:
        named = DagModel.dag_id.startswith(f"{NAME}_", autoescape=True)
        found = select(DagModel.dag_id).where((DagModel.dag_id == NAME) | named, ~DagModel.is_stale)
        return sorted(session.scalars(found))


def save_variable(name: str, text: str) -> None:
    Variable.set(name, text)
