"""The page of each site, at its own path. No path answers somebody who is not logged in."""

from airflow.api_fastapi.core_api.security import GetUserDep, get_user
from fastapi import Depends, FastAPI, HTTPException, Request
from fastapi.responses import RedirectResponse, Response

from activation_escalation.errors import EscalationError, NotFound
from activation_escalation.text.site_names import NAME, command
from activation_escalation.web.access import Visitor, admit, visible_sites
from activation_escalation.web.address import url
from activation_escalation.web.rendering import PageNumber, render
from activation_escalation.web.routes import accounts, managers

app = FastAPI(dependencies=[Depends(get_user)], openapi_url=None, redirect_slashes=False)


@app.exception_handler(EscalationError)
def _explain(request: Request, error: EscalationError) -> Response:
    visit = request.state.visit
    if isinstance(error, NotFound):
        return render(visit, "problem", 404, problem=str(error))
    return render(visit, "problem", 503, problem=f"{error} The command {command(visit.name, 'check')} says more.")


@app.get("/")
def entrance(request: Request, user: GetUserDep, page: PageNumber = 1) -> Response:
    """Airflow's menu has one link for all, so it leads to a site that this user may see."""
    if (sites := visible_sites(request, user)) and NAME not in sites:
        return RedirectResponse(url(sites[0]), 303)
    return managers.overview(admit(request, user), page)


@app.get("/sites/{site}")
def without_the_closing_slash(visit: Visitor) -> Response:
    return RedirectResponse(url(visit.name), 303)


for router in (managers.router, accounts.router):
    app.include_router(router, prefix="/sites/{site}")
    app.include_router(router)


@app.api_route("/{anything:path}", methods=["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"])
def nothing_here() -> Response:
    raise HTTPException(404)
