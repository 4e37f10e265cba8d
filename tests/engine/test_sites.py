"""Several sites in one database, and on one Airflow."""

import copy
import json

import pytest

from activation_escalation.jobs.job import Job, Run
from activation_escalation.text.site_names import full_name
from support.apps import Sql
from support.runner import Runner

TWO_DAGS = """# Airflow DAGs.
from activation_escalation import build_dag

main, shop = build_dag(), build_dag(site="shop")
"""


@pytest.fixture
def sites(make_app):
    """Their accounts have the same ids, and their managers too."""
    main = make_app(Sql)
    main.sign_up("ann", days=4)
    main.sql("CREATE TABLE buyers AS SELECT * FROM users; ALTER TABLE buyers ADD PRIMARY KEY (id)")
    main.sql("UPDATE buyers SET username = 'bob', email = 'bob@example.org'")
    file = main.file.with_name("shop.sql")
    file.write_text(main.file.read_text().replace("users", "buyers"))
    settings = copy.deepcopy(main.settings) | {"statements": str(file), "user_table": "buyers", "busy_wait": "1s"}
    return main, Runner(main.url, settings, main.connections, name=full_name("shop"))


def test_they_share_no_lock_setting_or_ledger_row(sites):
    main, shop = sites
    main.run()
    main.sql("INSERT INTO activation_escalation.settings (manager_id, resend_after) VALUES ('default', 'off')")
    with main.site() as site, Job(site, site.active_managers[0], Run()).exclusive_access():
        assert shop.run() == {"reminded": 1}
    ledgers = [main.column(f"SELECT username FROM activation_escalation{end}.ledger") for end in ("", "_shop")]
    assert (main.sink.names, ledgers) == (["ann", "bob"], [["ann"], ["bob"]])
    assert "same accounts" not in main.findings()


def test_check_warns_of_two_sites_on_the_same_accounts(sites):
    main, shop = sites
    shop.settings = main.settings
    shop.run()
    assert "The ledger of activation_escalation_shop has some of the same accounts" in main.findings()


@pytest.mark.slow
def test_a_named_dag_reads_its_own_variable_and_the_commands_follow(sites, make_airflow):
    main, shop = sites
    airflow = make_airflow(main)
    airflow.dag_file.write_text(TWO_DAGS)
    airflow.env["AIRFLOW_VAR_ACTIVATION_ESCALATION_SHOP"] = json.dumps(shop.settings)
    airflow.run("dags", "test", "activation_escalation_shop")
    assert main.sink.names == ["bob"]
    assert [airflow.cli("history", "bob", *site).returncode for site in (["--site", "shop"], [])] == [0, 1]


def test_names_as_people_type_them():
    assert full_name(" My-Shop ") == full_name("my shop") == "activation_escalation_my_shop"
    for name in ("a.b", "x" * 42, "a;b", "å"):
        with pytest.raises(ValueError, match="up to 41 letters"):
            full_name(name)
