"""The setting `translations`: a template for each language, and which one an account gets."""

import re
from collections.abc import Collection
from datetime import datetime
from functools import lru_cache
from typing import Any

from activation_escalation.settings.template import Template
from activation_escalation.text.cleaning import normalise, quoted, with_clean_keys

MOST_LANGUAGES = 100


class BadTranslation(ValueError):
    """The language is known, and the fault is in its template."""


def language_tag(text: str) -> str:
    """Normalises an account's locale, such as pt-br or pt_BR.UTF-8, to `pt_BR`, by which we choose its translation.

    It returns "" for a text that is no language tag.
    """
    found = re.fullmatch(
        r"([a-z]{2,3})(?:[-_ ]([a-z]{4}))?(?:[-_ ]([a-z]{2}|[0-9]{3}))?(?:[-_.@,;].*)?", normalise(text[:100])
    )
    if not found:
        return ""
    language, script, region = found.groups(default="")
    return "_".join(part for part in (language, script.title(), region.upper()) if part)


@lru_cache(maxsize=1000)
def _locale(name: str) -> Any:
    """Returns Babel's locale of that name, which knows how to write dates, or None if there is none."""
    from babel import Locale, UnknownLocaleError  # It is slow to load, and few sites need it.

    try:
        return Locale.parse(name)
    except (UnknownLocaleError, ValueError):
        return None


def read_translations(value: object) -> dict[str, Template]:
    """Reads the setting translations, and returns a checked template for each language."""
    given = {} if value in (None, "off") else with_clean_keys(value)
    if len(given) > MOST_LANGUAGES:
        raise ValueError(f"it may have at most {MOST_LANGUAGES} languages")
    templates: dict[str, Template] = {}
    for language, parts in given.items():
        if language_tag(language).lower() != language or not _locale(language_tag(language)):
            raise ValueError(f"there is no language {quoted(language)}; write one such as de or pt_BR")
        try:
            templates[language_tag(language)] = Template(parts)
        except ValueError as error:
            raise BadTranslation(f"in {language_tag(language)}, {error}") from None
    return templates


def nearest_language(locale: str, languages: Collection[str]) -> str | None:
    """Chooses the translation for an account's locale, such as `pt` for `pt_BR`. It returns None if none fits."""
    language, *rest = locale.split("_")
    candidates = (locale, *(f"{language}_{part}" for part in rest), language)
    return next((each for each in candidates if each in languages), None)


def long_date(moment: datetime, *locales: str) -> str:
    """Writes a date for a reminder, in the first of the locales that is known, or else in English."""
    for name in locales:
        if locale := _locale(name):
            from babel.dates import format_date

            return format_date(moment.date(), "long", locale)
    return f"{moment.day} {moment:%B %Y}"
