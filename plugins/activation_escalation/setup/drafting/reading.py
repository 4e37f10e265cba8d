"""Reading a few of the site's rows as text, so that the drafting can compare them in Python."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta

from activation_escalation.stores.base import NEWEST
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import NUMBER, TIME, AliasedTable, Column
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escape_percents

Values = dict[str, str | None]
"""This is one row, by the names of its columns."""
LONGEST_VALUE = 500
_EARLIEST_EPOCH = 1e9
_LATEST_EPOCH = 1e10


def as_texts(columns: Sequence[object]) -> str:
    """Returns SQL for an array of these columns as short texts, so that any type can be compared in Python."""
    return f"ARRAY[{', '.join(f'left(({each})::text, {LONGEST_VALUE})' for each in columns)}]::text[]"


def read_rows(probe: Probe, row: AliasedTable, source: str) -> list[Values]:
    """Reads whole rows as text, so that `init` can compare values of any type. `source` is the query from FROM on."""
    found = probe.rows(row.table, escape_percents(f"SELECT {as_texts(row.columns)} {source}"))
    return [dict(zip(row.table.columns, values, strict=True)) for (values,) in found]


def newest_first(row: AliasedTable) -> str:
    """Returns an ORDER BY clause that puts the newest rows first. It prefers a numbered key, which has an index."""
    if len(row.table.primary_key) == 1 and row.key.has_type(NUMBER):
        return f"ORDER BY {row.key} DESC"
    time = row.column_named(names.CREATED, TIME, NUMBER) or next(iter(row.columns_of_type(TIME)), None)
    return f"ORDER BY {time} DESC NULLS LAST" if time else ""


def newest_rows(probe: Probe, row: AliasedTable, most: int = NEWEST) -> list[Values]:
    """Reads the table's newest rows as text, among which `init` looks for the example sign-up."""
    return read_rows(probe, row, f"FROM {row.table.name} {row.alias} {newest_first(row)} LIMIT {most}")


def ages_of_times(row: AliasedTable, values: Values, now: datetime) -> dict[Column, timedelta]:
    """Returns how long ago each time in a row is, by which `init` tells a time of creation from an expiry.

    A time in the future has a negative age.
    """
    moments = {column: _moment(column, values[column.name]) for column in row.columns_of_type(TIME, NUMBER)}
    return {column: now - moment for column, moment in moments.items() if moment}


def _moment(column: Column, value: str | None) -> datetime | None:
    """Reads a column's text as a time, so that `init` can find the time of a sign-up or a token's expiry.

    A number counts if it is a plausible count of seconds or milliseconds.
    """
    try:
        if column.has_type(TIME):
            moment = datetime.fromisoformat(value or "")
            return moment if moment.tzinfo else moment.replace(tzinfo=UTC)
        number = float(value or "")
    except ValueError:
        return None
    for seconds in (number, number / 1000):
        if _EARLIEST_EPOCH < seconds < _LATEST_EPOCH:
            return datetime.fromtimestamp(seconds, UTC)
    return None
