"""Airflow as people host it."""

import json

import pytest

from support.apps import Sql


@pytest.mark.slow
def test_a_bundle_outside_the_dags_folder_and_a_workers_secrets_backend(make_app, make_airflow, tmp_path):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    app.settings["statements"] = "accounts.sql"
    airflow = make_airflow(app)
    (bundle := tmp_path / "bundle").mkdir()
    app.file.rename(bundle / "accounts.sql")
    airflow.dag_file.rename(bundle / "pending_accounts.py")
    kind = "airflow.dag_processing.bundles.local.LocalDagBundle"
    bundles = [{"name": "ours", "classpath": kind, "kwargs": {"path": str(bundle)}}]
    connections = {name: airflow.env.pop(f"AIRFLOW_CONN_{name.upper()}") for name in ("accounts_db", "smtp_default")}
    secrets = {
        "connections": connections | {"smtp_default": json.loads(connections["smtp_default"])},
        "variables": {"activation_escalation": airflow.env.pop("AIRFLOW_VAR_ACTIVATION_ESCALATION")},
    }
    for name, content in secrets.items():
        (tmp_path / f"{name}.json").write_text(json.dumps(content))
    files = {f"{name}_file_path": str(tmp_path / f"{name}.json") for name in secrets}
    airflow.env |= {
        "AIRFLOW__DAG_PROCESSOR__DAG_BUNDLE_CONFIG_LIST": json.dumps(bundles),
        "AIRFLOW__WORKERS__SECRETS_BACKEND": "airflow.secrets.local_filesystem.LocalFilesystemBackend",
        "AIRFLOW__WORKERS__SECRETS_BACKEND_KWARGS": json.dumps(files),
    }
    result = airflow.cli("check")
    assert result.returncode == 0, result.stdout + result.stderr
    run = airflow.test()
    assert (run.state, app.sink.names) == ("success", ["ann"]), run.output


def test_a_connection_to_another_kind_of_database_is_named(matrix, make_airflow):
    airflow = make_airflow(matrix)
    airflow.env["AIRFLOW_CONN_ACCOUNTS_DB"] = f"mysql://site:pw@127.0.0.1:{matrix.sink.port}/site"
    assert "is of the type mysql, but only PostgreSQL is supported" in airflow.cli("check").stdout
