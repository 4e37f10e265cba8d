"""The setting `send_between`: the hours of the local day in which reminders go."""

import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

from activation_escalation.text.cleaning import normalise

_DAY = 24 * 60
_SHORTEST = 60
_TIME = r"([0-9]{1,2})(?:[:.h]?([0-9]{2})(?::00)?)? ?(?:h|([ap])\.?m\.?)?"
_SPAN = re.compile(rf"(?:from |between )?{_TIME} ?(?:[-‐‑‒–—−]|to|till|until|and) ?{_TIME}")
_HOW = "write two times, such as '08:00-20:00' or '8am to 8pm', or 'off'"


@dataclass(frozen=True)
class Hours:
    """A span of the day, in minutes since midnight. It includes its start, and not its end."""

    start: int
    end: int
    zone: tzinfo = UTC

    def __str__(self) -> str:
        return "-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (self.start, self.end))

    def includes(self, moment: datetime) -> bool:
        """Whether reminders may go at that moment. The hours may span midnight."""
        local = moment.astimezone(self.zone)
        return (local.hour * 60 + local.minute - self.start) % _DAY < (self.end - self.start) % _DAY

    def next_from(self, moment: datetime) -> datetime:
        """Returns the first moment, from this one on, at which a reminder may go."""
        if self.includes(moment):
            return moment
        day = moment.astimezone(UTC).date()
        while True:
            for opening in _openings(self, day):
                if opening > moment:
                    return opening
            day += timedelta(days=1)


@lru_cache(maxsize=1000)
def _openings(hours: Hours, day: date) -> list[datetime]:
    """Returns the moments of a UTC day at which the hours begin.

    They are found minute by minute, because a change of the clocks may skip the start or repeat it.
    """
    minutes = [datetime.combine(day, time(), UTC) + timedelta(minutes=number) for number in range(-1, _DAY)]
    return [later for earlier, later in pairwise(minutes) if hours.includes(later) and not hours.includes(earlier)]


def parse_hours(value: object) -> Hours | None:
    """Reads the setting send_between, such as "08:00-20:00". It returns None if reminders may go at any time.

    Raises ValueError with the reason.
    """
    text = "-".join(map(normalise, value)) if isinstance(value, list) and len(value) == 2 else normalise(value)
    if text in ("", "off", "none", "false", "always", "any"):
        return None
    if not (span := _SPAN.fullmatch(text.replace("midnight", "12am").replace("noon", "12pm"))):
        raise ValueError(_HOW)
    first = _ClockTime(*span.groups()[:3])
    last = _ClockTime(*span.groups()[3:])
    start = first.minutes() % _DAY
    end = last.minutes()
    if end - start == _DAY:
        return None
    # "9-5" may be an office day or most of the night, and so may "1-5pm".
    if (
        (first.is_ambiguous and last.is_ambiguous and end <= start)
        or (first.is_ambiguous and last.half == "p" and start + _DAY // 2 < end)
        or (last.is_ambiguous and first.half)
    ):
        raise ValueError("it is not clear which half of the day is meant; write as in '09:00-17:00' or '9am-5pm'")
    if (end - start) % _DAY < _SHORTEST:
        raise ValueError("it must last at least an hour, or the hourly runs would miss it")
    return Hours(start, end or _DAY)


class _ClockTime(NamedTuple):
    """A time of day, in the parts that were typed."""

    hour: str
    minute: str | None
    half: str | None
    """The half of the day is "a" for am and "p" for pm."""

    @property
    def is_ambiguous(self) -> bool:
        """Whether the time could be in either half of the day, as "9" could and "09" could not."""
        return not self.half and not self.hour.startswith("0") and int(self.hour) <= 12

    def minutes(self) -> int:
        """Returns the minutes since midnight. Raises ValueError if there is no such time."""
        hour = int(self.hour)
        minute = int(self.minute or 0)
        if minute > 59 or hour * 60 + minute > _DAY or (self.half and not 1 <= hour <= 12):
            raise ValueError(f"there is no such time of day; {_HOW}")
        if self.half:
            hour = hour % 12 + (12 if self.half == "p" else 0)
        return hour * 60 + minute
