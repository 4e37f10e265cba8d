"""Airflow's Variable and Connections, for tasks, the page and the command line alike."""

import json
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from copy import copy
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

import psycopg
from airflow.providers.postgres.hooks.postgres import PostgresHook
from airflow.sdk import BaseHook, Variable, get_current_context
from airflow.sdk.configuration import conf
from airflow.sdk.exceptions import AirflowNotFoundException

from activation_escalation.applications.known import read_settings
from activation_escalation.database.session import Connection
from activation_escalation.engine.site import Site, open_site
from activation_escalation.errors import EscalationError, NoVariable, SettingsError
from activation_escalation.hosting import internals, status
from activation_escalation.hosting.address import whole_url
from activation_escalation.ledger.schema import installed_version
from activation_escalation.model import Credentials, Host
from activation_escalation.settings.variable import salvage, source_of
from activation_escalation.text.privacy import scrub
from activation_escalation.text.site_names import COMMANDS_SUFFIX, NAME, command_line

T = TypeVar("T")

_NETWORK_TIMEOUTS = {
    "application_name": NAME,
    "connect_timeout": 15,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
}


def _from_workers_backend(look_up: Callable[[Any], T]) -> T | None:
    """Looks a Variable or a Connection up in the secrets backend that only Airflow's workers use, if there is one.

    Outside a task Airflow never asks that backend, so the page and commands would see other settings than the runs.
    """
    if _task_context() or not conf.get("workers", "secrets_backend", fallback=""):
        return None
    try:
        return look_up(internals.workers_secrets_backend())
    except Exception:  # As Airflow does: this machine may not be let in there, and have the value elsewhere.
        return None


def _task_context() -> Any:
    """Returns Airflow's context if we run inside a task, and None on the page and the command line."""
    with suppress(RuntimeError):
        return get_current_context()
    return None


def dags_folder() -> Path:
    """Returns Airflow's DAGs folder, where a file of statements is looked for first."""
    return Path(conf.get("core", "dags_folder")).expanduser()


def _folders_of_the_dag(dag_id: str) -> Iterator[Path]:
    """Yields the folders in which a file that the DAG names may be. A bundle need not lie in the DAGs folder."""
    yield dags_folder()
    if context := _task_context():
        yield Path(context["dag"].fileloc).parent
    else:
        yield from status.dag_folders(dag_id)  # Only outside a task may Airflow's database be read.


def _find_file(dag_id: str, name: str) -> Path:
    """Finds the file of statements that the settings name. If none exists, it returns its path in the DAGs folder."""
    found = (folder / name for folder in _folders_of_the_dag(dag_id) if (folder / name).exists())
    return next(found, None) or next(_folders_of_the_dag(dag_id)) / name


def find_variable(name: str) -> Any:
    """Returns the Airflow Variable as a task would see it, or None if there is none."""
    return _from_workers_backend(lambda backend: backend.get_variable(name)) or Variable.get(name, default=None)


def _connection(conn_id: str) -> Any:
    """Finds an Airflow Connection where a task would find it. Raises SettingsError if there is none."""
    try:
        return _from_workers_backend(lambda backend: backend.get_connection(conn_id)) or BaseHook.get_connection(
            conn_id
        )
    except AirflowNotFoundException:
        raise SettingsError(f"The Connection '{conn_id}' does not exist: add it in Airflow.") from None


def find_credentials(conn_id: str) -> Credentials:
    """Returns an Airflow Connection's fields as a plain record, for the layers that do not import Airflow."""
    found = _connection(conn_id)
    text = {field: getattr(found, field) or "" for field in ("host", "schema", "login", "password")}
    return Credentials(conn_id, port=found.port, extra=found.extra_dejson, **text)


def _connect(conn_id: str, found: Any) -> Connection:
    """Opens the site's database with network time-outs, and explains a Connection that is of the wrong kind."""
    extra = _NETWORK_TIMEOUTS | found.extra_dejson
    extra.pop("cursor", None)  # This is meant for the Connection's other users, and would change our rows.
    hook = PostgresHook(conn_id, connection=copy(found))
    hook.connection.extra = json.dumps(extra)
    try:
        connection = hook.get_conn()
    except psycopg.Error as error:
        if found.conn_type not in ("postgres", "postgresql", "generic", None):
            raise SettingsError(
                f"The Connection '{conn_id}' is of the type {found.conn_type}, but only PostgreSQL is supported."
            ) from None
        if isinstance(error, psycopg.ProgrammingError):
            raise SettingsError(f"The Connection '{conn_id}' is refused: {scrub(str(error))}.") from None
        raise
    if not isinstance(cast(object, connection), psycopg.Connection):
        raise EscalationError("Airflow's Postgres provider is using psycopg2, but psycopg 3 is needed.")
    return cast(Connection, connection)


def airflow_host(name: str, accounts_conn_id: str) -> Host:
    """Returns what the lower layers need from Airflow, so that they need not import it."""
    connect = partial(_connect, found=_connection(accounts_conn_id))
    memory = f"{name}.ledger"
    about = "Activation Escalation notices a restored or replaced database by this. Its runs write it."
    return Host(
        connect,
        find_credentials,
        partial(_find_file, name),
        page=whole_url(name),
        recall_ledger=partial(Variable.get, memory, default=None),
        remember_ledger=partial(Variable.set, memory, description=about),
    )


@contextmanager
def site(name: str, *, run_id: str = "", read_only: bool = False, despite_errors: bool = False) -> Iterator[Site]:
    """Reads the site's Variable, and opens its database for a `with` block.

    With `despite_errors`, our own tables open even if the Variable is refused, so that an operator can still stop the
    site and be told. The application's accounts cannot be read then.
    """
    variable = find_variable(name)
    if variable is None:
        raise NoVariable(
            f"Airflow does not have {source_of(name)}. To create it, trigger the DAG {name}{COMMANDS_SUFFIX} with the "
            f"command init, or run {command_line(name, 'init --save')} in a shell."
        )
    try:
        settings = read_settings(variable, name)
    except SettingsError as error:
        if not despite_errors:
            raise
        settings = salvage(variable, name, str(error))
    with ExitStack() as stack:
        try:
            airflow = airflow_host(name, settings.accounts_conn_id)
            airflow = airflow._replace(variable_has_changed=lambda: find_variable(name) != variable)
            opened = stack.enter_context(open_site(settings, airflow, run_id=run_id, read_only=read_only))
        except EscalationError as error:
            raise (SettingsError(settings.problem) if settings.problem else error) from None
        if settings.problem and not installed_version(opened.db):  # Then this may not even be the site's database.
            raise SettingsError(settings.problem)
        yield opened
