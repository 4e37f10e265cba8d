"""Having the site delete the accounts on our trash list, one request at a time."""

import time
from collections.abc import Iterator, Sequence
from itertools import chain

from activation_escalation.engine.batches import Batches, Outcome
from activation_escalation.engine.locks import Locks
from activation_escalation.engine.pace import ApiPace
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.trash import THE_SITE, TrashList
from activation_escalation.mail.site_api import Answer, SiteApi
from activation_escalation.model import Account
from activation_escalation.purging.apply import TrashReview
from activation_escalation.schedule.decisions import LOCKED_BY_SITE, Decision, Delete, DeletedOnRequest, Failed
from activation_escalation.schedule.timeline import Timeline

PAUSES_BEFORE_LOOKING = (0.0, 0.1, 0.4, 1.5)
"""We wait so many seconds before each look for the account, because a site may answer before it commits."""
MOST_FAILURES_IN_A_ROW = 10


class DeletionByRequest:
    """This deletes the accounts on our trash list by asking the site's API, as the setting delete_request says."""

    def __init__(
        self, site: Site, reader: Reader, locks: Locks, trash: TrashList, api: SiteApi, review: TrashReview
    ) -> None:
        """Prepares to have the site's API delete the accounts on our trash list, one request at a time."""
        self._site = site
        self._reader = reader
        self._locks = locks
        self._api = api
        self._review = review
        self._trash = trash
        self._batches = Batches(site, reader, locks, review.apply)
        self._pace = ApiPace(site, reader.clock, api.request)
        self._failures_in_a_row = 0
        self._page: list[str] = []
        """These ids are those of the accounts in hand, whose addresses are looked up together."""

    @property
    def has_given_up(self) -> bool:
        """Whether so many requests to delete have failed in a row that this run should make no more."""
        return self._failures_in_a_row >= MOST_FAILURES_IN_A_ROW

    def apply(self, accounts: Sequence[Account]) -> Iterator[list[Outcome]]:
        """Decides on the accounts in batches, and then asks the site to delete each that is due, one at a time."""
        self._page = [account.id for account in accounts]
        for outcomes in self._batches.apply(accounts):
            yield [each for each in outcomes if each.decision != Delete()]
            for account in (each.account for each in outcomes if each.decision == Delete()):
                decision = self._remove(account)
                yield [Outcome(account, decision)]
                self._failures_in_a_row = self._failures_in_a_row + 1 if isinstance(decision, Failed) else 0
                if self.has_given_up:
                    log.error("After %d failures in a row, the rest is left for the next run.", MOST_FAILURES_IN_A_ROW)
                if self.has_given_up or self._reader.clock.is_out_of_time():
                    return

    def _remove(self, account: Account) -> Decision:
        """Asks the site to delete the account, and asks again for as long as it answers "too many requests".

        Raises EscalationError if the answer would be the same for every account, as with a wrong token.
        """
        while True:
            time.sleep(self._pace.seconds_to_wait())
            with self._locks.deciding():
                decision, answer = self._ask_if_still_due(account)
            if not answer:
                return decision
            must_repeat = self._pace.must_repeat(answer)
            if decision == DeletedOnRequest() or answer.is_acceptance or answer.is_about_the_account:
                return decision
            if not must_repeat:
                log.error("%s: %s", account, decision.log_line(is_dry=False))
                raise EscalationError(f"Deleting has stopped, because the {self._api} says {answer}.")

    def _ask_if_still_due(self, account: Account) -> tuple[Decision, Answer | None]:
        """Decides once more whether to delete the account, and if so asks the site to do it.

        It returns what came of that, and the site's answer, which is None if no request was made.
        """
        found = self._read_with_its_address(account)
        decision = self._decide_again(account)
        if decision != Delete():
            return decision, None
        if not found:  # The account differed between our two readings, so the site is changing it just now.
            return LOCKED_BY_SITE, None
        try:
            ask = self._api.prepare(found.account)
        except ValueError as error:
            return Failed(f"not deleted: {error}"), None
        self._trash.note_request(account.id, is_open=True)
        answer = ask()
        return self._what_came_of(account, answer), answer

    def _read_with_its_address(self, account: Account) -> Timeline | None:
        """Reads a trashed account afresh, and looks up whether another account has its address.

        The decision needs that, because a request that names only the address could delete the other one. The look-up
        is slow, so it covers all accounts in hand at once.
        """
        found = self._review.read([account.id]).get(account.id)
        if found and self._review.addresses.needs_look_up(found.account):
            others = [each.account for each in self._review.read(self._page).values()]
            self._review.addresses.look_up([found.account, *others])
        return found

    def _decide_again(self, account: Account) -> Decision:
        """Decides afresh, under the account's lock, whether it is to be deleted.

        If it should be restored, that is done. The lock makes us wait for an activation that is under way. We then let
        go of it, because the site needs it to delete.
        """
        (outcome,) = chain.from_iterable(self._batches.apply([account]))
        return outcome.decision

    def _what_came_of(self, account: Account, answer: Answer) -> Decision:
        """Returns what a request to delete has led to. The database decides that, and not the site's answer."""
        if self._has_gone(account, answer):
            self._trash.close([account.id], Event.DELETED, by=THE_SITE)
            return DeletedOnRequest()
        got_no_answer = answer.status == 0
        # After a yes, or without an answer, the site may still delete it, which then counts as our deletion.
        self._trash.note_request(account.id, is_open=answer.is_acceptance or got_no_answer)
        # The site may have refused because the account has just activated.
        decision = self._decide_again(account) if answer.is_about_the_account else Delete()
        if decision != Delete():
            return decision
        but = ", but the account is still there" if answer.is_acceptance else ""
        return Failed(f"not deleted: the site says {answer}{but}")

    def _has_gone(self, account: Account, answer: Answer) -> bool:
        """Whether the account has gone. After a yes it looks several times, because the site may commit late."""
        finder = self._site.store.finder
        if not answer.is_acceptance:
            return bool(finder.erased([account.id]))
        for pause in PAUSES_BEFORE_LOOKING:
            time.sleep(pause)
            if finder.is_gone(self._reader.manager, account.id):
                return True
        return False
