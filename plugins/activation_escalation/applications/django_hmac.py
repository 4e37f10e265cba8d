"""django-registration, whose link is the signed user name. djoser keeps its pending users in the same way."""

import json
import time
from collections.abc import Callable
from typing import Any

from activation_escalation.applications.django import (
    SECRET_NOTE,
    Django,
    Signed,
    django_secret,
    sign,
    signed_value,
    verify_signature,
)
from activation_escalation.database.session import Database
from activation_escalation.database.statements import interval
from activation_escalation.errors import DeadLink
from activation_escalation.model import Account, Manager
from activation_escalation.settings.fields import Boolean, Text
from activation_escalation.stores.base import NEWEST, LinkLife
from activation_escalation.stores.sql.catalog import Table, folded_name, literal
from activation_escalation.stores.sql.probe import Probe
from activation_escalation.stores.sql.references import escape_percents
from activation_escalation.text.links import ExampleLink

ENOUGH_TO_JUDGE = 10
_LOG = "django_admin_log"
# A content type is named after its model, which the database does not tie to a table. So either sign will do.
_EDITED = f"""EXISTS (
    SELECT FROM {_LOG} JOIN django_content_type kind ON kind.id = content_type_id
    WHERE object_id = u.{{id}}::text
      AND (model LIKE '%user' OR strpos({{table}}, model) > 0 OR object_repr IN ({{username}}::text, u.email)))"""


def _signed_column(db: Database, users: Table, token: str) -> str | None:
    """Finds the column whose value the example's token signs, so that our links sign the same one.

    That is Django's USERNAME_FIELD, which is unique, so the unique columns are tried first.
    """
    user = users.aliased("u")
    signed = signed_value(token)
    unique = [name for name in users.columns if [name] in users.unique_keys and name not in users.primary_key]
    columns = list(dict.fromkeys([*unique, *(each.name for each in user.columns_named(("username", "email")))]))
    values = ", ".join(f"{user.column(name)}::text" for name in columns)
    query = escape_percents(f"SELECT ARRAY[{values}]::text[] FROM {users.name} u ORDER BY date_joined DESC")
    for (row,) in Probe(db).rows(users, f"{query} LIMIT %(most)s", most=NEWEST):
        if signed and signed in row:
            return str(columns[row.index(signed)])
    return None


class DjangoHmac(Django):
    names = ("django-registration-hmac",)
    link_path = "/accounts/activate/?activation_key={key}"
    notes = (
        "django-registration and djoser add no table, so this may be any Django site. A user who is not "
        "active and has never logged in counts as pending; hold those who are not with hold_when.",
        SECRET_NOTE,
        "With djoser, set resend_request in place of activation_url and the secret.",
    )

    class Options(Signed):
        signing_salt: Text = "registration"
        verification_required: Boolean = False

    settings: Options

    @classmethod
    def settings_from_example(cls, example: ExampleLink, db: Database, users: Table) -> dict[str, Any]:
        """Returns the setting username_column for `init`, if the example link's token has another column's value."""
        column = _signed_column(db, users, example.tokens[0])
        return {"username_column": column} if column not in (None, "username") else {}

    def key_in(self, token: str) -> str:
        """Returns the user name in an example link's token. Raises DeadLink if the site signs another column."""
        column = _signed_column(self.db, self.users, token)
        if column not in (None, self.username):
            raise DeadLink(
                f"The site signs the user's {column} and we would sign the {self.username}, "
                "so our links would be dead: "
                f"set username_column to {column}."
            )
        return signed_value(token) or token

    def verify_key(self, token: str) -> None:
        """Raises DeadLink if the example link is signed with another secret or salt than ours."""
        verify_signature(token, self.settings.signing_salt, self.host.find_credentials(self.settings.secret_conn_id))

    def placeholders(self) -> dict[str, str]:
        """Returns the SQL for each {placeholder} in our statements.

        It adds the link's lifetime, and two reasons to hold a user: having no password, and being edited in Django's
        admin.
        """
        placeholders = super().placeholders()
        was_edited = _EDITED.format(table=literal(folded_name(self.users.bare_name)), **placeholders)
        return placeholders | {
            "link_lifetime": interval(self.settings.link_lifetime),
            "has_no_password": self.any_of(" LIKE '!%'", "password"),
            "was_edited": was_edited if self.has_table(_LOG) else "false",
        }

    def why_members_look_pending(self) -> str | None:
        """Returns why the purge is unsafe if most members have no last login: a deactivated one looks pending."""
        active = f"SELECT last_login FROM {self.users.name} WHERE is_active LIMIT 1000"
        ((members, seen),) = self.db.run(f"SELECT count(*), count(last_login) AS seen FROM ({active}) active")
        is_unseen = members >= ENOUGH_TO_JUDGE and seen < members / 2
        return "most active users have no last_login, as behind a token API" if is_unseen else None

    def link_life(self, manager: Manager) -> LinkLife:
        """Returns how long a link works. We sign a fresh one for each reminder, so its life counts from then."""
        return LinkLife(self.settings.link_lifetime, is_renewed=True)

    def key_maker(self) -> Callable[[Account], str]:
        """Returns the function that makes a link's token, by signing the account's `key`, which is its user name."""
        secret = django_secret(self.db, self.host.find_credentials(self.settings.secret_conn_id))
        return lambda account: sign(json.dumps(account.key), self.settings.signing_salt, secret, int(time.time()))
