"""Drafting the statements for a schema that we do not know."""

import re
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from activation_escalation.setup.drafting.example import FRESH_FOR, Example
from activation_escalation.setup.drafting.layout import Layout
from activation_escalation.setup.drafting.pending import NOBODY, find_pending, question_about_members, telling_logins
from activation_escalation.setup.drafting.reading import ages, newest_first, read_rows
from activation_escalation.setup.drafting.renewal import Renewal
from activation_escalation.setup.drafting.token import measure_lifetime, token_by_name, token_of
from activation_escalation.stores.base import NEWEST, Notes, Recognition
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import NUMBER, TEXT, TIME, Catalog, Column, plain
from activation_escalation.stores.sql.owned import Owned
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escaped
from activation_escalation.stores.sql.referrers import name_in_parent
from activation_escalation.stores.sql.signs import Sign
from activation_escalation.text.cleaning import some_of
from activation_escalation.text.links import GET_THE_REAL_LINK, PLAIN

NO_KEY = "it has no activation key, so it may not have signed up as others do"
_NO_TIME = "NULL::timestamptz"
_LARGEST_ZONE_OFFSET = timedelta(hours=14)


class StatementsDraft:
    def __init__(self, catalog: Catalog, probe: Probe, layout: Layout, example: Example | None) -> None:
        self._catalog = catalog
        self._probe = probe
        self._layout = layout
        self._example = example
        self._user = layout.user
        self._notes = Notes()
        self._now = catalog.db.now()
        self._token = token = token_of(example, layout, self._now) if example else token_by_name(layout)
        self._pending = find_pending(catalog, probe, layout, token)
        self._logins = telling_logins(probe, layout, self._pending, example)
        self._created = self._time_of_sign_up()
        self._signed_up = self._created.as_time if self._created else _NO_TIME
        if token:
            token.lifetime = measure_lifetime(probe, layout, token, self._signed_up)
        self._renewal = Renewal(probe, layout, token) if token and token.can_be_mailed else None
        self._site_sweeps_tokens = bool(
            self._renewal and self._renewal.site_sweeps_tokens(self._pending.condition, self._signed_up)
        )

    def recognition(self, *, link_was_given: bool) -> Recognition:
        """Returns the drafted statements and settings, with the questions and notes that `init` prints about them."""
        layout = self._layout
        token = self._token
        statements = {"pending": self._pending_statement(), "lock": self._lock()}
        if self._renewal and self._renewal.lines:
            statements["renew"] = self._renewal.lines
        statements["delete"] = self._delete()
        settings = self._tables() | self._time_zone() | {"statements": statements}
        self._notes.questions += filter(None, [self._question()])
        self._note_what_is_missing(link_was_given)
        self._note_the_token(is_renewed="renew" in statements)
        self._notes.to_do += self._probe.shortfall
        return Recognition(
            f"the sign-ups are in the table {self._user.table.name}, and are pending while {self._pending.condition}",
            settings,
            link="",
            notes=self._notes,
            has_key=bool(self._renewal),
            example_id=self._example_id(),
            tables_read=[each.table.name for each in layout.referrers.values()],
            token_table=token.column.table.name if token else "",
            token_row_id=self._example.token_row_id if self._example else None,
            own_values=self._example.own_values if self._example else {},
        )

    def _example_id(self) -> str | None:
        """Returns the id by which the drafted statements know the example link's account."""
        layout = self._layout
        if not self._example:
            return None
        query = f"SELECT {layout.top.key}::text {layout.source} WHERE {layout.is_user(self._example.user_id)}"
        return next((each for (each,) in self._probe.rows(layout.top.table, escaped(query))), None)

    def _tables(self) -> dict[str, Any]:
        """Returns the first draft of user_table, owned_tables and sign_up, which `init` then fills from the rows."""
        layout = self._layout
        sign_up = dict[str, Any]()
        settings: dict[str, Any] = {"user_table": layout.top.table.name}
        if referrer := layout.referrers.get(self._user.alias):  # The user's own row goes with its parent.
            settings["owned_tables"] = [Owned(plain(referrer.table.name), referrer.columns[0]).as_json]
            sign_up["rows"] = {plain(referrer.table.name): 1}
        referrer = self._example.referrer if self._example else None
        if referrer and not referrer.has_foreign_key and referrer.targets == layout.top.table.primary_key:
            sign_up["references"] = [referrer.name] if referrer.parent is layout.top.table else []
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
        """Finds the column from which an account's age counts: by its name, or else as a recent time in a new row."""
        layout = self._layout
        token = self._token
        rows = list(dict.fromkeys([self._user, layout.top, layout.email.table.aliased(layout.email.alias)]))
        for row in rows[: 2 if layout.top != self._user else 1]:
            if named := row.column_named(names.CREATED, TIME, NUMBER):
                return named
        newest = layout.is_user(self._example.user_id) if self._example else self._pending.condition
        source = f"{layout.source} WHERE {newest} {newest_first(self._user)} LIMIT 1"
        found: dict[Column, timedelta] = {}
        for row in rows:
            for values in read_rows(self._probe, row, source):
                found |= ages(row, values, self._now)
        recent = [each for each, age in found.items() if -_LARGEST_ZONE_OFFSET < age < FRESH_FOR]
        recent = [each for each in recent if not token or each != token.expiry]
        # A column that activating or a new link may change is the last resort.
        moving = self._user.columns_named(names.UPDATED + names.LOGIN + names.SENT)
        steady_first = sorted(recent, key=lambda each: (each in moving, each.name not in each.table.required))
        column = next(
            iter([*steady_first, *(token.times if token else ()), *self._user.columns_named(names.UPDATED, TIME)]), None
        )
        if column:
            self._notes.remarks.append(f"We take {column.full_name} for the time of the sign-up.")
        return column

    @property
    def _asked(self) -> list[Column]:
        return self._user.columns_named(names.SENT + names.RESET_SENT, TIME, NUMBER)

    def _resets_by_address(self) -> Iterator[str]:
        """Yields SQL for the time of the account's last password reset, in each table that knows it only by address."""
        for table in self._catalog.tables:
            if not re.search("(?i)reset|recover|forgot", table.bare_name):
                continue
            row = table.aliased("reset")
            address = row.column_named(names.EMAIL, TEXT)
            time = row.column_named(names.CREATED, TIME, NUMBER)
            if address and time:
                yield f"(SELECT max({time.as_time}) FROM {table.name} reset WHERE {address} = {self._layout.email})"

    def _pending_statement(self) -> list[str]:
        """Drafts the lines of the statement 'pending', from the columns that were found."""
        layout = self._layout
        token = self._token
        email = layout.email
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
        if token and token.column != self._pending.column and not self._site_sweeps_tokens:
            columns["held"] = f"CASE {Sign(token.column.is_unset, NO_KEY)} END"
        return [
            f"SELECT {layout.top.key} AS id,",
            *(f"  {source} AS {name}," for name, source in columns.items() if source),
            f"  {self._signed_up} AS created",
            f"FROM {layout.top.table.name} u",
            *layout.joins,
            f"WHERE {self._pending.condition}",
            *(f"  AND {each.is_unset}" for each in self._logins),
        ]

    def _username(self) -> Column | None:
        """Finds the user name's column. A unique one comes first, and one that new users leave empty does not count."""
        top = self._layout.top
        name = name_in_parent(top)
        if top != self._user and name:
            return top.column(name)
        unique = [
            each for each in top.columns_named(names.USERNAME + names.NAME[:2], TEXT) if top.table.is_unique(each.name)
        ]
        for column in dict.fromkeys([*unique, *top.columns_named(names.USERNAME, TEXT)]):
            query = f"SELECT {column.is_set} FROM {top.table.name} u ORDER BY {top.key} DESC LIMIT {NEWEST}"
            filled = [each for (each,) in self._probe.rows(top.table, escaped(query))]
            if any(filled) or not filled:
                return column
        return None

    def _lock(self) -> list[str]:
        """Drafts the statement 'lock', which keeps an activation from crossing a purge.

        Where activating writes to another table than the user's, it locks that table's rows too.
        """
        layout = self._layout
        column = self._pending.column
        key = self._layout.top.key
        lines = [f"SELECT {key} AS id {layout.users_source} WHERE {key} = ANY(:ids)"]
        if column and column.alias not in ("u", self._user.alias):
            rows = f"FROM {column.table.name} t WHERE {layout.referrers[column.alias].join('t', self._user.alias)}"
            lines.append(
                f"AND (SELECT count(*) FROM (SELECT {rows} FOR UPDATE SKIP LOCKED) ours) = (SELECT count(*) {rows})"
            )
        return [*lines, f"FOR UPDATE OF {', '.join(dict.fromkeys(['u', self._user.alias]))} SKIP LOCKED"]

    def _delete(self) -> list[str]:
        """Drafts the statement 'delete', for the user's row and any token that is tied to it only by address."""
        layout = self._layout
        referrer = self._example.referrer if self._example else None
        ours = f"WHERE {layout.top.key} = ANY(:ids)"
        lines = [f"DELETE FROM {layout.top.table.name} u {ours}"]
        # Such a token would outlive the account, because owned_tables can name only rows that have the user's id.
        is_tied_by_address = (
            referrer and not referrer.has_foreign_key and referrer.targets != referrer.parent.primary_key
        )
        if referrer and is_tied_by_address:
            token = f"{referrer.table.name} token"
            rows = f"SELECT {layout.users_source} {ours} AND {referrer.join('token', self._user.alias)}"
            lines.insert(0, f"DELETE FROM {token} WHERE EXISTS ({rows});")
        return lines

    def _question(self) -> str | None:
        """Returns what the operator must answer before a purge, if the tables cannot tell members from sign-ups."""
        if question := question_about_members(self._probe, self._layout, self._pending, self._logins):
            return question
        if self._site_sweeps_tokens:
            return (
                "The site seems to sweep old tokens away, so an account that never had one looks like an abandoned "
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
