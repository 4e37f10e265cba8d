"""Counting, sorting and paging all of a manager's pending accounts in SQL."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from activation_escalation.database import Query, array
from activation_escalation.ledger import pending
from activation_escalation.ledger.ledger import Ledger, name_digest
from activation_escalation.schedule import END_OF_TIME, PURGE, RESEND, cutoffs
from activation_escalation.settings.policy import Policy
from activation_escalation.statements import beside

SQL = beside(__file__, "outlook.sql")


def _span(duration: timedelta | None) -> str | None:
    """In seconds, because PostgreSQL's day follows the clocks."""
    return None if duration is None else f"{duration.total_seconds()} seconds"


class Outlook:
    def __init__(
        self,
        ledger: Ledger,
        manager_id: str,
        queries: tuple[Query, Query],
        policy: Policy,
        now: datetime,
        *,
        has_trash: bool,
    ) -> None:
        """`queries` are the store's, of who is pending and who is held."""
        self._ledger, (self._pending, self._held) = ledger, queries
        limits = cutoffs(policy, [RESEND, PURGE, *policy.actions], now)
        self._parameters: dict[str, Any] = {
            **self._held.parameters,
            **self._pending.parameters,
            **{"ledger_manager": manager_id, "created_before": END_OF_TIME, "now": now, "name": "", "masked": False},
            "has_grace": bool(policy.grace),
            "has_trash": has_trash,
            "periods": array(map(_span, policy.reminder_periods)),
            "remind_since": limits.remind_since or "-infinity",
            "purge_after": _span(policy.purge_after),
            "keep_in_trash": _span(policy.keep_in_trash or timedelta()) if policy.purge_after else None,
            "actions": array(limits.actions),
            "first_action": _span(now - max(limits.actions.values())) if limits.actions else None,
        }

    def _statement(self, name: str) -> str:
        text = SQL[name].replace("{outlook}", SQL["outlook"]).replace("{address}", pending.SQL["address"])
        self._ledger.db.run("SET work_mem = '32MB'")  # Enough to join 100,000 accounts without the disk.
        return self._ledger.fitted(text).replace("{held}", self._held.text).replace("{pending}", self._pending.text)

    def tally(self, width: timedelta, bins: int, most: int) -> list[Any]:
        """Counts for each `bin` of age, with the `ids` that may be due: all, or one more than `most`."""
        bound = self._parameters | {"width": width.total_seconds(), "bins": bins, "most": most}
        return self._ledger.db.run(self._statement("tally"), **bound).fetchall()

    def held(self, name: str, *, masked: bool, most: int) -> list[str]:
        """With `masked`, a name that is an address matches only by what `public_name` leaves of it."""
        bound = self._parameters | {"name": name, "masked": masked, "most": most}
        return [row.id for row in self._ledger.db.run(self._statement("held"), **bound)]

    def by_date(self, name: str, step: str, size: int, *, masked: bool) -> Iterator[list[Any]]:
        """Pages of `id`, `is_trashed`, and the `earliest` time for the step, or for any."""
        bound = self._parameters | {"name": name, "digest": name_digest(name), "masked": masked}
        bound |= {"with_pending": step != "delete", "with_trash": step in ("", "delete", "none")}
        for own, key, off in (
            ("reminder", "periods", "{}"),
            ("purge", "purge_after", None),
            ("action", "first_action", None),
        ):
            bound[key] = bound[key] if step in ("", "none", own) else off
        return self._ledger.db.pages(self._statement("by_date"), size, **bound)
