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
    with airflow.serving() as api:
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
