from datetime import UTC, date, datetime, timedelta

import pytest

from activation_escalation.errors import EscalationError, NeedsDecision
from activation_escalation.operations import by_hand
from activation_escalation.operations.due import Wanted, due
from activation_escalation.operations.waves import decide, find_waves, profile_of
from activation_escalation.planning.waves import auto_limit
from activation_escalation.schedule.reasons import Reason, Why
from support.apps import Sql
from support.kinds import on_each_store
from support.smtp import refusing

TODAY = date(2026, 3, 31)


@pytest.fixture
def site(make_app):
    app = make_app(Sql)
    app.settings["timezone"] = "UTC"
    return app


def bots(app, count, days, prefix="bot"):
    app.sign_up(*(f"{prefix}{number}" for number in range(count)), days=days)


def settle(app, number, **choice):
    with app.site("page: admin") as site:
        return decide(find_waves(site, site.active_managers), number, **choice)


@pytest.mark.parametrize(
    ("by_days_ago", "limit"),
    [
        ({}, None),
        (dict.fromkeys(range(7), 5), None),
        (dict.fromkeys(range(8), 5), 200),
        (dict.fromkeys(range(29), 50) | {3: 9000, 4: 9000}, 500),
        (dict.fromkeys(range(3, 7), 400) | {9: 1, 20: 1}, 200),
        (dict.fromkeys(range(15), 500) | {900: 1}, 5000),  # What was purged before we came is not a run of quiet days.
        (dict.fromkeys(range(29, 99), 500) | dict.fromkeys(range(29), 30), 300),
        ({40: 1, 3: 1500}, 200),
    ],
)
def test_auto_is_ten_times_the_median_day_once_there_is_a_week_of_history(by_days_ago, limit):
    assert (
        auto_limit(
            {TODAY - timedelta(days=ago): count for ago, count in by_days_ago.items()}, TODAY, timedelta(days=14)
        )
        == limit
    )


@pytest.mark.slow
def test_five_a_day_and_then_1500_bots(site):
    for day in range(8):
        bots(site, 5, 0, f"day{day}_")
        site.run()
        site.wait(days=1)
    bots(site, 1500, 0)
    site.sql("UPDATE users SET email = username || '@spam.example' WHERE username LIKE 'bot%0'")
    site.run()
    assert site.needs() == []  # They may yet activate.
    site.wait(days=1)
    site.sign_up("later")
    site.wait(days=3.01)
    for options in ({"dry_run": True}, {}):
        result = site.attempt(**options)
        assert isinstance(result.errors[0], NeedsDecision)
        assert "1500 accounts signed up on" in result.error
        assert "at /activation-escalation/wave?manager=default or with activation-escalation wave." in result.error
    assert (len(site.sink.names), "later" in site.sink.names) == (41, True)
    assert [need.kind for need in site.needs()] == ["wave"]
    assert site.story("bot7")["reason"] == str(Reason(Why.WAVE))
    with site.site(read_only=True) as opened:
        assert [entry.reason for entry in due(opened, Wanted(only_waiting=True))].count(str(Reason(Why.WAVE))) == 1500
        (wave,) = find_waves(opened, opened.active_managers)
        portrait = profile_of(wave)
    assert (portrait.domains, max(portrait.by_hour)) == ([("example.org", 1350), ("spam.example", 150)], 1500)


def test_the_usual_day_is_remembered_after_its_accounts_are_purged(site):
    site.set(resend_after="off", purge_after="2 hours")
    for day in range(8):
        bots(site, 25, 0, f"day{day}_")
        site.run()
        site.wait(days=1)
    site.run()
    site.set(resend_after="1 second", purge_after="14 days", max_reminders=1)
    site.sign_up_unseen(*(f"bot{number}" for number in range(250)), days=0.001)
    site.run()
    site.sign_up_unseen("in_place_of_the_reminded", "drop", days=0.001)
    assert "more than the wave limit of 250" in site.attempt().error


@pytest.mark.slow
def test_a_wave_stays_one_when_the_history_is_purged_and_the_bots_keep_coming(site):
    site.sign_up("old", days=400)
    bots(site, 201, 4)
    assert site.attempt().counts["deleted"] == 1
    site.by_hand(by_hand.keep, "bot0", "asked")
    for day in range(16):
        bots(site, 201, 0, f"day{day}_")
        site.wait(days=1)
        site.attempt()
    assert (site.sink.attempts, len(site.needs()) >= 14) == ([], True)


def test_a_backlog_that_gets_no_reminder_is_no_wave(site):
    site.set(wave_limit=2)
    bots(site, 3, 400)
    with pytest.raises(EscalationError, match="There is no wave"):
        settle(site, 3, send=True)


def test_a_wave_still_needs_you_at_night(site):
    night = datetime.now(UTC) + timedelta(hours=3)
    site.set(wave_limit=2, send_between=f"{night:%H}:00-{night + timedelta(hours=2):%H}:00")
    bots(site, 3, 4)
    site.run()
    assert [need.kind for need in site.needs()] == ["wave"]


@on_each_store
def test_an_undecided_wave_is_neither_mailed_nor_purged_and_is_one_item(app):
    app.set(wave_limit=2)
    bots(app, 3, 4)
    assert "wave limit of 2" in app.attempt().error
    app.wait(days=30)
    assert app.attempt().counts == {}
    assert (app.sink.attempts, [need.kind for need in app.needs()]) == ([], ["wave"])


@pytest.mark.parametrize("is_before_the_first_run", [False, True])
def test_a_waived_wave_is_purged_by_age_without_a_mail(site, is_before_the_first_run):
    site.set(wave_limit=3, min_notice="7 days", resend_after=["3 days", "10 days"])
    bots(site, 4, 4)
    if not is_before_the_first_run:
        site.attempt()
    with pytest.raises(EscalationError, match="has 4 accounts, not 5"):
        settle(site, 5, send=False)
    assert "get no reminder" in settle(site, 4, send=False)
    assert (site.needs(), site.run()) == ([], {})
    site.wait(days=9.9)
    assert site.run() == {}
    site.wait(days=0.2)
    assert (site.run()["deleted"], site.sink.attempts) == (4, [])
    assert "trashed; ground: waived" in str(site.story("bot0"))


def test_a_wave_that_is_sent_gets_all_its_reminders_and_later_bots_are_a_new_wave(site):
    site.set(wave_limit=3, resend_after=["3 days", "10 days"], newcomers="restart", grace="off")
    bots(site, 4, 4)
    site.attempt()
    assert "get their reminders" in settle(site, 4, send=True)
    bots(site, 5, 4, "more")
    result = site.attempt()
    assert (result.counts, "5 accounts signed up" in result.error) == ({"reminded": 4}, True)
    site.wait(days=7)
    assert site.attempt().counts == {"reminded": 4}


def test_two_waves_of_one_size_are_not_guessed_at(site):
    site.set(wave_limit=1)
    bots(site, 2, 4)
    bots(site, 2, 6, "other")
    with pytest.raises(EscalationError, match="add --day"):
        settle(site, 2, send=True)


def test_held_accounts_do_not_count_and_one_of_a_wave_can_be_reminded_by_hand(site):
    site.set(wave_limit=2)
    bots(site, 4, 4)
    site.make_staff("bot0")
    assert "3 accounts signed up" in site.attempt().error
    site.by_hand(by_hand.remind, "bot1")
    site.set(wave_limit="off")
    assert (site.run()["reminded"], site.sink.names) == (2, ["bot1", "bot2", "bot3"])


def test_a_day_is_the_sites_own(site):
    site.set(wave_limit=3)
    bots(site, 4, 0)
    midnight = (datetime.now(UTC) - timedelta(days=5)).replace(hour=0, minute=0)
    site.sql("UPDATE users SET created_at = %s + (right(username, 1)::int - 2) * interval '1 hour'", midnight)
    assert site.run(dry_run=True) == {"reminded": 4}
    site.settings["timezone"] = "Asia/Tokyo"
    assert ["4 accounts" in site.attempt(dry_run=is_dry).error for is_dry in (True, False)] == [True, True]


def test_a_failure_does_not_hide_behind_a_wave(site):
    site.set(wave_limit=2)
    bots(site, 3, 6)
    site.sign_up("ann", days=4)
    site.sink.on_data = refusing({"ann": "554 5.6.0 Message content rejected"})
    assert "1 reminder(s) failed" in site.attempt().error
