"""What commands need and reach, found without running them."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

import psycopg

from activation_escalation.database.session import Database, array_literal, is_connection_lost
from activation_escalation.database.statements import statements_beside
from activation_escalation.stores.sql.catalog import Catalog
from activation_escalation.stores.sql.checker import NO_ACCOUNTS, is_set_or_lock
from activation_escalation.stores.sql.commands import TABLE_NAME

SQL = statements_beside(__file__, "inspection.sql")
_WRITE = re.compile(rf"\b(insert|delete|update|lock)\s+(?:(?:into|from|table|only)\s+)*({TABLE_NAME})", re.IGNORECASE)
_READ = re.compile(rf"(?:\b(?:from|join|using|into|update)|,)\s+({TABLE_NAME})", re.IGNORECASE)
_CLOCK_OR_CHANCE = re.compile(
    r"\b(now|timeofday|(clock|statement|transaction)_timestamp|random|gen_random_\w+)\s*\("
    r"|\b(current_(date|time|timestamp)|localtime|localtimestamp)\b",
    re.IGNORECASE,
)


def missing_grants(db: Database, commands: Iterable[str]) -> list[str]:
    """Returns the GRANTs that our role lacks to run this SQL, so that a DBA can give them all at once.

    A SET or a LOCK cannot be tried without running it, so there we go by the text. Other errors in the SQL are skipped
    here, because checking the statements reports them.
    """
    needed: set[tuple[str, str]] = set()
    for command in commands:
        try:
            if is_set_or_lock(command):
                needed.update(_writes(command))
            elif _is_denied(db, command):
                needed |= {*_writes(command), *_reads(db, command)}
        except psycopg.Error as error:
            if is_connection_lost(error):
                raise
    oids = []
    rights = []
    for name, right in needed:
        if table := _find(db, name):
            oids.append(table.oid)
            rights.append(right)
    return [
        row.command for row in db.run(SQL["missing_grants"], oids=array_literal(oids), rights=array_literal(rights))
    ]


def _find(db: Database, name: str) -> Any:
    """Returns the table that a command names, for a GRANT, or None if there is none that the role can see."""
    with suppress(psycopg.errors.InsufficientPrivilege, psycopg.errors.InvalidName):
        return Catalog(db).look_up(name)
    return None


def _writes(command: str) -> Iterator[tuple[str, str]]:
    """Yields each table that the command writes to or locks, with the privilege that this takes, to list the GRANTs."""
    for verb, table in _WRITE.findall(command):
        yield table, "UPDATE" if verb.upper() == "LOCK" else verb.upper()
        if verb.upper() == "INSERT" and re.search(r"(?i)\bdo\s+update\b", command):
            yield table, "UPDATE"


def _reads(db: Database, command: str) -> Iterator[tuple[str, str]]:
    """Yields each table that the command reads, with the privilege that this takes, to list the missing GRANTs."""
    try:
        locks = _locks_of(db, command)
    except psycopg.errors.InsufficientPrivilege:
        # The role may not even use the schema, so we can go only by the command's text.
        mode = "RowShareLock" if re.search(r"(?i)\bfor\s+update\b", command) else ""
        locks = [(table, mode) for table in _READ.findall(command)]
    for table, mode in locks:
        yield table, "SELECT"
        if mode == "RowShareLock":  # This is the lock of SELECT ... FOR UPDATE, which needs the right to update.
            yield table, "UPDATE"


def _is_denied(db: Database, command: str) -> bool:
    """Whether the role lacks a privilege for the command. EXPLAIN checks that without running it."""
    try:
        db.run(f"EXPLAIN {command}", **NO_ACCOUNTS)
    except psycopg.Error as error:
        if error.sqlstate != "42501":
            raise
        return True
    return False


def _locks_of(db: Database, command: str) -> list[Any]:
    """Returns each table that the command uses, with its lock mode, without running the command.

    Preparing a command needs no privilege on its tables, but leaves a lock on each, which we then read.
    """
    with db.transaction(undo=True):
        db.connection.execute("PREPARE trial AS " + command % {"ids": "'{}'", "manager_id": "NULL"}, prepare=False)
        db.run("DEALLOCATE trial")
        return db.run(SQL["own_locks"]).fetchall()


def _plan_nodes(db: Database, command: str) -> Iterator[dict[str, Any]]:
    """Yields each step of PostgreSQL's plan for the command, which shows what it would touch without running it."""
    nodes = [db.value(f"EXPLAIN (VERBOSE, FORMAT JSON) {command}", **NO_ACCOUNTS)[0]["Plan"]]
    while nodes:
        node = nodes.pop()
        yield node
        nodes += node.get("Plans", [])


def tables_deleted_from(db: Database, commands: Iterable[str]) -> Iterator[int]:
    """Yields the oid of each table that the commands delete from, so that `check` can warn of an unexpected one."""
    for command in commands:
        if is_set_or_lock(command):
            continue
        for node in _plan_nodes(db, command):
            if node.get("Operation") == "Delete":
                yield db.value(SQL["oid"], schema=node["Schema"], name=node["Relation Name"])


def is_volatile(db: Database, query: str) -> bool:
    """Whether the query's result comes from the clock or from chance, as a link that is signed on the spot does.

    Such a link differs at each reading, so its changes are no sign of interest. We look for functions such as now() in
    the query's plan, and in the source of each function that it calls.
    """
    outputs = " ".join(output for node in _plan_nodes(db, query) for output in node.get("Output", ()))
    called = array_literal(re.findall(r'(\w+)"?\(', outputs))
    sources = [source for (source,) in db.run(SQL["function_sources"], names=called)]
    return bool(_CLOCK_OR_CHANCE.search(" ".join([outputs, *sources])))
