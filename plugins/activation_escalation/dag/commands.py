"""The task of the commands DAG, which runs one of our commands for an operator who has no shell."""

import io
import re
import shlex
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout

from activation_escalation.actions.custom import Action
from activation_escalation.cli.arguments import PROGRAM, parse, run
from activation_escalation.cli.base import Task
from activation_escalation.dag.context import task_context, with_plain_failure
from activation_escalation.dag.options import option
from activation_escalation.engine.site import log
from activation_escalation.errors import EscalationError
from activation_escalation.text.cleaning import normalise, trim
from activation_escalation.text.privacy import one_line, scrub, without_addresses
from activation_escalation.text.site_names import COMMANDS_SUFFIX

LONGEST_COMMAND = 10_000
_SHORTEST_KEY = 16
_REFUSED_OPTIONS = {
    "save": "a task does not write the settings: paste the draft under Admin > Variables",
    "statements": "a task writes no files: the draft has the statements",
}


@with_plain_failure
def run_command(actions: Sequence[Action]) -> None:
    """Runs one of our commands as a task, for an operator who has no shell.

    The command comes from the trigger form. The ledger names the user who triggered the DAG.
    """
    context = task_context()
    # `check` needs the names of the actions that take a period. If this DAG was given none, they are unknown.
    known_actions = [action.name for action in actions if not action.after_deletion] if actions else None
    user = one_line(context["dag_run"].triggering_user_name or "somebody")
    site = context["dag"].dag_id.removesuffix(COMMANDS_SUFFIX)
    run_in_a_task(option(context, "command"), site, Task(user, known_actions, _log_line))


def run_in_a_task(typed: object, site: str, task: Task) -> None:
    """Runs the typed command, and logs its output without users' addresses.

    Raises EscalationError, which makes the task red, if the command is refused or its exit code is not 0.
    """
    if not (arguments := _read(_split(typed), site)):
        return
    arguments.site = site
    arguments.task = task
    try:
        with _printing_to(lambda line: _log_line(without_addresses(line))):
            exit_code = run(arguments)
    except EscalationError as error:
        raise EscalationError(without_addresses(str(error))) from None
    if exit_code:
        raise EscalationError(f"The command {arguments.command} has ended with exit code {exit_code}: see above.")


def _split(typed: object) -> list[str]:
    """Splits the command from the trigger form into words, as a shell would.

    It accepts what people paste: a prompt, the program's name, curly quotes and continued lines.
    """
    if not isinstance(typed, str) or not trim(typed):
        raise EscalationError("The param command must be one of our commands, such as check. --help lists them.")
    if len(typed) > LONGEST_COMMAND:
        raise EscalationError(f"The command is longer than the limit of {LONGEST_COMMAND:,} characters.")
    text = re.sub(r"\\\r?\n|\s|\0", " ", trim(typed))
    text = re.sub("(?<![^ =])[‘“](.*?)[’”](?![^ ])", lambda quoted: shlex.quote(quoted[1]), text)
    try:
        words = shlex.split(text)
    except ValueError:
        raise EscalationError("The command has a quote that is not closed, or ends with a backslash.") from None
    while words and normalise(words[0]) in ("$", PROGRAM):
        del words[0]
    return [*map(normalise, words[:1]), *words[1:]]


def _read(words: list[str], site: str) -> Namespace | None:
    """Parses the typed command, and refuses one that a task must not run, such as one that would write a file.

    It returns None if the words only ask for the help or the version, which it then logs.
    """
    printed: list[str] = []
    try:
        with _printing_to(printed.append):
            arguments = parse(words, site=None)
    except SystemExit as ending:
        if ending.code:
            raise EscalationError(f"{_without_links(printed[-1], words)}. --help shows the usage.") from None
        for line in printed:
            _log_line(line)
        return None
    if arguments.command == "demo":
        raise EscalationError("The demo starts servers of its own, so it runs only in a shell.")
    if arguments.site not in (None, site):
        raise EscalationError("Leave out --site, because each site has a commands DAG of its own.")
    for name, reason in _REFUSED_OPTIONS.items():
        if getattr(arguments, name, None):
            raise EscalationError(f"Leave out --{name}, because {reason}.")
    return arguments


def _without_links(mistake: str, words: list[str]) -> str:
    """Hides any link in argparse's message, and any long word, which may be the key of a link that has wrapped."""
    for each in words:
        if "/" in each or (len(each) >= _SHORTEST_KEY and not each.startswith("-")):
            mistake = re.sub(re.escape(each), "[link]", mistake, flags=re.IGNORECASE)
    return scrub(mistake)


def _log_line(line: str) -> None:
    """Writes one line of a command's output to the task's log."""
    log.info("%s", line)


class _Lines(io.TextIOBase):
    """Hands each whole line that is written to a function."""

    def __init__(self, take: Callable[[str], None]) -> None:
        """Makes a stand-in for stdout that hands each line which a command prints to that function."""
        self._take = take
        self._unfinished = ""

    def write(self, text: str) -> int:
        """Passes on each complete line of what a command prints, and keeps the unfinished rest for the next write."""
        *lines, self._unfinished = (self._unfinished + text).split("\n")
        for line in lines:
            if line.strip():
                self._take(line.rstrip())
        return len(text)


@contextmanager
def _printing_to(take: Callable[[str], None]) -> Iterator[None]:
    """Sends each line that is printed during the `with` block to that function, so that it can go to the task's log."""
    lines = _Lines(take)
    with redirect_stdout(lines), redirect_stderr(lines):
        yield
