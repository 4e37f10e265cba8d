"""The answer to "what happened to my account?"."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from datetime import datetime
from typing import Any

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, NotFound
from activation_escalation.jobs.job import Job
from activation_escalation.ledger import records
from activation_escalation.ledger.trash import TrashList
from activation_escalation.model import Account
from activation_escalation.operations.next_run import NO_MAIL, NextRun
from activation_escalation.reminding.inboxes import inbox_digest
from activation_escalation.schedule.timeline import DELETE, Timeline, Upcoming
from activation_escalation.settings.policy import Policy
from activation_escalation.text.cleaning import normalise, trim


def deletion_times(site: Site, entries: Sequence[records.Trashed]) -> list[datetime | None]:
    """Returns when each of these trashed accounts will be deleted, for the page.

    It is None while nothing would delete it.
    """
    times = {}
    for manager in site.active_managers:
        if ids := [entry.account_id for entry in entries if entry.manager_id == manager.id]:
            job = Job.despite_bad_settings(site, manager)
            for account_id, timeline in job.reader.find(ids).items():
                deletions = [step.at for step in timeline.upcoming(job.clock.now()) if step.kind == DELETE]
                times[manager.id, account_id] = deletions[0] if deletions else None
    return [times.get((entry.manager_id, entry.account_id)) for entry in entries]


def with_address(site: Site, address: str) -> list[tuple[str, str]]:
    """Finds the accounts that have this address or were mailed there, as pairs of the manager's id and their own."""
    if "@" not in address:
        return []
    finder = site.store.finder
    found = []
    for manager in site.active_managers:
        candidates = finder.accounts(manager, finder.ids_matching(manager, address))
        found += [(manager.id, each.id) for each in candidates if each.plain_address == trim(address).lower()]
    return found + known_by_address(site, address)


def known_by_address(site: Site, address: str) -> list[tuple[str, str]]:
    """Finds the accounts with that address among those that we have trashed or mailed, even if they are deleted.

    We store no address, so it compares hashes. Each is given by its manager's id and its own.
    """
    if "@" not in address:
        return []
    sought = replace(Account.with_only_an_id(account_id=""), email=address)
    rows = records.address_digests(site.ledger, inbox_digest(sought))
    # The hash of an address includes the account's id, so it is made anew for each candidate.
    return [
        (row.manager_id, row.account_id)
        for row in rows
        if row.digest == replace(sought, id=row.account_id).address_digest
    ]


def history_by_id(site: Site, account_id: str) -> list[dict[str, Any]]:
    """Returns what `history --id` prints: a record of the account with that id, for each manager that knows it."""
    found = (
        account_record(site, each, account_id, records.of_account(site.ledger, each, account_id))
        for each in site.managers
    )
    return [record for record, timeline in found if record["events"] or (timeline and not timeline.account.is_nameless)]


def history(site: Site, username: str) -> list[dict[str, Any]]:
    """Returns what the command `history` prints: a record of each account that has, or had, that name or address.

    It looks in the ledger, on our trash list, and among the pending accounts.
    """
    search = records.Search(username, also=with_address(site, username))
    entries = list(reversed(records.entries(site.ledger, search)))
    keys = [(entry.manager_id, entry.account_id) for entry in entries if entry.account_id]
    keys += [(entry.manager_id, entry.account_id) for entry in records.trash(site.ledger, search)]
    keys += search.also
    for manager in site.active_managers:
        named = site.store.finder.accounts(manager, site.store.finder.ids_named(manager, username))
        keys += [(manager.id, account.id) for account in named]
    return [
        account_record(site, *key, [entry for entry in entries if (entry.manager_id, entry.account_id) == key])[0]
        for key in dict.fromkeys(keys)
    ]


def account_record(
    site: Site, manager_id: str, account_id: str, entries: list[records.Entry]
) -> tuple[dict[str, Any], Timeline | None]:
    """Returns what `history` and the account's page show: its state, its past events and its next steps.

    It also returns the account's timeline, if the account is pending or in our trash.
    """
    manager = site.managers.get(manager_id)
    record: dict[str, Any] = {
        "id": account_id,
        "manager": {"id": manager_id, "name": manager.name if manager else None},
        "state": "deleted" if entries and entries[-1].event == "deleted" else "not pending",
        "reason": None,
        "events": [
            {"at": each.at, "event": each.event, "text": records.describe(each), "by": each.run_id} for each in entries
        ],
        "next": [],
    }
    job = Job.despite_bad_settings(site, manager) if manager and not manager.skipped else None
    timeline = job.reader.find([account_id]).get(account_id) if job else None
    if job and timeline:
        record |= _present_and_future(job, timeline)
    elif TrashList(site.ledger, manager_id).entries([account_id]):
        record["state"] = "trashed"
    return record, timeline


def _present_and_future(job: Job, timeline: Timeline) -> dict[str, Any]:
    """Returns the part of an account's record that says how it stands now, why, and which steps will come."""
    prediction = NextRun(job).predictions([timeline])[timeline.account.id]
    reason = timeline.held or prediction.reason
    steps = [_as_record(step, job.policy) for step in timeline.upcoming(job.clock.now())]
    if prediction.gets_no_mail and steps:
        steps[0]["step"] = NO_MAIL
    if prediction.is_put_off and steps:
        steps[0]["waits"] = True
    state = "held" if timeline.held else "pending"
    return {
        "state": "trashed" if timeline.is_trashed else state,
        "reason": str(reason) if reason else None,
        "next": steps,
    }


def state_in_words(site: Site, record: dict[str, Any]) -> str:
    """Returns an account's state for the page and `history`.

    Unlike the JSON, it tells "activated" from "not pending".
    """
    manager = site.managers.get(record["manager"]["id"])
    if record["state"] != "not pending" or not manager or manager.skipped:
        return str(record["state"])
    if site.store.finder.erased([record["id"]]):
        return "deleted"
    return "activated" if site.store.finder.activated(manager, [record["id"]]) else "not pending"


def _as_record(step: Upcoming, policy: Policy) -> dict[str, Any]:
    """Returns a coming step as `history --json` prints it. A purge also says why it will be fair."""
    why = f"purge_after is {policy.describe('purge_after')}; ground: {step.ground.in_words}" if step.ground else None
    return {"step": step.name, "after": step.at, "why": why, "waits": False}


def is_chosen(record: dict[str, Any], account_id: str | None, manager_id: str | None) -> bool:
    """Whether an account's record fits the options --id and --manager, as far as they are given."""
    return account_id in (None, record["id"]) and (
        not manager_id or normalise(manager_id) == normalise(record["manager"]["id"])
    )


def the_one_named(
    site: Site, username: str, states: Collection[str], account_id: str | None, manager_id: str | None
) -> tuple[str, str]:
    """Finds the account that a command such as `keep NAME` means, and returns its manager's id and its own.

    If several accounts in those `states` have the name, it raises an error and guesses at none.
    """
    found = [
        (each["manager"]["id"], each["id"])
        for each in history(site, username)
        if each["state"] in states and is_chosen(each, account_id, manager_id) and _still_has(site, each, username)
    ]
    if not found:
        where = "is in our trash" if list(states) == ["trashed"] else "is pending or in our trash"
        raise NotFound(f"No account named '{username}' {where}. Try the command history.")
    if found[1:]:
        choices = ", or ".join(f"--id {key} --manager {manager}" for manager, key in found)
        raise EscalationError(f"Several accounts have that name, so nothing was done: add {choices}.")
    return found[0]


def _still_has(site: Site, record: dict[str, Any], username: str) -> bool:
    """Whether the account has that name today. The ledger may know it by a name that it has since given up."""
    if (record["manager"]["id"], record["id"]) in with_address(site, username):
        return True
    if record["state"] == "trashed":
        return any(entry.account_id == record["id"] for entry in records.trash(site.ledger, records.Search(username)))
    return record["id"] in site.store.finder.ids_named(site.managers[record["manager"]["id"]], username)
