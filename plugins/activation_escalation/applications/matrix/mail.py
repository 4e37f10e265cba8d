"""An Account Manager's own activation mail, from its `validation_email_format`."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from activation_escalation.applications.matrix.accounts import Accounts
from activation_escalation.applications.matrix.keywords import LINK, SQL, Keywords
from activation_escalation.applications.matrix.values import MAX_BYTES, unescape, unserialise
from activation_escalation.database.session import Database, array_literal
from activation_escalation.errors import SettingsError
from activation_escalation.mail.compose import need_sender
from activation_escalation.mail.message import ApplicationMail, Content, Envelope
from activation_escalation.model import Account, Manager
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.variable import Settings
from activation_escalation.text.addresses import Mailbox, parse_address, split_mailbox

MAX_COPIES = 100

_BLANK = re.compile(r"</?(p|br|div|span|font|b|i|strong|em|html|body)\b[^<>]*>|&nbsp;|&#160;|\s", re.IGNORECASE)
"""An editor leaves these in a field that looks empty."""
_ENTRY = re.compile(r'(?:"[^"]*"|[^,])+')


def read_map(db: Database, manager_id: str, name: str) -> dict[Any, Any]:
    """Returns a manager's attribute that Matrix stores PHP-serialised, such as its mail.

    Raises ValueError with the reason.
    """
    return unserialise(db.value(SQL["serialised"], id=manager_id, name=name, most=MAX_BYTES + 1) or b"")


def groups_of_members(db: Database, manager_id: str) -> list[str]:
    """Returns the groups that the manager puts activated users in, where we look for members who must get no mail."""
    try:
        return list(map(str, read_map(db, manager_id, "create_location")))
    except ValueError:
        return []


def _link_pattern(db: Database, manager_id: str, chosen: str) -> str:
    """Returns the pattern of a manager's activation links: the operator's `chosen` one, or else its own page in Matrix.

    Raises SettingsError if the links would be dead: the manager has no URL, or the chosen one is another manager's.
    """
    if not chosen:
        if not (url := db.value(SQL["url"], id=manager_id)):
            raise SettingsError("It has no URL, so its activation link would be dead: give it a web path in Matrix.")
        return f"{url.replace('{', '{{').replace('}', '}}')}?action=validate&amid={{key}}"
    parts = urlsplit(chosen)
    if other := db.value(SQL["other_manager_at"], id=manager_id, url=f"{parts.netloc.lower()}{parts.path}".rstrip("/")):
        raise SettingsError(
            f"Its activation_url is the page of the manager {other}, which does not know its keys: "
            "set activation_url for each manager, under managers."
        )
    return chosen


class Mailing:
    def __init__(self, accounts: Accounts, settings: Settings) -> None:
        """Prepares to read each Account Manager's own validation mail and link from Matrix's tables."""
        self._accounts = accounts
        self._db = accounts.db
        self._settings = settings

    def application_mail(self, manager: Manager, policy: Policy, sender: Mailbox | None) -> ApplicationMail:
        """Returns the manager's own validation mail and link, as Matrix would send them."""
        accounts = self._accounts
        db = self._db
        chosen = policy.activation_url or self._settings.activation_url
        application_mail = ApplicationMail.at(_link_pattern(db, manager.id, chosen))
        hosts = [host for (host,) in db.run(SQL["hosts"], id=manager.id)]
        if len(hosts) > 1 and not chosen:
            advice = "If the link is not on the public one, set activation_url for this manager."
            application_mail = replace(
                application_mail, warning=f"It has URLs on several hosts ({', '.join(hosts)}). {advice}"
            )
        names = {name for attributes in accounts.user_types.values() for _, name, _ in attributes}
        keywords = Keywords(db, names, accounts.site.root, db.now().astimezone(self._settings.timezone))
        return _with_format(application_mail, db, manager.id, keywords, sender, with_content=not policy.template)

    def members_addresses(self, addresses: Sequence[str], manager: Manager) -> set[str]:
        """Returns those of the addresses that a user in this manager's groups has, so that no member is reminded."""
        locations = array_literal(groups_of_members(self._db, manager.id))
        parameters = self._accounts.common | self._accounts.user_parameters | {"locations": locations}
        return {
            address
            for (address,) in self._db.run(SQL["members_addresses"], addresses=array_literal(addresses), **parameters)
        }

    def link_life(self, manager: Manager) -> None:
        """Returns None, because Matrix's activation links never expire."""
        return


def _with_format(
    application_mail: ApplicationMail,
    db: Database,
    manager_id: str,
    keywords: Keywords,
    sender: Mailbox | None,
    *,
    with_content: bool,
) -> ApplicationMail:
    """Adds the sender and recipients of the manager's mail in Matrix to our reminder, and if asked its text.

    Raises SettingsError if that mail cannot be used. One that cannot even be read is no error if a template replaces
    it.
    """
    try:
        fields = read_map(db, manager_id, "validation_email_format")
    except ValueError as error:
        if not with_content:
            return application_mail
        raise _unusable(error) from None
    try:
        content = _content(fields, keywords) if with_content else None
    except ValueError as error:
        raise _unusable(error) from None
    try:
        return replace(application_mail, envelope=_envelope(db, fields, keywords, sender), content=content)
    except ValueError as error:
        raise SettingsError(f"Its validation mail cannot be addressed: {error}; mend it in Matrix.") from None


def _unusable(error: ValueError) -> SettingsError:
    """Returns the error for a manager whose own mail in Matrix we cannot send, with the two ways to mend that."""
    return SettingsError(
        f"Its validation mail cannot be used: {error}; mend it in Matrix, or give the manager a template setting."
    )


def _text(fields: Mapping[str, Any], key: str) -> str:
    """Returns one field of the manager's mail in Matrix, such as its subject, for our reminder."""
    if isinstance(fields.get(key), dict):  # PHP's lists arrive as dicts.
        raise ValueError(f"its {key} is a list")
    return str(fields.get(key) or "")


def _list(fields: Mapping[str, Any], key: str) -> list[str]:
    """Returns one field of Matrix's mail format as a list. PHP may have stored it as a map, or as a single value."""
    value = fields.get(key)
    return [str(item).strip() for item in (value.values() if isinstance(value, dict) else [value]) if item]


def _entries(fields: Mapping[str, Any], key: str) -> list[str]:
    """Returns the addresses in one field of Matrix's mail format, which has commas between them.

    It is split before keywords are filled in, so a comma in a user's name cannot add a recipient.
    """
    return [entry for item in _list(fields, key) for entry in _ENTRY.findall(item) if entry.strip()]


def _content(fields: Mapping[str, Any], keywords: Keywords) -> Callable[[Account, str], Content]:
    """Returns a function that writes an account's mail. Raises ValueError if only Matrix could send this format."""
    if fields.get("inc_attachments") not in (None, False, "", "0", {}) and _list(fields, "attachments"):
        raise ValueError("it has attachments, which are on Matrix's disk")
    if _text(fields, "asset_to_send") not in ("", "0"):
        raise ValueError("it sends a whole asset (asset_to_send), which only Matrix can render")
    if _text(fields, "send_mail_to_type") == "1":
        raise ValueError("it goes to the Matrix inbox only")
    text = _text(fields, "text_format")
    html = _text(fields, "html_format")
    if not _BLANK.sub("", html):
        html = ""
    if f"%{LINK}%" not in text + html:
        raise ValueError(f"it does not show %{LINK}%")
    parts = (
        keywords.compile(_text(fields, "subject")),
        keywords.compile(text),
        keywords.compile(html, is_html=True),
    )

    def content(account: Account, link: str) -> Content:
        """Fills the account's attributes and its link into the subject, the text and the HTML."""
        values = {**account.attributes, LINK: link}
        return Content(*(fill(values) for fill in parts))

    return content


def _envelope(
    db: Database, fields: Mapping[str, Any], keywords: Keywords, fallback: Mailbox | None
) -> Callable[[Account], Envelope]:
    """Returns a function that gives the sender, Reply-To and extra recipients of an account's mail, as set in Matrix.

    Raises ValueError if an address is unfit, or there are too many.
    """

    def users(ids: list[str]) -> list[Mailbox]:
        """Returns the names and addresses of these users of Matrix's, and of all users in these groups."""
        rows = db.run(SQL["users_at_or_below"], ids=array_literal(ids), most=MAX_COPIES + 1) if ids else ()
        return [Mailbox(unescape(name), email) for name, email in rows]

    def mailbox(header: str, text: str) -> Callable[[Account], Mailbox]:
        """Returns a function that gives one address for that header. Matrix has it with keywords, or as a user's id."""
        found = users([text.strip()]) if text.strip().isdigit() else []
        name, address = found[0] if found else split_mailbox(text)
        fill_name = keywords.compile(name)
        fill_address = keywords.compile(address)

        def checked(values: Mapping[str, str]) -> str:
            """Fills the keywords in, and returns the address if it is valid. An error names the header."""
            try:
                return parse_address(fill_address(values))
            except ValueError as error:
                raise ValueError(f"in its {header}, {error}") from None

        fixed = None if "%" in address else checked({})
        return lambda account: Mailbox(fill_name(account.attributes), fixed or checked(account.attributes))

    if _text(fields, "from").strip():
        sender = mailbox("From", _text(fields, "from"))
    else:
        default = need_sender(fallback)
        sender = lambda _account: default  # noqa: E731
    reply_to = [mailbox("Reply-To", entry) for entry in _entries(fields, "reply_to")]
    copies = [keywords.compile(split_mailbox(entry).address) for entry in _entries(fields, "to")]
    fixed_copies = [user.address for user in users(_list(fields, "to_assetids"))]
    if len(copies) + len(fixed_copies) > MAX_COPIES:
        raise ValueError(f"it has more than the limit of {MAX_COPIES} extra recipients")
    return lambda account: Envelope(
        sender(account),
        tuple(entry(account) for entry in reply_to),
        (*(fill(account.attributes) for fill in copies), *fixed_copies),
    )
