"""Who may read and who may write."""

from typing import Annotated, Any
from urllib.parse import parse_qsl, urlsplit

from airflow.api_fastapi.core_api.security import GetUserDep, requires_access_dag
from airflow.sdk.configuration import conf
from fastapi import Depends, HTTPException, Request

from activation_escalation.privacy import one_line
from activation_escalation.settings.variable import NAME

MAX_FORM_BYTES = 1_000_000

may_read = requires_access_dag("GET", param_dag_id=NAME)
_may_edit = requires_access_dag("PUT", param_dag_id=NAME)


def _can_edit(request: Request, user: GetUserDep) -> bool:
    try:
        _may_edit(request, user)
    except HTTPException:
        return False
    return True


def _editor(request: Request, user: GetUserDep) -> str:
    """The name for the ledger. Airflow's cookie is sent from other sites too, so the origin counts."""
    _may_edit(request, user)
    if site := request.headers.get("sec-fetch-site"):
        is_ours = site == "same-origin"
    else:
        ours = {request.headers.get("host"), urlsplit(conf.get("api", "base_url", fallback="") or "").netloc}
        is_ours = request.headers.get("origin", "").partition("://")[2] in ours - {""}
    if not is_ours:
        raise HTTPException(403, "A change must come from Airflow's own pages.")
    return "page: " + one_line(user.get_name()).replace("@", " (at) ")


async def _form(request: Request) -> dict[str, str]:
    body = b""
    async for chunk in request.stream():
        body += chunk
        if len(body) > MAX_FORM_BYTES:
            raise HTTPException(413, f"The form is longer than the limit of {MAX_FORM_BYTES:,} bytes.")
    fields: list[tuple[Any, Any]] = parse_qsl(body.decode(errors="replace"), keep_blank_values=True)
    return {key: value.replace("\0", "").replace("\r\n", "\n") for key, value in fields}


CanEdit = Annotated[bool, Depends(_can_edit)]
Editor = Annotated[str, Depends(_editor)]
Form = Annotated[dict[str, str], Depends(_form)]
