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
        """Returns the package's tables whose rows are deleted with the user."""
        return "registration_registrationprofile", "registration_supervisedregistrationprofile"

    def placeholders(self) -> dict[str, str]:
        """Adds the link's lifetime to the {placeholders} of our SQL statements."""
        return super().placeholders() | {"link_lifetime": interval(self.settings.link_lifetime)}

    def renews(self) -> bool:
        """Whether a reminder makes the link work again, by moving `date_joined`.

        Unless renew_links says otherwise, we do that only where link_lifetime is unknown, as the link may have expired.
        """
        settings = self.settings
        return settings.renew_links if "renew_links" in settings.model_fields_set else not settings.link_lifetime

    def link_life(self, manager: Manager) -> LinkLife:
        """Returns how long a link works, and whether that counts from the reminder or from the sign-up."""
        return LinkLife(self.settings.link_lifetime, self.renews())
