"""Turning a template into a page that loads nothing from elsewhere, and runs only our script."""

import secrets
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import jinja2
from fastapi import Query
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from activation_escalation.text.site_names import short_name
from activation_escalation.web.access import Visit, visible_sites
from activation_escalation.web.address import ui_root, url

PAGE_SIZE = 50
PageNumber = Annotated[int, Query(ge=1, le=1_000_000)]
_NOTICES = {
    "saved": "The settings are saved. They apply from the next run.",
    "restored": "The account is restored.",
    "kept": "The account is kept.",
    "released": "The account is released.",
    "reminded": "The reminder has been sent.",
}
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


def render(visit: Visit, template: str, status_code: int = 200, **values: Any) -> Response:
    nonce = secrets.token_urlsafe(16)
    html = _templates.get_template(f"{template}.html").render(
        values,
        section=template,
        url=partial(url, visit.name),
        ui_root=ui_root(),
        nonce=nonce,
        notice=_NOTICES.get(visit.request.query_params.get("done", "")),
        dag_id=visit.name,
        can_edit=visit.can_edit,
        sites=[(name, short_name(name), url(name)) for name in visible_sites(visit.request, visit.user)],
    )
    policy = f"default-src 'none'; style-src 'nonce-{nonce}'; script-src 'nonce-{nonce}'; form-action 'self'"
    headers = {
        "Content-Security-Policy": f"{policy}; frame-src 'self'; frame-ancestors 'self'",
        "Cache-Control": "no-store",
    }
    return HTMLResponse(html, status_code, headers)


def redirect(visit: Visit, *parts: str, **query: object) -> Response:
    return RedirectResponse(url(visit.name, *parts, **query), 303)
