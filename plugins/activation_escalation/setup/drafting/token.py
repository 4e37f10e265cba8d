"""Where the activation link's token is kept, when it was made, and how long it works."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from activation_escalation.setup.drafting.account_tables import AccountTables
from activation_escalation.setup.drafting.example import FRESH_FOR, Example, is_a_table_of_tokens
from activation_escalation.setup.drafting.reading import Values, ages_of_times
from activation_escalation.setup.drafting.row_kinds import is_value, kind_columns
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, AliasedTable, Column, snake_case
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escape_percents
from activation_escalation.stores.sql.referrers import ReferringColumn
from activation_escalation.text.links import PLAIN

SHORTEST_FRESH_KEY = 20
"""A key that we make is as long as the site's own, and a shorter one could be guessed."""
_USUAL_LIFETIME = timedelta(days=1)
_LONGEST_BARE_EXPIRY = timedelta(days=8)
_WORDS_OF_ANY_TIME = {"at", "on", "date", "time", "until", "ts"}
_EXPIRY_WORD = re.compile("exp(ir.*)?|valid")
_OTHER_TOKEN = re.compile("(?i)reset|recover|password|remember|access|refresh|api|session")


@dataclass
class Token:
    column: Column
    example: Example | None = None
    times: list[Column] = field(default_factory=list)
    """These columns say when the token was made."""
    expiry: Column | None = None
    lifetime: timedelta = _USUAL_LIFETIME
    """It is known only where there is an expiry."""

    @property
    def row(self) -> AliasedTable:
        """Returns the table that has the token, under its alias in the drafted query."""
        return self.column.table.aliased(self.column.alias)

    @property
    def has_own_row(self) -> bool:
        """Whether the token is in another table than the user's, which the drafted SQL must then join."""
        return self.column.alias == "token"

    @property
    def is_in_a_table_of_tokens(self) -> bool:
        """Whether the token's row is nothing but a token, so that we may move its times or make a new one."""
        return self.has_own_row and is_a_table_of_tokens(self.row.table)

    @property
    def form(self) -> str:
        """Returns how the site stores the token: plain, or as a hash.

        Without an example link we assume that it is plain.
        """
        return self.example.form if self.example else PLAIN

    @property
    def can_be_made_anew(self) -> bool:
        """Whether we may make a new key as long as the example link's.

        A short one could be guessed, so we make none.
        """
        return bool(self.example and len(self.example.token) >= SHORTEST_FRESH_KEY)

    @property
    def can_be_mailed(self) -> bool:
        """Whether a reminder can have a working link: the site stores the key itself, or we can make a new one."""
        return self.form == PLAIN or self.can_be_made_anew

    @property
    def lifetime_in_sql(self) -> str:
        """Returns how long a link works, as an SQL interval for the drafted statements."""
        return f"interval '{round(self.lifetime / timedelta(minutes=1))} minutes'"

    @property
    def made_at(self) -> str | None:
        """Returns SQL for when the site made the token, since a new link is a sign of interest.

        Without a column for that, it is the token's expiry less its lifetime.
        """
        if self.times:
            return self.times[0].as_time
        return f"{self.expiry.as_time} - {self.lifetime_in_sql}" if self.expiry else None


def token_by_name(account_tables: AccountTables) -> Token | None:
    """Guesses the token's column from its name, for when the operator has given no example link."""
    column = account_tables.user.column_named(names.TOKEN, TEXT)
    return _with_named_times(Token(column)) if column else None


def token_of(example: Example, account_tables: AccountTables, now: datetime) -> Token:
    """Describes the example link's token for `init`: its column, and the columns for when it was made and expires.

    Where names do not tell, a recent time in its row is taken for its making, and a future one for its expiry. If the
    token has a table of its own, that is joined to the drafted query.
    """
    row = _join(account_tables, example.referrer, example.token_row) if example.referrer else account_tables.user
    token = _with_named_times(Token(row.column(example.token_column), example))
    for column, age in ages_of_times(row, example.token_row, now).items():
        if (
            column == token.expiry
            or column in token.times
            or not _is_about_the_token(column, age, token, account_tables)
        ):
            continue
        if timedelta() <= age < FRESH_FOR:
            token.times.append(column)
        elif age < timedelta() and not token.expiry:
            token.expiry = column
    return token


def _is_about_the_token(column: Column, age: timedelta, token: Token, account_tables: AccountTables) -> bool:
    """Whether a time in the token's row belongs to the token, so that renewing a link may move it.

    `confirmation_expires_at` belongs to `confirmation_token`, as they share a word, but `trial_ends_at` must not count.
    `age` is how long ago the time is in the example's row, so it is negative for an expiry.
    """
    if token.is_in_a_table_of_tokens:
        return True
    words = set(snake_case(column.name).split("_")) - _WORDS_OF_ANY_TIME
    subject = {each for each in words if not _EXPIRY_WORD.fullmatch(each)}
    if subject & set(snake_case(token.column.name).split("_")) and not _OTHER_TOKEN.search(column.name):
        return True
    if words and not subject:  # A bare `expires_at` could also be the account's, which would lie further ahead.
        return -_LONGEST_BARE_EXPIRY < age < timedelta()
    # A table of addresses may have no other time for its token than that of the row.
    is_of_addresses = token.has_own_row and column.table is account_tables.email.table
    return is_of_addresses and not (token.times or token.expiry) and column in token.row.columns_named(names.CREATED)


def _with_named_times(token: Token) -> Token:
    """Fills in the columns for when the token was made and when it expires, as far as their names show that."""
    sent: tuple[str, ...] = names.SENT
    expiry: tuple[str, ...] = names.EXPIRY
    if token.is_in_a_table_of_tokens:
        sent = (*sent, "(sent|issued)(at|on)?", *names.CREATED)
        expiry = expiry + names.OWN_EXPIRY
    token.times = token.row.columns_named(sent, TIME, NUMBER)[:1]
    token.expiry = token.row.column_named(expiry, TIME, NUMBER)
    return token


def _join(account_tables: AccountTables, referrer: ReferringColumn, example_row: Values) -> AliasedTable:
    """Adds the table of tokens to the drafted query, with only the user's newest token of the example's kind.

    Other kinds, such as for a password reset, would make a wrong link.
    """
    row = referrer.table.aliased("token")
    conditions = [
        is_value(column, example_row[column.name])
        for column in kind_columns(referrer, "token")
        if column.name not in referrer.table.parents and is_a_shared_value(example_row[column.name])
    ]
    if is_a_table_of_tokens(row.table):
        conditions += _is_still_valid(row, example_row)
    newest = row.column_named(names.CREATED + names.OWN_EXPIRY, TIME, NUMBER)
    return account_tables.join_one(referrer, "token", conditions, [f"{newest} DESC"] if newest else [])


def _is_still_valid(row: AliasedTable, example_row: Values) -> list[str]:
    """Returns SQL conditions that a token has the same status as the example's, so that we mail none that is spent."""
    states = row.columns_named(names.STATUS + names.ACTIVE + names.SPENT, TEXT, NUMBER, FLAG, TIME)
    return [is_value(each, example_row[each.name]) for each in states if is_a_shared_value(example_row[each.name])]


def is_a_shared_value(value: str | None) -> bool:
    """Whether a value looks like one that many rows share, such as "signup" or 1, and not like a token.

    Only such a value of the example's may be copied into the drafted SQL.
    """
    return value is None or bool(re.fullmatch(r"[A-Za-z_\\:. -]{1,40}|\d{1,3}", value))


def measure_lifetime(probe: Probe, account_tables: AccountTables, token: Token, signed_up: str) -> timedelta:
    """Returns how long the site's links last, so that a renewed one lasts as long.

    It measures the example's link, or else the newest account's.
    """
    if not token.expiry:
        return _USUAL_LIFETIME
    start = token.times[0].as_time if token.times else signed_up
    whose = account_tables.is_user(token.example.user_id) if token.example else "true"
    query = (
        f"SELECT {token.expiry.as_time} - {start} {account_tables.from_clause}"
        f" WHERE {whose} AND {token.expiry.as_time} > {start} ORDER BY {signed_up} DESC LIMIT 1"
    )
    return next((lasts for (lasts,) in probe.rows(token.row.table, escape_percents(query))), _USUAL_LIFETIME)
