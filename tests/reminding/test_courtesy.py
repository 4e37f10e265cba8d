"""Mail that people are glad to get."""

import json
import re
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from activation_escalation.jobs.job import Job, Run
from activation_escalation.reminding.step import Resend
from activation_escalation.settings.policy import MAX_REMINDERS_IN_A_LIST
from support.apps import Sql
from support.django_apps import Allauth, Registration
from support.kinds import on_each_store

SPELLINGS = ["a.nn@gmail.com", " ANN@Gmail.com", "ann+1@gmail.com", "a.n.n+x@googlemail.com", "ann@ＧＭＡＩＬ.com"]


def warnings(app):
    return "\n".join(line for line in app.findings().splitlines() if not line.startswith("ok"))


@pytest.mark.parametrize("connections", [1, 4])
@on_each_store
def test_one_inbox_gets_three_reminders_for_its_newest_accounts_and_the_rest_count_as_warned(app, connections):
    app.settings["smtp_connections"] = connections
    app.set(min_notice="2 days", template={"subject": "{{ username }}", "text": "{{ activation_url }}"})
    for number, address in enumerate(SPELLINGS):
        app.sign_up(f"user{number}", days=20 + number)
        app.set_email(f"user{number}", address)
    assert app.run(dry_run=True) == app.run() == {"reminded": 3, "spared": 2}
    assert sorted(mail.message["Subject"] for mail in app.sink.received) == ["user0", "user1", "user2"]
    assert app.run() == {}
    app.wait(days=3, minutes=1)
    assert app.run()["deleted"] == 5


def test_the_cap_holds_across_managers_at_once_and_lifts_after_grace(matrix):
    for number in range(4):
        (manager,) = matrix.column("SELECT sample.add_manager(%s, %s, '0', '0')", *[f"m{number}"] * 2)
        matrix.sign_up(f"one{number}", f"two{number}", days=4, manager=manager)
    matrix.sign_up("later", days=0.5)
    matrix.sql("UPDATE sq_ast_attr_val SET custom_val = 'ann@example.org' WHERE custom_val LIKE '%%@example.org'")

    def remind(place):
        with matrix.site() as site:
            Resend().run_and_report(Job(site, site.active_managers[place], Run()))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(remind, range(1, 5)))
    assert len(matrix.sink.received) == 3
    matrix.wait(days=3, minutes=1)
    assert matrix.run() == {"reminded": 1}


def test_no_reminder_goes_to_an_activated_accounts_address(app, log):
    app.sign_up("owner")
    app.follow(app.first_link("owner"))
    app.sign_up("stranger", "twin", "sibling", days=4)
    app.set_email("stranger", "Owner@example.org")
    app.set_email("twin", "sibling@Example.org")  # Some applications have a unique index on the spelling.
    assert app.run() == {"reminded": 2, "spared": 1}
    assert "(stranger): gets no reminder 1, because an activated account has its" in log.text
    app.wait(days=11)
    app.run()
    assert (app.names(), app.sink.names) == (["owner"], ["sibling", "sibling"])


def test_an_unmailable_account_is_not_mailed_and_is_purged_as_usual(make_app, log):
    app = make_app(Sql)
    column = "CASE WHEN username = 'ann' THEN email || ' bounced' END AS unmailable"
    app.file.write_text(app.file.read_text().replace("token AS key", f"token AS key, {column}"))
    app.set(min_notice="2 days")
    app.sign_up("ann", "bob", days=4)
    assert app.run() == {"reminded": 1, "spared": 1}
    assert "because [address] bounced" in log.text
    app.wait(days=10, minutes=1)
    assert app.run()["deleted"] == 2


def test_the_youngest_go_first_and_check_names_remind_until(matrix):
    matrix.set(purge_after="off", max_reminders=2)
    matrix.sign_up("old1", "old2", "old3", days=900)
    matrix.sign_up("young", days=3.1)
    assert re.search(r"3 pending account\(s\) are more than a year old.*set remind_until", warnings(matrix))
    assert "finds 0 account(s) due for the purge, and 4 for a reminder, of which 2 wait" in warnings(matrix)
    matrix.run()
    assert matrix.sink.attempts[0] == "young@example.org"
    matrix.set(remind_until="30 days")
    assert (matrix.run(), warnings(matrix)) == ({}, "")
    matrix.set(purge_after="14 days", min_notice="7 days")
    assert matrix.run() == {"reminded": 2}  # The warning that min_notice asks for still goes.


def test_check_warns_of_a_purge_with_no_reminder_before_it(matrix):
    matrix.sign_up("bot", days=20)
    assert "1 account(s) would be purged with no reminder" in warnings(matrix)
    matrix.set(resend_after="off")
    assert "purged with no reminder before it" in warnings(matrix)
    matrix.set(min_notice="1 day")
    assert "no reminder" not in warnings(matrix)


def test_check_does_not_count_an_old_account_that_was_reminded_among_those_purged_without_a_mail(matrix):
    matrix.sign_up("ann", days=400)
    assert "1 pending account(s) are more than a year old. They are purged without a mail" in warnings(matrix)
    matrix.set(purge_after="off")
    assert matrix.run() == {"reminded": 1}
    matrix.set(purge_after="14 days")
    assert "more than a year old" not in warnings(matrix)


@pytest.mark.parametrize(("lasts", "advised"), [("3 days", "11 days"), ("1 hour", "13 days")])
def test_the_advice_on_a_link_that_dies_before_the_purge_ends_the_warning(make_app, lasts, advised):
    app = make_app(Allauth)
    app.settings["link_lifetime"] = lasts
    ages = json.loads(re.search(r'link dies .* set "resend_after": (\[.*\])', warnings(app))[1])
    assert ages == ["3 days", advised]
    app.set(resend_after=ages)
    assert "link dies" not in warnings(app)


@pytest.mark.parametrize(
    "settings",
    [
        {"remind_until": "10 days"},
        {"min_notice": "20 days"},
        {"resend_after": [f"{hours} hours" for hours in range(1, MAX_REMINDERS_IN_A_LIST + 1)]},
    ],
)
def test_check_advises_no_further_reminder_that_could_not_go(make_app, settings):
    app = make_app(Allauth)
    app.set(**settings)
    assert "link dies" in warnings(app)
    assert "one more reminder" not in warnings(app)


@pytest.mark.parametrize(("kind", "days"), [(Allauth, 3), (Registration, 7)])
def test_the_default_mail_says_which_site_it_is_from_and_how_long_its_link_works(make_app, kind, days):
    app = make_app(kind)
    app.sign_up("ann", days=4)
    assert f"link dies when the account is {3 + days} days old" in warnings(app)
    app.run()
    (mail,) = app.sink.received
    day = datetime.now(UTC) + timedelta(days=days)
    for body in (mail.body(), mail.body("html")):
        assert f"The link works until {day.day} {day:%B %Y}" in body
        assert "You signed up at example.org with this address" in body
    assert f'<a href="{mail.link}">' in mail.body("html")
    app.settings |= {"site_name": "Seeds & <Co>", "link_lifetime": "30 days"}
    assert "link dies" not in warnings(app)
    app.sign_up_unseen("bob", days=4)
    app.run()
    assert app.sink.to("bob")[0].message["Subject"] == "Please activate your account at Seeds & <Co>"
    assert "Seeds &amp; &lt;Co&gt;" in app.sink.to("bob")[0].body("html")


@pytest.mark.parametrize(
    ("typed", "shown"),
    [
        ("Seed\u00a0Swap\u202fClub\u3000Oslo", "Seed Swap Club Oslo"),
        ("کتاب\u200cخانه", "کتاب\u200cخانه"),
        ("Studio 👩\u200d🎨", "Studio 👩\u200d🎨"),
    ],
)
def test_the_site_and_its_sender_may_be_named_in_any_script(make_app, typed, shown):
    app = make_app(Registration)
    app.settings |= {"site_name": typed, "sender": f"{typed} <web@example.org>"}
    app.sign_up("ann", days=4)
    app.run()
    (mail,) = app.sink.to("ann")
    assert mail.message["Subject"] == f"Please activate your account at {shown}"
    assert mail.message["From"].addresses[0].display_name == shown


def test_a_managers_own_mail_leaves_out_a_link_in_a_name_too(matrix):
    matrix.sign_up("ann", days=4)
    matrix.put("ann", "first_name", "Win at https://spam.example")
    matrix.run()
    assert b"spam" not in matrix.sink.received[0].data
