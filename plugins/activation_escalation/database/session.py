"""One session with the accounts database."""

import itertools
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Any, NamedTuple

import psycopg
from psycopg.rows import namedtuple_row

from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.text.privacy import scrub
from activation_escalation.text.site_names import NAME

Connection = psycopg.Connection[Any]

# TimeZone is left alone: a site's triggers may stamp history in the session's zone.
# Our cursors are read to the end, so they are planned for that.
# A row that a policy hid from us would not hold its user, so row_security makes that an error.
# A time-out of the role's would end the session during a mail, which then could not be recorded.
# The keepalives make the server drop the locks of a worker whose machine has vanished.
# Our commits wait for the disk, or a crash of the server would repeat mails.
_SESSION = """
    SET client_encoding = 'UTF8'; SET DateStyle = 'ISO'; SET IntervalStyle = 'postgres'; SET jit = off;
    SET default_transaction_isolation = 'read committed'; SET cursor_tuple_fraction = 1;
    SET lock_timeout = '30s'; SET statement_timeout = '10min';
    SET tcp_keepalives_idle = 30; SET tcp_keepalives_interval = 10; SET tcp_keepalives_count = 3;
    SET row_security = off; SET idle_in_transaction_session_timeout = '10min';
    SELECT set_config(name, '0', false) FROM unnest(ARRAY['idle_session_timeout', 'transaction_timeout']) AS name
    WHERE current_setting(name, true) IS NOT NULL;
    SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""
# Hashing beats sorting 100,000 rows, and the planner overrates the cost of passing our narrow rows between workers.
# A hash that workers share could outgrow the 64 MB of shared memory that a container has.
_WIDE = """
    SET LOCAL work_mem = '32MB'; SET LOCAL enable_mergejoin = off;
    SET LOCAL parallel_tuple_cost = 0.005; SET LOCAL enable_parallel_hash = off
"""


class Query(NamedTuple):
    text: str
    parameters: Mapping[str, object]


class Database:
    def __init__(self, connection: Connection, *, read_only: bool = False, schema: str = NAME) -> None:
        """Gives the connection our session's settings. With `read_only`, PostgreSQL itself refuses every write."""
        self.connection = connection
        self.schema = schema
        self.is_read_only = read_only
        self._numbers = itertools.count()
        connection.autocommit = True
        connection.execute(_SESSION)
        if read_only:
            connection.execute("SET default_transaction_read_only = on")

    def run(self, command: str, /, **parameters: object) -> psycopg.Cursor[Any]:
        """Runs a command, planned for these very parameters. Rows are named tuples."""
        cursor = self.connection.cursor(row_factory=namedtuple_row)
        return cursor.execute(command, parameters, prepare=False)

    def run_prepared(self, command: str, /, **parameters: object) -> psycopg.Cursor[Any]:
        """Runs a command that is run so often that its plan is worth keeping."""
        cursor = self.connection.cursor(row_factory=namedtuple_row)
        return cursor.execute(command, parameters, prepare=True)

    def value(self, command: str, /, **parameters: object) -> Any:
        """Returns the first column of the first row, or None if there is no row."""
        row = self.run(command, **parameters).fetchone()
        return row[0] if row else None

    def now(self) -> datetime:
        """Returns the database's time, which is the one clock that all workers agree on."""
        moment: datetime = self.value("SELECT clock_timestamp()")
        return moment.astimezone(UTC)

    def transaction(self, *, undo: bool = False) -> Any:
        """Returns a transaction for a `with` block. With `undo` it is rolled back even if all goes well."""
        return self.connection.transaction(force_rollback=undo)

    def read_many_rows(self, query: str, /, **parameters: object) -> list[Any]:
        """Returns the rows of a query over all accounts, made quick with more memory and parallel workers."""
        with self.transaction():
            self.run(_WIDE)
            return self.run(query, **parameters).fetchall()

    def create_temporary_table(self, query: str, /, **parameters: object) -> str | None:
        """Stores the query's rows in a temporary table, so that many rows need none of our memory.

        It returns the table's name, or None where the role may not have one. A read-only session may do this too,
        because nobody else can see the table, and it ends with the session.
        """
        if not self.value("SELECT has_database_privilege(current_database(), 'TEMP') AND NOT pg_is_in_recovery()"):
            return None
        name = f"pg_temp.escalation_{next(self._numbers)}"
        with self.transaction():
            self.run("SET TRANSACTION READ WRITE")
            self.run(f"CREATE TABLE {name} AS {query}", **parameters)
        return name

    def try_locks(self, names: Iterable[str]) -> list[str]:
        """Takes those of our advisory locks that are free, until `unlock` or the session's end, and returns them."""
        return [row.name for row in self._for_each("pg_try_advisory_lock", names) if row.answer]

    def lock(self, name: str) -> None:
        """Waits for one of the advisory locks by which our tasks take turns, and keeps it until `unlock`."""
        self._for_each("pg_advisory_lock", [name])

    @contextmanager
    def holding(self, name: str) -> Iterator[None]:
        """Holds one of our advisory locks during a `with` block, so that our own tasks and operators take turns."""
        if not self.try_locks([name]):
            with self.transaction():
                self.run("SET LOCAL lock_timeout = '10min'")  # Its holder may be waiting for the site's API.
                self.lock(name)
        try:
            yield
        finally:
            self.unlock(name)

    def lock_until_commit(self, name: str) -> None:
        """Waits for an advisory lock, so that only one task runs this transaction at a time. The commit frees it."""
        self._for_each("pg_advisory_xact_lock", [name])

    def unlock(self, *names: str) -> None:
        """Gives advisory locks back. A connection that has closed has lost them already."""
        if not self.connection.closed:
            self._for_each("pg_advisory_unlock", names)

    def _for_each(self, function: str, names: Iterable[str]) -> list[Any]:
        """Calls one of PostgreSQL's advisory lock functions for each name, and returns its answers.

        A lock's number is a hash of the site's schema and the name, so two sites in one database share no lock.
        """
        key = "hashtextextended(%(start)s || name, 0)"
        query = f"SELECT name, {function}({key}) AS answer FROM unnest(%(names)s::text[]) AS name"
        return self.run_prepared(query, names=array_literal(names), start=f"{self.schema} ").fetchall()

    def pages(self, query: str, size: int, /, **parameters: object) -> Iterator[list[Any]]:
        """Yields the query's rows a page at a time, so that a large result needs little memory and no open transaction.

        A cursor that is not read to its end stays until the session ends. Closing it when Python collects the generator
        could happen in the middle of another statement, and would wait for that statement for ever.
        """
        name = f"escalation_{next(self._numbers)}"
        self.run(f"DECLARE {name} NO SCROLL CURSOR WITH HOLD FOR {query}", **parameters)
        while page := self.run(f"FETCH {size} FROM {name}").fetchall():
            yield page
            if len(page) < size:
                break
        self.run(f"CLOSE {name}")


def array_literal(values: Iterable[object]) -> str:
    """Returns an array literal of no set type, so that `id = ANY(:ids)` suits integer, text and uuid ids."""
    texts = list(map(str, values))
    joined = "".join(texts)
    if "\\" in joined or '"' in joined:
        texts = [text.replace("\\", "\\\\").replace('"', '\\"') for text in texts]
    return '{"' + '","'.join(texts) + '"}' if texts else "{}"


def error_text(error: Exception) -> str:
    """Returns the error's text for a log line. Of a database error it takes the first line, as the rest quotes rows."""
    if not isinstance(error, psycopg.Error):
        return str(error)
    text = scrub(error.diag.message_primary or str(error).strip().partition("\n")[0]).rstrip(".")
    return f"{text}, so the role needs BYPASSRLS" if error.diag.source_function == "check_enable_rls" else text


def is_connection_lost(error: psycopg.Error) -> bool:
    """Whether the database has gone away, so that no further statement can work and Airflow should retry."""
    if error.sqlstate is None:
        return isinstance(error, psycopg.OperationalError | psycopg.InterfaceError)
    return error.sqlstate.startswith(("08", "57P", "25P03"))


def is_about_rows(error: psycopg.Error) -> bool:
    """Whether the error comes from bad data, a constraint or a trigger, so that other accounts may be fine."""
    state = error.sqlstate or ""
    return isinstance(error, psycopg.DataError) or state.startswith(("21", "23", "27", "P0"))


def lacks_privilege(error: psycopg.Error) -> bool:
    """Whether a GRANT would mend the error. Row-level security gives the same code, but needs another remedy."""
    return error.sqlstate == "42501" and error.diag.source_function != "check_enable_rls"


def is_about_locks(error: psycopg.Error) -> bool:
    """Whether the error is a lock time-out, a deadlock or a conflict with another transaction, so a retry may work."""
    return error.sqlstate in ("55P03", "40P01", "40001")


@contextmanager
def explaining_errors(conn_id: str) -> Iterator[None]:
    """Turns psycopg's errors into one sentence that is safe to log."""
    try:
        yield
    except psycopg.Error as error:
        where = f"accounts database (Connection '{conn_id}')"
        if is_connection_lost(error):
            raise Unreachable(f"The {where} cannot be reached: {error_text(error)}.") from None
        hint = "; have a DBA grant that to the role" if lacks_privilege(error) else ""
        raise EscalationError(f"The {where} refused a statement: {error_text(error)}{hint}.") from None
