"""Who may change what on the page, with the FAB auth manager's own roles, and what Airflow's audit log then holds."""

import json

import httpx
import pytest

from support.airflow_under_test import DAG

ROLES = {"admin": "Op", "user": "User"}


@pytest.mark.slow
def test_settings_need_the_right_to_edit_the_variable_and_each_change_is_audited(matrix, make_airflow):
    (ann,) = matrix.sign_up("ann@example.org", days=1)
    airflow = make_airflow(matrix)
    airflow.env["AIRFLOW__CORE__AUTH_MANAGER"] = "airflow.providers.fab.auth_manager.fab_auth_manager.FabAuthManager"
    airflow.run("fab-db", "migrate")
    for name, role in ROLES.items():
        person = ["-u", name, "-f", name, "-l", name, "-e", f"{name}@example.net", f"--password={airflow.password}"]
        airflow.run("users", "create", "--role", role, *person)

    with airflow.serving():
        headers = {name: {"Authorization": f"Bearer {airflow.token(name)}", "Origin": airflow.url} for name in ROLES}
        with httpx.Client(base_url=f"{airflow.url}/activation-escalation", trust_env=False, timeout=60) as client:
            form, change = f"/managers/{matrix.manager}", {"purge_after": "20 days"}
            review = client.post(form, headers=headers["admin"], data=change).raise_for_status().text
            change["reviewed"] = review.partition('name="reviewed" value="')[2].partition('"')[0]

            assert "and to the Variable" in client.get(form, headers=headers["user"]).text
            refusal = client.post(form, headers=headers["user"], data=change)
            assert (refusal.status_code, "right to edit the Variable" in refusal.text) == (403, True)
            assert matrix.column("SELECT to_regclass('activation_escalation.settings')") == [None]

            assert client.post(form, headers=headers["admin"], data=change).status_code == 303
            account = {"manager": matrix.manager, "account": ann, "reason": "asked by ann@example.org"}
            for path in ("/keep", "/release", "/stop", "/stop", "/resume"):
                assert client.post(path, headers=headers["user"], data=account).status_code == 303

    audited = airflow.sql("SELECT event, owner, dag_id, extra FROM log WHERE event LIKE %s ORDER BY id", f"{DAG}.%")
    events = [(event.partition(".")[2], owner) for event, owner, _, _ in audited]
    assert events == [
        ("settings_changed", "admin"),
        *((each, "user") for each in ("kept", "released", "stopped", "resumed")),
    ]
    assert json.loads(audited[0][3]) == {
        "manager": matrix.manager,
        "what": "changed Purge after (purge_after) from 14 days to 20 days",
    }
    assert ({row[2] for row in audited}, "@" in str(audited)) == ({DAG}, False)
