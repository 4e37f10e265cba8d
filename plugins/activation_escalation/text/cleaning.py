"""Text as people type or paste it."""

import difflib
import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from activation_escalation.errors import SettingsError
from activation_escalation.text.privacy import scrub

MAX_CHARACTERS = 1_000_000
MAX_DEPTH = 10
_LONGEST_SOUGHT = 300

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\u00ad"))
# The closing quote is optional so that an unclosed string is passed over once, not once per quote.
_JSON_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*+"?|[\[\]{}]|[^\x00-\x7f]', re.DOTALL)


def trim(text: str) -> str:
    """Removes surrounding spaces, and the invisible characters that come with pasted text."""
    return text.translate(_INVISIBLE).strip()


def normalise(value: object) -> str:
    """Returns a typed key, id or keyword in lower case and with single spaces, so that its spelling does not matter."""
    return " ".join(unicodedata.normalize("NFKC", trim(str(value))).split()).lower()


def quoted(value: object) -> str:
    """Returns a value as an error message quotes it: short, and without any address or key."""
    text = scrub(json.dumps(value, ensure_ascii=False, default=str))
    return text if len(text) <= 80 else text[:77] + "..."


def did_you_mean(name: str, known: Collection[str]) -> str:
    """Returns the hint for an error about a misspelt name: the closest known name, or else all of them."""
    if close := difflib.get_close_matches(name[:100], list(known), n=1):
        return f"did you mean '{close[0]}'?"
    return f"choose from {', '.join(sorted(known))}" if known else "there is none to choose from"


class JsonObject(dict[str, Any]):
    """Remembers repeated keys, so that only the part of the settings that holds one fails."""

    def __init__(self, pairs: list[tuple[str, Any]]) -> None:
        """Keeps the pairs as they were written, because a dict would hide a key that stands twice."""
        super().__init__(pairs)
        self.pairs = pairs


def with_clean_keys(value: object, *, ids: bool = False) -> dict[str, Any]:
    """Returns a JSON object with its keys normalised, so that "Purge-After" is read as `purge_after`.

    Keys that are `ids` keep their spaces and hyphens. Raises ValueError if it is no object, or has a key twice.
    """
    if not isinstance(value, Mapping):
        raise ValueError('it must be an object, such as {"key": "value"}')
    result: dict[str, Any] = {}
    for key, item in value.pairs if isinstance(value, JsonObject) else value.items():
        name = normalise(key) if ids else re.sub(r"[ -]", "_", normalise(key))
        if name in result:
            raise ValueError(f"the key {quoted(name)} stands twice")
        result[name] = item
    return result


def read_json(text: str, source: str) -> Any:
    """Parses JSON as people paste it. It refuses text that is too long or too deep, and says where a fault is."""
    if len(text) > MAX_CHARACTERS:
        raise SettingsError(f"The text of {source} is longer than the limit of {MAX_CHARACTERS:,} characters.")
    depth = 0

    def tidy(token: re.Match[str]) -> str:
        """Counts the depth, and turns a pasted space or an invisible character into a plain space."""
        nonlocal depth
        if token[0] in ("[", "{"):
            depth += 1
        elif token[0] in ("]", "}"):
            depth -= 1
        if depth > MAX_DEPTH:
            raise SettingsError(f"The JSON of {source} is nested deeper than the limit of {MAX_DEPTH} levels.")
        return token[0] if trim(token[0]) else " "

    try:
        return json.loads(_JSON_TOKEN.sub(tidy, text), object_pairs_hook=JsonObject, strict=False)
    except json.JSONDecodeError as error:
        curly = ' (use straight quotes, ")' if text[error.pos : error.pos + 1] in ("“", "”", "'") else ""
        raise SettingsError(
            f"The text of {source} is not JSON: {error.msg.lower()} "
            f"at line {error.lineno}, column {error.colno}{curly}."
        ) from None
    except ValueError:
        raise SettingsError(f"The JSON of {source} holds a number that is far too long.") from None


def some_of(names: Iterable[str], most: int = 8) -> str:
    """Returns the first few names for use in a sentence, and says how many more there are."""
    distinct = list(dict.fromkeys(names))
    return ", ".join(distinct[:most]) + (f" and {len(distinct) - most} more" if len(distinct) > most else "")


def any_case_pattern(text: str) -> str:
    """Returns a pattern for PostgreSQL's `~*` that finds the text in any letter case, for an operator's search.

    It spells out both cases of a letter such as Ë, because the database's locale may not know them.
    """

    def either_case(letter: str) -> str:
        """Returns a pattern for one character. It matches a letter that is not ASCII in each of its spellings."""
        if letter.isascii():
            return letter if letter.isalnum() else f"\\{letter}"
        forms = {letter, letter.lower(), letter.upper()}
        return f"(?:{'|'.join(sorted(forms | {unicodedata.normalize('NFD', each) for each in forms}))})"

    return "".join(map(either_case, unicodedata.normalize("NFC", text[:_LONGEST_SOUGHT])))
