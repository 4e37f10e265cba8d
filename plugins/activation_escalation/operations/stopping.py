"""Stopping a whole site, and letting it go on. Each returns a sentence that says what was done."""

from activation_escalation.engine.site import Site
from activation_escalation.ledger.events import WHOLE_SITE, Event
from activation_escalation.operations.by_hand import clean_reason
from activation_escalation.text.cleaning import trim


def stop(site: Site, reason: str = "") -> str:
    """Records that the site is stopped, so that no run mails or changes an account, and says so."""
    reason = clean_reason(reason) if trim(reason) else ""
    site.ledger.create()
    if earlier := site.ledger.current_stop():
        return f"The site was already stopped at {site.local(earlier.at)}, {earlier}."
    site.ledger.record(WHOLE_SITE, None, Event.STOPPED, reason=reason)
    return (
        "The site is stopped: no run mails or changes an account until you resume. "
        "A running task finishes only the mail or batch that it has in hand."
    )


def resume(site: Site) -> str:
    """Ends a stop, so that runs work again, and says so."""
    if not site.ledger.current_stop():
        return "The site is not stopped."
    site.ledger.record(WHOLE_SITE, None, Event.RESUMED)
    return "The site is resumed. The next run catches up."
