"""What has halted and waits for a decision: a purge, or a wave."""

from contextlib import suppress
from datetime import datetime
from itertools import islice

from fastapi import APIRouter
from fastapi.responses import Response

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.model import Manager
from activation_escalation.operations import halts
from activation_escalation.operations.waves import decide, find_waves, portray
from activation_escalation.purging.limit import limit_of
from activation_escalation.settings.fields import whole_number
from activation_escalation.text.privacy import public_name
from activation_escalation.web import charts
from activation_escalation.web.access import Editor, Form, Visit, Visitor
from activation_escalation.web.rendering import PAGE_SIZE, PageNumber, redirect, render

router = APIRouter()
_number = whole_number(0, 100_000_000)


def _halted_purge(visit: Visit, site: Site, manager: Manager, page: int = 1, error: str = "") -> Response:
    job = Job(site, manager, Run())
    permit, skip = (limit := limit_of(job)).permit(), (page - 1) * PAGE_SIZE
    due = limit.due(permit.as_of if permit else job.clock.as_of)
    before, shown, after = sum(1 for _ in islice(due, skip)), list(islice(due, PAGE_SIZE)), sum(1 for _ in due)
    return render(
        visit,
        "purge",
        409 if error else 200,
        job=job,
        permit=permit,
        doubts=job.doubts.standing.values(),
        has_confirmation=halts.has_confirmation(job),
        count=before + len(shown) + after,
        shown=shown,
        name_of=str if visit.can_edit else public_name,
        page=page,
        has_more=bool(after),
        error=error,
    )


@router.get("/purge")
def halted_purge(visit: Visitor, manager: str, page: PageNumber) -> Response:
    with visit.reading() as site:
        return _halted_purge(visit, site, site.manager(manager), page)


@router.post("/purge")
def confirm(visit: Visitor, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        manager, counted_at = site.manager(form.get("manager", "")), None
        with suppress(ValueError, OverflowError):
            counted_at = datetime.fromisoformat(form.get("counted_at", "")).astimezone()
        try:
            halts.confirm_purge(site, manager, _number(form.get("count", "")), counted_at)
        except (ValueError, EscalationError) as error:
            return _halted_purge(visit, site, manager, error=str(error))
    return redirect(visit, "purge", manager=manager.id)


@router.post("/withdraw")
def withdraw(visit: Visitor, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        manager = site.manager(form.get("manager", ""))
        with suppress(EscalationError):  # After a double click it is withdrawn already.
            halts.withdraw(site, manager)
    return redirect(visit, "purge", manager=manager.id, done="withdrawn")


def _everyone(visit: Visit, site: Site, manager: Manager, error: str = "") -> Response:
    job = Job(site, manager, Run())
    effect = halts.describe_second_chance(job) if job.policy.allowed_reminders else None
    return render(visit, "everyone", 409 if error else 200, job=job, effect=effect, error=error)


@router.get("/remind-everyone")
def ask_to_remind_everyone(visit: Visitor, manager: str) -> Response:
    with visit.reading() as site:
        return _everyone(visit, site, site.manager(manager))


@router.post("/remind-everyone")
def remind_everyone(visit: Visitor, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        manager = site.manager(form.get("manager", ""))
        try:
            halts.remind_everyone(site, manager)
        except EscalationError as error:
            return _everyone(visit, site, manager, str(error))
    return redirect(visit, done="everyone")


def _waves(visit: Visit, site: Site, manager: Manager, error: str = "", day: str = "") -> Response:
    portraits = [(wave, portray(wave)) for wave in find_waves(site, [manager])]
    waves = [(wave, portrait, charts.hours(portrait.by_hour, site)) for wave, portrait in portraits]
    return render(visit, "wave", 409 if error else 200, manager=manager, waves=waves, error=error, day=day)


@router.get("/wave")
def show_waves(visit: Visitor, manager: str) -> Response:
    with visit.reading() as site:
        return _waves(visit, site, site.manager(manager))


@router.post("/wave")
def decide_wave(visit: Visitor, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        manager, day, choice = site.manager(form.get("manager", "")), form.get("day", ""), form.get("choice")
        try:
            if choice not in ("sent", "waived"):
                raise ValueError("choose whether to send or waive the reminders")
            waves = [wave for wave in find_waves(site, [manager]) if str(wave.day) == day]
            decide(waves, _number(form.get("count", "")), send=choice == "sent")
        except (ValueError, EscalationError) as error:
            return _waves(visit, site, manager, str(error), day)
    return redirect(visit, done=choice)
