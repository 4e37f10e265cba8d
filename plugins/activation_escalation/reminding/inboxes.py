"""Reading the facts about each account's inbox, and taking turns on an inbox that several accounts share."""

from collections.abc import Sequence

from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.model import Account
from activation_escalation.planning.waves import Waves
from activation_escalation.reminding.decide import Facts
from activation_escalation.schedule.doubts import Doubt
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import DEFAULT_GRACE
from activation_escalation.text.addresses import inbox_of
from activation_escalation.text.privacy import digest


def inbox_digest(account: Account) -> str:
    """Returns a hash of the account's inbox, by which we count the mails to it without storing the address."""
    try:
        return digest("inbox", inbox_of(account.email))[:20]
    except ValueError:  # It gets no mail, so it shares nothing.
        return digest("account", account.id)[:20]


class Inboxes:
    def __init__(self, site: Site, reader: Reader, waves: Waves | None, doubt: Doubt | None = None) -> None:
        """Prepares to look up whether an address is a member's, and how many reminders its inbox has lately had.

        A run's reminders also wait for `waves`, and for a `doubt` about the ledger. One that an operator asks for has
        neither.
        """
        self._site = site
        self._reader = reader
        self._waves = waves
        self._doubt = doubt
        self._members: set[str] = set()
        """These addresses belong to members."""
        self._claimed: set[str] = set()
        """Our threads are mailing these inboxes just now."""

    def look_up(self, accounts: Sequence[Account]) -> None:
        """Finds out which of these accounts' addresses belong to members, who must get no reminder.

        It asks for a whole page at once, because few applications have an index for that.
        """
        if addresses := [account.plain_address for account in accounts]:
            self._members |= self._site.store.mailing.members_addresses(addresses, self._reader.manager)

    def claim(self, account: Account) -> bool:
        """Tries to lock the account's inbox, so that nobody else mails it while we count its mails and send.

        PostgreSQL would grant our own session the same lock twice, so our threads' claims are noted here too.
        """
        lock = f"inbox {inbox_digest(account)}"
        if lock in self._claimed or not self._site.db.try_locks([lock]):
            return False
        self._claimed.add(lock)
        return True

    def release(self, account: Account) -> None:
        """Unlocks the account's inbox, so that another thread or task may mail it."""
        lock = f"inbox {inbox_digest(account)}"
        self._claimed.remove(lock)
        self._site.db.unlock(lock)

    def facts(self, timeline: Timeline, mails_left: int) -> Facts:
        """Gathers the facts for deciding the account's reminder: waves, doubts, and its inbox's recent mail.

        `look_up` must have been called for the account.
        """
        account = timeline.account
        reader = self._reader
        now = self._reader.clock.now()
        mails = self._site.ledger.mails_to(inbox_digest(account), now - (reader.policy.grace or DEFAULT_GRACE))
        return Facts(
            as_of=reader.clock.as_of,
            now=now,
            why_nobody_can_activate=reader.why_nobody_can_activate,
            doubt=self._doubt.reason if self._doubt else None,
            is_by_hand=self._waves is None,  # Only an operator's reminder ignores waves.
            is_in_wave=bool(self._waves and self._waves.includes(timeline)),
            mails_left=mails_left,
            address=account.email,
            is_members_address=account.plain_address in self._members,
            accepted_mails=mails.accepted,
            possible_mails=mails.possible,
        )
