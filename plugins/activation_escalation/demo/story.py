"""`activation-escalation demo`: every fact that it prints is read back from a server."""

import json
import signal
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psycopg
from rich import box
from rich.console import Console
from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from activation_escalation.demo import sample_site
from activation_escalation.demo.history import add_history
from activation_escalation.demo.local_airflow import LocalAirflow
from activation_escalation.demo.mail_sink import MailSink
from activation_escalation.demo.postgres import embedded_postgres
from activation_escalation.demo.processes import ask
from activation_escalation.errors import EscalationError
from activation_escalation.schedule.reasons import Reason, Why
from activation_escalation.text.site_names import NAME

console = Console(highlight=False, markup=False)

_ACCOUNTS = """
    SELECT username, extract(day FROM sample.clock() - created) || ' days',
           CASE status WHEN 2 THEN 'Under Construction' ELSE 'Live' END, linked_under
    FROM sample.accounts ORDER BY username
"""
_PERIODS = """
    SELECT asset.name, max(custom_val::int / 86400) FILTER (WHERE field.name LIKE 'resend%'),
           max(custom_val::int / 86400) FILTER (WHERE field.name LIKE 'remove%')
    FROM sq_ast asset JOIN sq_ast_attr_val USING (assetid) JOIN sq_ast_attr field USING (attrid)
    WHERE field.type = 'duration' GROUP BY 1 ORDER BY 1
"""
_LEDGER = """
    SELECT username, string_agg(event || CASE event WHEN 'trashed' THEN ' (' || (detail->>'ground') || ')' ELSE '' END,
                                ', ' ORDER BY id)
    FROM activation_escalation.ledger GROUP BY 1 ORDER BY 1
"""
_HELD = "SELECT username, why, why_detail FROM activation_escalation.plans WHERE is_held ORDER BY 1"
_GROUNDS = (
    "Each purge names its ground, which is why it was fair. “backlog” means that the account was already too old at "
    "the first run, and “no_reminder” that its manager sends none.\n"
)
_WHAT_NEXT = """
What to try next:
  make ui                 the same site, in Airflow's UI
  README.md               how to set it up on your own Airflow
  docs/how-it-works.md    the rule that decides who is purged"""
_LAST_ROW = "SELECT max(id) FROM activation_escalation.ledger"
_ROWS_AFTER = "SELECT username, event FROM activation_escalation.ledger WHERE id > %s"


@contextmanager
def _step(title: str) -> Iterator[None]:
    """Shows a spinner while one step of the demo runs, and then a tick with the time that it took."""
    began = time.monotonic()
    with console.status(f"{title} ..."):
        yield
    console.print(f"✓ {title} ({time.monotonic() - began:.0f} s)", style="green")


def _table(title: str, columns: list[str], rows: list[tuple[str, ...]]) -> None:
    """Prints a table in the demo's style."""
    table = Table(*columns, title=title, title_justify="left", title_style="bold", box=box.SIMPLE_HEAD)
    for row in rows:
        table.add_row(*row)
    console.print("", table)


class Demo:
    def __init__(self, stack: ExitStack) -> None:
        """Starts the demo's database, mail server, sample site and Airflow. Closing the `stack` stops them all."""
        with _step("Start PostgreSQL and a mail server, and build the sample site"):
            postgres = stack.enter_context(embedded_postgres())
            postgres.create("site")
            self.site = stack.enter_context(postgres.connect("site"))
            sample_site.load(self.site, *sample_site.FILES)
            self.sink = MailSink()
            stack.enter_context(self.sink.serving())
            self.inbox_url = stack.enter_context(sample_site.serving(lambda: postgres.connect("site"), self.sink))
        with _step("Set up Airflow"):
            home = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="activation-escalation-airflow-")))
            postgres.create("airflow")
            self.airflow = LocalAirflow(home, postgres, "airflow", port=8080)
            self.airflow.run("db", "migrate")
            self.metadata = stack.enter_context(postgres.connect("airflow"))
        self.connections = {"accounts_db": postgres.url("site", "postgres"), "smtp_default": self.sink.connection}

    def tell(self) -> None:
        """Runs the DAG on the sample site, and shows the result: a working link, and a name that is free again."""
        self.airflow.configure(sample_site.SETTINGS, **self.connections)
        console.print(
            "\nThe sample site is a Squiz Matrix CMS. A manager is one of its sign-up forms. An account is "
            "“Under Construction” until its link is clicked, and “(TYPE_2)” is how this site flags it as reminded.\n"
        )
        for name, resend, remove in self.site.execute(_PERIODS):
            reminds = f"reminds after {resend} days" if resend else "never reminds"
            console.print(f"The manager {name} {reminds}, and purges after {remove} days.")
        before = self._show_accounts("Accounts before")
        self._run_dag("Run the DAG through Airflow")
        after = self._show_accounts("Accounts after")
        _table(
            "The ledger, where we record what was done",
            ["user name", "what was done"],
            self.site.execute(_LEDGER).fetchall(),
        )
        console.print(_GROUNDS)
        for username, why, detail in self.site.execute(_HELD):
            console.print(f"{username} is held, because {Reason(Why(why), detail)}.\n")
        if not self.sink.received or not before - after:
            raise EscalationError("The run should have reminded and purged someone, but did not.")
        self._follow_link()
        self._register_again(min(before - after))
        self._run_again()

    def _show_accounts(self, title: str) -> set[str]:
        """Prints the accounts, and returns their user names."""
        rows = self.site.execute(_ACCOUNTS).fetchall()
        _table(title, ["user name", "age", "status", "linked under"], rows)
        return {row[0] for row in rows}

    def _run_dag(self, title: str) -> None:
        """Runs the real DAG once through Airflow, and prints the state that Airflow records for the run."""
        with _step(title):
            self.airflow.run("dags", "test", NAME)
        ((state,),) = self.metadata.execute("SELECT state FROM dag_run ORDER BY id DESC LIMIT 1")
        console.print(f"  Airflow records the run as: {state}")

    def _account(self, username: str) -> str:
        """Returns one account's age, status and group, as the sample site has them now."""
        return next(", ".join(row[1:]) for row in self.site.execute(_ACCOUNTS) if row[0] == username)

    def _follow_link(self) -> None:
        """Shows one reminder, opens its link, and prints the account's new state."""
        mail = self.sink.received[0]
        headers = "".join(f"{name}: {mail.message[name]}\n" for name in ("From", "To", "Subject"))
        title = f"One of the {len(self.sink.received)} reminders, as received"
        console.print(Panel(Text(f"{headers}\n{mail.body().strip()}"), title=title, expand=False))
        username = mail.recipients[0].partition("@")[0]
        status = ask(mail.link).status_code
        console.print(f"\n{username} follows that link (HTTP {status}), and is now: {self._account(username)}.")

    def _register_again(self, username: str) -> None:
        """Signs up with a purged user name, to prove that it is free again."""
        try:
            self.site.execute("SELECT sample.sign_up(sample.named('Join'), ARRAY[%s])", [username])
        except psycopg.errors.UniqueViolation:
            raise EscalationError(f"The purged name {username} is still taken.") from None
        console.print(f"The purged name {username} is registered again: {self._account(username)}.\n")

    def _run_again(self) -> None:
        """Runs the DAG a second time, to prove that it sends and changes nothing twice."""
        mails_before = len(self.sink.received)
        ((last,),) = self.site.execute(_LAST_ROW)
        self._run_dag("Run the DAG a second time")
        mails = len(self.sink.received) - mails_before
        rows = self.site.execute(_ROWS_AFTER, [last]).fetchall()
        noted = ", ".join(f"{username} {event.replace('_', ' ')}" for username, event in rows) or "nothing"
        console.print(f"  It sent {mails} mails, and noted only this: {noted}.")
        if mails or any(event != "no_longer_pending" for _, event in rows):
            raise EscalationError("The second run should have changed no account.")

    def serve(self, stack: ExitStack) -> None:
        """Runs Airflow's UI on the sample site, says how to log in, and waits for Ctrl-C."""
        with _step("Add five weeks of history, and give Airflow the settings"):
            file = self.airflow.home / "connections.json"
            file.write_text(json.dumps(self.connections))
            self.airflow.run("connections", "import", str(file))
            settings = add_history(self.site)
            self.airflow.run("variables", "set", NAME, json.dumps(settings))
        with _step("Start the scheduler and the UI"):
            stack.enter_context(self.airflow.serving())
        console.print(
            f"\nAirflow:  {self.airflow.url}  (user admin, password {self.airflow.password})"
            "\n          The user viewer has the same password, and may only look."
            f"\nInbox:    {self.inbox_url}"
            f"\n\nOpen Browse > Activation Escalation to see what is due, then switch on the DAG {NAME}."
            "\n\nTo point the command line at this demo, run this in another terminal:"
            f"\n    . {self.airflow.write_shell_file()}"
            "\n    activation-escalation status"
            "\n\nCtrl-C stops everything.",
            soft_wrap=True,
        )
        with suppress(KeyboardInterrupt):
            while True:
                time.sleep(3600)


def main(*, ui: bool) -> None:
    """Runs the demo, with or without Airflow's UI, and stops all its servers at the end or on a signal."""
    stop_signals = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def interrupt(*_: object) -> None:
        """Turns a signal into KeyboardInterrupt, so that the demo's servers are stopped."""
        for number in stop_signals:  # A second Ctrl-C must not cut the clean-up short.
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in stop_signals:
        signal.signal(number, interrupt)
    with ExitStack() as stack:
        demo = Demo(stack)
        if ui:
            demo.serve(stack)
        else:
            demo.tell()
    console.print("\n✓ Everything is stopped and removed.", style="green")
    if not ui:
        console.print(_WHAT_NEXT)
