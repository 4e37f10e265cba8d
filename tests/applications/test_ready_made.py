"""What each ready-made application knows of its own tables, beyond the contract."""

import re

import pytest

from support.apps import drafted
from support.served_apps import PASSWORD, BetterAuth, Devise, DjangoHmac, Supabase

slow = pytest.mark.slow


def assert_purge_needs_the_operators_word(app, reason):
    app.settings.pop("verification_required", None)
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    assert re.search(f"purge_after.*{reason}.*verification_required", app.attempt().error)
    assert "verification_required" in app.findings()
    app.set(purge_after="off", remind_until="10 days")
    assert app.run() == {"reminded": 1}
    app.set(purge_after="14 days")
    app.settings["verification_required"] = "yes"
    assert app.run() == {"trashed": 1, "deleted": 1}


@slow
def test_devise_without_its_optional_columns(make_app):
    app = make_app(Devise)
    sign_up = app.sign_up

    def without_trackable(*names, days):
        app.sql("ALTER TABLE users ADD IF NOT EXISTS sign_in_count int DEFAULT 0")
        sign_up(*names, days=days)
        app.sql("ALTER TABLE users DROP sign_in_count")

    app.sign_up = without_trackable
    assert_purge_needs_the_operators_word(app, "trackable")
    optional = (
        "unconfirmed_email",
        "reset_password_sent_at",
        "last_sign_in_at",
        "current_sign_in_at",
        "admin",
        "username",
    )
    app.sql("ALTER TABLE users " + ", ".join(f"DROP {column}" for column in optional))
    assert "1 pending" in app.findings()


@slow
def test_devises_times_are_utc_whatever_the_sites_zone(make_app):
    app = make_app(Devise)
    app.settings["timezone"] = "Pacific/Auckland"
    app.sql(f"ALTER DATABASE {app.database} SET TimeZone = 'America/Los_Angeles'")
    app.sign_up("ann", days=13.9)
    assert app.run() == {"reminded": 1}
    assert app.column("SELECT confirmation_sent_at > now() AT TIME ZONE 'UTC' - interval '1 minute' FROM users") == [
        True
    ]


@slow
def test_devise_holds_the_invited_and_warns_of_a_name_in_a_parent_row(make_app):
    app = make_app(Devise)
    app.sign_up("ann", days=20)
    app.sql("CREATE TABLE accounts (id int PRIMARY KEY, username text)")
    app.sql(
        "ALTER TABLE users DROP username, ADD invitation_token text DEFAULT 'x', ADD account_id int REFERENCES accounts"
    )
    assert app.run() == {"held": 1}
    assert "The user name is in the table accounts" in app.findings()


@slow
def test_better_auth_purges_only_on_the_operators_word(make_app):
    assert_purge_needs_the_operators_word(make_app(BetterAuth), "no last login")


@slow
def test_better_auth_in_snake_case_holds_whoever_has_signed_in(make_app):
    app = make_app(BetterAuth)
    app.sign_up("session", "social", "bot", days=20)
    app.activate_by_hand("session")
    app.ask(
        "POST", "/api/auth/sign-in/email", json={"email": "session@example.org", "password": PASSWORD}
    ).raise_for_status()
    app.update("session", '"emailVerified" = false')
    app.sql(
        """UPDATE account SET "providerId" = 'github' FROM "user" u WHERE "userId" = u.id AND username = 'social'"""
    )
    for table, column in app.sql(
        "SELECT table_name, column_name FROM information_schema.columns WHERE column_name ~ '[A-Z]'"
    ):
        snake = re.sub("([A-Z])", r"_\1", column)
        app.sql(f'ALTER TABLE "{table}" RENAME "{column}" TO {snake}')
    assert app.run() == {"held": 2, "trashed": 1, "deleted": 1}


def test_django_behind_a_token_api_purges_only_on_the_operators_word(make_app):
    app = make_app(DjangoHmac)
    app.sign_up(*"abcdefghij")
    app.sql("UPDATE auth_user SET is_active = true")
    assert_purge_needs_the_operators_word(app, "no last_login")


def test_a_signed_name_may_be_any_that_django_allows(make_app):
    app = make_app(DjangoHmac)
    app.sign_up("ann", days=4)
    app.update("ann", "username = 'åsa+1'")
    app.run()
    app.follow(app.sink.received[0].link)
    assert app.is_active("åsa+1")


@pytest.mark.parametrize(
    "sign",
    [
        *(
            f"UPDATE auth.users SET {column} = now()"
            for column in ("invited_at", "phone_confirmed_at", "last_sign_in_at", "deleted_at")
        ),
        *(f"UPDATE auth.users SET {column} = true" for column in ("is_anonymous", "is_sso_user")),
        *(
            f"INSERT INTO auth.{table} SELECT id FROM auth.users"
            for table in ("sessions", "mfa_factors", "refresh_tokens")
        ),
        "UPDATE auth.users SET created_at = NULL",
        "UPDATE auth.users SET email = NULL, phone = '1'",
        "UPDATE auth.identities SET provider = 'github'",
        "CREATE TABLE orders (buyer uuid REFERENCES auth.users ON DELETE CASCADE);"
        "INSERT INTO orders SELECT id FROM auth.users",
    ],
)
def test_supabases_signs_of_a_real_member(make_app, sign):
    app = make_app(Supabase)
    app.sign_up("ann", days=20)
    app.sql(sign)
    app.sign_up("bot", days=20)
    app.run()
    assert app.names() == ["ann"]


@pytest.mark.parametrize("has_row", [True, False])
def test_supabase_gets_a_new_token_where_the_old_one_cannot_work(make_app, has_row):
    app = make_app(Supabase)
    app.sign_up("ann", days=4, prefix="pkce_")
    app.sql("DELETE FROM auth.one_time_tokens WHERE NOT %s", has_row)
    app.run()
    assert app.sink.received[0].link == app.first_link("ann")
    app.follow(app.sink.received[0].link)
    assert app.is_active("ann")


@pytest.mark.parametrize("has_row", [True, False])
def test_supabases_newer_tokens_get_their_expiry_moved_and_an_unknown_hash_is_named(make_app, has_row):
    app = make_app(Supabase)
    app.sign_up("ann", days=4)
    app.sql("ALTER TABLE auth.one_time_tokens ADD expires_at timestamptz DEFAULT '2001-01-01'")
    app.sql("DELETE FROM auth.one_time_tokens WHERE NOT %s", has_row)
    assert "this version of Supabase" not in app.findings()
    assert app.run() == {"reminded": 1}
    assert app.column("SELECT expires_at > now() + interval '55 minutes' FROM auth.one_time_tokens") == [True]
    app.sql("ALTER TABLE auth.one_time_tokens ADD link_token_hash text")
    assert "warning: We do not know this version of Supabase" in app.findings()


def test_supabases_rows_without_a_key_go_too(make_app):
    app = make_app(Supabase)
    app.sign_up("bot", days=20)
    app.sql("INSERT INTO auth.flow_state SELECT id FROM auth.users")
    assert "do not cover" not in app.findings()
    app.run()
    assert [table for table, rows in app.dump().items() if rows and table.startswith("auth.")] == []


def test_another_applications_tables_are_refused_by_name(make_app):
    app = make_app(DjangoHmac)
    app.settings |= {"application": "devise", "user_table": "auth_user"}
    assert "has no column confirmation_token, so it does not hold the users of devise" in app.attempt().error


def test_a_django_user_who_was_banned_in_the_admin_is_held_whatever_the_model_is_called(make_app):
    app = make_app(DjangoHmac)
    app.sign_up("banned", "ann", days=4)
    app.ban("banned")
    app.sql("UPDATE django_content_type SET model = 'member' WHERE model = 'user'")
    app.sql("UPDATE django_admin_log SET object_repr = 'Mr B'; ALTER TABLE auth_user RENAME TO club_member")
    app.settings["user_table"] = "club_member"
    assert (app.run()["held"], app.sink.names) == (1, ["ann"])


def test_supabases_link_is_promised_for_an_hour(make_app):
    app = make_app(Supabase)
    app.sign_up("ann", days=4)
    app.run()
    (expiry,) = app.column(
        "SELECT to_char((confirmation_sent_at + '1 hour') AT TIME ZONE 'UTC', 'HH24:MI') FROM auth.users"
    )
    assert f"{expiry} UTC" in app.sink.received[0].body()


@slow
def test_better_auths_link_redirects_and_its_tables_may_have_plural_names(make_app):
    app = make_app(BetterAuth)
    app.settings["activation_url"] = app.settings["activation_url"].partition("&")[0]
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    app.set(keep_in_trash="1 day")
    app.run()
    assert app.ask("GET", app.sink.received[0].link).status_code == 302
    app.wait(days=2)
    for table in ("user", "account", "session", "verification"):
        app.sql(f'ALTER TABLE "{table}" RENAME TO {table}s')
    assert app.run()["deleted"] == 1
    assert drafted(app).finding.startswith("Found better-auth")
