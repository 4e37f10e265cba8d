"""A manager's settings form: from the table to fields, and back through a review."""

import json
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import Any

from activation_escalation.cleaning import keyed, read_json, trim
from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.site import Site
from activation_escalation.engine.survey import Survey, timelines
from activation_escalation.errors import SettingsError
from activation_escalation.model import Manager
from activation_escalation.privacy import digest
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.fields import BadSetting, read_section
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.precedence import TABLE, ResolvedPolicy
from activation_escalation.settings.template import PARTS


def line_fields(site: Site) -> dict[str, Any]:
    """The settings that fit on one line, each with its `title` and `description`."""
    return {key: field for key, field in site.settings.policy_model.model_fields.items() if field.title}


def stored_fields(site: Site, manager: Manager) -> dict[str, str]:
    texts = site.settings_table.texts(manager.id)
    fields = {key: texts.get(key, "") for key in line_fields(site)}
    objects = {}
    for key in ("template", "actions"):
        try:
            objects[key] = keyed(read_json(texts.get(key, "{}"), TABLE))
        except (ValueError, SettingsError):
            objects[key] = {}
    fields["actions"] = _actions_line(objects["actions"])
    return fields | {f"template_{part}": str(objects["template"].get(part) or "") for part in PARTS}


class Proposal:
    """What somebody typed. An empty field leaves its setting to the next layer."""

    def __init__(
        self, site: Site, manager: Manager, form: Mapping[str, str], known_actions: Collection[str] | None
    ) -> None:
        self._site, self._manager, self._lines = site, manager, line_fields(site)
        self._stored = stored_fields(site, manager)
        self.fields = {key: form.get(key, value) for key, value in self._stored.items()}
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
        parts = {part: self.fields[f"template_{part}"] for part in PARTS}
        if parts := {part: text for part, text in parts.items() if trim(text)}:
            values["template"] = parts
        return values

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
        old = {part: text for part in PARTS if (text := self._stored[f"template_{part}"])}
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
        for timeline in timelines(job, most_others=0):
            due.update(set(job.verdict(timeline).steps) - set(job.verdict(replace(timeline, policy=current)).steps))
        return Survey(due=dict(due), to_delete=max(0, job.count_to_delete(job.policy) - job.count_to_delete(current)))

    def save(self) -> None:
        if changes := self.changes:
            self._site.ledger.create()
            self._site.settings_table.save(self._manager.id, self.row, changes)


def _actions_line(periods: Mapping[str, object]) -> str:
    return ", ".join(f"{name}: {period}" for name, period in periods.items())


def _tidy(key: str, policy: Policy) -> Any:
    value = getattr(policy, key)
    if key == "template":
        return value.sources
    if key == "actions":
        return {name: format_duration(period) for name, period in value.items()}
    return value if isinstance(value, int) else policy.describe(key)
