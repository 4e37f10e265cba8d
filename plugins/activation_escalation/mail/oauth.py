"""An OAuth2 token for the mail server, from the extras that Airflow's SMTP provider reads."""

import json
import threading
import time
from urllib.parse import quote, urlsplit

from activation_escalation.errors import EscalationError, SettingsError, Unreachable
from activation_escalation.mail import http
from activation_escalation.model import Credentials
from activation_escalation.settings.fields import read_extra, read_line
from activation_escalation.text.privacy import scrub

_SPARE_SECONDS = 60


def _token_url(value: object) -> str:
    """Reads the SMTP Connection's extra token_url. It must be https, unless it is on this machine."""
    url = read_line(value)
    parts = urlsplit(url)
    if parts.scheme != "https" and (parts.scheme, parts.hostname) not in (("http", "127.0.0.1"), ("http", "localhost")):
        raise ValueError("it must be an https URL, because the client's secret goes there")
    return url


class AccessToken:
    """A ready `access_token`, or else one by the client credentials grant, fetched anew when it runs out."""

    def __init__(self, credentials: Credentials, timeout: float) -> None:
        """Reads the SMTP Connection's OAuth2 extras: a ready token, or else where and how to ask for one."""

        def read(key: str, default: str = "") -> str:
            return str(credentials.extra.get(key) or default).strip()

        self.value = read("access_token")
        self._good_until = float("inf") if self.value else 0.0
        self._form = {"grant_type": "client_credentials", **{key: read(key) for key in ("client_id", "client_secret")}}
        self._form["scope"] = read("scope", "https://outlook.office.com/.default")
        microsoft = f"https://login.microsoftonline.com/{quote(read('tenant_id', 'common'), safe='')}/oauth2/v2.0/token"
        self.url = read_extra(credentials, "token_url", _token_url, microsoft)
        self._name = f"token server {urlsplit(self.url).hostname} (Connection '{credentials.id}')"
        self._timeout = timeout
        self._mutex = threading.Lock()
        if not self.value and not all(self._form.values()):
            raise SettingsError(
                f"The Connection '{credentials.id}' uses oauth2, which needs client_id and client_secret, "
                "or an access_token."
            )

    def fresh(self) -> str:
        """Returns a token for logging in to the mail server. If the last has run out, one thread fetches a new one."""
        with self._mutex:
            if time.monotonic() >= self._good_until:
                self._fetch()
            return self.value

    def _fetch(self) -> None:
        """Gets a new token from the token server, and notes when it runs out. No error shows the secret."""
        try:
            with http.post(self.url, self._timeout, data=self._form) as response:
                body = response.content
        except OSError as error:  # Every error of requests is an OSError.
            raise Unreachable(f"The {self._name} cannot be reached: {scrub(str(error)).rstrip('.')}.") from None
        try:
            answer = dict(json.loads(body))
            seconds = float(answer.get("expires_in", 0))
        except (ValueError, TypeError):
            answer = {}
            seconds = 0
        if response.status_code >= 300 or not answer.get("access_token"):
            words = scrub(
                str(answer.get("error_description") or answer.get("error") or ""), self._form["client_secret"]
            )
            failure = Unreachable if response.status_code >= 500 else EscalationError
            raise failure(f"The {self._name} gave no token: {response.status_code} {words}".rstrip(". ") + ".")
        self.value = str(answer["access_token"])
        self._good_until = time.monotonic() + seconds - _SPARE_SECONDS
