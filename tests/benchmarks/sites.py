"""Generated sites of the real shape."""

import itertools
import tempfile
from contextlib import contextmanager
from pathlib import Path

from support.apps import Matrix, Sql

NO_LIMITS = {"max_reminders": 10**6, "purge_limit": 10**6}
PAGES = """
    WITH page AS MATERIALIZED (
        SELECT number, nextval('sq_ast_seq')::text AS id, nextval('sq_ast_lnk_seq') AS linkid
        FROM generate_series(0, %(count)s - 1) AS number
    ), assets AS (
        INSERT INTO sq_ast SELECT id, 'page', 'Page ' || id, 16, made, '0', made, '0'
        FROM page, sample.clock(make_interval(hours => number)) AS made
    ), links AS (
        INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, sort_order, updated, updated_userid)
        SELECT linkid, %(folder)s, id, 1, number, sample.clock(), '0' FROM page
    ), contents AS (
        INSERT INTO sq_ast_attr_val (assetid, attrid, custom_val) SELECT id, 99, 'Text' FROM page
    )
    INSERT INTO sq_ast_lnk_tree
    SELECT sample.child(treeid, number), linkid, 0 FROM page, sample.make_room(%(folder)s, %(count)s)
"""
ALL_REMINDED = """
    WITH notice AS (
        INSERT INTO sq_ast_lnk (linkid, majorid, minorid, link_type, value, sort_order, updated, updated_userid)
        SELECT nextval('sq_ast_lnk_seq'), majorid, minorid, 8, 'validation_email_resent',
               sort_order + count(*) OVER (), updated, '0'
        FROM sq_ast_lnk WHERE majorid = %(group)s RETURNING minorid
    )
    INSERT INTO activation_escalation.ledger (run_id, manager_id, account_id, username, event, detail)
    SELECT 'earlier', %(manager)s, minorid, minorid, 'reminded', '{"reminder": 1}' FROM notice
"""


PLAIN_USERS = """
    INSERT INTO users (username, email, token, created_at, confirmed_at, is_admin)
    SELECT 'user' || n, 'user' || n || '@example.org', md5(n::text),
           now() - interval '13 days' * (1 - n / %(users)s::float),
           CASE WHEN n %% %(every)s > 0 THEN now() END, n %% (%(every)s * 500) = 0 AND %(every)s > 1
    FROM generate_series(1, %(users)s) AS n
"""
A_PAST = """
    INSERT INTO activation_escalation.ledger (at, run_id, manager_id, account_id, username, event, detail)
    SELECT least(created_at + after, now()), 'earlier', 'default', id, username, event, detail
    FROM users, LATERAL (VALUES
        (interval '3 days', 'reminded', jsonb_build_object('reminder', 1, 'flag_owed', false, 'inbox', left(token, 20),
            'address', left(encode(sha256(id::text::bytea || '\\x00' || email::bytea), 'hex'), 12))),
        (CASE WHEN confirmed_at IS NOT NULL THEN interval '3 days 1 hour' END,
         'no_longer_pending', '{}')
    ) AS happened(after, event, detail)
    WHERE (confirmed_at IS NULL OR id % 50 = 1) AND created_at + after < now() + interval '1 hour' ORDER BY 1
"""


class Sites:
    def __init__(self, postgres, mail_server, progress):
        self.postgres, self._mail_server, self._progress = postgres, mail_server, progress
        self._built = set()
        self._numbers = itertools.count()

    def _open(self, database):
        site = Matrix(self.postgres, database, self._mail_server)
        site.set(**NO_LIMITS)
        return site

    def _build(self, template, accounts):
        self.postgres.create(template)
        with self.postgres.connect(template) as connection:
            Matrix.install(connection)
        site = self._open(template)
        site.run()
        for start in range(0, accounts, 5000):
            self._progress(f"building a site: {start:,} of {accounts:,} accounts")
            site.sign_up(*(f"user{number}" for number in range(start, min(start + 5000, accounts))), days=5)
        site.sql("DELETE FROM activation_escalation.stocktakes")  # Or they would all be former members.
        site.sql("VACUUM ANALYZE")
        site.db.close()

    @contextmanager
    def fresh(self, accounts):
        """A site with so many pending accounts, all five days old."""
        template, database = f"site_{accounts}", f"trial_{next(self._numbers)}"
        if accounts not in self._built:
            self._build(template, accounts)
            self._built.add(accounts)
        if accounts < 1_000_000:
            self.postgres.create(database, f"TEMPLATE {template} STRATEGY FILE_COPY")
        else:  # It is used once, and a copy would need as much disk again.
            database = template
        site = self._open(database)
        try:
            yield site
        finally:
            site.db.close()
            with self.postgres.connect() as connection:
                connection.execute(f"DROP DATABASE {database} WITH (FORCE)")

    @contextmanager
    def of_plain_users(self, users, pending):
        """The docs' example. The pending are spread evenly over the table, and over 13 days."""
        self._progress(f"building a table of {users:,} users")
        self.postgres.create(database := f"trial_{next(self._numbers)}")
        with tempfile.TemporaryDirectory() as folder:
            site = Sql(self.postgres, database, self._mail_server, Path(folder))
            site.set(**NO_LIMITS)
            Sql.install(site.db)
            site.db.execute(PLAIN_USERS, {"users": users, "every": users // pending})
            with site.site() as opened:
                opened.ledger.create()
            site.sql("VACUUM ANALYZE")
            with site.db:
                yield site
        with self.postgres.connect() as connection:
            connection.execute(f"DROP DATABASE {database} WITH (FORCE)")

    def add_a_past(self, site):
        """As hourly runs leave it: all who are due before the benchmark ends are reminded, and some have activated."""
        site.sql(A_PAST)
        with site.site() as opened:
            opened.ledger.note_activations("default", site.column("SELECT id FROM users WHERE id % 50 = 1"))
        site.sql("VACUUM ANALYZE")

    def add_tables(self, site):
        for number in range(500):
            site.sql(
                f"CREATE TABLE other{number} AS SELECT n AS id, 'row' || n AS name FROM generate_series(1, 1000) n"
            )
        site.sql("CREATE TABLE profiles AS SELECT id AS user_id FROM users; CREATE UNIQUE INDEX ON profiles (user_id)")
        site.sql("VACUUM ANALYZE")

    def fill_to_a_million_assets(self, site):
        while (assets := site.column("SELECT last_value FROM sq_ast_seq")[0]) < 1_000_000:
            self._progress(f"adding pages: {assets:,} assets")
            for _ in range(50):
                (folder,) = site.column("SELECT sample.add('1', 'folder', 'Folder')")
                site.db.execute(PAGES, {"folder": folder, "count": 1000})
