"""A store's pending accounts beside the ledger: who may be due, and who is new."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from activation_escalation.database import Query, array
from activation_escalation.ledger.ledger import Event, Ledger
from activation_escalation.schedule import END_OF_TIME, Cutoffs
from activation_escalation.statements import beside

SQL = beside(__file__, "selection.sql")


Among = Callable[[list[str]], set[str]]


def _times(moments: Sequence[datetime]) -> str:
    return array(moment.isoformat() for moment in moments)


class Pending:
    def __init__(self, ledger: Ledger, manager_id: str, query: Query, *, renews: bool) -> None:
        self._ledger, self._db = ledger, ledger.db
        self._query = query
        self._renews = renews
        self._parameters = {**query.parameters, "ledger_manager": manager_id, "renews": renews}

    def _statement(self, name: str, direction: str = "") -> str:
        text = SQL[name].replace("{direction}", direction)
        for part in ("dated", "may_be_due", "address"):
            text = text.replace(f"{{{part}}}", SQL[part])
        return self._ledger.fitted(text).replace("{pending}", self._query.text)

    def _bound(self, cutoffs: Cutoffs | None = None, **more: object) -> Mapping[str, Any]:
        values = {**self._parameters, "created_before": END_OF_TIME}
        if cutoffs:
            latest = max(filter(None, (cutoffs.purge, *cutoffs.reminders, *cutoffs.actions.values())), default=None)
            values |= {
                # A renewed link moves the application's creation time past any cut-off.
                "created_before": END_OF_TIME if self._renews else latest,
                "purge_cutoff": cutoffs.purge,
                "with_undated": cutoffs.with_undated,
                "first_cutoff": max(cutoffs.reminders, default=None),
                "reminder_cutoffs": _times(sorted(cutoffs.reminders)),
                "remind_since": cutoffs.remind_since or "-infinity",
                "action_cutoff": max(cutoffs.actions.values(), default=None),
                "actions": array(cutoffs.actions),
                "action_cutoffs": _times(list(cutoffs.actions.values())),
            }
        return values | more

    def count(self, cutoffs: Cutoffs) -> int:
        """At least as many as are due."""
        return int(self._db.value(self._statement("count"), **self._bound(cutoffs)))

    def ids(self, cutoffs: Cutoffs, size: int, *, queue: str = "", newest_first: bool = False) -> Iterator[list[str]]:
        """Pages of at least all who are due."""
        statement = self._statement("ids", "DESC" if newest_first else "ASC")
        return self._pages(statement, size, self._bound(cutoffs, queue=queue))

    def others(self, cutoffs: Cutoffs, size: int, most: int) -> Iterator[list[str]]:
        return self._pages(self._statement("others"), size, self._bound(cutoffs, most=most, created_before=END_OF_TIME))

    def _pages(self, statement: str, size: int, parameters: Mapping[str, Any]) -> Iterator[list[str]]:
        for page in self._db.pages(statement, size, **parameters):
            yield list(dict.fromkeys(row.id for row in page))

    def others_with_address(self, account_id: str, address: str) -> bool:
        bound = self._bound(account_id=account_id, address=address)
        return bool(self._db.value(self._statement("others_with_address"), **bound))

    def count_created_before(self, moment: datetime) -> int:
        return int(self._db.value(self._statement("count_older"), **self._bound(created_before=moment)))

    def take_stock(self, newcomer_cutoff: datetime | None, erased: Among, activated: Among, *, purges: bool) -> None:
        """Note who is pending, and who has left. One that is new, yet created before the cut-off, is a newcomer."""
        manager_id = str(self._parameters["ledger_manager"])
        with self._db.transaction():
            self._db.lock_until_commit(f"stock {manager_id}")
            bound = self._bound(newcomer_cutoff=newcomer_cutoff, purges=purges)
            if left := [row.account_id for row in self._db.run(self._statement("take_stock"), **bound)]:
                gone = erased(left)
                self._ledger.record_as_known(manager_id, gone, Event.DELETED, by="someone else")
                self._ledger.record_as_known(manager_id, others := list(set(left) - gone), Event.NO_LONGER_PENDING)
                self._ledger.note_activations(manager_id, activated(others))
