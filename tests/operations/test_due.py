"""Who is next, and the counts of the page."""

import csv
import io
import tracemalloc
from collections import deque

import pytest

from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.survey import survey
from activation_escalation.ledger.records import Search
from activation_escalation.operations import by_hand, tally
from activation_escalation.operations.due import Entry, Wanted, as_csv, due
from activation_escalation.web import charts, views
from support.apps import Sql, SqlWithTrash


def listed(app, **wanted):
    with app.site(read_only=True) as site:
        entries = list(due(site, Wanted(**wanted), page_size=2))
        assert list(due(site, Wanted(**wanted), page_size=2, head_start=3)) == entries
    return [(each.username, each.step, each.reason) for each in entries]


def populate(app):
    app.set(keep_in_trash="2 days")
    for name, days in {"trashed": 20, "late": 13.9, "staff": 9, "reminded": 4}.items():
        app.sign_up(name, days=days)
    app.make_staff("staff")
    app.run()
    app.sign_up_unseen("due", days=3.5)
    app.sign_up("young", days=0.5)


def test_each_account_has_its_next_step_soonest_first_and_the_counts_agree(app):
    populate(app)
    *moving, held = listed(app)
    assert moving == [
        ("due", "reminder 1", None),
        ("trashed", "delete", None),
        ("young", "reminder 1", None),
        ("late", "purge", "grace leaves room after a reminder"),
        ("reminded", "purge", None),
    ]
    assert (held[:2], bool(held[2])) == (("staff", None), True)
    with app.site(read_only=True) as site:
        counted = tally.tally(site, manager := site.active_managers[0], [])
        assert counted.found == survey(Job(site, manager, Run()), quiet=True)
        assert (counted.reminded, counted.trashed, sum(counted.by_age)) == (2, 1, 5)
        assert [row["username"] for row in views.held(site, Search(most=9))] == ["staff"]


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        ({"step": "purge"}, ["late", "reminded"]),
        ({"step": "reminder"}, ["due", "young"]),
        ({"step": "delete"}, ["trashed"]),
        ({"step": "none"}, ["staff"]),
        ({"step": "action"}, []),
        ({"only_waiting": True}, ["late", "staff"]),
        ({"name": "ED"}, ["trashed", "reminded"]),
        ({"name": "%"}, []),
        ({"manager_id": "other"}, []),
    ],
)
def test_filters(matrix, wanted, names):
    populate(matrix)
    assert [name for name, _, _ in listed(matrix, **wanted)] == names


def test_managers_are_merged_and_the_held_list_pages_across_them(matrix):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    for number in range(8):
        matrix.sign_up(f"user{number}", days=2 - number / 10, manager=other if number % 3 else None)
    assert [name for name, _, _ in listed(matrix)] == [f"user{number}" for number in range(8)]
    with matrix.site() as site:
        for each in list(due(site, Wanted())):
            by_hand.keep(site, site.manager(each.manager_id), each.id, "asked")
        pages = [[row["username"][-1] for row in views.held(site, Search(skip=skip, most=4))] for skip in (0, 2, 6)]
    assert list(map("".join, pages)) == ["0361", "6124", "57"]


def test_a_viewer_neither_sees_nor_finds_an_address(make_app):
    app = make_app(Sql)
    app.edit("'it is an administrator'", "username || ' is an administrator'")
    app.sign_up("annabel@secret.org", "staff@secret.org")
    app.make_staff("staff@secret.org")
    with app.site(read_only=True) as site:
        seen = [*due(site, Wanted(masked=True)), *views.held(site, Search(most=9, masked=True))]
    assert (len(seen), "secret" in str(seen)) == (3, False)
    assert (len(listed(app, name="secret")), listed(app, name="secret", masked=True)) == (2, [])


def test_a_count_that_is_not_exact_says_so_and_a_reference_holds_in_sql_too(make_app, monkeypatch):
    monkeypatch.setattr(tally, "MOST_JUDGED", 2)
    app = make_app(Sql)
    app.sign_up("a", "b", "c", "author", days=4)
    app.sql("CREATE TABLE posts (author int REFERENCES users); INSERT INTO posts VALUES (4), (4)")
    with app.site(read_only=True) as site:
        assert str(tally.tally(site, site.active_managers[0], []).found) == "4 pending, 1 held; up to 3 to remind"


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " \n=1", "＝1", '"=1', "a;=1"])
def test_a_cell_never_becomes_a_formula(text):
    written = "".join(as_csv([Entry(text, text, text, text, text, None, text)]))
    for separator in ",;":
        cells = [cell for row in csv.reader(io.StringIO(written), delimiter=separator) for cell in row]
        assert [cell for cell in cells if cell.strip().lstrip('"')[:1] in tuple("=+-@＝")] == []
    assert len(written.splitlines()) == 2


def test_memory_does_not_grow_with_the_list_even_if_all_come_later_than_sql_thinks(make_app):
    app, peaks = make_app(Sql), []
    app.edit("AS created", "AS created, now() AS asked_at")
    for numbers in (range(1000), range(1000, 5000)):
        app.sign_up(*(f"user{number}" for number in numbers), days=20)
        with app.site(read_only=True) as site:
            tracemalloc.start()
            deque(as_csv(due(site, Wanted(), page_size=100)), maxlen=1)
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    assert peaks[1] < 1.3 * peaks[0]


def test_an_activation_counts_for_the_last_reminder_before_it_and_a_ban_for_none(make_app):
    app = make_app(SqlWithTrash)
    app.set(resend_after=["3 days", "8 days"])
    app.sign_up("quick", "slow", "second", "banned", "never", days=3.1)
    for hours, name in ((1, "quick"), (50, "slow"), (75, None), (5, "second"), (1, None)):
        app.run()
        app.wait(hours=hours)
        if name:
            app.activate_by_hand(name)
        app.ban("banned")
    with app.site(read_only=True) as site:
        by_day, effects = charts.reminders(Job(site, site.active_managers[0], Run()))
    assert effects == [charts.Effect(1, 5, [1, 0, 1, 0]), charts.Effect(2, 2, [0, 1, 0, 0])]
    assert (by_day.total, by_day.part_total) == (7, 3)
