"""Looking at an application's rows for `init` and `check`, within a limit of time."""

import time
from typing import Any

import psycopg

from activation_escalation.database.session import Database, is_connection_lost
from activation_escalation.stores.sql.catalog import Table, plain_name
from activation_escalation.text.cleaning import some_of

SECONDS_FOR_ONE = 5
SECONDS_FOR_ALL = 60
ROWS_SCANNED = 20_000
"""Where no index helps, we read only this many rows of a table."""


class Probe:
    def __init__(self, db: Database) -> None:
        """Starts the minute within which `init` or `check` must have read all its samples of the site's rows."""
        self._db = db
        self._deadline = time.monotonic() + SECONDS_FOR_ALL
        self._missed: dict[str, list[str]] = {}

    def rows(self, table: Table, query: str, /, **parameters: object) -> list[Any]:
        """Returns the rows of a query about that table, but gives up after a few seconds, to spare a busy database.

        If the table cannot be read in time or at all, it returns no rows, and notes the table for a warning.
        """
        problem = "reading them took too long"
        if time.monotonic() < self._deadline:
            try:
                with self._db.transaction():
                    self._db.run("SELECT set_config('statement_timeout', %(most)s, true)", most=f"{SECONDS_FOR_ONE}s")
                    return self._db.run(query, **parameters).fetchall()
            except psycopg.Error as error:
                if is_connection_lost(error):
                    raise
                if not isinstance(error, psycopg.errors.QueryCanceled):
                    problem = "the role cannot read them"
        self._missed.setdefault(problem, []).append(plain_name(table.name))
        return []

    @property
    def unread_tables_warnings(self) -> list[str]:
        """Returns the sentences that tell the operator which tables could not be read, and why."""
        return [
            f"We could not look into these tables, because {why}: {some_of(names)}."
            for why, names in self._missed.items()
        ]
