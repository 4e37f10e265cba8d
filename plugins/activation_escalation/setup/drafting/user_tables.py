"""Guessing from names which tables could have the sign-ups."""

import re

from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import TEXT, Catalog, Table, folded_name
from activation_escalation.stores.sql.referrers import ReferringColumn, foreign_keys, guess_referring_columns

NOT_USERS = "admin|token|session|invit|histor|audit|logs?$|backup|external|social"
_USERS = (
    r"(app|auth|site|local)?users?",
    r"(user)?(account|member|customer|person|people|identit(y|ie))s?",
    r".*users?(entity|fielddata)?",
)
_LIKELY = 3
_MOST_TRIED = 8


def likeliest_user_table(catalog: Catalog) -> Table | None:
    """Guesses which table has the users, for when `init` has no example link, or returns None if none looks like it.

    Of two that are alike, it takes the one on the search path, whose name needs no schema.
    """
    table = max(catalog.tables, key=lambda each: (_likeness(each), "." not in each.name), default=None)
    return table if table and _likeness(table) >= _LIKELY else None


def likely_user_tables(catalog: Catalog) -> list[Table]:
    """Returns the few tables in which `init` looks for the example link's account, the likeliest first."""
    tables = [
        each
        for each in catalog.tables
        if _likeness(each) >= _LIKELY or each.aliased("").column_named(names.EMAIL, TEXT)
    ]
    return sorted(tables, key=_likeness, reverse=True)[:_MOST_TRIED]


def _likeness(table: Table) -> int:
    """Scores how much the table looks like the site's users, by its name and columns, so that `init` can choose."""
    name = folded_name(table.bare_name)
    row = table.aliased("")
    # The first pattern gives three points, and the last gives one.
    score = max((len(_USERS) - place for place, each in enumerate(_USERS) if re.fullmatch(each, name)), default=0)
    if not score and not row.column_named(names.PASSWORD):
        return 0
    typical_columns = (names.EMAIL, names.CREATED, names.CONFIRMED, names.USERNAME, names.PASSWORD, names.LOGIN)
    score += sum(1 for each in typical_columns if row.column_named(each))
    return score - 3 if re.search(NOT_USERS, name) else score


def referring_columns_of(catalog: Catalog, users: Table) -> list[ReferringColumn]:
    """Returns the other tables' columns that refer to a user: by a foreign key, or by a name such as `user_id`."""
    with_a_key = [each for each in foreign_keys(catalog, users) if each.table is not users]
    return with_a_key + guess_referring_columns(catalog, users, is_user_table=True)
