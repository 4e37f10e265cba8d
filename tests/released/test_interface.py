"""The public interface as it was released. Names may be added to the product, but none of these may go."""

import dataclasses
import inspect
import json
import subprocess
import sys

import pytest

import activation_escalation as package
from activation_escalation.ledger.ledger import Event
from activation_escalation.model import Credentials, Manager
from activation_escalation.settings.precedence import resolve
from activation_escalation.stores.applications import read_settings

VARIABLES = "name username manager activation_url purge_date purge_at created_at.year reminder reminders is_last"
POLICY = {
    **{"resend_after": ["3 days", "10 days"], "purge_after": "2 weeks", "keep_in_trash": "1d", "min_notice": "P1D"},
    **{"max_reminders": 5, "purge_limit": 5, "reminder_flag": "notice"},
    **{"actions": {"webhook": "7 days"}, "purge_waits_for": ["webhook"]},
    "template": dict.fromkeys(("subject", "text", "html"), " ".join(f"{{{{ {name} }}}}" for name in VARIABLES.split())),
}
SITE = {
    **{"timezone": "Europe/Oslo", "sender": "a@example.org", "accounts_conn_id": "a", "smtp_conn_id": "b"},
    **{"smtp_connections": 2, "send_rate": "30 per minute", "busy_wait": "1h", "skip_idle_managers": True},
    **{"statements": "a.sql", "activation_url": "https://example.org/{id}/{key}", "user_table": "a"},
    **{"owned_tables": ["b"], "link_lifetime": "7 days", "secret_conn_id": "c"},
    **{"defaults": POLICY, "managers": {"59": POLICY}},
}
COLUMNS = {
    "ledger": "at run_id manager_id account_id username event detail",
    "settings": "manager_id " + " ".join(POLICY),
}
EVENTS = (
    "reminded flagged deferred dead_address link_renewed trashed restored deleted left_trash action settings_changed"
)
DAG = """
import inspect, json
from activation_escalation import Webhook, build_dag
from activation_escalation.web.plugin import EscalationPlugin
dag = build_dag(actions=[Webhook()], schedule="@daily", default_args={"retries": 0}, tags=["ours"])
print(json.dumps([dag.dag_id, dag.task_ids, list(dag.params), EscalationPlugin.fastapi_apps[0]["url_prefix"]]))
"""


def fields(kind):
    return {field.name for field in dataclasses.fields(kind)}


def test_the_python_names():
    assert {"build_dag", "Action", "Account", "Context", "Webhook"} <= set(package.__all__)
    assert {"id", "username", "name", "email", "created", "attributes"} <= fields(package.Account)
    assert {"manager", "connection", "credentials", "purge_at", "run_id"} <= fields(package.Context)
    assert {"id", "name"} <= fields(Manager)
    assert {"host", "port", "schema", "login", "password", "extra"} <= fields(Credentials)
    assert list(inspect.signature(package.Action.perform).parameters) == ["self", "account", "context"]
    assert (package.Action.name, package.Action.locks_account) == ("", False)
    hook = package.Webhook("other", name="hook", timeout=1)
    assert (isinstance(hook, package.Action), hook.name, package.Webhook().name) == (True, "hook", "webhook")


def test_the_dags_ids_and_params_and_the_pages_address(tmp_path):
    output = subprocess.check_output([sys.executable, "-c", DAG], env={"AIRFLOW_HOME": str(tmp_path)}, text=True)
    dag_id, tasks, params, address = json.loads(output.splitlines()[-1])
    leaves = ("select_overdue", "branch", "resend_and_retype", "trash_then_delete", "webhook")
    assert (dag_id, address) == ("activation_escalation", "/activation-escalation")
    assert {"list_managers", "report", "all_succeeded", *(f"manager.{leaf}" for leaf in leaves)} <= set(tasks)
    assert {"dry_run", "confirm_large_purge", "managers"} <= set(params)


@pytest.mark.parametrize("application", ["matrix", "sql", "django-registration", "django-allauth"])
def test_every_setting_and_template_variable(application):
    settings = read_settings(json.dumps(SITE | {"application": application}))
    sources = resolve(Manager("59", "Join"), settings).sources
    assert all("managers.59" in sources[key] for key in POLICY if key != "reminder_flag" or application == "matrix")


def test_the_documented_columns_and_events(matrix):
    matrix.run()
    for table, columns in COLUMNS.items():
        assert matrix.sql(f"SELECT {', '.join(columns.split())} FROM activation_escalation.{table}") == []
    assert set(EVENTS.split()) <= set(Event)


def test_the_commands_their_exit_codes_and_their_json(matrix, make_airflow):
    matrix.set(keep_in_trash="1 day")
    (ann,) = matrix.sign_up("ann", days=20)
    matrix.run()
    airflow = make_airflow(matrix)
    (account,) = json.loads(airflow.cli("history", "ann", "--json").stdout)
    assert {"id", "manager", "state", "reason", "events", "next"} <= account.keys()
    assert (account["manager"], account["state"]) == ({"id": matrix.manager, "name": "Join"}, "trashed")
    assert {"at", "event", "text", "by"} <= account["events"][0].keys()
    assert {"step", "after"} <= account["next"][0].keys()
    commands = (["restore", "ann", "--id", ann], ["history", "nobody"], ["history"], ["demo", "--ui", "--help"])
    assert [airflow.cli(*command).returncode for command in commands] == [0, 1, 2, 0]
