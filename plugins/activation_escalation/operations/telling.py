"""Telling operators of what needs them: when an item appears, weekly while it lasts, and when it has gone."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from uuid import uuid4

from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError
from activation_escalation.ledger import needs as memory
from activation_escalation.mail.delivery import Parties, SmtpSender
from activation_escalation.mail.message import Content, Envelope, to_bytes
from activation_escalation.mail.replies import ReplyKind
from activation_escalation.operations.needs import LATE, OperatorItem, OperatorItems
from activation_escalation.text.addresses import Mailbox
from activation_escalation.text.privacy import digest
from activation_escalation.text.site_names import short_name


@dataclass(frozen=True)
class Notification:
    """A notifier's templates see this as `escalation`."""

    subject: str
    text: str


@dataclass(frozen=True)
class Listener:
    id: str
    title: str
    """The log shows this title, so it is no address."""
    tell: Callable[[Notification], object]


def mail_listeners(site: Site) -> Iterator[Listener]:
    """Yields a listener for each address in the setting notify. Its id and title do not show the address."""
    for place, address in enumerate(site.settings.notify, 1):
        yield Listener(digest("notify", address.lower()), f"address {place} of notify", partial(_mail, site, address))


def _mail(site: Site, address: str, notification: Notification) -> None:
    """Mails a notification to one of the operators' addresses. Raises EscalationError if the server refuses it."""
    server = site.mail_server()
    envelope = Envelope(site.sender(server) or Mailbox("", address))
    message = to_bytes(envelope, Content(notification.subject, notification.text), address, uuid4().hex)
    with closing(SmtpSender(server, tries=1)) as smtp:
        reply = smtp.send(Parties.of(envelope, address), message)
    if reply.kind is not ReplyKind.ACCEPTED:
        raise EscalationError(f"The {server} says {str(reply).rstrip('.')}.")


def tell(site: Site, find_items: Callable[[], OperatorItems], listeners: Sequence[Listener]) -> list[OperatorItem]:
    """Notifies each address and notifier of the new, lasting and ended items that need the operator.

    It returns the open items. The item about a late run is left out, because a run is ending right now.
    """
    site.db.lock("telling")  # Two runs may end together.
    try:
        items, looked_at = find_items()
        present = {item.key: item for item in items if item.kind != LATE}
        memory.note(site.ledger, present, looked_at)
        for listener in listeners:
            if news := [row for row in memory.untold(site.ledger, listener.id) if row.is_gone or row.key in present]:
                _tell_one(site, listener, news, present)
        if not site.settings.problem:  # Otherwise we may not know all listeners.
            memory.forget_gone(site.ledger, [listener.id for listener in listeners])
    finally:
        site.db.unlock("telling")
    return list(present.values())


def _tell_one(site: Site, listener: Listener, news: Sequence[memory.News], present: Mapping[str, OperatorItem]) -> None:
    """Notifies one listener, and records that only if it has worked, so that the next run tries again."""
    try:
        listener.tell(_compose(site, news, present))
    except Exception as error:  # A notifier's own error may quote its secret address.
        cause = error if isinstance(error, EscalationError) else f"It raised {type(error).__name__}."
        log.warning("The notification for %s has not gone, so the next run tries again. %s", listener.title, cause)
    else:
        memory.note_told(site.ledger, listener.id, [row.key for row in news])
        log.info("Told %s of %d item(s).", listener.title, len(news))


def describe(site: Site, item: OperatorItem) -> str:
    """Words one item that needs the operator, with its advice and its link, for `status` and the notifications."""
    since = site.local(item.since or site.db.now())
    return f"{item.what}\n  Since: {since}\n  What to do: {item.advice}\n  Where: {site.host.page}{item.place}"


def _compose(site: Site, news: Sequence[memory.News], present: Mapping[str, OperatorItem]) -> Notification:
    """Writes one notification of the items that are new, that are still open, and that are over."""
    paragraphs = [
        f"{'STILL OPEN' if row.is_repeat else 'NEW'}: {describe(site, present[row.key])}"
        for row in news
        if not row.is_gone
    ]
    gone = [
        f"OVER: {row.what}\n  It began at {site.local(row.since)}, and needs nothing more."
        for row in news
        if row.is_gone
    ]
    counts = []
    if paragraphs:
        counts.append(f"{len(paragraphs)} item(s) need you")
    if gone:
        counts.append(f"{len(gone)} item(s) are over")
    name = short_name(site.settings.full_name)
    return Notification(
        f"Activation Escalation{f' ({name})' if name else ''}: {', and '.join(counts)}",
        "\n\n".join([*paragraphs, *gone, f"The whole list is at {site.host.page}\n"]),
    )
