"""A manager's settings, pictures and mail."""

from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import HTMLResponse, Response

from activation_escalation.engine.site import Site
from activation_escalation.hosting import status
from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger import totals
from activation_escalation.model import Manager
from activation_escalation.operations.preview import composer_of, sample
from activation_escalation.operations.summary import summarise
from activation_escalation.web import charts
from activation_escalation.web.access import Editor, Form, Visit, Visitor
from activation_escalation.web.form import Proposal, fingerprints, line_fields, shown_fields, translation_slots
from activation_escalation.web.notices import Notice, redirect
from activation_escalation.web.rendering import render

router = APIRouter()
ReminderNumber = Annotated[int, Query(ge=1)]
# No script, no form, and nothing from elsewhere, also when it is opened outside its frame.
_INERT = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"


def _details(visit: Visit, site: Site, manager: Manager, proposal: Proposal | None) -> Response:
    """Renders a manager's page. With a proposal, its form shows what was typed, and the errors or the review."""
    summary = summarise(site, manager, status.custom_actions(visit.name))
    by_day, effects = charts.reminders(site, manager)
    in_force = shown_fields(site, manager)
    fields = proposal.fields if proposal else in_force
    return render(
        visit,
        "manager",
        422 if proposal and (proposal.errors or proposal.wrong_number) else 200,
        site=site,
        can_change=visit.can_change_settings,
        summary=summary,
        months=totals.by_month(site.ledger, site.settings.timezone, manager.id),
        outcomes=totals.OUTCOMES,
        lines=line_fields(site),
        proposal=proposal,
        fields=fields,
        shown=fingerprints(in_force),
        slots=translation_slots(fields, spare=True),
        errors=proposal.errors if proposal else {},
        ages=charts.ages(summary),
        activations=by_day,
        effects=effects,
        delays=list(charts.DELAYS),
    )


@router.get("/managers/{manager_id:path}")
def details(visit: Visitor, manager_id: str) -> Response:
    """Shows a manager's page: its counts, charts and settings."""
    with visit.reading() as site:
        return _details(visit, site, site.manager(manager_id), None)


@router.post("/managers/{manager_id:path}")
def change_settings(visit: Visitor, manager_id: str, editor: Editor, form: Form) -> Response:
    """Shows the review of a change, and saves the change only when the form comes back from that review."""
    if not visit.can_change_settings:
        raise HTTPException(403, f"Changing a setting needs the right to edit the Variable {visit.name}.")
    with visit.writing(editor) as site:
        manager = site.manager(manager_id)
        proposal = Proposal(site, manager, form, status.custom_actions(visit.name))
        if "reviewed" in form and not (proposal.errors or proposal.changes):
            return redirect(visit.url("managers", manager_id), Notice("The settings are saved already."))
        if proposal.errors or not proposal.is_approved(form):
            return _details(visit, site, manager, proposal)
        proposal.save()
    return redirect(visit.url("managers", manager_id), Notice("The settings are saved. They apply from the next run."))


@router.get("/mail")
def preview(
    visit: Visitor, manager: str, reminder: ReminderNumber = 1, language: str = "", bare: bool = False
) -> Response:
    """Shows a reminder for a made-up account. With `bare` it gives only the HTML, for a frame that runs nothing."""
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
