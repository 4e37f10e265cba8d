"""Bringing an account back from our trash."""

from contextlib import suppress

import psycopg

from activation_escalation.engine.batches import exclusive, patiently
from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.site import Site
from activation_escalation.errors import Busy, EscalationError
from activation_escalation.ledger.ledger import Event
from activation_escalation.settings.policy import Policy, ResolvedPolicy


def restore(site: Site, manager_id: str, account_id: str) -> None:
    """The account is pending again, with its old link, and its clock starts anew."""
    manager = site.managers.get(manager_id)
    if not manager:
        raise EscalationError("Its manager does not exist any more.")
    site.ledger.create()
    job = Job(site, manager, Run(), ResolvedPolicy(Policy(), {}))  # Bad settings must not stand in the way.

    def attempt() -> None:
        with exclusive(site):
            locked = site.store.lock(manager, [account_id])
            receipts = {key: entry.receipt for key, entry in job.trash.entries([account_id]).items()}
            if not (account := site.store.in_trash(manager, receipts).get(account_id)):
                raise EscalationError("It is not in our trash any more.")
            if account.held and site.store.has_trash:
                raise EscalationError(f"It has to be moved by hand, because {account.held}.")
            if not locked:
                raise Busy("the site is writing to it")
            site.store.restore(manager, receipts)
            job.trash.close([account_id], Event.RESTORED)
            if site.store.renews_links:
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
