import json
import subprocess
import sys

import pytest

from activation_escalation.demo.processes import free_port


def test_check_passes_on_the_recorded_site_with_its_two_warnings(make_recorded, make_airflow):
    app = make_recorded("before")
    before = app.dump()
    result = make_airflow(app).cli("check")
    assert result.returncode == 0, result.stdout + result.stderr
    assert "WARNING Join (59) has 2 pending link(s) of TYPE_2" in result.stdout
    assert result.stdout.count("WARNING Matrix's own job is still active") == 3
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


def test_wrong_usage_exits_with_2():
    result = subprocess.run([sys.executable, "-m", "activation_escalation", "history", " "], capture_output=True)
    assert result.returncode == 2
    assert b"it is empty" in result.stderr
