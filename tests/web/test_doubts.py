"""Answering a doubt, and marking an item as seen, in a browser."""

import pytest
from playwright.sync_api import expect

from support.browsing import log_in


@pytest.mark.slow
def test_an_operator_answers_a_doubt_on_the_page(matrix, make_airflow, browser):
    matrix.sign_up(*(f"user{number}" for number in range(50)), days=4)
    matrix.run()
    matrix.wait(days=15)
    assert "link may be dead" in matrix.attempt().error
    airflow = make_airflow(matrix)
    with airflow.serving():
        page = browser.new_page()
        page.set_default_timeout(60_000)
        page.goto(airflow.url)
        log_in(page, airflow)
        expect(page.get_by_role("button", name="Browse")).to_be_visible(timeout=60_000)
        page.goto(f"{airflow.url}/activation-escalation/")
        page.get_by_role("button", name="Mark as seen").click()
        expect(page.get_by_text("The item is marked as seen")).to_be_visible()
        page.get_by_role("link", name="Review the purge", exact=True).click()
        expect(page.get_by_text("none of the last 50 reminders")).to_be_visible()
        page.get_by_label("Type the number to confirm").fill("50")
        page.get_by_role("button", name="Confirm the purge").click()
        expect(page.get_by_text("the 50 account(s) that are still due")).to_be_visible()
        page.get_by_role("button", name="Withdraw the confirmation").click()
        page.get_by_role("link", name="remind everyone").click()
        expect(page.get_by_text("50 account(s)")).to_be_visible()
        page.get_by_role("button", name="Remind everyone").click()
        expect(page.get_by_role("heading", name="Nothing needs you")).to_be_visible()
    assert matrix.run() == {"reminded": 50}
