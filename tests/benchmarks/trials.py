"""The rows of the benchmark. Each trial yields: work, ours, baseline, ratio, target, whether it is met."""

import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from statistics import median_low

from benchmarks import measuring, pages
from benchmarks.measuring import Measure
from benchmarks.sites import ALL_REMINDED
from support.airflow_under_test import DAG, AirflowUnderTest

CONNECTIONS = 8


def at_most(limit, work, ours, baseline):
    ratio = ours.seconds / baseline.seconds
    return work, ours, baseline, f"{ratio:.2f}×", f"≤ {limit}×", ratio <= limit


@contextmanager
def committing(site):
    def commit():
        while not done.wait(0.005):
            site.sql("SELECT txid_current()")

    done = threading.Event()
    with ThreadPoolExecutor() as pool:
        work = pool.submit(commit)
        try:
            yield
        finally:
            done.set()
            work.result()


class Trials:
    def __init__(self, sites, mail_server, progress):
        self._sites, self._mail, self._progress = sites, mail_server, progress

    def _medians(self, title, pair, times=3):
        pairs = []
        for number in range(times):
            self._progress(f"{title} ({number + 1} of {times})")
            pairs.append(pair())
        return [median_low(side) for side in zip(*pairs, strict=True)]

    def _purge(self, site, accounts, **options):
        site.set(resend_after="off", purge_after="4 days")
        return measuring.ours(site, {"trashed": accounts, "deleted": accounts}, **options)

    def _purge_alone(self, accounts, **options):
        with self._sites.fresh(accounts) as site:
            return self._purge(site, accounts, **options)

    def _remind(self, accounts, connections=1, port=None, flush=0, is_busy=False):
        with self._sites.fresh(accounts) as site, committing(site) if is_busy else nullcontext():
            site.settings["smtp_connections"] = connections
            site.connections["smtp_default"]["port"] = port or self._mail.port
            # PostgreSQL then sleeps so long before each flush of its log.
            site.connect_options = {"options": f"-c commit_siblings=0 -c commit_delay={int(flush * 1e6)}"}
            measure = measuring.ours(site, {"reminded": accounts})
        mails = self._mail.take()
        assert len(mails) == accounts
        return measure, mails

    def _bare(self, port, mails):
        baseline = measuring.bare_smtplib(port, mails)
        self._mail.take()
        return baseline

    def purge(self):
        def pair(accounts):
            with self._sites.fresh(accounts) as site:
                baseline = measuring.bare_deletes(site)
            return self._purge_alone(accounts), baseline

        for accounts in (1000, 10_000):
            work = f"purge {accounts:,}, without the wait"
            ours, baseline = self._medians(work, partial(pair, accounts))
            yield at_most(5, work, ours, baseline)
            yield f"purge {accounts:,}, with it", self._purge_alone(accounts, waits=True), baseline, "", "", None

    def remind(self):
        def three(accounts):
            ours, mails = self._remind(accounts)
            return ours, self._bare(self._mail.port, mails), self._remind(accounts, flush=0.005)[0]

        for accounts in (1000, 10_000):
            work = f"remind {accounts:,} on loopback"
            ours, baseline, with_slow_flush = self._medians(work, partial(three, accounts))
            yield at_most(2.5, work, ours, baseline)
            yield at_most(1.3, "the same, when a flush takes 5 ms", with_slow_flush, ours)

    def busy(self):
        def pair():
            ours, mails = self._remind(1000, is_busy=True)
            return ours, self._bare(self._mail.port, mails)

        work = "remind 1,000 while the site commits 200 times a second"
        ours, baseline = self._medians(work, pair)
        yield work, ours, baseline, f"{ours.seconds / baseline.seconds:.2f}×", "", None

    def far(self):
        baseline = None
        for connections, least in ((1, 1.7), (CONNECTIONS, 3)):
            self._progress(work := f"remind 1,000, server 20 ms away, {connections} connection(s)")
            ours, mails = self._remind(1000, connections, self._mail.far_port)
            baseline = baseline or self._bare(self._mail.far_port, mails)
            gain = baseline.seconds / ours.seconds
            yield work, ours, baseline, f"{gain:.1f}× faster", f"≥ {least}×", gain >= least

    def _growth(self, job, run, small, limit):
        work = f"{job} {10 * small:,}, against {small:,}"
        large, small = self._medians(work, lambda: (run(10 * small), run(small)), times=1)
        time_ratio, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
        ratios = f"{time_ratio:.1f}×; memory {memory:.2f}×"
        return work, large, small, ratios, f"≤ {limit}×; ≤ 1.25×", time_ratio <= limit and memory <= 1.25

    def scale(self):
        yield self._growth("purge", self._purge_alone, 10_000, 12)
        yield self._growth("remind", lambda accounts: self._remind(accounts)[0], 10_000, 12)

    def million(self):
        def purge(accounts):
            with self._sites.of_plain_users(accounts, accounts) as site:
                site.sql("UPDATE users SET created_at = created_at - interval '5 days'; ANALYZE")
                return self._purge(site, accounts)

        yield self._growth("in a plain users table, purge", purge, 100_000, 11)

    def million_matrix(self):
        yield self._growth("in Matrix, purge", self._purge_alone, 100_000, 11)

    def pages(self):
        with self._sites.of_plain_users(1_000_000, 100_000) as site:
            self._sites.add_a_past(site)
            for name in pages.VIEWS:
                work = f"{name}, at 100,000 pending among a million users"
                yield at_most(3, work, *self._medians(work, partial(pages.pair, site, name), times=5))
            ours = measuring.ours(site, {"lines": 100_001}, work=pages.whole_list)
            yield "all 100,000 as CSV", ours, pages.bare_join(site), "", "", None

    def parse(self):
        with tempfile.TemporaryDirectory() as home:
            measuring.dag_import(home)  # The first start writes Airflow's configuration.
            ours, empty = self._medians("import the DAG file", partial(measuring.dag_import, home), times=7)
        more, drivers = ours.seconds - empty.seconds, ours.result or "no driver"
        yield (
            "import the DAG file",
            ours,
            empty,
            f"{more:+.2f} s; {drivers}",
            "≤ 0.15 s more",
            more <= 0.15 and not ours.result,
        )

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
                return measuring.ours(site, {"resend": 10}, work=measuring.selection), measuring.bare_selection(
                    site, age, 10
                )

            site.set(resend_after=age)
            site.sql("VACUUM ANALYZE")
            work = f"select 10 among 100,000 {others}, of a million assets"
            medians = self._medians(work, pair, times=5)
            before = scans()
            measuring.ours(site, {"resend": 10}, work=measuring.selection)
            return at_most(5, f"{work} ({scans() - before} scans of big tables)", *medians)

        with self._sites.fresh(100_000) as site:
            self._sites.fill_to_a_million_assets(site)
            due = site.sign_up(*(f"due{number}" for number in range(10)), days=8)
            yield row("too young", "7 days")
            site.db.execute(ALL_REMINDED, {"group": site.group, "manager": site.manager})
            site.sql("DELETE FROM sq_ast_lnk WHERE link_type = 8 AND minorid = ANY(%s)", due)
            site.sql("DELETE FROM activation_escalation.ledger WHERE account_id = ANY(%s)", due)
            yield row("already reminded", "3 days")
            for name in ("the overview", "the due list"):
                ours = measuring.ours(site, True, work=partial(pages.view, name))
                yield f"{name} of that Matrix site", ours, measuring.bare_selection(site, "3 days", 10), "", "", None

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
