"""How a reminder is composed and delivered. The rest of reminding is the same on every channel."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import NamedTuple, Protocol

from activation_escalation.mail.compose import Composer
from activation_escalation.mail.delivery import Courier, Parties
from activation_escalation.mail.message import to_bytes
from activation_escalation.mail.replies import Fate, Reply
from activation_escalation.mail.server import MailServer
from activation_escalation.mail.site_api import Answer, SiteApi
from activation_escalation.model import Account
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.text.addresses import parse_address
from activation_escalation.text.cleaning import trim
from activation_escalation.text.privacy import without_pieces_of

Sending = Callable[[], Reply]
"""A call hands one message over. It raises Unreachable if it cannot connect, and ValueError for a bad address."""


class Letter(NamedTuple):
    send: Sending
    copies: Sequence[Sending] = ()
    purge_at: datetime | None = None
    """The mail has promised that the account stays until then."""


class Channel(Protocol):
    """A way to deliver reminders. Each thread has its own."""

    def offer(self, account: Account) -> Reply:
        """Asks whether a reminder would be taken, without sending one."""

    def compose(self, timeline: Timeline, number: int, now: datetime) -> Letter:
        """Returns the reminder, ready to send. Raises ValueError if this one account's cannot be made."""

    def close(self) -> None: ...


class Post:
    """Our own mail, over SMTP."""

    def __init__(self, composer: Composer, server: MailServer) -> None:
        self._composer = composer
        self._courier = Courier(server)
        self.close = self._courier.close

    def offer(self, account: Account) -> Reply:
        return self._courier.send(Parties.of(self._composer.envelope(account), parse_address(account.email)), None)

    def compose(self, timeline: Timeline, number: int, now: datetime) -> Letter:
        """Writes the reminder, and returns one function that sends it, and one for each extra recipient."""
        envelope, content = self._composer.compose(timeline, number, now)
        identity = f"{self._composer.manager.id} {timeline.account.id} {timeline.created.timestamp()} {number}"
        # Mail readers hide a message whose id they have seen, so one that is sent again on purpose needs another.
        identity += "".join(" again" for notice in timeline.history.notices if notice.number == number)

        def send(spelling: str) -> Reply:
            recipient = parse_address(spelling)
            reply = self._courier.send(
                Parties.of(envelope, recipient), to_bytes(envelope, content, recipient, identity)
            )
            return replace(reply, text=without_pieces_of(content.link, reply.text))

        recipients: dict[str, str] = {}
        for spelling in (timeline.account.email, *envelope.copies):
            recipients.setdefault(trim(spelling).lower(), spelling)
        own, *copies = (partial(send, spelling) for spelling in recipients.values())
        return Letter(own, copies, content.purge_at)


class SiteMail:
    """The site's own mail, which its API is asked to send."""

    def __init__(self, api: SiteApi) -> None:
        self._api = api
        self.close = api.close

    def offer(self, account: Account) -> Reply:
        return Reply(Fate.ACCEPTED)

    def compose(self, timeline: Timeline, number: int, now: datetime) -> Letter:
        ask = self._api.prepare(timeline.account)
        return Letter(lambda: self._judge(ask()))

    def _judge(self, answer: Answer) -> Reply:
        """Returns what the answer means for the reminder. No HTTP status says that the user is to blame."""
        if answer.is_acceptance:
            fate = Fate.ACCEPTED
        elif answer.is_about_the_account:
            fate = Fate.REFUSED
        elif answer.may_have_worked:
            fate = Fate.UNCERTAIN
        elif answer.is_too_fast:
            fate = Fate.TOO_FAST
        else:
            fate = Fate.STOP
        return Reply(fate, str(answer.status or ""), answer.text, str(self._api), answer.retry_after)
