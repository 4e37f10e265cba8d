"""The trash beside Matrix's own activation, re-send form and purge."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from activation_escalation.demo.processes import wait_for
from activation_escalation.operations.history import history
from activation_escalation.operations.restore import restore
from activation_escalation.purging import step as purge

STEPS = ["read the key", "inserted the link", "inserted the tree rows", "deleted the pending link"]


def story(matrix, name):
    with matrix.site(read_only=True) as site:
        return [event["text"] for event in history(site, name)[0]["events"]]


def bring_back(matrix, account):
    with matrix.site() as site:
        restore(site, matrix.manager, account)


def is_in_trash(matrix):
    return matrix.sql("SELECT 1 FROM sample.accounts WHERE linked_under = 'Trash (TYPE_2)'")


@pytest.mark.parametrize("keep", [None, "7 days"])
@pytest.mark.parametrize("step", STEPS[1:])
def test_a_purge_between_two_commits_of_an_activation_takes_nothing(matrix, step, keep):
    matrix.set(keep_in_trash=keep)
    matrix.sign_up("ann", days=20)
    for done in matrix.activation(matrix.first_link("ann")):
        if done == step:
            assert not matrix.run()["trashed"]
    assert (matrix.is_active("ann"), matrix.faults()) == (True, [])


@pytest.mark.parametrize("keep", [None, "7 days"])
@pytest.mark.parametrize("last_step", STEPS[1:3])
def test_a_click_that_had_only_read_the_key_is_found_in_the_trash(matrix, keep, last_step, monkeypatch):
    matrix.set(keep_in_trash=keep)
    matrix.sign_up("ann", "bot", days=20)
    link, waits = matrix.first_link("ann"), []
    click = matrix.activation(link)
    next(click)

    def go_on_meanwhile(seconds):
        waits.append(seconds)
        assert last_step in click

    monkeypatch.setattr(purge, "SETTLING_SECONDS", 5)
    monkeypatch.setattr(purge, "sleep", go_on_meanwhile)
    monkeypatch.setattr("activation_escalation.ledger.plans.PAGE_SIZE", 1)
    assert matrix.run() == {"trashed": 2, "restored": 1} | ({} if keep else {"deleted": 1})
    assert waits == [5]  # Once for the task, though it had two batches.
    assert story(matrix, "ann") == [
        "trashed; ground: backlog (it was already too old when the purge was turned on)",
        "restored, because its link was clicked just as it was trashed",
    ]
    assert matrix.faults() == []
    matrix.follow(link)
    assert (matrix.is_active("ann"), matrix.faults(), matrix.run()) == (True, [], {})


@pytest.mark.parametrize("later", [{}, {"purge_after": "off"}])
def test_the_next_run_looks_again_if_the_task_was_killed_first(matrix, later):
    matrix.set(keep_in_trash="7 days")
    matrix.sign_up("ann", days=20)
    link = matrix.first_link("ann")
    click = matrix.activation(link)
    next(click)
    with matrix.start() as worker:
        wait_for(lambda: is_in_trash(matrix), "the trashing", pause=0.01)
        worker.kill()
    list(click)
    matrix.set(**later)
    assert matrix.run() == {"restored": 1}
    matrix.follow(link)
    assert (matrix.is_active("ann"), matrix.faults()) == (True, [])


def test_the_site_is_not_locked_out_during_the_wait(matrix, monkeypatch):
    monkeypatch.setattr(purge, "sleep", lambda _: matrix.sql("SET lock_timeout = '1s'") or matrix.sign_up("new"))
    matrix.sign_up("bot", days=20)
    with ThreadPoolExecutor() as pool:
        assert pool.submit(matrix.run).result()["deleted"] == 1
    assert matrix.names() == ["new"]


def test_a_trashed_user_has_no_link_from_its_group_and_gets_its_flag_back(matrix):
    matrix.set(keep_in_trash="7 days")
    (ann,) = matrix.sign_up("ann", days=4)
    matrix.run()
    links = "SELECT link_type, value FROM sq_ast_lnk WHERE majorid = %s ORDER BY 1"
    before = matrix.sql(links, matrix.group)
    matrix.wait(days=11)
    matrix.run()
    assert matrix.sql(links, matrix.group) == []
    assert before[0][1] not in str(matrix.dump(["activation_escalation"]))
    matrix.ask_for_reset("ann")
    bring_back(matrix, ann)
    assert (matrix.sql(links, matrix.group), matrix.faults()) == (before, [])


def test_a_restored_user_whose_web_path_was_taken_gets_a_free_one(matrix):
    matrix.set(keep_in_trash="7 days")
    (first,) = matrix.sign_up("Dup", days=20)
    matrix.sql("UPDATE sq_ast_path SET path = lower(path)")
    matrix.run()
    matrix.sign_up("dup", "dup2")
    bring_back(matrix, first)
    urls = matrix.column("SELECT url FROM sq_ast_lookup WHERE url LIKE '%dup3%' ORDER BY 1")
    assert urls == ["seeds.example.org/join/pending/dup3", "seeds.example.org/join/pending/dup3/workspace"]
    assert matrix.column("SELECT path FROM sq_ast_path WHERE assetid = %s", first) == ["dup3"]


def test_a_skipped_managers_trash_is_reported(matrix):
    matrix.set(keep_in_trash="7 days")
    matrix.sign_up("bot", days=20)
    matrix.run()
    matrix.put("Join", "use_email_validation", "0")
    with matrix.site(read_only=True) as site:
        (warning,) = site.warnings()
    assert warning.startswith("1 account(s) stay in our trash")
    assert "it does not validate email" in warning
