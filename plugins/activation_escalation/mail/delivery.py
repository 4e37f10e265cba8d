"""Sending messages over one SMTP connection, which is reused, and reopened when it drops.

Where the server offers PIPELINING (RFC 2920), MAIL, RCPT and DATA go in one write, behind the end of the
message before if there is one. A message itself never goes until its own three replies have been read.
"""

import smtplib
from contextlib import suppress
from typing import NamedTuple

from activation_escalation.errors import Unreachable
from activation_escalation.mail.message import Envelope
from activation_escalation.mail.replies import Fate, Reply, classify
from activation_escalation.mail.server import MailServer

_ACCEPTED = Reply(Fate.ACCEPTED)
_MOST_MESSAGES_DROPPED_IN_A_ROW = 5
_GOOD = {"MAIL": (250,), "RCPT": (250, 251), "DATA": (354,)}


class Parties(NamedTuple):
    sender: str
    recipient: str
    is_ascii: bool

    @classmethod
    def of(cls, envelope: Envelope, recipient: str) -> "Parties":
        addresses = [recipient, *(box.address for box in (envelope.sender, *envelope.reply_to))]
        return cls(envelope.sender.address, recipient, "".join(addresses).isascii())

    def commands(self) -> dict[str, bytes]:
        return {
            "MAIL": f"MAIL FROM:<{self.sender}>{'' if self.is_ascii else ' SMTPUTF8'}\r\n".encode(),
            "RCPT": f"RCPT TO:<{self.recipient}>\r\n".encode(),
            "DATA": b"DATA\r\n",
        }


class Courier:
    def __init__(self, server: MailServer, tries: int = 2) -> None:
        self._server, self._tries = server, tries
        self._client: smtplib.SMTP | None = None
        self._body_sent = False
        self._dropped_in_a_row = 0
        self._begun: Parties | None = None
        """Their DATA has been sent, so the server takes whatever comes next for their message."""
        self._has_replies_unread = False

    def send(self, parties: Parties, message: bytes | None, following: Parties | None = None) -> Reply:
        """Without a message it only asks, and a later call goes on from there. Raises if it cannot connect."""
        if self._dropped_in_a_row >= _MOST_MESSAGES_DROPPED_IN_A_ROW:
            raise Unreachable(f"The {self._server} keeps dropping the connection.")
        for _attempt in range(self._tries):
            if self._begun not in (None, parties):
                self._drop()  # The only way to call a message off after DATA.
            self._client = self._client or self._server.connect()
            self._body_sent = False
            try:
                reply = self._converse(self._client, parties, message, following)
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
        if self._client and not self._begun:
            with suppress(OSError):
                self._client.quit()
        self._drop()

    def _drop(self) -> None:
        if self._client:
            self._client.close()
        self._client, self._begun, self._has_replies_unread = None, None, False

    def _converse(
        self, client: smtplib.SMTP, parties: Parties, message: bytes | None, following: Parties | None
    ) -> Reply:
        if not (parties.is_ascii or client.has_extn("smtputf8")):
            return Reply(Fate.UNCLEAR, "", "the address needs SMTPUTF8, which the server does not offer")
        pipelines = client.has_extn("pipelining")
        if pipelines and not self._begun:
            self._begin(client, b"", parties)
        if (not self._begun or self._has_replies_unread) and (refusal := self._open(client, parties)):
            return refusal
        if message is None:
            return _ACCEPTED
        self._body_sent, self._begun = True, None
        body = message.replace(b"\n.", b"\n..") + b".\r\n"
        if pipelines and following and following.is_ascii:
            self._begin(client, body, following)
        else:
            client.send(body)
        code, words = client.getreply()
        return _ACCEPTED if code == 250 else classify("DATA", code, words)

    def _begin(self, client: smtplib.SMTP, before: bytes, parties: Parties) -> None:
        client.send(before + b"".join(parties.commands().values()))
        self._begun, self._has_replies_unread = parties, True

    def _open(self, client: smtplib.SMTP, parties: Parties) -> Reply | None:
        """Up to the server's go-ahead for the message. The first refusal counts: the others follow from it."""
        were_sent, refusal, code = self._has_replies_unread, None, 0
        self._begun, self._has_replies_unread = None, False
        try:
            for stage, command in parties.commands().items():
                if refusal and (not were_sent or code == 421):
                    break
                if not were_sent:
                    client.send(command)
                code, words = client.getreply()
                refusal = refusal or (None if code in _GOOD[stage] else classify(stage, code, words))
            if not refusal:
                self._begun = parties
            elif code in (354, 421) or client.rset()[0] != 250:  # After 354 it would take anything for a message.
                self._drop()
        except OSError:
            if not refusal:
                raise
            self._drop()
        return refusal
