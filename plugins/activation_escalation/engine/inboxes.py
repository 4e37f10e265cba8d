"""Who is spared a reminder, so that nobody's inbox is flooded or asked about a stranger's account."""

from collections.abc import Sequence

from activation_escalation.addresses import inbox_of
from activation_escalation.cleaning import trim
from activation_escalation.engine.job import Job
from activation_escalation.model import Account
from activation_escalation.privacy import digest, scrub
from activation_escalation.settings.policy import DEFAULT_GRACE

MOST_MAILS = 3


def inbox_digest(account: Account) -> str:
    try:
        return digest("inbox", inbox_of(account.email))[:20]
    except ValueError:  # It gets no mail, so it shares nothing.
        return digest("account", account.id)[:20]


def _spelling(account: Account) -> str:
    return trim(account.email).lower()


class Inboxes:
    def __init__(self, job: Job) -> None:
        self._job = job
        self._members: set[str] = set()
        self._claimed: set[str] = set()

    def look_up(self, accounts: Sequence[Account]) -> None:
        """A page at a time, because few applications have an index for it."""
        if accounts:
            self._members |= self._job.store.mailing.members_addresses(list(map(_spelling, accounts)))

    def claim(self, account: Account) -> bool:
        """Be the only one, of any thread or task, that counts and adds to this inbox's mail."""
        inbox = inbox_digest(account)
        if inbox in self._claimed or not self._job.db.try_lock(f"inbox {inbox}"):
            return False
        self._claimed.add(inbox)
        return True

    def release(self, account: Account) -> None:
        self._claimed.remove(inbox := inbox_digest(account))
        self._job.db.unlock(f"inbox {inbox}")

    def reason_to_spare(self, account: Account, unrecorded_mails: int = 0) -> str | None:
        job, inbox = self._job, inbox_digest(account)
        if account.unmailable:
            return scrub(account.unmailable)
        if _spelling(account) in self._members:
            return "an activated account has its address"
        since = job.now() - (job.policy.grace or DEFAULT_GRACE)
        if job.ledger.mails_to(inbox, since) + unrecorded_mails >= MOST_MAILS:
            return f"its inbox has just had {MOST_MAILS} reminders"
        return None
