"""Bringing an account back from our trash."""

from activation_escalation.actions.batches import exclusive, patiently
from activation_escalation.actions.site import Site
from activation_escalation.errors import Busy, EscalationError
from activation_escalation.ledger.ledger import Event


def restore(site: Site, manager_id: str, account_id: str) -> None:
    """The account is pending again, with its old link, and its clock starts anew."""
    manager = site.managers.get(manager_id)
    if not manager:
        raise EscalationError("Its manager does not exist any more.")

    def attempt() -> None:
        with exclusive(site):
            locked = site.store.lock(manager, [account_id])
            receipts = site.ledger.receipts(manager.id, [account_id])
            if not (account := site.store.in_trash(manager, receipts).get(account_id)):
                raise EscalationError("It is not in our trash any more.")
            if account.held and site.store.has_trash:
                raise EscalationError(f"It has to be moved by hand, because {account.held}.")
            if not locked:
                raise Busy("the site is writing to it")
            site.store.restore(manager, receipts)
            site.ledger.close_trash(manager.id, [account_id], Event.RESTORED)

    try:
        patiently(attempt)
    except Busy as reason:
        raise EscalationError(f"It cannot be restored just now, because {reason}: try again.") from None
