"""An application whose statements ship with us, in a file that is named as its module is."""

import sys
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator

from activation_escalation.database.session import Database
from activation_escalation.database.statements import parse
from activation_escalation.errors import SettingsError
from activation_escalation.settings.fields import Duration
from activation_escalation.stores.base import Recognition
from activation_escalation.stores.sql.application import SqlApplication
from activation_escalation.stores.sql.catalog import Catalog, Table
from activation_escalation.stores.sql.checker import StatementChecker, Statements
from activation_escalation.stores.sql.owned import read_condition
from activation_escalation.stores.sql.references import References, try_query
from activation_escalation.stores.sql.signs import SignOfARealUser, all_signs
from activation_escalation.text.links import ExampleLink

Condition = Annotated[str, PlainValidator(read_condition)]


class ReadyMade(SqlApplication):
    users_tables: ClassVar[tuple[str, ...]]
    """Its user table usually has one of these names."""
    required_columns: ClassVar[tuple[str, ...]] = ()
    """Its user table always has these columns."""
    if_missing: ClassVar[str] = ""
    """This hint is added to the error if the first of its own tables does not exist."""
    link_path: ClassVar[str]
    notes: ClassVar[tuple[str, ...]] = ()
    """`init` tells the operator to do these things."""
    how_to_remove = "If such a row should go, let the site delete, with delete_request."

    class Options(SqlApplication.Options):
        hold_when: Condition = ""
        unmailable_when: Condition = ""
        link_lifetime: Duration = None

    settings: Options

    @classmethod
    def own_tables(cls, users: Table) -> Sequence[str]:
        """Returns the application's tables whose rows are deleted with the user. By default there are none.

        We recognise the application by the first, so a site without it is refused. The others are optional.
        """
        return ()

    @classmethod
    def _usual_table(cls, catalog: Catalog) -> str:
        """Returns the usual name of this application's user table.

        Of several, it takes one that has the right columns.
        """
        for name in cls.users_tables:
            table = catalog.look_up(name)
            if table and not cls._missing_columns(table):
                return name
        return cls.users_tables[0]

    @classmethod
    def recognise(cls, db: Database, example: ExampleLink | None, user_table: str = "") -> Recognition | None:
        """Tells `init` whether the database has this application's tables, and which settings follow from them."""
        catalog = Catalog(db)
        tables = [catalog.user_table(user_table)] if user_table else catalog.tables
        tables = [table for table in tables if not cls._missing_columns(table)]
        usual = catalog.look_up(cls._usual_table(catalog))
        users = usual if usual in tables else next(iter(tables), None)
        if not users:
            return None
        evidence = f"the table {users.name} has {', '.join(cls.required_columns)}"
        if own_tables := cls.own_tables(users):
            if not catalog.look_up(own_tables[0]):
                return None
            evidence += f", and there is a table {own_tables[0]}"
        found = Recognition(evidence, link=cls.link_path)
        found.notes.to_do += cls.notes
        if users is not usual:
            found.settings["user_table"] = users.name
        if len(tables) > 1:
            found.notes.to_do.append(
                f"The tables {', '.join(table.name for table in tables)} all have those columns. "
                f"If the sign-ups are not in {users.name}, name their table with --user-table."
            )
        if example:
            found.settings |= cls.settings_from_example(example, db, users)
        return found

    @classmethod
    def settings_from_example(cls, example: ExampleLink, db: Database, users: Table) -> dict[str, Any]:
        """Returns the settings that `init` can learn only from an example link. Most applications have none."""
        return {}

    @classmethod
    def _missing_columns(cls, table: Table) -> list[str]:
        """Returns the columns that the given table lacks for being this application's user table."""
        return [column for column in cls.required_columns if not table.column_like(column)]

    @cached_property
    def users(self) -> Table:
        """Returns the user table: the one that the setting user_table names, or else the application's usual one."""
        return self.catalog.user_table(self.settings.user_table or self._usual_table(self.catalog))

    def has_table(self, name: str) -> bool:
        return bool(self.catalog.oid(name))

    def present(self, *columns: str) -> list[str]:
        """Returns SQL for those of these optional columns that this site's user table has, however it spells them."""
        return [f"u.{self.users.quoted[name]}" for column in columns if (name := self.users.column_like(column))]

    def any_of(self, condition: str, *columns: str) -> str:
        """Returns SQL that is true if a `condition` such as " <> ''" holds for any of these optional columns."""
        return " OR ".join(f"{column}{condition}" for column in self.present(*columns)) or "false"

    def first_of(self, *columns: str) -> str:
        """Returns SQL for the first of these optional columns that this site has and that is not empty."""
        texts = [f"nullif({column}::text, '')" for column in self.present(*columns)]
        return f"coalesce({', '.join(texts) or 'NULL::text'})"

    def placeholders(self) -> dict[str, str]:
        """Returns the SQL for each {placeholder} in the application's statements, fitted to this site's tables.

        These are the ones that all applications share, such as the reasons to hold an account.
        """
        user = self.users.aliased("u")
        signs = [] if self.settings.sign_up else all_signs(user)  # The setting sign_up covers these too.
        holds = [*signs, SignOfARealUser(self._condition("hold_when"), "hold_when says so")]
        return {
            "users": self.users.name,
            "id": self.users.quoted[user.key.name],
            "locale": self.first_of("locale", "language", "lang"),
            "usual_holds": " ".join(map(str, holds)),
            "unmailable": f"CASE {SignOfARealUser(self._condition('unmailable_when'), 'unmailable_when says so')} END",
        }

    def why_members_look_pending(self) -> str | None:
        """Returns why this site's tables cannot tell a member from an abandoned sign-up. By default they can."""
        return None

    def purge_refusal(self) -> str | None:
        """Returns why nobody may be purged, if members may look pending and the operator has not ruled that out."""
        if getattr(self.settings, "verification_required", False):
            return None
        if not (reason := self.why_members_look_pending()):
            return None
        return (
            f"{reason}, so a member who has not verified looks like an abandoned sign-up; if nobody can sign in "
            "unverified, say so with verification_required: true"
        )

    def renews(self) -> bool:
        """Whether the statement 'renew' is used, so that a reminder makes the link work again."""
        return True

    def statements(self) -> tuple[Statements, str]:
        """Returns the application's statements, fitted to this site's tables. Raises if its tables are missing."""
        application = self.settings.application
        own_tables = self.own_tables(self.users)
        if own_tables and not self.has_table(own_tables[0]):
            raise SettingsError(
                f"The database has no table {own_tables[0]}, so this site does not use {application}: "
                f"check the Connection, or the setting application.{self.if_missing}"
            )
        if missing := self._missing_columns(self.users):
            column = missing[0]
            raise SettingsError(
                f"The table {self.users.name} has no column {column}, so it does not hold the users of {application}: "
                "check the settings application and user_table."
            )
        file = Path(str(sys.modules[type(self).__module__].__file__)).with_suffix(".sql")
        source = f"the ready-made set for {application}"
        statements = parse(file.read_text(encoding="utf-8").format(**self.placeholders()), source)
        return {name: body for name, body in statements.items() if name != "renew" or self.renews()}, source

    def _condition(self, key: str) -> str:
        """Returns the SQL condition in that setting, after trying it. Without the setting it is "false"."""
        if not (given := getattr(self.settings, key)):
            return "false"
        try_query(self.db, f"SELECT FROM {self.users.name} u WHERE ({given})", f"The setting {key}")
        return f"({given})"

    def references(self, checker: StatementChecker) -> References:
        """Returns the finder of the rows that refer to a user, which hold the account or are deleted with it."""
        settings = self.settings
        built_in = self.own_tables(self.users)
        return References(
            self.catalog, self.users, settings.owned_tables, built_in, by_name=True, sign_up=settings.sign_up
        )
