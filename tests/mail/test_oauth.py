import base64
from urllib.parse import parse_qs

import pytest
from aiosmtpd.smtp import AuthResult

from activation_escalation.mail.oauth import AccessToken
from activation_escalation.model import Credentials
from support.http import http_server
from support.smtp import DROP, ScriptedSink

CLIENT = {"auth_type": "oauth2", "client_id": "dag", "client_secret": "hunter2", "tenant_id": "shop"}


class OAuthSink(ScriptedSink):
    logins = ()

    async def auth_XOAUTH2(self, server, arguments):
        self.logins += (base64.b64decode(arguments[1]).decode(),)
        return AuthResult(success=True)


@pytest.fixture
def tokens(matrix):
    def answer(_call):
        return 200, {"access_token": f"token{len(server.calls)}", "expires_in": server.lifetime}, {}

    matrix.sink = OAuthSink()
    with http_server(answer) as server, matrix.sink.serving(auth_require_tls=False):
        connection = matrix.connections["smtp_default"] = matrix.sink.connection | {"login": "site@example.org"}
        connection["extra"] |= CLIENT | {"token_url": server.url}
        matrix.sign_up("ann", days=4)
        yield server


@pytest.mark.parametrize(("lifetime", "second"), [(3600, "token1"), (30, "token2")])
def test_a_token_is_fetched_and_fetched_anew_when_it_runs_out(matrix, tokens, lifetime, second):
    tokens.lifetime, replies = lifetime, [None, DROP]
    matrix.sink.on_rcpt = lambda _: replies.pop()
    assert matrix.run() == {"reminded": 1}
    assert matrix.sink.logins == tuple(f"user=site@example.org\1auth=Bearer {each}\1\1" for each in ("token1", second))
    assert parse_qs(tokens.calls[0].body.decode()) == {
        **{"grant_type": ["client_credentials"], "client_id": ["dag"], "client_secret": ["hunter2"]},
        "scope": ["https://outlook.office.com/.default"],
    }


def test_a_refusal_is_named_without_the_secret(matrix, tokens):
    tokens.answer = lambda _: (401, {"error_description": "hunter2 is wrong"}, {})
    assert matrix.attempt().error.endswith("gave no token: 401 [hidden] is wrong.")


def test_a_ready_token_needs_no_server(matrix, tokens):
    matrix.connections["smtp_default"]["extra"]["access_token"] = "ready"
    assert (matrix.run(), tokens.calls) == ({"reminded": 1}, [])
    assert "Bearer ready" in matrix.sink.logins[0]


def test_the_token_server_is_microsofts_by_default():
    url = AccessToken(Credentials("smtp", extra=CLIENT), 1).url
    assert url == "https://login.microsoftonline.com/shop/oauth2/v2.0/token"
