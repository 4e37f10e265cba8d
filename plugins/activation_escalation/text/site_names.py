"""A site's full name is its DAG's id, its Variable, its schema, and the start of its locks and metrics."""

import re
from urllib.parse import quote, urlencode

from activation_escalation.text.cleaning import normalise

NAME = "activation_escalation"
"""This is the full name of the site that has no name of its own."""
DRY_RUN_SUFFIX = ".dry_run"
COMMANDS_SUFFIX = ".commands"
"""The ids of a site's other two DAGs are its full name with these endings."""


def full_name(site: str | None) -> str:
    """Returns the name of the site's DAG, Variable and schema, from the name that `build_dag(site=...)` was given.

    Raises ValueError for a name that would be too long for a PostgreSQL schema.
    """
    short = re.sub("[ -]", "_", normalise(site or ""))
    if not re.fullmatch("[a-z0-9_]{0,41}", short):
        raise ValueError("a site's name has up to 41 letters, digits and '_'")
    return f"{NAME}_{short}" if short else NAME


def short_name(name: str) -> str:
    """Returns the name that operators give as `--site`. It is empty for the site that has no name of its own."""
    return name.removeprefix(NAME).removeprefix("_")


def command_line(name: str, words: str) -> str:
    """Returns one of our commands as it is typed for the site with that full name, to quote it in advice."""
    return f"activation-escalation {words}" + (f" --site {short_name(name)}" if name != NAME else "")


def page_link(page: str, /, *parts: str, **query: object) -> str:
    """Returns the URL of a place under a site's page. It leaves out the parameters that are empty."""
    parameters = urlencode({key: value for key, value in query.items() if value})
    return f"{page}{'/'.join(quote(part, safe='') for part in parts)}{'?' if parameters else ''}{parameters}"
