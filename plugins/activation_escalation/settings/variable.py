"""The Variable: what holds for the whole site."""

import re
from collections.abc import Mapping
from datetime import timedelta
from functools import cache
from typing import Annotated, Any
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo, available_timezones

from pydantic import PlainValidator

from activation_escalation.addresses import Mailbox, parse_mailbox
from activation_escalation.cleaning import keyed, read_json, suggest, trim, word
from activation_escalation.errors import SettingsError
from activation_escalation.settings.fields import (
    Boolean,
    Duration,
    Section,
    Text,
    listed,
    one_of,
    read_section,
    text,
    whole_number,
)
from activation_escalation.statements import translate

NAME = "activation_escalation"
SOURCE = f"the Variable '{NAME}'"

FOR_SOME_APPLICATIONS = frozenset(
    {"stored_timezone", "statements", "activation_url", "hold_when", "signing_salt", "link_mode", "user_table"}
    | {"owned_tables", "link_lifetime", "renew_links", "secret_conn_id", "reminder_flag"}
)
_NEEDS = {
    "matrix": ("timezone",),
    "sql": ("statements",),
    "django-registration": ("activation_url",),
    "django-registration-redux": ("activation_url",),
    "django-allauth": ("activation_url",),
}


@cache
def _zones() -> dict[str, str]:
    # PostgreSQL reads a name such as CET as a fixed offset, and would miss daylight saving.
    return {name.lower(): name for name in available_timezones() if "/" in name or name in ("UTC", "GMT")}


def _zone(value: object) -> ZoneInfo:
    name = word(value).replace(" ", "_")
    if name not in _zones():
        close = suggest(name.title(), _zones().values())
        hint = close if close.endswith("?") else "write one such as 'Australia/Sydney' or 'UTC'"
        raise ValueError(f"it is not a time zone of the form Area/City; {hint}")
    return ZoneInfo(_zones()[name])


def url_pattern(value: object) -> str:
    pattern = re.sub(r"\{ *(key|id) *\}", lambda found: f"{{{found[1].lower()}}}", text(value), flags=re.I)
    parts = urlsplit(pattern)
    if parts.scheme not in ("http", "https") or not parts.netloc or " " in pattern or "{key}" not in pattern:
        raise ValueError("it must be an http or https URL with {key} where the activation key goes")
    if re.search("[{}]", re.sub(r"\{(key|id)\}", "", pattern)):
        raise ValueError("only {key} and {id} may stand in braces")
    return pattern


def _site_name(value: object) -> str:
    if len(name := text(value)) > 200:
        raise ValueError("it has at most 200 characters")
    return name


def _statements(value: object) -> str | dict[str, str]:
    if isinstance(value, str):
        return text(value)
    statements = {name: listed(body) for name, body in keyed(value).items()}
    if not statements or not all(isinstance(line, str) for lines in statements.values() for line in lines):
        raise ValueError('it must be a file name, or an object such as {"pending": "SELECT ..."}')
    return {name: "\n".join(lines) for name, lines in statements.items()}


def _condition(value: object) -> str:
    commands = translate(re.sub(r"(?i)^where\b", "", trim(value))) if isinstance(value, str) else []
    if len(commands) != 1 or re.search(r"%\(\w+\)s", commands[0].replace("%%", "")):
        raise ValueError('it must be one SQL condition on the user\'s row u, such as "u.api_calls > 0"')
    return commands[0]


def _seconds_between_mails(value: object) -> float | None:
    if word(value) in ("off", "none", ""):
        return None
    rate = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(?:/|per|an?) ?(s|m|h)(?:ec|econd|in|inute|our)?", word(value))
    if not rate or not float(rate[1]):
        raise ValueError("write a rate such as '30 per minute' or '1/second', or 'off'")
    seconds = {"s": 1, "m": 60, "h": 3600}[rate[2]] / float(rate[1])
    if seconds > 60:
        raise ValueError("the slowest rate is 1 per minute; use max_reminders to send less than that")
    return seconds


class Settings(Section):
    application: Annotated[str, PlainValidator(one_of(*_NEEDS))] = "matrix"
    timezone: Annotated[ZoneInfo, PlainValidator(_zone)] = ZoneInfo("UTC")
    stored_timezone: Annotated[ZoneInfo | None, PlainValidator(_zone)] = None
    sender: Annotated[Mailbox | None, PlainValidator(lambda value: parse_mailbox(text(value)))] = None
    site_name: Annotated[str, PlainValidator(_site_name)] = ""
    accounts_conn_id: Text = "accounts_db"
    smtp_conn_id: Text = "smtp_default"
    smtp_connections: Annotated[int, PlainValidator(whole_number(1, 32))] = 1
    send_rate: Annotated[float | None, PlainValidator(_seconds_between_mails)] = None
    busy_wait: Duration = timedelta(minutes=35)
    skip_idle_managers: Boolean = False

    statements: Annotated[str | Mapping[str, str], PlainValidator(_statements)] = ""
    activation_url: Annotated[str, PlainValidator(url_pattern)] = ""
    hold_when: Annotated[str, PlainValidator(_condition)] = ""
    signing_salt: Text = ""
    link_mode: Annotated[str, PlainValidator(one_of("auto", "signed", "stored", "code"))] = "auto"
    user_table: Text = ""
    owned_tables: Annotated[tuple[str, ...], PlainValidator(lambda value: tuple(map(text, listed(value))))] = ()
    link_lifetime: Duration = None
    renew_links: Boolean = False
    secret_conn_id: Text = "django_secret_key"

    # Read manager by manager, so that one bad entry fails one manager.
    defaults: Any = None
    managers: Annotated[Mapping[str, Any], PlainValidator(lambda value: keyed(value or {}, ids=True))] = {}

    @property
    def stored_zone(self) -> ZoneInfo:
        return self.stored_timezone or self.timezone


def read_settings(variable: str | Mapping[str, Any]) -> Settings:
    raw = read_json(variable, SOURCE) if isinstance(variable, str) else variable
    settings = read_section(Settings, raw, SOURCE)
    for key in _NEEDS[settings.application]:
        if key not in settings.model_fields_set:
            raise SettingsError(f"The application '{settings.application}' needs the key {key} in {SOURCE}.")
    return settings
