"""Finding where the activation link's token is kept, and drafting the statement that renews it."""

import re
from collections import Counter
from collections.abc import Iterator
from datetime import timedelta
from typing import Any, NamedTuple

from activation_escalation.database.session import array
from activation_escalation.setup.drafting.layout import Layout, pointers_to
from activation_escalation.setup.drafting.offers import is_value, kind_columns
from activation_escalation.stores.base import NEWEST
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, TIME, Catalog, Column, Row
from activation_escalation.stores.sql.pointers import Pointer
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import Path, escaped
from activation_escalation.text.links import MD5, PLAIN, ExampleLink, stored_forms

_MAY_HOLD_ONE = (".*(token|key|code|hash|digest|secret|nonce|value|confirm|verif|activat).*", "(uu|gu)?id")
_SHORTEST_FRESH_KEY = 20
_USUAL_LIFETIME = timedelta(days=1)


class Token(NamedTuple):
    column: Column
    form: str = PLAIN
    example: str = ""
    """The example link's, if that is how it was found."""
    user_id: str | None = None
    """The id, in the users' table, of the example's account."""

    @property
    def row(self) -> Row:
        return self.column.table.called(self.column.alias)

    @property
    def has_own_row(self) -> bool:
        return self.column.alias == "token"

    def _time(self, patterns: tuple[str, ...], in_own_row: tuple[str, ...]) -> Column | None:
        """In a table of addresses or profiles, a row's own times are not the token's."""
        is_for_tokens = self.has_own_row and re.search(
            "(?i)token|code|key|verif|confirm|activat", self.row.table.bare_name
        )
        return self.row.first(patterns + (in_own_row if is_for_tokens else ()), TIME, NUMBER)

    @property
    def sent(self) -> Column | None:
        return self._time(names.SENT, ("(sent|issued)(at|on)?", *names.CREATED))

    @property
    def expiry(self) -> Column | None:
        return self._time(names.EXPIRY, names.OWN_EXPIRY)

    @property
    def can_be_mailed(self) -> bool:
        """A short hash would need a fresh key that is short too, and could be guessed."""
        return self.form == PLAIN or len(self.example) >= _SHORTEST_FRESH_KEY


def by_name(layout: Layout) -> Token | None:
    return Token(column) if (column := layout.user.first(names.TOKEN, TEXT)) else None


def by_example(catalog: Catalog, probe: Probe, layout: Layout, link: ExampleLink) -> Token | None:
    """It joins the token's table to the layout. We compare here, so that the token reaches no database log."""
    user = layout.user.table.called("u")
    created = user.first(names.CREATED, TIME, NUMBER)
    order = user.key if user.key.has_kind(NUMBER) or not created else created
    query = (
        f"SELECT {user.key}::text FROM {user.table.name} u WHERE {order} IS NOT NULL ORDER BY {order} DESC "
        f"LIMIT {NEWEST}"
    )
    ids = [account_id for (account_id,) in probe.rows(user.table, escaped(query))]
    forms = {stored: (token, form) for token in link.tokens for stored, form in stored_forms(token).items()}
    for pointer in (None, *pointers_to(catalog, user.table)):
        path = Path.of(user.table).then(pointer) if pointer else Path.of(user.table)
        for account_id, name, stored, kinds in _values(probe, path, ids):
            if stored in forms:
                row = _join(layout, pointer, kinds) if pointer else layout.user
                return Token(row.column(name), forms[stored][1], forms[stored][0], account_id)
    return None


def _values(probe: Probe, path: Path, ids: list[str]) -> Iterator[tuple[str, str, str, list[Any]]]:
    """Each value that only one row has: its account, its column, itself, and its row's kind."""
    row, pointer = path.end, path.pointers[-1] if path.pointers else None
    own_ids = pointer.columns if pointer else row.table.primary_key
    columns = [each for each in row.all(_MAY_HOLD_ONE, TEXT) if each.name not in own_ids]
    if not columns:
        return
    lists = (columns, kind_columns(pointer, row.alias) if pointer else [])
    arrays = [
        f"ARRAY[{', '.join(f'left({each}::text, 500)' for each in some)}]::text[] AS list_{place}"
        for place, some in enumerate(lists)
    ]
    rows = probe.rows(row.table, f"{path.select(*arrays)} LIMIT 5000", ids=array(ids))
    counts = Counter(value for _, values, _ in rows for value in set(values))
    for account_id, values, kinds in rows:
        for column, value in zip(columns, values, strict=True):
            if value and counts[value] == 1:
                yield account_id, column.name, value.strip(), kinds


def _join(layout: Layout, pointer: Pointer, kinds: list[Any]) -> Row:
    """The newest row of the example's kind. Others may be for a password reset, say."""
    row = pointer.table.called("token")
    pairs = zip(kind_columns(pointer, "token"), kinds, strict=True)
    conditions = [
        is_value(column, value)
        for column, value in pairs
        if column.name not in pointer.table.parents and _is_a_word(value)
    ]
    newest = row.first(names.CREATED, TIME, NUMBER)
    return layout.join_one(pointer, "token", conditions, [f"{newest} DESC"] if newest else [])


def _is_a_word(value: str | None) -> bool:
    """Unlike a token or an address, which only the example has."""
    return value is None or bool(re.fullmatch(r"[A-Za-z_\\:. -]{1,40}|\d{1,3}", value))


def renewal(probe: Probe, layout: Layout, token: Token) -> list[str]:
    """The lines of `renew`, which are none where there is nothing to renew."""
    changes = (
        [f"{token.row.table.quoted[token.sent.name]} = {_moment(probe, token.sent, 'now()')}"] if token.sent else []
    )
    if token.expiry:
        later = f"now() + interval '{round(_lifetime(probe, layout, token) / timedelta(minutes=1))} minutes'"
        changes.append(f"{token.row.table.quoted[token.expiry.name]} = {_moment(probe, token.expiry, later)}")
    key, fresh = layout.top.key, ""
    if token.form != PLAIN:
        digest = "md5(own.key)" if token.form == MD5 else "encode(sha256(own.key::bytea), 'hex')"
        changes.append(f"{token.row.table.quoted[token.column.name]} = {digest}")
        random = f"left(replace(gen_random_uuid()::text || gen_random_uuid(), '-', ''), {len(token.example)})"
        fresh = f", {'gen_random_uuid()::text' if re.fullmatch('[0-9a-f-]{36}', token.example) else random} AS key"
    if not changes:
        return []
    # A row of its own may have no primary key, but its token is unique.
    mark = token.column if token.has_own_row else token.row.key
    return [
        f"WITH own AS (SELECT {key} AS id, {mark} AS mark{fresh} {layout.source} WHERE {key} = ANY(:ids))",
        f"UPDATE {token.row.table.name} renewed SET {', '.join(changes)}",
        f"FROM own WHERE {mark._replace(alias='renewed')} = own.mark{' RETURNING own.id, own.key' if fresh else ''}",
    ]


def _moment(probe: Probe, column: Column, time: str) -> str:
    """That time, in the form that the column keeps."""
    if column.has_kind(NUMBER):
        query = f"SELECT {column} > 1e11 FROM {column.table.name} {column.alias} WHERE {column} > 0 LIMIT 1"
        is_in_milliseconds = any(each for (each,) in probe.rows(column.table, escaped(query)))
        return f"extract(epoch FROM {time}){' * 1000' if is_in_milliseconds else ''}"
    return f"({time}) AT TIME ZONE 'UTC'" if column.has_kind(".*without.*") else time


def _lifetime(probe: Probe, layout: Layout, token: Token) -> timedelta:
    """As long as the site gave the newest sign-up."""
    start = token.sent or layout.user.first(names.CREATED, TIME, NUMBER)
    if not (start and token.expiry):
        return _USUAL_LIFETIME
    query = (
        f"SELECT {token.expiry.as_time} - {start.as_time} {layout.source} WHERE {token.expiry.as_time} > "
        f"{start.as_time}"
    )
    rows = probe.rows(token.row.table, escaped(f"{query} ORDER BY {start} DESC LIMIT 1"))
    return next((lasts for (lasts,) in rows), _USUAL_LIFETIME)
