"""The whole way on real sites: sign up, run the DAG, open the link, and take a purged name again."""

import pytest

from support.served_apps import PASSWORD, BetterAuth, Devise, DjangoHmac, Djoser

slow = pytest.mark.slow


def request(method, path, **body):
    return {"conn_id": "site_api", "method": method, "path": path, **body}


def whole_way(app, run, link_of_the_reminder):
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    run()
    assert not app.is_active("ann")
    app.follow(link_of_the_reminder())
    app.sign_up("bot")
    assert (app.is_active("ann"), app.names(), app.events("bot")) == (True, ["ann", "bot"], ["trashed", "deleted"])


@slow
@pytest.mark.parametrize("kind", [Djoser, DjangoHmac, Devise, BetterAuth])
def test_through_the_dag(make_app, make_airflow, kind):
    app = make_app(kind)

    def run():
        assert make_airflow(app).test().state == "success"

    if kind is Djoser:
        del app.connections["smtp_default"], app.connections["django_secret_key"]
    whole_way(app, run, lambda: app.mailed_links()[0] if kind is Djoser else app.sink.received[0].link)


@slow
def test_devise_mails_and_deletes_by_itself(make_app):
    app = make_app(Devise)
    app.connections["site_api"]["password"] = "admin-token"
    app.settings["resend_request"] = request("POST", "/users/confirmation.json", json={"user": {"email": "{email}"}})
    app.settings["delete_request"] = request("DELETE", "/admin/users/{id}")
    whole_way(app, app.run, lambda: app.mailed_links()[0])


@slow
def test_better_auth_mails_and_deletes_by_itself(make_app):
    app = make_app(BetterAuth)
    app.sign_up("root")
    app.update("root", """role = 'admin', "emailVerified" = true""")
    signed_in = app.ask("POST", "/api/auth/sign-in/email", json={"email": "root@example.org", "password": PASSWORD})
    app.connections["admin"] = app.connections["site_api"] | {"password": signed_in.headers["set-auth-token"]}
    app.settings["resend_request"] = request("POST", "/api/auth/send-verification-email", json={"email": "{email}"})
    app.settings["delete_request"] = request(
        "POST", "/api/auth/admin/remove-user", json={"userId": "{id}"}, conn_id="admin"
    )
    whole_way(app, lambda: (app.run(), app.erase("root")), lambda: app.mailed_links()[0])
