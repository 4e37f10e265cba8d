"""Putting a manager's reminder together from its template, its own mail, or the default."""

import re
from dataclasses import replace
from datetime import datetime
from urllib.parse import urlsplit

from activation_escalation.errors import SettingsError
from activation_escalation.mail.default import DEFAULT
from activation_escalation.mail.message import ApplicationMail, Content, Envelope
from activation_escalation.model import Account, Manager
from activation_escalation.schedule.state import earliest
from activation_escalation.schedule.timeline import Forecast, Timeline
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.template import Template
from activation_escalation.settings.translations import language_tag, long_date, nearest_language
from activation_escalation.settings.variable import Settings
from activation_escalation.text.addresses import Mailbox, holds_link
from activation_escalation.text.privacy import one_line


def need_sender(sender: Mailbox | None) -> Mailbox:
    """Returns the reminders' From address, or raises an error that says how to set one."""
    if not sender:
        raise SettingsError("The reminder has no From address: add the key sender to the Variable.")
    return sender


class Composer:
    def __init__(
        self,
        manager: Manager,
        application_mail: ApplicationMail,
        policy: Policy,
        sender: Mailbox | None,
        settings: Settings,
    ) -> None:
        """Chooses the reminder's text: the operator's template, or else the application's own mail, or else ours.

        A template that shows a column which the application lacks is refused here, before any mail goes.
        """
        self.manager = manager
        self.application_mail = application_mail
        self._zone = settings.timezone
        self._site_name = settings.site_name
        self._applications_content = None if policy.template else application_mail.content
        self._template = policy.template or DEFAULT
        self._translations = policy.translations
        for template in (self._template, *self._translations.values()):
            if missing := template.extras.difference(application_mail.extras):
                raise SettingsError(f"A template shows {min(missing)}, but the statement 'pending' has no such column.")
        if application_mail.envelope:
            self.envelope = application_mail.envelope
        else:
            plain = Envelope(need_sender(sender))
            self.envelope = lambda _account: plain

    def compose(self, timeline: Timeline, reminder: int, now: datetime, link: str = "") -> tuple[Envelope, Content]:
        """Writes the account's reminder: from a translation, the application's own mail, or the template.

        A preview gives a made-up `link`. Raises ValueError if this one account's mail cannot be made.
        """
        account = _without_adverts(timeline.account)
        link = link or self.application_mail.link(account)
        locale = language_tag(account.locale)
        language = nearest_language(locale, self._translations)
        if self._applications_content and not language:
            return self.envelope(account), replace(self._applications_content(account, link), link=link)
        template = self._translations[language] if language else self._template
        forecast = timeline.after_reminder(reminder, now).forecast(now)
        purge_at, expires_at = self._dates_to_name(timeline, forecast, template, now)
        locales = (locale, language) if language else ()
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
                "purge_at": self._local_time(purge_at),
                "purge_date": self._local_date(purge_at, locales),
                "link_expires_at": self._local_time(expires_at),
                "link_expiry_date": self._local_date(expires_at, locales),
                "reminder": reminder,
                "reminders": reminder + len(forecast.reminders),
                "is_last": not forecast.reminders,
            }
        )
        # A date that the mail shows is a promise, so the account must stay until then.
        promised = purge_at if template.names_the_purge else None
        if not promised and template.names_the_expiry and timeline.policy.purge_after:
            promised = expires_at
        return self.envelope(account), Content(**parts, link=link, purge_at=promised)

    def _dates_to_name(
        self, timeline: Timeline, forecast: Forecast, template: Template, now: datetime
    ) -> tuple[datetime | None, datetime | None]:
        """Returns the two times that a reminder may show: the purge, and when its link stops working."""
        account = timeline.account
        purge_at = self._purge_time_to_name(forecast.purge_at, timeline.created, now) if forecast.purge_at else None
        # Where each reminder gets a new key, the next one kills this link.
        replaced_at = forecast.reminders[0].at if forecast.reminders and account.is_key_replaced else None
        expires_at = earliest(account.link_expires, replaced_at)
        if expires_at:
            expires_at = earliest(expires_at, purge_at)
        if replaced_at and template is DEFAULT:  # A later date would read as a promise that this link lasts until then.
            purge_at = None
        return purge_at, expires_at

    def _purge_time_to_name(self, planned: datetime, created: datetime, now: datetime) -> datetime:
        """Returns the time of the purge that a reminder should name.

        That is our `planned` one, unless the application's own job will delete the account sooner.
        """
        own_purge = self.manager.own_purge
        if own_purge and created + own_purge.after > now:
            planned = min(planned, created + own_purge.after)
        return max(planned, now)

    def _local_time(self, moment: datetime | None) -> datetime | None:
        """Returns the time in the site's zone, for a template."""
        return moment.astimezone(self._zone) if moment else None

    def _local_date(self, moment: datetime | None, locales: tuple[str, ...]) -> str:
        """Returns the date as the reader's language writes it, for a template. It is empty if there is none."""
        return long_date(moment.astimezone(self._zone), *locales) if moment else ""


def _without_adverts(account: Account) -> Account:
    """Blanks each name or attribute that has a link in it, so that our mail cannot carry a spammer's advert.

    Whoever signs up chooses these texts, and may have given a stranger's address. The address itself and the operator's
    own `_url` columns stay.
    """
    if not holds_link(" ".join((account.name, account.username, *account.attributes.values()))):
        return account

    def cleaned(text: str) -> str:
        return "" if holds_link(text) else text

    attributes = {
        key: text if re.fullmatch("email|extra_(.*_)?url", key) else cleaned(text)
        for key, text in account.attributes.items()
    }
    return replace(account, name=cleaned(account.name), username=cleaned(account.username), attributes=attributes)
