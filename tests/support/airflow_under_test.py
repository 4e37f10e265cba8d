"""A real Airflow, with the project's own `dags/`, and ways to see what its runs did."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass

import httpx

from activation_escalation.demo.local_airflow import LocalAirflow
from activation_escalation.demo.processes import wait_for
from support.apps import ROOT

DAG = "activation_escalation"


@dataclass
class DagRun:
    state: str
    tasks: dict
    """States, by task id without its group, and label."""
    output: str


class AirflowUnderTest(LocalAirflow):
    def __init__(self, home, postgres, database, app):
        super().__init__(home, postgres, database)
        self.dag_file = home / "dags/pending_accounts.py"
        shutil.copy(ROOT / "dags/pending_accounts.py", self.dag_file)
        self._postgres, self._database, self.app = postgres, database, app
        self.reconfigure()

    def reconfigure(self):
        self.configure(self.app.settings, accounts_db=self.app.url, **self.app.connections)

    @contextmanager
    def serving_its_api(self):
        """Yields a client that is logged in to the REST API."""
        with self.serving(), httpx.Client(base_url=self.url, trust_env=False, timeout=60) as client:
            client.headers["Authorization"] = f"Bearer {self.token('admin')}"
            yield client

    def sql(self, command, *parameters):
        with self._postgres.connect(self._database) as connection:
            return connection.execute(command, parameters or None).fetchall()

    def test(self, *arguments, dag=DAG, **params):
        """`airflow dags test`."""
        _, output = self.run("dags", "test", dag, *arguments, "--conf", json.dumps(params), check=False)
        runs = self.sql("SELECT run_id FROM dag_run ORDER BY id DESC LIMIT 1")
        assert runs, output
        return self.dag_run(runs[0][0], output)

    def dag_run(self, run_id, output=None):
        ((state,),) = self.sql("SELECT state FROM dag_run WHERE run_id = %s", run_id)
        rows = self.sql("SELECT task_id, rendered_map_index, state FROM task_instance WHERE run_id = %s", run_id)
        if output is None:
            files = sorted(self.home.glob(f"logs/dag_id=*/run_id={run_id}/**/*.log"))
            lines = [line for file in files for line in file.read_text().splitlines()]
            output = "\n".join(json.loads(line)["event"] for line in lines)
        return DagRun(state, {(task.removeprefix("manager."), label): state for task, label, state in rows}, output)

    def finished_runs(self, count, seconds=400):
        def probe():
            runs = self.sql("SELECT run_id, state IN ('success', 'failed') FROM dag_run ORDER BY id")
            return len(runs) >= count and all(done for _, done in runs) and runs

        return [self.dag_run(run_id) for run_id, _ in wait_for(probe, "the runs to end", seconds, pause=0.5)]

    def cli(self, *arguments):
        command = [self.python, "-m", "activation_escalation", *arguments]
        return subprocess.run(command, env=self.env, cwd=self.home, capture_output=True, text=True, check=False)
