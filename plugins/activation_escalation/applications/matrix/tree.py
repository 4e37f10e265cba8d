"""Matrix's bookkeeping beside its links: tree rows, `num_kids` and `sort_order`."""

import json
import string
from collections.abc import Collection, Mapping, Sequence

from activation_escalation.database.session import Database, array_literal
from activation_escalation.database.statements import statements_beside
from activation_escalation.errors import EscalationError

SQL = statements_beside(__file__, "tree.sql")
DIGITS = string.digits + "=" + string.ascii_uppercase + string.ascii_lowercase + "~"
MOST_LINKS_SHIFTED = 3000


class Tree:
    """Matrix keeps a row for each place where a link stands in its tree.

    The row's treeid is its parent's, plus a few digits.
    """

    def __init__(self, db: Database, trash_id: str) -> None:
        """Finds the trash in Matrix's table of its asset tree, which we must keep right whenever we move a user.

        A row's treeid has a fixed count of digits for each level, and the trash's own treeid shows that count.
        """
        self._db = db
        if not (positions := self._positions(trash_id)):
            raise EscalationError("This Matrix database has no trash folder.")
        self.trash_treeid = positions[0]
        self._width = len(self.trash_treeid)  # The trash hangs right under the root.
        self._next_child: dict[bytes, int] = {}

    def cut(self, linkids: Sequence[int]) -> None:
        """Removes users' rows from Matrix's table of its asset tree, when we move or delete them.

        A row is named by the id of its asset link, which ties it to its parent. Each parent's count of children is
        lowered.
        """
        for parent, lost in self._db.run(SQL["cut"], linkids=array_literal(linkids), width=self._width).fetchall():
            self._db.run(SQL["count_kids"], treeid=parent, change=-lost)

    def cut_branches(self, linkids: Sequence[int]) -> None:
        """Removes deleted users' leftover rows from Matrix's table of its asset tree, with all rows below them."""
        self._db.run(SQL["delete_below"], linkids=array_literal(linkids))
        self.cut(linkids)

    def add_branches(self, parent_id: str, branches: Mapping[int, Sequence[int]]) -> None:
        """Adds users to Matrix's table of its asset tree, when we move them to the trash or back.

        `branches` has the id of each user's new link to the parent, with the ids of the links to its own children, such
        as an inbox. A parent may stand in several places, and each gets the rows. A row's treeid is its parent's plus
        its own number.
        """
        if not (parents := self._positions(parent_id)):
            raise EscalationError(f"The asset {parent_id} has no place in Matrix's tree.")
        linkids: list[int] = []
        child_counts: list[int] = []
        for link, children in branches.items():
            linkids += [link, *children]
            child_counts += [len(children), *(0 for _ in children)]
        child_digits = [self._digits(place) for place in range(max(child_counts))]
        for parent in parents:
            first_number = self._reserve(parent, len(branches))
            treeids = []
            for number, children in enumerate(branches.values(), first_number):
                treeid = parent.decode() + self._digits(number)
                treeids += [treeid, *(treeid + digits for digits in child_digits[: len(children)])]
            self._db.run(
                SQL["insert"],
                treeids=array_literal(treeids),
                linkids=array_literal(linkids),
                kids=array_literal(child_counts),
            )
            self._db.run(SQL["count_kids"], treeid=parent, change=len(branches))

    def close_gaps(self, gaps: Mapping[str, Sequence[int]], unordered: Collection[str]) -> None:
        """Renumbers each parent's links after some were removed, because Matrix expects `sort_order` to have no gaps.

        Moving every later link up after every batch would be slow. So under the `unordered` parents, whose order means
        nothing, a long list stays put and its last links fill the gaps.
        """
        shifted = []
        for parent, places in gaps.items():
            if parent in unordered:
                later = self._count_later_links(parent, places[0])
                if not later:
                    continue
                if later > MOST_LINKS_SHIFTED:
                    self._db.run(SQL["fill_gaps_from_the_end"], parent=parent, gaps=array_literal(places))
                    continue
            shifted.append({"id": parent, "gaps": places})
        if shifted:
            self._db.run(SQL["shift_into_gaps"], parents=json.dumps(shifted))

    def _count_later_links(self, parent: str, gap: int) -> int:
        """Counts the children that follow a deleted user in the parent's order, and so would have to move up.

        It stops counting just past the most that we would move, because with more we fill the gap in a cheaper way.
        """
        return int(self._db.value(SQL["count_later_links"], parent=parent, gap=gap, most=MOST_LINKS_SHIFTED + 1))

    def _positions(self, asset_id: str) -> list[bytes]:
        """Returns the id of each row that the asset has in Matrix's tree, under which we add the users that we move."""
        return [treeid for (treeid,) in self._db.run(SQL["positions"], id=asset_id)]

    def _reserve(self, parent: bytes, count: int) -> int:
        """Finds unused numbers for that many users that we move under a parent in Matrix's tree, and returns the first.

        A row of that tree has a treeid, which is its parent's followed by its own number.
        """
        last = self._db.value(SQL["last_descendant"], treeid=parent)
        first = 0
        if last:
            for digit in last[len(parent) : len(parent) + self._width].decode():
                first = first * len(DIGITS) + DIGITS.index(digit)
            first += 1
        # We never reuse a number, because Matrix may keep a history of these rows, in which it must be unique.
        first = max(first, self._next_child.get(parent, 0))
        if first + count > len(DIGITS) ** self._width:
            raise EscalationError(f"Matrix's tree has no free id under {parent.decode()}.")
        self._next_child[parent] = first + count
        return first

    def _digits(self, number: int) -> str:
        """Writes a number in Matrix's base 64, to make the id of a row in its tree for a user that we move.

        Such an id is the parent's id, followed by this fixed count of digits.
        """
        digits = ""
        while number:
            number, digit = divmod(number, len(DIGITS))
            digits = DIGITS[digit] + digits
        return digits.rjust(self._width, "0")
