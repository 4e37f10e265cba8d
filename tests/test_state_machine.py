"""Random months on a site, judged by someone who sees only the site and its mail server.

It never reads our tables or asks our schedule. Its clock counts days.
"""

import random
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import pytest

from activation_escalation.operations import by_hand
from support.apps import Matrix, Sql, SqlWithTrash
from support.smtp import DROP

TEMPLATE = {"subject": "{{ reminder }}", "text": "{{ activation_url }}\n{{ purge_at }}"}
GRACE = 3
UNKNOWN, FULL = "550 5.1.1 No such user", "452 4.2.2 Mailbox full"
DENIED = "554 5.7.1 Recipient address rejected: Access denied"
FAULTS = [UNKNOWN, DENIED, "451 4.7.500 Server busy", "454 4.7.0 Daily quota exceeded", "535 5.7.8 Bad login", DROP]
"""What a broken server says to everybody."""
BAD_ADDRESSES = {"gone": UNKNOWN, "full": FULL}
"""What a sound server says to an address that starts so."""
REMINDERS = [[3, 8], [3], [5], []]
choices = range(100)
RULES = []


def rule(**options):
    """Something that may happen next, with one of the options for each argument.

    Hypothesis draws on the constants in our source, so any edit would change which months it tries.
    """

    def register(method):
        RULES.append((method, options))
        return method

    return register


@dataclass
class Person:
    link: str
    address: str
    signed_up: float
    is_import: bool = False
    was_member: bool = False
    is_held: bool = False
    is_backlog: bool = False
    is_gone: bool = False
    mailed_at: list = field(default_factory=list)
    """To the present address, as `refused_in` is."""
    refused_in: list = field(default_factory=list)
    """The numbers of the runs in which the server blamed the recipient."""
    safe_until: float = 0

    @property
    def must_stay(self):
        return self.was_member or self.is_held or self.is_import


@pytest.mark.slow
def test_nobody_goes_without_a_true_ground_and_all_who_should_go_are_gone(make_app, sink):
    seen = Counter()

    class Months:
        def start(self, kind, keep, reminders):
            self.app = make_app(kind)
            if kind is SqlWithTrash:
                self.app.settings["user_table"] = "users"
            self.app.set(keep_in_trash=keep, template=TEMPLATE)
            self.change_settings(reminders, 14, None, 1000)
            self.people, self.today, self.runs, self.accepted_in, self.fault = {}, 0, 0, [], None
            self.has_purged = False
            sink.received.clear()
            sink.on_rcpt = self.answer
            for age in (20, 2, 2, 12, 20):
                self.add_person("user", age)
            self.run(0)
            self.click(1)

        def add_person(self, kind, age=0, **facts):
            name = f"{kind}{len(self.people)}"
            self.app.sign_up(name, days=age + 0.01)
            self.people[name] = Person(self.app.first_link(name), name, self.today - age - 0.01, **facts)

        def pick(self, choice, *, members=False):
            names = [name for name, each in self.people.items() if not each.is_gone and each.was_member == members]
            return [(name, self.people[name]) for name in names[choice % len(names) :][:1]] if names else []

        def answer(self, address):
            local = address.partition("@")[0]
            reply = self.fault or BAD_ADDRESSES.get(local[:4])
            for person in self.people.values():
                if person.address == local and reply in (UNKNOWN, FULL, DENIED):
                    person.refused_in.append(self.runs)
            return reply

        # What people do.

        @rule(kinds=[["user"], ["user", "user"], ["gone"], ["full"], ["user", "gone"], ["full", "user"]])
        def sign_up(self, kinds):
            for kind in kinds:
                self.add_person(kind)

        @rule()
        def import_an_old_account(self):
            self.add_person("user", 400, is_import=True)

        @rule(choice=choices)
        def click(self, choice):
            for name, person in self.pick(choice):
                self.app.follow(person.link)
                person.was_member = self.app.is_active(name)
                seen["activated"] += person.was_member

        @rule(choice=choices)
        def verify_again(self, choice):
            """It leaves no trace of having been a member, so only a run in between can tell."""
            for name, person in self.pick(choice, members=True):
                if not isinstance(self.app, Matrix) and self.today - person.signed_up > 1:
                    self.run(0)
                    self.app.sql("UPDATE users SET confirmed_at = NULL WHERE username = %s", name)
                    seen["verified again"] += 1

        @rule(choice=choices)
        def change_address(self, choice):
            for name, person in self.pick(choice):
                person.address, person.mailed_at, person.refused_in = f"new{person.address}", [], []
                person.is_backlog = False
                self.app.set_email(name, f"{person.address}@example.org")
                seen["changed address"] += 1

        @rule(choice=choices)
        def ask_for_a_link(self, choice):
            for name, person in self.pick(choice):
                if isinstance(self.app, Matrix):
                    self.app.ask_for_reset(name)
                elif isinstance(self.app, SqlWithTrash):
                    self.app.sql("UPDATE users SET link_sent_at = now() WHERE username = %s", name)
                else:
                    return
                person.safe_until = max(person.safe_until, self.today + GRACE)

        # What operators do.

        @rule(choice=choices)
        def hold_or_let_go(self, choice):
            for name, person in self.pick(choice):
                if person.is_import:
                    return
                if not isinstance(self.app, Matrix):
                    self.app.sql("UPDATE users SET is_admin = NOT is_admin WHERE username = %s", name)
                elif person.is_held:
                    self.app.by_hand(by_hand.release, name)
                else:
                    self.app.by_hand(by_hand.keep, name, "asked")
                person.is_held = not person.is_held
                seen["held"] += 1

        @rule(
            reminders=REMINDERS,
            purge=[10, 14, 30, None],
            notice=[None, None, 2],
            most=[1000, 1],
        )
        def change_settings(self, reminders, purge, notice, most):
            self.reminders, self.purge, self.notice = reminders, purge, notice
            self.app.set(resend_after=[f"{days}d" for days in reminders], max_reminders=most)
            self.app.set(purge_after=purge and f"{purge}d", min_notice=notice and f"{notice}d")

        # Time, and the mail server.

        @rule(fault=[None, None, *FAULTS])
        def break_or_mend_the_server(self, fault):
            self.fault = fault
            self.one_sign_up_a_week(1)

        @rule(gaps=[[1], [2, 1], [4], [4, 4, 4], [7, 2], [1, 7, 7], [20], [20, 1]], lag=[0, 0, 2, -3])
        def let_time_pass(self, gaps, lag):
            for days in gaps:
                self.app.wait(days=days)
                self.today += days
                self.run(lag)

        @rule(weeks=[2, 3])
        def one_sign_up_a_week(self, weeks):
            for _ in range(weeks):
                self.add_person("user")
                self.let_time_pass([4, 3], 0)

        def run(self, lag):
            self.runs += 1
            mails_before = len(sink.received)
            if self.purge and not self.has_purged:
                self.has_purged = True
                for person in self.people.values():
                    person.is_backlog = self.today - person.signed_up > self.purge and not person.is_held
            result = self.app.attempt(as_of=datetime.now(UTC) - timedelta(days=lag))
            seen.update(result.counts, red=len(result.errors))
            for mail in sink.received[mails_before:]:
                self.read(mail)
            for name in self.people.keys() - self.app.names():
                if not self.people[name].is_gone:
                    self.judge_deletion(self.people[name])

        def read(self, mail):
            (person,) = [each for each in self.people.values() if mail.recipients[0].startswith(f"{each.address}@")]
            assert not person.must_stay
            person.mailed_at.append(self.today)
            self.accepted_in.append(self.runs)
            if (date := mail.body().splitlines()[1]) != "None":
                days_left = (datetime.fromisoformat(date) - datetime.now(UTC)) / timedelta(days=1)
                person.safe_until = max(person.safe_until, self.today + days_left - 0.01)

        def judge_deletion(self, person):
            person.is_gone = True
            assert not person.must_stay
            assert self.today >= max(person.signed_up + self.purge, person.safe_until)
            grounds = {
                "mailed": person.mailed_at and self.today - person.mailed_at[0] >= (self.notice or 0),
                "dead": person.refused_in and max(self.accepted_in, default=0) >= person.refused_in[0],
                "no reminders": not self.reminders and not self.notice,
                "backlog": person.is_backlog and not self.notice,
            }
            assert any(grounds.values()), person
            seen.update(ground for ground, is_true in grounds.items() if is_true)

        def nobody_gets_a_mail_twice_and_the_site_is_sound(self):
            mails = [(mail.recipients[0], mail.message["Subject"]) for mail in sink.received]
            assert len(mails) == len(set(mails))
            assert self.app.faults() == []

        def let_all_go_well(self):
            stay = {name for name, each in self.people.items() if each.must_stay}
            earlier, self.fault = set(self.people), None
            self.change_settings([3], 14, None, 1000)
            for days in (4, 4, 4, 30, 4, 7):
                self.add_person("user")  # Mail to it shows that the server works.
                self.let_time_pass([days], 0)
            assert earlier.intersection(self.app.names()) == stay, list(map(self.app.story, earlier - stay))

    for seed in range(12):
        dice, months = random.Random(seed), Months()
        months.start([Matrix, Sql, SqlWithTrash][seed % 3], [None, "6 days"][seed % 2], REMINDERS[seed % 4])
        for method, options in dice.choices(RULES, k=14):
            arguments = {name: dice.choice(values) for name, values in options.items()}
            print(f"Seed {seed}: {method.__name__} {arguments}")  # Shown if the test fails.
            method(months, **arguments)
            months.nobody_gets_a_mail_twice_and_the_site_is_sound()
        months.let_all_go_well()
        months.app.db.close()
    events = ("activated", "verified again", "changed address", "held", "restored", "deferred", "red")
    assert [event for event in (*events, "mailed", "dead", "no reminders", "backlog") if not seen[event]] == []
