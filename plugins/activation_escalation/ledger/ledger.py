"""The record of what was done to each account, and the list of what we put in the trash."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Sequence
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple, TypeVar

import psycopg
from pydantic_core import to_json

from activation_escalation.database.session import Database, array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.ledger import schema
from activation_escalation.ledger.events import Event, replay
from activation_escalation.model import Account, Circumstances, History, Manager, Memory, MemoryElsewhere
from activation_escalation.text.privacy import masked_name, name_digest

SQL = statements_beside(__file__, "ledger.sql")
_ABSENT = statements_beside(__file__, "absent.sql")
Row = TypeVar("Row")
REMEMBER_FOR = timedelta(days=90)
LONGEST_RUN = timedelta(hours=3)
"""No run lasts longer than this. An operator's rows all have the same run_id, so that alone does not show one run."""


def account_columns(account: Account) -> dict[str, Any]:
    """Returns the values by which our tables name an account.

    A user name that is an address is cut short and hashed.
    """
    name = account.username
    return {"id": account.id, "username": masked_name(name), "name_digest": name_digest(name)}


def as_json(value: object) -> str:
    """Writes a value as JSON for a parameter of a query."""
    # Unlike json.dumps, this writes no \u escapes, which SQL_ASCII databases refuse.
    return to_json(value).decode()


class Stop(NamedTuple):
    at: datetime
    by: str
    reason: str

    def __str__(self) -> str:
        """Says who stopped the site and why, as it stands after "the site was stopped"."""
        return f"by {self.by}" + (f", with the reason “{self.reason}”" if self.reason else "")


class Confirmation(NamedTuple):
    as_of: datetime
    """The confirmation covers the accounts that were due for the purge at that moment."""
    rest: int
    """So many of them have not been trashed yet."""


class Acceptance(NamedTuple):
    at: datetime
    is_in_this_run: bool


class InboxMails(NamedTuple):
    accepted: int = 0
    possible: int = 0
    """These are the accepted ones, and those that may have gone."""


class Ledger:
    """This reads and writes our tables, in the caller's transaction. Until a table exists, reads find nothing in it."""

    def __init__(self, db: Database, run_id: str) -> None:
        """Finds out which of our tables exist, so that a dry run can read before any real run has created them."""
        self.db = db
        self.run_id = run_id
        self._is_current = schema.installed_version(db) == len(schema.MIGRATIONS)
        present = set(_ABSENT) if self._is_current else schema.tables(db)
        self._absent = [table for table in _ABSENT if table not in present]

    def create(self) -> None:
        """Creates our tables, or brings them up to date."""
        if not self._is_current:
            schema.migrate(self.db)
            self._is_current = True
            self._absent = []

    def for_site(self, query: str) -> str:
        """Fits one of our queries to this site, by putting in the name of its schema.

        A table that does not exist yet is replaced by a query of no rows, so that reading works before the first run.
        """
        for table in self._absent:
            query = re.sub(rf"\bactivation_escalation\.{table}\b", f"({_ABSENT[table]})", query)
        return schema.for_site(self.db, query)

    def run(self, command: str, /, **parameters: object) -> psycopg.Cursor[Any]:
        """Runs a command on this site's tables."""
        return self.db.run(self.for_site(command), **parameters)

    def run_prepared(self, command: str, /, **parameters: object) -> psycopg.Cursor[Any]:
        """Runs a command on this site's tables, and keeps its plan because it is run for every account."""
        return self.db.run_prepared(self.for_site(command), **parameters)

    def read(self, query: str, /, **parameters: object) -> list[Any]:
        """Runs a query on this site's tables, and returns all its rows."""
        return self.run(query, **parameters).fetchall()

    def rows(self, kind: Callable[..., Row], query: str, /, **parameters: object) -> list[Row]:
        """Runs the query, and returns each row as a `kind`, whose fields are the query's columns in their order."""
        return [kind(*in_utc(row)) for row in self.run(query, **parameters)]

    def row(self, kind: Callable[..., Row], query: str, /, **parameters: object) -> Row | None:
        """Runs the query, and returns its first row as a `kind`, or None if there is none."""
        return next(iter(self.rows(kind, query, **parameters)), None)

    def record(self, manager_id: str, accounts: Iterable[Account] | None, event: Event, **detail: object) -> None:
        """Records an event in the ledger, with a row for each account.

        With None, one row is about the manager itself.
        """
        rows = [{}] if accounts is None else list(map(account_columns, accounts))
        self.record_by_columns(manager_id, rows, event, **detail)

    def record_by_columns(self, manager_id: str, rows: list[dict[str, Any]], event: Event, **detail: object) -> None:
        """Records an event in the ledger for each account, which is given as a dict of its id and masked user name."""
        self.run_prepared(
            SQL["record"],
            run_id=self.run_id,
            manager_id=manager_id,
            accounts=as_json(rows),
            event=event.value,
            detail=as_json(detail),
        )

    def record_failed_try(
        self,
        manager_id: str,
        account: Account,
        action: str,
        reason: str,
        keep: Iterable[datetime] = (),
        **detail: object,
    ) -> None:
        """Records that a step has failed for the account, so that the next run tries it last.

        It deletes the earlier failures, so that the ledger does not grow in every run. The first stays, and so do those
        whose times are in `keep`.
        """
        with self.db.transaction():
            self.run(
                SQL["drop_deferrals"], manager_id=manager_id, id=account.id, action=action, keep=array_literal(keep)
            )
            self.record(manager_id, [account], Event.DEFERRED, action=action, reason=reason, **detail)

    def count_repeated_failures(
        self, manager_id: str, ids: Iterable[str], step: str, success: Event, last_row: int
    ) -> int:
        """Counts the accounts whose failure is their own: the step failed for them before, but has worked for others.

        If that explains all failures, the task stays green. `last_row` is where the ledger ended before this task.
        """
        parameters = {"manager_id": manager_id, "step": step, "success": success.value, "last_row": last_row}
        return int(self.read(SQL["own_troubles"], ids=array_literal(ids), **parameters)[0][0])

    def record_renewal(self, manager_id: str, account: Account, created: datetime, asked_at: datetime | None) -> None:
        """Records that we renewed the account's link, so that its new link is not taken for a sign of interest.

        It also stores the account's true times, which renewing may have overwritten.
        """
        parameters = {"manager_id": manager_id, "id": account.id}
        self.run_prepared(SQL["supersede_renewal"], link_mark=account.link_mark, asked_at=asked_at, **parameters)
        # With a wrong stored_timezone, the time that the renewal has written lies hours ahead.
        ahead = max(0.0, (account.created - self.db.now()).total_seconds())
        self.record(manager_id, [account], Event.LINK_RENEWED, created=created.isoformat(), ahead=ahead)

    def histories(self, manager_id: str, ids: Sequence[str]) -> defaultdict[str, History]:
        """Returns what our tables know of each account: its rows in the ledger, and what we remember of it."""
        histories = replay(manager_id, self.read(SQL["events"], ids=array_literal(ids)))
        for account_id, owner, left_at, *fields in self.read(SQL["memories"], ids=array_literal(ids)):
            if owner != manager_id:
                histories[account_id].elsewhere.append(MemoryElsewhere(Memory(*in_utc(fields)), left_at))
            elif not left_at:
                histories[account_id].memory = Memory(*in_utc(fields))
        return histories

    def circumstances(self, manager_id: str) -> Circumstances:
        """Returns what the rules need to know about the manager's earlier runs, such as when its first purge was."""
        return self.rows(Circumstances, SQL["circumstances"], manager_id=manager_id)[0]

    def last_row(self) -> int:
        """Returns the number of the ledger's latest row, by which a caller can later find the rows added since."""
        return int(self.read(SQL["last_row"])[0][0])

    def confirmation(self, manager_id: str, lasts: timedelta) -> Confirmation | None:
        """Returns an operator's confirmation of a large purge, if one was given within the time that it `lasts`."""
        return self.row(Confirmation, SQL["confirmation"], manager_id=manager_id, lasts=lasts)

    def current_stop(self) -> Stop | None:
        """Returns the operator's stop that is in force, if any. No run mails or changes an account during it."""
        row = self.run_prepared(SQL["last_stop_or_resume"]).fetchone()
        return Stop(row.at, row.run_id, row.reason or "") if row and row.event == Event.STOPPED else None

    def last_acceptance(self) -> Acceptance | None:
        """Returns when the mail server last accepted a reminder, for any manager, which shows that the server works."""
        return self.row(Acceptance, SQL["last_acceptance"], run_id=self.run_id, longest_run=LONGEST_RUN)

    def count_refused_inboxes(self, since: datetime | None) -> int:
        """Counts the inboxes that the mail server has newly refused since then.

        Many suggest that the server is at fault.
        """
        return int(self.read(SQL["turned_down"], since=since)[0][0])

    def mails_to(self, inbox: str, since: datetime) -> InboxMails:
        """Counts the reminders to that inbox since then, for any account, so that no inbox is flooded."""
        return InboxMails(*self.run_prepared(SQL["mails_to"], inbox=inbox, since=since).fetchall()[0])

    def ever_trashed(self, ids: Sequence[str]) -> list[str]:
        """Returns those of the accounts that we have ever trashed, since we tidy up only after our own work."""
        return [account_id for (account_id,) in self.read(SQL["ever_trashed"], ids=array_literal(ids))] if ids else []

    def has_rows(self, manager_id: str) -> bool:
        """Whether we have ever recorded anything for the manager. If not, its first run is still to come."""
        return bool(self.read(SQL["any_row"], manager_id=manager_id))

    def reminded_in_this_run(self, manager_id: str) -> int:
        """Counts this run's reminders, so that a task that Airflow retries still keeps to `max_reminders`."""
        return int(self.read(SQL["reminded_in_run"], manager_id=manager_id, run_id=self.run_id)[0][0])

    def note_activations(self, manager_id: str, ids: Iterable[str]) -> None:
        """Marks in the ledger that these accounts have activated, which shows that reminders work."""
        self.run(SQL["note_activations"], manager_id=manager_id, ids=array_literal(ids))

    def forget_erased(self, manager_id: str, ids: Collection[str]) -> None:
        """Drops what we remember of accounts that somebody else has deleted, as the site may reuse their ids."""
        self.run(SQL["forget_erased"], manager_id=manager_id, ids=array_literal(ids))
        self.hide_ids(manager_id, ids)

    def hide_ids(self, manager_id: str, deleted: Iterable[str]) -> None:
        """Replaces a deleted account's id in the ledger by a hash if it is an address, which we must not keep."""
        if addresses := [each for each in deleted if "@" in each]:
            self.run(SQL["hide_ids"], manager_id=manager_id, ids=array_literal(addresses))

    def forget_departed(self, managers: Collection[Manager], erased: Callable[[list[str]], set[str]]) -> None:
        """Removes our rows about accounts that left long ago, so that we keep no personal data without need.

        A keep or a former member is remembered until the account no longer exists.
        """
        known = array_literal(each.id for each in managers)
        active = array_literal(each.id for each in managers if not each.skipped)
        for name in (
            "forget_removed_managers",
            "forget_memories",
            "forget_past_sign_ups",
            "forget_deleted",
            "forget_follow_ups",
        ):
            self.run(SQL[name], after=REMEMBER_FOR, known=known, active=active)
        held = [account_id for (account_id,) in self.read(SQL["departed_with_a_hold"], after=REMEMBER_FOR)]
        still_held = set(held) - erased(held) if held else set()
        self.run(SQL["forget_departed"], after=REMEMBER_FOR, still_held=array_literal(still_held))

    def book_mail_slot(self, gap: float, earliest: float) -> float:
        """Books the next free moment for a mail, and returns the seconds until then.

        All tasks book in one table, so together they keep to `send_rate`. The moment is at least `gap` seconds after
        the last one, and at least `earliest` seconds from now.
        """
        return max(0.0, float(self.read(SQL["book_mail_slot"], gap=gap, earliest=earliest)[0][0]))

    def pause(self, conn_id: str, seconds: float) -> None:
        """Keeps every task of every run from asking the site's API anything for that long."""
        self.run(SQL["pause"], conn_id=conn_id, seconds=seconds)

    def pause_left(self, conn_id: str) -> float:
        """Returns for how many more seconds the site's API has asked us to make no request."""
        return max(0.0, float(self.read(SQL["pause_left"], conn_id=conn_id)[0][0] or 0))


def in_utc(row: Iterable[Any]) -> list[Any]:
    """Returns the row with its times in UTC, so that adding days to them is not upset by daylight saving."""
    return [value.astimezone(UTC) if isinstance(value, datetime) else value for value in row]
