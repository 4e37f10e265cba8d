from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from activation_escalation.model import Account, Circumstances, History, Memory
from activation_escalation.schedule.timeline import PURGE, Timeline
from activation_escalation.settings.hours import parse_hours
from activation_escalation.settings.policy import Policy

OSLO = ZoneInfo("Europe/Oslo")


@pytest.mark.parametrize(
    ("typed", "clean"),
    [
        *(
            (text, "08:00-20:00")
            for text in ("8-20", " 8:00 – 20:00", "8am to 8 P.M.", "08.00-20.00", "0800-2000", "8h-20h", "8-8pm")
        ),
        ("between 8:30am and noon", "08:30-12:00"),
        ("22-6", "22:00-06:00"),
        ("6pm-midnight", "18:00-24:00"),
        (["08:00", "20:00"], "08:00-20:00"),
        *((text, "None") for text in ("off", None, "", "00:00-24:00")),
    ],
)
def test_as_people_type_it(typed, clean):
    assert str(parse_hours(typed)) == str(parse_hours(clean)) == clean


@pytest.mark.parametrize(
    "typed", ["8", "9-5", "1-5pm", "9am-5", "8:00-25:00", "8:60-20", "13pm-2pm", "08:00-08:00", "8:10-8:40"]
)
def test_what_is_unclear_or_too_short_is_refused(typed):
    with pytest.raises(ValueError, match=r"write|at least an hour"):
        parse_hours(typed)


@pytest.mark.parametrize(
    ("hours", "moment", "opening"),
    [
        ("22-06", "2030-01-01T23:30+01", "2030-01-01T23:30+01"),
        ("22-06", "2030-01-02T06:00+01", "2030-01-02T22:00+01"),
        ("08-20", "2030-03-30T21:00+01", "2030-03-31T08:00+02"),
        ("02:30-08:00", "2030-03-31T01:00+01", "2030-03-31T03:00+02"),  # 02:30 is skipped.
        ("02:00-03:00", "2030-03-31T01:00+01", "2030-04-01T02:00+02"),
        ("02:30-08:00", "2030-10-27T02:10+01", "2030-10-27T02:30+01"),  # The second 02:30.
    ],
)
def test_across_midnight_and_changes_of_the_clocks(hours, moment, opening):
    in_oslo = replace(parse_hours(hours), zone=OSLO)
    assert in_oslo.next_from(datetime.fromisoformat(moment)) == datetime.fromisoformat(opening)


spans = st.integers(2, 30).map(lambda count: timedelta(hours=count))


@given(st.integers(0, 23), st.integers(1, 23), spans, spans, st.none() | spans, st.none() | spans)
def test_waiting_costs_nobody_a_reminder(start, length, first, gap, grace, more):
    hours = replace(parse_hours(f"{start:02}:00-{(start + length) % 24:02}:00"), zone=OSLO)
    policy = Policy.model_construct(
        resend_after=(first,),
        purge_after=first + gap,
        grace=grace,
        remind_until=more and first + more,
        send_between=hours,
    )
    now = datetime(2030, 3, 29, 0, 20, tzinfo=UTC)
    subject = Timeline(Account("1", "one", now - timedelta(minutes=7)), History(Memory(first_seen=now)), policy)
    while PURGE not in (verdict := subject.verdict(now, now)).steps:
        if verdict.reminder:
            assert hours.includes(now)
            subject = subject.after_reminder(1, now)
        now += timedelta(hours=1)
        subject = replace(subject, circumstances=Circumstances(now, is_backlog_marked=True))
    assert len(subject.history.past_reminders) == 1
