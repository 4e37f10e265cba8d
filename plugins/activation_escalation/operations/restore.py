"""Bringing an account back from our trash."""

from contextlib import suppress

import psycopg

from activation_escalation.engine.batches import exclusive, patiently
from activation_escalation.engine.job import Job
from activation_escalation.engine.site import Site
from activation_escalation.errors import Busy, EscalationError


def restore(site: Site, manager_id: str, account_id: str) -> None:
    """The account is pending again, with its old link, and its clock starts anew."""
    manager = site.managers.get(manager_id)
    if not manager:
        raise EscalationError("Its manager does not exist any more.")
    site.ledger.create()
    job = Job.with_all_off(site, manager)

    def attempt() -> None:
        with exclusive(site):
            locked = site.store.remover.lock(manager, [account_id])
            if not (timeline := job.in_trash([account_id])[1].get(account_id)):
                raise EscalationError("It is not in our trash any more.")
            if timeline.account.held and site.store.trash:
                raise EscalationError(f"It has to be moved by hand, because {timeline.account.held}.")
            if not locked:
                raise Busy("the site is writing to it")
            job.restore([account_id])
            if site.store.renew:
                _revive_link(job, account_id)

    try:
        patiently(attempt)
    except Busy as reason:
        raise EscalationError(f"It cannot be restored just now, because {reason}: try again.") from None


def _revive_link(job: Job, account_id: str) -> None:
    """A renewal that makes another key is undone: nobody has that key, and the old one may still work."""
    for timeline in job.recheck([account_id]):
        with suppress(ValueError), job.db.transaction():
            renewed = job.renew_link(timeline).account
            if (renewed.key, renewed.link_mark) != (timeline.account.key, timeline.account.link_mark):
                raise psycopg.Rollback
