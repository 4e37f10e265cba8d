"""A manager's settings form: from the table to fields, and back through a review."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.site import Site
from activation_escalation.engine.survey import Survey
from activation_escalation.errors import SettingsError
from activation_escalation.model import Manager
from activation_escalation.schedule.timeline import DELETE, Timeline
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.fields import BadSetting, read_section
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.precedence import TABLE, ResolvedPolicy
from activation_escalation.settings.template import PARTS
from activation_escalation.settings.translations import read_translations, tag
from activation_escalation.text.cleaning import keyed, read_json, trim
from activation_escalation.text.privacy import digest

_SLOT = re.compile(r"translation([0-9]{1,3})_(language|subject|text|html)")


def line_fields(site: Site) -> dict[str, Any]:
    """The settings that fit on one line, each with its `title` and `description`."""
    return {key: field for key, field in site.settings.policy_model.model_fields.items() if field.title}


def stored_fields(site: Site, manager: Manager) -> dict[str, str]:
    texts = site.settings_table.texts(manager.id)
    fields = {key: texts.get(key, "") for key in line_fields(site)}
    objects = {}
    for key in ("template", "translations", "actions"):
        try:
            objects[key] = keyed(read_json(texts.get(key, "{}"), TABLE))
        except (ValueError, SettingsError):
            objects[key] = {}
    fields["actions"] = _actions_line(objects["actions"])
    for place, (language, parts) in enumerate(objects["translations"].items(), 1):
        fields[f"translation{place}_language"] = tag(language) or language
        fields |= _template_fields(f"translation{place}", parts if isinstance(parts, dict) else {})
    return fields | _template_fields("template", objects["template"])


def _template_fields(slot: str, parts: Mapping[str, object]) -> dict[str, str]:
    return {f"{slot}_{part}": str(parts.get(part) or "") for part in PARTS}


def _template_in(fields: Mapping[str, str], slot: str) -> dict[str, str]:
    return {part: text for part in PARTS if trim(text := fields.get(f"{slot}_{part}", ""))}


def translation_slots(fields: Mapping[str, str], *, spare: bool = False) -> list[str]:
    """What the names of each translation's fields start with. The `spare` one is empty, for adding a language."""
    numbers = {int(found[1]) for key, text in fields.items() if (found := _SLOT.fullmatch(key)) and trim(text)}
    return [f"translation{number}" for number in sorted(numbers) + [max(numbers, default=0) + 1] * spare]


class Proposal:
    """What somebody typed. An empty field leaves its setting to the next layer."""

    def __init__(
        self, site: Site, manager: Manager, form: Mapping[str, str], known_actions: Collection[str] | None
    ) -> None:
        self._site, self._manager, self._lines = site, manager, line_fields(site)
        self._stored = stored_fields(site, manager)
        self.fields = {key: form.get(key, value) for key, value in self._stored.items()}
        self.fields |= {key: value for key, value in form.items() if _SLOT.fullmatch(key)}
        self.errors: dict[str, str] = {}
        self.row: dict[str, Any] = {}
        self.resolved: ResolvedPolicy | None = None
        for key, value in self._values().items():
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

    def _values(self) -> dict[str, Any]:
        values: dict[str, Any] = {key: self.fields[key] for key in self._lines if trim(self.fields[key])}
        if "actions" in values:
            entries = [entry.partition(":") for entry in re.split("[,;]", values["actions"]) if trim(entry)]
            values["actions"] = {name: period for name, _, period in entries}
            if not all(colon for _, colon, _ in entries):
                self.errors["actions"] = "write a name, a colon and a period, such as 'webhook: 7 days'"
        if parts := _template_in(self.fields, "template"):
            values["template"] = parts
        if translations := self._translations():
            values["translations"] = translations
        return values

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
                is_about_text = str(error).startswith("in ")
                self.errors[f"{slot}_text" if is_about_text else f"{slot}_language"] = str(error)
        return translations

    @property
    def token(self) -> str:
        """Ties the Save button to the very values that were reviewed."""
        return digest(json.dumps([self.row, self._stored], sort_keys=True))

    @property
    def changes(self) -> dict[str, tuple[str, str]]:
        """For the ledger, which must not hold a template's text: it may have addresses in it."""
        new = {key: self.row.get(key, "") for key in self._lines}
        new["actions"] = _actions_line(self.row.get("actions", {}))
        changes = {
            key: (self._stored[key] or "unset", str(value) or "unset")
            for key, value in new.items()
            if str(value) != self._stored[key]
        }
        stored = self._stored
        before = {stored[f"{slot}_language"]: _template_in(stored, slot) for slot in translation_slots(stored)}
        if before != (after := self.row.get("translations", {})):
            names = (f"{name} (a new text)" if before.get(name) != parts else name for name, parts in after.items())
            changes["translations"] = (", ".join(before) or "unset", ", ".join(names) or "unset")
        old = _template_in(stored, "template")
        if old != self.row.get("template", {}):
            changes["template"] = ("a text" if old else "unset", "a new text" if "template" in self.row else "unset")
        return changes

    def newly_due(self) -> Survey:
        """What would be due at once that is not due as things stand."""
        job = Job(self._site, self._manager, Run(), self.resolved)
        try:
            current = self._site.policy(self._manager).policy
        except SettingsError:
            current = Policy()  # Its runs fail, so nothing is due.
        due: Counter[str] = Counter()
        now = job.clock.now()
        for timeline in job.planner.everyone():
            due.update(_due_steps(timeline, now) - _due_steps(replace(timeline, policy=current), now))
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


def _due_steps(timeline: Timeline, now: datetime) -> set[str]:
    if timeline.is_trashed:
        return {step for step, moment in timeline.upcoming(now) if step == DELETE and moment < now}
    return set(timeline.verdict(now, now).steps)


def _actions_line(periods: Mapping[str, object]) -> str:
    return ", ".join(f"{name}: {period}" for name, period in periods.items())


def _tidy(key: str, policy: Policy) -> Any:
    value = getattr(policy, key)
    if key == "template":
        return value.sources
    if key == "translations":
        return {language: template.sources for language, template in value.items()}
    if key == "actions":
        return {name: format_duration(period) for name, period in value.items()}
    return value if isinstance(value, int) else policy.describe(key)
