"""A manager's doubts: finding them, recording them, and what follows when one ends by itself."""

from collections.abc import Iterator
from functools import cached_property

from activation_escalation.engine.locks import Locks
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.site import Site, log
from activation_escalation.errors import NeedsDecision
from activation_escalation.ledger import evidence
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.evidence import Evidence
from activation_escalation.ledger.plans import PAGE_SIZE
from activation_escalation.planning.planner import Planner
from activation_escalation.schedule import doubts as rules
from activation_escalation.schedule.doubts import LONG_AGO, TIME_TO_ACT, Doubt, DoubtHistory, SentReminder
from activation_escalation.schedule.reasons import Why
from activation_escalation.schedule.state import latest
from activation_escalation.schedule.timeline import Timeline
from activation_escalation.text.site_names import command_line

_WHAT_WAITS = {
    Why.NOT_OUR_LEDGER: "Nobody is reminded or purged",
    Why.TOO_MANY_FORMER_MEMBERS: "No former member is purged, and nobody is deleted from the trash",
}
_FIRST_STEP = {
    Why.NOT_OUR_LEDGER: "See that the Connection points at the right database, and keep any member who is pending.",
    Why.NOBODY_ACTIVATES: "Sign up on the site, have yourself reminded, and try the link.",
    Why.NOBODY_CAN_BE_MAILED: "Look at the accounts' history, and mend their addresses or links.",
    Why.TOO_MANY_FORMER_MEMBERS: "If they are members, set newcomers to hold, which ends this.",
}


def _doubt_of_the_ledger(site: Site) -> tuple[str, Doubt] | None:
    """Returns a doubt if the database seems restored from a backup or replaced, or else None.

    Each run leaves the ledger's id and number of runs in an Airflow Variable, and we compare that text with the ledger.
    It is returned too, so that the caller can record the doubt only once.
    """
    if not (remembered := site.host.recall_ledger()):
        return None  # This is the first run under this Airflow, so there is nothing to compare.
    # The Variable was read first, or a run in between would make the ledger look behind.
    doubt = rules.not_our_ledger(remembered, evidence.ledger_identity(site.ledger), site.db.now())
    return (remembered, doubt) if doubt else None


def _record_doubt_of_the_ledger(site: Site) -> None:
    """Records, once, for every manager, that the database seems restored or replaced."""
    if found := _doubt_of_the_ledger(site):
        remembered, doubt = found
        with site.db.transaction():
            if evidence.note_doubted(site.ledger, remembered):
                for manager_id in site.managers:
                    Evidence(site.ledger, manager_id).record_doubt(doubt, doubt.since)


def count_run(site: Site) -> None:
    """Counts this run in the ledger and in an Airflow Variable, so that a restored backup shows as a lower count.

    While the two disagree, the Variable is left as it is, so that going back to the right database mends that.
    """
    _record_doubt_of_the_ledger(site)
    ids = [manager.id for manager in site.active_managers]
    ledger = evidence.count_run(site.ledger, ids)
    is_in_doubt = ledger.doubted and any(
        Why.NOT_OUR_LEDGER in Evidence(site.ledger, each).history().standing for each in ids
    )
    if ids and not is_in_doubt:
        site.host.remember_ledger(str(ledger))


class Doubts:
    def __init__(self, site: Site, reader: Reader, planner: Planner, locks: Locks) -> None:
        """Prepares to find, record and end the signs that this manager's site is broken, which halt its purge."""
        self._site = site
        self._reader = reader
        self._planner = planner
        self._locks = locks
        self.evidence = Evidence(site.ledger, reader.manager.id)

    @cached_property
    def history(self) -> DoubtHistory:
        """Returns the manager's doubts and their answers, as the ledger has them."""
        return self.evidence.history()

    @cached_property
    def standing(self) -> dict[Why, Doubt]:
        """Returns the doubts that halt the purge now: those on record, and those that a run would record."""
        doubts = []
        if unrecorded := _doubt_of_the_ledger(self._site):
            _, doubt = unrecorded
            doubts.append(doubt)
        doubts += [*self.history.standing.values(), *self._new()]
        return {doubt.kind: doubt for doubt in doubts if self._has_anything_to_halt(doubt.kind)}

    def _has_anything_to_halt(self, kind: Why) -> bool:
        """Whether a doubt of that kind would halt anything that this manager does. If not, it need trouble nobody.

        The doubt about former members matters only while `newcomers: restart` lets them be purged as new sign-ups.
        """
        policy = self._reader.policy
        if kind is Why.NOT_OUR_LEDGER:
            return bool(policy.purge_after or policy.reminder_periods)
        if kind is Why.TOO_MANY_FORMER_MEMBERS and not (
            policy.newcomers == "restart" and self.evidence.has_former_members()
        ):
            return False
        return bool(policy.purge_after)

    def _reminders(self) -> list[SentReminder]:
        """Returns the reminders that show whether anybody activates: those over a day old, since the last doubt."""
        since = self.history.counted_from[Why.NOBODY_ACTIVATES]
        return self.evidence.reminders(since, self._reader.clock.now() - TIME_TO_ACT)

    def _new(self) -> Iterator[Doubt]:
        """Yields the doubts that the recent reminders and sign-ups raise, and that are not yet on record.

        Nobody may be activating, many sign-ups in a row may be unreachable, or many members may have become pending.
        Each is judged only by what has happened since the last such doubt ended.
        """
        history = self.history
        now = self._reader.clock.now()
        if not self._reader.policy.purge_after:
            return
        last_sign_up_mailed = self.evidence.last_first_reminder()
        unreachable_since = latest(history.counted_from[Why.NOBODY_CAN_BE_MAILED], last_sign_up_mailed) or LONG_AGO
        former_members = self.evidence.most_restarted_in_a_run(history.counted_from[Why.TOO_MANY_FORMER_MEMBERS])
        found = (
            None if history.is_settled_that_nobody_activates(now) else rules.nobody_activates(self._reminders()),
            rules.nobody_can_be_mailed(self.evidence.unreachable_times(unreachable_since)),
            rules.too_many_former_members(former_members, now),
        )
        yield from (doubt for doubt in found if doubt and doubt.kind not in history.standing)

    def update(self) -> None:
        """Records the doubts that have ended by themselves or have begun, and notes which halt the purge."""
        with self._locks.updating_plans():
            _record_doubt_of_the_ledger(self._site)
            self.history = self.evidence.history()
            for doubt in list(self.history.standing.values()):
                ids = self._accounts_if_it_has_ended(doubt)
                if ids is not None:
                    self._end(doubt, ids)
            for doubt in self._new():
                self.evidence.record_doubt(doubt, self._reader.clock.now())
            self.history = self.evidence.history()
        self.standing = {kind: each for kind, each in self.history.standing.items() if self._has_anything_to_halt(kind)}

    def _accounts_if_it_has_ended(self, doubt: Doubt) -> list[str] | None:
        """Returns the ids of the accounts that a doubt was about if it has ended by itself, or None if it still stands.

        Those accounts may have had no fair chance, so the caller gives them one more reminder.
        """
        if doubt.kind is Why.NOBODY_ACTIVATES and rules.do_people_activate_again(doubt, self._reminders()):
            return self.evidence.reminded_between(doubt.since, self._reader.clock.now() - TIME_TO_ACT)
        if doubt.kind is Why.NOBODY_CAN_BE_MAILED:
            if (self.evidence.last_first_reminder() or LONG_AGO) <= doubt.recorded_at:
                return None  # No new sign-up has been mailed since.
            ids = self.evidence.unreachable_since(doubt.since)
            # If many still have no valid address or link, another try would not help, so an operator must decide.
            hopeless = (each.memory.unreachable_at for each in self._timelines(ids) if each.has_no_way_to_be_mailed)
            return None if rules.nobody_can_be_mailed(sorted(filter(None, hopeless))) else ids
        if doubt.kind is Why.TOO_MANY_FORMER_MEMBERS and not self.evidence.has_former_members():
            return []  # None of them is pending any more, so there is nobody to remind.
        return None

    def _timelines(self, ids: list[str]) -> Iterator[Timeline]:
        """Yields those of the accounts that are still pending or in our trash, read a page at a time."""
        for start in range(0, len(ids), PAGE_SIZE):
            yield from self._reader.find(ids[start : start + PAGE_SIZE]).values()

    def _end(self, doubt: Doubt, ids: list[str]) -> None:
        """Ends a doubt, and gives these accounts one more reminder before a purge, but each only once.

        The end is recorded last, so that a task that is killed here leaves the purge halted.
        """
        ledger = self._site.ledger
        manager_id = self._reader.manager.id
        owed = [
            each.account
            for each in self._timelines(ids)
            if each.may_get_a_second_chance and not each.history.has_outlasted_a_doubt
        ]
        ledger.record(manager_id, owed, Event.SECOND_CHANCE, doubt=doubt.kind)
        for start in range(0, len(owed), PAGE_SIZE):
            self._planner.replan(account.id for account in owed[start : start + PAGE_SIZE])
        ledger.record(manager_id, None, Event.DOUBT_ENDED, doubt=doubt.kind)
        self.history = self.evidence.history()
        log.info(
            "This doubt has ended: %s. %d account(s) get one more reminder before a purge.", doubt.reason, len(owed)
        )

    def describe(self, doubt: Doubt) -> str:
        """Tells the operator what the doubt halts, and why."""
        return f"{_WHAT_WAITS.get(doubt.kind, 'Nobody is purged')}, because {doubt.reason}."

    def first_step(self, doubt: Doubt) -> str:
        """Tells the operator what to look at first."""
        return _FIRST_STEP[doubt.kind]

    def advice(self, doubt: Doubt) -> str:
        """Tells the operator how to look into the doubt, and which commands answer it."""
        name = self._site.settings.full_name
        everyone = f" To give everybody one more reminder first, run {command_line(name, 'remind --everyone')}."
        can_remind = self._reader.policy.allowed_reminders and doubt.kind is not Why.TOO_MANY_FORMER_MEMBERS
        confirm = f" If the accounts may go as they are, run {command_line(name, 'confirm')}."
        return self.first_step(doubt) + (everyone if can_remind else "") + confirm

    def halted(self, doubt: Doubt) -> NeedsDecision:
        """Returns the error that makes the task red during the doubt, with advice and a link to the page."""
        page = self._site.page("purge", manager=self._reader.manager.id)
        return NeedsDecision(f"{self.describe(doubt)} {self.advice(doubt)} You can also decide at {page}")
