"""Removing what the application still has of accounts that we trashed, and that no longer exist."""

from collections.abc import Sequence

from activation_escalation.engine.batches import locking_transaction, retry_while_locked
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import LockedBySite
from activation_escalation.stores.base import Trash

MOST_TIDIED = 250


def tidy_leftovers(site: Site) -> None:
    """Removes the rows that still refer to accounts which we trashed, and which have since been deleted.

    Each run does so, because the application may write such a row just after a deletion.
    """
    trash = site.store.trash
    if not trash or site.db.is_read_only or site.ledger.current_stop():
        return
    if ids := site.ledger.ever_trashed(trash.leftovers())[:MOST_TIDIED]:
        try:
            retry_while_locked(lambda: _tidy(site, trash, ids))
        except LockedBySite as reason:
            log.warning("The links to %d deleted account(s) stay until the next run, because %s.", len(ids), reason)
        else:
            log.info("Removed the links that were left to %d deleted account(s).", len(ids))


def _tidy(site: Site, trash: Trash, ids: Sequence[str]) -> None:
    """Removes the rows that refer to these deleted accounts, while the site is kept from writing."""
    with locking_transaction(site):
        trash.tidy(ids)
