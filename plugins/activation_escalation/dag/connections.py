"""Airflow's Variable and Connections, for tasks, the page and the command line alike."""

import json
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import cast

import psycopg
from airflow.providers.postgres.hooks.postgres import PostgresHook
from airflow.sdk import BaseHook, Variable
from airflow.sdk.configuration import conf
from airflow.sdk.exceptions import AirflowNotFoundException

from activation_escalation.actions.site import Site, open_site
from activation_escalation.database import Connection
from activation_escalation.errors import EscalationError, SettingsError
from activation_escalation.model import Credentials
from activation_escalation.privacy import scrub
from activation_escalation.settings.variable import NAME, SOURCE, Settings, read_settings

_NETWORK_TIMEOUTS = {
    "application_name": NAME,
    "connect_timeout": 15,
    "keepalives_idle": 30,
    "keepalives_interval": 10,
    "keepalives_count": 3,
    "tcp_user_timeout": 60_000,
}


def load_settings() -> Settings:
    variable = Variable.get(NAME, default=None)
    if variable is None:
        raise SettingsError(f'Airflow does not have {SOURCE}: create it, for example as {{"timezone": "UTC"}}.')
    settings = read_settings(variable)
    if not settings.statements:
        return settings
    dags_folder = Path(conf.get("core", "dags_folder")).expanduser()
    return settings.model_copy(update={"statements": str(dags_folder / settings.statements)})


@contextmanager
def _must_exist(conn_id: str) -> Iterator[None]:
    try:
        yield
    except AirflowNotFoundException:
        raise SettingsError(f"The Connection '{conn_id}' does not exist: add it in Airflow.") from None


def find_credentials(conn_id: str) -> Credentials:
    with _must_exist(conn_id):
        found = BaseHook.get_connection(conn_id)
    text = {field: getattr(found, field) or "" for field in ("host", "schema", "login", "password")}
    return Credentials(conn_id, port=found.port, extra=found.extra_dejson, **text)


def _connect(conn_id: str) -> Connection:
    hook = PostgresHook(conn_id)
    with _must_exist(conn_id):
        extra = _NETWORK_TIMEOUTS | hook.connection.extra_dejson
    extra.pop("cursor", None)  # Meant for the Connection's other users.
    hook.connection.extra = json.dumps(extra)
    try:
        connection = hook.get_conn()
    except psycopg.ProgrammingError as error:
        raise SettingsError(f"The Connection '{conn_id}' is refused: {scrub(str(error))}.") from None
    if not isinstance(cast(object, connection), psycopg.Connection):
        raise EscalationError("Airflow's Postgres provider is using psycopg2, but psycopg 3 is needed.")
    return cast(Connection, connection)


def site(*, run_id: str = "", read_only: bool = False) -> AbstractContextManager[Site]:
    return open_site(load_settings(), _connect, find_credentials, run_id=run_id, read_only=read_only)
