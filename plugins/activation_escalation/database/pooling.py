"""Making sure that a connection through a pooler has a server session to itself."""

import select
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import psycopg

from activation_escalation.database.session import Connection
from activation_escalation.errors import SettingsError

ROUNDS = 10
PATIENCE_SECONDS = 2


@contextmanager
def own_session(connection: Connection, connect: Callable[[], Connection], conn_id: str) -> Iterator[None]:
    """Guards a connection that may go through a pooler, such as PgBouncer.

    It refuses a pooler that shares one server session among clients, because our locks and settings would reach the
    site's own queries. With any other pooler, it resets the session afterwards.
    """
    connection.autocommit = True
    server = _server_process(connection)
    is_pooled = server != connection.info.backend_pid  # A pooler makes up the number that it gives a client.
    if is_pooled and _is_shared(connection, server, connect):
        raise SettingsError(
            f"The Connection '{conn_id}' goes through a pooler in transaction mode (such as PgBouncer, or Supabase's "
            "port 6543), where our locks and settings would reach the site's own sessions: use session mode, or "
            "the database's own endpoint and port. RDS Proxy has no session mode, so there use the instance's endpoint."
        )
    try:
        yield
    finally:
        if is_pooled:
            with suppress(psycopg.Error):
                connection.execute("DISCARD ALL", prepare=False)


def _server_process(connection: Connection) -> int:
    """Returns the id of the PostgreSQL process behind the connection. If it changes, a pooler is sharing sessions."""
    return int(connection.execute("SELECT pg_backend_pid()", prepare=False).fetchall()[0][0])


def _is_shared(connection: Connection, server: int, connect: Callable[[], Connection]) -> bool:
    """Whether the pooler shares server sessions among its clients, which would break our locks.

    It does if a second client gets our server process, or if we get another one.
    """
    # If there is no room for a second connection, that proves nothing.
    with suppress(psycopg.OperationalError), closing(connect()) as other:
        for _ in range(ROUNDS):
            theirs = _server_process_unless_queued(other)
            if theirs == server or _server_process(connection) != server:
                return True
            if not theirs:
                break
    return any(_server_process(connection) != server for _ in range(ROUNDS))


def _server_process_unless_queued(connection: Connection) -> int | None:
    """Returns the id of the connection's server process, or None if the pooler has none free.

    A full pooler would keep an ordinary query waiting for ever, so this sends it by hand and waits only briefly.
    """
    wire = connection.pgconn
    wire.send_query(b"SELECT pg_backend_pid()")
    wire.flush()
    has_answered, _, _ = select.select([wire.socket], [], [], PATIENCE_SECONDS)
    if not has_answered:
        return None
    results = list(iter(wire.get_result, None))
    return int(results[0].get_value(0, 0) or 0) if results and results[0].ntuples else None
