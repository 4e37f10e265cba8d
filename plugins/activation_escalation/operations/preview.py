"""A manager's reminders for a made-up account, to look at or to send to oneself."""

from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.mail.compose import Composer
from activation_escalation.mail.delivery import Parties, SmtpSender
from activation_escalation.mail.message import Content, Envelope, link_at, to_bytes
from activation_escalation.mail.replies import ReplyKind
from activation_escalation.model import Account, History, Manager, Memory
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import Policy
from activation_escalation.text.addresses import parse_address

KEY = "made-up-key"


def composer_of(site: Site, manager: Manager, policy: Policy) -> Composer:
    """Returns what writes the manager's reminders, for a preview or a check, which works without a mail server too."""
    if site.settings.resend_request:
        raise EscalationError("With resend_request the site writes and sends the mail, so we have none to show.")
    server = None if site.settings.sender else site.mail_server_if_any()
    return site.composer(manager, policy, server)


def sample(
    site: Site, policy: Policy, composer: Composer, number: int = 1, locale: str = ""
) -> tuple[Envelope, Content]:
    """Writes reminder `number` for a made-up account, to show or to try. Its key is made up, so it opens no account."""
    now = site.db.now()
    life = site.store.mailing.link_life(composer.manager)
    age = policy.reminder_periods[number - 1] if policy.reminder_periods else timedelta()
    attributes = {"username": "sample", "email": "sample@example.org", "first_name": "Sam", "last_name": "Ple"}
    attributes |= {name: f"({name})" for name in composer.application_mail.extras}
    account = Account(
        id="0",
        username="sample",
        created=now - age,
        email=attributes["email"],
        name="Sam Ple",
        key=KEY,
        attributes=attributes,
        locale=locale,
        is_key_replaced=site.store.keys.are_replaced,
    )
    if life and life.lasts:
        account.link_expires = (now if life.is_renewed else account.created) + life.lasts
    link = link_at(composer.application_mail.pattern or "https://example.org/{key}", KEY, account)
    timeline = Timeline(account, History(Memory(first_seen=account.created)), policy)
    try:
        return composer.compose(timeline, number, now, link)
    except ValueError as error:
        raise EscalationError(f"Its mail cannot be made: {error}.") from None


def send_trial(site: Site, manager: Manager, policy: Policy, address: str) -> str:
    """Sends a sample reminder to the address given with `check --send-to`. It records nothing."""
    try:
        recipient = parse_address(address)
    except ValueError as error:
        raise EscalationError(f"No sample reminder was sent, because {error}.") from None
    envelope, content = sample(site, policy, composer_of(site, manager, policy))
    message = to_bytes(envelope, replace(content, subject=f"[Trial] {content.subject}"), recipient, uuid4().hex)
    server = site.mail_server()
    with closing(SmtpSender(server, tries=1)) as smtp:
        reply = smtp.send(Parties.of(envelope, recipient), message)
    if reply.kind is not ReplyKind.ACCEPTED:
        raise EscalationError(f"The {server} did not take the sample reminder: {reply}.")
    return f"The {server} has accepted a sample reminder of {manager}. Its link has a made-up key."
