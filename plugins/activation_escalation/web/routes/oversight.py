"""The overview with what needs the operator, and stopping the site."""

from fastapi import APIRouter
from fastapi.responses import RedirectResponse, Response

from activation_escalation.errors import EscalationError
from activation_escalation.hosting import status
from activation_escalation.hosting.address import log_url, ui_root
from activation_escalation.jobs.job import Job
from activation_escalation.ledger import last_runs, totals
from activation_escalation.ledger.events import WHOLE_SITE
from activation_escalation.operations import stopping
from activation_escalation.operations.by_hand import mark_former_members_seen, mark_item_seen
from activation_escalation.operations.needs import needs
from activation_escalation.operations.tally import tally
from activation_escalation.text.site_names import DRY_RUN
from activation_escalation.web.access import Editor, Form, Visitor
from activation_escalation.web.rendering import PAGE_SIZE, PageNumber, redirect, render

router = APIRouter()


@router.get("/")
def overview(visit: Visitor, page: PageNumber) -> Response:
    with visit.reading() as site:
        actions, skip = status.custom_actions(visit.name), (page - 1) * PAGE_SIZE
        managers, runs = site.active_managers, last_runs.read(site.ledger)
        summaries = [tally(site, manager, actions) for manager in managers[skip : skip + PAGE_SIZE]]
        jobs = {summary.manager.id: summary.job for summary in summaries}
        recorded_at = runs[WHOLE_SITE].ended_at if WHOLE_SITE in runs else None
        return render(
            visit,
            "overview",
            site=site,
            needs=needs(site, (jobs.get(each.id) or Job.despite_bad_settings(site, each) for each in managers)).items,
            summaries=summaries,
            runs=runs,
            months=totals.by_month(site.ledger, site.settings.timezone),
            outcomes=totals.OUTCOMES,
            skipped=[manager for manager in site.managers.values() if manager.skipped],
            warnings=[*status.warnings(visit.name, recorded_at), *site.warnings()],
            has_dry_run=status.has_dag(visit.name + DRY_RUN),
            log_url=lambda run: log_url(visit.name, run.run_id, run.task),
            page=page,
            has_more=len(managers) > skip + PAGE_SIZE,
        )


@router.get("/log")
def log_of_the_last_run(visit: Visitor, manager: str = WHOLE_SITE) -> Response:
    """An address that a notification can give, and that stays right when later runs fail too."""
    with visit.reading() as site:
        run = last_runs.read(site.ledger).get(manager)
    return RedirectResponse(log_url(visit.name, run.run_id, run.task), 303) if run else the_dag(visit)


@router.get("/dag")
def the_dag(visit: Visitor) -> Response:
    return RedirectResponse(f"{ui_root()}dags/{visit.name}", 303)


@router.post("/stop")
def stop(visit: Visitor, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        try:
            stopping.stop(site, form.get("reason", ""))
        except EscalationError as error:
            return render(visit, "problem", 409, problem=f"The site was not stopped. {error}")
    return redirect(visit)


@router.post("/resume")
def resume(visit: Visitor, editor: Editor) -> Response:
    with visit.writing(editor) as site:
        stopping.resume(site)
    return redirect(visit, done="resumed")


@router.post("/seen")
def seen(visit: Visitor, editor: Editor, form: Form) -> Response:
    with visit.writing(editor) as site:
        manager = site.manager(form.get("manager", ""))
        if "item" in form:
            for need in needs(site).items:
                if (need.manager_id, need.item_to_mark) == (manager.id, form["item"]):
                    mark_item_seen(site, manager, form["item"])
            return redirect(visit, done="item_seen")
        mark_former_members_seen(site, manager)
    return redirect(visit, done="seen")
