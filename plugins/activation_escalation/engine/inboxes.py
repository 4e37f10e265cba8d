"""Who is spared a reminder, so that nobody's inbox is flooded or asked about a stranger's account."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from functools import lru_cache

from activation_escalation.addresses import inbox_of
from activation_escalation.cleaning import trim
from activation_escalation.engine.job import Job
from activation_escalation.model import Account
from activation_escalation.privacy import digest, scrub
from activation_escalation.settings.policy import DEFAULT_GRACE

MOST_MAILS = 3
_LOCK = "inbox "


def inbox_digest(account: Account) -> str:
    return _digest(account.id, account.email)


@lru_cache(maxsize=256)
def _digest(account_id: str, address: str) -> str:
    try:
        return digest("inbox", inbox_of(address))[:20]
    except ValueError:  # It gets no mail, so it shares nothing.
        return digest("account", account_id)[:20]


def _spelling(account: Account) -> str:
    return trim(account.email).lower()


class Inboxes:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._members: set[str] = set()
        self._claimed: set[str] = set()
        self._mails: dict[str, int] = {}
        """The recent ones of each inbox that we have locked, so that no other task adds to it."""

    def look_up(self, accounts: Sequence[Account]) -> None:
        """A page at a time, because few applications have an index for it."""
        if accounts:
            self._members |= self._job.site.store.mailing.members_addresses(
                list(map(_spelling, accounts)), self._job.manager
            )

    def claim(self, account: Account, upcoming: Iterable[Account]) -> bool:
        """Be the only one, of any thread or task, that counts and adds to this inbox's mail.

        The inboxes of the `upcoming` accounts are locked and counted in the same two statements.
        """
        if (inbox := inbox_digest(account)) not in self._mails:
            self.unlock_idle()
            wanted = {inbox, *map(inbox_digest, upcoming)} - self._mails.keys()
            locked = [name.removeprefix(_LOCK) for name in self._job.site.db.try_locks(_LOCK + each for each in wanted)]
            self._mails |= self._job.site.ledger.mails_to(locked, self._since())
        if inbox not in self._mails:
            self.unlock_idle()  # Or two tasks could wait for each other.
        if inbox in self._claimed or inbox not in self._mails:
            return False
        self._claimed.add(inbox)
        return True

    def release(self, account: Account, *, was_mailed: bool) -> None:
        self._claimed.remove(inbox := inbox_digest(account))
        self._mails[inbox] += was_mailed

    def unlock_idle(self) -> None:
        if idle := self._mails.keys() - self._claimed:
            self._mails = {inbox: self._mails[inbox] for inbox in self._claimed}
            self._job.site.db.unlock(*(_LOCK + each for each in idle))

    def is_ready_for(self, account: Account) -> bool:
        """It can be claimed at once, and will not be spared."""
        inbox = inbox_digest(account)
        return inbox in self._mails and inbox not in self._claimed and not self.reason_to_spare(account)

    def _since(self) -> datetime:
        return self._job.clock.now() - (self._job.policy.grace or DEFAULT_GRACE)

    def reason_to_spare(self, account: Account, unrecorded_mails: int = 0) -> str | None:
        if account.unmailable:
            return scrub(account.unmailable)
        if _spelling(account) in self._members:
            return "an activated account has its address"
        inbox = inbox_digest(account)
        mails = self._mails if inbox in self._mails else self._job.site.ledger.mails_to([inbox], self._since())
        if mails[inbox] + unrecorded_mails >= MOST_MAILS:
            return f"its inbox has just had {MOST_MAILS} reminders"
        return None
