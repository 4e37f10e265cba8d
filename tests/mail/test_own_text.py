"""Our own mail carries nothing that a stranger typed, and promises nothing that we will break."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from support.apps import Sql


def test_it_shows_neither_the_name_nor_the_user_name(make_app):
    app = make_app(Sql)
    app.edit("token AS key", "token AS key, 'Your parcel is held' AS name")
    app.sign_up("call0900", days=4)
    app.set_email("call0900", "stranger@example.org")
    app.run()
    (mail,) = app.sink.received
    assert re.findall("parcel|call0900", f"{mail.message['Subject']} {mail.body()} {mail.body('html')}") == []


@pytest.mark.parametrize("returning", [" RETURNING id, 'k' || token AS key", ""], ids=["a hash", "a plain token"])
def test_it_names_no_date_after_the_reminder_that_replaces_its_key(make_app, returning):
    app = make_app(Sql)
    app.set(resend_after=["3 days", "10 days"])
    app.edit("token AS key", "token AS key, now() + interval '30 days' AS link_expires")
    renew = f"-- name: renew\nUPDATE users SET token = md5(random()::text) WHERE id = ANY(:ids){returning};"
    app.file.write_text(app.file.read_text() + renew)
    app.sign_up("ann", days=3.1)
    for day_named in (10, 14):
        (created,) = app.column("SELECT created_at FROM users")
        app.run()
        dates = re.findall(r"\d+ \w+ \d{4}", app.sink.received[-1].body())
        named = {datetime.strptime(each, "%d %B %Y").replace(tzinfo=UTC).date() for each in dates}
        assert named == {(created + timedelta(days=day_named)).astimezone(UTC).date()}
        app.wait(days=7)


def test_the_date_until_which_a_link_works_holds_when_the_purge_is_brought_forward(make_app):
    app = make_app(Sql)
    app.set(resend_after=["3 days", "12 days"])
    app.file.write_text(
        app.file.read_text() + "-- name: renew\nUPDATE users SET token = token || 'x' WHERE id = ANY(:ids);"
    )
    app.sign_up("ann", days=3.1)
    app.run()
    app.set(resend_after="3 days", purge_after="8 days")
    for days, names in ((8.8, ["ann"]), (0.2, [])):
        app.wait(days=days)
        app.run()
        assert app.names() == names
