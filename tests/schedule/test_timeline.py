from datetime import UTC, datetime, timedelta

from hypothesis import given, settings
from hypothesis import strategies as st

from activation_escalation.model import Account, History, Memory
from activation_escalation.schedule.timeline import PURGE, RESEND, Timeline
from activation_escalation.settings.policy import Policy

BORN = datetime(2030, 1, 1, tzinfo=UTC)
hours = st.integers(1, 60).map(lambda count: timedelta(hours=count))
policies = st.builds(
    Policy.model_construct,
    resend_after=st.lists(hours, max_size=3, unique=True).map(sorted).map(tuple),
    purge_after=st.none() | hours,
    min_notice=st.none() | hours,
    grace=st.none() | hours,
    remind_until=st.none() | hours,
)


def timeline(policy, **account):
    return Timeline(Account("1", "one", BORN, **account), History(Memory(first_seen=BORN)), policy)


def test_older_is_strict():
    subject = timeline(Policy(resend_after="1 day", purge_after="2 days"))
    day, tick = timedelta(days=1), timedelta(microseconds=1)
    assert [subject.verdict(moment, moment).steps for moment in (BORN + day, BORN + day + tick)] == [(), (RESEND,)]
    subject = subject.after_reminder(1, BORN + day)
    assert [subject.verdict(at, at).steps for at in (BORN + 2 * day, BORN + 2 * day + tick)] == [(), (PURGE,)]


@settings(max_examples=400)
@given(policies, st.lists(st.tuples(hours, st.just(timedelta()) | hours), max_size=12))
def test_no_sequence_of_runs_and_backfills_breaks_the_rules_or_a_date_that_was_mailed(policy, runs):
    subject, now, sent, promised = timeline(policy), BORN, {}, BORN
    periods, grace = policy.allowed_reminders, policy.grace or timedelta()
    for gap, lag in runs:
        now += gap / 3
        verdict = subject.verdict(now - lag, now)
        last = max(sent, default=0)
        if PURGE in verdict.steps:
            assert verdict.steps == (PURGE,)
            assert now - lag - BORN > policy.purge_after
            assert not policy.min_notice or now - min(sent.values()) > policy.min_notice
            assert not sent or now - sent[last] > min(grace, policy.purge_after - periods[last - 1])
            assert now > promised or not grace
            assert last == len(periods) or not (grace or policy.min_notice)
            break
        if number := verdict.reminder:
            assert number > last
            assert now - lag - BORN > periods[number - 1]
            assert not sent or now - sent[last] > min(grace, periods[number - 1] - periods[last - 1])
            assert (sent and grace) or all(now - BORN <= later for later in periods[number:])
            assert (
                not policy.remind_until
                or now - BORN <= policy.remind_until
                or (policy.purge_after and (grace or policy.min_notice))
            )
            sent[number] = now
            subject = subject.after_reminder(number, now)
            assert not policy.purge_after or subject.forecast(now)[1] >= now
            promised = max(promised, subject.forecast(now)[1] or BORN)


@given(policies.filter(lambda policy: policy.purge_after and not policy.min_notice))
def test_an_account_that_is_reminded_on_time_is_purged_by_its_age(policy):
    assert timeline(policy).forecast(BORN)[1] == BORN + policy.purge_after


@given(policies, hours)
def test_the_next_step_comes_when_it_was_said_to(policy, age):
    subject, now = timeline(policy), BORN + age
    for step, _, moment, _ in subject.upcoming(now)[:1]:
        after = max(now, moment + timedelta(seconds=1))
        assert subject.verdict(after, after).steps == (PURGE if step == PURGE else RESEND,)
        assert not subject.verdict(moment, max(now, moment)).steps


@given(policies, hours)
def test_nothing_is_due_for_a_held_account(policy, age):
    verdict = timeline(policy, held="it is staff").verdict(BORN + age, BORN + age)
    assert (verdict.steps, str(verdict.held)) == ((), "it is staff")
