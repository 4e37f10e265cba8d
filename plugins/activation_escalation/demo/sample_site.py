"""The sample site: its database, and the pages that a visitor and a mail reader would see."""

import html
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

from activation_escalation.database.session import Connection
from activation_escalation.demo.mail_sink import MailSink
from activation_escalation.demo.processes import LOOPBACK

FILES = sorted(Path(__file__).with_name("sample").glob("*.sql"))
TABLES, FUNCTIONS, EMPTY_SITE = FILES[:3]
SETTINGS = {"timezone": "Australia/Sydney"}


def load(connection: Connection, *files: Path) -> None:
    """Runs these SQL files, which build the sample site."""
    for file in files:
        connection.execute(file.read_bytes())


def _inbox(sink: MailSink) -> str:
    """Returns the HTML of the demo's inbox: each reminder that the mail server has got, with a link to click."""
    mails = []
    for mail in reversed(sink.received):
        link = html.escape(mail.link)
        body = html.escape(mail.body()).replace(link, f'<a href="{link}">{link}</a>')
        subject = html.escape(mail.message["Subject"])
        mails.append(f"<h2>{subject}</h2><p>To {html.escape(mail.recipients[0])}</p><pre>{body}</pre>")
    return f"<h1>Inbox</h1>{'<hr>'.join(mails) or '<p>No mail yet. Reload after a run.</p>'}"


@contextmanager
def serving(connect: Callable[[], Connection], sink: MailSink) -> Iterator[str]:
    """Serves activation links and the inbox, and points the site's URLs here. Yields the inbox's URL."""

    class Pages(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            """Activates the account whose key is in the URL, as the real site would. Any other URL shows the inbox."""
            status = 200
            page = _inbox(sink)
            if key := parse_qs(urlsplit(self.path).query).get("amid"):
                with connect() as connection:
                    (user,) = connection.execute("SELECT sample.activate(%s)", key[:1]).fetchall()[0]
                status, page = (200, "Your account is active.") if user else (404, "This link does not work.")
            self.send_response(status)
            self.send_header("Content-Type", "text/html; charset=utf-8")
            self.end_headers()
            self.wfile.write(f"<!doctype html><title>Harbour Seed Swap</title>{page}".encode())

        def log_message(self, format: str, *args: object) -> None:
            """Logs nothing, because the demo prints its own story."""

    with ThreadingHTTPServer((LOOPBACK, 0), Pages) as server:
        host = f"{LOOPBACK}:{server.server_port}"
        with connect() as connection:
            connection.execute("UPDATE sq_ast_lookup SET https = '0', url = regexp_replace(url, '^[^/]*', %s)", [host])
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://{host}/"
        finally:
            server.shutdown()
