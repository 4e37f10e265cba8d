"""The setting `owned_tables`: which rows belong to an account, and go with it."""

import re
from typing import NamedTuple

from activation_escalation.database.statements import translate
from activation_escalation.settings.fields import as_list, read_line
from activation_escalation.stores.sql.catalog import plain_name
from activation_escalation.stores.sql.referrers import ReferringColumn
from activation_escalation.text.cleaning import did_you_mean, trim, with_clean_keys


def read_condition(value: object, example: str = "u.api_calls > 0") -> str:
    """Reads a setting that is one SQL condition, with or without WHERE.

    We put it inside our own queries, so it may have no second command, no parameter and no stray bracket.
    """
    commands = translate(re.sub(r"(?i)^where\b", "", trim(value))) if isinstance(value, str) else []
    if len(commands) != 1 or re.search(r"%\(\w+\)s", commands[0].replace("%%", "")) or not _is_balanced(commands[0]):
        raise ValueError(f'it must be one SQL condition, such as "{example}"')
    return commands[0].replace("%%", "%")


def _is_balanced(command: str) -> bool:
    """Whether the brackets match. A stray one would end the bracket that we put around the condition."""
    depth = 0
    for bracket in re.findall(r"[()]", re.sub(r"""'[^']*'|"[^"]*\"""", "", command)):
        depth += 1 if bracket == "(" else -1
        if depth < 0:
            return False
    return not depth


class Owned(NamedTuple):
    table: str
    """This may also be `table.column`."""
    column: str = ""
    where: str = ""

    def __str__(self) -> str:
        """Returns the entry's table, with its column if it names one, in the form in which we compare names."""
        return plain_name(f"{self.table}.{self.column}" if self.column else self.table)

    def names(self, referrer: ReferringColumn) -> bool:
        """Whether this entry of owned_tables is for that referring column, so that its rows go with the account."""
        return str(self) in (referrer.name, plain_name(referrer.table.name))

    @property
    def as_json(self) -> str | dict[str, str]:
        """Returns the entry as `init` writes it in the draft: just the table's name, if that is enough."""
        if not (self.column or self.where):
            return self.table
        return {key: value for key, value in self._asdict().items() if value}


def read_owned(value: object) -> tuple[Owned, ...]:
    """Reads the setting owned_tables, which lists the tables whose rows are deleted with an account."""
    return tuple(_entry(each) for each in as_list(value))


def _entry(value: object) -> Owned:
    """Reads one entry of owned_tables: a table's name, or an object with its table, column and condition."""
    if isinstance(value, str):
        return Owned(read_line(value))
    given = {key: each for key, each in with_clean_keys(value).items() if each not in (None, "")}
    if unknown := given.keys() - Owned._fields:
        key = min(unknown)
        raise ValueError(f"an entry has no key '{key}'; {did_you_mean(key, Owned._fields)}")
    if "table" not in given:
        raise ValueError('an entry needs a table, as in {"table": "tokens", "column": "user_id"}')
    column = read_line(given["column"]) if "column" in given else ""
    table = read_line(given["table"])
    where = read_condition(given["where"], "kind = 'sign-up'") if "where" in given else ""
    return Owned(table, column, where)
