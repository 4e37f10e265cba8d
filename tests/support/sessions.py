"""Database sessions that the tasks of a test hand on to each other.

PostgreSQL takes longer to start a session and fill its caches than most tasks take for their work.
"""

from contextlib import suppress

import psycopg

_idle = []


class Session(psycopg.Connection):
    def close(self):
        """Ends the session's locks, settings, cursors and temporary tables, as closing would."""
        if not self.closed:
            try:
                self.rollback()
                # A plain cursor keeps this from counting as the product's statement in a test that watches those.
                psycopg.Cursor(self).execute(
                    "CLOSE ALL; RESET ROLE; RESET ALL; SELECT pg_advisory_unlock_all(); DISCARD TEMP"
                )
            except psycopg.Error:
                super().close()
            else:
                _idle.append(self)


def connect(url, **options):
    for session in list(_idle):
        if session.made_with == (url, options):
            with suppress(ValueError, psycopg.Error):  # Another thread has taken it, or a test has ended it.
                _idle.remove(session)
                psycopg.Cursor(session).execute("")
                return session
    session = Session.connect(url, **options)
    session.made_with = (url, dict(options))
    return session


def close_idle():
    while _idle:
        psycopg.Connection.close(_idle.pop())
