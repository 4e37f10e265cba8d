"""Putting a manager's reminder together from its template, its own mail, or the default."""

from dataclasses import replace
from datetime import datetime
from urllib.parse import urlsplit

from activation_escalation.addresses import Mailbox, holds_address, holds_link
from activation_escalation.errors import SettingsError
from activation_escalation.mail.default import DEFAULT
from activation_escalation.mail.message import Content, Envelope, OwnMail
from activation_escalation.model import Account, Manager
from activation_escalation.privacy import one_line
from activation_escalation.schedule import Timeline
from activation_escalation.settings.template import Template
from activation_escalation.settings.variable import Settings


def need_sender(sender: Mailbox | None) -> Mailbox:
    if not sender:
        raise SettingsError("The reminder has no From address: add the key sender to the Variable.")
    return sender


class Composer:
    def __init__(
        self,
        manager: Manager,
        own: OwnMail,
        template: Template | None,
        sender: Mailbox | None,
        settings: Settings,
    ) -> None:
        self.manager = manager
        self.own = own
        self._zone, self._site_name = settings.timezone, settings.site_name
        self._own_content = None if template else own.content
        self._template = template or DEFAULT
        if own.envelope:
            self.envelope = own.envelope
        else:
            plain = Envelope(need_sender(sender))
            self.envelope = lambda _account: plain

    def compose(self, timeline: Timeline, reminder: int, now: datetime) -> tuple[Envelope, Content]:
        """Raises ValueError if this one account's mail cannot be made."""
        account = _without_adverts(timeline.account)
        link = self.own.link(account)
        if self._own_content:
            return self.envelope(account), self._own_content(account, link)
        later, purge_at = timeline.after_reminder(reminder, now).forecast(now)
        names = {"name": one_line(account.name).strip(), "username": one_line(account.username)}
        if self._template is DEFAULT:
            names = {key: "" if holds_address(name) else name for key, name in names.items()}
        expires_at = account.link_expires and min(account.link_expires, purge_at or account.link_expires)
        parts = self._template.render(
            {
                **names,
                "activation_url": link,
                "manager": one_line(self.manager.name),
                "site_name": self._site_name or urlsplit(link).hostname,
                "created_at": timeline.created.astimezone(self._zone),
                **self._dated("purge_at", "purge_date", purge_at),
                **self._dated("link_expires_at", "link_expiry_date", expires_at),
                "reminder": reminder,
                "reminders": reminder + len(later),
                "is_last": not later,
            }
        )
        return self.envelope(account), Content(**parts)

    def _dated(self, time_name: str, date_name: str, moment: datetime | None) -> dict[str, object]:
        local = moment and moment.astimezone(self._zone)
        return {time_name: local, date_name: f"{local.day} {local:%B %Y}" if local else ""}


def _without_adverts(account: Account) -> Account:
    """Whoever signs up chooses these, and may have given a stranger's address."""
    if not holds_link(" ".join((account.name, account.username, *account.attributes.values()))):
        return account

    def cleaned(text: str) -> str:
        return "" if holds_link(text) else text

    attributes = {key: text if key == "email" else cleaned(text) for key, text in account.attributes.items()}
    return replace(account, name=cleaned(account.name), username=cleaned(account.username), attributes=attributes)
