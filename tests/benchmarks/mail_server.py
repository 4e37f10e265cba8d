"""An SMTP server in a process of its own, so that it shares no interpreter lock with either sender."""

import asyncio
import multiprocessing
from contextlib import contextmanager

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import SMTP

from activation_escalation.demo.mail_sink import MailSink
from activation_escalation.demo.processes import LOOPBACK


def _serve(sink, delay, pipe):
    class Slow(SMTP):
        async def push(self, status):
            if delay.value and status[3:4] not in ("-", b"-"):
                await asyncio.sleep(delay.value)
            await super().push(status)

    class SlowController(Controller):
        def factory(self):
            return Slow(self.handler, hostname="localhost")

    SlowController(sink, LOOPBACK, sink.port, ready_timeout=30).start()
    pipe.send("ready")
    while pipe.recv():
        pipe.send(sink.received)
        sink.received = []


class MailServer:
    def __init__(self):
        self._context = multiprocessing.get_context("spawn")
        self._sink = MailSink()
        self.port, self.connection = self._sink.port, self._sink.connection
        self.delay = self._context.RawValue("d", 0)

    @contextmanager
    def serving(self):
        self._pipe, theirs = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(self._sink, self.delay, theirs), daemon=True)
        process.start()
        self._pipe.recv()
        try:
            yield self
        finally:
            process.terminate()

    def take(self):
        """What has been received since the last call."""
        self._pipe.send(True)
        return self._pipe.recv()
