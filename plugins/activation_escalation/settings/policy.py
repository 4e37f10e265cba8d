"""The settings that a manager can have. The page makes its form from their titles and descriptions."""

import re
from collections.abc import Mapping
from datetime import timedelta
from functools import cached_property
from typing import Annotated

from pydantic import Field, PlainValidator

from activation_escalation.settings.durations import format_duration, parse_duration
from activation_escalation.settings.fields import (
    Duration,
    Section,
    as_list,
    one_of,
    url_pattern,
    whole_number,
)
from activation_escalation.settings.hours import Hours, parse_hours
from activation_escalation.settings.template import Template
from activation_escalation.settings.translations import read_translations
from activation_escalation.text.cleaning import normalise, read_json, trim, with_clean_keys

MAX_REMINDERS_IN_A_LIST = 10
DEFAULT_GRACE = timedelta(days=3)
AUTO = "auto"
OFF = "off"


def _reminders(value: object) -> tuple[timedelta, ...]:
    """Reads the setting resend_after: one age, or a rising list of ages."""
    if isinstance(value, str):
        # A text column or a form field holds a list as JSON, or with commas or semicolons between.
        is_json = trim(value).startswith("[")
        value = read_json(value, "resend_after") if is_json else re.split(r";|(?<![0-9]),", value)
    values = as_list(value)
    if len(values) > MAX_REMINDERS_IN_A_LIST:
        raise ValueError(f"a list has at most {MAX_REMINDERS_IN_A_LIST} reminders")
    periods = [period for period in map(parse_duration, values) if period]
    if periods and len(periods) < len(values):
        raise ValueError("a list of reminders cannot hold 'off' or an empty entry")
    if periods != sorted(set(periods)):
        raise ValueError("each reminder must come later than the one before it")
    return tuple(periods)


def _purge_period(value: object) -> timedelta | None:
    """Reads the setting purge_after. Under an hour is refused, because nobody would have time to activate."""
    period = parse_duration(value)
    if period and period < timedelta(hours=1):
        raise ValueError("it must be at least one hour")
    return period


def _action_periods(value: object) -> dict[str, timedelta | None]:
    """Reads the setting actions, which gives each action's age: as an object, or as "webhook: 7 days, other: off"."""
    if isinstance(value, str):
        entries = [entry.partition(":") for entry in re.split("[,;]", value) if normalise(entry) not in ("", "none")]
        if not all(colon for _, colon, _ in entries):
            raise ValueError("write a name, a colon and a period, such as 'webhook: 7 days'")
        value = {name: period for name, _, period in entries}
    return {name: parse_duration(period) for name, period in with_clean_keys(value or {}).items()}


def _names(value: object) -> tuple[str, ...]:
    """Reads the setting purge_waits_for: names of actions, in a list or with commas between."""
    return tuple(name for item in as_list(value) for name in re.findall(r"[^ ,]+", normalise(item)) if name != "none")


def _wave_limit(value: object) -> int | str:
    """Reads the setting wave_limit: "auto", "off", or the number of sign-ups in a day that make a wave."""
    if normalise(value) in ("auto", "automatic"):
        return AUTO
    if normalise(value) in ("off", "none", "never", "false", "0", ""):
        return OFF
    try:
        return whole_number(1, 100_000_000)(value)
    except ValueError:
        raise ValueError("write 'auto', 'off', or a whole number of sign-ups in a day, such as 500") from None


def _link(value: object) -> str:
    """Reads a manager's own activation_url. It is empty if the site's is to be used."""
    return "" if normalise(value) in ("", "off", "none") else url_pattern(value)


def _template(value: object) -> Template | None:
    """Reads the setting template. It is None if the usual mail is to be used."""
    return None if value is None or value == "off" else Template(value)


Reminders = Annotated[tuple[timedelta, ...], PlainValidator(_reminders)]
PurgePeriod = Annotated[timedelta | None, PlainValidator(_purge_period)]
Link = Annotated[str, PlainValidator(_link)]
ActionPeriods = Annotated[Mapping[str, timedelta | None], PlainValidator(_action_periods)]
Names = Annotated[tuple[str, ...], PlainValidator(_names)]
Count = Annotated[int, PlainValidator(whole_number(0, 100_000_000))]


class Policy(Section):
    resend_after: Reminders = Field(
        default=(), title="Remind after", description="As in “3 days”, “3 days, 10 days” or “off”."
    )
    purge_after: PurgePeriod = Field(default=None, title="Purge after", description="As in “2 weeks” or “off”.")
    keep_in_trash: Duration = Field(
        default=None, title="Keep in the trash", description="How long a purge can be undone."
    )
    min_notice: Duration = Field(
        default=None, title="Least notice", description="From the first reminder to the purge."
    )
    grace: Duration = Field(
        default=DEFAULT_GRACE, title="Grace", description="Time to activate after a reminder or a new link."
    )
    remind_until: Duration = Field(
        default=None, title="Remind until", description="Older accounts get no reminder, unless their purge needs one."
    )
    send_between: Annotated[Hours | None, PlainValidator(parse_hours)] = Field(
        default=None, title="Send between", description="As in “08:00-20:00”, in the site's time zone."
    )
    newcomers: Annotated[str, PlainValidator(one_of("hold", "restart"))] = Field(
        default="hold", title="Newcomers", description="Old accounts that turn up as pending: “hold” or “restart”."
    )
    max_reminders: Count = Field(default=1000, title="Reminders in a run", description="The rest wait.")
    purge_limit: Count = Field(default=1000, title="Purge limit", description="With more due, the purge halts.")
    wave_limit: Annotated[int | str, PlainValidator(_wave_limit)] = Field(
        default=AUTO,
        title="Wave limit",
        description="With more pending sign-ups from one day, their reminders wait. A number, “auto” or “off”.",
    )
    activation_url: Link = Field(default="", title="Activation link", description="With {key} where the key goes.")
    actions: ActionPeriods = Field(
        default={}, title="Actions", description="As in “webhook: 7 days”, or “webhook: off”."
    )
    purge_waits_for: Names = Field(default=(), title="Purge waits for", description="Names of actions.")
    template: Annotated[Template | None, PlainValidator(_template)] = None
    translations: Annotated[Mapping[str, Template], PlainValidator(read_translations)] = {}

    @property
    def reminder_periods(self) -> tuple[timedelta, ...]:
        """Returns the ages at which reminders are due.

        With `min_notice` nobody is purged unwarned, so the first reminder is due no later than the purge would be.
        """
        if not (self.min_notice and self.purge_after):
            return self.resend_after
        first = min(self.resend_after[0], self.purge_after) if self.resend_after else self.purge_after
        return (first, *self.resend_after[1:])

    @cached_property
    def allowed_reminders(self) -> tuple[timedelta, ...]:
        """Returns the ages of the reminders that can really go: those before `purge_after` and `remind_until`.

        If there is none, but `min_notice` demands a warning, the first reminder goes anyway.
        """
        end = min(self.purge_after or timedelta.max, self.remind_until or timedelta.max)
        if in_time := tuple(period for period in self.reminder_periods if period < end):
            return in_time
        if self.min_notice and self.purge_after:
            return self.reminder_periods[:1]
        return ()

    def describe(self, key: str) -> str:
        """Returns the setting's value as people write it."""
        value = getattr(self, key)
        if key == "resend_after":
            return ", ".join(map(format_duration, value)) or "off"
        if key == "actions":
            return ", ".join(f"{name}: {format_duration(period)}" for name, period in value.items()) or "none"
        if key in ("purge_waits_for", "translations"):
            return ", ".join(value) or "none"
        if key == "template":
            return "set" if value else "none"
        if key in ("purge_after", "grace", "remind_until") or isinstance(value, timedelta):
            return format_duration(value)
        if key == "send_between":
            return str(value or "off")
        return "none" if value in (None, "") else str(value)


def title_of(key: str) -> str:
    """Names a setting by its label on the page, and by its key, which the logs and the docs use."""
    field = Policy.model_fields.get(key)
    return f"{field.title} ({key})" if field and field.title else key
