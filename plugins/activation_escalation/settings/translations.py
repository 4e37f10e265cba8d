"""The setting `translations`: a template for each language, and which one an account gets."""

import re
from collections.abc import Collection
from datetime import datetime
from functools import lru_cache
from typing import Any

from activation_escalation.settings.template import Template
from activation_escalation.text.cleaning import show, with_clean_keys, word

MOST_LANGUAGES = 100


class BadTranslation(ValueError):
    """The language is known, and the fault is in its template."""


def tag(text: str) -> str:
    """Returns `pt_BR` for pt-br, pt_BR.UTF-8 and "pt-BR,pt;q=0.9", and "" for what is no language tag."""
    found = re.fullmatch(
        r"([a-z]{2,3})(?:[-_ ]([a-z]{4}))?(?:[-_ ]([a-z]{2}|[0-9]{3}))?(?:[-_.@,;].*)?", word(text[:100])
    )
    if not found:
        return ""
    language, script, region = found.groups(default="")
    return "_".join(part for part in (language, script.title(), region.upper()) if part)


@lru_cache(maxsize=1000)
def _locale(name: str) -> Any:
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
        if tag(language).lower() != language or not _locale(tag(language)):
            raise ValueError(f"there is no language {show(language)}; write one such as de or pt_BR")
        try:
            templates[tag(language)] = Template(parts)
        except ValueError as error:
            raise BadTranslation(f"in {tag(language)}, {error}") from None
    return templates


def nearest(locale: str, languages: Collection[str]) -> str | None:
    """Returns the language that fits the locale best, such as `pt` for `pt_BR`, or None if none fits."""
    language, *rest = locale.split("_")
    candidates = (locale, *(f"{language}_{part}" for part in rest), language)
    return next((each for each in candidates if each in languages), None)


def long_date(moment: datetime, *locales: str) -> str:
    """Returns the date as the first known locale writes it, or else as our own English mail does."""
    if not (locale := next(filter(None, map(_locale, locales)), None)):
        return f"{moment.day} {moment:%B %Y}"
    from babel.dates import format_date

    return format_date(moment.date(), "long", locale)
