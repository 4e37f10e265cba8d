"""The actions that are still owed for a manager's deleted accounts. `TrashList.close` lists them, with the deletion."""

from collections.abc import Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from activation_escalation.database.statements import statements_beside
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.ledger.plans import PAGE_SIZE

SQL = statements_beside(__file__, "follow_ups.sql")


class FollowUp(NamedTuple):
    id: int
    account_id: str
    username: str
    deleted_at: datetime


class FollowUpList:
    """This lists the deleted accounts for which an action, such as a webhook, has still to run."""

    def __init__(self, ledger: Ledger, manager_id: str, actions: Sequence[str]) -> None:
        """Opens the manager's list of deleted accounts for which these actions, such as a webhook, are owed."""
        self._ledger = ledger
        self._manager_id = manager_id
        self._actions = actions

    def due(self, *, will_purge: bool) -> list[str]:
        """Returns the names of the actions that need a task in this run.

        A purge may delete accounts, so then all do. Otherwise only those do that are still owed for an earlier
        deletion.
        """
        if will_purge or not self._actions:
            return list(self._actions)
        owed = {action for (action,) in self._ledger.read(SQL["owed"], manager_id=self._manager_id)}
        return [action for action in self._actions if action in owed]

    def entries(self, action: str) -> Iterator[FollowUp]:
        """Yields the deleted accounts for which that action has still to run."""
        query = self._ledger.for_site(SQL["entries"])
        for page in self._ledger.db.pages(query, PAGE_SIZE, manager_id=self._manager_id, action=action):
            yield from map(FollowUp._make, page)

    def mark_done(self, entry: FollowUp) -> None:
        """Takes the deleted account off the list, so that its action never runs again."""
        self._ledger.run(SQL["done"], id=entry.id)

    def mark_failed(self, entry: FollowUp) -> None:
        """Notes that the action has failed for the deleted account, so that the next run tries it last."""
        self._ledger.run(SQL["failed"], id=entry.id)
