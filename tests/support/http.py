"""A real HTTP server on loopback whose answers a test can script."""

import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple


class Call(NamedTuple):
    method: str
    path: str
    headers: dict
    body: bytes


@contextmanager
def http_server(answer):
    """`answer` gets a Call, and returns a status, or a status, JSON and headers. With None nothing is said."""

    class Handler(BaseHTTPRequestHandler):
        def respond(self):
            body = self.rfile.read(int(self.headers["content-length"] or 0))
            server.calls.append(
                call := Call(self.command, self.path, {k.lower(): v for k, v in self.headers.items()}, body)
            )
            if (reply := server.answer(call)) is None:
                closing.wait(60)
                return
            status, content, headers = reply if isinstance(reply, tuple) else (reply, None, {})
            self.send_response(status)
            for header in headers.items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(b"" if content is None else json.dumps(content).encode())

        do_GET = do_POST = do_PUT = do_DELETE = respond

        def log_message(self, *_):
            pass

    closing = threading.Event()
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.calls, server.answer, server.url = [], answer, f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        try:
            yield server
        finally:
            closing.set()
            server.shutdown()
