"""Reading a manager's accounts as they are now, each with its timeline. It writes nothing."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import psycopg

from activation_escalation.database.session import error_text, is_about_rows
from activation_escalation.engine.clock import Clock
from activation_escalation.engine.site import Site
from activation_escalation.errors import NobodyCanActivate
from activation_escalation.ledger.trash import TrashList
from activation_escalation.model import Account, History, Manager
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import Policy

T = TypeVar("T")


def halves(items: Sequence[T]) -> tuple[Sequence[T], Sequence[T]]:
    """Splits a batch that has failed, so that the odd account is found in a few steps."""
    return items[: len(items) // 2], items[len(items) // 2 :]


def explain_that_nobody_can_activate(reason: str) -> str:
    """Returns the sentence that tells an operator why a manager's reminders and purge wait."""
    return f"Nobody can activate, because {reason}. Until that is mended, nobody is reminded or purged."


class Reader:
    def __init__(self, site: Site, manager: Manager, policy: Policy, clock: Clock) -> None:
        """Prepares to read one manager's accounts, and to judge them by that policy."""
        self._site = site
        self.manager = manager
        self.policy = policy
        self.clock = clock
        self.read_circumstances()

    def read_circumstances(self) -> None:
        """Reads what all of the manager's accounts share: whether anybody can activate, and its first purge."""
        self.why_nobody_can_activate = self._site.store.why_nobody_can_activate(self.manager, self.policy)
        """This says why nobody can activate."""
        self.circumstances = self._site.ledger.circumstances(self.manager.id)
        # Accounts get extra time once people can activate again. During a new outage that time must not count, or
        # nothing would be due, and no red run would tell the operator.
        if self.why_nobody_can_activate:
            self.circumstances = self.circumstances._replace(reopened_at=None)

    def raise_if_nobody_can_activate(self) -> None:
        """Asks the application afresh whether people can activate. If not, no step would be fair, so it raises."""
        if reason := self._site.store.why_nobody_can_activate(self.manager, self.policy):
            raise NobodyCanActivate(explain_that_nobody_can_activate(reason))

    def timelines(self, accounts: Sequence[Account]) -> list[Timeline]:
        """Joins each account with what our tables know of it, so that the rules can be asked about it."""
        histories = self._site.ledger.histories(self.manager.id, [account.id for account in accounts])
        return [self.timeline(account, histories[account.id]) for account in accounts]

    def timeline(self, account: Account, history: History) -> Timeline:
        """Joins an account with its history and the manager's settings, as of this moment."""
        return Timeline(account, history, self.policy, self.circumstances._replace(read_at=self.clock.now()))

    def recheck(self, ids: Sequence[str], *, with_attributes: bool = False) -> list[Timeline]:
        """Reads the accounts afresh, and returns the timelines of those that are still pending, in the order given.

        Their names and attributes, which only a mail or an action needs, are read only if asked for.
        """
        store = self._site.store
        accounts = {
            account.id: account for account in store.finder.accounts(self.manager, ids, with_attributes=with_attributes)
        }
        timelines = self.timelines([accounts[each] for each in ids if each in accounts])
        for history in (each.history for each in timelines):
            # The ledger has it in the trash, yet it is pending, so someone has taken it out since the last run.
            if store.trash and history.is_in_applications_trash:
                history.trashed_at = None
                history.taken_out_of_trash_at = self.clock.now()
        return timelines

    def recheck_one(self, account_id: str) -> Timeline | None:
        """Reads one account afresh and in full, just before its mail or action.

        It returns None if it is no longer pending.
        """
        return next(iter(self.recheck([account_id], with_attributes=True)), None)

    def recheck_trash(self, ids: Sequence[str]) -> list[Timeline]:
        """Reads trashed accounts afresh, and returns those that nobody has activated, moved or deleted since.

        Some are in the application's own trash. The others are still pending there, and only on our list for deletion.
        """
        store = self._site.store
        entries = TrashList(self._site.ledger, self.manager.id).entries(ids)
        if not entries:
            return []
        histories = self._site.ledger.histories(self.manager.id, list(entries))
        moved = {
            key: entries[key].receipt for key in entries if store.trash and histories[key].is_in_applications_trash
        }
        accounts = list(store.trash.find(self.manager, moved).values()) if store.trash and moved else []
        if only_listed := [key for key in entries if key not in moved]:
            accounts += store.finder.accounts(self.manager, only_listed)
        for account in accounts:
            if account.is_nameless:  # The application's trash may hide the name.
                account.username = entries[account.id].username
        return [self.timeline(account, histories[account.id]) for account in accounts]

    def load(self, ids: Sequence[str], *, with_attributes: bool = False) -> list[Timeline]:
        """Reads the accounts afresh, and returns those that are still pending, each with its history and settings.

        One whose data cannot be read is held, and does not stop the others. That needs a failed query to be harmless,
        so this must not be called inside a transaction.
        """
        return self._each_that_can_be_read(lambda some: self.recheck(some, with_attributes=with_attributes), ids)

    def find(self, ids: Sequence[str], *, with_attributes: bool = False) -> dict[str, Timeline]:
        """Returns, by id, the timelines of those accounts that are pending or in our trash."""
        found = {each.account.id: each for each in self.load(ids, with_attributes=with_attributes)}
        if others := [each for each in ids if each not in found]:
            found |= {each.account.id: each for each in self._each_that_can_be_read(self.recheck_trash, others)}
        return found

    def _each_that_can_be_read(
        self, read: Callable[[Sequence[str]], list[Timeline]], ids: Sequence[str]
    ) -> list[Timeline]:
        """Reads the accounts. If one has bad data, it halves the batch until it finds that one, which is then held."""
        try:
            return read(ids)
        except psycopg.Error as error:
            if not is_about_rows(error):
                raise
            if len(ids) > 1:
                return [each for half in halves(ids) for each in self._each_that_can_be_read(read, half)]
            return self.timelines(
                [Account.with_only_an_id(ids[0], held=f"its data cannot be read: {error_text(error)}")]
            )
