"""Values as Matrix stores them: PHP-serialised, or escaped for HTML."""

import html
import re
from typing import Any

import phpserialize

MAX_BYTES = 1_000_000
MAX_DEPTH = 10

_ENTITY = re.compile(r"&#?\w{1,32};")


def unescape(text: str) -> str:
    """Turns HTML entities into text.

    Sign-up escapes what it stores and the admin interface does not, so only whole entities count.
    """
    return _ENTITY.sub(lambda entity: html.unescape(entity[0]), text) if "&" in text else text


def unserialise(data: bytes) -> dict[Any, Any]:
    """Returns the map that PHP has serialised. Raises ValueError with the reason."""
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
