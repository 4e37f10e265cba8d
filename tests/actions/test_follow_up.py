"""Actions that run after a deletion."""

import pytest

from activation_escalation import Action
from activation_escalation.operations import stopping
from support.apps import Sql
from support.kinds import on_each_store


class Forget(Action):
    name, after_deletion, fails_for = "forget", True, ()

    def perform(self, account, context):
        context.connection.execute("INSERT INTO forgotten VALUES (%s, %s)", [account.id, account.username])
        if account.username in self.fails_for:
            raise ConnectionError("the other system is down")


@pytest.fixture
def site(make_app):
    app = make_app(Sql)
    app.sql("CREATE TABLE forgotten (id text, name text)")
    app.sign_up("bot", "other", days=20)
    return app


@on_each_store
def test_it_runs_once_for_each_account_that_we_deleted_and_for_no_other(app):
    app.sql("CREATE TABLE forgotten (id text, name text)")
    app.set(keep_in_trash="1 day")
    app.sign_up("bot", "erased", days=20)
    app.run(actions=[Forget()])
    app.erase("erased")
    assert app.sql("TABLE forgotten") == []
    app.wait(days=2)
    assert "forget" not in app.run(actions=[Forget()], dry_run=True)
    assert [app.run(actions=[Forget()])["forget"] for _ in range(2)] == [1, 0]
    assert app.sql("TABLE forgotten") == [(app.story("bot")["id"], "bot")]


def test_a_failure_is_undone_and_tried_again_when_no_purge_is_due(site):
    action = Forget()
    action.fails_for = ["other"]
    for _ in range(2):
        assert "forget failed for 1 account" in site.attempt(actions=[action]).error
        assert (site.names(), site.column("SELECT name FROM forgotten")) == ([], ["bot"])
    with site.site() as opened:
        stopping.stop(opened, "")
    assert "forget" not in site.run(actions=[Forget()])
    with site.site() as opened:
        stopping.resume(opened)
    assert site.run(actions=[Forget()]) == {"forget": 1}


def test_a_deletion_that_is_undone_owes_nothing(site):
    site.sabotage("other")
    site.attempt(actions=[Forget()])
    assert site.column("SELECT name FROM forgotten") == ["bot"]


def test_it_takes_no_period(site):
    site.set(actions={"forget": "1 day"})
    assert "no action 'forget' that runs by age" in site.attempt(actions=[Forget()]).error
