"""Finding the example link's token in the database. It shows which table has the sign-ups, and which row is its own.

We compare in Python, so that the token reaches no log of the database's.
"""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from datetime import timedelta
from itertools import product
from typing import NamedTuple

from activation_escalation.database.session import array_literal
from activation_escalation.setup.drafting.reading import Values, ages_of_times, as_texts, newest_rows
from activation_escalation.setup.drafting.user_tables import likely_user_tables, referring_columns_of
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, Catalog, Table
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import JoinPath
from activation_escalation.stores.sql.referrers import ReferringColumn
from activation_escalation.text.links import ExampleLink, stored_forms

FRESH_FOR = timedelta(days=31)
_TABLE_OF_TOKENS = "(?i)token|code|key|verif|confirm|activat|secret"
_MAY_HOLD_A_TOKEN = (".*(token|key|code|hash|digest|secret|nonce|value|confirm|verif|activat).*", "(uu|gu)?id")
_MOST_TOKENS = 5000


class Example(NamedTuple):
    """The database has these rows of the sign-up that the operator made."""

    users: Table
    user: Values
    referrer: ReferringColumn | None
    """The token's row refers to the user in this way. It is None where the token is in the user's own row."""
    token_row: Values
    token_column: str
    token: str
    form: str
    """The column keeps the token in this form: plain, or as a hash."""
    own_values: dict[str, str]
    """No other new user has these values of the user's row, so they must not become a fixed part of our links."""

    @property
    def user_id(self) -> str:
        """Returns the id of the account that the operator made as an example."""
        return str(self.user[self.users.primary_key[0]])

    @property
    def token_row_id(self) -> str | None:
        """Returns the id of the token's own row, if any, lest `init` take it for the user's id in the link."""
        if not self.referrer:
            return None
        key = self.referrer.table.primary_key
        has_an_id_of_its_own = len(key) == 1 and key != self.referrer.columns
        return self.token_row[key[0]] if has_an_id_of_its_own else None

    @property
    def has_no_address_yet(self) -> bool:
        """Whether the site leaves `email` empty until it is verified, in which case no ready-made application fits."""
        email_is_empty = "email" in self.user and not self.user["email"]
        return email_is_empty and any(
            "@" in (value or "") for name, value in self.user.items() if "mail" in name.lower()
        )


def find_example(catalog: Catalog, probe: Probe, link: ExampleLink, user_table: Table | None) -> Example | None:
    """Finds the account whose token is in the example link, in the tables that may have the users.

    A user who has just signed up wins over an older one, because a token's row may also name who sent an invitation.
    """
    now = catalog.db.now()
    found = []
    for users in [user_table] if user_table else likely_user_tables(catalog):
        if len(users.primary_key) != 1:
            continue
        if example := _Search(catalog, probe, link, users).example():
            times = ages_of_times(users.aliased("u"), example.user, now)
            if max(times.values(), default=timedelta()) < FRESH_FOR:
                return example
            found.append(example)
    return next(iter(found), None)


class _Search:
    """Looks for the token in the rows of one table's newest users, and in the rows that refer to them."""

    def __init__(self, catalog: Catalog, probe: Probe, link: ExampleLink, users: Table) -> None:
        """Reads the table's newest users, and works out each form in which the example link's token might be stored."""
        self._catalog = catalog
        self._probe = probe
        self._users = users
        self._forms = {stored: (token, form) for token in link.tokens for stored, form in stored_forms(token).items()}
        self._newest = {str(each[users.primary_key[0]]): each for each in newest_rows(probe, users.aliased("u"))}

    def example(self) -> Example | None:
        """Returns the first account whose rows have the example link's token, or None."""
        return next(self._examples(), None) if self._newest else None

    def _examples(self) -> Iterator[Example]:
        """Yields each place where the token is stored: in a user's own row, a referring row, or a table of tokens."""
        users = self._users
        own_columns = [each.name for each in users.aliased("").columns_of_type(TEXT, "bytea")]
        for user, column in self._matches(list(self._newest.values()), own_columns, id_columns=users.primary_key):
            yield self._found(user, referrer=None, row=user, column=column)
        referrers = referring_columns_of(self._catalog, users)
        for referrer in referrers:
            yield from self._in_referring_rows(referrer)
        known = {users, *(each.table for each in referrers)}
        for table in self._catalog.tables:
            if table not in known and is_a_table_of_tokens(table):
                yield from self._in_unrelated_table(table)

    def _in_referring_rows(self, referrer: ReferringColumn) -> Iterator[Example]:
        """Looks for the example link's token in the rows that refer to the newest users through that column."""
        if not (columns := _token_columns(referrer.table)):
            return
        path = JoinPath.of(self._users).then(referrer)
        query = f"{path.select(as_texts(path.last_table.columns))} LIMIT {_MOST_TOKENS}"
        found = self._probe.rows(referrer.table, query, ids=array_literal(self._newest))
        user_ids = [user_id for user_id, _ in found]
        rows = [dict(zip(referrer.table.columns, values, strict=True)) for _, values in found]
        for row, column in self._matches(rows, columns, id_columns=referrer.columns):
            user = self._newest[user_ids[rows.index(row)]]
            yield self._found(user, referrer, row, column)

    def _in_unrelated_table(self, table: Table) -> Iterator[Example]:
        """Looks for the example link's token in a table that has no known reference to the users.

        If it is there, any column of its row that has a new user's address, name or id shows whose it is.
        """
        if not (columns := _token_columns(table)):
            return
        users = self._users.aliased("")
        user_columns = [each.name for each in (*users.columns_named(names.EMAIL + names.USERNAME, TEXT), users.key)]
        tokens = table.aliased("t")
        may_name_a_user = [
            each.name
            for each in tokens.columns_named((".*id",), NUMBER) + tokens.columns_of_type(TEXT)
            if [each.name] != table.primary_key
        ]
        for row, column in self._matches(newest_rows(self._probe, tokens, _MOST_TOKENS), columns, id_columns=[]):
            for source, user in product(may_name_a_user, self._newest.values()):
                if same := [name for name in user_columns if user[name] and user[name] == row[source]]:
                    yield self._found(user, ReferringColumn(table, [source], self._users, same[:1]), row, column)

    def _matches(
        self, rows: list[Values], columns: Sequence[str], id_columns: Sequence[str]
    ) -> Iterator[tuple[Values, str]]:
        """Yields each row and column whose value is a part of the example link, and so is probably its token.

        An id, a name or a value that several rows share may be in the link too, but is no token.
        """
        for column in columns:
            if column in id_columns or re.fullmatch("(?i)(user_?)?(name|login|e?mail)", column):
                continue
            counts = Counter(row[column] for row in rows)
            for row in rows:
                if (row[column] or "").strip() in self._forms and counts[row[column]] == 1:
                    yield row, column

    def _found(self, user: Values, referrer: ReferringColumn | None, row: Values, column: str) -> Example:
        """Describes the example's account, once its token has been found in that `column` of that `row`.

        It also notes the values that only this user has, which must not become a fixed part of our links.
        """
        others = [each for each in self._newest.values() if each is not user]
        own = {name: value for name, value in user.items() if value and all(each[name] != value for each in others)}
        token, form = self._forms[str(row[column]).strip()]
        return Example(self._users, user, referrer, row, column, token, form, own)


def _token_columns(table: Table) -> list[str]:
    """Returns the columns whose names and types suggest that they could have a token."""
    return [each.name for each in table.aliased("").columns_named(_MAY_HOLD_A_TOKEN, TEXT, "bytea")]


def is_a_table_of_tokens(table: Table) -> bool:
    """Whether the table's name suggests that each row is just a token, and not a profile that has one.

    Only there may the drafted SQL move all of a row's times, or add a row, to renew a link.
    """
    return bool(re.search(_TABLE_OF_TOKENS, table.bare_name))
