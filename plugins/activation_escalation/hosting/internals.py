"""All that we use of Airflow's private interfaces, which any of its releases may change.

Each function imports what it needs, so that a missing name breaks nothing else. Tasks call none of them.
"""

import functools
import json
import os
from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, Literal, NamedTuple, ParamSpec, TypeVar

from activation_escalation.errors import UnsupportedAirflow
from activation_escalation.text.privacy import scrub

P = ParamSpec("P")
T = TypeVar("T")


def _may_be_missing(function: Callable[P, T]) -> Callable[P, T]:
    """Turns the error from a name or a signature that Airflow has changed into a sentence for the operator."""

    @functools.wraps(function)
    def explained(*args: P.args, **kwargs: P.kwargs) -> T:
        """Calls the function, and raises UnsupportedAirflow if a private interface that it uses has changed."""
        try:
            return function(*args, **kwargs)
        except (ImportError, AttributeError, TypeError) as error:
            cause = scrub(str(error).partition(" (/")[0])  # An ImportError ends with a path on the server.
            raise UnsupportedAirflow(
                f"This release of Airflow has changed something that Activation Escalation uses ({cause}). "
                "The DAGs still run, and the commands DAG can do the daily work. "
                "Upgrade the package activation-escalation to mend this."
            ) from None

    return explained


class DagRecord(NamedTuple):
    is_paused: bool
    is_stale: bool
    file: str | None


def act_as_a_server() -> None:
    """Makes Airflow look for Connections and Variables in its own database. Call it before Airflow loads."""
    os.environ["_AIRFLOW_PROCESS_CONTEXT"] = "server"


def is_started_by_a_task() -> bool:
    """Whether a task has started this program. Airflow then hides the address of its own database."""
    return os.environ.get("AIRFLOW__DATABASE__SQL_ALCHEMY_CONN", "").startswith("airflow-db-not-allowed:")


def workers_secrets_backend() -> Any:
    """Returns the secrets backend that Airflow's workers ask first for Variables and Connections."""
    from airflow.sdk.configuration import initialize_secrets_backends

    return initialize_secrets_backends(default_backends=[])[0]


# Airflow's own database.


def _session() -> Any:
    """Opens a session with Airflow's own database, in which the page reads about the DAG and writes the audit log."""
    from airflow.utils.session import create_session

    return create_session()


@_may_be_missing
def dag_record(dag_id: str) -> DagRecord | None:
    """Returns what Airflow's database says of the DAG, such as whether it is paused, or None if it has no such DAG."""
    from airflow.models import DagModel

    with _session() as session:
        dag = session.get(DagModel, dag_id)
        return DagRecord(dag.is_paused, dag.is_stale, dag.fileloc) if dag else None


@_may_be_missing
def dag_ids_starting_with(start: str) -> list[str]:
    """Returns the ids of Airflow's DAGs that have this prefix, by which the page finds our sites."""
    from airflow.models import DagModel
    from sqlalchemy import select

    query = select(DagModel.dag_id).where(DagModel.dag_id.startswith(start, autoescape=True), ~DagModel.is_stale)
    with _session() as session:
        return list(session.scalars(query))


@_may_be_missing
def tasks_after(dag_id: str, task_id: str) -> set[str] | None:
    """Returns the ids of the tasks that follow that one, by which we find a DAG's actions.

    It is None for an unparsed DAG.
    """
    from airflow.models.dagbag import DBDagBag

    with _session() as session:
        dag = DBDagBag().get_latest_version_of_dag(dag_id, session=session)
        return set(dag.get_task(task_id).downstream_task_ids) if dag else None


@_may_be_missing
def last_failed_runs(dag_id: str, most: int) -> list[tuple[datetime | None, dict[str, Any] | None]]:
    """Returns the start and conf of the latest failed runs, so that the page can warn of one that left no record."""
    from airflow.models import DagRun
    from sqlalchemy import select

    query = select(DagRun.start_date, DagRun.conf).where(DagRun.dag_id == dag_id, DagRun.state == "failed")
    with _session() as session:
        return list(session.execute(query.order_by(DagRun.id.desc()).limit(most)))


@_may_be_missing
def save_variable(name: str, text: str) -> None:
    """Sets a Variable from outside a task, where the SDK's own `Variable.set` does not work."""
    from airflow.models import Variable

    Variable.set(name, text)


@_may_be_missing
def audit(dag_id: str, user: str, event: str, facts: Mapping[str, object]) -> None:
    """Adds a change that somebody made on our page to Airflow's audit log."""
    from airflow.models import Log

    with _session() as session:
        session.add(Log(event, owner=user, owner_display_name=user, extra=json.dumps(facts), dag_id=dag_id))


# Logins and rights, in the API server.


@_may_be_missing
def user_dependency() -> Callable[..., Any]:
    """Returns Airflow's FastAPI dependency that gives a request's user, and refuses one who is not logged in."""
    from airflow.api_fastapi.core_api.security import get_user

    return get_user


@_may_be_missing
def may_use_dag(method: Literal["GET", "PUT"], dag_id: str, request: Any, user: Any) -> bool:
    """Whether the user may read the DAG (GET) or edit it (PUT), which are our rights to see and to use the page."""
    from airflow.api_fastapi.core_api.security import requires_access_dag
    from fastapi import HTTPException

    try:
        requires_access_dag(method, param_dag_id=dag_id)(request, user)
    except HTTPException:
        return False
    return True


@_may_be_missing
def may_edit_variable(name: str, user: Any) -> bool:
    """Whether Airflow lets the user edit that Variable, which we require for changing a setting on the page."""
    from airflow.api_fastapi.app import get_auth_manager
    from airflow.api_fastapi.auth.managers.models.resource_details import VariableDetails
    from airflow.models import Variable

    details = VariableDetails(key=name, team_name=Variable.get_team_name(name))
    return get_auth_manager().is_authorized_variable(method="PUT", details=details, user=user)
