import itertools
import os
import signal
import threading
from collections import Counter
from contextlib import suppress

import psycopg
import pytest

from activation_escalation.demo.postgres import embedded_postgres
from activation_escalation.demo.processes import wait_for
from activation_escalation.errors import Unreachable
from support.apps import Matrix, Sql
from support.kinds import on_each_store


def kill(worker):
    worker.kill()
    worker.wait()


@pytest.mark.slow
def test_a_kill_between_trash_and_delete(app):
    app.sign_up("bot", days=20)
    app.sabotage("bot", "PERFORM pg_advisory_xact_lock(1)")
    app.sql("SELECT pg_advisory_lock(1)")
    worker = app.start()
    wait_for(lambda: app.sql("SELECT 1 FROM pg_locks WHERE NOT granted"), "the delete", pause=0.01)
    kill(worker)
    app.sql("SELECT pg_advisory_unlock(1)")
    assert (app.events("bot"), app.names(), app.faults()) == (["trashed"], ["bot"], [])
    assert app.run() == {"deleted": 1}
    assert (app.events("bot"), app.names(), app.faults()) == (["trashed", "deleted"], [], [])


@pytest.mark.parametrize("connections", [1, 3])
@on_each_store
def test_a_kill_in_mid_send_repeats_one_mail_per_connection_with_its_message_id(app, connections):
    app.settings["smtp_connections"] = connections
    app.sign_up(*"abcdefgh", days=4)
    killed, stalled, numbers = threading.Event(), [], itertools.count()
    app.sink.after_data = lambda address: (
        next(numbers) >= 2 and not stalled.append(address) and killed.wait(60) and None
    )
    worker = app.start()
    wait_for(lambda: len(stalled) == connections, "each connection to have a mail in flight")
    kill(worker)
    killed.set()
    app.sink.after_data = None
    app.run()
    mails = Counter((mail.recipients[0], mail.message["Message-ID"]) for mail in app.sink.received)
    assert len(mails) == 8
    assert sorted(address for (address, _), count in mails.items() if count > 1) == sorted(stalled)
    assert (len(app.sink.received), app.faults()) == (8 + connections, [])


def cut_at(app, statement):
    """Has the server drop the connection just before its nth statement, counted while a task has its turn."""
    numbers = itertools.count()
    has_turn = set()

    class Cursor(psycopg.Cursor):
        def execute(self, query, *arguments, **options):
            if "pg_try_advisory_lock" in str(query):
                has_turn.add(self.connection)
            if self.connection in has_turn and next(numbers) == statement:
                app.sql("SELECT pg_terminate_backend(%s)", self.connection.info.backend_pid)
                self.connection.pgconn.exec_(b"SELECT pg_sleep(60)")
            return super().execute(query, *arguments, **options)

    app.connect_options = {"cursor_factory": Cursor}
    return numbers


@pytest.mark.slow
def test_a_connection_dropped_at_any_statement_loses_nobody(make_app):
    app = make_app(Matrix)
    app.set(remind_until="10 days")
    app.run()
    for statement in itertools.count():
        reminded = f"ann{statement}"
        app.sign_up_unseen(reminded, days=4)
        app.sign_up_unseen("bot", days=20)
        numbers = cut_at(app, statement)
        errors = app.attempt().errors
        assert app.faults() == []
        app.connect_options = {}
        app.run()
        assert "bot" not in app.names()
        assert app.events("bot") == ["trashed", "deleted"] * (statement + 1)
        assert (app.events(reminded), len(app.sink.to(reminded)) <= 2) == (["reminded"], True)
        app.follow(app.sink.to(reminded)[0].link)
        if next(numbers) <= statement:
            break
        assert [type(error) for error in errors] == [Unreachable], errors
    assert statement > 50


def test_a_crash_of_the_database_server_repeats_at_most_one_mail_and_loses_no_purge(sink, tmp_path):
    def crash():
        (process,) = app.column("SELECT pg_backend_pid()")
        with postgres.connect() as witness:
            os.kill(process, signal.SIGKILL)  # The server then throws away its shared memory, and recovers.
            with pytest.raises(psycopg.OperationalError):
                witness.execute("SELECT pg_sleep(60)")

    def recover():
        def connect():
            with suppress(psycopg.OperationalError):
                return postgres.connect()

        app.db.close()
        app.db = wait_for(connect, "the recovery")

    with embedded_postgres() as postgres:
        app = Sql(postgres, "postgres", sink, tmp_path)
        Sql.install(app.db)
        app.sql("ALTER SYSTEM SET wal_writer_delay = '10s'")
        app.sql("ALTER SYSTEM SET synchronous_commit = off")
        app.sql("SELECT pg_reload_conf()")
        app.sign_up(*(f"user{number}" for number in range(40)), days=4)
        app.sign_up("bot", days=20)
        app.sql("CHECKPOINT")
        app.set(purge_after="off", remind_until="10 days")
        sink.on_data = lambda _: crash() if len(sink.received) == 30 else None
        assert "cannot be reached" in app.attempt().error
        recover()
        sink.on_data = None
        app.set(purge_after="14 days")
        app.run()
        crash()
        recover()
        assert (len(set(sink.names)), app.events("bot")) == (40, ["trashed", "deleted"])
        assert len(sink.names) <= 40 + 1
        app.db.close()
