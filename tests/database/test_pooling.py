"""Through a real PgBouncer."""

import os
import shutil
import subprocess
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import psycopg
import pytest

from activation_escalation.demo.processes import LOOPBACK, end, free_port, wait_for
from activation_escalation.errors import SettingsError

SESSION = "SELECT name, setting FROM pg_settings WHERE name <> 'application_name' UNION SELECT 'lock', objid::text"
SESSION += " FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()"


@pytest.fixture
def pool(matrix):
    program = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
    if not program:
        pytest.skip("needs PgBouncer: apt-get install pgbouncer")

    def start(**options):
        folder, port, server = Path(stack.enter_context(tempfile.TemporaryDirectory())), free_port(), matrix.postgres
        folder.chmod(0o755)
        options |= {"listen_addr": LOOPBACK, "listen_port": port, "unix_socket_dir": "", "auth_type": "any"}
        lines = ["[databases]", f"* = host={LOOPBACK} port={server.port} user=postgres password={server.password}"]
        lines += ["[pgbouncer]", *(f"{key} = {value}" for key, value in options.items())]
        (folder / "pgbouncer.ini").write_text("\n".join(lines) + "\n")
        user = ["-u", "nobody"] if os.geteuid() == 0 else []
        stack.callback(end, subprocess.Popen([program, "-q", *user, folder / "pgbouncer.ini"]), 0)
        matrix.url = matrix.url.replace(f":{server.port}/", f":{port}/")
        return wait_for(session, "PgBouncer")

    def session():
        with suppress(psycopg.OperationalError), psycopg.connect(matrix.url, autocommit=True) as site:
            return set(site.execute(SESSION))

    start.session, matrix.reuses_sessions = session, False
    matrix.sign_up("ann", days=4)
    matrix.sign_up("bot", days=20)
    with ExitStack() as stack:
        yield start


@pytest.mark.parametrize(
    "options",
    [
        {"pool_mode": "transaction"},
        {"pool_mode": "transaction", "default_pool_size": 1},
        {"pool_mode": "transaction", "server_round_robin": 1, "min_pool_size": 3},
        {"pool_mode": "statement"},
    ],
)
def test_a_pool_that_shares_sessions_is_refused_by_name_before_anything_is_set(matrix, pool, options):
    before = pool(**options)
    assert "pooler in transaction mode" in matrix.attempt().error
    with pytest.raises(SettingsError, match=r"session mode.*RDS Proxy.*the instance's endpoint"):
        matrix.findings()
    assert all(pool.session() == before for _ in range(4))
    assert (matrix.names(), matrix.sink.attempts) == (["ann", "bot"], [])


def test_session_mode_works_and_leaves_nothing_behind_even_where_the_pool_resets_nothing(matrix, pool):
    before = pool(pool_mode="session", server_reset_query="")
    assert "error" not in matrix.findings()
    assert matrix.run() == {"reminded": 1, "trashed": 1, "deleted": 1}
    assert pool.session() == before


def test_session_mode_with_room_for_one(matrix, pool):
    pool(pool_mode="session", default_pool_size=1)
    assert "error" not in matrix.findings()
