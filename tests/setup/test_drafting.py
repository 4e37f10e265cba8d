"""What `init` drafts for a schema that it does not know."""

import hashlib
import re

import pytest

from activation_escalation.errors import SettingsError
from support.apps import ROOT, Sql, drafted
from support.own_sites import USERS, purged, sign_up

# In each, "bot" is an abandoned sign-up, and the others are not.
UNKNOWN = {
    "a time that is set": """
        CREATE TABLE users (id bigserial PRIMARY KEY, name text, email text, email_verified_at timestamp,
                            password text, created_at timestamp);
        CREATE TABLE sessions (id text PRIMARY KEY, user_id bigint);
        CREATE TABLE posts (id int PRIMARY KEY, author bigint REFERENCES users ON DELETE CASCADE);
        CREATE TABLE profiles (user_id bigint UNIQUE REFERENCES users);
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
    "no name that says users, and a user name that is unique in any letter case": """
        CREATE TYPE stage AS ENUM ('unconfirmed', 'live');
        CREATE TABLE editor (id int PRIMARY KEY, name text, password text, email text, state stage,
                             member_since timestamptz DEFAULT '2020-01-01');
        CREATE UNIQUE INDEX ON editor (lower(name));
        INSERT INTO editor VALUES (1, 'bot', '', 'a@example.org', 'unconfirmed'), (2, 'member', '', '', 'live')""",
    "several statuses that sound like waiting": """
        CREATE TABLE users (id int PRIMARY KEY, username text, email text, status text, verified bool,
                            created_at timestamptz DEFAULT '2020-01-01');
        INSERT INTO users VALUES (1, 'bot', '', 'unverified', false), (2, 'paid', '', 'pending_review', false),
            (3, 'member', '', 'registered', false), (4, 'verified', '', 'unverified', true)""",
    "addresses and tokens without a foreign key": """
        CREATE TABLE users (id int PRIMARY KEY, username text UNIQUE, created_at timestamptz DEFAULT '2020-01-01');
        CREATE TABLE email_tokens (id int PRIMARY KEY, user_id int, email text, confirmed bool, created_at timestamptz);
        CREATE TABLE user_emails (user_id int, email text, verified bool);
        INSERT INTO users VALUES (1, 'bot'), (2, 'has_a_verified_address'), (3, 'has_none');
        INSERT INTO user_emails VALUES (1, 'a', false), (2, 'b', false), (2, 'c', true)""",
    "the name in a parent row": """
        CREATE TABLE person (id int PRIMARY KEY, name text UNIQUE, banned bool);
        CREATE TABLE local_user (id serial PRIMARY KEY, person_id int REFERENCES person, email text, password text,
                                 email_verified bool DEFAULT false, created timestamptz DEFAULT '2020-01-01');
        CREATE TABLE post (creator_id int); CREATE TABLE login_token (local_user_id int);
        INSERT INTO person VALUES (11, 'bot', false), (12, 'banned', true), (13, 'author', false),
            (14, 'shared', false), (15, 'signed_in', false), (16, 'remote', false);
        INSERT INTO local_user (person_id) VALUES (11), (12), (13), (14), (14), (15);
        UPDATE local_user SET email_verified = true WHERE id = 5;
        INSERT INTO post VALUES (13); INSERT INTO login_token VALUES (6)""",
    "a prefix on each column, and the name in a second table too": """
        CREATE TABLE "user" (user_id int PRIMARY KEY, user_name text UNIQUE, user_email text, user_password text,
            user_email_authenticated timestamptz, user_registration timestamptz DEFAULT now() - '20 days'::interval);
        CREATE TABLE actor (actor_id int PRIMARY KEY, actor_user int UNIQUE, actor_name text UNIQUE);
        CREATE TABLE revision (rev_actor int);
        INSERT INTO "user" VALUES (1, 'bot'), (2, 'editor'), (3, 'new1'), (4, 'new2');
        UPDATE "user" SET user_registration = now() WHERE user_id > 2;
        INSERT INTO actor SELECT user_id + 50, user_id, user_name FROM "user"; INSERT INTO revision VALUES (52)""",
}
SIGNS = {
    "updated_at timestamptz": "now() - interval '2 days'",
    "remember_token text": "'x'",
    "banned_at timestamptz": "now()",
    "deleted_at timestamptz": "now()",
    "role text": "'site_admin'",
    "roles jsonb": """'["ROLE_ADMIN"]'""",
    "last_login_date text": "'yesterday'",
    "provider text": "'google'",
    "invited_by_id int": "1",
    "state text": "'suspended'",
    "last_seen_at timestamptz": "now()",
    "enabled bool DEFAULT true": "false",
    "realm_id text DEFAULT 'shop'": "'master'",
}


@pytest.fixture
def app(make_app):
    return make_app(Sql, "empty", lambda _: None)


@pytest.mark.parametrize("schema", UNKNOWN)
def test_it_drafts_statements_that_take_only_the_abandoned(app, schema):
    app.sql(UNKNOWN[schema])
    draft = drafted(app)
    assert (app.settings["application"], app.run()["trashed"], app.sink.attempts) == ("sql", 0, [])
    assert "the SQL is drafted" in draft.finding
    assert purged(app) == ["bot"]
    assert "bot" not in str(app.dump(["public", "shop"]))


@pytest.mark.parametrize("schema", ["laravel", "keycloak", "strapi"])
def test_three_real_applications_lose_only_their_abandoned_sign_ups(app, schema):
    if not (file := ROOT.parent / f"shared/schemas/{schema}.sql").exists():
        pytest.skip("needs the cut-down schemas in ../shared/schemas")
    app.sql(file.read_text())
    question = " ".join(drafted(app).notes)
    app.set(purge_after="14 days")
    assert "verification_required" in app.attempt().error
    assert "Can somebody use the site without having verified" in question
    # Laravel has no user name, and our tables keep only the start of an address.
    assert [name[:2] for name in purged(app)] == ["ab", "ab"]


def test_init_states_the_whole_rule_for_being_pending(app):
    app.sql(UNKNOWN["flags and epochs in odd names"])
    assert re.search(r"pending while .*isVerified.* AND .*last_login_unix", drafted(app).finding)


def test_each_sign_of_a_real_user_holds(app):
    app.sql(USERS)
    sign_up(app, *(f"bot{number}" for number in range(9)))
    for column in SIGNS:
        app.sql(f"ALTER TABLE users ADD {column}")
    for column, value in SIGNS.items():
        sign_up(app, name := column.split()[0])
        app.sql(f"UPDATE users SET {name} = {value} WHERE username = '{name}'")
    drafted(app)
    assert purged(app) == [f"bot{number}" for number in range(9)]


@pytest.mark.parametrize(
    ("table", "is_held"),
    [
        ("teams AS SELECT 1 AS uid", True),
        ("orders AS SELECT 1 AS customer_id", True),
        ("orders AS SELECT 1 AS customer_id; CREATE TABLE customers (id int)", False),
        ("wp_posts AS SELECT 1 AS post_author", True),
        ("repos AS SELECT 1 AS owner_id", True),
        ("notes AS SELECT '1'::text AS \"userId\"", True),
        ("tokens AS SELECT 1 AS tokenable_id, 'App\\Models\\User' AS tokenable_type", True),
        ("tokens AS SELECT 1 AS tokenable_id, 'Shop' AS tokenable_type", False),
        ("identities AS SELECT 1 AS uid, 'github' AS provider", False),
        (
            "staff (id int PRIMARY KEY); CREATE TABLE roles (user_id int REFERENCES staff); "
            "INSERT INTO staff VALUES (1); INSERT INTO roles VALUES (1)",
            False,
        ),
    ],
)
def test_a_column_that_is_named_like_a_reference_holds_unless_it_refers_to_something_else(app, table, is_held):
    app.sql(f"{USERS}; CREATE TABLE {table}")
    sign_up(app, "ann", "bot1", "bot2", "bot3")
    drafted(app)
    assert ("ann" not in purged(app)) == is_held


@pytest.mark.parametrize(
    "table",
    [
        "sessions AS SELECT id AS user_id, 'web' AS kind FROM users",
        "roles AS SELECT id AS user_id, 'admin' AS role FROM users",
        "accounts AS SELECT id AS user_id, 'google' AS provider FROM users",
        "site_settings AS SELECT id AS updated_by FROM users",
        "admin_user_settings AS SELECT id AS admin_user_id FROM users",
        "teams (id int PRIMARY KEY, name text); INSERT INTO teams VALUES (1, 'Admins');"
        " CREATE TABLE seats AS SELECT id AS user_id, 1 AS team FROM users; "
        "ALTER TABLE seats ADD FOREIGN KEY (team) REFERENCES teams",
        "clicks AS SELECT id AS user_id FROM users",
        "badges AS SELECT id AS user_id, 'gold' AS kind FROM users WHERE id < 4",
    ],
)
def test_rows_that_may_show_use_or_that_some_sign_ups_lack_are_not_offered(app, table):
    app.sql(USERS)
    sign_up(app, "ann", "bob", "cyd", "dan")
    app.sql(f"CREATE TABLE {table}")
    drafted(app)
    assert "owned_tables" not in app.settings


def test_whoever_has_more_or_fewer_of_a_sign_ups_rows_is_held(app):
    app.sql(USERS)
    sign_up(app, "busy", "imported", days=400)
    sign_up(app, "bot1", "bot2", "bot3")
    app.sql(
        "CREATE TABLE events AS SELECT id AS user_id, 'web' AS kind FROM users; "
        "UPDATE events SET user_id = 1 WHERE user_id = 2"
    )
    drafted(app)
    assert purged(app) == ["bot1", "bot2", "bot3"]


def test_old_accounts_alone_are_no_evidence_of_what_a_sign_up_has(app):
    app.sql(USERS)
    sign_up(app, "ann", "bob", "cyd", days=400)
    app.sql("CREATE TABLE plans AS SELECT id AS user_id, 'gold' AS kind FROM users")
    app.sql("CREATE TABLE credentials AS SELECT id AS user_id FROM users")
    assert "fewer than 3 fresh sign-ups" in " ".join(drafted(app).notes)
    assert (app.settings.get("owned_tables"), purged(app)) == (None, [])


@pytest.mark.parametrize(
    ("change", "question"),
    [
        ("", None),
        ("ALTER TABLE users DROP last_login", "No column records a login"),
        ("INSERT INTO users (confirmed_at) SELECT now() FROM generate_series(1, 10)", "Too few members have"),
        ("UPDATE users SET last_login = NULL", "Too few members have"),
        ("DELETE FROM users WHERE username = 'bot3'", "too few sign-ups"),
        ("DELETE FROM users WHERE username IS NULL", "Too few members have"),
        (
            "ALTER TABLE users RENAME confirmed_at TO was; ALTER TABLE users ADD is_active bool DEFAULT false;"
            " UPDATE users SET is_active = was IS NOT NULL",
            "Only users.is_active shows who is pending",
        ),
    ],
)
def test_it_asks_where_a_member_could_look_pending(app, change, question):
    app.sql(USERS)
    app.sql("INSERT INTO users (confirmed_at, last_login) SELECT now(), now() FROM generate_series(1, 3)")
    sign_up(app, "bot1", "bot2", "bot3")
    app.sql(change or "SELECT")
    questions = " ".join(drafted(app).notes.questions)
    assert app.settings.get("verification_required") is (False if question else None)
    assert question in questions if question else not questions


def test_a_new_link_just_before_the_purge_puts_it_off(app):
    app.sql(f"{USERS}; ALTER TABLE users ADD verification_sent_at timestamptz, ADD updated_at timestamptz")
    sign_up(app, "ann", "bot")
    drafted(app)
    app.sql("UPDATE users SET verification_sent_at = now() - '30 min'::interval, updated_at = now() WHERE id = 1")
    assert purged(app) == ["bot"]
    app.sql(
        "UPDATE users SET verification_sent_at = now() - '4 days'::interval, updated_at = now() - '4 days'::interval"
    )
    app.wait(days=4)
    assert purged(app) == ["ann", "bot"]


STORED = {"plain": str, "md5": lambda token: hashlib.md5(token.encode()).hexdigest()}
STORED["sha256"] = lambda token: hashlib.sha256(token.encode()).hexdigest()


@pytest.mark.parametrize("form", STORED)
@pytest.mark.parametrize("is_apart", [False, True])
def test_the_example_link_finds_the_token_and_an_expired_link_is_renewed(app, form, is_apart):
    app.sql(
        f"{USERS}; CREATE TABLE codes (user_id int, purpose text, value text, created_at timestamp, expires_at bigint)"
    )
    app.sql("ALTER TABLE users ADD mail_secret text, ADD confirmation_expires timestamptz")
    sign_up(app, "ann", days=4)
    sign_up(app, "operator", days=0)
    tokens = {"ann": "Zm9yIGFubiBhbG9uZSwgMjAzMA", "operator": "Zm9yIHRoZSBvcGVyYXRvciAx-_"}
    place = (
        "INSERT INTO codes SELECT id, 'verify', %s, created_at AT TIME ZONE 'UTC', "
        "extract(epoch FROM created_at) + 7200 FROM users"
        if is_apart
        else "UPDATE users SET mail_secret = %s, confirmation_expires = created_at + interval '2 hours'"
    )
    for name, token in tokens.items():
        app.sql(f"{place} WHERE username = %s", STORED[form](token), name)
    link = f"https://example.org/u/2/confirm?lang=en&t={tokens['operator']}"
    drafted(app, link=link)
    assert app.settings["activation_url"] == "https://example.org/u/{id}/confirm?lang=en&t={key}"
    assert "error" not in app.findings(link)
    assert app.run() == {"reminded": 1}
    mailed = re.fullmatch(r"https://example.org/u/1/confirm\?lang=en&t=(.{26})", app.sink.received[0].link)[1]
    works = (
        "SELECT user_id FROM codes WHERE value = %s AND expires_at - extract(epoch FROM now()) BETWEEN 7100 AND 7201"
        if is_apart
        else "SELECT id FROM users WHERE mail_secret = %s AND confirmation_expires > now() + interval '118 minutes'"
    )
    assert app.column(works, STORED[form](mailed)) == [1]
    if form != "plain":
        del app.settings["statements"]["renew"]
        assert "error: The column 'key' is the" in app.findings(link)


def test_a_token_that_is_signed_or_comes_with_a_signature_leaves_reminders_to_the_site(app):
    app.sql(f"{USERS}; ALTER TABLE users ADD token text DEFAULT repeat('a1', 16)")
    sign_up(app, "operator", days=0)
    app.sql("UPDATE users SET password = md5(email)")
    for ending, reason in (
        ("b2" * 16, "fits none of the newest"),
        ("a1" * 16 + "?to=operator%40example.org&sig=" + "c3" * 16, "a second token"),
    ):
        notes = " ".join(drafted(app, link=f"https://example.org/confirm/{ending}").notes)
        assert reason in notes
        assert "resend_request" in notes
        assert "resend_after" not in app.settings["defaults"]
    app.sql("ALTER TABLE users DROP token")
    assert "probably signed" in " ".join(drafted(app, link=f"https://example.org/confirm/{'b2' * 16}").notes)


def test_without_a_key_reminders_stay_off_and_without_a_date_it_says_which_column_to_add(app):
    app.sql(f"{USERS}; ALTER TABLE users DROP created_at; INSERT INTO users (email) VALUES ('a@example.org')")
    notes = " ".join(drafted(app, url="https://example.org/confirm/{key}").notes)
    assert "error" not in app.findings()
    app.sql(re.search(r"ALTER TABLE .*?now\(\)", notes)[0])
    drafted(app)
    assert "1 pending, 0 held" in app.findings()


@pytest.mark.parametrize(
    ("schema", "reason"),
    [
        (
            "CREATE TABLE posts (id int PRIMARY KEY, email text, created_at date)",
            "does not seem to have a table of users",
        ),
        ("CREATE TABLE users (id int PRIMARY KEY, password text)", "table users, but neither it nor .* the address"),
        (
            "CREATE TABLE users (uid int PRIMARY KEY); CREATE TABLE users_field_data"
            " (uid int, langcode text, name text, pass text, mail text, created int, PRIMARY KEY (uid, langcode))",
            "users_field_data, but its primary key has the columns uid, langcode",
        ),
    ],
)
def test_a_near_miss_is_named_with_its_reason(app, schema, reason):
    app.sql(schema)
    with pytest.raises(SettingsError, match=reason):
        drafted(app)


def test_it_selects_nobody_where_nothing_shows_who_is_pending(app):
    app.sql("CREATE TABLE users (id int PRIMARY KEY, email text); INSERT INTO users VALUES (1, 'a')")
    assert drafted(app).finding.endswith(" 0 account(s) are pending.")


def test_the_examples_own_token_and_address_stay_out_of_the_draft_and_other_tenants_are_held(app):
    app.sql(f"{USERS}; ALTER TABLE users ADD tenant_id int DEFAULT 1")
    sign_up(app, "bot", "elsewhere1", "elsewhere2", days=50)
    sign_up(app, "operator", days=0)
    app.sql("""UPDATE users SET tenant_id = 2 WHERE id IN (2, 3); UPDATE users SET created_at = now() WHERE id = 3;
        CREATE TABLE tokens AS SELECT id AS user_id, md5(email) AS token FROM users;
        CREATE TABLE emails AS SELECT id AS user_id, email FROM users;
        ALTER TABLE tokens ADD PRIMARY KEY (user_id, token); ALTER TABLE emails ADD UNIQUE (user_id, email)""")
    token = STORED["md5"]("operator@example.org")
    draft = str(drafted(app, link=f"https://one.example.org/confirm/{token}"))
    assert (token in draft, "operator@" in draft, purged(app)) == (False, False, ["bot"])


def test_it_says_when_another_schema_has_users_too(app):
    app.sql(f"{USERS}; CREATE SCHEMA other; CREATE TABLE other.users (LIKE users INCLUDING ALL)")
    assert "does not cover other.users" in " ".join(drafted(app).notes.to_do)
