"""What the lists show. Each gives the rows of one page, and one more if there is a next."""

from contextlib import closing
from itertools import islice
from typing import Any

from activation_escalation.engine.job import Job
from activation_escalation.engine.site import Site
from activation_escalation.ledger import records
from activation_escalation.operations.due import Wanted, due
from activation_escalation.operations.history import deletion_time
from activation_escalation.privacy import public_name

Rows = list[dict[str, Any]]


def held(site: Site, search: records.Search) -> Rows:
    end, rows = search.skip + (search.most or 0), []
    skip = search.skip
    for manager in (each for each in site.active_managers if search.manager_id in ("", each.id)):
        job, _ = Job.or_all_off(site, manager)
        ids = job.outlook.held(search.name, masked=search.masked, most=end)
        for timeline in job.load(ids[skip:]):
            account = timeline.account
            rows.append(
                {
                    "manager_id": manager.id,
                    "account_id": account.id,
                    "username": public_name(account.username) if search.masked else account.username,
                    "created": None if account.is_unread else account.created,
                    "reason": timeline.held,
                }
            )
        skip, end = max(0, skip - len(ids)), end - len(ids)
        if not end:
            break
    return rows


def next_up(site: Site, wanted: Wanted, search: records.Search) -> Rows:
    with closing(due(site, wanted, page_size=100, head_start=search.skip + 1000)) as entries:
        page = islice(entries, search.skip, search.skip + (search.most or 0))
        return [entry._asdict() | {"account_id": entry.id} for entry in page]


def history(site: Site, search: records.Search) -> Rows:
    return [entry._asdict() | {"text": records.describe(entry)} for entry in records.entries(site.ledger, search)]


def trash(site: Site, search: records.Search) -> Rows:
    entries = records.trash(site.ledger, search)
    return [entry._asdict() | {"deleted_after": deletion_time(site, entry)} for entry in entries]
