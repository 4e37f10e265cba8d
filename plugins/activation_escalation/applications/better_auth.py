"""better-auth, whose link is a signed token that names the address. It keeps no last login."""

import time
from collections.abc import Callable, Sequence
from datetime import timedelta
from zoneinfo import ZoneInfo

from activation_escalation.database.statements import identifier, interval
from activation_escalation.errors import DeadLink
from activation_escalation.model import Account, Manager
from activation_escalation.settings.fields import Boolean, Text
from activation_escalation.settings.variable import Zone
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.sql.catalog import Table
from activation_escalation.stores.sql.ready_made import ReadyMade

USUAL_LIFETIME = timedelta(days=7)


def _beside(users: Table, name: str) -> str:
    """Returns the name of another of better-auth's tables. With `usePlural`, all of them have plural names."""
    return f"{name}s" if users.bare_name == "users" else name


class BetterAuth(ReadyMade):
    names = ("better-auth",)
    users_tables = ("user", "users")
    required_columns = ("email", "emailVerified", "createdAt", "updatedAt")
    link_path = "/api/auth/verify-email?token={key}&callbackURL=/"
    notes = (
        "Links are signed: add a Connection better_auth_secret, of any type, with the site's secret as its password.",
    )

    class Options(ReadyMade.Options):
        stored_timezone: Zone = ZoneInfo("UTC")
        secret_conn_id: Text = "better_auth_secret"
        verification_required: Boolean = False

    settings: Options

    @classmethod
    def own_tables(cls, users: Table) -> Sequence[str]:
        """Returns better-auth's tables whose rows are deleted with the user."""
        return _beside(users, "account"), _beside(users, "session")

    def placeholders(self) -> dict[str, str]:
        """Returns the SQL for each {placeholder} in our statements, fitted to this site's tables and columns."""
        accounts, sessions, verifications = (
            _beside(self.users, name) for name in ("account", "session", "verification")
        )
        table = self.catalog.look_up(accounts)

        def spelt(column: str) -> str:
            """Returns the column's quoted name as this site spells it. Drizzle's schema has them in snake case."""
            return identifier((table and table.column_like(column)) or column)

        resets = f"SELECT max({spelt('createdAt')}) FROM {verifications} WHERE value = u.id::text"
        # Completing a password reset removes its row, and only the time of the new password is left to show it.
        new_password = f"(SELECT max({spelt('updatedAt')}) FROM {accounts} WHERE {spelt('userId')} = u.id)"
        has_session = f"EXISTS (SELECT FROM {sessions} WHERE {spelt('userId')} = u.id)"
        return super().placeholders() | {
            **{column: self.present(column)[0] for column in self.required_columns},
            **{column: spelt(column) for column in ("userId", "providerId")},
            "accounts": accounts,
            "username": self.first_of("username", "email"),
            "name": self.first_of("name"),
            "link_lifetime": interval(self.link_life().lasts),
            "asked_at": f"greatest(({resets}), {new_password})" if self.has_table(verifications) else new_password,
            "has_session": has_session if self.has_table(sessions) else "false",
            "has_other_proof": self.any_of("", "isAnonymous", "phoneNumberVerified", "twoFactorEnabled"),
        }

    def link_pattern(self, activation_url: str) -> str:
        """Adds a page to go on to after the click, because without one the site answers with raw JSON."""
        if "/verify-email?" in activation_url and "callbackURL=" not in activation_url:
            return f"{activation_url}&callbackURL=/"
        return activation_url

    def key_in(self, token: str) -> str:
        """Returns the address inside an example link's token, by which we find its account.

        better-auth stores no token, so an account's `key` is its address. Any other part of the link is returned as it
        is.
        """
        import jwt

        try:
            return str(jwt.decode(token, options={"verify_signature": False}).get("email"))
        except jwt.InvalidTokenError:
            return token

    def verify_key(self, token: str) -> None:
        """Raises DeadLink unless the example link was signed with the secret that we would sign with."""
        import jwt

        try:
            jwt.decode(token, self._secret, ["HS256"], options={"verify_exp": False, "verify_iat": False})
        except jwt.InvalidTokenError:
            raise DeadLink(
                "The example link was not signed with the password of the Connection "
                f"'{self.settings.secret_conn_id}', "
                "so our links would be dead. Compare it with the site's secret."
            ) from None

    @property
    def _secret(self) -> str:
        """Returns the secret with which the site signs its links, from an Airflow Connection."""
        return self.host.find_credentials(self.settings.secret_conn_id).secret("better-auth's secret")

    def why_members_look_pending(self) -> str:
        """Says why somebody who uses the site unverified would look like an abandoned sign-up here.

        The purge is therefore refused until the operator sets verification_required.
        """
        return "better-auth keeps no last login"

    def link_life(self, manager: Manager | None = None) -> LinkLife:
        """Returns how long a link that we sign works, counted from its reminder."""
        return LinkLife(self.settings.link_lifetime or USUAL_LIFETIME, is_renewed=True)

    def key_maker(self) -> Callable[[Account], str]:
        """Returns the function that signs a link's token as better-auth does.

        An account's `key` here is its address.
        """
        import jwt

        secret = self._secret
        seconds = int((self.settings.link_lifetime or USUAL_LIFETIME).total_seconds())

        def key(account: Account) -> str:
            """Signs a fresh token that names the account's address, and expires after the link's lifetime."""
            now = int(time.time())
            claims = {"email": account.key.strip().lower(), "userId": account.id, "iat": now, "exp": now + seconds}
            return jwt.encode(claims, secret, "HS256")

        return key
