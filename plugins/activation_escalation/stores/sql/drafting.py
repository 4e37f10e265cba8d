"""Drafting the statements for a schema that we do not know, from the names and types of its columns."""

import re
from contextlib import suppress
from typing import Any

import psycopg

from activation_escalation.database.session import Database
from activation_escalation.stores.base import Recognition
from activation_escalation.stores.sql.catalog import all_tables, describe_references, names_parent, quoted, squeezed
from activation_escalation.stores.sql.references import keys_to
from activation_escalation.text.privacy import one_line

TEXT, TIME, FLAG, NUMBER = "text|character|citext|enum|uuid", "timestamp|date$", "boolean", "smallint|integer|bigint"
# Names are matched whole, in lower case and without underscores. Earlier patterns win.
_USERS = (
    r"(app|auth|site)?users?",
    r"(user)?(account|member|customer|person|people|identit(y|ie))s?",
    r".*user(s|entity)?",
)
_EMAIL = (r"e?mail(address)?", r"(user|primary|login|contact)e?mail(address)?")
_USERNAME = (r"(user|login|screen|nick)name", r"(user)?login|handle|nick")
_NAME = (r"(full|display|real)name", "name", r"(first|given)name")
_CREATED = (
    r"(date|time)?(created?|creation|inserted|joined|registered|registration|signedup|signup)(at|on|date|time|datetime|timestamp|ts|unix|utc)?",
)
_CONFIRMED = (r"(is|date)?(e?mail)?(confirm|verifi|activat|validat)(ed|ion|ation|cation)(e?mail)?(at|on|date|time)?",)
_ACTIVE = (r"(is)?(active|enabled)",)
_WAITING = r"(pending|unverified|unconfirmed|awaiting|notverified|notconfirmed|new|registered).*"
_LOGIN = (
    r"(last|current)(login|loggedin|logon|signin|signedin|seen|active|visit|access)(at|on|date|time|unix)?",
    r"(login|signin)count",
)
_TOKEN = (r"(e?mail)?(confirm|confirmation|verify|verification|activation|validation)(token|key|code)", "token")
_SIGNS = {
    r"(is)?(admin|administrator|staff|superuser|superadmin|moderator)": "it is staff",
    r"(is)?(banned|blocked|suspended|disabled|locked|deactivated)(at|on|until|till)?|prohibitlogin": "it is barred",
    r"(is)?(deleted|removed)(at|on)?": "the site has deleted it",
    r"(is)?invited(at|on)?": "it was invited",
}


class _Table:
    def __init__(self, db: Database, row: Any) -> None:
        self.db, self.row, self.name = db, row, row.name

    def all(self, patterns: tuple[str, ...], *kinds: str) -> list[str]:
        return [
            column
            for pattern in patterns
            for column, kind in self.row.columns.items()
            if re.fullmatch(pattern, squeezed(column)) and re.match("|".join(kinds), kind)
        ]

    def first(self, patterns: tuple[str, ...], *kinds: str) -> str | None:
        return next(iter(self.all(patterns, *kinds)), None)

    def sql(self, column: str) -> str:
        return quoted(self.db, self.row)[column]

    def is_set(self, column: str) -> str:
        kind, name = self.row.columns[column], f"u.{self.sql(column)}"
        return name if kind == FLAG else f"{name} > 0" if re.match(NUMBER, kind) else f"{name} IS NOT NULL"

    def is_unset(self, column: str) -> str:
        kind, name = self.row.columns[column], f"u.{self.sql(column)}"
        return (
            f"NOT {name}"
            if kind == FLAG
            else f"coalesce({name}, 0) = 0"
            if re.match(NUMBER, kind)
            else f"{name} IS NULL"
        )

    def values(self, column: str) -> list[str]:
        with suppress(psycopg.errors.InsufficientPrivilege):
            query = f"SELECT DISTINCT {self.sql(column)}::text FROM (SELECT * FROM {self.name} LIMIT 100000) some_rows"
            return [value for (value,) in self.db.connection.execute(query) if value]
        return []

    @property
    def likeness(self) -> int:
        """To a table of users."""
        by_name = [
            len(_USERS) - place for place, each in enumerate(_USERS) if re.fullmatch(each, squeezed(self.row.bare_name))
        ]
        parts = (_EMAIL, _CREATED, _CONFIRMED, _USERNAME, (".*(password|passwd|pwd).*",))
        return max(by_name, default=0) + sum(bool(self.first(patterns, ".")) for patterns in parts)


def draft(db: Database) -> Recognition | None:
    tables = {row.oid: _Table(db, row) for row in all_tables(db)}
    likely = sorted(
        (each for each in tables.values() if len(each.row.primary_key) == 1), key=lambda each: -each.likeness
    )
    for users in likely:
        if users.likeness >= 3 and (email := _email(users, tables)):
            return _draft(users, email, tables)
    return None


def _email(users: _Table, tables: dict[int, _Table]) -> str | None:
    if column := users.first(_EMAIL, TEXT):
        return f"u.{users.sql(column)}"
    for key in keys_to(users.db, users.row):
        child = tables.get(key.oid)
        if child and (column := child.first(_EMAIL, TEXT)) and re.search("mail|user", child.name, re.IGNORECASE):
            order = "".join(f" ORDER BY {child.sql(each)} DESC" for each in child.all((r"(is)?primary",), FLAG)[:1])
            where = f"{child.sql(key.columns[0])} = u.{users.sql(key.targets[0])}"
            return f"(SELECT {child.sql(column)} FROM {child.name} WHERE {where}{order} LIMIT 1)"
    return None


def _draft(users: _Table, email: str, tables: dict[int, _Table]) -> Recognition:
    key, notes = users.sql(users.row.primary_key[0]), []

    def guess(line: str, meaning: str) -> str:
        notes.append(f"Guess: {meaning}.")
        return f"{line}  -- guess: {one_line(meaning)}"

    username, name, token = (users.first(patterns, TEXT) for patterns in (_USERNAME, _NAME, _TOKEN))
    lines = [f"SELECT u.{key} AS id,", guess(f"  {email} AS email,", f"{email} is its address")]
    shown = f"coalesce(u.{users.sql(username)}, {email})" if username else email
    lines.append(guess(f"  {shown} AS username,", f"{f'u.{username}' if username else 'the address'} is its user name"))
    lines += [guess(f"  u.{users.sql(name)} AS name,", f"u.{name} is the person's name")] if name else []
    if locale := users.first(("(preferred)?(locale|language|lang)",), TEXT):
        lines.append(guess(f"  u.{users.sql(locale)} AS locale,", f"u.{locale} is the person's language"))
    if token:
        meaning = f"u.{token} is the link's key as it is mailed; if it is only a hash, use resend_request"
        lines.append(guess(f"  u.{users.sql(token)} AS key,", meaning))
    if holds := [guess(*hold) for hold in _holds(users, tables)]:
        lines += ["  CASE", *holds, "  END AS held,"]
    lines += [guess(*_created(users)), guess(f"FROM {users.name} u", f"{users.name} is the table of users")]
    lines.append(guess(*_unconfirmed(users, token)))
    logins = users.all(_LOGIN, TIME, NUMBER)
    lines += [guess(f"  AND {users.is_unset(each)}", f"a member who has signed in has u.{each}") for each in logins]

    statements = {
        "pending": lines,
        "lock": f"SELECT {key} AS id FROM {users.name} WHERE {key} = ANY(:ids) FOR UPDATE SKIP LOCKED",
        "delete": f"DELETE FROM {users.name} WHERE {key} = ANY(:ids)",
    }
    found = Recognition(
        "no ready-made application fits, so these statements are drafted", {"user_table": users.name}, "", notes
    )
    if not logins:
        notes.append(
            "No column shows a login. If members can sign in unverified, they look pending: leave the purge off."
        )
    if not token:
        notes.append("No column holds a link's key, so let the site send the reminder, with resend_request.")
    if parent := names_parent(users.db, users.row):
        notes.append(
            f"The user name is in {parent}, which 'delete' leaves: key the statements on it, or use delete_request."
        )
    if any("without" in users.row.columns[each] for each in users.all(_CREATED, TIME)[:1]):
        found.settings["stored_timezone"] = "UTC"
        notes.append("Guess: times without a zone are UTC (stored_timezone).")
    describe_references(users.db, users.row, found).settings["statements"] = statements
    return found


def _created(users: _Table) -> tuple[str, str]:
    if not (column := users.first(_CREATED, TIME, NUMBER)):
        return "  NULL::timestamptz AS created", "no column says when it signed up, so all are held until you name one"
    value, kind = f"u.{users.sql(column)}", users.row.columns[column]
    if re.match(NUMBER, kind):  # Seconds or milliseconds, and 0 where it is not known.
        value = f"to_timestamp(nullif({value}, 0) / CASE WHEN {value} > 1e11 THEN 1000.0 ELSE 1 END)"
    elif kind == "date":  # The end of the day, so that nobody is taken early.
        value = f"({value} + 1)::timestamptz"
    return f"  {value} AS created", f"u.{column} is when it signed up"


def _unconfirmed(users: _Table, token: str | None) -> tuple[str, str]:
    if column := users.first(_CONFIRMED, TIME, FLAG, NUMBER):
        return f"WHERE {users.is_unset(column)}", f"an account is pending until u.{column} is set"
    for column in users.all((r"(account|user)?(status|state)",), TEXT):
        for value in users.values(column):
            if re.fullmatch(r"\w+", value) and re.fullmatch(_WAITING, squeezed(value)):
                return f"WHERE u.{users.sql(column)} = '{value}'", f"an account is pending while u.{column} is {value}"
    if column := users.first(_ACTIVE, FLAG, NUMBER):
        return f"WHERE {users.is_unset(column)}", f"an account is pending until u.{column} is set, unless it was banned"
    if token and token != "token":
        return f"WHERE u.{users.sql(token)} IS NOT NULL", f"activating clears u.{token}"
    return "WHERE false", "no column shows who is pending, so nobody is until you write this condition"


def _holds(users: _Table, tables: dict[int, _Table]) -> list[tuple[str, str]]:
    holds = [
        (f"    WHEN {users.is_set(column)} THEN '{reason}'", f"with u.{column}, {reason}")
        for pattern, reason in _SIGNS.items()
        for column in users.all((pattern,), FLAG, TIME, NUMBER)
    ]
    keyed = {key.oid for key in keys_to(users.db, users.row)} | {users.row.oid}
    pointer, key = (
        rf"(user|{re.escape(squeezed(users.row.bare_name).removesuffix('s'))})id",
        users.sql(users.row.primary_key[0]),
    )
    for other in (table for oid, table in tables.items() if oid not in keyed):
        for column in other.all((pointer,), ".")[:1]:  # Only a foreign key is seen without this.
            is_alike = other.row.columns[column] == users.row.columns[users.row.primary_key[0]]
            cast, reason = "" if is_alike else "::text", f"the table {other.name} refers to it".replace("'", "''")
            condition = f"u.{key}{cast} IN (SELECT {other.sql(column)}{cast} FROM {other.name})"
            holds.append(
                (
                    f"    WHEN {condition} THEN '{reason}'",
                    f"{other.name}.{column} refers to a user, with no foreign key",
                )
            )
    return holds
