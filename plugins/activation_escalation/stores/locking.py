"""Taking table locks without making the site wait, or deadlocking with it."""

from collections.abc import Sequence

import psycopg

from activation_escalation.database.session import Database

WAIT = "250ms"
"""The site's writes queue behind a lock request, so this is time that they may lose."""


class TableLocks:
    def __init__(self, db: Database, tables: Sequence[str]) -> None:
        """Names the site's tables that a purge locks against writes."""
        self._db = db
        self._tables = list(tables)

    def take(self) -> None:
        """Locks the tables against the site's writes, so that no activation can slip between our check and our change.

        It waits only briefly, because the site's writes queue behind us. Raises LockNotAvailable if a table is busy.
        """
        if not self._tables:
            return
        # This mode stops no write, so it can wait the second that it takes for autovacuum to give way.
        self._lock("3s", self._tables, "SHARE UPDATE EXCLUSIVE")
        for place, table in enumerate(self._tables):
            try:
                # Whoever holds a later table may be waiting for one that we have, so we hardly wait for those.
                self._lock(WAIT if place == 0 else "25ms", [table], "SHARE ROW EXCLUSIVE")
            except psycopg.errors.LockNotAvailable:
                # The next try starts with the busy table, and so waits longest for it.
                self._tables.insert(0, self._tables.pop(place))
                raise
        self._limit_waits(WAIT)

    def _lock(self, wait: str, tables: Sequence[str], mode: str) -> None:
        """Locks the tables in that mode, and gives up after `wait`."""
        self._limit_waits(wait)
        self._db.run(f"LOCK TABLE {', '.join(tables)} IN {mode} MODE")

    def _limit_waits(self, wait: str) -> None:
        """Sets how long this transaction may wait for a lock."""
        self._db.run("SELECT set_config('lock_timeout', %(wait)s, true)", wait=wait)
