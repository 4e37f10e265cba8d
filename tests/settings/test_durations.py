from datetime import timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from activation_escalation.settings.durations import LONGEST, format_duration, parse_duration

HOURS = {"3 days": 72, "2 Weeks": 336, "36h": 36, "1d 12h": 36, "1.5 days": 36, "P14D": 336, "PT90M": 1.5}
HOURS |= {"\ufeff 3\u00a0DAYS ": 72, "1 day and 2 hours": 26, "３ days": 72}
REFUSED = {"14": "14 what", "-3 days": "negative", "2 months": "months", "P1M": "months", "1 year": "years"}
REFUSED |= {"3 dys": "a number and a unit", "3 days, 10 days": "list", "1e3 days": "unit", "99999 days": "at most"}


@pytest.mark.parametrize(("text", "hours"), HOURS.items())
def test_spellings(text, hours):
    assert parse_duration(text) == timedelta(hours=hours)


@pytest.mark.parametrize("value", ["off", "Never", "0", 0, "0 days", "", None, False])
def test_ways_to_turn_a_step_off(value):
    assert parse_duration(value) is None


@pytest.mark.parametrize(("value", "reason"), [*REFUSED.items(), (14, "14 what"), (True, "unit"), ([1], "unit")])
def test_refusals_give_the_reason(value, reason):
    with pytest.raises(ValueError, match=reason):
        parse_duration(value)


@given(st.integers(1, int(LONGEST.total_seconds())), st.sampled_from([" ", "\u00a0", "  ", "\t"]), st.booleans())
def test_any_duration_reads_back_however_it_is_typed(seconds, space, shout):
    text = space + format_duration(timedelta(seconds=seconds)).replace(" ", space) + space
    assert parse_duration(text.upper() if shout else text) == timedelta(seconds=seconds)


@given(st.text("0123456789 .,-pdwhmstayekr", max_size=20) | st.text())
def test_any_text_is_a_positive_duration_or_off_or_refused(text):
    try:
        duration = parse_duration(text)
    except ValueError:
        return
    assert duration is None or timedelta(0) < duration <= LONGEST
