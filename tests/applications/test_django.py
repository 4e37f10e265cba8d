from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from django.test import override_settings

from activation_escalation.operations.restore import restore
from support.django_apps import SECRET_KEY, Allauth, Registration

SOCIAL_LOGIN = """
    INSERT INTO socialaccount_socialaccount (provider, uid, last_login, date_joined, extra_data, user_id)
    SELECT 'example', id, now(), now(), '{}', id FROM auth_user
"""


@pytest.fixture(params=[Registration, Allauth])
def app(request, make_app):
    return make_app(request.param)


@pytest.mark.parametrize("rule", ["DEFERRABLE INITIALLY DEFERRED", "ON DELETE CASCADE", "ON DELETE SET NULL"])
def test_an_unknown_table_holds_a_user_until_it_is_listed(app, rule, log):
    app.sign_up("ann", "bot", days=20)
    app.sql(f'CREATE TABLE "Shop_profile" (user_id int REFERENCES auth_user {rule})')
    app.sql("""INSERT INTO "Shop_profile" SELECT id FROM auth_user WHERE username = 'ann'""")
    assert app.run() == {"held": 1, "trashed": 1, "deleted": 1}
    assert "(ann): held, because the table shop_profile refers to it" in log.text
    assert "owned_tables" not in log.text  # Following such advice has deleted administrators.
    app.settings["owned_tables"] = ["Shop_profile "]
    assert app.run() == {"reminded": 1}
    app.wait(days=4)
    app.run()
    assert (app.names(), app.sql('TABLE "Shop_profile"')) == ([], [])


def test_a_table_that_refers_to_an_owned_one_holds_too(app, log):
    app.sign_up("ann", days=20)
    app.sql(
        "CREATE TABLE profile (id int PRIMARY KEY REFERENCES auth_user); INSERT INTO profile SELECT id FROM auth_user"
    )
    app.sql("CREATE TABLE orders (buyer int REFERENCES profile ON DELETE CASCADE); INSERT INTO orders TABLE profile")
    app.settings["owned_tables"] = "profile"
    assert app.run() == {"held": 1}
    assert "the table orders refers" in log.text


def test_owning_a_table_never_takes_another_users_row(app):
    app.sign_up("ann", days=20)
    app.sign_up("bob")
    app.sql("CREATE TABLE profile (owner int REFERENCES auth_user, sponsor int REFERENCES auth_user)")
    app.sql("INSERT INTO profile SELECT max(id), min(id) FROM auth_user")
    for listed, message in (("profile", "must name the column"), ("profil", "did you mean 'profile'")):
        app.settings["owned_tables"] = [listed]
        assert message in app.attempt().error
    app.settings["owned_tables"] = ["profile.owner"]
    assert app.run() == {"held": 1}


def test_a_social_login_holds(app):
    app.sign_up("ann", days=20)
    app.sql(SOCIAL_LOGIN)
    assert app.run() == {"held": 1}


@pytest.mark.usefixtures("_impatient")
def test_a_social_login_that_is_being_added_wins(make_app):
    app = make_app(Allauth)
    app.sign_up("ann", days=20)
    with app.open_transaction(SOCIAL_LOGIN):
        assert app.run() == {"postponed": 1}


def test_a_custom_user_table_without_user_names(app):
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    app.sql(
        "ALTER TABLE auth_user DROP username, DROP first_name, DROP last_name; ALTER TABLE auth_user RENAME TO people"
    )
    assert "check the setting user_table" in app.attempt().error
    app.settings["user_table"] = "people"
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "Pacific/Pago_Pago"])
def test_the_default_mail_gives_the_date_in_the_sites_zone(app, zone):
    app.settings["timezone"] = zone
    app.sign_up("ann", days=4)
    app.run()
    (joined,) = app.column("SELECT at FROM activation_escalation.ledger WHERE event = 'reminded'")
    day = (joined + timedelta(days=10)).astimezone(ZoneInfo(zone))
    assert f"on {day.day} {day:%B %Y}, we will remove it" in app.sink.received[0].body()


def test_with_link_lifetime_an_expired_link_is_neither_renewed_nor_mailed(make_app, log):
    app = make_app(Registration)
    app.settings["link_lifetime"] = "2 days"
    del app.settings["renew_links"]
    app.set(resend_after="1 day")
    app.sign_up("ann", days=1.5)
    app.sign_up("bob", days=4)
    app.run()
    assert app.sink.names == ["ann"]
    assert "(bob): left alone: its activation link has expired" in log.text
    assert max(app.column("SELECT date_joined FROM auth_user")) < datetime.now(UTC) - timedelta(days=1)


def test_a_wrong_secret_key_mails_nobody(make_app):
    app = make_app(Allauth)
    app.sign_up("ann", days=4)
    app.connections["django_secret_key"] = {"password": "another"}
    assert "is not the SECRET_KEY" in app.attempt().error
    assert app.sink.attempts == []
    assert '{"check_sessions": false}' in app.attempt().error


def test_a_rotated_secret_key_can_go_on(make_app):
    app = make_app(Allauth)
    app.sign_up("ann", days=4)
    app.connections["django_secret_key"] = {"password": "the new one", "extra": {"check_sessions": "false"}}
    app.run()
    with override_settings(SECRET_KEY="the new one", SECRET_KEY_FALLBACKS=[SECRET_KEY]):
        app.follow(app.sink.received[0].link)
    assert app.is_active("ann")


@override_settings(ACCOUNT_SALT="our own")
def test_a_changed_salt(make_app):
    app = make_app(Allauth)
    app.settings["signing_salt"] = "our own"
    app.sign_up("ann", days=4)
    app.run()
    app.follow(app.sink.received[0].link)
    assert app.is_active("ann")


@override_settings(ACCOUNT_EMAIL_CONFIRMATION_HMAC=False)
def test_stored_keys_are_found_renewed_and_made_anew_where_they_were_cleared_away(make_app):
    app = make_app(Allauth)
    del app.connections["django_secret_key"]
    app.set(resend_after="13 days")
    app.use_bare_role()
    app.sign_up("cleared", "expired", "bot")
    app.sql(app.findings().partition("run: ")[2].splitlines()[0])
    app.sql("DELETE FROM account_emailconfirmation WHERE email_address_id = 1")
    app.wait(days=13, minutes=1)
    assert app.run() == {"reminded": 3}
    assert app.sink.to("expired")[0].link.endswith(app.first_link("expired").partition("/accounts")[2])
    for name in ("cleared", "expired"):
        app.follow(app.sink.to(name)[0].link)
        assert app.is_active(name)
    app.wait(days=1, minutes=1)
    assert app.run()["deleted"] == 1  # Our own renewal was no sign of interest.


def test_a_mode_that_is_unclear_or_has_no_link_is_refused_by_name(make_app):
    app = make_app(Allauth)
    with override_settings(ACCOUNT_EMAIL_CONFIRMATION_HMAC=False):
        app.sign_up("ann", days=4)
    app.sign_up("bob", days=4)
    assert "set link_mode" in app.attempt().error
    app.settings["link_mode"] = "code"
    assert "has no link to mail" in app.attempt().error
    assert app.sink.attempts == []
    app.settings["link_mode"] = "signed"
    app.run()
    app.follow(app.sink.to("ann")[0].link)
    assert app.is_active("ann")


def test_check_warns_where_members_have_no_last_login(make_app):
    app = make_app(Allauth)
    app.sign_up("ann", "bob")
    assert "hold_when" not in app.findings()
    app.activate_by_hand("ann")
    assert "warning: 100% of the verified users have no last_login" in app.findings()


def test_hold_when(app, log):
    app.sign_up("ann", "bot", days=20)
    app.sql("CREATE TABLE calls AS SELECT min(id) AS caller, '{5\u00a0%}' AS note FROM auth_user")
    for wrong, message in (("u.nothing", "hold_when does not work"), ("true; DROP TABLE calls", "one SQL condition")):
        app.settings["hold_when"] = wrong
        assert message in app.attempt().error
    pasted = "WHERE EXISTS (SELECT\u00a0FROM calls WHERE caller = u.id AND note LIKE '{5\u00a0%') -- API\n;"
    app.settings["hold_when"] = pasted
    app.run()
    assert app.names() == ["ann"]
    assert "(ann): held, because hold_when says so" in log.text


def test_a_restore_revives_an_expired_link_and_the_clock_counts_from_it(make_app):
    app = make_app(Registration)
    app.set(keep_in_trash="2 days")
    app.sign_up("ann", days=20)
    app.run()
    with app.site() as site:
        restore(site, "default", "1")
    assert app.run() == {}
    app.follow(app.first_link("ann"))
    assert app.is_active("ann")


def test_the_other_django_registration_is_named(make_app):
    app = make_app(Registration)
    app.sql("DROP TABLE registration_registrationprofile CASCADE")
    app.settings["application"] = "django-registration"
    assert "That name means django-registration-redux" in app.attempt().error
