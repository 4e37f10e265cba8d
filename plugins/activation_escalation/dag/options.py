"""A run's options, from its conf or else from the DAG's params."""

import re
from collections.abc import Mapping
from typing import Any

from activation_escalation.errors import SettingsError
from activation_escalation.text.cleaning import show, word


def option(context: Mapping[str, Any], name: str, default: object = None) -> object:
    """Returns one of the run's options.

    Its conf comes first, because Airflow can be set to keep that out of the params.
    """
    given = {key: value for key, value in (context["dag_run"].conf or {}).items() if _letters(key) == _letters(name)}
    if len(given) > 1:
        raise SettingsError(f"The run's conf has {name} twice, so nothing is done.")
    return next(iter(given.values())) if given else context["params"].get(name, default)


def _letters(key: str) -> str:
    """Returns only the key's letters, so that typing dry-run or dryRun does not make a real run."""
    return re.sub("[^a-z]", "", word(key))


def switch(context: Mapping[str, Any], name: str) -> bool:
    value = option(context, name, False)
    if word(value) not in ("true", "false"):
        raise SettingsError(f"The run's option {name} is {show(value)}, but it must be true or false.")
    return word(value) == "true"
