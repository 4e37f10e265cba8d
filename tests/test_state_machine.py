"""Sign-ups, activations, outages, failures and runs in any order, against PostgreSQL."""

from collections import Counter
from datetime import UTC, datetime, timedelta

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule, run_state_machine_as_test

from activation_escalation.actions.restore import restore
from support.apps import Matrix
from support.smtp import DROP

TEMPLATE = {"subject": "{{ reminder }}", "text": "{{ activation_url }}"}


def test_no_activated_account_is_lost_no_reminder_repeats_and_the_tree_stays_sound(make_app, sink):
    seen = Counter()

    class Site(RuleBasedStateMachine):
        @initialize(
            keep=st.sampled_from([None, "3 days"]), notice=st.sampled_from([None, "2 days"]), stock=st.booleans()
        )
        def start(self, keep, notice, stock):
            self.app = make_app(Matrix)
            self.app.set(resend_after=["3 days", "8 days"], keep_in_trash=keep, min_notice=notice, template=TEMPLATE)
            self.app.sql("DELETE FROM sq_pkg WHERE NOT %s", stock)
            self.links, self.ages, self.activated = {}, {}, set()
            sink.received.clear()
            self.sign_up([4, 16])

        @rule(ages=st.lists(st.integers(0, 18), min_size=1, max_size=3))
        def sign_up(self, ages):
            for age in ages:
                name = f"user{len(self.links)}"
                self.app.sign_up(name, days=age + 0.5)
                self.links[name], self.ages[name] = self.app.first_link(name), age + 0.5

        @rule(choice=st.integers(0, 99))
        def follow_link(self, choice):
            name = list(self.links)[choice % len(self.links)]
            self.app.follow(self.links[name])
            if self.app.is_active(name):
                self.activated.add(name)
                seen["activated"] += 1

        @rule(days=st.integers(1, 9))
        def outage(self, days):
            self.app.wait(days=days)
            self.ages = {name: age + days for name, age in self.ages.items()}

        @rule(lag=st.sampled_from([0, 0, 2, 7, -3]), reply=st.sampled_from([None, "451 Later", "554 5.7.1 No", DROP]))
        def run(self, lag, reply):
            sink.on_data = lambda _: reply
            result = self.app.attempt(as_of=datetime.now(UTC) - timedelta(days=lag))
            assert reply or not result.errors
            seen.update(result.counts)

        @rule()
        def run_and_restore(self):
            self.run(0, None)
            for account in self.app.column("SELECT account_id FROM activation_escalation.trash LIMIT 1"):
                with self.app.site() as site:
                    restore(site, site.active_managers[0].id, account)
                seen["restored"] += 1

        @invariant()
        def promises_hold(self):
            gone = set(self.links) - set(self.app.names())
            assert not gone & self.activated
            assert all(self.ages[name] > 14 for name in gone)
            mails = [(mail.recipients[0], mail.message["Subject"]) for mail in sink.received]
            assert len(mails) == len(set(mails))
            assert self.app.faults() == []

        def teardown(self):
            if hasattr(self, "app"):
                self.app.db.close()

    run_state_machine_as_test(Site, settings=settings(max_examples=15, stateful_step_count=15))
    assert all(seen[event] for event in ("activated", "reminded", "deferred", "deleted", "restored"))
