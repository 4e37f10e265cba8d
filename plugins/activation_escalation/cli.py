"""The command line. Each command imports what it needs, because Airflow takes seconds to load."""

import argparse
import getpass
import json
import os
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from datetime import datetime
from typing import TYPE_CHECKING

from activation_escalation.errors import EscalationError, Unreachable
from activation_escalation.privacy import one_line

if TYPE_CHECKING:
    from activation_escalation.engine.site import Site

DONE, NO, FAILED, INTERRUPTED = 0, 1, 3, 130

_EXIT_CODES = "exit codes: 0 done; 1 a check failed, or no such account; 2 wrong usage; 3 the work could not be done"


def _site(*, run_id: str = "", read_only: bool = True) -> AbstractContextManager["Site"]:
    # Only as a server does Airflow look for Connections and Variables in its own database.
    os.environ["_AIRFLOW_PROCESS_CONTEXT"] = "server"
    os.environ["AIRFLOW__LOGGING__LOGGING_LEVEL"] = "CRITICAL"  # Its log lines would go to our stdout.
    from activation_escalation.hosting import connections

    return connections.site(run_id=run_id, read_only=read_only)


def _demo(arguments: argparse.Namespace) -> int:
    try:
        from activation_escalation.demo import story
    except ModuleNotFoundError as error:
        raise EscalationError(f"The demo needs {error.name}: install this package with its extra, [demo].") from None
    story.main(ui=arguments.ui)
    return DONE


def _check(_arguments: argparse.Namespace) -> int:
    from activation_escalation.model import ASK_A_DBA
    from activation_escalation.operations.check import check

    levels = []

    def say(level: str, text: str) -> None:
        levels.append(level)
        words, ask, commands = one_line(text).partition(ASK_A_DBA)
        print(f"{level if level == 'ok' else level.upper():8}{words}{ask.rstrip()}", flush=True)
        if commands:
            print("", *commands.replace("; ", ";\n").splitlines(), "", sep="\n    ")

    try:
        with _site() as site:
            for finding in check(site, _custom_actions()):
                say(*finding)
    except EscalationError as error:
        say("error", f"{error} Mend the Connection, or the server." if isinstance(error, Unreachable) else str(error))
    print(f"\n{levels.count('error')} error(s), {levels.count('warning')} warning(s). Nothing was sent or written.")
    return NO if "error" in levels else DONE


def _custom_actions() -> list[str] | None:
    from sqlalchemy.exc import SQLAlchemyError

    from activation_escalation.hosting import status

    with suppress(SQLAlchemyError):  # A worker may have no access to Airflow's database.
        return status.custom_actions()
    return None


def _history(arguments: argparse.Namespace) -> int:
    from activation_escalation.operations.history import history

    with _site() as site:
        accounts = history(site, arguments.name)
    if arguments.json:
        print(json.dumps(accounts, indent=2, default=datetime.isoformat))
        return DONE if accounts else NO
    for account in accounts:
        manager, reason = account["manager"], f" ({account['reason']})" if account["reason"] else ""
        where = f"manager {manager['name'] or 'unknown'} ({manager['id']})"
        lines = [f"{arguments.name} is account {account['id']} of {where}: {account['state']}{reason}"]
        lines += [f"  {site.local(event['at'])}  {event['text']}  [{event['by']}]" for event in account["events"]]
        lines += [
            f"  next: {step['step']}, in the first run after {site.local(step['after'])}" for step in account["next"]
        ]
        print("\n".join(map(one_line, lines)))
    if not accounts:
        print(f"'{arguments.name}' is not pending, and the ledger has nothing on that name.", file=sys.stderr)
    return DONE if accounts else NO


def _restore(arguments: argparse.Namespace) -> int:
    from activation_escalation.ledger import records
    from activation_escalation.operations.restore import restore

    with _site(run_id=f"command line: {getpass.getuser()}", read_only=False) as site:
        found = records.trash(site.ledger, records.Search(arguments.name))
        found = [entry for entry in found if arguments.id in (None, entry.account_id)]
        if not found:
            print(f"No account named '{arguments.name}' is in our trash. Try the command history.", file=sys.stderr)
            return NO
        if len(found) > 1:
            ids = ", ".join(entry.account_id for entry in found)
            raise EscalationError(f"Several accounts in our trash have that name: add --id with one of {ids}.")
        restore(site, found[0].manager_id, found[0].account_id)
    print(f"{arguments.name} (account {found[0].account_id}) is pending again, and its clock has restarted.")
    return DONE


def _name(text: str) -> str:
    from activation_escalation.cleaning import trim

    if not trim(text):
        raise argparse.ArgumentTypeError("it is empty")
    return one_line(trim(text))


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="activation-escalation",
        description="Look after the DAG that reminds, and later removes, accounts that were never activated. "
        "It uses Airflow's own Connections and Variables.",
        epilog=_EXIT_CODES,
    )
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[argparse.Namespace], int], summary: str) -> argparse.ArgumentParser:
        subparser = commands.add_parser(name, help=summary, description=summary, epilog=_EXIT_CODES)
        subparser.set_defaults(run=run)
        return subparser

    demo = command("demo", _demo, "run the DAG on a throw-away sample site")
    demo.add_argument("--ui", action="store_true", help="keep it running, with a scheduler and Airflow's UI")
    command("check", _check, "try the settings, the database and the mail server; send and write nothing")
    history = command("history", _history, "show what was done to an account, and what is due next")
    history.add_argument("--json", action="store_true", help="print a JSON list of accounts")
    restore = command("restore", _restore, "bring an account back from our trash")
    restore.add_argument("--id", help="the account's id, if several have the name")
    for subparser in (history, restore):
        subparser.add_argument("name", metavar="NAME", type=_name, help="the user name")
    return parser


def main() -> int:
    arguments = _parser().parse_args()
    try:
        return int(arguments.run(arguments))
    except EscalationError as error:
        print(error, file=sys.stderr)
        return FAILED
    except KeyboardInterrupt:
        return INTERRUPTED
