"""One application's database, with its settings, store and ledger."""

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from datetime import datetime
from functools import cached_property, partial
from typing import Any

import psycopg

from activation_escalation.applications.known import APPLICATIONS
from activation_escalation.database.pooling import own_session
from activation_escalation.database.session import Database, explaining_errors
from activation_escalation.errors import NotFound, SettingsChanged, SettingsError, SiteStopped
from activation_escalation.ledger import records, totals
from activation_escalation.ledger.ledger import Ledger
from activation_escalation.ledger.plan_table import PlanTable
from activation_escalation.ledger.settings_table import SettingsTable
from activation_escalation.mail.channel import ApiChannel, Channel, SmtpChannel
from activation_escalation.mail.compose import Composer
from activation_escalation.mail.server import MailServer
from activation_escalation.mail.site_api import SiteApi
from activation_escalation.model import Host, Manager
from activation_escalation.settings.fields import BadSetting, read_section
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.precedence import TABLE, TRIAL, ResolvedPolicy, resolve
from activation_escalation.settings.request import Request
from activation_escalation.settings.variable import Settings
from activation_escalation.stores.base import Store
from activation_escalation.text.addresses import Mailbox, parse_mailbox
from activation_escalation.text.cleaning import did_you_mean, normalise, quoted
from activation_escalation.text.site_names import page_link

log = logging.getLogger("activation_escalation")


class Site:
    """A site is an open database with its settings. A dry run, the page and `check` get a read-only one."""

    def __init__(self, db: Database, settings: Settings, host: Host, run_id: str) -> None:
        """Joins an open database with the site's settings. `run_id` is what the ledger records as the doer."""
        self.db = db
        self.settings = settings
        self.host = host
        self.ledger = Ledger(db, run_id)
        self.is_draft = False
        """`init` is trying settings, for which the role need not have the right to write yet."""
        self._trials: dict[str, Mapping[str, Any]] = {}
        """This has the settings that `--set` tries out, by the id of the manager."""

    @cached_property
    def store(self) -> Store:
        """Opens the application's store, through which we read and change its accounts.

        Raises if the Variable is refused.
        """
        if self.settings.problem:
            raise SettingsError(self.settings.problem)
        return APPLICATIONS[self.settings.application](self.db, self.settings, self.host, is_draft=self.is_draft).open()

    def begin_run(self) -> None:
        """Does the housekeeping that comes once in each run: it upgrades our tables, and forgets old rows."""
        # This opens the application's store, which raises for a wrong set-up before anything is written.
        for warning in self.warnings():
            log.warning("%s", warning)
        if self.db.is_read_only:
            return
        self.ledger.create()
        totals.add_up(self.ledger, self.settings.timezone)  # The monthly totals must have the rows that we forget.
        for manager in self.managers.values():
            if manager.skipped:  # Its links may not work meanwhile, so its accounts get `grace` when it returns.
                PlanTable(self.ledger, manager.id).note_that_nobody_can_activate()
        self.ledger.forget_departed(self.managers.values(), self._erased)

    def _erased(self, ids: list[str]) -> set[str]:
        """Returns those of the ids whose accounts no longer exist, so that our rows about them may go."""
        with suppress(psycopg.DataError):  # Ids from before a change of the statements may not suit the key's type.
            return self.store.finder.erased(ids)
        return set()

    def raise_if_stopped(self) -> None:
        """Raises if an operator has stopped the site. Each step asks this before each mail, batch or action."""
        if stop := self.ledger.current_stop():
            raise SiteStopped(f"the site has been stopped {stop}")

    def page(self, *parts: str, **query: object) -> str:
        """Returns the URL of a place on this site's page, for a log line or a message."""
        return page_link(self.host.page, *parts, **query)

    def raise_if_settings_changed(self, manager: Manager) -> None:
        """Raises if the manager's settings have changed since the task began, so that no purge goes on by old ones."""
        if (
            self.host.variable_has_changed()
            or SettingsTable(self.ledger).texts(manager.id) != self.settings_table.texts(manager.id)
            or manager not in self.store.finder.managers()
        ):
            raise SettingsChanged("its settings have just changed")

    @cached_property
    def settings_table(self) -> SettingsTable:
        """Returns the table of the managers' settings, as it was when this task first read it."""
        return SettingsTable(self.ledger)

    @cached_property
    def managers(self) -> dict[str, Manager]:
        """Returns all managers by their ids, also those that are skipped."""
        return {manager.id: manager for manager in self.store.finder.managers()}

    @property
    def active_managers(self) -> list[Manager]:
        """Returns the managers that take part in runs."""
        return [manager for manager in self.managers.values() if not manager.skipped]

    def manager(self, manager_id: str) -> Manager:
        """Finds the manager whose id an operator has typed. Raises NotFound, with a suggestion."""
        for manager in self.active_managers:
            if normalise(manager.id) == normalise(manager_id):
                return manager
        ids = [manager.id for manager in self.active_managers]
        raise NotFound(
            f"No manager {quoted(manager_id)} takes part in runs; {did_you_mean(manager_id, ids[:20]).rstrip('?')}."
        )

    def policy(self, manager: Manager, known_actions: Collection[str] | None = None) -> ResolvedPolicy:
        """Returns the settings in force for the manager, and where each comes from."""
        return self.resolve(manager, self.settings_table.row(manager.id), known_actions)

    def try_out(self, managers: Iterable[Manager], values: Mapping[str, Any]) -> None:
        """Applies the values of `--set` to these managers, for as long as the site is open. Nothing is saved."""
        read_section(self.settings.policy_model, values, TRIAL)
        self._trials = {manager.id: values for manager in managers}

    def resolve(
        self, manager: Manager, row: Mapping[str, Any], known_actions: Collection[str] | None
    ) -> ResolvedPolicy:
        """Works out the manager's settings with that row of the settings table.

        It refuses `purge_after` on a site whose members could be taken for abandoned sign-ups.
        """
        resolved = resolve(manager, self.settings, row, known_actions, self._trials.get(manager.id))
        if resolved.policy.purge_after and self.store.purge_refusal:
            value = resolved.policy.describe("purge_after")
            source = resolved.sources["purge_after"]
            raise BadSetting("purge_after", value, source, self.store.purge_refusal)
        return resolved

    def local(self, moment: datetime) -> str:
        """Writes a time in the site's time zone, as the logs and the page show it."""
        local = moment.astimezone(self.settings.timezone)
        return f"{local.isoformat(' ')[:19]} {local.tzname()}"

    def warnings(self) -> Iterator[str]:
        """Yields a warning for each setting that does nothing, and for any trash that no run will empty."""
        yield from self._stray_entries()
        for key in self.settings.unread_keys(self.settings_table.keys_in_use):
            yield f"The application {self.settings.application} does not read the setting {key}, so it does nothing."
        for manager_id, count in records.trash_by_manager(self.ledger).items():
            manager = self.managers.get(manager_id)
            if reason := manager.skipped if manager else "it does not exist any more":
                yield (
                    f"{count} account(s) stay in our trash, and keep their names, while the manager "
                    f"{manager or quoted(manager_id)} is skipped, because {reason}."
                )

    def _stray_entries(self) -> Iterator[str]:
        """Yields a warning for each entry in the settings that names a manager which does not exist."""
        known = set(map(normalise, self.managers))
        for source, ids in (
            (self.settings.source, set(self.settings.managers)),
            (TABLE, self.settings_table.manager_ids),
        ):
            for stray in sorted(ids - known):
                yield f"There is no manager {quoted(stray)}, so its entry in {source} does nothing: check the id."

    def mail_server(self) -> MailServer:
        """Returns the mail server that the SMTP Connection describes. It does not connect yet."""
        return MailServer(self.host.find_credentials(self.settings.smtp_conn_id))

    def mail_server_if_any(self) -> MailServer | None:
        """Returns the mail server, or None if its Connection is missing or wrong, for callers that can do without."""
        with suppress(SettingsError):
            return self.mail_server()
        return None

    def api(self, request: Request) -> SiteApi:
        """Returns a client for one of the site's requests, with the credentials of its Connection."""
        return SiteApi(request, self.host.find_credentials(request.conn_id))

    def channels(self, manager: Manager, policy: Policy) -> Callable[[], Channel]:
        """Returns a function that opens one way to send reminders, for each thread: the site's API, or else SMTP."""
        if request := self.settings.resend_request:
            # Airflow's look-up is not safe in threads, so it happens here.
            credentials = self.host.find_credentials(request.conn_id)
            return lambda: ApiChannel(SiteApi(request, credentials))
        server = self.mail_server()
        return partial(SmtpChannel, self.composer(manager, policy, server), server)

    def composer(self, manager: Manager, policy: Policy, server: MailServer | None) -> Composer:
        """Returns what writes the manager's reminders, from its template or from the application's own mail."""
        sender = self.sender(server)
        own = self.store.mailing.application_mail(manager, policy, sender)
        return Composer(manager, own, policy, sender, self.settings)

    def sender(self, server: MailServer | None) -> Mailbox | None:
        """Returns the reminders' From address: the setting sender, or else the SMTP Connection's from_email."""
        if self.settings.sender:
            return self.settings.sender
        try:
            return parse_mailbox(server.from_email) if server and server.from_email else None
        except ValueError as error:
            raise SettingsError(f"The from_email of the {server} is refused: {error}.") from None


@contextmanager
def open_site(settings: Settings, host: Host, *, run_id: str = "", read_only: bool = False) -> Iterator[Site]:
    """Connects to the site. Closing the connection is what frees our locks, so a killed process leaves none."""
    conn_id = settings.accounts_conn_id
    with explaining_errors(conn_id):
        connection = host.connect(conn_id)
        with closing(connection), own_session(connection, partial(host.connect, conn_id), conn_id):
            yield Site(Database(connection, read_only=read_only, schema=settings.full_name), settings, host, run_id)
