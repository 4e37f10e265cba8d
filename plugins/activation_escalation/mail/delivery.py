"""Sending one message at a time over an SMTP connection, which is reused, and reopened when it drops.

Where the server offers PIPELINING (RFC 2920), MAIL, RCPT and DATA go in one write. Nothing follows a message until
its reply has been read, because Postfix holds that reply back while it judges a further recipient.
"""

import smtplib
from contextlib import suppress
from typing import NamedTuple

from activation_escalation.errors import Unreachable
from activation_escalation.mail.message import Envelope
from activation_escalation.mail.replies import Reply, ReplyKind, classify
from activation_escalation.mail.server import MailServer

_ACCEPTED = Reply(ReplyKind.ACCEPTED)
_MOST_MESSAGES_DROPPED_IN_A_ROW = 5
_GOOD = {"MAIL": (250,), "RCPT": (250, 251), "DATA": (354,)}
_CANNOT_RESET = (354, 421)
"""After 354 the server would take RSET for a part of the message, and after 421 it closes the connection."""


class Parties(NamedTuple):
    sender: str
    recipient: str
    is_ascii: bool

    @classmethod
    def of(cls, envelope: Envelope, recipient: str) -> "Parties":
        """Returns the sender and the recipient of a mail.

        If any of its addresses is not ASCII, it will need SMTPUTF8.
        """
        addresses = [recipient, *(box.address for box in (envelope.sender, *envelope.reply_to))]
        return cls(envelope.sender.address, recipient, "".join(addresses).isascii())

    def commands(self) -> dict[str, bytes]:
        """Returns the three SMTP commands that come before a message, by their names."""
        return {
            "MAIL": f"MAIL FROM:<{self.sender}>{'' if self.is_ascii else ' SMTPUTF8'}\r\n".encode(),
            "RCPT": f"RCPT TO:<{self.recipient}>\r\n".encode(),
            "DATA": b"DATA\r\n",
        }


class SmtpSender:
    """This sends mail over one SMTP connection, which it opens when it is first needed."""

    def __init__(self, server: MailServer, tries: int = 2) -> None:
        """Connects to nothing yet.

        `tries` says how often a message is tried if the connection drops before it has gone.
        """
        self._server = server
        self._tries = tries
        self._client: smtplib.SMTP | None = None
        self._dropped_in_a_row = 0
        self._ready_for: Parties | None = None
        """The server has accepted DATA for these parties, so it takes whatever comes next for their message."""

    def send(self, parties: Parties, message: bytes | None) -> Reply:
        """Sends the message. If the connection drops before the message has gone, it reconnects and tries again.

        With no message it only asks whether the server would take one. We ask so before we renew a link, which may kill
        the old one. The next call for the same parties then sends just the message.
        """
        if self._dropped_in_a_row >= _MOST_MESSAGES_DROPPED_IN_A_ROW:
            raise Unreachable(f"The {self._server} keeps dropping the connection.")
        for _attempt in range(self._tries):
            if self._ready_for not in (None, parties):
                self._hang_up()  # Hanging up is the only way to call a message off after DATA.
            is_reused = bool(self._client)
            if not self._client:
                self._client = self._server.connect()
            client = self._client
            reply = _ACCEPTED if self._ready_for else self._open(client, parties, is_reused)
            if reply.kind is ReplyKind.ACCEPTED and message is not None:
                reply = self._hand_over(client, message)
            was_dropped = not self._client and reply.kind in (ReplyKind.UNCLEAR, ReplyKind.STOP)
            if not was_dropped:
                self._dropped_in_a_row = 0
                return reply
        self._dropped_in_a_row += 1
        return reply

    def _open(self, client: smtplib.SMTP, parties: Parties, is_reused: bool) -> Reply:
        """Begins a mail with the SMTP commands MAIL, RCPT and DATA, so that only the message itself is left to send.

        It returns acceptance, or else the first refusal, after which it readies the connection for the next mail.
        """
        if not (parties.is_ascii or client.has_extn("smtputf8")):
            return Reply(ReplyKind.UNCLEAR, "", "the address needs SMTPUTF8, which the server does not offer")
        commands = parties.commands()
        is_pipelined = client.has_extn("pipelining")
        try:
            if is_pipelined:
                client.send(b"".join(commands.values()))
            for place, (stage, command) in enumerate(commands.items(), 1):
                if not is_pipelined:
                    client.send(command)
                code, words = client.getreply()
                if code in _GOOD[stage]:
                    continue
                # What seems to answer MAIL may be the farewell of a server that closed the idle connection.
                if code in _CANNOT_RESET or (stage == "MAIL" and is_reused):
                    self._hang_up()
                else:
                    self._reset(client, unread_replies=len(commands) - place if is_pipelined else 0)
                return classify(stage, code, words)
        except OSError as error:
            self._hang_up()
            return Reply(ReplyKind.UNCLEAR, "", _why_no_reply(error))
        self._ready_for = parties
        return _ACCEPTED

    def _reset(self, client: smtplib.SMTP, unread_replies: int) -> None:
        """Readies the connection for the next message after a refusal, or hangs up if that cannot be done."""
        with suppress(OSError):
            codes = (client.getreply()[0] for _ in range(unread_replies))
            if not any(code in _CANNOT_RESET for code in codes) and client.rset()[0] == 250:
                return
        self._hang_up()

    def _hand_over(self, client: smtplib.SMTP, message: bytes) -> Reply:
        """Sends the message itself, after the server has accepted DATA, and returns the server's verdict.

        Without a reply the mail may or may not have gone, which is reported as uncertain.
        """
        self._ready_for = None
        try:
            client.send(message.replace(b"\n.", b"\n..") + b".\r\n")
            code, words = client.getreply()
        except OSError as error:
            self._hang_up()
            return Reply(ReplyKind.UNCERTAIN, "", _why_no_reply(error))
        if code == 421:
            self._hang_up()
        return _ACCEPTED if code == 250 else classify("DATA", code, words)

    def close(self) -> None:
        """Says goodbye to the server and hangs up.

        After DATA it only hangs up, as QUIT would be taken for the message.
        """
        if self._client and not self._ready_for:
            with suppress(OSError):
                self._client.quit()
        self._hang_up()

    def _hang_up(self) -> None:
        """Drops the connection without a word, so that the next mail opens a new one."""
        if self._client:
            self._client.close()
        self._client = self._ready_for = None


def _why_no_reply(error: OSError) -> str:
    """Says for the log whether the mail server timed out or hung up."""
    return "no reply in time" if isinstance(error.__context__, TimeoutError) else "the connection dropped"
