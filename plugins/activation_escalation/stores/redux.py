"""django-registration-redux, whose links expire a fixed time after `date_joined`."""

from activation_escalation.model import Manager
from activation_escalation.statements import interval
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.django import DjangoStore
from activation_escalation.stores.sql.contract import Statements


class RegistrationStore(DjangoStore):
    file = "redux.sql"
    own_tables = ("registration_registrationprofile", "registration_supervisedregistrationprofile")
    if_missing = " That name means django-registration-redux: the package django-registration adds no table."
    reads = DjangoStore.reads | {"renew_links"}

    def _words(self) -> dict[str, str]:
        return super()._words() | {"link_lifetime": interval(self.settings.link_lifetime)}

    def _read_statements(self) -> tuple[Statements, str]:
        statements, source = super()._read_statements()
        settings = self.settings
        renews = settings.renew_links if "renew_links" in settings.model_fields_set else not settings.link_lifetime
        return {name: body for name, body in statements.items() if renews or name != "renew"}, source

    def link_life(self, manager: Manager) -> LinkLife:
        return LinkLife(self.settings.link_lifetime, self.renews_links)
