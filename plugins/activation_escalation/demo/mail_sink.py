"""An SMTP server that keeps what it is sent."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from email import message_from_bytes, policy
from email.message import EmailMessage
from functools import cached_property
from typing import Any

from aiosmtpd.controller import Controller

from activation_escalation.demo.processes import LOOPBACK, free_port


@dataclass
class Received:
    sender: str
    recipients: list[str]
    data: bytes

    @cached_property
    def message(self) -> EmailMessage:
        return message_from_bytes(self.data, policy=policy.default)

    def body(self, kind: str = "plain") -> str:
        """Returns the mail's plain or HTML text, or "" if it has none."""
        part = self.message.get_body((kind,))
        return str(part.get_content()).replace("\r\n", "\n") if part else ""

    @property
    def link(self) -> str:
        """Returns the first link in the mail, which in a reminder is the activation link."""
        return next(word for word in self.body().split() if word.startswith(("http://", "https://")))


class MailSink:
    def __init__(self) -> None:
        self.port = free_port()
        self.received: list[Received] = []
        self.offers_pipelining = True

    async def handle_EHLO(
        self, server: Any, session: Any, envelope: Any, hostname: str, responses: list[str]
    ) -> list[str]:
        """Answers the SMTP greeting. It offers PIPELINING as real servers do, unless a test has turned that off."""
        session.host_name = hostname
        if self.offers_pipelining:
            return [responses[0], "250-PIPELINING", *responses[1:]]
        return responses

    async def handle_DATA(self, server: Any, session: Any, envelope: Any) -> str:
        """Accepts a mail, and keeps it for the demo or a test to read."""
        self.received.append(Received(envelope.mail_from, envelope.rcpt_tos, envelope.content))
        return "250 OK"

    @property
    def connection(self) -> dict[str, Any]:
        """Returns the Airflow Connection by which a DAG reaches this server."""
        extra = {"disable_ssl": True, "disable_tls": True}
        return {"conn_type": "smtp", "host": LOOPBACK, "port": self.port, "extra": extra}

    @contextmanager
    def serving(self, **options: Any) -> Iterator[None]:
        """Runs the mail server on loopback during the `with` block."""
        controller = Controller(self, LOOPBACK, self.port, server_hostname="localhost", ready_timeout=30, **options)
        controller.start()
        try:
            yield
        finally:
            controller.stop()
