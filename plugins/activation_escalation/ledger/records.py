"""The ledger as people read it, on the page and the command line."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal, NamedTuple

from activation_escalation.database.session import array_literal
from activation_escalation.database.statements import identifier, statements_beside, with_tables
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.ledger import Ledger, account_columns, as_json
from activation_escalation.model import Account, Finding
from activation_escalation.schedule.reasons import Ground, Reason, Why
from activation_escalation.settings.policy import title_of
from activation_escalation.text.cleaning import any_case_pattern
from activation_escalation.text.privacy import masked_name, name_digest

SQL = statements_beside(__file__, "records.sql")

_WORDING: dict[str, str] = {
    Event.REMINDED: "got reminder {reminder}",
    Event.SPARED: "reminder {reminder} not sent, because {reason}",
    Event.FLAGGED: "flagged as reminded",
    Event.DEFERRED: "{action} put off ({reason})",
    Event.DEAD_ADDRESS: "address found dead ({reason})",
    Event.LEFT_TRASH: "activated, or taken out of our trash by someone else",
    Event.NO_LONGER_PENDING: "no longer pending, because the site has changed it",
    Event.FORMER_MEMBER: "turned up as pending, although it was something else before",
    Event.WAIVED: "an operator chose to purge it without a reminder",
    Event.WAVE_SENT: "signed up in a wave, and an operator chose to send its reminders",
    Event.FORMER_MEMBERS_SEEN: "marked the former members as seen",
    Event.DOUBT_ENDED: "a doubt has ended by itself",
    Event.SECOND_CHANCE: "gets one more reminder before any purge",
    Event.REMIND_EVERYONE: "asked for one more reminder to each of {count} account(s)",
    Event.CONFIRMATION_WITHDRAWN: "withdrew the confirmation of a purge",
    Event.ITEM_SEEN: "marked an item as seen",
    Event.RESUMED: "resumed the site",
    Event.ACTION: "got the action {action}",
    Event.KEPT: "kept: {reason}",
    Event.PURGE_CONFIRMED: "confirmed a purge of {count} account(s)",
}


@dataclass(frozen=True)
class Search:
    name: str = ""
    partly: bool = False
    manager_id: str = ""
    skip: int = 0
    most: int | None = None
    masked: bool = False
    """The reader may not see addresses."""
    also: Sequence[tuple[str, str]] = ()
    """These accounts have the `name` as their address. Each is given by its manager's id and its own."""


class Entry(NamedTuple):
    at: datetime
    run_id: str
    manager_id: str
    account_id: str | None
    username: str | None
    event: str
    detail: Mapping[str, Any]


class Trashed(NamedTuple):
    manager_id: str
    account_id: str
    username: str
    trashed_at: datetime


class KnownAddress(NamedTuple):
    manager_id: str
    account_id: str
    digest: str | None


class ReminderCount(NamedTuple):
    day: int
    number: int
    delay: int | None
    """A row without a delay counts those who got the reminder.

    One with a delay counts who activated that long after.
    """
    accounts: int


def _search(ledger: Ledger, table: Literal["entries", "trash"], statement: str, search: Search) -> list[Any]:
    """Runs that statement on the rows of the ledger or the trash list that match an operator's search.

    A user name that is an address is found by its hash, but only for somebody who may see addresses. `search.also` adds
    the accounts that were found by their address elsewhere.
    """
    pattern = any_case_pattern(search.name)
    return ledger.read(
        with_tables(SQL[statement], searched=SQL[f"all_{table}"], found=SQL["found"]),
        **vars(search),
        pattern=pattern if search.partly else f"^{pattern}$",
        digest=None if search.masked else name_digest(search.name),
        also_managers=array_literal(manager_id for manager_id, _ in search.also),
        also_ids=array_literal(account_id for _, account_id in search.also),
    )


def entries(ledger: Ledger, search: Search) -> list[Entry]:
    """Returns the ledger's rows that match the search, newest first."""
    return list(map(Entry._make, _search(ledger, "entries", "entries", search)))


def trash(ledger: Ledger, search: Search) -> list[Trashed]:
    """Returns the accounts on our trash list that match an operator's search."""
    return list(map(Trashed._make, _search(ledger, "trash", "trash", search)))


def count(ledger: Ledger, table: Literal["entries", "trash"], search: Search) -> int:
    """Counts the rows of the ledger or the trash list that match a search, for the total above a list."""
    return int(_search(ledger, table, "count", search)[0][0])


class Change(NamedTuple):
    event: str
    facts: dict[str, object]
    """The facts hold no address."""


def own_changes(ledger: Ledger, last_row: int) -> Iterator[Change]:
    """Yields the changes that this operator has recorded after `last_row`, for Airflow's audit log.

    The same event for many accounts counts as one change.
    """
    for accounts, *fields in ledger.read(SQL["own_changes"], last_row=last_row, run_id=ledger.run_id):
        row = Entry(*fields)
        whom = {"accounts": accounts} if accounts > 1 else {"account": masked_name(row.account_id or "")}
        facts = {"what": describe(row), "manager": row.manager_id, **whom}
        yield Change(row.event, {key: fact for key, fact in facts.items() if fact})


def done_since(
    ledger: Ledger, last_row: int, events: Sequence[Event], manager_id: str, account_id: str
) -> Entry | None:
    """Returns the latest of these events after `last_row`, by which the page sees that a form was sent twice.

    An empty `account_id` stands for any account of the manager.
    """
    wanted = array_literal(each.value for each in events)
    return ledger.row(Entry, SQL["done_since"], last_row=last_row, events=wanted, manager_id=manager_id, id=account_id)


def address_digests(ledger: Ledger, inbox: str) -> list[KnownAddress]:
    """Returns the accounts that are in our trash or were mailed at that inbox, each with the hash of its address.

    We store no addresses, so an operator's search for one compares these hashes.
    """
    return ledger.rows(KnownAddress, SQL["address_digests"], inbox=inbox)


def of_account(ledger: Ledger, manager_id: str, account_id: str) -> list[Entry]:
    """Returns one account's rows in the ledger, oldest first."""
    return ledger.rows(Entry, SQL["of_account"], manager_id=manager_id, id=account_id)


def reminded_since(
    ledger: Ledger, manager_id: str, midnights: Sequence[datetime], delays: Sequence[timedelta]
) -> list[ReminderCount]:
    """Counts each day's reminders, and the activations that followed them, for the charts on a manager's page.

    A row's `day` is a position in `midnights`, and its `delay` one in `delays`. Both count from 1.
    """
    days = array_literal(each.isoformat() for each in midnights)
    seconds = array_literal(each.total_seconds() for each in delays)
    rows = ledger.db.read_many_rows(
        ledger.for_site(SQL["reminded_since"]), manager_id=manager_id, midnights=days, delays=seconds
    )
    return [ReminderCount(*row) for row in rows if row.day]


def trash_by_manager(ledger: Ledger) -> dict[str, int]:
    """Returns how many accounts are in our trash, by the id of their manager."""
    return dict(ledger.read(SQL["trash_by_manager"]))


def missing_rights(ledger: Ledger) -> Finding | None:
    """Returns an error for `check` if the role could not create or write our tables."""
    ((role, is_replica, may_create, owns_it),) = ledger.read(SQL["rights"])
    schema = ledger.db.schema
    if is_replica:
        return Finding("error", "The database is a read-only replica: point the Connection at the primary.")
    if not may_create:
        return Finding("error", "The role cannot create our schema.", [f"CREATE SCHEMA {schema} AUTHORIZATION {role};"])
    return None if owns_it else Finding("error", f"The role {role} must own the schema {schema} and its tables.")


def sites_with_our_accounts(ledger: Ledger, manager_id: str, accounts: Sequence[Account]) -> Iterator[str]:
    """Yields our other sites in this database that know one of these accounts, which would then be mailed twice."""
    for (other,) in ledger.db.run(SQL["other_schemas"], schema=ledger.db.schema).fetchall():
        query = with_tables(SQL["has_accounts"], their_ledger=f"TABLE {identifier(other, 'ledger')}")
        if ledger.db.value(query, manager_id=manager_id, accounts=as_json(list(map(account_columns, accounts)))):
            yield other


def describe(entry: Entry) -> str:
    """Says in words what a row of the ledger records, for the page and the command `history`."""
    if entry.event == Event.SETTINGS_CHANGED:
        changes = entry.detail["changes"].items()
        return "changed " + "; ".join(f"{title_of(key)} from {old} to {new}" for key, (old, new) in changes)
    if entry.event == Event.STOPPED:
        return "stopped the site" + (f": {entry.detail['reason']}" if entry.detail["reason"] else "")
    if entry.event == Event.DOUBTED:
        return f"halted the purge, because {Reason(Why(entry.detail['doubt']), entry.detail['facts'])}"
    if "ground" in entry.detail:
        return f"trashed; ground: {Ground(entry.detail['ground']).in_words}"
    if entry.detail.get("activated"):
        return "seen to have activated"
    if entry.event == Event.DELETED and "by" in entry.detail:
        return f"deleted by {entry.detail['by']}"
    if entry.event == Event.RESTORED and "reason" in entry.detail:
        return f"restored, because {entry.detail['reason']}"
    return str(_WORDING.get(entry.event, entry.event).format_map(entry.detail))
