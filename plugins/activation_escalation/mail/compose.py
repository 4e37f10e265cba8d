"""Putting a manager's reminder together from its template, its own mail, or the default."""

import re
from dataclasses import replace
from datetime import datetime
from urllib.parse import urlsplit

from activation_escalation.errors import SettingsError
from activation_escalation.mail.default import DEFAULT
from activation_escalation.mail.message import Content, Envelope, OwnMail
from activation_escalation.model import Account, Manager
from activation_escalation.schedule.state import earliest
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.translations import long_date, nearest, tag
from activation_escalation.settings.variable import Settings
from activation_escalation.text.addresses import Mailbox, holds_link
from activation_escalation.text.privacy import one_line


def need_sender(sender: Mailbox | None) -> Mailbox:
    if not sender:
        raise SettingsError("The reminder has no From address: add the key sender to the Variable.")
    return sender


class Composer:
    def __init__(
        self,
        manager: Manager,
        own: OwnMail,
        policy: Policy,
        sender: Mailbox | None,
        settings: Settings,
    ) -> None:
        self.manager = manager
        self.own = own
        self._zone, self._site_name = settings.timezone, settings.site_name
        self._own_content = None if policy.template else own.content
        self._template, self._translations = policy.template or DEFAULT, policy.translations
        for template in (self._template, *self._translations.values()):
            for name in sorted(template.extras.difference(own.extras)):
                raise SettingsError(f"A template shows {name}, but the statement 'pending' has no such column.")
        if own.envelope:
            self.envelope = own.envelope
        else:
            plain = Envelope(need_sender(sender))
            self.envelope = lambda _account: plain

    def compose(self, timeline: Timeline, reminder: int, now: datetime, link: str = "") -> tuple[Envelope, Content]:
        """Raises ValueError if this one account's mail cannot be made. `link` takes the place of the real one."""
        account = _without_adverts(timeline.account)
        link, locale = link or self.own.link(account), tag(account.locale)
        language = nearest(locale, self._translations)
        if self._own_content and not language:
            return self.envelope(account), replace(self._own_content(account, link), link=link)
        template = self._translations[language] if language else self._template
        later, purge_at, _ = timeline.after_reminder(reminder, now).forecast(now)
        purge_at = purge_at and max(purge_at, now)
        if purge_at and (own := self.manager.own_purge) and timeline.created + own.after > now:
            purge_at = min(purge_at, timeline.created + own.after)
        replaced_at = later[0].at if later and account.is_key_replaced else None
        expires_at = earliest(account.link_expires, replaced_at)
        if expires_at:
            expires_at = earliest(expires_at, purge_at)
        if replaced_at and template is DEFAULT:  # A later date would read as a promise that this link lasts until then.
            purge_at = None

        def dated(time_name: str, date_name: str, moment: datetime | None) -> dict[str, object]:
            local = moment and moment.astimezone(self._zone)
            date = long_date(local, *((locale, language) if language else ())) if local else ""
            return {time_name: local, date_name: date}

        parts = template.render(
            {
                "name": one_line(account.name).strip(),
                "username": one_line(account.username),
                **{name: one_line(account.attributes.get(name, "")) for name in template.extras},
                "activation_url": link,
                "manager": one_line(self.manager.name),
                "site_name": self._site_name or urlsplit(link).hostname,
                "locale": locale,
                "created_at": timeline.created.astimezone(self._zone),
                **dated("purge_at", "purge_date", purge_at),
                **dated("link_expires_at", "link_expiry_date", expires_at),
                "reminder": reminder,
                "reminders": reminder + len(later),
                "is_last": not later,
            }
        )
        promised = purge_at if template.names_the_purge else None
        if not promised and template.names_the_expiry and timeline.policy.purge_after:
            promised = expires_at
        return self.envelope(account), Content(**parts, link=link, purge_at=promised)


def _without_adverts(account: Account) -> Account:
    """Whoever signs up chooses these, and may have given a stranger's address."""
    if not holds_link(" ".join((account.name, account.username, *account.attributes.values()))):
        return account

    def cleaned(text: str) -> str:
        return "" if holds_link(text) else text

    attributes = {
        key: text if re.fullmatch("email|extra_(.*_)?url", key) else cleaned(text)
        for key, text in account.attributes.items()
    }
    return replace(account, name=cleaned(account.name), username=cleaned(account.username), attributes=attributes)
