"""A real scheduler on a PostgreSQL metadata database."""

import time
from datetime import UTC, datetime, timedelta

import pytest

from support.airflow_under_test import DAG


@pytest.mark.slow
def test_a_backfill_beside_the_hourly_run_ends_green_and_repeats_nothing(matrix, make_airflow):
    for hours in range(1, 6):
        matrix.sign_up(f"ann{hours}", days=3 + hours / 24)
        matrix.sign_up(f"bot{hours}", days=14 + hours / 24)
    matrix.sign_up("young", days=2)
    matrix.sink.on_data = lambda _: time.sleep(1)  # So that the runs overlap.
    airflow = make_airflow(matrix)
    hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    dates = [
        "--from-date",
        (hour - timedelta(hours=4)).isoformat(),
        "--to-date",
        (hour - timedelta(hours=2)).isoformat(),
    ]
    with airflow.serving_its_api() as api:
        airflow.run("backfill", "create", "--dag-id", DAG, *dates, "--run-backwards", "--max-active-runs", "3")
        api.patch(f"/api/v2/dags/{DAG}", json={"is_paused": False}).raise_for_status()
        api.post(f"/api/v2/dags/{DAG}/dagRuns", json={"logical_date": None}).raise_for_status()
        runs = airflow.finished_runs(5)

    assert {run.state for run in runs} == {"success"}
    kinds = airflow.sql("SELECT DISTINCT run_type FROM dag_run ORDER BY 1")
    assert kinds == [("backfill",), ("manual",), ("scheduled",)]
    assert airflow.sql("SELECT max(start_date) < min(end_date) FROM dag_run WHERE run_type = 'backfill'") == [(True,)]
    assert matrix.sink.names == [f"ann{hours}" for hours in range(1, 6)]
    assert (matrix.names(), matrix.faults()) == ([*matrix.sink.names, "young"], [])
    logs = "\n".join(run.output for run in runs)
    assert logs.count("(ann1): got reminder 1") == logs.count("(bot1): trashed") == 1
    assert "@example.org" not in logs


KILLED_TASKS = """# An Airflow DAG.
import os
from activation_escalation import Action, build_dag
from activation_escalation.dag import tasks

class Crash(Action):
    name = "crash"

    def perform(self, account, context):
        os._exit(9)

def branch(choose=tasks.branch):
    return 1 / 0 if tasks._selection()[0]["label"].startswith("Forked") else choose()

tasks.branch = branch
dag = build_dag(actions=[Crash()], schedule=None, default_args={"retries": 0}, max_active_runs=4)
"""


@pytest.mark.slow
def test_each_kind_of_failure_ends_the_run_red(matrix, make_airflow):
    names = ("Broken", "Forked", "Halted", "Killed", "Skipped")
    ids = {name: matrix.column("SELECT sample.add_manager(%s, lower(%s), '0', '0')", name, name)[0] for name in names}
    matrix.put("Skipped", "use_email_validation", "0")
    own = {"Broken": {"purge_after": 14}, "Halted": {"purge_limit": 0}, "Killed": {"actions": {"crash": "1 day"}}}
    matrix.settings["managers"] = {ids[name]: settings for name, settings in own.items()}
    matrix.sign_up("bot", days=20, manager=ids["Halted"])
    matrix.sign_up("ann", days=2, manager=ids["Killed"])
    airflow = make_airflow(matrix)
    airflow.dag_file.write_text(KILLED_TASKS)
    first_to_fail = {
        "nobody": "list_managers",
        ids["Broken"]: "select_overdue",
        ids["Forked"]: "branch",
        ids["Halted"]: "trash_then_delete",
        ids["Killed"]: "crash",
    }
    with airflow.serving_its_api() as api:
        api.patch(f"/api/v2/dags/{DAG}", json={"is_paused": False}).raise_for_status()
        for managers in (*([each] for each in first_to_fail), [ids["Skipped"]], [matrix.manager]):
            api.post(
                f"/api/v2/dags/{DAG}/dagRuns", json={"logical_date": None, "conf": {"managers": managers}}
            ).raise_for_status()
        runs = airflow.finished_runs(7)
    failed = [{task for (task, _), state in run.tasks.items() if state == "failed"} - {"report"} for run in runs]
    assert failed == [*({task} for task in first_to_fail.values()), set(), set()]
    assert [run.state for run in runs] == ["failed"] * 5 + ["success"] * 2
    # Only all_succeeded notices a failed branch that had no step to choose.
    assert [run.tasks["report", None] == run.state for run in runs] == [True, True, False, *[True] * 4]
