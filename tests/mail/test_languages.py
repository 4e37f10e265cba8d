"""translations, extra_* columns, the size of a mail, and send_between in a run."""

from datetime import UTC, datetime, timedelta

import pytest
from babel.dates import format_date
from psycopg.types.json import Jsonb

from activation_escalation.jobs.job import Job, Run
from activation_escalation.operations.due import Wanted, due
from activation_escalation.operations.preview import composer_of, sample
from support.apps import Sql
from support.served_apps import DjangoHmac


def template(name, text="{{ purge_date }}"):
    return {"subject": name, "text": "{{ activation_url }}\n" + text}


def with_columns(make_app, columns):
    app = make_app(Sql)
    app.edit("token AS key", f"token AS key, {columns}")
    return app


def test_each_gets_the_nearest_language_with_its_dates(make_app):
    app = with_columns(make_app, "username AS locale")
    app.set(
        translations={name: template(name) for name in ("pt", "PT-br", "de", "zh_Hant")}, template=template("usual")
    )
    expected = {"pt-BR": "PT-br", "pt_br.UTF-8": "PT-br", "pt_AO": "pt", "de_AT": "de", "zh-Hant-TW": "zh_Hant"}
    expected |= {"de_XX": "de", "zh": "usual", "fr": "usual", "..": "usual"}
    for number, locale in enumerate(expected):
        app.sign_up(locale, days=4)
        app.set_email(locale, f"user{number}@example.org")
    app.run()
    mails = {locale: app.sink.to(f"user{number}")[0] for number, locale in enumerate(expected)}
    assert {locale: mail.message["Subject"] for locale, mail in mails.items()} == expected
    (purge,) = app.column("SELECT (min(created_at) + '14 days') AT TIME ZONE 'UTC' FROM users")
    dates = [mails[locale].body().splitlines()[1] for locale in ("pt-BR", "de_AT", "fr")]
    assert dates == [format_date(purge, "long", locale) for locale in ("pt_BR", "de_AT", "en_GB")]


def test_in_matrix_the_others_get_the_managers_own_mail_and_the_table_holds_translations(matrix):
    matrix.run()
    row = Jsonb({"de": template("Hallo")})
    matrix.sql(
        "INSERT INTO activation_escalation.settings (manager_id, translations) VALUES (%s, %s)", matrix.manager, row
    )
    matrix.sign_up_unseen("ann", "bob", days=4)
    matrix.put("bob", "locale", "de_DE")
    matrix.run()
    assert [matrix.sink.to(name)[0].message["Subject"] == "Hallo" for name in ("ann", "bob")] == [False, True]


def test_extra_columns_stay_text(make_app):
    odd = "<b>{{ 7*7 }}\r\nBcc: x"
    app = with_columns(
        make_app,
        f"'{odd}' AS extra_plan, 5 AS extra_n, 'www.spam.example' AS extra_firm,"
        " 'https://a.example/' AS extra_help_url",
    )
    shown = "{{ extra_plan }}|{{ extra_n }}|{{ extra_firm }}|{{ extra_help_url }}"
    app.set(template=template(shown, shown) | {"html": "{{ activation_url }} {{ extra_plan }}"})
    app.sign_up("ann", days=4)
    app.run()
    (mail,) = app.sink.received
    assert (mail.message["Subject"], mail.message["Bcc"]) == ("<b>{{ 7*7 }} Bcc: x|5||https://a.example/", None)
    assert "&lt;b&gt;{{ 7*7 }}" in mail.body("html")


WIDE = "{{ created_at.strftime('" + "%1000Y" * 5000 + "') }}"


@pytest.mark.parametrize(
    ("translations", "words"),
    [
        ({"de": template("x", "{{ nmae }}")}, "in de, its text uses the unknown variable"),
        ({"de": {"subject": "x", "text": "no link"}}, "must show"),
        ({"de": template("x", "{{ extra_plan }}")}, "has no such column"),
        ({"german": template("x")}, 'no language "german"'),
        ({"xx": template("x")}, "no language"),
        ({"de": template("x"), "DE": template("x")}, "stands twice"),
        ({"de": template("x", WIDE)}, "limit of 200,000 characters"),
        ({"de": template("x", "{% if name == 'Zed' %}" + WIDE + "{% endif %}")}, "limit of 200,000 characters"),
    ],
)
def test_a_translation_is_checked_as_the_template_is_before_any_mail(matrix, translations, words):
    matrix.set(translations=translations)
    matrix.sign_up("ann", days=4)
    assert (words in matrix.attempt().error, words in matrix.findings(), matrix.sink.attempts) == (True, True, [])


def test_a_value_that_makes_one_mail_too_large_stops_only_that_one(make_app):
    app = with_columns(make_app, "repeat(username, 1000) AS extra_long")
    app.set(template=template("x", "{{ extra_long }}" * 50))
    app.sign_up("ann", "bartholomew", days=4)
    assert (bool(app.attempt().errors), app.sink.names) == (True, ["ann"])


def test_a_preview_signs_nothing_and_knows_which_reminder_it_is(make_app):
    app = make_app(DjangoHmac)
    app.set(resend_after=["3 days", "10 days"])
    with app.site(read_only=True) as site:
        job = Job(site, site.active_managers[0], Run())
        composer = composer_of(site, job.manager, job.policy)
        first, last = (sample(site, job.policy, composer, number)[1] for number in (1, 2))
    assert ("activation_key=made-up-key\n" in first.text, first.subject[:6], last.subject[:4]) == (
        True,
        "Please",
        "Last",
    )


@pytest.mark.parametrize("grace", ["3 days", "off"])
def test_outside_the_hours_reminders_wait_in_a_green_run_and_the_purge_waits_for_them(make_app, grace, log):
    def hours(start, end):
        return "-".join(f"{datetime.now(UTC) + timedelta(hours=later):%H:%M}" for later in (start, end))

    app = make_app(Sql)
    app.set(send_between=hours(2, 4), grace=grace)
    app.sign_up("ann", days=13.9)
    app.sign_up("bot", days=20)
    assert app.run() == {"trashed": 1, "deleted": 1}
    assert "(ann): left alone: reminders go only in the hours of send_between; reminder 1 is due after" in log.text
    app.wait(days=1)
    assert app.run(dry_run=True) == app.run() == {}
    with app.site(read_only=True) as site:
        (entry,) = due(site, Wanted())
    assert (entry.step, "send_between" in entry.reason) == ("reminder 1", True)
    assert abs(entry.after - datetime.now(UTC) - timedelta(hours=2)) < timedelta(minutes=2)
    app.set(send_between=hours(-1, 1))
    assert app.run() == {"reminded": 1}
