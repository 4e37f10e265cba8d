"""What in a user's own row shows that it is no abandoned sign-up. Drafts and ready-made applications share this."""

from typing import NamedTuple

from activation_escalation.stores.sql import names
from activation_escalation.stores.sql.catalog import FLAG, NUMBER, TEXT, TIME, AliasedTable, Column, literal

_REASONS_BY_FLAG = {
    "(is)?(admin|administrator|staff|superuser|superadmin|moderator)": "it is staff",
    "(is)?(banned|blocked|suspended|silenced|disabled|locked|deactivated)(at|on|until|till)?": "it is barred",
    "prohibitlogin|(account)?lockuntil": "it is barred",
    "(is)?(deleted|removed|discarded|archived|anonymi[sz]ed)(at|on)?": "the site has deleted it",
    "(is)?invited(at|on|by|byid)?|inviterid|invitation(created|sent|accepted)at": "it was invited, and did not sign up",
    "created?by(id)?": "somebody else made it",
    "authsourceid|loginsource": "it signs in by other means than a password",
    ".*(edit|post|comment|order|changeset|upload)s?count": "it has been used",
}
_REASONS_BY_TEXT = {
    "(account)?(lock|ban|block|suspension)reason": "it is barred",
    "invitationtoken": "it was invited, and did not sign up",
    "federationlink|serviceaccountclientlink|authuid": "it signs in by other means than a password",
    "(ldap|sso|saml|oauth|google|facebook|github|gh|apple)(id|uid|dn)": ("it signs in by other means than a password"),
}
_REASONS_BY_VALUE = (
    ("roles?|type", "~* 'admin|staff|moderator|editor|super'", "it is staff"),
    (names.STATUS[0], "~* '^(ban|block|suspend|disable|lock|deactivat|delete|close)'", "it is barred"),
    (
        "(auth|login)?provider",
        "!~* '^(|local|e?mail|password|credentials?|native)$'",
        "it signs in by other means than a password",
    ),
)
HAS_SIGNED_IN = "it has signed in"


class SignOfARealUser(NamedTuple):
    """A SQL condition on a user's row that shows a real user, with the reason that we give for holding them."""

    condition: str
    reason: str
    column: Column | None = None

    def __str__(self) -> str:
        """Returns the branch of an SQL CASE that gives the reason if the condition is true."""
        return f"WHEN {self.condition} THEN {literal(self.reason)}"

    def only_if(self, condition: str) -> "SignOfARealUser":
        """Returns this reason to hold an account, narrowed to the rows that also meet that SQL condition."""
        return self._replace(condition=f"{self.condition} AND {condition}")

    @property
    def with_its_column(self) -> "SignOfARealUser":
        """Returns this sign with its column's name added to the reason, which tells the operator where to look."""
        return self._replace(reason=f"{self.reason} ({self.column.full_name})") if self.column else self


def login_columns(user: AliasedTable) -> list[Column]:
    """Returns the columns that seem by their names to record a login, as a time or as a count."""
    return user.columns_named(names.LOGIN, TIME, NUMBER, TEXT)


def login_times(user: AliasedTable) -> list[Column]:
    """Returns the columns that seem to have the time of a login. One long after the sign-up shows a real user."""
    return user.columns_named(names.LOGIN_TIME, TIME, NUMBER)


def all_signs(user: AliasedTable) -> list[SignOfARealUser]:
    """Returns every reason to hold an account that we can tell from the names of the user table's columns."""
    signs = signs_by_filled_column(user) + signs_by_value(user)
    if created := user.column_named(names.CREATED, TIME, NUMBER):
        signs += signs_of_a_late_change(user, created.as_time)
    return signs


def signs_by_filled_column(user: AliasedTable) -> list[SignOfARealUser]:
    """Returns a reason to hold an account for each column that only a real user has filled, such as last_login."""
    found = [SignOfARealUser(column.is_set, HAS_SIGNED_IN, column) for column in login_columns(user)]
    for reasons, kinds in ((_REASONS_BY_FLAG, (FLAG, TIME, NUMBER, "uuid")), (_REASONS_BY_TEXT, (TEXT, NUMBER))):
        for pattern, reason in reasons.items():
            found += [
                SignOfARealUser(column.is_set, reason, column) for column in user.columns_named((pattern,), *kinds)
            ]
    return found + [
        SignOfARealUser(column.is_set, "it has signed in, with “remember me”", column)
        for column in user.columns_named(("remember(me)?(token|digest)",), TEXT)
        if column.name not in user.table.required  # A token that every row must have shows nothing.
    ]


def signs_by_value(user: AliasedTable) -> list[SignOfARealUser]:
    """Returns a reason to hold an account for each column with telling values, such as a role of "admin"."""
    return [
        SignOfARealUser(f"{column}::text {test}", reason, column)
        for pattern, test, reason in _REASONS_BY_VALUE
        for column in user.columns_named((pattern,), TEXT, r"(text|character varying)\[\]|jsonb?")
    ]


def signs_of_a_late_change(user: AliasedTable, signed_up: str) -> list[SignOfARealUser]:
    """Returns the reason to hold an account whose row was changed long after it signed up, as a member's is.

    A change that came with a new link does not count, because that only shows interest.
    """
    if not (updated := user.column_named(names.UPDATED, TIME, NUMBER)):
        return []
    links = [each.as_time for each in user.columns_named(names.SENT + names.RESET_SENT + names.EXPIRY, TIME, NUMBER)]
    latest = f"greatest({', '.join([signed_up, *links])})"
    return [
        SignOfARealUser(
            f"{updated.as_time} > {latest} + interval '1 hour'", "it was changed long after it signed up", updated
        )
    ]
