"""A real SMTP server whose replies a test can script."""

import asyncio

from activation_escalation.demo.mail_sink import MailSink

DROP = "drop the connection"


class ScriptedSink(MailSink):
    """Each hook gets an address, and returns a reply, DROP, or None to accept. Hooks may block."""

    def __init__(self):
        super().__init__()
        self.on_mail = self.on_rcpt = self.on_data = self.after_data = None
        self.attempts, self.bodies = [], []
        self.peers = set()
        self.most_connections, self.offers_smtputf8 = None, True
        self.servers = []

    async def handle_EHLO(self, server, session, envelope, hostname, responses):
        self.servers.append(server)
        if self.most_connections and len(self.servers) > self.most_connections:
            server.transport.abort()
        offers = await super().handle_EHLO(server, session, envelope, hostname, responses)
        return [offer for offer in offers if self.offers_smtputf8 or "SMTPUTF8" not in offer]

    async def _ask(self, hook, server, address):
        reply = await asyncio.to_thread(hook, address) if hook else None
        if reply == DROP:
            server.transport.abort()
        return reply

    async def handle_MAIL(self, server, session, envelope, address, options):
        if reply := await self._ask(self.on_mail, server, address):
            return reply
        envelope.mail_from = address
        return "250 OK"

    async def handle_RCPT(self, server, session, envelope, address, options):
        self.attempts.append(address)
        if reply := await self._ask(self.on_rcpt, server, address):
            return reply
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        self.bodies += envelope.rcpt_tos
        if reply := await self._ask(self.on_data, server, envelope.rcpt_tos[0]):
            return reply
        self.peers.add(session.peer)
        accepted = await super().handle_DATA(server, session, envelope)
        return await self._ask(self.after_data, server, envelope.rcpt_tos[0]) or accepted

    @property
    def names(self):
        """Who was mailed, by the local part of the address."""
        return sorted(address.partition("@")[0] for mail in self.received for address in mail.recipients)

    def to(self, name):
        return [mail for mail in self.received if mail.recipients[0].startswith(f"{name}@")]


def refusing(replies):
    """A hook that answers as `replies` says for each name."""
    return lambda address: replies.get(address.partition("@")[0])
