"""The page's routes. Each needs read access to its site's DAG."""

from contextlib import suppress
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query
from fastapi.responses import Response

from activation_escalation.cleaning import trim
from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError, SettingsError
from activation_escalation.hosting import connections, status
from activation_escalation.ledger.records import Search
from activation_escalation.model import Manager
from activation_escalation.operations.restore import restore
from activation_escalation.privacy import one_line
from activation_escalation.settings.precedence import resolve
from activation_escalation.web import charts, views
from activation_escalation.web.access import Editor, Form, Visitor
from activation_escalation.web.form import Proposal, line_fields, stored_fields
from activation_escalation.web.rendering import redirect, render

PAGE_SIZE = 50

pages = APIRouter()
_LISTS = {"held": views.held, "history": views.history, "trash": views.trash}
PageNumber = Annotated[int, Query(ge=1, le=1_000_000)]


@pages.get("/")
def overview(visit: Visitor, page: PageNumber = 1) -> Response:
    with connections.site(visit.name, read_only=True) as site:
        actions, skip = status.custom_actions(visit.name), (page - 1) * PAGE_SIZE
        managers = site.active_managers
        return render(
            visit,
            "overview",
            summaries=[views.summary(site, manager, actions) for manager in managers[skip : skip + PAGE_SIZE]],
            skipped=[manager for manager in site.managers.values() if manager.skipped],
            warnings=[*status.warnings(visit.name, site.db.now()), *site.warnings()],
            logs=status.last_logs(visit.name),
            page=page,
            has_more=len(managers) > skip + PAGE_SIZE,
        )


def _manager(site: Site, manager_id: str) -> Manager:
    manager = site.managers.get(manager_id)
    if not manager or manager.skipped:
        raise HTTPException(404, "No such manager takes part in runs.")
    return manager


def _details(visit: Visitor, site: Site, manager: Manager, proposal: Proposal | None) -> Response:
    summary = views.summary(site, manager, status.custom_actions(visit.name))
    inherited = None
    with suppress(SettingsError):
        inherited = resolve(manager, site.settings)
    return render(
        visit,
        "manager",
        422 if proposal and proposal.errors else 200,
        site=site,
        summary=summary,
        inherited=inherited,
        lines=line_fields(site),
        proposal=proposal,
        fields=proposal.fields if proposal else stored_fields(site, manager),
        errors=proposal.errors if proposal else {},
        ages=charts.ages(summary.job),
        activations=charts.activations(summary.job),
    )


@pages.get("/managers/{manager_id:path}")
def details(visit: Visitor, manager_id: str) -> Response:
    with connections.site(visit.name, read_only=True) as site:
        return _details(visit, site, _manager(site, manager_id), None)


@pages.post("/managers/{manager_id:path}")
def change_settings(visit: Visitor, manager_id: str, editor: Editor, form: Form) -> Response:
    with connections.site(visit.name, run_id=editor) as site:
        manager = _manager(site, manager_id)
        proposal = Proposal(site, manager, form, status.custom_actions(visit.name))
        if proposal.errors or form.get("reviewed") != proposal.token:
            return _details(visit, site, manager, proposal)
        proposal.save()
    return redirect(visit, "managers", manager_id, done="saved")


@pages.post("/restore")
def restore_account(visit: Visitor, editor: Editor, form: Form) -> Response:
    with connections.site(visit.name, run_id=editor) as site:
        try:
            restore(site, form.get("manager", ""), form.get("account", ""))
        except EscalationError as error:
            return render(visit, "problem", 409, problem=f"The account was not restored. {error}")
    return redirect(visit, "trash", done="restored")


@pages.get("/{name:path}")
def listing(visit: Visitor, name: str, q: str = "", manager: str = "", page: PageNumber = 1) -> Response:
    if name not in _LISTS:
        raise HTTPException(404)
    search = Search(one_line(trim(q)), True, one_line(manager), (page - 1) * PAGE_SIZE, PAGE_SIZE + 1)
    with connections.site(visit.name, read_only=True) as site:
        rows = _LISTS[name](site, search)
        has_more = len(rows) > PAGE_SIZE
        return render(
            visit,
            name,
            site=site,
            rows=rows[:PAGE_SIZE],
            search=search,
            page=page,
            has_more=has_more,
        )
