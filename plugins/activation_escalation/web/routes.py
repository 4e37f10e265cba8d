"""The page's routes. Each one, and every other path too, needs read access to the DAG."""

import secrets
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any
from urllib.parse import quote, urlencode

import jinja2
from fastapi import Depends, FastAPI, HTTPException, Query, Request
from fastapi.responses import HTMLResponse, RedirectResponse, Response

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
from activation_escalation.web.access import CanEdit, Editor, Form, may_read
from activation_escalation.web.address import PREFIX, ui_root
from activation_escalation.web.form import Proposal, line_fields, stored_fields

PAGE_SIZE = 50

app = FastAPI(dependencies=[Depends(may_read)], openapi_url=None, redirect_slashes=False)

_LISTS = {"held": views.held, "history": views.history, "trash": views.trash}
_NOTICES = {"saved": "The settings are saved. They apply from the next run.", "restored": "The account is restored."}
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)

PageNumber = Annotated[int, Query(ge=1, le=1_000_000)]


def _url(*parts: str, **query: object) -> str:
    path = "/".join(quote(part, safe="") for part in parts)
    parameters = urlencode({key: value for key, value in query.items() if value})
    return f"{ui_root()}{PREFIX[1:]}/{path}{'?' if parameters else ''}{parameters}"


def _render(request: Request, template: str, status_code: int = 200, **values: Any) -> Response:
    nonce = secrets.token_urlsafe(16)
    notice = _NOTICES.get(request.query_params.get("done", ""))
    html = _templates.get_template(f"{template}.html").render(
        values, section=template, url=_url, ui_root=ui_root(), nonce=nonce, notice=notice
    )
    policy = f"default-src 'none'; style-src 'nonce-{nonce}'; script-src 'nonce-{nonce}'; form-action 'self'"
    headers = {"Content-Security-Policy": f"{policy}; frame-ancestors 'self'", "Cache-Control": "no-store"}
    return HTMLResponse(html, status_code, headers)


@app.exception_handler(EscalationError)
def _set_up_is_broken(request: Request, error: EscalationError) -> Response:
    return _render(request, "problem", 503, problem=f"{error} The command activation-escalation check says more.")


@app.get("/")
def overview(request: Request, page: PageNumber = 1) -> Response:
    with connections.site(read_only=True) as site:
        actions, skip = status.custom_actions(), (page - 1) * PAGE_SIZE
        managers = site.active_managers
        return _render(
            request,
            "overview",
            summaries=[views.summary(site, manager, actions) for manager in managers[skip : skip + PAGE_SIZE]],
            skipped=[manager for manager in site.managers.values() if manager.skipped],
            warnings=[*status.warnings(site.db.now()), *site.warnings()],
            logs=status.last_logs(),
            page=page,
            has_more=len(managers) > skip + PAGE_SIZE,
        )


def _manager(site: Site, manager_id: str) -> Manager:
    manager = site.managers.get(manager_id)
    if not manager or manager.skipped:
        raise HTTPException(404, "No such manager takes part in runs.")
    return manager


def _details(request: Request, site: Site, manager: Manager, can_edit: bool, proposal: Proposal | None) -> Response:
    summary = views.summary(site, manager, status.custom_actions())
    inherited = None
    with suppress(SettingsError):
        inherited = resolve(manager, site.settings)
    return _render(
        request,
        "manager",
        422 if proposal and proposal.errors else 200,
        site=site,
        summary=summary,
        inherited=inherited,
        lines=line_fields(site),
        can_edit=can_edit,
        proposal=proposal,
        fields=proposal.fields if proposal else stored_fields(site, manager),
        errors=proposal.errors if proposal else {},
        ages=charts.ages(summary.job),
        activations=charts.activations(summary.job),
    )


@app.get("/managers/{manager_id:path}")
def details(request: Request, manager_id: str, can_edit: CanEdit) -> Response:
    with connections.site(read_only=True) as site:
        return _details(request, site, _manager(site, manager_id), can_edit, None)


@app.post("/managers/{manager_id:path}")
def change_settings(request: Request, manager_id: str, editor: Editor, form: Form) -> Response:
    with connections.site(run_id=editor) as site:
        manager = _manager(site, manager_id)
        proposal = Proposal(site, manager, form, status.custom_actions())
        if proposal.errors or form.get("reviewed") != proposal.token:
            return _details(request, site, manager, True, proposal)
        proposal.save()
    return RedirectResponse(_url("managers", manager_id, done="saved"), 303)


@app.post("/restore")
def restore_account(request: Request, editor: Editor, form: Form) -> Response:
    with connections.site(run_id=editor) as site:
        try:
            restore(site, form.get("manager", ""), form.get("account", ""))
        except EscalationError as error:
            return _render(request, "problem", 409, problem=f"The account was not restored. {error}")
    return RedirectResponse(_url("trash", done="restored"), 303)


@app.get("/{name:path}")
def listing(
    request: Request, name: str, can_edit: CanEdit, q: str = "", manager: str = "", page: PageNumber = 1
) -> Response:
    if name not in _LISTS:
        raise HTTPException(404)
    search = Search(one_line(trim(q)), True, one_line(manager), (page - 1) * PAGE_SIZE, PAGE_SIZE + 1)
    with connections.site(read_only=True) as site:
        rows = _LISTS[name](site, search)
        has_more = len(rows) > PAGE_SIZE
        return _render(
            request,
            name,
            site=site,
            rows=rows[:PAGE_SIZE],
            search=search,
            page=page,
            has_more=has_more,
            can_edit=can_edit,
        )


@app.api_route("/{anything:path}", methods=["HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
def nothing_here() -> Response:
    raise HTTPException(404)
