"""Airflow's UI, as a person uses it."""


def log_in(page, airflow, user="admin"):
    page.locator("input[name=username]").fill(user)
    page.locator("input[name=password]").fill(airflow.password)
    page.keyboard.press("Enter")


def open_from_the_navigation(page):
    page.get_by_role("button", name="Browse").click()
    page.get_by_role("menuitem").filter(has_text="Activation Escalation").click()
    return page.frame_locator("iframe")
