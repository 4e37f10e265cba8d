"""What the commands share."""

import getpass
from argparse import Namespace
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager
from typing import NamedTuple

from activation_escalation.engine.site import Site
from activation_escalation.hosting import connections
from activation_escalation.model import Manager
from activation_escalation.settings.fields import read_keys
from activation_escalation.settings.precedence import TRIAL
from activation_escalation.text.cleaning import JsonObject, read_json

DONE = 0
NO = 1


class Task(NamedTuple):
    """A command that runs in the commands DAG finds this in `arguments.task`. In a shell, that is None."""

    user: str
    """This user of Airflow's has triggered the DAG."""
    known_actions: Collection[str] | None
    log_unmasked: Callable[[str], None]
    """This function logs a line with its addresses. They are cut from all that the command prints."""


def reading(arguments: Namespace, *, despite_errors: bool = False) -> AbstractContextManager[Site]:
    """Opens the site read-only, for a command that changes nothing.

    With `despite_errors`, refused settings do not stop it.
    """
    return connections.site(arguments.site, read_only=True, despite_errors=despite_errors)


def writing(arguments: Namespace, *, despite_errors: bool = False) -> AbstractContextManager[Site]:
    """Opens the site for a command that changes something, so that the ledger names who gave it.

    The name takes the place of a run's id. Its "@" is spelt out, because our tables keep no address.
    """
    who = f"commands DAG: {arguments.task.user}" if arguments.task else f"command line: {getpass.getuser()}"
    return connections.site(arguments.site, run_id=who.replace("@", " (at) "), despite_errors=despite_errors)


def chosen_managers(site: Site, arguments: Namespace) -> list[Manager]:
    """Returns the manager that --manager names, or else all that take part in runs."""
    return [site.manager(arguments.manager)] if arguments.manager else site.active_managers


def try_settings(site: Site, arguments: Namespace) -> str | None:
    """Applies the settings given with `--set` for this one command, and returns a sentence that says so, or None."""
    if not arguments.set:
        return None
    pairs = [(key, read_json(value, TRIAL) if value.startswith(("{", "[")) else value) for key, value in arguments.set]
    managers = chosen_managers(site, arguments)
    values = read_keys(JsonObject(pairs), TRIAL)
    site.try_out(managers, values)
    for manager in managers:
        site.policy(manager)  # Raises if the new values do not suit the others.
    return f"This is with {', '.join(values)} from --set, which is not saved."
