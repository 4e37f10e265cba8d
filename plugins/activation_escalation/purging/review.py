"""The second look at our trash list: each account on it is deleted, restored, or left where it is."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from enum import Enum, auto
from typing import Any, NamedTuple

from activation_escalation.engine.batches import IN_USE, Outcome
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.trash import SOMEONE_ELSE, TrashList
from activation_escalation.model import Account, Manager
from activation_escalation.schedule.timeline import Timeline

CLICKED = "its link was clicked just as it was trashed"
THE_SITE = "the site, at our request"
BY_REQUEST = f"deleted by {THE_SITE}"
MOST_RESTORED_IN_A_BATCH = 10
"""A store may restore one account at a time, while the site waits."""


class Ruling(Enum):
    NOT_LISTED = auto()
    IN_USE = auto()
    STAYS = auto()
    DELETE = auto()
    RESTORE = auto()
    TAKEN_OUT = auto()
    DELETED_BY_REQUEST = auto()
    DELETED_BY_SOMEONE_ELSE = auto()


class Decision(NamedTuple):
    ruling: Ruling
    outcome: Outcome
    timeline: Timeline | None = None
    reason: str = ""


def restore(site: Site, manager: Manager, timeline: Timeline, **detail: object) -> None:
    """In the caller's transaction, with the account locked."""
    trash, ids = TrashList(site.ledger, manager.id), [timeline.account.id]
    if site.store.trash and timeline.history.is_in_stores_trash:
        site.store.trash.restore(manager, {key: entry.receipt for key, entry in trash.entries(ids).items()})
    trash.close(ids, Event.RESTORED, **detail)


class Review:
    """Those that were trashed before `cutoff` are due for deletion."""

    def __init__(self, site: Site, reader: Reader, trash: TrashList, cutoff: datetime) -> None:
        self._site, self._reader, self._cutoff = site, reader, cutoff
        self._manager, self._trash = reader.manager, trash

    def decide(self, accounts: Sequence[Account], locked: set[str]) -> list[Decision]:
        """It changes nothing. The outcome of one that simply stays has no text."""
        ids = [account.id for account in accounts]
        entries = self._trash.entries(ids)
        found = {timeline.account.id: timeline for timeline in self._reader.recheck_trash(ids)}
        missing = [each for each in entries if each not in found]
        erased = self._site.store.finder.erased(missing) if missing else set()
        return [
            self._if_found(account, found[account.id], entries[account.id], account.id in locked)
            if account.id in found and account.id in entries
            else self._if_missing(account, entries.get(account.id), account.id in erased)
            for account in accounts
        ]

    def _if_missing(self, account: Account, entry: Any, is_erased: bool) -> Decision:
        if not entry:
            return Decision(Ruling.NOT_LISTED, Outcome(account, "left", "left, because it has been restored"))
        if is_erased and entry.receipt.get("requested"):
            return Decision(Ruling.DELETED_BY_REQUEST, Outcome(account, "deleted", BY_REQUEST))
        if is_erased:
            return Decision(Ruling.DELETED_BY_SOMEONE_ELSE, Outcome(account, "erased", "was deleted by someone else"))
        text = "left for good, because it has activated, or someone took it out of our trash"
        return Decision(Ruling.TAKEN_OUT, Outcome(account, "released", text))

    def _if_found(self, account: Account, timeline: Timeline, entry: Any, is_locked: bool) -> Decision:
        if held := timeline.held_in_trash:
            return Decision(Ruling.STAYS, Outcome(account, "held", f"held in the trash, because {held}"))
        reason = CLICKED if timeline.account.was_clicked else timeline.reason_to_restore(self._reader.clock.now())
        if not reason and entry.trashed_at >= self._cutoff:
            return Decision(Ruling.STAYS, Outcome(account, "stays", ""))
        if not is_locked:
            return Decision(Ruling.IN_USE, Outcome(account, "left", IN_USE))
        if reason:
            text = f"restored, because {reason}{'; the next run mails the link again' if reason == CLICKED else ''}"
            return Decision(Ruling.RESTORE, Outcome(account, "restored", text), timeline, reason)
        return Decision(Ruling.DELETE, Outcome(account, "deleted", "deleted"), timeline)

    def carry_out(self, accounts: Sequence[Account], locked: set[str]) -> list[Outcome]:
        """Where the site is to delete, those whose outcome is "deleted" are only cleared for that."""
        decisions, ids = [], defaultdict[Ruling, list[str]](list)
        for decision in self.decide(accounts, locked):
            decisions.append(decision)
            ids[decision.ruling].append(decision.outcome.account.id)
            if decision.ruling is Ruling.RESTORE and decision.timeline:
                how = {"mail_again": True} if decision.reason == CLICKED else {"keeps_clock": True}
                restore(self._site, self._manager, decision.timeline, reason=decision.reason, **how)
                if len(ids[Ruling.RESTORE]) == MOST_RESTORED_IN_A_BATCH:
                    break
        if ids[Ruling.DELETE]:
            self._reader.insist_on_being_open()
            if not self._site.settings.delete_request:
                self._delete([each.timeline for each in decisions if each.ruling is Ruling.DELETE and each.timeline])
        if self._site.store.trash and (erased := ids[Ruling.DELETED_BY_REQUEST] + ids[Ruling.DELETED_BY_SOMEONE_ELSE]):
            self._site.store.trash.tidy(erased)
        self._trash.close(ids[Ruling.DELETED_BY_REQUEST], Event.DELETED, by=THE_SITE)
        self._trash.close(ids[Ruling.DELETED_BY_SOMEONE_ELSE], Event.DELETED, by=SOMEONE_ELSE)
        if taken_out := ids[Ruling.TAKEN_OUT]:
            self._trash.close(taken_out, Event.LEFT_TRASH)
            activated = self._site.store.finder.activated(self._manager, taken_out)
            self._site.ledger.note_activations(self._manager.id, activated)
        self._trash.settle(ids[Ruling.STAYS])
        return [decision.outcome for decision in decisions]

    def _delete(self, timelines: Sequence[Timeline]) -> None:
        store, ids = self._site.store, [each.account.id for each in timelines]
        # The application has got a trash since we listed these, and may delete only from there.
        if store.trash and (in_place := [each.account.id for each in timelines if each.history.is_trashed_in_place]):
            store.trash.put(self._manager, in_place)
        store.remover.delete(self._manager, ids)
        self._trash.close(ids, Event.DELETED)
