"""Supabase Auth, whose link works for a set time after `confirmation_sent_at`."""

from collections.abc import Iterator, Sequence
from datetime import timedelta

from activation_escalation.database.session import Database
from activation_escalation.database.statements import interval
from activation_escalation.errors import MissingPrivileges, SettingsError
from activation_escalation.model import Finding, Manager
from activation_escalation.stores.base import LinkLife, Recognition
from activation_escalation.stores.sql.catalog import Table
from activation_escalation.stores.sql.ready_made import ReadyMade
from activation_escalation.text.links import ExampleLink

_ALLOWANCE = "resend_request uses up the hourly allowance of mail that real sign-ups need"
_AS_POSTGRES = "Connect as postgres, because on Supabase that role cannot pass its privileges on to another."
_PARTS = ("one_time_tokens", "identities", "flow_state", "webauthn_challenges")
_SIGNS_OF_USE = ("sessions", "mfa_factors", "oauth_authorizations", "oauth_consents", "webauthn_credentials")


def _is_hosted(db: Database) -> bool:
    """Whether Supabase's own admin role owns the tables, so that no role of ours can be granted rights."""
    return bool(db.value("SELECT true FROM pg_tables WHERE schemaname = 'auth' AND tableowner = 'supabase_auth_admin'"))


class Supabase(ReadyMade):
    names = ("supabase",)
    users_tables = ("auth.users",)
    required_columns = ("email_confirmed_at", "confirmation_token", "confirmation_sent_at", "last_sign_in_at")
    link_path = "/auth/v1/verify?token={key}&type=signup"
    notes = (
        "Give the project's email OTP expiry as link_lifetime, unless it is an hour.",
        f"send_rate and max_reminders are low, because {_ALLOWANCE}. Over a mail server of your own, they can go.",
    )

    @classmethod
    def own_tables(cls, users: Table) -> Sequence[str]:
        """Returns Supabase's tables whose rows are deleted with the user."""
        return [f"auth.{name}" for name in (*_PARTS, *_SIGNS_OF_USE)]

    @classmethod
    def recognise(cls, db: Database, example: ExampleLink | None, user_table: str = "") -> Recognition | None:
        """Tells `init` whether this is Supabase.

        Its draft sends slowly, because Supabase allows little mail in an hour.
        """
        if found := super().recognise(db, example, user_table):
            found.settings |= {"send_rate": "1 per minute", "defaults": {"max_reminders": 10}}
            found.can_have_own_role = not _is_hosted(db)
            if not found.can_have_own_role:
                found.notes.to_do.append(_AS_POSTGRES)
            if not example:
                found.notes.to_do.append("--url is the project's address, such as https://PROJECT.supabase.co.")
        return found

    def refusal_for_lack_of(self, grants: Sequence[str]) -> SettingsError:
        """Returns the error for missing privileges.

        On hosted Supabase no GRANT helps, so it says to connect as postgres.
        """
        if _is_hosted(self.db):
            return SettingsError(f"{MissingPrivileges.PROBLEM} {_AS_POSTGRES}")
        return super().refusal_for_lack_of(grants)

    def inspect(self) -> Iterator[Finding]:
        """Also warns in `check` of a version of Supabase that we do not know, and of using up its allowance of mail."""
        yield from super().inspect()
        if self._tokens_have("link_token_hash") and not self.settings.resend_request:
            yield Finding(
                "warning",
                "We do not know this version of Supabase: its one_time_tokens has link_token_hash, which we do not "
                "set, so our links may be dead. Sign up, use the command remind, and try that link. If it fails, "
                "use resend_request.",
            )
        if self.settings.resend_request and not self.settings.send_rate:
            yield Finding(
                "warning",
                f"There is no send_rate, and {_ALLOWANCE}: set it to '1 per minute', and max_reminders to 10.",
            )

    def _tokens_have(self, column: str) -> bool:
        """Whether Supabase's table of tokens has that column, which depends on its version."""
        tokens = self.catalog.look_up("auth.one_time_tokens")
        return bool(tokens and column in tokens.columns)

    def placeholders(self) -> dict[str, str]:
        """Returns the SQL for each {placeholder} in our statements, fitted to this version of Supabase."""
        rows = [
            f"EXISTS (SELECT FROM auth.{table} WHERE user_id = u.id)"
            for table in _SIGNS_OF_USE
            if self.has_table(f"auth.{table}")
        ]
        lifetime = interval(self.link_life().lasts)
        expires = self._tokens_have("expires_at")
        return super().placeholders() | {
            "link_lifetime": lifetime,
            "expiry_column": ", expires_at" if expires else "",
            "expiry_value": f", now() + {lifetime}" if expires else "",
            "expiry_renewal": ", expires_at = excluded.expires_at" if expires else "",
            "is_other_kind": self.any_of(" IS TRUE", "is_anonymous", "is_sso_user"),
            "has_been_used": " OR ".join(rows) or "false",
        }

    def link_life(self, manager: Manager | None = None) -> LinkLife:
        """Returns how long a link works from its reminder: link_lifetime, or Supabase's usual hour."""
        return LinkLife(self.settings.link_lifetime or timedelta(hours=1), is_renewed=True)
