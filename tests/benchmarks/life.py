"""What makes a site alive: its disk takes time to flush, and it commits all the time."""

import multiprocessing
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import psycopg

FLUSH_SECONDS, COMMITS_A_SECOND, WRITERS = 0.005, 200, 4


def _write(url, stop):
    with psycopg.connect(url, autocommit=True) as connection:
        due = time.monotonic()
        while not stop.is_set():
            connection.execute("INSERT INTO heartbeats DEFAULT VALUES")
            due += WRITERS / COMMITS_A_SECOND
            time.sleep(max(0, due - time.monotonic()))


def _live(url, stop):
    with ThreadPoolExecutor(WRITERS) as pool:
        list(pool.map(_write, [url] * WRITERS, [stop] * WRITERS))


@contextmanager
def alive(site):
    """For each connection that is opened from now on, a baseline's as well as ours."""
    site.sql("CREATE TABLE IF NOT EXISTS heartbeats (at timestamptz DEFAULT now())")
    for name, value in (("commit_siblings", 0), ("commit_delay", int(FLUSH_SECONDS * 1e6))):
        site.sql(f"ALTER DATABASE {site.database} SET {name} = {value}")  # PostgreSQL sleeps so long before a flush.
    context = multiprocessing.get_context("spawn")
    writer = context.Process(target=_live, args=(site.url, stop := context.Event()), daemon=True)
    writer.start()
    try:
        while writer.is_alive() and not site.sql("SELECT 1 FROM heartbeats WHERE at > now() - interval '0.1s' LIMIT 1"):
            time.sleep(0.1)
        yield site
        assert writer.is_alive()
    finally:
        stop.set()
        writer.join()
