"""The one list of applications."""

from collections.abc import Mapping
from typing import Any

from activation_escalation.settings.variable import Settings, read_variable
from activation_escalation.stores.allauth import Allauth
from activation_escalation.stores.matrix.application import Matrix
from activation_escalation.stores.redux import Redux
from activation_escalation.stores.sql.application import OwnSql

APPLICATIONS = {name: each for each in (Matrix, OwnSql, Redux, Allauth) for name in each.names}


def read_settings(variable: str | Mapping[str, Any]) -> Settings:
    return read_variable(variable, {name: each.Options for name, each in APPLICATIONS.items()})
