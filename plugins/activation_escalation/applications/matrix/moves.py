"""Moving users between their pending group and the trash, and deleting them."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

from activation_escalation.applications.matrix.accounts import Accounts
from activation_escalation.database.session import array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.errors import EscalationError, LockedBySite
from activation_escalation.model import Account, Manager
from activation_escalation.stores.base import Receipts
from activation_escalation.stores.locking import TableLocks

SQL = statements_beside(__file__, "write.sql")
KEY_KEEPER = "activation_escalation_trashed"
"""This starts the value that keeps a trashed user's link type and key, so that no key is in our tables.

The value is on the link from the trash. An account that was trashed in format 1 has it on a NOTICE from the group.
"""
TYPE_1 = 1
TYPE_2 = 2
NOTICE = 8
"""A link of this type only marks an asset. The other types place it in Matrix's tree."""
RESENT = "validation_email_resent"
STRANDED = "Matrix's trash was emptied, but a password reset has kept it alive without its activation key"


class Moves:
    def __init__(self, accounts: Accounts) -> None:
        """Prepares to trash, restore and delete Matrix's users.

        A purge locks the three tables that activating writes to.
        """
        self._accounts = accounts
        self._db = accounts.db
        self._tree = accounts.tree
        self._site = accounts.site
        self._table_locks = TableLocks(self._db, ["sq_ast_attr_val", "sq_ast_lnk", "sq_ast_lnk_tree"])

    def _run(self, name: str, **parameters: object) -> Any:
        """Runs the named statement, with the parameters that all of Matrix's statements share."""
        return self._db.run(SQL[name], **self._accounts.common, **parameters)

    def _group(self, manager: Manager) -> str:
        """Returns the id of the group that has the manager's pending users."""
        return str(self._accounts.parameters(manager)["parent"])

    def shut_out_writers(self) -> None:
        """Locks Matrix's tables against writes until the commit. Raises LockedBySite if Matrix has its trash locked."""
        # With no foreign keys, only a table lock waits for a link that is inserted but not yet committed.
        self._table_locks.take()
        self._db.run("SET LOCAL enable_seqscan = off")  # Otherwise a batch's time would grow with the site.
        if self._run("is_locked", id=self._site.trash).fetchone()[0]:
            raise LockedBySite("the trash is locked in Matrix")

    def lock(self, manager: Manager, ids: Sequence[str]) -> set[str]:
        """Locks the users' rows, so that they cannot activate meanwhile, and returns the ids that it got."""
        parameters = self._accounts.common | self._accounts.user_parameters
        return {
            asset_id
            for (asset_id,) in self._db.run_prepared(SQL["lock"], ids=array_literal(ids), **parameters).fetchall()
        }

    def _unlink(self, group: str, ids: Sequence[str]) -> tuple[list[Any], list[Any]]:
        """Detaches users from their parents in Matrix, as the first half of a move to the trash or back.

        Matrix has an asset link for each parent and child, and a table that lays those out as a tree. It returns the
        removed links, and those to the users' own children, such as an inbox, which the caller puts back in the tree's
        new place.
        """
        children = self._run("children", ids=array_literal(ids)).fetchall()
        links = self._run("unlink", parent=group, ids=array_literal(ids)).fetchall()
        in_the_tree = [link for link in links if link.link_type != NOTICE]  # A NOTICE link has no place there.
        self._tree.cut([link.linkid for link in (*in_the_tree, *children)])
        self._close_gaps(links, unordered=(group, self._site.trash))
        return links, children

    def _close_gaps(self, removed: Sequence[Any], unordered: Collection[str]) -> None:
        """Renumbers the remaining children of each parent that has lost a user, because Matrix expects no gaps.

        `removed` has the deleted asset links. Under the `unordered` parents the order means nothing, and may change.
        """
        gaps = defaultdict(list)
        for link in sorted(removed, key=lambda link: link.sort_order):
            gaps[link.majorid].append(link.sort_order)
        self._tree.close_gaps(gaps, unordered)

    def _link(self, parent: str, links: Sequence[tuple[str, int, str]], updated: str | None = None) -> dict[str, int]:
        """Adds asset links, the rows by which Matrix ties users to a parent such as a group or the trash.

        Each is given as the user's id, the link's type, and a text, which for a pending user is the activation key.
        `updated` dates them back, for a restore. It returns each user's new link id.
        """
        ids, types, values = map(array_literal, zip(*links, strict=True))
        return dict(self._run("link", under=parent, ids=ids, types=types, values=values, updated=updated).fetchall())

    def _link_into_tree(
        self, parent: str, links: Sequence[tuple[str, int, str]], children: Sequence[Any], updated: str | None = None
    ) -> dict[str, int]:
        """Puts users under a parent in Matrix, as the second half of a move to the trash or back.

        It adds their asset links, and then their rows in Matrix's separate table of the tree, together with those of
        their `children`, such as an inbox. It returns each user's new link id.
        """
        linkids = self._link(parent, links, updated)
        below = defaultdict(list)
        for child in children:
            below[child.majorid].append(child.linkid)
        self._tree.add_branches(parent, {linkid: below[user] for user, linkid in linkids.items()})
        return linkids

    def put(self, manager: Manager, ids: Sequence[str]) -> Receipts:
        """Moves the users from the pending group to Matrix's trash, and returns for each what a restore will need.

        An asset link is the row that ties a user to a parent. None may stay from the pending group, or Matrix's re-send
        form would mail a key that no longer works. So we note what those rows said, such as that the user was reminded.
        """
        group = self._group(manager)
        old_links, children = self._unlink(group, ids)
        from_the_group = [link for link in old_links if link.majorid == group]
        # The activation key is the old link's value. It moves to the link from the trash, so our tables need no key.
        trash_links = [
            (link.minorid, TYPE_2, f"{KEY_KEEPER}:{link.link_type}:{link.value or ''}")
            for link in from_the_group
            if link.link_type != NOTICE
        ]
        linkids = self._link_into_tree(self._site.trash, trash_links, children)
        receipts: dict[str, Any] = {user: {"link": linkid} for user, linkid in linkids.items()}
        for link in from_the_group:
            if link.value == RESENT:
                receipts[link.minorid]["flagged"] = link.updated.isoformat()
        # A click that races with us may use up Matrix's notes of the groups that the user chose on the form.
        for user, chosen_group, value in self._run("selected_locations", ids=array_literal(ids)):
            receipts[user].setdefault("selected", []).append([chosen_group, value])
        # Matrix gives nothing in its trash a URL.
        self._run("delete_urls", assets=array_literal([*ids, *(child.minorid for child in children)]))
        return receipts

    def find(self, manager: Manager, receipts: Receipts) -> dict[str, Account]:
        """Returns the users that are still where we put them in Matrix's trash, by their ids.

        Emptying that trash spares a user who is also in the group for password resets. It has lost its activation key,
        so it is returned as held, and the operator is told.
        """
        rows = self._accounts.under(self._site.trash, receipts)
        # Matrix makes a new link for every move, so another link id means that someone else has moved the user.
        unmoved = [self._accounts.account(row) for row in rows if row.linkid == receipts[row.id]["link"]]
        # `dead_link` and `flagged_at` come from the asset link, which for a trashed user says nothing of them.
        found = {account.id: replace(account, dead_link=None, flagged_at=None) for account in unmoved}
        missing = receipts.keys() - found
        stranded = self._accounts.only_under_reset_groups(missing) if missing else ()
        return found | {user: Account.with_only_an_id(user, held=STRANDED) for user in stranded}

    def leftovers(self) -> list[str]:
        """Returns the ids of deleted users that a link in Matrix still points to, so that we can remove those links."""
        return [user for (user,) in self._db.read_many_rows(SQL["leftovers"])]

    def tidy(self, ids: Sequence[str]) -> None:
        """Removes the asset links that still tie these deleted users to a parent, which would corrupt Matrix's tree.

        Matrix takes no lock, so it can add such a link just as we delete the user.
        """
        if links := self._run("unlink_missing", ids=array_literal(ids)).fetchall():
            self._tree.cut_branches([link.linkid for link in links])
            self._close_gaps(links, unordered=[self._site.trash])
            self._run("delete_urls", assets=array_literal(link.minorid for link in links))

    def restore(self, manager: Manager, receipts: Receipts) -> None:
        """Moves the users from Matrix's trash back into the manager's pending group."""
        for user, receipt in receipts.items():
            self._restore(self._group(manager), user, receipt)

    def _restore(self, group: str, user: str, receipt: Mapping[str, Any]) -> None:
        """Moves one user from Matrix's trash back into the pending group, so that its activation link works again.

        `receipt` has what we noted when we trashed it. Each of Matrix's "links" is a row that ties an asset to a
        parent.
        """
        links, children = self._unlink(group, [user])
        kept = next((link.value for link in links if (link.value or "").startswith(f"{KEY_KEEPER}:")), None)
        if not kept:
            raise EscalationError("The link that kept its activation key has been changed in Matrix.")
        _, old_type, key = kept.split(":", 2)
        link_type = TYPE_1 if self._site.is_stock else int(old_type)  # Stock Matrix activates TYPE_1 links only.
        self._link_into_tree(group, [(user, link_type, key)], children)
        # A password reset that the user has asked for must go on working.
        resets = [each for each in links if each.link_type != NOTICE and each.majorid in self._accounts.reset_groups]
        for reset in resets:
            self._link_into_tree(
                reset.majorid, [(user, reset.link_type, reset.value)], children, reset.updated.isoformat()
            )
        flagged = next((link.updated.isoformat() for link in links if link.value == RESENT), receipt.get("flagged"))
        if flagged:  # The user had been reminded, and gets that flag back.
            self._link(group, [(user, NOTICE, RESENT)], flagged)
        self._restore_chosen_groups(user, receipt, {link.majorid for link in links})
        self._restore_urls(group, user, children)

    def _restore_chosen_groups(self, user: str, receipt: Mapping[str, Any], joined: Collection[str]) -> None:
        """Puts back Matrix's notes of the groups that the user chose on the form, so that a new click joins them all.

        A click just as we trashed the user has `joined` some groups, and deleted their notes. We have undone the
        joining.
        """
        still_marked = {
            (each.majorid, each.value) for each in self._run("selected_locations", ids=array_literal([user]))
        }
        for location, value in receipt.get("selected", ()):
            if location in joined and (location, value) not in still_marked:
                self._link(location, [(user, NOTICE, value)])

    def _restore_urls(self, group: str, user: str, children: Sequence[Any]) -> None:
        """Gives the user and its children URLs again, under a new path if a sibling has taken the old one."""
        self._run("delete_urls", assets=array_literal([user, *(child.minorid for child in children)]))
        for path, free in self._run("taken_paths", parent=group, id=user).fetchall():
            self._run("replace_path", id=user, path=path, free=free)
        self._run("add_urls", parent=group, assets=array_literal([user]))
        self._run("add_urls", parent=user, assets=array_literal(child.minorid for child in children))

    def delete(self, manager: Manager, ids: Sequence[str]) -> None:
        """Deletes the users with their inboxes and workspaces from all of Matrix's tables, and mends its tree."""
        group = self._group(manager)
        children = self._run("children", ids=array_literal(ids)).fetchall()
        # Each index scan sorts its array, which takes one pass if it is in order.
        doomed = {
            "ids": array_literal(sorted(ids)),
            "assets": array_literal(sorted([*ids, *(child.minorid for child in children)])),
        }
        self._run("delete_url_leftovers", parent=group, **doomed)
        lost_by_parent = self._run("delete_links", **doomed).fetchall()
        self._tree.cut([linkid for lost in lost_by_parent for linkid in lost.structural])
        gaps = {lost.parent: lost.gaps for lost in lost_by_parent if lost.parent}
        self._tree.close_gaps(gaps, unordered=(group, self._site.trash))
        if self._run("delete_assets", **doomed).rowcount < len({*ids, *(child.minorid for child in children)}):
            raise EscalationError(
                "A trigger or a rule on sq_ast has kept an asset that we deleted, so that was undone."
            )
        if self._site.has_search:
            self._run("delete_search_rows", **doomed)
