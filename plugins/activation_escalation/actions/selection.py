"""Finding accounts that may be due, without reading those that cannot be.

The SQL here errs on the side of too many. `Timeline.verdict` decides.
"""

import logging
from collections.abc import Collection, Generator, Iterator
from datetime import datetime, timedelta

from activation_escalation.actions.job import Job
from activation_escalation.schedule import PURGE, RESEND, Timeline

PAGE_SIZE = 1000


class Selection:
    def __init__(self, job: Job, steps: Collection[str], moment: datetime) -> None:
        self._job = job
        self._steps = steps
        self._moment = moment
        self._cutoffs: list[datetime] = []
        query = job.store.pending(job.manager)
        self._parameters = {**query.parameters, "ledger_manager": job.manager.id}
        self._pending = f"({query.text}) pending"
        self._created = "pending.created"
        if job.store.renews_links:
            original = self._ledger("min((detail->>'created')::timestamptz)", "link_renewed")
            self._created = f"least(pending.created, {original})"
        self._maybe_due = " OR ".join(self._conditions()) or "false"

    def _bind(self, value: object) -> str:
        name = f"value_{len(self._parameters)}"
        self._parameters[name] = value
        return f"%({name})s"

    def _ledger(self, aggregate: str, event: str, condition: str = "true") -> str:
        """A fact about one account, from its rows since it was last deleted. The ledger's size plays no part."""
        if not self._job.ledger.exists:
            return "NULL"
        rows = (
            '(SELECT * FROM activation_escalation.ledger WHERE account_id = pending.id COLLATE "C" OFFSET 0)'
            " entry WHERE manager_id = %(ledger_manager)s"
        )
        return (
            f"(SELECT {aggregate} FROM {rows} AND event = '{event}' AND {condition}"
            f" AND NOT EXISTS (SELECT FROM {rows.replace(' entry ', ' later ')}"
            " AND later.event = 'deleted' AND later.id > entry.id))"
        )

    def _older_than(self, period: timedelta) -> str:
        self._cutoffs.append(self._moment - period)
        return f"{self._created} < {self._bind(self._cutoffs[-1])}"

    def _conditions(self) -> Iterator[str]:
        policy = self._job.policy
        if PURGE in self._steps and policy.purge_after:
            yield self._older_than(policy.purge_after)
        if RESEND in self._steps:
            sent = self._ledger("max((detail->>'reminder')::int)", "reminded")
            for number, period in enumerate(policy.reminder_periods, 1):
                unsent = f"coalesce({sent}, 0) < {number}"
                # An unflagged account is always read: it may have been mailed, with the flag still owed.
                unsent = f"coalesce(NOT pending.flagged, {unsent})" if number == 1 else unsent
                yield f"({self._older_than(period)} AND {unsent})"
        for name, action_period in policy.actions.items():
            if name in self._steps and action_period:
                if name in policy.purge_waits_for and policy.purge_after:
                    action_period = min(action_period, policy.purge_after)
                done = self._ledger("min(id)", "action", f"detail->>'action' = {self._bind(name)}")
                yield f"({self._older_than(action_period)} AND {done} IS NULL)"

    def _query(
        self, columns: str, condition: str = "true", created_before: datetime | None = None
    ) -> tuple[str, dict[str, object]]:
        bound = {"created_before": created_before or self._job.now() + timedelta(days=36500)}
        return f"SELECT {columns} FROM {self._pending} WHERE {condition}", self._parameters | bound

    def _due_query(self, columns: str) -> tuple[str, dict[str, object]]:
        # A renewed link moves the application's creation time past any cut-off.
        latest = None if self._job.store.renews_links else max(self._cutoffs, default=None)
        return self._query(columns, self._maybe_due, latest)

    def count(self) -> int:
        query, parameters = self._due_query("count(*)")
        return int(self._job.db.value(query, **parameters))

    def ids(self, *, queue: str | None = None, newest_first: bool = False) -> Iterator[list[str]]:
        """Those whom the action `queue` has deferred come last, so that they starve nobody."""
        keys = ("pending.created", "length(pending.id)", "pending.id")
        order = ", ".join(f"{key} DESC" if newest_first else key for key in keys)
        if queue and self._job.ledger.exists:
            deferred_at = self._ledger("max(at)", "deferred", f"detail->>'action' = {self._bind(queue)}")
            order = f"{deferred_at} NULLS FIRST, {order}"
        query, parameters = self._due_query("pending.id")
        return self._ids(f"{query} ORDER BY {order}", parameters)

    def pages(self) -> Iterator[list[Timeline]]:
        return map(self._job.load, self.ids())

    def others(self, most: int) -> Iterator[list[Timeline]]:
        """Pending accounts that cannot be due."""
        query, parameters = self._query("pending.id", f"({self._maybe_due}) IS NOT TRUE")
        return map(self._job.load, self._ids(f"{query} LIMIT {most}", parameters))

    def count_reminded(self) -> int:
        """Of all pending accounts."""
        reminded = f"pending.flagged OR {self._ledger('min(id)', 'reminded')} IS NOT NULL"
        query, parameters = self._query(f"count(*) FILTER (WHERE {reminded})")
        return int(self._job.db.value(query, **parameters))

    def count_by_age(self, width: timedelta, bins: int) -> list[int]:
        """Of all pending accounts. The last bin takes all older ones too."""
        age = f"extract(epoch FROM {self._bind(self._moment)} - {self._created})"
        place = f"least(greatest(floor({age} / {width.total_seconds()}), 0), {bins - 1})::int"
        query, parameters = self._query(f"{place} AS place, count(*)")
        counts = dict(self._job.db.run(f"{query} GROUP BY 1", **parameters).fetchall())
        return [counts.get(place, 0) for place in range(bins)]

    def _ids(self, query: str, parameters: dict[str, object]) -> Iterator[list[str]]:
        for page in self._job.db.pages(query, PAGE_SIZE, **parameters):
            yield list(dict.fromkeys(row.id for row in page))


def due(job: Job, step: str) -> Generator[Timeline, None, None]:
    """The accounts for which the step is due, in full. Held ones never get here."""
    for ids in Selection(job, [step], job.as_of).ids(queue=step):
        for timeline in job.load(ids, in_full=True):
            if step in job.verdict(timeline).steps:
                yield timeline
            elif timeline.account.is_unread:  # The survey reads less, so it may not have seen this.
                job.report(timeline.account, "left", f"left, because {timeline.held}", logging.WARNING)
