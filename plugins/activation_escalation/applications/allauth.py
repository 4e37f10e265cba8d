"""django-allauth, whose links are signed, or stored, or not links at all but codes."""

import time
from collections.abc import Callable, Iterator, Sequence
from datetime import timedelta
from functools import cached_property
from typing import Annotated, Any

import psycopg
from pydantic import PlainValidator

from activation_escalation.applications.django import (
    SECRET_NOTE,
    Django,
    Signed,
    django_secret,
    sign,
    signed_value,
    verify_signature,
)
from activation_escalation.database.session import Database, array_literal
from activation_escalation.database.statements import interval
from activation_escalation.errors import DeadLink, SettingsError
from activation_escalation.model import Account, Finding, Manager
from activation_escalation.settings.fields import Text, one_of
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.sql.catalog import Table
from activation_escalation.text.links import ExampleLink

SHORTEST_KEY = 40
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


def _mode_of(token: str) -> str:
    """Tells from an example link's token whether the site signs its links or stores them, as ours must match."""
    return "signed" if signed_value(token) else "stored"


class Allauth(Django):
    names = ("django-allauth",)
    link_path = "/accounts/confirm-email/{key}/"
    notes = (SECRET_NOTE,)

    class Options(Signed):
        signing_salt: Text = "account"
        link_mode: Annotated[str, PlainValidator(one_of("auto", "signed", "stored", "code"))] = "auto"

    settings: Options

    @classmethod
    def own_tables(cls, users: Table) -> Sequence[str]:
        """Returns allauth's tables whose rows are deleted with the user."""
        return "account_emailaddress", "account_emailconfirmation"

    @classmethod
    def settings_from_example(cls, example: ExampleLink, db: Database, users: Table) -> dict[str, Any]:
        """Returns the setting link_mode for `init`, as the example link shows it."""
        return {"link_mode": _mode_of(example.tokens[0])}

    def key_in(self, token: str) -> str:
        """Returns the value by which we find an example link's account: the stored key, or the id that is signed.

        Raises DeadLink if the link is of another kind, signed or stored, than the one that we would mail.
        """
        if len(token) < SHORTEST_KEY:  # The caller tries every part of the link, and this one will match no account.
            return token
        mode = _mode_of(token)
        # Our guess of "stored" turns wrong once the site clears old keys away, so that must be in the setting.
        our_mode = self._mode if mode == "signed" else self.settings.link_mode
        if our_mode != mode:
            raise DeadLink(f"The example link has a {mode} key, so our links could be dead: set link_mode to {mode}.")
        return signed_value(token) or token

    def verify_key(self, token: str) -> None:
        """Raises DeadLink if the example link is signed with another secret or salt than ours."""
        if self._mode == "signed":
            verify_signature(
                token, self.settings.signing_salt, self.host.find_credentials(self.settings.secret_conn_id)
            )

    @cached_property
    def _mode(self) -> str:
        """Returns how the site makes its links: as link_mode says, or for "auto" as the newest sign-ups show.

        If none has a stored key, links are "signed". If the very newest has one, they are "stored". Otherwise it is
        "unclear".
        """
        if self.settings.link_mode != "auto":
            return self.settings.link_mode
        try:
            have_keys = [has_key for (has_key,) in self.db.run(_NEWEST_HAVE_KEYS)]
        except psycopg.errors.InsufficientPrivilege:  # Then the statements fail too, and name all that any mode needs.
            return "stored"
        if not any(have_keys):
            return "signed"
        return "stored" if have_keys[0] else "unclear"

    def link_life(self, manager: Manager | None = None) -> LinkLife:
        """Returns how long a link works from its reminder: link_lifetime, or allauth's usual three days."""
        return LinkLife(self.settings.link_lifetime or timedelta(days=3), is_renewed=True)

    def placeholders(self) -> dict[str, str]:
        """Returns the SQL for each {placeholder} in our statements, fitted to this site's tables and links."""
        placeholders = super().placeholders()
        social = f"EXISTS (SELECT FROM {_SOCIAL} WHERE user_id = u.{placeholders['id']})"
        return placeholders | {
            "is_social": social if self.has_table(_SOCIAL) else "false",
            "key": "stored.key" if self._mode == "stored" else "address.id",
            "link_lifetime": interval(self.link_life().lasts),
        }

    def renews(self) -> bool:
        """Whether a reminder must renew the link.

        A signed one is made fresh for each mail, so only a stored one must.
        """
        return self._mode == "stored"

    def tables_to_lock(self) -> list[str]:
        """Returns the table of social logins, if there is one, which a purge must lock whole."""
        # Django's foreign keys are deferred, so a social login being added has not locked the user yet.
        return [_SOCIAL] if self.has_table(_SOCIAL) else []

    def members_addresses(self, addresses: Sequence[str], manager: Manager) -> set[str]:
        """Returns those of the addresses that some user has verified, so that no member is reminded."""
        query = "SELECT lower(email) FROM account_emailaddress WHERE verified AND lower(email) = ANY(%(all)s::text[])"
        return {address for (address,) in self.db.run(query, all=array_literal(addresses))}

    def key_maker(self) -> Callable[[Account], str]:
        """Returns the function that makes a link's token: the stored key, or one that we sign as allauth does."""
        if self._mode in _NO_LINK:
            raise SettingsError(_NO_LINK[self._mode])
        if self._mode == "stored":
            return super().key_maker()
        secret = django_secret(self.db, self.host.find_credentials(self.settings.secret_conn_id))
        return lambda account: sign(account.key, self.settings.signing_salt, secret, int(time.time()))

    def inspect(self) -> Iterator[Finding]:
        """Yields the lines of `check`, adds how links are made, and warns if most members have no last login."""
        yield from super().inspect()
        if self._mode == "signed":
            yield Finding(
                "ok",
                f"Links are signed, with the salt '{self.settings.signing_salt}'. If the site sets "
                "ACCOUNT_SALT, give it as signing_salt. A site that verifies by code has no link.",
            )
        elif self._mode == "stored":
            yield Finding("ok", "Links carry the keys that allauth stores, and a reminder renews them.")
        verified = (
            f"{self.users.name} u JOIN account_emailaddress a ON user_id = u.{self.placeholders()['id']} AND verified"
        )
        share = self.db.value(
            f"SELECT avg((last_login IS NULL)::int) FROM (SELECT last_login FROM {verified} LIMIT 1000) some_users"
        )
        if share and share > 0.5 and not self.settings.hold_when:
            yield Finding(
                "warning",
                f"{share:.0%} of the verified users have no last_login, as behind a token API, so an unverified "
                "member looks like an abandoned sign-up and would be purged: hold such users with hold_when.",
            )
