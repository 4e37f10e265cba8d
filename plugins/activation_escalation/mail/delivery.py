"""Sending messages over one SMTP connection, which is reused, and reopened when it drops."""

import smtplib
from contextlib import suppress

from activation_escalation.errors import Unreachable
from activation_escalation.mail.message import Envelope
from activation_escalation.mail.replies import Fate, Reply, classify
from activation_escalation.mail.server import MailServer

_ACCEPTED = Reply(Fate.ACCEPTED)
_MOST_MESSAGES_DROPPED_IN_A_ROW = 5


class Courier:
    def __init__(self, server: MailServer, tries: int = 2) -> None:
        self._server, self._tries = server, tries
        self._client: smtplib.SMTP | None = None
        self._body_sent = False
        self._dropped_in_a_row = 0
        self._offered: tuple[str, str] | None = None

    def send(self, envelope: Envelope, recipient: str, message: bytes | None) -> Reply:
        """Without a message it only asks, and a later call goes on from there. Raises if it cannot connect."""
        if self._dropped_in_a_row >= _MOST_MESSAGES_DROPPED_IN_A_ROW:
            raise Unreachable(f"The {self._server} keeps dropping the connection.")
        for _attempt in range(self._tries):
            self._client = self._client or self._server.connect()
            self._body_sent = False
            try:
                reply = self._converse(self._client, envelope, recipient, message)
                if not reply.code.startswith("421"):
                    self._dropped_in_a_row = 0
                    return reply
            except OSError as error:
                timed_out = isinstance(error.__context__, TimeoutError)
                reply = Reply(Fate.UNCLEAR, "", "no reply in time" if timed_out else "the connection dropped")
                if timed_out and self._body_sent:  # A slow server has probably taken it; do not pile on.
                    break
            self._drop()
        self._drop()
        self._dropped_in_a_row += 1
        return reply

    def close(self) -> None:
        if self._client:
            with suppress(OSError):
                self._client.quit()
        self._drop()

    def _drop(self) -> None:
        if self._client:
            self._client.close()
        self._client = self._offered = None

    def _converse(self, client: smtplib.SMTP, envelope: Envelope, recipient: str, message: bytes | None) -> Reply:
        offered, self._offered = self._offered, None
        if offered != (parties := (envelope.sender.address, recipient)):
            if offered:
                client.rset()
            if refusal := self._open(client, envelope, recipient):
                return refusal
        if message is None:
            self._offered = parties
            return _ACCEPTED
        self._body_sent = True
        try:
            code, words = client.data(message)
        except smtplib.SMTPDataError as error:
            code, words = error.smtp_code, error.smtp_error if isinstance(error.smtp_error, bytes) else b""
        return _ACCEPTED if code == 250 else self._give_up(client, "DATA", code, words)

    def _open(self, client: smtplib.SMTP, envelope: Envelope, recipient: str) -> Reply | None:
        option = ""
        if not all(
            each.isascii() for each in (recipient, *(box.address for box in (envelope.sender, *envelope.reply_to)))
        ):
            if not client.has_extn("smtputf8"):
                return Reply(Fate.UNCLEAR, "", "the address needs SMTPUTF8, which the server does not offer")
            client.command_encoding, option = "utf-8", " SMTPUTF8"
        commands = {"MAIL": f"FROM:<{envelope.sender.address}>{option}", "RCPT": f"TO:<{recipient}>"}
        for stage, argument in commands.items():
            code, words = client.docmd(stage, argument)
            if code not in (250, 251):
                return self._give_up(client, stage, code, words)
        return None

    def _give_up(self, client: smtplib.SMTP, stage: str, code: int, words: bytes) -> Reply:
        try:
            client.rset()
        except OSError:
            self._drop()
        return classify(stage, code, words)
