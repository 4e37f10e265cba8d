"""One task's work on one manager: what it works with, and what it has done."""

import logging
import time
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property, partial
from typing import Any, TypeVar

import psycopg

from activation_escalation.database import cause, is_about_rows
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import EscalationError, SettingsError
from activation_escalation.ledger.ledger import Event
from activation_escalation.ledger.outlook import Outlook
from activation_escalation.ledger.pending import Pending
from activation_escalation.ledger.trash import TrashList
from activation_escalation.model import Account, History, Manager
from activation_escalation.privacy import one_line
from activation_escalation.schedule import HOURS, RESEND, Timeline, Verdict, trash_cutoff
from activation_escalation.settings.durations import format_duration
from activation_escalation.settings.policy import Policy
from activation_escalation.settings.precedence import ResolvedPolicy
from activation_escalation.standing import newcomer_cutoff

WORK_BUDGET = timedelta(minutes=30)
"""Shorter than the default `busy_wait`, so that a task that waits its turn gets it."""


PATIENCE_OF_A_PERSON = timedelta(seconds=15)
T = TypeVar("T")


def halves(items: Sequence[T]) -> tuple[Sequence[T], Sequence[T]]:
    """Halving a batch that fails leaves the odd account alone in a few steps."""
    return items[: len(items) // 2], items[len(items) // 2 :]


@dataclass(frozen=True)
class Run:
    as_of: datetime | None = None
    confirm_large_purge: bool = False
    is_retry: bool = False
    known_actions: Collection[str] | None = None
    by_hand: bool = False
    """An operator wants one account reminded now."""


class Job:
    def __init__(self, site: Site, manager: Manager, run: Run, resolved: ResolvedPolicy | None = None) -> None:
        self.site, self.db, self.store, self.ledger = site, site.db, site.store, site.ledger
        self.manager = manager
        self.run = run
        self.trash = TrashList(site.ledger, manager.id)
        resolved = resolved or site.policy(manager, run.known_actions)
        self.policy, self.sources = resolved.policy, resolved.sources
        self.counts: Counter[str] = Counter()
        self.last_report = ""
        self.circumstances = self.ledger.circumstances(manager.id)
        self._began, self._began_tick = self.circumstances.read_at, time.monotonic()
        self._deadline = self._began + WORK_BUDGET
        self.as_of = min(run.as_of or self._began, self._began).astimezone(UTC)

    @cached_property
    def pending(self) -> Pending:
        return Pending(self.ledger, self.manager.id, self.store.finder.pending(self.manager), renews=self._renews)

    @property
    def _renews(self) -> bool:
        return bool(self.store.renew or self.site.settings.resend_request)

    @cached_property
    def outlook(self) -> Outlook:
        queries = self.store.finder.pending(self.manager), self.store.finder.held(self.manager)
        return Outlook(
            self.ledger,
            self.manager.id,
            queries,
            self.policy,
            self.now(),
            has_trash=bool(self.store.trash),
            renews=self._renews,
        )

    def note_wait(self) -> None:
        """Reminders have been left for `send_between`, so no purge may overtake them."""
        if not self.db.is_read_only:
            longest = max(filter(None, (self.policy.purge_after, self.policy.remind_until, timedelta(days=1))))
            self.ledger.note_wait(self.manager.id, longest + timedelta(days=30))

    def take_stock(self) -> None:
        """Note who is pending, so that a later run can tell who is new and who has left."""
        if not self.db.is_read_only:
            looked_at, finder = self.circumstances.looked_at, self.store.finder
            cutoff = looked_at and newcomer_cutoff(self.policy, looked_at, self.now())
            self.pending.take_stock(
                cutoff, finder.erased, partial(finder.activated, self.manager), purges=bool(self.policy.purge_after)
            )
            self.circumstances = self.ledger.circumstances(self.manager.id)

    @classmethod
    def with_all_off(cls, site: Site, manager: Manager) -> "Job":
        """For a manager whose settings may be bad."""
        return cls(site, manager, Run(), ResolvedPolicy(site.settings.policy_model(), {}))

    @classmethod
    def or_all_off(
        cls, site: Site, manager: Manager, known_actions: Collection[str] | None = None
    ) -> tuple["Job", str | None]:
        """With what is wrong with its settings. Then everything is off, which is what its runs amount to."""
        try:
            return cls(site, manager, Run(known_actions=known_actions)), None
        except SettingsError as error:
            return cls.with_all_off(site, manager), str(error)

    def now(self) -> datetime:
        """The database's clock, without asking it each time."""
        return self._began + timedelta(seconds=time.monotonic() - self._began_tick)

    def verdict(self, timeline: Timeline) -> Verdict:
        return timeline.verdict_by_hand(self.now()) if self.run.by_hand else timeline.verdict(self.as_of, self.now())

    def no_longer_due(self, fresh: Timeline | None, step: str) -> str | None:
        """The verdict of a re-check, as a log line. None: go on."""
        if not fresh:
            return "left, because it is no longer pending"
        verdict = self.verdict(fresh)
        if verdict.held:
            return f"held, because {verdict.held}"
        if verdict.waits and step == RESEND:
            return f"left, because {HOURS}"
        return None if step in verdict.steps else f"left, because {step} is no longer due"

    def count_to_delete(self, policy: Policy) -> int:
        """Accounts in our trash whose time is up."""
        cutoff = trash_cutoff(policy.keep_in_trash, self.as_of)
        return self.trash.count(cutoff) if policy.purge_after else 0

    def is_out_of_time(self) -> bool:
        if late := self.now() > self._deadline:
            log.warning(
                "This task has worked for %s; the rest is left for the next run.",
                format_duration(WORK_BUDGET),
            )
        return late

    def report(self, account: Account, outcome: str | None, text: str, level: int = logging.INFO) -> None:
        if outcome:
            self.counts[outcome] += 1
        self.last_report = text
        log.log(logging.ERROR if outcome == "failed" else level, "%s: %s", account, one_line(text))

    def recheck(self, ids: Sequence[str], *, in_full: bool = False) -> list[Timeline]:
        """Those that are pending at this moment, in the order given."""
        accounts = {account.id: account for account in self.store.finder.accounts(self.manager, ids, in_full=in_full)}
        histories = self.ledger.histories(self.manager.id, ids)
        if self.store.trash:
            for account_id, history in histories.items():
                history.taken_out |= bool(history.trashed_at) and account_id in accounts
        return [self.timeline(accounts[each], histories[each]) for each in ids if each in accounts]

    def in_trash(self, ids: Sequence[str]) -> tuple[dict[str, Any], dict[str, Timeline]]:
        """By id: their entries on our trash list, and those that are still as we left them."""
        entries = self.trash.entries(ids)
        if self.store.trash:
            found = self.store.trash.find(self.manager, {key: entry.receipt for key, entry in entries.items()})
        else:
            found = {account.id: account for account in self.store.finder.accounts(self.manager, list(entries))}
        histories = self.ledger.histories(self.manager.id, list(found))
        return entries, {key: self.timeline(account, histories[key]) for key, account in found.items()}

    def deletion_time(self, entry: Any, timeline: Timeline | None) -> datetime | None:
        """Of an entry on our trash list. None while nothing would delete it."""
        if not self.policy.purge_after or (timeline and (timeline.history.kept or timeline.account.held)):
            return None
        by_age: datetime = entry.trashed_at + (self.policy.keep_in_trash or timedelta())
        return max(by_age, (timeline.kept_in_trash_until() if timeline else None) or by_age)

    def restore(self, ids: Sequence[str], **detail: object) -> None:
        if self.store.trash and ids:
            self.store.trash.restore(self.manager, {key: each.receipt for key, each in self.trash.entries(ids).items()})
        self.trash.close(ids, Event.RESTORED, **detail)

    def timeline(self, account: Account, history: History) -> Timeline:
        return Timeline(account, history, self.policy, self.circumstances)

    def load(self, ids: Sequence[str], *, in_full: bool = False) -> list[Timeline]:
        """Like `recheck`, outside a transaction: an account that cannot be read is held, alone."""
        try:
            return self.recheck(ids, in_full=in_full)
        except psycopg.Error as error:
            if not is_about_rows(error):
                raise
            if len(ids) > 1:
                return [each for half in halves(ids) for each in self.load(half, in_full=in_full)]
            unreadable = Account.unread(ids[0], held=f"its data cannot be read: {cause(error)}")
            return [self.timeline(unreadable, self.ledger.histories(self.manager.id, ids)[ids[0]])]

    def renew_link(self, timeline: Timeline) -> Timeline:
        """In the caller's transaction, with the account locked. Raises ValueError if the link is still dead."""
        key = self.store.renew(self.manager, timeline.account) if self.store.renew else None
        if not (found := self.store.finder.accounts(self.manager, [timeline.account.id], in_full=True)):
            raise ValueError("renewing its link has made it cease to be pending")
        account = replace(found[0], key=key or found[0].key)
        self.ledger.record_renewal(self.manager.id, account, timeline.created, timeline.asked_at)
        return self.timeline(account, self.ledger.histories(self.manager.id, [account.id])[account.id])

    def own_the_new_link(self, timeline: Timeline) -> None:
        """The site has made one because we asked, so it is no sign of interest."""
        for account in self.store.finder.accounts(self.manager, [timeline.account.id]):
            self.ledger.record_renewal(self.manager.id, account, timeline.created, timeline.asked_at)

    @contextmanager
    def deciding(self) -> Iterator[None]:
        """From a re-check to the change that follows, so that `keep` comes before or after. The site does not wait."""
        self.db.lock(f"decision {self.manager.id}")
        try:
            yield
        finally:
            self.db.unlock(f"decision {self.manager.id}")

    @contextmanager
    def turn(self) -> Iterator[None]:
        """Be the only task, of any run, that changes this manager's accounts."""
        self._wait_for_turn()
        self._deadline = self.now() + WORK_BUDGET
        self.ledger.create()
        self.circumstances = self.ledger.circumstances(self.manager.id)
        try:
            yield
        finally:
            self.db.unlock(f"manager {self.manager.id}")

    def _wait_for_turn(self) -> None:
        wait = PATIENCE_OF_A_PERSON if self.run.by_hand else self.site.settings.busy_wait or timedelta()
        give_up_at = self.now() + wait
        said = False
        # Polling, because a statement that waits keeps a snapshot, which holds back the site's vacuum.
        while not self.db.try_locks([f"manager {self.manager.id}"]):
            if self.now() >= give_up_at and self.run.by_hand:
                raise EscalationError("A run is working on its manager just now, so nothing was sent: try again.")
            if self.now() >= give_up_at:
                raise EscalationError(
                    f"Another task is still working on it (busy_wait = {format_duration(wait)}); "
                    "nothing is lost, and the next run goes on."
                )
            if not said:
                log.info("%s is busy in another task; waiting up to %s.", self.manager, format_duration(wait))
                said = True
            time.sleep(0.2)
