"""The command line's arguments. A command is loaded only when it is called, because Airflow takes seconds to load."""

import argparse
import os
import re
import sys
from collections.abc import Sequence
from datetime import date
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from activation_escalation.errors import EscalationError, NotFound
from activation_escalation.hosting import internals
from activation_escalation.model import NEXT_STEPS
from activation_escalation.text.cleaning import normalise, trim
from activation_escalation.text.links import ExampleLink
from activation_escalation.text.privacy import one_line
from activation_escalation.text.site_names import COMMANDS_SUFFIX, full_name

NOT_FOUND = 1
FAILED = 3
INTERRUPTED = 130
PROGRAM = "activation-escalation"
_EXIT_CODES = """exit codes:
  0  done
  1  a check failed, something needs you, or there is no such account
  2  wrong usage
  3  the work could not be done"""
EXAMPLES = {
    "init": ["init --save --example-link 'https://example.org/confirm?token=x7Kq2mPz9RfL4vTb'"],
    "check": [
        "check --example-link 'https://example.org/confirm?token=x7Kq2mPz9RfL4vTb'",
        "check --send-to me@example.org",
        'check --set "purge_after=14 days"',
    ],
    "status": ["status", "status --json"],
    "stop": ['stop --reason "the links are dead"'],
    "resume": ["resume"],
    "confirm": ["confirm", "confirm 1250", "confirm --withdraw"],
    "wave": ["wave", "wave --waive 1500"],
    "due": ["due --step purge", 'due --set "purge_after=14 days" --csv'],
    "history": ["history banksia", "history banksia@example.org", "history --id 1234"],
    "keep": ['keep banksia --reason "away until March"'],
    "release": ["release banksia"],
    "remind": ["remind banksia", "remind --everyone"],
    "restore": ["restore banksia"],
    "demo": ["demo --ui"],
}


def _text(text: str) -> str:
    """Reads an argument that is a line of text, and must not be empty."""
    if not trim(text):
        raise argparse.ArgumentTypeError("it is empty")
    return one_line(trim(text))


def _count(text: str) -> int:
    """Reads an argument that is a number of accounts. It may have separators, as in 1,250."""
    digits = re.sub("[ ,_]", "", normalise(text))
    if not digits.isdecimal():
        raise argparse.ArgumentTypeError("it must be a whole number")
    return int(digits)


def _day(text: str) -> date:
    """Reads the argument --day."""
    try:
        return date.fromisoformat(normalise(text))
    except ValueError:
        raise argparse.ArgumentTypeError("write it as in 2026-03-31") from None


def _setting(text: str) -> tuple[str, str]:
    """Reads an argument of --set, and returns its key and its value."""
    key, equals, value = text.partition("=")
    if not equals or not trim(key):
        raise argparse.ArgumentTypeError('write a key, "=" and a value, as in "purge_after=14 days"')
    return key, trim(value)


def _link(text: str) -> ExampleLink:
    """Reads the argument --example-link. An error never shows the link, because it is a secret."""
    try:
        return ExampleLink(text)
    except ValueError as error:  # argparse would print the link beside a ValueError.
        raise argparse.ArgumentTypeError(str(error)) from None


def _version() -> str:
    """Returns the package's version for --version."""
    try:
        return version(PROGRAM)
    except PackageNotFoundError:
        return "(copied into the plugins folder, so it has no version number)"


def _site(text: str) -> str:
    """Reads the argument --site, and returns the site's full name."""
    try:
        return full_name(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _parser() -> argparse.ArgumentParser:
    """Describes every command with its options, for the shell and for the commands DAG."""
    parser = argparse.ArgumentParser(
        prog=PROGRAM,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Look after the DAG that reminds, and later removes, accounts that were never activated.\n"
        "It uses Airflow's own Connections and Variables.",
        epilog=_EXIT_CODES,
    )
    which_site = "the name that build_dag(site=...) was given"
    parser.add_argument("--site", type=_site, default="", help=which_site)
    parser.add_argument("--version", action="version", version=f"{PROGRAM} {_version()}")
    parser.set_defaults(task=None)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def command(name: str, function: str, summary: str) -> argparse.ArgumentParser:
        """Adds a command with its help and examples.

        `function` names its code, which is loaded only if it is called.
        """
        examples = "".join(f"  {PROGRAM} {example}\n" for example in EXAMPLES[name])
        subparser = commands.add_parser(
            name,
            help=summary,
            description=summary,
            epilog=f"example:\n{examples}\n{_EXIT_CODES}",
            formatter_class=parser.formatter_class,
        )
        subparser.set_defaults(function=function)
        subparser.add_argument("--site", type=_site, default=argparse.SUPPRESS, help=which_site)
        return subparser

    init = command("init", "set_up.init", "find out which application the database belongs to, and draft the Variable")
    for flag, meaning in (
        ("--url", "without an example link: the site's address, or its whole activation link with {key}"),
        ("--sender", "the reminders' From address"),
        ("--timezone", "such as Europe/Oslo; by default the database's"),
        ("--application", "which one to look for"),
        ("--user-table", "which table has the sign-ups"),
        ("--conn-id", "the Postgres Connection; by default accounts_db"),
    ):
        init.add_argument(flag, type=_text, help=meaning)
    init.add_argument("--save", action="store_true", help="set the Variable, unless Airflow has one")
    init.add_argument("--overwrite", action="store_true", help="replace a Variable or a file that exists")
    init.add_argument("--statements", metavar="FILE", type=Path, help="write the SQL there, and not into the Variable")
    check = command("check", "set_up.check", "try the settings, the database and the mail server; write nothing")
    check.add_argument("--send-to", metavar="ADDRESS", type=_text, help="also send one trial reminder there")
    status = command("status", "oversight.status", "list what needs you; exit with 1 if anything does")
    status.add_argument("--json", action="store_true", help="print a JSON list")
    status.add_argument(
        "--seen", action="store_true", help="first mark as seen: former members, and runs that do nothing"
    )
    stop = command("stop", "oversight.stop", "stop all mail and all changes to accounts, whatever the settings say")
    stop.add_argument("--reason", metavar="TEXT", type=trim, help="for the ledger and the logs")
    command("resume", "oversight.resume", "end a stop")
    confirm = command("confirm", "halts.confirm", "show a halted purge, or let the next run go on with it")
    answers = confirm.add_mutually_exclusive_group()
    answers.add_argument("count", metavar="NUMBER", nargs="?", type=_count, help="how many are due for purging")
    answers.add_argument("--withdraw", action="store_true", help="take a confirmation back")
    wave = command("wave", "oversight.wave", "show a wave of sign-ups, or decide what becomes of its reminders")
    decisions = wave.add_mutually_exclusive_group()
    decisions.add_argument("--send", metavar="NUMBER", type=_count, help="remind the wave of so many accounts")
    decisions.add_argument("--waive", metavar="NUMBER", type=_count, help="purge it at the usual age, with no reminder")
    wave.add_argument("--day", type=_day, help="which day's, if two waves have the same number")
    due = command("due", "accounts.show_due", "list the accounts with their next step, soonest first")
    due.add_argument("--search", metavar="TEXT", type=_text, help="a part of the user name, or a whole address")
    due.add_argument("--step", type=normalise, choices=NEXT_STEPS, help="only this next step")
    due.add_argument("--waiting", action="store_true", help="only those that wait for a reason")
    formats = due.add_mutually_exclusive_group()
    formats.add_argument("--json", action="store_true", help="print a JSON list")
    formats.add_argument("--csv", action="store_true", help="print CSV")
    history = command("history", "accounts.show_history", "show what was done to an account, and what is due next")
    history.add_argument("--json", action="store_true", help="print a JSON list of accounts")
    keep = command("keep", "accounts.keep", "hold an account, so that no run mails or purges it")
    keep.add_argument("--reason", metavar="TEXT", type=_text, required=True, help="for the ledger and the logs")
    remind = command("remind", "accounts.remind", "send an account its reminder now, or the last one again")
    whom = remind.add_mutually_exclusive_group(required=True)
    whom.add_argument("name", metavar="NAME", nargs="?", type=_text, help="the user name")
    whom.add_argument("--everyone", action="store_true", help="give all one more reminder before any purge")
    changes = (
        keep,
        command("release", "accounts.release", "end a keep, or the hold on a former member"),
        command("restore", "accounts.bring_back", "bring an account back from our trash"),
    )
    history.add_argument("name", metavar="NAME", nargs="?", type=_text, help="the user name, or the address")
    history.set_defaults(refuse=history.error)
    for subparser in changes:
        subparser.add_argument("name", metavar="NAME", type=_text, help="the user name")
    for subparser in (init, check):
        meaning = "sign up on your site, and paste the link from its mail here, in quotes, without opening it"
        subparser.add_argument("--example-link", metavar="URL", type=_link, help=meaning)
    for subparser in (check, due):
        meaning = "try a manager's setting without saving it; may be repeated"
        subparser.add_argument("--set", metavar="KEY=VALUE", type=_setting, action="append", help=meaning)
    for subparser in (history, remind, *changes):
        subparser.add_argument("--id", type=_text, help="the account's id, if several have the name")
    for subparser in (check, due, confirm, wave, history, remind, *changes):
        subparser.add_argument("--manager", metavar="ID", type=_text, help="which manager's, if there are several")
    demo = command("demo", "demo.demo", "run the DAG on a throw-away sample site")
    demo.add_argument("--ui", action="store_true", help="keep it running, with a scheduler and Airflow's UI")
    return parser


def parse(words: Sequence[str] | None = None, **known: object) -> argparse.Namespace:
    """Reads a command's words, for the shell and the commands DAG. `known` replaces some arguments' defaults.

    For --help or a mistake, argparse prints its message and raises SystemExit.
    """
    arguments = _parser().parse_args(words, argparse.Namespace(**known))
    if arguments.command == "history" and not (arguments.name or arguments.id):
        arguments.refuse("give a NAME, or --id")
    return arguments


def run(arguments: argparse.Namespace) -> int:
    """Loads the code of the command that was typed, runs it, and returns its exit code."""
    module, _, function = arguments.function.partition(".")
    return int(getattr(import_module(f"activation_escalation.cli.{module}"), function)(arguments))


def main() -> int:
    """Runs the command line, and turns an error into a sentence and an exit code."""
    arguments = parse()
    try:
        if arguments.command != "demo":
            _prepare_to_load_airflow(arguments.site)
        return run(arguments)
    except EscalationError as error:
        print(error, file=sys.stderr)
        return NOT_FOUND if isinstance(error, NotFound) else FAILED
    except BrokenPipeError:  # The reader has gone, as after `| head`. Python would complain again on closing stdout.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return INTERRUPTED


def _prepare_to_load_airflow(site: str) -> None:
    """Makes Airflow look in its own database for Variables and Connections, and keep its log lines out of our output.

    Inside a task that database is out of reach, so it raises an error that points to the commands DAG.
    """
    if internals.is_started_by_a_task():
        raise EscalationError(
            "This command cannot run inside a task, because Airflow keeps a task's programs from its database. "
            f"Trigger the DAG {site}{COMMANDS_SUFFIX} instead, and give it the command."
        )
    internals.act_as_a_server()
    os.environ["AIRFLOW__LOGGING__LOGGING_LEVEL"] = "CRITICAL"  # Airflow's log lines would go to our stdout.
