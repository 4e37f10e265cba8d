"""The rows that refer to a user: those that go with the account, and those that hold it."""

from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property, reduce
from typing import NamedTuple

import psycopg

from activation_escalation.database.session import (
    Database,
    array_literal,
    error_text,
    is_connection_lost,
    lacks_privilege,
)
from activation_escalation.errors import SettingsError
from activation_escalation.stores.sql.catalog import AliasedTable, Catalog, Column, Table, plain_name
from activation_escalation.stores.sql.owned import Owned
from activation_escalation.stores.sql.referrers import ReferringColumn, foreign_keys, guess_referring_columns
from activation_escalation.stores.sql.sign_up import UsualSignUp
from activation_escalation.text.cleaning import did_you_mean, quoted


def escape_percents(sql: str) -> str:
    """Doubles each percent sign, which psycopg would take for the start of a parameter."""
    return sql.replace("%", "%%")


def try_query(db: Database, query: str, subject: str) -> None:
    """Raises SettingsError, which starts with `subject`, if PostgreSQL cannot plan the query. It is not run."""
    try:
        db.run(escape_percents(f"EXPLAIN {query}"))
    except psycopg.Error as error:
        if is_connection_lost(error):
            raise
        if not lacks_privilege(error):  # A missing privilege is reported later, together with all the others.
            raise SettingsError(f"{subject} does not work: {error_text(error)}.") from None


class JoinPath(NamedTuple):
    """A chain of joins from the user's row `u` to some rows of another table, such as users, teams, invitations."""

    users: Table
    key: Column
    """This column of the user's row has the account's id."""
    referrers: tuple[ReferringColumn, ...] = ()
    conditions: tuple[str, ...] = ()

    @classmethod
    def of(cls, users: Table, id_column: str = "") -> "JoinPath":
        """Starts a chain of joins at the user table, from which we reach the rows that refer to a user.

        The account's id is the table's primary key, unless another column is named.
        """
        return cls(users, users.aliased("u").column(id_column or users.primary_key[0]))

    @property
    def last_table(self) -> AliasedTable:
        """Returns the last table of the chain, under its alias. Without any join, that is the user table."""
        return self.table.aliased(f"t{len(self.referrers)}" if self.referrers else "u")

    @property
    def table(self) -> Table:
        """Returns the table that the chain of joins leads to."""
        return self.last_referrer.table if self.referrers else self.users

    @property
    def last_referrer(self) -> ReferringColumn:
        """Returns the column by which the chain's last table refers to the one before it."""
        return self.referrers[-1]

    @property
    def tables(self) -> list[str]:
        """Returns the joined tables with their aliases t1, t2 and so on, for a FROM clause."""
        return [f"{each.table.name} t{place}" for place, each in enumerate(self.referrers, 1)]

    @property
    def next_alias(self) -> str:
        """Returns the alias that one more joined table would get."""
        return f"t{len(self.referrers) + 1}"

    def then(self, referrer: ReferringColumn, *conditions: str) -> "JoinPath":
        """Extends the chain of joins to the rows that refer to its last table through that column.

        That is how we reach a user's rows in other tables, to delete them or to hold the account.
        """
        join = referrer.join(self.next_alias, self.last_table.alias)
        return JoinPath(self.users, self.key, (*self.referrers, referrer), (*self.conditions, join, *conditions))

    @property
    def without_conditions(self) -> "JoinPath":
        """Returns the same joins without the `where` from owned_tables, so that they reach all of a user's rows."""
        return reduce(JoinPath.then, self.referrers, JoinPath(self.users, self.key))

    @property
    def rows(self) -> str:
        """Returns the FROM and WHERE of a subquery for one user's rows in the last table, to count or compare them."""
        return f"FROM {', '.join(self.tables)} WHERE {' AND '.join(self.conditions)}"

    def select(self, *columns: str) -> str:
        """Returns a query of the user's id and those columns, with a row for each row at the end of the path.

        The parameter `ids` says which accounts it is about.
        """
        fields = ", ".join([f"{self.key}::text", *columns])
        tables = ", ".join([f"{self.users.name} u", *self.tables])
        return escape_percents(f"SELECT {fields} FROM {tables}") + self._where_ids_match

    @property
    def delete(self) -> str:
        """Returns a command that deletes the rows at the end of the path, for the accounts in `ids`."""
        *others, last = [f"{self.users.name} u", *self.tables]
        return escape_percents(f"DELETE FROM {last} USING {', '.join(others)}") + self._where_ids_match

    @property
    def _where_ids_match(self) -> str:
        """Returns the WHERE clause that joins the path's tables, for the accounts in the parameter `ids`."""
        conditions = [*map(escape_percents, self.conditions), f"{escape_percents(str(self.key))} = ANY(%(ids)s)"]
        return f" WHERE {' AND '.join(conditions)}"


class References:
    """This follows the rows that refer to a user, down through the owned tables.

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
        """Finds every table that refers to a user, and sorts its rows: some are deleted with it, others hold it.

        `owned` is the setting owned_tables, and `built_in` has a ready-made application's own such tables. With
        `by_name` or `sign_up`, a column such as `user_id` counts even without a foreign key. Raises SettingsError if an
        entry of owned_tables refers to no user.
        """
        self.catalog = catalog
        self.users = users
        self.sign_up = sign_up
        self.listed = list(owned)
        self.start = JoinPath.of(users, id_column)
        self._db = catalog.db
        self._built_in = built_in
        self._by_name = by_name or bool(sign_up)
        self._entries = [*owned, *map(Owned, built_in)]
        self._follow_all(with_guesses=self._by_name)
        # Guessing reads the whole catalog, so it is done only if the foreign keys are not enough.
        if not self._by_name and not self._used.issuperset(owned):
            self._follow_all(with_guesses=True)
        if unused := [each for each in owned if each not in self._used]:
            entry = unused[0]
            raise SettingsError(
                f"The setting owned_tables lists {quoted(str(entry))}, which has no foreign key to {users.name} "
                "or to an owned table. Name the column that has the user's id, "
                'as in {"table": "tokens", "column": "user_id"}; '
                f"{did_you_mean(str(entry), self._seen).rstrip('?')}."
            )

    def with_more(self, owned: Sequence[Owned], sign_up: UsualSignUp | None = None) -> "References":
        """Returns a copy with more owned tables, or another value of the setting sign_up, for `init` to try."""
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
        """Finds the rows that are deleted with an account, and those that hold it, starting from the user table.

        With `with_guesses`, it also follows columns that have no foreign key, but a name such as `user_id`.
        """
        self.holding_paths: list[JoinPath] = []
        self.owned_paths: list[JoinPath] = []
        """The paths that lead furthest from the user come first, because their rows must be deleted first."""
        self._used: set[Owned] = set()
        self._seen: set[str] = set()
        self.are_tangled = False
        """The account's rows refer to each other in several ways, so one command must delete them all."""
        self._follow(self.start, with_guesses)
        if self.sign_up:  # An account's own rows may refer to each other, which must not hold it.
            self.holding_paths = list(map(self._without_own_rows, self.holding_paths))

    def _follow(self, path: JoinPath, with_guesses: bool) -> None:
        """Sorts the rows that refer to the path's last table: some go with the account, and the others hold it.

        It then does the same for the rows that refer to the owned ones.
        """
        # The guessing comes first, because it loads all tables at once, which the foreign keys then need too.
        keyless = self._without_a_key(path) if with_guesses else []
        referrers = foreign_keys(self.catalog, path.table) + keyless
        on_the_way = {self.users, *(each.table for each in path.referrers)}
        for table in dict.fromkeys(each.table for each in referrers):
            referring_columns = [each for each in referrers if each.table is table]
            self._seen |= {plain_name(table.name), *(each.name for each in referring_columns)}
            owning = self._owning(referring_columns, path.next_alias)
            if table in on_the_way:  # Following it again would go round in a circle.
                owning = []
            for referrer, conditions in owning:
                own_rows = path.then(referrer, *conditions)
                self._follow(own_rows, with_guesses)
                self.owned_paths.append(own_rows)
            self.holding_paths += self._paths_that_hold(path, referring_columns, owning)

    def _paths_that_hold(
        self, path: JoinPath, referring_columns: list[ReferringColumn], owning: list[tuple[ReferringColumn, list[str]]]
    ) -> Iterator[JoinPath]:
        """Yields the joins to those rows of one table that hold the account: they refer to it, and are not owned.

        `owning` has those of the table's `referring_columns` that the setting owned_tables lists, each with its
        condition.
        """
        is_owned = " OR ".join(
            " AND ".join([referrer.join(path.next_alias, path.last_table.alias), *conditions])
            for referrer, conditions in owning
        )
        unless_owned = [f"({is_owned}) IS NOT TRUE"] if owning else []
        for referrer in referring_columns:
            owns_every_row = (referrer, []) in owning
            is_listed = any(each is referrer for each, _ in owning)
            if not owns_every_row and (is_listed or self._can_hold(referrer)):
                yield path.then(referrer, *unless_owned)

    def _can_hold(self, referrer: ReferringColumn) -> bool:
        """Whether a row that refers to a user through this column holds the account.

        With a foreign key it always does. Without one, it does if we go by columns' names and sign_up does not ignore
        it.
        """
        is_ignored = self.sign_up and referrer.name in self.sign_up.ignore
        return referrer.has_foreign_key or (self._by_name and not is_ignored)

    def _without_own_rows(self, holding_path: JoinPath) -> JoinPath:
        """Narrows the joins to rows that hold the account, so that they leave out the account's own rows.

        Those may refer to each other, as a user and the user's private workspace do, and that must hold nobody. If they
        do, it sets `are_tangled`, so that one command deletes them all.
        """
        table = holding_path.table
        alias = holding_path.last_table.alias
        is_not_own = []
        if table is self.users:
            is_not_own.append(f"{holding_path.last_table.key} <> {self.users.aliased('u').key}")
        for path in self.owned_paths:
            is_reached_another_way = path.table is table and path.referrers[:-1] != holding_path.referrers[:-1]
            if is_reached_another_way:
                own = path.last_table.alias
                # A table may have no primary key, so its rows are compared by their physical place.
                is_not_own.append(
                    f"({alias}.tableoid, {alias}.ctid) NOT IN (SELECT {own}.tableoid, {own}.ctid {path.rows})"
                )
        if is_not_own and len(holding_path.referrers) > 1:
            self.are_tangled = True  # No order of deletion would suit such rows, so one command must delete them all.
        return holding_path._replace(conditions=(*holding_path.conditions, *is_not_own))

    def _without_a_key(self, path: JoinPath) -> list[ReferringColumn]:
        """Returns the columns that refer to the path's last table without a foreign key.

        Their rows too must hold the account or be deleted with it. We guess them from names such as `user_id`. For the
        user table, the settings owned_tables and sign_up may name more.
        """
        ends_at_the_user = not path.referrers
        if not ends_at_the_user:
            return guess_referring_columns(self.catalog, path.table, is_user_table=False)
        found = guess_referring_columns(self.catalog, self.users, is_user_table=True)
        for entry in self._entries:
            column = self.catalog.column(str(entry))
            if not column or column.name in column.table.parents:
                continue
            referrer = ReferringColumn.by_name(column.table, column.name, self.users)
            # An owned table's `profile_id` refers to the profile, and not to the user.
            if referrer not in found and not self._is_named_for_an_owned_table(column.table, column.name):
                found.append(referrer)
        found += [each for each in self._listed_in_sign_up() if each not in found]
        # A column that is named as the user's id column refers to that one, even if it is not the primary key.
        id_column = self.start.key.name
        return [each._replace(targets=[id_column]) if each.columns == [id_column] else each for each in found]

    def _listed_in_sign_up(self) -> Iterator[ReferringColumn]:
        """Yields the columns that the setting sign_up lists as having users' ids, unless a foreign key covers them.

        It refuses one that has gone, because its rows would silently stop holding accounts.
        """
        if not self.sign_up:
            return
        for name in self.sign_up.references:
            if not (column := self.catalog.column(name)):
                raise SettingsError(
                    f"The setting sign_up lists {quoted(name)} under references, but there is no such column. "
                    "If it has a new name, write that. If it has gone, take it off the list."
                )
            if column.name not in column.table.parents:
                yield ReferringColumn.by_name(column.table, column.name, self.users)

    def _is_named_for_an_owned_table(self, table: Table, column: str) -> bool:
        """Whether the column seems to refer to an owned table, as `profile_id` does, and so not to the user."""
        owned = [
            each
            for each in self.catalog.tables
            if any(plain_name(entry.table) == plain_name(each.name) for entry in self._entries)
        ]
        return any(
            (referrer.table, referrer.columns) == (table, [column])
            for parent in owned
            if parent.singular != self.users.singular
            for referrer in guess_referring_columns(self.catalog, parent, is_user_table=False)
        )

    def _owning(self, referring_columns: list[ReferringColumn], alias: str) -> list[tuple[ReferringColumn, list[str]]]:
        """Returns those of one table's referring columns that owned_tables lists, each with its `where` as SQL.

        Rows that refer through such a column are deleted with the account. An entry that fits several columns is
        refused, because we might delete a row that only mentions the user.
        """
        found = []
        for entry in self._entries:
            named = [each for each in referring_columns if entry.names(each)]
            named = [each for each in named if each.has_foreign_key] or named
            if len(named) > 1:
                raise SettingsError(
                    f"The table {plain_name(named[0].table.name)} refers to {named[0].parent.name} in several ways, so "
                    f"owned_tables must name the column that makes a row the account's own, as in '{named[0].name}'."
                )
            for referrer in named:
                self._used.add(entry)
                self._raise_if_target_is_unknown(referrer)
                found.append((referrer, self._where(entry, referrer, alias)))
        return found

    def _raise_if_target_is_unknown(self, referrer: ReferringColumn) -> None:
        """Refuses an entry of owned_tables whose column could have either of a user's two ids.

        That is so if it has no foreign key, and the statements know users by another column than the primary key. A
        wrong guess would delete another user's rows.
        """
        key = self.start.key.name
        if referrer.parent is self.users and not referrer.has_foreign_key and referrer.targets != [key]:
            raise SettingsError(
                f"The column {referrer.name} in owned_tables has no foreign key, so we cannot tell whether it holds "
                f"a user's {referrer.targets[0]} or {key}. Give it a foreign key, or delete its rows in the "
                "statement 'delete'."
            )

    def _where(self, entry: Owned, referrer: ReferringColumn, alias: str) -> list[str]:
        """Returns the `where` of an entry in owned_tables as SQL about `alias`, which limits the rows that we delete.

        Raises SettingsError if the condition does not work, or if one is needed and missing.
        """
        if referrer.type_column and referrer.type_column.lower() not in entry.where.lower():
            raise SettingsError(
                f"The column {referrer.name} also refers to other tables, so its entry in owned_tables needs a "
                f'condition on {referrer.type_column}, as in "where": "{referrer.type_column} = \'User\'".'
            )
        if not entry.where:
            return []
        # In a query of its own, a column's bare name means this table's, and not the user's.
        where = f"(SELECT ({entry.where}) FROM (SELECT {alias}.*) {referrer.table.own_name})"
        query = f"SELECT FROM {self.users.name} u, {referrer.table.name} {alias} WHERE {where}"
        try_query(self._db, query, f"The condition for {entry} in owned_tables")
        return [where]

    @cached_property
    def _reasons(self) -> list[str]:
        """Returns, for each path of rows that hold an account, the reason that the log gives.

        It names the table, or the column if that table refers to a user through several.
        """
        table_by_column = {each.last_referrer.name: each.table for each in (*self.holding_paths, *self.owned_paths)}
        columns_in = Counter(table_by_column.values())
        reasons = []
        for path in self.holding_paths:
            name = path.last_referrer.name if columns_in[path.table] > 1 else plain_name(path.table.name)
            reasons.append(f"the table {name} refers to it")
        return reasons

    def holds(self, ids: Sequence[str]) -> dict[str, str]:
        """Returns, by id, the reason to hold each account that another row refers to, such as an order or a post."""
        if not self.holding_paths:
            return {}
        query = " UNION ".join(
            holding_path.select(str(number)) for number, holding_path in enumerate(self.holding_paths)
        )
        found = self._db.run(
            f"{query} ORDER BY 2 DESC", ids=array_literal(ids)
        )  # The first path comes last, and so wins.
        return {account_id: self._reasons[number] for account_id, number in found}

    def id_in(self, relation: str) -> str:
        """Returns SQL that casts that alias's `id` to the type of the user table's id, so that they can be joined."""
        kind = self.users.columns[self.start.key.name]
        return f"{relation}.id::text::{'text' if kind.startswith('character') or kind == 'enum' else kind}"

    def owners_of(self, addresses: Sequence[str]) -> dict[str, str]:
        """Returns, by id, the address of each user who has one of these, so that no member's inbox is reminded."""
        if "email" not in self.users.columns:
            return {}
        address = "lower(btrim(u.email::text))"
        query = escape_percents(f"SELECT {self.start.key}::text, {address} FROM {self.users.name} u")
        query += f" WHERE {address} = ANY(%(addresses)s::text[])"
        return {key: address for key, address in self._db.run(query, addresses=array_literal(addresses)) if key}

    def addresses_of(self, ids: Sequence[str]) -> dict[str, str]:
        """Returns these users' addresses by id, for trashed accounts, which the statement 'pending' no longer shows."""
        if "email" not in self.users.columns:
            return {}
        return dict(self._db.run(self.start.select("u.email::text"), ids=array_literal(ids)).fetchall())

    def existing(self, ids: Sequence[str]) -> set[str]:
        """Returns those of the ids that the user table still has, by which we see whether a deletion has worked."""
        return {account_id for (account_id,) in self._db.run(self.start.select(), ids=array_literal(ids))}

    def values_of(self, ids: Sequence[str]) -> dict[str, set[str]]:
        """Returns, by id, all texts in each user's row, to check that an id from 'pending' means the same person here.

        If the account's name or address is not among them, we would delete somebody else.
        """
        texts = "ARRAY(SELECT lower(btrim(value)) FROM jsonb_each_text(to_jsonb(u)) WHERE value <> '')"
        return {key: set(values) for key, values in self._db.run(self.start.select(texts), ids=array_literal(ids))}

    def commands(self, *, deletes: bool) -> list[str]:
        """Returns every command that we run on the tables that refer to a user, to check their privileges."""
        return [*(each.select() for each in self.holding_paths), *(each.delete for each in self.owned_paths if deletes)]

    def uncovered(self, oids: Iterable[int]) -> list[str]:
        """Returns the names of those tables that are neither the user table nor an owned one.

        `check` warns if 'delete' reaches one. We do not look for rows that refer to it, so a real user's data might go
        too.
        """
        covered = {self.users.oid, *(each.table.oid for each in self.owned_paths)}
        return [self.catalog.table(oid).name for oid in set(oids) - covered]
