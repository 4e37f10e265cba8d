"""Carrying out the purge's decisions, in a batch that has locked its accounts."""

from collections import defaultdict
from collections.abc import Collection, Sequence

from activation_escalation.engine.batches import Outcome
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.trash import SOMEONE_ELSE, THE_SITE, TrashList
from activation_escalation.model import Account, Manager
from activation_escalation.planning.planner import Planner
from activation_escalation.purging.addresses import AmbiguousAddresses
from activation_escalation.purging.decide import Facts, RunFacts, decide_pending, decide_trashed
from activation_escalation.schedule.decisions import (
    Decision,
    Delete,
    DeletedBySomeoneElse,
    DeletedOnRequest,
    HoldInTrash,
    Restore,
    Stay,
    TakenOut,
    Trash,
)
from activation_escalation.schedule.timeline import Timeline

MOST_RESTORED_IN_A_BATCH = 10
"""A store may restore one account at a time, while the site waits."""


class Trashing:
    """This is the first half of a purge, which moves accounts to the trash."""

    def __init__(self, site: Site, reader: Reader, planner: Planner, run_facts: RunFacts) -> None:
        """Prepares to move one manager's due accounts to the trash, batch by batch."""
        self._site = site
        self._reader = reader
        self._planner = planner
        self._run_facts = run_facts
        self.committed = 0
        """This counts the run's trashed accounts toward `purge_limit`. The step adds to it after each commit."""

    def apply(self, batch: Sequence[Account], locked: set[str]) -> list[Outcome]:
        """Reads a batch of accounts afresh, and trashes each that is still due and that we have `locked`."""
        reader = self._reader
        trash = self._site.store.trash
        reader.raise_if_nobody_can_activate()
        fresh = {timeline.account.id: timeline for timeline in reader.recheck([each.id for each in batch])}
        outcomes = []
        taken = list[tuple[Account, str]]()
        now = reader.clock.now()
        for candidate in batch:
            timeline = fresh.get(candidate.id)
            account = timeline.account if timeline else candidate
            facts = Facts(self._run_facts, now, account.id not in locked, already_trashed=self.committed + len(taken))
            decision = decide_pending(timeline, facts)
            outcomes.append(Outcome(account, decision))
            if isinstance(decision, Trash):
                taken.append((account, decision.ground))
        # What we have just seen, such as a password reset, may not be readable in the trash.
        self._planner.remember(fresh.values())
        if taken:
            receipts = trash.put(reader.manager, [account.id for account, _ in taken]) if trash else None
            TrashList(self._site.ledger, reader.manager.id).add(taken, receipts)
        return outcomes


def restore(site: Site, manager: Manager, timeline: Timeline, **detail: object) -> None:
    """Takes an account out of the trash, in the caller's transaction. The caller has locked it."""
    trash = TrashList(site.ledger, manager.id)
    ids = [timeline.account.id]
    if site.store.trash and timeline.history.is_in_applications_trash:
        site.store.trash.restore(manager, {key: entry.receipt for key, entry in trash.entries(ids).items()})
    trash.close(ids, Event.RESTORED, **detail)


class TrashReview:
    """This is the second look at our trash list: each account on it is deleted, restored, or left where it is."""

    def __init__(self, site: Site, reader: Reader, trash: TrashList, run_facts: RunFacts) -> None:
        """Prepares to decide which accounts on the manager's trash list are deleted, restored or left there."""
        self._site = site
        self._reader = reader
        self._run_facts = run_facts
        self._manager = reader.manager
        self._trash = trash
        self.addresses = AmbiguousAddresses(site, reader.manager)

    def read(self, ids: Sequence[str]) -> dict[str, Timeline]:
        """Reads these trashed accounts afresh, and returns by id those that are still as we left them."""
        return {timeline.account.id: timeline for timeline in self._reader.recheck_trash(ids)}

    def decide(
        self, ids: Sequence[str], found: dict[str, Timeline], locked_by_site: Collection[str] = ()
    ) -> list[Decision]:
        """Decides for each account on our trash list whether it is deleted, restored or stays. It changes nothing.

        `found` has those that are still as we left them, and `locked_by_site` those that the site is writing to.
        """
        entries = self._trash.entries(ids)
        now = self._reader.clock.now()
        missing = [each for each in entries if each not in found]
        erased = self._site.store.finder.erased(missing) if missing else set()
        decisions = []
        for account_id in ids:
            entry = entries.get(account_id)
            timeline = found.get(account_id)
            facts = Facts(
                self._run_facts,
                now,
                is_locked_by_site=account_id in locked_by_site,
                trashed_at=entry.trashed_at if entry else None,
                is_erased=account_id in erased,
                was_requested=bool(entry and entry.receipt.get("requested")),
                is_address_ambiguous=bool(timeline and self.addresses.includes(timeline.account)),
            )
            decisions.append(decide_trashed(timeline, facts))
        return decisions

    def apply(self, accounts: Sequence[Account], locked: set[str]) -> list[Outcome]:
        """Deletes or restores each account of a batch from our trash list, or leaves it there, as `decide` says.

        An account that is not in `locked` is in use by the site, and waits. With delete_request nothing is deleted
        here: the caller asks the site. The batch ends after a few restores, which are slow, and the caller repeats the
        rest.
        """
        ids = [account.id for account in accounts]
        found = self.read(ids)
        outcomes = []
        by_kind = defaultdict[type[Decision], list[str]](list)
        for account, decision in zip(accounts, self.decide(ids, found, set(ids) - locked), strict=True):
            outcomes.append(Outcome(account, decision))
            by_kind[type(decision)].append(account.id)
            if isinstance(decision, Restore):
                # A person whose click failed gets their link again, and a fresh start. Other accounts keep their age.
                how = {"mail_again": True} if decision.mails_again else {"keeps_clock": True}
                restore(self._site, self._manager, found[account.id], reason=str(decision.reason), **how)
                if len(by_kind[Restore]) == MOST_RESTORED_IN_A_BATCH:
                    break
        if by_kind[Delete]:
            self._reader.raise_if_nobody_can_activate()
            if not self._site.settings.delete_request:
                self._delete([found[each] for each in by_kind[Delete]])
        self._note_erased(by_kind[DeletedOnRequest], by=THE_SITE)
        self._note_erased(by_kind[DeletedBySomeoneElse], by=SOMEONE_ELSE)
        self._note_taken_out(by_kind[TakenOut])
        self._trash.end_second_look(by_kind[Stay] + by_kind[HoldInTrash])
        return outcomes

    def _delete(self, timelines: Sequence[Timeline]) -> None:
        """Deletes the accounts from the application, and takes them off our trash list."""
        store = self._site.store
        ids = [each.account.id for each in timelines]
        # A trash may have been set up after we listed an account. Its `delete` expects the account to be in it.
        in_place = [each.account.id for each in timelines if each.history.is_trashed_in_place]
        if store.trash and in_place:
            store.trash.put(self._manager, in_place)
        store.remover.delete(self._manager, ids)
        self._trash.close(ids, Event.DELETED)

    def _note_erased(self, ids: Sequence[str], *, by: str) -> None:
        """Records that the site or someone else has deleted these trashed accounts, and tidies up after them."""
        if ids and self._site.store.trash:
            self._site.store.trash.tidy(ids)
        self._trash.close(ids, Event.DELETED, by=by)

    def _note_taken_out(self, ids: Sequence[str]) -> None:
        """Takes accounts off our trash list because they have activated or been moved, and records which."""
        if ids:
            self._trash.close(ids, Event.LEFT_TRASH)
            self._site.ledger.note_activations(self._manager.id, self._site.store.finder.activated(self._manager, ids))
