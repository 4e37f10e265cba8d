"""Timing one piece of work in a fresh process, whose peak memory is then its own."""

import logging
import multiprocessing
import os
import re
import resource
import smtplib
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import psycopg

from activation_escalation.demo.processes import LOOPBACK
from activation_escalation.hosting.names import STEP_TASKS
from activation_escalation.jobs.job import Job, Run
from activation_escalation.jobs.selecting import select
from activation_escalation.purging import step as purge
from activation_escalation.setup.check import check
from activation_escalation.setup.init import Given, init
from support.apps import ROOT, Matrix
from support.runner import Runner

BARE_DELETES = [
    "DELETE FROM sq_ast_lnk_tree WHERE linkid = ANY(%(links)s)",
    "DELETE FROM sq_ast_lnk WHERE linkid = ANY(%(links)s)",
    *(
        f"DELETE FROM {table} WHERE assetid = ANY(%(assets)s)"
        for table in (
            *("sq_ast", "sq_ast_attr_val", "sq_ast_attr_uniq_val", "sq_ast_path", "sq_ast_lookup"),
            *("sq_ast_perm", "sq_sch_idx", "sq_internal_msg"),
        )
    ),
]
BARE_JOIN = """
    SELECT count(*), count(account_id) FROM users LEFT JOIN activation_escalation.plans ON account_id = users.id::text
    WHERE confirmed_at IS NULL AND last_login IS NULL
"""
BARE_MATRIX_JOIN = """
    SELECT count(*), count(account_id) FROM sq_ast_lnk JOIN sq_ast ON assetid = minorid
    LEFT JOIN activation_escalation.plans ON account_id = minorid WHERE majorid = %(group)s AND link_type < 8
"""


@dataclass(order=True)
class Measure:
    seconds: float
    statements: int = 0
    megabytes: float = 0
    result: object = None


class Counting(psycopg.Cursor):
    statements = 0

    def execute(self, *arguments, **options):
        Counting.statements += 1
        return super().execute(*arguments, **options)


def _peak_megabytes():
    status = Path("/proc/self/status")
    if status.exists():  # On Linux, ru_maxrss starts from the parent's peak.
        return int(re.search(r"VmHWM:\s*(\d+)", status.read_text())[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def _steps(runner):
    result = runner.attempt()
    assert not result.errors, result.errors
    return result.counts, sum(result.seconds[task_id] for task_id in STEP_TASKS.values())


def purge_to_the_end(runner):
    """A task leaves the rest for the next run after half an hour, so this may take several."""
    deleted = seconds = 0
    while (step := _steps(runner))[0]:
        deleted, seconds = deleted + step[0]["deleted"], seconds + step[1]
    return deleted, seconds


def whole_run(runner):
    result = runner.attempt(listeners=[])
    assert not result.errors, result.errors
    return result.counts["reminded"], result.seconds.total()


def dry_run(runner):
    result = runner.attempt(dry_run=True)
    assert not result.errors, result.errors
    return result.counts["reminded"], result.seconds.total()


def selection(runner):
    began = time.perf_counter()
    with runner.site() as site:
        found = select(Job(site, site.active_managers[0], Run()))
    return found.due.get("resend", 0), time.perf_counter() - began


def drafting(runner):
    runner.settings, began = {"timezone": "UTC"}, time.perf_counter()
    with runner.site(read_only=True) as site:
        return init(site, Given()).variable["user_table"], time.perf_counter() - began


def checking(runner):
    began = time.perf_counter()
    with runner.site(read_only=True) as site:
        return [each for each in check(site, []) if each.level == "error"], time.perf_counter() - began


def _measure(work, runner, waits):
    if not waits:
        purge.SETTLING_SECONDS = 0
    logging.basicConfig(filename=os.devnull, level=logging.INFO)
    runner.connect_options["cursor_factory"] = Counting
    result, seconds = work(runner)
    return Measure(seconds, Counting.statements, _peak_megabytes(), result)


def ours(site, expected, *, work=_steps, waits=False):
    runner = Runner(site.url, site.settings, site.connections, site.connect_options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        measure = pool.submit(_measure, work, runner, waits).result()
    assert measure.result == expected, measure.result
    return measure


def dag_import(home):
    """An empty DAG and then ours, in one fresh process. Two processes would differ by more than our part."""
    script = "\n".join(
        [
            "import sys, time; began = time.perf_counter()",
            "from airflow.sdk import DAG; DAG('empty'); empty = time.perf_counter() - began",
            (ROOT / "dags/pending_accounts.py").read_text(),
            "print(time.perf_counter() - began, empty, *{'psycopg', 'psycopg2'} & set(sys.modules))",
        ]
    )
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | {"AIRFLOW_HOME": home}, text=True)
    with_ours, empty, *drivers = output.splitlines()[-1].split()
    return Measure(float(with_ours), result=" ".join(drivers)), Measure(float(empty))


def bare_deletes(site):
    """The ids are found before the clock starts."""
    assets, links = site.sql(
        "SELECT array_agg(assetid)::text, array_agg(linkid)::text FROM sq_ast JOIN sq_ast_lnk ON minorid = assetid"
        " WHERE type_code IN ('user', 'inbox', 'workspace')"
    )[0]
    with site.postgres.connect(site.database) as connection:
        began = time.perf_counter()
        with connection.transaction():
            for command in BARE_DELETES:
                connection.execute(command, {"assets": assets, "links": links})
        return Measure(time.perf_counter() - began, len(BARE_DELETES))


def bare_smtplib(port, mails):
    began = time.perf_counter()
    with smtplib.SMTP(LOOPBACK, port, "localhost") as client:
        for mail in mails:
            client.sendmail(mail.sender, mail.recipients, mail.data)
    return Measure(time.perf_counter() - began)


def bare_join(site):
    """Of the pending users with our table of plans, on a new connection as each of our tasks has one."""
    query, about = (BARE_MATRIX_JOIN, {"group": site.group}) if isinstance(site, Matrix) else (BARE_JOIN, None)
    with site.postgres.connect(site.database) as connection:
        connection.execute("SET jit = off")
        began = time.perf_counter()
        pending, planned = connection.execute(query, about).fetchone()
        seconds = time.perf_counter() - began
    assert pending == planned >= 100_000
    return Measure(seconds, 1)


def writes(site, work):
    """The rows and the bytes of WAL that the work writes."""

    def so_far():
        time.sleep(1.1)  # For the statistics to arrive.
        rows = "SELECT sum(n_tup_ins + n_tup_upd + n_tup_del) FROM pg_stat_user_tables"
        return site.sql(f"SELECT ({rows}), pg_current_wal_insert_lsn() - '0/0'")[0]

    site.sql("CHECKPOINT")  # One falls between two real runs, and the first change to a page then logs all of it.
    before = so_far()
    work()
    return [int(after - earlier) for earlier, after in zip(before, so_far(), strict=True)]
