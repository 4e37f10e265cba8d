"""Performing an action for one account, in one transaction with its row in the ledger."""

import traceback
from datetime import timedelta

from activation_escalation.actions.custom import Action, Context
from activation_escalation.actions.decide import decide
from activation_escalation.database.session import error_text
from activation_escalation.engine.batches import locking_transaction, short_transaction
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, LockedBySite
from activation_escalation.ledger.events import Event
from activation_escalation.model import Account
from activation_escalation.schedule.decisions import LOCKED_BY_SITE, Perform, Wait
from activation_escalation.text.privacy import scrub


def apply(site: Site, reader: Reader, action: Action, account_id: str) -> Perform | Wait:
    """Performs an operator's action for one account if it is still due, in one transaction with its row in the ledger.

    Raises LockedBySite while the site is writing to the account, and whatever the action raises.
    """
    manager = reader.manager
    clock = reader.clock
    with locking_transaction(site) if action.locks_account else site.db.transaction():
        # Undoing the savepoint frees the row locks, so that a slow action does not hold up the site.
        with short_transaction(site.db, undo=not action.locks_account):
            is_locked_by_site = not site.store.remover.lock(manager, [account_id])
        timeline = reader.recheck_one(account_id)
        decision = decide(timeline, action.name, clock.as_of, clock.now(), is_locked_by_site=is_locked_by_site)
        if decision == LOCKED_BY_SITE:
            raise LockedBySite(str(LOCKED_BY_SITE.reason))
        if timeline and isinstance(decision, Perform):
            context = Context(
                manager,
                site.ledger.run_id,
                site.db.connection,
                site.host.find_credentials,
                timeline.forecast(clock.now()).purge_at,
                timeline.start + (reader.policy.actions[action.name] or timedelta()),
            )
            action.perform(timeline.account, context)
            site.ledger.record(manager.id, [timeline.account], Event.ACTION, action=action.name)
    return decision


def describe(error: Exception, account: Account) -> str:
    """Words an action's error as one line for the log, with the place in `perform` where it arose.

    It has no traceback, because that may quote the account's address or key.
    """
    if isinstance(error, EscalationError):
        return str(error)
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.name == "perform"]
    place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {scrub(error_text(error), account.key)}{place}"
