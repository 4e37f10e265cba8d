"""One application's database, with its settings, store and ledger."""

import logging
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from functools import cached_property, partial

import psycopg

from activation_escalation.addresses import Mailbox, parse_mailbox
from activation_escalation.cleaning import keyed, show, word
from activation_escalation.database import Connection, Database, explained
from activation_escalation.errors import EscalationError, SettingsError
from activation_escalation.ledger import records
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.ledger.settings_table import SettingsTable
from activation_escalation.mail.compose import Composer
from activation_escalation.mail.server import MailServer
from activation_escalation.model import FindCredentials, Manager
from activation_escalation.pooling import own_session
from activation_escalation.settings.policy import TABLE, Policy, ResolvedPolicy, resolve
from activation_escalation.settings.variable import FOR_SOME_APPLICATIONS, SOURCE, Settings
from activation_escalation.stores.allauth import AllauthStore
from activation_escalation.stores.base import Store
from activation_escalation.stores.matrix.store import MatrixStore
from activation_escalation.stores.redux import RegistrationStore
from activation_escalation.stores.sql.store import SqlStore

log = logging.getLogger("activation_escalation")

_STORES: dict[str, type[Store]] = {
    "matrix": MatrixStore,
    "sql": SqlStore,
    "django-registration": RegistrationStore,
    "django-registration-redux": RegistrationStore,
    "django-allauth": AllauthStore,
}


class Site:
    def __init__(self, db: Database, settings: Settings, find_credentials: FindCredentials, run_id: str) -> None:
        self.db = db
        self.settings = settings
        self.find_credentials = find_credentials
        self.ledger = Ledger(db, run_id)

    @cached_property
    def store(self) -> Store:
        return _STORES[self.settings.application](self.db, self.settings, self.find_credentials)

    @contextmanager
    def failure_is_ours(self, manager_id: str) -> Iterator[None]:
        """A run that cannot get as far as its reminders has failed to send them."""
        try:
            yield
        except (EscalationError, psycopg.Error):
            if not self.db.is_read_only:
                with suppress(psycopg.Error):  # Without a ledger there is nobody to be unfair to yet.
                    self.ledger.note_mail_failure(manager_id)
            raise

    @cached_property
    def settings_table(self) -> SettingsTable:
        return SettingsTable(self.ledger)

    @cached_property
    def managers(self) -> dict[str, Manager]:
        """By id, skipped ones too."""
        return {manager.id: manager for manager in self.store.managers()}

    @property
    def active_managers(self) -> list[Manager]:
        return [manager for manager in self.managers.values() if not manager.skipped]

    def policy(self, manager: Manager, known_actions: Collection[str] | None = None) -> ResolvedPolicy:
        return resolve(manager, self.settings, self.settings_table.row(manager.id), known_actions)

    def local(self, moment: datetime) -> str:
        local = moment.astimezone(self.settings.timezone)
        return f"{local.isoformat(' ')[:19]} {local.tzname()}"

    def warnings(self) -> Iterator[str]:
        """Settings that do nothing, and trash that nothing empties."""
        yield from self._stray_entries()
        yield from self._unread_settings()
        for manager_id, count in records.trash_by_manager(self.ledger).items():
            manager = self.managers.get(manager_id)
            if reason := manager.skipped if manager else "it does not exist any more":
                yield (
                    f"{count} account(s) stay in our trash, and keep their names, while the manager "
                    f"{manager or show(manager_id)} is skipped, because {reason}."
                )

    def _unread_settings(self) -> Iterator[str]:
        keys = set(self.settings.model_fields_set)
        for section in (self.settings.defaults, *self.settings.managers.values()):
            with suppress(ValueError):  # Its manager's own task names that fault.
                keys.update(keyed(section))
        keys |= self.settings_table.keys_in_use
        for key in sorted(keys & FOR_SOME_APPLICATIONS - self.store.reads):
            yield f"The application {self.settings.application} does not read the setting {key}, so it does nothing."

    def _stray_entries(self) -> Iterator[str]:
        known = set(map(word, self.managers))
        for source, ids in ((SOURCE, set(self.settings.managers)), (TABLE, self.settings_table.manager_ids)):
            for stray in sorted(ids - known):
                yield f"There is no manager {show(stray)}, so its entry in {source} does nothing: check the id."

    def mail_server(self) -> MailServer:
        return MailServer(self.find_credentials(self.settings.smtp_conn_id))

    def composer(self, manager: Manager, policy: Policy, server: MailServer | None) -> Composer:
        sender = self.settings.sender or self._sender_of(server)
        url = policy.activation_url or self.settings.activation_url
        own = self.store.own_mail(manager, sender, url, with_content=not policy.template)
        return Composer(manager, own, policy.template, sender, self.settings)

    def _sender_of(self, server: MailServer | None) -> Mailbox | None:
        try:
            return parse_mailbox(server.from_email) if server and server.from_email else None
        except ValueError as error:
            raise SettingsError(f"The from_email of the {server} is refused: {error}.") from None


@contextmanager
def open_site(
    settings: Settings,
    connect: Callable[[str], Connection],
    find_credentials: FindCredentials,
    *,
    run_id: str = "",
    read_only: bool = False,
) -> Iterator[Site]:
    """Closing the connection is what frees our locks, so a killed process leaves none."""
    with explained(conn_id := settings.accounts_conn_id):
        connection = connect(conn_id)
        with closing(connection), own_session(connection, partial(connect, conn_id), conn_id):
            yield Site(Database(connection, read_only=read_only), settings, find_credentials, run_id)
