"""The one list of applications."""

from collections.abc import Mapping
from typing import Any

from activation_escalation.applications.allauth import Allauth
from activation_escalation.applications.better_auth import BetterAuth
from activation_escalation.applications.devise import Devise
from activation_escalation.applications.django_hmac import DjangoHmac
from activation_escalation.applications.matrix.application import Matrix
from activation_escalation.applications.redux import Redux
from activation_escalation.applications.supabase import Supabase
from activation_escalation.settings.variable import Settings, read_variable
from activation_escalation.stores.base import Application
from activation_escalation.stores.sql.application import OwnSql
from activation_escalation.text.site_names import NAME

KINDS: tuple[type[Application], ...] = (Matrix, Redux, Allauth, Supabase, BetterAuth, Devise, DjangoHmac, OwnSql)
"""The default comes first. `init` takes the first that it recognises, so the least certain come last."""
APPLICATIONS = {name: each for each in KINDS for name in each.names}


def read_settings(variable: str | Mapping[str, Any], name: str = NAME) -> Settings:
    """Reads and checks the Variable, with the keys of whichever application it names."""
    return read_variable(variable, {key: each.Options for key, each in APPLICATIONS.items()}, name)
