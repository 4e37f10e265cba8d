"""The kinds of value that settings have, and the wording of a refusal."""

import re
import unicodedata
from collections.abc import Callable, Collection
from datetime import timedelta
from typing import Annotated, Any, TypeVar
from urllib.parse import urlsplit

from pydantic import BaseModel, ConfigDict, PlainValidator, ValidationError

from activation_escalation.errors import SettingsError
from activation_escalation.model import Credentials
from activation_escalation.settings.durations import parse_duration
from activation_escalation.text.cleaning import did_you_mean, normalise, quoted, trim, with_clean_keys

Duration = Annotated[timedelta | None, PlainValidator(parse_duration)]

# Persian, the scripts of India and emoji are spelt with these.
_JOINERS = "\u200c\u200d"


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, arbitrary_types_allowed=True)


T = TypeVar("T")
S = TypeVar("S", bound=Section)


class BadSetting(SettingsError):
    """Carries its key and reason apart, so that a form can put the reason beside the field."""

    def __init__(self, key: str, value: object, source: str, reason: str) -> None:
        """Words the refusal of one setting. It hides the value if the key suggests a secret."""
        stop = "" if reason.endswith("?") else "."
        # A misplaced password must not reach the log, and a request may carry one.
        shown = "[hidden]" if re.search("secret(?!_conn)|passw|token(?!_url)|key|_request", key) else value
        super().__init__(f"The setting {key} = {quoted(shown)} in {source} is refused: {reason}{stop}")
        self.key = key
        self.reason = reason


def read_keys(raw: object, source: str) -> dict[str, Any]:
    """Returns a section of the settings with its keys normalised. An error names the `source` that it came from."""
    try:
        return with_clean_keys(raw)
    except ValueError as error:
        raise SettingsError(f"The settings in {source} are refused: {error}.") from None


def read_section(model: type[S], raw: object, source: str, ignore: Collection[str] = ()) -> S:
    """Checks one section of the settings against its model, and returns it. Keys in `ignore` are passed over.

    Raises BadSetting for the first unknown key or bad value, so that the operator gets one clear message.
    """
    values = {key: value for key, value in read_keys(raw, source).items() if key not in ignore}
    for key, value in values.items():
        if key not in model.model_fields:
            reason = f"there is no such key; {did_you_mean(key, model.model_fields)}"
            raise BadSetting(quoted(key).strip('"'), value, source, reason)
    try:
        return model.model_validate(values)
    except ValidationError as error:
        first = error.errors()[0]
        key = str(first["loc"][0])
        raise BadSetting(key, values.get(key), source, first["msg"].removeprefix("Value error, ")) from None


def read_extra(credentials: Credentials, key: str, read: Callable[[object], T], default: T) -> T:
    """Returns one of a Connection's extras as `read` understands it, or the default if it is empty."""
    value = credentials.extra.get(key)
    try:
        return default if value is None or not normalise(value) else read(value)
    except ValueError as error:
        raise BadSetting(key, value, f"the Connection '{credentials.id}'", str(error)) from None


def read_line(value: object, allowed: str = "") -> str:
    """Reads a setting that is one line of text. It refuses invisible characters, except those in `allowed`."""
    line = trim(value) if isinstance(value, str) else ""
    if not line:
        raise ValueError("it must be one line of text")
    if unseen := next((each for each in line if not each.isprintable() and each not in allowed), None):
        raise ValueError(f"it must be one line of text, without the invisible character U+{ord(unseen):04X}")
    return line


def prose(value: object) -> str:
    """Reads a setting that people will read, such as the site's name.

    A no-break space or the like becomes a plain one.
    """
    if isinstance(value, str):
        value = "".join(" " if unicodedata.category(each) == "Zs" else each for each in value)
    return read_line(value, allowed=_JOINERS)


def boolean(value: object) -> bool:
    """Reads a setting that is true or false, in any of the usual spellings."""
    if normalise(value) in ("true", "yes", "on", "1"):
        return True
    if normalise(value) in ("false", "no", "off", "0", "", "none"):
        return False
    raise ValueError("it must be true or false")


def whole_number(least: int, most: int) -> Callable[[object], int]:
    """Returns a function that reads a setting as a whole number in that range."""

    def read(value: object) -> int:
        """Reads a number as people type it, such as 1000, "1,000" or "1000.0"."""
        digits = normalise(value).removesuffix(".0")
        if re.fullmatch(r"[0-9]{1,12}|[0-9]{1,3}([ ,_][0-9]{3}){1,3}", digits):
            number = int(re.sub("[ ,_]", "", digits))
            if least <= number <= most:
                return number
        raise ValueError(f"it must be a whole number from {least} to {most:,}")

    return read


def one_of(*choices: str) -> Callable[[object], str]:
    """Returns a function that reads a setting as one of these keywords."""

    def read(value: object) -> str:
        """Returns the keyword that was meant, whatever its case and separators. The error suggests the closest."""
        choice = re.sub("[ _]", "-", normalise(value))
        if choice not in choices:
            raise ValueError(did_you_mean(choice, choices))
        return choice

    return read


def url_pattern(value: object) -> str:
    """Reads the setting activation_url. It refuses a link that lacks {key}, because that could activate nobody."""
    pattern = re.sub(
        r"\{ *(key|id|email|username) *\}", lambda found: f"{{{found[1].lower()}}}", read_line(value), flags=re.I
    )
    parts = urlsplit(pattern)
    if parts.scheme not in ("http", "https") or not parts.netloc or " " in pattern or "{key}" not in pattern:
        raise ValueError("it must be an http or https URL with {key} where the activation key goes")
    if re.search("[{}]", re.sub(r"\{(key|id|email|username)\}", "", pattern)):
        raise ValueError("only {key}, {id}, {email} and {username} may stand in braces")
    return pattern


def as_list(value: object) -> list[Any]:
    """Returns a setting as a list, because an operator may write one value without the brackets."""
    if value is None:
        return []
    return list(value) if isinstance(value, list | tuple) else [value]


Text = Annotated[str, PlainValidator(read_line)]
Boolean = Annotated[bool, PlainValidator(boolean)]
