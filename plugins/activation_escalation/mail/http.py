"""A session of our one HTTP client, which sends what it is given and nothing else."""

import logging
import os
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import requests


def new_session() -> "requests.Session":
    """Makes an HTTP session that logs no URL, adds no login of its own, and ignores redirects."""
    import requests  # It is slow to load, and few sites need it.

    logging.getLogger("urllib3").setLevel(logging.ERROR)  # It logs URLs, which may hold an address or a secret.
    session = requests.Session()
    session.auth = lambda prepared: prepared  # Otherwise a .netrc file would replace our header.
    session.hooks["response"].append(_drop_location)
    return session


def post(url: str, timeout: float, **options: Any) -> "requests.Response":
    """Sends a POST, as for a webhook or an OAuth2 token.

    It follows no redirect, so that no secret reaches another host, and it trusts the same certificates as our mail.
    """
    from requests.utils import get_auth_from_url

    authorities = os.environ.get("SSL_CERT_FILE") or os.environ.get("SSL_CERT_DIR") or True
    with new_session() as session:
        login = get_auth_from_url(url)
        if any(login):
            session.auth = login
        return session.post(url, timeout=timeout, allow_redirects=False, stream=True, verify=authorities, **options)


def _drop_location(response: Any, **_options: object) -> None:
    """Removes a response's Location header.

    Otherwise requests would read and parse a redirect that we do not follow.
    """
    response.headers.pop("location", None)
