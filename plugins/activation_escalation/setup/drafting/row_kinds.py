"""Telling apart the kinds of row that a user has in another table, such as the roles or the purposes of tokens."""

from collections import defaultdict
from collections.abc import Sequence

from activation_escalation.database.session import array
from activation_escalation.setup.drafting.reading import as_texts
from activation_escalation.setup.drafting.sample import FEWEST
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Column, literal, snake_case
from activation_escalation.stores.sql.pointers import Pointer
from activation_escalation.stores.sql.probe import ROWS_SCANNED, Probe
from activation_escalation.stores.sql.references import Path, escaped

_NOBODY_ELSE = "NOT EXISTS (SELECT FROM"
_KIND = (".*(type|kind|category|action|event|role|group|scope|provider|purpose|context)(id)?",)
_ONE_ACCOUNTS_OWN = (".*(token|code|hash|secret|mail|address|value)", "key")


def kind_columns(pointer: Pointer, alias: str) -> list[Column]:
    """Returns the columns that tell one kind of row from another."""
    table, row = pointer.table, pointer.table.called(alias)
    in_a_key = {name for key in table.unique_keys if pointer.columns[0] in key for name in key}
    found = row.all(_KIND) + [each for each in row.columns if each.name in in_a_key or each.name in table.parents]
    personal = row.all(_ONE_ACCOUNTS_OWN)
    return [
        each
        for each in dict.fromkeys(found)
        if each.has_kind(TEXT, NUMBER, FLAG)
        and each.name not in pointer.columns
        and each not in personal
        and not table.is_unique(each.name)
        and table.parents.get(each.name) != pointer.parent.oid
    ]


def is_a_choice(column: Column) -> bool:
    return bool(names.CHOICE.search(snake_case(column.name)))


def is_value(column: Column, value: str | None) -> str:
    return f"{column} IS NULL" if value is None else f"{column} = {literal(value)}"


def accounts_by_kind(probe: Probe, holder: Path, ids: Sequence[str]) -> dict[str, set[str]]:
    """Returns, for each kind of row, the accounts that have one. A kind is written as a SQL condition."""
    pointer, row = holder.pointers[-1], holder.end
    columns = [each for each in kind_columns(pointer, row.alias) if not is_a_choice(each)]
    confirmed = row.first(names.CONFIRMED, FLAG, TIME)
    query = holder.select(f"({confirmed.is_set if confirmed else 'false'}) IS TRUE AS is_confirmed", as_texts(columns))
    rows = probe.rows(row.table, f"{query} LIMIT 5000", ids=array(ids))
    private = [
        _private_ids(probe, pointer, each, {row[2][place] for row in rows}) for place, each in enumerate(columns)
    ]
    found = defaultdict(set)
    for account_id, is_confirmed, values in rows:
        tests = []
        for column, value, private_ids in zip(columns, values, private, strict=True):
            if value == account_id and not account_id.isdigit():
                tests.append(f"{column.bare}::text = {pointer.table.quoted[pointer.columns[0]]}::text")
            elif value in private_ids:
                tests.append(_nobody_else_has_it(pointer, column))
            else:
                tests.append(is_value(column._replace(alias=""), value))
        if confirmed:
            bare = confirmed._replace(alias="")
            tests.append(bare.is_set if is_confirmed else bare.is_not_set)
        found[" AND ".join(tests)].add(account_id)
    return found


def _private_ids(probe: Probe, pointer: Pointer, column: Column, values: set[str | None]) -> set[str]:
    """Returns those of the ids that only one user has, in a column where that is usual, as with a user's own group."""
    is_an_id = column.name in column.table.parents or column.name.lower().endswith("id")
    ids = set(filter(None, values))
    if not is_an_id or not ids:
        return set()
    table, user = f"{column.table.name} {column.alias}", column.table.called(column.alias).column(pointer.columns[0])
    grouped = escaped(f"GROUP BY 1 HAVING count(DISTINCT {user}) = 1")
    some_rows = f"SELECT {column} FROM (SELECT * FROM {table} LIMIT {ROWS_SCANNED}) {column.alias}"
    if len(probe.rows(column.table, f"{escaped(some_rows)} {grouped} LIMIT {FEWEST}")) < FEWEST:
        return set()
    ours = escaped(f"SELECT {column}::text FROM {table} WHERE {column}")
    return {value for (value,) in probe.rows(column.table, f"{ours} = ANY(%(ids)s) {grouped}", ids=array(ids))}


def is_private_kind(kind: str) -> bool:
    """Whether such a row refers to something that is the user's alone."""
    return _NOBODY_ELSE in kind


def _nobody_else_has_it(pointer: Pointer, column: Column) -> str:
    table, user = pointer.table, pointer.table.quoted[pointer.columns[0]]
    return (
        f"{_NOBODY_ELSE} {table.name} other WHERE other.{column.bare} = {table.own_name}.{column.bare}"
        f" AND other.{user} <> {table.own_name}.{user})"
    )
