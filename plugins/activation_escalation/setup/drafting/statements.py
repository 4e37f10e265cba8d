"""Drafting the statements for a schema that we do not know."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property, reduce
from statistics import median_high
from typing import Any

from activation_escalation.database.session import Database, array
from activation_escalation.setup.drafting import token as tokens
from activation_escalation.setup.drafting.layout import Layout, find_layout
from activation_escalation.setup.drafting.offers import FRESH_FOR, Offer, Sample, offer
from activation_escalation.setup.drafting.pending import doubt, find_pending, hidden_by_logins
from activation_escalation.stores.base import NEWEST, Recognition
from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Catalog, Column, literal, plain
from activation_escalation.stores.sql.owned import Owned
from activation_escalation.stores.sql.pointers import name_in_parent
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import Path, References, escaped
from activation_escalation.stores.sql.signs import Sign, login_columns, signs
from activation_escalation.text.cleaning import some_of
from activation_escalation.text.links import PLAIN, ExampleLink
from activation_escalation.text.privacy import one_line

_TENANT = ("(realm|tenant|site|domain)(id)?",)
_KIND_OF_USER = (
    "(account|auth|login)?(type|kind|role|provider|level|privs)(id)?",
    *_TENANT,
    *names.ACTIVE,
    *names.STATUS,
)


def draft(db: Database, example: ExampleLink | None) -> Recognition | None:
    catalog = Catalog(db)
    return _Draft(catalog, layout, example).recognition() if (layout := find_layout(catalog)) else None


class _Draft:
    def __init__(self, catalog: Catalog, layout: Layout, example: ExampleLink | None) -> None:
        self._catalog, self._layout, self._example, self._probe = catalog, layout, example, Probe(catalog.db)
        self._user, self._notes = layout.user, list[str]()
        self._token = tokens.by_example(catalog, self._probe, layout, example) if example else tokens.by_name(layout)
        self._pending = find_pending(catalog, self._probe, layout, self._token)
        self._logins = login_columns(self._user)
        self._created = self._user.first(names.CREATED, TIME, NUMBER) or layout.top.first(names.CREATED, TIME, NUMBER)

    def recognition(self) -> Recognition:
        layout, token = self._layout, self._token
        holds, offered = self._holds()
        statements = {"pending": self._pending_statement(holds), "lock": self._lock()}
        if token and token.can_be_mailed and (renew := tokens.renewal(self._probe, layout, token)):
            statements["renew"] = renew
            self._notes.append(
                "Guess: the statement 'renew' gives a reminder a link that works, "
                f"by changing {token.column.table.name}."
            )
        statements["delete"] = [f"DELETE FROM {layout.top.table.name} u WHERE {layout.top.key} = ANY(:ids)"]

        settings: dict[str, Any] = {"user_table": layout.top.table.name}
        if owned := [*self._user_row, *offered.owned]:
            settings["owned_tables"] = [each.as_json for each in owned]
        if any(each and each.has_kind(".*without.*") for each in (self._created, *self._asked, token and token.expiry)):
            settings["stored_timezone"] = "UTC"
            self._notes.append(
                "Guess: times without a zone are UTC. If they are in the server's zone, "
                "say so in stored_timezone and in 'renew'."
            )
        if question := doubt(self._probe, layout, self._pending):
            settings["verification_required"] = False
            self._notes.append(
                f"Question: {question} Only if the answer is no, set verification_required to true. "
                "Until then nobody is purged."
            )
        notes = [*self._notes, *offered.notes, *self._about_the_link(), *self._unserved(), *self._probe.shortfall]
        evidence = "no ready-made application fits, so these statements are drafted"
        return Recognition(
            evidence, settings | {"statements": statements}, "", notes, has_key=bool(token and token.can_be_mailed)
        )

    def _guess(self, line: str, meaning: str) -> str:
        self._notes.append(f"Guess: {meaning}.")
        return f"{line}  -- guess: {one_line(meaning)}"

    def _pending_statement(self, holds: Sequence[Sign]) -> list[str]:
        layout, token, guess = self._layout, self._token, self._guess
        email, username = layout.email, self._username()
        lines = [f"SELECT {layout.top.key} AS id,", guess(f"  {email} AS email,", f"{email.full_name} is the address")]
        shown = f"coalesce(nullif({username}::text, ''), {email})" if username else email
        lines.append(
            guess(f"  {shown} AS username,", f"{username.full_name if username else 'the address'} is the user name")
        )
        for alias, patterns, meaning in (
            ("name", names.NAME, "the person's name"),
            ("locale", names.LOCALE, "the person's language"),
        ):
            if column := self._user.first(patterns, TEXT):
                lines.append(guess(f"  {column} AS {alias},", f"{column.full_name} is {meaning}"))
        lines += [f"  {token.column} AS key,"] if token and token.can_be_mailed else []
        if token and token.expiry:
            lines.append(
                guess(
                    f"  {token.expiry.as_time} AS link_expires,", f"{token.expiry.full_name} is when the link expires"
                )
            )
        if self._asked:
            meaning = f"{' or '.join(each.full_name for each in self._asked)} is when the site last sent a link"
            lines.append(guess(f"  greatest({', '.join(each.as_time for each in self._asked)}) AS asked_at,", meaning))
        lines += ["  CASE", *(f"    {each}" for each in holds), "  END AS held,"] if holds else []
        if self._created:
            lines.append(
                guess(f"  {self._created.as_time} AS created", f"{self._created.full_name} is when it signed up")
            )
        else:
            lines.append("  NULL::timestamptz AS created")
            self._notes.append(
                "No column says when an account signed up, so all are held. Add one, and run init again: "
                f"ALTER TABLE {self._user.table.name} ADD created_at timestamptz NOT NULL DEFAULT now(). "
                "Today's accounts then count from today."
            )
        lines += [
            guess(f"FROM {layout.top.table.name} u", f"{layout.top.table.name} is the table of users, called u"),
            *layout.joins,
        ]
        lines.append(guess(f"WHERE {self._pending.condition}", self._pending.meaning))
        return lines + [
            guess(f"  AND {each.is_unset}", f"a member who has signed in has {each.full_name}") for each in self._logins
        ]

    @cached_property
    def _asked(self) -> list[Column]:
        found = self._user.all(names.SENT + names.RESET_SENT, TIME, NUMBER)
        return list(dict.fromkeys([*found, *filter(None, [self._token and self._token.sent])]))

    def _username(self) -> Column | None:
        """A unique column comes first, and one that the newest users have left empty does not count."""
        top = self._layout.top
        if top != self._user and (name := name_in_parent(top)):
            return top.column(name)
        unique = [each for each in top.all(names.USERNAME + names.NAME[:2], TEXT) if top.table.is_unique(each.name)]
        for column in dict.fromkeys([*unique, *top.all(names.USERNAME, TEXT)]):
            query = f"SELECT {column.is_set} FROM {top.table.name} u ORDER BY {top.key} DESC LIMIT {NEWEST}"
            filled = [each for (each,) in self._probe.rows(top.table, escaped(query))]
            if any(filled) or not filled:
                return column
        return None

    def _lock(self) -> list[str]:
        """Where activating writes to another table, the user's row alone is not enough."""
        layout, column = self._layout, self._pending.column
        key, source = (
            layout.top.key,
            " ".join([f"FROM {layout.top.table.name} u", *layout.joins[: layout.top != self._user]]),
        )
        lines = [f"SELECT {key} AS id {source} WHERE {key} = ANY(:ids)"]
        if column and column.alias not in ("u", self._user.alias):
            rows = f"FROM {column.table.name} t WHERE {layout.pointers[column.alias].join('t', self._user.alias)}"
            lines.append(
                f"AND (SELECT count(*) FROM (SELECT {rows} FOR UPDATE SKIP LOCKED) ours) = (SELECT count(*) {rows})"
            )
        return [*lines, f"FOR UPDATE OF {', '.join(dict.fromkeys(['u', self._user.alias]))} SKIP LOCKED"]

    @property
    def _user_row(self) -> list[Owned]:
        """Where the account is keyed on the parent row, the user's own row is one that goes with it."""
        pointer = self._layout.pointers.get(self._user.alias)
        return [Owned(plain(pointer.table.name), pointer.columns[0])] if pointer else []

    def _holds(self) -> tuple[list[Sign], Offer]:
        layout, token = self._layout, self._token
        holds = [sign for row in dict.fromkeys([layout.top, self._user]) for sign in signs(row)]
        if pointer := layout.pointers.get(self._user.alias):
            others = (
                f"{pointer.table.name} other WHERE {pointer.join('other', 'u')} AND "
                f"{self._user.key._replace(alias='other')} <> {self._user.key}"
            )
            holds.append(Sign(f"EXISTS (SELECT FROM {others})", f"it shares its row in {plain(layout.top.table.name)}"))
        if token and token.column != self._pending.column:
            holds.append(Sign(token.column.is_unset, "it has no activation key, so it did not sign up as others do"))
        sample, differences = self._sample(holds)

        def references(owned: Sequence[Owned]) -> References:
            return References(self._catalog, layout.top.table, [*self._user_row, *owned], by_name=True)

        offered = offer(
            self._probe, references, sample, [each.table for each in layout.pointers.values()], counts_rows=True
        )
        # Asking for a new link may add a token, so those are not counted.
        uncounted = {self._user.table, *([token.column.table] if token else [])}
        paths = [each for each in reversed(offered.references.owned) if each.end.table not in uncounted]
        differences += [self._unusual_number(each, offered.sample) for each in paths if offered.sample.is_fresh]
        # A run finds the foreign keys, and the other rows of an owned table, by itself.
        owned = [each.pointers for each in offered.references.owned]
        by_name = [
            Sign(f"EXISTS (SELECT {each.rows})", f"the table {plain(each.end.table.name)} refers to it")
            for each in offered.references.holders
            if not each.pointers[-1].has_foreign_key and each.pointers not in owned
        ]
        return holds + differences + by_name, offered

    def _unusual_number(self, path: Path, sample: Sample) -> Sign:
        every_row = reduce(Path.then, path.pointers, Path.of(path.users))
        counts = Counter(
            each for (each,) in self._probe.rows(path.end.table, every_row.select(), ids=array(sample.ids))
        )
        most = median_high(counts.values() or [1])
        reason = f"it has more or fewer rows in {plain(path.end.table.name)} than a sign-up has"
        return Sign(f"(SELECT count(*) {every_row.rows}) NOT BETWEEN 1 AND {most}", reason)

    def _sample(self, holds: Sequence[Sign]) -> tuple[Sample, list[Sign]]:
        """The newest sign-ups that show no sign of use, and a hold for each way in which most of them are alike."""
        layout, created, token = self._layout, self._created, self._token
        kinds = [each for each in self._user.all(_KIND_OF_USER, TEXT, NUMBER, FLAG) if each != self._pending.column]
        tests = [
            self._pending.condition,
            *(each.is_unset for each in self._logins),
            *(f"({each.condition}) IS NOT TRUE" for each in holds),
        ]
        is_fresh = f"{created.as_time} > now() - interval '{FRESH_FOR.days} days'" if created else "false"
        order = layout.top.key if layout.top.key.has_kind(NUMBER) or not created else created
        query = (
            f"SELECT {layout.top.key}::text AS id, {self._user.key}::text AS user_id, {is_fresh} AS is_fresh,"
            f" ARRAY[{', '.join(f'{each}::text' for each in kinds)}]::text[] AS kinds"
            f" {layout.source} WHERE {' AND '.join(tests)} ORDER BY {order} DESC LIMIT {NEWEST}"
        )
        rows = self._probe.rows(self._user.table, escaped(query))
        example = next((row.id for row in rows if token and row.user_id == token.user_id), None)
        sample, differences = Sample.of([(row.id, row.is_fresh) for row in rows], example), []
        for place, column in enumerate(kinds):
            values = {row.id: row.kinds[place] for row in rows if row.id in sample.ids}
            if example and column in self._user.all(_TENANT):  # Another tenant's link may have another host.
                usual_values = [(next(row.kinds[place] for row in rows if row.id == example), len(values))]
            else:
                usual_values = Counter(values.values()).most_common(1)
            for usual, count in usual_values:
                if count > len(values) / 2:
                    differs = (
                        f"{column} IS NOT NULL" if usual is None else f"{column} IS DISTINCT FROM {literal(usual)}"
                    )
                    differences.append(Sign(differs, f"its {column.name} is not that of a usual sign-up"))
                    sample = sample.without([each for each, value in values.items() if value != usual])
        return sample, differences

    def _unserved(self) -> list[str]:
        users = self._user.table
        twins = [each.name for each in self._catalog.tables if each.bare_name == users.bare_name and each is not users]
        notes = [f"The draft does not cover {some_of(twins)}. Each needs a site of its own: see docs/install.md."]
        return (notes if twins else []) + hidden_by_logins(self._probe, self._layout, self._pending)

    def _about_the_link(self) -> list[str]:
        token, by_request = self._token, "Let the site send the reminder, with resend_request: see docs/requests.md."
        if not token and self._example:
            return [
                f"The example link's token is in none of the newest {NEWEST} sign-ups' rows, "
                "neither as it is nor as MD5 or SHA-256 in a text column. "
                f"So it is probably signed, or stored in a way that we do not know. {by_request}"
            ]
        if not token:
            return [
                "No column seems to hold the link's key. Run init again with --example-link, which looks further. "
                f"Or: {by_request}"
            ]
        if not token.can_be_mailed:
            return [
                f"{token.column.full_name} keeps a hash of a short code, which we cannot replace safely. {by_request}"
            ]
        if token.example:
            found = f"The example link's token is in {token.column.full_name}" + (
                "." if token.form == PLAIN else f", as {token.form}."
            )
        else:
            found = (
                f"Guess: {token.column.full_name} is the link's key. If it is only a hash, every link is dead: "
                "--example-link shows which."
            )
        lifetime = (
            "We found no column that says when a link expires. If the site's links do expire, "
            "reminders may carry dead ones: "
            "try one with the command remind, and add link_expires to 'pending'."
        )
        return [found] if token.expiry else [found, lifetime]
