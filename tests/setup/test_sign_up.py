"""What `init` learns from the sign-ups, and how runs then hold every account that has more."""

import json
import re

import pytest

from activation_escalation.errors import SettingsError
from activation_escalation.operations.restore import restore
from support.apps import Sql, drafted
from support.own_sites import USERS, purged, sign_up

BOTS = ["bot1", "bot2", "bot3", "bot4"]
FRESH = ["new1", "new2", "operator"]
TOKEN = "md5('secret' || username)"


@pytest.fixture
def app(make_app):
    """A site whose members have signed in. It has four abandoned sign-ups, three fresh ones, and "odd"."""
    app = make_app(Sql, "empty", lambda _: None)
    app.sql(f"{USERS}; ALTER TABLE users ADD token text")
    sign_up(app, "member1", "member2", "member3", days=400)
    app.sql("UPDATE users SET confirmed_at = created_at, last_login = now()")
    sign_up(app, "odd", days=300)
    sign_up(app, *BOTS)
    sign_up(app, *FRESH, days=0)
    app.sql(f"UPDATE users SET token = {TOKEN}, password = md5(email) WHERE confirmed_at IS NULL")
    app.times = [("users", "created_at")]
    return app


def link_of(app, name="operator", form="https://example.org/confirm/{}"):
    return form.format(app.column(f"SELECT {TOKEN} FROM users WHERE username = %s", name)[0])


def set_up(app, **given):
    return drafted(app, link=link_of(app), sender="a@example.org", **given)


def change_odd(app, assignment):
    app.sql(f"UPDATE users SET {assignment} WHERE username = 'odd'")


def test_an_account_like_a_sign_up_is_purged(app):
    draft = set_up(app)
    assert (draft.notes.questions, draft.notes.to_do, purged(app)) == ([], [], [*BOTS, "odd"])


@pytest.mark.parametrize(
    ("column", "value"),
    [
        ("auth text DEFAULT 'email'", "'oidc'"),
        ("origin text; UPDATE users SET origin = 'form'", "'import'"),
        ("origin text; UPDATE users SET origin = 'form'", "NULL"),
        ("ban_text text", "'spam'"),
        ('"authData" jsonb', """'{"github": {"id": 7}}'"""),
        ("stripe_customer text DEFAULT ''", "'cus_1'"),
        ("credits int DEFAULT 10", "25"),
        ("tags text[] DEFAULT '{}'", "'{vip}'"),
    ],
)
@pytest.mark.parametrize("is_added_later", [False, True])
def test_anything_that_a_sign_up_does_not_have_holds_and_the_reason_names_the_column(
    app, column, value, is_added_later
):
    name = column.split()[0]
    if is_added_later:
        set_up(app)
    app.sql(f"ALTER TABLE users ADD {column}")
    change_odd(app, f"{name} = {value}")
    if not is_added_later or "UPDATE" in column:
        set_up(app)
    assert purged(app) == BOTS
    assert name.strip('"') in app.story("odd")["reason"]


def test_a_choice_on_the_form_is_no_constant_and_no_value_of_the_examples_is_stored(app):
    app.sql("ALTER TABLE users ADD locale text, ADD country text, ADD city text, ADD signup_ip inet")
    app.sql("UPDATE users SET locale = 'en', country = 'NO', city = 'Town ' || id, signup_ip = '10.0.0.0'::inet + id")
    change_odd(app, "locale = 'de', country = 'DE'")
    text = json.dumps(set_up(app).variable)
    assert ("Town" in text, "10.0" in text, purged(app)) == (False, False, [*BOTS, "odd"])


def test_settings_without_sign_up_hold_only_whom_their_statements_name(app):
    set_up(app)
    del app.settings["sign_up"]
    app.sql("ALTER TABLE users ADD ban_text text; CREATE TABLE orders AS SELECT 4 AS user_id")
    change_odd(app, "ban_text = 'spam'")
    assert "odd" in purged(app)


def test_a_reference_with_no_key_and_no_usual_name_is_found_by_its_values(app):
    app.sql("CREATE TABLE collections AS SELECT id AS collector_id FROM users WHERE username ~ 'odd|member'")
    app.sql("CREATE TABLE shelves AS SELECT id AS collection_id, id AS height FROM users")
    set_up(app)
    assert (app.settings["sign_up"]["references"], purged(app)) == (["collections.collector_id"], BOTS)


def test_a_table_that_is_added_after_init_holds_by_its_columns_name(app):
    set_up(app)
    app.sql("""CREATE TABLE orders AS SELECT id AS "user" FROM users WHERE username = 'odd'""")
    assert "orders.user" in app.findings()
    assert purged(app) == BOTS


@pytest.mark.parametrize(("edit", "taken"), [("references", BOTS), ("ignore", [*BOTS, "odd"])])
def test_check_names_a_new_reference_and_either_edit_that_it_advises_works(app, edit, taken):
    set_up(app)
    app.sql("CREATE TABLE gifts AS SELECT id AS giver_id FROM users WHERE username = 'odd'")
    name = re.search(r'warning: .* Add "(.*?)" to references in sign_up', app.findings())[1]
    app.settings["sign_up"].setdefault(edit, []).append(name)
    assert ("warning: The column" in app.findings(), purged(app)) == (False, taken)


def test_a_listed_reference_that_has_been_renamed_stops_the_run(app):
    set_up(app)
    app.settings["sign_up"]["references"] = ["gifts.giver_id"]
    assert '"gifts.giver_id" under references, but there is no such column' in app.attempt().error


def test_a_new_table_that_we_may_not_read_makes_the_run_red_and_takes_nobody(app):
    draft = set_up(app)
    role = f"own_{app.database}"
    app.sql("\n".join(draft.grants).replace(" escalation", f" {role}"))
    app.url = app.url.replace(f"postgres:{app.postgres.password}", f"{role}:change-me")
    app.set(purge_after="14 days", min_notice="off", keep_in_trash="off")
    app.sql("CREATE TABLE orders (user_id int); CREATE TABLE gifts (giver_id int)")
    assert any("orders" in str(error) for error in app.attempt().errors)
    assert set(BOTS) < set(app.names())
    app.sql(f"GRANT SELECT ON orders TO {role}")
    assert re.search("warning: .*gifts", app.findings())


def test_a_member_who_got_a_new_link_just_before_our_first_run_is_held(app):
    app.sql("ALTER TABLE users ADD token_expires_at timestamptz, ADD updated_at timestamptz")
    app.sql("UPDATE users SET updated_at = created_at, token_expires_at = created_at + interval '1 day'")
    change_odd(app, "updated_at = now() - interval '10 days', token_expires_at = now() - interval '9 days'")
    set_up(app)
    assert (purged(app), "former member" in app.story("odd")["reason"]) == (BOTS, True)


@pytest.mark.parametrize(
    ("filled", "later"),
    [
        ("ALTER TABLE users ADD disabled bool; UPDATE users SET disabled = confirmed_at IS NULL", "disabled = false"),
        (
            "UPDATE users SET last_login = created_at + interval '1 minute' WHERE confirmed_at IS NULL",
            "last_login = created_at + interval '2 hours'",
        ),
    ],
)
def test_a_sign_that_signing_up_itself_sets_holds_nobody_until_it_changes(app, filled, later):
    app.sql(filled)
    change_odd(app, later)
    set_up(app)
    assert purged(app) == BOTS


def keep_tokens_apart(app, times):
    app.sql(f"CREATE TABLE tokens AS SELECT id AS user_id, token, {times} FROM users WHERE token IS NOT NULL")
    app.sql("ALTER TABLE tokens ADD FOREIGN KEY (user_id) REFERENCES users; ALTER TABLE users DROP token")


def test_renew_inserts_a_row_where_the_site_has_swept_the_token(app):
    keep_tokens_apart(app, "created_at + interval '1 day' AS expires_at")
    app.sql("DELETE FROM tokens WHERE expires_at < now()")
    set_up(app)
    assert app.run()["reminded"] == len(BOTS)
    key = app.sink.to("bot1")[0].link.rpartition("/")[2]
    owner = "SELECT username FROM users JOIN tokens ON user_id = id WHERE token = %s AND expires_at > now()"
    assert app.column(owner, key) == ["bot1"]


def test_renew_moves_the_time_of_a_token_without_an_expiry_and_check_says_that_its_life_is_unknown(app):
    keep_tokens_apart(app, "created_at AS published")
    set_up(app)
    assert "how long" in app.findings()
    app.run()
    age = "SELECT now() - published < interval '1 minute' FROM tokens WHERE %s ~ token"
    assert app.column(age, app.sink.to("bot1")[0].link) == [True]


def test_check_takes_only_the_users_own_request_for_a_sign_of_interest_and_not_our_renewal(app):
    keep_tokens_apart(app, "created_at AS published")
    set_up(app)
    assert app.run()["reminded"] >= len(BOTS)
    assert "later asked" not in app.findings()
    app.sql("UPDATE tokens SET published = now() + interval '1 minute' FROM users WHERE user_id = id AND id = 6")
    assert re.findall(r"(\w+) \(id .*later asked", app.findings()) == ["bot2"]


def test_check_does_not_call_a_restored_account_old_enough_for_the_purge(app):
    set_up(app)
    app.set(purge_after="14 days", min_notice="off")
    app.run()
    assert app.story("bot1")["state"] == "trashed"
    with app.site() as site:
        restore(site, "default", app.story("bot1")["id"])
    assert "old enough for the purge" not in app.findings()


def test_the_links_lifetime_comes_from_the_example(app):
    keep_tokens_apart(app, "created_at + interval '1 day' AS expires_at")
    app.sql("INSERT INTO tokens SELECT id, md5(email), created_at + interval '20 days' FROM users WHERE id = 1")
    set_up(app)
    assert set(re.findall(r"interval '(\d+) minutes'", str(app.settings["statements"]))) == {"1440"}


def test_an_account_goes_with_its_own_organisation_unless_that_has_anyone_or_anything_else(app):
    app.sql("""CREATE TABLE organisation (id serial PRIMARY KEY, created_by int REFERENCES users);
        INSERT INTO organisation (created_by) SELECT id FROM users ORDER BY id DESC;
        ALTER TABLE users ADD org_id int REFERENCES organisation;
        UPDATE users SET org_id = organisation.id FROM organisation WHERE created_by = users.id;
        CREATE TABLE invoices (org_id int REFERENCES organisation);
        INSERT INTO invoices SELECT org_id FROM users WHERE username = 'odd';
        UPDATE users SET org_id = (SELECT org_id FROM users WHERE username = 'bot4') WHERE username = 'member1'""")
    set_up(app)
    assert purged(app) == BOTS[:3]
    assert app.column("SELECT count(*) FROM organisation") == app.column("SELECT count(*) FROM users")


def test_no_id_of_the_examples_own_group_or_languages_is_in_the_draft(app):
    app.sql("""CREATE TABLE groups (id int PRIMARY KEY); INSERT INTO groups SELECT generate_series(1, 900);
        CREATE TABLE memberships (user_id int REFERENCES users, group_id int REFERENCES groups);
        INSERT INTO memberships SELECT id, unnest(ARRAY[1, 700 + id]) FROM users;
        INSERT INTO memberships SELECT id, 2 FROM users WHERE username ~ 'odd|member';
        CREATE TABLE user_language (user_id int REFERENCES users, language_id int, UNIQUE (user_id, language_id));
        INSERT INTO user_language SELECT id, generate_series(800, 800 + id / 4) FROM users""")
    text = json.dumps(set_up(app).variable)
    assert (re.findall(r"\b[78]\d\d\b", text), purged(app)) == ([], BOTS)


def test_a_table_that_init_leaves_to_the_operator_needs_one_edit(app):
    app.sql("CREATE TABLE uploads AS SELECT id AS user_id FROM users")
    (advice,) = set_up(app).notes.to_do
    assert "because the table uploads refers to it" in app.findings()
    app.settings.setdefault("owned_tables", []).append(json.loads(re.search("add (.*) to owned_tables", advice)[1]))
    assert purged(app) == [*BOTS, "odd"]


def test_a_column_or_a_table_that_later_sign_ups_all_have_needs_one_edit_each(app):
    set_up(app)
    app.sql("ALTER TABLE users ADD referrer text; UPDATE users SET referrer = 'ad ' || id")
    findings = app.findings()
    assert "add that column to ignore in sign_up" in findings
    app.settings["sign_up"]["ignore"].append(re.search(r"because its (\S+) is not", findings)[1])
    app.sql("CREATE TABLE user_avatars AS SELECT id AS user_id FROM users")
    app.settings["owned_tables"] = [re.search(r"because the table (\S+) refers", app.findings())[1]]
    assert purged(app) == [*BOTS, "odd"]


@pytest.mark.parametrize(
    "form", ["confirm?data={key}/{username}", "verify?username={username}&email={email}&key={key}"]
)
def test_a_link_with_the_name_or_the_address_is_drafted_and_mailed(app, form):
    app.sql("UPDATE users SET username = 'a b&c', email = 'a+b@example.org' WHERE username = 'bot1'")
    form, (key,) = f"https://example.org/{form}", app.column("SELECT token FROM users WHERE username = 'a b&c'")
    link = form.format(key=link_of(app, form="{}"), username="operator", email="operator%40example.org")
    drafted(app, link=link, sender="a@example.org")
    assert (app.settings["activation_url"], "error" in app.findings(link)) == (form, False)
    app.run()
    assert app.sink.to("a+b")[0].link == form.format(key=key, username="a%20b%26c", email="a%2Bb%40example.org")


def test_the_examples_token_shows_which_table_has_the_sign_ups_and_when_they_signed_up(app):
    link = link_of(app)
    app.sql("""ALTER TABLE users RENAME TO subscribers; ALTER TABLE subscribers RENAME created_at TO published;
        ALTER INDEX users_pkey RENAME TO subscribers_pkey""")
    app.sql(USERS)
    notes = " ".join(drafted(app, link=link).notes)
    assert (app.settings["user_table"], "ALTER" in notes, "--example-link" in notes) == ("subscribers", False, False)
    assert purged(app) == [*BOTS, "odd"]


def test_the_operator_can_name_the_table(app):
    app.sql("CREATE TABLE subscribers (LIKE users INCLUDING ALL)")
    drafted(app, user_table=" Subscribers ")
    assert app.settings["user_table"] == "subscribers"
    with pytest.raises(SettingsError, match="Did you mean 'subscribers'"):
        drafted(app, user_table="subscriber")


def test_with_only_purge_after_added_the_backlog_is_warned_slowly_and_can_be_restored(app):
    sign_up(app, *(f"old{number}" for number in range(60)), days=200)
    app.sql(f"UPDATE users SET token = {TOKEN}, password = md5(email) WHERE username ~ 'old'")
    set_up(app)
    app.set(purge_after="14 days")
    assert (app.run(), app.run()) == ({"reminded": 50}, {"reminded": 15})
    app.wait(days=6)
    assert app.run()["trashed"] == 0
    app.wait(days=2)
    counts = app.run()
    assert (counts["trashed"], counts["deleted"]) == (65, 0)


def test_check_shows_the_least_typical_accounts_first_with_what_is_unusual(app):
    sign_up(app, *(f"old{number}" for number in range(9)), days=500)
    app.sql(f"UPDATE users SET token = {TOKEN}, password = md5(email) WHERE username ~ 'old'")
    app.sql("ALTER TABLE users ADD locale text DEFAULT 'en'; UPDATE users SET locale = 'de' WHERE username = 'bot3'")
    set_up(app)
    first = app.findings().partition("none of them is a member:\n")[2].splitlines()[0]
    assert re.search(r"bot3 \(id 7, .*users.locale has a rare value", first)


@pytest.mark.parametrize(
    ("sign_up_setting", "reason"),
    [
        ({"ignor": []}, "did you mean 'ignore'"),
        ({"ignore": ["password"]}, "must name one column with its table"),
        ({"rows": {"profiles": "2 to 1"}}, "a number of rows must be"),
        ({"constants": {"users.auth": ["a", "b"]}}, "must be one value"),
        ({"constants": {"users.auth": "a\0"}}, "U\\+0000"),
    ],
)
def test_a_bad_sign_up_is_refused_with_its_cause(app, sign_up_setting, reason):
    set_up(app)
    app.settings["sign_up"] = sign_up_setting
    assert re.search(reason, app.attempt().error)


def test_a_constant_stays_text_and_names_may_be_typed_loosely(app):
    app.sql("ALTER TABLE users ADD origin text; UPDATE users SET origin = $$it's 100% :ids$$")
    change_odd(app, "origin = 'other'")
    set_up(app)
    assert app.settings["sign_up"]["constants"] == {"users.origin": "it's 100% :ids"}
    app.settings["sign_up"]["rows"] = {"profiles": 1.0}
    ignored = [f" {name.upper()} " for name in app.settings["sign_up"].pop("ignore")]
    app.settings["sign_up"][" Ignore"] = ignored
    assert purged(app) == BOTS


@pytest.mark.parametrize("more", ["country_id int REFERENCES countries", "activation_key text"])
@pytest.mark.parametrize("key", ["PRIMARY KEY", ""])
def test_a_sign_ups_one_row_in_another_table_is_compared_whatever_else_it_has(app, more, key):
    app.sql(f"""CREATE TABLE countries (id int PRIMARY KEY);
        CREATE TABLE profiles (user_id int {key} REFERENCES users, stripe_id text, {more});
        INSERT INTO profiles SELECT id, CASE WHEN username = 'odd' THEN 'cus_1' END FROM users""")
    link = link_of(app)
    if "key" in more:
        app.sql(
            "UPDATE profiles SET activation_key = token FROM users WHERE id = user_id; ALTER TABLE users DROP token"
        )
    drafted(app, link=link, sender="a@example.org")
    assert (purged(app), "stripe_id" in app.story("odd")["reason"]) == (BOTS, True)


@pytest.mark.parametrize(
    ("column", "others"),
    [("via text; UPDATE users SET via = 'web'", 2), ("via text DEFAULT 'web'", 5), ("billing_country text", 1)],
)
def test_fresh_accounts_of_another_kind_do_not_make_their_column_be_ignored(app, column, others):
    sign_up(app, *(f"odd{number}" for number in range(others)), days=10)
    app.sql(f"UPDATE users SET token = {TOKEN}, password = md5(email) WHERE username ~ 'odd'")
    app.sql(f"ALTER TABLE users ADD {column}; UPDATE users SET {column.split()[0]} = 'xx' WHERE username ~ 'odd'")
    set_up(app)
    assert purged(app) == BOTS


@pytest.mark.parametrize(
    ("schema", "reset"),
    [
        (
            "ALTER TABLE users ADD reset_password_token text, ADD reset_password_expires timestamptz",
            "UPDATE users SET reset_password_token = 'x', reset_password_expires = now() WHERE username = 'odd'",
        ),
        (
            "CREATE TABLE password_reset_tokens (email text PRIMARY KEY, token text, created_at timestamptz)",
            "INSERT INTO password_reset_tokens SELECT email, 'x', now() FROM users WHERE username = 'odd'",
        ),
        ("ALTER TABLE users RENAME token TO activation_token; ALTER TABLE users ADD token text", None),
    ],
)
def test_a_password_reset_or_a_second_token_is_seen_wherever_the_site_keeps_it(app, schema, reset):
    link = link_of(app)
    app.sql(schema)
    drafted(app, link=link, sender="a@example.org")
    app.set(resend_after="off", purge_after="14 days", min_notice="off", keep_in_trash="off")
    app.sql(reset or "UPDATE users SET token = 'of an API' WHERE username = 'odd'")
    assert (app.run()["deleted"], "odd" in app.names()) == (len(BOTS), True)


@pytest.mark.parametrize("expiry", ["expires_at", "code_expires_at", "verification_exp"])
def test_renew_moves_the_tokens_own_expiry_and_no_other_time(app, expiry):
    link = link_of(app)
    app.sql(f"""CREATE TABLE profiles AS SELECT id AS user_id, token AS verification_code, created_at,
            created_at + interval '1 day' AS {expiry}, created_at AS terms_accepted_at,
            created_at + interval '5 days' AS trial_ends_at FROM users;
        ALTER TABLE users DROP token""")
    others = "SELECT created_at, terms_accepted_at, trial_ends_at FROM profiles ORDER BY user_id"
    before = app.sql(others)
    drafted(app, link=link, sender="a@example.org")
    app.set(remind_until="off")
    app.run()
    works = app.column(
        f"SELECT {expiry} > now() FROM profiles WHERE %s ~ verification_code", app.sink.to("bot1")[0].link
    )
    assert (works, app.sql(others)) == ([True], before)


@pytest.mark.parametrize(
    ("state", "spent"),
    [("text 'pending' AS status", "status = 'expired'"), ("NULL::date AS deleted_at", "deleted_at = now()")],
)
def test_a_token_that_the_site_has_marked_as_spent_is_not_mailed(app, state, spent):
    keep_tokens_apart(app, f"created_at + interval '1 day' AS expires_at, {state}")
    dead = app.column(f"UPDATE tokens SET {spent} WHERE expires_at < now() RETURNING token")
    set_up(app)
    app.run()
    key = app.sink.to("bot1")[0].link.rpartition("/")[2]
    assert (key in dead, app.column("SELECT expires_at > now() FROM tokens WHERE token = %s", key)) == (False, [True])


@pytest.mark.parametrize("form", ["https://example.org/u/operator-shop/{}", "https://operator-shop.example.org/{}"])
def test_a_value_of_the_examples_own_is_not_frozen_into_everybodys_link(app, form):
    app.sql("ALTER TABLE users ADD slug text; UPDATE users SET slug = username || '-shop'")
    notes = " ".join(drafted(app, link=link_of(app, form=form), sender="a@example.org").notes)
    assert ("activation_url" in app.settings, "its own account's slug" in notes) == (False, True)
    drafted(app, link=link_of(app, form=form), url=form.format("{key}"), sender="a@example.org")
    assert app.settings["activation_url"] == form.format("{key}")


def test_a_role_that_may_only_read_gets_the_whole_draft_and_one_list_of_grants(app):
    role = f"reader_{app.database}"
    app.sql(f"""CREATE TABLE profiles AS SELECT id AS user_id FROM users; CREATE ROLE {role} LOGIN PASSWORD 'reads';
        GRANT SELECT ON ALL TABLES IN SCHEMA public TO {role}""")
    app.url = app.url.replace(f"postgres:{app.postgres.password}", f"{role}:reads")
    draft = set_up(app)
    app.sql("\n".join(draft.grants))
    assert (draft.cannot_read_accounts, purged(app)) == (False, [*BOTS, "odd"])
