"""A manager's reminders for a made-up account, to look at or to send to oneself."""

from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from uuid import uuid4

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.mail.compose import Composer
from activation_escalation.mail.delivery import Courier, Parties
from activation_escalation.mail.message import Content, Envelope, link_at, to_bytes
from activation_escalation.mail.replies import Fate
from activation_escalation.model import Account, History, Manager, Memory
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import Policy
from activation_escalation.text.addresses import parse_address

KEY = "made-up-key"


def composer_of(site: Site, manager: Manager, policy: Policy) -> Composer:
    if site.settings.resend_request:
        raise EscalationError("With resend_request the site writes and sends the mail, so we have none to show.")
    server = None if site.settings.sender else site.mail_server_if_any()
    return site.composer(manager, policy, server)


def sample(
    site: Site, policy: Policy, composer: Composer, number: int = 1, locale: str = ""
) -> tuple[Envelope, Content]:
    """Makes a reminder for a made-up account, as it would go now. Its key is never signed, so it opens no account."""
    now = site.db.now()
    life = site.store.mailing.link_life(composer.manager)
    age = policy.reminder_periods[number - 1] if policy.reminder_periods else timedelta()
    attributes = {"username": "sample", "email": "sample@example.org", "first_name": "Sam", "last_name": "Ple"}
    attributes |= {name: f"({name})" for name in composer.own.extras}
    account = Account("0", "sample", now - age, attributes["email"], "Sam Ple", KEY, attributes, locale=locale)
    account.is_key_replaced = site.store.keys.are_replaced
    if life and life.lasts:
        account.link_expires = (now if life.is_renewed else account.created) + life.lasts
    link = link_at(composer.own.pattern or "https://example.org/{key}", KEY, account)
    try:
        return composer.compose(
            Timeline(account, History(Memory(first_seen=account.created)), policy), number, now, link
        )
    except ValueError as error:
        raise EscalationError(f"Its mail cannot be made: {error}.") from None


def send_trial(site: Site, manager: Manager, policy: Policy, address: str) -> str:
    """Sends one sample reminder to that address alone, and writes nothing."""
    try:
        recipient = parse_address(address)
    except ValueError as error:
        raise EscalationError(f"No sample reminder was sent, because {error}.") from None
    envelope, content = sample(site, policy, composer_of(site, manager, policy))
    message = to_bytes(envelope, replace(content, subject=f"[Trial] {content.subject}"), recipient, uuid4().hex)
    with closing(Courier(server := site.mail_server(), tries=1)) as courier:
        reply = courier.send(Parties.of(envelope, recipient), message)
    if reply.fate is not Fate.ACCEPTED:
        raise EscalationError(f"The {server} did not take the sample reminder: {reply}.")
    return f"The {server} has accepted a sample reminder of {manager}. Its link has a made-up key."
