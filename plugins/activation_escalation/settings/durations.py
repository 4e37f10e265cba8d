"""Durations as people write them."""

import re
from datetime import timedelta
from fractions import Fraction

from activation_escalation.text.cleaning import normalise

LONGEST = timedelta(days=36500)

_UNITS = {"week": 604800, "day": 86400, "hour": 3600, "minute": 60, "second": 1}
_SPELLINGS = {spelling: seconds for unit, seconds in _UNITS.items() for spelling in (unit, unit + "s", unit[0])} | {
    "wk": 604800,
    "wks": 604800,
    "hr": 3600,
    "hrs": 3600,
    "min": 60,
    "mins": 60,
    "sec": 1,
    "secs": 1,
}
_OFF = {"", "off", "never", "none", "false"}
_NUMBER = r"(?:[0-9]+(?:\.[0-9]+)?|\.[0-9]+)"
_PART = re.compile(rf"({_NUMBER}) ?([a-z]+)(?: ?(?:, ?)?(?:and )?(?=[0-9.])|$)")
_ISO = re.compile(rf"p(?:({_NUMBER})w)?(?:({_NUMBER})d)?(?:t(?=.)(?:({_NUMBER})h)?(?:({_NUMBER})m)?(?:({_NUMBER})s)?)?")
_NO_MONTHS = "months and years vary in length, so write days or weeks, such as '30 days'"
_HOW = "write a number and a unit, such as '3 days', '36h' or 'P14D', or 'off'"


def parse_duration(value: object) -> timedelta | None:
    """Reads a period in the settings, such as "3 days" or "P14D". It returns None for "off" and for zero.

    Raises ValueError with the reason.
    """
    if value is None:
        return None
    text = normalise(value)
    if len(text) > 100:
        raise ValueError("a duration has at most 100 characters")
    if text in _OFF:
        return None
    if text.startswith(("-", "−", "–")):
        raise ValueError("a duration cannot be negative")
    if re.fullmatch(_NUMBER, text):
        if Fraction(text):
            raise ValueError(f"{text} what? Add a unit, such as '{text} days'")
        return None
    seconds = sum(Fraction(number) * unit for number, unit in _parts(text))
    if seconds > LONGEST.total_seconds():
        raise ValueError(f"a duration is at most {LONGEST.days:,} days")
    if 0 < seconds < 1:
        raise ValueError("a duration is at least one second")
    return timedelta(seconds=round(seconds)) or None


def _parts(text: str) -> list[tuple[str, int]]:
    """Cuts a duration such as "1 day 12h" or "P1DT12H" into its numbers, each with the seconds that its unit has.

    Raises ValueError for months and years, and for text that is no duration.
    """
    iso = _ISO.fullmatch(text)
    if iso and any(iso.groups()):
        return [(number, unit) for number, unit in zip(iso.groups(), _UNITS.values(), strict=True) if number]
    if re.match(r"p[0-9.]+[ym]", text) or re.search(r"[0-9] ?(mo|y)", text):
        raise ValueError(_NO_MONTHS)
    parts: list[tuple[str, int]] = []
    position = 0
    while position < len(text):
        part = _PART.match(text, position)
        if not part or part[2] not in _SPELLINGS:
            raise ValueError(_HOW)
        # "3 days, 10 days" is a list that lost its brackets, not 13 days.
        if parts and _SPELLINGS[part[2]] >= parts[-1][1]:
            raise ValueError("name each unit once, largest first; several durations go in a list")
        parts.append((part[1], _SPELLINGS[part[2]]))
        position = part.end()
    return parts


def format_duration(duration: timedelta | None) -> str:
    """Returns the duration in words that `parse_duration` reads."""
    if not duration:
        return "off"
    rest = int(duration.total_seconds())
    words = []
    for unit in ("day", "hour", "minute", "second"):
        count, rest = divmod(rest, _UNITS[unit])
        if count:
            words.append(f"{count} {unit}{'' if count == 1 else 's'}")
    return " ".join(words)
