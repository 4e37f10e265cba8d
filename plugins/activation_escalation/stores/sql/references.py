"""The rows that refer to a user: those that go with the account, and those that hold it."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import psycopg

from activation_escalation.database.session import array, cause, is_connection_lost, lacks_privilege
from activation_escalation.errors import SettingsError
from activation_escalation.stores.sql.catalog import Catalog, Column, Row, Table, plain
from activation_escalation.stores.sql.owned import Owned
from activation_escalation.stores.sql.pointers import Pointer, foreign_keys, guessed
from activation_escalation.stores.sql.sign_up import UsualSignUp
from activation_escalation.text.cleaning import show, suggest


def escaped(sql: str) -> str:
    """For psycopg, to which a percent sign starts a parameter."""
    return sql.replace("%", "%%")


class Path(NamedTuple):
    """The way from the user's row `u` to some rows of another table."""

    users: Table
    key: Column
    """The user's column that has the account's id."""
    pointers: tuple[Pointer, ...] = ()
    conditions: tuple[str, ...] = ()

    @classmethod
    def of(cls, users: Table, id_column: str = "") -> "Path":
        """The user's own row. The id is its primary key, unless another column is named."""
        return cls(users, users.called("u").column(id_column or users.primary_key[0]))

    @property
    def end(self) -> Row:
        return self.pointers[-1].table.called(f"t{len(self.pointers)}") if self.pointers else self.users.called("u")

    @property
    def tables(self) -> list[str]:
        return [f"{each.table.name} t{place}" for place, each in enumerate(self.pointers, 1)]

    def then(self, pointer: Pointer, *conditions: str) -> "Path":
        join = pointer.join(f"t{len(self.pointers) + 1}", self.end.alias)
        return Path(self.users, self.key, (*self.pointers, pointer), (*self.conditions, join, *conditions))

    @property
    def without_conditions(self) -> "Path":
        """Returns the path to all of the user's rows in the last table, whether or not they are owned."""
        return reduce(Path.then, self.pointers, Path(self.users, self.key))

    @property
    def rows(self) -> str:
        """The end of a subquery about the rows of one user `u`."""
        return f"FROM {', '.join(self.tables)} WHERE {' AND '.join(self.conditions)}"

    def select(self, *columns: str) -> str:
        """A query of the user's id as text, and those columns."""
        key, tables = self.key, ", ".join([f"{self.users.name} u", *self.tables])
        query = (
            f"SELECT {', '.join([f'{key}::text', *columns])} FROM {tables} WHERE "
            f"{' AND '.join([*self.conditions, str(key)])}"
        )
        return f"{escaped(query)} = ANY(%(ids)s)"

    @property
    def delete(self) -> str:
        *others, last = [f"{self.users.name} u", *self.tables]
        where = " AND ".join([*self.conditions, str(self.key)])
        return f"{escaped(f'DELETE FROM {last} USING ' + ', '.join(others) + f' WHERE {where}')} = ANY(%(ids)s)"


class References:
    """Follows the pointers from the user table down through the owned tables.

    Any other row on the way holds the account, even if its key would cascade: nobody has said that it may go.
    """

    def __init__(
        self,
        catalog: Catalog,
        users: Table,
        owned: Sequence[Owned],
        built_in: Collection[str] = (),
        *,
        by_name: bool = False,
        id_column: str = "",
        sign_up: UsualSignUp | None = None,
    ) -> None:
        """With `by_name` or `sign_up`, a column that only has the name of a reference holds too."""
        by_name = by_name or bool(sign_up)
        self.sign_up, self.listed, self._built_in = sign_up, list(owned), built_in
        self.start = Path.of(users, id_column)
        self.catalog, self._db, self.users, self._by_name = catalog, catalog.db, users, by_name
        self._entries = [*owned, *map(Owned, built_in)]
        self._follow_all(with_guesses=by_name)
        if not by_name and not self._used.issuperset(owned):  # Guessing reads the whole catalog, so it comes second.
            self._follow_all(with_guesses=True)
        for entry in (each for each in owned if each not in self._used):
            raise SettingsError(
                f"The setting owned_tables lists {show(str(entry))}, which has no foreign key to {users.name} or to an "
                'owned table. Name the column that has the user\'s id, as in {"table": "tokens", "column": "user_id"}; '
                f"{suggest(str(entry), self._seen).rstrip('?')}."
            )

    def with_more(self, owned: Sequence[Owned], sign_up: UsualSignUp | None = None) -> "References":
        """Returns the references as they would be with more entries in owned_tables, or with another sign_up."""
        return References(
            self.catalog,
            self.users,
            [*self.listed, *owned],
            self._built_in,
            by_name=self._by_name,
            id_column=self.start.key.name,
            sign_up=sign_up or self.sign_up,
        )

    def _follow_all(self, *, with_guesses: bool) -> None:
        self.holders: list[Path] = []
        self.owned: list[Path] = []
        """Those furthest from the user come first, as they must be deleted."""
        self._used: set[Owned] = set()
        self._seen: set[str] = set()
        self.are_tangled = False
        """The account's rows refer to each other in several ways, so one command must delete them all."""
        self._follow(self.start, with_guesses)
        if self.sign_up:
            self.holders = list(map(self._without_own_rows, self.holders))

    def _follow(self, path: Path, with_guesses: bool) -> None:
        # Guessing reads all tables in one query, so going first it saves a query for each foreign key.
        keyless = self._without_a_key(path) if with_guesses else []
        pointers = foreign_keys(self.catalog, path.end.table) + keyless
        on_the_way = {self.users, *(each.table for each in path.pointers)}
        alias = f"t{len(path.pointers) + 1}"
        for table in dict.fromkeys(each.table for each in pointers):
            ways = [each for each in pointers if each.table is table]
            self._seen |= {plain(table.name), *(each.name for each in ways)}
            owning = self._owning(ways, alias)
            if table in on_the_way:
                owning = []
            for pointer, where in owning:
                own_rows = path.then(pointer, *where)
                self._follow(own_rows, with_guesses)
                self.owned.append(own_rows)
            is_own = " OR ".join(" AND ".join([each.join(alias, path.end.alias), *where]) for each, where in owning)
            for pointer in ways:
                is_named = any(each is pointer for each, _ in owning)
                if (pointer, []) not in owning and (is_named or self._can_hold(pointer)):
                    self.holders.append(path.then(pointer, *([f"({is_own}) IS NOT TRUE"] if owning else [])))

    def _can_hold(self, pointer: Pointer) -> bool:
        is_ignored = self.sign_up and pointer.name in self.sign_up.ignore
        return pointer.has_foreign_key or (self._by_name and not is_ignored)

    def _without_own_rows(self, holder: Path) -> Path:
        """An account's own rows may refer to each other, as a user and the user's organisation do, and hold nobody."""
        table, alias = holder.end.table, holder.end.alias
        conditions = [f"{holder.end.key} <> {self.users.called('u').key}"] if table is self.users else []
        for path in self.owned:
            if path.end.table is table and path.pointers[:-1] != holder.pointers[:-1]:
                own = path.end.alias
                conditions.append(
                    f"({alias}.tableoid, {alias}.ctid) NOT IN (SELECT {own}.tableoid, {own}.ctid {path.rows})"
                )
        if conditions and len(holder.pointers) > 1:
            self.are_tangled = True
        return holder._replace(conditions=(*holder.conditions, *conditions))

    def _without_a_key(self, path: Path) -> list[Pointer]:
        """Those that are guessed, and for the user table also each column that owned_tables names."""
        parent = path.end.table
        found = guessed(self.catalog, parent, holds_users=not path.pointers)
        for entry in () if path.pointers else self._entries:
            column = self.catalog.column(str(entry))
            if not column or column.name in column.table.parents:
                continue
            pointer = Pointer.by_name(column.table, column.name, parent)
            if pointer not in found and not self._is_named_for_an_owned_table(column.table, column.name):
                found.append(pointer)
        if not path.pointers:
            found += [each for each in self._listed_in_sign_up() if each not in found]
        key = self.start.key.name
        return [each._replace(targets=[key]) if each.columns == [key] and not path.pointers else each for each in found]

    def _listed_in_sign_up(self) -> Iterator[Pointer]:
        for name in self.sign_up.references if self.sign_up else ():
            if not (column := self.catalog.column(name)):
                raise SettingsError(
                    f"The setting sign_up lists {show(name)} under references, but there is no such column. "
                    "If it has a new name, write that. If it has gone, take it off the list."
                )
            if column.name not in column.table.parents:
                yield Pointer.by_name(column.table, column.name, self.users)

    def _is_named_for_an_owned_table(self, table: Table, column: str) -> bool:
        owned = [
            each
            for each in self.catalog.tables
            if any(plain(entry.table) == plain(each.name) for entry in self._entries)
        ]
        return any(
            (pointer.table, pointer.columns) == (table, [column])
            for parent in owned
            if parent.singular != self.users.singular
            for pointer in guessed(self.catalog, parent, holds_users=False)
        )

    def _owning(self, ways: list[Pointer], alias: str) -> list[tuple[Pointer, list[str]]]:
        """Of one table's pointers, each that makes a row the account's own, with its condition if it has one."""
        found = []
        for entry in self._entries:
            named = [each for each in ways if entry.names(each)]
            named = [each for each in named if each.has_foreign_key] or named
            if named[1:]:
                raise SettingsError(
                    f"The table {plain(ways[0].table.name)} refers to {ways[0].parent.name} in several ways, so "
                    f"owned_tables must name the column that makes a row the account's own, as in '{named[0].name}'."
                )
            for pointer in named:
                self._used.add(entry)
                self._insist_on_known_target(pointer)
                found.append((pointer, self._where(entry, pointer, alias)))
        return found

    def _insist_on_known_target(self, pointer: Pointer) -> None:
        key = self.start.key.name
        if pointer.parent is self.users and not pointer.has_foreign_key and pointer.targets != [key]:
            raise SettingsError(
                f"The column {pointer.name} in owned_tables has no foreign key, so we cannot tell whether it holds "
                f"a user's {pointer.targets[0]} or {key}. Give it a foreign key, or delete its rows in the "
                "statement 'delete'."
            )

    def _where(self, entry: Owned, pointer: Pointer, alias: str) -> list[str]:
        if pointer.type_column and pointer.type_column.lower() not in entry.where.lower():
            raise SettingsError(
                f"The column {pointer.name} also refers to other tables, so its entry in owned_tables needs a "
                f'condition on {pointer.type_column}, as in "where": "{pointer.type_column} = \'User\'".'
            )
        if not entry.where:
            return []
        # In a query of its own, a column's bare name means this table's, and not the user's.
        where = f"(SELECT ({entry.where}) FROM (SELECT {alias}.*) {pointer.table.own_name})"
        try:
            self._db.run(
                escaped(f"EXPLAIN SELECT FROM {self.users.name} u, {pointer.table.name} {alias} WHERE {where}")
            )
        except psycopg.Error as error:
            if is_connection_lost(error):
                raise
            if not lacks_privilege(error):  # That is reported together with all the others.
                raise SettingsError(
                    f"The condition for {entry} in owned_tables does not work: {cause(error)}."
                ) from None
        return [where]

    @cached_property
    def _reasons(self) -> list[str]:
        """For each holder. It names the column too, where the table refers to a user in several ways."""
        pointers = {each.pointers[-1].name: each.end.table for each in (*self.holders, *self.owned)}
        ways = Counter(pointers.values())
        labels = [
            each.pointers[-1].name if ways[each.end.table] > 1 else plain(each.end.table.name) for each in self.holders
        ]
        return [f"the table {label} refers to it" for label in labels]

    def holds(self, ids: Sequence[str]) -> dict[str, str]:
        if not self.holders:
            return {}
        query = " UNION ".join(holder.select(str(number)) for number, holder in enumerate(self.holders))
        found = self._db.run(f"{query} ORDER BY 2 DESC", ids=array(ids))
        return {account_id: self._reasons[number] for account_id, number in found}

    def id_in(self, relation: str) -> str:
        """Returns SQL for the relation's column `id`, in the type that the user table has for it."""
        kind = self.users.columns[self.start.key.name]
        return f"{relation}.id::text::{'text' if kind.startswith('character') or kind == 'enum' else kind}"

    def owners_of(self, addresses: Sequence[str]) -> dict[str, str]:
        """By id, the users who have one of these addresses."""
        if "email" not in self.users.columns:
            return {}
        address, source = "lower(btrim(u.email::text))", escaped(f"{self.start.key}::text")
        query = (
            f"SELECT {source}, {address} FROM {escaped(self.users.name)} u WHERE {address} = ANY(%(addresses)s::text[])"
        )
        return {key: address for key, address in self._db.run(query, addresses=array(addresses)) if key}

    def addresses_of(self, ids: Sequence[str]) -> dict[str, str]:
        if "email" not in self.users.columns:
            return {}
        return dict(self._db.run(self.start.select("u.email::text"), ids=array(ids)).fetchall())

    def existing(self, ids: Sequence[str]) -> set[str]:
        return {account_id for (account_id,) in self._db.run(self.start.select(), ids=array(ids))}

    def values_of(self, ids: Sequence[str]) -> dict[str, set[str]]:
        """By id, the texts in each user's own row, in lower case."""
        texts = "ARRAY(SELECT lower(btrim(value)) FROM jsonb_each_text(to_jsonb(u)) WHERE value <> '')"
        return {key: set(values) for key, values in self._db.run(self.start.select(texts), ids=array(ids))}

    def commands(self, *, deletes: bool) -> list[str]:
        """All that is run on the tables that refer to a user."""
        return [*(each.select() for each in self.holders), *(each.delete for each in self.owned if deletes)]

    def uncovered(self, oids: Iterable[int]) -> list[str]:
        """Of the tables, those whose referring rows hold nobody."""
        covered = {self.users.oid, *(each.end.table.oid for each in self.owned)}
        return [self.catalog.table(oid).name for oid in set(oids) - covered]
