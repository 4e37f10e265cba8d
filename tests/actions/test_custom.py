import psycopg
import pytest

from activation_escalation import Action
from support.apps import SqlWithTrash
from support.kinds import on_each_store


class Note(Action):
    name = "note"

    def __init__(self, then=lambda account: None):
        self.then = then

    def perform(self, account, context):
        context.connection.execute("INSERT INTO notes VALUES (%s)", [account.username])
        self.then(account)


@pytest.fixture(autouse=True)
def _notes(request):
    app = request.getfixturevalue("app" if "app" in request.fixturenames else "matrix")
    app.sql("CREATE TABLE notes (name text)")
    app.set(resend_after="off", actions={"note": "5 days"})


def notes(app):
    return app.column("TABLE notes ORDER BY 1")


@on_each_store
def test_an_action_runs_once_for_each_due_account_that_is_not_held(app):
    app.sign_up("young", days=4)
    app.sign_up("ann", "staff", days=6)
    app.make_staff("staff")
    assert app.run(actions=[Note()], dry_run=True) == {"note": 1, "held": 1}
    assert notes(app) == []
    for _ in range(2):
        app.run(actions=[Note()])
    assert (notes(app), app.events("ann")) == (["ann"], ["action"])


@on_each_store
def test_each_account_is_checked_again(app):
    app.sign_up("ann", days=7)
    app.sign_up("bob", days=6)
    app.run(actions=[Note(lambda _: app.activate_by_hand("bob"))])
    assert notes(app) == ["ann"]


def test_an_action_that_raises_is_undone_and_tried_again(matrix, log):
    def fail_for_ann(account):
        if account.username == "ann":
            raise RuntimeError(f"no luck with {account.email} and {account.key}")

    matrix.sign_up("ann", "bob", days=6)
    assert "failed for 1 account" in matrix.attempt(actions=[Note(fail_for_ann)]).error
    assert "(ann): note failed: RuntimeError: no luck with [address] and [hidden] (" in log.text
    assert notes(matrix) == ["bob"]
    matrix.run(actions=[Note()])
    assert notes(matrix) == ["ann", "bob"]


def test_accounts_that_always_fail_starve_nobody(matrix):
    matrix.sign_up(*(f"odd{number}" for number in range(12)), days=7)
    matrix.sign_up("ann", days=6)
    action = Note(lambda account: 1 / (account.username == "ann"))
    assert matrix.attempt(actions=[action]).counts == {"failed": 10}
    matrix.attempt(actions=[action])
    assert notes(matrix) == ["ann"]


def test_the_purge_wins_unless_it_is_told_to_wait(matrix):
    matrix.sign_up("bot", days=20)
    assert matrix.run(actions=[Note()]) == {"trashed": 1, "deleted": 1}
    matrix.set(purge_waits_for=["note"])
    matrix.sign_up_unseen("ann", days=20)
    assert matrix.attempt(actions=[Note(lambda _: 1 / 0)]).counts == {"failed": 1}
    assert matrix.run(actions=[Note()]) == {"note": 1}
    assert matrix.run(actions=[Note()]) == {"trashed": 1, "deleted": 1}


@pytest.mark.parametrize("locks", [False, True])
def test_the_site_waits_only_for_an_action_that_asks_for_locks(app, locks):
    blocked = []

    def try_to_activate(account):
        app.sql("SET lock_timeout = '20ms'")
        try:
            app.activate_by_hand("ann")
        except psycopg.errors.LockNotAvailable:
            blocked.append(account)

    action = Note(try_to_activate)
    action.locks_account = locks
    app.sign_up("ann", days=6)
    app.run(actions=[action])
    assert bool(blocked) == locks


@pytest.mark.usefixtures("_impatient")
@pytest.mark.parametrize("step", ["action", "flag"])
def test_a_table_lock_that_cannot_be_had_is_waited_for_only_briefly(make_app, step):
    app = make_app(SqlWithTrash)
    app.set(actions={"note": "5 days"}, resend_after="3 days" if step == "flag" else "off")
    app.edit("IN ROW SHARE MODE;", "IN SHARE MODE;")
    app.sign_up("ann", days=6 if step == "action" else 4)
    app.sign_up("young")
    waits = []

    class Cursor(psycopg.Cursor):
        def execute(self, query, *arguments, **options):
            if str(query).startswith("LOCK TABLE users"):
                waits.append(super().execute("SHOW lock_timeout").fetchone()[0])
                assert waits[-1] == "250ms"
            return super().execute(query, *arguments, **options)

    app.connect_options = {"cursor_factory": Cursor}
    with app.activating("young"):
        app.run(actions=[Note()])
    assert set(waits) == {"250ms"}


def test_an_action_that_keeps_failing_for_one_account_turns_only_one_run_red(matrix):
    matrix.sign_up("ann", "odd", days=6)
    action = Note(lambda account: 1 / (account.username == "ann"))
    assert [len(matrix.attempt(actions=[action]).errors) for _ in range(2)] == [1, 0]
