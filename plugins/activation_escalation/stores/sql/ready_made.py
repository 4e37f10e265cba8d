"""An application whose statements ship with us, in a file that is named as its module is."""

import re
import sys
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar

import psycopg
from pydantic import PlainValidator

from activation_escalation.cleaning import trim
from activation_escalation.database import cause, is_connection_lost, lacks_privilege
from activation_escalation.errors import SettingsError
from activation_escalation.settings.fields import Duration
from activation_escalation.statements import identifier, parse, translate
from activation_escalation.stores.sql.application import SqlApplication
from activation_escalation.stores.sql.contract import Statements
from activation_escalation.stores.sql.references import References, find_table


def _condition(value: object) -> str:
    commands = translate(re.sub(r"(?i)^where\b", "", trim(value))) if isinstance(value, str) else []
    if len(commands) != 1 or re.search(r"%\(\w+\)s", commands[0].replace("%%", "")):
        raise ValueError('it must be one SQL condition on the user\'s row u, such as "u.api_calls > 0"')
    return commands[0]


class ReadyMade(SqlApplication):
    users_table: ClassVar[str]
    own_tables: ClassVar[tuple[str, ...]] = ()
    """Their rows go with the user. The first must exist."""
    if_missing: ClassVar[str] = ""
    """What it may mean that it does not."""

    class Options(SqlApplication.Options):
        needs = ("activation_url",)
        hold_when: Annotated[str, PlainValidator(_condition)] = ""
        link_lifetime: Duration = None

    settings: Options

    @cached_property
    def users(self) -> Any:
        return find_table(self.db, self.settings.user_table or self.users_table)

    def has_table(self, name: str) -> bool:
        return bool(self.db.value("SELECT to_regclass(%(name)s)", name=name))

    def present(self, *columns: str) -> list[str]:
        """Those of the user's columns that this site has."""
        return [f"u.{identifier(column)}" for column in columns if column in self.users.columns]

    def words(self) -> dict[str, str]:
        """What takes the place of the words in braces in its file."""
        return {"users": self.users.name, "id": identifier(self.users.primary_key[0]), "hold_when": "{hold_when}"}

    def renews(self) -> bool:
        return True

    def statements(self) -> tuple[Statements, str]:
        application = self.settings.application
        for table in (name for name in self.own_tables[:1] if not self.has_table(name)):
            raise SettingsError(
                f"The database has no table {table}, so this site does not use {application}: "
                f"check the Connection, or the setting application.{self.if_missing}"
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
