"""Drafting the statements for a schema that we do not know."""

import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from activation_escalation.setup.drafting.account_tables import AccountTables
from activation_escalation.setup.drafting.example import FRESH_FOR, Example
from activation_escalation.setup.drafting.pending import (
    NOBODY,
    find_pending,
    question_about_members,
    reliable_login_columns,
)
from activation_escalation.setup.drafting.reading import ages_of_times, newest_first, read_rows
from activation_escalation.setup.drafting.renewal import Renewal
from activation_escalation.setup.drafting.token import measure_lifetime, token_by_name, token_of
from activation_escalation.stores.base import NEWEST, Notes, Recognition
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, TIME, Catalog, Column, plain_name
from activation_escalation.stores.sql.owned import Owned
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escape_percents
from activation_escalation.stores.sql.referrers import user_name_column
from activation_escalation.stores.sql.signs import SignOfARealUser
from activation_escalation.text.cleaning import some_of
from activation_escalation.text.links import GET_THE_REAL_LINK, PLAIN

NO_KEY = "it has no activation key, so it may not have signed up as others do"
_NO_TIME = "NULL::timestamptz"
_LARGEST_ZONE_OFFSET = timedelta(hours=14)


class StatementsDraft:
    def __init__(self, catalog: Catalog, probe: Probe, account_tables: AccountTables, example: Example | None) -> None:
        """Finds what the statements need in an unknown schema: the token, who is pending, and who signed up when."""
        self._catalog = catalog
        self._probe = probe
        self._account_tables = account_tables
        self._example = example
        self._user = account_tables.user
        self._notes = Notes()
        self._now = catalog.db.now()
        self._token = token = token_of(example, account_tables, self._now) if example else token_by_name(account_tables)
        self._pending = find_pending(catalog, probe, account_tables, token)
        self._logins = reliable_login_columns(probe, account_tables, self._pending, example)
        self._created = self._time_of_sign_up()
        self._signed_up = self._created.as_time if self._created else _NO_TIME
        if token:
            token.lifetime = measure_lifetime(probe, account_tables, token, self._signed_up)
        self._renewal = Renewal(probe, account_tables, token) if token and token.can_be_mailed else None
        self._site_deletes_expired_tokens = bool(
            self._renewal and self._renewal.site_deletes_expired_tokens(self._pending.condition, self._signed_up)
        )

    def recognition(self, *, link_was_given: bool) -> Recognition:
        """Returns the drafted statements and settings, with the questions and notes that `init` prints about them."""
        account_tables = self._account_tables
        token = self._token
        statements = {"pending": self._pending_statement(), "lock": self._lock()}
        if self._renewal and self._renewal.lines:
            statements["renew"] = self._renewal.lines
        statements["delete"] = self._delete()
        settings = self._tables() | self._time_zone() | {"statements": statements}
        self._notes.questions += filter(None, [self._question()])
        self._note_what_is_missing(link_was_given)
        self._note_the_token(is_renewed="renew" in statements)
        self._notes.to_do += self._probe.unread_tables_warnings
        pending = " AND ".join(self._conditions_for_pending)
        return Recognition(
            f"the sign-ups are in the table {self._user.table.name}, and are pending while {pending}",
            settings,
            link="",
            notes=self._notes,
            has_key=bool(self._renewal),
            example_id=self._example_id(),
            tables_read=[each.table.name for each in account_tables.referrers.values()],
            token_table=token.column.table.name if token else "",
            token_row_id=self._example.token_row_id if self._example else None,
            own_values=self._example.own_values if self._example else {},
        )

    def _example_id(self) -> str | None:
        """Returns the example account's id as the drafted statements give it.

        That is not the user row's own id if the site keeps the user name in another table, such as `accounts`.
        """
        account_tables = self._account_tables
        if not self._example:
            return None
        is_the_example = account_tables.is_user(self._example.user_id)
        query = f"SELECT {account_tables.id_table.key}::text {account_tables.from_clause} WHERE {is_the_example}"
        return next((each for (each,) in self._probe.rows(account_tables.id_table.table, escape_percents(query))), None)

    def _tables(self) -> dict[str, Any]:
        """Returns the first draft of user_table, owned_tables and sign_up, which `init` then fills from the rows."""
        account_tables = self._account_tables
        id_table = account_tables.id_table.table
        sign_up = dict[str, Any]()
        settings: dict[str, Any] = {"user_table": id_table.name}
        # If `accounts` has the id and name, and `users` the password, each account owns exactly one row of `users`.
        if to_the_parent := account_tables.referrers.get(self._user.alias):
            settings["owned_tables"] = [Owned(plain_name(to_the_parent.table.name), to_the_parent.columns[0]).as_json]
            sign_up["rows"] = {plain_name(to_the_parent.table.name): 1}
        # If the token's row has the user's id without a foreign key, only this setting can tell a run so.
        from_the_token = self._example.referrer if self._example else None
        if (
            from_the_token
            and not from_the_token.has_foreign_key
            and from_the_token.parent is id_table
            and from_the_token.targets == id_table.primary_key
        ):
            sign_up["references"] = [from_the_token.name]
        return settings | {"sign_up": sign_up}

    def _time_zone(self) -> dict[str, str]:
        """Drafts the setting stored_timezone, with a note, if any time that we read is stored without a zone."""
        token = self._token
        times = [self._created, *self._asked, *([token.expiry, *token.times] if token else [])]
        if not any(each and each.has_type(".*without.*") for each in times):
            return {}
        self._notes.remarks.append(
            "We take times without a zone for UTC. If the site stores local time, "
            "say so in stored_timezone and in 'renew'."
        )
        return {"stored_timezone": "UTC"}

    def _time_of_sign_up(self) -> Column | None:
        """Finds the column from which an account's age counts.

        If its name does not show that, it tells the operator.
        """
        for row in (self._user, self._account_tables.id_table):
            if named := row.column_named(names.CREATED, TIME, NUMBER):
                return named
        token_times = self._token.times if self._token else []
        guesses = [*self._recent_times(), *token_times, *self._user.columns_named(names.UPDATED, TIME)]
        if not guesses:
            return None
        self._notes.remarks.append(f"We take {guesses[0].full_name} for the time of the sign-up.")
        return guesses[0]

    def _recent_times(self) -> list[Column]:
        """Returns the columns in which the newest sign-up has a recent time, the likeliest time of signing up first."""
        account_tables = self._account_tables
        newest = account_tables.is_user(self._example.user_id) if self._example else self._pending.condition
        source = f"{account_tables.from_clause} WHERE {newest} {newest_first(self._user)} LIMIT 1"
        age_by_column: dict[Column, timedelta] = {}
        for row in dict.fromkeys(
            [self._user, account_tables.id_table, account_tables.email.table.aliased(account_tables.email.alias)]
        ):
            for values in read_rows(self._probe, row, source):
                age_by_column |= ages_of_times(row, values, self._now)
        expiry = self._token.expiry if self._token else None
        # A time without a zone may seem to lie some hours ahead.
        recent = [
            each for each, age in age_by_column.items() if -_LARGEST_ZONE_OFFSET < age < FRESH_FOR and each != expiry
        ]
        # A column that a login or a new link may change is the last resort.
        changing = self._user.columns_named(names.UPDATED + names.LOGIN + names.SENT)
        return sorted(recent, key=lambda each: (each in changing, each.name not in each.table.required))

    @property
    def _asked(self) -> list[Column]:
        """Returns the columns that say when the site last sent a link or a password reset, a sign of interest."""
        return self._user.columns_named(names.SENT + names.RESET_SENT, TIME, NUMBER)

    def _resets_by_address(self) -> Iterator[str]:
        """Yields SQL for when the account last asked for a password reset, which is a sign of interest.

        It covers the tables that know a user only by address, as Laravel's does.
        """
        for table in self._catalog.tables:
            if not re.search("(?i)reset|recover|forgot", table.bare_name):
                continue
            row = table.aliased("reset")
            address = row.column_named(names.EMAIL, TEXT)
            time = row.column_named(names.CREATED, TIME, NUMBER)
            if address and time:
                is_its_own = f"{address} = {self._account_tables.email}"
                yield f"(SELECT max({time.as_time}) FROM {table.name} reset WHERE {is_its_own})"

    def _pending_statement(self) -> list[str]:
        """Drafts the statement 'pending', which lists the accounts that have neither activated nor ever signed in."""
        account_tables = self._account_tables
        token = self._token
        email = account_tables.email
        username = self._username()
        columns = {
            "email": email,
            "username": f"coalesce(nullif({username}::text, ''), {email})" if username else email,
            "name": next((each for each in self._user.columns_named(names.NAME, TEXT) if each != username), None),
            "locale": self._user.column_named(names.LOCALE, TEXT),
        }
        if token and token.can_be_mailed:
            columns["key"] = token.column
        if token and token.expiry:
            columns["link_expires"] = token.expiry.as_time
        asked = [*(each.as_time for each in self._asked), *self._resets_by_address()]
        if token and token.made_at:
            asked.append(token.made_at)
        if asked := list(dict.fromkeys(asked)):
            columns["asked_at"] = f"greatest({', '.join(asked)})" if asked[1:] else asked[0]
        # An account without a token was made in another way, unless the site deletes expired tokens.
        if token and token.column != self._pending.column and not self._site_deletes_expired_tokens:
            columns["held"] = f"CASE {SignOfARealUser(token.column.is_unset, NO_KEY)} END"
        first_condition, *other_conditions = self._conditions_for_pending
        return [
            f"SELECT {account_tables.id_table.key} AS id,",
            *(f"  {source} AS {name}," for name, source in columns.items() if source),
            f"  {self._signed_up} AS created",
            f"FROM {account_tables.id_table.table.name} u",
            *account_tables.joins,
            f"WHERE {first_condition}",
            *(f"  AND {each}" for each in other_conditions),
        ]

    @property
    def _conditions_for_pending(self) -> list[str]:
        """Returns the SQL conditions that a pending account meets: it has not activated, and has never logged in."""
        return [self._pending.condition, *(each.is_unset for each in self._logins)]

    def _username(self) -> Column | None:
        """Finds the column with the user name, or None if the site has only addresses."""
        id_table = self._account_tables.id_table
        name = user_name_column(id_table)
        if id_table != self._user and name:  # This table was chosen for the account's id because it has the name.
            return id_table.column(name)
        # A column such as `name` is the user name only if it is unique. One that new users leave empty is none.
        candidates = id_table.columns_named(names.USERNAME + names.WHOLE_NAME, TEXT)
        unique = [each for each in candidates if id_table.table.is_unique(each.name)]
        for column in dict.fromkeys([*unique, *id_table.columns_named(names.USERNAME, TEXT)]):
            query = f"SELECT {column.is_set} FROM {id_table.table.name} u ORDER BY {id_table.key} DESC LIMIT {NEWEST}"
            filled = [each for (each,) in self._probe.rows(id_table.table, escape_percents(query))]
            if any(filled) or not filled:
                return column
        return None

    def _lock(self) -> list[str]:
        """Drafts the statement 'lock', which keeps an account from activating while we purge it.

        Where activating writes to another table than the user's, it locks that table's rows too.
        """
        account_tables = self._account_tables
        column = self._pending.column
        key = self._account_tables.id_table.key
        lines = [f"SELECT {key} AS id {account_tables.users_from_clause} WHERE {key} = ANY(:ids)"]
        if column and column.alias not in ("u", self._user.alias):
            rows = (
                f"FROM {column.table.name} t WHERE {account_tables.referrers[column.alias].join('t', self._user.alias)}"
            )
            lines.append(
                f"AND (SELECT count(*) FROM (SELECT {rows} FOR UPDATE SKIP LOCKED) ours) = (SELECT count(*) {rows})"
            )
        return [*lines, f"FOR UPDATE OF {', '.join(dict.fromkeys(['u', self._user.alias]))} SKIP LOCKED"]

    def _delete(self) -> list[str]:
        """Drafts the statement 'delete', for the user's row and any token that is tied to it only by address."""
        account_tables = self._account_tables
        referrer = self._example.referrer if self._example else None
        ours = f"WHERE {account_tables.id_table.key} = ANY(:ids)"
        lines = [f"DELETE FROM {account_tables.id_table.table.name} u {ours}"]
        # Such a token would outlive the account, because owned_tables can name only rows that have the user's id.
        is_tied_by_address = (
            referrer and not referrer.has_foreign_key and referrer.targets != referrer.parent.primary_key
        )
        if referrer and is_tied_by_address:
            token = f"{referrer.table.name} token"
            rows = f"SELECT {account_tables.users_from_clause} {ours} AND {referrer.join('token', self._user.alias)}"
            lines.insert(0, f"DELETE FROM {token} WHERE EXISTS ({rows});")
        return lines

    def _question(self) -> str | None:
        """Returns what the operator must answer before a purge, if the tables cannot tell members from sign-ups."""
        if question := question_about_members(self._probe, self._account_tables, self._pending, self._logins):
            return question
        if self._site_deletes_expired_tokens:
            return (
                "The site seems to delete old tokens, so an account that never had one looks like an abandoned "
                "sign-up. Are accounts ever made in another way than by signing up?"
            )
        return None

    def _note_what_is_missing(self, link_was_given: bool) -> None:
        """Tells the operator what the draft could not find, and what to do about it."""
        to_do = self._notes.to_do
        users = self._user.table
        if self._pending == NOBODY:
            advice = "" if link_was_given else "run init again with --example-link, or "
            to_do.append(f"No column shows who is pending, so nobody is: {advice}write the WHERE of 'pending'.")
        if not self._created:
            to_do.append(
                "No column says when an account signed up, so all are held. Add one, and run init again: "
                f"ALTER TABLE {users.name} ADD created_at timestamptz NOT NULL DEFAULT now(). "
                "Today's accounts then count from today."
            )
        if twins := [each.name for each in self._catalog.tables if each.bare_name == users.bare_name and each != users]:
            to_do.append(
                f"The draft does not cover {some_of(twins)}. Each needs a site of its own: see docs/install.md."
            )
        if not self._token and link_was_given:
            self._notes.remarks.append(
                f"The example link's token is in no row that we can tie to one of the newest {NEWEST} sign-ups. It is "
                "probably signed, or stored in a way that we do not know. But if the link's host is not your site's, "
                f"it is a click-tracking address. {GET_THE_REAL_LINK}."
            )

    def _note_the_token(self, *, is_renewed: bool) -> None:
        """Tells the operator how the draft gets a working link, or why it may not."""
        if not (token := self._token):
            return
        notes = self._notes
        column = token.column.full_name
        if not token.can_be_mailed:
            notes.remarks.append(f"{column} keeps a hash of a short code, which we cannot replace safely.")
            return
        if not token.example:
            notes.to_do.append(
                f"We take {column} for the link's key. If it is only a hash, every link is dead: "
                "run init again with --example-link, which shows that."
            )
        if is_renewed:
            changed = some_of(each.full_name for each in (*token.times, token.expiry) if each) or column
            effect = (
                "renews the link"
                if token.form == PLAIN
                else f"makes a new key, as the site keeps only its {token.form}"
            )
            notes.remarks.append(f"Before each reminder, the statement 'renew' {effect}. It sets {changed}.")
