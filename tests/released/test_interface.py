"""The public interface as commits 3f90cb7, 81a82c7 and bfe65f8 released it. No name here may go."""

import csv
import dataclasses
import inspect
import json
import re
import subprocess
import sys

import pytest

import activation_escalation as package
from activation_escalation.applications.known import read_settings
from activation_escalation.ledger.events import Event
from activation_escalation.model import Credentials, Manager
from activation_escalation.schedule.reasons import Ground
from activation_escalation.settings.precedence import resolve
from support.apps import SqlWithTrash
from support.smtp import refusing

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
    # dry_run is a key of a run's conf, and not on the form. tests/dag/test_dag.py passes it.
    assert {"confirm_large_purge", "managers"} <= set(params)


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


@pytest.mark.slow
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


# Added by 81a82c7.

VARIABLES_5 = "site_name link_expiry_date link_expires_at locale extra_plan activation_url"
TEMPLATE_5 = dict.fromkeys(("subject", "text", "html"), " ".join(f"{{{{ {name} }}}}" for name in VARIABLES_5.split()))
POLICY_5 = {
    **{"grace": "2 days", "remind_until": "30 days", "send_between": "08:00-20:00"},
    **{"activation_url": "https://example.org/{id}/{key}", "translations": {"de": TEMPLATE_5, "pt_BR": TEMPLATE_5}},
}
SITE_5 = {
    "stored_timezone": "UTC",
    "site_name": "Shop",
    "resend_request": {"conn_id": "a", "method": "POST", "path": "/resend/{username}", "json": {"email": "{email}"}},
    "delete_request": {"conn_id": "a", "method": "DELETE", "path": "/users/{id}", "form": {"id": "{id}"}},
}
READY_MADE = {"hold_when": "u.id = 1", "link_lifetime": "7 days", "user_table": "a", "owned_tables": ["b"]}
SIGNED = {"secret_conn_id": "c", "signing_salt": "salt"}
APPLICATIONS = {
    "matrix": {},
    "sql": {"statements": {"pending": "SELECT 1", "lock": "SELECT :ids", "delete": "SELECT :ids"}},
    "django-registration-redux": READY_MADE | {"renew_links": True},
    "django-registration-hmac": READY_MADE | SIGNED | {"verification_required": True},
    "django-allauth": READY_MADE | SIGNED | {"link_mode": "signed"},
    "devise": READY_MADE | {"renew_links": False, "verification_required": True},
    "better-auth": READY_MADE | {"secret_conn_id": "c", "verification_required": True},
    "supabase": READY_MADE,
}
ONE_ACCOUNT = "NAME --id --manager"
COMMANDS = {
    "init": "--save --overwrite --url --sender --timezone --application --conn-id",
    "check": "--send-to --manager",
    "history": "NAME --json",
    "due": "--json --csv --search --step reminder purge delete action none --waiting --manager",
    "keep": f"{ONE_ACCOUNT} --reason",
    **dict.fromkeys(("release", "remind", "restore"), ONE_ACCOUNT),
    "confirm": "NUMBER --manager",
}
PAGES = "/ /due /due.csv /held /history /trash /account /mail /purge /managers/{manager_id}"
NAMED_SITE = """
import json
from activation_escalation import build_dag
from activation_escalation.web.app import app
pages = [path for path, methods in app.openapi()["paths"].items() if "get" in methods]
print(json.dumps([build_dag(site="shop").dag_id, pages]))
"""


def test_what_was_added_to_the_context_the_ledger_and_the_settings_table(matrix):
    assert "due_at" in fields(package.Context)
    assert {"spared", "no_longer_pending", "kept", "released", "purge_confirmed"} <= set(Event)
    matrix.run()
    assert matrix.sql(f"SELECT {', '.join(POLICY_5)} FROM activation_escalation.settings") == []


@pytest.mark.parametrize("application", APPLICATIONS)
def test_every_added_application_setting_and_template_variable(application):
    keys, policy = SITE_5 | APPLICATIONS[application], POLICY_5 | {"template": TEMPLATE_5}
    layers = {"defaults": POLICY | policy, "managers": {"59": policy}}
    settings = read_settings(json.dumps({"application": application, "timezone": "UTC"} | keys | layers))
    assert keys.keys() <= settings.model_fields_set
    sources = resolve(Manager("59", "Join"), settings).sources
    assert all("managers.59" in sources[key] for key in policy)


@pytest.mark.parametrize("mode", ["auto", "signed", "stored", "code"])
def test_the_link_modes(mode):
    assert read_settings(json.dumps({"application": "django-allauth", "link_mode": mode})).link_mode == mode


def test_a_named_sites_dag_and_the_pages_routes(tmp_path):
    command = [sys.executable, "-c", NAMED_SITE]
    output = subprocess.check_output(command, env={"AIRFLOW_HOME": str(tmp_path)}, text=True)
    dag_id, pages = json.loads(output.splitlines()[-1])
    assert dag_id == "activation_escalation_shop"
    assert {site + page for site in ("", "/sites/{site}") for page in PAGES.split()} <= set(pages)


def words_of_usage(command):
    output = subprocess.check_output([sys.executable, "-m", "activation_escalation", command, "--help"], text=True)
    return set(re.findall(r"[\w-]+", output.partition("\n\n")[0]))


@pytest.mark.parametrize("command", COMMANDS)
def test_the_commands_and_their_flags(command):
    assert {"--site", *COMMANDS[command].split()} <= words_of_usage(command)


@pytest.mark.slow
def test_the_json_and_csv_of_due(matrix, make_airflow):
    (ann,) = matrix.sign_up("ann")
    airflow = make_airflow(matrix)
    (entry,) = json.loads(airflow.cli("due", "--json").stdout)
    header, row = csv.reader(airflow.cli("due", "--csv").stdout.splitlines())
    assert header[:7] == ["manager_id", "id", "username", "email", "step", "after", "reason"]
    assert row[:7] == [matrix.manager, ann, "ann", "ann@example.org", "reminder 1", entry["after"], ""]
    assert [entry[key] for key in header[:7]] == [*row[:6], None]


def test_the_outcomes_that_name_the_counters(make_app):
    app = make_app(SqlWithTrash)
    app.settings["user_table"] = "users"
    app.sign_up("member", "ann", "twin", "full", "gone", days=4)
    app.sign_up("old", days=20)
    app.activate_by_hand("member")
    app.set_email("twin", "member@example.org")
    app.sink.on_rcpt = refusing({"full": "452 4.2.2 Full", "gone": "550 5.1.1 No such user"})
    assert {"reminded", "spared", "deferred", "dead_address", "trashed", "deleted"} <= app.run().keys()


# Added by bfe65f8.

COMMANDS_7 = {
    "init": "--example-link",
    "check": "--example-link --set",
    "due": "--set",
    "history": "--id --manager",
    "status": "--json --seen",
    "stop": "--reason",
    "resume": "",
    "wave": "--send --waive --day --manager",
}
POLICY_7 = {"newcomers": "restart", "wave_limit": 500}
OWNED_7 = {"owned_tables": [{"table": "tokens", "column": "user_id", "where": "kind = 1"}, "a.b"], "user_table": "a"}
APPLICATIONS_7 = {
    "sql": APPLICATIONS["sql"] | OWNED_7 | {"verification_required": False},
    "django-allauth": OWNED_7 | {"unmailable_when": "u.bounced", "username_column": "login"},
}
DRY_RUN_DAG = """
import json
from activation_escalation import Webhook, build_dag
from activation_escalation.web.app import app
dag = build_dag(site="shop", dry_run=True, actions=[Webhook(after_deletion=True)], notifiers=[print])
routes = [f"{method} {path}" for path, methods in app.openapi()["paths"].items() for method in methods]
print(json.dumps([dag.dag_id, dag.task_ids, list(dag.params), routes]))
"""


@pytest.mark.parametrize("command", COMMANDS_7)
def test_the_commands_and_flags_of_oversight(command):
    assert {"--site", *COMMANDS_7[command].split()} <= words_of_usage(command)


@pytest.mark.parametrize("application", APPLICATIONS_7)
def test_the_settings_of_oversight_and_of_drafts(application):
    keys = APPLICATIONS_7[application] | {"notify": ["ops@example.org"]}
    settings = read_settings(json.dumps({"application": application, "defaults": POLICY_7} | keys))
    assert keys.keys() <= settings.model_fields_set
    policy = resolve(Manager("59", "Join"), settings).policy
    assert {key: getattr(policy, key) for key in POLICY_7} == POLICY_7


def test_the_dry_run_dag_and_the_routes_of_oversight(tmp_path):
    output = subprocess.check_output(
        [sys.executable, "-c", DRY_RUN_DAG], env={"AIRFLOW_HOME": str(tmp_path)}, text=True
    )
    dag_id, tasks, params, routes = json.loads(output.splitlines()[-1])
    assert (dag_id, "manager.webhook" in tasks) == ("activation_escalation_shop.dry_run", True)
    assert {"confirm_large_purge", "managers"} <= set(params)
    assert {"get /wave", "get /log", "get /dag", "post /wave", "post /stop", "post /resume", "post /seen"} <= set(
        routes
    )


@pytest.mark.slow
def test_the_events_grounds_and_json_of_oversight(matrix, make_airflow):
    assert {"waived", "wave_sent", "former_member", "former_members_seen", "stopped", "resumed"} <= set(Event)
    assert {"reminded", "unreachable", "spared", "no_reminder", "backlog", "waived", "age"} <= set(Ground)
    assert package.Action.after_deletion is False
    airflow = make_airflow(matrix)
    assert airflow.cli("stop").returncode == 0
    assert matrix.sql(f"SELECT {', '.join(POLICY_7)} FROM activation_escalation.settings") == []
    status = airflow.cli("status", "--json")
    (item,) = json.loads(status.stdout)
    assert (status.returncode, item["kind"], item["manager_id"]) == (1, "stopped", None)
    assert {"what", "since", "advice", "link"} <= item.keys()
