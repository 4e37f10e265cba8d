"""A manager's settings form: from the settings in force to fields, and back through a review."""

import json
import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from functools import cached_property
from typing import Any

from activation_escalation.engine.site import Site
from activation_escalation.errors import SettingsError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.model import Manager
from activation_escalation.planning.counts import count_accounts
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.fields import BadSetting, read_section, whole_number
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.precedence import TABLE, ResolvedPolicy, resolve
from activation_escalation.settings.template import PARTS
from activation_escalation.settings.translations import BadTranslation, language_tag, read_translations
from activation_escalation.setup.check import findings_about_settings
from activation_escalation.setup.dry_run import MOST_JUDGED
from activation_escalation.text.cleaning import read_json, trim, with_clean_keys
from activation_escalation.text.privacy import digest
from activation_escalation.web.effects import Effects, effects_of

_SLOT = re.compile(r"translation([0-9]{1,3})_(language|subject|text|html)")
_MAILS = ("template", "translations")
Values = dict[str, Any]
"""Each setting's value is a line of text, or for `_MAILS` an object."""


def line_fields(site: Site) -> dict[str, Any]:
    """Returns the settings that the form shows as one line each, with their `title` and `description`."""
    return {key: field for key, field in site.settings.policy_model.model_fields.items() if field.title}


def _values_of(site: Site, policy: Policy) -> Values:
    """Returns a manager's settings as the form shows them: each as a line of text, and the mails as objects."""
    return {key: policy.describe(key) for key in line_fields(site)} | {key: _as_stored(key, policy) for key in _MAILS}


def _inherited(site: Site, manager: Manager) -> Values:
    """Returns the settings that would be in force without the manager's row in the settings table.

    If those are refused, it returns empty ones, so that the form can still be shown.
    """
    with suppress(SettingsError):
        return _values_of(site, resolve(manager, site.settings, must_agree=False).policy)
    return dict.fromkeys(line_fields(site), "") | {key: {} for key in _MAILS}


def _stored(site: Site, manager: Manager) -> Values:
    """Returns the manager's row in the settings table as text, so that the form can show even an invalid value."""
    texts = site.settings_table.texts(manager.id)
    values = Values()
    for key in texts.keys() & {*line_fields(site), *_MAILS}:
        values[key] = {} if key in _MAILS else texts[key]
        with suppress(ValueError, SettingsError):
            if key in (*_MAILS, "actions"):
                found = with_clean_keys(read_json(texts[key], TABLE))
                values[key] = ", ".join(f"{a}: {b}" for a, b in found.items()) if key == "actions" else found
    if "translations" in values:
        given = values["translations"].items()
        values["translations"] = {
            language_tag(key) or key: parts if isinstance(parts, dict) else {} for key, parts in given
        }
    return values


def shown_fields(site: Site, manager: Manager) -> dict[str, str]:
    """Returns the text of each field of a manager's settings form: the values in force, wherever they come from."""
    values = _inherited(site, manager) | _stored(site, manager)
    fields = {key: values[key] for key in line_fields(site)}
    for place, (language, parts) in enumerate(values["translations"].items(), 1):
        fields |= {f"translation{place}_language": language, **_template_fields(f"translation{place}", parts)}
    return fields | _template_fields("template", values["template"])


def _template_fields(slot: str, parts: Mapping[str, object]) -> dict[str, str]:
    """Returns the form's fields for one mail's subject, text and HTML, whose names begin with `slot`."""
    return {f"{slot}_{part}": str(parts.get(part) or "") for part in PARTS}


def _template_in(fields: Mapping[str, str], slot: str) -> dict[str, str]:
    """Returns the subject, text and HTML that were typed into the fields that begin with `slot`."""
    texts = {part: fields.get(f"{slot}_{part}", "") for part in PARTS}
    return {part: text for part, text in texts.items() if trim(text)}


def translation_slots(fields: Mapping[str, str], *, spare: bool = False) -> list[str]:
    """Returns the prefix of the form's fields for each translation that is filled in, such as "translation1".

    With `spare` it adds an unused one, in which the operator can add a language.
    """
    matches = (_SLOT.fullmatch(key) for key, text in fields.items() if trim(text))
    numbers = {int(found[1]) for found in matches if found}
    if spare:
        numbers.add(max(numbers, default=0) + 1)
    return [f"translation{number}" for number in sorted(numbers)]


def _as_a_browser_returns(value: object) -> str:
    """Returns a setting as text with plain line endings, so that a typed value can be compared with the inherited one.

    A browser changes line endings, which would make an untouched template look like the manager's own.
    """
    return json.dumps(value, sort_keys=True).replace("\\r\\n", "\\n")


def _fingerprint(name: str, text: str) -> str:
    """Returns a short checksum of one field's name and text, by which we later see whether it was edited."""
    return digest(name, text.replace("\r\n", "\n"))[:12]


def fingerprints(fields: Mapping[str, str]) -> str:
    """Returns a checksum of each field. The form carries them, so that we can tell later which fields were edited."""
    # The form also shows one blank translation, for adding a language, and its fields need checksums too.
    spare = translation_slots(fields, spare=True)[-1]
    empty = {f"{spare}_language": "", **_template_fields(spare, {})}
    return " ".join(_fingerprint(name, text) for name, text in {**fields, **empty}.items())


def _edited(form: Mapping[str, str]) -> dict[str, str]:
    """Returns only the fields that the user has changed, so that an old form undoes nobody else's change."""
    shown = set(form.get("shown", "").split())
    edited = {name for name, text in form.items() if _fingerprint(name, text) not in shown}
    if any(map(_SLOT.fullmatch, edited)):  # The translations are one setting.
        edited.update(filter(_SLOT.fullmatch, form))
    return {name: form[name] for name in edited}


class Proposal:
    """A proposal is what somebody typed.

    A field that is empty, or still shows its inherited value, stays out of the table.
    """

    def __init__(
        self, site: Site, manager: Manager, form: Mapping[str, str], known_actions: Collection[str] | None
    ) -> None:
        """Reads a posted settings form into a new row for the settings table, or into an error for each wrong field."""
        self._site = site
        self._manager = manager
        self._inherited = _inherited(site, manager)
        self._stored = _stored(site, manager)
        edited = _edited(form)
        self.fields = {key: edited.get(key, value) for key, value in shown_fields(site, manager).items()}
        self.fields |= {key: value for key, value in edited.items() if _SLOT.fullmatch(key)}
        self.errors: dict[str, str] = {}
        self.wrong_number = False
        self.row: dict[str, Any] = {}
        self.resolved: ResolvedPolicy | None = None
        for key, value in self._own_values().items():
            try:
                self.row[key] = _as_stored(key, read_section(site.settings.policy_model, {key: value}, TABLE))
            except SettingsError as error:
                self.errors[key] = error.reason if isinstance(error, BadSetting) else str(error)
        if not self.errors:
            try:
                self.resolved = site.resolve(manager, self.row, known_actions)
            except SettingsError as error:
                self._note_conflict(error)

    def _note_conflict(self, error: SettingsError) -> None:
        """Puts an error about the settings as a whole beside the field that it names, or else above the form."""
        if not (isinstance(error, BadSetting) and error.key in self._site.settings.policy_model.model_fields):
            self.errors[""] = str(error)
        elif error.key in self.row:
            self.errors[error.key] = error.reason
        else:  # The value is inherited, so the operator needs to read where it comes from.
            self.errors[error.key] = str(error)

    def _own_values(self) -> Values:
        """Returns the typed values that belong in the manager's row of the settings table.

        A value that the row lacks, and that equals the inherited one, stays out, so that it goes on following the
        Variable.
        """
        typed: Values = {key: trim(self.fields[key]) for key in line_fields(self._site) if trim(self.fields[key])}
        if parts := _template_in(self.fields, "template"):
            typed["template"] = parts
        translations = self._translations()
        if translations or self._inherited["translations"]:
            typed["translations"] = translations
        return {
            key: value
            for key, value in typed.items()
            if key in self._stored or _as_a_browser_returns(value) != _as_a_browser_returns(self._inherited[key])
        }

    def _translations(self) -> dict[str, dict[str, str]]:
        """Returns the form's translations by language.

        It reads them one by one, so that each error stands beside its fields.
        """
        translations: dict[str, dict[str, str]] = {}
        for slot in translation_slots(self.fields):
            language = self.fields.get(f"{slot}_language", "")
            parts = _template_in(self.fields, slot)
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
        """Returns a digest that ties the Save button to the very values that were reviewed."""
        return digest(json.dumps([self.row, self._stored, self._inherited], sort_keys=True))

    def is_approved(self, form: Mapping[str, str]) -> bool:
        """Whether the operator has reviewed these very values, so that they may be saved.

        If they would delete accounts at once, the operator must also have typed how many. `wrong_number` notes a miss.
        """
        if form.get("reviewed") != self.token:
            return False
        to_delete = self.effects.newly_due.to_delete
        typed = None
        with suppress(ValueError):
            typed = whole_number(0, 100_000_000)(form.get("count", ""))
        self.wrong_number = bool(to_delete) and typed != to_delete
        return not self.wrong_number

    @cached_property
    def _current(self) -> Policy | None:
        """Returns the manager's settings before this change, or None if they are refused."""
        with suppress(SettingsError):
            return self._site.policy(self._manager).policy
        return None

    @property
    def changes(self) -> dict[str, tuple[str, str]]:
        """Returns the old and the new value of each changed setting, for the review and the ledger."""
        before = _values_of(self._site, self._current) if self._current else self._inherited | self._stored
        after = _values_of(self._site, self.resolved.policy) if self.resolved else before
        changes = {}
        for key, new in after.items():
            old = before[key]
            note = ""
            if key in self._stored and key not in self.row:
                note = " (inherited)"
            elif key in self.row and key not in self._stored and old == new:
                note = " (set here)"
            if old != new or note:
                changes[key] = (_in_short(key, old, old), _in_short(key, new, old) + note)
        return changes

    @cached_property
    def effects(self) -> Effects:
        """Returns which steps the change would make due or call off, for the review."""
        return effects_of(self._site, self._manager, self.resolved)

    @cached_property
    def warnings(self) -> list[str]:
        """Returns the warnings that `check` would give for the manager, once the change is saved."""
        job = Job(self._site, self._manager, Run(is_dry=True, most_judged=MOST_JUDGED), self.resolved)
        found = count_accounts(job.planner.plans, job.trash, job.policy, job.clock.as_of)
        return [each.text for each in findings_about_settings(job, found) if each.level != "ok"]

    def save(self) -> None:
        """Stores the new settings, and updates the plans so that the page shows their effect at once.

        It takes the purge's lock, so that no batch goes on by the old settings.
        """
        if changes := self.changes:
            self._site.ledger.create()
            job = Job(self._site, self._manager, Run(), self.resolved)
            with job.locks.deciding():
                self._site.settings_table.save(self._manager.id, self.row, changes)
            job.planner.update_plans(is_run=False)


def _in_short(key: str, value: Any, earlier: Any) -> str:
    """Describes a setting's value for the review. Of a mail it says only whether its text differs from `earlier`."""
    if key == "template":
        if not value:
            return "none"
        return "a text" if value == earlier else "a new text"
    if key == "translations":
        names = (name if earlier.get(name, parts) == parts else f"{name} (a new text)" for name, parts in value.items())
        return ", ".join(names) or "none"
    return str(value or "none")


def _as_stored(key: str, policy: Policy) -> Any:
    """Returns one setting's value as the settings table stores it: as text, as a number, or as an object for JSON."""
    value = getattr(policy, key)
    if key == "template":
        return value.sources if value else {}
    if key == "translations":
        return {language: template.sources for language, template in value.items()}
    if key == "actions":
        return {name: format_duration(period) for name, period in value.items()}
    return value if key in ("max_reminders", "purge_limit") else policy.describe(key)
