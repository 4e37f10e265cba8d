"""Who is next: each account with its next step, soonest first, in flat memory."""

import csv
import heapq
import io
import json
import re
import sqlite3
from collections.abc import Generator, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any, NamedTuple

from activation_escalation.engine.job import Job
from activation_escalation.engine.limit import leave_to_purge
from activation_escalation.engine.site import Site
from activation_escalation.model import NEXT_STEPS, Manager
from activation_escalation.privacy import one_line, public_name
from activation_escalation.schedule import END_OF_TIME, INTEREST, PURGE, Timeline

_NEVER = float("inf")


@dataclass(frozen=True)
class Wanted:
    name: str = ""
    """A part of the user name."""
    manager_id: str = ""
    step: str = ""
    only_waiting: bool = False
    masked: bool = False
    """The reader may not see addresses."""


class Entry(NamedTuple):
    manager_id: str
    id: str
    username: str
    email: str
    step: str | None
    after: datetime | None
    """A time in the past means the next run."""
    reason: str | None


class _Reader:
    def __init__(self, site: Site, manager: Manager, wanted: Wanted) -> None:
        self._job, self._problem = Job.or_all_off(site, manager)
        self._wanted = wanted

    def pages(self, size: int, head_start: int) -> Iterator[tuple[float, "_Reader", list[Any]]]:
        """Each with a time before which none of its accounts, or those of later pages, has a step."""
        wanted = self._wanted
        for page in self._job.outlook.by_date(
            wanted.name, wanted.step, size, masked=wanted.masked, head_start=head_start
        ):
            if page[0].earliest == END_OF_TIME and wanted.step not in ("", "none"):
                return
            yield _NEVER if page[0].earliest == END_OF_TIME else page[0].earliest.timestamp(), self, page

    def entries(self, page: list[Any]) -> Iterator[Entry]:
        job, wanted = self._job, self._wanted
        entries = list(map(self._pending, job.load(list(dict.fromkeys(row.id for row in page if not row.is_trashed)))))
        if ids := [row.id for row in page if row.is_trashed]:
            listed, found = job.in_trash(ids)
            entries += [self._trashed(listed[key], timeline) for key, timeline in found.items()]
        for entry in entries:
            kind = (entry.step or "none").partition(" ")[0]
            kind = kind if kind in NEXT_STEPS else "action"
            if wanted.step in ("", kind) and (entry.reason or not wanted.only_waiting):
                yield entry._replace(username=public_name(entry.username), email="") if wanted.masked else entry

    @cached_property
    def _halt(self) -> str | None:
        return None if leave_to_purge(self._job) else "the purge has halted at purge_limit"

    def _pending(self, timeline: Timeline) -> Entry:
        account, now = timeline.account, self._job.now()
        step, after = next(iter(timeline.upcoming(now)), (None, None))
        reason = self._halt if step == PURGE and after and after < now else None
        reason = reason or timeline.reason_to_wait(now) or self._problem or (None if step else "purge_after is off")
        return Entry(self._job.manager.id, account.id, account.username, account.email.strip(), step, after, reason)

    def _trashed(self, listed: Any, timeline: Timeline) -> Entry:
        account, after = timeline.account, self._job.deletion_time(listed, timeline)
        reason = timeline.history.kept or account.held or self._problem or (None if after else "purge_after is off")
        reason = reason or (INTEREST if after and after == timeline.kept_in_trash_until() else None)
        username = listed.username if account.is_unread else account.username
        return Entry(
            self._job.manager.id,
            account.id,
            username,
            account.email.strip(),
            "delete" if after else None,
            after,
            reason,
        )


def due(site: Site, wanted: Wanted, page_size: int = 1000, head_start: int = 0) -> Generator[Entry, None, None]:
    """SQL sorts by the earliest that a step can be. One that the schedule puts later waits on disk for its place."""
    managers = [manager for manager in site.active_managers if wanted.manager_id in ("", manager.id)]
    pages = heapq.merge(
        *(_Reader(site, each, wanted).pages(page_size, head_start) for each in managers), key=lambda page: page[0]
    )
    with closing(sqlite3.connect("", check_same_thread=False)) as waiting:
        waiting.executescript("CREATE TABLE entry (at, fields); CREATE INDEX by_time ON entry (at)")

        def up_to(moment: float) -> Iterator[Entry]:
            for at, fields in waiting.execute("SELECT * FROM entry WHERE at <= ? ORDER BY at, rowid", [moment]):
                after = None if at == _NEVER else datetime.fromtimestamp(at, site.settings.timezone)
                yield Entry(*json.loads(fields))._replace(after=after)
            waiting.execute("DELETE FROM entry WHERE at <= ?", [moment])

        for earliest, reader, page in pages:
            yield from up_to(_NEVER if wanted.step == "none" else earliest)
            rows = [
                (each.after.timestamp() if each.after else _NEVER, json.dumps(each._replace(after=None)))
                for each in reader.entries(page)
            ]
            waiting.executemany("INSERT INTO entry VALUES (?, ?)", rows)
        yield from up_to(_NEVER)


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
