"""Signs of life, found by the selection and again by the re-check."""

import pytest

from activation_escalation.engine import batches

WORKSPACE = "(SELECT minorid FROM sq_ast_lnk WHERE majorid = {id} ORDER BY sort_order DESC LIMIT 1)"
LOCK = "INSERT INTO sq_lock VALUES ('asset.' || {} || '.links', '', '1', {})"
SIGNS = {
    "not Under Construction": "UPDATE sq_ast SET status = 16 WHERE assetid = {id}",
    "also linked under": "SELECT sample.link(sample.named('Members'), {id}, 4)",
    "more than once": "SELECT sample.link({group}, {id}, 2)",
    "has logged in": "SELECT sample.set({id}, 'login_date', '2026-01-01 10:00:00')",
    "in its workspace": f"SELECT sample.add({WORKSPACE}, 'page', 'Draft')",
    "child other than": "SELECT sample.add({id}, 'page', 'Notes')",
    "not a user": "UPDATE sq_ast SET type_code = 'folder' WHERE assetid = {id}",
    "not a user but a root_user": "UPDATE sq_ast SET type_code = 'root_user' WHERE assetid = {id}",
    "without a key": "UPDATE sq_ast_lnk SET value = '' WHERE minorid = {id}",
    "its link is locked": "UPDATE sq_ast_lnk SET locked = '1' WHERE minorid = {id}",
    "it is locked": LOCK.format("{id}", "sample.clock('-5 minutes')"),
    "it is locked in": LOCK.format(WORKSPACE, "NULL"),
    "its group is locked": LOCK.format("{group}", "sample.clock('-5 minutes')"),
}


def show(matrix, sign, account):
    matrix.sql(SIGNS[sign].format(id=f"'{account}'", group=f"'{matrix.group}'"))


@pytest.mark.parametrize("sign", SIGNS)
def test_a_held_account_is_neither_mailed_nor_purged(matrix, sign, log):
    (account,) = matrix.sign_up("ann", days=4)
    show(matrix, sign, account)
    for _ in range(2):
        before = matrix.dump(["public"])
        assert matrix.run() == {"held": 1}
        assert matrix.dump(["public"]) == before
        matrix.wait(days=20)
    assert sign in log.text


@pytest.mark.parametrize("sign", SIGNS)
def test_a_sign_that_appears_after_the_selection_is_seen(matrix, sign, monkeypatch, log):
    (account,) = matrix.sign_up("ann", days=20)
    apply = batches.Batches.apply

    def late(self, batch):
        if batch:
            show(matrix, sign, account)
        return apply(self, batch)

    monkeypatch.setattr(batches.Batches, "apply", late)
    assert matrix.run() == {"left": 1}
    assert sign in log.text


def test_a_lapsed_lock_holds_nothing_and_goes_with_the_account(matrix):
    (account,) = matrix.sign_up("ann", days=20)
    matrix.sql(LOCK.format(f"'{account}'", "sample.clock('1 minute')"))
    assert matrix.run()["deleted"] == 1
    assert matrix.sql("TABLE sq_lock") == []


@pytest.mark.usefixtures("_impatient")
def test_a_locked_trash_postpones_the_purge(matrix, log):
    matrix.sign_up("ann", days=20)
    matrix.sql(LOCK.format("sample.named('Trash')", "NULL"))
    assert matrix.run() == {"postponed": 1}
    assert "the trash is locked" in log.text


def test_a_lock_taken_during_the_mail_delays_the_flag_but_repeats_no_mail(matrix):
    (account,) = matrix.sign_up("ann", days=4)
    notices = "SELECT minorid FROM sq_ast_lnk WHERE link_type = 8"
    matrix.sink.on_data = lambda _: show(matrix, "its group is locked", account)
    matrix.run()
    assert matrix.column(notices) == []
    matrix.sql("DELETE FROM sq_lock")
    matrix.run()
    assert (matrix.column(notices), matrix.sink.names) == ([account], ["ann"])


@pytest.mark.parametrize("moves", [["Members"], ["Pending Accounts"], ["Members", "Trash"]])
def test_what_someone_else_moved_is_never_touched_again(matrix, moves):
    matrix.set(keep_in_trash="1 day")
    (account,) = matrix.sign_up("ann", days=20)
    matrix.run()
    for parent in moves:
        (old,) = matrix.column("SELECT linkid FROM sq_ast_lnk WHERE minorid = %s AND link_type < 8", account)
        matrix.sql("SELECT sample.link(sample.named(%s), %s, 1, 'key'), sample.unlink(%s)", parent, account, old)
    for _ in range(2):
        matrix.run()
        matrix.wait(days=30)
    matrix.run()
    assert (matrix.names(), matrix.sink.names, matrix.events("ann")) == (["ann"], [], ["trashed", "left_trash"])


def test_managers_that_are_trashed_or_do_not_validate_are_skipped(matrix):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    matrix.sign_up("ann", days=20)
    matrix.sign_up("bob", days=20, manager=other)
    matrix.put("Other", "use_email_validation", "0")
    (old,) = matrix.column("SELECT linkid FROM sq_ast_lnk WHERE minorid = %s", matrix.manager)
    matrix.sql("SELECT sample.link(sample.named('Trash'), %s), sample.unlink(%s)", matrix.manager, old)
    assert matrix.run() == {}
    with matrix.site() as site:
        assert [each.skipped for each in site.managers.values()] == ["it is in the trash", "it does not validate email"]


def test_matrixs_own_flag_is_the_first_reminder_and_starts_the_notice(matrix):
    matrix.set(resend_after=["3 days", "10 days"], min_notice="14 days")
    (account,) = matrix.sign_up("ann", days=4)
    matrix.sql("SELECT sample.link(%s, %s, 8, 'validation_email_resent')", matrix.group, account)
    assert matrix.run() == {}
    matrix.wait(days=11)
    assert matrix.run() == {"reminded": 1}
    assert matrix.column("SELECT count(*) FROM sq_ast_lnk WHERE minorid = %s", account) == [2]
    matrix.wait(days=3, hours=1)
    assert matrix.run()["deleted"] == 1


def test_a_link_that_stock_matrix_cannot_activate_is_not_mailed(matrix):
    matrix.set(resend_after=["1 day", "3 days"])
    ids = matrix.sign_up("two", "four", days=4)
    for account, link_type in zip(ids, (2, 4), strict=True):
        matrix.sql("UPDATE sq_ast_lnk SET link_type = %s WHERE minorid = %s", link_type, account)
    assert matrix.run() == {}
    matrix.wait(days=11)
    assert matrix.run()["deleted"] == 2
