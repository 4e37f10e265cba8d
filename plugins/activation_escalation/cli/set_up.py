"""The commands `init` and `check`."""

import json
import shutil
import sys
import textwrap
from argparse import Namespace
from collections.abc import Collection, Sequence
from contextlib import suppress
from pathlib import Path
from typing import cast

from sqlalchemy.exc import SQLAlchemyError

from activation_escalation.cli.base import DONE, NO, Task, reading, try_settings
from activation_escalation.engine.site import open_site
from activation_escalation.errors import ASK_A_DBA, EscalationError, Unreachable, UnsupportedAirflow
from activation_escalation.hosting import connections, internals, status
from activation_escalation.settings.variable import Settings, read_variable, source_of
from activation_escalation.setup import check as checking
from activation_escalation.setup import init as drafting
from activation_escalation.stores.base import Notes
from activation_escalation.text.privacy import one_line
from activation_escalation.text.site_names import command_line

PURGE_IS_OFF = "The purge is off. Run check, look up the accounts that it lists, and only then set purge_after."


def _tell(text: str, first: str = "") -> None:
    """Prints a note of `init`'s to stderr, so that stdout has only the draft. In a terminal it is wrapped.

    `first` begins its first line, as a bullet does.
    """
    width = min(shutil.get_terminal_size().columns, 110) if sys.stderr.isatty() else 10_000
    indent = " " * len(first)
    lines = textwrap.wrap(one_line(text), width, initial_indent=first, subsequent_indent=indent, break_on_hyphens=False)
    print(*lines, sep="\n", file=sys.stderr)


def init(arguments: Namespace) -> int:
    """Runs the command `init`, which prints a draft of the Variable, its notes, and the next step."""
    name = arguments.site
    draft = _draft(arguments)
    if arguments.statements and not draft.cannot_read_accounts:
        _move_statements_to_a_file(draft, arguments.statements, overwrite=arguments.overwrite)
    text = json.dumps(draft.variable, indent=2, ensure_ascii=False)
    if arguments.task:  # Only a single line can be copied from Airflow's log viewer without its time stamps.
        _tell("The next line is the draft of the settings.")
        arguments.task.log_unmasked(json.dumps(draft.variable))
    else:
        print(text, flush=True)
    _tell_about(draft)
    link_option = " --example-link 'THE SAME LINK'" if arguments.example_link else ""
    check = f"check --send-to YOUR_ADDRESS{link_option}"
    if draft.cannot_read_accounts:
        if arguments.save:
            raise EscalationError("Nothing is saved. Give the role those privileges, and run init again.")
        _tell("Next: give the role those privileges, and run init again.")
    elif arguments.task:
        _tell(
            f"Next: copy the draft. Under Admin > Variables, add a Variable with the key {name}, and paste the draft "
            f"as its value. Then trigger this DAG again, with the command {check}"
        )
    elif arguments.save:
        _save(name, text, overwrite=arguments.overwrite)
        _tell(f"Saved as {source_of(name)}. Next: {command_line(name, check)}")
    else:
        _tell(f"Next: add --save, or edit this and store it as {source_of(name)}. Then run {command_line(name, check)}")
    return DONE


def _draft(arguments: Namespace) -> drafting.Draft:
    """Opens the site's database read-only, with no settings yet but its Connection, and drafts the rest."""
    given = drafting.Given(
        arguments.url,
        arguments.sender,
        arguments.timezone,
        arguments.application,
        arguments.example_link,
        arguments.user_table,
    )
    variable = {"accounts_conn_id": arguments.conn_id} if arguments.conn_id else {}
    settings = read_variable(variable, models={"unknown": Settings}, name=arguments.site)
    with open_site(
        settings, connections.airflow_host(arguments.site, settings.accounts_conn_id), read_only=True
    ) as site:
        return drafting.init(site, given)


def _tell_about(draft: drafting.Draft) -> None:
    """Prints what `init` has found, what the operator must do, and the GRANTs that the role needs."""
    print(file=sys.stderr)
    if draft.cannot_read_accounts:
        _tell("The Connection's role may not read the accounts yet, so this draft is incomplete.")
    else:
        _tell(draft.finding)
        _tell_notes(draft.notes)
    print(file=sys.stderr)
    if draft.is_superuser:
        _tell("The Connection's role is a superuser. A role of its own would need only this:")
    else:
        _tell("Have a DBA run:" if draft.grants else "The role needs no further GRANT.")
    print(*(f"    {grant}" for grant in draft.grants), "", sep="\n", file=sys.stderr)


def _tell_notes(notes: Notes) -> None:
    """Prints the notes of `init` under their headings, the most pressing first."""
    parts = {"Question": notes.questions, "To do": [*notes.to_do, PURGE_IS_OFF], "Good to know": notes.remarks}
    for heading, lines in parts.items():
        if lines:
            print(f"\n{heading}:", file=sys.stderr)
        for line in dict.fromkeys(lines):
            _tell(line, "  - ")


def _move_statements_to_a_file(draft: drafting.Draft, file: Path, *, overwrite: bool) -> None:
    """Writes the drafted SQL to the file, and makes the draft name that file in its place."""
    if not (statements := draft.variable.get("statements")):
        draft.notes.remarks.append("No file was written, because a ready-made application needs no statements.")
        return
    text = "\n".join(f"-- name: {name}\n" + "\n".join(lines) + ";\n" for name, lines in statements.items())
    try:
        if file.exists() and file.read_bytes() != text.encode() and not overwrite:
            raise EscalationError(f"The file {file} exists, so nothing is written or saved. --overwrite replaces it.")
        file.write_text(text, encoding="utf-8")
    except OSError as error:
        raise EscalationError(f"The file {file} cannot be written: {error.strerror}. Nothing is saved.") from None
    path = file.resolve()
    dags = connections.dags_folder().resolve()
    if path.is_relative_to(dags):
        draft.variable["statements"] = str(path.relative_to(dags))
    else:
        draft.variable["statements"] = str(path)
        draft.notes.to_do.append(
            f"Airflow's workers must find {path} too. If they run elsewhere, move it to the DAGs folder, and set "
            f"statements to {path.name}."
        )


def _save(name: str, text: str, *, overwrite: bool) -> None:
    """Stores the draft as the Variable, and makes sure that Airflow will really read it from there."""
    if connections.find_variable(name) not in (None, text) and not overwrite:
        raise EscalationError(f"Airflow already has {source_of(name)}, so nothing is saved. --overwrite replaces it.")
    try:
        internals.save_variable(name, text)
    except SQLAlchemyError:
        raise EscalationError("Airflow's own database cannot be written from here, so nothing is saved.") from None
    if connections.find_variable(name) != text:
        raise EscalationError(
            f"It is saved, but the environment or a secrets backend has {source_of(name)} too, and that one wins."
        )


def check(arguments: Namespace) -> int:
    """Runs the command `check`, which prints a line for each finding, and exits with 1 if any is an error."""
    levels = []

    def say(level: str, text: str, commands: Sequence[str] = ()) -> None:
        """Prints one finding, with any GRANT commands that would mend it, and counts it for the last line."""
        levels.append(level)
        words = one_line(f"{text} {ASK_A_DBA}" if commands else text)
        print(f"{level if level == 'ok' else level.upper():8}{words}", flush=True)
        if commands:
            print("", *commands, "", sep="\n    ")

    try:
        with reading(arguments) as site:
            if trial := try_settings(site, arguments):
                say("ok", trial)
            if stop := site.ledger.current_stop():
                say("warning", f"The site was stopped {stop}, so runs do nothing until you resume it.")
            for finding in checking.check(site, _custom_actions(arguments), arguments.example_link):
                say(*finding)
            if arguments.send_to:
                say(*checking.trial_mail(site, arguments.send_to, arguments.manager))
    except EscalationError as error:
        say("error", f"{error} Mend the Connection, or the server." if isinstance(error, Unreachable) else str(error))
    ending = "Nothing was written." if arguments.send_to else "Nothing was sent or written."
    print(f"\n{levels.count('error')} error(s), {levels.count('warning')} warning(s). {ending}")
    return NO if "error" in levels else DONE


def _custom_actions(arguments: Namespace) -> Collection[str] | None:
    """Returns the names of the DAG's own actions, so that `check` can spot a misspelt one. None means unknown."""
    if task := cast(Task | None, arguments.task):
        return task.known_actions
    with suppress(SQLAlchemyError, UnsupportedAirflow):  # A worker may have no access to Airflow's database.
        return status.custom_actions(arguments.site)
    return None
