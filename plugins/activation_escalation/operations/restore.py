"""Bringing an account back from our trash."""

from contextlib import suppress

import psycopg

from activation_escalation.engine.batches import locking_transaction, retry_while_locked
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, LockedBySite
from activation_escalation.jobs.job import Job
from activation_escalation.purging import apply as trash
from activation_escalation.reminding.links import renew_link


def restore(site: Site, manager_id: str, account_id: str) -> None:
    """Brings an account back from our trash. It is pending again, with its old link, and its age counts from now."""
    manager = site.managers.get(manager_id)
    if not manager:
        raise EscalationError("Its manager does not exist any more.")
    site.ledger.create()
    job = Job.despite_bad_settings(site, manager)

    def attempt() -> None:
        """Locks the account, checks that it is still in our trash, and restores it with a link that works."""
        with locking_transaction(site):
            locked = site.store.remover.lock(manager, [account_id])
            if not (timeline := next(iter(job.reader.recheck_trash([account_id])), None)):
                raise EscalationError("It is not in our trash any more.")
            if timeline.account.held and site.store.trash and timeline.history.is_in_applications_trash:
                raise EscalationError(f"It has to be moved by hand, because {timeline.account.held}.")
            if not locked:
                raise LockedBySite("the site is writing to it")
            # If the person clicked just as we trashed the account, that click failed, so they get the link again.
            detail = {"mail_again": True} if timeline.account.was_clicked else {}
            trash.restore(site, manager, timeline, **detail)
            if site.store.renew:
                _renew_the_same_link(site, job.reader, account_id)

    with job.locks.deciding():  # A request to delete it may be under way.
        try:
            retry_while_locked(attempt)
        except LockedBySite as reason:
            raise EscalationError(f"It cannot be restored just now, because {reason}: try again.") from None
        job.planner.replan([account_id])


def _renew_the_same_link(site: Site, reader: Reader, account_id: str) -> None:
    """Makes the link that a restored account already has work again, if renewing keeps the same key.

    A renewal that changes the key or its checksum is undone, because nobody has the new key, and the old one may still
    work. If the link cannot be renewed, the restore goes on without that.
    """
    for timeline in reader.recheck([account_id]):
        with suppress(ValueError), site.db.transaction():
            renewed = renew_link(site, reader, timeline).account
            if (renewed.key, renewed.link_mark) != (timeline.account.key, timeline.account.link_mark):
                raise psycopg.Rollback
