"""Finding, by their values, the columns that refer to users although no foreign key and no usual name says so."""

import re
from collections.abc import Iterator

from activation_escalation.database.session import array_literal
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, Column, Table, snake_case
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import References, escape_percents
from activation_escalation.stores.sql.referrers import ReferringColumn

ROWS_READ = 2000
VALUES_READ = 100
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_LONGEST_ID = 100


def hidden_references(probe: Probe, references: References) -> list[ReferringColumn]:
    """Finds columns that have users' ids, although neither a foreign key nor their name says so, by sampling values.

    A row that refers to an account through such a column must hold it too.
    """
    users = references.users
    tables = references.catalog.tables
    user_id = references.start.key
    known = {each.last_referrer.name for each in (*references.holding_paths, *references.owned_paths)}
    known |= set(references.sign_up.ignore if references.sign_up else ())
    other_things = {each.singular.rpartition("_")[2] for each in tables if each is not users}
    other_tenants = {each.schema for each in tables if each.bare_name == users.bare_name} - {users.schema}
    samples: dict[Column, list[str]] = {}
    for table in tables:
        if table is users or table.schema in other_tenants:
            continue
        columns = [
            each
            for each in _columns_that_could_refer(table, user_id, other_things)
            if ReferringColumn.by_name(table, each.name, users).name not in known
        ]
        if columns:
            samples |= _some_values(probe, table, columns)
    real_ids = _ids_among(probe, user_id, {value for values in samples.values() for value in values})
    found = []
    for column, values in samples.items():
        hits = sum(each in real_ids for each in values)
        # A number may be some user's id by chance, so most must match. For any other text, one match is enough.
        if hits > (len(values) / 2 if all(map(str.isdigit, values)) else 0):
            found.append(ReferringColumn.by_name(column.table, column.name, users))
    return found


def _columns_that_could_refer(table: Table, key: Column, things: set[str]) -> Iterator[Column]:
    """Yields the table's columns that have the type of a user's id, and so are worth sampling.

    Numbers match by chance, so those also need a name like `collector_id` that is not another table's (`things`).
    """
    for column in table.aliased("t").columns:
        if column.name in table.parents:
            continue
        if key.has_type(NUMBER):
            name = re.fullmatch(r"(.*_)?(?P<thing>[^_]+)_(id|by)", snake_case(column.name))
            is_named = name and name["thing"] not in things and [column.name] != table.primary_key
            if is_named and column.has_type(NUMBER):
                yield column
        elif column.has_type(TEXT) and not column.has_type("enum"):
            yield column


def _some_values(probe: Probe, table: Table, columns: list[Column]) -> dict[Column, list[str]]:
    """Returns a few distinct values of each column, from the table's first rows, to compare with users' ids."""
    is_usable = "length({0}::text) <= " + str(_LONGEST_ID) + " AND {0}::text NOT IN ('', '0', '-1')"
    lists = [
        f"(array_agg(DISTINCT {each}::text) FILTER (WHERE {is_usable.format(each)}))[:{VALUES_READ}] AS values_{place}"
        for place, each in enumerate(columns)
    ]
    some_rows = f"SELECT {', '.join(map(str, columns))} FROM {table.name} t LIMIT {ROWS_READ}"
    rows = probe.rows(table, escape_percents(f"SELECT {', '.join(lists)} FROM ({some_rows}) t"))
    return {column: values for row in rows for column, values in zip(columns, row, strict=True) if values}


def _ids_among(probe: Probe, key: Column, values: set[str]) -> set[str]:
    """Returns those of the sampled values that are some user's id, which shows that their column refers to users."""
    if key.has_type("uuid"):
        values = set(filter(_UUID.fullmatch, values))
    cast = "::bigint[]" if key.has_type(NUMBER) else ""
    query = escape_percents(f"SELECT {key}::text FROM {key.table.name} {key.alias} WHERE {key}")
    query += f" = ANY(%(values)s{cast})"
    return {each for (each,) in probe.rows(key.table, query, values=array_literal(values))} if values else set()
