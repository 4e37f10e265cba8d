"""Generated sites of the real shape."""

import itertools
from contextlib import contextmanager

from support.apps import Matrix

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


class Sites:
    def __init__(self, postgres, mail_server, progress):
        self.postgres, self._mail_server, self._progress = postgres, mail_server, progress
        self._built = set()
        self._numbers = itertools.count()

    def _open(self, database):
        site = Matrix(self.postgres, database, self._mail_server)
        site.set(max_reminders=10**6, purge_limit=10**6)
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
        site.sql("DELETE FROM activation_escalation.looks")  # Or they would all be newcomers.
        site.sql("VACUUM ANALYZE")
        site.db.close()

    @contextmanager
    def fresh(self, accounts):
        """A site with so many pending accounts, all five days old."""
        template, database = f"site_{accounts}", f"trial_{next(self._numbers)}"
        if accounts not in self._built:
            self._build(template, accounts)
            self._built.add(accounts)
        self.postgres.create(database, f"TEMPLATE {template} STRATEGY FILE_COPY")
        site = self._open(database)
        try:
            yield site
        finally:
            site.db.close()
            with self.postgres.connect() as connection:
                connection.execute(f"DROP DATABASE {database} WITH (FORCE)")

    def fill_to_a_million_assets(self, site):
        while (assets := site.column("SELECT last_value FROM sq_ast_seq")[0]) < 1_000_000:
            self._progress(f"adding pages: {assets:,} assets")
            for _ in range(50):
                (folder,) = site.column("SELECT sample.add('1', 'folder', 'Folder')")
                site.db.execute(PAGES, {"folder": folder, "count": 1000})
