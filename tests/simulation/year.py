"""A year of a made-up site, judged by the real rules for doubts and for silence.

The schedule is a model of "remind after 3 days, purge after 14". The operator confirms a doubt a day after it begins.
"""

import heapq
import itertools
import random
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from activation_escalation.schedule import doubts, idleness
from activation_escalation.schedule.reasons import Why

HOUR, DAY = timedelta(hours=1), timedelta(days=1)
NEW_YEAR = datetime(2030, 1, 1, tzinfo=UTC)
FAULT_BEGINS = NEW_YEAR + 100 * DAY
SITES = {"1 a week": (1 / 7, 0), "5 a day": (5, 0), "500 a day": (500, 0), "50 a day, 90% bots": (50, 0.9)}
"""Sign-ups a day, and the share of bots."""
DEAD_LINK, SUPPORT, OUR_LINK, NO_TOKEN, RELAY = FAULTS = (
    "every link is dead",
    "the same, but support activates one user a week",
    "only the link in our reminders is dead",
    "the site stores no token, or encrypts the address",
    "the relay takes only one staff mail a week",
)


@dataclass
class Person:
    created: datetime
    is_bot: bool
    would_activate: bool
    is_address_dead: bool
    is_pending: bool = True
    reminder: int | None = None
    """Its place in the list of reminders."""


@dataclass
class Year:
    sign_ups_a_day: float
    share_of_bots: float
    seed: int
    fault: str | None = None
    alarms: int = 0
    lost: int = 0
    """People who were purged, and would have activated but for the fault."""
    has_halted: bool = False
    _agenda: list = field(default_factory=list)
    _reminders: list = field(default_factory=list)
    _unreachable: list = field(default_factory=list)
    _seen: list = field(default_factory=list)
    _people: list = field(default_factory=list)
    _history: doubts.DoubtHistory = field(default_factory=doubts.DoubtHistory)
    _began: dict = field(default_factory=dict)

    def run(self, step=HOUR, days=365):
        """With a fault, it ends at the first halt after that."""
        self._chance, self._order, self._silence = random.Random(self.seed), itertools.count(), None
        self._at(NEW_YEAR, self._sign_up)
        self._at(FAULT_BEGINS + 3 * DAY, self._weekly)
        for self._now in (NEW_YEAR + number * step for number in range(days * DAY // step)):
            while self._agenda[0][0] <= self._now:
                moment, _, event, arguments = heapq.heappop(self._agenda)
                event(moment, *arguments)
            self._judge()
            if self.fault and self._now > FAULT_BEGINS and self._history.standing:
                self.has_halted = True
                break
        return self

    def _at(self, moment, event, *arguments):
        heapq.heappush(self._agenda, (moment, next(self._order), event, arguments))

    def _has(self, moment, *faults):
        return self.fault in faults and moment > FAULT_BEGINS

    def _sign_up(self, moment):
        """Of the people, 60% click at once, 10% within days, 6% after the reminder, and 3% have mistyped."""
        chance = self._chance
        self._at(moment + chance.expovariate(self.sign_ups_a_day) * DAY, self._sign_up)
        is_bot, kind = chance.random() < self.share_of_bots, chance.random()
        person = Person(moment, is_bot, not is_bot and kind < 0.76, kind > (0.8 if is_bot else 0.97))
        if not is_bot and kind < 0.6 and not self._has(moment, DEAD_LINK, SUPPORT, NO_TOKEN):
            return
        if not is_bot and kind < 0.7:
            self._at(moment + chance.uniform(0, 3) * DAY, self._click, person)
        self._people.append(person)
        self._seen.append(idleness.SignUp(moment, moment, None))
        self._at(moment + 3 * DAY, self._remind, person)
        self._at(moment + 14 * DAY, self._purge, person)

    def _click(self, moment, person):
        is_dead = self._has(moment, DEAD_LINK, SUPPORT) or self._has(person.created, NO_TOKEN)
        if not is_dead:
            self._activate(person)

    def _activate(self, person):
        if person.is_pending and person.reminder is not None:
            self._reminders[person.reminder] = self._reminders[person.reminder]._replace(has_worked=True)
        person.is_pending = False

    def _remind(self, moment, person):
        if not person.is_pending:
            return
        if person.is_address_dead or self._has(person.created, NO_TOKEN) or self._has(moment, RELAY):
            self._unreachable.append(moment)
            return
        person.reminder, self._unreachable = len(self._reminders), []
        self._reminders.append(doubts.SentReminder(moment, has_worked=False))
        if person.would_activate and not self._has(moment, OUR_LINK):
            self._at(moment + self._chance.expovariate(1) * DAY, self._click, person)

    def _weekly(self, moment):
        self._at(moment + 7 * DAY, self._weekly)
        waiting = [each for each in self._people[-2000:] if each.is_pending and each.reminder and each.would_activate]
        if self.fault == SUPPORT and waiting:
            self._activate(waiting[-1])
        if self.fault == RELAY:
            self._unreachable = []

    def _purge(self, moment, person):
        if self._history.standing:
            self._at(self._now + DAY, self._purge, person)
        elif person.is_pending:
            person.is_pending = False
            self.lost += person.would_activate and moment > FAULT_BEGINS

    def _judge(self):
        history, now = self._history, self._now
        # The ledger forgets an account 90 days after it has gone.
        since = max(history.counted_from[Why.NOBODY_ACTIVATES], now - 100 * DAY)
        last = reversed(self._reminders[-doubts.MOST_REMINDERS_JUDGED :])
        reminders = [each for each in last if since < each.at < now - doubts.TIME_TO_ACT]
        for kind, doubt in list(history.standing.items()):
            if doubts.do_people_activate_again(doubt, reminders) if doubt.reminders else not self._unreachable:
                history.end([kind], now)
                return
            if now - self._began[kind] >= DAY:
                history.confirm(doubts.Answer(now - HOUR, [kind]))
                return
        streak = [each for each in self._unreachable if each > history.counted_from[Why.NOBODY_CAN_BE_MAILED]]
        is_settled = history.is_settled_that_nobody_activates(now)
        for doubt in (None if is_settled else doubts.nobody_activates(reminders), doubts.nobody_can_be_mailed(streak)):
            if doubt and doubt.kind not in history.standing:
                history.begin(doubt)
                self._began[doubt.kind], self.alarms = now, self.alarms + 1
        silence = idleness.silent_since(self._seen[: -idleness.SIGN_UPS_JUDGED - 1 : -1], now)
        self.alarms += bool(silence) and silence != self._silence
        self._silence = silence
