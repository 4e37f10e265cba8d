"""The settings in force for one manager, and where each came from."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Annotated, Any

from pydantic import PlainValidator

from activation_escalation.cleaning import keyed, read_json, suggest, trim, word
from activation_escalation.model import Manager
from activation_escalation.settings.durations import LONGEST, format_duration, parse_duration
from activation_escalation.settings.fields import (
    BadSetting,
    Duration,
    Section,
    listed,
    one_of,
    read_section,
    whole_number,
)
from activation_escalation.settings.template import Template
from activation_escalation.settings.variable import SOURCE, Settings, url_pattern

MAX_REMINDERS_IN_A_LIST = 10
DEFAULT_GRACE = timedelta(days=3)
BUILT_IN = "the built-in default"
APPLICATION = "the manager's own attribute"
TABLE = "the settings table"


def _reminders(value: object) -> tuple[timedelta, ...]:
    if isinstance(value, str):
        # A text column or a form field holds a list as JSON, or with commas or semicolons between.
        is_json = trim(value).startswith("[")
        value = read_json(value, "resend_after") if is_json else re.split(r";|(?<![0-9]),", value)
    values = listed(value)
    if len(values) > MAX_REMINDERS_IN_A_LIST:
        raise ValueError(f"a list has at most {MAX_REMINDERS_IN_A_LIST} reminders")
    periods = [period for period in map(parse_duration, values) if period]
    if periods and len(periods) < len(values):
        raise ValueError("a list of reminders cannot hold 'off' or an empty entry")
    if periods != sorted(set(periods)):
        raise ValueError("each reminder must come later than the one before it")
    return tuple(periods)


def _purge_period(value: object) -> timedelta | None:
    period = parse_duration(value)
    if period and period < timedelta(hours=1):
        raise ValueError("it must be at least one hour")
    return period


def _action_periods(value: object) -> dict[str, timedelta | None]:
    return {name: parse_duration(period) for name, period in keyed(value or {}).items()}


def _names(value: object) -> tuple[str, ...]:
    return tuple(name for item in listed(value) for name in re.findall(r"[^ ,]+", word(item)) if name != "none")


def _link(value: object) -> str:
    return "" if word(value) in ("", "off", "none") else url_pattern(value)


def _template(value: object) -> Template | None:
    return None if value is None or value == "off" else Template(value)


Count = Annotated[int, PlainValidator(whole_number(0, 100_000_000))]


class Policy(Section):
    resend_after: Annotated[tuple[timedelta, ...], PlainValidator(_reminders)] = ()
    purge_after: Annotated[timedelta | None, PlainValidator(_purge_period)] = None
    keep_in_trash: Duration = None
    min_notice: Duration = None
    grace: Duration = DEFAULT_GRACE
    remind_until: Duration = None
    max_reminders: Count = 1000
    purge_limit: Count = 1000
    reminder_flag: Annotated[str, PlainValidator(one_of("auto", "retype", "notice"))] = "auto"
    activation_url: Annotated[str, PlainValidator(_link)] = ""
    template: Annotated[Template | None, PlainValidator(_template)] = None
    actions: Annotated[Mapping[str, timedelta | None], PlainValidator(_action_periods)] = {}
    purge_waits_for: Annotated[tuple[str, ...], PlainValidator(_names)] = ()

    @property
    def reminder_periods(self) -> tuple[timedelta, ...]:
        """`min_notice` adds a reminder when the purge falls due, or brings the first forward to then."""
        if self.min_notice and self.purge_after:
            return (min([*self.resend_after[:1], self.purge_after]), *self.resend_after[1:])
        return self.resend_after

    def describe(self, key: str) -> str:
        value = getattr(self, key)
        if key == "resend_after":
            return ", ".join(map(format_duration, value)) or "off"
        if key == "actions":
            return ", ".join(f"{name}: {format_duration(period)}" for name, period in value.items()) or "none"
        if key == "purge_waits_for":
            return ", ".join(value) or "none"
        if key == "template":
            return "set" if value else "none"
        if key in ("purge_after", "grace", "remind_until") or isinstance(value, timedelta):
            return format_duration(value)
        return "none" if value in (None, "") else str(value)


@dataclass(frozen=True)
class ResolvedPolicy:
    policy: Policy
    sources: Mapping[str, str]


def resolve(
    manager: Manager,
    settings: Settings,
    table_row: Mapping[str, Any] | None = None,
    known_actions: Collection[str] | None = None,
) -> ResolvedPolicy:
    """Rank the layers. `known_actions` is None where the DAG's actions cannot be known."""
    entry = f"managers.{manager.id} of {SOURCE}"
    defaults = f"defaults of {SOURCE}"
    from_entry = read_section(Policy, _or_empty(settings.managers.get(word(manager.id))), entry)
    from_table = read_section(Policy, table_row or {}, TABLE)
    layers = {  # Weakest first.
        defaults: read_section(Policy, _or_empty(settings.defaults), defaults),
        APPLICATION: _own_periods(manager, from_entry.model_fields_set | from_table.model_fields_set),
        entry: from_entry,
        TABLE: from_table,
    }
    values: dict[str, Any] = {"actions": {}}
    sources = dict.fromkeys(Policy.model_fields, BUILT_IN)
    for source, layer in layers.items():
        for key in layer.model_fields_set:
            values[key] = {**values[key], **layer.actions} if key == "actions" else getattr(layer, key)
            sources[key] = source
    policy = Policy.model_construct(**values)
    _check_together(policy, sources, known_actions)
    return ResolvedPolicy(policy, sources)


def _or_empty(section: object) -> object:
    return {} if section is None else section


def _own_periods(manager: Manager, overridden: set[str]) -> Policy:
    values: dict[str, Any] = {}
    for key, held in manager.periods.items():
        if key in overridden or not word(held or ""):
            continue
        if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]*)?", word(held)) or float(word(held)) > LONGEST.total_seconds():
            raise BadSetting(key, held, APPLICATION, "it must be a number of seconds, up to 100 years")
        if (seconds := int(float(word(held)))) > 0:
            period = timedelta(seconds=seconds)
            values[key] = (period,) if key == "resend_after" else period
    return Policy.model_construct(**values)


def _check_together(policy: Policy, sources: Mapping[str, str], known_actions: Collection[str] | None) -> None:
    def refuse(key: str, reason: str) -> BadSetting:
        return BadSetting(key, policy.describe(key), sources[key], reason)

    last = max(policy.resend_after, default=None)
    if last and policy.purge_after and policy.purge_after <= last and sources["purge_after"] != APPLICATION:
        reminder = f"{format_duration(last)}, from {sources['resend_after']}"
        raise refuse("purge_after", f"it must be later than the last reminder ({reminder})")
    for name, period in policy.actions.items():
        if period and known_actions is not None and name not in known_actions:
            hint = suggest(name, known_actions) if known_actions else "pass it to build_dag(actions=[...])"
            raise refuse("actions", f"the DAG has no action '{name}'; {hint}")
    for name in policy.purge_waits_for:
        if name not in policy.actions:
            raise refuse("purge_waits_for", f"'{name}' has no period under actions")
    if policy.template:
        try:
            policy.template.rehearse(purges=bool(policy.purge_after), reminders=len(policy.resend_after) or 1)
        except ValueError as error:
            raise refuse("template", str(error)) from None
