"""What needs the operator, and being told of it."""

import re
from datetime import UTC, datetime, timedelta

import pytest

from activation_escalation.hosting.names import task_that_counted, work_done
from activation_escalation.ledger import last_runs, totals
from activation_escalation.operations import by_hand, halts, stopping
from activation_escalation.operations.telling import Listener
from support.apps import Sql


@pytest.fixture
def site(make_app):
    app = make_app(Sql)
    app.settings["notify"] = "Ops <ops@example.net>"
    return app


class Chat(list):
    is_down = False

    def __call__(self, notification):
        if self.is_down:
            raise ConnectionError("https://chat.example/hooks/SECRET")
        self.append(notification.text)

    @property
    def news(self):
        return [re.findall("^(NEW|STILL OPEN|OVER):", text, re.MULTILINE) for text in self]


@pytest.fixture
def chat():
    return Chat()


def hourly(app, chat, runs=1, **options):
    for _ in range(runs):
        result = app.attempt(listeners=[Listener("chat", "the chat", chat)], **options)
        app.wait(hours=1)
    return result


def kinds(app):
    return [need.kind for need in app.needs()]


def test_a_halted_purge_is_told_once_then_weekly_and_when_it_has_gone(site, chat):
    site.set(purge_limit=1)
    site.sign_up("bot1", "bot2", days=20)
    assert kinds(site) == []  # Nothing has halted before a run.
    hourly(site, chat, 3)
    (need,) = site.needs()
    assert (need.kind, need.place) == ("halted_purge", "purge?manager=default")
    assert timedelta(hours=3) < datetime.now(UTC) - need.since < timedelta(hours=4)
    site.wait(days=6)
    hourly(site, chat)
    assert chat.news == [["NEW"]]
    site.wait(days=1)
    hourly(site, chat, 2)
    with site.site() as opened:
        halts.confirm_purge(opened, opened.active_managers[0], 2)
    assert kinds(site) == []
    hourly(site, chat, 2)
    assert chat.news == [["NEW"], ["STILL OPEN"], ["OVER"]]
    assert [mail.body().replace("\r", "") for mail in site.sink.to("ops")] == chat
    assert "Where: /activation-escalation/purge?manager=default" in chat[0]
    site.wait(days=1)
    hourly(site, chat)
    assert site.sql("TABLE activation_escalation.needs") == []


def test_a_mail_outage_reaches_the_chat_at_once_and_the_mailbox_afterwards(site, chat, log):
    site.sign_up("ann", days=4)
    site.sink.on_mail = lambda _: "554 5.7.1 Sending to ann@example.org is suspended"
    hourly(site, chat, 3)
    assert (chat.news, kinds(site), site.sink.received) == ([["NEW"]], ["failed"], [])
    assert ("is suspended" in chat[0], "@" in chat[0] + log.text) == (True, False)
    site.sink.on_mail = None
    hourly(site, chat, 2)
    (mail,) = site.sink.to("ops")
    assert (chat.news, "OVER: Sign-ups (default): The last run failed." in mail.body()) == ([["NEW"], ["OVER"]], True)


def test_a_notifier_that_fails_neither_fails_the_run_nor_loses_the_news(site, chat, log):
    with site.site() as opened:
        stopping.stop(opened)
    chat.is_down = True
    assert not hourly(site, chat, 2).errors
    assert ("the chat has not gone" in log.text, "SECRET" in log.text) == (True, False)
    chat.is_down = False
    hourly(site, chat, 2)
    assert (chat.news, len(site.sink.to("ops"))) == ([["NEW"]], 1)


def test_an_item_that_comes_and_goes_is_not_told_every_hour(site, chat):
    for _ in range(4):
        site.set(max_reminders="many")
        hourly(site, chat)
        site.set(max_reminders=5)
        hourly(site, chat)
    assert chat.news == [["NEW"], ["OVER"], ["NEW"]]
    site.wait(days=1)
    hourly(site, chat, 2)
    assert chat.news[3:] == [["OVER"]]


def test_a_backfill_does_not_hide_the_last_runs_failure(site, chat):
    site.sign_up("ann", days=3.1)
    site.sink.on_mail = lambda _: "530 5.7.0 Authentication required"
    hourly(site, chat)
    assert not hourly(site, chat, as_of=datetime.now(UTC) - timedelta(days=1)).errors
    assert (kinds(site), chat.news) == (["failed"], [["NEW"]])


def test_accounts_without_a_ground_are_listed_by_reason_once_grace_has_passed(site):
    site.set(max_reminders=0)
    site.sign_up("ann", "bob", days=10)
    site.run()
    site.wait(days=6.9)
    site.run()
    assert kinds(site) == []
    site.wait(days=0.2)
    site.run()
    assert "more than 3 days, and cannot be purged yet: 2 because it has to be reminded first" in site.needs()[0].what
    site.by_hand(by_hand.remind, "ann")
    site.by_hand(by_hand.keep, "bob", "asked")
    assert kinds(site) == []


def test_former_members_are_listed_until_someone_has_looked(site):
    site.run()
    for name in ("ann", "bob"):
        site.sign_up(name, days=300)
        site.run()
        assert "1 account(s) have turned up" in site.needs()[0].what
        with site.site() as opened:
            by_hand.mark_former_members_seen(opened, opened.active_managers[0])
        assert (site.run()["held"], kinds(site)) == (len(site.names()), [])


def test_fifty_reminders_without_an_activation_are_listed_once_people_have_had_a_day(site):
    site.set(purge_after="off")
    site.sign_up(*(f"user{number}" for number in range(51)), days=4)
    site.run()
    assert kinds(site) == []
    for days, expected in ((1.1, ["dead_link"]), (0, []), (100, ["no_sign_ups"])):
        site.wait(days=days)
        site.sql("UPDATE activation_escalation.totals SET month = month - make_interval(months => %s)", int(days // 25))
        site.run()
        assert kinds(site) == expected
        site.follow(site.sink.received[0].link)


def test_a_small_sites_reminders_add_up_although_the_ledger_forgets_them(site):
    for batch in range(5):
        assert "dead_link" not in kinds(site)
        site.sign_up_unseen(*(f"user{batch}_{number}" for number in range(10)), days=4)
        for days in (11, 100):
            site.run()
            site.wait(days=days)
    assert "dead_link" in kinds(site)


def test_a_typo_in_the_settings_does_not_call_other_items_over(site, chat):
    site.set(purge_limit=1)
    site.sign_up("bot1", "bot2", days=20)
    for most in (5, "many", 5):
        site.set(max_reminders=most)
        hourly(site, chat)
    assert (chat.news, "max_reminders" in chat[2]) == ([["NEW"], ["NEW"], ["OVER"]], True)


@pytest.mark.parametrize(
    ("gaps", "fine", "late"), [([], 2, 4), ([1, 1, 90, 1], 2, 4), ([24, 24, 0.1, 0.1, 0.1], 48, 50)]
)
def test_runs_are_late_by_their_usual_gap_and_nobody_is_told(site, chat, gaps, fine, late):
    site.attempt(listeners=[])
    for hours in gaps:
        site.wait(hours=hours)
        site.attempt(listeners=[])
    site.wait(hours=fine)
    assert kinds(site) == []
    site.wait(hours=late - fine)
    assert (kinds(site), site.sink.received) == (["late"], [])


def test_totals_by_month_outlast_the_ledger_and_count_nothing_twice(site):
    def counted():
        with site.site(read_only=True) as opened:
            months = totals.by_month(opened.ledger, opened.settings.timezone)
        return [sum(month[outcome] for month in months.values()) for outcome in totals.OUTCOMES]

    assert counted() == [0] * 5
    site.sign_up("ann", "bob", "erased", days=4)
    site.run()
    site.follow(site.first_link("ann"))
    site.erase("erased")
    for days, expected in ((11, [3, 1, 1, 0, 1]), (1, [3, 1, 1, 0, 1]), (100, [3, 1, 1, 0, 1])):
        site.wait(days=days)
        site.run()
        assert counted() == expected
    assert site.sql("TABLE activation_escalation.ledger") == []


def test_the_work_of_a_backfill_shows_after_a_later_run_but_hides_no_failure(matrix):
    def last_run():
        with matrix.site(read_only=True) as site:
            run = last_runs.read(site.ledger)[matrix.manager]
            return work_done(run.counts), bool(run.error)

    earlier = datetime.now(UTC) - timedelta(hours=5)
    matrix.run(listeners=[])
    matrix.sign_up_unseen("ann", days=4)
    for _ in range(2):  # The second has no work.
        matrix.run(listeners=[], as_of=earlier)
        assert last_run() == ({"reminded": 1}, False)
    matrix.sign_up_unseen("bob", days=4)
    matrix.sink.on_mail = lambda _: "554 5.7.1 Suspended"
    matrix.attempt(listeners=[])
    matrix.sink.on_mail = None
    assert matrix.run(listeners=[], as_of=earlier) == {"reminded": 1}
    assert last_run()[1]


def test_each_number_of_a_run_leads_to_the_task_that_counted_it():
    tasks = [task_that_counted(kind, "manager.resend_and_retype/mapped/3") for kind in ("trashed", "spared", "hook")]
    assert tasks == [f"manager.{task}/mapped/3" for task in ("trash_then_delete", "resend_and_retype", "hook")]
