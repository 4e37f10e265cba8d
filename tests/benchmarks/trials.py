"""The rows of the benchmark. Each trial yields: work, ours, baseline, ratio, target, whether it is met."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from statistics import median_low

from benchmarks import measuring, pages
from benchmarks.life import alive
from benchmarks.measuring import Measure
from benchmarks.sites import ALL_REMINDED
from support.airflow_under_test import DAG, AirflowUnderTest

DUE = 10


def at_most(limit, work, ours, baseline):
    ratio = ours.seconds / baseline.seconds
    return work, ours, baseline, f"{ratio:.2f}×", f"≤ {limit}×" if limit else "", limit and ratio <= limit


def growth(limit, work, large, small):
    ratio, memory = large.seconds / small.seconds, large.megabytes / small.megabytes
    return (
        work,
        large,
        small,
        f"{ratio:.1f}×; memory {memory:.2f}×",
        f"≤ {limit}×; ≤ 1.25×",
        ratio <= limit and memory <= 1.25,
    )


class Trials:
    def __init__(self, sites, mail_server, progress):
        self._sites, self._mail, self._progress = sites, mail_server, progress

    def _medians(self, title, pair, times=3):
        pairs = []
        for number in range(times):
            self._progress(f"{title} ({number + 1} of {times})")
            pairs.append(pair())
        return [median_low(side) for side in zip(*pairs, strict=True)]

    def _remind(self, accounts, connections):
        with self._sites.fresh(accounts) as site, alive(site):
            site.settings["smtp_connections"] = connections
            site.connections["smtp_default"]["port"] = self._mail.far_port
            measure = measuring.ours(site, {"reminded": accounts})
        mails = self._mail.take()
        assert len(mails) == accounts
        return measure, mails

    def remind(self):
        baseline = None
        for connections, least in ((1, 1.5), (8, 6)):
            self._progress(work := f"remind 1,000 on {connections} connection(s)")
            ours, mails = self._remind(1000, connections)
            baseline = baseline or measuring.bare_smtplib(self._mail.far_port, mails)
            self._mail.take()
            gain = baseline.seconds / ours.seconds
            yield work, ours, baseline, f"{gain:.1f}× faster", f"≥ {least}×", gain >= least
        yield growth(12, "remind 10,000 on 8 connections, against 1,000", self._remind(10_000, 8)[0], ours)

    def _purge(self, site, accounts):
        site.set(resend_after="off", purge_after="4 days")
        return measuring.ours(site, {"trashed": accounts, "deleted": accounts})

    def _purge_alone(self, accounts):
        with self._sites.fresh(accounts) as site, alive(site):
            return self._purge(site, accounts)

    def purge(self):
        def pair(accounts):
            with self._sites.fresh(accounts) as site, alive(site):
                baseline = measuring.bare_deletes(site)
            return self._purge_alone(accounts), baseline

        for accounts, limit in ((1000, 7), (10_000, 8)):
            work = f"purge {accounts:,} Matrix accounts"
            yield at_most(limit, work, *self._medians(work, partial(pair, accounts)))

    def scale(self):
        def sign_up_while(prefix, goes_on):
            waits = []
            while goes_on(waits):
                began = time.perf_counter()
                site.sign_up(f"{prefix}{len(waits)}")  # A failure ends the benchmark.
                waits.append(time.perf_counter() - began)
                time.sleep(0.5)
            return waits

        with self._sites.fresh(100_000) as site, alive(site), ThreadPoolExecutor() as pool:
            self._progress("signing up during a purge of 100,000")
            calm = sign_up_while("calm", lambda waits: len(waits) < 20)
            purge = pool.submit(self._purge, site, 100_000)
            busy = sign_up_while("busy", lambda _: not purge.done())
            assert site.faults() == []
        (tenth,) = self._medians("purge 10,000", lambda: [self._purge_alone(10_000)])
        yield growth(11, "purge 100,000, against 10,000", purge.result(), tenth)
        work = f"the slowest of {len(busy)} sign-ups during that purge"
        yield work, Measure(max(busy)), Measure(max(calm)), "none failed", "≤ 1 s", max(busy) <= 1

    def million(self):
        def purge(accounts):
            with self._sites.fresh(accounts) as site, alive(site):
                site.set(resend_after="off", purge_after="4 days")
                for index in ("sq_ast_attr_uniq_val (assetid)", "sq_ast_lnk (majorid, sort_order)"):
                    site.sql(f"CREATE INDEX ON {index}")  # As `check` advises. Without them it takes eight hours.
                return measuring.ours(site, accounts, work=measuring.purge_to_the_end)

        yield growth(11, "purge a million Matrix accounts, against 100,000", purge(1_000_000), purge(100_000))

    def _first_runs(self, site):
        """A dry run, the first selection ever, and the first after a setting has changed."""
        dry = measuring.ours(site, 0, work=measuring.dry_run)
        first = measuring.ours(site, 0, work=measuring.selection)
        site.set(purge_after="15 days")
        return dry, first, measuring.ours(site, 0, work=measuring.selection)

    def _quiet_hour(self, site, where, make_due, limit):
        def pair(work):
            make_due()
            ours = measuring.ours(site, DUE, work=work)
            baseline = measuring.bare_join(site)
            site.run()
            return ours, baseline

        site.run()
        site.sql("VACUUM ANALYZE")
        with alive(site):
            work = f"a quiet hour {where}"
            yield at_most(
                limit, f"{work}: selecting", *self._medians(work, partial(pair, measuring.selection), times=5)
            )
            yield at_most(None, f"{work}: all tasks", *self._medians(work, partial(pair, measuring.whole_run)))
        site.attempt(listeners=[])  # The hour after any work rewrites the plans of the accounts that it handled.
        ours = measuring.writes(site, partial(site.attempt, listeners=[]))
        yield (
            f"{work}, with nobody due, writes",
            Measure(0),
            Measure(0),
            "{} rows, {:,} bytes of WAL".format(*ours),
            "",
            None,
        )
        self._mail.take()

    def large(self):
        def make_due():
            young = (
                "SELECT id FROM users WHERE confirmed_at IS NULL AND NOT is_admin AND created_at > now() - "
                "interval '2 days'"
            )
            site.sql(f"UPDATE users SET created_at = now() - interval '73 hours' WHERE id IN ({young} LIMIT {DUE})")

        with self._sites.of_plain_users(100_000, 10_000) as site, alive(site):
            self._sites.add_a_past(site)
            small = self._first_runs(site)
        with self._sites.of_plain_users(1_000_000, 100_000) as site:
            self._sites.add_a_past(site)
            with alive(site):
                large = self._first_runs(site)
            for work, *pair in zip(
                ("a dry run", "the first run", "a run after a changed setting"), large, small, strict=True
            ):
                yield growth(11, f"{work} at 100,000 pending, against 10,000", *pair)
            yield from self._quiet_hour(site, "at 100,000 pending among a million users", make_due, 3)
            yield from self._views(site, [name for name in pages.VIEWS if name != "the trash list"])
            site.set(purge_after="11 days 17 hours", keep_in_trash="14 days", grace="off")
            trashed = site.run()["trashed"]
            # Those of the last day are judged in every run.
            site.sql("UPDATE activation_escalation.ledger SET at = at - interval '25 hours' WHERE event = 'trashed'")
            yield from self._quiet_hour_with(site, f"{trashed:,} in the trash")
            yield from self._views(site, ["the trash list"])
            site.sql("UPDATE users SET is_admin = true WHERE id % 100 = 0")
            yield from self._quiet_hour_with(site, "10,000 held too")

    def _quiet_hour_with(self, site, what):
        for _ in range(2):
            site.run()
        site.sql("VACUUM ANALYZE")
        with alive(site):
            work = f"a quiet hour there, with {what}: selecting"
            select = partial(measuring.ours, site, 0, work=measuring.selection)
            yield at_most(4, work, *self._medians(work, lambda: (select(), measuring.bare_join(site))))

    def _views(self, site, names):
        def pair(name):
            return measuring.ours(site, True, work=partial(pages.view, name)), measuring.bare_join(site)

        with alive(site):
            for name in names:
                yield at_most(1, f"{name}, there", *self._medians(name, partial(pair, name), times=5))

    def large_matrix(self):
        def make_due():
            ids = site.sign_up(*(f"due{time.time_ns()}" for _ in range(DUE)))
            site.run()
            site.sql("UPDATE sq_ast SET created = created - interval '4 days' WHERE assetid = ANY(%s)", ids)

        with self._sites.fresh(100_000) as site:
            self._sites.fill_to_a_million_assets(site)
            site.db.execute(ALL_REMINDED, {"group": site.group, "manager": site.manager})
            yield from self._quiet_hour(site, "in Matrix, at 100,000 pending among a million assets", make_due, 6)

    def set_up(self):
        def both(users):
            with self._sites.of_plain_users(users, users // 10) as site:
                self._sites.add_tables(site)
                with alive(site):
                    return measuring.ours(site, "users", work=measuring.drafting), measuring.ours(
                        site, [], work=measuring.checking
                    )

        for name, *pair in zip(("init", "check"), both(1_000_000), both(100_000), strict=True):
            yield at_most(11, f"{name} at a million users and 500 tables, against 100,000", *pair)

    def parse(self):
        with tempfile.TemporaryDirectory() as home:
            measuring.dag_import(home)  # The first start writes Airflow's configuration.
            pairs = [measuring.dag_import(home) for _ in range(7)]
        ours, empty = sorted(pairs, key=lambda pair: pair[0].seconds - pair[1].seconds)[3]
        more, drivers = ours.seconds - empty.seconds, ours.result or "no driver"
        yield (
            "import the DAG file",
            ours,
            empty,
            f"{more:+.2f} s; {drivers}",
            "≤ 0.15 s more",
            more <= 0.15 and not ours.result,
        )

    def managers(self):
        def hour():
            api.post(f"/api/v2/dags/{DAG}/dagRuns", json={"logical_date": None}).raise_for_status()
            assert airflow.finished_runs(1)[-1].state == "success"
            last = "SELECT extract(epoch FROM end_date - start_date)::float FROM dag_run ORDER BY id DESC LIMIT 1"
            return [Measure(airflow.sql(last)[0][0])]

        with self._sites.fresh(0) as site, alive(site), tempfile.TemporaryDirectory() as home:
            self._progress("starting Airflow")
            site.settings["skip_idle_managers"] = True
            site.sign_up(*(f"young{number}" for number in range(20)), days=1)
            site.postgres.create("airflow")
            airflow = AirflowUnderTest(Path(home), site.postgres, "airflow", site)
            airflow.run("db", "migrate")
            with airflow.serving_its_api() as api:
                api.patch(f"/api/v2/dags/{DAG}", json={"is_paused": False}).raise_for_status()
                airflow.finished_runs(1)
                (one,) = self._medians("a quiet hour with one manager", hour, times=5)
                for number in range(199):
                    (manager,) = site.column("SELECT sample.add_manager(%s, %s, '0', '0')", *[f"m{number}"] * 2)
                    site.sign_up(*(f"young{number}_{each}" for each in range(20)), days=1, manager=manager)
                site.sql("ANALYZE")
                (many,) = self._medians("a quiet hour with 200 managers", hour, times=5)
        yield at_most(2, "a quiet hour with 200 managers, against one", many, one)
