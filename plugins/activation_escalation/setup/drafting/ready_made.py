"""What the newest sign-ups of a ready-made application suggest for its settings."""

from activation_escalation.setup.drafting.offers import FRESH_FOR, Sample, offer
from activation_escalation.stores.base import NEWEST, Recognition
from activation_escalation.stores.sql.accounts import ONLY_MANAGER
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.ready_made import ReadyMade


def suggest(application: ReadyMade, example_id: str | None) -> Recognition:
    accounts, probe = application.accounts, Probe(application.db)
    rows = accounts.rows(ONLY_MANAGER, accounts.by_age(ONLY_MANAGER, NEWEST, newest_first=True))
    since = application.db.now() - FRESH_FOR
    sample = Sample.of([(row.id, row.created > since) for row in rows if row.created and not row.held], example_id)
    offered = offer(probe, application.references_with, sample)
    settings = {"owned_tables": [each.as_json for each in offered.owned]} if offered.owned else {}
    return Recognition("", settings, notes=[*offered.notes, *probe.shortfall])
