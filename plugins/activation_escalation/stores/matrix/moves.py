"""Moving users between their pending group and the trash, and deleting them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from activation_escalation.database import Database, array
from activation_escalation.errors import EscalationError
from activation_escalation.statements import beside
from activation_escalation.stores.base import Receipts
from activation_escalation.stores.matrix.tree import Tree

SQL = beside(__file__, "write.sql")
KEPT = "activation_escalation_trashed"
"""Starts the value that keeps a trashed user's link type and key, so that no key is in our tables.

It is on the link from the trash. Format 1 had it on a NOTICE from the group.
"""
RESENT = "validation_email_resent"


class Moves:
    def __init__(self, db: Database, tree: Tree, about: Mapping[str, Any]) -> None:
        self._db, self._tree, self._about = db, tree, about
        self._group, self._trash = about["parent"], about["trash"]

    def _run(self, name: str, **parameters: object) -> Any:
        return self._db.run(SQL[name], **{**self._about, **parameters})

    def _unlink(self, ids: Sequence[str]) -> tuple[list[Any], list[Any]]:
        """Take users out of the tree. Returns their old links, and the links to their children."""
        children = self._run("children", ids=array(ids)).fetchall()
        links = self._run("unlink", ids=array(ids)).fetchall()
        self._tree.cut([*(link.linkid for link in links if link.link_type < 8), *(each.linkid for each in children)])
        gaps = defaultdict(list)
        for link in sorted(links, key=lambda link: link.sort_order):
            gaps[link.majorid].append(link.sort_order)
        self._tree.close_gaps(gaps, unordered=(self._group, self._trash))
        return links, children

    def _link(self, parent: str, links: Sequence[tuple[str, int, str]], updated: str | None = None) -> dict[str, int]:
        ids, types, values = map(array, zip(*links, strict=True))
        return dict(self._run("link", under=parent, ids=ids, types=types, values=values, updated=updated).fetchall())

    def _hang(self, parent: str, links: Sequence[tuple[str, int, str]], children: Sequence[Any]) -> dict[str, int]:
        linkids = self._link(parent, links)
        below = defaultdict(list)
        for child in children:
            below[child.majorid].append(child.linkid)
        self._tree.graft(parent, {linkid: below[user] for user, linkid in linkids.items()})
        return linkids

    def trash(self, ids: Sequence[str]) -> Receipts:
        """No link from the group stays, or Matrix's re-send form would mail its value as the key."""
        links, children = self._unlink(ids)
        own = [link for link in links if link.majorid == self._group]
        kept = [(each.minorid, 2, f"{KEPT}:{each.link_type}:{each.value or ''}") for each in own if each.link_type < 8]
        receipts: dict[str, Any] = {
            user: {"link": link} for user, link in self._hang(self._trash, kept, children).items()
        }
        for link in own:
            if link.value == RESENT:
                receipts[link.minorid]["flagged"] = link.updated.isoformat()
        self._run("delete_urls", assets=array([*ids, *(child.minorid for child in children)]))
        return receipts

    def restore(self, user: str, receipt: Mapping[str, Any], *, is_stock: bool) -> None:
        """The link of an activation that was cut short goes too: with it, a second click would fail."""
        links, children = self._unlink([user])
        kept = next((link.value for link in links if (link.value or "").startswith(f"{KEPT}:")), None)
        if not kept:
            raise EscalationError("The link that kept its activation key has been changed in Matrix.")
        _, old_type, key = kept.split(":", 2)
        link_type = 1 if is_stock else int(old_type)  # Stock Matrix activates TYPE_1 links only.
        self._hang(self._group, [(user, link_type, key)], children)
        flagged = next((link.updated.isoformat() for link in links if link.value == RESENT), receipt.get("flagged"))
        if flagged:
            self._link(self._group, [(user, 8, RESENT)], flagged)
        for path, free in self._run("taken_paths", id=user).fetchall():
            self._run("replace_path", id=user, path=path, free=free)
        self._run("add_urls", assets=array([user]))
        self._run("add_urls", parent=user, assets=array(child.minorid for child in children))

    def delete(self, ids: Sequence[str], *, has_search: bool) -> None:
        children = self._run("children", ids=array(ids)).fetchall()
        doomed = {"ids": array(ids), "assets": array([*ids, *(child.minorid for child in children)])}
        self._run("delete_url_leftovers", **doomed)
        gone = self._run("delete_links", **doomed).fetchall()
        self._tree.cut([linkid for links in gone for linkid in links.structural])
        gaps = {links.parent: links.gaps for links in gone if links.parent}
        self._tree.close_gaps(gaps, unordered=(self._group, self._trash))
        self._run("delete_assets", **doomed)
        if has_search:
            self._run("delete_search_rows", **doomed)
