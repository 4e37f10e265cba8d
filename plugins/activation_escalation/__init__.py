"""Remind accounts that were never activated, then remove them.

The names below are the whole public Python interface. They load on first use, so that the command
line starts without Airflow.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from activation_escalation.actions.custom import Action, Context
    from activation_escalation.actions.webhook import Webhook
    from activation_escalation.dag.factory import build_dag
    from activation_escalation.model import Account

__all__ = ["Account", "Action", "Context", "Webhook", "build_dag"]

_MODULES = {
    "Account": "model",
    "Action": "actions.custom",
    "Context": "actions.custom",
    "Webhook": "actions.webhook",
    "build_dag": "dag.factory",
}


def __getattr__(name: str) -> object:
    """Imports a public name when it is first used, so that the command line starts without loading Airflow."""
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
