"""Moving users between their pending group and the trash, and deleting them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from activation_escalation.applications.matrix.accounts import Accounts
from activation_escalation.database.session import array
from activation_escalation.database.statements import beside
from activation_escalation.errors import Busy, EscalationError
from activation_escalation.model import Account, Manager
from activation_escalation.stores.base import Receipts
from activation_escalation.stores.locking import TableLocks

SQL = beside(__file__, "write.sql")
KEPT = "activation_escalation_trashed"
"""This starts the value that keeps a trashed user's link type and key, so that no key is in our tables.

The value is on the link from the trash. An account that was trashed in format 1 has it on a NOTICE from the group.
"""
NOTICE = 8
"""A link of this type only marks an asset. The other types place it in Matrix's tree."""
RESENT = "validation_email_resent"
STRANDED = "Matrix's trash was emptied, but a password reset has kept it alive without its activation key"


class Moves:
    def __init__(self, accounts: Accounts) -> None:
        self._accounts = accounts
        self._db = accounts.db
        self._tree = accounts.tree
        self._site = accounts.site
        self._table_locks = TableLocks(self._db, ["sq_ast_attr_val", "sq_ast_lnk", "sq_ast_lnk_tree"])

    def _run(self, name: str, **parameters: object) -> Any:
        return self._db.run(SQL[name], **self._accounts.common, **parameters)

    def _group(self, manager: Manager) -> str:
        return str(self._accounts.parameters(manager)["parent"])

    def shut_out_writers(self) -> None:
        """Locks Matrix's tables against writes until the commit. Raises Busy if Matrix has its trash locked."""
        # With no foreign keys, only a table lock waits for a link that is inserted but not yet committed.
        self._table_locks.take()
        self._db.run("SET LOCAL enable_seqscan = off")  # Otherwise a batch's time would grow with the site.
        if self._run("is_locked", id=self._site.trash).fetchone()[0]:
            raise Busy("the trash is locked in Matrix")

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        parameters = self._accounts.common | self._accounts.user_parameters
        return {asset_id for (asset_id,) in self._db.run_prepared(SQL["lock"], ids=array(ids), **parameters).fetchall()}

    def _unlink(self, group: str, ids: Sequence[str]) -> tuple[list[Any], list[Any]]:
        """Takes users out of the tree. Returns their old links, and the links to their children."""
        children = self._run("children", ids=array(ids)).fetchall()
        links = self._run("unlink", parent=group, ids=array(ids)).fetchall()
        self._tree.cut(
            [*(link.linkid for link in links if link.link_type != NOTICE), *(each.linkid for each in children)]
        )
        self._close_gaps(links, unordered=(group, self._site.trash))
        return links, children

    def _close_gaps(self, removed: Sequence[Any], unordered: Collection[str]) -> None:
        gaps = defaultdict(list)
        for link in sorted(removed, key=lambda link: link.sort_order):
            gaps[link.majorid].append(link.sort_order)
        self._tree.close_gaps(gaps, unordered)

    def _link(self, parent: str, links: Sequence[tuple[str, int, str]], updated: str | None = None) -> dict[str, int]:
        """Adds links under the parent, each given as a user's id, a type and a value. Returns their ids, by user."""
        ids, types, values = map(array, zip(*links, strict=True))
        return dict(self._run("link", under=parent, ids=ids, types=types, values=values, updated=updated).fetchall())

    def _link_into_tree(
        self, parent: str, links: Sequence[tuple[str, int, str]], children: Sequence[Any], updated: str | None = None
    ) -> dict[str, int]:
        """Links the users under the parent, and adds them and their children to Matrix's table of the tree."""
        linkids = self._link(parent, links, updated)
        below = defaultdict(list)
        for child in children:
            below[child.majorid].append(child.linkid)
        self._tree.graft(parent, {linkid: below[user] for user, linkid in linkids.items()})
        return linkids

    def put(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        """Moves the users to Matrix's trash, and returns for each what a restore will need.

        It leaves no link from the pending group, or Matrix's re-send form would mail a dead link.
        """
        group = self._group(manager)
        links, children = self._unlink(group, ids)
        own = [link for link in links if link.majorid == group]
        kept = [
            (each.minorid, 2, f"{KEPT}:{each.link_type}:{each.value or ''}") for each in own if each.link_type != NOTICE
        ]
        receipts: dict[str, Any] = {
            user: {"link": link} for user, link in self._link_into_tree(self._site.trash, kept, children).items()
        }
        for link in own:
            if link.value == RESENT:
                receipts[link.minorid]["flagged"] = link.updated.isoformat()
        for user, location, value in self._run("selected_locations", ids=array(ids)):
            receipts[user].setdefault("selected", []).append([location, value])
        self._run("delete_urls", assets=array([*ids, *(child.minorid for child in children)]))
        return receipts

    def find(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        """Returns the users that are still where we put them in the trash. One that a reset has stranded is held."""
        rows = self._accounts.under(self._site.trash, receipts)
        # Matrix makes a new link for every move, so another link means that someone else has moved it.
        ours = [self._accounts.account(row) for row in rows if row.linkid == receipts[row.id]["link"]]
        # What the link from the trash looks like says nothing of the activation link.
        found = {account.id: replace(account, dead_link=None, flagged_at=None) for account in ours}
        missing = receipts.keys() - found
        stranded = self._accounts.only_under_reset_groups(missing) if missing else ()
        return found | {user: Account.unread(user, held=STRANDED) for user in stranded}

    def leftovers(self) -> list[str]:
        return [user for (user,) in self._db.read_widely(SQL["leftovers"])]

    def tidy(self, ids: Sequence[str]) -> None:
        """Removes the links to users that no longer exist.

        Matrix takes no lock, so it can link a user that has just been deleted, or miss a link when it deletes.
        """
        if links := self._run("unlink_missing", ids=array(ids)).fetchall():
            self._tree.cut_branches([link.linkid for link in links])
            self._close_gaps(links, unordered=[self._site.trash])
            self._run("delete_urls", assets=array(link.minorid for link in links))

    def restore(self, manager: Manager, receipts: Receipts) -> None:
        for user, receipt in receipts.items():
            self._restore(self._group(manager), user, receipt)

    def _restore(self, group: str, user: str, receipt: Mapping[str, Any]) -> None:
        """Moves one user from Matrix's trash back into the pending group, so that its activation link works again.

        `receipt` has what we noted when we trashed it. Each of Matrix's "links" is a row that ties an asset to a
        parent.
        """
        links, children = self._unlink(group, [user])
        kept = next((link.value for link in links if (link.value or "").startswith(f"{KEPT}:")), None)
        if not kept:
            raise EscalationError("The link that kept its activation key has been changed in Matrix.")
        _, old_type, key = kept.split(":", 2)
        link_type = 1 if self._site.is_stock else int(old_type)  # Stock Matrix activates TYPE_1 links only.
        self._link_into_tree(group, [(user, link_type, key)], children)
        for reset in (
            each for each in links if each.link_type != NOTICE and each.majorid in self._accounts.reset_groups
        ):
            # A password reset that the user has asked for must go on working.
            self._link_into_tree(
                reset.majorid, [(user, reset.link_type, reset.value)], children, reset.updated.isoformat()
            )
        flagged = next((link.updated.isoformat() for link in links if link.value == RESENT), receipt.get("flagged"))
        if flagged:
            self._link(group, [(user, NOTICE, RESENT)], flagged)
        self._restore_chosen_groups(user, receipt, {link.majorid for link in links})
        self._restore_urls(group, user, children)

    def _restore_chosen_groups(self, user: str, receipt: Mapping[str, Any], joined: Collection[str]) -> None:
        """Puts back the marks of the groups that the user chose on the form, so that a second click joins them all.

        A click that the trashing cut short has removed the mark of each group that it `joined`.
        """
        still_marked = {(each.majorid, each.value) for each in self._run("selected_locations", ids=array([user]))}
        for location, value in receipt.get("selected", ()):
            if location in joined and (location, value) not in still_marked:
                self._link(location, [(user, NOTICE, value)])

    def _restore_urls(self, group: str, user: str, children: Sequence[Any]) -> None:
        """Gives the user and its children URLs again, under a new path if a sibling has taken the old one."""
        self._run("delete_urls", assets=array([user, *(child.minorid for child in children)]))
        for path, free in self._run("taken_paths", parent=group, id=user).fetchall():
            self._run("replace_path", id=user, path=path, free=free)
        self._run("add_urls", parent=group, assets=array([user]))
        self._run("add_urls", parent=user, assets=array(child.minorid for child in children))

    def delete(self, manager: Manager, ids: Sequence[str]) -> None:
        """Deletes the users with their inboxes and workspaces from all of Matrix's tables, and mends its tree."""
        group = self._group(manager)
        children = self._run("children", ids=array(ids)).fetchall()
        # Each index scan sorts its array, which takes one pass if it is in order.
        doomed = {"ids": array(sorted(ids)), "assets": array(sorted([*ids, *(child.minorid for child in children)]))}
        self._run("delete_url_leftovers", parent=group, **doomed)
        gone = self._run("delete_links", **doomed).fetchall()
        self._tree.cut([linkid for links in gone for linkid in links.structural])
        gaps = {links.parent: links.gaps for links in gone if links.parent}
        self._tree.close_gaps(gaps, unordered=(group, self._site.trash))
        if self._run("delete_assets", **doomed).rowcount < len({*ids, *(child.minorid for child in children)}):
            raise EscalationError(
                "A trigger or a rule on sq_ast has kept an asset that we deleted, so that was undone."
            )
        if self._site.has_search:
            self._run("delete_search_rows", **doomed)
