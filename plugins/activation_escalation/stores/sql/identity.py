"""Where the ids in an operator's statements come from."""

from typing import NamedTuple

import psycopg

from activation_escalation.database.session import Database


class Origin(NamedTuple):
    """The column of a table or a view that a result's column shows unchanged."""

    oid: int
    column: str


def origin_of_id(db: Database, query: str) -> Origin | None:
    """Returns the table's column that the query's `id` comes from, without running the query.

    That shows whether two statements mean the same ids. It returns None if `id` is computed, or if the query does not
    work.
    """
    text = f"WITH q AS ({query}) SELECT id FROM q" % {"ids": "'{}'", "manager_id": "NULL"}
    wire = db.connection.pgconn
    if wire.prepare(b"", text.encode()).status != psycopg.pq.ExecStatus.COMMAND_OK:
        return None
    result = wire.describe_prepared(b"")
    name = "SELECT attname FROM pg_attribute WHERE attrelid = %(oid)s AND attnum = %(number)s"
    column = db.value(name, oid=result.ftable(0), number=result.ftablecol(0))
    return Origin(result.ftable(0), column) if column else None
