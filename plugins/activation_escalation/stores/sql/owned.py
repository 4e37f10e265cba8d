"""The setting `owned_tables`: which rows belong to an account, and go with it."""

import re
from typing import NamedTuple

from activation_escalation.database.statements import translate
from activation_escalation.settings.fields import listed, text
from activation_escalation.stores.sql.catalog import plain
from activation_escalation.stores.sql.pointers import Pointer
from activation_escalation.text.cleaning import keyed, suggest, trim


def condition(value: object, example: str = "u.api_calls > 0") -> str:
    """One SQL condition, as an operator has typed it."""
    commands = translate(re.sub(r"(?i)^where\b", "", trim(value))) if isinstance(value, str) else []
    if len(commands) != 1 or re.search(r"%\(\w+\)s", commands[0].replace("%%", "")) or not _is_balanced(commands[0]):
        raise ValueError(f'it must be one SQL condition, such as "{example}"')
    return commands[0].replace("%%", "%")


def _is_balanced(command: str) -> bool:
    """A stray bracket would end the one that we put around the condition."""
    depth = 0
    for bracket in re.findall(r"[()]", re.sub(r"""'[^']*'|"[^"]*\"""", "", command)):
        if (depth := depth + (1 if bracket == "(" else -1)) < 0:
            return False
    return not depth


class Owned(NamedTuple):
    table: str
    """Or `table.column`."""
    column: str = ""
    where: str = ""

    def __str__(self) -> str:
        return plain(f"{self.table}.{self.column}" if self.column else self.table)

    def names(self, pointer: Pointer) -> bool:
        return str(self) in (pointer.name, plain(pointer.table.name))

    @property
    def as_json(self) -> str | dict[str, str]:
        return (
            {key: value for key, value in self._asdict().items() if value} if self.column or self.where else self.table
        )


def read_owned(value: object) -> tuple[Owned, ...]:
    return tuple(_entry(each) for each in listed(value))


def _entry(value: object) -> Owned:
    if isinstance(value, str):
        return Owned(text(value))
    given = {key: each for key, each in keyed(value).items() if each not in (None, "")}
    for key in given.keys() - Owned._fields:
        raise ValueError(f"an entry has no key '{key}'; {suggest(key, Owned._fields)}")
    if "table" not in given:
        raise ValueError('an entry needs a table, as in {"table": "tokens", "column": "user_id"}')
    column = text(given["column"]) if "column" in given else ""
    return Owned(
        text(given["table"]), column, condition(given["where"], "kind = 'sign-up'") if "where" in given else ""
    )
