"""Putting a manager's reminder together from its template, its own mail, or the default."""

from datetime import datetime
from zoneinfo import ZoneInfo

from activation_escalation.addresses import Mailbox
from activation_escalation.errors import SettingsError
from activation_escalation.mail.message import Content, Envelope, OwnMail
from activation_escalation.model import Manager
from activation_escalation.privacy import one_line
from activation_escalation.schedule import Timeline
from activation_escalation.settings.template import DEFAULT, Template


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
        zone: ZoneInfo,
    ) -> None:
        self._manager = manager
        self._link = own.link
        self._zone = zone
        self._own_content = None if template else own.content
        self._template = template or Template(DEFAULT)
        if own.envelope:
            self._envelope = own.envelope
        else:
            plain = Envelope(need_sender(sender))
            self._envelope = lambda _account: plain

    def compose(self, timeline: Timeline, reminder: int, now: datetime) -> tuple[Envelope, Content]:
        """Raises ValueError if this one account's mail cannot be made."""
        account = timeline.account
        link = self._link(account)
        if self._own_content:
            return self._envelope(account), self._own_content(account, link)
        purge_at = timeline.purge_at(if_warned_at=now)
        # A reminder that the purge would overtake never goes out, so it does not count.
        later = sum(not purge_at or moment < purge_at for moment in timeline.reminder_times()[reminder:])
        local = purge_at.astimezone(self._zone) if purge_at else None
        parts = self._template.render(
            {
                "name": one_line(account.name).strip(),
                "username": one_line(account.username),
                "activation_url": link,
                "manager": one_line(self._manager.name),
                "created_at": timeline.created.astimezone(self._zone),
                "purge_at": local,
                "purge_date": f"{local.day} {local:%B %Y}" if local else "",
                "reminder": reminder,
                "reminders": reminder + later,
                "is_last": not later,
            }
        )
        return self._envelope(account), Content(**parts)
