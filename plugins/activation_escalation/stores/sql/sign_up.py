"""The setting `sign_up`: what a fresh sign-up has in the database. Anything beyond that holds an account."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from activation_escalation.settings.fields import as_list, read_line
from activation_escalation.stores.sql.catalog import Column, plain_name
from activation_escalation.text.cleaning import did_you_mean, normalise, quoted, with_clean_keys

_KEYS = ("ignore", "constants", "rows", "references")


class RowCount(NamedTuple):
    least: int
    most: int

    @property
    def as_json(self) -> int | str:
        """Returns the number as the setting sign_up has it: a number, or a range such as "0 to 2"."""
        return self.most if self.least == self.most else f"{self.least} to {self.most}"


@dataclass(frozen=True)
class UsualSignUp:
    """What a fresh sign-up has. Columns are named as `table.column`, in the form that `plain_name` gives."""

    ignore: tuple[str, ...] = ()
    """These columns show nothing, mostly because each sign-up has a value of its own there."""
    constants: Mapping[str, str | None] = field(default_factory=dict)
    """Every sign-up has this value in the column. None stands for an empty column."""
    rows: Mapping[str, RowCount] = field(default_factory=dict)
    """A sign-up has this many rows in each of these owned tables."""
    references: tuple[str, ...] = ()
    """These columns have users' ids, although neither a foreign key nor their name says so."""

    def ignores(self, column: Column) -> bool:
        """Whether the setting sign_up lists the column under `ignore`, so that no value there holds an account."""
        return plain_name(column.full_name) in self.ignore

    @property
    def as_json(self) -> dict[str, Any]:
        """Returns the setting sign_up, which says what a fresh sign-up has, as `init` writes it into the draft.

        `ignore` is there even if it is empty, because operators often have to add a column that holds too many
        accounts.
        """
        rows = {table: count.as_json for table, count in self.rows.items()}
        parts = {"constants": dict(self.constants), "rows": rows, "references": list(self.references)}
        return {"ignore": list(self.ignore)} | {key: part for key, part in parts.items() if part}


def read_sign_up(value: object) -> UsualSignUp | None:
    """Reads the setting sign_up, which says what a fresh sign-up has, so that an account with more is held."""
    if value is None:
        return None
    given = with_clean_keys(value)
    if unknown := given.keys() - set(_KEYS):
        key = min(unknown)
        raise ValueError(f"it has no key {quoted(key)}; {did_you_mean(key, _KEYS)}")
    constants, rows = (with_clean_keys(given.get(key) or {}, ids=True) for key in ("constants", "rows"))
    return UsualSignUp(
        ignore=tuple(map(_column_name, as_list(given.get("ignore")))),
        constants={_column_name(name): _constant(each) for name, each in constants.items()},
        rows={plain_name(name): _row_count(count) for name, count in rows.items()},
        references=tuple(map(_column_name, as_list(given.get("references")))),
    )


def _column_name(value: object) -> str:
    """Reads a column's name in the setting sign_up, which must include its table."""
    name = plain_name(read_line(value)) if isinstance(value, str) else ""
    if "." not in name or "," in name:
        raise ValueError(f'{quoted(value)} must name one column with its table, as in "users.locale"')
    return name


def _row_count(value: object) -> RowCount:
    """Reads how many rows the setting sign_up allows in a table, such as 1 or "0 to 2". Any other number holds."""
    numbers = re.fullmatch(r"([0-9]{1,6})(?: ?(?:to|-|\u2013) ?([0-9]{1,6}))?", normalise(value).removesuffix(".0"))
    if not numbers or int(numbers[1]) > int(numbers[2] or numbers[1]):
        raise ValueError('a number of rows must be a whole number, or a range such as "0 to 2"')
    return RowCount(int(numbers[1]), int(numbers[2] or numbers[1]))


def _constant(value: object) -> str | None:
    """Reads a value that the setting sign_up says every sign-up has. An account with another value is held.

    It returns the value as text, or None if the column must be empty, which includes false and 0.
    """
    if isinstance(value, list | Mapping):
        raise ValueError("a constant must be one value; to allow several, move its column to ignore")
    if value in (None, False, ""):
        return None
    constant = value if isinstance(value, str) else json.dumps(value)
    if "\0" in constant:
        raise ValueError("a constant cannot hold the character U+0000")
    return constant
