"""Double clicks, reloads, old forms and ended logins, on a real Airflow."""

import os
import re
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest
from playwright.sync_api import expect

from support.apps import Sql
from support.browsing import log_in

LONG = "W" * 300
BROKEN_LATER = """
import os
from airflow.models import dagbag
from airflow.plugins_manager import AirflowPlugin

async def remove(scope, receive, send):
    from fastapi.responses import Response
    del dagbag.DBDagBag
    await Response()(scope, receive, send)

class Upgrade(AirflowPlugin):
    name = "upgrade"
    fastapi_apps = [{"app": remove, "url_prefix": "/upgrade", "name": "upgrade"}]
"""


@pytest.mark.slow
def test_nothing_is_done_twice_and_each_message_is_true(make_app, make_airflow, browser):
    app = make_app(Sql)
    app.set(keep_in_trash="7 days", wave_limit=3)
    app.sign_up("old", days=20)
    app.sign_up("ann", "dead", "member", days=4)
    app.sign_up(*(f"bot{number}" for number in range(5)), days=6)
    app.set_email("dead", "nonsense")
    app.attempt(listeners=[])
    app.activate_by_hand("member")
    airflow = make_airflow(app)
    (airflow.home / "plugins").mkdir()
    (airflow.home / "plugins/upgrade.py").write_text(BROKEN_LATER)
    with airflow.serving():
        context = browser.new_context(
            viewport={"width": 375, "height": 700}, base_url=f"{airflow.url}/activation-escalation/"
        )
        context.set_default_timeout(60_000)
        page = context.new_page()
        page.goto("due")
        log_in(page, airflow)
        expect(page.get_by_role("heading", name="Next up")).to_be_visible()
        click_twice(page, app, airflow)
        refuse_a_wave(page)
        edit_an_old_form(page, app)
        stop_from_two_tabs(page, context.new_page(), app)
        press_stop_after_the_login_has_ended(page, app, airflow)
        page.goto(f"{airflow.url}/upgrade/")
        assert page.goto("./").status == 503
        expect(page.get_by_role("alert")).to_contain_text(re.compile("has changed.*DBDagBag.*The DAGs still run"))


def photograph(page, name):
    """Nothing may stick out of a phone's screen."""
    if folder := os.environ.get("SCREENSHOTS"):
        page.screenshot(path=os.path.join(folder, f"phone-{name}.png"), full_page=True)
    assert page.locator("html").evaluate("root => root.scrollWidth <= root.clientWidth"), name


def open_account(page, app, name):
    page.goto(f"account?manager=default&id={app.story(name)['id']}")


def click_twice(page, app, airflow):
    """A browser may drop one of two quick clicks, so the form is sent twice at once."""
    headers = {"Cookie": f"_token={airflow.token('admin')}", "Origin": airflow.url, "Accept": "text/html"}

    def send_twice(button):
        action, fields = page.get_by_role("button", name=button, exact=True).evaluate(
            "button => [button.form.action, Object.fromEntries(new FormData(button.form, button))]"
        )
        with ThreadPoolExecutor(2) as pool:
            options = {"data": fields, "headers": headers, "trust_env": False, "timeout": 60}
            answers = list(pool.map(lambda _: httpx.post(action, **options), range(2)))
        assert [answer.status_code for answer in answers] == [303, 303]
        page.get_by_role("button", name=button, exact=True).click()  # The third time, from the old form.
        expect(page.get_by_role("status")).to_contain_text(re.compile("already|It is kept"))

    open_account(page, app, "old")
    send_twice("Restore")
    page.get_by_label("Reason").fill(LONG)
    send_twice("Keep")
    photograph(page, "kept")
    send_twice("Release")
    assert app.events("old") == ["trashed", "restored", "kept", "released"]
    open_account(page, app, "ann")
    send_twice("Remind now")
    assert len(app.sink.to("ann")) == 2
    page.goto("remind-everyone?manager=default")
    send_twice("Remind everyone")
    assert app.column("SELECT count(*) FROM activation_escalation.ledger WHERE event = 'remind_everyone'") == [1]
    audited = airflow.sql("SELECT event, count(*) FROM log WHERE event LIKE 'activation_escalation.%%' GROUP BY 1")
    assert {count for _, count in audited} == {1}

    open_account(page, app, "dead")
    expect(page.get_by_text("No reminder can go now, because the address is not valid")).to_be_visible()
    open_account(page, app, "member")
    expect(page.get_by_role("heading", level=1)).to_contain_text("activated")
    open_account(page, app, "ann")
    app.activate_by_hand("ann")
    page.get_by_role("button", name="Remind now").click()
    expect(page.get_by_role("alert")).to_contain_text("It is not pending")
    page.reload()
    expect(page.get_by_role("heading", level=1)).to_contain_text("ann")
    expect(page.get_by_role("alert")).to_have_count(0)


def refuse_a_wave(page):
    page.goto("wave?manager=default")
    page.get_by_label("Waive the reminders").check()
    page.get_by_label("Type the number").fill("4")
    page.get_by_role("button", name="Decide the wave").click()
    expect(page.get_by_role("alert")).to_be_in_viewport()
    expect(page.get_by_label("Waive the reminders")).to_be_checked()
    expect(page.get_by_text("The commonest domains")).to_be_visible()
    assert page.locator("svg text").last.bounding_box()["height"] >= 11
    photograph(page, "wave")


def edit_an_old_form(page, app):
    page.goto("managers/default")
    page.get_by_text("Limits, the link and actions").click()
    page.get_by_label("Wave limit").fill("lots")
    page.get_by_role("button", name="Review").click()
    expect(page.get_by_role("alert").filter(has_text="Wave limit (wave_limit)")).to_be_in_viewport()
    photograph(page, "error")

    page.goto("managers/default")
    app.sql("INSERT INTO activation_escalation.settings (manager_id, purge_after) VALUES ('default', 'off')")
    page.get_by_label("Remind until").fill("1 day")
    page.get_by_role("button", name="Review").click()
    review = page.get_by_role("status")
    expect(review).to_contain_text(re.compile(r"Remind until \(remind_until\): off → 1 day.*never goes", re.DOTALL))
    expect(review).not_to_contain_text("Purge after")
    photograph(page, "review")
    page.get_by_role("button", name="Save").dblclick()
    expect(page.get_by_role("status")).to_contain_text("The settings are saved")
    assert app.sql("SELECT purge_after, remind_until FROM activation_escalation.settings") == [("off", "1 day")]
    assert app.column("SELECT count(*) FROM activation_escalation.ledger WHERE event = 'settings_changed'") == [1]


def stop(page, reason=""):
    page.get_by_text("Stop…").click()
    page.get_by_label("Why?").fill(reason)
    page.get_by_role("button", name="Stop now").click()


def stop_from_two_tabs(page, other, app):
    other.goto("./")
    stop(page, LONG)
    app.run(listeners=[])
    page.reload()
    expect(page.get_by_role("row", name="Sign-ups")).to_contain_text("Stopped")
    photograph(page, "stopped")
    other.goto("./")
    page.get_by_role("button", name="Resume").click()
    expect(page.get_by_role("status")).to_contain_text("resumed")
    stop(page, "a new reason")
    expect(page.get_by_text("This site is stopped")).to_be_visible()
    other.get_by_role("button", name="Resume").click()  # This form is from the first stop.
    expect(other.get_by_role("status")).to_contain_text("was not repeated")
    expect(other.get_by_text("This site is stopped")).to_be_visible()
    other.reload()
    expect(other.get_by_role("status")).to_have_count(0)
    page.get_by_role("button", name="Resume").click()
    expect(page.get_by_text("Stop…")).to_be_visible()


def press_stop_after_the_login_has_ended(page, app, airflow):
    page.context.clear_cookies()
    page.evaluate("localStorage.clear()")
    stop(page)
    log_in(page, airflow)
    expect(page.get_by_text("Your login had ended, so nothing was done")).to_be_visible()
    assert "stopped" not in [need.kind for need in app.needs()]
