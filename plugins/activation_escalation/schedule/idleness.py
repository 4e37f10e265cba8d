"""The rules by which runs that do nothing need the operator. No I/O. The sign-ups come newest first."""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

SIGN_UPS_JUDGED = 20
FEWEST_TO_JUDGE = 5
RECENT = timedelta(days=90)
SHORTEST_SILENCE = timedelta(days=14)
LONGEST_WAIT_FOR_HOURS = timedelta(days=2)


class SignUp(NamedTuple):
    created: datetime
    first_seen: datetime
    held: str | None
    """This is the application's reason.

    An operator's keep is no surprise, and former members are an item of their own.
    """


class MostlyHeld(NamedTuple):
    held: int
    sign_ups: int
    commonest_reason: str


def mostly_held(sign_ups: Sequence[SignUp], now: datetime) -> MostlyHeld | None:
    """Returns the counts if nearly all recent sign-ups are held, which suggests that a rule is too strict."""
    recent = [each for each in sign_ups if each.first_seen > now - RECENT]
    reasons = Counter(each.held for each in recent if each.held)
    share_needed = 0.9 if len(recent) >= SIGN_UPS_JUDGED else 1
    if len(recent) < FEWEST_TO_JUDGE or reasons.total() < share_needed * len(recent):
        return None
    ((commonest_reason, _),) = reasons.most_common(1)
    return MostlyHeld(reasons.total(), len(recent), commonest_reason)


def silent_since(sign_ups: Sequence[SignUp], looked_at: datetime) -> datetime | None:
    """Returns the time of the last sign-up, if none has followed for ten times the usual gap and for two weeks.

    The site may then be storing its sign-ups where we do not look. Fewer than five sign-ups show no usual gap.
    """
    if len(sign_ups) < FEWEST_TO_JUDGE:
        return None
    newest = sign_ups[0].created
    usual_gap = (sign_ups[0].created - sign_ups[-1].created) / (len(sign_ups) - 1)
    return newest if looked_at - newest > max(10 * usual_gap, SHORTEST_SILENCE) else None
