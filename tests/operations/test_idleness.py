"""Runs that do nothing are on the operator's list."""

from datetime import UTC, datetime, timedelta

import pytest

from activation_escalation.operations import by_hand
from support.apps import Sql


@pytest.fixture
def site(make_app):
    return make_app(Sql)


def items(app):
    app.run()
    return {need.kind: need for need in app.needs()}


def mark_as_seen(app, need):
    with app.site() as site:
        by_hand.mark_item_seen(site, site.active_managers[0], need.item_to_mark)


def test_a_table_that_holds_every_sign_up_is_named_with_its_edit(site):
    site.sign_up("bot1", "bot2", days=20)
    site.run()
    site.sql("CREATE TABLE profiles (user_id int REFERENCES users)")
    for count, expected in ((17, []), (1, ["all_held"])):  # The two that were purged count too.
        site.sign_up(*(f"of{count}_{number}" for number in range(count)))
        site.sql("INSERT INTO profiles SELECT id FROM users EXCEPT TABLE profiles")
        found = items(site)
        assert list(found) == expected
        site.activate_by_hand("of17_0")
    assert "18 of the last 20 sign-ups are held" in items(site)["all_held"].what
    assert "the table profiles refers to it. Leave a reason alone if" in site.findings()
    site.settings["owned_tables"] = ["profiles"]
    assert items(site) == {}
    del site.settings["owned_tables"]
    mark_as_seen(site, found["all_held"])
    assert items(site) == {}


def test_sign_ups_that_stop_appearing_are_an_item_each_time(site):
    for round_ in "ab":
        for number in range(20):
            site.sign_up(f"{round_}{number}", days=number / 100)
        site.run()
        site.sql("UPDATE users SET confirmed_at = now()")
        site.wait(days=13)
        assert items(site) == {}
        site.wait(days=2)
        mark_as_seen(site, items(site)["no_sign_ups"])
        assert items(site) == {}


def test_a_slow_site_may_be_silent_for_ten_of_its_gaps(site):
    for week in range(5):
        site.sign_up(f"user{week}", days=7 * week)
    site.run()
    site.wait(days=69)
    assert "no_sign_ups" not in items(site)
    site.wait(days=2)
    assert "no_sign_ups" in items(site)


def test_reminders_that_no_run_may_send_are_an_item_after_two_days(site):
    site.set(send_between="-".join(f"{datetime.now(UTC) + timedelta(hours=later):%H:%M}" for later in (2, 4)))
    site.sign_up("ann")
    site.run()
    site.wait(days=4)
    assert items(site) == {}
    site.wait(days=1.1)
    assert "send_between" in items(site)["outside_hours"].advice
    site.set(send_between="off")
    assert items(site) == {}
