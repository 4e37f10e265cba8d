"""Renewing an account's link, in a way that is not taken for a sign of the user's interest."""

from dataclasses import replace

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.schedule.timeline import Timeline


def renew_link(site: Site, reader: Reader, timeline: Timeline) -> Timeline:
    """Makes the account's link work again, and returns the account as it then is. The caller has locked its row.

    It records the renewal, so that the new link is not taken for a sign of interest. The result notes whether the old
    link has died, which decides the date that the mail names. Raises ValueError if renewing fails.
    """
    before = timeline.account
    new_key = site.store.renew(reader.manager, before) if site.store.renew else None
    if not (found := site.store.finder.accounts(reader.manager, [before.id], with_attributes=True)):
        raise ValueError("renewing its link has made it cease to be pending")
    key = new_key or found[0].key
    # We keep no checksum of a link that is signed on the spot. Its key always differs, yet older ones go on working.
    old_link_is_dead = key != before.key and before.link_mark is not None
    account = replace(found[0], key=key, is_key_replaced=old_link_is_dead)
    site.ledger.record_renewal(reader.manager.id, account, timeline.created, timeline.asked_at)
    return reader.timelines([account])[0]


def note_link_as_ours(site: Site, reader: Reader, timeline: Timeline) -> None:
    """Records that the site has made a new link because we asked it to, so that this is no sign of interest."""
    for account in site.store.finder.accounts(reader.manager, [timeline.account.id]):
        site.ledger.record_renewal(reader.manager.id, account, timeline.created, timeline.asked_at)
