"""A mail service's limits on us: its quota, its throttling, and a stop that comes after a refusal."""

import itertools
import time

import pytest

from activation_escalation.engine import pace
from activation_escalation.operations import stopping
from support.apps import Sql
from support.smtp import refusing

MAILGUN = "421 Domain example.org is not allowed to send: recipient limit (3) exceeded"
THROTTLED = "454 Throttling failure: Maximum sending rate exceeded"
SIX = [f"user{number}" for number in range(6)]


@pytest.fixture
def app(make_app, monkeypatch):
    monkeypatch.setattr(pace, "THROTTLE_PAUSES", (0.01, 0.02, 0.04))
    monkeypatch.setattr(pace, "FIRST_GAP", 0.01)
    return make_app(Sql)


def renews(app):
    app.file.write_text(app.file.read_text() + "-- name: renew\nUPDATE users SET token = token WHERE id = ANY(:ids);")


@pytest.mark.parametrize(
    ("stage", "reply", "is_red"),
    [
        ("on_rcpt", MAILGUN, True),
        ("on_data", MAILGUN, True),
        ("on_rcpt", "550 No further recipient today", False),
        ("on_rcpt", "552 5.2.2 Quota exceeded", False),
    ],
)
def test_a_daily_quota_is_blamed_on_no_address_and_nobody_goes_unmailed(app, stage, reply, is_red):
    everybody = set()
    for day in range(12):
        everybody |= set(names := [f"day{day}_{number}" for number in range(4)])
        app.sign_up(*names)
        app.wait(days=2)
        most = len(app.sink.received) + 3
        setattr(app.sink, stage, lambda _, most=most: reply if len(app.sink.received) >= most else None)
        errors = app.attempt().errors
    assert app.column("SELECT username FROM activation_escalation.ledger WHERE event = 'dead_address'") == []
    assert set() < everybody - set(app.names()) <= set(app.sink.names)
    assert not is_red or "recipient limit" in str(errors[0])


@pytest.mark.parametrize("connections", [1, 4])
@pytest.mark.parametrize("stage", ["on_mail", "on_rcpt", "on_data"])
def test_when_the_server_throttles_us_we_slow_down_and_go_on(app, stage, connections, log):
    app.settings["smtp_connections"] = connections
    app.sign_up(*SIX, days=4)
    tries = itertools.count()
    setattr(app.sink, stage, lambda _: THROTTLED if next(tries) in (1, 2, 5) else None)
    assert (app.run(), app.sink.names) == ({"reminded": 6}, SIX)
    assert "Slowing down to one mail in 0.01 second(s)" in log.text


def test_a_server_that_takes_one_mail_at_a_time_gets_them_all(app, monkeypatch):
    monkeypatch.setattr(pace, "THROTTLE_PAUSES", (0.1, 0.2, 0.4))
    app.settings["smtp_connections"] = 6
    app.sign_up(*SIX, days=4)
    accepted_at = [0.0]

    def one_in_a_tenth_of_a_second(_address):
        return THROTTLED if time.monotonic() < accepted_at[-1] + 0.1 else accepted_at.append(time.monotonic())

    app.sink.on_data = one_in_a_tenth_of_a_second
    assert (app.run(), app.sink.names) == ({"reminded": 6}, SIX)


@pytest.mark.parametrize("set_up", [renews, lambda _: None], ids=["renewed links", "stored links"])
def test_if_slowing_down_does_not_help_the_task_is_red_and_names_send_rate(app, set_up):
    set_up(app)
    app.sign_up(*SIX, days=4)
    app.sink.on_data = lambda _: THROTTLED
    assert "set send_rate" in app.attempt().error
    assert len(app.sink.bodies) == 4


def test_a_daily_quota_that_is_called_throttling_stops_the_sending_at_once(app):
    app.sign_up(*SIX, days=4)
    app.sink.on_data = lambda _: "454 Throttling failure: Daily message quota exceeded"
    assert ("Sending has stopped" in app.attempt().error, len(app.sink.bodies)) == (True, 1)


@pytest.mark.parametrize(
    ("stage", "reply", "refusals", "error"),
    [("on_data", "554 5.7.1 Refused", 1, "1 reminder(s) failed"), ("on_rcpt", "451 Later", 10, "turned down 10")],
)
def test_a_stop_hides_no_refusal_that_came_before_it(app, stage, reply, refusals, error):
    app.sign_up(*(f"user{number}" for number in range(12)), days=4)

    def refuse_and_stop(_address):
        if len(app.sink.attempts) == refusals:
            with app.site() as site:
                stopping.stop(site)
        return reply

    setattr(app.sink, stage, refuse_and_stop)
    assert error in app.attempt().error
    assert len(app.sink.attempts) == refusals


def test_one_recipient_that_is_always_throttled_holds_the_others_up_for_one_run(app):
    app.sign_up(*SIX, days=5)
    app.sign_up("odd", days=4)
    app.sink.on_rcpt = refusing({"odd": "450 4.7.1 Rate limit for this recipient exceeded"})
    assert "send_rate" in app.attempt().error
    assert (app.run(), app.sink.names) == ({"reminded": 6, "deferred": 1}, SIX)


def test_an_account_whose_link_expired_while_our_quota_was_spent_stays_and_is_listed(app):
    app.edit("token AS key", "token AS key, created_at + interval '4 days' AS link_expires")
    app.sign_up("ann", "bob", days=3.1)
    app.sign_up("late", days=5)  # Its link had expired before we first saw it.
    app.sink.on_data = lambda _: MAILGUN
    app.attempt()
    app.wait(days=15)
    app.run()
    assert app.names() == ["ann", "bob"]
    assert "2 because its link expired before we could mail it" in app.needs()[0].what
