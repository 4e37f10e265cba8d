"""Finding pending accounts through a set of named statements, and running the others."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any
from zoneinfo import ZoneInfo

import psycopg

from activation_escalation.database.session import Database, Query, array_literal
from activation_escalation.model import Account, Manager
from activation_escalation.settings.template import EXTRA
from activation_escalation.stores.sql.checker import TIMES, StatementChecker
from activation_escalation.stores.sql.commands import (
    is_meant_to_remove,
    last_to_write,
    table_locked_by,
    with_owned_rows,
)
from activation_escalation.stores.sql.comparison import Comparison, assigned_columns
from activation_escalation.stores.sql.inspection import is_volatile
from activation_escalation.stores.sql.references import References
from activation_escalation.stores.times import EARLIEST, LATEST, with_real_times
from activation_escalation.text.cleaning import any_case_pattern
from activation_escalation.text.privacy import scrub

ONLY_MANAGER = Manager("default", "Sign-ups")
USUALLY_UTC = "Rails and Laravel store UTC"
SAMPLE = 100
WRONG_IDS = (
    "returns ids that do not seem to be those of user_table, so we might hold and delete the rows of other users: "
    "return a unique column of that table as id, unchanged"
)
SURVIVED = (
    "left accounts in place, so it was undone. If a trigger or a rule turns DELETE into a soft delete, use the "
    "statements trash, in_trash and restore, and a delete that really removes the row; or use delete_request"
)
_TEXTS = ("id", "username", "email", "key", "activation_url", "name", "held", "unmailable", "locale")
_NO = re.compile(r"|none|null|f|false|n|no|off|0+(\.0*)?|\{\}|\[\]|(0001|1970)-01-01.*|-infinity")
_YES = re.compile(r"t|true|y|yes|on|-?[0-9.]+")


class Accounts:
    def __init__(
        self,
        db: Database,
        checker: StatementChecker,
        references: References | None,
        zone: ZoneInfo | None,
        *,
        mails_stored_link: bool,
    ) -> None:
        """Has PostgreSQL check the site's statements, and builds our queries around the statement 'pending'.

        `zone` is the zone of stored times that have none. `mails_stored_link` says that a reminder carries the link as
        the site stores it, so that an expired one cannot be mailed.
        """
        self.db = db
        self.references = references
        self.zone = zone
        self.refusal = checker.refusal
        self._mails_stored_link = mails_stored_link
        self._needs_proof = False
        """If true, an account is held unless the user with its id has its name or address."""
        self.statements = checker.try_all()
        self.columns = checker.columns["pending"]
        self.extras = list(filter(EXTRA.fullmatch, self.columns))
        """These further columns of 'pending' are for the operator's templates."""
        self._pending = f"({self.statements['pending'][0]}) pending WHERE pending.id IS NOT NULL"
        account_fields = self._account_fields()
        self.link_is_volatile = is_volatile(db, f"SELECT {self._link} FROM {self._pending}")
        fields = ", ".join([*account_fields, *self._link_fields()])
        self._query_of_all = f"SELECT {fields} FROM {self._pending}"
        self._query_by_ids = (
            f"SELECT {fields}, {self._unlike_a_sign_up()} AS unlike_a_sign_up "
            f"FROM {self._pending} AND pending.id = ANY(%(ids)s)"
        )

    def _account_fields(self) -> list[str]:
        """Returns a SELECT item for each column that 'pending' may have, so that every site's rows have one shape.

        A column that this site's statement lacks is NULL.
        """
        texts = [f"{name if name in self.columns else 'NULL'}::text AS {name}" for name in (*_TEXTS, *self.extras)]
        times = [f"{self._time(name)} AS {name}" for name in TIMES]
        return texts + times

    @property
    def _link(self) -> str:
        """Returns SQL for the key or the whole link, whichever the statement 'pending' returns, or else NULL."""
        for name in ("key", "activation_url"):
            if name in self.columns:
                return f"{name}::text"
        return "NULL"

    def _link_fields(self) -> list[str]:
        """Returns the SELECT items that show whether the site has made a new link, and whether it is about to expire.

        A stored link needs an hour to be worth mailing. One that we have just renewed needs only ten minutes.
        """
        # A link that is made from the time of day changes by itself, so its changes are no sign of interest.
        mark = "NULL::int" if self.link_is_volatile else f"hashtext(coalesce({self._link}, ''))"
        expires = self._time("link_expires")
        return [
            f"{mark} AS link_mark",
            f"{expires} < statement_timestamp() + interval '1 hour' AS is_expiring",
            f"{expires} < statement_timestamp() + interval '10 minutes' AS is_too_brief",
        ]

    def _unlike_a_sign_up(self) -> str:
        """Returns an SQL expression that gives the reason to hold an account whose rows differ from a fresh sign-up's.

        It is NULL without the setting sign_up. The columns that our own statements 'flag' and 'renew' set are not
        compared.
        """
        if not (self.references and self.references.sign_up):
            return "NULL::text"
        ours = [command for name in ("flag", "renew") for command in self.statements.get(name, ())]
        return Comparison(self.references.sign_up, self.references, assigned_columns(ours)).reason

    def _time(self, column: str) -> str:
        """Returns SQL for one of the times in 'pending', with a zone, and within the years that Python can read.

        Raises SettingsError if the column has no zone and the settings name none, because a guess could purge early.
        """
        if column not in self.columns:
            return "NULL::timestamptz"
        readable = (
            f"CASE WHEN {column} > '9999-01-01' THEN '9999-01-01' WHEN {column} < '0002-01-01' THEN '0002-01-01' "
            f"ELSE {column} END"
        )
        if self.columns[column] != "timestamp":
            return readable
        if not self.zone:
            problem = f"returns '{column}' without a zone: add the setting stored_timezone ({USUALLY_UTC})"
            raise self.refusal("pending", problem)
        return f"({readable} AT TIME ZONE %(zone)s)"

    def _parameters(self, manager: Manager) -> dict[str, Any]:
        """Returns the parameters that every query around the statement 'pending' needs."""
        return {"manager_id": manager.id, "zone": str(self.zone)}

    def run(self, name: str, manager: Manager, ids: Sequence[str]) -> psycopg.Cursor[Any]:
        """Runs the named statement for these accounts, and returns the result of its last command."""
        return self._run_all(self.statements[name], manager, ids)[-1]

    def _run_all(self, commands: Sequence[str], manager: Manager, ids: Sequence[str]) -> list[psycopg.Cursor[Any]]:
        """Runs each command for these accounts, and returns their results."""
        return [self.db.run(each, ids=array_literal(ids), manager_id=manager.id) for each in commands]

    def change(self, name: str, manager: Manager, ids: Sequence[str]) -> psycopg.Cursor[Any]:
        """Runs one of the operator's statements that change accounts, and returns the result of its last command.

        It guards against a faulty statement: it raises SettingsError, which undoes the change, if more rows changed
        than there are accounts, or if 'delete' left the users in place.
        """
        commands = self.statements[name]
        references = self.references
        user_table = references.users.name if references else table_locked_by(self.statements["lock"])
        user_command = last_to_write(commands, user_table)
        must_remove = name == "delete" and is_meant_to_remove(commands[user_command], user_table)
        if name == "delete" and references:
            commands = with_owned_rows(commands, user_command, references)
            user_command += len(commands) - len(self.statements[name])  # Any new commands stand in front.
        cursors = self._run_all(commands, manager, ids)
        users_changed = cursors[user_command].rowcount
        if users_changed > len(ids):
            raise self.refusal(name, f"changed {users_changed} rows for {len(ids)} account(s), so it was undone")
        if must_remove and self._have_survived(manager, ids, users_changed):
            raise self.refusal(name, SURVIVED)
        return cursors[-1]

    def _have_survived(self, manager: Manager, ids: Sequence[str], rows_deleted: int) -> bool:
        """Whether any user's row is still there after 'delete', as when a trigger turns it into a soft delete."""
        if self.references:
            return bool(self.references.existing(ids))
        # Without the setting user_table, we can go only by the number of rows that a final DELETE reports.
        commands = self.statements["delete"]
        deleted_too_few = commands[-1].lower().startswith("delete") and 0 <= rows_deleted < len(ids)
        if not deleted_too_few:
            return False
        # An earlier command may have taken the rows with it by a cascade, and then 'lock' finds none.
        return len(commands) == 1 or bool(self.run("lock", manager, ids).rowcount)

    def managers(self) -> list[Manager]:
        """Returns the sign-up forms that the statement 'managers' lists, or else the one default manager."""
        if "managers" not in self.statements:
            return [ONLY_MANAGER]
        rows = self.db.run(self.statements["managers"][0]).fetchall()
        if len({str(row.id) for row in rows}) < len(rows):
            raise self.refusal("managers", "returns an id twice")
        return [Manager(str(row.id), str(row.name)) for row in rows]

    def pending(self, manager: Manager) -> Query:
        """Returns a query of the id of each pending account."""
        return Query(f"SELECT id::text FROM {self._pending}", self._parameters(manager))

    def checksums(self, manager: Manager) -> Query:
        """Returns a query of each pending account's id and a checksum of its row, by which a run finds changes."""
        has_link = "coalesce(activation_url, key, '') <> ''"
        shown = f"username, email, created, held, unmailable, reminded_at, asked_at, link_mark, is_expiring, {has_link}"
        query = f"SELECT id, hash_record(ROW({shown})) AS mark FROM ({self._query_of_all}) account"
        return Query(query, self._parameters(manager))

    def count_pending(self, manager: Manager) -> int:
        """Counts the rows of the statement 'pending'."""
        return int(self.db.value(f"SELECT count(*) FROM {self._pending}", **self._parameters(manager)))

    def by_age(self, manager: Manager, most: int, *, newest_first: bool) -> list[str]:
        """Returns the ids of the oldest or the newest pending accounts, as a sample for `init` and `check`."""
        order = "created DESC NULLS LAST" if newest_first else "created"
        query = f"SELECT id::text FROM {self._pending} ORDER BY {order} LIMIT %(most)s"
        return [account_id for (account_id,) in self.db.run(query, most=most, **self._parameters(manager))]

    def rows(self, manager: Manager, ids: Sequence[str]) -> list[Any]:
        """Returns the rows of those accounts that are pending now."""
        # An account is read again before each mail, so a prepared query saves time there.
        run = self.db.run_prepared if len(ids) <= 2 else self.db.run
        return run(self._query_by_ids, ids=array_literal(ids), **self._parameters(manager)).fetchall()

    def id_of(self, row: Any) -> str:
        """Returns a row's id as PostgreSQL would write it as text, so that it equals the ids that we store."""
        if isinstance(row.id, bytes):
            return f"\\x{row.id.hex()}"
        return str(row.id).rstrip(" ") if self.columns["id"] in ("bpchar", "character") else str(row.id)

    def holds(self, ids: Sequence[str]) -> dict[str, str]:
        """Returns, by id, the reason to hold each account that another table refers to."""
        return self.references.holds(ids) if self.references else {}

    def require_proof_of_identity(self) -> None:
        """Guards against statements whose ids are not the user table's, with which we would delete the wrong users.

        From now on, an account is held unless the user with its id has its name or address. Raises SettingsError if
        most of a sample fail that test.
        """
        self._needs_proof = True
        query = f"SELECT id::text, username::text, email::text FROM {self._pending} LIMIT %(most)s"
        for manager in self.managers():
            try:
                rows = self.db.run(query, most=SAMPLE, **self._parameters(manager)).fetchall()
            except psycopg.DataError:  # One odd row must not stop a manager, and each account is tried later anyway.
                continue
            try:
                is_wrong = len(self._ids_of_other_users(rows)) > max(1, len(rows) / 2)
            except psycopg.DataError:  # The ids are not even of the key's type.
                is_wrong = True
            if is_wrong:
                raise self.refusal("pending", WRONG_IDS)

    def _ids_of_other_users(self, rows: Sequence[Any]) -> list[str]:
        """Returns the ids that seem to be somebody else's: that user has neither the account's name nor its address.

        We look only where nothing else shows that the statements' ids are the user table's.
        """
        if not (self._needs_proof and self.references):
            return []
        users = self.references.values_of([row.id for row in rows])
        return [
            row.id
            for row in rows
            if users.get(row.id, set()).isdisjoint(text.strip().lower() for text in (row.username, row.email) if text)
        ]

    def accounts(self, manager: Manager, ids: Sequence[str], *, with_attributes: bool = False) -> list[Account]:
        """Reads those of the accounts that are still pending, each with any reason to hold it.

        Names and attributes cost nothing more here, so they are always read.
        """
        holds = self.holds(ids)
        rows = self.rows(manager, ids)
        holds |= dict.fromkeys(
            self._ids_of_other_users(rows), "its row in the user table has neither its name nor its address"
        )
        accounts: dict[str, Account] = {}
        for row in rows:
            if not row.created:
                accounts[row.id] = Account.with_only_an_id(row.id, row.username or "", "it has no creation date")
                continue
            twice = "the statement 'pending' returns it more than once" if row.id in accounts else None
            accounts[row.id] = Account(
                id=row.id,
                username=row.username or "",
                created=row.created,
                email=row.email or "",
                name=row.name or "",
                key=row.activation_url or row.key or "",
                held=twice or reason_in(row.held) or row.unlike_a_sign_up or holds.get(row.id),
                flagged_at=row.reminded_at,
                dead_link=dead_link(row) if self._mails_stored_link else None,
                link_expires=row.link_expires,
                link_mark=row.link_mark,
                asked_at=row.asked_at,
                # Only sites with the setting sign_up hold an account whose link is far younger than its sign-up.
                late_link_shows_a_member=bool(self.references and self.references.sign_up),
                unmailable=reason_in(row.unmailable),
                locale=row.locale or "",
                attributes={name: getattr(row, name) or "" for name in self.extras},
            )
        return list(map(with_real_times, accounts.values()))

    def ids_named(self, manager: Manager, username: str) -> list[str]:
        """Returns the ids of the pending accounts with this user name, in any letter case, for an operator's search."""
        query = f'SELECT id::text FROM {self._pending} AND username::text COLLATE "default" ~* %(pattern)s'
        found = self.db.run(query, pattern=f"^{any_case_pattern(username)}$", **self._parameters(manager))
        return [account_id for (account_id,) in found]

    def ids_matching(self, manager: Manager, text: str) -> list[str]:
        """Finds the pending accounts with this address, for an operator's search.

        It also searches inside user names that are addresses, because our own tables have those only masked.
        """
        by_name = "strpos(username::text, '@') > 0 AND strpos(lower(username::text), lower(%(text)s)) > 0"
        query = f"SELECT id::text FROM {self._pending} AND ({by_name} OR lower(btrim(email::text)) = lower(%(text)s))"
        return [account_id for (account_id,) in self.db.run(query, text=text, **self._parameters(manager))]

    def shared_addresses(self, addresses: Sequence[str]) -> set[str]:
        """Returns the addresses that several accounts have, for which a request to delete would be ambiguous.

        If `user_table` has no address, we can compare only the pending accounts.
        """
        owners = self.references.owners_of(addresses) if self.references else {}
        address = "lower(btrim(email::text))"
        query = f"SELECT id::text, {address} FROM {self._pending} AND {address} = ANY(%(addresses)s::text[])"
        if not owners:
            for manager in self.managers():
                owners |= dict(
                    self.db.run(query, addresses=array_literal(addresses), **self._parameters(manager)).fetchall()
                )
        return {each for each, count in Counter(owners.values()).items() if count > 1}

    def activated(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Returns those of the accounts that have activated, as the statement 'activated' says.

        Without that statement, we assume it of each one that is neither pending nor in the trash.
        """
        if "activated" in self.statements:
            return {self.id_of(row) for row in self.run("activated", manager, ids)}
        not_activated = [row for each in self.managers() for row in self.rows(each, ids)]
        if "in_trash" in self.statements:
            not_activated += self.run("in_trash", manager, ids)
        return set(ids) - set(map(self.id_of, not_activated))

    def erased(self, ids: Sequence[str]) -> set[str]:
        """Returns those of the ids that the user table no longer has. Without the setting user_table we cannot tell."""
        return set(ids) - self.references.existing(ids) if self.references else set()

    def is_gone(self, manager: Manager, account_id: str) -> bool:
        """Whether the site has really deleted the account, after we asked it to.

        Without `user_table` we can only see that no statement returns it.
        """
        if self.references:
            return bool(self.erased([account_id]))
        others = (name for name in ("in_trash", "activated") if name in self.statements)
        return not (
            self.rows(manager, [account_id]) or any(self.run(name, manager, [account_id]).rowcount for name in others)
        )

    def shortest_link_life(self, manager: Manager) -> Any:
        """Estimates how long the site's links work: the shortest time from a sign-up to its link's expiry, or None.

        `check` warns if that is too short for a reminder to go, or to last until the purge. A sample mail shows it too.
        """
        expires = self._time("link_expires")
        created = self._time("created")
        are_real = " AND ".join(f"{each} BETWEEN %(earliest)s AND %(latest)s" for each in (expires, created))
        query = f"SELECT min({expires} - {created}) FROM {self._pending} AND {are_real}"
        return self.db.value(query, earliest=EARLIEST, latest=LATEST, **self._parameters(manager))


def reason_in(value: object) -> str | None:
    """Reads the column `held` or `unmailable` of an operator's statement as a reason, or as None for "no".

    The column may have the reason in words, or any spelling of yes and no.
    """
    answer = str(value).strip(' "').lower()
    if _NO.fullmatch(answer):
        return None
    return "the application's statement says so" if _YES.fullmatch(answer) else scrub(str(value))


def dead_link(row: Any) -> str | None:
    """Returns why the activation link in a row of 'pending' is not worth mailing, or None if it works."""
    if not (row.activation_url or row.key):
        return "it has no activation key"
    return "its activation link has expired, or will within the hour" if row.is_expiring else None
