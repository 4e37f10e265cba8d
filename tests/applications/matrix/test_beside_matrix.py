"""Our purge beside what Matrix itself writes, on the recorded installation, commit by commit in Matrix's own order."""

import re
from datetime import datetime, timedelta

import pytest

from activation_escalation.errors import EscalationError, NobodyCanActivate
from activation_escalation.operations import by_hand, stopping
from activation_escalation.operations.restore import restore
from activation_escalation.purging import step as purge
from support import recorded

MANAGER, PENDING, TRASH, MEMBERS, NEWSLETTER, RESETS = "59", "72", "10", "50", "51", "9002"
PUBLIC, ROOT, STAFF = "7", "12", "53"


@pytest.fixture
def site(make_recorded):
    return make_recorded("before")


def asset(name):
    return next(case["asset"] for case in recorded.cases() if case["username"] == name)


def groups(site, user):
    return site.column("SELECT majorid FROM sq_ast_lnk WHERE minorid = %s AND link_type < 8 ORDER BY 1", user)


def unlink(site, parent, user, link_type):
    query = "SELECT sample.unlink(linkid) FROM sq_ast_lnk WHERE (majorid, minorid, link_type) = (%s, %s, %s)"
    return site.sql(query, parent, user, link_type)


def click(site, key, locations, visitor):
    """Matrix's validateUser. `locations` are the fixed and rule-based ones; the selected ones come from NOTICEs."""
    for user in site.column("SELECT minorid FROM sample.link_with(%s)", key):
        selected = site.column("SELECT majorid FROM sq_ast_lnk WHERE minorid = %s AND value ~ 'selected_create'", user)
        yield "read the key"
        for location in dict.fromkeys([*locations, *selected]):
            (link,) = site.column("SELECT sample.insert_link(%s, %s, 1, '', %s)", location, user, visitor)
            yield "inserted a link"
            site.sql("SELECT sample.insert_tree_rows(%s)", link)
            site.sql(
                "INSERT INTO sq_ast_lookup SELECT base.url || '/' || path, http, https, %s, root_urlid"
                " FROM sq_ast_lookup base, sq_ast_path own WHERE base.assetid = %s AND own.assetid = %s",
                *(user, location, user),
            )
        for location in selected:
            unlink(site, location, user, 8)
        if groups(site, user).count(PENDING):
            unlink(site, PENDING, user, 8)
            unlink(site, PENDING, user, 1)
            site.sql("UPDATE sq_ast SET status = 16 WHERE assetid = %s", user)


def key_of(site, user):
    return site.column("SELECT value FROM sq_ast_lnk WHERE (majorid, minorid, link_type) = (%s, %s, 1)", PENDING, user)[
        0
    ]


def while_we_wait(monkeypatch, writes):
    """Matrix goes on between our trashing and our second look."""
    monkeypatch.setattr(purge, "sleep", lambda _: list(writes))


@pytest.mark.parametrize(
    ("name", "locations", "visitor", "expected"),
    [
        ("a_selected_purge", [MEMBERS], PUBLIC, [MEMBERS, NEWSLETTER]),
        ("a_selected_purge", [], PUBLIC, [NEWSLETTER]),
        ("a_purge", [MEMBERS, NEWSLETTER], PUBLIC, [MEMBERS, NEWSLETTER]),
        ("a_reminded_purge", [MEMBERS], STAFF, [MEMBERS]),
    ],
    ids=["fixed and selected", "only selected", "by a rule", "logged in as someone else"],
)
def test_a_click_wins_and_the_second_gives_the_same_groups(site, monkeypatch, name, locations, visitor, expected):
    user = asset(name)
    site.sql("INSERT INTO sq_ast_lookup VALUES ('www.example.org/members', '1', '1', %s, 1)", MEMBERS)
    urls = site.column("SELECT url FROM sq_ast_lookup WHERE assetid = %s", user)
    first = click(site, key := key_of(site, user), locations, visitor)
    next(first)
    while_we_wait(monkeypatch, first)
    assert (site.run()["restored"], groups(site, user), site.faults()) == (1, [PENDING], [])
    assert site.column("SELECT url FROM sq_ast_lookup WHERE assetid = %s", user) == urls

    site.run()
    site.run()
    (mail,) = site.sink.to(name)
    assert mail.link.endswith(key)
    list(click(site, key, locations, visitor))
    assert (groups(site, user), site.faults()) == (expected, [])
    assert site.column("SELECT status FROM sq_ast WHERE assetid = %s", user) == [16]


def test_the_link_is_mailed_again_even_where_reminders_are_off(site, monkeypatch):
    site.settings["managers"] = {MANAGER: {"resend_after": "off"}}
    first = click(site, key_of(site, asset("a_purge")), [MEMBERS], PUBLIC)
    next(first)
    while_we_wait(monkeypatch, first)
    for _ in range(3):
        site.run()
    assert (len(site.sink.to("a_purge")), site.story("a_purge")["next"][0]["step"]) == (1, "purge")


def test_a_link_that_an_admin_adds_later_is_no_click(site):
    site.set(keep_in_trash="7 days")
    site.run()
    site.wait(minutes=5)
    site.sql("SELECT sample.link(%s, %s)", MEMBERS, user := asset("a_purge"))
    site.wait(days=8)
    site.run()
    assert groups(site, user) == [TRASH, MEMBERS]
    assert [need.kind for need in site.needs()] == ["held_in_trash"]


def matrixs_own_job(site, user):
    """It deletes the links that it had read, with their tree rows, and then the assets."""
    links = site.sql(
        "SELECT linkid, minorid FROM sq_ast_lnk WHERE %s IN (majorid, minorid) ORDER BY majorid = %s DESC", user, user
    )
    yield "read the links"
    for linkid, _ in links:
        site.sql("SELECT sample.unlink(%s)", linkid)
    tables = ("attr_val", "attr_uniq_val", "path", "lookup", "perm", "mdata", "mdata_val")
    for table in ("sq_ast", "sq_sch_idx", *(f"sq_ast_{each}" for each in tables)):
        site.sql(f"DELETE FROM {table} WHERE assetid = ANY(%s)", [each for _, each in links])


@pytest.mark.parametrize("when", ["before our second look", "after our run", "after it had left our list"])
def test_no_link_of_ours_is_left_to_a_user_that_matrixs_job_deletes(site, monkeypatch, when):
    site.set(keep_in_trash="7 days")
    site.sql("UPDATE sq_ast_attr SET default_val = '1' WHERE name = 'running'")  # A cron that has crashed.
    job = matrixs_own_job(site, user := asset("a_purge"))
    next(job)
    if when == "before our second look":
        while_we_wait(monkeypatch, job)
    assert site.run()["trashed"] == 8
    if list(job) == [] and when != "before our second look":
        assert site.faults() != []
        if when == "after it had left our list":
            site.sql("DELETE FROM activation_escalation.trash WHERE account_id = %s", user)
            site.wait(days=8)
        site.run()
    assert site.faults() == []
    assert site.story("a_purge")["events"][-1]["text"] == "deleted by someone else"


def test_keep_and_the_mail_promise_nothing_that_matrixs_job_will_undo(site):
    template = {"subject": "Hello", "text": "{{ activation_url }} {{ created_at }} ; {{ purge_at }}"}
    site.settings["managers"] = {MANAGER: {"purge_after": "30 days", "template": template}}
    site.run()
    created, purged = map(datetime.fromisoformat, re.findall(r"\S+ \d\d:\S+", site.sink.to("a_resend")[0].body()))
    assert purged - created == timedelta(days=14)
    assert re.search("is kept.*WARNING: Matrix's own job.*14 days old", site.by_hand(by_hand.keep, "a_resend", "asked"))
    site.put("Join", "remove_account_period", "0")
    assert "WARNING" not in site.by_hand(by_hand.release, "a_resend")


CLOSURES = {
    "is not Live": "UPDATE sq_ast SET status = 2 WHERE assetid = '59'",
    "public may not read": "DELETE FROM sq_ast_perm WHERE assetid = '59'",
    "may not read the manager": "UPDATE sq_ast_perm SET granted = '0' WHERE assetid = '59'",
    "has no URL": "DELETE FROM sq_ast_lookup WHERE assetid = '59'",
    "is not TYPE_2": "UPDATE sq_ast_lnk SET link_type = 1 WHERE minorid = '72'",
    "no group to put": "UPDATE sq_ast_attr_val "
    "SET custom_val = CASE attrid WHEN 2179 THEN 'a:1:{i:9999;i:1;}' ELSE 'a:0:{}' END"
    " WHERE assetid = '59' AND attrid IN (2179, 2181)",
    "has no group": "DELETE FROM sq_ast_attr_val WHERE assetid = '59' AND attrid IN (2179, 2181)",
}


@pytest.mark.parametrize("reason", CLOSURES)
def test_while_nobody_can_activate_nobody_is_reminded_or_purged(site, reason):
    site.sql(CLOSURES[reason])
    ours = [name for name in site.names() if name.startswith("a_")]
    for is_dry in (True, False):
        errors = site.attempt(dry_run=is_dry).errors
        assert [(type(error), reason in str(error)) for error in errors] == [(NobodyCanActivate, True)] * 2
    assert [name for name in site.names() if name.startswith("a_")] == ours
    assert ("b_purge" in site.names(), site.sink.to("a_resend"), site.faults()) == (False, [], [])
    assert ([need.kind for need in site.needs()], reason in site.findings()) == (["closed"], True)
    with pytest.raises(NobodyCanActivate):
        site.by_hand(by_hand.remind, "a_resend")


def test_after_a_closure_people_get_grace_and_the_trash_waits_meanwhile(site):
    site.set(keep_in_trash="1 day")
    site.run()
    site.sql(CLOSURES["is not Live"])
    site.wait(days=20)
    site.attempt()
    assert {"a_purge", "a_resend"} <= set(site.names())
    site.sql("UPDATE sq_ast SET status = 16 WHERE assetid = '59'")
    site.wait(days=5)
    for _ in range(2):
        site.run()
        assert ("a_purge" in site.names(), site.story("a_resend")["state"]) == (False, "pending")
        site.wait(days=1.4)
    site.wait(days=0.3)
    site.run()
    assert site.story("a_resend")["state"] == "trashed"


def test_a_manager_with_only_dynamic_locations_is_open(site):
    site.sql(CLOSURES["has no group"])
    site.put("Join", "create_location_dynamic", 'a:1:{i:0;s:3:"any";}')
    assert site.run()["reminded"] == 8


def test_a_manager_that_comes_back_from_being_skipped_gives_grace(matrix):
    matrix.sign_up("ann", days=4)
    for validates in ("1", "0", "1"):
        matrix.put("Join", "use_email_validation", validates)
        matrix.run()
        matrix.wait(days=12)
    assert matrix.names() == ["ann"]


def test_a_restore_leaves_a_password_reset_working(with_resets):
    site, user = with_resets, asset("a_purge")
    site.set(keep_in_trash="7 days")
    site.run()
    site.sql("SELECT sample.link(%s, %s, 1, 'a reset key')", RESETS, user)
    site.wait(minutes=5)
    assert (site.run()["restored"], site.run()["trashed"]) == (1, 0)
    assert (groups(site, user), site.faults()) == ([PENDING, RESETS], [])


def test_a_closed_manager_with_nothing_due_stays_green(matrix):
    matrix.sign_up("ann", days=1)
    matrix.sql("UPDATE sq_ast SET status = 2 WHERE assetid = %s", matrix.manager)
    assert matrix.run() == {}


@pytest.mark.parametrize("during", ["the mails", "the trashing", "the wait"])
def test_a_closure_reaches_a_running_task(matrix, monkeypatch, during):
    def close(*_):
        matrix.sql("UPDATE sq_ast SET status = 2 WHERE assetid = %s", matrix.manager)

    matrix.sign_up("ann", "bob", days=4 if during == "the mails" else 20)
    matrix.sink.on_data = close
    monkeypatch.setattr(purge, "sleep", close)
    if during == "the trashing":
        monkeypatch.setattr("activation_escalation.engine.batches.FIRST_SIZE", 1)
        note = purge._note
        monkeypatch.setattr(purge, "_note", lambda *arguments: (note(*arguments), close()))
    result = matrix.attempt()
    assert (
        result.counts
        == {"the mails": {"reminded": 1}, "the trashing": {"trashed": 1}, "the wait": {"trashed": 2}}[during]
    )
    assert "Nobody can activate" in result.error


@pytest.fixture
def with_resets(site):
    site.sql((recorded.FOLDER / "password_reset.sql").read_text())
    return site


def test_a_user_that_a_reset_keeps_alive_when_the_trash_is_emptied_is_reported(with_resets):
    site, user = with_resets, asset("a_purge")
    site.set(keep_in_trash="7 days")
    site.run()
    site.sql("SELECT sample.link(%s, %s, 1, 'a reset key')", RESETS, user)
    unlink(site, TRASH, user, 2)
    site.run()
    site.wait(days=8)
    site.run()
    assert (site.events("a_purge"), groups(site, user), site.faults()) == (["trashed"], [RESETS], [])
    assert "1 because Matrix's trash was emptied" in site.needs()[0].what
    with site.site() as opened:
        assert opened.store.finder.activated(opened.manager(MANAGER), [user]) == set()
        with pytest.raises(EscalationError, match="by hand"):
            restore(opened, MANAGER, user)


@pytest.mark.parametrize("link_comes", ["before the trashing", "after the trashing"])
def test_a_reset_that_is_asked_for_as_we_trash_leaves_the_tree_sound(with_resets, monkeypatch, link_comes):
    site, user = with_resets, asset("a_selected_purge")
    site.set(grace="off")

    def reset():
        (link,) = site.column("SELECT sample.insert_link(%s, %s, 1, 'a reset key', '7')", RESETS, user)
        (place,) = site.column("SELECT sample.child(treeid, first) FROM sample.make_room(%s, 1)", RESETS)
        yield "inserted the link"
        site.sql("INSERT INTO sq_ast_lnk_tree VALUES (%s, %s, 0)", place, link)

    writes = reset()
    if link_comes == "before the trashing":
        next(writes)
    else:
        monkeypatch.setattr(purge, "sleep", lambda _: next(writes, None))
    site.run()
    list(writes)
    site.wait(hours=1)
    site.run()
    assert ("a_selected_purge" in site.names(), site.faults()) == (False, [])


def test_a_link_that_matrixs_job_puts_in_the_place_of_ours_is_removed_once_the_user_has_gone(site, monkeypatch):
    user = asset("a_purge")

    def relink(_seconds):
        unlink(site, TRASH, user, 2)
        site.sql("SELECT sample.link(%s, %s, 2, '')", TRASH, user)

    with monkeypatch.context() as patch:
        patch.setattr(purge, "sleep", relink)
        site.run()
    job = matrixs_own_job(site, user)
    site.sql("UPDATE sq_ast_lnk SET minorid = 'unread' WHERE minorid = %s", user)
    next(job)
    site.sql("UPDATE sq_ast_lnk SET minorid = %s WHERE minorid = 'unread'", user)
    list(job)
    for table in (
        "sq_ast",
        "sq_sch_idx",
        *(f"sq_ast_{each}" for each in ("attr_val", "attr_uniq_val", "path", "perm")),
    ):
        site.sql(f"DELETE FROM {table} WHERE assetid = %s", user)
    assert (site.events("a_purge")[-1], site.faults() == []) == ("left_trash", False)
    site.run()
    assert site.faults() == []


@pytest.mark.parametrize("parent", [RESETS, MEMBERS])
def test_a_link_that_was_waiting_behind_our_deletion_is_removed_by_the_next_run(with_resets, parent):
    site, user = with_resets, asset("a_purge")
    site.run()
    for missing in (user, "424242"):
        site.sql("SELECT sample.link(%s, %s, 1, 'a key')", parent, missing)
    for stop_or_resume, left in ((stopping.stop, [user, "424242"]), (stopping.resume, ["424242"])):
        with site.site() as opened:
            stop_or_resume(opened)
        site.run(dry_run=True)
        site.run()
        assert sorted({asset_id for _, asset_id in site.faults()}) == left  # We never trashed the other one.


@pytest.mark.parametrize("state", ["pending", "trashed"])
@pytest.mark.parametrize(("by", "stays"), [(PUBLIC, True), (ROOT, False)], ids=["the visitor", "cron"])
def test_a_password_reset_that_was_completed_between_two_runs_is_a_sign_of_interest(site, state, by, stays):
    site.set(keep_in_trash="1 hour")
    if state == "trashed":
        site.run()
        site.wait(hours=2)
    stamp = "UPDATE sq_ast SET updated = sample.clock(), updated_userid = %s WHERE assetid = %s"
    site.sql(stamp, by, asset("a_purge"))
    site.run()
    assert (site.story("a_purge")["state"] == "pending") is stays
