"""django-allauth, whose links are signed, or stored, or not links at all but codes."""

import time
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import cached_property

import psycopg

from activation_escalation.addresses import Mailbox
from activation_escalation.database import array
from activation_escalation.errors import SettingsError
from activation_escalation.mail.message import OwnMail, fill_link
from activation_escalation.model import Finding, Manager
from activation_escalation.statements import interval
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.django import DjangoStore
from activation_escalation.stores.locking import TableLocks
from activation_escalation.stores.sql.contract import Statements
from activation_escalation.stores.sql.signing import django_secret, sign

_SOCIAL = "socialaccount_socialaccount"
_NEWEST_HAVE_KEYS = """
    SELECT EXISTS (SELECT FROM account_emailconfirmation WHERE email_address_id = address.id)
    FROM account_emailaddress address WHERE NOT verified ORDER BY id DESC LIMIT 20
"""
_NO_LINK = {
    "code": "With link_mode code the site has no link to mail: set resend_after and min_notice to off.",
    "unclear": "Some of the newest sign-ups have a stored key and some do not, so a link might be dead: set link_mode "
    "to stored if ACCOUNT_EMAIL_CONFIRMATION_HMAC is False, and otherwise to signed.",
}


class AllauthStore(DjangoStore):
    file = "allauth.sql"
    own_tables = ("account_emailaddress", "account_emailconfirmation")
    reads = DjangoStore.reads | {"secret_conn_id", "signing_salt", "link_mode"}

    @cached_property
    def _mode(self) -> str:
        if self.settings.link_mode != "auto":
            return self.settings.link_mode
        try:
            have_keys = [has_key for (has_key,) in self.db.run(_NEWEST_HAVE_KEYS)]
        except psycopg.errors.InsufficientPrivilege:  # Then the statements fail too, and name all that any mode needs.
            return "stored"
        return "signed" if not any(have_keys) else "stored" if have_keys[0] else "unclear"

    def link_life(self, manager: Manager | None = None) -> LinkLife:
        return LinkLife(self.settings.link_lifetime or timedelta(days=3), is_renewed=True)

    def _words(self) -> dict[str, str]:
        words = super()._words()
        social = f"EXISTS (SELECT FROM {_SOCIAL} WHERE user_id = u.{words['id']})"
        return words | {
            "is_social": social if self._has_table(_SOCIAL) else "false",
            "key": "stored.key" if self._mode == "stored" else "address.id",
            "link_lifetime": interval(self.link_life().lasts),
        }

    def _read_statements(self) -> tuple[Statements, str]:
        statements, source = super()._read_statements()
        return {name: body for name, body in statements.items() if self._mode == "stored" or name != "renew"}, source

    def _commands(self) -> list[str]:
        return super()._commands() + ([f"LOCK TABLE {_SOCIAL}"] if self._has_table(_SOCIAL) else [])

    @cached_property
    def _table_locks(self) -> TableLocks:
        return TableLocks(self.db, [_SOCIAL] if self._has_table(_SOCIAL) else [])

    def shut_out_writers(self) -> None:
        # Django's foreign keys are deferred, so a social login being added has not locked the user yet.
        self._table_locks.take()

    def members_addresses(self, addresses: Sequence[str]) -> set[str]:
        query = "SELECT lower(email) FROM account_emailaddress WHERE verified AND lower(email) = ANY(%(all)s::text[])"
        return {address for (address,) in self.db.run(query, all=array(addresses))}

    def own_mail(self, manager: Manager, sender: Mailbox | None, url: str, *, with_content: bool) -> OwnMail:
        if self._mode in _NO_LINK:
            raise SettingsError(_NO_LINK[self._mode])
        if self._mode == "stored":
            return super().own_mail(manager, sender, url, with_content=with_content)
        secret = django_secret(self.db, self.find_credentials(self.settings.secret_conn_id))
        salt = self.settings.signing_salt or "account"
        return OwnMail(lambda account: fill_link(url, account, sign(account.key, salt, secret, int(time.time()))))

    def inspect(self) -> Iterator[Finding]:
        yield from super().inspect()
        if self._mode == "signed":
            yield Finding(
                "ok",
                f"Links are signed, with the salt '{self.settings.signing_salt or 'account'}'. If the site sets "
                "ACCOUNT_SALT, give it as signing_salt. A site that verifies by code has no link.",
            )
        elif self._mode == "stored":
            yield Finding("ok", "Links carry the keys that allauth stores, and a reminder renews them.")
        verified = f"{self._users.name} u JOIN account_emailaddress a ON user_id = u.{self._words()['id']} AND verified"
        share = self.db.value(f"SELECT avg((last_login IS NULL)::int) FROM {verified}")
        if share and share > 0.5 and not self.settings.hold_when:
            yield Finding(
                "warning",
                f"{share:.0%} of the verified users have no last_login, as behind a token API, so an unverified "
                "member looks like an abandoned sign-up and would be purged: hold such users with hold_when.",
            )
