"""The setting `send_between`: the hours of the local day in which reminders go."""

import re
from bisect import bisect_right
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import lru_cache
from itertools import count, pairwise

from activation_escalation.text.cleaning import word

_DAY, _SHORTEST = 24 * 60, 60
_TIME = r"([0-9]{1,2})(?:[:.h]?([0-9]{2})(?::00)?)? ?(?:h|([ap])\.?m\.?)?"
_SPAN = re.compile(rf"(?:from |between )?{_TIME} ?(?:[-‐‑‒–—−]|to|till|until|and) ?{_TIME}")
_HOW = "write two times, such as '08:00-20:00' or '8am to 8pm', or 'off'"


@dataclass(frozen=True)
class Hours:
    """In minutes since midnight. The start belongs to them, and the end does not."""

    start: int
    end: int
    zone: tzinfo = UTC

    def __str__(self) -> str:
        return "-".join(f"{minutes // 60:02}:{minutes % 60:02}" for minutes in (self.start, self.end))

    def includes(self, moment: datetime) -> bool:
        local = moment.astimezone(self.zone)
        return (local.hour * 60 + local.minute - self.start) % _DAY < (self.end - self.start) % _DAY

    def next_from(self, moment: datetime) -> datetime:
        """The first moment that they include."""
        if self.includes(moment):
            return moment
        days = (_openings(self, moment.astimezone(UTC).date() + timedelta(days=later)) for later in count())
        return next(opening for day in days for opening in day[bisect_right(day, moment) :])


@lru_cache(maxsize=1000)
def _openings(hours: Hours, day: date) -> list[datetime]:
    """Found minute by minute, because a change of the clocks may skip the start or repeat it."""
    minutes = [datetime.combine(day, time(), UTC) + timedelta(minutes=number) for number in range(-1, _DAY)]
    return [later for earlier, later in pairwise(minutes) if hours.includes(later) and not hours.includes(earlier)]


def parse_hours(value: object) -> Hours | None:
    is_pair = isinstance(value, list) and len(value) == 2
    text = "-".join(map(word, value)) if is_pair and isinstance(value, list) else word(value)
    if text in ("", "off", "none", "false", "always", "any"):
        return None
    if not (span := _SPAN.fullmatch(text.replace("midnight", "12am").replace("noon", "12pm"))):
        raise ValueError(_HOW)
    start, end = _minutes(*span.groups()[:3]) % _DAY, _minutes(*span.groups()[3:])
    if end - start == _DAY:
        return None
    # "9-5" may be an office day or most of the night, and so may "1-5pm".
    is_bare = [
        not half and not hour.startswith("0") and int(hour) <= 12
        for hour, _, half in (span.groups()[:3], span.groups()[3:])
    ]
    if (
        (all(is_bare) and end <= start)
        or (is_bare[0] and span[6] == "p" and start + _DAY // 2 < end)
        or (is_bare[1] and span[3])
    ):
        raise ValueError("it is not clear which half of the day is meant; write as in '09:00-17:00' or '9am-5pm'")
    if (end - start) % _DAY < _SHORTEST:
        raise ValueError("it must last at least an hour, or the hourly runs would miss it")
    return Hours(start, end or _DAY)


def _minutes(hour: str, minute: str | None, half: str | None) -> int:
    minutes = (int(hour) % 12 + 12 * (half == "p") if half else int(hour)) * 60 + int(minute or 0)
    if int(minute or 0) > 59 or minutes > _DAY or (half and not 1 <= int(hour) <= 12):
        raise ValueError(f"there is no such time of day; {_HOW}")
    return minutes
