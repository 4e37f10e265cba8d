"""Values as Matrix stores them: PHP-serialised, or escaped for HTML."""

import html
import re
from typing import Any

import phpserialize

MAX_BYTES = 1_000_000
MAX_DEPTH = 10

_ENTITY = re.compile(r"&#?\w{1,32};")


def unescape(text: str) -> str:
    """Turns the HTML entities in a value from Matrix into text.

    Its sign-up form escapes what it stores, but its admin interface does not, so a bare "&" is left as it is.
    """
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text) if "&" in text else text


def unserialise(data: bytes) -> dict[Any, Any]:
    """Reads a map that Matrix has stored PHP-serialised.

    Raises ValueError if it is too long, too deep or no such map.
    """
    if len(data) > MAX_BYTES:
        raise ValueError(f"it is longer than the limit of {MAX_BYTES:,} bytes")
    too_deep = ValueError(f"it is nested deeper than the limit of {MAX_DEPTH} levels")
    try:
        value = phpserialize.loads(data, decode_strings=True, errors="strict")
    except RecursionError:
        raise too_deep from None
    except UnicodeError:
        raise ValueError("its text is not UTF-8") from None
    except (ValueError, TypeError, OverflowError):
        value = None
    if not isinstance(value, dict):
        raise ValueError("it is not a PHP-serialised map")
    level = [value]
    for _ in range(MAX_DEPTH):
        level = [item for parent in level for item in parent.values() if isinstance(item, dict)]
    if level:
        raise too_deep
    return value
