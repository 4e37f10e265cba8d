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
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import psycopg

from activation_escalation.demo.processes import LOOPBACK
from activation_escalation.engine.job import Job, Run
from activation_escalation.engine.stocktake import select
from activation_escalation.purging import step as purge
from support.apps import ROOT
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
BARE_SELECTION = """
    SELECT link.minorid FROM sq_ast_lnk link JOIN sq_ast asset ON asset.assetid = link.minorid
    WHERE link.majorid = %(group)s AND link.link_type < 8 AND asset.created < %(cutoff)s
      AND NOT EXISTS (SELECT FROM sq_ast_lnk notice WHERE notice.minorid = link.minorid
                      AND notice.majorid = link.majorid AND notice.link_type = 8)
"""


@dataclass(order=True)
class Measure:
    seconds: float
    statements: int = 0
    megabytes: float = 0
    all_tasks: float = 0
    """With the tasks that list the managers and select."""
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


def _whole_run(runner):
    result = runner.attempt()
    assert not result.errors, result.errors
    return result.counts, result.seconds["take_turn"], result.seconds.total()


def selection(runner):
    with runner.site() as site:
        began = time.perf_counter()
        job = Job(site, site.active_managers[0], Run())
        return Counter(select(job).due), time.perf_counter() - began, 0


def _measure(work, runner, waits):
    if not waits:
        purge.SETTLING_SECONDS = 0
    logging.basicConfig(filename=os.devnull, level=logging.INFO)
    runner.connect_options["cursor_factory"] = Counting
    result, seconds, all_tasks = work(runner)
    return Measure(seconds, Counting.statements, _peak_megabytes(), all_tasks, result)


def ours(site, expected, *, work=_whole_run, waits=False):
    runner = Runner(site.url, site.settings, site.connections, site.connect_options)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        measure = pool.submit(_measure, work, runner, waits).result()
    assert measure.result == expected, measure.result
    return measure


def dag_import(home):
    """Ours and an empty DAG, each in a fresh process, from the first import on."""

    def measure(source):
        script = f"import sys, time\nbegan = time.perf_counter()\n{source}\n"
        script += "print(time.perf_counter() - began, *{'psycopg', 'psycopg2'} & set(sys.modules))"
        output = subprocess.check_output(
            [sys.executable, "-c", script], env=os.environ | {"AIRFLOW_HOME": home}, text=True
        )
        seconds, _, drivers = output.splitlines()[-1].partition(" ")
        return Measure(float(seconds), result=drivers)

    return measure((ROOT / "dags/pending_accounts.py").read_text()), measure(
        "from airflow.sdk import DAG\nDAG('empty')"
    )


def bare_deletes(site):
    """The ids are found before the clock starts."""
    assets, links = site.sql(
        "SELECT array_agg(assetid)::text, array_agg(linkid)::text FROM sq_ast JOIN sq_ast_lnk ON minorid = assetid"
        " WHERE type_code IN ('user', 'inbox', 'workspace')"
    )[0]
    began = time.perf_counter()
    with site.db.transaction():
        for command in BARE_DELETES:
            site.db.execute(command, {"assets": assets, "links": links})
    return Measure(time.perf_counter() - began, len(BARE_DELETES))


def bare_smtplib(port, mails):
    began = time.perf_counter()
    with smtplib.SMTP(LOOPBACK, port, "localhost") as client:
        for mail in mails:
            client.sendmail(mail.sender, mail.recipients, mail.data)
    return Measure(time.perf_counter() - began)


def bare_selection(site, age, expected):
    parameters = {"group": site.group, "cutoff": site.column("SELECT sample.clock(%s)", age)[0]}
    with site.postgres.connect(site.database) as connection:
        connection.execute("SET jit = off")
        began = time.perf_counter()
        rows = connection.execute(BARE_SELECTION, parameters).fetchall()
        seconds = time.perf_counter() - began
    assert len(rows) == expected
    return Measure(seconds, 1)
