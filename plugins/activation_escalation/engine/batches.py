"""Changing accounts in transactions so short that the site does not notice them."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

import psycopg

from activation_escalation.database.session import Database, error_text, is_about_locks, is_about_rows
from activation_escalation.engine.locks import Locks
from activation_escalation.engine.reader import Reader, halves
from activation_escalation.engine.site import Site
from activation_escalation.errors import LockedBySite
from activation_escalation.model import Account
from activation_escalation.schedule.decisions import LOCKED_BY_SITE, Decision, Failed, Hold, HoldInTrash
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.stores.locking import WAIT

PAUSES = (0.1, 0.2, 0.4, 0.5, 1.0, 1.0, 1.0)
"""We wait so many seconds between tries for a lock."""
FROZEN_AFTER = "2s"
"""The server ends the session of a worker that pauses for this long while it holds locks."""
LONGEST_STATEMENT = "20s"
TARGET_SECONDS = 0.35
FIRST_SIZE = 250
SMALLEST_SIZE = 25
LARGEST_SIZE = 1000

T = TypeVar("T")


class Outcome(NamedTuple):
    account: Account
    decision: Decision


@contextmanager
def short_transaction(db: Database, *, undo: bool = False) -> Iterator[None]:
    """Opens a transaction that neither waits long for the site's locks nor keeps them, so the site is not held up."""
    with db.transaction(undo=undo):
        db.run(f"SET LOCAL lock_timeout = '{WAIT}'; SET LOCAL idle_in_transaction_session_timeout = '{FROZEN_AFTER}'")
        yield


@contextmanager
def locking_transaction(site: Site, *, statement_timeout: str = LONGEST_STATEMENT) -> Iterator[None]:
    """Opens a transaction in which the site cannot change an account between our check and our change."""
    with short_transaction(site.db):
        site.store.remover.shut_out_writers()
        site.db.run(f"SET LOCAL statement_timeout = '{statement_timeout}'")
        yield


def retry_while_locked(attempt: Callable[[], T]) -> T:
    """Tries again, with pauses, while the site holds a lock that we need. Raises LockedBySite after a few seconds."""
    pauses = iter(PAUSES)
    while True:
        try:
            return attempt()
        except (LockedBySite, psycopg.Error) as error:
            if isinstance(error, psycopg.Error) and not is_about_locks(error):
                raise
            pause = next(pauses, None)
            if pause is None:
                raise (
                    error if isinstance(error, LockedBySite) else LockedBySite("the site has a write in progress")
                ) from None
            time.sleep(pause)


class Batches:
    """Applies one kind of change, in batches sized to the database's speed."""

    def __init__(
        self, site: Site, reader: Reader, locks: Locks, change: Callable[[Sequence[Account], set[str]], list[Outcome]]
    ) -> None:
        """Prepares to change accounts in short transactions.

        The function `change` gets a batch of accounts, and the ids that we could lock. It returns an outcome for each
        account that it has handled, and may leave the last ones for the next batch.
        """
        self._site = site
        self._reader = reader
        self._locks = locks
        self._change = change
        self._size = FIRST_SIZE

    def apply(self, accounts: Sequence[Account]) -> Iterator[list[Outcome]]:
        """Changes the accounts in batches, and yields the outcomes after each commit.

        An account that the site has locked is tried twice more, after a pause, before it is reported as in use.
        """
        for pause in (0.3, 0.7):
            locked_by_site: list[Account] = []
            for outcomes in self._apply_once(accounts):
                locked_by_site += [outcome.account for outcome in outcomes if outcome.decision == LOCKED_BY_SITE]
                yield [outcome for outcome in outcomes if outcome.decision != LOCKED_BY_SITE]
            if not (accounts := locked_by_site):
                return
            time.sleep(pause)
        yield from self._apply_once(accounts)

    def _apply_once(self, accounts: Sequence[Account]) -> Iterator[list[Outcome]]:
        """Commits batch after batch.

        One that is too slow is halved, so that the site never waits long. So is one that the database refuses, so that
        one bad account does not stop the others.
        """
        queue = deque([accounts] if accounts else [])
        while queue:
            batch = queue.popleft()
            if len(batch) > self._size:
                queue.extendleft([batch[self._size :], batch[: self._size]])
                continue
            try:
                outcomes = retry_while_locked(lambda: self._commit(batch))  # noqa: B023
            except psycopg.Error as error:
                if isinstance(error, psycopg.errors.QueryCanceled) and len(batch) > SMALLEST_SIZE:
                    self._size = max(SMALLEST_SIZE, len(batch) // 2)
                    queue.appendleft(batch)
                elif not is_about_rows(error):
                    raise
                elif len(batch) > 1:
                    queue.extendleft(reversed(halves(batch)))
                else:
                    yield [_refusal(self._reader, batch[0], error)]
            else:
                if rest := batch[len(outcomes) :]:
                    queue.appendleft(rest)
                yield outcomes

    def _commit(self, batch: Sequence[Account]) -> list[Outcome]:
        """Locks and changes one batch in one transaction, and sizes the next batch by how long that took."""
        site = self._site
        manager = self._reader.manager
        timeout = (
            "700ms" if len(batch) > SMALLEST_SIZE else LONGEST_STATEMENT
        )  # A slow batch is halved, while it can be.
        with self._locks.deciding():
            site.raise_if_stopped()
            site.raise_if_settings_changed(manager)
            with locking_transaction(site, statement_timeout=timeout):
                began = time.monotonic()
                locked = site.store.remover.lock(manager, [account.id for account in batch])
                outcomes = self._change(batch, locked)
        seconds = time.monotonic() - began
        # A small batch that was quick says little about how large one could be.
        if len(batch) == self._size or seconds > TARGET_SECONDS:
            fitting_size = int(len(outcomes) * TARGET_SECONDS / seconds)
            self._size = min(max(fitting_size, SMALLEST_SIZE), LARGEST_SIZE)
        return outcomes


def _refusal(reader: Reader, account: Account, error: psycopg.Error) -> Outcome:
    """Returns the outcome for one account that the database has refused to change.

    If the account is held by now, or a foreign key protects it, that is a hold. Anything else is a failure.
    """
    for timeline in reader.load([account.id]):
        account = timeline.account
        if timeline.held:
            return Outcome(account, Hold(timeline.held))
    if isinstance(error, psycopg.errors.ForeignKeyViolation):
        return Outcome(
            account, HoldInTrash(Reason(Why.SITE_HOLDS_IT, f"the table {error.diag.table_name} refers to it"))
        )
    return Outcome(account, Failed(f"refused by the database: {error_text(error)}"))
