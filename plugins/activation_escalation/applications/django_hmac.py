"""django-registration, whose link is the signed user name. djoser keeps its pending users in the same way."""

import json
import time
from collections.abc import Callable

from activation_escalation.applications.django import SECRET_NOTE, Django, Signed, django_secret, sign
from activation_escalation.database.statements import interval
from activation_escalation.model import Account, Manager
from activation_escalation.settings.fields import Boolean, Text
from activation_escalation.stores.base import LinkLife

ENOUGH_TO_JUDGE = 10
_LOG = "django_admin_log"
_EDITED = f"""u.{{id}}::text IN (
    SELECT object_id FROM {_LOG} JOIN django_content_type kind ON kind.id = content_type_id WHERE model LIKE '%user')"""


class DjangoHmac(Django):
    names = ("django-registration-hmac",)
    link_path = "/accounts/activate/?activation_key={key}"
    notes = (
        "Guess: django-registration and djoser add no table, so this may be any Django site. A user who is not "
        "active and has never logged in counts as pending; hold those who are not with hold_when.",
        SECRET_NOTE,
        "With djoser, set resend_request in place of activation_url and the secret.",
    )

    class Options(Signed):
        signing_salt: Text = "registration"
        verification_required: Boolean = False

    settings: Options

    def words(self) -> dict[str, str]:
        words = super().words()
        return words | {
            "link_lifetime": interval(self.settings.link_lifetime),
            "has_no_password": self.any_of(" LIKE '!%'", "password"),
            "was_edited": _EDITED.format(id=words["id"]) if self.has_table(_LOG) else "false",
        }

    def looks_like_a_member(self) -> str | None:
        active = f"SELECT last_login FROM {self.users.name} WHERE is_active LIMIT 1000"
        ((members, seen),) = self.db.run(f"SELECT count(*), count(last_login) AS seen FROM ({active}) active")
        is_unseen = members >= ENOUGH_TO_JUDGE and seen < members / 2
        return "most active users have no last_login, as behind a token API" if is_unseen else None

    def link_life(self, manager: Manager) -> LinkLife:
        return LinkLife(self.settings.link_lifetime, is_renewed=True)

    def key_maker(self) -> Callable[[Account], str]:
        secret = django_secret(self.db, self.host.find_credentials(self.settings.secret_conn_id))
        return lambda account: sign(json.dumps(account.key), self.settings.signing_salt, secret, int(time.time()))
