from concurrent.futures import ThreadPoolExecutor

from activation_escalation.ledger import schema
from support.apps import example

VERSIONS = "SELECT version FROM activation_escalation.schema_version ORDER BY 1"


def test_first_runs_that_overlap_create_the_schema_once(matrix):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: matrix.run(), range(4)))
    assert matrix.column(VERSIONS) == list(range(1, len(schema.MIGRATIONS) + 1))


def test_a_later_migration_keeps_the_rows_and_an_older_release_refuses_it(matrix, tmp_path, monkeypatch):
    matrix.sign_up("ann", days=4)
    matrix.run()
    later = tmp_path / "999_more.sql"
    later.write_text("ALTER TABLE activation_escalation.ledger ADD more int")
    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", [*schema.MIGRATIONS, later])
        assert matrix.run() == {}
    assert matrix.sql("SELECT event, more FROM activation_escalation.ledger") == [("reminded", None)]
    assert "upgrade the package" in matrix.attempt().error


def test_migrations_are_numbered_without_gaps():
    numbers = [int(file.name.partition("_")[0]) for file in schema.MIGRATIONS]
    assert numbers == list(range(1, len(numbers) + 1))
    assert numbers


def test_a_deleted_account_is_forgotten_after_90_days(matrix):
    matrix.sign_up("bot", days=20)
    matrix.sign_up("ann", days=4)
    matrix.run()
    for days, remembered in ((89, ["trashed", "deleted"]), (2, [])):
        matrix.wait(days=days)
        matrix.forget()
        assert (matrix.events("bot"), matrix.events("ann")) == (remembered, ["reminded"])


def test_a_row_written_as_the_docs_show_wins(matrix, log):
    matrix.run()
    matrix.sql(example("settings.md", "sql").replace("'59'", f"' {matrix.manager}'"))
    matrix.sign_up_unseen("ann", days=20)
    assert matrix.run() == {"reminded": 1}
    assert "purge_after = 21 days, from the settings table" in log.text
    matrix.sql("UPDATE activation_escalation.settings SET purge_after = '14'")
    assert 'purge_after = "14" in the settings table' in matrix.attempt().error


def test_no_mail_goes_out_that_could_not_be_recorded(matrix):
    matrix.run()
    matrix.sign_up_unseen("ann", days=4)
    matrix.connect_options = {"options": "-c default_transaction_read_only=on"}
    assert "read-only" in matrix.attempt().error
    assert matrix.sink.attempts == []
