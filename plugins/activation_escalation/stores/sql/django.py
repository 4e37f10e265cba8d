"""The two Django applications: ready-made statements, fitted to the site's user table."""

import time
from collections.abc import Sequence
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from activation_escalation.addresses import Mailbox
from activation_escalation.database import array
from activation_escalation.errors import SettingsError
from activation_escalation.mail.message import OwnMail
from activation_escalation.model import Manager
from activation_escalation.statements import identifier, parse
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.locking import TableLocks
from activation_escalation.stores.sql.contract import Statements
from activation_escalation.stores.sql.references import References, find_table
from activation_escalation.stores.sql.signing import is_signed_with, sign
from activation_escalation.stores.sql.store import SqlStore

_SOCIAL = "socialaccount_socialaccount"


class DjangoStore(SqlStore):
    file: str
    own_tables: tuple[str, ...]
    usual_lifetime: timedelta | None = None

    @property
    def _renews(self) -> bool:
        return True

    def link_life(self, manager: Manager) -> LinkLife:
        return LinkLife(self.settings.link_lifetime or self.usual_lifetime, self._renews)

    @cached_property
    def _users(self) -> Any:
        return find_table(self.db, self.settings.user_table or "auth_user")

    def _has_table(self, name: str) -> bool:
        return bool(self.db.value("SELECT to_regclass(%(name)s)", name=name))

    def _read_statements(self) -> tuple[Statements, str]:
        def present(*columns: str) -> list[str]:
            return [f"u.{column}" for column in columns if column in self._users.columns]

        user_id = identifier(self._users.primary_key[0])
        lifetime = self.settings.link_lifetime or self.usual_lifetime
        social = f"EXISTS (SELECT FROM {_SOCIAL} WHERE user_id = u.{user_id})"
        text = Path(__file__).with_name(self.file).read_text(encoding="utf-8")
        text = text.format(
            users=self._users.name,
            id=user_id,
            username=[*present("username"), "u.email"][0],
            name=f"concat_ws(' ', {', '.join(present('first_name', 'last_name')) or 'NULL'})",
            is_staff=" OR ".join(present("is_staff", "is_superuser")) or "false",
            is_social=social if self._has_table(_SOCIAL) else "false",
            link_lifetime=f"interval '{lifetime.total_seconds()} seconds'" if lifetime else "NULL::interval",
        )
        source = f"the ready-made set for {self.settings.application}"
        statements = parse(text, source)
        if not self._renews:
            statements.pop("renew", None)
        return statements, source

    def _read_references(self) -> References:
        return References(self.db, self._users, self.settings.owned_tables, self.own_tables)


class RegistrationStore(DjangoStore):
    file = "registration.sql"
    own_tables = ("registration_registrationprofile", "registration_supervisedregistrationprofile")

    @property
    def _renews(self) -> bool:
        if "renew_links" in self.settings.model_fields_set:
            return self.settings.renew_links
        return not self.settings.link_lifetime


class AllauthStore(DjangoStore):
    file = "allauth.sql"
    own_tables = ("account_emailaddress", "account_emailconfirmation")
    usual_lifetime = timedelta(days=3)

    def members_addresses(self, addresses: Sequence[str]) -> set[str]:
        query = (
            "SELECT lower(email) FROM account_emailaddress WHERE verified AND lower(email) = ANY(%(wanted)s::text[])"
        )
        return {address for (address,) in self.db.run(query, wanted=array(addresses))}

    @cached_property
    def _table_locks(self) -> TableLocks:
        return TableLocks(self.db, [_SOCIAL] if self._has_table(_SOCIAL) else [])

    def shut_out_writers(self) -> None:
        # Django's foreign keys are deferred, so a social login being added has not locked the user yet.
        self._table_locks.take()

    def own_mail(self, manager: Manager, sender: Mailbox | None, *, with_content: bool) -> OwnMail:
        secret = self._secret()
        return OwnMail(lambda account: self._link(account, sign(account.key, "account", secret, int(time.time()))))

    def _secret(self) -> str:
        conn_id = self.settings.secret_conn_id
        if not (secret := self.find_credentials(conn_id).password.strip()):
            raise SettingsError(f"The Connection '{conn_id}' needs Django's SECRET_KEY as its password.")
        # With the wrong secret every link would be dead. The site's live sessions show which is right.
        query = "SELECT session_data FROM django_session WHERE expire_date > now() ORDER BY expire_date DESC LIMIT 20"
        readable = self.db.value("SELECT has_table_privilege(to_regclass('django_session'), 'SELECT')")
        sessions = [data for (data,) in self.db.run(query)] if readable else []
        salt = "django.contrib.sessions.SessionStore"
        if sessions and not any(is_signed_with(data, salt, secret) for data in sessions):
            raise SettingsError(
                f"The password of the Connection '{conn_id}' is not the SECRET_KEY that signed the site's "
                "sessions, so every mailed link would be dead."
            )
        return secret
