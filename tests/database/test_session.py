from activation_escalation.database.session import Database


def test_pages_that_are_left_unread_run_no_statement_when_python_collects_them(postgres):
    """Python may collect them in the middle of another statement, which holds the connection's lock."""
    with postgres.connect() as connection:
        db = Database(connection)
        assert [len(page) for page in db.pages("SELECT generate_series(1, 5)", 2)] == [2, 2, 1]
        pages = db.pages("SELECT generate_series(1, 5)", 2)
        next(pages)
        pages.close()
        assert db.value("SELECT count(*) FROM pg_cursors WHERE is_holdable") == 1
