"""From a wheel, from git, and by copying, each outside the checkout."""

import json
import re
import shutil
import signal
import subprocess
import sys

import httpx
import psutil
import pytest

from support.airflow_under_test import DAG, AirflowUnderTest
from support.apps import ROOT

pytestmark = pytest.mark.install

SHIPPED = ("pyproject.toml", "README.md", ".gitignore")


def uv(*arguments):
    subprocess.run([sys.executable, "-m", "uv", "--quiet", *arguments], check=True)


def install(folder, requirement):
    uv("venv", "--python", sys.executable, folder)
    uv("pip", "install", "--python", folder, "--constraint", ROOT / "constraints.txt", requirement)
    return folder / "bin"


def test_the_demo_runs_from_a_wheel_and_a_copy_works_beside_it_and_alone(tmp_path, matrix, make_airflow):
    uv("build", "--wheel", "--out-dir", tmp_path, ROOT)
    programs = install(tmp_path / "env", f"{next(tmp_path.glob('*.whl'))}[demo]")
    story = subprocess.check_output([programs / "activation-escalation", "demo"], cwd=tmp_path, text=True)
    for words in ("Pending Accounts (TYPE_2)", "Live, Members", "is registered again", "It sent 0 mails"):
        assert words in story

    airflow = make_airflow(matrix)
    airflow.python = programs / "python"
    shutil.copytree(ROOT / "plugins", airflow.home / "plugins")
    for name in ("both", "copy"):
        if name == "copy":
            uv("pip", "uninstall", "--python", programs.parent, "activation-escalation")
        _, output = airflow.run("plugins", "--output", "json")
        assert not re.search("already registered|Failed to import", output)
        assert [plugin["name"] for plugin in json.loads(output.splitlines()[-1])] == ["activation_escalation"]
        matrix.sign_up_unseen(name, days=4)
        assert airflow.test().state == "success"
    assert matrix.sink.names == ["both", "copy"]


def test_the_ui_demo_runs_from_a_git_url_and_ctrl_c_leaves_no_process(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "plugins", source / "plugins")
    for name in SHIPPED:
        shutil.copy(ROOT / name, source)
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-mx"],
    ):
        subprocess.run(["git", *command], cwd=source, check=True, stdout=subprocess.DEVNULL)
    programs = install(tmp_path / "env", f"activation-escalation[demo] @ git+{source.as_uri()}")

    command = [programs / "activation-escalation", "demo", "--ui"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as demo:
        try:
            text = ""
            while "Ctrl-C" not in text and demo.poll() is None:
                text += demo.stdout.readline()
            url, password, inbox = re.search(
                r"Airflow: +(\S+).*password (\S+)\)\s+The user viewer.*\s+Inbox: +(\S+)", text
            ).groups()
            with httpx.Client(trust_env=False, timeout=60) as client:
                token = client.post(f"{url}/auth/token", json={"username": "admin", "password": password}).json()
                page = client.get(
                    f"{url}/activation-escalation/", headers={"Cookie": f"_token={token['access_token']}"}
                )
                assert re.search(r"\d+ to remind, \d+ to purge", page.text)
                manager = re.search(r'href="([^"]*/managers/\d+)"', page.text)[1]
                pictures = client.get(url + manager, headers=page.request.headers).text
                assert all(words in pictures for words in ("After reminder 1", "After reminder 2", "By day"))
                assert "No mail yet" in client.get(inbox).text
            family = psutil.Process(demo.pid).children(recursive=True)
            listening = [each for member in [*family, psutil.Process(demo.pid)] for each in listeners(member)]
            assert set(listening) == {"127.0.0.1"}
        finally:
            demo.send_signal(signal.SIGINT)
        assert demo.wait() == 0
    _, alive = psutil.wait_procs(family, timeout=10)
    assert [member for member in alive if member.status() != psutil.STATUS_ZOMBIE] == []


def listeners(process):
    try:
        return [each.laddr.ip for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
    except (psutil.NoSuchProcess, psutil.AccessDenied):
        return []


def test_the_dags_and_the_page_work_on_airflow_3_2(tmp_path, matrix, postgres, databases):
    """These are the versions in the constraints of Amazon MWAA's Airflow 3.2.1."""
    pins = ["apache-airflow==3.2.1", *(f"apache-airflow-providers-{pin}" for pin in ("postgres==6.6.3", "smtp==2.4.5"))]
    # The newest releases of these came after Airflow 3.2, whose constraints keep them out.
    pins += ["sqlalchemy<2.1", "fastapi<0.137"]
    uv("venv", "--python", sys.executable, tmp_path / "env")
    uv("pip", "install", "--python", tmp_path / "env", ROOT, *pins)
    airflow = AirflowUnderTest(tmp_path / "airflow", postgres, databases.clone("empty", lambda _: None), matrix)
    airflow.python = tmp_path / "env/bin/python"
    airflow.run("db", "migrate")
    matrix.sign_up("ann", days=4)
    matrix.sign_up("bot", days=20)
    with airflow.serving_its_api() as api:
        check = {"logical_date": None, "conf": {"command": "check"}}
        api.post(f"/api/v2/dags/{DAG}.commands/dagRuns", json=check).raise_for_status()
        (run,) = airflow.finished_runs(1)
        assert (run.state, "0 error(s)" in run.output) == ("success", True), run.output
        api.patch(f"/api/v2/dags/{DAG}", json={"is_paused": False}).raise_for_status()
        run = airflow.finished_runs(2)[-1]
        assert (run.state, matrix.names(), matrix.sink.names) == ("success", ["ann"], ["ann"]), run.output
        assert "1 reminded" in api.get("/activation-escalation/").raise_for_status().text
        form = f"/activation-escalation/managers/{matrix.manager}"
        assert "5 days" in api.post(form, data={"grace": "5d"}, headers={"Origin": airflow.url}).raise_for_status().text
        assert api.post("/activation-escalation/stop", headers={"Origin": airflow.url}).status_code == 303
    assert airflow.cli("resume").returncode == 0
