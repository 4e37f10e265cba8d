"""docker-compose.yaml, as far as it can be tried without a Docker engine."""

import re
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml
from cryptography.fernet import Fernet

from activation_escalation.demo.processes import LOOPBACK, wait_for
from support.airflow_under_test import DAG, AirflowUnderTest
from support.apps import ROOT, Matrix

FILE = ROOT / "docker-compose.yaml"
SERVICES = yaml.safe_load(FILE.read_text())["services"]


def test_it_fits_the_schema_and_is_pinned_checked_and_on_loopback():
    subprocess.run([sys.executable, "-m", "check_jsonschema", "--builtin-schema", "compose-spec", FILE], check=True)
    for name, service in SERVICES.items():
        assert re.search(r":v?\d+\.\d+", service.get("image") or service["build"]["dockerfile_inline"].splitlines()[0])
        assert all(port.startswith("127.0.0.1:") for port in service.get("ports", []))
        assert set(service.get("depends_on", {})) <= set(SERVICES)
        if "build" in service:
            Fernet(service["environment"]["AIRFLOW__CORE__FERNET_KEY"])
        assert "healthcheck" in service or name == "migrate"


@pytest.mark.install
def test_its_commands_work_outside_docker(postgres, databases, make_app, sink, tmp_path):
    def initialise(connection):
        for script in sorted((ROOT / SERVICES["postgres"]["volumes"][0].partition(":")[0]).iterdir()):
            command = [postgres.programs / "psql", "-qXv", "ON_ERROR_STOP=1", postgres.url(connection.info.dbname)]
            subprocess.run([*command, "-f", script], check=True, stdout=subprocess.DEVNULL)

    site = make_app(Matrix, "compose", initialise)
    metadata = databases.clone("empty", lambda _: None)
    airflow = AirflowUnderTest(tmp_path / "airflow", postgres, metadata, site)
    server = f"{postgres.password}@{LOOPBACK}:{postgres.port}"
    places = {
        "trial@postgres:5432/postgres": f"{server}/{metadata}",
        "trial@postgres:5432/site": f"{server}/{site.database}",
        "mailpit:1025": f"{LOOPBACK}:{sink.port}",
        "api-server:8080": f"{LOOPBACK}:{airflow.port}",
        "127.0.0.1:8080": f"{LOOPBACK}:{airflow.port}",
        "5432": str(postgres.port),
    }

    def here(text):
        return re.sub("|".join(places), lambda found: places[found[0]], text)

    def is_healthy(name):
        return (
            subprocess.run(list(map(here, SERVICES[name]["healthcheck"]["test"][1:])), env=airflow.env).returncode == 0
        )

    kept = ("AIRFLOW_HOME", "AIRFLOW__API__HOST", "AIRFLOW__API__PORT")
    airflow.env = {key: value for key, value in airflow.env.items() if key in kept or not key.startswith("AIRFLOW")}
    airflow.env |= {key: here(value) for key, value in SERVICES["migrate"]["environment"].items()}
    airflow.env["PATH"] = f"{Path(sys.executable).parent}:{postgres.programs}:{airflow.env['PATH']}"
    airflow.run(*SERVICES["migrate"]["command"])
    with ExitStack() as stack:
        for name in ("api-server", "scheduler", "dag-processor"):
            stack.enter_context(airflow.started(*SERVICES[name]["command"]))
        wait_for(lambda: airflow.sql("SELECT 1 FROM serialized_dag"), "the DAG to be parsed")
        for name in ("postgres", "api-server", "scheduler", "dag-processor"):
            wait_for(lambda name=name: is_healthy(name), name, pause=2)
        airflow.run("dags", "unpause", DAG)
        (run,) = airflow.finished_runs(1)
    assert (run.state, sink.names, site.events("hakea")) == ("success", ["banksia", "correa"], ["trashed"])
    assert "Password for user 'admin'" in (airflow.home / "api-server.log").read_text()
