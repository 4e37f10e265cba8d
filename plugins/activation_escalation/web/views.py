"""What the lists show. Each gives the rows of one page, and one more if there is a next."""

from typing import Any

from activation_escalation.engine.site import Site
from activation_escalation.ledger import records
from activation_escalation.ledger.plans import PlanTable
from activation_escalation.model import Manager
from activation_escalation.operations.due import NextUp
from activation_escalation.operations.history import deletion_times

Rows = list[dict[str, Any]]


def next_up(listing: NextUp, search: records.Search) -> Rows:
    return [
        entry._asdict() | {"account_id": plan.account_id, "created": plan.created}
        for entry, plan in listing.rows(search.skip, search.most)
    ]


def history(site: Site, search: records.Search) -> Rows:
    return [entry._asdict() | {"text": records.describe(entry)} for entry in records.entries(site.ledger, search)]


def trash(site: Site, search: records.Search) -> Rows:
    entries = records.trash(site.ledger, search)
    times = deletion_times(site, entries)
    return [entry._asdict() | {"deleted_after": time} for entry, time in zip(entries, times, strict=True)]


def unseen_former_members(site: Site, manager_id: str) -> list[tuple[Manager, int]]:
    """Of that manager, or of each, how many have turned up since an operator last looked."""
    managers = [manager for manager in site.active_managers if manager_id in ("", manager.id)]
    tables = [(manager, PlanTable(site.ledger, manager.id)) for manager in managers]
    counts = [(manager, table.unseen_former_members().accounts) for manager, table in tables if table.has_plans()]
    return [(manager, count) for manager, count in counts if count]
