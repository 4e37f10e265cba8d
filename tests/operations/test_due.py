"""Who is next, and the counts of the page."""

import csv
import io
import tracemalloc
from collections import deque

import pytest

from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger.records import Search
from activation_escalation.operations import by_hand
from activation_escalation.operations.due import Entry, NextUp, Wanted, as_csv, due, when
from activation_escalation.operations.history import history
from activation_escalation.operations.restore import restore
from activation_escalation.operations.summary import summarise
from activation_escalation.planning import planner
from activation_escalation.planning.counts import count_accounts
from activation_escalation.schedule.plan import plan_of
from activation_escalation.web import charts, views
from activation_escalation.web.form import Proposal
from support.apps import Matrix, Sql, SqlWithTrash
from support.kinds import on_each_store


def listed(app, **wanted):
    with app.site(read_only=True) as site:
        return [(each.username, each.step, each.reason) for each in due(site, Wanted(**wanted))]


def update_plans(app):
    with app.site() as site:
        site.ledger.create()
        for manager in site.active_managers:
            Job(site, manager, Run()).planner.update_plans()


def held_names(site, masked=False, **paging):
    return [
        row["username"] for row in views.next_up(NextUp(site, Wanted(masked=masked, only_held=True)), Search(**paging))
    ]


@pytest.fixture(params=["stored", "on the fly"])
def plans_of(request):
    """Both ways to a list must give the same one."""

    def prepare(app):
        update_plans(app)
        if request.param == "on the fly":
            app.set(max_reminders=999)

    return prepare


def populate(app):
    app.set(keep_in_trash="2 days")
    for name, days in {"trashed": 20, "late": 13.9, "staff": 9, "reminded": 4}.items():
        app.sign_up(name, days=days)
    app.make_staff("staff")
    app.run()
    app.sign_up_unseen("due", days=3.5)
    app.sign_up("young", days=0.5)


@on_each_store
def test_each_account_has_its_next_step_soonest_first_and_the_counts_agree(app, plans_of):
    populate(app)
    plans_of(app)
    *moving, held = listed(app)
    assert moving == [
        ("due", "reminder 1", None),
        ("trashed", "delete", None),
        ("young", "reminder 1", None),
        ("late", "purge", "it gets time to activate after a reminder"),
        ("reminded", "purge", None),
    ]
    assert (held[:2], bool(held[2])) == (("staff", None), True)
    with app.site(read_only=True) as site:
        counted = summarise(site, manager := site.active_managers[0], [])
        job = Job(site, manager, Run(is_dry=True))
        assert counted.found == count_accounts(job.planner.plans, job.trash, job.policy, job.clock.as_of)
        assert (counted.found.reminded, counted.trashed, charts.ages(counted).total) == (2, 1, 5)
        assert held_names(site) == ["staff"]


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
def test_filters(matrix, wanted, names, plans_of):
    populate(matrix)
    plans_of(matrix)
    assert [name for name, _, _ in listed(matrix, **wanted)] == names


def test_managers_are_merged_and_the_held_list_pages_across_them(matrix):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    for number in range(8):
        matrix.sign_up(f"user{number}", days=2 - number / 10, manager=other if number % 3 else None)
    assert [name for name, _, _ in listed(matrix)] == [f"user{number}" for number in range(8)]
    with matrix.site() as site:
        for each in list(due(site, Wanted())):
            by_hand.keep(site, site.manager(each.manager_id), each.id, "asked")
        pages = [[name[-1] for name in held_names(site, skip=skip, most=4)] for skip in (0, 2, 6)]
    assert list(map("".join, pages)) == ["0123", "2345", "67"]


def test_a_viewer_neither_sees_nor_finds_an_address(make_app, plans_of):
    app = make_app(Sql)
    app.edit("'it is an administrator'", "username || ' is an administrator'")
    app.sign_up("annabel@secret.org", "staff@secret.org")
    app.make_staff("staff@secret.org")
    plans_of(app)
    with app.site(read_only=True) as site:
        seen = [*due(site, Wanted(masked=True)), *held_names(site, masked=True)]
    assert (len(seen), "secret" in str(seen)) == (3, False)
    assert (len(listed(app, name="secret")), listed(app, name="secret", masked=True)) == (2, [])


def test_the_counts_are_exact_however_many_are_due(make_app, plans_of):
    app = make_app(Sql)
    app.sign_up(*(f"user{number}" for number in range(1100)), days=4)
    app.sql("CREATE TABLE posts (author int REFERENCES users); INSERT INTO posts VALUES (4), (4)")
    plans_of(app)
    with app.site(read_only=True) as site:
        assert str(summarise(site, site.active_managers[0], []).found) == "1100 pending, 1 held; 1099 to remind"


@on_each_store
def test_the_list_is_as_of_the_last_run_but_what_an_operator_does_shows_at_once(app):
    app.set(keep_in_trash="2 days", resend_after=["3 days", "10 days"])
    app.sign_up("bot", days=20)
    app.sign_up("ann", days=1)
    app.run()
    app.sign_up("new")

    def steps():
        return {name: step for name, step, _ in listed(app)}

    assert steps() == {"bot": "delete", "ann": "reminder 1"}
    for operation, arguments, step in (
        (by_hand.keep, ["asked"], None),
        (by_hand.release, [], "reminder 1"),
        (by_hand.remind, [], "reminder 2"),
    ):
        app.by_hand(operation, "ann", *arguments)
        assert steps()["ann"] == step
    app.by_hand(lambda site, manager, key: restore(site, manager.id, key), "bot")
    assert steps() == {"bot": "reminder 1", "ann": "reminder 2"}
    with app.site() as site:
        assert NextUp(site, Wanted()).as_of < site.db.now()
        Proposal(site, site.active_managers[0], {"resend_after": "off"}, []).save()
    with app.site(read_only=True) as site:
        assert NextUp(site, Wanted()).as_of
    assert steps() == dict.fromkeys(["ann", "bot", "new"], "purge")


def test_a_quiet_run_judges_only_the_held_and_writes_no_plan(app, monkeypatch):
    app.sign_up("ann", "staff", days=4)
    app.sign_up("young")
    app.make_staff("staff")
    app.run()
    app.run()
    versions, judged = "SELECT xmin::text, xmax::text FROM activation_escalation.plans ORDER BY account_id", []
    before = app.sql(versions)
    monkeypatch.setattr(
        planner, "plan_of", lambda each, now: judged.append(each.account.username) or plan_of(each, now)
    )
    app.run()
    assert (judged, app.sql(versions)) == (["staff"], before)


@on_each_store
def test_a_plan_that_is_wrong_purges_nobody(app):
    app.sign_up("ann", days=1)
    app.run()
    app.sql("UPDATE activation_escalation.plans SET due_steps = '{purge,resend}', due_at = 'epoch'")
    assert (app.run(), app.names(), app.sink.names) == ({"left": 1}, ["ann"], [])


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", "\t=1", "\r=1", " \n=1", "＝1", '"=1', "a;=1"])
def test_a_cell_never_becomes_a_formula(text):
    written = "".join(as_csv([Entry(text, text, text, text, text, None, text)]))
    for separator in ",;":
        cells = [cell for row in csv.reader(io.StringIO(written), delimiter=separator) for cell in row]
        assert [cell for cell in cells if cell.strip().lstrip('"')[:1] in tuple("=+-@＝")] == []
    assert len(written.splitlines()) == 2


def test_memory_does_not_grow_with_the_list(make_app):
    app, peaks = make_app(Sql), []
    for numbers in (range(2000), range(2000, 6000)):
        app.sign_up(*(f"user{number}" for number in numbers))
        update_plans(app)
        with app.site(read_only=True) as site:
            tracemalloc.start()
            deque(as_csv(due(site, Wanted())), maxlen=1)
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
        by_day, effects = charts.reminders(site, site.active_managers[0])
    assert effects == [charts.Effect(1, 5, [1, 0, 1, 0]), charts.Effect(2, 2, [0, 1, 0, 0])]
    assert (by_day.total, by_day.part_total) == (7, 3)


def test_an_account_is_found_by_its_address_while_pending_trashed_and_deleted(app):
    app.set(keep_in_trash="1 day")
    app.sign_up("ann", "other", days=4)
    app.sign_up("unmailed", days=20)
    assert app.story("ANN@example.org")["state"] == "pending"
    app.run()
    assert app.story("unmailed@example.org")["state"] == "trashed"
    for days, state in ((11, "trashed"), (2, "deleted")):
        app.wait(days=days)
        app.run()
        with app.site(read_only=True) as site:
            assert [each["state"] for each in history(site, "ann@example.org")] == [state]
            assert history(site, "ann+else@example.org") == []


def test_a_name_cannot_reverse_a_log_line_and_long_runs_of_left_accounts_fold(matrix, log):
    matrix.sign_up(*(f"user{number}" for number in range(9)), days=1)
    matrix.put("user0", "username", "a\u202ennA")
    matrix.run()
    lines = [line for line in log.messages if ": left" in line or line.startswith("::")]
    assert [place for place, line in enumerate(lines) if line.startswith("::")] == [5, 10]
    assert (lines[-1], "(annA)" in log.text) == ("::endgroup::", True)


def test_a_step_that_waits_is_not_said_to_come_in_the_next_run(make_app):
    app = make_app(Sql)
    app.sign_up("ann", "bob", days=20)
    for limit, time in ((1, "when its wait ends"), (2, "the next run")):
        app.set(purge_limit=limit)
        with app.site(read_only=True) as site:
            times = {when(site, each.after, site.db.now(), each.is_put_off) for each in due(site, Wanted())}
        assert (times, app.story("ann")["next"][0]["waits"]) == ({time}, limit == 1)


@pytest.mark.parametrize("kind", [Matrix, Sql])
def test_a_search_finds_a_new_sign_up_and_letters_in_any_case(make_app, kind):
    app = make_app(kind)
    app.sign_up("Zoë", "a.b", "axb", days=4)
    app.run()
    app.sign_up("Änne", days=0)
    for sought, name in (("ZOË", "Zoë"), ("oe\u0308", "Zoë"), ("äNNE", "Änne"), ("a.b", "a.b")):
        assert [row[0] for row in listed(app, name=sought)] == [name]
    assert app.story("ZOË")["state"] == "pending"
    with app.site(read_only=True) as site:
        assert NextUp(site, Wanted("änne")).count() == 1
        assert len(views.history(site, Search("Ë", partly=True))) == 1
