import json
import re

import pytest
from django.test import override_settings

from activation_escalation.demo.processes import free_port
from activation_escalation.setup.check import trial_mail
from activation_escalation.text.links import ExampleLink
from support.apps import Matrix, Sql, drafted
from support.django_apps import Allauth, Registration
from support.served_apps import BetterAuth, Devise, DjangoHmac, Supabase

slow = pytest.mark.slow
KINDS = [
    Matrix,
    Sql,
    Registration,
    Allauth,
    DjangoHmac,
    Supabase,
    *(pytest.param(each, marks=slow) for each in (Devise, BetterAuth)),
]


@pytest.mark.parametrize("kind", KINDS)
def test_its_draft_reminds_with_a_link_that_works_and_its_grants_are_enough(make_app, kind):
    app = make_app(kind)
    application = app.settings.get("application", "matrix")
    app.sign_up("ann", days=4)
    app.sign_up("old", days=400)
    if kind is Matrix:
        app.put("Join", "resend_validation_period", "259200")
        app.put("Join", "remove_account_period", "1209600")
    url = {Matrix: None, Sql: "https://example.org/confirm/{key}"}.get(kind, getattr(app, "site_url", "example.org/"))
    chosen = "django-allauth" if kind is Allauth else None  # Their tests share a database.
    draft = drafted(app, url=url, sender="a@example.org", application=chosen, timezone=app.settings.get("timezone"))
    assert draft.finding.startswith("No ready-made" if kind is Sql else f"Found {application}: ")
    assert draft.finding.endswith("2 account(s) are pending.")
    role = f"own_{app.database}"
    app.sql("\n".join(draft.grants).replace(" escalation", f" {role}"))
    app.url = app.url.replace(f"postgres:{app.postgres.password}", f"{role}:change-me")
    assert "error" not in app.findings()
    app.run()
    app.follow(app.sink.to("ann")[0].link)
    assert (app.is_active("ann"), app.names()) == (True, ["ann", "old"])


@pytest.mark.parametrize("kind", KINDS)
def test_the_example_link_gives_a_draft_whose_link_works_and_check_refuses_another_path(make_app, kind, log):
    app = make_app(kind)
    app.sign_up("ann", days=4)
    app.sign_up("operator")
    link, chosen = app.first_link("operator"), "django-allauth" if kind is Allauth else None
    draft = drafted(app, link=link, sender="a@example.org", application=chosen, timezone=app.settings.get("timezone"))
    assert "The example link is for account" in draft.finding
    app.set(resend_after="3 days")
    findings = app.findings(link)
    assert ("error" in findings, "our link for it would work" in findings) == (False, True), findings
    app.run()
    app.follow(app.sink.to("ann")[0].link)
    assert (app.is_active("ann"), app.is_active("operator")) == (True, False)

    section = app.settings["managers"][app.manager] if kind is Matrix else app.settings
    right = section["activation_url"]
    section["activation_url"] = re.sub("(//[^/]*)", r"\1/old", right, count=1)
    refusal = app.findings(link)
    assert f"the site's are {right}: put that in activation_url" in refusal
    token = ExampleLink(link).tokens[0]
    assert token not in f"{draft}{findings}{refusal}{log.text}"
    assert "error: The example link fits none" in app.findings("https://example.org/confirm/" + "7" * 32)


@pytest.mark.parametrize(
    ("kind", "secret"),
    [
        (Allauth, "django_secret_key"),
        (DjangoHmac, "django_secret_key"),
        pytest.param(BetterAuth, "better_auth_secret", marks=slow),
    ],
)
def test_the_example_link_shows_a_wrong_secret_or_salt(make_app, kind, secret):
    app = make_app(kind)
    app.sign_up("operator")
    link, application = app.first_link("operator"), app.settings["application"]
    if kind is not BetterAuth:
        app.settings["signing_salt"] = "pepper"
        assert "error: The example link was not signed" in app.findings(link)
        del app.settings["signing_salt"]
    app.connections[secret]["password"] += "x"
    assert "error: The example link was not signed" in app.findings(link)
    assert "was not signed" in " ".join(drafted(app, link=link, application=application).notes)
    assert "resend_after" not in app.settings["defaults"]


def test_the_example_link_shows_which_column_django_signs(make_app):
    app = make_app(DjangoHmac)
    app.sign_up("operator")
    app.update("operator", "email = username, username = 'nickname'")
    link = app.first_link("operator")
    assert "set username_column to email" in app.findings(link)
    drafted(app, link=link, sender="a@example.org")
    assert (app.settings["username_column"], "error" in app.findings(link)) == ("email", False)
    app.settings["username_column"] = "emial"
    assert "did you mean 'email'" in app.findings()


def test_the_example_link_shows_that_allauth_stores_its_keys(make_app):
    app = make_app(Allauth)
    with override_settings(ACCOUNT_EMAIL_CONFIRMATION_HMAC=False):
        app.sign_up("operator")
    link = app.first_link("operator")
    assert "set link_mode to stored" in app.findings(link)
    drafted(app, link=link, sender="a@example.org", application="django-allauth")
    assert (app.settings["link_mode"], "error" in app.findings(link)) == ("stored", False)


def test_a_ready_made_application_is_offered_only_the_rows_that_every_sign_up_has(make_app):
    app = make_app(DjangoHmac)
    app.sign_up("bot1", "bot2", "bot3", "editor", days=20)
    app.sql("""INSERT INTO auth_group VALUES (1, 'everyone'), (2, 'editors');
        INSERT INTO auth_user_groups (user_id, group_id) SELECT id, 1 FROM auth_user;
        INSERT INTO auth_user_groups (user_id, group_id) SELECT id, 2 FROM auth_user WHERE username = 'editor'""")
    drafted(app)
    assert app.settings["owned_tables"] == [
        {"table": "auth_user_groups", "column": "user_id", "where": "group_id = '1'"}
    ]
    app.set(purge_after="14 days", min_notice="off", keep_in_trash="off")
    app.run()
    assert app.names() == ["editor"]


def test_on_hosted_supabase_it_asks_for_no_grant_and_spares_the_mail_allowance(make_app):
    app = make_app(Supabase)
    app.settings["resend_request"] = {
        "conn_id": "site_api",
        "method": "POST",
        "path": "/resend",
        "json": {"email": "{email}"},
    }
    app.connections["site_api"] = {"host": f"http://127.0.0.1:{free_port()}"}
    assert "warning: There is no send_rate" in app.findings()
    app.sql("CREATE ROLE supabase_auth_admin; ALTER TABLE auth.users OWNER TO supabase_auth_admin")
    draft = drafted(app)
    assert (draft.grants, app.settings["send_rate"]) == ([], "1 per minute")
    assert any(note.startswith("Connect as postgres") for note in draft.notes)
    app.use_bare_role()
    assert "Privileges are missing. Connect as postgres" in app.findings()


def test_a_role_that_cannot_read_matrix_gets_its_grants_and_no_purge(matrix):
    matrix.put("Join", "remove_account_period", "1209600")
    matrix.sign_up("old", days=400)
    matrix.use_bare_role()
    matrix.sql("\n".join(drafted(matrix).grants))
    matrix.set(min_notice="off")
    assert ("purge_limit = 0" in matrix.attempt().error, matrix.names()) == (True, ["old"])


@pytest.mark.slow
def test_three_commands_set_a_site_up_and_nothing_is_overwritten_unasked(make_app, make_airflow):
    app = make_app(Supabase)
    airflow = make_airflow(app)
    airflow.env["AIRFLOW_VAR_ACTIVATION_ESCALATION"] = "not even JSON"
    saved = airflow.cli("init", "--site", "Shop", "--save", "--url", "https://example.org")
    assert (saved.returncode, json.loads(saved.stdout)["defaults"]["purge_after"]) == (0, "off"), saved.stderr
    assert all(words in saved.stderr for words in ("Found supabase", "BYPASSRLS;", "YOUR_ADDRESS --site shop"))
    assert airflow.cli("check", "--site", "shop").returncode == 0
    refused = airflow.cli("init", "--site", "shop", "--save")
    assert (refused.returncode, "--overwrite" in refused.stderr) == (3, True)
    assert "activation_url" in airflow.run("variables", "get", "activation_escalation_shop")[1]
    assert airflow.cli("init", "--site", "shop", "--save", "--overwrite").returncode == 0
    assert "that one wins" in airflow.cli("init", "--save", "--overwrite").stderr


@pytest.mark.slow
def test_a_role_that_cannot_read_the_accounts_gets_its_grants_and_no_guesses(make_app, make_airflow):
    app = make_app(Sql)
    app.sign_up("ann", days=1)
    app.use_bare_role()
    airflow = make_airflow(app)
    result = airflow.cli("init", "--site", "shop", "--save", "--example-link", "https://example.org/c/a1b2c3d4e5f6")
    assert (result.returncode, "probably signed" in result.stderr) == (3, False)
    assert all(words in result.stderr for words in ("may not read the accounts", "GRANT", "Nothing is saved"))


def test_check_says_how_to_see_a_mail_that_the_site_writes(make_app):
    app = make_app(Sql)
    app.settings["resend_request"] = {"conn_id": "api", "method": "POST", "path": "/resend/{id}"}
    with app.site(read_only=True) as site:
        finding = trial_mail(site, "me@example.net", None)
    assert (finding.level, "remind NAME" in finding.text, app.sink.attempts) == ("warning", True, [])
