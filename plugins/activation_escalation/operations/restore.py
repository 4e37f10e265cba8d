"""Bringing an account back from our trash."""

from contextlib import suppress

import psycopg

from activation_escalation.engine.batches import locking_transaction, retry_while_locked
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.errors import Busy, EscalationError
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
        with locking_transaction(site):
            locked = site.store.remover.lock(manager, [account_id])
            if not (timeline := next(iter(job.reader.recheck_trash([account_id])), None)):
                raise EscalationError("It is not in our trash any more.")
            if timeline.account.held and site.store.trash and timeline.history.is_in_stores_trash:
                raise EscalationError(f"It has to be moved by hand, because {timeline.account.held}.")
            if not locked:
                raise Busy("the site is writing to it")
            trash.restore(site, manager, timeline, **{"mail_again": True} if timeline.account.was_clicked else {})
            if site.store.renew:
                _revive_link(site, job.reader, account_id)

    with job.locks.deciding():  # A request to delete it may be under way.
        try:
            retry_while_locked(attempt)
        except Busy as reason:
            raise EscalationError(f"It cannot be restored just now, because {reason}: try again.") from None
        job.planner.replan([account_id])


def _revive_link(site: Site, reader: Reader, account_id: str) -> None:
    """Renews the link, but undoes that if it makes another key: nobody has that key, and the old one may still work."""
    for timeline in reader.recheck([account_id]):
        with suppress(ValueError), site.db.transaction():
            renewed = renew_link(site, reader, timeline).account
            if (renewed.key, renewed.link_mark) != (timeline.account.key, timeline.account.link_mark):
                raise psycopg.Rollback
