"""The Airflow plugin that mounts the page and links to it."""

from typing import Any

from airflow.plugins_manager import AirflowPlugin

from activation_escalation.errors import UnsupportedAirflow
from activation_escalation.hosting.address import PREFIX, ui_root


async def _page(scope: Any, receive: Any, send: Any) -> None:
    """Passes a request on to our page, or answers with status 503 if this release of Airflow cannot serve it."""
    # Every task loads every plugin, so the page itself loads only when somebody asks for it.
    from fastapi.responses import PlainTextResponse

    try:
        from activation_escalation.web.app import app
    except UnsupportedAirflow as error:
        await PlainTextResponse(str(error), 503)(scope, receive, send)
    else:
        await app(scope, receive, send)


class _ClosingSlash:
    """This adds the closing slash to our page's address. Without it, Airflow's own UI would answer the request."""

    def __init__(self, app: Any) -> None:
        """Wraps Airflow's web app, so that our page's address also works without its closing slash."""
        self._app = app

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        """Passes every request on, but first adds a slash to our page's bare address, so that it reaches our page."""
        if scope["type"] == "http" and scope["path"] in (PREFIX, scope.get("root_path", "") + PREFIX):
            scope = scope | {"path": scope["path"] + "/"}
        await self._app(scope, receive, send)


class EscalationPlugin(AirflowPlugin):
    name = "activation_escalation"
    fastapi_apps = [{"app": _page, "url_prefix": PREFIX, "name": "Activation Escalation"}]  # noqa: RUF012
    fastapi_root_middlewares = [{"middleware": _ClosingSlash, "name": "Activation Escalation"}]  # noqa: RUF012
    external_views = [  # noqa: RUF012
        {
            "name": "Activation Escalation",
            "href": f"{ui_root()}{PREFIX[1:]}/",
            "destination": "nav",
            "category": "browse",
            "url_route": "activation-escalation",
        }
    ]
