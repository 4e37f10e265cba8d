import re
import subprocess
import sys

from support.apps import ROOT

PACKAGE = ROOT / "plugins/activation_escalation"


def test_actions_and_the_dag_know_no_applications_tables():
    files = [file for folder in ("dag", "actions") for file in (PACKAGE / folder).glob("*.*")]
    words = re.compile(r"\bsq_|auth_user|registration_|emailaddress|socialaccount")
    assert len(files) > 10
    assert [file.name for file in files if words.search(file.read_text())] == []


def test_the_lower_layers_and_the_command_line_load_neither_airflow_nor_django():
    modules = ("cli", "actions.resend", "actions.purge", "actions.webhook", "operations.restore")
    script = "import sys\n" + "".join(f"import activation_escalation.{name}\n" for name in modules)
    script += "print({'airflow', 'django'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
