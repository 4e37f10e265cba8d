"""From an Airflow with no Variable to a delivered reminder, through its UI alone."""

import json
import os
import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from support.airflow_under_test import DAG
from support.apps import Sql
from support.browsing import log_in, open_from_the_navigation

COMMANDS = f"{DAG}.commands"


def add_connection(page, airflow, name, kind, fields, switches=()):
    page.goto(f"{airflow.url}/connections")
    page.get_by_role("button", name="Add Connection").click()
    dialog = page.get_by_role("dialog")
    dialog.locator("input[name=connection_id]").fill(name)
    dialog.get_by_role("combobox").fill(kind)
    page.get_by_role("option", name=kind, exact=True).click()
    for field, value in fields.items():
        dialog.locator(f"input[name={field}]").fill(str(value))
    if switches:
        dialog.get_by_role("button", name="Extra Fields", exact=True).click()
    for switch in switches:
        dialog.locator(f"label:has(input[name=element_{switch}])").click()
    dialog.get_by_role("button", name="Save").click()
    expect(page.get_by_role("row", name=name)).to_be_visible()


def trigger(page, airflow, dag, command=None):
    runs = airflow.sql("SELECT count(*) FROM dag_run")[0][0]
    page.goto(f"{airflow.url}/dags/{dag}")
    page.get_by_role("button", name="Trigger").first.click()
    dialog = page.get_by_role("dialog")
    expect(dialog.get_by_text("check --send-to" if command else "Confirm a large purge")).to_be_visible()
    if command:
        dialog.locator("[name=element_command]").fill(command)
        page.keyboard.press("Tab")
    page.screenshot(path=os.path.join(os.environ.get("SCREENSHOTS", airflow.home), f"form-{dag}.png"))
    dialog.get_by_role("button", name="Trigger").click()
    return airflow.finished_runs(runs + 1)[-1]


@pytest.mark.slow
def test_connections_init_the_draft_check_a_dry_run_and_enabling(make_app, make_airflow, browser):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    app.sign_up("me1", "me2", "me3")
    link, database = app.first_link("me3"), urlsplit(app.url)
    airflow = make_airflow(app)
    airflow.env = {key: value for key, value in airflow.env.items() if not re.match("AIRFLOW_(VAR|CONN)_", key)}
    with airflow.serving():
        page = browser.new_page(viewport={"width": 1360, "height": 900})
        page.set_default_timeout(60_000)
        page.goto(airflow.url)
        log_in(page, airflow)
        frame = open_from_the_navigation(page)
        expect(frame.get_by_role("heading", name="Not set up yet")).to_be_visible()
        page.screenshot(path=os.path.join(os.environ.get("SCREENSHOTS", airflow.home), "set-up.png"))
        frame.get_by_role("link", name="the commands DAG").click()
        expect(page).to_have_url(re.compile(re.escape(COMMANDS)))

        where = {"host": database.hostname, "port": database.port, "schema": app.database}
        add_connection(
            page, airflow, "accounts_db", "Postgres", where | {"login": "postgres", "password": database.password}
        )
        mail = {"host": database.hostname, "port": app.sink.port}
        add_connection(page, airflow, "smtp_default", "SMTP", mail, ("disable_tls", "disable_ssl"))

        early = trigger(page, airflow, COMMANDS, "check")
        assert (early.state, f"trigger the DAG {COMMANDS} with the command init" in early.output) == ("failed", True)
        run = trigger(page, airflow, COMMANDS, f"init --sender web@example.org --example-link '{link}'")
        assert (run.state, link.rpartition("/")[2] in run.output) == ("success", False), run.output
        ((run_id,),) = airflow.sql("SELECT run_id FROM dag_run ORDER BY id DESC LIMIT 1")
        page.goto(f"{airflow.url}/dags/{COMMANDS}/runs/{run_id}/tasks/run_command")
        expect(page.get_by_text("The next line is the draft")).to_be_visible()
        page.screenshot(path=os.path.join(os.environ.get("SCREENSHOTS", airflow.home), "draft.png"))
        draft = re.search(r'\{"application".*\}', page.locator("body").inner_text())[0]
        assert json.loads(draft)["sender"] == "web@example.org"

        page.goto(f"{airflow.url}/variables")
        page.get_by_role("button", name="Add Variable").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("Key").fill(DAG)
        dialog.get_by_label("Value").fill(draft)
        dialog.get_by_role("button", name="Save").click()
        expect(page.get_by_role("row", name=DAG)).to_be_visible()

        run = trigger(page, airflow, COMMANDS, f"check --example-link '{link}'")
        assert (run.state, "0 error(s)" in run.output) == ("success", True), run.output
        run = trigger(page, airflow, f"{DAG}.dry_run")
        assert (run.state, "(ann): would get reminder 1" in run.output, app.sink.names) == ("success", True, [])
        page.goto(f"{airflow.url}/dags/{DAG}")
        page.get_by_test_id("toggle-pause").click()
        assert airflow.finished_runs(5)[-1].state == "success"
    assert (app.sink.names, app.sink.received[0].message["From"]) == (["ann"], "web@example.org")
    app.follow(app.sink.received[0].link)
    assert app.is_active("ann")
