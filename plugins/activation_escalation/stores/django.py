"""What the Django applications share: ready-made statements, fitted to the site's user table."""

from functools import cached_property
from pathlib import Path
from typing import Any

import psycopg

from activation_escalation.database import cause, is_connection_lost, lacks_privilege
from activation_escalation.errors import SettingsError
from activation_escalation.statements import identifier, parse
from activation_escalation.stores.sql.contract import Statements
from activation_escalation.stores.sql.references import References, find_table
from activation_escalation.stores.sql.store import SqlStore


class DjangoStore(SqlStore):
    file: str
    own_tables: tuple[str, ...]
    if_missing = ""
    """What it may mean that the first of its own tables does not exist."""
    reads = frozenset({"activation_url", "user_table", "owned_tables", "hold_when", "link_lifetime", "stored_timezone"})

    @cached_property
    def _users(self) -> Any:
        return find_table(self.db, self.settings.user_table or "auth_user")

    def _has_table(self, name: str) -> bool:
        return bool(self.db.value("SELECT to_regclass(%(name)s)", name=name))

    def _words(self) -> dict[str, str]:
        """What takes the place of the words in braces in its file."""

        def present(*columns: str) -> list[str]:
            return [f"u.{column}" for column in columns if column in self._users.columns]

        return {
            "users": self._users.name,
            "id": identifier(self._users.primary_key[0]),
            "username": [*present("username"), "u.email"][0],
            "name": f"concat_ws(' ', {', '.join(present('first_name', 'last_name')) or 'NULL'})",
            "is_staff": " OR ".join(present("is_staff", "is_superuser")) or "false",
        }

    def _read_statements(self) -> tuple[Statements, str]:
        application, words = self.settings.application, self._words
        if not self._has_table(self.own_tables[0]):
            raise SettingsError(
                f"The database has no table {self.own_tables[0]}, so this site does not use {application}: "
                f"check the Connection, or the setting application.{self.if_missing}"
            )
        text = Path(__file__).with_name(self.file).read_text(encoding="utf-8")
        source = f"the ready-made set for {application}"
        statements = parse(text.format(hold_when="{hold_when}", **words()), source)
        statements["pending"] = [statements["pending"][0].replace("{hold_when}", self._hold_when())]
        return statements, source

    def _hold_when(self) -> str:
        if not (condition := self.settings.hold_when):
            return "false"
        try:
            self.db.run(f"EXPLAIN SELECT FROM {self._users.name} u WHERE ({condition})")
        except psycopg.Error as error:
            if is_connection_lost(error):
                raise
            if not lacks_privilege(error):  # That is reported together with all the others.
                raise SettingsError(f"The setting hold_when does not work: {cause(error)}.") from None
        return f"({condition})"

    def _read_references(self) -> References:
        return References(self.db, self._users, self.settings.owned_tables, self.own_tables)
