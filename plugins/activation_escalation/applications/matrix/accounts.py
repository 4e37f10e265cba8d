"""Finding pending accounts in Matrix's own tables."""

import html
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import timedelta
from functools import cached_property
from typing import Any

from activation_escalation.applications.matrix.tree import Tree
from activation_escalation.applications.matrix.values import unescape
from activation_escalation.database.session import Database, Query, array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.model import Account, Manager, OwnPurge
from activation_escalation.settings.durations import format_duration
from activation_escalation.stores.times import with_real_times
from activation_escalation.text.cleaning import any_case_pattern

SQL = statements_beside(__file__, "read.sql")


class Accounts:
    def __init__(self, db: Database, zone: str) -> None:
        """Reads the ids of Matrix's root user and trash, for later queries.

        `zone` is the time zone of Matrix's dates.
        """
        self.db = db
        self.site = db.run(SQL["installation"]).fetchall()[0]
        self.tree = Tree(db, self.site.trash)
        self.common = {"zone": zone, "root": self.site.root, "trash": self.site.trash}

    @cached_property
    def manager_rows(self) -> dict[str, Any]:
        """Returns the rows of Matrix's Account Managers by their ids, as they were last read."""
        return self._read_managers()

    def _read_managers(self) -> dict[str, Any]:
        """Reads the rows of Matrix's Account Managers, and returns them by their ids."""
        return {row.id: row for row in self.db.run(SQL["managers"], trash_treeid=self.tree.trash_treeid)}

    @cached_property
    def user_types(self) -> dict[str, list[tuple[str, str, str]]]:
        """Returns, for each type of user, the id, name and default of each attribute that may go into a mail."""
        types = defaultdict(list)
        for row in self.db.run(SQL["user_attributes"]):
            types[row.type_code].append((str(row.attrid), row.name, row.default_val or ""))
        return dict(types)

    def parameters(self, manager: Manager) -> dict[str, Any]:
        """Returns the parameters that a query about this manager needs. `parent` is the group of its pending users."""
        return self.common | {"parent": self.manager_rows[manager.id].group_id}

    def managers(self) -> list[Manager]:
        """Reads the Account Managers afresh, so that a task notices if one has changed."""
        self.manager_rows = self._read_managers()
        return [_manager(row, has_own_job=self.site.is_stock) for row in self.manager_rows.values()]

    def why_nobody_can_activate(self, manager: Manager, *, has_own_url: bool) -> str | None:
        """Returns why nobody can activate at the manager, or None if people can.

        A manager without a URL in Matrix is closed, unless the setting activation_url gives its link (`has_own_url`).
        """
        parameters = self.parameters(manager) | {
            "id": manager.id,
            "public": self.site.public,
            "has_own_url": has_own_url,
        }
        row = self.db.run_prepared(SQL["why_nobody_can_activate"], **parameters).fetchone()
        return row[0] if row else "the manager has been deleted"

    def pending(self, manager: Manager) -> Query:
        """Returns a query of the id of each user in the manager's pending group."""
        return Query(SQL["pending"], self.parameters(manager))

    def checksums(self, manager: Manager) -> Query:
        """Returns a query of each pending user's id and a checksum, by which a run finds those that have changed."""
        return Query(SQL["checksums"], self.parameters(manager) | self.user_parameters)

    def count_pending(self, manager: Manager) -> int:
        return int(self.db.value(SQL["count_pending"], **self.parameters(manager)))

    def by_age(self, manager: Manager, most: int, *, newest_first: bool) -> list[str]:
        """Returns the ids of the oldest or the newest pending users, as a sample for `init` and `check`."""
        query = SQL["newest_pending" if newest_first else "oldest_pending"]
        return [asset_id for (asset_id,) in self.db.run(query, most=most, **self.parameters(manager))]

    @cached_property
    def reset_groups(self) -> list[str]:
        """Returns the ids of the groups under which Matrix links a user who has asked for a password reset."""
        return [group for (group,) in self.db.run(SQL["reset_groups"])]

    @cached_property
    def user_parameters(self) -> dict[str, str]:
        """Returns the ids by which queries find a user's name, address, last login and password reset.

        They differ between installations of Matrix, and between its types of user.
        """
        attributes = [attribute for each in self.user_types.values() for attribute in each]
        return {"user_types": array_literal(self.user_types), "reset_groups": array_literal(self.reset_groups)} | {
            wanted: array_literal(attrid for attrid, name, _ in attributes if name == wanted)
            for wanted in ("username", "email", "login_date")
        }

    def under(self, parent: str, ids: Iterable[str], *, with_attributes: bool = False) -> list[Any]:
        """Returns the rows of those users that are under the parent, which is a pending group or the trash.

        Their attributes, which only a mail needs, are read only if asked for.
        """
        parameters = {"ids": array_literal(ids), "parent": parent, "with_attributes": with_attributes}
        return self.db.run_prepared(SQL["accounts"], **parameters, **self.common, **self.user_parameters).fetchall()

    def accounts(self, manager: Manager, ids: Sequence[str], *, with_attributes: bool = False) -> list[Account]:
        """Reads those of the accounts that are still in the manager's pending group."""
        return list(
            map(self.account, self.under(self.manager_rows[manager.id].group_id, ids, with_attributes=with_attributes))
        )

    def account(self, row: Any) -> Account:
        """Makes an account of a pending user's row, and notes if its activation link could not work.

        Matrix keeps the key on the link that ties the user to the pending group, and activates only some types of such
        a link.
        """
        account = Account(
            row.id,
            unescape(row.username),
            row.created,
            unescape(row.email or ""),
            key=row.key or "",
            held=row.held,
            flagged_at=row.flagged_at,
            asked_at=row.asked_at,
            is_member=bool(row.is_member),
            was_clicked=bool(row.was_clicked),
        )
        if row.link_type == 4 or (row.link_type == 2 and self.site.is_stock):
            account.dead_link = "Matrix cannot activate its type of pending link"
        elif not row.key:
            account.dead_link = "its pending link has no activation key"
        if row.attributes:
            account.attributes = values = {
                name: unescape(row.attributes.get(attrid, default))
                for attrid, name, default in self.user_types.get(row.type_code, ())
            }
            account.locale = values.get("locale", "")
            account.name = f"{values.get('first_name', '')} {values.get('last_name', '')}".strip()
        return with_real_times(account)

    def ids_named(self, manager: Manager, username: str) -> list[str]:
        """Returns the ids of the users with this name.

        Matrix may have stored it escaped for HTML, so both forms count.
        """
        escaped = html.escape(username).replace("&#x27;", "'")
        pattern = f"^({any_case_pattern(username)}|{any_case_pattern(escaped)})$"
        return [asset_id for (asset_id,) in self.db.run(SQL["ids_named"], pattern=pattern)]

    def ids_matching(self, manager: Manager, text: str) -> list[str]:
        """Finds the pending users with this address, for an operator's search.

        It also searches inside user names that are addresses, because our own tables have those only masked.
        """
        found = self.db.run(SQL["ids_matching"], text=text, **self.parameters(manager), **self.user_parameters)
        return [asset_id for (asset_id,) in found]

    def shared_addresses(self, addresses: Sequence[str]) -> set[str]:
        """Returns those of the addresses that several users have, for which a request to delete would be ambiguous."""
        found = self.db.run(SQL["shared_addresses"], addresses=array_literal(addresses), **self.user_parameters)
        return {address for (address,) in found}

    def activated(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Returns those of the users who have activated, so that the ledger can record that a reminder worked."""
        found = self.db.run(
            SQL["activated"], ids=array_literal(ids), **self.parameters(manager), **self.user_parameters
        )
        return {asset_id for (asset_id,) in found}

    def only_under_reset_groups(self, ids: Iterable[str]) -> list[str]:
        """Returns those of the users whose only parent in Matrix is the group for password resets.

        Emptying Matrix's trash spares a user that has a second parent. Such a user has lost its key, so we hold and
        report it.
        """
        return [
            row.id
            for row in self.db.run(SQL["only_under_reset_groups"], ids=array_literal(ids), **self.user_parameters)
        ]

    def erased(self, ids: Sequence[str]) -> set[str]:
        """Returns the ids that Matrix no longer has an asset for, so that we can record those as deleted."""
        return set(ids) - {asset_id for (asset_id,) in self.db.run(SQL["existing"], ids=array_literal(ids))}

    def is_gone(self, manager: Manager, account_id: str) -> bool:
        """Whether Matrix has really deleted the user, after we asked it to."""
        return bool(self.erased([account_id]))


def _own_purge(seconds: str | None) -> OwnPurge | None:
    """Returns when Matrix's own cron job deletes the manager's pending users, with a warning, or None if it does not.

    We assume that the job runs, because Matrix reports it as running even after it has crashed.
    """
    if not (digits := re.fullmatch(r"\s*0*([1-9][0-9]{0,9})(\.[0-9]*)?\s*", seconds or "")):
        return None
    after = timedelta(seconds=int(digits[1]))
    return OwnPurge(
        after,
        f"Matrix's own job is still active, and deletes this manager's pending accounts when they are "
        f"{format_duration(after)} old, also those that we hold, keep or restore. Put that period in our settings, "
        "and set it to 0 in Matrix.",
    )


def _manager(row: Any, *, has_own_job: bool) -> Manager:
    """Makes a manager of an Account Manager's row, with its periods and any reason to skip it.

    `has_own_job` says that this Matrix has a cron job that deletes pending users too, of which we must warn.
    """
    attributes = row.attributes or {}
    skipped = None
    if attributes.get("use_email_validation") != "1":
        skipped = "it does not validate email"
    elif row.is_trashed:
        skipped = "it is in the trash"
    elif not row.group_id:
        skipped = "it has no pending group"
    periods = {
        "resend_after": attributes.get("resend_validation_period"),
        "purge_after": attributes.get("remove_account_period"),
    }
    own_purge = _own_purge(periods["purge_after"]) if has_own_job else None
    return Manager(row.id, unescape(row.name.decode(errors="replace")), periods, skipped, own_purge)
