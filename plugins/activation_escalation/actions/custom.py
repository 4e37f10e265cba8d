"""What a custom action is written against. A DAG file imports this, so it loads no database driver."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

from activation_escalation.model import Account, FindCredentials, Manager

if TYPE_CHECKING:
    from activation_escalation.database.session import Connection


@dataclass(frozen=True)
class Context:
    """An action may use these things while it handles one account."""

    manager: Manager
    run_id: str
    connection: "Connection"
    """This is the accounts database, inside the transaction that will record the action."""
    credentials: FindCredentials
    """This function looks up an Airflow Connection by its id."""
    purge_at: datetime | None
    """This is when the account will be purged, as far as that is known."""
    due_at: datetime | None = None
    """This is when the action fell due, or the account was deleted. It is the same in every try."""


class Action:
    """An action is done once to each pending account of a certain age.

    Set `name` and write `perform`. The age is the setting `actions: {name: period}`.
    """

    name: str = ""
    locks_account = False
    """If true, the site cannot activate the account during `perform`, which must then take under a second."""
    after_deletion = False
    """If true, the action runs once for each account that we have deleted. The account has only its id and name."""

    @property
    def task_id(self) -> str:
        """Returns the id of the action's task in the DAG, which is its name."""
        return self.name

    def perform(self, account: Account, context: Context) -> None:
        """Does the work. If this raises, the transaction is undone and the next run tries the account again."""
        raise NotImplementedError


def is_valid_name(name: object) -> bool:
    """Whether an action may have that name, which must serve as a task id and as a key in the settings."""
    return isinstance(name, str) and bool(re.fullmatch(r"[a-z][a-z0-9_]{0,49}", name))
