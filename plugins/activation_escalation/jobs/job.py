"""The parts that one task works with on one manager. Only a step or an operation has them all: it hands
its own parts just those that they need.
"""

from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime

import psycopg

from activation_escalation.engine.clock import Clock
from activation_escalation.engine.locks import Locks
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import Site
from activation_escalation.errors import SettingsError
from activation_escalation.ledger.follow_ups import FollowUpList
from activation_escalation.ledger.trash import TrashList
from activation_escalation.model import Manager
from activation_escalation.planning.doubts import Doubts
from activation_escalation.planning.planner import Planner
from activation_escalation.settings.precedence import ResolvedPolicy


@dataclass(frozen=True)
class Run:
    as_of: datetime | None = None
    confirm_large_purge: bool = False
    is_retry: bool = False
    known_actions: Collection[str] | None = None
    is_dry: bool = False
    """A dry run judges the accounts as they are now, where the page would show the stored plans."""
    by_hand: bool = False
    """An operator wants one account reminded now."""
    most_judged: int | None = None
    """If more accounts are pending, plans that are made on the fly cover only the oldest and the newest."""
    follow_ups: Sequence[str] = ()
    """The actions with these names run after a deletion."""


class Job:
    def __init__(self, site: Site, manager: Manager, run: Run, resolved: ResolvedPolicy | None = None) -> None:
        """Gathers all that one task needs to work on one manager: its settings, clock, locks, accounts and plans.

        `resolved` replaces the settings in force, as when the page reviews a change.
        """
        resolved = resolved or site.policy(manager, run.known_actions)
        self.site = site
        self.manager = manager
        self.run = run
        self.policy = resolved.policy
        self.sources = resolved.sources
        self.clock = Clock(site.db.now(), run.as_of)
        self.report = Report(site)
        self.problem: str | None = None
        """This says what is wrong with the manager's settings, in a job that `despite_bad_settings` has made."""
        self.locks = Locks(site.db, manager)
        self.trash = TrashList(site.ledger, manager.id, run.follow_ups)
        self.follow_ups = FollowUpList(site.ledger, manager.id, run.follow_ups)
        self.reader = Reader(site, manager, self.policy, self.clock)
        self.planner = Planner(site, self.reader, self.locks, is_dry_run=run.is_dry, most_judged=run.most_judged)
        self.doubts = Doubts(site, self.reader, self.planner, self.locks)

    @classmethod
    def despite_bad_settings(cls, site: Site, manager: Manager, known_actions: Collection[str] | None = None) -> "Job":
        """Makes a job even if the manager's settings are refused, so that the page can still show its accounts.

        Every step is then off, and `problem` says why.
        """
        try:
            return cls(site, manager, Run(known_actions=known_actions))
        except SettingsError as error:
            job = cls(site, manager, Run(), ResolvedPolicy(site.settings.policy_model(), {}))
            job.problem = str(error)
            return job

    @contextmanager
    def exclusive_access(self) -> Iterator[int]:
        """Holds the lock that lets only this task change the manager's accounts, and updates their plans afterwards.

        It yields the number of the ledger's last row, by which the caller can find the rows that it has added since.
        """
        with self.locks.exclusive_access(self.site.settings.busy_wait, by_hand=self.run.by_hand):
            self.clock.start_work()
            self.site.ledger.create()
            self.reader.read_circumstances()
            last_row = self.site.ledger.last_row()
            try:
                yield last_row
            except BaseException:
                with suppress(psycopg.Error):  # The error that got us here says more.
                    self.planner.replan_touched(last_row)
                raise
            self.planner.replan_touched(last_row)
