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
MOST_ADDRESSES_COMPARED = 20_000
"""Hashing more would double the time of a page, to see a changed address up to an hour before a run does."""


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
        renews: bool,
    ) -> None:
        """`queries` are the store's, of who is pending and who is held."""
        self._ledger, (self._pending, self._held) = ledger, queries
        limits = cutoffs(policy, [RESEND, PURGE, *policy.actions], now)
        self._parameters: dict[str, Any] = {
            **self._held.parameters,
            **self._pending.parameters,
            **{"ledger_manager": manager_id, "created_before": END_OF_TIME, "now": now, "name": "", "masked": False},
            "has_grace": bool(policy.grace),
            **{"has_trash": has_trash, "renews": renews, "has_actions": bool(limits.actions)},
            "periods": array(map(_span, policy.reminder_periods)),
            "remind_since": limits.remind_since or "-infinity",
            "purge_after": _span(policy.purge_after),
            "keep_in_trash": _span(policy.keep_in_trash or timedelta()) if policy.purge_after else None,
            "actions": array(limits.actions),
            "first_action": _span(now - max(limits.actions.values())) if limits.actions else None,
        }

    def _statement(self, name: str) -> str:
        text = SQL[name].replace("{outlook}", SQL["outlook"]).replace("{common}", SQL["common"])
        text = self._ledger.fitted(text.replace("{address}", pending.SQL["address"]))
        return text.replace("{held}", self._held.text).replace("{pending}", self._pending.text)

    def _quickly(self, name: str, /, **more: object) -> list[Any]:
        is_large = self._ledger.read(SQL["is_large"], **self._parameters, most=MOST_ADDRESSES_COMPARED)[0][0]
        parameters = self._parameters | {"compares_addresses": not is_large} | more
        return self._ledger.db.read_widely(self._statement(name), **parameters)

    def tally(self, width: timedelta, bins: int, most: int) -> list[Any]:
        """Counts for each `bin` of age, with the `ids` that may be due: all, or one more than `most`."""
        return self._quickly("tally", width=width.total_seconds(), bins=bins, most=most)

    def held(self, name: str, *, masked: bool, most: int) -> list[str]:
        """With `masked`, a name that is an address matches only by what `public_name` leaves of it."""
        return [row.id for row in self._quickly("held", name=name, masked=masked, most=most)]

    def by_date(self, name: str, step: str, size: int, *, masked: bool, head_start: int = 0) -> Iterator[list[Any]]:
        """Pages of `id`, `is_trashed`, and the `earliest` time for the step, or for any.

        The first `head_start` rows come from a query of their own, which need not sort the rest.
        """
        bound = self._parameters | {"name": name, "digest": name_digest(name), "masked": masked, "never": END_OF_TIME}
        bound |= {
            "with_pending": step != "delete",
            "with_trash": step in ("", "delete", "none"),
            "last": None,
            "reached": None,
        }
        for own, key, off in (
            ("reminder", "periods", "{}"),
            ("purge", "purge_after", None),
            ("action", "first_action", None),
        ):
            bound[key] = bound[key] if step in ("", "none", own) else off
        if head_start:
            rows = self._quickly("by_date", **bound, most=head_start)
            yield from (rows[start : start + size] for start in range(0, len(rows), size))
            if len(rows) < head_start:
                return
            bound |= {"last": rows[-1].id, "reached": rows[-1].earliest}
        yield from self._ledger.db.pages(
            self._statement("by_date"), size, **bound, most=None, compares_addresses=not head_start
        )
