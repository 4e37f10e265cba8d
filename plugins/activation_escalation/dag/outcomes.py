"""What tasks tell the report, and the table that it makes of it. Ids and counts only."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from typing import TypedDict

from activation_escalation.hosting.names import SELECT

COLUMNS = (
    *("pending", "held", "reminded", "trashed", "deleted"),
    *("kept", "spared", "deferred", "dead_address", "left", "restored", "erased", "released", "postponed", "failed"),
)
RESERVED = set(COLUMNS) - {"kept", "spared", "restored", "erased"}
"""These four were free as names of actions in the first release, so they stay free."""
_ALWAYS_SHOWN = COLUMNS[:5]


class Outcome(TypedDict):
    manager: str
    task: str
    counts: dict[str, int]
    error: str | None
    then: list[str]
    """The tasks that this one has chosen, and that owe an outcome in turn."""


def summarise(names: Mapping[str, str], outcomes: Iterable[Outcome]) -> tuple[list[str], dict[str, list[str]]]:
    """The table's lines, and the problems of each manager that has any."""
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    owed = {manager_id: {SELECT} for manager_id in names}
    heard: defaultdict[str, set[str]] = defaultdict(set)
    problems = defaultdict(list)
    for outcome in outcomes:
        manager_id = outcome["manager"]
        counts[manager_id].update(outcome["counts"])
        owed.get(manager_id, set()).update(outcome["then"])
        heard[manager_id].add(outcome["task"])
        if outcome["error"]:
            problems[manager_id].append(outcome["error"])
    for manager_id, name in names.items():
        for task in sorted(owed[manager_id] - heard[manager_id]):
            problems[manager_id].append(f"{name}: The task {task} did not finish; see its log.")

    total = sum(counts.values(), Counter[str]())
    columns = [column for column in dict.fromkeys([*COLUMNS, *total]) if column in _ALWAYS_SHOWN or total[column]]
    rows = [["manager", *(column.replace("_", " ") for column in columns), "result"]]
    for manager_id, name in names.items():
        result = "FAILED" if manager_id in problems else "ok"
        rows.append([name, *(str(counts[manager_id][column]) for column in columns), result])
    rows.append(["all", *(str(total[column]) for column in columns), "FAILED" if problems else "ok"])
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    lines = [" | ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:-1], widths[1:]), row[-1]]) for row in rows]
    return lines, dict(problems)
