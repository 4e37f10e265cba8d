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
    as_list,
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
from activation_escalation.text.cleaning import (
    MAX_CHARACTERS,
    did_you_mean,
    normalise,
    read_json,
    trim,
    with_clean_keys,
)
from activation_escalation.text.privacy import digest
from activation_escalation.text.site_names import NAME

MOST_NOTIFIED = 20


def source_of(name: str) -> str:
    """Returns how messages refer to the Variable of the site with that full name."""
    return f"the Variable '{name}'"


@cache
def _zones() -> dict[str, str]:
    """Returns the time zones that the settings may name, by their names in lower case."""
    # PostgreSQL reads a name such as CET as a fixed offset, and would miss daylight saving.
    return {name.lower(): name for name in available_timezones() if "/" in name or name in ("UTC", "GMT")}


def _zone(value: object) -> ZoneInfo:
    """Reads a time zone's name in any letter case. It refuses one such as CET, which PostgreSQL would misread."""
    name = normalise(value).replace(" ", "_")
    if name not in _zones():
        close = did_you_mean(name.title(), _zones().values())
        hint = close if close.endswith("?") else "write one such as 'Australia/Sydney' or 'UTC'"
        raise ValueError(f"it is not a time zone of the form Area/City; {hint}")
    return ZoneInfo(_zones()[name])


def _site_name(value: object) -> str:
    """Reads the setting site_name, which reminders show."""
    name = prose(value)
    if len(name) > 200:
        raise ValueError("it has at most 200 characters")
    return name


def _seconds_between_mails(value: object) -> float | None:
    """Reads the setting send_rate, such as "30 per minute", as the seconds from one mail to the next."""
    if normalise(value) in ("off", "none", ""):
        return None
    rate = re.fullmatch(
        r"([0-9]{1,9}(?:\.[0-9]+)?) ?(?:/|per|an?) ?(s|m|h)(?:ec|econd|in|inute|our)?", normalise(value)
    )
    if not rate or not float(rate[1]):
        raise ValueError("write a rate such as '30 per minute' or '1/second', or 'off'")
    seconds = {"s": 1, "m": 60, "h": 3600}[rate[2]] / float(rate[1])
    if seconds > 60:
        raise ValueError("the slowest rate is 1 per minute; use max_reminders to send less than that")
    return seconds


def _addresses(value: object) -> tuple[str, ...]:
    """Reads the setting notify: a list of addresses, or one text with commas, semicolons or line breaks between.

    It drops a name before an address, and an address that stands twice.
    """
    texts = [str(item) for item in as_list(value) if normalise(item) not in ("", "off", "none", "false")]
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
        """Returns the name of the site's DAG, Variable and schema."""
        return self._name

    @property
    def digest(self) -> str:
        """Returns a hash of the whole Variable, by which a run sees that the settings have changed."""
        return self._digest

    @property
    def problem(self) -> str:
        """Returns why the Variable was refused, or "" if it is valid.

        Of a refused Variable, only the few keys are read that we need to stop the site and to tell an operator.
        """
        return self._problem

    @property
    def source(self) -> str:
        """Returns how messages refer to this Variable."""
        return source_of(self._name)

    @property
    def stored_zone(self) -> ZoneInfo:
        """Returns the time zone of those times in the site's database that have none."""
        return self.stored_timezone or self.timezone

    @property
    def others_policy_keys(self) -> frozenset[str]:
        """Returns the settings of a manager that only other applications read. They get a warning, not an error."""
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
    """Reads and checks the Variable. `models` has each application's settings, and the first is the default.

    A key that only another application reads is no error. It is noted, so that runs can warn of it.
    """
    source = source_of(name)
    given = read_keys(read_json(variable, source) if isinstance(variable, str) else variable, source)
    try:
        application = one_of(*models)(given.get("application", next(iter(models))))
    except ValueError as error:
        raise BadSetting("application", given["application"], source, str(error)) from None
    model = models[application]
    all_site_keys = {key for each in models.values() for key in each.model_fields}
    all_manager_keys = {key for each in models.values() for key in each.policy_model.model_fields}
    own_manager_keys = set(model.policy_model.model_fields)

    if misplaced := given.keys() & (own_manager_keys - all_site_keys):
        key = min(misplaced)
        raise BadSetting(key, given[key], source, "it is a manager's setting, so put it under defaults")
    for_other_applications = frozenset(given.keys() & (all_site_keys - model.model_fields.keys()))
    settings = read_section(model, given | {"application": application}, source, ignore=for_other_applications)
    if missing := set(model.needs) - settings.model_fields_set:
        hint = "" if "application" in given else " If yours is another, name it with the key application."
        raise SettingsError(f"The application '{application}' needs the key {min(missing)} in {source}.{hint}")

    settings._name = name
    settings._unread = for_other_applications
    settings._digest = digest(repr(given))
    settings._others_policy_keys = frozenset(all_manager_keys - own_manager_keys)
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
