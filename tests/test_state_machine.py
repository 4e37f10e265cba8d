"""Sign-ups, imports, activations, outages, failures and runs in any order, against PostgreSQL.

The test keeps its own account of what each person is owed, on a clock of its own that counts days.
"""

from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from activation_escalation.operations.restore import restore
from support.apps import Matrix
from support.smtp import DROP

TEMPLATE = {"subject": "{{ reminder }}", "text": "{{ activation_url }}\n{{ purge_at }}"}
FIRST, PURGE, GRACE, NOTICE = 3, 14, 3, 2
QUOTA = "454 4.7.0 Daily quota exceeded"
people = st.integers(0, 99)


@dataclass
class Person:
    link: str
    address: str
    start: float
    is_seen: bool = False
    is_import: bool = False
    is_active: bool = False
    is_taken: bool = False
    is_owed_a_mail: bool = False
    mailed_at: list = field(default_factory=list)
    """To the present address."""
    safe_until: float = 0


def test_nobody_goes_without_a_fair_chance_and_all_who_should_go_are_gone(make_app, sink):
    seen = Counter()

    class Site(RuleBasedStateMachine):
        @initialize(keep=st.sampled_from([None, "3 days"]), notice=st.booleans(), stock=st.booleans())
        def start(self, keep, notice, stock):
            self.app, self.notice = make_app(Matrix), notice
            self.app.set(resend_after=["3 days", "8 days"], keep_in_trash=keep, template=TEMPLATE)
            self.app.set(min_notice="2 days" if notice else None)
            self.app.sql("DELETE FROM sq_pkg WHERE NOT %s", stock)
            self.people, self.today, self.last_run, self.mails_read = {}, 0, None, 0
            sink.received.clear()
            self.sign_up([4, 12, 16])

        def waiting(self, choice):
            names = [name for name, each in self.people.items() if not (each.is_active or each.is_taken)]
            return names[choice % len(names) :][:1] if names else []

        @rule(ages=st.lists(st.sampled_from([0, 2, 5, 7, 12, 13, 18, 400]), min_size=1, max_size=3))
        def sign_up(self, ages):
            """One that is older than the last run has been imported."""
            for age in ages:
                name, start = f"user{len(self.people)}", self.today - age - 0.5
                self.app.sign_up(name, days=age + 0.5)
                is_import = self.last_run is not None and start < self.last_run
                self.people[name] = Person(self.app.first_link(name), name, start, is_import=is_import)

        @rule(choice=people)
        def follow_link(self, choice):
            name = list(self.people)[choice % len(self.people)]
            self.app.follow(self.people[name].link)
            self.people[name].is_active = self.app.is_active(name)
            seen["activated"] += self.people[name].is_active

        @rule(choice=people)
        def change_address(self, choice):
            for name in self.waiting(choice):
                person = self.people[name]
                person.address += "x"
                person.is_owed_a_mail |= bool(person.mailed_at)
                seen["moved"] += bool(person.mailed_at)
                person.mailed_at = []
                self.app.set_email(name, f"{person.address}@example.org")

        @rule(choice=people, days=st.integers(0, 9))
        def ask_for_a_link(self, choice, days):
            self.let_time_pass(days, None)
            for name in self.waiting(choice):
                self.app.ask_for_reset(name)
                self.people[name].safe_until = max(self.people[name].safe_until, self.today + GRACE)
            self.run(0, "")

        @rule(days=st.integers(1, 9), then_run=st.sampled_from([None, "", "", QUOTA]))
        def let_time_pass(self, days, then_run):
            self.app.wait(days=days)
            self.today += days
            if then_run is not None:
                self.run(0, then_run)

        @rule(lag=st.sampled_from([0, 0, 2, 7, -3]), reply=st.sampled_from(["", "451 Later", QUOTA, DROP]))
        def run(self, lag, reply):
            sink.on_data = lambda _: reply
            result = self.app.attempt(as_of=datetime.now(UTC) - timedelta(days=lag))
            assert reply or not result.errors
            seen.update(result.counts)
            self.last_run = self.today
            for person in self.people.values():
                if person.is_import and not person.is_seen and self.today - person.start > PURGE:
                    person.start = self.today
                    seen["newcomers"] += 1
                person.is_seen = True
                if reply == QUOTA and lag <= 0 and not person.mailed_at and FIRST < self.today - person.start < PURGE:
                    person.is_owed_a_mail = True
            self.read_the_mail()
            self.see_who_was_taken()

        def read_the_mail(self):
            for mail in sink.received[self.mails_read :]:
                (person,) = [each for each in self.people.values() if mail.recipients[0].startswith(f"{each.address}@")]
                assert not person.mailed_at or self.today - person.mailed_at[-1] >= GRACE
                promised = (datetime.fromisoformat(mail.body().splitlines()[1]) - datetime.now(UTC)) / timedelta(days=1)
                person.safe_until = max(person.safe_until, self.today + max(GRACE, promised - 0.01))
                person.mailed_at.append(self.today)
                person.is_owed_a_mail = False
            self.mails_read = len(sink.received)

        def see_who_was_taken(self):
            for name, person in self.people.items():
                if not person.is_taken and self.app.events(name)[-1:] in (["trashed"], ["deleted"]):
                    person.is_taken = True
                    assert not person.is_active
                    assert not person.is_owed_a_mail
                    assert self.today >= max(person.start + PURGE, person.safe_until)
                    assert not self.notice or self.today - person.mailed_at[0] >= NOTICE

        @rule()
        def run_and_restore(self):
            self.run(0, "")
            for account, name in self.app.sql("SELECT account_id, username FROM activation_escalation.trash LIMIT 1"):
                with self.app.site() as site:
                    restore(site, site.active_managers[0].id, account)
                self.people[name].is_taken, self.people[name].start = False, self.today
                seen["restored"] += 1

        @invariant()
        def promises_hold(self):
            assert all(self.people[name].is_taken for name in set(self.people) - set(self.app.names()))
            mails = [(mail.recipients[0], mail.message["Subject"]) for mail in sink.received]
            assert len(mails) == len(set(mails))
            assert self.app.faults() == []

        def teardown(self):
            if hasattr(self, "app"):
                with self.app.db:
                    for days in (1, 15, 4, 4):
                        self.let_time_pass(days, "")
                    assert set(self.app.names()) == {name for name, each in self.people.items() if each.is_active}

    run_state_machine_as_test(Site, settings=settings(max_examples=16, stateful_step_count=12, phases=["generate"]))
    events = ("activated", "reminded", "deferred", "failed", "deleted", "restored", "newcomers", "moved")
    assert all(seen[event] for event in events), seen
