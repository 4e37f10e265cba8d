"""The tables that refer to a user: those that go with the account, and those that hold it."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from activation_escalation.database.session import Database, array
from activation_escalation.database.statements import beside, identifier
from activation_escalation.errors import SettingsError
from activation_escalation.text.cleaning import show, suggest, word

SQL = beside(__file__, "references.sql")
NOBODY = "SELECT '' AS id WHERE false"


def look_up(db: Database, name: str) -> Any:
    """Its `oid`, `name`, `primary_key`, and the type of each of its `columns`. It needs no privilege."""
    return db.run(SQL["table"], name=name, bare=name.replace(" ", "")).fetchone()


def keys_to(db: Database, table: Any) -> list[Any]:
    """The foreign keys that refer to it."""
    return db.run(SQL["foreign_keys"], oid=table.oid).fetchall()


def find_table(db: Database, name: str) -> Any:
    if not (table := look_up(db, name)):
        raise SettingsError(f"The user table {show(name)} does not exist: check the setting user_table.")
    if len(table.primary_key) != 1:
        raise SettingsError(f"The user table {table.name} needs a primary key of one column.")
    return table


def plain(name: str) -> str:
    return word(name).replace('"', "").removeprefix("public.")


class References:
    """Follows foreign keys from the user table down through the owned tables.

    Any other table on the way holds the account, even if its key would cascade: nobody has said
    that its rows may go.
    """

    def __init__(self, db: Database, users: Any, owned: Collection[str], built_in: Collection[str] = ()) -> None:
        self._db, self._users = db, users
        self._id = f"t0.{identifier(users.primary_key[0])}"
        self._owned = set(map(plain, [*owned, *built_in]))
        self._seen: set[str] = set()
        self._covered = {users.oid}
        self._holders: list[tuple[str, str]] = []
        self._deletes: list[str] = []
        self._follow([users], [f"{self._id} = ANY(%(ids)s)"])
        for name in set(map(plain, owned)) - self._seen:
            raise SettingsError(
                f"The setting owned_tables lists {show(name)}, which has no foreign key to {users.name} "
                f"or to an owned table; {suggest(name, self._seen)}"
            )

    def _follow(self, path: list[Any], conditions: list[str]) -> None:
        depth = len(path)
        keys = keys_to(self._db, path[-1])
        keys_of_table = Counter(key.oid for key in keys)
        for key in keys:
            table, column = plain(key.name), plain(f"{key.name}.{key.columns[0]}")
            is_ambiguous = keys_of_table[key.oid] > 1
            self._seen |= {table, column}
            if is_ambiguous and table in self._owned:
                raise SettingsError(
                    f"The table {table} refers to {path[-1].name} in several ways, so owned_tables must "
                    f"name the column that makes a row the account's own, as in '{column}'."
                )
            joins = [
                f"t{depth}.{identifier(own)} = t{depth - 1}.{identifier(target)}"
                for own, target in zip(key.columns, key.targets, strict=True)
            ]
            tables = [f"{step.name.replace('%', '%%')} t{place}" for place, step in enumerate([*path, key])]
            where = " AND ".join([*conditions, *joins])
            if self._owned & {table, column} and all(step.oid != key.oid for step in path):
                self._covered.add(key.oid)
                self._follow([*path, key], [*conditions, *joins])
                self._deletes.append(f"DELETE FROM {tables[-1]} USING {', '.join(tables[:-1])} WHERE {where}")
            else:
                query = f"SELECT {self._id}::text, {len(self._holders)} FROM {', '.join(tables)} WHERE {where}"
                self._holders.append((column if is_ambiguous else table, query))

    def holds(self, ids: Sequence[str]) -> dict[str, str]:
        if not self._holders:
            return {}
        query = " UNION ".join(query for _, query in self._holders)
        return {
            account_id: f"the table {self._holders[number][0]} refers to it; "
            "if such rows should go with the account, list that table in the setting owned_tables"
            for account_id, number in self._db.run(f"{query} ORDER BY 2 DESC", ids=array(ids))
        }

    def holding(self, relation: str) -> str:
        """A query of the text `id` of each row in the relation that is held."""
        kind = self._users.columns[self._users.primary_key[0]]
        key = f"{relation}.id::{'text' if kind.startswith('character') else kind}"
        joins = [query.replace("= ANY(%(ids)s)", f"= {key}") for _, query in self._holders]
        return " UNION ALL ".join(f"SELECT id FROM {relation} WHERE EXISTS ({join})" for join in joins) or NOBODY

    def owners_of(self, addresses: Sequence[str]) -> dict[str, str]:
        """By id, the users who have one of these addresses."""
        if "email" not in self._users.columns:
            return {}
        address, users = "lower(btrim(t0.email::text))", self._users.name.replace("%", "%%")
        query = f"SELECT {self._id}::text, {address} FROM {users} t0 WHERE {address} = ANY(%(addresses)s::text[])"
        return dict(self._db.run(query, addresses=array(addresses)).fetchall())

    def addresses_of(self, ids: Sequence[str]) -> dict[str, str]:
        if "email" not in self._users.columns:
            return {}
        users = self._users.name.replace("%", "%%")
        query = f"SELECT {self._id}::text, t0.email::text FROM {users} t0 WHERE {self._id} = ANY(%(ids)s)"
        return dict(self._db.run(query, ids=array(ids)).fetchall())

    def delete_owned(self, ids: Sequence[str]) -> None:
        for command in self._deletes:
            self._db.run(command, ids=array(ids))

    def existing(self, ids: Sequence[str]) -> set[str]:
        query = f"SELECT {self._id}::text FROM {self._users.name.replace('%', '%%')} t0 WHERE {self._id} = ANY(%(ids)s)"
        return {account_id for (account_id,) in self._db.run(query, ids=array(ids))}

    def commands(self, *, deletes: bool) -> list[str]:
        """All that is run on the tables that refer to a user."""
        return [*(query for _, query in self._holders), *(self._deletes if deletes else ())]

    def uncovered(self, oids: Iterable[int]) -> list[str]:
        """Of the tables, those whose referring rows hold nobody."""
        names = [self._db.value("SELECT %(oid)s::oid::regclass::text", oid=oid) for oid in set(oids) - self._covered]
        return [name for name in names if plain(name) not in self._owned]
