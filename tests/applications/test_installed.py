"""Real Gitea and Redmine, set up from `init`'s draft and what it tells the operator."""

import pytest

from support.apps import drafted
from support.installed_apps import PASSWORD, Gitea, Redmine

pytestmark = pytest.mark.slow


def set_up(app):
    link = app.sign_up("operator")
    draft = drafted(app, link=link, sender="a@example.org")
    role = f"own_{app.database}"
    app.sql("\n".join(draft.grants).replace(" escalation", f" {role}"))
    app.url = app.url.replace(f"postgres:{app.postgres.password}", f"{role}:change-me")
    app.set(purge_after="14 days", min_notice="off", keep_in_trash="off")
    assert "verification_required" in app.attempt().error
    app.settings["verification_required"] = True
    return link, " ".join(draft.notes)


def test_redmine(make_app, tmp_path):
    with make_app(Redmine).serving(tmp_path) as app:
        links = {name: app.sign_up(name) for name in ("bot", "member", "locked", "in_a_project", "awaits_approval")}
        for name in ("member", "locked"):
            app.follow(links[name])
        app.sql("""UPDATE users SET status = 3 WHERE login = 'locked';
            INSERT INTO members (user_id, project_id) SELECT id, 1 FROM users WHERE login = 'in_a_project';
            DELETE FROM tokens USING users WHERE users.id = user_id AND login = 'awaits_approval'""")
        app.wait(days=40)
        app.sign_up("ann")
        app.wait(days=4)
        link, _ = set_up(app)
        assert "error" not in app.findings(link)
        assert app.run() == {"held": 2, "reminded": 1, "trashed": 1, "deleted": 1}
        app.follow(app.sink.to("ann")[0].link)
        app.follow(app.sign_up("bot"))
        assert (app.is_active("ann"), app.is_active("bot")) == (True, True)
        assert app.names() == sorted(["admin", "ann", "operator", *links])


def test_gitea(make_app, tmp_path):
    with make_app(Gitea).serving(tmp_path) as app:
        made = {"root": ["--admin"], "owner": [], "token_user": ["--access-token"], "made_by_admin": []}
        for name, flags in made.items():
            app.admin(
                "create",
                "--username",
                name,
                "--email",
                f"{name}@example.org",
                "--password",
                PASSWORD,
                "--must-change-password=false",
                *flags,
            )
        with app.browser() as browser:
            browser.post("/api/v1/orgs", json={"username": "guild"}, auth=("owner", PASSWORD)).raise_for_status()
        links = {name: app.sign_up(name) for name in ("bot", "member", "deactivated")}
        for name in ("member", "deactivated"):
            app.follow(links[name])
        app.sql("""UPDATE "user" SET is_active = false WHERE name = ANY(%s)""", ["deactivated", *made])
        # Only their rows in other tables are left to show that these two are real.
        app.sql("UPDATE email_address SET is_activated = false WHERE email ~ '^(owner|token_user)@'")
        app.wait(days=40)
        assert "Sign up 3 times without activating" in " ".join(drafted(app).notes)
        app.sign_up("second"), app.sign_up("third")
        _, notes = set_up(app)
        assert "resend_request" in notes
        assert app.run()["deleted"] == 1
        assert app.names() == sorted(["guild", "operator", "second", "third", "member", "deactivated", *made])
        with app.browser() as browser:  # Gitea mails one name only once in three minutes, so we wait for no mail.
            app.submit(browser, *app.sign_up_form("bot"))
        assert app.column("""SELECT email FROM "user" WHERE name = 'bot'""") == ["bot@example.org"]
