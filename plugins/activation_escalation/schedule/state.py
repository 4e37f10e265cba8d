"""Where an account stands: from when its age counts, whether it is held, and what its address has had. No I/O."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from activation_escalation.model import (
    Account,
    Circumstances,
    Delivery,
    FailedTry,
    History,
    Memory,
    PastReminder,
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
        """Returns what we stored about the account in earlier runs, such as when we first saw it, or None.

        If the site has just moved it here from another manager, we use what we stored there, provided that the address
        is the same. Otherwise an old account would seem to appear from nowhere, and be held as a former member. We do
        want that hold if it was ever trashed or released there, because the dates of that are not carried over.
        """
        if self.history.memory or self.history.has_a_past_elsewhere:
            return self.history.memory
        last_look = self.circumstances.looked_at or self.circumstances.read_at - _BETWEEN_RUNS
        for memory, left_at in self.history.elsewhere:
            if memory.address == self.account.address_digest and (not left_at or left_at > last_look):
                # An old manager has had its own backlog, so only a new manager takes that ground over.
                return memory if self.circumstances.is_a_new_manager else memory._replace(backlog_at=None)
        return None

    @once
    def _remembered(self) -> Memory:
        """Returns what we stored about the account in earlier runs, or an empty memory if we first see it now."""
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
            is_member=self._remembered.is_member if self.account.has_only_an_id else self.account.is_member,
            turned_up_at=self._former_member_here_since,
            backlog_at=self._backlog_at,
            unreachable_at=self._remembered.unreachable_at or self._unreachable_at,
        )

    # The clock.

    def _is_after_our_renewal(self, moment: datetime) -> bool:
        """Whether a time in the account's row is later than our last renewal of its expired link.

        Renewing overwrites such times, and our own writing must pass neither for a sign of interest nor for a new
        sign-up.
        """
        return not self.history.renewed_at or moment > self.history.renewed_at + _ROUNDING

    @once
    def created(self) -> datetime:
        """Returns when the account signed up. For one whose row cannot be read, that may be the year 1970."""
        return self._known_creation or self.account.created

    @once
    def _known_creation(self) -> datetime | None:
        """Returns when the account really signed up, or None if nothing shows that.

        If its row cannot be read, as in some trashes, we go by our memory. And renewing a link may move the
        application's own date forward, in which case we go by the date in the ledger.
        """
        if self.account.has_only_an_id:
            return self._remembered.created or self._latest_possible_creation
        created = self.account.created.astimezone(UTC)
        return created if self._is_after_our_renewal(created) else min(created, self.history.created or created)

    @property
    def was_trashed_by_an_old_version(self) -> bool:
        """Whether an old version of this package trashed the account, and so recorded no ground for that.

        Such an account counts as backlog, or an upgrade would restore the whole trash.
        """
        return bool(self.history.trashed_at) and not self.history.trash_ground

    @property
    def _latest_possible_creation(self) -> datetime | None:
        """Estimates when a trashed account signed up, where the trash hides it: `purge_after` before its trashing."""
        trashed_at = self.history.trashed_at
        purge_after = self.policy.purge_after
        return trashed_at - purge_after if trashed_at and purge_after else None

    @once
    def start(self) -> datetime:
        """Returns the moment from which the account's age counts.

        That is its sign-up, unless its age has started anew: when we restored it, or found it to be a former member. An
        operator's `release` starts it anew too, for a former member or an account that someone else took out of our
        trash.
        """
        history = self.history
        release_restarts_the_clock = self.former_member_since or history.taken_out_of_trash_at
        released_at = history.released_at if release_restarts_the_clock else None
        return latest(self.created, history.restored_at, self.former_member_since, released_at) or self.created

    @once
    def asked_at(self) -> datetime | None:
        """Returns when the site last sent the account a new link or a password reset, which is a sign of interest."""
        moments = [self._remembered.asked_at]
        told = self.account.asked_at
        # The sign-up's own mail shows no interest, and neither does a link that we have renewed.
        if told and told > self.created + _OWN_MAIL_TAKES and self._is_after_our_renewal(told):
            moments.append(told.astimezone(UTC))
        # Some sites record no time, so a changed checksum of the link counts as a request that was made just now.
        old_checksum = self._remembered.link_mark
        new_checksum = self.account.link_mark
        if None not in (old_checksum, new_checksum) and old_checksum != new_checksum:
            moments.append(self.circumstances.read_at)
        return latest(*moments)

    @once
    def _backlog_at(self) -> datetime | None:
        """Returns the time of the manager's first run with the purge on, if the account was overdue and not held then.

        Such an account has the ground `backlog`. That is settled once, and later only remembered.
        """
        circumstances = self.circumstances
        purge_after = self.policy.purge_after
        # A manager that is added after the site's first run gets no backlog of its own.
        if circumstances.is_backlog_marked or circumstances.is_a_new_manager:
            return self._remembered.backlog_at
        if not purge_after or self.held or self.failed_tries:
            return None
        first_purge = circumstances.backlog_at or circumstances.read_at
        overdue_at = self.start + purge_after
        # An old version of this package noted when it could not send mail. An account from then is still owed its mail.
        was_put_off = any(self.start < moment <= overdue_at for moment in circumstances.old_outages)
        return first_purge if overdue_at < first_purge and not was_put_off else None

    @property
    def is_from_before_the_first_run(self) -> bool:
        """Whether the account signed up before we ran on this site, so that no missed reminder is our fault."""
        return not self.circumstances.first_run_at or self.created < self.circumstances.first_run_at

    # Holds.

    @once
    def _former_member_here_since(self) -> datetime | None:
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

        That suggests a former member who had to verify a new address, so the account is held.
        """
        asked_at = self.account.asked_at
        if not (self.account.late_link_shows_a_member and asked_at and self._is_after_our_renewal(asked_at)):
            return False
        return self.created + _LATE_LINK < asked_at < self._remembered.first_seen

    @once
    def former_member_since(self) -> datetime | None:
        """Returns when any manager found the account to be a former member or an import, or None if it is neither.

        With `grace` off, accounts are purged by age alone, so none counts as a former member.
        """
        if not self.policy.grace:
            return None
        return self._former_member_here_since or latest(*self.history.former_member_since.values())

    def _awaits_release(self, since: datetime | None) -> bool:
        """Whether a hold began at that time, and no operator has released the account since."""
        released_at = self.history.released_at
        return bool(since and not (released_at and released_at > since))

    @property
    def is_former_member(self) -> bool:
        """Whether the account was once active or was imported, and no operator has released it as a new sign-up."""
        return self._awaits_release(self.former_member_since)

    @once
    def releasable_hold(self) -> Reason | None:
        """Returns the reason for a hold that the command `release` can end, or None.

        That is an operator's keep, a move out of our trash by someone else, or being a former member. The setting
        `newcomers` says whether former members are held.
        """
        if self.history.kept:
            return Reason(Why.KEPT, self.history.kept)
        if self._awaits_release(self.history.taken_out_of_trash_at):
            return Reason(Why.TAKEN_OUT)
        if self.is_former_member and self.policy.newcomers == "hold":
            return Reason(Why.FORMER_MEMBER)
        return None

    @property
    def firm_hold(self) -> Reason | None:
        """Returns the reason for a hold that counts everywhere, even in the trash: a keep, or a sign of a real user."""
        if self.history.kept:
            return Reason(Why.KEPT, self.history.kept)
        return Reason(Why.SITE_HOLDS_IT, self.account.held) if self.account.held else None

    @once
    def held(self) -> Reason | None:
        """Returns why the account is neither mailed nor purged, or None if it is not held."""
        return self.firm_hold or self.releasable_hold

    # What its present address has had.

    @once
    def address(self) -> str | None:
        """Returns the hash of the account's present address, by which we see whether a reminder went to that one.

        In the application's trash we may be unable to read the address. Then we go by the remembered hash, or, if the
        trash shows that the address has changed, by a value that matches no hash.
        """
        if self.account.has_new_address:
            return "unknown"
        return self._remembered.address if self.account.has_only_an_id else self.account.address_digest

    @once
    def _address_changed_at(self) -> datetime | None:
        """Returns when we last noticed a new address, which is a sign of interest, or None if it has never changed."""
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
        """Whether the account has another address than we saw or mailed earlier, so that it needs a new reminder."""
        earlier = [
            *(past_reminder.address for past_reminder in self.history.past_reminders),
            *self.history.dead_addresses,
        ]
        return bool(self._address_changed_at) or not all(map(self._is_present_address, earlier))

    @once
    def _flagged_at(self) -> datetime | None:
        """Returns when the application flagged the account as reminded. In the trash, we go by what we remember."""
        if self.history.is_in_applications_trash or self.account.has_only_an_id:
            return self._remembered.flagged_at
        return self.account.flagged_at and self.account.flagged_at.astimezone(UTC)

    @property
    def site_forbids_mail(self) -> bool:
        """Whether the site says not to mail the account, as after a bounce or an opt-out.

        The application's trash hides that. So there we assume it of an account that was trashed as unreachable.
        """
        history = self.history
        return bool(
            self.account.unmailable or (history.is_in_applications_trash and history.trash_ground == Ground.UNREACHABLE)
        )

    @once
    def past_reminders(self) -> list[PastReminder]:
        """Returns the reminders that count toward a purge.

        The application's own "reminded" flag counts as the first.
        """
        flag = [PastReminder(1, self._flagged_at, None, Delivery.FLAGGED)] if self._flagged_at else []
        return list(filter(self._still_counts, flag + self.history.past_reminders))

    def _still_counts(self, past_reminder: PastReminder) -> bool:
        """Whether a past reminder counts toward a purge: it went to this address, since it became pending."""
        # The application's flag names no address, so it counts until the address changes.
        is_to_this_address = (
            self._is_present_address(past_reminder.address) if past_reminder.address else not self.address_has_changed
        )
        if not is_to_this_address:
            return False
        if past_reminder.delivery is Delivery.UNMAILABLE and not self.site_forbids_mail:
            return False  # It was skipped because the site forbade mail, and now it could go.
        pending_since = latest(self.history.activated_at, self.former_member_since)
        if pending_since and past_reminder.at <= pending_since:
            return False
        return self._is_since_creation(past_reminder.at)

    @once
    def reminders_sent(self) -> int:
        """Returns the number of the latest reminder that counts as sent, or 0 if there is none."""
        return max((past_reminder.number for past_reminder in self.past_reminders), default=0)

    @property
    def was_reminded(self) -> bool:
        """Whether a reminder has really gone, from us or from the application. One that we spared does not count."""
        return any(
            past_reminder.delivery in (Delivery.MAILED, Delivery.FLAGGED) for past_reminder in self.past_reminders
        )

    @property
    def failed_tries(self) -> list[FailedTry]:
        """Returns the failed tries at the account's next reminder, as far as they were made to its present address."""
        failed_tries = self.history.failed_tries
        return [
            each for each in failed_tries if self._is_present_address(each.address) and self._is_since_creation(each.at)
        ]

    @property
    def proven_dead_at(self) -> datetime | None:
        """Returns when the account's present address was proven dead, or None if it has not been."""
        for address, moment in self.history.dead_addresses.items():
            if self._is_present_address(address) and self._is_since_creation(moment):
                return moment
        return None

    @once
    def warned_at(self) -> datetime | None:
        """Returns the moment from which `min_notice` counts: the first reminder, or the proof that none can arrive."""
        return earliest(self.proven_dead_at, *(past_reminder.at for past_reminder in self.past_reminders))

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
        return not account.has_only_an_id and bool(account.dead_link or address_fault(account.email))

    @property
    def _unreachable_at(self) -> datetime | None:
        """Returns when a new sign-up's address proved dead, or its first reminder fell due with no working link.

        Many such accounts in a row suggest a fault of the site's, and halt the purge. So it is None where the cause is
        plainly another: for an old, held or reminded account, and for one that the site forbids us to mail.
        """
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
        """Whether three mails may have gone without the server saying so.

        We then try no more, lest we flood the inbox.
        """
        return sum(each.may_have_gone for each in self.failed_tries) >= MOST_UNCERTAIN_TRIES

    # A second chance.

    @once
    def second_chance_at(self) -> datetime | None:
        """Returns when the account was granted one more reminder before a purge, as by `remind --everyone`.

        It is None while the manager sends no reminders, because the account would wait for ever.
        """
        moment = self.history.second_chance_at
        return moment if moment and self.policy.allowed_reminders and self._is_since_creation(moment) else None

    @once
    def reminders_since_second_chance(self) -> list[PastReminder]:
        """Returns the reminders that can give a ground for a purge. After `remind --everyone`, only later ones can."""
        if not self.second_chance_at:
            return self.past_reminders
        return [each for each in self.past_reminders if each.at >= self.second_chance_at]

    @property
    def is_owed_a_reminder(self) -> bool:
        """Whether `remind --everyone`, or the end of a doubt, has granted one more reminder that has not gone yet."""
        return bool(self.second_chance_at) and not self.reminders_since_second_chance
