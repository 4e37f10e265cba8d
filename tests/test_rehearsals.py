"""On any site, the dry run, `due` and the real run that follows name the same accounts, steps and reasons."""

import random
import re
from contextlib import suppress

import pytest

from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.operations import halts
from activation_escalation.operations.due import Wanted, due
from activation_escalation.operations.history import history
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.schedule.reasons import Reason, Why
from support.apps import Matrix, Sql, SqlWithTrash
from support.smtp import refusing

LINES = {
    "reminder": r"(?:would get|got) reminder (\d+)",
    "no mail": r"(?:(?:would get|gets) no reminder \d+, because |(?:would )?not (?:be )?mailed, now or later: )(.*)",
    "purge": r"(?:would be )?trashed[^;]*; ground: ([^;]*); created",
    "restore": r"(?:would be )?restored, because ([^;]*)",
    "delete": r"(?:would be )?deleted()$",
}
SETTINGS = {
    "resend_after": ["3 days", ["2 days", "6 days"], "off"],
    "purge_after": ["8 days", "14 days", "30 days", "off"],
    "keep_in_trash": ["off", "2 days", "5 days"],
    "grace": ["3 days", "1 day", "off"],
    "min_notice": ["off", "off", "2 days"],
    "remind_until": ["off", "off", "10 days"],
    "max_reminders": [1, 3, 1000],
    "purge_limit": [2, 1000, 1000],
    "wave_limit": [4, "off"],
}
ONLY_THE_PURGE_WAITS = {str(Reason(kind)) for kind in (Why.NOT_REMINDED, Why.NEW_ADDRESS, Why.PUT_OFF, Why.UNWARNED)}


def named_in(log):
    found = set()
    for name, line in re.findall(r"account \S+ \((\w+)\): (.*)", log.text):
        found |= {(name, step, match[1]) for step, pattern in LINES.items() if (match := re.match(pattern, line))}
    log.clear()
    return found


def named_by_due(app):
    """Those whose step is in the next run, and that do not wait."""
    with app.site(read_only=True) as site:
        entries, now = list(due(site, Wanted())), site.db.now()
        entries = [each for each in entries if each.after and each.after < now]
        waiting = {each.username for each in due(site, Wanted(only_waiting=True))}
    found = set()
    for entry in entries:
        step, _, number = entry.step.partition(" ") if entry.step != "no mail" else (entry.step, "", "")
        if step in ("no mail", "restore"):
            found.add((entry.username, step, entry.reason))
        elif not entry.reason or (step == "reminder" and entry.reason in ONLY_THE_PURGE_WAITS):
            found.add((entry.username, step, number or entry.ground or ""))
            assert entry.reason or entry.username not in waiting
        else:
            assert entry.username in waiting
    return found


def live_a_while(app, chance, names):
    app.sign_up(*(new := [next(names) for _ in range(chance.choice([1, 2, 6]))]))
    for name in new:
        address = chance.choice([None, None, None, f"crowd+{name}@example.org", "crowd@example.org", "no address"])
        if address:
            app.set_email(name, address)
    name = chance.choice(app.names())
    with app.site(read_only=True) as site:
        is_pending = [account["state"] for account in history(site, name)] == ["pending"]
    if is_pending:
        chance.choice([app.make_staff, lambda name: app.follow(app.first_link(name)), lambda _: None])(name)
    if chance.random() < 0.5:
        key = chance.choice(list(SETTINGS))
        app.set(**{key: chance.choice(SETTINGS[key])})
    app.wait(days=chance.choice([1.1, 2.3, 3.4, 7.7]))


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 6))])
def test_the_dry_run_due_and_the_real_run_agree(make_app, seed, log):
    chance, names = random.Random(seed), (f"user{number}" for number in range(999))
    app = make_app([Sql, SqlWithTrash, Matrix][seed % 3])
    app.set(**{key: chance.choice(values) for key, values in SETTINGS.items()} | {"purge_after": "8 days"})
    app.sign_up(next(names), next(names), days=40)
    steps_seen = set()
    for _ in range(10):
        live_a_while(app, chance, names)
        app.sink.on_rcpt = None
        if chance.random() < 0.25:  # Afterwards, some have been turned down, and are tried last.
            app.sink.on_rcpt = refusing(dict.fromkeys(chance.sample(app.names(), 2), "451 Later"))
            app.attempt()
            continue
        with app.site() as site, suppress(EscalationError):
            if chance.random() < 0.5:
                halts.confirm_purge(
                    site,
                    site.active_managers[0],
                    purge_limit_of(Job(site, site.active_managers[0], Run())).count_due(site.db.now()),
                )
        with app.site() as site:
            planner = Job(site, site.active_managers[0], Run()).planner
            if (
                planner.stored_plans_as_of
            ):  # Stored plans know the accounts as of the last run, which is seldom an hour old.
                planner.update_plans(is_run=False)
        log.clear()
        listed = named_by_due(app)
        app.attempt(dry_run=True)
        rehearsed = named_in(log)
        app.attempt()
        assert named_in(log) == rehearsed
        # `due` shows only an account's next step, so not a deletion that follows its trashing at once.
        trashed = {name for name, step, _ in rehearsed if step == "purge"}
        assert listed == {each for each in rehearsed if each[1] != "delete" or each[0] not in trashed}
        steps_seen |= {step for _, step, _ in rehearsed}
    assert "purge" in steps_seen


def test_one_that_was_turned_down_goes_last_in_the_dry_run_too(make_app, log):
    app = make_app(Sql)
    app.set(max_reminders=1)
    app.sign_up("younger", days=4)
    app.sink.on_rcpt = refusing({"younger": "451 Later"})
    app.attempt()
    app.sink.on_rcpt = None
    app.sign_up_unseen("older", days=5)
    app.wait(days=1)
    log.clear()
    app.run(dry_run=True)
    rehearsed = named_in(log)
    app.run()
    assert rehearsed == named_in(log) == {("older", "reminder", "1")}


def test_an_old_account_that_was_never_reminded_has_its_ground_in_words(make_app):
    app = make_app(Sql)
    app.sign_up("old", days=40)
    (step, *_) = app.story("old")["next"]
    assert step["step"] == "purge"
    assert "14 days" in step["why"]
    assert "backlog (it was already too old when the purge was turned on)" in step["why"]
