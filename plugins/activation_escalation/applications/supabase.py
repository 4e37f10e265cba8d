"""Supabase Auth, whose link works for a set time after `confirmation_sent_at`."""

from datetime import timedelta

from activation_escalation.database.statements import interval
from activation_escalation.model import Manager
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.sql.ready_made import ReadyMade

_PARTS = ("one_time_tokens", "identities", "flow_state", "webauthn_challenges")
_SIGNS_OF_USE = ("sessions", "mfa_factors", "oauth_authorizations", "oauth_consents", "webauthn_credentials")


class Supabase(ReadyMade):
    names = ("supabase",)
    users_table = "auth.users"
    marks = ("email_confirmed_at", "confirmation_token", "confirmation_sent_at", "last_sign_in_at")
    own_tables = tuple(f"auth.{name}" for name in (*_PARTS, *_SIGNS_OF_USE))
    link_path = "/auth/v1/verify?token={key}&type=signup"
    notes = (
        "--url is the project's address, such as https://PROJECT.supabase.co. The role needs BYPASSRLS.",
        "Give the project's email OTP expiry as link_lifetime, unless it is a day.",
    )

    def words(self) -> dict[str, str]:
        rows = [
            f"EXISTS (SELECT FROM auth.{table} WHERE user_id = u.id)"
            for table in _SIGNS_OF_USE
            if self.has_table(f"auth.{table}")
        ]
        return super().words() | {
            "link_lifetime": interval(self.link_life().lasts),
            "is_other_kind": self.any_of(" IS TRUE", "is_anonymous", "is_sso_user"),
            "has_been_used": " OR ".join(rows) or "false",
        }

    def link_life(self, manager: Manager | None = None) -> LinkLife:
        return LinkLife(self.settings.link_lifetime or timedelta(days=1), is_renewed=True)
