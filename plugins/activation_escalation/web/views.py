"""What the overview and the lists show."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.site import Site
from activation_escalation.engine.survey import Survey, survey, timelines
from activation_escalation.errors import SettingsError
from activation_escalation.ledger import records
from activation_escalation.model import Manager
from activation_escalation.operations.history import deletion_time
from activation_escalation.operations.surprises import useless_reminders
from activation_escalation.schedule import PURGE, RESEND

MOST_YOUNG_ACCOUNTS_READ = 10_000
"""Of those that are not due, for each manager. It bounds the time that a page takes."""


@dataclass
class Summary:
    manager: Manager
    job: Job
    problem: str | None
    found: Survey
    reminded: int
    trashed: int
    warnings: list[str]

    @property
    def limits_in_the_way(self) -> list[str]:
        policy, notes = self.job.policy, []
        if self.found.due.get(RESEND, 0) > policy.max_reminders:
            notes.append(f"only {policy.max_reminders} reminders go out in a run")
        if self.found.due.get(PURGE, 0) > policy.purge_limit:
            notes.append(f"the purge halts: its limit is {policy.purge_limit}")
        return notes


def _job(site: Site, manager: Manager, known_actions: Collection[str] | None = None) -> tuple[Job, str | None]:
    """A manager with bad settings is shown with everything off, which is what its runs amount to."""
    try:
        return Job(site, manager, Run(known_actions=known_actions)), None
    except SettingsError as error:
        return Job.with_all_off(site, manager), str(error)


def summary(site: Site, manager: Manager, known_actions: Collection[str] | None) -> Summary:
    job, problem = _job(site, manager, known_actions)
    found = survey(job, most_others=MOST_YOUNG_ACCOUNTS_READ, quiet=True)
    reminded = job.pending.count_reminded()
    return Summary(manager, job, problem, found, reminded, job.trash.count(), list(useless_reminders(job)))


def held(site: Site, search: records.Search) -> list[dict[str, Any]]:
    def everyone() -> Iterator[dict[str, Any]]:
        for manager in site.active_managers:
            if search.manager_id in ("", manager.id):
                for timeline in timelines(_job(site, manager)[0], MOST_YOUNG_ACCOUNTS_READ):
                    if timeline.held and search.name.lower() in timeline.account.username.lower():
                        yield {"manager_id": manager.id, "account": timeline.account, "reason": timeline.held}

    return list(islice(everyone(), search.skip, search.skip + (search.most or 0)))


def history(site: Site, search: records.Search) -> list[dict[str, Any]]:
    return [entry._asdict() | {"text": records.describe(entry)} for entry in records.entries(site.ledger, search)]


def trash(site: Site, search: records.Search) -> list[dict[str, Any]]:
    entries = records.trash(site.ledger, search)
    return [entry._asdict() | {"deleted_after": deletion_time(site, entry)} for entry in entries]
