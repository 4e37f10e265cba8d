"""Who is next: each account with its next step, soonest first."""

import csv
import heapq
import io
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from itertools import islice
from typing import NamedTuple

from activation_escalation.engine.site import Site
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.plans import PAGE_SIZE, Filter
from activation_escalation.model import Manager
from activation_escalation.operations.history import known_by_address
from activation_escalation.operations.next_run import NO_MAIL, NextRun, Prediction
from activation_escalation.schedule.decisions import NOT_PENDING
from activation_escalation.schedule.plan import Plan, plan_of
from activation_escalation.schedule.reasons import Ground, Reason, Why
from activation_escalation.schedule.state import earliest
from activation_escalation.schedule.timeline import END_OF_TIME, REMINDER
from activation_escalation.text.privacy import masked_name, one_line


@dataclass(frozen=True)
class Wanted:
    name: str = ""
    """This is a part of the user name, or a whole address."""
    manager_id: str = ""
    step: str = ""
    only_waiting: bool = False
    masked: bool = False
    """The reader may not see addresses."""
    only_held: bool = False
    day: date | None = None
    """The list has only the accounts of that day's wave."""


class Entry(NamedTuple):
    manager_id: str
    id: str
    username: str
    email: str
    step: str | None
    after: datetime | None
    """A time in the past means the next run, unless the step is put off."""
    reason: str | None
    """This says why it is held, waits, gets no mail or is restored."""
    ground: str | None = None
    """This is the ground of the next step, if that is the purge."""
    is_put_off: bool = False


COLUMNS = ("manager_id", "id", "username", "email", "step", "after", "reason", "ground")
"""The JSON and the CSV have these fields of an entry."""


def when(site: Site, after: datetime | None, now: datetime, is_put_off: bool = False) -> str:
    """Words the time of an account's next step for a list: a date, "the next run", or "when its wait ends"."""
    if not after:
        return ""
    if after > now:
        return site.local(after)
    return "when its wait ends" if is_put_off else "the next run"


def _soonest_first(plan: Plan) -> tuple[datetime, str]:
    """Returns the key that sorts plans by the time of their next step. Those without one come last."""
    return plan.step_at or END_OF_TIME, plan.account_id


class _ManagersList:
    """This is one manager's part of the list Next up."""

    def __init__(self, site: Site, manager: Manager, wanted: Wanted, by_address: Collection[str]) -> None:
        """Prepares the filter for what is `wanted`.

        `by_address` has the ids that our own tables match to a searched address. A search also covers the accounts that
        signed up after the last run, which have no stored plan.
        """
        self.job = Job.despite_bad_settings(site, manager)
        self._zone = site.settings.timezone
        self._wanted = wanted
        self._next_run = NextRun(self.job)
        found = self._look_up(wanted.name) if wanted.name else set()
        waiting = self._next_run.waiting() if wanted.only_waiting else None
        self._filter = Filter(
            wanted.name, {*found, *by_address}, wanted.step, wanted.only_held, waiting, wanted.day, self._zone
        )
        self._sources = [self.job.planner.plans]
        if found and self.job.planner.stored_plans_as_of:
            self._sources.append(self.job.planner.plans_of_unseen(found))

    def _look_up(self, name: str) -> set[str]:
        """Returns the ids that the application finds for a searched name or address.

        A reader who may not see addresses cannot search by one either.
        """
        finder = self.job.site.store.finder
        manager = self.job.manager
        if self._wanted.masked:
            return set() if "@" in name else set(finder.ids_named(manager, name))
        return {*finder.ids_named(manager, name), *finder.ids_matching(manager, name)}

    def plans(self, most: int | None) -> Iterator[tuple[Plan, "_ManagersList"]]:
        """Yields this manager's plans that pass the search, soonest first: the stored ones, and those of new sign-ups.

        Each comes paired with this object, so that the caller can tell whose it is after merging several managers'
        plans.
        """
        listings = [each.listing(self._filter, most) for each in self._sources]
        return ((plan, self) for plan in heapq.merge(*listings, key=_soonest_first))

    def count(self) -> int:
        """Counts the manager's accounts that match the search."""
        return sum(each.count(self._filter) for each in self._sources)

    def entries(self, plans: Sequence[Plan]) -> Iterator[Entry]:
        """Yields the list's row for each plan.

        For a step that is due, it reads the account and asks what the run would decide, so that the list is not out of
        date.
        """
        now = self.job.clock.now()
        is_masked = self._wanted.masked
        due = {plan.account_id for plan in plans if plan.step_at and plan.step_at < now}
        # Our tables hold no address, so a reader who may see them gets them from the application.
        found = self.job.reader.find([plan.account_id for plan in plans if plan.account_id in due or not is_masked])
        predictions = self._next_run.predictions([timeline for key, timeline in found.items() if key in due])
        for plan in plans:
            timeline = found.get(plan.account_id)
            if plan.account_id in due:
                fresh = plan_of(timeline, now) if timeline else plan
                entry = self._entry(
                    fresh, predictions.get(plan.account_id, Prediction(NOT_PENDING, NOT_PENDING.reason))
                )
            else:
                entry = self._entry(plan, Prediction(None, self._planned_reason(plan)))
            if timeline and not is_masked and not timeline.account.has_only_an_id:
                entry = entry._replace(username=timeline.account.username, email=timeline.account.email.strip())
            yield entry

    def _planned_reason(self, plan: Plan) -> Reason | None:
        """Returns why an account whose step is not yet due will wait, or why it has no step at all."""
        if plan.step_kind == REMINDER and plan.wave_day(self._zone) in self._next_run.waves.days:
            return Reason(Why.WAVE)
        if plan.reason:
            return plan.reason
        if self.job.problem:
            return Reason(Why.BAD_SETTINGS, self.job.problem)
        return None if plan.step else Reason(Why.PURGE_IS_OFF)

    def _entry(self, plan: Plan, prediction: Prediction) -> Entry:
        """Makes the list's row for a plan and for what the next run will decide. The caller adds the address."""
        return Entry(
            self.job.manager.id,
            masked_name(plan.account_id) if self._wanted.masked else plan.account_id,
            plan.username,
            email="",
            step=NO_MAIL if prediction.gets_no_mail else plan.step,
            after=plan.step_at and plan.step_at.astimezone(self._zone),
            reason=str(prediction.reason) if prediction.reason else None,
            ground=Ground(plan.ground).in_words if plan.ground else None,
            is_put_off=prediction.is_put_off,
        )


class NextUp:
    """This is the list that the page Next up and the command `due` show: each account with its next step."""

    def __init__(self, site: Site, wanted: Wanted) -> None:
        """Prepares the list of the accounts that are `wanted`, across all managers or for the chosen one."""
        managers = [manager for manager in site.active_managers if wanted.manager_id in ("", manager.id)]
        # The searched text may be a trashed account's address, which only those who may see addresses can look up.
        with_that_address = [] if wanted.masked else known_by_address(site, wanted.name)
        self._lists = [
            _ManagersList(site, manager, wanted, [each for owner, each in with_that_address if owner == manager.id])
            for manager in managers
        ]
        self.as_of = earliest(*(each.job.planner.stored_plans_as_of for each in self._lists))
        """This is the time of the oldest plans, or None where all are made on the fly."""

    def count(self) -> int:
        """Counts all rows of the list, for the total above it."""
        return sum(each.count() for each in self._lists)

    def unseen_former_members(self) -> list[tuple[Manager, int]]:
        """Returns each manager's number of former members that no operator has marked as seen yet."""
        found = [(each.job.manager, each.job.planner.plans.unseen_former_members()) for each in self._lists]
        return [(manager, unseen.accounts) for manager, unseen in found if unseen]

    def rows(self, skip: int = 0, most: int | None = None) -> Iterator[tuple[Entry, Plan]]:
        """Yields the list's rows with their plans, soonest first across all managers.

        It reads the accounts a page at a time, and asks each manager once for each page, to spare memory and queries.
        """
        end = None if most is None else skip + most
        merged = heapq.merge(*(each.plans(end) for each in self._lists), key=lambda pair: _soonest_first(pair[0]))
        wanted = islice(merged, skip, end)
        while page := list(islice(wanted, PAGE_SIZE)):
            plans_by_list = defaultdict(list)
            for plan, managers_list in page:
                plans_by_list[managers_list].append(plan)
            entries = {managers_list: managers_list.entries(plans) for managers_list, plans in plans_by_list.items()}
            for plan, managers_list in page:
                yield next(entries[managers_list]), plan


def due(site: Site, wanted: Wanted) -> Iterator[Entry]:
    """Yields each wanted account with its next step, soonest first, as the CSV download has them."""
    return (entry for entry, _ in NextUp(site, wanted).rows())


def as_plain(entry: Entry) -> dict[str, str | None]:
    """Returns a row of the list as the texts that `due --json` and `due --csv` print."""
    after = entry.after.isoformat(timespec="seconds") if entry.after else None
    return {column: getattr(entry, column) for column in COLUMNS} | {"after": after}


def _cell(value: str | None) -> str:
    """Returns a user's text as a CSV cell that no spreadsheet runs as a formula, even one that splits at semicolons."""
    return re.sub(r"(^|;)(?=[\s\"\u200b\ufeff]*[-=+@＝＋－＠])", r"\1'", one_line(value or ""))


def as_csv(entries: Iterable[Entry]) -> Iterator[str]:
    """Yields the CSV in pieces, so that a long list needs little memory."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(COLUMNS)
    for entry in entries:
        writer.writerow(map(_cell, as_plain(entry).values()))
        if buffer.tell() > 50_000:
            yield buffer.getvalue()
            buffer.truncate(buffer.seek(0))
    yield buffer.getvalue()
