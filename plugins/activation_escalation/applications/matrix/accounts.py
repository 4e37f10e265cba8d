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
from activation_escalation.database.session import Database, Query, array
from activation_escalation.database.statements import beside
from activation_escalation.model import Account, Manager, OwnPurge
from activation_escalation.settings.durations import format_duration
from activation_escalation.stores.times import with_real_times
from activation_escalation.text.cleaning import any_case_pattern

SQL = beside(__file__, "read.sql")


class Accounts:
    def __init__(self, db: Database, zone: str) -> None:
        self.db = db
        self.site = db.run(SQL["installation"]).fetchall()[0]
        self.tree = Tree(db, self.site.trash)
        self.common = {"zone": zone, "root": self.site.root, "trash": self.site.trash}

    @cached_property
    def manager_rows(self) -> dict[str, Any]:
        return self._read_managers()

    def _read_managers(self) -> dict[str, Any]:
        return {row.id: row for row in self.db.run(SQL["managers"], trash_treeid=self.tree.trash_treeid)}

    @cached_property
    def user_types(self) -> dict[str, list[tuple[str, str, str]]]:
        """Returns, for each type of user, the id, name and default of each attribute that may go into a mail."""
        types = defaultdict(list)
        for row in self.db.run(SQL["user_attributes"]):
            types[row.type_code].append((str(row.attrid), row.name, row.default_val or ""))
        return dict(types)

    def parameters(self, manager: Manager) -> dict[str, Any]:
        """Returns the parameters that a statement about this manager needs."""
        return self.common | {"parent": self.manager_rows[manager.id].group_id}

    def managers(self) -> list[Manager]:
        self.manager_rows = self._read_managers()
        return [_manager(row, has_own_job=self.site.is_stock) for row in self.manager_rows.values()]

    def why_closed(self, manager: Manager, *, has_own_url: bool) -> str | None:
        """Returns why nobody can activate at the manager, or None if people can.

        A manager without a URL in Matrix is closed, unless the setting activation_url gives its link (`has_own_url`).
        """
        parameters = self.parameters(manager) | {
            "id": manager.id,
            "public": self.site.public,
            "has_own_url": has_own_url,
        }
        row = self.db.run_prepared(SQL["why_closed"], **parameters).fetchone()
        return row[0] if row else "the manager has been deleted"

    def pending(self, manager: Manager) -> Query:
        return Query(SQL["pending"], self.parameters(manager))

    def marks(self, manager: Manager) -> Query:
        return Query(SQL["marks"], self.parameters(manager) | self.user_parameters)

    def count_pending(self, manager: Manager) -> int:
        return int(self.db.value(SQL["count_pending"], **self.parameters(manager)))

    def by_age(self, manager: Manager, most: int, *, newest_first: bool) -> list[str]:
        query = SQL["newest_pending" if newest_first else "oldest_pending"]
        return [asset_id for (asset_id,) in self.db.run(query, most=most, **self.parameters(manager))]

    @cached_property
    def reset_groups(self) -> list[str]:
        return [group for (group,) in self.db.run(SQL["reset_groups"])]

    @cached_property
    def user_parameters(self) -> dict[str, str]:
        """Returns the parameters that name the types of user, their attributes, and the password resets' groups."""
        attributes = [attribute for each in self.user_types.values() for attribute in each]
        return {"user_types": array(self.user_types), "reset_groups": array(self.reset_groups)} | {
            wanted: array(attrid for attrid, name, _ in attributes if name == wanted)
            for wanted in ("username", "email", "login_date")
        }

    def under(self, parent: str, ids: Iterable[str], *, in_full: bool = False) -> list[Any]:
        """Returns the rows of those accounts that are under the parent, which is a pending group or the trash."""
        parameters = {"ids": array(ids), "parent": parent, "in_full": in_full}
        return self.db.run_prepared(SQL["accounts"], **parameters, **self.common, **self.user_parameters).fetchall()

    def accounts(self, manager: Manager, ids: Sequence[str], *, in_full: bool = False) -> list[Account]:
        return list(map(self.account, self.under(self.manager_rows[manager.id].group_id, ids, in_full=in_full)))

    def account(self, row: Any) -> Account:
        """Makes an account of a row from Matrix, and notes if Matrix could not activate it through its link."""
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
        escaped = html.escape(username).replace("&#x27;", "'")
        pattern = f"^({any_case_pattern(username)}|{any_case_pattern(escaped)})$"
        return [asset_id for (asset_id,) in self.db.run(SQL["ids_named"], pattern=pattern)]

    def ids_matching(self, manager: Manager, text: str) -> list[str]:
        found = self.db.run(SQL["ids_matching"], text=text, **self.parameters(manager), **self.user_parameters)
        return [asset_id for (asset_id,) in found]

    def shared_addresses(self, addresses: Sequence[str]) -> set[str]:
        found = self.db.run(SQL["shared_addresses"], addresses=array(addresses), **self.user_parameters)
        return {address for (address,) in found}

    def activated(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        found = self.db.run(SQL["activated"], ids=array(ids), **self.parameters(manager), **self.user_parameters)
        return {asset_id for (asset_id,) in found}

    def only_under_reset_groups(self, ids: Iterable[str]) -> list[str]:
        return [row.id for row in self.db.run(SQL["only_under_reset_groups"], ids=array(ids), **self.user_parameters)]

    def erased(self, ids: Sequence[str]) -> set[str]:
        return set(ids) - {asset_id for (asset_id,) in self.db.run(SQL["existing"], ids=array(ids))}

    def is_gone(self, manager: Manager, account_id: str) -> bool:
        return bool(self.erased([account_id]))


def _own_purge(seconds: str | None) -> OwnPurge | None:
    """Returns the purge that Matrix's own job does, if the manager has a period for it.

    Whether Matrix's cron runs cannot be told: after a crash it calls itself running for ever.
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
    """Makes a manager of an Account Manager's row, with its periods and any reason to skip it."""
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
