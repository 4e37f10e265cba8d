"""Turning a template into a page that loads nothing from elsewhere, and runs only our script."""

import re
import secrets
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import jinja2
from fastapi import Depends
from fastapi.responses import HTMLResponse, Response

from activation_escalation.hosting.address import ui_root, url
from activation_escalation.operations.due import when
from activation_escalation.settings.policy import title_of
from activation_escalation.text.privacy import one_line
from activation_escalation.text.site_names import NAME, short_name
from activation_escalation.web import notices
from activation_escalation.web.access import Visit, visible_sites

PAGE_SIZE = 50
_templates = jinja2.Environment(
    loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)


_templates.filters["one_line"] = lambda text: one_line(str(text))
_templates.globals.update(when=when, title_of=title_of)


def _page_number(page: str = "") -> int:
    """Returns the number of the list's page. Anything that is no such number means the first."""
    return max(int(page), 1) if re.fullmatch("[0-9]{1,6}", page) else 1


PageNumber = Annotated[int, Depends(_page_number)]


def render(visit: Visit, template: str, status_code: int = 200, **values: Any) -> Response:
    """Renders a page, with what every page shows: the sites, a stop, and any notice that is waiting."""
    notice = notices.waiting(visit.request)
    response = _respond(
        template,
        status_code,
        url=visit.url,
        notice=notice,
        typed=notice.typed if notice else "",
        last_row=visit.last_row,
        dag_id=visit.name,
        can_edit=visit.can_edit,
        stop=visit.stop,
        sites=[(name, short_name(name), url(name)) for name in visible_sites(visit.request, visit.user)],
        **values,
    )
    if notice:
        notices.mark_as_shown(response)
    return response


def render_refusal(status_code: int, problem: str) -> Response:
    """Renders a refusal that shows nothing of any site, because the visitor may have no right to see one."""
    return _respond("problem", status_code, url=partial(url, NAME), problem=problem)


def _respond(template: str, status_code: int, /, **values: Any) -> Response:
    """Renders the template, with headers that allow only our own styles and script, and forbid caching."""
    nonce = secrets.token_urlsafe(16)
    html = _templates.get_template(f"{template}.html").render(values, section=template, ui_root=ui_root(), nonce=nonce)
    policy = f"default-src 'none'; style-src 'nonce-{nonce}'; script-src 'nonce-{nonce}'; form-action 'self'"
    headers = {
        "Content-Security-Policy": f"{policy}; frame-src 'self'; frame-ancestors 'self'",
        "Cache-Control": "no-store",
    }
    return HTMLResponse(html, status_code, headers)
