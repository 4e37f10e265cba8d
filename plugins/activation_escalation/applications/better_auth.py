"""better-auth, whose link is a signed token that names the address. It keeps no last login."""

import time
from collections.abc import Callable
from datetime import timedelta
from zoneinfo import ZoneInfo

from activation_escalation.database.statements import identifier, interval
from activation_escalation.model import Account, Manager
from activation_escalation.settings.fields import Boolean, Text
from activation_escalation.settings.variable import Zone
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.sql.catalog import column_like
from activation_escalation.stores.sql.ready_made import ReadyMade
from activation_escalation.stores.sql.references import look_up

USUAL_LIFETIME = timedelta(days=7)


class BetterAuth(ReadyMade):
    names = ("better-auth",)
    users_table = "user"
    marks = ("email", "emailVerified", "createdAt", "updatedAt")
    own_tables = ("account", "session")
    link_path = "/api/auth/verify-email?token={key}"
    notes = (
        "Links are signed: add a Connection better_auth_secret, of any type, with the site's secret as its password.",
    )

    class Options(ReadyMade.Options):
        stored_timezone: Zone = ZoneInfo("UTC")
        secret_conn_id: Text = "better_auth_secret"
        verification_required: Boolean = False

    settings: Options

    def words(self) -> dict[str, str]:
        # Drizzle's schema has the same columns in snake case.
        def spelt(column: str) -> str:
            return identifier(column_like(look_up(self.db, "account"), column) or column)

        resets = f"SELECT max({spelt('createdAt')}) FROM verification WHERE value = u.id::text"
        # Completing a password reset removes its row, and only the time of the new password is left to show it.
        new_password = f"(SELECT max({spelt('updatedAt')}) FROM account WHERE {spelt('userId')} = u.id)"
        has_session = f"EXISTS (SELECT FROM session WHERE {spelt('userId')} = u.id)"
        return super().words() | {
            **{mark: self.present(mark)[0] for mark in self.marks},
            **{column: spelt(column) for column in ("userId", "providerId")},
            "username": self.first_of("username", "email"),
            "name": self.first_of("name"),
            "link_lifetime": interval(self.link_life().lasts),
            "asked_at": f"greatest(({resets}), {new_password})" if self.has_table("verification") else new_password,
            "has_session": has_session if self.has_table("session") else "false",
            "is_admin": self.any_of("::text LIKE '%admin%'", "role"),
            "is_banned": self.any_of("", "banned"),
            "has_other_proof": self.any_of("", "isAnonymous", "phoneNumberVerified", "twoFactorEnabled"),
        }

    def looks_like_a_member(self) -> str:
        return "better-auth keeps no last login"

    def link_life(self, manager: Manager | None = None) -> LinkLife:
        return LinkLife(self.settings.link_lifetime or USUAL_LIFETIME, is_renewed=True)

    def key_maker(self) -> Callable[[Account], str]:
        import jwt

        secret = self.host.find_credentials(self.settings.secret_conn_id).secret("better-auth's secret")
        seconds = int((self.settings.link_lifetime or USUAL_LIFETIME).total_seconds())

        def key(account: Account) -> str:
            now = int(time.time())
            claims = {"email": account.key.strip().lower(), "userId": account.id, "iat": now, "exp": now + seconds}
            return jwt.encode(claims, secret, "HS256")

        return key
