"""The page of each site, at its own path. No path answers somebody who is not logged in."""

from urllib.parse import urlencode

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.exception_handlers import http_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse, Response
from starlette.exceptions import HTTPException as StarletteHTTPException

from activation_escalation.errors import EscalationError, NotFound, NoVariable, Unreachable, UnsupportedAirflow
from activation_escalation.hosting import internals, status
from activation_escalation.hosting.address import ui_root, url
from activation_escalation.text.site_names import COMMANDS_SUFFIX, NAME, command_line
from activation_escalation.web.access import User, Visit, Visitor, admit, is_from_a_browser, site_name, visible_sites
from activation_escalation.web.notices import Notice, redirect
from activation_escalation.web.rendering import PageNumber, render, render_refusal
from activation_escalation.web.routes import accounts, decisions, managers, oversight

app = FastAPI(dependencies=[Depends(internals.user_dependency())], openapi_url=None, redirect_slashes=False)
_REFUSALS = {"Forbidden": "Your role in Airflow does not allow this.", "Not Found": "There is no such page."}


@app.exception_handler(EscalationError)
def _explain(request: Request, error: EscalationError) -> Response:
    """Shows one of our errors as a page that says what is wrong, in place of a bare status 500."""
    try:
        if isinstance(error, UnsupportedAirflow):
            raise error
        return _show_problem(request.state.visit, error)
    except UnsupportedAirflow as unsupported:  # We may be unable to tell what this visitor may see.
        return render_refusal(503, str(unsupported))


def _show_problem(visit: Visit, error: EscalationError) -> Response:
    """Chooses the page for an error: not found, not set up yet, or a problem with advice."""
    if isinstance(error, NotFound):
        return render(visit, "problem", 404, problem=str(error))
    has_commands = status.has_dag(visit.name + COMMANDS_SUFFIX)
    if isinstance(error, NoVariable):
        return render(visit, "set_up", 503, has_commands=has_commands)
    problem = f"{error} The command {command_line(visit.name, 'check')} says more."
    if isinstance(error, Unreachable):
        problem += " This page needs a route from Airflow's API server to the database. The DAGs do not."
    return render(visit, "problem", 503, problem=problem, has_commands=has_commands)


@app.exception_handler(StarletteHTTPException)
async def _refuse(request: Request, error: StarletteHTTPException) -> Response:
    """Answers a browser with the login page, or a page that says why. A program gets JSON."""
    if not is_from_a_browser(request):
        return await http_exception_handler(request, error)
    if error.status_code == 401 or (error.status_code == 403 and "token" in error.detail.lower()):
        return _to_the_login(request)
    return render_refusal(error.status_code, _REFUSALS.get(error.detail, error.detail))


def _to_the_login(request: Request) -> Response:
    """Sends the browser to Airflow's login and then back. A form is not sent again, so the user is told that."""

    def login_and_then(address: str) -> str:
        """Returns the URL of Airflow's login that leads on to that address."""
        return f"{ui_root()}api/v2/auth/login?{urlencode({'next': address})}"

    if request.method == "GET":
        query = f"?{request.url.query}" if request.url.query else ""
        return RedirectResponse(login_and_then(request.url.path + query), 303)
    notice = Notice("Your login had ended, so nothing was done. Please do it again.", is_refusal=True)
    return redirect(login_and_then(url(site_name(request))), notice)


@app.exception_handler(RequestValidationError)
async def _refuse_address(request: Request, error: RequestValidationError) -> Response:
    """Answers a URL with a missing or malformed parameter, by naming that parameter."""
    names = ", ".join(str(each["loc"][-1]) for each in error.errors())
    return await _refuse(request, HTTPException(422, f"This address lacks a valid value for {names}."))


@app.get("/")
def entrance(request: Request, user: User, page: PageNumber) -> Response:
    """Answers the one link in Airflow's menu with the default site's overview.

    One Airflow may serve several sites. If the user may not see the default one, it leads to another.
    """
    sites = visible_sites(request, user)
    if sites and NAME not in sites:
        return RedirectResponse(url(sites[0]), 303)
    return oversight.overview(admit(request, user), page)


@app.get("/sites/{site}")
def without_the_closing_slash(visit: Visitor) -> Response:
    """Redirects a site's address to the one with a closing slash, which is its overview."""
    return RedirectResponse(url(visit.name), 303)


for router in (oversight.router, decisions.router, managers.router, accounts.router):
    app.include_router(router, prefix="/sites/{site}")
    app.include_router(router)


@app.api_route("/{anything:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
def nothing_here() -> Response:
    """Answers any other path with status 404, but only after the login has been checked."""
    raise HTTPException(404)
