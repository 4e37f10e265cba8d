"""Renewing an account's link, in a way that is not taken for a sign of the user's interest."""

from dataclasses import replace

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.schedule.timeline import Timeline


def renew_link(site: Site, reader: Reader, timeline: Timeline) -> Timeline:
    """Renews a locked account's link, in the caller's transaction. Raises ValueError if the link is still dead."""
    key = site.store.renew(reader.manager, timeline.account) if site.store.renew else None
    if not (found := site.store.finder.accounts(reader.manager, [timeline.account.id], in_full=True)):
        raise ValueError("renewing its link has made it cease to be pending")
    old = timeline.account
    key = key or found[0].key
    # A link without a mark changes each time that it is read, and the earlier ones go on working.
    account = replace(found[0], key=key, is_key_replaced=key != old.key and old.link_mark is not None)
    site.ledger.record_renewal(reader.manager.id, account, timeline.created, timeline.asked_at)
    return reader.timelines([account])[0]


def note_link_as_ours(site: Site, reader: Reader, timeline: Timeline) -> None:
    """Records that the site has made a new link because we asked it to, so that this is no sign of interest."""
    for account in site.store.finder.accounts(reader.manager, [timeline.account.id]):
        site.ledger.record_renewal(reader.manager.id, account, timeline.created, timeline.asked_at)
