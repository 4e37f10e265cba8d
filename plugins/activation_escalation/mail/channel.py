"""How a reminder is composed and delivered. The rest of reminding is the same on every channel."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import NamedTuple, Protocol

from activation_escalation.mail.compose import Composer
from activation_escalation.mail.delivery import Parties, SmtpSender
from activation_escalation.mail.message import to_bytes
from activation_escalation.mail.replies import Reply, ReplyKind
from activation_escalation.mail.server import MailServer
from activation_escalation.mail.site_api import Answer, SiteApi
from activation_escalation.model import Account
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.text.addresses import parse_address
from activation_escalation.text.cleaning import trim
from activation_escalation.text.privacy import without_pieces_of

Sending = Callable[[], Reply]
"""A call hands one message over. It raises Unreachable if it cannot connect, and ValueError for a bad address."""


class ReadyReminder(NamedTuple):
    send: Sending
    copies: Sequence[Sending] = ()
    purge_at: datetime | None = None
    """The mail has promised that the account stays until then."""


class Channel(Protocol):
    """A way to deliver reminders. Each thread has its own."""

    def ask_without_sending(self, account: Account) -> Reply:
        """Asks whether a reminder would be taken, without sending one."""

    def compose(self, timeline: Timeline, number: int, now: datetime) -> ReadyReminder:
        """Returns the reminder, ready to send. Raises ValueError if this one account's cannot be made."""

    def close(self) -> None:
        """Closes the channel's connection."""


class SmtpChannel:
    """Our own mail, over SMTP."""

    def __init__(self, composer: Composer, server: MailServer) -> None:
        """Prepares to write reminders with the composer, and to send them over one connection to the mail server."""
        self._composer = composer
        self._smtp = SmtpSender(server)
        self.close = self._smtp.close

    def ask_without_sending(self, account: Account) -> Reply:
        """Asks the mail server whether it would take a mail to the account, before we renew a link for that mail."""
        return self._smtp.send(Parties.of(self._composer.envelope(account), parse_address(account.email)), None)

    def compose(self, timeline: Timeline, number: int, now: datetime) -> ReadyReminder:
        """Writes the reminder, and returns one function that sends it, and one for each extra recipient."""
        envelope, content = self._composer.compose(timeline, number, now)
        identity = f"{self._composer.manager.id} {timeline.account.id} {timeline.created.timestamp()} {number}"
        # Mail readers hide a message whose id they have seen, so one that is sent again on purpose needs another.
        identity += "".join(
            " again" for past_reminder in timeline.history.past_reminders if past_reminder.number == number
        )

        def send(spelling: str) -> Reply:
            """Sends the reminder to one address, and hides the secret link wherever the server's reply quotes it."""
            recipient = parse_address(spelling)
            reply = self._smtp.send(Parties.of(envelope, recipient), to_bytes(envelope, content, recipient, identity))
            return replace(reply, text=without_pieces_of(content.link, reply.text))

        recipients: dict[str, str] = {}
        for spelling in (timeline.account.email, *envelope.copies):
            recipients.setdefault(trim(spelling).lower(), spelling)
        own, *copies = (partial(send, spelling) for spelling in recipients.values())
        return ReadyReminder(own, copies, content.purge_at)


class ApiChannel:
    """The site's own mail, which its API is asked to send."""

    def __init__(self, api: SiteApi) -> None:
        """Prepares to have the site's own API send the reminders, as the setting resend_request says."""
        self._api = api
        self.close = api.close

    def ask_without_sending(self, account: Account) -> Reply:
        """Always says yes, because an API cannot be asked whether it would send a mail without sending it."""
        return Reply(ReplyKind.ACCEPTED)

    def compose(self, timeline: Timeline, number: int, now: datetime) -> ReadyReminder:
        """Returns a reminder that is sent by asking the site's API to mail the account."""
        ask = self._api.prepare(timeline.account)
        return ReadyReminder(lambda: self._judge(ask()))

    def _judge(self, answer: Answer) -> Reply:
        """Turns the answer of the site's API into a reply like a mail server's, so that both are handled alike.

        No HTTP status proves an address dead.
        """
        if answer.is_acceptance:
            kind = ReplyKind.ACCEPTED
        elif answer.is_about_the_account:
            kind = ReplyKind.REFUSED
        elif answer.may_have_worked:
            kind = ReplyKind.UNCERTAIN
        elif answer.is_too_fast:
            kind = ReplyKind.TOO_FAST
        else:
            kind = ReplyKind.STOP
        return Reply(kind, str(answer.status or ""), answer.text, str(self._api), answer.retry_after)
