"""What the Django applications share: the user table, and signed values made without Django."""

import base64
import hashlib
import hmac
import json
import re
import string

from activation_escalation.database.session import Database
from activation_escalation.errors import DeadLink, SettingsError
from activation_escalation.model import Credentials
from activation_escalation.settings.fields import Text, boolean, read_extra
from activation_escalation.stores.sql.ready_made import ReadyMade
from activation_escalation.text.cleaning import did_you_mean

_SESSION_SALT = "django.contrib.sessions.SessionStore"
_BASE62 = string.digits + string.ascii_uppercase + string.ascii_lowercase


class Django(ReadyMade):
    users_tables = ("auth_user",)
    required_columns = ("date_joined", "last_login", "is_active")

    class Options(ReadyMade.Options):
        username_column: Text = ""

    settings: Options

    @property
    def username(self) -> str:
        """Returns the column with the user name: the setting username_column, or else `username` or `email`."""
        if not (given := self.settings.username_column):
            return self.users.column_like("username") or "email"
        if not (column := self.users.column_like(given)):
            hint = did_you_mean(given, self.users.columns).rstrip("?")
            raise SettingsError(f"The setting username_column names no column of {self.users.name}; {hint}.")
        return column

    def placeholders(self) -> dict[str, str]:
        """Returns the SQL for each {placeholder} in our statements, with Django's user name and full name added."""
        return super().placeholders() | {
            "username": f"u.{self.users.quoted.get(self.username, self.username)}",
            "name": f"concat_ws(' ', {', '.join(self.present('first_name', 'last_name')) or 'NULL'})",
        }


class Signed(Django.Options):
    secret_conn_id: Text = "django_secret_key"


SECRET_NOTE = "Links are signed: add a Connection django_secret_key, of any type, with SECRET_KEY as its password."


def _base64(data: bytes) -> str:
    """Encodes in URL-safe base64 without padding, as Django does, so that the site accepts the links that we sign."""
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def _signature(text: str, salt: str, secret: str) -> str:
    """Returns the signature that Django's `Signer` would give the text, so that we can sign a link without Django."""
    key = hashlib.sha256(f"{salt}signer{secret}".encode()).digest()
    return _base64(hmac.digest(key, text.encode(), "sha256"))


def sign(json_text: str, salt: str, secret: str, timestamp: int) -> str:
    """Returns the token that Django's `signing.dumps` would make at that time, for a reminder's link."""
    stamp = ""
    while timestamp:
        timestamp, digit = divmod(timestamp, len(_BASE62))
        stamp = _BASE62[digit] + stamp
    text = f"{_base64(json_text.encode())}:{stamp}"
    return f"{text}:{_signature(text, salt, secret)}"


def is_signed_with(signed: str, salt: str, secret: str) -> bool:
    """Whether one of Django's signed values has that salt and secret, which shows that ours are right."""
    text, _, signature = signed.rpartition(":")
    return signature == _signature(text, salt, secret)


def signed_value(token: str) -> str | None:
    """Returns the value inside one of Django's signed tokens, without checking the signature.

    It is None for any other text.
    """
    if not (parts := re.fullmatch(r"([\w-]+):\w+:[\w-]+", token)):
        return None
    try:
        return str(json.loads(base64.urlsafe_b64decode(parts[1] + "==")))
    except ValueError:
        return None


def verify_signature(token: str, salt: str, credentials: Credentials) -> None:
    """Raises DeadLink if the example link was not signed with our secret and salt, as ours would then be dead."""
    if not is_signed_with(token, salt, credentials.secret("Django's SECRET_KEY")):
        raise DeadLink(
            f"The example link was not signed with the password of the Connection '{credentials.id}' and the salt "
            f"'{salt}', so our links would be dead. Compare them with the site's SECRET_KEY and its salt "
            "(signing_salt)."
        )


def django_secret(db: Database, credentials: Credentials) -> str:
    """Returns SECRET_KEY, after trying it on the site's live sessions, because a wrong one would kill every link."""
    secret = credentials.secret("Django's SECRET_KEY")
    is_readable = db.value("SELECT has_table_privilege(to_regclass('django_session'), 'SELECT')")
    if is_readable and read_extra(credentials, "check_sessions", boolean, True):
        query = "SELECT session_data FROM django_session WHERE expire_date > now() ORDER BY expire_date DESC LIMIT 20"
        sessions = [data for (data,) in db.run(query)]
        if sessions and not any(is_signed_with(data, _SESSION_SALT, secret) for data in sessions):
            raise SettingsError(
                f"The password of the Connection '{credentials.id}' is not the SECRET_KEY that signed the site's "
                "sessions, so every mailed link would be dead. If the key has just been rotated, give the "
                'Connection the extra {"check_sessions": false}.'
            )
    return secret
