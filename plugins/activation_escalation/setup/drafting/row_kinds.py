"""Telling apart the kinds of row that a user has in another table, such as the roles or the purposes of tokens."""

from collections import defaultdict
from collections.abc import Sequence

from activation_escalation.database.session import array_literal
from activation_escalation.setup.drafting.reading import as_texts
from activation_escalation.setup.drafting.sample import FEWEST_SIGN_UPS
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Column, literal, snake_case
from activation_escalation.stores.sql.probe import ROWS_SCANNED, Probe
from activation_escalation.stores.sql.references import JoinPath, escape_percents
from activation_escalation.stores.sql.referrers import ReferringColumn

_NOBODY_ELSE = "NOT EXISTS"
_KIND = (".*(type|kind|category|action|event|role|group|scope|provider|purpose|context)(id)?",)
_PERSONAL = (".*(token|code|hash|secret|mail|address|value)", "key")


def kind_columns(referrer: ReferringColumn, alias: str) -> list[Column]:
    """Returns the columns that tell one kind of row from another, such as `role` or a token's `purpose`.

    `init` needs them to say that only a user's row with `role = 'member'` may be deleted with the account. A column
    that is unique, personal or another reference to the user differs in every row, so it names no kind.
    """
    table = referrer.table
    row = referrer.table.aliased(alias)
    in_a_key = {name for key in table.unique_keys if referrer.columns[0] in key for name in key}
    found = row.columns_named(_KIND) + [
        each for each in row.columns if each.name in in_a_key or each.name in table.parents
    ]
    personal = row.columns_named(_PERSONAL)
    return [
        each
        for each in dict.fromkeys(found)
        if each.has_type(TEXT, NUMBER, FLAG)
        and each.name not in referrer.columns
        and each not in personal
        and not table.is_unique(each.name)
        and table.parents.get(each.name) != referrer.parent.oid
    ]


def is_a_choice(column: Column) -> bool:
    """Whether the column seems to have a choice from the sign-up form, such as a language. No value there holds."""
    return bool(names.CHOICE.search(snake_case(column.name)))


def is_value(column: Column, value: str | None) -> str:
    """Returns the SQL condition that the column has that value, which may be NULL."""
    return f"{column} IS NULL" if value is None else f"{column} = {literal(value)}"


def accounts_by_kind(probe: Probe, holding_path: JoinPath, ids: Sequence[str]) -> dict[str, set[str]]:
    """Returns, for each kind of row in a referring table, the accounts that have one.

    A kind is a SQL condition such as `role = 'member'`, which can become the `where` of an entry in owned_tables.
    """
    referrer = holding_path.last_referrer
    row = holding_path.last_table
    columns = [each for each in kind_columns(referrer, row.alias) if not is_a_choice(each)]
    confirmed = row.column_named(names.CONFIRMED, FLAG, TIME)
    query = holding_path.select(
        f"({confirmed.is_set if confirmed else 'false'}) IS TRUE AS is_confirmed", as_texts(columns)
    )
    rows = probe.rows(row.table, f"{query} LIMIT 5000", ids=array_literal(ids))
    private = [
        _private_ids(probe, referrer, column, {values[place] for _, _, values in rows})
        for place, column in enumerate(columns)
    ]
    found = defaultdict(set)
    for account_id, is_confirmed, values in rows:
        tests = []
        for column, value, private_ids in zip(columns, values, private, strict=True):
            # A value that differs for each user is described by a rule, so that all sign-ups get the same condition.
            if value == account_id and not account_id.isdigit():
                tests.append(f"{column.bare}::text = {referrer.table.quoted[referrer.columns[0]]}::text")
            elif value in private_ids:
                tests.append(_nobody_else_has_it(referrer, column))
            else:
                tests.append(is_value(column._replace(alias=""), value))
        if confirmed:
            bare = confirmed._replace(alias="")
            tests.append(bare.is_set if is_confirmed else bare.is_unset_or_null)
        found[" AND ".join(tests)].add(account_id)
    return found


def _private_ids(probe: Probe, referrer: ReferringColumn, column: Column, values: set[str | None]) -> set[str]:
    """Returns those of the column's ids that only one user has, as with a group that is made for each sign-up.

    No condition such as `group_id = 7` would fit all sign-ups, so `init` then describes the rows as "shared with
    nobody".
    """
    is_an_id = column.name in column.table.parents or column.name.lower().endswith("id")
    ids = set(filter(None, values))
    if not is_an_id or not ids:
        return set()
    table = f"{column.table.name} {column.alias}"
    user = column.table.aliased(column.alias).column(referrer.columns[0])
    of_one_user = escape_percents(f"GROUP BY 1 HAVING count(DISTINCT {user}) = 1")
    # A role that only one user happens to have is not private, so several such ids must show that it is the rule.
    some_rows = escape_percents(f"SELECT {column} FROM (SELECT * FROM {table} LIMIT {ROWS_SCANNED}) {column.alias}")
    if len(probe.rows(column.table, f"{some_rows} {of_one_user} LIMIT {FEWEST_SIGN_UPS}")) < FEWEST_SIGN_UPS:
        return set()
    query = escape_percents(f"SELECT {column}::text FROM {table} WHERE {column}") + f" = ANY(%(ids)s) {of_one_user}"
    return {value for (value,) in probe.rows(column.table, query, ids=array_literal(ids))}


def is_private_kind(kind: str) -> bool:
    """Whether an SQL condition that `init` has drafted picks rows that no other user shares, as in a private group.

    Such rows may be deleted with the account, even if they call their user "owner".
    """
    return _NOBODY_ELSE in kind


def _nobody_else_has_it(referrer: ReferringColumn, column: Column) -> str:
    """Returns an SQL condition that no other user's row has the same value in the column, as with a private group.

    It becomes the `where` in owned_tables, so that such a row is deleted with the account, but a shared group holds it.
    """
    table = referrer.table
    user = referrer.table.quoted[referrer.columns[0]]
    return (
        f"{_NOBODY_ELSE} (SELECT FROM {table.name} other WHERE other.{column.bare} = {table.own_name}.{column.bare}"
        f" AND other.{user} <> {table.own_name}.{user})"
    )
