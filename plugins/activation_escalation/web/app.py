"""The page of each site, at its own path. No path answers somebody who is not logged in."""

from urllib.parse import urlencode

from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.exception_handlers import http_exception_handler
from fastapi.exceptions import RequestValidationError
from fastapi.responses import RedirectResponse, Response
from starlette.exceptions import HTTPException as StarletteHTTPException

from activation_escalation.errors import EscalationError, NotFound
from activation_escalation.hosting import internals
from activation_escalation.hosting.address import ui_root, url
from activation_escalation.text.site_names import NAME, command
from activation_escalation.web.access import User, Visitor, admit, visible_sites
from activation_escalation.web.rendering import PageNumber, render, render_refusal
from activation_escalation.web.routes import accounts, decisions, managers, oversight

app = FastAPI(dependencies=[Depends(internals.user_dependency())], openapi_url=None, redirect_slashes=False)
_REFUSALS = {"Forbidden": "Your role in Airflow does not allow this.", "Not Found": "There is no such page."}


@app.exception_handler(EscalationError)
def _explain(request: Request, error: EscalationError) -> Response:
    visit = request.state.visit
    if isinstance(error, NotFound):
        return render(visit, "problem", 404, problem=str(error))
    return render(visit, "problem", 503, problem=f"{error} The command {command(visit.name, 'check')} says more.")


@app.exception_handler(StarletteHTTPException)
async def _refuse(request: Request, error: StarletteHTTPException) -> Response:
    """A browser gets the login page, or a page that says why. A program gets JSON."""
    if "text/html" not in request.headers.get("accept", ""):
        return await http_exception_handler(request, error)
    if error.status_code == 401 or (error.status_code == 403 and "token" in error.detail.lower()):
        back = (
            request.url.path + (f"?{request.url.query}" if request.url.query else "")
            if request.method == "GET"
            else url(NAME)
        )
        return RedirectResponse(f"{ui_root()}api/v2/auth/login?{urlencode({'next': back})}", 303)
    return render_refusal(error.status_code, _REFUSALS.get(error.detail, error.detail))


@app.exception_handler(RequestValidationError)
async def _refuse_address(request: Request, error: RequestValidationError) -> Response:
    names = ", ".join(str(each["loc"][-1]) for each in error.errors())
    return await _refuse(request, HTTPException(422, f"This address lacks a valid value for {names}."))


@app.get("/")
def entrance(request: Request, user: User, page: PageNumber) -> Response:
    """Airflow's menu has one link for all, so it leads to a site that this user may see."""
    if (sites := visible_sites(request, user)) and NAME not in sites:
        return RedirectResponse(url(sites[0]), 303)
    return oversight.overview(admit(request, user), page)


@app.get("/sites/{site}")
def without_the_closing_slash(visit: Visitor) -> Response:
    return RedirectResponse(url(visit.name), 303)


for router in (oversight.router, decisions.router, managers.router, accounts.router):
    app.include_router(router, prefix="/sites/{site}")
    app.include_router(router)


@app.api_route("/{anything:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
def nothing_here() -> Response:
    raise HTTPException(404)
