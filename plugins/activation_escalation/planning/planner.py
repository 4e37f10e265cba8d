"""Keeping a manager's plans up to date.

A plan only finds candidates. The re-check decides what is done, so a stale plan can make a step late, never wrong.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from datetime import datetime, timedelta
from functools import cached_property
from itertools import chain

import psycopg

from activation_escalation.database.session import Query, array_literal, is_about_rows
from activation_escalation.engine.locks import Locks
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.plan_table import Departure, PlanTable
from activation_escalation.ledger.plans import Plans
from activation_escalation.ledger.schema import MIGRATIONS
from activation_escalation.ledger.trash import SOMEONE_ELSE, TrashList
from activation_escalation.planning.waves import Waves
from activation_escalation.schedule.plan import plan_of
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.settings.policy import AUTO
from activation_escalation.text.privacy import digest


class Planner:
    def __init__(
        self, site: Site, reader: Reader, locks: Locks, *, is_dry_run: bool, most_judged: int | None = None
    ) -> None:
        """Prepares to keep one manager's plans up to date.

        A dry run makes new plans and stores none. `check` makes plans for at most `most_judged` accounts, to stay
        quick.
        """
        self._most_judged = most_judged
        self._site = site
        self._reader = reader
        self._locks = locks
        self._is_dry_run = is_dry_run
        self._manager = reader.manager
        self._ledger = site.ledger
        self.table = PlanTable(site.ledger, reader.manager.id)

    @property
    def _settings_digest(self) -> str:
        """Returns a hash of all that plans depend on besides the accounts. If it changes, all plans are made anew."""
        policy = self._reader.policy
        facts = (self._reader.why_nobody_can_activate or "", str(bool(self._site.store.renew)), str(len(MIGRATIONS)))
        return digest(self._site.settings.digest, *facts, *map(policy.describe, type(policy).model_fields))

    @cached_property
    def stored_plans_as_of(self) -> datetime | None:
        """Returns when the stored plans were made, or None if they must not be used.

        They must not be used in a dry run, or if they were made by other settings than the present ones.
        """
        last_update = None if self._is_dry_run else self.table.last_update()
        return last_update.at if last_update and last_update.settings == self._settings_digest else None

    @cached_property
    def plans(self) -> Plans:
        """Returns the manager's plans, from which runs and the page learn who is due.

        They are the stored ones, except in a dry run or after a change of settings. Then every account is judged now.
        """
        if self.stored_plans_as_of:
            return Plans(self._ledger, self._manager.id)
        just_made = (plan_of(timeline, self._reader.clock.now()) for timeline in self.everyone())
        return Plans(self._ledger, self._manager.id, just_made)

    def plans_of_unseen(self, ids: Collection[str]) -> Plans:
        """Makes plans for those of the accounts that signed up after the last run, so that a search finds them too."""
        timelines = self._reader.load(self.table.unplanned(ids))
        return Plans(self._ledger, self._manager.id, [plan_of(each, self._reader.clock.now()) for each in timelines])

    def waves(self) -> Waves:
        """Finds the days with far more sign-ups than usual, whose reminders wait for an operator."""
        return Waves(self._site, self._reader, self.plans, self.table)

    def everyone(self) -> Iterator[Timeline]:
        """Yields the accounts that are pending or in our trash, read from the application.

        With `most_judged`, as in `check` on a large site, it takes only the oldest and the newest.
        """
        finder = self._site.store.finder
        most = self._most_judged
        if most and finder.count_pending(self._manager) > most:
            ends = (finder.by_age(self._manager, most // 2, newest_first=each) for each in (False, True))
            pending = Query("SELECT DISTINCT unnest(%(judged)s::text[]) AS id", {"judged": array_literal(chain(*ends))})
        else:
            pending = finder.pending(self._manager)
        for ids in self.table.everyone(pending):
            yield from self._reader.find(ids).values()

    def update_plans(self, *, is_run: bool = True) -> None:
        """Makes new plans for the accounts that are new, have changed or are due.

        It does so for all accounts once a day, after a changed setting, and when the purge is first on. The page calls
        this too, after saving settings. That is no run, so it settles neither who is backlog nor which day is a wave.
        """
        reader = self._reader
        policy = reader.policy
        with self._locks.updating_plans():
            reader.read_circumstances()
            began = reader.circumstances.read_at
            last = self.table.last_update()
            is_first_purge = bool(policy.purge_after) and not reader.circumstances.is_backlog_marked
            good_since = last.at if last and last.settings == self._settings_digest else None
            if not good_since:
                self.table.forget_settings()
            # Judging all once a day keeps a change that no checksum shows from delaying anybody for longer.
            if is_first_purge or (good_since and good_since.date() != began.date()):
                good_since = None
            for checksums in self._to_judge(began, everyone=not good_since):
                self._replan(checksums)
            if is_first_purge and is_run:
                self.table.mark_backlog(began)
            self._count_days(began, good_since, is_run=is_run)
            is_outside_hours = is_run and bool(policy.send_between and not policy.send_between.includes(began))
            self.table.record_update(
                began,
                self._settings_digest,
                is_outside_hours=is_outside_hours,
                is_closed=bool(reader.why_nobody_can_activate),
            )
        reader.read_circumstances()

    def _count_days(self, now: datetime, counted_at: datetime | None, *, is_run: bool) -> None:
        """Remembers how many signed up on each day since the last count, and which of those days are waves."""
        zone = self._site.settings.timezone
        since = (counted_at - timedelta(days=1)).astimezone(zone).date() if counted_at else None
        self.table.remember_days(zone, now.astimezone(zone).date(), since)
        if is_run and self._reader.policy.wave_limit == AUTO:
            waves = Waves(self._site, self._reader, Plans(self._ledger, self._manager.id), self.table)
            self.table.mark_waves(waves.waiting)

    def _to_judge(self, now: datetime, *, everyone: bool) -> Iterator[dict[str, int | None]]:
        """Yields pages of the accounts that need a new plan, each id with the checksum of the account's present row.

        If the site may clear a trashed account's sign of interest again, all trashed accounts are among them.
        """
        finder = self._site.store.finder
        try:
            yield from self.table.to_judge(
                finder.checksums(self._manager),
                now,
                everyone=everyone,
                all_trashed=self._site.store.trash_may_lose_signs,
            )
        except psycopg.Error as error:
            if not is_about_rows(error):
                raise
            # One account's bad data has broken the checksums. So all are judged without, and that one alone is held.
            text, parameters = finder.pending(self._manager)
            unmarked = Query(f"SELECT id, NULL::int AS mark FROM ({text}) pending", parameters)
            yield from self.table.to_judge(unmarked, now, everyone=True)

    def replan(self, ids: Iterable[str]) -> None:
        """Makes new plans for accounts that we have just changed, so that the page and the next run see that."""
        last = self.table.last_update()
        if last and last.settings != self._settings_digest:
            self.table.forget_settings()  # The plans now stem from mixed settings, so the next run must remake all.
        self._replan(dict.fromkeys(ids))

    def replan_touched(self, last_row: int) -> None:
        """Makes new plans for the accounts that have a row in the ledger after `last_row`, as after a step's work."""
        for ids in self.table.touched_since(last_row):
            self.replan(ids)

    def _replan(self, checksums: Mapping[str, int | None]) -> None:
        """Reads these accounts, and stores a new plan for each, or records that it is no longer pending.

        Each id comes with the checksum of its row, by which a later run sees a change. With None, the next run looks
        again. If an account in our trash has changed, the purge is asked to look at it, because it may have to be
        restored.
        """
        trash = TrashList(self._ledger, self._manager.id)
        ids = list(checksums)
        with self._locks.deciding():
            found = self._reader.find(ids)
            listed = trash.entries(ids)
            with self._site.db.transaction():
                self.remember(found.values())
                now = self._reader.clock.now()
                self.table.save([plan_of(each, now) for each in found.values()], checksums)
                trash.ask_for_second_look([each for each in listed if self._needs_second_look(found.get(each))])
                departed = self.table.remove([each for each in ids if each not in found])
                self._note_departures(departed, listed)

    def remember(self, timelines: Collection[Timeline]) -> None:
        """Stores what the site may later clear, such as a password reset, and records each newly found former member.

        The ledger notes if the setting `newcomers` has restarted such an account's age, because many of those raise a
        doubt.
        """
        self.table.remember({each.account.id: each.memory for each in timelines if each.memory != each.history.memory})
        # The ledger's row is what follows a former member to another manager.
        if new_former_members := [
            each.account for each in timelines if each.is_former_member and not _is_in_the_ledger(each)
        ]:
            detail = {"restarted": True} if self._reader.policy.newcomers == "restart" else {}
            self._ledger.record(self._manager.id, new_former_members, Event.FORMER_MEMBER, **detail)

    def _needs_second_look(self, timeline: Timeline | None) -> bool:
        """Whether an account on our trash list has gone, has been taken out, or should be restored."""
        if not timeline or not timeline.is_trashed:
            return True
        return bool(timeline.reason_to_restore(self._reader.clock.now()))

    def _note_departures(self, removed: Sequence[Departure], in_our_trash: Collection[str]) -> None:
        """Records in the ledger what became of accounts that are no longer pending: activated, deleted or changed.

        It leaves out those on our trash list, which the purge records itself, and those that we never touched and that
        did not activate.
        """
        already_recorded = (Event.DELETED, Event.LEFT_TRASH)
        rows = [row for row in removed if row.id not in in_our_trash and row.last_event not in already_recorded]
        if not rows:
            return
        finder = self._site.store.finder
        manager_id = self._manager.id
        erased = finder.erased([row.id for row in rows])
        activated = finder.activated(self._manager, [row.id for row in rows if row.id not in erased])
        worth_recording = [row._asdict() for row in rows if row.last_event or row.id in activated]
        deleted = [row for row in worth_recording if row["id"] in erased]
        changed = [row for row in worth_recording if row["id"] not in erased]
        self._ledger.record_by_columns(manager_id, deleted, Event.DELETED, by=SOMEONE_ELSE)
        self._ledger.record_by_columns(manager_id, changed, Event.NO_LONGER_PENDING)
        self._ledger.note_activations(manager_id, activated)
        self._ledger.forget_erased(manager_id, erased)


def _is_in_the_ledger(former_member: Timeline) -> bool:
    """Whether the ledger already says that the account is a former member, so that it is not recorded twice."""
    since = former_member.former_member_since
    return any(since and moment >= since for moment in former_member.history.former_member_since.values())
