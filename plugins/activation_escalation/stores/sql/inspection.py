"""What commands need and reach, found without running them."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import psycopg

from activation_escalation.database import Database, array, is_connection_lost, lacks_privilege
from activation_escalation.statements import beside
from activation_escalation.stores.sql.contract import NO_ACCOUNTS, is_set_up

SQL = beside(__file__, "inspection.sql")
_NAME = r'(?:(?:"[^"]+"|\w+)\.)?(?:"[^"]+"|\w+)'
_WRITE = re.compile(rf"\b(insert|delete|update|lock)\s+(?:(?:into|from|table|only)\s+)*({_NAME})", re.IGNORECASE)


def missing_grants(db: Database, commands: Iterable[str]) -> list[str]:
    """Preparing a command checks no privilege, but locks each table in a mode that shows how it is used."""
    needed: defaultdict[str, set[str]] = defaultdict(set)
    grants = []
    for command in commands:
        try:
            if is_set_up(command) or _is_denied(db, command):
                for verb, table in _WRITE.findall(command):
                    needed[table].add("UPDATE" if verb.upper() == "LOCK" else verb.upper())
                for table, mode in () if is_set_up(command) else _locks_of(db, command):
                    needed[table] |= {"SELECT", "UPDATE"} if mode == "RowShareLock" else {"SELECT"}
        except psycopg.Error as error:
            if is_connection_lost(error):
                raise
            if lacks_privilege(error):  # Then it is the schema, which even reading the command needs.
                schema = (error.diag.message_primary or "").split()[-1]
                grants.append(db.value(SQL["grant_schema"], schema=schema))
    pairs = [(table, right) for table, rights in needed.items() for right in rights]
    if pairs and not grants:
        tables, rights = map(array, zip(*pairs, strict=True))
        grants += [grant for (grant,) in db.run(SQL["missing_grants"], tables=tables, rights=rights)]
    return list(dict.fromkeys(grants))


def _is_denied(db: Database, command: str) -> bool:
    try:
        db.run(f"EXPLAIN {command}", **NO_ACCOUNTS)
    except psycopg.Error as error:
        if not lacks_privilege(error):
            raise
        return True
    return False


def _locks_of(db: Database, command: str) -> list[Any]:
    with db.transaction(undo=True):
        db.connection.execute("PREPARE trial AS " + command % {"ids": "'{}'", "manager_id": "NULL"}, prepare=False)
        db.run("DEALLOCATE trial")
        return db.run(SQL["own_locks"]).fetchall()


def tables_deleted_from(db: Database, commands: Iterable[str]) -> Iterator[int]:
    """Their oids."""
    for command in commands:
        plans = (
            []
            if is_set_up(command)
            else [db.value(f"EXPLAIN (VERBOSE, FORMAT JSON) {command}", **NO_ACCOUNTS)[0]["Plan"]]
        )
        while plans:
            plan = plans.pop()
            plans += plan.get("Plans", [])
            if plan.get("Operation") == "Delete":
                yield db.value(SQL["oid"], schema=plan["Schema"], name=plan["Relation Name"])
