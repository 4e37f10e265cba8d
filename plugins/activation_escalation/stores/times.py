"""Times that no account can really have, such as the years 1, 1970 and 9999 that sites store for "never"."""

from datetime import UTC, datetime

from activation_escalation.model import Account

EARLIEST = datetime(1980, 1, 1, tzinfo=UTC)
LATEST = datetime(3000, 1, 1, tzinfo=UTC)


def with_real_times(account: Account) -> Account:
    """Guards against times that no account can have, such as the years 1, 1970 and 9999.

    One that plainly means "never" is dropped. Any other holds the account, because its age cannot be trusted.
    """
    if account.link_expires and account.link_expires > LATEST:
        account.link_expires = None
    if account.flagged_at and account.flagged_at < EARLIEST:
        account.flagged_at = None
    if account.asked_at and account.asked_at < EARLIEST:
        account.asked_at = None
    times = {
        "creation date": None if account.has_only_an_id else account.created,
        "date of its reminder": account.flagged_at,
        "date of its last link": account.asked_at,
        "expiry of its link": account.link_expires if account.dead_link else None,
    }
    for name, moment in times.items():
        if moment and not EARLIEST <= moment <= LATEST:
            held = account.held or f"the {name} is in the year {moment.year}, which cannot be right"
            return Account.with_only_an_id(account.id, account.username, held)
    return account
