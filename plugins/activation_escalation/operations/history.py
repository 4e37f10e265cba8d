"""The answer to "what happened to my account?"."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.site import Site
from activation_escalation.errors import SettingsError
from activation_escalation.ledger import records


def deletion_time(site: Site, entry: Any) -> datetime | None:
    """When an account in our trash is due for deletion. None while its manager deletes nothing."""
    manager = site.managers.get(entry.manager_id)
    try:
        job = Job(site, manager, Run()) if manager and not manager.skipped else None
    except SettingsError:
        return None
    if not job or not job.policy.purge_after:
        return None
    by_age: datetime = entry.trashed_at + (job.policy.keep_in_trash or timedelta())
    kept = [timeline.kept_in_trash_until() for timeline in job.in_trash([entry.account_id])[1].values()]
    return max([by_age, *filter(None, kept)])


def history(site: Site, username: str) -> list[dict[str, Any]]:
    """One record for each account that has, or had, the name. It is what `history --json` prints."""
    accounts: dict[tuple[str, str], dict[str, Any]] = {}

    def record(manager_id: str, account_id: str) -> dict[str, Any]:
        manager = site.managers.get(manager_id)
        blank = {"id": account_id, "manager": {"id": manager_id, "name": manager.name if manager else None}}
        return accounts.setdefault(
            (manager_id, account_id), blank | {"state": "not pending", "reason": None, "events": [], "next": []}
        )

    search = records.Search(username)
    for entry in reversed(records.entries(site.ledger, search)):
        found = record(entry.manager_id, entry.account_id)
        found["events"].append(
            {"at": entry.at, "event": entry.event, "text": records.describe(entry), "by": entry.run_id}
        )
        found["state"] = "deleted" if entry.event == "deleted" else "not pending"
    for manager_id, account_id, facts in _pending(site, username):
        record(manager_id, account_id).update(facts)
    for entry in records.trash(site.ledger, search):
        moment = deletion_time(site, entry)
        steps = [{"step": "delete", "after": moment}] if moment else []
        record(entry.manager_id, entry.account_id).update(state="trashed", next=steps)
    return list(accounts.values())


def _pending(site: Site, username: str) -> Iterator[tuple[str, str, dict[str, Any]]]:
    for manager in site.active_managers:
        ids = site.store.finder.ids_named(manager, username)
        if not (accounts := site.store.finder.accounts(manager, ids)):
            continue
        try:
            job = Job(site, manager, Run())
        except SettingsError as error:
            yield from ((manager.id, each.id, {"state": "pending", "reason": str(error)}) for each in accounts)
            continue
        for timeline in job.load(ids):
            steps = [{"step": step, "after": moment} for step, moment in timeline.upcoming(job.now())]
            state = "held" if timeline.held else "pending"
            reason = timeline.held or timeline.kept_by(job.now()) or timeline.unmailable
            yield (
                manager.id,
                timeline.account.id,
                {"state": state, "reason": reason or timeline.account.unmailable, "next": steps},
            )
