"""Matrix's bookkeeping beside its links: tree rows, `num_kids` and `sort_order`."""

import json
import string
from collections.abc import Collection, Mapping, Sequence

from activation_escalation.database.session import Database, array
from activation_escalation.database.statements import beside
from activation_escalation.errors import EscalationError

SQL = beside(__file__, "tree.sql")
DIGITS = string.digits + "=" + string.ascii_uppercase + string.ascii_lowercase + "~"
MOST_LINKS_SHIFTED = 3000


class Tree:
    def __init__(self, db: Database, trash_id: str) -> None:
        self._db = db
        if not (positions := self._positions(trash_id)):
            raise EscalationError("This Matrix database has no trash folder.")
        self.trash_treeid = positions[0]
        self._width = len(self.trash_treeid)  # The trash hangs right under the root.
        self._next_child: dict[bytes, int] = {}

    def cut(self, linkids: Sequence[int]) -> None:
        """Removes the links' rows, in every place where they stand."""
        for parent, lost in self._db.run(SQL["cut"], linkids=array(linkids), width=self._width).fetchall():
            self._db.run(SQL["count_kids"], treeid=parent, change=-lost)

    def cut_branches(self, linkids: Sequence[int]) -> None:
        """Does what `cut` does, and also removes all rows below, whose own links may have gone."""
        self._db.run(SQL["delete_below"], linkids=array(linkids))
        self.cut(linkids)

    def graft(self, parent_id: str, branches: Mapping[int, Sequence[int]]) -> None:
        """Adds rows under each place of the parent: for each link, and below it for its childless children."""
        if not (parents := self._positions(parent_id)):
            raise EscalationError(f"The asset {parent_id} has no place in Matrix's tree.")
        endings = [self._digits(place) for place in range(max(map(len, branches.values())))]
        linkids = array(linkid for link, children in branches.items() for linkid in (link, *children))
        kid_counts: list[int] = []
        for children in branches.values():
            kid_counts.append(len(children))
            kid_counts += [0 for _ in children]
        kids = array(kid_counts)
        for parent in parents:
            treeids = []
            for number, children in enumerate(branches.values(), self._reserve(parent, len(branches))):
                treeid = parent.decode() + self._digits(number)
                treeids += [treeid, *[treeid + ending for ending in endings[: len(children)]]]
            self._db.run(SQL["insert"], treeids=array(treeids), linkids=linkids, kids=kids)
            self._db.run(SQL["count_kids"], treeid=parent, change=len(branches))

    def close_gaps(self, gaps: Mapping[str, Sequence[int]], unordered: Collection[str]) -> None:
        """Makes each parent's `sort_order` run without gaps again.

        Shifting every later link after every batch is quadratic. So under the `unordered` parents,
        whose order means nothing, a long tail stays put and its last links take the gaps instead.
        """
        shifted = []
        for parent, places in gaps.items():
            if parent in unordered:
                later = self._count_later_links(parent, places[0])
                if not later:
                    continue
                if later > MOST_LINKS_SHIFTED:
                    self._db.run(SQL["fill_gaps_from_the_end"], parent=parent, gaps=array(places))
                    continue
            shifted.append({"id": parent, "gaps": places})
        if shifted:
            self._db.run(SQL["shift_into_gaps"], parents=json.dumps(shifted))

    def _count_later_links(self, parent: str, gap: int) -> int:
        return int(self._db.value(SQL["count_later_links"], parent=parent, gap=gap, most=MOST_LINKS_SHIFTED + 1))

    def _positions(self, asset_id: str) -> list[bytes]:
        """Returns the treeid of each place where the asset stands."""
        return [treeid for (treeid,) in self._db.run(SQL["positions"], id=asset_id)]

    def _reserve(self, parent: bytes, count: int) -> int:
        """Reserves numbers for that many new children of the parent, and returns the first."""
        last = self._db.value(SQL["last_descendant"], treeid=parent)
        first = 0
        if last:
            for digit in last[len(parent) : len(parent) + self._width].decode():
                first = first * len(DIGITS) + DIGITS.index(digit)
            first += 1
        # Rollback mode keys history by treeid and a time that is fixed for the connection: use none twice.
        first = max(first, self._next_child.get(parent, 0))
        if first + count > len(DIGITS) ** self._width:
            raise EscalationError(f"Matrix's tree has no free id under {parent.decode()}.")
        self._next_child[parent] = first + count
        return first

    def _digits(self, number: int) -> str:
        """Returns the number as one level of a treeid."""
        digits = ""
        while number:
            number, digit = divmod(number, len(DIGITS))
            digits = DIGITS[digit] + digits
        return digits.rjust(self._width, "0")
