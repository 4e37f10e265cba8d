"""The overview with what needs the operator, and stopping the site."""

from functools import partial

from fastapi import APIRouter
from fastapi.responses import RedirectResponse, Response

from activation_escalation.engine.site import Site
from activation_escalation.hosting import status
from activation_escalation.hosting.address import log_url, ui_root
from activation_escalation.hosting.names import STOPPED, task_that_counted, work_done
from activation_escalation.jobs.job import Job
from activation_escalation.ledger import last_runs, totals
from activation_escalation.ledger.events import WHOLE_SITE, Event
from activation_escalation.operations import stopping
from activation_escalation.operations.by_hand import mark_former_members_seen, mark_item_seen
from activation_escalation.operations.needs import items_for_the_operator
from activation_escalation.operations.summary import summarise
from activation_escalation.text.site_names import COMMANDS_SUFFIX, DRY_RUN_SUFFIX
from activation_escalation.web.access import Editor, Form, Visitor
from activation_escalation.web.changing import change
from activation_escalation.web.rendering import PAGE_SIZE, PageNumber, render

router = APIRouter()


@router.get("/")
def overview(visit: Visitor, page: PageNumber) -> Response:
    """Shows the first page: what needs the operator, each manager's counts, and the totals by month."""
    with visit.reading() as site:
        actions = status.custom_actions(visit.name)
        skip = (page - 1) * PAGE_SIZE
        managers = site.active_managers
        runs = last_runs.read(site.ledger)
        summaries = [summarise(site, manager, actions) for manager in managers[skip : skip + PAGE_SIZE]]
        jobs = {summary.manager.id: summary.job for summary in summaries}
        recorded_at = runs[WHOLE_SITE].ended_at if WHOLE_SITE in runs else None
        return render(
            visit,
            "overview",
            site=site,
            needs=items_for_the_operator(
                site, (jobs.get(each.id) or Job.despite_bad_settings(site, each) for each in managers)
            ).items,
            summaries=summaries,
            runs=runs,
            months=totals.by_month(site.ledger, site.settings.timezone),
            outcomes=totals.OUTCOMES,
            skipped=[manager for manager in site.managers.values() if manager.skipped],
            warnings=[*status.warnings(visit.name, recorded_at), *site.warnings()],
            has_dry_run=status.has_dag(visit.name + DRY_RUN_SUFFIX),
            has_commands=status.has_dag(visit.name + COMMANDS_SUFFIX),
            log_url=lambda run: log_url(visit.name, run.run_id, run.task),
            work_of=partial(_work_with_logs, visit.name),
            stopped=STOPPED,
            page=page,
            has_more=len(managers) > skip + PAGE_SIZE,
        )


def _work_with_logs(dag_id: str, run: last_runs.LastRun) -> list[tuple[str, str]]:
    """Returns each thing that the run did, such as "7 trashed", with the address of the log that names the accounts."""
    return [
        (f"{count} {kind.replace('_', ' ')}", log_url(dag_id, run.run_id, task_that_counted(kind, run.task)))
        for kind, count in work_done(run.counts).items()
    ]


@router.get("/log")
def log_of_the_last_run(visit: Visitor, manager: str = WHOLE_SITE) -> Response:
    """Leads to the last run's log. A notification gives this address, which stays right when later runs fail too."""
    with visit.reading() as site:
        run = last_runs.read(site.ledger).get(manager)
    return RedirectResponse(log_url(visit.name, run.run_id, run.task), 303) if run else the_dag(visit)


@router.get("/dag")
def the_dag(visit: Visitor) -> Response:
    """Leads to the site's DAG in Airflow's own UI."""
    return RedirectResponse(f"{ui_root()}dags/{visit.name}", 303)


@router.post("/stop")
def stop(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button Stop.

    Unlike other buttons it is never refused as out of date, because stopping does no harm.
    """
    return change(visit, editor, form, partial(stopping.stop, reason=form.get("reason", "")), back=visit.url())


@router.post("/resume")
def resume(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button Resume. An old form does nothing, because the site may have been stopped anew."""
    return change(visit, editor, form, stopping.resume, back=visit.url(), unless_since=[Event.RESUMED])


@router.post("/seen")
def seen(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Takes an item, or else the former members, off the list of what needs the operator."""

    def mark_the_item(site: Site) -> str:
        """Marks the form's item as seen, but only if it is still on the list."""
        manager = site.manager(form.get("manager", ""))
        if any(
            (item.manager_id, item.item_to_mark) == (manager.id, form["item"])
            for item in items_for_the_operator(site).items
        ):
            mark_item_seen(site, manager, form["item"])
            return "The item is marked as seen."
        return "The item is no longer on the list."

    def mark_former_members(site: Site) -> str:
        """Takes the manager's former members off the list of what needs the operator."""
        mark_former_members_seen(site, site.manager(form.get("manager", "")))
        return "The former members are marked as seen. They stay held."

    if "item" in form:
        return change(visit, editor, form, mark_the_item, back=visit.url())
    return change(visit, editor, form, mark_former_members, back=visit.url(), unless_since=[Event.FORMER_MEMBERS_SEEN])
