"""The message that a page shows once, after a change. A cookie carries it across the redirect."""

import base64
import json
from contextlib import suppress
from typing import NamedTuple

from fastapi import Request
from fastapi.responses import RedirectResponse, Response

from activation_escalation.hosting.address import url
from activation_escalation.operations.by_hand import LONGEST_REASON
from activation_escalation.text.site_names import NAME

_COOKIE = f"{NAME}_notice"
_LONGEST_TEXT = 600
_LASTS_SECONDS = 3600  # The user may have to log in first.


class Notice(NamedTuple):
    text: str
    is_refusal: bool = False
    typed: str = ""
    """A refused form shows this reason or choice again."""


def redirect(address: str, notice: Notice) -> Response:
    """Sends the browser to that address, with a cookie that makes the next page show the notice once."""
    # A browser drops a cookie of more than 4 kB.
    fields = [notice.text[:_LONGEST_TEXT], notice.is_refusal, notice.typed[:LONGEST_REASON]]
    value = base64.urlsafe_b64encode(json.dumps(fields, ensure_ascii=False).encode(errors="replace")).decode()
    response = RedirectResponse(address, 303)
    response.set_cookie(_COOKIE, value.rstrip("="), _LASTS_SECONDS, path=url(NAME), httponly=True)
    return response


def waiting(request: Request) -> Notice | None:
    """Returns the message that the last redirect left in a cookie for this page, or None."""
    with suppress(KeyError, ValueError, TypeError):
        text, is_refusal, typed = json.loads(base64.urlsafe_b64decode(request.cookies[_COOKIE] + "=="))
        return Notice(str(text), bool(is_refusal), str(typed))
    return None


def mark_as_shown(response: Response) -> None:
    """Deletes the message's cookie, so that reloading the page does not show it again."""
    response.delete_cookie(_COOKIE, path=url(NAME), httponly=True)
