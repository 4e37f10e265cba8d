"""The page, through Airflow's real UI and a browser. One Airflow serves all of it, because it is slow to start."""

import csv
import json
import os
import re
from urllib.parse import quote

import httpx
import pytest
from playwright.sync_api import expect

from support.airflow_under_test import DAG
from support.browsing import log_in, open_from_the_navigation

MARKUP = "<img src=x onerror=alert(1)>"

BY_DAG = """
from airflow.api_fastapi.auth.managers.simple import simple_auth_manager


class SimpleAuthManager(simple_auth_manager.SimpleAuthManager):
    def is_authorized_dag(self, *, user, details=None, **more):
        is_theirs = user.get_name() != "shopkeeper" or bool(details and str(details.id).endswith("_shop"))
        return is_theirs and super().is_authorized_dag(user=user, details=details, **more)
"""


def populate(matrix):
    """Twelve days of sign-ups, of which some were reminded and some of those activated."""
    matrix.set(keep_in_trash="7 days", resend_after=["3 days", "8 days"])
    matrix.sql("SELECT sample.add_manager('Workshops', 'workshops', '0', '7 days')")
    for day in range(12):
        matrix.sign_up(*(f"user{day}_{number}" for number in range(4 + day * 5 % 7)), days=0.5)
        matrix.wait(days=1)
        matrix.run()
        for mail in matrix.sink.received[::3]:
            matrix.follow(mail.link)
        matrix.sink.received.clear()
    matrix.sign_up("odd", days=20)
    matrix.put("odd", "username", MARKUP)
    matrix.make_staff("odd")
    matrix.sign_up_unseen("asker", "anna@private.example", days=1)
    matrix.set_email("anna@private.example", "anna@private.example")
    matrix.run()


@pytest.mark.slow
def test_an_operator_can_do_it_all_and_nobody_else_can(matrix, make_airflow, browser, tmp_path):
    populate(matrix)
    airflow = make_airflow(matrix)
    add_a_shop(airflow, matrix)
    with airflow.serving():
        check_access(airflow, matrix)
        check_that_each_site_has_its_own_page(airflow, matrix)
        page = browser.new_page(viewport={"width": 1360, "height": 900})
        page.set_default_timeout(60_000)
        requested = []
        page.on("request", lambda request: requested.append(request.url))

        def photograph(name):
            """In both looks, and on a phone, where nothing may stick out."""
            folder = os.environ.get("SCREENSHOTS", tmp_path)
            page.screenshot(path=os.path.join(folder, f"{name}.png"))
            if name not in ("logs", "trash"):
                page.emulate_media(color_scheme="dark")
                page.set_viewport_size({"width": 440, "height": 900})
                expect(frame.locator("html")).to_have_class(re.compile("dark"))
                page.screenshot(path=os.path.join(folder, f"{name}-narrow.png"))
                assert frame.locator("html").evaluate("root => root.scrollWidth <= root.clientWidth"), name
                page.emulate_media(color_scheme="light")
                page.set_viewport_size({"width": 1360, "height": 900})
                expect(frame.locator("html")).not_to_have_class(re.compile("dark"))

        frame = log_in_and_open(page, airflow)
        change_a_period(frame, matrix, photograph)
        translate_and_see_the_mail(page, frame, matrix, photograph)
        halt_and_confirm(page, frame, matrix, photograph)
        run_the_dag(page, airflow)
        see_the_effect_and_restore(page, frame, matrix, photograph)
        page.emulate_media(color_scheme="light")
        answer_two_requests_by_keyboard(page, frame, matrix, photograph)
        matrix.wait(days=2)
        frame.get_by_role("link", name="Overview").click()
        expect(frame.get_by_text("No real run has ended for 2 days.")).to_be_visible()
        assert [url for url in requested if not url.startswith((airflow.url, "data:", "blob:"))] == []


def add_a_shop(airflow, matrix):
    airflow.dag_file.write_text(airflow.dag_file.read_text() + "shop = build_dag(site='shop')\n")
    airflow.env["AIRFLOW_VAR_ACTIVATION_ESCALATION_SHOP"] = '{"timezone": "UTC", "defaults": {"purge_after": "99d"}}'
    (airflow.home / "by_dag.py").write_text(BY_DAG)
    passwords = dict.fromkeys(("admin", "viewer", "shopkeeper"), airflow.password)
    (airflow.home / "passwords.json").write_text(json.dumps(passwords))
    airflow.env["AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS"] += ",shopkeeper:admin"
    airflow.env["AIRFLOW__CORE__AUTH_MANAGER"] = "by_dag.SimpleAuthManager"
    airflow.env["PYTHONPATH"] = os.pathsep.join([str(airflow.home), *airflow.env.get("PYTHONPATH", "").split()])


def check_that_each_site_has_its_own_page(airflow, matrix):
    headers = {"Authorization": f"Bearer {airflow.token('shopkeeper')}", "Origin": airflow.url}
    options = {"trust_env": False, "timeout": 60, "follow_redirects": True, "headers": headers}
    with httpx.Client(base_url=f"{airflow.url}/activation-escalation", **options) as client:
        entrance = client.get("/")
        assert (entrance.status_code, entrance.url.path) == (200, "/activation-escalation/sites/shop/")
        assert ("99 days" in entrance.text, "main site" in entrance.text) == (True, False)
        assert "Nothing found" in client.get("/sites/shop/history").text
        for path in ("/history", "/history?site=shop", "/sites/other/", f"/managers/{matrix.manager}"):
            assert client.get(path).status_code == 403
        assert client.post(f"/managers/{matrix.manager}", data={"purge_after": "1h"}).status_code == 403


def check_access(airflow, matrix):
    base = f"{airflow.url}/activation-escalation"
    manager = f"/managers/{matrix.manager}"
    with httpx.Client(base_url=base, trust_env=False, timeout=60) as client:
        for path in (
            "/",
            manager,
            "/held",
            "/history",
            "/trash",
            "/restore",
            "/due",
            "/due.csv",
            "/mail",
            "/docs",
            "/redoc",
            "/openapi.json",
        ):
            assert {client.request(method, path).status_code for method in ("GET", "POST", "HEAD")} <= {401, 403}
        viewer, admin = ({"Cookie": f"_token={airflow.token(user)}"} for user in ("viewer", "admin"))
        ours = {"Origin": airflow.url}
        assert "needs edit access" in client.get(manager, headers=viewer).text
        assert "Due for the next run" in client.get(base, headers=viewer).text  # Without the closing slash.
        assert client.get("/openapi.json", headers=admin).status_code == 404
        for path in (
            manager,
            "/restore",
            "/keep",
            "/release",
            "/remind",
            "/purge",
            "/stop",
            "/resume",
            "/wave",
            "/seen",
            "/withdraw",
            "/remind-everyone",
        ):
            for headers in (
                viewer | ours,
                admin,
                admin | {"Origin": "http://127.0.0.1:1"},
                admin | {"Origin": "null"},
                admin | ours | {"Sec-Fetch-Site": "same-site"},
            ):
                assert client.post(path, headers=headers, data={"purge_after": "1h"}).status_code == 403
        about = f"manager={matrix.manager}&id={matrix.id('anna@private.example')}"
        for path in (f"/history?q={quote('user0_0@example.org')}", "/due?q=asker@example.org"):
            seen = [client.get(path, headers=user).raise_for_status().text for user in (viewer, admin)]
            assert ["Nothing found" in text for text in seen] == [True, False]
        assert client.get("/due?page=0", headers=viewer).text.count("<h1>Next up</h1>") == 1
        missing = client.get("/account", headers=viewer | {"Accept": "text/html"})
        assert (missing.status_code, "lacks a valid value for manager, id" in missing.text) == (422, True)
        for path in ("/due?q=an", "/due.csv", f"/account?{about}"):
            seen = [client.get(path, headers=user).raise_for_status().text for user in (viewer, admin)]
            assert ["private.example" in text for text in seen] == [False, True]
            assert "@example.org" not in seen[0]
        unreviewed = client.post(manager, headers=admin | ours, data={"purge_after": "9d", "reviewed": "guess"})
        assert "makes accounts due at once" in unreviewed.text
        assert client.post(manager, headers=admin | ours, content=b"x" * 1_000_001).status_code == 413
        assert client.post("/restore", headers=admin | ours, data={"manager": matrix.manager}).status_code == 409
    assert (matrix.sql("TABLE activation_escalation.settings"), matrix.needs()) == ([], [])


def log_in_and_open(page, airflow):
    page.goto(airflow.url)
    log_in(page, airflow)
    frame = open_from_the_navigation(page)
    expect(frame.get_by_text("The DAG is paused")).to_be_visible()
    expect(frame.get_by_role("row", name="Workshops")).to_contain_text("7 daysfrom the manager's own attribute")
    return frame


def change_a_period(frame, matrix, photograph):
    frame.get_by_role("link", name="Join").click()
    activated = matrix.column("SELECT count(*) FROM sample.accounts WHERE status = 16")[0]
    reminded = matrix.column("SELECT count(*) FROM activation_escalation.ledger WHERE event = 'reminded'")[0]
    expect(frame.get_by_role("img", name=re.compile(r"After reminder \d: .* within 2 hours"))).to_have_count(2)
    expect(frame.get_by_text(f"{activated} of {reminded} reminders were followed by")).to_be_visible()
    expect(frame.get_by_role("img", name="Pending accounts by age")).to_contain_text("purge: 14 days")

    frame.get_by_label("Purge after").fill("11")
    frame.get_by_role("button", name="Review").click()
    expect(frame.locator("#purge_after + .error")).to_contain_text("11 what?")
    photograph("error")
    frame.get_by_label("Purge after").fill(" 11 Days")
    frame.get_by_role("button", name="Review").click()
    old = "SELECT count(*) FROM sample.accounts WHERE created < sample.clock('11 days') AND status = 2"
    expect(frame.get_by_role("status")).to_contain_text(f"{matrix.column(old)[0] - 1} to purge")  # One is held.
    photograph("manager")
    frame.get_by_role("button", name="Save").click()
    expect(frame.get_by_text("The settings are saved")).to_be_visible()
    assert matrix.sql("SELECT purge_after, resend_after FROM activation_escalation.settings") == [("11 days", None)]


def press(page, target, typing=""):
    """Reach it with Tab alone, type, and press Enter."""
    expect(target).to_be_visible()
    for _ in range(200):
        if target.evaluate("element => element.matches(':focus') && document.hasFocus()"):
            page.keyboard.type(typing)
            return page.keyboard.press("Enter")
        page.keyboard.press("Tab")
    raise AssertionError(f"The keyboard does not reach {target}.")


def translate_and_see_the_mail(page, frame, matrix, photograph):
    frame.get_by_text("Translations", exact=True).click()
    added = frame.get_by_role("group", name="Add a language")
    html = (
        '<p style="color: teal">Hallo {{ name }}: {{ activation_url }}</p><script>document.body.append("ran")</script>'
    )
    for label, text in {
        "Language": "DE-at",
        "Subject": "Bitte aktivieren",
        "Text": "Bis {{ purge_date }}",
        "HTML": html,
    }.items():
        added.get_by_label(label, exact=True).fill(text)
    frame.get_by_label("Send between").fill("9-5")
    frame.get_by_role("button", name="Review").click()
    expect(frame.locator("#send_between + .error")).to_contain_text("which half of the day")
    expect(frame.locator("#translation1_text + .error")).to_contain_text("must show {{ activation_url }}")
    frame.locator("#translation1_text").fill("Bis {{ purge_date }}: {{ activation_url }}")
    photograph("translation")
    frame.get_by_label("Send between").fill("8am to 8pm")
    frame.get_by_role("button", name="Review").click()
    press(page, frame.get_by_role("button", name="Save"))
    expect(frame.get_by_text("Now 08:00-20:00, from the settings table")).to_be_visible()

    press(page, frame.get_by_role("link", name="see the mail"))
    expect(frame.locator("pre")).to_contain_text("amid=made-up-key")
    frame.get_by_role("link", name="Reminder 2").click()
    expect(frame.get_by_role("link", name="Reminder 2")).to_have_attribute("aria-current", "true")
    frame.get_by_role("link", name="de_AT").click()
    expect(frame.locator("pre")).to_contain_text(re.compile(r"Bis \d+\. \w+ \d{4}"))
    mail = frame.frame_locator("iframe")
    expect(mail.get_by_text("Hallo Sam Ple")).to_have_css("color", "rgb(0, 128, 128)")
    assert "ran" not in mail.locator("body").inner_text()
    photograph("mail")


def halt_and_confirm(page, frame, matrix, photograph):
    matrix.sql("UPDATE activation_escalation.settings SET purge_limit = 1")
    frame.get_by_role("link", name="Overview").click()
    press(page, frame.get_by_role("link", name="review the purge", exact=True))
    count = frame.get_by_text("account(s) are due for purging").inner_text().split()[0]
    press(page, frame.get_by_label("Type the number"), "99")
    expect(frame.get_by_role("alert")).to_contain_text(f"{count} account(s) are due for purging, not 99")
    expect(frame.get_by_role("row")).to_have_count(int(count) + 1)
    photograph("purge")
    press(page, frame.get_by_label("Type the number"), count)
    expect(frame.get_by_text(f"at most {count} account(s)")).to_be_visible()


def answer_two_requests_by_keyboard(page, frame, matrix, photograph):
    frame.get_by_role("link", name="Next up").click()
    expect(frame.get_by_role("columnheader", name="Why")).to_be_visible()
    photograph("due")
    frame.get_by_label("Next step").select_option("delete")
    frame.get_by_role("button", name="Search").click()
    trashed = matrix.column("SELECT count(*) FROM activation_escalation.trash")[0]
    expect(frame.get_by_role("row")).to_have_count(trashed + 1)
    with page.expect_download() as download:
        press(page, frame.get_by_role("link", name="Download as CSV"))
    assert [row["step"] for row in csv.DictReader(download.value.path().open(encoding="utf-8-sig"))] == [
        "delete"
    ] * trashed

    page.set_viewport_size({"width": 440, "height": 900})
    frame.get_by_label("Next step").select_option("")
    press(page, frame.get_by_label("User name"), "ASK")
    press(page, frame.get_by_role("link", name="asker"))
    press(page, frame.get_by_role("button", name="Remind now"))
    expect(frame.get_by_role("list", name="Timeline")).to_contain_text(re.compile("got reminder 1.*page: admin"))
    assert len(matrix.sink.to("asker")) == 1
    press(page, frame.get_by_label("Reason"), f"On holiday {MARKUP}")
    expect(frame.get_by_text(f"Held, because an operator keeps it: On holiday {MARKUP}")).to_be_visible()
    press(page, frame.get_by_role("button", name="Release"))
    expect(frame.get_by_role("list", name="Timeline")).to_contain_text("next: purge")
    page.set_viewport_size({"width": 1360, "height": 900})
    photograph("account")


def run_the_dag(page, airflow):
    page.goto(f"{airflow.url}/dags/{DAG}")
    page.get_by_role("button", name="Trigger").first.click()
    expect(page.get_by_text("Confirm a large purge")).to_be_visible()
    page.get_by_role("dialog").get_by_role("button", name="Trigger").click()
    assert {run.state for run in airflow.finished_runs(2)} == {"success"}  # Triggering also unpauses.


def see_the_effect_and_restore(page, frame, matrix, photograph):
    open_from_the_navigation(page)
    expect(frame.get_by_role("row", name="Join")).to_contain_text("11 daysfrom the settings table")
    expect(frame.get_by_role("alert")).to_have_count(0)
    photograph("overview")
    frame.get_by_role("row", name="Join").get_by_role("link", name="Log").click()
    expect(page.get_by_text(re.compile(r"Join \(\d+\)")).first).to_be_visible()
    photograph("logs")

    open_from_the_navigation(page)
    frame.get_by_role("link", name="Held", exact=True).click()
    expect(frame.get_by_role("row", name="also linked under")).to_contain_text(MARKUP)
    expect(frame.locator("img")).to_have_count(0)
    frame.get_by_role("link", name="History").click()
    expect(frame.get_by_role("row", name="(purge_after) from 14 days to 11 days")).to_contain_text("page: admin")
    photograph("history")
    frame.get_by_role("link", name="Next", exact=True).click()
    expect(frame.get_by_role("link", name="Previous")).to_be_visible()

    name = matrix.column("SELECT username FROM activation_escalation.trash")[0]
    frame.get_by_role("link", name="Trash").click()
    expect(frame.get_by_role("columnheader", name="Deleted after")).to_be_visible()
    expect(frame.locator("html")).not_to_have_class(re.compile("dark"))
    page.emulate_media(color_scheme="dark")
    expect(frame.locator("html")).to_have_class(re.compile("dark"))
    photograph("trash")
    frame.get_by_label("User name").fill(name.upper())
    frame.get_by_role("button", name="Search").click()
    expect(frame.get_by_role("button", name="Restore")).to_have_count(1)
    frame.get_by_role("button", name="Restore").click()
    expect(frame.get_by_text("The account is restored")).to_be_visible()
    matrix.follow(matrix.first_link(name))
    assert (matrix.is_active(name), matrix.faults()) == (True, [])
