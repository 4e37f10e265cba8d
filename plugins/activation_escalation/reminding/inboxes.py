"""Who is spared a reminder, so that nobody's inbox is flooded or asked about a stranger's account."""

from collections.abc import Sequence
from typing import Any

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.model import Account
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import DEFAULT_GRACE
from activation_escalation.text.addresses import inbox_of
from activation_escalation.text.privacy import digest, scrub

MOST_MAILS = 3


def inbox_digest(account: Account) -> str:
    try:
        return digest("inbox", inbox_of(account.email))[:20]
    except ValueError:  # It gets no mail, so it shares nothing.
        return digest("account", account.id)[:20]


class Inboxes:
    def __init__(self, site: Site, reader: Reader) -> None:
        self._site, self._reader = site, reader
        self._members: set[str] = set()
        self._claimed: set[str] = set()

    def look_up(self, accounts: Sequence[Account]) -> None:
        """Which addresses belong to members. A page at a time, because few applications have an index for it."""
        if addresses := [account.plain_address for account in accounts]:
            self._members |= self._site.store.mailing.members_addresses(addresses, self._reader.manager)

    def claim(self, account: Account) -> bool:
        """Be the only one, of any thread or task, that counts and adds to this inbox's mail."""
        lock = f"inbox {inbox_digest(account)}"
        if lock in self._claimed or not self._site.db.try_locks([lock]):
            return False
        self._claimed.add(lock)
        return True

    def release(self, account: Account) -> None:
        self._claimed.remove(lock := f"inbox {inbox_digest(account)}")
        self._site.db.unlock(lock)

    def reason_to_spare(self, timeline: Timeline, recent_mails: int) -> str | None:
        account = timeline.account
        if account.unmailable:
            return scrub(account.unmailable)
        if account.plain_address in self._members and not timeline.history.is_owed_its_link:
            return "an activated account has its address"
        return f"its inbox has just had {MOST_MAILS} reminders" if recent_mails >= MOST_MAILS else None

    def recent_mails(self, account: Account) -> Any:
        """How many to its inbox were `accepted`, and how many are `possible` with those that may have gone."""
        since = self._reader.clock.now() - (self._reader.policy.grace or DEFAULT_GRACE)
        return self._site.ledger.mails_to(inbox_digest(account), since)
