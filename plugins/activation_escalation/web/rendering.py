"""Turning a template into a page that loads nothing from elsewhere, and runs only our script."""

import re
import secrets
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import jinja2
from fastapi import Depends
from fastapi.responses import HTMLResponse, RedirectResponse, Response

from activation_escalation.hosting.address import ui_root, url
from activation_escalation.operations.due import when
from activation_escalation.text.privacy import one_line
from activation_escalation.text.site_names import NAME, short_name
from activation_escalation.web.access import Visit, visible_sites

PAGE_SIZE = 50
_NOTICES = {
    "saved": "The settings are saved. They apply from the next run.",
    "restored": "The account is restored.",
    "kept": "The account is kept.",
    "released": "The account is released.",
    "reminded": "The reminder has been sent.",
    "resumed": "The site is resumed. The next run catches up.",
    "seen": "The former members are marked as seen. They stay held.",
    "item_seen": "The item is marked as seen.",
    "withdrawn": "The confirmation is withdrawn. A purge that is running just now goes on, unless you stop the site.",
    "everyone": "Everybody gets one more reminder before any purge. The next runs send them.",
    "sent": "The wave's reminders go out, starting with the next run.",
    "waived": "The wave gets no reminders. Its accounts are purged at the usual age, if the purge is on.",
}
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


_templates.filters["one_line"] = lambda text: one_line(str(text))
_templates.globals["when"] = when


def _page_number(page: str = "") -> int:
    """Anything that is no page's number means the first page."""
    return max(int(page), 1) if re.fullmatch("[0-9]{1,6}", page) else 1


PageNumber = Annotated[int, Depends(_page_number)]


def render(visit: Visit, template: str, status_code: int = 200, **values: Any) -> Response:
    return _respond(
        template,
        status_code,
        url=partial(url, visit.name),
        notice=_NOTICES.get(visit.request.query_params.get("done", "")),
        dag_id=visit.name,
        can_edit=visit.can_edit,
        stop=visit.stop,
        sites=[(name, short_name(name), url(name)) for name in visible_sites(visit.request, visit.user)],
        **values,
    )


def render_refusal(status_code: int, problem: str) -> Response:
    """It shows nothing of any site, because the visitor may have no right to see one."""
    return _respond("problem", status_code, url=partial(url, NAME), problem=problem)


def _respond(template: str, status_code: int, /, **values: Any) -> Response:
    nonce = secrets.token_urlsafe(16)
    html = _templates.get_template(f"{template}.html").render(values, section=template, ui_root=ui_root(), nonce=nonce)
    policy = f"default-src 'none'; style-src 'nonce-{nonce}'; script-src 'nonce-{nonce}'; form-action 'self'"
    headers = {
        "Content-Security-Policy": f"{policy}; frame-src 'self'; frame-ancestors 'self'",
        "Cache-Control": "no-store",
    }
    return HTMLResponse(html, status_code, headers)


def redirect(visit: Visit, *parts: str, **query: object) -> Response:
    return RedirectResponse(url(visit.name, *parts, **query), 303)
