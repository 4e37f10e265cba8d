"""Fitting our own work in among the commands of an operator's statement."""

import re
from collections.abc import Sequence

from activation_escalation.stores.sql.catalog import plain_name
from activation_escalation.stores.sql.references import References

TABLE_NAME = r'(?:(?:"[^"]+"|\w+)\.)?(?:"[^"]+"|\w+)'


def table_locked_by(lock: Sequence[str]) -> str:
    """Returns the table that the statement 'lock' reads. We take it for the user table, if no setting names one."""
    found = re.search(rf"(?i)\bfrom\s+({TABLE_NAME})", lock[-1])
    return found[1] if found else ""


def last_to_write(commands: Sequence[str], users: str) -> int:
    """Returns the index of the last command that changes the user table, whose count of rows we then check.

    If none plainly does, it is the very last command.
    """
    targets = [re.match(rf"(?i)(?:delete\s+from|update)\s+(?:only\s+)?({TABLE_NAME})", each) for each in commands]
    places = [place for place, target in enumerate(targets) if target and plain_name(target[1]) == plain_name(users)]
    return max(places, default=len(commands) - 1)


def with_owned_rows(commands: Sequence[str], users_place: int, references: References) -> list[str]:
    """Adds the commands that delete an account's owned rows to those of the operator's statement 'delete'.

    Ours usually come first, so that no foreign key blocks the user's row, which the command at `users_place` deletes.
    But a command of the operator's may read an owned table, for example to find the user's workspace. Then ours become
    a WITH clause of that command or of the user's, whichever is first, so that it still sees the rows.
    """
    owned = references.owned_paths
    deletes = [each.delete for each in owned]
    names = "|".join(re.escape(each.table.bare_name) for each in owned)
    readers = [place for place, each in enumerate(commands) if re.search(rf"(?i)\b({names})\b", each)]
    if references.are_tangled:  # The rows refer to each other, so one command must delete them all.
        readers.append(users_place)
    if not owned or not readers:
        return [*deletes, *commands]
    place = min(readers[-1], users_place)
    steps = ", ".join(f"owned_rows_{number} AS ({each})" for number, each in enumerate(deletes))
    if start := re.match(r"(?i)with(\s+recursive)?\b", commands[place]):
        joined = f"{start[0]} {steps}, {commands[place][start.end() :]}"
    else:
        joined = f"WITH {steps} {commands[place]}"
    return [*commands[:place], joined, *commands[place + 1 :]]


def is_meant_to_remove(command: str, users: str) -> bool:
    """Whether a command of 'delete' should remove the user's row, so that we must check that it has gone.

    One that is written as an UPDATE only marks or blanks the row.
    """
    if any(
        plain_name(table) == plain_name(users)
        for table in re.findall(rf"(?i)\bdelete\s+from\s+({TABLE_NAME})", command)
    ):
        return True
    return not re.search(rf"(?i)\bupdate\s+(?:only\s+)?{TABLE_NAME}(?:\s+\w+){{0,2}}\s+set\b", command)
