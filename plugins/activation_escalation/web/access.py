"""Who may read and who may write."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any
from urllib.parse import parse_qsl, urlsplit

from airflow.sdk.configuration import conf
from fastapi import Depends, HTTPException, Request

from activation_escalation.engine.site import Site
from activation_escalation.hosting import address, connections, internals, status
from activation_escalation.ledger import records
from activation_escalation.text.privacy import one_line
from activation_escalation.text.site_names import NAME, full_name

MAX_FORM_BYTES = 1_000_000
User = Annotated[Any, Depends(internals.user_dependency())]


def is_from_a_browser(request: Request) -> bool:
    """Whether the request wants HTML, so that a refusal is shown as a page and not as JSON."""
    return "text/html" in request.headers.get("accept", "")


def site_name(request: Request) -> str:
    """Returns the full name of the site that the request's path is about. An impossible name gives status 404."""
    try:
        return full_name(request.path_params.get("site"))
    except ValueError:
        raise HTTPException(404) from None


@dataclass
class Visit:
    """A visit is a request by somebody who may see the site that it is for."""

    request: Request
    user: Any
    name: str
    stop: str = ""
    """This says when, by whom and why the site was stopped. It is known once the site has been opened."""
    last_row: int = 0
    """The ledger ended at this row when the site was opened. Forms carry it, so that a repeat can be recognised."""

    def url(self, *parts: str, **query: object) -> str:
        """Returns the path of a page of this visit's site."""
        return address.url(self.name, *parts, **query)

    @cached_property
    def can_edit(self) -> bool:
        """Whether the user may edit the site's DAG, which allows the daily work and seeing addresses."""
        return internals.may_use_dag("PUT", self.name, self.request, self.user)

    @cached_property
    def can_change_settings(self) -> bool:
        """Whether the user may change settings, which also needs the right to edit the Variable.

        A setting can delete accounts, or send their keys to another host.
        """
        return self.can_edit and internals.may_edit_variable(self.name, self.user)

    def reading(self) -> AbstractContextManager[Site]:
        """Opens the site read-only, for a page that changes nothing."""
        return self._opened("", read_only=True)

    @contextmanager
    def writing(self, editor: str) -> Iterator[Site]:
        """Opens the site for a change by that `editor`, and afterwards copies the change to Airflow's audit log.

        It holds a lock, so that the two requests of a double click come one after the other.
        """
        with self._opened(editor, read_only=False) as site, site.db.holding(f"page {self.request.url.path}"):
            last_row = site.ledger.last_row()
            try:
                yield site
            finally:
                for change in records.own_changes(site.ledger, last_row):
                    internals.audit(self.name, self.user.get_name(), f"{NAME}.{change.event}", change.facts)

    @contextmanager
    def _opened(self, run_id: str, *, read_only: bool) -> Iterator[Site]:
        """Opens the site even if the Variable is refused, so that every page can still offer the button Stop."""
        with connections.site(self.name, run_id=run_id, read_only=read_only, despite_errors=True) as site:
            self.last_row = site.ledger.last_row()
            if stop := site.ledger.current_stop():
                self.stop = f"at {site.local(stop.at)}, {stop}"
            yield site


def visible_sites(request: Request, user: Any) -> list[str]:
    """Returns the full names of the sites whose DAG the user may read, for the page's menu."""
    return [name for name in status.dag_ids() if internals.may_use_dag("GET", name, request, user)]


def admit(request: Request, user: User) -> Visit:
    """Lets a request in if its user may read the site's DAG, and keeps the visit for the error pages."""
    name = site_name(request)
    if not internals.may_use_dag("GET", name, request, user):
        raise HTTPException(403)
    request.state.visit = visit = Visit(request, user, name)
    return visit


Visitor = Annotated[Visit, Depends(admit)]


def _editor(request: Request, visit: Visitor) -> str:
    """Admits a request that changes something, and returns its user's name for the ledger.

    The user must have the right to edit the DAG. A form on another website is refused, although it carries the cookie.
    """
    if not visit.can_edit:
        raise HTTPException(403)
    if site := request.headers.get("sec-fetch-site"):
        is_ours = site == "same-origin"
    else:
        ours = {request.headers.get("host"), urlsplit(conf.get("api", "base_url", fallback="") or "").netloc}
        is_ours = request.headers.get("origin", "").partition("://")[2] in ours - {""}
    if not is_ours:
        raise HTTPException(403, "A change must come from Airflow's own pages.")
    return "page: " + one_line(visit.user.get_name()).replace("@", " (at) ")


async def _form(request: Request) -> dict[str, str]:
    """Reads a posted form into its fields.

    It refuses a huge one before reading it all, and drops NUL, which SQL refuses.
    """
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_FORM_BYTES:
            raise HTTPException(413, f"The form is longer than the limit of {MAX_FORM_BYTES:,} bytes.")
    fields: list[tuple[Any, Any]] = parse_qsl(body.decode(errors="replace"), keep_blank_values=True)
    return {key: value.replace("\0", "").replace("\r\n", "\n") for key, value in fields}


Editor = Annotated[str, Depends(_editor)]
Form = Annotated[dict[str, str], Depends(_form)]
