"""What the Django applications share: the user table, and signed values made without Django."""

import base64
import hashlib
import hmac
import string

from activation_escalation.database.session import Database
from activation_escalation.errors import SettingsError
from activation_escalation.model import Credentials
from activation_escalation.settings.fields import Text, boolean, extra
from activation_escalation.stores.sql.ready_made import ReadyMade

_SESSION_SALT = "django.contrib.sessions.SessionStore"
_BASE62 = string.digits + string.ascii_uppercase + string.ascii_lowercase


class Django(ReadyMade):
    users_table = "auth_user"
    marks = ("date_joined", "last_login", "is_active")

    def words(self) -> dict[str, str]:
        return super().words() | {
            "username": [*self.present("username"), "u.email"][0],
            "name": f"concat_ws(' ', {', '.join(self.present('first_name', 'last_name')) or 'NULL'})",
            "is_staff": self.any_of("", "is_staff", "is_superuser"),
        }


class Signed(Django.Options):
    secret_conn_id: Text = "django_secret_key"


SECRET_NOTE = "Links are signed: add a Connection django_secret_key, of any type, with SECRET_KEY as its password."


def _base64(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def _signature(text: str, salt: str, secret: str) -> str:
    key = hashlib.sha256(f"{salt}signer{secret}".encode()).digest()
    return _base64(hmac.digest(key, text.encode(), "sha256"))


def sign(json_text: str, salt: str, secret: str, timestamp: int) -> str:
    stamp = ""
    while timestamp:
        timestamp, digit = divmod(timestamp, len(_BASE62))
        stamp = _BASE62[digit] + stamp
    text = f"{_base64(json_text.encode())}:{stamp}"
    return f"{text}:{_signature(text, salt, secret)}"


def is_signed_with(signed: str, salt: str, secret: str) -> bool:
    text, _, signature = signed.rpartition(":")
    return signature == _signature(text, salt, secret)


def django_secret(db: Database, credentials: Credentials) -> str:
    """With the wrong secret every link would be dead. The site's live sessions show which is right."""
    secret = credentials.secret("Django's SECRET_KEY")
    is_readable = db.value("SELECT has_table_privilege(to_regclass('django_session'), 'SELECT')")
    if is_readable and extra(credentials, "check_sessions", boolean, True):
        query = "SELECT session_data FROM django_session WHERE expire_date > now() ORDER BY expire_date DESC LIMIT 20"
        sessions = [data for (data,) in db.run(query)]
        if sessions and not any(is_signed_with(data, _SESSION_SALT, secret) for data in sessions):
            raise SettingsError(
                f"The password of the Connection '{credentials.id}' is not the SECRET_KEY that signed the site's "
                "sessions, so every mailed link would be dead. If the key has just been rotated, give the "
                'Connection the extra {"check_sessions": false}.'
            )
    return secret
