"""The commands DAG's task. One process runs all the commands, because Airflow takes seconds to load."""

import json
import subprocess

import pytest

from support.airflow_under_test import DAG
from support.apps import Sql

RUN_EACH = """
import json, logging, sys
from activation_escalation.cli.base import Task
from activation_escalation.dag import commands
from activation_escalation.errors import EscalationError

results = []
for typed in json.loads(sys.stdin.read()):
    lines = []
    commands.log.setLevel(logging.INFO)
    commands.log.filters = [lambda record: lines.append(record.getMessage())]
    try:
        commands.run_in_a_task(typed, "activation_escalation", Task("ops@example.net", None, lines.append))
        results.append([lines, None])
    except EscalationError as error:
        results.append([lines, str(error)])
print(json.dumps(results))
"""
KEY = "x7Kq2mPz9RfL4vTb"


def test_it_runs_what_people_paste_refuses_the_rest_and_logs_no_address_or_key(make_app, make_airflow):
    app = make_app(Sql)
    app.sign_up("ann", "o'neil", days=4)
    link = app.first_link("ann")
    airflow = make_airflow(app)
    works = {
        "init": f"$ activation-escalation Init --sender 'Shop <web@example.org>' \\\n --example-link ‘{link}’",
        "keep": "keep ann --reason “asked by ann@example.org, it’s fine; $(touch file) `touch file`”",
        **{each: each for each in ("history ann@example.org", "due --csv", "due --json", "due --site=", "--help")},
        "check": "check --send-to me@example.net",
    }
    refusals = {
        "demo": "only in a shell",
        "--site shop status": "Leave out --site",
        f"init --example-link https://example.org/{KEY}a?t= {KEY}": "unrecognized arguments: [link]",
        "init --sav": "Leave out --save",
        "init --statements file": "Leave out --statements",
        "status; touch file": "invalid choice",
        "status > file": "unrecognized arguments",
        f"init https://example.org/confirm?t={KEY}": "unrecognized arguments: [link]",
        f"https://example.org/confirm/{KEY}": "invalid choice",
        "keep ann": "required: --reason",
        "keep nobody@example.org --reason x": "No account named",
        "history nobody": "exit code 1",
        "check 'open": "not closed",
        " ": "must be one of our commands",
        None: "must be one of our commands",
        "x" * 10_001: "longer than the limit",
    }
    typed = json.dumps([*works.values(), *refusals])
    options = {"env": airflow.env, "cwd": airflow.home, "input": typed, "text": True}
    results = json.loads(subprocess.check_output([airflow.python, "-c", RUN_EACH], **options).splitlines()[-1])

    assert [error for _, error in results[: len(works)]] == [None] * len(works)
    for (_, error), words in zip(results[len(works) :], refusals.values(), strict=True):
        assert words in error
    logs = {name: lines for name, (lines, _) in zip(works, results, strict=False)}
    draft = json.loads(logs["init"].pop(1))
    assert (draft["sender"], draft["activation_url"]) == ("Shop <web@example.org>", "https://example.org/confirm/{key}")
    assert "Admin > Variables" in logs["init"][-1]
    assert "[commands DAG: ops (at) example.net]" in "".join(logs["history ann@example.org"])
    assert {row["email"] for row in json.loads("".join(logs["due --json"][:4]))} == {"an… (at) …", "o'… (at) …"}
    everything = json.dumps(results).lower()
    assert [secret for secret in ("@", KEY.lower(), link.rpartition("/")[2]) if secret in everything] == []
    assert (app.events("ann"), app.sink.names, (airflow.home / "file").exists()) == (["kept"], ["me"], False)


def test_the_command_line_inside_a_task_names_the_commands_dag(matrix, make_airflow):
    airflow = make_airflow(matrix)
    airflow.env["AIRFLOW__DATABASE__SQL_ALCHEMY_CONN"] = "airflow-db-not-allowed:///"
    result = airflow.cli("check")
    assert (result.returncode, f"Trigger the DAG {DAG}.commands" in result.stderr) == (3, True)


@pytest.mark.slow
def test_a_command_under_dags_test_logs_its_output_once(matrix, make_airflow):
    run = make_airflow(matrix).test(dag=f"{DAG}.commands", command="stop")
    assert (run.state, run.output.count("The site is stopped")) == ("success", 1), run.output
