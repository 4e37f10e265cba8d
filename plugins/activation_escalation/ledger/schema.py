"""Creating and upgrading the schema, one numbered migration at a time."""

from pathlib import Path

from activation_escalation.database.session import Database
from activation_escalation.errors import EscalationError
from activation_escalation.text.site_names import NAME

MIGRATIONS = sorted(Path(__file__).with_name("migrations").glob("[0-9]*.sql"))


def for_site(db: Database, text: str) -> str:
    """Replaces the default schema's name in our SQL by this site's, because each site keeps our tables apart."""
    return text.replace(NAME, db.schema)


def tables(db: Database) -> set[str]:
    """Returns the names of the tables that exist in our schema."""
    # A query on the catalog, unlike to_regclass, sees a table that was made while we waited for a lock.
    return {name for (name,) in db.run("SELECT tablename FROM pg_tables WHERE schemaname = %(ours)s", ours=db.schema)}


def installed_version(db: Database) -> int:
    """Returns the version of our tables, which is 0 before the first real run. Raises if it is newer than we know."""
    if "schema_version" not in tables(db):
        return 0
    version: int = db.value(f"SELECT coalesce(max(version), 0) FROM {db.schema}.schema_version")
    if version > len(MIGRATIONS):
        raise EscalationError(
            f"The schema {db.schema} is at version {version}, but this release knows only "
            f"version {len(MIGRATIONS)}: upgrade the package."
        )
    return version


def migrate(db: Database) -> None:
    """Runs the migrations that our tables lack, in one transaction, under a lock that keeps two tasks apart."""
    if installed_version(db) == len(MIGRATIONS):
        return
    with db.transaction():
        db.lock_until_commit("schema")
        # IF NOT EXISTS would need the right to create schemas even where a DBA has made this one.
        if not db.value("SELECT 1 FROM pg_namespace WHERE nspname = %(ours)s", ours=db.schema):
            db.run(f"CREATE SCHEMA {db.schema}")
        db.run(
            f"CREATE TABLE IF NOT EXISTS {db.schema}.schema_version"
            " (version integer PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())"
        )
        done = installed_version(db)
        for version, migration in enumerate(MIGRATIONS[done:], done + 1):
            db.connection.execute(for_site(db, migration.read_text(encoding="utf-8")))
            db.run(f"INSERT INTO {db.schema}.schema_version VALUES (%(version)s)", version=version)
