"""An application whose statements ship with us, in a file that is named as its module is."""

import sys
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import psycopg
from pydantic import PlainValidator

from activation_escalation.database.session import Database, cause, is_connection_lost, lacks_privilege
from activation_escalation.database.statements import parse
from activation_escalation.errors import SettingsError
from activation_escalation.settings.fields import Duration
from activation_escalation.stores.base import Recognition
from activation_escalation.stores.sql.application import SqlApplication
from activation_escalation.stores.sql.catalog import Catalog, Table
from activation_escalation.stores.sql.contract import Contract, Statements
from activation_escalation.stores.sql.owned import condition
from activation_escalation.stores.sql.references import References, escaped
from activation_escalation.stores.sql.signs import Sign, all_signs
from activation_escalation.text.links import ExampleLink

Condition = Annotated[str, PlainValidator(condition)]


class ReadyMade(SqlApplication):
    users_tables: ClassVar[tuple[str, ...]]
    """The usual names of its user table."""
    marks: ClassVar[tuple[str, ...]] = ()
    """Columns that its user table always has."""
    if_missing: ClassVar[str] = ""
    """What it may mean that the first of its own tables does not exist."""
    link_path: ClassVar[str]
    notes: ClassVar[tuple[str, ...]] = ()
    """What `init` says that it needs."""
    how_to_remove = "If such a row should go, let the site delete, with delete_request."

    class Options(SqlApplication.Options):
        hold_when: Condition = ""
        unmailable_when: Condition = ""
        link_lifetime: Duration = None

    settings: Options

    @classmethod
    def own_tables(cls, users: Table) -> Sequence[str]:
        """Their rows go with the user. The first must exist."""
        return ()

    @classmethod
    def _usual_table(cls, catalog: Catalog) -> str:
        fitting = (name for name in cls.users_tables if (table := catalog.look_up(name)) and not cls._lacks(table))
        return next(fitting, cls.users_tables[0])

    @classmethod
    def recognise(cls, db: Database, example: ExampleLink | None, user_table: str = "") -> Recognition | None:
        catalog = Catalog(db)
        tables = [catalog.user_table(user_table)] if user_table else catalog.tables
        tables = [table for table in tables if not cls._lacks(table)]
        usual = catalog.look_up(cls._usual_table(catalog))
        users = usual if usual in tables else next(iter(tables), None)
        if not users or not all(map(catalog.look_up, cls.own_tables(users)[:1])):
            return None
        beside = "".join(f", and there is a table {name}" for name in cls.own_tables(users)[:1])
        found = Recognition(f"the table {users.name} has {', '.join(cls.marks)}{beside}", {}, cls.link_path)
        found.notes.to_do += cls.notes
        if users is not usual:
            found.settings["user_table"] = users.name
        if tables[1:]:
            found.notes.to_do.append(
                f"The tables {', '.join(table.name for table in tables)} all have those columns. "
                f"If the sign-ups are not in {users.name}, name their table with --user-table."
            )
        found.settings |= cls.shown_by(example, db, users) if example else {}
        return found

    @classmethod
    def shown_by(cls, example: ExampleLink, db: Database, users: Table) -> dict[str, Any]:
        """Settings that only a link can show."""
        return {}

    @classmethod
    def _lacks(cls, table: Table) -> list[str]:
        return [mark for mark in cls.marks if not table.column_like(mark)]

    @cached_property
    def users(self) -> Table:
        return self.catalog.user_table(self.settings.user_table or self._usual_table(self.catalog))

    def has_table(self, name: str) -> bool:
        return bool(self.catalog.oid(name))

    def present(self, *columns: str) -> list[str]:
        """Those of the user's columns that this site has, in snake case or camel case."""
        return [f"u.{self.users.quoted[name]}" for column in columns if (name := self.users.column_like(column))]

    def any_of(self, condition: str, *columns: str) -> str:
        """Whether the condition holds for any of those columns that this site has."""
        return " OR ".join(f"{column}{condition}" for column in self.present(*columns)) or "false"

    def first_of(self, *columns: str) -> str:
        texts = [f"nullif({column}::text, '')" for column in self.present(*columns)]
        return f"coalesce({', '.join(texts) or 'NULL::text'})"

    def words(self) -> dict[str, str]:
        """What takes the place of the words in braces in its file."""
        user = self.users.called("u")
        signs = [] if self.settings.sign_up else all_signs(user)  # With sign_up, the comparison has them.
        holds = [*signs, Sign(self._condition("hold_when"), "hold_when says so")]
        return {
            "users": self.users.name,
            "id": self.users.quoted[user.key.name],
            "locale": self.first_of("locale", "language", "lang"),
            "usual_holds": " ".join(map(str, holds)),
            "unmailable": f"CASE {Sign(self._condition('unmailable_when'), 'unmailable_when says so')} END",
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
        for table in (name for name in self.own_tables(self.users)[:1] if not self.has_table(name)):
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
        return {name: body for name, body in statements.items() if name != "renew" or self.renews()}, source

    def _condition(self, key: str) -> str:
        if not (given := getattr(self.settings, key)):
            return "false"
        try:
            self.db.run(escaped(f"EXPLAIN SELECT FROM {self.users.name} u WHERE ({given})"))
        except psycopg.Error as error:
            if is_connection_lost(error):
                raise
            if not lacks_privilege(error):  # That is reported together with all the others.
                raise SettingsError(f"The setting {key} does not work: {cause(error)}.") from None
        return f"({given})"

    def references(self, contract: Contract) -> References:
        settings, built_in = self.settings, self.own_tables(self.users)
        return References(
            self.catalog, self.users, settings.owned_tables, built_in, by_name=True, sign_up=settings.sign_up
        )
