"""django-registration-redux, whose links expire a fixed time after `date_joined`."""

from collections.abc import Sequence

from activation_escalation.applications.django import Django
from activation_escalation.database.statements import interval
from activation_escalation.model import Manager
from activation_escalation.settings.fields import Boolean
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.sql.catalog import Table


class Redux(Django):
    names = ("django-registration-redux", "django-registration")
    if_missing = " That name means django-registration-redux: the other package is django-registration-hmac."
    link_path = "/accounts/activate/{key}/"
    notes = ("Give ACCOUNT_ACTIVATION_DAYS as link_lifetime, with renew_links true, so that the mail can say it.",)

    class Options(Django.Options):
        renew_links: Boolean = False

    settings: Options

    @classmethod
    def own_tables(cls, users: Table) -> Sequence[str]:
        return "registration_registrationprofile", "registration_supervisedregistrationprofile"

    def placeholders(self) -> dict[str, str]:
        return super().placeholders() | {"link_lifetime": interval(self.settings.link_lifetime)}

    def renews(self) -> bool:
        settings = self.settings
        return settings.renew_links if "renew_links" in settings.model_fields_set else not settings.link_lifetime

    def link_life(self, manager: Manager) -> LinkLife:
        return LinkLife(self.settings.link_lifetime, self.renews())
