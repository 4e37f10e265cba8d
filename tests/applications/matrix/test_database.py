"""The tree, locks, rollback mode, privileges, encodings and time zones."""

import os
import re
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from activation_escalation.applications.matrix import tree
from activation_escalation.demo.processes import wait_for
from activation_escalation.engine import batches
from activation_escalation.errors import SettingsError
from activation_escalation.operations.restore import restore
from support.apps import Matrix, example

# History as rollback mode keeps it: keyed by a time that is fixed for the connection, in a temporary table.
# A second update in one connection skips the columns of unique keys, which `content` stands for.
ROLLBACK_MODE = """
    CREATE FUNCTION keep_history() RETURNS trigger LANGUAGE plpgsql AS $$
    DECLARE
        history text := replace(TG_TABLE_NAME, 'sq_', 'sq_rb_');
        key text := to_jsonb(coalesce(NEW, OLD))->>TG_ARGV[0];
        is_second boolean;
    BEGIN
        CREATE TEMP TABLE IF NOT EXISTS stamp AS SELECT localtimestamp AS at;
        EXECUTE format('SELECT true FROM %I WHERE key = $1 AND eff_from = (TABLE stamp)', history)
            INTO is_second USING key;
        IF TG_OP = 'UPDATE' AND is_second THEN
            RETURN NULL;
        END IF;
        EXECUTE format('UPDATE %I SET eff_to = (TABLE stamp) WHERE key = $1 AND eff_to IS NULL', history) USING key;
        IF TG_OP <> 'DELETE' THEN
            EXECUTE format('INSERT INTO %I SELECT $1, at, NULL, $2 FROM stamp', history)
                USING key, concat(to_jsonb(NEW)->>'link_type', to_jsonb(NEW)->>'value');
        END IF;
        RETURN NULL;
    END $$;
"""
HISTORY = """
    CREATE TABLE sq_rb_{0} (key text, eff_from timestamp, eff_to timestamp, content text, PRIMARY KEY (key, eff_from));
    CREATE TRIGGER sq_{0}_rb_trg AFTER INSERT OR UPDATE OR DELETE ON sq_{0}
    FOR EACH ROW EXECUTE FUNCTION keep_history({1})
"""


def names(prefix, count):
    return [f"{prefix}{number}" for number in range(count)]


def findings(matrix):
    with matrix.site(read_only=True) as site:
        return list(site.store.inspect())


def test_a_group_that_stands_in_two_places(matrix):
    matrix.sql("SELECT sample.link(sample.add('1', 'folder', 'Elsewhere'), %s)", matrix.manager)
    matrix.set(keep_in_trash="1 day")
    first, _ = matrix.sign_up("ann", "bot", days=20)
    assert (matrix.run()["trashed"], matrix.faults()) == (2, [])
    with matrix.site() as site:
        restore(site, site.active_managers[0].id, first)
    matrix.wait(days=2)
    assert (matrix.run()["deleted"], matrix.faults()) == (1, [])


@pytest.mark.parametrize("most_shifted", [5, 3000])
def test_sort_order_closes_up_with_a_long_tail_or_a_short_one(matrix, monkeypatch, most_shifted):
    monkeypatch.setattr(tree, "MOST_LINKS_SHIFTED", most_shifted)
    monkeypatch.setattr(batches, "FIRST_SIZE", 30)
    matrix.set(grace="off")
    for turn in range(4):
        matrix.sign_up(*names(f"old{turn}_", 20), days=12)
        matrix.sign_up(*names(f"new{turn}_", 5))
    order = "SELECT minorid FROM sq_ast_lnk WHERE majorid = %s AND link_type = 1 ORDER BY sort_order"
    matrix.run()
    before = matrix.column(order, matrix.group)
    matrix.wait(days=2, hours=12)
    matrix.confirm(80)
    assert (matrix.run()["deleted"], matrix.faults()) == (80, [])
    after = matrix.column(order, matrix.group)
    assert most_shifted == 5 or after == [account for account in before if account in after]


def test_everything_about_a_user_goes_but_the_messages_that_it_sent(matrix):
    (ann,) = matrix.sign_up("ann", days=20)
    url = "seeds.example.org/join/pending/ann"
    matrix.sql(f"""
        SELECT sample.link(sample.named('Members'), '{ann}', 8), sample.link('{ann}', '1', 8);
        SELECT sample.add(sample.named('Members'), 'user', 'Later');
        INSERT INTO sq_ast_role VALUES ('1', '2', '{ann}'), ('{ann}', '2', '3');
        INSERT INTO sq_ast_mdata VALUES ('{ann}', '1'); INSERT INTO sq_ast_wflow VALUES ('{ann}', '1');
        INSERT INTO sq_ast_attr_uniq_val VALUES (5, 1, 'ann', '{ann}');
        INSERT INTO sq_ast_lookup_value VALUES ('{url}/', 'design', '1', 0), ('{url}e', 'design', '1', 0);
        INSERT INTO sq_ast_lookup_remap VALUES ('http://old', 'https://{url}');
        INSERT INTO sq_internal_msg (msgid, userto, userfrom) VALUES (901, '{ann}', '3'), (902, '3', '{ann}');
        DROP TABLE sq_sch_idx""")
    matrix.run()
    matrix.sql("CREATE TABLE sq_sch_idx (assetid text)")
    assert matrix.faults() == []
    for table in ("sq_ast_role", "sq_ast_mdata", "sq_ast_wflow", "sq_ast_lookup_remap"):
        assert matrix.sql(f"TABLE {table}") == []
    assert matrix.column("SELECT url FROM sq_ast_lookup_value") == [f"{url}e"]
    assert matrix.column("SELECT msgid FROM sq_internal_msg") == [902]


def test_a_batch_that_is_too_slow_is_split(matrix):
    matrix.sign_up(*names("bot", 40), days=20)
    matrix.sql("CREATE TABLE batches (id xid8)")
    matrix.sql("""
        CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            PERFORM pg_sleep(0.02); INSERT INTO batches VALUES (pg_current_xact_id()); RETURN OLD; END $$;
        CREATE TRIGGER slow BEFORE DELETE ON sq_ast_attr_uniq_val FOR EACH ROW EXECUTE FUNCTION slow()""")
    assert matrix.run()["deleted"] == 40
    assert matrix.column("SELECT count(*) FROM batches GROUP BY id ORDER BY 1") == [15, 25]


def test_sign_ups_during_a_purge_all_succeed(matrix):
    matrix.sign_up(*names("bot", 900), days=20)
    with ThreadPoolExecutor() as pool:
        run, count = pool.submit(matrix.run), 0
        while not run.done():
            matrix.sign_up(f"new{(count := count + 1)}")
    assert run.result()["deleted"] == 900
    assert (len(matrix.names()), matrix.faults()) == (count, [])


@pytest.mark.slow
def test_a_frozen_worker_loses_its_locks(matrix):
    matrix.sign_up("bot", days=20)
    matrix.sabotage("bot", "PERFORM pg_advisory_xact_lock(1)")
    matrix.sql("SELECT pg_advisory_lock(1)")
    worker = matrix.start()
    try:
        wait_for(lambda: matrix.sql("SELECT 1 FROM pg_locks WHERE NOT granted"), "the delete", pause=0.01)
        worker.send_signal(signal.SIGSTOP)
        matrix.sql("SELECT pg_advisory_unlock(1); SET lock_timeout = '60s'")
        matrix.sign_up("ann")
    finally:
        worker.kill()
        worker.wait()
    assert (matrix.names(), matrix.faults()) == (["ann", "bot"], [])


def test_the_documented_privileges_are_enough_with_rollback_mode_too(matrix, monkeypatch):
    role = f"escalation_{matrix.database}"
    matrix.sql(example("applications/matrix.md", "sql", "GRANT").replace(" escalation", f" {role}"))
    matrix.url = matrix.url.replace(f"postgres:{matrix.postgres.password}", f"{role}:change-me")
    matrix.sign_up(*names("bot", 3), days=20)
    matrix.sign_up("ann", days=4)
    assert [finding.level for finding in findings(matrix)] == ["ok"]
    matrix.sql(ROLLBACK_MODE + HISTORY.format("ast_lnk", "linkid") + ";" + HISTORY.format("ast_lnk_tree", "treeid"))
    with pytest.raises(SettingsError, match="Privileges are missing") as missing:
        findings(matrix)
    assert "permission denied" in str(matrix.attempt().errors)
    matrix.sql(str(missing.value).partition("run: ")[2])
    assert "Rollback mode is on" in findings(matrix)[1].text
    monkeypatch.setattr(batches, "FIRST_SIZE", 1)
    assert matrix.run()["deleted"] == 3
    assert (matrix.sink.names, matrix.faults()) == (["ann"], [])
    assert matrix.column("SELECT count(*) FROM sq_rb_ast_lnk_tree WHERE eff_to IS NOT NULL") == [9]


def test_rollback_history_equals_the_live_links(matrix, monkeypatch):
    monkeypatch.setattr(batches, "FIRST_SIZE", 1)
    matrix.sql(ROLLBACK_MODE + HISTORY.format("ast_lnk", "linkid"))
    matrix.set(keep_in_trash="1 day", resend_after="off")
    matrix.sign_up("first", days=20)
    matrix.run()
    for name, days in (("young", 14.5), ("old", 15), ("older", 16)):  # So that trashing one shifts the others.
        matrix.sign_up_unseen(name, days=days)
    matrix.sql("UPDATE activation_escalation.trash SET trashed_at = trashed_at - interval '2 days'")
    assert matrix.run() == {"trashed": 3, "deleted": 1}
    live = "SELECT linkid::text, link_type || value FROM sq_ast_lnk WHERE minorid IN (SELECT id FROM sample.accounts)"
    assert set(matrix.sql(live)) <= set(matrix.sql("SELECT key, content FROM sq_rb_ast_lnk WHERE eff_to IS NULL"))


def test_a_role_with_no_privileges_is_told_all_of_them_at_once(matrix):
    role = matrix.use_bare_role()
    matrix.sql(matrix.attempt().error.partition("run: ")[2])
    assert [finding.level for finding in findings(matrix)] == ["ok"]
    matrix.sql(f"REVOKE INSERT ON sq_ast_path FROM {role}")  # The first release did not ask for it.
    assert [finding.level for finding in findings(matrix)] == ["warning"]


def test_sql_ascii_works_and_an_account_with_stray_bytes_is_reported(make_app, log):
    matrix = make_app(Matrix, "ascii", options="ENCODING SQL_ASCII TEMPLATE template0")
    _, odd_name, odd_address = matrix.sign_up("ann", "odd", "odder", days=4)
    matrix.sign_up("bøt", days=20)
    matrix.put("ann", "first_name", "Zoë 山")
    for account, attribute in ((odd_name, "last_name"), (odd_address, "email")):
        matrix.sql("SELECT sample.set(%s, %s, convert_from('\\xe9', 'SQL_ASCII'))", account, attribute)
    assert matrix.run()["deleted"] == 1
    assert [mail.body().splitlines()[0] for mail in matrix.sink.received] == ["Hi Zoë 山,"]
    assert f"account {odd_name} (?): left, because its data cannot be read" in log.text
    assert f"account {odd_address} (?): held, because its data cannot be read" in log.text


def test_latin1_is_refused_by_name(make_app):
    assert "encoding LATIN1" in make_app(Matrix, "latin", options="ENCODING LATIN1 TEMPLATE template0").attempt().error


@pytest.fixture(params=["America/Los_Angeles", "Asia/Kathmandu"])
def _far_away(request, matrix, monkeypatch):
    matrix.sql(f"ALTER DATABASE {matrix.database} SET TimeZone = '{request.param}'")
    with monkeypatch.context() as patch:
        patch.setitem(os.environ, "TZ", "Europe/London")
        time.tzset()
        yield
    time.tzset()


@pytest.mark.usefixtures("_far_away")
@pytest.mark.parametrize(
    ("as_of", "too_young", "due"),
    [
        pytest.param("2025-10-05 01:00", "2025-10-04 11:00:00", "2025-10-04 10:59:59", id="clocks go forward"),
        pytest.param("2025-04-06 02:00", "2025-04-05 13:00:00", "2025-04-05 12:59:59", id="clocks go back"),
        pytest.param("2025-04-06 16:15", "2025-04-06 02:30:00", "2025-04-06 02:00:00", id="the hour that comes twice"),
    ],
)
def test_a_day_is_24_hours_across_daylight_saving(matrix, as_of, too_young, due):
    matrix.set(resend_after="off", purge_after="1 day")
    for account, created in zip(matrix.sign_up("young", "due"), (too_young, due), strict=True):
        matrix.sql("UPDATE sq_ast SET created = %s, updated = %s WHERE assetid = %s", created, created, account)
    matrix.run(as_of=datetime.fromisoformat(as_of).replace(tzinfo=UTC))
    assert matrix.names() == ["young"]


def test_check_suggests_two_indexes_to_a_site_with_many_users(matrix, monkeypatch):
    matrix.sign_up("ann", "bob", "cat", days=20)
    matrix.sql("ANALYZE")
    assert "CREATE INDEX" not in matrix.findings()
    monkeypatch.setattr("activation_escalation.applications.matrix.inspection.ROWS_WORTH_AN_INDEX", 3)
    commands = re.findall("CREATE INDEX .*;", matrix.findings())
    assert len(commands) == 2
    for command in commands:
        matrix.sql(command)
    assert "CREATE INDEX" not in matrix.findings()
    assert (matrix.run()["deleted"], matrix.faults()) == (3, [])
