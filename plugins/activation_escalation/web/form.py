"""A manager's settings form: from the settings in force to fields, and back through a review."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from functools import cached_property
from typing import Any

from activation_escalation.engine.site import Site
from activation_escalation.errors import SettingsError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.model import Manager
from activation_escalation.planning.survey import Survey
from activation_escalation.planning.waves import Waves
from activation_escalation.purging import decide as purging
from activation_escalation.purging.limit import limit_of
from activation_escalation.reminding import decide as reminding
from activation_escalation.schedule.decisions import Delete, Wait
from activation_escalation.schedule.timeline import DELETE, PURGE, RESEND, Timeline
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.fields import BadSetting, read_section, whole_number
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.precedence import TABLE, ResolvedPolicy, resolve
from activation_escalation.settings.template import PARTS
from activation_escalation.settings.translations import BadTranslation, read_translations, tag
from activation_escalation.text.cleaning import keyed, read_json, trim
from activation_escalation.text.privacy import digest

_SLOT = re.compile(r"translation([0-9]{1,3})_(language|subject|text|html)")
_MAILS = ("template", "translations")
Values = dict[str, Any]
"""By key: a line of text, or for `_MAILS` an object."""


def line_fields(site: Site) -> dict[str, Any]:
    """The settings that fit on one line, each with its `title` and `description`."""
    return {key: field for key, field in site.settings.policy_model.model_fields.items() if field.title}


def _values_of(site: Site, policy: Policy) -> Values:
    return {key: policy.describe(key) for key in line_fields(site)} | {key: _tidy(key, policy) for key in _MAILS}


def _inherited(site: Site, manager: Manager) -> Values:
    """What would be in force without the manager's row in the settings table."""
    with suppress(SettingsError):
        return _values_of(site, resolve(manager, site.settings, must_agree=False).policy)
    return dict.fromkeys(line_fields(site), "") | {key: {} for key in _MAILS}


def _stored(site: Site, manager: Manager) -> Values:
    """As they were written, since they may be invalid."""
    texts, values = site.settings_table.texts(manager.id), Values()
    for key in texts.keys() & {*line_fields(site), *_MAILS}:
        values[key] = {} if key in _MAILS else texts[key]
        with suppress(ValueError, SettingsError):
            if key in (*_MAILS, "actions"):
                found = keyed(read_json(texts[key], TABLE))
                values[key] = ", ".join(f"{a}: {b}" for a, b in found.items()) if key == "actions" else found
    if "translations" in values:
        given = values["translations"].items()
        values["translations"] = {tag(key) or key: parts if isinstance(parts, dict) else {} for key, parts in given}
    return values


def shown_fields(site: Site, manager: Manager) -> dict[str, str]:
    """The values in force, wherever they come from."""
    values = _inherited(site, manager) | _stored(site, manager)
    fields = {key: values[key] for key in line_fields(site)}
    for place, (language, parts) in enumerate(values["translations"].items(), 1):
        fields |= {f"translation{place}_language": language, **_template_fields(f"translation{place}", parts)}
    return fields | _template_fields("template", values["template"])


def _template_fields(slot: str, parts: Mapping[str, object]) -> dict[str, str]:
    return {f"{slot}_{part}": str(parts.get(part) or "") for part in PARTS}


def _template_in(fields: Mapping[str, str], slot: str) -> dict[str, str]:
    return {part: text for part in PARTS if trim(text := fields.get(f"{slot}_{part}", ""))}


def translation_slots(fields: Mapping[str, str], *, spare: bool = False) -> list[str]:
    """What the names of each translation's fields start with. The `spare` one is empty, for adding a language."""
    numbers = {int(found[1]) for key, text in fields.items() if (found := _SLOT.fullmatch(key)) and trim(text)}
    return [f"translation{number}" for number in sorted(numbers) + [max(numbers, default=0) + 1] * spare]


def _as_a_browser_returns(value: object) -> str:
    return json.dumps(value, sort_keys=True).replace("\\r\\n", "\\n")


class Proposal:
    """What somebody typed. A field that is empty, or still shows its inherited value, stays out of the table."""

    def __init__(
        self, site: Site, manager: Manager, form: Mapping[str, str], known_actions: Collection[str] | None
    ) -> None:
        self._site, self._manager = site, manager
        self._inherited, self._stored = _inherited(site, manager), _stored(site, manager)
        self.fields = {key: form.get(key, value) for key, value in shown_fields(site, manager).items()}
        self.fields |= {key: value for key, value in form.items() if _SLOT.fullmatch(key)}
        self.errors: dict[str, str] = {}
        self.wrong_number = False
        self.row: dict[str, Any] = {}
        self.resolved: ResolvedPolicy | None = None
        for key, value in self._own_values().items():
            try:
                self.row[key] = _tidy(key, read_section(site.settings.policy_model, {key: value}, TABLE))
            except SettingsError as error:
                self.errors[key] = error.reason if isinstance(error, BadSetting) else str(error)
        if not self.errors:
            try:
                self.resolved = site.resolve(manager, self.row, known_actions)
            except SettingsError as error:
                key = error.key if isinstance(error, BadSetting) else ""
                self.errors[key if key in site.settings.policy_model.model_fields else ""] = (
                    error.reason if isinstance(error, BadSetting) and key in self.row else str(error)
                )

    def _own_values(self) -> Values:
        typed: Values = {key: trim(self.fields[key]) for key in line_fields(self._site) if trim(self.fields[key])}
        if parts := _template_in(self.fields, "template"):
            typed["template"] = parts
        if (translations := self._translations()) or self._inherited["translations"]:
            typed["translations"] = translations
        return {
            key: value
            for key, value in typed.items()
            if key in self._stored or _as_a_browser_returns(value) != _as_a_browser_returns(self._inherited[key])
        }

    def _translations(self) -> dict[str, dict[str, str]]:
        """One by one, so that an error stands beside its own fields."""
        translations: dict[str, dict[str, str]] = {}
        for slot in translation_slots(self.fields):
            language, parts = self.fields.get(f"{slot}_language", ""), _template_in(self.fields, slot)
            try:
                (name,) = read_translations({language: parts})
                if name in translations:
                    raise ValueError(f"there is already one for {name}")
                translations[name] = parts
            except ValueError as error:
                is_about_text = isinstance(error, BadTranslation)
                self.errors[f"{slot}_text" if is_about_text else f"{slot}_language"] = str(error)
        return translations

    @property
    def token(self) -> str:
        """Ties the Save button to the very values that were reviewed."""
        return digest(json.dumps([self.row, self._stored, self._inherited], sort_keys=True))

    def is_approved(self, form: Mapping[str, str]) -> bool:
        """It has been reviewed, and if it deletes accounts at once, their number has been typed."""
        if form.get("reviewed") != self.token:
            return False
        self.wrong_number = bool(self.newly_due.to_delete)
        with suppress(ValueError):
            self.wrong_number &= whole_number(0, 100_000_000)(form.get("count", "")) != self.newly_due.to_delete
        return not self.wrong_number

    @cached_property
    def _current(self) -> Policy | None:
        with suppress(SettingsError):
            return self._site.policy(self._manager).policy
        return None

    @property
    def changes(self) -> dict[str, tuple[str, str]]:
        """From the value in force to the new one. The ledger gets it, so it has no text of a mail."""
        before = _values_of(self._site, self._current) if self._current else self._inherited | self._stored
        after = _values_of(self._site, self.resolved.policy) if self.resolved else before
        changes = {}
        for key, new in after.items():
            old, moves = before[key], (key in self.row) != (key in self._stored)
            if old != new or moves:
                place = "" if not moves else " (set here)" if key in self.row else " (inherited)"
                changes[key] = (
                    _in_short(key, old, old),
                    _in_short(key, new, old) + place * (old == new or key not in self.row),
                )
        return changes

    @cached_property
    def newly_due(self) -> Survey:
        """What would be due at once that is not due as things stand."""
        job = Job(self._site, self._manager, Run(), self.resolved)
        current, now = Job.despite_bad_settings(self._site, self._manager), job.clock.now()
        will_halt = bool(job.doubts.standing) or not limit_of(job).permit()
        has_halted = not will_halt and not limit_of(current).permit()
        waves, current_waves = job.planner.waves(), current.planner.waves()
        due: Counter[str] = Counter()
        for timeline in job.planner.everyone():
            before = _due_steps(replace(timeline, policy=current.policy), now, current_waves)
            due.update(_due_steps(timeline, now, waves) - (before - {PURGE, DELETE} if has_halted else before))
        to_delete = due.pop(DELETE, 0)
        return Survey(due=dict(due), to_delete=to_delete)

    def save(self) -> None:
        """Once this returns, no purge goes on by the old settings, and the page shows the effect of the new ones."""
        if changes := self.changes:
            self._site.ledger.create()
            job = Job(self._site, self._manager, Run(), self.resolved)
            with job.locks.deciding():
                self._site.settings_table.save(self._manager.id, self.row, changes)
            job.planner.take_stock(is_run=False)


def _in_short(key: str, value: Any, earlier: Any) -> str:
    if key == "template":
        return "none" if not value else "a text" if value == earlier else "a new text"
    if key == "translations":
        names = (name if earlier.get(name, parts) == parts else f"{name} (a new text)" for name, parts in value.items())
        return ", ".join(names) or "none"
    return str(value or "none")


def _due_steps(timeline: Timeline, now: datetime, waves: Waves) -> set[str]:
    """The steps that a run would take for the account, if it met none of its limits."""
    facts = purging.Facts(purging.Terms(now, purging.Permit(now, None)), now, trashed_at=timeline.history.trashed_at)
    if timeline.is_trashed:
        return {DELETE} if purging.decide_trashed(timeline, facts) == Delete() else set()
    steps = set(timeline.verdict(now, now).steps)
    if isinstance(reminding.decide(timeline, reminding.Facts(now, now, is_in_wave=waves.includes(timeline))), Wait):
        steps.discard(RESEND)
    return steps | {DELETE} if PURGE in steps and not timeline.policy.keep_in_trash else steps


def _tidy(key: str, policy: Policy) -> Any:
    """As the table holds it."""
    value = getattr(policy, key)
    if key == "template":
        return value.sources if value else {}
    if key == "translations":
        return {language: template.sources for language, template in value.items()}
    if key == "actions":
        return {name: format_duration(period) for name, period in value.items()}
    return value if key in ("max_reminders", "purge_limit") else policy.describe(key)
