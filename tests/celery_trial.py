"""`make celery`: the DAG on two Celery workers, one of which is killed in mid-run. Needs redis-server."""

import shutil
import subprocess
import threading
from collections import Counter
from contextlib import ExitStack

import psutil

from activation_escalation.demo.processes import LOOPBACK, end, free_port, wait_for
from support.airflow_under_test import DAG


def test_killing_a_worker_in_mid_run_changes_nothing_in_the_outcome(matrix, make_airflow, tmp_path):
    assert shutil.which("redis-server"), "Install Redis first: apt-get install redis-server"
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    for manager in (matrix.manager, other):
        matrix.sign_up(*(f"ann{manager}_{number}" for number in range(100)), days=4, manager=manager)
        matrix.sign_up(*(f"bot{manager}_{number}" for number in range(100)), days=20, manager=manager)
    stalled, killed = threading.Event(), threading.Event()

    def stall_in_mid_send(address):
        if address.startswith(f"ann{other}_50@") and not stalled.is_set():
            stalled.set()
            killed.wait(60)

    matrix.sink.after_data = stall_in_mid_send
    airflow, port = make_airflow(matrix), free_port()
    airflow.env |= {
        "AIRFLOW__CORE__EXECUTOR": "CeleryExecutor",
        "AIRFLOW__CELERY__BROKER_URL": f"redis://{LOOPBACK}:{port}/0",
        "AIRFLOW__CELERY__RESULT_BACKEND": f"redis://{LOOPBACK}:{port}/1",
        "AIRFLOW__CELERY__WORKER_CONCURRENCY": "1",
        "AIRFLOW__CELERY__OPERATION_TIMEOUT": "30",
        "AIRFLOW__SCHEDULER__TASK_INSTANCE_HEARTBEAT_TIMEOUT": "30",  # Five minutes by default.
    }
    with ExitStack() as stack:
        redis = ["redis-server", "--bind", LOOPBACK, "--port", str(port), "--save", ""]
        stack.callback(end, subprocess.Popen(redis, cwd=tmp_path, stdout=subprocess.DEVNULL))
        api = stack.enter_context(airflow.serving())
        workers = [
            stack.enter_context(
                airflow.started(
                    *("celery", "worker", "--skip-serve-logs", "--celery-hostname", name, "--pid", f"{name}.pid"),
                    log=name,
                )
            )
            for name in ("first", "second")
        ]
        api.patch(f"/api/v2/dags/{DAG}", json={"is_paused": False}).raise_for_status()
        wait_for(stalled.is_set, "the fiftieth mail", 300)
        ((pid,),) = airflow.sql(
            "SELECT pid FROM task_instance WHERE state = 'running' AND task_id LIKE '%resend%' AND map_index = 1"
        )
        (victim,) = [worker for worker in workers if worker.pid in [each.pid for each in psutil.Process(pid).parents()]]
        end(victim, grace=0)
        killed.set()
        (run,) = airflow.finished_runs(1)

    retried = airflow.sql("SELECT task_id, try_number FROM task_instance WHERE try_number > 1")
    mails = Counter((mail.recipients[0], mail.message["Message-ID"]) for mail in matrix.sink.received)
    print(f"\nRun: {run.state}. Retried: {retried}. {mails.total()} mails for {len(mails)} accounts.")
    assert (run.state, retried) == ("success", [("manager.resend_and_retype", 2)])
    assert Counter(mails.values()) == {1: 199, 2: 1}
    assert (len(matrix.names()), matrix.faults(), matrix.run()) == (200, [], {})
