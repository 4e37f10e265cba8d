"""Reading the database's own description of its tables, which needs no privilege."""

import difflib
import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

from activation_escalation.database.session import Database
from activation_escalation.database.statements import statements_beside
from activation_escalation.errors import SettingsError
from activation_escalation.text.cleaning import normalise, quoted

SQL = statements_beside(__file__, "catalog.sql")
TEXT = r"text|character( varying)?|(\w+\.)?citext|enum|uuid"
TIME = "timestamp.* zone|date"
FLAG = "boolean"
NUMBER = "smallint|integer|bigint|numeric"
"""Each kind of column is a pattern of its types' names."""


def folded_name(name: str) -> str:
    """Returns a column's or table's name in a form that is the same for `emailVerified` and `email_verified`."""
    return name.replace("_", "").lower()


def snake_case(name: str) -> str:
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower()


def plain_name(name: str) -> str:
    """Returns a table's or column's name without case, quotes or `public.`, to compare it with a typed one."""
    return normalise(name).replace('"', "").removeprefix("public.")


def literal(text: str) -> str:
    """Quotes a text as an SQL string."""
    return "'" + text.replace("'", "''") + "'"


@dataclass(frozen=True, eq=False)
class Table:
    oid: int
    name: str
    """The name is written as SQL needs it, with any quotes and schema."""
    bare_name: str
    schema: str
    size: float
    columns: dict[str, str]
    """This has the type of each column."""
    quoted: dict[str, str]
    required: list[str]
    defaults: dict[str, str]
    """This has the SQL of each column's literal default."""
    generated: list[str]
    """The database fills these columns itself, as with a default of `now()`."""
    indexes: list[dict[str, Any]]
    parents: dict[str, int]
    """Each column with a foreign key refers to the table with this oid."""

    @property
    def primary_key(self) -> list[str]:
        return next((index["columns"] for index in self.indexes if index["is_primary"]), [])

    @property
    def unique_keys(self) -> list[list[str]]:
        return [index["columns"] for index in self.indexes if index["is_unique"]]

    def is_unique(self, column: str) -> bool:
        """Whether the column has a unique index, as a user name or a token has. One on `lower(name)` counts too."""
        expressions = [
            index["expression"] or "" for index in self.indexes if index["is_unique"] and not index["columns"][1:]
        ]
        return [column] in self.unique_keys or any(column in re.findall(r"\w+", each) for each in expressions)

    def identifies_a_row(self, column: str) -> bool:
        """Whether the column is unique. Unlike `is_unique`, this does not count an index that leaves some rows out."""
        return replace(self, indexes=[index for index in self.indexes if not index["is_partial"]]).is_unique(column)

    def is_indexed(self, column: str) -> bool:
        """Whether an index begins with the column, so that looking a value up there is quick."""
        return any(index["columns"][0] == column for index in self.indexes)

    @property
    def singular(self) -> str:
        """Returns what one row is called, such as "user" for `users`, by which we recognise a column like `user_id`."""
        name = re.sub("people$", "person", re.sub("ies$", "y", snake_case(self.bare_name)))
        return re.sub("(?:(?<=ss)|(?<=status)|(?<=x)|(?<=[cs]h))es$|(?<!s)(?<!statu)s$", "", name)

    @property
    def own_name(self) -> str:
        """Returns the table's quoted name without its schema, for use as an alias."""
        return '"' + self.bare_name.replace('"', '""') + '"'

    def column_like(self, name: str) -> str | None:
        """Returns this table's spelling of a column's name, in snake case or camel case, or None if it has none."""
        return next((column for column in self.columns if folded_name(column) == folded_name(name)), None)

    def aliased(self, alias: str) -> "AliasedTable":
        """Returns the table under an alias, so that its columns are written as in `u.email`."""
        return AliasedTable(self, alias)


class Column(NamedTuple):
    """A column, and the SQL that asks about it in one row."""

    table: Table
    name: str
    alias: str

    def __str__(self) -> str:
        """Returns the column as it stands in SQL, with its alias if it has one."""
        return f"{self.alias}.{self.table.quoted[self.name]}".removeprefix(".")

    @property
    def bare(self) -> str:
        """Returns the column's quoted name without the alias, as an UPDATE, an INSERT or a setting needs it."""
        return self.table.quoted[self.name]

    @property
    def full_name(self) -> str:
        """Returns the name by which settings and messages refer to the column, such as `users.email`."""
        return f"{plain_name(self.table.name)}.{self.name}"

    def has_type(self, *types: str) -> bool:
        """Whether the name of the column's type matches any of these patterns."""
        return bool(re.fullmatch("|".join(types), self.table.columns[self.name]))

    @property
    def is_set(self) -> str:
        """Returns an SQL condition that the column has a value: a text, true, a number above zero, or any time."""
        if self.has_type(TEXT):
            return f"{self}::text <> ''"
        if self.has_type(FLAG):
            return str(self)
        if self.has_type(NUMBER):
            return f"{self} > 0"
        return f"{self} IS NOT NULL"

    @property
    def is_unset(self) -> str:
        """Returns an SQL condition that the column is NULL, empty or zero.

        A flag must be false, as NULL says nothing.
        """
        if self.has_type(TEXT):
            return f"coalesce({self}::text, '') = ''"
        if self.has_type(NUMBER):
            return f"coalesce({self}, 0) = 0"
        return f"NOT {self}" if self.has_type(FLAG) else f"{self} IS NULL"

    @property
    def is_unset_or_null(self) -> str:
        """Returns an SQL condition that the column is NULL, empty, zero or false."""
        return f"{self} IS NOT TRUE" if self.has_type(FLAG) else self.is_unset

    @property
    def is_filled(self) -> str:
        """Returns SQL that is true if the column has a real value, which may show a real user.

        It works for any type. Placeholders such as `{}`, 0 and the year 1970 count as empty.
        """
        if self.has_type(FLAG):
            return str(self)
        if self.has_type(NUMBER, "real|double precision"):
            return f"{self} <> 0"
        if self.has_type(TIME):
            return f"{self} > '1971-01-01'"
        return f"{self}::text NOT IN ('', '0', '{{}}', '[]', 'null')"

    @property
    def as_time(self) -> str:
        """Returns SQL for the column's value as a time, since sites also store times as numbers or as dates."""
        if self.has_type(NUMBER):  # The number is seconds or milliseconds, and 0 where it is not known.
            return f"to_timestamp(nullif({self}, 0) / CASE WHEN {self} > 1e11 THEN 1000.0 ELSE 1 END)"
        # A date counts from its end, so that nobody is taken early.
        return f"({self} + 1)::timestamptz" if self.has_type("date") else str(self)


class AliasedTable(NamedTuple):
    """A table under the alias that it has in a query."""

    table: Table
    alias: str

    def column(self, name: str) -> Column:
        """Returns the column of that name, under this table's alias."""
        return Column(self.table, name, self.alias)

    @property
    def columns(self) -> list[Column]:
        return list(map(self.column, self.table.columns))

    @property
    def key(self) -> Column:
        """Returns the first column of the primary key."""
        return self.column(self.table.primary_key[0])

    def columns_named(self, patterns: tuple[str, ...], *types: str) -> list[Column]:
        """Returns the columns whose names match, those of earlier patterns first. Any `types` narrow them down.

        This is how we guess a column's meaning in a schema that we do not know. Names are matched whole, in lower case
        and without underscores. A prefix that names the table is optional, so `user_email` is found as `email` is.
        """
        prefix = f"({re.escape(folded_name(self.table.singular))}|user)?"
        names = [
            name
            for each in patterns
            for name in self.table.columns
            if re.fullmatch(f"{prefix}({each})", folded_name(name))
        ]
        columns = map(self.column, dict.fromkeys(names))
        return [column for column in columns if not types or column.has_type(*types)]

    def columns_of_type(self, *types: str) -> list[Column]:
        return [column for column in self.columns if column.has_type(*types)]

    def column_named(self, patterns: tuple[str, ...], *types: str) -> Column | None:
        """Returns the column whose name fits the patterns best, or None. Any `types` narrow the choice."""
        return next(iter(self.columns_named(patterns, *types)), None)


class Catalog:
    """The database's tables. A catalog remembers what it has read, so make a new one for each task."""

    def __init__(self, db: Database) -> None:
        self.db = db
        self._known: dict[int, Table] = {}

    def _read(self, oid: int | None) -> list[Table]:
        """Reads the description of the table with that oid, or of all tables. Each table is always the same object."""
        return [self._known.setdefault(row.oid, Table(*row)) for row in self.db.run(SQL["tables"], oid=oid)]

    @cached_property
    def tables(self) -> list[Table]:
        """Returns all of the application's tables, largest first."""
        return self._read(None)

    def table(self, oid: int) -> Table:
        """Returns the table with that oid, and asks the database only the first time."""
        return self._known.get(oid) or self._read(oid)[0]

    def oid(self, name: str) -> int | None:
        """Returns PostgreSQL's number for the table that an operator has named, or None if there is none."""
        found: int | None = self.db.value(SQL["oid"], name=name, bare=name.replace(" ", ""))
        return found

    def look_up(self, name: str) -> Table | None:
        """Returns the table of that name, or None, by which we recognise an application or find a configured table."""
        if not (oid := self.oid(name)):
            return None
        return self._known.get(oid) or next(iter(self._read(oid)), None)

    @cached_property
    def _by_plain_name(self) -> dict[str, Table]:
        """Returns all tables by their names as an operator would type them."""
        return {plain_name(each.name): each for each in self.tables}

    def column(self, full_name: str) -> Column | None:
        """Finds the column that a setting names, such as `users.email`, or returns None."""
        table_name, _, name = full_name.rpartition(".")
        if table := self._by_plain_name.get(table_name):
            return next((Column(table, each, "") for each in table.columns if plain_name(each) == name), None)
        return None

    def user_table(self, name: str) -> Table:
        """Returns the table of users. Raises SettingsError if it does not exist, or has no single column as its key."""
        if not (table := self.look_up(name)):
            close = difflib.get_close_matches(plain_name(name)[:100], self._by_plain_name, n=1)
            hint = f" Did you mean '{close[0]}'?" if close else ""
            raise SettingsError(f"The user table {quoted(name)} does not exist: check the setting user_table.{hint}")
        if len(table.primary_key) != 1:
            raise SettingsError(f"The user table {table.name} needs a primary key of one column.")
        return table

    def enum_labels(self, column: Column) -> list[str]:
        """Returns the values that an enum column can have, so that `init` can look for one such as "pending"."""
        return [label for (label,) in self.db.run(SQL["enum_labels"], oid=column.table.oid, name=column.name)]

    def foreign_keys(self, table: Table) -> list[Any]:
        """Returns the keys that refer to the table, each with its table's `oid`, its `columns` and their `targets`."""
        return self.db.run(SQL["foreign_keys"], oid=table.oid).fetchall()
