"""An SMTP Connection, read as Airflow's SMTP provider defines it, and logging in to it."""

import smtplib
import socket
import ssl

from activation_escalation.errors import EscalationError, SettingsError, Unreachable
from activation_escalation.mail.oauth import AccessToken
from activation_escalation.model import Credentials
from activation_escalation.settings.fields import boolean, one_of, read_extra, whole_number
from activation_escalation.text.privacy import scrub


class MailServer:
    def __init__(self, credentials: Credentials) -> None:
        """Reads the host, the kind of TLS and the way to log in from an Airflow SMTP Connection.

        It connects to nothing.
        """
        self._credentials = credentials
        self.host = credentials.host.strip()
        if not self.host:
            raise SettingsError(f"The Connection '{credentials.id}' names no host.")
        self._starttls = not read_extra(credentials, "disable_tls", boolean, False)
        # With neither disabled the provider tries both at once, which no server allows. We go by the port.
        self._implicit_tls = not read_extra(credentials, "disable_ssl", boolean, False) and not (
            self._starttls and credentials.port in (25, 587)
        )
        self.port = credentials.port or (465 if self._implicit_tls else 25)
        self._timeout = read_extra(credentials, "timeout", whole_number(1, 600), 30)
        self._verify = read_extra(credentials, "ssl_context", one_of("default", "none"), "default") == "default"
        is_oauth = read_extra(credentials, "auth_type", one_of("basic", "oauth2"), "basic") == "oauth2"
        self._oauth = AccessToken(credentials, self._timeout) if is_oauth else None
        self.from_email = str(credentials.extra.get("from_email") or "")

    def __str__(self) -> str:
        return f"mail server {self.host}:{self.port} (Connection '{self._credentials.id}')"

    def connect(self) -> smtplib.SMTP:
        """Connects and logs in. A failure is raised as one of our errors, which says what to mend."""
        client: smtplib.SMTP | None = None
        try:
            # Naming ourselves spares smtplib a DNS look-up that has no timeout.
            name = socket.gethostname()
            if self._implicit_tls:
                client = smtplib.SMTP_SSL(self.host, self.port, name, timeout=self._timeout, context=self._tls())
            else:
                client = smtplib.SMTP(self.host, self.port, name, timeout=self._timeout)
            self._greet(client)
        except (OSError, UnicodeError, EscalationError) as error:
            if client:
                client.close()
            if isinstance(error, EscalationError):
                raise error from None
            raise self._explain(error) from None
        return client

    def _tls(self) -> ssl.SSLContext:
        """Returns the TLS settings. The certificate is verified, unless the Connection's ssl_context is "none"."""
        context = ssl.create_default_context()
        if not self._verify:
            context.check_hostname = False
            context.verify_mode = ssl.CERT_NONE
        return context

    def _greet(self, client: smtplib.SMTP) -> None:
        """Introduces us, starts TLS if the Connection asks for it, and logs in."""
        if "." not in client.local_hostname and client.sock:  # Servers may refuse a bare host name.
            address = client.sock.getsockname()[0]
            client.local_hostname = f"[IPv6:{address}]" if ":" in address else f"[{address}]"
        client.ehlo_or_helo_if_needed()
        if self._starttls and not self._implicit_tls:
            client.starttls(context=self._tls())
            client.ehlo_or_helo_if_needed()
        login = self._credentials.login
        password = self._credentials.password
        if self._oauth:
            answer = f"user={login or self.from_email}\x01auth=Bearer {self._oauth.fresh()}\x01\x01"
            client.auth("XOAUTH2", lambda challenge=None: "" if challenge else answer)
        elif login and password:
            client.login(login, password)

    def _explain(self, error: Exception) -> EscalationError:
        """Returns the error to raise for a failed connection, without any secret in its text."""
        words = str(error)
        if isinstance(error, smtplib.SMTPResponseException):
            reply = error.smtp_error
            words = f"{error.smtp_code} {reply.decode(errors='replace') if isinstance(reply, bytes) else reply}"
        words = scrub(words, self._credentials.password, self._oauth.value if self._oauth else "").rstrip(".")
        if isinstance(error, smtplib.SMTPAuthenticationError):
            return EscalationError(f"The {self} refused the login: {words}.")
        if isinstance(error, UnicodeError):
            return SettingsError(f"The host, login and password of the {self} must be ASCII.")
        if isinstance(error, ssl.SSLCertVerificationError):
            return EscalationError(f"The certificate of the {self} is not trusted: {error.verify_message}.")
        if isinstance(error, smtplib.SMTPNotSupportedError) or (
            isinstance(error, ssl.SSLError) and not isinstance(error, ssl.SSLEOFError)
        ):
            return SettingsError(
                f"The {self} does not offer the TLS or login asked for ({words}): check the extras "
                "disable_ssl (implicit TLS) and disable_tls (STARTTLS)."
            )
        if isinstance(error, smtplib.SMTPResponseException) and error.smtp_code >= 500:
            return EscalationError(f"The {self} refused the connection: {words}.")
        return Unreachable(f"The {self} cannot be reached: {words}.")
