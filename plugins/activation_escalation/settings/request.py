"""`resend_request` and `delete_request`: what to ask of the site's own API, and filling it in for an account."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

from activation_escalation.model import Account
from activation_escalation.settings.fields import one_of, read_line
from activation_escalation.text.cleaning import did_you_mean, normalise, trim, with_clean_keys

_PARTS = ("conn_id", "method", "path", "json", "form")
_FIELDS = ("id", "email", "username")
_PLACE = re.compile(r"\{ *(\w+) *\}")


@dataclass(frozen=True)
class Request:
    conn_id: str
    method: str
    path: str
    json: Any = None
    form: Any = None

    def __str__(self) -> str:
        """Returns the method and the path, without the query, which may hold a secret."""
        return f"{self.method} {self.path.partition('?')[0]}"

    @property
    def fields(self) -> set[str]:
        """Returns the account's values that the request uses: the names in braces, such as "id" for {id}."""
        names: list[str] = []
        _each_text([self.path, self.json, self.form], lambda each: names.extend(_PLACE.findall(each)))
        return {name.lower() for name in names}

    def filled(self, account: Account) -> tuple[str, bytes | None, str | None]:
        """Fills the account's values into the request, and returns its path, its body and the body's content type.

        Raises ValueError if a value is empty or unfit, because the request might then reach somebody else's account.
        """

        def value(place: re.Match[str]) -> str:
            """Returns the account's value for one placeholder, such as {email}. An empty one is refused."""
            name = place[1].lower()
            found = getattr(account, name)
            if not trim(found):
                raise ValueError(f"its {name} is empty")
            return trim(found) if name == "email" else str(found)

        def in_path(place: re.Match[str]) -> str:
            """Returns the account's value for one placeholder, escaped so that it stays one segment of the path."""
            if not value(place).strip("."):  # Servers resolve these even when they are escaped.
                raise ValueError(f"its {place[1].lower()} is only dots, which cannot stand in a path")
            return quote(value(place), safe="")

        path = _PLACE.sub(in_path, self.path)
        if self.form is not None:
            form = _each_text(self.form, lambda each: _PLACE.sub(value, each))
            pairs = {key: each if isinstance(each, str) else json.dumps(each) for key, each in form.items()}
            return path, urlencode(pairs).encode(), "application/x-www-form-urlencoded"
        if self.json is not None:
            body = _each_text(self.json, lambda each: _PLACE.sub(value, each))
            return path, json.dumps(body).encode(), "application/json"
        return path, None, None


def _each_text(value: Any, change: Callable[[str], object]) -> Any:
    """Returns a copy of a JSON value in which `change` has been applied to each text."""
    if isinstance(value, dict):
        return {key: _each_text(each, change) for key, each in value.items()}
    if isinstance(value, list):
        return [_each_text(each, change) for each in value]
    return change(value) if isinstance(value, str) else value


def read_request(value: object) -> Request | None:
    """Reads the setting resend_request or delete_request. Raises ValueError with the reason."""
    if not isinstance(value, dict) and normalise(value) in ("", "off", "none"):
        return None
    parts = {key: part for key, part in with_clean_keys(value).items() if part is not None}
    if unknown := parts.keys() - _PARTS:
        key = min(unknown)
        raise ValueError(f"it has no part '{key}'; {did_you_mean(key, _PARTS)}")

    def part(key: str, read: Callable[[object], str]) -> str:
        """Reads one required part of the request, and names that part in any error."""
        if key not in parts:
            raise ValueError(f"it needs the part {key}")
        try:
            return read(parts[key])
        except ValueError as error:
            raise ValueError(f"for its {key}, {error}") from None

    method = part("method", one_of("get", "post", "put", "patch", "delete")).upper()
    request = Request(part("conn_id", read_line), method, part("path", _path), parts.get("json"), parts.get("form"))
    _check_body(request)
    return request


def _path(value: object) -> str:
    """Reads a request's path. A whole URL is refused, so that only the Connection decides where requests go."""
    path = read_line(value)
    if re.match(r"\w+://|//", path) or "#" in path:
        raise ValueError("write a path such as /users/{id}: the host belongs in the Connection")
    return "/" + path.removeprefix("/")


def _check_body(request: Request) -> None:
    """Refuses a request whose body is malformed, or that does not say which account it is about."""
    if request.json is not None and request.form is not None:
        raise ValueError("it has both json and form")
    if not isinstance(request.json, dict | list | None):
        raise ValueError('its json must be an object, such as {"email": "{email}"}')
    form = {} if request.form is None else request.form
    if not isinstance(form, dict) or any(isinstance(each, dict | list) for each in form.values()):
        raise ValueError('its form must be an object of plain values, such as {"user[email]": "{email}"}')
    if unknown := request.fields.difference(_FIELDS):
        name = min(unknown)
        raise ValueError(f"there is no {{{name}}} to fill in; {did_you_mean(name, _FIELDS)}")
    if not request.fields:
        raise ValueError("it must name the account, with {id}, {email} or {username}")
