"""Against the database of a real installation, and what Matrix's own job did to it."""

import html
import re

import pytest

from activation_escalation.demo.mail_sink import Received
from activation_escalation.operations.restore import restore
from support import recorded

LOG_ROWS = "public.sq_internal_msg"


def stored(app):
    """All but the plans and what is noted of the last run, which each run brings up to date."""
    return str(
        {
            table: rows
            for table, rows in app.dump().items()
            if not table.endswith((".plans", ".memories", ".stocktakes", ".last_runs", ".site"))
        }
    )


def outcomes(app, log_text):
    remaining = app.column("SELECT assetid FROM sq_ast")
    for case in recorded.cases():
        if case["asset"] not in remaining:
            yield "deleted"
        elif app.sink.to(case["username"]):
            yield "reminded"
        else:
            yield "held" if f"account {case['asset']} ({case['username']}): held" in log_text else "untouched"


def assert_mails_are_matrixs_own(app):
    def words(text):
        return " ".join(text.replace("http://", "https://").split())

    reminded = [case["username"] for case in recorded.cases() if case["ours"] == "reminded"]
    files = [file for file in recorded.FOLDER.glob("mail/*.eml") if file.stem.split("__")[0] in reminded]
    assert len(files) == len(app.sink.received) == 16
    for file in files:
        theirs = Received("", [], file.read_bytes())
        (ours,) = [
            mail
            for mail in app.sink.received
            if mail.recipients == [theirs.message["To"]] and mail.link == words(theirs.link)
        ]
        for header in ("From", "To", "Reply-To"):
            assert ours.message[header] == theirs.message[header]
        assert words(ours.message["Subject"]) == words(html.unescape(theirs.message["Subject"]))
        assert words(ours.body()) == words(html.unescape(theirs.body()))
        assert words(ours.body("html")) == words(theirs.body("html"))


def assert_rows_are_as_matrix_left_them(app, after):
    """Matrix deleted one account that we hold, and flagged another."""
    held = ("171", "172", "173")
    ids = app.column("SELECT assetid FROM sq_ast")
    assert sorted(set(ids) - set(after.column("SELECT assetid FROM sq_ast"))) == list(held)
    for site in (app, after):
        site.sql("UPDATE sq_ast SET created = '2000-01-01', updated = '2000-01-01'")
        site.sql("DELETE FROM sq_ast_lnk WHERE minorid = '174' AND link_type = 8")
        site.sql("UPDATE sq_ast_lnk SET linkid = -minorid::int, updated = '2000-01-01' WHERE value LIKE '%_resent'")
    for linkid in app.column("SELECT linkid FROM sq_ast_lnk WHERE minorid = ANY(%s) ORDER BY 1 DESC", list(held)):
        app.sql("SELECT sample.unlink(%s)", linkid)
    for site in (app, after):  # Matrix adds its notices in no fixed order.
        site.sql("UPDATE sq_ast_lnk SET sort_order = 0 WHERE linkid < 0")
    ours, theirs = app.dump(["public"]), after.dump(["public"])
    for table in ours.keys() - {LOG_ROWS}:
        assert [row for row in set(ours[table]) - set(theirs[table]) if not re.search(r"\b17[123]\b", row)] == []
        assert set(theirs[table]) - set(ours[table]) == set()


@pytest.mark.slow
def test_the_dag_treats_every_recorded_case_as_specified(make_recorded, make_airflow):
    app = make_recorded("before")
    airflow = make_airflow(app)
    run = airflow.test()

    assert run.state == "success", run.output
    assert list(outcomes(app, run.output)) == [case["ours"] for case in recorded.cases()]
    assert app.faults() == []
    assert_mails_are_matrixs_own(app)
    everything = stored(app)
    for case in recorded.cases():
        assert case["ours"] != "deleted" or f"{case['username']}@" not in everything
    assert not re.search(r"\w@example\.org|amid=", run.output + str(airflow.sql("SELECT value FROM xcom")))

    assert airflow.test().state == "success"
    assert len(app.sink.received) == 16
    assert stored(app) == everything
    assert_rows_are_as_matrix_left_them(app, make_recorded("after"))


@pytest.mark.parametrize("cause", ["not stock", "forced"])
def test_retyped_links_are_not_reminded_again_and_are_purged_in_time(make_recorded, cause, log):
    app = make_recorded("before")
    if cause == "forced":
        app.set(reminder_flag="retype")
    else:
        app.sql("DELETE FROM sq_pkg")
    reminded = [case for case in recorded.cases() if case["ours"] == "reminded"]
    links = "SELECT DISTINCT link_type FROM sq_ast_lnk WHERE minorid = ANY(%s) AND majorid IN ('72', '128')"

    assert app.run()["reminded"] == 8
    assert app.column(links, [case["asset"] for case in reminded]) == [2]
    assert ("kills the link" in log.text) == (cause == "forced")
    app.sql("DELETE FROM activation_escalation.ledger")  # The flag alone must be enough.
    assert app.run()["reminded"] == 0
    app.wait(days=14)
    app.run()
    assert [case["manager"] for case in reminded if case["username"] in app.names()] == ["115", "115"]
    assert app.faults() == []


@pytest.mark.parametrize("period", [14, "-3 days", "10 minutes"])
def test_a_bad_period_fails_one_manager_and_leaves_its_accounts(make_recorded, period):
    app = make_recorded("before")
    app.settings["managers"] = {"59": {"purge_after": period}}

    assert re.search(f"purge_after = .?{period}.? in managers.59", app.attempt().error)
    gone = {case["username"] for case in recorded.cases()} - set(app.names())
    assert gone == {"b_purge", "b_purge_old"}
    assert not [name for name in app.sink.names if name.startswith("a_")]


@pytest.mark.slow
def test_a_thousand_accounts_are_reminded_and_later_purged(make_recorded):
    app = make_recorded("thousand")
    assert app.run()["reminded"] == 1000
    assert len(app.sink.received) == 2000
    assert app.faults() == []
    app.wait(days=10)
    app.confirm(1000)
    assert app.run()["deleted"] == 1000
    assert app.faults() == []


def test_restoring_puts_every_row_back(make_recorded):
    app = make_recorded("before")
    app.settings["managers"] = {manager: {"resend_after": "off", "keep_in_trash": "1 day"} for manager in (59, 73, 115)}
    before = app.dump(["public"])
    links = "SELECT majorid, minorid, link_type, value FROM sq_ast_lnk"
    links_before = set(app.sql(links))
    assert app.run()["trashed"] == 8
    assert app.faults() == []
    with app.site() as site:
        for manager, account in app.sql("SELECT manager_id, account_id FROM activation_escalation.trash"):
            restore(site, manager, account)

    assert app.faults() == []
    after = app.dump(["public"])
    assert {table for table in before if before[table] != after[table]} == {
        "public.sq_ast_lnk",
        "public.sq_ast_lnk_tree",
    }
    links_after = set(app.sql(links))
    assert links_after - links_before == {("72", "162", 1, next(row[3] for row in links_before if row[1] == "162"))}
    assert [row[1:3] for row in links_before - links_after] == [("162", 2)]  # It could not have been activated.


def test_a_password_reset_is_a_sign_of_interest_and_its_link_goes_with_the_account(make_recorded, log):
    app = make_recorded("before")
    app.sql((recorded.FOLDER / "password_reset.sql").read_text())
    app.run()
    assert "a_purge" not in app.names()
    assert (
        "(a_reminded_purge): left alone: overdue, but it waits, because the site has sent it a new link or a "
        "password reset" in log.text
    )
    assert app.faults() == []
    app.wait(days=3)
    app.run()
    assert (app.sql("SELECT 1 FROM sq_ast_lnk WHERE majorid = '9002'"), app.faults()) == ([], [])
