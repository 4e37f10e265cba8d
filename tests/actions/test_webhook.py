import base64
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
import standardwebhooks

from activation_escalation import Webhook

SECRET = "whsec_" + base64.b64encode(b"thirty-two bytes of test secret!").decode()
SILENCE = 0


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        self.server.calls.append((self.path, dict(self.headers), body))
        if self.server.status == SILENCE:
            self.server.closing.wait(60)
            return
        self.send_response(self.server.status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def receiver(matrix):
    with ThreadingHTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.calls, server.status, server.closing = [], 204, threading.Event()
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        url = "http://127.0.0.1/hooks/private"
        matrix.connections["webhook_default"] = {"host": url, "port": server.server_port, "password": SECRET}
        matrix.set(resend_after="off", actions={"webhook": "5 days"})
        matrix.sign_up("ann", days=6)
        yield server
        server.closing.set()
        server.shutdown()


def test_the_reference_library_verifies_what_is_posted_once(matrix, receiver, caplog):
    caplog.set_level("INFO")
    for _ in range(2):
        matrix.run(actions=[Webhook()])
    ((path, headers, body),) = receiver.calls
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
    assert (first[0], first[1]["webhook-id"]) == (second[0], second[1]["webhook-id"])


def test_nothing_is_sent_unsigned(matrix, receiver, log):
    matrix.connections["webhook_default"]["password"] = ""
    assert matrix.attempt(actions=[Webhook()]).errors
    assert "must be whsec_" in log.text
    assert receiver.calls == []
