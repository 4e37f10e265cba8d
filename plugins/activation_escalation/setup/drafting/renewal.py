"""Drafting the statement `renew`, which gives a reminder a link that works."""

import re
from datetime import timedelta

from activation_escalation.setup.drafting.account_tables import AccountTables
from activation_escalation.setup.drafting.token import Token, is_a_shared_value
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, Column, literal
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escape_percents
from activation_escalation.text.links import PLAIN, STORED_IN_SQL

_DELETED_WITHIN = timedelta(days=7)
"""A site that deletes expired tokens has none that expired longer ago than this."""
_SHORT_LIFE = timedelta(days=2)
_LONG_LIFE = timedelta(days=31)
_RANDOM_TEXT = "replace(gen_random_uuid()::text || gen_random_uuid(), '-', '')"
_RANDOM_LENGTH = 64


class Renewal:
    def __init__(self, probe: Probe, account_tables: AccountTables, token: Token) -> None:
        """Drafts the SQL that makes an old activation link work again. Nothing is run here.

        The SQL moves the token's times to the present, and makes a new row if the site has deleted the expired one.
        """
        self._probe = probe
        self._account_tables = account_tables
        self._token = token
        self._changes = {column: self._moment(column, "now()") for column in token.times}
        if token.expiry:
            self._changes[token.expiry] = self._moment(token.expiry, f"now() + {token.lifetime_in_sql}")
        self._insertion = self._draft_the_insertion()

    @property
    def lines(self) -> list[str]:
        """Returns the lines of the drafted statement 'renew'. There are none if the site's links need no renewing."""
        return [*self._insertion, *self._update()]

    def _update(self) -> list[str]:
        """Drafts the UPDATE that makes an account's link work again, by moving its token's times to the present.

        If the site keeps only a hash of the key, the UPDATE also stores a new one, and returns it for the reminder.
        """
        token = self._token
        account_id = self._account_tables.id_table.key
        changes = dict(self._changes)
        new_key = ""
        returning = ""
        if token.form != PLAIN:
            changes[token.column] = STORED_IN_SQL[token.form].format("own.key")
            new_key = f", {self._fresh_key()} AS key"
            returning = " RETURNING own.id, own.key"
        if not changes:
            return []
        # A table of tokens may have no primary key, so its row is found again by the token itself.
        row_id = token.column if token.has_own_row else token.row.key
        accounts = f"SELECT {account_id} AS id, {row_id} AS mark{new_key} {self._account_tables.from_clause}"
        assignments = ", ".join(f"{column.bare} = {value}" for column, value in changes.items())
        return [
            f"WITH own AS ({accounts} WHERE {account_id} = ANY(:ids))",
            f"UPDATE {token.row.table.name} renewed SET {assignments}",
            f"FROM own WHERE renewed.{row_id.bare} = own.mark{returning}",
        ]

    def _fresh_key(self) -> str:
        """Returns SQL for a new random key. It has the example's form and length, because the site may check those."""
        example = self._token.example.token if self._token.example else ""
        if re.fullmatch("[0-9a-f-]{36}", example):
            return "gen_random_uuid()::text"
        enough = " || ".join([_RANDOM_TEXT] * (1 + (len(example) - 1) // _RANDOM_LENGTH))
        return f"left({enough}, {len(example)})"

    def _moment(self, column: Column, time: str) -> str:
        """Returns SQL that writes that time as the column stores times: as a number, or with or without a zone."""
        if column.has_type(NUMBER):
            query = f"SELECT {column} > 1e11 FROM {column.table.name} {column.alias} WHERE {column} > 0 LIMIT 1"
            # A count of seconds stays below 1e11 for three thousand years.
            is_in_milliseconds = any(each for (each,) in self._probe.rows(column.table, escape_percents(query)))
            return f"extract(epoch FROM {time}){' * 1000' if is_in_milliseconds else ''}"
        return f"({time}) AT TIME ZONE 'UTC'" if column.has_type(".*without.*") else time

    def _draft_the_insertion(self) -> list[str]:
        """Drafts the INSERT that gives an account a new token, like the example's, if the site deleted the old.

        It returns no lines if we cannot tell what one of the row's columns must hold.
        """
        token = self._token
        account_tables = self._account_tables
        if not (token.example and token.is_in_a_table_of_tokens and token.can_be_made_anew and self._changes):
            return []
        table = token.row.table
        values = {}
        for column in token.row.columns:
            is_filled_for_us = column.name in table.generated and column not in (token.column, *self._changes)
            if token.example.token_row[column.name] is not None and not is_filled_for_us:
                values[column.bare] = self._value_in_a_new_row(column)
        if not all(values.values()):
            return []
        return [
            f"INSERT INTO {table.name} ({', '.join(values)})",
            f"SELECT {', '.join(map(str, values.values()))}",
            f"{account_tables.from_clause} WHERE {account_tables.id_table.key} = ANY(:ids) AND {token.column} IS NULL;",
        ]

    def _value_in_a_new_row(self, column: Column) -> str | None:
        """Returns SQL for one column of a token's row that we make anew, or None if we cannot tell its value.

        The example's row shows what belongs there: the token, a time, the user, or a value that all rows share.
        """
        token = self._token
        account_tables = self._account_tables
        if not (token.example and token.example.referrer):
            return None
        referrer = token.example.referrer
        value = str(token.example.token_row[column.name])
        kind = column.table.columns[column.name]
        if column == token.column:
            key = STORED_IN_SQL[token.form].format(self._fresh_key())
            return f"{key}::uuid" if kind == "uuid" else key
        if column in self._changes:
            return self._changes[column]
        if column.name in referrer.columns:
            return str(account_tables.user.column(referrer.targets[referrer.columns.index(column.name)]))
        if "@" in value:
            return str(account_tables.email) if re.fullmatch(r"[^\s\"]+", value) else None
        if column.name in column.table.primary_key and column.has_type(TEXT) and not is_a_shared_value(value):
            return "gen_random_uuid()" if kind == "uuid" else f"left({_RANDOM_TEXT}, {len(value)})"
        is_shared = column.has_type(FLAG) or is_a_shared_value(value) or value in ("", "{}", "[]")
        is_an_id = column.name in column.table.parents or [column.name] == column.table.primary_key
        return literal(value) if is_shared and not is_an_id else None

    def site_deletes_expired_tokens(self, is_pending: str, signed_up: str) -> bool:
        """Whether the site deletes expired tokens, so that a pending account without one is normal and is not held.

        It does if some old accounts lack a token, and none has a very old one. That counts only if we can make new
        tokens. `is_pending` and `signed_up` are the drafted SQL for those two things.
        """
        token = self._token
        if not self._insertion:
            return False
        expired_after = token.lifetime if token.expiry else _SHORT_LIFE
        very_old_after = token.lifetime + _DELETED_WITHIN if token.expiry else _LONG_LIFE
        query = escape_percents(
            f"SELECT {token.column} IS NULL AS lacks_one, {token.made_at} AS made, {signed_up} AS signed_up"
            f" {self._account_tables.from_clause} WHERE {is_pending}"
        )
        rows = self._probe.rows(
            token.row.table,
            "SELECT bool_or(lacks_one AND signed_up < now() - %(expired)s), bool_or(made < now() - %(old)s) AS very_old"
            f" FROM ({query} LIMIT 5000) pending",
            expired=expired_after,
            old=very_old_after,
        )
        return any(some_lack_one and not some_are_very_old for some_lack_one, some_are_very_old in rows)
