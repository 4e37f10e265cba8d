"""What in a user's own row shows that it is no abandoned sign-up. Drafts and ready-made applications share this."""

from typing import NamedTuple

from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, Column, Row, literal

_IF_SET = {
    "(is)?(admin|administrator|staff|superuser|superadmin|moderator)": "it is staff",
    "(is)?(banned|blocked|suspended|silenced|disabled|locked|deactivated)(at|on|until|till)?": "it is barred",
    "prohibitlogin|(account)?lockuntil": "it is barred",
    "(is)?(deleted|removed|discarded|archived|anonymi[sz]ed)(at|on)?": "the site has deleted it",
    "(is)?invited(at|on|by|byid)?|inviterid|invitation(created|sent|accepted)at": "it was invited, and did not sign up",
    "created?by(id)?": "somebody else made it",
    "authsourceid|loginsource": "it signs in by other means than a password",
    ".*(edit|post|comment|order|changeset|upload)s?count": "it has been used",
}
_IF_FILLED = {
    "(account)?(lock|ban|block|suspension)reason": "it is barred",
    "invitationtoken": "it was invited, and did not sign up",
    "federationlink|serviceaccountclientlink|authuid": "it signs in by other means than a password",
    "(ldap|sso|saml|oauth|google|facebook|github|gh|apple)(id|uid|dn)": ("it signs in by other means than a password"),
}
_IF_VALUE = (
    ("roles?|type", "~* 'admin|staff|moderator|editor|super'", "it is staff"),
    (names.STATUS[0], "~* '^(ban|block|suspend|disable|lock|deactivat|delete|close)'", "it is barred"),
    (
        "(auth|login)?provider",
        "!~* '^(|local|e?mail|password|credentials?|native)$'",
        "it signs in by other means than a password",
    ),
)


class Sign(NamedTuple):
    condition: str
    reason: str

    def __str__(self) -> str:
        return f"WHEN {self.condition} THEN {literal(self.reason)}"


def login_columns(user: Row) -> list[Column]:
    return user.all(names.LOGIN, TIME, NUMBER, TEXT)


def logins(user: Row) -> list[Sign]:
    return [Sign(column.is_set, "it has signed in") for column in login_columns(user)]


def signs(user: Row) -> list[Sign]:
    """All but the logins."""
    found = [
        Sign(column.is_set, reason)
        for reasons, kinds in ((_IF_SET, (FLAG, TIME, NUMBER, "uuid")), (_IF_FILLED, (TEXT, NUMBER)))
        for pattern, reason in reasons.items()
        for column in user.all((pattern,), *kinds)
    ]
    found += [
        Sign(f"{column}::text {test}", reason)
        for pattern, test, reason in _IF_VALUE
        for column in user.all((pattern,), TEXT, r"(text|character varying)\[\]|jsonb?")
    ]
    found += [
        Sign(column.is_set, "it has signed in, with “remember me”")
        for column in user.all(("remember(me)?(token|digest)",), TEXT)
        if column.name not in user.table.required  # A token that every row must have shows nothing.
    ]
    return found + _late_change(user)


def _late_change(user: Row) -> list[Sign]:
    """Sending a new link changes the row too, and that is only a sign of interest."""
    created, updated = (user.first(each, TIME, NUMBER) for each in (names.CREATED, names.UPDATED))
    if not (created and updated):
        return []
    times = [each.as_time for each in (created, *user.all(names.SENT + names.RESET_SENT + names.EXPIRY, TIME, NUMBER))]
    latest = f"greatest({', '.join(times)})" if times[1:] else times[0]
    return [Sign(f"{updated.as_time} > {latest} + interval '1 hour'", "it was changed long after it signed up")]
