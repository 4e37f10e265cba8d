"""Overlapping runs, old runs and runs from the future."""

import threading
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

from activation_escalation.demo.processes import wait_for
from activation_escalation.engine import clock
from activation_escalation.jobs import job
from support.kinds import on_each_store


def ago(days):
    return datetime.now(UTC) - timedelta(days=days)


@on_each_store
def test_a_second_run_waits_its_turn_and_repeats_nothing(app, log):
    app.sign_up("ann", days=4)
    carry_on = threading.Event()
    app.sink.on_data = lambda _: carry_on.wait(60) and None
    with ThreadPoolExecutor() as pool:
        first = pool.submit(app.run)
        wait_for(lambda: app.sink.attempts, "the first run's mail")
        second = pool.submit(app.run)
        wait_for(lambda: "is busy in another task" in log.text or app.sink.attempts[1:], "the second run")
        carry_on.set()
    assert app.sink.names == ["ann"]
    assert (first.result(), second.result()) == ({"reminded": 1}, {})


def test_the_wait_is_bounded(matrix):
    matrix.sign_up("ann", days=4)
    matrix.settings["busy_wait"] = "1 second"
    with matrix.site() as site, job.Job(site, site.active_managers[0], job.Run()).exclusive_access():
        assert "Another task is still working on it" in matrix.attempt().error
    assert matrix.run() == {"reminded": 1}


def test_overlapping_backfills_in_any_order_end_as_one_run_would(matrix):
    matrix.set(resend_after=["3 days", "8 days"])
    for age in range(20):
        matrix.sign_up(f"age{age:02}", days=age + 0.5)
    with ThreadPoolExecutor(5) as pool:
        list(pool.map(lambda days: matrix.run(as_of=ago(days)), [9, 2, 16, 5, 0, 12, 7, 1, 3, 10]))
    assert matrix.names() == [f"age{age:02}" for age in range(14)]
    assert matrix.sink.names == matrix.names()[3:]
    assert (matrix.run(), matrix.faults()) == ({}, [])


def test_an_old_run_does_not_mail_an_account_that_is_by_now_due_for_purging(matrix):
    matrix.sign_up("bot", days=15)
    assert matrix.run(as_of=ago(5)) == {}


def test_a_run_dated_in_the_future_takes_nothing_early(matrix):
    matrix.sign_up("ann", days=2)
    assert matrix.run(as_of=ago(-100)) == {}


def test_a_task_stops_when_its_time_is_up(matrix, monkeypatch, log):
    matrix.sign_up("ann", days=4)
    monkeypatch.setattr(clock, "WORK_BUDGET", timedelta())
    assert matrix.run() == {}
    assert "left for the next run" in log.text
