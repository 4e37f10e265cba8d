"""The overview, and a manager's settings, mail and halted purge."""

from contextlib import suppress
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query
from fastapi.responses import HTMLResponse, Response

from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, SettingsError
from activation_escalation.hosting import status
from activation_escalation.model import Manager
from activation_escalation.operations.by_hand import confirm_purge
from activation_escalation.operations.preview import composer_of, sample
from activation_escalation.operations.tally import tally
from activation_escalation.purging.limit import limit_of
from activation_escalation.settings.fields import whole_number
from activation_escalation.settings.precedence import resolve
from activation_escalation.web import charts
from activation_escalation.web.access import Editor, Form, Visit, Visitor
from activation_escalation.web.form import Proposal, line_fields, stored_fields, translation_slots
from activation_escalation.web.rendering import PAGE_SIZE, PageNumber, redirect, render

router = APIRouter()
ReminderNumber = Annotated[int, Query(ge=1)]
# No script, no form, and nothing from elsewhere, also when it is opened outside its frame.
_INERT = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"


@router.get("/")
def overview(visit: Visitor, page: PageNumber = 1) -> Response:
    with visit.reading() as site:
        actions, skip = status.custom_actions(visit.name), (page - 1) * PAGE_SIZE
        managers = site.active_managers
        return render(
            visit,
            "overview",
            site=site,
            summaries=[tally(site, manager, actions) for manager in managers[skip : skip + PAGE_SIZE]],
            skipped=[manager for manager in site.managers.values() if manager.skipped],
            warnings=[*status.warnings(visit.name, site.db.now()), *site.warnings()],
            logs=status.last_logs(visit.name),
            page=page,
            has_more=len(managers) > skip + PAGE_SIZE,
        )


def _details(visit: Visit, site: Site, manager: Manager, proposal: Proposal | None) -> Response:
    summary = tally(site, manager, status.custom_actions(visit.name))
    inherited = None
    with suppress(SettingsError):
        inherited = resolve(manager, site.settings)
    by_day, effects = charts.reminders(site, manager)
    fields = proposal.fields if proposal else stored_fields(site, manager)
    return render(
        visit,
        "manager",
        422 if proposal and proposal.errors else 200,
        site=site,
        summary=summary,
        inherited=inherited,
        lines=line_fields(site),
        proposal=proposal,
        fields=fields,
        slots=translation_slots(fields, spare=True),
        errors=proposal.errors if proposal else {},
        ages=charts.ages(summary),
        activations=by_day,
        effects=effects,
        delays=list(charts.DELAYS),
    )


@router.get("/managers/{manager_id:path}")
def details(visit: Visitor, manager_id: str) -> Response:
    with visit.reading() as site:
        return _details(visit, site, site.manager(manager_id), None)


@router.post("/managers/{manager_id:path}")
def change_settings(visit: Visitor, manager_id: str, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        manager = site.manager(manager_id)
        proposal = Proposal(site, manager, form, status.custom_actions(visit.name))
        if proposal.errors or form.get("reviewed") != proposal.token:
            return _details(visit, site, manager, proposal)
        proposal.save()
    return redirect(visit, "managers", manager_id, done="saved")


@router.get("/mail")
def preview(
    visit: Visitor, manager: str, reminder: ReminderNumber = 1, language: str = "", bare: bool = False
) -> Response:
    with visit.reading() as site:
        job = Job(site, site.manager(manager), Run())
        count = len(job.policy.reminder_periods) or 1
        number = min(reminder, count)
        envelope, content = sample(site, job.policy, composer_of(site, job.manager, job.policy), number, language)
        if bare:
            return HTMLResponse(content.html, headers={"Content-Security-Policy": _INERT, "Cache-Control": "no-store"})
        return render(
            visit, "mail", job=job, count=count, number=number, language=language, envelope=envelope, content=content
        )


def _halted_purge(visit: Visit, site: Site, manager: Manager, error: str = "") -> Response:
    job = Job(site, manager, Run())
    permit, count = limit_of(job).permit(), limit_of(job).count_due(job.clock.as_of)
    return render(visit, "purge", 409 if error else 200, job=job, permit=permit, count=count, error=error)


@router.get("/purge")
def halted_purge(visit: Visitor, manager: str) -> Response:
    with visit.reading() as site:
        return _halted_purge(visit, site, site.manager(manager))


@router.post("/purge")
def confirm(visit: Visitor, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        manager, counted_at = site.manager(form.get("manager", "")), None
        with suppress(ValueError, OverflowError):
            counted_at = datetime.fromisoformat(form.get("counted_at", "")).astimezone()
        try:
            confirm_purge(site, manager, whole_number(0, 100_000_000)(form.get("count", "")), counted_at)
        except (ValueError, EscalationError) as error:
            return _halted_purge(visit, site, manager, str(error))
    return redirect(visit, "purge", manager=manager.id)
