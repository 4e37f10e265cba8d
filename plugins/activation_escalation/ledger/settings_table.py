"""The `settings` table: a row of overrides for each manager that has any."""

from collections.abc import Mapping
from typing import Any

from psycopg.types.json import Jsonb

from activation_escalation.database.statements import identifier
from activation_escalation.errors import SettingsError
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.settings.precedence import TABLE
from activation_escalation.text.cleaning import MAX_CHARACTERS, normalise, read_json

_JSON_COLUMNS = ("template", "translations", "actions")


class SettingsTable:
    def __init__(self, ledger: Ledger) -> None:
        """Reads the whole table of the managers' settings once. It takes whichever columns the table has so far."""
        self._ledger = ledger
        self._rows: dict[str, list[Any]] = {}
        table = ledger.for_site("activation_escalation.settings s")
        described = ledger.db.run(f"SELECT * FROM {table} LIMIT 0").description or []
        self._columns = [column.name for column in described[1:]]
        # As text, so that the limits on size and nesting apply before anything is parsed.
        columns = "".join(f", left({key}::text, %(most)s) AS {key}" for key in map(identifier, self._columns))
        for row in ledger.db.run(f"SELECT manager_id{columns} FROM {table}", most=MAX_CHARACTERS + 1):
            self._rows.setdefault(normalise(row.manager_id), []).append(row)

    @property
    def manager_ids(self) -> set[str]:
        """Returns the ids that have a row, so that we can warn of one that names no manager."""
        return set(self._rows)

    @property
    def keys_in_use(self) -> set[str]:
        """Returns the settings that any row gives, so that we can warn of one that this application does not read."""
        return {key for rows in self._rows.values() for row in rows for key in self._columns if getattr(row, key)}

    def texts(self, manager_id: str) -> dict[str, str]:
        """Returns the settings that the manager's row gives, as unchecked text.

        Two rows for one manager are refused.
        """
        rows = self._rows.get(normalise(manager_id), [])
        if len(rows) > 1:
            raise SettingsError(f"There are {len(rows)} rows for the manager {manager_id} in {TABLE}.")
        return {key: value for row in rows for key in self._columns if (value := getattr(row, key)) is not None}

    def row(self, manager_id: str) -> dict[str, Any]:
        """Returns the settings that the manager's row gives, with those parsed that are stored as JSON."""
        return {
            key: read_json(value, f"the column {key} of {TABLE}") if key in _JSON_COLUMNS else value
            for key, value in self.texts(manager_id).items()
        }

    def save(self, manager_id: str, row: Mapping[str, Any], changes: Mapping[str, object]) -> None:
        """Replaces the manager's row, and records the changes in the ledger."""
        ledger = self._ledger
        values = {key: Jsonb(value) if key in _JSON_COLUMNS else value for key, value in row.items()}
        spellings = [manager_id, *(old.manager_id for old in self._rows.get(normalise(manager_id), []))]
        with ledger.db.transaction():
            ledger.run("LOCK TABLE activation_escalation.settings IN SHARE ROW EXCLUSIVE MODE")
            ledger.run("DELETE FROM activation_escalation.settings WHERE manager_id = ANY(%(ids)s)", ids=spellings)
            if row:
                ledger.run(
                    f"INSERT INTO activation_escalation.settings (manager_id, {', '.join(values)})"
                    f" VALUES (%(manager_id)s, {', '.join(f'%({key})s' for key in values)})",
                    manager_id=manager_id,
                    **values,
                )
            ledger.record(manager_id, None, Event.SETTINGS_CHANGED, changes=changes)
