import json
import re
import shlex
import subprocess
import sys

import pytest

from activation_escalation.cli.arguments import EXAMPLES, _parser
from activation_escalation.demo.processes import free_port
from support.apps import Sql


@pytest.mark.slow
def test_check_passes_on_the_recorded_site_with_its_two_warnings(make_recorded, make_airflow):
    app = make_recorded("before")
    before = app.dump()
    result = make_airflow(app).cli("check")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "WARNING Join (59) has 2 pending link(s) of TYPE_2" in result.stdout
    assert result.stdout.count(": Matrix's own job is still active") == 3
    assert result.stdout.count("its mail renders") == 4
    assert (app.dump(), app.sink.attempts) == (before, [])


@pytest.mark.slow
def test_check_fails_and_says_what_to_mend(matrix, make_airflow):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    matrix.settings |= {"managers": {other: {"purge_aftr": "3 days"}}, "timezone": "UTC"}
    matrix.put("Join", "validation_email_format", "garbage")
    matrix.connections["smtp_default"]["port"] = free_port()
    airflow = make_airflow(matrix)
    result = airflow.cli("check")
    errors = [line for line in result.stdout.splitlines() if line.startswith("ERROR")]
    assert result.returncode == 1
    for line, words in zip(errors, ("a template", "did you mean 'purge_after'", "Mend the Connection"), strict=True):
        assert words in line
    assert "Set timezone to SQ_CONF_TIMEZONE" in result.stdout

    del airflow.env["AIRFLOW_VAR_ACTIVATION_ESCALATION"]
    assert "create it" in airflow.cli("check").stdout
    result = airflow.cli("history", "ann")
    assert (result.returncode, result.stdout, len(result.stderr.splitlines())) == (3, "", 1)


@pytest.mark.slow
def test_history_and_restore_with_the_variable_in_airflows_database(matrix, make_airflow):
    matrix.set(keep_in_trash="7 days")
    matrix.sign_up("ann", days=4)
    matrix.run()
    matrix.wait(days=11)
    matrix.run()
    airflow = make_airflow(matrix)
    airflow.run("variables", "set", "activation_escalation", airflow.env.pop("AIRFLOW_VAR_ACTIVATION_ESCALATION"))

    (account,) = json.loads(airflow.cli("history", " ANN", "--json").stdout)
    assert [event["event"] for event in account["events"]] == ["reminded", "trashed"]
    assert (account["state"], account["next"][0]["step"]) == ("trashed", "delete")
    assert [airflow.cli("restore", "ann").returncode for _ in range(2)] == [0, 1]
    text = airflow.cli("history", "ann").stdout
    assert all(words in text for words in (": pending", "restored  [command line", "next: purge, in the first run"))
    assert airflow.cli("history", "an").returncode == 1


@pytest.mark.slow
def test_an_operator_tries_stops_and_decides_from_the_command_line(matrix, make_airflow):
    matrix.sql("SELECT sample.add_manager('Other', 'other', '0', '0')")
    matrix.set(purge_limit=1, wave_limit=2)
    (ann,) = matrix.sign_up("ann", days=8)
    matrix.sign_up("old1", "old2", days=20)
    matrix.sign_up("bot1", "bot2", "bot3", days=4)
    airflow = make_airflow(matrix)
    cli, before = airflow.cli, matrix.dump()
    trial = cli("due", "--json", "--set", "Purge_After = 7 days", "--set", "resend_after=off")
    assert {row["username"]: row["step"] for row in json.loads(trial.stdout)}["ann"] == "purge"
    assert (
        "purge_after = 7 days; 6 pending, 0 held; 3 to remind, 3 to purge"
        in cli("check", "--set", "purge_after=7d").stdout
    )
    refusal = cli("due", "--set", "purge_after=2 days")
    assert (refusal.returncode, "in --set is refused: it must be later" in refusal.stderr) == (3, True)
    assert matrix.dump() == before

    matrix.attempt()
    status = cli("status", "--json")
    assert (status.returncode, {item["kind"] for item in json.loads(status.stdout)}) == (1, {"halted_purge", "wave"})
    assert f"{airflow.url}/activation-escalation/wave?manager={matrix.manager}" in status.stdout
    assert re.findall(r"(\w+) +backlog \(", cli("confirm").stdout) == ["old2", "old1"]
    assert "3  example.org" in cli("wave").stdout
    assert [cli(*words).returncode for words in (["confirm", "2"], ["wave", "--waive", "3"], ["status"])] == [0, 0, 0]
    assert "got reminder 1" in cli("history", "--id", ann).stdout

    airflow.env["AIRFLOW_VAR_ACTIVATION_ESCALATION"] += " oops"
    assert cli("stop", "--reason", "a typo").returncode == 0
    assert re.search("a typo.*is not JSON", cli("status").stdout, re.DOTALL)
    assert matrix.run() == {"postponed": 2}  # One for each manager.


@pytest.mark.slow
def test_init_asks_its_question_first_and_writes_the_statements_to_a_file_that_runs_use(make_app, make_airflow):
    app = make_app(Sql)
    app.sign_up("ann", days=4)
    app.sign_up("me1", "me2", "me3")
    airflow = make_airflow(app)
    del airflow.env["AIRFLOW_VAR_ACTIVATION_ESCALATION"]
    file, link = airflow.home / "dags/ours.sql", app.first_link("me3")
    init = ("init", "--save", "--sender", "a@example.org", "--statements", "dags/ours.sql", "--example-link", link)
    file.write_text("-- Mine.")
    assert (airflow.cli(*init).returncode, file.read_text()) == (3, "-- Mine.")
    result = airflow.cli(*init, "--overwrite")
    assert re.findall(r"^(Question|To do|Good to know):", result.stderr, re.M) == ["Question", "To do", "Good to know"]
    assert (json.loads(result.stdout)["statements"], "-- name: pending" in file.read_text()) == ("ours.sql", True)
    assert (airflow.test().state, app.sink.names) == ("success", ["ann"])


def test_each_commands_help_has_examples_that_it_accepts(capsys):
    for name, examples in EXAMPLES.items():
        with pytest.raises(SystemExit):
            _parser().parse_args([name, "--help"])
        shown = capsys.readouterr().out
        assert all(_parser().parse_args(shlex.split(each)) and each in shown for each in examples)
    with pytest.raises(SystemExit):
        _parser().parse_args(["--version"])
    assert re.fullmatch(r"activation-escalation \d+\.\d+\.\d+\n", capsys.readouterr().out)


def test_wrong_usage_exits_with_2():
    result = subprocess.run([sys.executable, "-m", "activation_escalation", "history", " "], capture_output=True)
    assert result.returncode == 2
    assert b"it is empty" in result.stderr
