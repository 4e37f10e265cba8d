"""Having the site delete the accounts on our trash list, one request at a time."""

import time
from collections.abc import Iterator, Sequence
from itertools import chain, filterfalse

from activation_escalation.engine.batches import IN_USE, Batches, Outcome
from activation_escalation.engine.locks import Locks
from activation_escalation.engine.pace import ApiPace
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.trash import TrashList
from activation_escalation.mail.site_api import Answer, SiteApi
from activation_escalation.model import Account
from activation_escalation.purging.review import BY_REQUEST, THE_SITE

PAUSES_BEFORE_LOOKING = (0.0, 0.1, 0.4, 1.5)
"""Seconds before each look for the account, because a site may answer before it commits."""
MOST_FAILURES_IN_A_ROW = 10
LOOK_UP_LASTS = 5.0
"""Seconds for which we trust that no other account has taken an address. Looking may read the whole user table."""
SHARED = "held in the trash, because another account has its address, and delete_request names it by nothing else"


class DeletionByRequest:
    def __init__(
        self, site: Site, reader: Reader, locks: Locks, trash: TrashList, api: SiteApi, review: Batches
    ) -> None:
        self._site, self._reader, self._locks, self._api, self._review = site, reader, locks, api, review
        self._trash = trash
        self._pace = ApiPace(site, reader.clock, api.request)
        self._failures_in_a_row = 0
        self._page: list[str] = []
        self._is_shared: dict[str, bool] = {}
        self._looked_at = 0.0

    @property
    def has_given_up(self) -> bool:
        return self._failures_in_a_row >= MOST_FAILURES_IN_A_ROW

    def apply(self, accounts: Sequence[Account]) -> Iterator[list[Outcome]]:
        self._page = [account.id for account in accounts]
        for outcomes in self._review.apply(accounts):
            yield list(filterfalse(_may_be_deleted, outcomes))
            for cleared in filter(_may_be_deleted, outcomes):
                yield [outcome := self._remove(cleared.account)]
                self._failures_in_a_row = self._failures_in_a_row + 1 if outcome.kind == "failed" else 0
                if self.has_given_up:
                    log.error("After %d failures in a row, the rest is left for the next run.", MOST_FAILURES_IN_A_ROW)
                if self.has_given_up or self._reader.clock.is_out_of_time():
                    return

    def _remove(self, account: Account) -> Outcome:
        while True:
            time.sleep(self._pace.seconds_to_wait())
            with self._locks.deciding():
                outcome, answer = self._try(account)
            if not answer:
                return outcome
            must_repeat = self._pace.must_repeat(answer)
            if outcome.kind == "deleted" or answer.is_acceptance or answer.is_about_the_account:
                return outcome
            if not must_repeat:
                log.error("%s: %s", account, outcome.text)
                raise EscalationError(f"Deleting has stopped, because the {self._api} says {answer}.")

    def _try(self, account: Account) -> tuple[Outcome, Answer | None]:
        """Check again under the site's locks, let go of them, ask, and look."""
        found = next((each.account for each in self._reader.recheck_trash([account.id])), None)
        if found and self._api.request.fields == {"email"} and self._shares_its_address(found):
            return Outcome(account, "held", SHARED), None
        try:
            ask = found and self._api.prepare(found)
        except ValueError as error:
            return Outcome(account, "failed", f"not deleted: {error}"), None
        (verdict,) = chain.from_iterable(self._review.apply([account]))
        if not _may_be_deleted(verdict) or not ask:
            return Outcome(account, "left", IN_USE) if _may_be_deleted(verdict) else verdict, None
        self._trash.note_request(account.id, is_open=True)
        answer = ask()
        if self._has_gone(account, answer):
            self._trash.close([account.id], Event.DELETED, by=THE_SITE)
            return Outcome(account, "deleted", BY_REQUEST), answer
        self._trash.note_request(account.id, is_open=answer.is_acceptance or not answer.status)
        if answer.is_about_the_account:  # The site may have refused because it has just activated.
            (verdict,) = chain.from_iterable(self._review.apply([account]))
            if not _may_be_deleted(verdict):
                return verdict, answer
        but = ", but the account is still there" if answer.is_acceptance else ""
        return Outcome(account, "failed", f"not deleted: the site says {answer}{but}"), answer

    def _has_gone(self, account: Account, answer: Answer) -> bool:
        finder = self._site.store.finder
        if not answer.is_acceptance:
            return bool(finder.erased([account.id]))
        for pause in PAUSES_BEFORE_LOOKING:
            time.sleep(pause)
            if finder.is_gone(self._reader.manager, account.id):
                return True
        return False

    def _shares_its_address(self, account: Account) -> bool:
        """One look-up serves a whole page."""
        store, address = self._site.store, account.plain_address
        if address not in self._is_shared or time.monotonic() > self._looked_at + LOOK_UP_LASTS:
            addresses = [address, *(each.account.plain_address for each in self._reader.recheck_trash(self._page))]
            shared = store.finder.shared_addresses(addresses)
            shared |= store.mailing.members_addresses(addresses, self._reader.manager)
            self._is_shared, self._looked_at = {each: each in shared for each in addresses}, time.monotonic()
        return self._is_shared[address]


def _may_be_deleted(outcome: Outcome) -> bool:
    return outcome.kind == "deleted" and outcome.text != BY_REQUEST
