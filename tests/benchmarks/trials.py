"""The rows of the benchmark. Each trial yields: work, ours, baseline, ratio, target, whether it is met."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median_low

from benchmarks import measuring
from benchmarks.measuring import Measure
from benchmarks.sites import ALL_REMINDED
from support.airflow_under_test import DAG, AirflowUnderTest

SLOW_REPLY = 0.02
CONNECTIONS = 8


def at_most(limit, work, ours, baseline):
    ratio = ours.seconds / baseline.seconds
    return work, ours, baseline, f"{ratio:.1f}×", f"≤ {limit}×", ratio <= limit


class Trials:
    def __init__(self, sites, mail_server, progress):
        self._sites, self._mail, self._progress = sites, mail_server, progress

    def _medians(self, title, pair, times=3):
        pairs = []
        for number in range(times):
            self._progress(f"{title} ({number + 1} of {times})")
            pairs.append(pair())
        return [median_low(side) for side in zip(*pairs, strict=True)]

    def _purge(self, site, accounts):
        site.set(resend_after="off", purge_after="4 days")
        return measuring.ours(site, {"trashed": accounts, "deleted": accounts})

    def _purge_alone(self, accounts):
        with self._sites.fresh(accounts) as site:
            return self._purge(site, accounts)

    def _remind(self, accounts, connections=1):
        with self._sites.fresh(accounts) as site:
            site.settings["smtp_connections"] = connections
            measure = measuring.ours(site, {"reminded": accounts})
        mails = self._mail.take()
        assert len(mails) == accounts
        return measure, mails

    def _remind_pair(self, accounts, connections=1):
        ours, mails = self._remind(accounts, connections)
        baseline = measuring.bare_smtplib(self._mail.port, mails)
        self._mail.take()
        return ours, baseline

    def purge(self):
        def pair(accounts):
            with self._sites.fresh(accounts) as site:
                baseline = measuring.bare_deletes(site)
            return self._purge_alone(accounts), baseline

        for accounts in (1000, 10_000):
            work = f"trash and delete {accounts:,}"
            yield at_most(8, work, *self._medians(work, lambda accounts=accounts: pair(accounts)))

    def remind(self):
        for accounts in (1000, 10_000):
            work = f"remind {accounts:,}"
            yield at_most(4, work, *self._medians(work, lambda accounts=accounts: self._remind_pair(accounts)))

    def slow(self):
        work = f"remind 1,000 at 20 ms a reply, on {CONNECTIONS} connections"
        self._mail.delay.value = SLOW_REPLY
        ours, baseline = self._medians(work, lambda: self._remind_pair(1000, CONNECTIONS), times=1)
        self._mail.delay.value = 0
        gain = baseline.seconds / ours.seconds
        yield work, ours, baseline, f"{gain:.1f}× faster", "≥ 3×", gain >= 3

    def scale(self):
        for job, run in (("purge", self._purge_alone), ("remind", lambda accounts: self._remind(accounts)[0])):
            work = f"{job} 100,000 against 10,000"
            large, small = self._medians(work, lambda run=run: (run(100_000), run(10_000)), times=1)
            time_ratio, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
            ratios = f"{time_ratio:.1f}×; memory {memory:.2f}×"
            yield work, large, small, ratios, "≤ 12×; ≤ 1.25×", time_ratio <= 12 and memory <= 1.25

    def signups(self):
        def sign_up_while(site, prefix, goes_on):
            waits = []
            while goes_on(waits):
                began = time.perf_counter()
                site.sign_up(f"{prefix}{len(waits)}")  # A failure ends the benchmark.
                waits.append(time.perf_counter() - began)
                time.sleep(0.1)
            return waits

        with self._sites.fresh(100_000) as site, ThreadPoolExecutor() as pool:
            self._progress("signing up during a purge of 100,000")
            calm = sign_up_while(site, "calm", lambda waits: len(waits) < 50)
            purge = pool.submit(self._purge, site, 100_000)
            busy = sign_up_while(site, "busy", lambda _: not purge.done())
            purge.result()
            assert site.faults() == []
        work = f"the slowest of {len(busy)} sign-ups during that purge"
        yield work, Measure(max(busy)), Measure(max(calm)), "none failed", "≤ 1 s", max(busy) <= 1

    def select(self):
        def scans():
            time.sleep(1.1)  # For the statistics to arrive.
            big = "relid IN (SELECT oid FROM pg_class WHERE reltuples >= 50000)"
            return site.column(f"SELECT sum(seq_scan) FROM pg_stat_user_tables WHERE {big}")[0]

        def row(others, age):
            def pair():
                return measuring.ours(site, {"resend": 10}, selection_only=True), measuring.bare_selection(
                    site, age, 10
                )

            site.set(resend_after=age)
            site.sql("VACUUM ANALYZE")
            work = f"select 10 among 100,000 {others}, of a million assets"
            medians = self._medians(work, pair, times=5)
            before = scans()
            measuring.ours(site, {"resend": 10}, selection_only=True)
            return at_most(5, f"{work} ({scans() - before} scans of big tables)", *medians)

        with self._sites.fresh(100_000) as site:
            self._sites.fill_to_a_million_assets(site)
            due = site.sign_up(*(f"due{number}" for number in range(10)), days=8)
            yield row("too young", "7 days")
            site.db.execute(ALL_REMINDED, {"group": site.group, "manager": site.manager})
            site.sql("DELETE FROM sq_ast_lnk WHERE link_type = 8 AND minorid = ANY(%s)", due)
            site.sql("DELETE FROM activation_escalation.ledger WHERE account_id = ANY(%s)", due)
            yield row("already reminded", "3 days")

    def quiet(self):
        def hour():
            api.post(f"/api/v2/dags/{DAG}/dagRuns", json={"logical_date": None}).raise_for_status()
            assert airflow.finished_runs(1)[-1].state == "success"
            last = "SELECT extract(epoch FROM end_date - start_date)::float FROM dag_run ORDER BY id DESC LIMIT 1"
            return [Measure(airflow.sql(last)[0][0])]

        with self._sites.fresh(0) as site, tempfile.TemporaryDirectory() as home:
            self._progress("starting Airflow")
            site.settings["skip_idle_managers"] = True
            site.sign_up(*(f"young{number}" for number in range(20)), days=1)
            site.postgres.create("airflow")
            airflow = AirflowUnderTest(Path(home), site.postgres, "airflow", site)
            airflow.run("db", "migrate")
            with airflow.serving() as api:
                api.patch(f"/api/v2/dags/{DAG}", json={"is_paused": False}).raise_for_status()
                airflow.finished_runs(1)
                (one,) = self._medians("a quiet hour with one manager", hour, times=5)
                for number in range(199):
                    (manager,) = site.column("SELECT sample.add_manager(%s, %s, '0', '0')", *[f"m{number}"] * 2)
                    site.sign_up(*(f"young{number}_{each}" for each in range(20)), days=1, manager=manager)
                site.sql("ANALYZE")
                (many,) = self._medians("a quiet hour with 200 managers", hour, times=5)
        yield at_most(2, "a quiet hour with 200 managers, against one", many, one)
