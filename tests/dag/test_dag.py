"""The DAG through `airflow dags test`."""

import json
import re
import socket
import subprocess
import sys

import pytest

from activation_escalation.dag.outcomes import new_outcome, summarise
from activation_escalation.demo.processes import LOOPBACK, free_port
from activation_escalation.hosting.names import STOPPED
from support.airflow_under_test import DAG
from support.apps import Sql, example

QUICK_RETRY = """# An Airflow DAG.
from datetime import timedelta
from pathlib import Path
from activation_escalation import build_dag
dag = build_dag(
    default_args={"retries": 1, "retry_delay": timedelta(0)},
    on_failure_callback=lambda context: Path("alerted").touch(),
)
"""
HOUSE_RULES = """
from airflow.sdk import DAG
from activation_escalation import Action, Webhook, build_dag

dag = build_dag(actions=[Webhook()], schedule="@daily", tags=["ours"])
assert (dag.schedule, dag.tags) == ("@daily", {"ours"})
dag = build_dag()
assert (dag.schedule, dag.catchup, dag.is_paused_upon_creation) == ("@hourly", False, True)
assert dag.dagrun_timeout and all(task.execution_timeout for task in dag.tasks)
assert all(task_id.rpartition(".")[2] in dag.doc_md for task_id in dag.task_ids if task_id[-4:] not in ("anch", "eded"))
assert all(dag.params.get_param(name).description for name in ("confirm_large_purge", "managers"))
assert list(build_dag(params={"team": "web"}).params) == ["confirm_large_purge", "managers", "team"]
assert all(task.doc_md for task in dag.tasks)
assert sum(len(task.downstream_task_ids) for task in dag.tasks) == 8
trial = build_dag(site="shop", dry_run=True, schedule="@daily")
assert trial.dag_id == "activation_escalation_shop.dry_run"
assert (trial.schedule, trial.is_paused_upon_creation) == (None, False)
assert trial.task_ids == dag.task_ids and "`activation_escalation_shop.commands`" in build_dag(site="shop").doc_md
commands = build_dag(site="shop", commands=True, default_args={"retries": 5}, tags=["ours"])
assert (commands.dag_id, list(commands.params)) == ("activation_escalation_shop.commands", ["command"])
assert (commands.schedule, commands.is_paused_upon_creation, commands.tasks[0].retries) == (None, False, 0)
print(*sorted(dag.task_ids))
for actions in ([Webhook], [Webhook(name="purge")], [Webhook(), Webhook()], [Webhook(name="A b")], [Action()]):
    try:
        build_dag(actions=actions)
    except (TypeError, ValueError) as error:
        print(error)
"""


def add_manager(matrix, name):
    return matrix.column("SELECT sample.add_manager(%s, lower(%s), '0', '0')", name, name)[0]


def test_the_dags_shape_and_the_factorys_refusals(tmp_path):
    script = [sys.executable, "-c", HOUSE_RULES]
    lines = subprocess.check_output(script, env={"AIRFLOW_HOME": str(tmp_path)}, text=True).splitlines()[-6:]
    assert lines[0].split() == [
        *("all_succeeded", "list_managers", "manager.branch", "manager.resend_and_retype"),
        *("manager.select_overdue", "manager.trash_then_delete", "report"),
    ]
    for line, words in zip(
        lines[1:], ("instances", "is taken", "is taken", "needs a name", "needs a name"), strict=True
    ):
        assert words in line


@pytest.mark.slow
def test_a_failed_manager_turns_the_run_red_while_the_others_finish(matrix, make_airflow):
    broken, idle = add_manager(matrix, "Broken"), add_manager(matrix, "Idle")
    matrix.settings["managers"] = {broken: {"purge_after": 14}, "9999": {}}
    matrix.sign_up("ann", days=4)
    matrix.sign_up("safe", days=99, manager=broken)
    airflow = make_airflow(matrix)
    airflow.dag_file.write_text(QUICK_RETRY)
    with socket.socket(type=socket.SOCK_DGRAM) as statsd:
        statsd.bind((LOOPBACK, 0))
        statsd.setblocking(False)
        metrics = {"ON": "True", "HOST": LOOPBACK, "PORT": str(statsd.getsockname()[1])}
        airflow.env |= {f"AIRFLOW__METRICS__STATSD_{key}": value for key, value in metrics.items()}
        airflow.env["AIRFLOW__METRICS__METRICS_ALLOW_LIST"] = "^activation_escalation"
        run = airflow.test()
        emitted = {statsd.recv(999).decode() for _ in range(9)}

    join = f"Join ({matrix.manager})"
    assert run.state == "failed"
    assert run.tasks["select_overdue", f"Broken ({broken})"] == "failed"
    assert (run.tasks["resend_and_retype", join], run.tasks["trash_then_delete", join]) == ("success", "skipped")
    assert run.tasks["resend_and_retype", f"Idle ({idle})"] == "skipped"
    assert f"Broken ({broken}): The setting purge_after = 14 in managers.{broken}" in run.output
    assert 'There is no manager "9999"' in run.output
    assert re.search(rf"{re.escape(join)} *\| +1 \| +0 \| +1 \| +0 \| +0 \| ok", run.output)
    assert (matrix.sink.names, matrix.names()) == (["ann"], ["ann", "safe"])
    assert airflow.sql("SELECT max(try_number) FROM task_instance") == [(1,)]
    assert (airflow.home / "alerted").exists()
    assert "airflow.activation_escalation.needs_you:1|g" in emitted
    assert {"airflow.activation_escalation.reminded:1|c", "airflow.activation_escalation.manager_failed:1|c"} <= emitted


@pytest.mark.parametrize(
    ("dag", "dry_run"), [(DAG, True), pytest.param(f"{DAG}.dry_run", False, marks=pytest.mark.slow)]
)
def test_a_dry_run_of_one_manager_writes_nothing(matrix, make_airflow, dag, dry_run):
    matrix.sign_up("other", days=20, manager=add_manager(matrix, "Other"))
    matrix.sign_up("ann", days=4)
    matrix.sign_up("bot", days=20)
    before = matrix.dump()
    airflow = make_airflow(matrix)
    airflow.env["AIRFLOW__CORE__DAG_RUN_CONF_OVERRIDES_PARAMS"] = "False"
    run = airflow.test(dag=dag, dry_run=dry_run, managers=[int(matrix.manager)])
    assert (run.state, matrix.dump(), matrix.sink.attempts) == ("success", before, [])
    assert sorted(re.findall(r"\((\w+)\): would", run.output)) == ["ann", "bot", "bot"]


@pytest.mark.slow
def test_a_dry_run_option_that_is_neither_true_nor_false_fails_the_run_before_any_work(matrix, make_airflow):
    matrix.sign_up("bot", days=20)
    before = matrix.dump()
    run = make_airflow(matrix).test(dry_run="maybe")
    assert (run.state, matrix.dump(), "must be true or false" in run.output) == ("failed", before, True)


@pytest.mark.slow
def test_an_unreachable_mail_server_is_retried_and_does_not_stop_the_purge(matrix, make_airflow):
    matrix.sign_up("ann", days=4)
    matrix.sign_up("bot", days=20)
    matrix.set(purge_limit=0)
    matrix.connections["smtp_default"]["port"] = free_port()
    airflow = make_airflow(matrix)
    airflow.dag_file.write_text(QUICK_RETRY)
    run = airflow.test(confirm_large_purge=True)
    assert (run.state, matrix.names(), matrix.events("ann")) == ("failed", ["ann"], [])
    assert "(Connection 'smtp_default') cannot be reached" in run.output
    assert airflow.sql("SELECT task_id FROM task_instance WHERE try_number > 1") == [("manager.resend_and_retype",)]


@pytest.mark.parametrize(
    ("database", "cause"),
    [
        (None, "The Connection 'accounts_db' does not exist"),
        ("postgres://nobody:hunter2@127.0.0.1:{port}/site", "(Connection 'accounts_db') cannot be reached"),
    ],
)
@pytest.mark.slow
def test_a_failed_listing_turns_the_run_red_with_its_cause(matrix, make_airflow, database, cause):
    airflow = make_airflow(matrix)
    airflow.dag_file.write_text(QUICK_RETRY)
    del airflow.env["AIRFLOW_CONN_ACCOUNTS_DB"]
    if database:
        airflow.env["AIRFLOW_CONN_ACCOUNTS_DB"] = database.format(port=free_port())
    run = airflow.test()
    assert run.state == "failed"
    assert cause in run.output
    assert "hunter2" not in run.output


@pytest.mark.slow
def test_more_managers_than_airflow_maps_are_all_processed(matrix, make_airflow):
    matrix.sql("""
        SELECT sample.sign_up(sample.add_manager('M' || n, 'm' || n, '0', '0'), ARRAY['bot' || n], '20 days')
        FROM generate_series(1, 10) AS n""")
    matrix.settings["managers"] = {matrix.id("M3"): {"purge_after": "soon"}}
    airflow = make_airflow(matrix)
    airflow.env["AIRFLOW__CORE__MAX_MAP_LENGTH"] = "3"
    run = airflow.test()
    assert (run.state, matrix.names()) == ("failed", ["bot3"])
    assert "1 of 11 manager(s) failed" in run.output


@pytest.mark.slow
def test_idle_managers_can_be_skipped_but_a_broken_one_still_fails(matrix, make_airflow):
    broken = add_manager(matrix, "Broken")
    matrix.settings |= {"skip_idle_managers": True, "managers": {broken: {"purge_after": 14}}}
    matrix.sign_up("staff", days=20)
    matrix.make_staff("staff")
    airflow = make_airflow(matrix)
    run = airflow.test()
    assert (run.state, {label for _, label in run.tasks}) == ("failed", {None, f"Broken ({broken})"})
    assert f"Join ({matrix.manager}) is idle: 1 pending, 1 held; nothing due." in run.output
    assert "(staff): held, because" in run.output
    del matrix.settings["managers"]
    airflow.reconfigure()
    assert airflow.test().state == "success"


@pytest.mark.slow
def test_the_docs_custom_action_runs_on_the_docs_sql_application(make_app, make_airflow):
    app = make_app(Sql)
    app.sql("CREATE TABLE follow_ups (username text, manager text)")
    app.set(**json.loads(example("actions.md", "json", "follow_up"))["defaults"])
    app.sign_up("ann", days=8)
    app.settings["statements"] = "accounts.sql"
    airflow = make_airflow(app)
    app.file.rename(airflow.home / "dags/accounts.sql")
    airflow.dag_file.write_text(source := example("actions.md", "python", "FollowUp"))
    assert len(source.splitlines()) <= 20

    checked = airflow.cli("check")
    assert checked.returncode == 0, checked.stdout
    assert "(ann): would get the action follow_up" in airflow.test(dry_run=True).output
    run = airflow.test()
    assert (run.state, run.tasks["follow_up", "Sign-ups (default)"]) == ("success", "success")
    assert (app.sql("TABLE follow_ups"), app.sink.names) == ([("ann", "Sign-ups")], ["ann"])


@pytest.mark.slow
def test_a_refused_variable_is_told_once_and_a_dry_run_or_a_stop_hides_no_failure(matrix, make_airflow):
    matrix.settings["notify"] = ["ops@example.net"]
    matrix.set(max_reminders="many")
    airflow = make_airflow(matrix)
    assert airflow.test().state == "failed"
    matrix.set(max_reminders=5)
    matrix.settings["timezone"] = "Mars"
    airflow.reconfigure()
    assert [airflow.test().state for _ in range(2)] == ["failed"] * 2
    first, second = (mail.body() for mail in matrix.sink.to("ops"))
    assert ("max_reminders" in first, "Mars" in second, "OVER" in second) == (True, True, False)
    matrix.settings["timezone"] = "Australia/Sydney"
    matrix.sign_up("ann", days=4)
    airflow.reconfigure()
    assert airflow.test(dry_run=True).state == "success"
    airflow.cli("stop")
    stopped = airflow.test()
    assert (stopped.state, matrix.sink.to("ann")) == ("success", [])
    assert f"Resume it at {airflow.url}/activation-escalation/" in stopped.output
    assert [(need.kind, need.manager_id) for need in matrix.needs()] == [("failed", matrix.manager), ("stopped", "")]


AFTER_DELETION = """# An Airflow DAG.
from activation_escalation import Action, build_dag

class Forget(Action):
    name, after_deletion = "forget", True

    def perform(self, account, context):
        context.connection.execute("INSERT INTO forgotten VALUES (%s)", [account.username])

dag = build_dag(actions=[Forget()])
"""


@pytest.mark.slow
def test_an_action_follows_a_purge_that_failed_halfway_and_hides_no_failure(matrix, make_airflow):
    matrix.sql("CREATE TABLE forgotten (name text)")
    matrix.sign_up("bot", "odd", days=20)
    matrix.sabotage("odd")
    matrix.settings["managers"] = {add_manager(matrix, "Broken"): {"purge_after": 14}}
    airflow = make_airflow(matrix)
    airflow.dag_file.write_text(AFTER_DELETION)
    run = airflow.test()
    states = sorted(state for (task, _), state in run.tasks.items() if task == "forget")
    assert (run.state, states, matrix.column("TABLE forgotten")) == ("failed", ["skipped", "success"], ["bot"])


def test_the_report_names_a_task_that_was_killed():
    selected = {"manager": "1", "task": "select_overdue", "counts": {}, "error": None, "then": ["trash_then_delete"]}
    lines, problems = summarise({"1": "Join (1)"}, [selected])
    assert problems == {"1": ["Join (1): The task trash_then_delete did not finish; see its log."]}
    assert lines[1].endswith("FAILED")


def test_the_report_of_a_stopped_run_says_so():
    outcome = new_outcome("1", "select_overdue") | {"counts": {"postponed": 1, STOPPED: 1}, "is_postponed": True}
    lines, problems = summarise({"1": "Join (1)"}, [outcome])
    assert ([line.split()[-1] for line in lines], "postponed" in lines[0], problems) == (
        ["result", "stopped", "stopped"],
        False,
        {},
    )
