"""An SMTP server in a process of its own, so that it shares no interpreter lock with either sender."""

import asyncio
import multiprocessing
from contextlib import contextmanager, suppress

from activation_escalation.demo.mail_sink import MailSink
from activation_escalation.demo.processes import LOOPBACK, free_port

ROUND_TRIP = 0.02


async def _carry(reader, writer):
    loop = asyncio.get_running_loop()
    with suppress(OSError):
        while data := await reader.read(65536):
            loop.call_later(ROUND_TRIP / 2, writer.write, data)
    loop.call_later(ROUND_TRIP, writer.close)


def _serve(sink, far_port, pipe):
    async def from_afar(reader, writer):
        near_reader, near_writer = await asyncio.open_connection(LOOPBACK, sink.port)
        await asyncio.gather(_carry(reader, near_writer), _carry(near_reader, writer))

    async def main():
        async with await asyncio.start_server(from_afar, LOOPBACK, far_port):
            pipe.send("ready")
            while await asyncio.to_thread(pipe.recv):
                pipe.send(sink.received)
                sink.received = []

    with sink.serving():
        asyncio.run(main())


class MailServer:
    """At `far_port` it is behind a line that delays every byte by half the round trip."""

    def __init__(self):
        self._context = multiprocessing.get_context("spawn")
        self._sink = MailSink()
        self.port, self.far_port = self._sink.port, free_port()

    @property
    def connection(self):
        return self._sink.connection

    @contextmanager
    def serving(self):
        self._pipe, theirs = self._context.Pipe()
        process = self._context.Process(target=_serve, args=(self._sink, self.far_port, theirs), daemon=True)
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
