import ssl
from contextlib import ExitStack

import pytest
import trustme
from aiosmtpd.smtp import AuthResult

from support.smtp import ScriptedSink

pytestmark = pytest.mark.filterwarnings("ignore:.*(login_data|Requiring AUTH)")
EXTRAS = {"implicit": {"disable_tls": True}, "starttls": {"disable_ssl": "True", "disable_tls": "false"}}


@pytest.fixture
def secure(matrix, tmp_path, monkeypatch):
    def start(mode, certificate_for="127.0.0.1", trusted=True, **fields):
        authority, context = trustme.CA(), ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
        authority.issue_cert(certificate_for).configure_cert(context)
        (authority if trusted else trustme.CA()).cert_pem.write_to_path(tmp_path / "ca.pem")
        monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "ca.pem"))
        options = {"ssl_context": context} if mode == "implicit" else {"tls_context": context, "require_starttls": True}

        def authenticate(server, session, envelope, mechanism, given):
            return AuthResult(success=(given.login, given.password) == (b"site", b"hunter2"), handled=False)

        matrix.sink = ScriptedSink()
        options |= {"authenticator": authenticate, "auth_required": True, "auth_require_tls": False}
        stack.enter_context(matrix.sink.serving(**options))
        login = {"login": "site", "password": "hunter2", "extra": EXTRAS[mode]}
        matrix.connections["smtp_default"] = matrix.sink.connection | login | fields
        matrix.sign_up("ann", days=4)
        return matrix

    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize("mode", EXTRAS)
def test_tls_and_login(secure, mode):
    matrix = secure(mode)
    matrix.run()
    assert matrix.sink.names == ["ann"]


@pytest.mark.parametrize("mode", EXTRAS)
@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"trusted": False}, "is not trusted"),
        ({"certificate_for": "other.example.org"}, "is not trusted"),
        ({"password": "hunter3"}, "refused the login"),
        ({"password": ""}, "Sending has stopped"),
    ],
)
def test_a_bad_certificate_or_login_mails_and_flags_nobody(secure, mode, fault, message):
    matrix = secure(mode, **fault)
    error = matrix.attempt().error
    assert message in error
    assert "hunter" not in error
    assert matrix.sink.received == []
    assert "reminded" not in matrix.events("ann")


@pytest.mark.parametrize("extra", [{}, *EXTRAS.values()])
def test_there_is_no_falling_back_to_plain_text(matrix, extra):
    matrix.connections["smtp_default"]["extra"] = extra
    matrix.sign_up("ann", days=4)
    assert "check the extras disable_ssl" in matrix.attempt().error
    assert matrix.sink.attempts == []
