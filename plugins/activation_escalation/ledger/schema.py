"""Creating and upgrading the schema, one numbered migration at a time."""

from pathlib import Path

from activation_escalation.database import Database
from activation_escalation.errors import EscalationError

MIGRATIONS = sorted(Path(__file__).with_name("migrations").glob("[0-9]*.sql"))


def installed_version(db: Database) -> int:
    """0 before the first real run."""
    # A query on the catalog, unlike to_regclass, sees a table that was made while we waited for a lock.
    if not db.value(
        "SELECT 1 FROM pg_tables WHERE schemaname = 'activation_escalation' AND tablename = 'schema_version'"
    ):
        return 0
    version: int = db.value("SELECT coalesce(max(version), 0) FROM activation_escalation.schema_version")
    if version > len(MIGRATIONS):
        raise EscalationError(
            f"The schema activation_escalation is at version {version}, but this release knows only "
            f"version {len(MIGRATIONS)}: upgrade the package."
        )
    return version


def migrate(db: Database) -> None:
    if installed_version(db) == len(MIGRATIONS):
        return
    with db.transaction():
        db.lock_until_commit("schema")
        # IF NOT EXISTS would need the right to create schemas even where a DBA has made this one.
        if not db.value("SELECT 1 FROM pg_namespace WHERE nspname = 'activation_escalation'"):
            db.run("CREATE SCHEMA activation_escalation")
        db.run(
            "CREATE TABLE IF NOT EXISTS activation_escalation.schema_version"
            " (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        done = installed_version(db)
        for version, migration in enumerate(MIGRATIONS[done:], done + 1):
            db.connection.execute(migration.read_bytes())
            db.run("INSERT INTO activation_escalation.schema_version VALUES (%(version)s)", version=version)


def tables(db: Database) -> set[str]:
    return {name for (name,) in db.run("SELECT tablename FROM pg_tables WHERE schemaname = 'activation_escalation'")}
