"""Where an account stands: from when its age counts, whether it is held, and what its address has had. No I/O."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from activation_escalation.model import (
    Account,
    Circumstances,
    Deferral,
    Delivery,
    History,
    Memory,
    Notice,
)
from activation_escalation.schedule.once import once
from activation_escalation.schedule.reasons import Ground, Reason, Why
from activation_escalation.settings.policy import Policy
from activation_escalation.text.addresses import address_fault

MOST_UNCERTAIN_TRIES = 3
_ROUNDING = timedelta(seconds=1)
_BETWEEN_RUNS = timedelta(hours=1)
_OWN_MAIL_TAKES = timedelta(minutes=1)
"""A link that the site sends this soon after a sign-up is the sign-up's own, and no sign of interest."""
_LATE_LINK = timedelta(days=30)
_SIGN_UP_MAY_TAKE = timedelta(days=1)
"""A sign-up may take this long to become pending. That leaves room for a wrong time zone."""


def latest(*moments: datetime | None) -> datetime | None:
    known = [moment for moment in moments if moment]
    return max(known) if known else None


def earliest(*moments: datetime | None) -> datetime | None:
    known = [moment for moment in moments if moment]
    return min(known) if known else None


@dataclass(frozen=True)
class AccountState:
    """This adds what the account shows now to what we remember of it. All times are UTC, so that ages are real time."""

    account: Account
    history: History
    policy: Policy
    circumstances: Circumstances = Circumstances()  # noqa: RUF009

    @once
    def _earlier_memory(self) -> Memory | None:
        """Returns what we remembered of the account, also if it has just moved here from another manager.

        It counts as the same account only with the same address. One that was trashed or released under the other
        manager gets no memory, and so is held as a former member: the extra time that it was given is in that manager's
        rows.
        """
        if self.history.memory or self.history.has_a_past_elsewhere:
            return self.history.memory
        last_look = self.circumstances.looked_at or self.circumstances.read_at - _BETWEEN_RUNS
        for memory, left_at in self.history.elsewhere:
            if memory.address == self.account.address_digest and (not left_at or left_at > last_look):
                return memory if self.circumstances.has_just_appeared else memory._replace(backlog_at=None)
        return None

    @once
    def _remembered(self) -> Memory:
        return self._earlier_memory or Memory(first_seen=self.circumstances.read_at)

    @once
    def memory(self) -> Memory:
        """Returns what to store about the account, because the application does not record it or may clear it later."""
        return Memory(
            first_seen=self._remembered.first_seen,
            created=self._known_creation,
            address=self.address,
            address_changed_at=self._address_changed_at,
            link_mark=self._remembered.link_mark if self.account.link_mark is None else self.account.link_mark,
            asked_at=self.asked_at,
            flagged_at=self._flagged_at,
            is_member=self._remembered.is_member if self.account.is_unread else self.account.is_member,
            turned_up_at=self._turned_up_here_at,
            backlog_at=self._backlog_at,
            unreachable_at=self._remembered.unreachable_at or self._unreachable_at,
        )

    # The clock.

    def _is_after_our_renewal(self, moment: datetime) -> bool:
        """Whether the time is later than our last renewal of the link, so that the site has set it, and not we."""
        return not self.history.renewed_at or moment > self.history.renewed_at + _ROUNDING

    @once
    def created(self) -> datetime:
        """Returns when the account signed up. If nothing shows that, it is a time long ago."""
        return self._known_creation or self.account.created

    @once
    def _known_creation(self) -> datetime | None:
        """Returns when the account really signed up. Renewing a link may have moved the application's own date."""
        if self.account.is_unread:
            return self._remembered.created or self._latest_possible_creation
        created = self.account.created.astimezone(UTC)
        return created if self._is_after_our_renewal(created) else min(created, self.history.created or created)

    @property
    def was_trashed_by_older_release(self) -> bool:
        """Whether the account was trashed by an older release, which recorded neither its ground nor its past."""
        return bool(self.history.trashed_at) and not self.history.trash_ground

    @property
    def _latest_possible_creation(self) -> datetime | None:
        """Returns the latest time at which an account in the trash can have signed up, since it was overdue."""
        trashed_at = self.history.trashed_at
        purge_after = self.policy.purge_after
        return trashed_at - purge_after if trashed_at and purge_after else None

    @once
    def start(self) -> datetime:
        """Returns the moment from which the account's age counts."""
        history = self.history
        released_at = history.released_at if self.turned_up_at or history.taken_out_at else None
        return latest(self.created, history.restored_at, self.turned_up_at, released_at) or self.created

    @once
    def asked_at(self) -> datetime | None:
        """Returns when the site last sent the account a new link or a password reset, which is a sign of interest.

        We take the latest of what we remember, what the application says, and now if the link has just changed.
        """
        remembered = self._remembered
        told = self.account.asked_at
        is_news = told and told > self.created + _OWN_MAIL_TAKES and self._is_after_our_renewal(told)
        marks = remembered.link_mark, self.account.link_mark
        has_new_link = None not in marks and marks[0] != marks[1]
        return latest(
            remembered.asked_at,
            told.astimezone(UTC) if told and is_news else None,
            self.circumstances.read_at if has_new_link else None,
        )

    @once
    def _backlog_at(self) -> datetime | None:
        """Returns the time of the manager's first run with the purge on, if the account was overdue and not held then.

        Such an account has the ground `backlog`. That is settled once, and later only remembered.
        """
        circumstances = self.circumstances
        purge_after = self.policy.purge_after
        if circumstances.is_backlog_marked or circumstances.has_just_appeared:  # A first run does not come twice.
            return self._remembered.backlog_at
        if not purge_after or self.held or self.deferrals:
            return None
        first_purge = circumstances.backlog_at or circumstances.read_at
        overdue_at = self.start + purge_after
        is_excused = any(self.start < moment <= overdue_at for moment in circumstances.excused_at)
        return first_purge if overdue_at < first_purge and not is_excused else None

    @property
    def is_from_before_the_first_run(self) -> bool:
        return not self.circumstances.first_run_at or self.created < self.circumstances.first_run_at

    # Holds.

    @once
    def _turned_up_here_at(self) -> datetime | None:
        """Returns when this manager found the account to be a former member or an import, or None if it is neither.

        It is one if we once saw it activated, if an earlier run should have seen it pending and did not, or if its link
        is far younger than its sign-up.
        """
        looked_at = self.circumstances.looked_at
        is_new = not self._earlier_memory
        was_member = self.history.activated_at or (self._remembered.is_member and not self.account.is_member)
        was_missing = is_new and looked_at and self.created < looked_at - _SIGN_UP_MAY_TAKE
        was_something_else = was_member or was_missing or self._got_a_late_link_before_we_saw_it
        return self._remembered.turned_up_at or (self.circumstances.read_at if was_something_else else None)

    @property
    def _got_a_late_link_before_we_saw_it(self) -> bool:
        """Whether the site sent the account a link long after its sign-up, and before we first saw it.

        That suggests a member who had to verify a new address. For the time before our first run, nothing else shows
        it.
        """
        asked_at = self.account.asked_at
        if not (self.account.late_link_shows_a_member and asked_at and self._is_after_our_renewal(asked_at)):
            return False
        return self.created + _LATE_LINK < asked_at < self._remembered.first_seen

    @once
    def turned_up_at(self) -> datetime | None:
        """Returns when any manager found the account to be a former member or an import, or None if it is neither."""
        return (self._turned_up_here_at or latest(*self.history.turned_up.values())) if self.policy.grace else None

    def _awaits_release(self, since: datetime | None) -> bool:
        """Whether a hold began at that time, and no operator has released the account since."""
        released_at = self.history.released_at
        return bool(since and not (released_at and released_at > since))

    @property
    def is_former_member(self) -> bool:
        return self._awaits_release(self.turned_up_at)

    @once
    def releasable_hold(self) -> Reason | None:
        """Returns the reason for a hold that an operator can end."""
        if self.history.kept:
            return Reason(Why.KEPT, self.history.kept)
        if self._awaits_release(self.history.taken_out_at):
            return Reason(Why.TAKEN_OUT)
        if self.is_former_member and self.policy.newcomers == "hold":
            return Reason(Why.FORMER_MEMBER)
        return None

    @property
    def held_in_trash(self) -> Reason | None:
        """Returns why even a trashed account may not be deleted: an operator keeps it, or it shows a real user."""
        if self.history.kept:
            return Reason(Why.KEPT, self.history.kept)
        return Reason(Why.SITE_HOLDS_IT, self.account.held) if self.account.held else None

    @once
    def held(self) -> Reason | None:
        return self.held_in_trash or self.releasable_hold

    # What its present address has had.

    @once
    def address(self) -> str | None:
        """Returns the digest of the account's present address."""
        if self.account.has_new_address:
            return "unknown"
        return self._remembered.address if self.account.is_unread else self.account.address_digest

    @once
    def _address_changed_at(self) -> datetime | None:
        if self._remembered.address in (None, self.address):
            return self._remembered.address_changed_at
        return self.circumstances.read_at

    @once
    def _newly_created_at(self) -> datetime | None:
        """Returns the time before which the ledger's rows are about an earlier account with this id.

        It is None if the creation time may only have moved because we renewed the link.
        """
        renewed_at = self.history.renewed_at
        if renewed_at and renewed_at < self.created < renewed_at + _OWN_MAIL_TAKES:
            return None
        return self.created

    def _is_since_creation(self, moment: datetime) -> bool:
        """Whether the moment is after this account signed up.

        The site may reuse an id, so an earlier row in the ledger may be about somebody else.
        """
        return not self._newly_created_at or moment >= self._newly_created_at

    def _is_present_address(self, address: str | None) -> bool:
        """Whether that digest is of the account's present address, so that what happened to it still counts.

        If either address is unknown, we take them to be the same.
        """
        return address is None or self.address is None or address == self.address

    @once
    def address_has_changed(self) -> bool:
        earlier = [*(notice.address for notice in self.history.notices), *self.history.dead_addresses]
        return bool(self._address_changed_at) or not all(map(self._is_present_address, earlier))

    @once
    def _flagged_at(self) -> datetime | None:
        """Returns when the application flagged the account as reminded. In the trash, we go by what we remember."""
        if self.history.is_in_stores_trash or self.account.is_unread:
            return self._remembered.flagged_at
        return self.account.flagged_at and self.account.flagged_at.astimezone(UTC)

    @property
    def site_forbids_mail(self) -> bool:
        """Whether the site says not to mail the account.

        The application's trash hides that. So there we assume it of an account that was trashed as unreachable.
        """
        history = self.history
        return bool(
            self.account.unmailable or (history.is_in_stores_trash and history.trash_ground == Ground.UNREACHABLE)
        )

    @once
    def notices(self) -> list[Notice]:
        """Returns the reminders that count: those to its present address, since it last became pending.

        The application's flag counts as the first reminder. It names no address, so it counts until the address
        changes.
        """
        flag = [Notice(1, self._flagged_at, None, Delivery.FLAGGED)] if self._flagged_at else []
        pending_since = latest(self.history.activated_at, self.turned_up_at)
        return [
            notice
            for notice in flag + self.history.notices
            if (self._is_present_address(notice.address) if notice.address else not self.address_has_changed)
            and (notice.delivery is not Delivery.UNMAILABLE or self.site_forbids_mail)
            and (not pending_since or notice.at > pending_since)
            and self._is_since_creation(notice.at)
        ]

    @once
    def reminders_sent(self) -> int:
        return max((notice.number for notice in self.notices), default=0)

    @property
    def was_reminded(self) -> bool:
        return any(notice.delivery in (Delivery.MAILED, Delivery.FLAGGED) for notice in self.notices)

    @property
    def deferrals(self) -> list[Deferral]:
        deferrals = self.history.deferrals
        return [
            each for each in deferrals if self._is_present_address(each.address) and self._is_since_creation(each.at)
        ]

    @property
    def proven_dead_at(self) -> datetime | None:
        for address, moment in self.history.dead_addresses.items():
            if self._is_present_address(address) and self._is_since_creation(moment):
                return moment
        return None

    @once
    def warned_at(self) -> datetime | None:
        """Returns the moment from which `min_notice` counts."""
        return earliest(self.proven_dead_at, *(notice.at for notice in self.notices))

    @property
    def unreachable(self) -> Reason | None:
        """Returns why no reminder could work: the address is proven dead, or so is the link."""
        if self.proven_dead_at:
            return Reason(Why.DEAD_ADDRESS)
        return Reason(Why.DEAD_LINK, self.account.dead_link) if self.account.dead_link else None

    @property
    def has_no_way_to_be_mailed(self) -> bool:
        """Whether the link is dead or the address is invalid, which we can tell without asking a server."""
        account = self.account
        return not account.is_unread and bool(account.dead_link or address_fault(account.email))

    @property
    def _unreachable_at(self) -> datetime | None:
        """Returns when a new sign-up's first reminder fell due and could not go. Many such accounts raise a doubt."""
        periods = self.policy.allowed_reminders
        if not (self.unreachable and periods) or self.is_from_before_the_first_run:
            return None
        if self.held or self.site_forbids_mail or self.was_reminded:
            return None
        moment = self.proven_dead_at or self.start + periods[0]
        return moment if moment <= self.circumstances.read_at else None

    @property
    def unmailable(self) -> Reason | None:
        """Returns why the site tells us not to mail the account, such as a bounce or an opt-out."""
        return Reason(Why.UNMAILABLE, self.account.unmailable) if self.account.unmailable else None

    @property
    def has_had_all_its_tries(self) -> bool:
        return sum(each.may_have_gone for each in self.deferrals) >= MOST_UNCERTAIN_TRIES

    # A second chance.

    @once
    def second_chance_at(self) -> datetime | None:
        """Returns when the account was granted one more reminder before a purge, as by `remind --everyone`.

        It is None while the manager sends no reminders, because the account would wait for ever.
        """
        moment = self.history.second_chance_at
        return moment if moment and self.policy.allowed_reminders and self._is_since_creation(moment) else None

    @once
    def notices_since_second_chance(self) -> list[Notice]:
        """Returns the reminders since the account's second chance, or all of them if it has had none."""
        return [each for each in self.notices if each.at >= (self.second_chance_at or each.at)]

    @property
    def is_owed_a_reminder(self) -> bool:
        return bool(self.second_chance_at) and not self.notices_since_second_chance
