"""Real Parse Server and Flask-Security, set up from `init`'s draft."""

import pytest

from support.apps import drafted
from support.framework_apps import FlaskSecurity, ParseServer

pytestmark = pytest.mark.slow

MEMBERS = ("mia", "max", "mel")
REAL = (*MEMBERS, "social", "boss")
FRESH = ("ann", "bob", "operator")


def populate(app):
    """Returns the example link. Of the real users, only the members have verified their addresses."""
    for name in MEMBERS:
        app.follow(app.sign_up(name))
        assert app.sign_in(name)
    app.sign_in_socially("social")
    app.add_by_admin("boss")
    app.make_staff("boss")
    app.sign_up("abandoned")
    app.wait(days=40)
    links = [app.sign_up(name) for name in FRESH]
    return links[-1]


def set_up(app, link):
    """With a role that has only the draft's grants."""
    draft = drafted(app, link=link, sender="a@example.org")
    role = f"own_{app.database}"
    app.sql("\n".join(draft.grants).replace(" escalation", f" {role}"))
    app.url = app.url.replace(f"postgres:{app.postgres.password}", f"{role}:change-me")
    app.set(purge_after="14 days", min_notice="off", keep_in_trash="off")
    app.settings["verification_required"] = True


def live(app, days):
    for _ in range(days):
        app.run()
        app.wait(days=1)


def assert_only_the_abandoned_one_is_gone(app):
    assert app.names() == sorted([*REAL, *FRESH])
    assert [name for name in REAL if app.sink.to(name)] == []
    app.follow(app.sign_up("abandoned"))
    assert [name for name in (*MEMBERS, "abandoned") if not app.sign_in(name)] == []


def test_parse_server(make_app, tmp_path):
    with make_app(ParseServer).serving(tmp_path) as app:
        link = populate(app)
        app.sql('DELETE FROM "_Session"')  # Everybody has logged out.
        set_up(app, link)
        live(app, days=3)
        app.follow(app.mailed_links("ann")[0])
        assert not app.is_active("ann"), "the site's own link lasts only a day"
        app.run()
        assert_only_the_abandoned_one_is_gone(app)
        (reminder,) = app.sink.to("ann")
        app.follow(reminder.link)
        assert (app.is_active("ann"), app.sign_in("ann"), app.is_active("bob")) == (True, True, False)


def test_flask_security(make_app, tmp_path):
    with make_app(FlaskSecurity).serving(tmp_path) as app:
        set_up(app, populate(app))
        live(app, days=3)
        app.run()
        assert_only_the_abandoned_one_is_gone(app)
