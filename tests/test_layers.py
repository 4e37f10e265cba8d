"""import-linter, in `make lint`, holds the order of the layers. These hold what it cannot see."""

import os
import re
import subprocess
import sys
import tomllib

import pytest

from support.apps import ROOT

PACKAGE = ROOT / "plugins/activation_escalation"
OWNERS = {
    r"\bsq_|\bmatrix\b": "applications/matrix/",
    r"allauth|emailaddress|socialaccount": "applications/allauth.",
    r"redux|registrationprofile": "applications/redux.",
    r"devise": "applications/devise.",
    r"better.?auth": "applications/better_auth.",
    r"one_time_tokens|auth\.users": "applications/supabase.",
    r"auth_user": "applications/django.",
    r"activation_escalation\.(ledger (l|entry|WHERE)|trash|settings |plans|stocktakes|memories)": "ledger/",
}


@pytest.mark.parametrize("words", OWNERS)
def test_only_its_own_module_names_an_application_or_our_tables(words):
    texts = {str(file.relative_to(PACKAGE)): file.read_text() for file in PACKAGE.rglob("*.*") if file.suffix != ".pyc"}
    naming = {name for name, text in texts.items() if re.search(words, text, re.IGNORECASE)}
    assert naming
    assert [name for name in naming if not name.startswith((OWNERS[words], "demo/", "applications/known."))] == []


def test_the_lower_layers_and_the_command_line_load_neither_airflow_nor_django():
    modules = ("cli.arguments", "reminding.step", "purging.step", "actions.webhook", "operations.restore")
    script = "import sys\n" + "".join(f"import activation_escalation.{name}\n" for name in modules)
    script += "print({'airflow', 'django'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_parsing_a_dag_file_loads_no_database_driver(tmp_path):
    script = """if True:
        import sys
        from activation_escalation import Account, Action, Context, Webhook, build_dag
        build_dag(actions=[Webhook()])
        print(sorted({"psycopg", "psycopg2", "activation_escalation.settings"} & set(sys.modules)))"""
    env = os.environ | {"AIRFLOW_HOME": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], text=True, env=env).splitlines()[-1] == "[]"


def test_what_runs_every_hour_loads_nothing_of_init_and_check(tmp_path):
    script = """if True:
        import sys, activation_escalation.dag.tasks, activation_escalation.dag.reporting
        print([name for name in sys.modules if name.startswith("activation_escalation.setup")])"""
    env = os.environ | {"AIRFLOW_HOME": str(tmp_path)}
    assert subprocess.check_output([sys.executable, "-c", script], text=True, env=env).splitlines()[-1] == "[]"


def test_only_one_file_uses_airflows_private_interfaces():
    private = r"from airflow\.(?!sdk|providers|plugins_manager)|initialize_secrets_backends|_AIRFLOW_"
    using = [file for file in PACKAGE.rglob("*.py") if re.search(private, file.read_text())]
    assert using == [PACKAGE / "hosting/internals.py"]


def test_each_required_package_is_imported_or_brings_a_connection_type():
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    source = "".join(file.read_text() for file in PACKAGE.rglob("*.py") if "demo" not in file.parts)
    modules = {re.match(r"(?:apache-|py(?=jwt))?([\w-]+)", each)[1].replace("-", ".") for each in required}
    unused = {module for module in modules if not re.search(rf"(import|from) {module}\b", source)}
    assert unused == {"airflow.providers.smtp"}
