"""The settings in force for one manager, and where each came from."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from activation_escalation.model import Manager
from activation_escalation.settings.durations import LONGEST, format_duration
from activation_escalation.settings.fields import BadSetting, read_section
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.variable import Settings
from activation_escalation.text.cleaning import did_you_mean, normalise

BUILT_IN = "the built-in default"
APPLICATION = "the manager's own attribute"
TABLE = "the settings table"
TRIAL = "--set"


@dataclass(frozen=True)
class ResolvedPolicy:
    policy: Policy
    sources: Mapping[str, str]


def resolve(
    manager: Manager,
    settings: Settings,
    table_row: Mapping[str, Any] | None = None,
    known_actions: Collection[str] | None = None,
    trial: Mapping[str, Any] | None = None,
    *,
    must_agree: bool = True,
) -> ResolvedPolicy:
    """Works out a manager's settings. Each comes from the strongest source that gives it, and the result says which.

    From weakest to strongest, the sources are the Variable's defaults, the application's own periods, the manager's
    entry in the Variable, its `table_row` in the settings table, and a `trial` with --set. With `must_agree`, settings
    that do not fit together are refused. `known_actions` is None where the DAG's actions cannot be known.
    """

    def layer(raw: object, source: str) -> Policy:
        """Checks the settings that one source gives. It passes over those that only other applications read."""
        return read_section(settings.policy_model, {} if raw is None else raw, source, settings.others_policy_keys)

    entry = f"managers.{manager.id} of {settings.source}"
    defaults = f"defaults of {settings.source}"
    overrides = {
        entry: layer(settings.managers.get(normalise(manager.id)), entry),
        TABLE: layer(table_row, TABLE),
        TRIAL: layer(trial, TRIAL),
    }
    layers = {  # The weakest comes first.
        defaults: layer(settings.defaults, defaults),
        APPLICATION: _own_periods(manager, {key for given in overrides.values() for key in given.model_fields_set}),
        **overrides,
    }
    values: dict[str, Any] = {"actions": {}}
    sources = dict.fromkeys(settings.policy_model.model_fields, BUILT_IN)
    for source, given in layers.items():
        for key in given.model_fields_set:
            values[key] = {**values[key], **given.actions} if key == "actions" else getattr(given, key)
            sources[key] = source
    if hours := values.get("send_between"):
        values["send_between"] = replace(hours, zone=settings.timezone)
    policy = settings.policy_model.model_construct(**values)
    if must_agree:
        _check_together(policy, sources, known_actions)
    return ResolvedPolicy(policy, sources)


def _own_periods(manager: Manager, overridden: set[str]) -> Policy:
    """Returns the periods that the manager has in the application itself, which replace our defaults.

    It skips those that our settings override, so that a bad value in the application does no harm then.
    """
    values: dict[str, Any] = {}
    for key, stored in manager.periods.items():
        number = normalise(stored or "")
        if key in overridden or not number:
            continue
        if not re.fullmatch(r"-?[0-9]{1,12}(\.[0-9]*)?", number) or float(number) > LONGEST.total_seconds():
            raise BadSetting(key, stored, APPLICATION, "it must be a number of seconds, up to 100 years")
        seconds = int(float(number))
        if seconds > 0:
            period = timedelta(seconds=seconds)
            values[key] = (period,) if key == "resend_after" else period
    return Policy.model_construct(**values)


def _check_together(policy: Policy, sources: Mapping[str, str], known_actions: Collection[str] | None) -> None:
    """Raises BadSetting if settings that are each valid do not fit together."""

    def refuse(key: str, reason: str) -> BadSetting:
        """Returns the error for one setting, which names its value and where that came from."""
        return BadSetting(key, policy.describe(key), sources[key], reason)

    # An application may allow its own periods in any order, so those are not refused.
    last = max(policy.resend_after, default=None)
    if last and policy.purge_after and policy.purge_after <= last and sources["purge_after"] != APPLICATION:
        reminder = f"{format_duration(last)}, from {sources['resend_after']}"
        raise refuse("purge_after", f"it must be later than the last reminder ({reminder})")
    for name, period in policy.actions.items():
        if period and known_actions is not None and name not in known_actions:
            hint = (
                did_you_mean(name, known_actions)
                if known_actions
                else "pass it to build_dag, and let Airflow read that file"
            )
            raise refuse("actions", f"the DAG has no action '{name}' that runs by age; {hint}")
    for name in policy.purge_waits_for:
        if name not in policy.actions:
            raise refuse("purge_waits_for", f"'{name}' has no period under actions")
    for language, template in {"": policy.template, **policy.translations}.items():
        try:
            if template:
                template.try_rendering(purges=bool(policy.purge_after), reminders=len(policy.resend_after) or 1)
        except ValueError as error:
            if language:
                raise refuse("translations", f"in {language}, {error}") from None
            raise refuse("template", str(error)) from None
