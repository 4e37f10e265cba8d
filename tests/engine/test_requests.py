"""resend_request and delete_request, on a real HTTP server that works on the site's database."""

import json
import re
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from email.utils import format_datetime
from functools import partial
from urllib.parse import parse_qs, unquote

import pytest

from activation_escalation.demo.processes import free_port, wait_for
from activation_escalation.engine import pace
from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.operations import by_hand
from activation_escalation.operations.history import history
from activation_escalation.operations.restore import restore
from activation_escalation.purging import addresses, by_request
from activation_escalation.stores.sql.accounts import Accounts
from support.apps import Matrix, Sql, SqlWithTrash, example
from support.http import http_server

TOKEN = "s3cret-t0ken"
ODD = "a/b ?&#%+\"'{id}\\é"


@pytest.fixture(autouse=True)
def _quick_looks(monkeypatch):
    monkeypatch.setattr(by_request, "PAUSES_BEFORE_LOOKING", (0, 0.05))


def serve(app, server):
    app.settings |= json.loads(example("requests.md", "json"))
    app.connections = {"site_api": {"host": server.url, "password": TOKEN}}
    app.api = server
    return app


def working(app):
    def answer(call):
        if call.method == "DELETE":
            app.sql("SET lock_timeout = '100ms'")
            if isinstance(app, Matrix):
                app.erase(app.column("SELECT name FROM sq_ast WHERE assetid = %s", call.path.split("/")[-1])[0])
            else:
                app.sql("DELETE FROM users WHERE id::text = %s", call.path.split("/")[-1])
        return 204

    return answer


@pytest.fixture
def app(make_app):
    """With no SMTP Connection, link, key or statement that writes."""
    app = make_app(Sql)
    app.edit(", token AS key", "")
    app.file.write_text(app.file.read_text().partition("-- name: delete")[0])
    del app.settings["activation_url"], app.settings["sender"]
    with http_server(working(app)) as server:
        yield serve(app, server)


def asked_to_mail(app):
    return [json.loads(call.body)["email"].partition("@")[0] for call in app.api.calls if call.method == "POST"]


@pytest.mark.parametrize("kind", [Matrix, Sql, SqlWithTrash])
def test_the_site_mails_once_and_deletes_and_holds_are_kept(make_app, kind, log):
    app = make_app(kind)
    app.sign_up("ann", "staff", days=4)
    app.sign_up("bot", "admin", days=20)
    app.make_staff("staff")
    app.make_staff("admin")
    with http_server(working(app)) as server:
        serve(app, server)
        assert "error" not in app.findings()
        assert (app.run(dry_run=True), server.calls) == ({"held": 2, "reminded": 1, "trashed": 1, "deleted": 1}, [])
        assert [app.run(), app.run()] == [{"held": 2, "reminded": 1, "trashed": 1, "deleted": 1}, {"held": 2}]
    assert (asked_to_mail(app), app.names(), app.faults()) == (["ann"], ["admin", "ann", "staff"], [])
    assert [call.headers["authorization"] for call in server.calls] == [f"Bearer {TOKEN}"] * 2
    assert app.events("bot") == ["trashed", "deleted"]
    assert "(bot): deleted by the site, at our request" in log.text
    assert not any(secret in log.text + str(app.dump(["activation_escalation"])) for secret in (TOKEN, "@example.org"))


def test_a_role_that_may_only_read_is_enough(app):
    app.file.write_text(app.file.read_text().partition("-- name: lock")[0])
    app.sql(f"GRANT SELECT ON users TO {app.use_bare_role()}")
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    assert app.run() == {"reminded": 1, "trashed": 1, "deleted": 1}


def test_values_stay_text_in_a_path_a_form_and_json(app):
    app.sign_up(ODD, days=4)
    app.set_email(ODD, " a+b&c=d@example.org ")
    request = {"conn_id": "site_api", "method": "put", "path": "users/{username}/x?to={ EMAIL }"}
    for body in ({"form": {"user[name]": "{username}", "n": 1}}, {"json": {"user": ["<{username}>"], "id": "{id}"}}):
        app.settings["resend_request"] = request | body
        app.run()
        app.sql("DELETE FROM activation_escalation.ledger")
    form, as_json = app.api.calls
    path, query = form.path.split("?")
    assert [unquote(part) for part in path.split("/")] == ["", "users", ODD, "x"]
    assert (form.method, parse_qs(query)) == ("PUT", {"to": ["a+b&c=d@example.org"]})
    assert parse_qs(form.body.decode()) == {"user[name]": [ODD], "n": ["1"]}
    assert (json.loads(as_json.body), as_json.headers["content-type"]) == (
        {"user": [f"<{ODD}>"], "id": "1"},
        "application/json",
    )


@pytest.mark.parametrize("name", ["..", ".", " "])
def test_a_name_that_would_reach_another_path_is_never_sent(app, name):
    app.settings["delete_request"]["path"] = "/admin/users/{username}"
    app.sign_up(name, days=20)
    assert (bool(app.attempt().errors), app.api.calls) == (True, [])


@pytest.mark.parametrize("other_is_member", [True, False])
def test_an_address_that_another_account_has_deletes_nobody(app, other_is_member, log):
    app.settings["delete_request"]["path"] = "/admin/users/{email}"
    app.sign_up("bot", days=20)
    app.sign_up("other")
    app.set_email("other", "BOT@example.org")
    if other_is_member:
        app.activate_by_hand("other")
    assert (app.run(dry_run=True), app.run(), app.api.calls) == (*[{"trashed": 1, "held": 1}] * 2, [])
    assert "another account has its address" in log.text


def test_accounts_that_share_an_address_block_nobody_and_a_page_takes_one_look_up(app, monkeypatch):
    monkeypatch.setattr(addresses, "LOOK_UP_LASTS", 600)
    look_up, look_ups = Accounts.shared_addresses, []
    monkeypatch.setattr(Accounts, "shared_addresses", lambda *given: look_ups.append(1) or look_up(*given))
    app.settings["delete_request"]["path"] = "/admin/users/{email}"
    app.api.answer = lambda call: (
        app.sql("DELETE FROM users WHERE email = %s", unquote(call.path.split("/")[-1])) or 204
    )
    app.sign_up("a", "b", days=20)
    app.sign_up(*(f"twin{number:02}" for number in range(12)), "z", days=20)
    app.sql("UPDATE users SET email = 'pair' || id % 6 || '@example.org' WHERE username LIKE 'twin%'")
    assert (app.run(), look_ups) == ({"trashed": 15, "deleted": 3, "held": 12}, [1])


def test_a_sign_up_that_takes_the_address_during_a_long_purge_is_seen(app, monkeypatch):
    monkeypatch.setattr(addresses, "LOOK_UP_LASTS", 0)
    app.settings["delete_request"]["path"] = "/admin/users/{email}"

    def answer(call):
        app.sql("DELETE FROM users WHERE email = %s", unquote(call.path.split("/")[-1]))
        app.sql("INSERT INTO users (username, email) SELECT 'new', email FROM users")
        return 204

    app.api.answer = answer
    app.sign_up("a", "b", days=20)
    assert app.run() == {"trashed": 2, "deleted": 1, "held": 1}


@pytest.mark.parametrize("answer", [(302, None, {"Location": "/done"}), 502, None])
def test_a_request_that_may_have_mailed_is_made_three_times_at_most(app, answer):
    app.connections["site_api"]["extra"] = {"timeout": "0.2"}
    app.api.answer = lambda _: answer
    app.sign_up("ann", days=4)
    for _ in range(6):
        app.attempt()
        app.wait(days=5)
    assert (asked_to_mail(app), app.names()) == (["ann"] * 3, ["ann"])


@pytest.mark.parametrize("status", [400, 403, 500])
def test_an_account_that_the_site_always_refuses_is_never_dead_and_turns_one_run_red(app, status):
    app.api.answer = lambda call: status if b"odd" in call.body else working(app)(call)
    app.sign_up("odd", days=4)
    red = []
    for number in range(6):
        app.sign_up_unseen(f"other{number}", days=4)
        red.append(bool(app.attempt().errors))
        app.wait(days=3)
    assert (red, app.story("odd")["state"]) == ([True] + [False] * 5, "pending")


@pytest.mark.parametrize("answer", [401, 403, 404, 422, 500, 503, (302, None, {"Location": "/login"}), None])
def test_a_failure_is_ours_and_costs_nobody_their_account(app, answer, log):
    app.connections["site_api"]["extra"] = {"timeout": "0.2"}
    app.api.answer = lambda _: answer
    app.sign_up("ann", "bob", days=4)
    app.sign_up("bot", days=20)
    errors = app.attempt().errors
    assert [type(error) is Unreachable for error in errors] == [False, False]  # Or Airflow would repeat it at once.
    assert len(app.api.calls) == (2 if answer in (401, 503) else 3)
    app.wait(days=12)
    reminding, purging = map(str, app.attempt().errors)
    assert re.search("Sending has stopped|whether the reminder went|reminder.s. failed", reminding)
    assert re.search("Deleting has stopped|refused to purge", purging)
    assert (app.names(), app.story("bot")["state"]) == (["ann", "bob", "bot"], "trashed")
    app.api.answer = working(app)
    assert app.run() == {"reminded": 2, "deleted": 1}
    assert TOKEN not in log.text + str(errors)


def test_an_account_that_the_site_chokes_on_starves_nobody(app):
    app.sign_up("ann", "odd", days=4)
    app.sign_up("bot", "worse", days=20)
    app.api.answer = lambda call: 500 if b"odd" in call.body or call.path.endswith("/4") else working(app)(call)
    assert [len(app.attempt().errors) for _ in range(2)] == [2, 0]
    assert ("ann" in asked_to_mail(app), app.names()) == (True, ["ann", "odd", "worse"])


def test_a_site_that_is_down_is_worth_a_retry_and_check_says_so(app):
    app.connections["site_api"]["port"] = free_port()
    app.sign_up("ann", days=4)
    assert isinstance(app.attempt().errors[0], Unreachable)
    assert app.findings().count("cannot be reached") == 2


@pytest.mark.parametrize("knows_the_table", [True, False])
def test_a_2xx_that_deleted_nothing_ends_red_and_is_not_recorded(app, knows_the_table, log):
    if not knows_the_table:
        del app.settings["user_table"]
    app.api.answer = lambda _: 200
    app.sign_up("bot", days=20)
    assert "refused to purge 1" in app.attempt().error
    assert (app.events("bot"), "200 OK, but the account is still there" in log.text) == (["trashed", "deferred"], True)
    app.api.answer = working(app)
    assert app.run() == {"deleted": 1}


def test_each_account_is_checked_again_and_the_site_is_not_blocked(app):
    app.sign_up("ann", "bob", days=4)
    app.sign_up("cat", "dan", days=20)

    def answer(call):
        status = working(app)(call)
        app.sql("SET lock_timeout = '100ms'")
        for name in ("cat", "dan") if call.method == "DELETE" else ("ann", "bob"):
            app.sql("UPDATE users SET confirmed_at = now() WHERE username = %s", name)
        return status

    app.api.answer = answer
    app.run()
    assert (len(app.api.calls), len(app.names())) == (2, 3)


@pytest.mark.parametrize("knows_the_table", [True, False])
def test_a_site_that_refuses_because_the_account_has_just_activated_is_right(app, knows_the_table):
    if not knows_the_table:
        del app.settings["user_table"]
    app.sign_up("ann", days=20)
    app.api.answer = lambda _: app.activate_by_hand("ann") or 409
    assert (app.run(), app.events("ann")) == ({"trashed": 1, "released": 1}, ["trashed", "left_trash"])


def test_a_kill_during_the_request_is_put_right_by_the_next_run(app):
    app.sign_up("bot", days=20)
    app.api.answer = lambda call: working(app)(call) and worker.kill()
    worker = app.start()
    worker.wait()
    wait_for(lambda: not app.sql("SELECT 1 FROM pg_locks WHERE locktype = 'advisory'"), "its locks to go")
    assert (app.run(), len(app.api.calls)) == ({"deleted": 1}, 1)
    with app.site() as site:
        assert history(site, "bot")[0]["events"][-1]["text"] == "deleted by the site, at our request"


@pytest.mark.parametrize(
    "operation", [partial(by_hand.keep, reason="asked"), lambda site, manager, key: restore(site, manager.id, key)]
)
def test_keep_and_restore_wait_for_a_request_that_is_under_way(app, operation):
    app.sign_up("ann", days=20)
    waiting = "SELECT 1 FROM pg_locks WHERE locktype = 'advisory' AND NOT granted"

    def answer(call):
        attempts.append(pool.submit(app.by_hand, operation, "ann"))
        wait_for(lambda: attempts[0].done() or app.sql(waiting), "the operator")
        return working(app)(call)

    app.api.answer, attempts = answer, []
    with ThreadPoolExecutor() as pool:
        app.run()
    assert (isinstance(attempts[0].exception(), EscalationError), app.events("ann")) == (True, ["trashed", "deleted"])


def test_no_request_follows_once_the_purge_is_turned_off(app):
    app.sign_up("a", "b", "c", days=20)
    off = "INSERT INTO activation_escalation.settings (manager_id, purge_after) VALUES ('default', 'off')"
    app.api.answer = lambda call: app.sql(off) or working(app)(call)
    assert app.run() == {"trashed": 3, "deleted": 1, "postponed": 1}


@pytest.mark.parametrize("days", [4, 20])
def test_a_short_retry_after_is_waited_for(app, days):
    app.sign_up("ann", days=days)
    times = []

    def answer(call):
        times.append(time.monotonic())
        return working(app)(call) if times[1:] else (429, None, {"Retry-After": "1"})

    app.api.answer = answer
    assert app.run()["reminded" if days == 4 else "deleted"] == 1
    assert times[1] - times[0] >= 1


@pytest.mark.parametrize("as_date", [False, True])
def test_a_long_retry_after_holds_for_later_runs(app, as_date):
    app.sign_up("ann", days=4)
    app.sign_up("bot", days=20)
    pause = format_datetime(datetime.now(UTC) + timedelta(hours=3), usegmt=True) if as_date else "10800"
    app.api.answer = lambda _: (429, None, {"Retry-After": pause})
    for _ in range(2):
        assert all("wants no request before" in str(error) for error in app.attempt().errors or [""])
        app.wait(hours=2)
    assert len(app.api.calls) == 1
    app.api.answer = working(app)
    assert app.run() == {"reminded": 1, "deleted": 1}


def test_endless_429s_end_red(app, monkeypatch):
    monkeypatch.setattr(pace, "MOST_PAUSES_IN_A_ROW", 2)
    app.sign_up("ann", days=4)
    app.api.answer = lambda _: (429, None, {"Retry-After": "0"})
    assert ("set send_rate" in app.attempt().error, len(app.api.calls)) == (True, 2)


def test_send_rate_and_purge_limit_hold(app):
    app.settings["send_rate"] = "10 per second"
    app.set(purge_limit=2)
    app.sign_up("a", "b", "c", days=20)
    assert ("purge_limit" in app.attempt().error, app.api.calls) == (True, [])
    began = time.monotonic()
    assert app.run(confirm_large_purge=True)["deleted"] == 3
    assert time.monotonic() - began >= 0.2


def test_the_link_that_we_asked_for_is_no_sign_of_interest(app):
    app.set(resend_after="13 days")
    app.edit("AS created", "AS created, token AS key")
    app.api.answer = lambda call: app.sql("UPDATE users SET token = 'new', created_at = now()") or working(app)(call)
    app.sign_up("ann", days=13.1)
    app.run()
    app.wait(days=1, minutes=1)
    assert app.run() == {"trashed": 1, "deleted": 1}


def test_the_connection_means_what_it_means_to_the_http_provider(app):
    extra = {"apikey": "k", "X-Count": 3, "timeout": 5, "verify": "false", "allow_redirects": True, "stream": False}
    host, port = app.api.url.removeprefix("http://").split(":")
    app.connections["site_api"] = {
        "host": f"{host}/v1/",
        "port": int(port),
        "login": "a",
        "password": "b",
        "extra": extra,
    }
    app.sign_up("ann", days=4)
    app.run()
    (call,) = app.api.calls
    assert (call.path, call.headers["authorization"]) == ("/v1/auth/users/resend_activation/", "Basic YTpi")
    assert {key: call.headers[key.lower()] for key in extra if key.lower() in call.headers} == {
        "apikey": "k",
        "X-Count": "3",
    }
    app.connections["site_api"]["extra"]["apikey"] = f"{TOKEN}\r\nX: y"
    assert ("must be one line" in app.findings(), TOKEN in app.findings()) == (True, False)
