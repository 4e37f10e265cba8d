"""What a run is about to do for one manager, and why it leaves the rest."""

import logging
from collections.abc import Iterator
from dataclasses import dataclass, field

from activation_escalation.engine.job import Job
from activation_escalation.engine.selection import Selection
from activation_escalation.engine.site import log
from activation_escalation.schedule import HOURS, PURGE, RESEND, UNWARNED, Timeline
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.precedence import BUILT_IN

MOST_YOUNG_ACCOUNTS_LISTED = 100


@dataclass
class Survey:
    pending: int = 0
    held: int = 0
    kept: int = 0
    """Old enough for the purge, but kept by a rule of the schedule."""
    unwarned: int = 0
    """Due for the purge, and never reminded."""
    waiting: int = 0
    """Due for a reminder, but for `send_between`."""
    due: dict[str, int] = field(default_factory=dict)
    """By action, where there is something to do."""
    to_delete: int = 0
    has_unsettled_trash: bool = False
    is_upper_bound: bool = False

    @property
    def steps(self) -> list[str]:
        return list(self.due | ({PURGE: 0} if self.to_delete or self.has_unsettled_trash else {}))

    @property
    def plan(self) -> str:
        verbs = {RESEND: "to remind", PURGE: "to purge"}
        up_to = "up to " if self.is_upper_bound else ""
        parts = [f"{up_to}{count} {verbs.get(step, f'for {step}')}" for step, count in self.due.items()]
        parts += [f"{self.waiting} waiting for send_between"] if self.waiting else []
        parts += [f"{self.to_delete} to delete from the trash"] if self.to_delete else []
        parts += ["a second look at the trash"] if self.has_unsettled_trash else []
        return ", ".join(parts) or "nothing due"

    def add(self, job: Job, timeline: Timeline) -> bool:
        """Counts an account. Says whether the actions leave it unmentioned."""
        verdict, kept = job.verdict(timeline), timeline.kept_by(job.now())
        self.held += bool(verdict.held)
        self.kept += bool(kept)
        self.waiting += verdict.waits
        self.unwarned += PURGE in verdict.steps and not timeline.reminders_sent
        for step in verdict.steps:
            self.due[step] = self.due.get(step, 0) + 1
        return bool(kept or not verdict.steps)

    def finish(self, job: Job) -> None:
        self.due = {
            step: self.due[step] for step in (RESEND, PURGE, *job.policy.actions) if step in self.due
        } | self.due
        self.to_delete = job.count_to_delete(job.policy)
        self.has_unsettled_trash = bool(job.trash.last_unsettled())

    def __str__(self) -> str:
        return f"{self.pending} pending, {self.held} held{f', {self.kept} kept' if self.kept else ''}; {self.plan}"


def timelines(job: Job, most_others: int) -> Iterator[Timeline]:
    """Every account that may be due, and then so many of the rest."""
    selection = Selection(job, [RESEND, PURGE, *job.policy.actions], job.as_of)
    for page in selection.pages():
        yield from page
    if most_others:
        for page in selection.others(most_others):
            yield from page


def survey(job: Job, *, most_others: int = MOST_YOUNG_ACCOUNTS_LISTED, quiet: bool = False) -> Survey:
    """Says why each account is left. The actions speak of the accounts that they take."""
    found = Survey(pending=job.store.finder.count_pending(job.manager))
    if not job.store.trash:
        found.pending = max(0, found.pending - job.trash.count())
    seen = 0
    for timeline in timelines(job, most_others):
        seen += 1
        if found.add(job, timeline) and not quiet:
            job.report(timeline.account, None, why_left(job, timeline))
    if most_others and not quiet and seen < found.pending:
        log.info("%d more pending accounts are not due, and are not listed.", found.pending - seen)
    if found.waiting:
        job.note_wait()
    found.finish(job)
    return found


def why_left(job: Job, timeline: Timeline) -> str:
    if timeline.held:
        return f"held, because {timeline.held}"
    if timeline.history.trashed_at:
        return "left in our trash"
    rule = timeline.kept_by(now := job.now())
    reason = timeline.unmailable or timeline.account.unmailable
    facts = [f"kept, because {rule}"] if rule else []
    facts += [f"not mailed, because {reason}"] if reason else []
    facts += [HOURS] if job.verdict(timeline).waits and rule != HOURS else []
    facts += ["already reminded"] if timeline.reminders_sent and not reason else []
    if upcoming := timeline.upcoming(now):
        step, moment = upcoming[0]
        facts.append(f"{step} is due after {job.site.local(moment)}")
    elif not job.policy.purge_after:
        facts.append("purge_after is off")
    elif not rule:
        facts.append(f"not purged, because {UNWARNED}")
    return "left: " + "; ".join(facts)


def select(job: Job) -> Survey:
    """The work of the task select_overdue."""
    with job.site.failure_is_ours(job.manager.id):
        log_settings(job)
        job.take_stock()
        return survey(job)


def log_settings(job: Job) -> None:
    policy = job.policy
    for key in job.sources:
        if key in ("resend_after", "purge_after", "grace") or job.sources[key] != BUILT_IN:
            log.info("%s = %s, from %s.", key, policy.describe(key), job.sources[key])
    if policy.reminder_periods and job.store.flag:
        flag = job.store.flag.explain(policy)
        log.log(logging.INFO if flag.level == "ok" else logging.WARNING, "%s", flag.text)
    periods = {f"Reminder {number}": period for number, period in enumerate(policy.reminder_periods, 1)}
    for step, period in {**periods, **policy.actions, "The purge": policy.purge_after}.items():
        if period:
            cutoff = job.site.local(job.as_of - period)
            log.info("%s is for accounts created before %s (%s old).", step, cutoff, format_duration(period))
