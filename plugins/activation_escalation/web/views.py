"""What the lists show. Each gives the rows of one page, and one more if there is a next."""

from typing import Any

from activation_escalation.engine.site import Site
from activation_escalation.ledger import records
from activation_escalation.operations.due import NextUp
from activation_escalation.operations.history import deletion_times

Rows = list[dict[str, Any]]


def next_up(listing: NextUp, search: records.Search) -> Rows:
    """Returns one page of the list Next up or Held, as rows for its template."""
    return [
        entry._asdict() | {"account_id": plan.account_id, "created": plan.created}
        for entry, plan in listing.rows(search.skip, search.most)
    ]


def history(site: Site, search: records.Search) -> Rows:
    """Returns one page of the ledger's rows for the template, each with its event in words."""
    return [entry._asdict() | {"text": records.describe(entry)} for entry in records.entries(site.ledger, search)]


def trash(site: Site, search: records.Search) -> Rows:
    """Returns one page of our trash list for the template, each account with the time of its deletion."""
    entries = records.trash(site.ledger, search)
    times = deletion_times(site, entries)
    return [entry._asdict() | {"deleted_after": time} for entry, time in zip(entries, times, strict=True)]
