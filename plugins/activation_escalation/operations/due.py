"""Who is next: each account with its next step, soonest first."""

import csv
import heapq
import io
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import islice
from typing import NamedTuple

from activation_escalation.engine.site import Site
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plans import PAGE_SIZE, Filter
from activation_escalation.model import Manager
from activation_escalation.operations.history import known_by_address
from activation_escalation.planning.plans import soonest_first
from activation_escalation.planning.waves import WAITS_IN_WAVE
from activation_escalation.purging.limit import limit_of
from activation_escalation.schedule.plan import Plan
from activation_escalation.text.privacy import one_line, public_name


@dataclass(frozen=True)
class Wanted:
    name: str = ""
    """A part of the user name, or a whole address."""
    manager_id: str = ""
    step: str = ""
    only_waiting: bool = False
    masked: bool = False
    """The reader may not see addresses."""
    only_held: bool = False
    day: date | None = None
    """Only the accounts of that day's wave."""


class Entry(NamedTuple):
    manager_id: str
    id: str
    username: str
    email: str
    step: str | None
    after: datetime | None
    """A time in the past means the next run."""
    reason: str | None


class _ManagersList:
    def __init__(self, site: Site, manager: Manager, wanted: Wanted, by_address: Collection[str]) -> None:
        self.job = Job.despite_bad_settings(site, manager)
        self._site, self._wanted = site, wanted
        finder, zone = site.store.finder, site.settings.timezone
        also = finder.ids_matching(manager, wanted.name) if wanted.name and not wanted.masked else ()
        self._filter = Filter(
            wanted.name, {*also, *by_address}, wanted.step, wanted.only_held, wanted.only_waiting, zone=zone
        )
        if not wanted.only_held:
            halted_at = None if limit_of(self.job).permit() else self.job.clock.now()
            self._filter = replace(
                self._filter, halted_at=halted_at, wave_days=self.job.planner.waves().days, day=wanted.day
            )

    def plans(self, most: int | None) -> Iterator[tuple[Plan, "_ManagersList"]]:
        return ((plan, self) for plan in self.job.planner.plans.listing(self._filter, most))

    def count(self) -> int:
        return self.job.planner.plans.count(self._filter)

    def entry(self, plan: Plan) -> Entry:
        reason = plan.reason or self.job.problem
        if self._filter.is_halted(plan):
            reason = "the purge has halted at purge_limit"
        elif self._filter.waits_in_wave(plan):
            reason = WAITS_IN_WAVE
        return Entry(
            self.job.manager.id,
            public_name(plan.account_id) if self._wanted.masked else plan.account_id,
            plan.username,
            "",
            plan.step,
            plan.step_at and plan.step_at.astimezone(self._site.settings.timezone),
            reason or (None if plan.step else "purge_after is off"),
        )

    def with_addresses(self, entries: list[Entry]) -> Iterator[Entry]:
        """Our tables hold no address, so they are read from the application."""
        found = {} if self._wanted.masked else self.job.reader.find([entry.id for entry in entries])
        for entry in entries:
            account = found[entry.id].account if entry.id in found else None
            if account and not account.is_unread:
                entry = entry._replace(username=account.username, email=account.email.strip())
            yield entry


class NextUp:
    def __init__(self, site: Site, wanted: Wanted) -> None:
        managers = [manager for manager in site.active_managers if wanted.manager_id in ("", manager.id)]
        known = [] if wanted.masked else known_by_address(site, wanted.name)
        self._lists = [
            _ManagersList(site, manager, wanted, [key for owner, key in known if owner == manager.id])
            for manager in managers
        ]
        self.as_of = min(filter(None, (each.job.planner.as_of for each in self._lists)), default=None)
        """The time of the oldest plans. None where all are made on the fly."""

    def count(self) -> int:
        return sum(each.count() for each in self._lists)

    def rows(self, skip: int = 0, most: int | None = None) -> Iterator[tuple[Entry, Plan]]:
        end = None if most is None else skip + most
        merged = heapq.merge(*(each.plans(end) for each in self._lists), key=lambda pair: soonest_first(pair[0]))
        wanted = islice(merged, skip, end)
        while page := list(islice(wanted, PAGE_SIZE)):
            entries = {
                owner: owner.with_addresses([owner.entry(plan) for plan, each in page if each is owner])
                for owner in {owner for _, owner in page}
            }
            yield from ((next(entries[owner]), plan) for plan, owner in page)


def due(site: Site, wanted: Wanted) -> Iterator[Entry]:
    return (entry for entry, _ in NextUp(site, wanted).rows())


def as_plain(entry: Entry) -> dict[str, str | None]:
    return entry._asdict() | {"after": entry.after.isoformat(timespec="seconds") if entry.after else None}


def _cell(value: str | None) -> str:
    """A spreadsheet takes what starts with these for a formula, also after a separator other than ours."""
    return re.sub(r"(^|;)(?=[\s\"\u200b\ufeff]*[-=+@＝＋－＠])", r"\1'", one_line(value or ""))


def as_csv(entries: Iterable[Entry]) -> Iterator[str]:
    """In pieces."""
    writer = csv.writer(buffer := io.StringIO())
    writer.writerow(Entry._fields)
    for entry in entries:
        writer.writerow(map(_cell, as_plain(entry).values()))
        if buffer.tell() > 50_000:
            yield buffer.getvalue()
            buffer.truncate(buffer.seek(0))
    yield buffer.getvalue()
