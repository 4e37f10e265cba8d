"""Rails' Devise, whose token is stored as it is mailed, and whose times are UTC."""

from collections.abc import Iterator
from zoneinfo import ZoneInfo

from activation_escalation.database.statements import interval
from activation_escalation.model import Finding, Manager
from activation_escalation.settings.fields import Boolean
from activation_escalation.settings.variable import Zone
from activation_escalation.stores.base import LinkLife
from activation_escalation.stores.sql.ready_made import ReadyMade
from activation_escalation.stores.sql.referrers import column_to_the_user_name

ENOUGH_TO_JUDGE = 10


class Devise(ReadyMade):
    names = ("devise",)
    users_tables = ("users",)
    required_columns = ("email", "confirmation_token", "confirmed_at", "confirmation_sent_at", "encrypted_password")
    link_path = "/users/confirmation?confirmation_token={key}"
    notes = ("If the site sets confirm_within, give it as link_lifetime, so that the mail can say it.",)

    class Options(ReadyMade.Options):
        stored_timezone: Zone = ZoneInfo("UTC")
        renew_links: Boolean = True
        verification_required: Boolean = False

    settings: Options

    def placeholders(self) -> dict[str, str]:
        """Returns the SQL for each {placeholder} in our statements, fitted to this site's columns."""
        has_zone = "without" not in self.users.columns["confirmation_sent_at"]
        # Completing a password reset clears its time, and only updated_at is left to show it.
        signs_of_interest = self.present("confirmation_sent_at", "reset_password_sent_at", "updated_at")
        return super().placeholders() | {
            "username": self.first_of("username", "login", "email"),
            "name": self.first_of("name", "full_name", "first_name"),
            "is_moving": self.any_of(" <> ''", "unconfirmed_email"),
            "asked_at": f"greatest({', '.join(signs_of_interest)})",
            "link_lifetime": interval(self.settings.link_lifetime),
            "now": "now()" if has_zone else f"now() AT TIME ZONE '{self.settings.stored_zone.key}'",
        }

    def why_members_look_pending(self) -> str | None:
        """Returns why this site does not show who has signed in, or None if it does.

        Somebody who uses the site unverified then looks like an abandoned sign-up, so the purge is refused at first.
        """
        if not self.present("sign_in_count"):
            return "this site does not use Devise's trackable"
        confirmed = f"SELECT sign_in_count FROM {self.users.name} WHERE confirmed_at IS NOT NULL LIMIT 1000"
        ((members, sign_ins),) = self.db.run(f"SELECT count(*), max(sign_in_count) FROM ({confirmed}) confirmed")
        return "this site does not fill in sign_in_count" if members >= ENOUGH_TO_JUDGE and not sign_ins else None

    def renews(self) -> bool:
        """Whether a reminder makes an expired link work again, as the setting renew_links says."""
        return self.settings.renew_links

    def link_life(self, manager: Manager) -> LinkLife | None:
        """Returns how long a link works, if the setting link_lifetime says so.

        Devise's links do not expire by default.
        """
        lasts = self.settings.link_lifetime
        return LinkLife(lasts, self.renews()) if lasts else None

    def inspect(self) -> Iterator[Finding]:
        """Also warns in `check` if the user name is in another table, where a purge would not free it."""
        yield from super().inspect()
        referrer = column_to_the_user_name(self.catalog, self.users)
        if referrer and not self.settings.delete_request:
            yield Finding(
                "warning",
                f"The user name is in the table {referrer.parent.name}, which the purge does not touch, "
                "so the name stays taken: "
                "let the site delete, with delete_request.",
            )
