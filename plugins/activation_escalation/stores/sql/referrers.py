"""The columns that refer to a table's rows: by a foreign key, or by their name alone."""

import re
from typing import NamedTuple

from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import (
    NUMBER,
    TEXT,
    AliasedTable,
    Catalog,
    Table,
    literal,
    plain_name,
    snake_case,
)

_A_PERSON = (
    r"(.*_)?(user|owner|author|creator|poster|sender|recipient|assignee|assigned_to)_?(id|uuid)"
    r"|(.*_)?(user|author)|uid|(created|updated)_by(_id)?"
)
_A_ROLE = "customer|member|buyer|seller|client|subscriber|student|employee|editor|account|person"
"""These words mean a user too, unless there is a table of that name."""


class ReferringColumn(NamedTuple):
    """These `columns` of `table` refer to the `targets` of `parent`, as `orders.user_id` does to `users.id`."""

    table: Table
    columns: list[str]
    parent: Table
    targets: list[str]
    has_foreign_key: bool = False

    @classmethod
    def by_name(cls, table: Table, column: str, parent: Table) -> "ReferringColumn":
        """Describes a column that has no foreign key, but that we take to refer to the parent's primary key."""
        return cls(table, [column], parent, parent.primary_key)

    @property
    def name(self) -> str:
        """Returns the name by which settings and messages refer to the column, such as `orders.user_id`."""
        return plain_name(f"{self.table.name}.{self.columns[0]}")

    @property
    def type_column(self) -> str | None:
        """Returns any column that says which table this id is of, as `owner_type` does for `owner_id`."""
        stem, _, ending = snake_case(self.columns[0]).rpartition("_")
        if self.has_foreign_key or ending != "id" or stem in ("", "user", self.parent.singular):
            return None
        return self.table.column_like(f"{stem}_type")

    def join(self, alias: str, parent_alias: str) -> str:
        """Returns the SQL condition under which the row `alias` refers to the row `parent_alias`.

        Without a foreign key the two types may differ, and a `_type` column may say which table is meant.
        """
        row = self.table.aliased(alias)
        parent = self.parent.aliased(parent_alias)
        conditions = []
        for own, target in zip(map(row.column, self.columns), map(parent.column, self.targets), strict=True):
            if self.has_foreign_key or _type_family(own.table, own.name) == _type_family(target.table, target.name):
                conditions.append(f"{own} = {target}")
            else:  # A cast of text to text costs nothing, so the column's index still serves.
                conditions.append(f"{own}::text = {target}::text")
        if self.type_column:
            kinds = "|".join(dict.fromkeys(["user", re.escape(self.parent.singular.rpartition("_")[2])]))
            conditions.append(f"{row.column(self.type_column)}::text ~* {literal(f'({kinds})s?$')}")
        return " AND ".join(conditions)


def _type_family(table: Table, column: str) -> str:
    """Returns a name that is the same for the types that can be compared without a cast."""
    kind = table.columns[column]
    return next((each for each in ("uuid", NUMBER, TEXT) if re.fullmatch(each, kind)), kind)


def foreign_keys(catalog: Catalog, parent: Table) -> list[ReferringColumn]:
    """Returns the columns that refer to the table by a foreign key. Their rows hold an account, or go with it."""
    keys = catalog.foreign_keys(parent)
    return [
        ReferringColumn(catalog.table(key.oid), key.columns, parent, key.targets, has_foreign_key=True) for key in keys
    ]


def guess_referring_columns(catalog: Catalog, parent: Table, *, is_user_table: bool) -> list[ReferringColumn]:
    """Returns the columns whose names suggest that they refer to the table, although they have no foreign key.

    Their rows hold an account too. For the user table more names count, such as `owner_id`.
    """
    if len(parent.primary_key) != 1:
        return []
    named_for_the_parent = rf"(.*_)?{re.escape(parent.singular)}(_?id|_uuid)?"
    # `customer_id` means a user, unless there is a table of customers.
    roles = set(_A_ROLE.split("|")) - {each.singular.rpartition("_")[2] for each in catalog.tables}
    named_for_a_person = "|".join([_A_PERSON, *(f"(.*_)?{role}_id" for role in roles)])
    # With a schema for each tenant, the same numbers mean other users there.
    other_tenants = {
        each.schema for each in catalog.tables if each.bare_name == parent.bare_name and each is not parent
    }
    ids_are_numbers = _type_family(parent, parent.primary_key[0]) == NUMBER
    found = []
    for table in catalog.tables:
        if table is parent or (ids_are_numbers and table.schema in other_tenants):
            continue
        for column in table.columns.keys() - table.parents.keys():
            referrer = ReferringColumn.by_name(table, column, parent)
            name = snake_case(column)
            may_be_a_user = is_user_table and (re.fullmatch(named_for_a_person, name) or referrer.type_column)
            if (re.fullmatch(named_for_the_parent, name) or may_be_a_user) and _could_have_the_parents_ids(referrer):
                found.append(referrer)
    return sorted(found, key=lambda referrer: referrer.name)


def _could_have_the_parents_ids(referrer: ReferringColumn) -> bool:
    """Whether a column that is named like a reference also has a fitting type, which weeds out false guesses."""
    (column,) = referrer.columns
    (key,) = referrer.targets
    if column == "uid" and referrer.table.column_like("provider"):  # This is the user's id at Google or the like.
        return False
    own = _type_family(referrer.table, column)
    target = _type_family(referrer.parent, key)
    # The three characters before "id" leave out names such as uid and uuid.
    is_id_as_text = own == TEXT and bool(re.search(".{3}id$", column.lower()))
    return own == target or is_id_as_text or (own, target) == ("uuid", TEXT)


def column_to_the_user_name(catalog: Catalog, users: Table) -> ReferringColumn | None:
    """Returns the user table's column that refers to the table with the user name, if the name is kept there.

    Some sites keep it apart, as in `accounts`. Only deleting that row frees the name.
    """
    if users.aliased("").column_named(names.USERNAME, TEXT):
        return None
    for parent in catalog.tables:
        if parent is users or len(parent.primary_key) != 1 or not user_name_column(parent.aliased("")):
            continue
        if parent.oid in users.parents.values():
            return next(each for each in foreign_keys(catalog, parent) if each.table is users)
        column = users.column_like(f"{parent.singular}_id")
        if column and column not in users.parents and users.is_unique(column):
            return ReferringColumn.by_name(users, column, parent)
    return None


def user_name_column(parent: AliasedTable) -> str | None:
    """Returns the column that has the user name, in a table that the user table refers to, or None.

    A bare `name` or `login` counts only in a table of people, because a team or a country has a name too.
    """
    is_person = re.fullmatch("person|actor|profile", parent.table.singular)
    found = parent.column_named((*names.USERNAME, "name") if is_person else names.USERNAME[:1], TEXT)
    return found.name if found else None
