"""Asking the site's own API, through an HTTP Connection as Airflow's HTTP provider reads it."""

import base64
import re
import socket
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import partial
from http.client import responses
from typing import Any, NamedTuple
from urllib.parse import urlsplit

from activation_escalation.errors import SettingsError, Unreachable
from activation_escalation.mail.http import new_session
from activation_escalation.model import Account, Credentials
from activation_escalation.settings.fields import boolean, read_extra
from activation_escalation.settings.request import Request
from activation_escalation.text.cleaning import normalise

LONGEST_PAUSE = 7 * 86400
_OPTIONS = (
    *("stream", "cert", "proxies", "proxy", "timeout", "verify", "verify_ssl", "allow_redirects", "max_redirects"),
    *("trust_env", "check_response", "srv_lookup"),
)
"""These extras are options of the request. Every other extra is a header."""


class Answer(NamedTuple):
    """The outcome of a request. It holds nothing that the site wrote, which may quote a token or an address."""

    status: int
    """The status is 0 if no answer came."""
    text: str
    retry_after: float | None = None
    was_sent: bool = True

    def __str__(self) -> str:
        return f"{self.status or ''} {self.text}".strip()

    @property
    def is_acceptance(self) -> bool:
        """Whether the site has answered with a status of success."""
        return 200 <= self.status < 300

    @property
    def is_too_fast(self) -> bool:
        """Whether the site has answered "Too Many Requests"."""
        return self.status == 429

    @property
    def is_about_the_account(self) -> bool:
        """Whether the failure concerns only this account, so that requests for others may still work."""
        return self.status in (400, 403, 404, 409, 410, 422, 423, 500)

    @property
    def may_have_worked(self) -> bool:
        """Whether the site may have done what we asked, although we got a redirect, a proxy's error or no answer."""
        return self.status in (502, 504) or 300 <= self.status < 400 or (not self.status and self.was_sent)


def base_url(credentials: Credentials) -> str:
    """Returns the URL that an Airflow HTTP Connection describes.

    Its host may be a whole URL, and its schema is the scheme.
    """
    if not (host := credentials.host.strip()):
        raise SettingsError(f"The Connection '{credentials.id}' names no host.")
    with suppress(ValueError):
        parts = urlsplit(host if "://" in host else f"{credentials.schema.strip() or 'http'}://{host}")
        if credentials.port:
            parts = parts._replace(netloc=f"{re.sub(r':[0-9]*$', '', parts.netloc)}:{credentials.port}")
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return parts.geturl()
    raise SettingsError(f"The host and schema of the Connection '{credentials.id}' make no http or https URL.")


def _seconds(value: object) -> float:
    """Reads the HTTP Connection's extra timeout."""
    if not re.fullmatch(r"[0-9]{1,3}(\.[0-9]+)?", normalise(value)) or not 0 < float(normalise(value)) <= 600:
        raise ValueError("it must be a number of seconds, up to 600")
    return float(normalise(value))


def _verification(value: object) -> Any:
    """Reads the HTTP Connection's extra verify: true or false, or else the path of a file of trusted certificates."""
    with suppress(ValueError):
        return boolean(value)
    return str(value).strip()


def _headers(credentials: Credentials) -> dict[str, str]:
    """Returns the headers of each request to the site: the Connection's login or token, and its other extras."""
    headers = {"accept": "application/json"}
    if credentials.login:
        headers["authorization"] = (
            "Basic " + base64.b64encode(f"{credentials.login}:{credentials.password}".encode()).decode()
        )
    elif token := re.sub(r"(?i)^bearer\s+", "", credentials.password.strip()):
        headers["authorization"] = f"Bearer {token}"
    headers |= {
        key.strip().lower(): str(each).strip() for key, each in credentials.extra.items() if key not in _OPTIONS
    }
    if not all(re.fullmatch(r"[!-9;-~]+", key) and re.fullmatch("[ -~]*", each) for key, each in headers.items()):
        raise SettingsError(
            f"The password and extras of the Connection '{credentials.id}' become headers, so each must be one "
            "line of ASCII."
        )
    return headers


class SiteApi:
    def __init__(self, request: Request, credentials: Credentials) -> None:
        """Prepares a session for one kind of request, with the URL, headers and options of its Airflow Connection."""
        self.request = request
        self.url = base_url(credentials).rstrip("/")
        self.timeout = read_extra(credentials, "timeout", _seconds, 30.0)
        self._session = session = new_session()
        session.headers.update(_headers(credentials))
        session.trust_env = read_extra(credentials, "trust_env", boolean, True)
        given = credentials.extra
        cert = given.get("cert")
        self._options: dict[str, Any] = {
            "verify": read_extra(credentials, "verify" if "verify" in given else "verify_ssl", _verification, True),
            "cert": tuple(cert) if isinstance(cert, list) else cert,
            "proxies": given.get("proxies", given.get("proxy")),
        }
        if not isinstance(self._options["proxies"], dict | None):
            raise SettingsError(f"The extra proxies of the Connection '{credentials.id}' must be an object.")
        self.close = session.close

    def __str__(self) -> str:
        """Names the API for a message, without any login that its URL has."""
        return f"site's API at {urlsplit(self.url).netloc.rpartition('@')[2]} (Connection '{self.request.conn_id}')"

    def prepare(self, account: Account) -> Callable[[], Answer]:
        """Returns a function that asks the site to mail or delete that account.

        Raises ValueError if the account cannot be named in the request.
        """
        return partial(self._ask, self.request.method, *self.request.filled(account))

    def try_connecting(self) -> None:
        """Opens and closes a connection to the site's API, so that `check` can try it without asking for anything.

        Raises Unreachable if that fails. Behind a proxy it tries nothing, as a direct connection would prove nothing.
        """
        from requests.utils import get_environ_proxies

        if self._options["proxies"] or (self._session.trust_env and get_environ_proxies(self.url)):
            return
        parts = urlsplit(self.url)
        try:
            socket.create_connection(
                (parts.hostname, parts.port or (443 if parts.scheme == "https" else 80)), self.timeout
            ).close()
        except OSError as error:
            raise Unreachable(f"The {self} cannot be reached: {error}.") from None

    def _ask(self, method: str, path: str, body: bytes | None, kind: str | None) -> Answer:
        """Makes one request to the site's API, and returns its status. `kind` is the body's content type.

        It raises Unreachable, which Airflow retries at once, only if it could not connect. A time-out or a dropped
        connection is returned as the status 0, because the site may have acted on the request.
        """
        from requests import exceptions
        from urllib3.exceptions import MaxRetryError

        self._session.cookies.clear()  # One account's session must not colour the next request.
        try:
            # Streamed, so that a body of any size is never read.
            with self._session.request(
                method,
                self.url + path,
                data=body,
                headers={"content-type": kind} if kind and "content-type" not in self._session.headers else {},
                timeout=self.timeout,
                allow_redirects=False,
                stream=True,
                **self._options,
            ) as response:
                status = response.status_code
                headers = response.headers
        except exceptions.SSLError:
            return Answer(0, "nothing, because TLS failed or its certificate is not trusted", was_sent=False)
        except exceptions.RequestException as error:  # Its text quotes the URL.
            if error.args and isinstance(error.args[0], MaxRetryError):
                raise Unreachable(f"The {self} cannot be reached.") from None
            if isinstance(error, exceptions.Timeout):
                return Answer(0, f"nothing within {self.timeout:g} seconds")
            return Answer(0, "nothing, and the connection ended")
        except OSError:
            raise SettingsError(f"A file that the extra cert or verify names for the {self} cannot be read.") from None
        text = responses.get(status, "") + (", and redirects are not followed" if 300 <= status < 400 else "")
        return Answer(status, text, _retry_after(headers.get("retry-after") or headers.get("x-retry-after")))


def _retry_after(header: str | None) -> float | None:
    """Returns how many seconds a Retry-After header asks us to wait. The header has a number of seconds or a date."""
    if not header:
        return None
    try:
        if re.fullmatch(r"[0-9]+(\.[0-9]+)?", header.strip()):
            seconds = float(header)
        else:
            moment = parsedate_to_datetime(header)
            seconds = (moment.replace(tzinfo=moment.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except ValueError:
        return None
    return min(max(seconds, 0), LONGEST_PAUSE)
