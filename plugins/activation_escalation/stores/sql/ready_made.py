"""An application whose statements ship with us, in a file that is named as its module is."""

import re
import sys
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import psycopg
from pydantic import PlainValidator

from activation_escalation.database.session import Database, cause, is_connection_lost, lacks_privilege
from activation_escalation.database.statements import identifier, parse, translate
from activation_escalation.errors import SettingsError
from activation_escalation.settings.fields import Duration
from activation_escalation.stores.base import Recognition
from activation_escalation.stores.sql.application import SqlApplication
from activation_escalation.stores.sql.catalog import all_tables, column_like, describe_references
from activation_escalation.stores.sql.contract import Statements
from activation_escalation.stores.sql.references import References, find_table, look_up
from activation_escalation.text.cleaning import trim


def _condition(value: object) -> str:
    commands = translate(re.sub(r"(?i)^where\b", "", trim(value))) if isinstance(value, str) else []
    if len(commands) != 1 or re.search(r"%\(\w+\)s", commands[0].replace("%%", "")):
        raise ValueError('it must be one SQL condition on the user\'s row u, such as "u.api_calls > 0"')
    return commands[0]


class ReadyMade(SqlApplication):
    users_table: ClassVar[str]
    marks: ClassVar[tuple[str, ...]] = ()
    """Columns that its user table always has."""
    own_tables: ClassVar[tuple[str, ...]] = ()
    """Their rows go with the user. The first must exist."""
    if_missing: ClassVar[str] = ""
    """What it may mean that it does not."""
    link_path: ClassVar[str]
    notes: ClassVar[tuple[str, ...]] = ()
    """What `init` says that it needs."""

    class Options(SqlApplication.Options):
        hold_when: Annotated[str, PlainValidator(_condition)] = ""
        link_lifetime: Duration = None

    settings: Options

    @classmethod
    def recognise(cls, db: Database) -> Recognition | None:
        tables = [table for table in all_tables(db) if not cls._lacks(table)]
        usual = look_up(db, cls.users_table)
        users = next((table for table in tables if usual and table.oid == usual.oid), next(iter(tables), None))
        if not users or not all(look_up(db, name) for name in cls.own_tables[:1]):
            return None
        beside = "".join(f", and there is a table {name}" for name in cls.own_tables[:1])
        found = Recognition(
            f"the table {users.name} has {', '.join(cls.marks)}{beside}", {}, cls.link_path, [*cls.notes]
        )
        if not usual or users.oid != usual.oid:
            found.settings["user_table"] = users.name
        if tables[1:]:
            found.notes.append(
                f"Guess: {', '.join(table.name for table in tables)} all have those columns; see user_table."
            )
        return describe_references(db, users, found, cls.own_tables)

    @classmethod
    def _lacks(cls, table: Any) -> list[str]:
        return [mark for mark in cls.marks if not column_like(table, mark)]

    @cached_property
    def users(self) -> Any:
        return find_table(self.db, self.settings.user_table or self.users_table)

    def has_table(self, name: str) -> bool:
        return bool(look_up(self.db, name))

    def present(self, *columns: str) -> list[str]:
        """Those of the user's columns that this site has, in snake case or camel case."""
        return [f"u.{identifier(name)}" for column in columns if (name := column_like(self.users, column))]

    def any_of(self, condition: str, *columns: str) -> str:
        """Whether the condition holds for any of those columns that this site has."""
        return " OR ".join(f"{column}{condition}" for column in self.present(*columns)) or "false"

    def first_of(self, *columns: str) -> str:
        texts = [f"nullif({column}::text, '')" for column in self.present(*columns)]
        return f"coalesce({', '.join(texts) or 'NULL::text'})"

    def words(self) -> dict[str, str]:
        """What takes the place of the words in braces in its file."""
        return {
            "users": self.users.name,
            "id": identifier(self.users.primary_key[0]),
            "locale": self.first_of("locale", "language", "lang"),
            "hold_when": "{hold_when}",
        }

    def looks_like_a_member(self) -> str | None:
        """Why its tables cannot tell a member from an abandoned sign-up."""
        return None

    def purge_refusal(self) -> str | None:
        if getattr(self.settings, "verification_required", False) or not (reason := self.looks_like_a_member()):
            return None
        return (
            f"{reason}, so a member who has not verified looks like an abandoned sign-up; if nobody can sign in "
            "unverified, say so with verification_required: true"
        )

    def renews(self) -> bool:
        return True

    def statements(self) -> tuple[Statements, str]:
        application = self.settings.application
        for table in (name for name in self.own_tables[:1] if not self.has_table(name)):
            raise SettingsError(
                f"The database has no table {table}, so this site does not use {application}: "
                f"check the Connection, or the setting application.{self.if_missing}"
            )
        for column in self._lacks(self.users):
            raise SettingsError(
                f"The table {self.users.name} has no column {column}, so it does not hold the users of {application}: "
                "check the settings application and user_table."
            )
        file = Path(str(sys.modules[type(self).__module__].__file__)).with_suffix(".sql")
        source = f"the ready-made set for {application}"
        statements = parse(file.read_text(encoding="utf-8").format(**self.words()), source)
        statements["pending"] = [statements["pending"][0].replace("{hold_when}", self._hold_when())]
        return {name: body for name, body in statements.items() if name != "renew" or self.renews()}, source

    def _hold_when(self) -> str:
        if not (condition := self.settings.hold_when):
            return "false"
        try:
            self.db.run(f"EXPLAIN SELECT FROM {self.users.name} u WHERE ({condition})")
        except psycopg.Error as error:
            if is_connection_lost(error):
                raise
            if not lacks_privilege(error):  # That is reported together with all the others.
                raise SettingsError(f"The setting hold_when does not work: {cause(error)}.") from None
        return f"({condition})"

    def references(self) -> References:
        return References(self.db, self.users, self.settings.owned_tables, self.own_tables)
