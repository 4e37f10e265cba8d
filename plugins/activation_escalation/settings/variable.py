"""The Variable: what holds for the whole site."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from datetime import timedelta
from functools import cache
from typing import Annotated, Any, ClassVar
from zoneinfo import ZoneInfo, available_timezones

from pydantic import PlainValidator

from activation_escalation.errors import SettingsError
from activation_escalation.settings.fields import (
    BadSetting,
    Boolean,
    Duration,
    Section,
    Text,
    listed,
    one_of,
    prose,
    read_keys,
    read_section,
    url_pattern,
    whole_number,
)
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.request import Request, read_request
from activation_escalation.text.addresses import Mailbox, parse_mailbox
from activation_escalation.text.cleaning import MAX_CHARACTERS, read_json, suggest, trim, with_clean_keys, word
from activation_escalation.text.privacy import digest
from activation_escalation.text.site_names import NAME

MOST_NOTIFIED = 20


def source_of(name: str) -> str:
    return f"the Variable '{name}'"


@cache
def _zones() -> dict[str, str]:
    # PostgreSQL reads a name such as CET as a fixed offset, and would miss daylight saving.
    return {name.lower(): name for name in available_timezones() if "/" in name or name in ("UTC", "GMT")}


def _zone(value: object) -> ZoneInfo:
    """Reads a time zone's name in any letter case. It refuses one such as CET, which PostgreSQL would misread."""
    name = word(value).replace(" ", "_")
    if name not in _zones():
        close = suggest(name.title(), _zones().values())
        hint = close if close.endswith("?") else "write one such as 'Australia/Sydney' or 'UTC'"
        raise ValueError(f"it is not a time zone of the form Area/City; {hint}")
    return ZoneInfo(_zones()[name])


def _site_name(value: object) -> str:
    name = prose(value)
    if len(name) > 200:
        raise ValueError("it has at most 200 characters")
    return name


def _seconds_between_mails(value: object) -> float | None:
    """Reads the setting send_rate, such as "30 per minute", as the seconds from one mail to the next."""
    if word(value) in ("off", "none", ""):
        return None
    rate = re.fullmatch(r"([0-9]{1,9}(?:\.[0-9]+)?) ?(?:/|per|an?) ?(s|m|h)(?:ec|econd|in|inute|our)?", word(value))
    if not rate or not float(rate[1]):
        raise ValueError("write a rate such as '30 per minute' or '1/second', or 'off'")
    seconds = {"s": 1, "m": 60, "h": 3600}[rate[2]] / float(rate[1])
    if seconds > 60:
        raise ValueError("the slowest rate is 1 per minute; use max_reminders to send less than that")
    return seconds


def _addresses(value: object) -> tuple[str, ...]:
    """Reads a list, or one text with commas, semicolons or line breaks. A name before an address is dropped."""
    texts = [str(item) for item in listed(value) if word(item) not in ("", "off", "none", "false")]
    if sum(text.count("@") for text in texts) > MOST_NOTIFIED or sum(map(len, texts)) > 10_000:
        raise ValueError(f"it takes at most {MOST_NOTIFIED} addresses")
    entries = [entry for text in texts for entry in re.findall(r'(?:"[^"]*"|[^,;\n])+', text) if trim(entry)]
    addresses = [parse_mailbox(entry).address for entry in entries]
    return tuple({address.lower(): address for address in addresses}.values())


Zone = Annotated[ZoneInfo | None, PlainValidator(_zone)]


class Settings(Section):
    """The settings that every application reads. Each application adds its own keys in a subclass."""

    needs: ClassVar[tuple[str, ...]] = ()
    policy_model: ClassVar[type[Policy]] = Policy
    _name: str = NAME
    _digest: str = ""
    _problem: str = ""
    _unread: frozenset[str] = frozenset()
    _others_policy_keys: frozenset[str] = frozenset()

    application: str = ""
    timezone: Annotated[ZoneInfo, PlainValidator(_zone)] = ZoneInfo("UTC")
    stored_timezone: Zone = None
    sender: Annotated[Mailbox | None, PlainValidator(lambda value: parse_mailbox(prose(value)))] = None
    site_name: Annotated[str, PlainValidator(_site_name)] = ""
    accounts_conn_id: Text = "accounts_db"
    smtp_conn_id: Text = "smtp_default"
    smtp_connections: Annotated[int, PlainValidator(whole_number(1, 32))] = 1
    send_rate: Annotated[float | None, PlainValidator(_seconds_between_mails)] = None
    busy_wait: Duration = timedelta(minutes=35)
    skip_idle_managers: Boolean = False
    notify: Annotated[tuple[str, ...], PlainValidator(_addresses)] = ()
    activation_url: Annotated[str, PlainValidator(url_pattern)] = ""

    resend_request: Annotated[Request | None, PlainValidator(read_request)] = None
    delete_request: Annotated[Request | None, PlainValidator(read_request)] = None
    # These two are read manager by manager, so that one bad entry fails one manager.
    defaults: Any = None
    managers: Annotated[Mapping[str, Any], PlainValidator(lambda value: with_clean_keys(value or {}, ids=True))] = {}

    @property
    def full_name(self) -> str:
        return self._name

    @property
    def digest(self) -> str:
        """Returns a digest that changes with anything in the Variable."""
        return self._digest

    @property
    def problem(self) -> str:
        """Returns what is wrong with the Variable, if these are only the keys that `salvage` could read."""
        return self._problem

    @property
    def source(self) -> str:
        return source_of(self._name)

    @property
    def stored_zone(self) -> ZoneInfo:
        return self.stored_timezone or self.timezone

    @property
    def others_policy_keys(self) -> frozenset[str]:
        """Returns the per-manager keys that only other applications read."""
        return self._others_policy_keys

    def unread_keys(self, in_table: Collection[str]) -> list[str]:
        """Returns the settings that are given but that only another application reads, so that we can warn of them.

        `in_table` has the settings that the settings table gives.
        """
        keys = set(in_table)
        for section in (self.defaults, *self.managers.values()):
            with suppress(ValueError):  # A malformed entry is reported when its manager runs.
                keys.update(with_clean_keys(section))
        return sorted(self._unread | (keys & self._others_policy_keys))


def read_variable(variable: str | Mapping[str, Any], models: Mapping[str, type[Settings]], name: str) -> Settings:
    """Reads and checks the Variable. `models` has each application's settings, and the first is the default."""
    source = source_of(name)
    given = read_keys(read_json(variable, source) if isinstance(variable, str) else variable, source)
    try:
        application = one_of(*models)(given.get("application", next(iter(models))))
    except ValueError as error:
        raise BadSetting("application", given["application"], source, str(error)) from None
    model = models[application]
    site_keys = {key for each in models.values() for key in each.model_fields}
    unread = frozenset(given.keys() & site_keys - model.model_fields.keys())
    if misplaced := given.keys() & (model.policy_model.model_fields.keys() - site_keys):
        key = min(misplaced)
        raise BadSetting(key, given[key], source, "it is a manager's setting, so put it under defaults")
    settings = read_section(model, given | {"application": application}, source, unread)
    if missing := set(model.needs) - settings.model_fields_set:
        key = min(missing)
        default = "" if "application" in given else " If yours is another, name it with the key application."
        raise SettingsError(f"The application '{application}' needs the key {key} in {source}.{default}")
    policy_keys = {key for each in models.values() for key in each.policy_model.model_fields}
    settings._name = name
    settings._unread = unread
    settings._digest = digest(repr(given))
    settings._others_policy_keys = frozenset(policy_keys - model.policy_model.model_fields.keys())
    return settings


def salvage(variable: str, name: str, problem: str) -> Settings:
    """Returns those keys of a refused Variable that are enough to stop the site, and to tell someone."""
    usable = {}
    for key in ("accounts_conn_id", "smtp_conn_id", "sender", "notify", "timezone"):
        # Each is read by itself, because the text as a whole may not be JSON.
        if found := re.search(rf'(?i)"\s*{key}\s*"\s*:\s*', variable[:MAX_CHARACTERS]):
            with suppress(ValueError, RecursionError, SettingsError):
                value, _ = json.JSONDecoder().raw_decode(variable, found.end())
                read_section(Settings, {key: value}, name)
                usable[key] = value
    settings = read_section(Settings, usable, name)
    settings._name = name
    settings._problem = problem
    return settings
