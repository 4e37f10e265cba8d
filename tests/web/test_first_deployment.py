"""The runbook's first deployment and three kinds of trouble, click by click, on a real scheduler."""

import json
import os
import re

import pytest
from playwright.sync_api import expect

from support.airflow_under_test import DAG
from support.apps import example
from support.browsing import log_in, open_from_the_navigation
from support.http import http_server


class Operator:
    def __init__(self, page, airflow, folder):
        self.page, self.airflow, self.folder, self.runs = page, airflow, folder, 0

    def photograph(self, name):
        self.page.screenshot(path=os.path.join(self.folder, f"{name}.png"))

    def overview(self):
        self.page.goto(self.airflow.url)
        frame = open_from_the_navigation(self.page)
        expect(frame.get_by_role("heading", level=1)).to_have_text("Overview")
        return frame

    def next_run(self):
        self.runs += 1
        return self.airflow.finished_runs(self.runs)[self.runs - 1]

    def trigger(self, dag=DAG):
        self.page.goto(f"{self.airflow.url}/dags/{dag}")
        self.page.get_by_role("button", name="Trigger").first.click()
        expect(self.page.get_by_text("Confirm a large purge")).to_be_visible()
        self.page.get_by_role("dialog").get_by_role("button", name="Trigger").click()
        return self.next_run()


@pytest.mark.slow
def test_a_first_deployment_and_then_a_wave_a_halted_purge_and_a_mail_outage(matrix, make_airflow, browser, tmp_path):
    matrix.set(purge_after="off", purge_limit=5)
    matrix.settings["notify"] = "ops@example.net"
    for day in range(1, 10):
        matrix.sign_up(f"user{day}", days=day + 0.5)
    matrix.sign_up("old1", "old2", "old3", days=400)
    with http_server(lambda _: 200) as chat:
        matrix.connections["chat"] = {"conn_type": "generic", "password": chat.url}
        airflow = make_airflow(matrix)
        # Yearly, so that the turn of an hour adds no run of its own.
        source = example("runbook.md", "python", "Chat").replace("notifiers=", "schedule='@yearly', notifiers=")
        airflow.dag_file.write_text(source)

        def news():
            texts = [json.loads(call.body)["text"] for call in chat.calls]
            chat.calls.clear()
            assert "@" not in "".join(texts)
            return [
                found for text in texts for found in re.findall(r"^(NEW|OVER|STILL OPEN): .*?: (.{21})", text, re.M)
            ]

        with airflow.serving():
            page = browser.new_page(viewport={"width": 1360, "height": 900})
            page.set_default_timeout(60_000)
            operator = Operator(page, airflow, os.environ.get("SCREENSHOTS", tmp_path))
            deploy(operator, matrix)
            assert news() == []
            meet_a_wave(operator, matrix, news)
            meet_a_halted_purge(operator, matrix, news)
            meet_a_mail_outage(operator, matrix, news)
    assert matrix.faults() == []


def deploy(operator, matrix):
    airflow, page, before = operator.airflow, operator.page, matrix.dump(["public"])
    assert airflow.cli("check", "--send-to", "me@example.net").returncode == 0
    assert "7 to remind, 3 to purge" in airflow.cli("check", "--set", "purge_after=14 days").stdout

    page.goto(f"{airflow.url}/activation-escalation/due")  # Logged out.
    log_in(page, airflow)
    expect(page).to_have_title("Next up · Activation Escalation")
    frame = operator.overview()
    frame.get_by_role("link", name="Join").click()
    expect(frame.get_by_label("Remind after")).to_have_value("3 days")
    frame.get_by_label("Purge after").fill("14 days")
    frame.get_by_role("button", name="Review").click()
    expect(frame.get_by_role("status")).to_contain_text("would delete 3 account(s) for good")
    frame.get_by_role("button", name="Save").click()
    expect(frame.get_by_role("alert")).to_contain_text("not the number")
    operator.photograph("deletes-at-once")
    frame.get_by_label("Keep in the trash").fill("14 days")
    frame.get_by_role("button", name="Review").click()
    expect(frame.get_by_role("status")).to_contain_text("(keep_in_trash): none → 14 days")
    frame.get_by_role("button", name="Save").click()
    expect(frame.get_by_text("The settings are saved")).to_be_visible()

    trial = operator.trigger(f"{DAG}.dry_run")
    assert (trial.state, trial.output.count("would get reminder 1"), trial.output.count("would be trashed")) == (
        "success",
        7,
        3,
    )
    frame = operator.overview()
    expect(frame.get_by_role("row", name="Join")).to_contain_text("none yet")
    expect(frame.get_by_text("The DAG is paused")).to_be_visible()
    assert (matrix.dump(["public"]), matrix.sink.names) == (before, ["me"])
    assert airflow.sql("SELECT count(*) FROM dag_run WHERE dag_id = %s", DAG) == [(0,)]

    frame.get_by_role("link", name="Open the DAG", exact=True).click()
    page.get_by_test_id("toggle-pause").click()
    assert operator.next_run().state == "success"
    assert operator.trigger().state == "success"  # That one worked as of New Year's Day.
    page.goto(f"{airflow.url}/dags/{DAG}")
    page.get_by_role("button", name="Trigger").first.click()
    dialog = page.get_by_role("dialog")
    dialog.get_by_text("Backfill").first.click()
    expect(dialog.get_by_role("button", name="Run Backfill")).to_be_visible()
    expect(dialog.get_by_text("Confirm a large purge")).to_be_visible()
    expect(dialog.get_by_text(re.compile("dry.run", re.IGNORECASE))).to_have_count(0)  # Airflow would drop it.
    operator.photograph("backfill")
    frame = operator.overview()
    expect(frame.get_by_role("row", name="Join")).to_contain_text(re.compile("Succeeded.*7 reminded", re.DOTALL))
    expect(frame.get_by_role("heading", name="Nothing needs you")).to_be_visible()


def meet_a_wave(operator, matrix, news):
    matrix.sign_up_unseen(*(f"bot{number}" for number in range(210)), days=3.5)
    assert [operator.trigger().state for _ in range(2)] == ["failed"] * 2
    assert [(kind, "accounts signed" in text) for kind, text in news()] == [("NEW", True)]
    frame = operator.overview()
    operator.photograph("needs-wave")
    frame.get_by_role("link", name="Review the wave", exact=True).click()
    expect(frame.get_by_role("row", name="example.org")).to_be_visible()
    count = re.search(r"(\d+) accounts", frame.get_by_role("heading", level=2).inner_text())[1]
    frame.get_by_label("Waive the reminders").check()
    frame.get_by_label("Type the number").fill(count)
    operator.photograph("wave")
    frame.get_by_role("button", name="Decide the wave").click()
    expect(frame.get_by_role("heading", name="Nothing needs you")).to_be_visible()
    expect(frame.get_by_role("row", name="Join")).to_contain_text("Halted, and since settled")


def meet_a_halted_purge(operator, matrix, news):
    matrix.wait(days=11)
    assert operator.trigger().state == "failed"
    assert [(kind, "accounts are due" in text) for kind, text in news()] == [("NEW", True), ("OVER", False)]
    frame = operator.overview()
    frame.get_by_role("link", name="Review the purge", exact=True).click()
    count = frame.get_by_text("account(s) are due for purging").inner_text().split()[0]
    frame.get_by_label("Type the number").fill(count)
    operator.photograph("halted-purge")
    frame.get_by_role("button", name="Confirm the purge").click()
    expect(frame.get_by_role("status")).to_contain_text("is confirmed")
    frame.get_by_role("link", name="Overview").click()
    expect(frame.get_by_role("row", name="Join")).to_contain_text(f"the purge of {count} is confirmed")
    expect(frame.get_by_role("heading", name="Nothing needs you")).to_be_visible()


def meet_a_mail_outage(operator, matrix, news):
    matrix.sign_up_unseen("ann", days=4)
    matrix.sink.on_mail = lambda _: "554 5.7.1 Your account is suspended"
    assert operator.trigger().state == "failed"
    assert [(kind, text == "The last run failed. ") for kind, text in news()] == [("NEW", True), ("OVER", False)]
    frame = operator.overview()
    expect(frame.get_by_role("listitem")).to_contain_text("Your account is suspended")
    frame.get_by_role("button", name="Stop…").or_(frame.get_by_text("Stop…")).click()
    frame.get_by_label("Why?").fill("until the provider answers")
    operator.photograph("stopping")
    frame.get_by_role("button", name="Stop now").click()
    expect(frame.get_by_text("This site is stopped")).to_be_visible()
    operator.photograph("stopped")
    frame.get_by_role("link", name="Read the log").click()
    expect(operator.page.get_by_text("Sending has stopped").first).to_be_visible()

    matrix.sink.on_mail = None
    operator.overview().get_by_role("button", name="Resume").click()
    expect(operator.page.frame_locator("iframe").get_by_text("The site is resumed")).to_be_visible()
    assert operator.trigger().state == "success"
    assert (news(), len(matrix.sink.to("ann"))) == ([("OVER", "The last run failed. ")], 1)
    assert [name for name in matrix.sink.names if name.startswith("bot")] == []
    expect(operator.overview().get_by_role("table", name="Totals by month")).to_be_visible()
    operator.photograph("settled")
