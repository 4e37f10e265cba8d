import json

import pytest

from activation_escalation.errors import SettingsError
from activation_escalation.operations.init import Given, init
from support.apps import Matrix, Sql
from support.django_apps import Allauth, Registration
from support.served_apps import BetterAuth, Devise, DjangoHmac, Supabase

# In each, "bot" is an abandoned sign-up, and the others are not.
UNKNOWN = {
    "a time that is set": """
        CREATE TABLE users (id bigserial PRIMARY KEY, name text, email text, email_verified_at timestamp,
                            password text, created_at timestamp);
        CREATE TABLE sessions (id text PRIMARY KEY, user_id bigint);
        CREATE TABLE posts (id int PRIMARY KEY, author bigint REFERENCES users ON DELETE CASCADE);
        CREATE TABLE profiles (user_id bigint REFERENCES users);
        CREATE TABLE newsletter (id int PRIMARY KEY, email text, created_at timestamp);
        INSERT INTO users (email, email_verified_at, created_at) SELECT name, at::timestamp, '2020-01-01'
        FROM (VALUES ('bot', NULL), ('member', '2020-01-02'), ('author', NULL), ('visitor', NULL)) AS each(name, at);
        INSERT INTO profiles SELECT id FROM users;
        INSERT INTO posts VALUES (1, 3); INSERT INTO sessions VALUES ('', 4)""",
    "flags and epochs in odd names": """
        CREATE TABLE "User" ("userId" serial PRIMARY KEY, email text, "isVerified" bool, "isAdmin" bool,
                             "createdTimestamp" bigint, last_login_unix bigint);
        INSERT INTO "User" VALUES (1, 'bot', false, false, 1600000000000, 0), (2, 'member', true, false, 1600000000, 0),
            (3, 'admin', false, true, 1600000000, 0), (4, 'seen', false, false, 1600000000, 5),
            (5, 'new', false, false, extract(epoch FROM now()), 0), (6, 'undated', false, false, 0, 0)""",
    "a status, and the address in another table": """
        CREATE SCHEMA shop; CREATE TYPE standing AS ENUM ('active', 'pending_email');
        CREATE TABLE shop.members (id int PRIMARY KEY, login text, status standing, joined_on date, password_hash text);
        CREATE TABLE shop.member_emails (member int REFERENCES shop.members, email text, is_primary bool);
        INSERT INTO shop.members VALUES (1, 'bot', 'pending_email', '2020-01-01'),
            (2, 'member', 'active', '2020-01-01');
        INSERT INTO shop.member_emails VALUES (1, 'bot', true), (2, 'member', true)""",
}


def drafted(app, **given):
    app.settings = {"timezone": "UTC"}
    before = app.dump()
    with app.site(read_only=True) as site:
        draft = init(site, Given(**given))
    assert app.dump() == before
    app.settings = json.loads(json.dumps(draft.variable))
    return draft


@pytest.mark.parametrize(
    "kind",
    [
        Matrix,
        Sql,
        Registration,
        Allauth,
        DjangoHmac,
        Supabase,
        *(pytest.param(each, marks=pytest.mark.slow) for each in (Devise, BetterAuth)),
    ],
)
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
    assert draft.finding.startswith(f"Found {application}: ")
    assert draft.finding.endswith("2 account(s) are pending.")
    role = f"own_{app.database}"
    app.sql("\n".join(draft.grants).replace(" escalation", f" {role}"))
    app.url = app.url.replace(f"postgres:{app.postgres.password}", f"{role}:change-me")
    assert "error" not in app.findings()
    app.run()
    app.follow(app.sink.to("ann")[0].link)
    assert (app.is_active("ann"), app.names()) == (True, ["ann", "old"])


@pytest.mark.parametrize("schema", UNKNOWN)
def test_on_an_unknown_schema_it_drafts_statements_that_take_only_the_abandoned(make_app, schema):
    app = make_app(Sql, "empty", lambda _: None)
    app.sql(UNKNOWN[schema])
    draft = drafted(app)
    assert (app.settings["application"], app.run()["trashed"], app.sink.attempts) == ("sql", 0, [])
    marked = [line.partition("-- guess: ")[2] for line in app.settings["statements"]["pending"] if "guess" in line]
    assert len(marked) >= 5
    assert all(f"Guess: {meaning}." in draft.notes for meaning in marked)
    app.set(purge_after="14 days")
    app.run()
    assert app.column("SELECT username FROM activation_escalation.ledger WHERE event = 'deleted'") == ["bot"]


def test_it_selects_nobody_where_nothing_shows_who_is_pending_and_refuses_a_database_without_users(make_app):
    app = make_app(Sql, "empty", lambda _: None)
    with pytest.raises(SettingsError, match="does not seem to have a table of users"):
        drafted(app)
    app.sql("CREATE TABLE users (id int PRIMARY KEY, email text); INSERT INTO users VALUES (1, 'a')")
    assert drafted(app).finding.endswith(" 0 account(s) are pending.")


def test_a_role_that_cannot_read_matrix_gets_its_grants_and_no_purge(matrix):
    matrix.put("Join", "remove_account_period", "1209600")
    matrix.sign_up("old", days=400)
    matrix.use_bare_role()
    matrix.sql("\n".join(drafted(matrix).grants))
    assert ("purge_limit = 0" in matrix.attempt().error, matrix.names()) == (True, ["old"])


@pytest.mark.slow
def test_three_commands_set_a_site_up_and_nothing_is_overwritten_unasked(make_app, make_airflow):
    app = make_app(Supabase)
    airflow = make_airflow(app)
    airflow.env["AIRFLOW_VAR_ACTIVATION_ESCALATION"] = "not even JSON"
    saved = airflow.cli("init", "--site", "Shop", "--save", "--url", "https://example.org")
    assert (saved.returncode, json.loads(saved.stdout)["defaults"]["purge_after"]) == (0, "off"), saved.stderr
    assert all(words in saved.stderr for words in ("Found supabase", "BYPASSRLS;", "check --site shop"))
    assert airflow.cli("check", "--site", "shop").returncode == 0
    refused = airflow.cli("init", "--site", "shop", "--save")
    assert (refused.returncode, "--overwrite" in refused.stderr) == (3, True)
    assert "activation_url" in airflow.run("variables", "get", "activation_escalation_shop")[1]
    assert airflow.cli("init", "--site", "shop", "--save", "--overwrite").returncode == 0
    assert "that one wins" in airflow.cli("init", "--save", "--overwrite").stderr
