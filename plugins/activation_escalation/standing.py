"""Where an account stands: when its clock started, and what its address has had. No I/O."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cached_property

from activation_escalation.model import Account, Circumstances, DeadAddress, Deferral, History, Notice
from activation_escalation.settings.policy import Policy

GIVE_UP_AFTER = timedelta(days=5)
"""As RFC 5321 has it for an address that keeps being deferred."""

_ROUNDING = timedelta(seconds=1)
_SIGN_UP_TAKES = timedelta(minutes=1)
"""At most, from its creation time to its commit and its own mail."""


@dataclass(frozen=True)
class Standing:
    """All times are UTC, so that ages are real time."""

    account: Account
    history: History
    policy: Policy
    circumstances: Circumstances = Circumstances()  # noqa: RUF009

    # The clock.

    def _is_the_sites_doing(self, moment: datetime) -> bool:
        """Renewing a link moves the application's times too, but only up to the moment of the renewal."""
        return not self.history.renewed_at or moment > self.history.renewed_at + _ROUNDING

    @cached_property
    def created(self) -> datetime:
        created = self.account.created.astimezone(UTC)
        if self.policy.grace and self._is_the_sites_doing(created):
            return created
        return min(created, self.history.created or created)

    @cached_property
    def _arrived_at(self) -> datetime | None:
        """When we first saw it, if it was overdue by then and had not been there at the look before."""
        if not self.policy.grace:
            return None
        if self.history.sighting:
            return self.history.sighting.arrived_at
        now, looked_at = self.circumstances.read_at, self.circumstances.looked_at
        return now if looked_at and self.created < newcomer_cutoff(self.policy, looked_at, now) else None

    @cached_property
    def start(self) -> datetime:
        return max(filter(None, (self.created, self.history.restored_at, self._arrived_at)))

    @cached_property
    def asked_at(self) -> datetime | None:
        """The latest sign of interest."""
        sighting, told = self.history.sighting, self.account.asked_at
        moments = [sighting.asked_at] if sighting else []
        if told and told > self.created + _SIGN_UP_TAKES and self._is_the_sites_doing(told):
            moments.append(told.astimezone(UTC))
        if sighting and len({sighting.link_mark, self.account.link_mark} - {None}) == 2:
            moments.append(self.circumstances.read_at)
        return max(filter(None, moments), default=None)

    # What its present address has had.

    @cached_property
    def _has_moved(self) -> bool:
        """Then a flag, or a notice that names no address, was for an earlier one."""
        return any(each.address and each.address != self._address for each in self.history.notices)

    @cached_property
    def _address(self) -> str:
        return self.account.address_digest

    @cached_property
    def _notices(self) -> list[Notice]:
        if self._has_moved:
            return [notice for notice in self.history.notices if notice.address == self._address]
        flag = [Notice(1, self.account.flagged_at.astimezone(UTC), None, False)] if self.account.flagged_at else []
        return flag + self.history.notices

    @cached_property
    def reminders_sent(self) -> int:
        return max((notice.number for notice in self._notices), default=0)

    @property
    def _deferrals(self) -> list[Deferral]:
        return [each for each in self.history.deferrals if each.address in (None, self._address)]

    @property
    def _dead(self) -> DeadAddress | None:
        return self.history.dead_addresses.get(self._address) if self.history.dead_addresses else None

    @property
    def refused_since(self) -> datetime | None:
        """When the mail server first turned this reminder down."""
        return self._dead.at if self._dead else next((each.at for each in self._deferrals if each.was_tried), None)

    @property
    def server_has_worked_since(self) -> bool:
        """It has accepted other mail after turning this reminder down."""
        since, accepted_at = self.refused_since, self.circumstances.accepted_at
        return bool(since and accepted_at and accepted_at > since)

    def is_hopeless(self, now: datetime) -> bool:
        """One more refusal makes its address dead."""
        since = self.refused_since
        return bool(since and self.server_has_worked_since and (self._dead or now - since >= GIVE_UP_AFTER))

    @cached_property
    def _warned_at(self) -> datetime | None:
        dead = [self._dead.at] if self._dead and not self._dead.is_doubtful else []
        return min([notice.at for notice in self._notices] + dead, default=None)

    @property
    def held(self) -> str | None:
        if self.history.taken_out:
            return "someone else took it out of the trash"
        return self.history.kept or self.account.held

    @property
    def unmailable(self) -> str | None:
        # An address that a server in doubtful health refused gets one more try when that server works.
        if (dead := self._dead) and not (dead.is_doubtful and self.server_has_worked_since):
            return "its address is dead"
        return self.account.dead_link


def newcomer_cutoff(policy: Policy, looked_at: datetime, now: datetime) -> datetime:
    """An account created before this, and not seen at `looked_at`, is a newcomer."""
    return min(looked_at - _SIGN_UP_TAKES, now - (policy.purge_after or timedelta()))
