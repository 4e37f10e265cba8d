"""A run's options, from its conf or else from the DAG's params."""

import re
from collections.abc import Mapping
from typing import Any

from activation_escalation.errors import SettingsError
from activation_escalation.text.cleaning import normalise, quoted


def option(context: Mapping[str, Any], name: str, default: object = None) -> object:
    """Returns an option that the run was triggered with, or else the DAG's param of that name.

    The run's conf comes first, because Airflow can be set to keep it out of the params.
    """
    given = {key: value for key, value in (context["dag_run"].conf or {}).items() if _letters(key) == _letters(name)}
    if len(given) > 1:
        raise SettingsError(f"The run's conf has {name} twice, so nothing is done.")
    return next(iter(given.values())) if given else context["params"].get(name, default)


def _letters(key: str) -> str:
    """Returns only the key's letters, so that typing dry-run or dryRun does not make a real run."""
    return re.sub("[^a-z]", "", normalise(key))


def yes_or_no_option(context: Mapping[str, Any], name: str) -> bool:
    """Returns a run's option that is true or false. Anything else is refused, so that a typo never makes a real run."""
    value = option(context, name, False)
    if normalise(value) not in ("true", "false"):
        raise SettingsError(f"The run's option {name} is {quoted(value)}, but it must be true or false.")
    return normalise(value) == "true"
