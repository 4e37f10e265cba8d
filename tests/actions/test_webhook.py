import base64
import json
from datetime import UTC, datetime, timedelta

import pytest
import standardwebhooks

from activation_escalation import Webhook
from support.http import http_server

SECRET = "whsec_" + base64.b64encode(b"thirty-two bytes of test secret!").decode()
SILENCE = None


@pytest.fixture
def receiver(matrix):
    with http_server(lambda _: server.status and (server.status, None, {"Location": "/elsewhere"})) as server:
        server.status = 204
        url = "http://127.0.0.1/hooks/private"
        matrix.connections["webhook_default"] = {"host": url, "port": server.server_port, "password": SECRET}
        matrix.set(resend_after="off", actions={"webhook": "5 days"})
        matrix.sign_up("ann", days=6)
        yield server


def test_the_reference_library_verifies_what_is_posted_once(matrix, receiver, caplog):
    caplog.set_level("INFO")
    for _ in range(2):
        matrix.run(actions=[Webhook()])
    ((_, path, headers, body),) = receiver.calls
    event = standardwebhooks.Webhook(SECRET).verify(body, headers)
    assert path == "/hooks/private"
    assert event["data"]["account"] == {"id": matrix.id("ann"), "username": "ann", "email": "ann@example.org"}
    assert "private" not in caplog.text


@pytest.mark.parametrize(("status", "logged"), [(500, "answered 500"), (307, "answered 307"), (SILENCE, "Timeout")])
def test_a_failure_is_repeated_in_the_next_run_with_the_same_id(matrix, receiver, status, logged, log):
    receiver.status = status
    assert "webhook failed for 1 account" in matrix.attempt(actions=[Webhook(timeout=1)]).error
    assert logged in log.text
    receiver.status = 200
    matrix.run(actions=[Webhook()], run_id="next")
    first, second = receiver.calls
    assert (first.path, first.headers["webhook-id"]) == (second.path, second.headers["webhook-id"])
    assert first.body == second.body
    fell_due = datetime.fromisoformat(json.loads(first.body)["timestamp"])
    assert abs(datetime.now(UTC) - fell_due - timedelta(days=1)) < timedelta(minutes=5)


@pytest.mark.parametrize("status", [410, 429])
def test_a_receiver_that_wants_no_more_gets_no_more(matrix, receiver, status):
    receiver.status = status
    matrix.sign_up("bob", "cat", days=6)
    assert (
        f"has stopped for this run, because the Connection 'webhook_default' answered {status}"
        in matrix.attempt(actions=[Webhook()]).error
    )
    assert len(receiver.calls) == 1


def test_a_short_secret_gets_a_warning(matrix, receiver, log):
    matrix.connections["webhook_default"]["password"] = "pw"
    assert matrix.run(actions=[Webhook()]) == {"webhook": 1}
    assert "has under 24 bytes" in log.text


def test_nothing_is_sent_unsigned(matrix, receiver, log):
    matrix.connections["webhook_default"]["password"] = ""
    assert "webhook failed for 1 account" in matrix.attempt(actions=[Webhook()]).error
    assert "must be whsec_" in log.text
    assert receiver.calls == []


def test_a_deletion_is_posted_without_the_address_and_a_repeat_has_the_same_id(matrix, receiver):
    hook, receiver.status = Webhook(name="gone", after_deletion=True), 500
    matrix.set(actions={})
    account_id = matrix.id("ann")
    matrix.wait(days=20)
    assert "gone failed" in matrix.attempt(actions=[hook]).error
    receiver.status = 204
    for _ in range(2):
        matrix.run(actions=[hook])
    first, second = receiver.calls
    event = standardwebhooks.Webhook(SECRET).verify(second.body, second.headers)
    assert (event["type"], event["data"]["account"]) == ("account.deleted", {"id": account_id, "username": "ann"})
    assert (first.body, first.headers["webhook-id"]) == (second.body, second.headers["webhook-id"])
