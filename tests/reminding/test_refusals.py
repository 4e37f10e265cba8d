"""Whose fault a refusal is, over whole runs."""

import threading

import pytest

from activation_escalation.operations import by_hand
from support.apps import Sql
from support.smtp import DROP, refusing

THIRTY = [f"user{number:02}" for number in range(30)]
UNKNOWN = "550 5.1.1 Recipient address rejected: User unknown in local recipient table"
DENIED = "554 5.7.1 Recipient address rejected: Access denied"
FULL = "554 5.2.2 Recipient address rejected: Quota exceeded (mailbox for user is full)"


def days_with_other_mail(app, gaps):
    for gap in gaps:
        app.sign_up_unseen(f"other{len(app.sink.received)}", days=3.5)
        app.run()
        app.wait(days=gap)


def dead(app):
    return app.column("SELECT username FROM activation_escalation.ledger WHERE event = 'dead_address'")


def test_a_relay_that_is_denied_with_4xx_is_red_at_once(matrix):
    matrix.sign_up(*THIRTY, days=4)
    matrix.sink.on_rcpt = lambda _: "454 4.7.1 Relay access denied"
    assert "Relay access denied" in matrix.attempt().error
    assert len(matrix.sink.attempts) == 1
    matrix.wait(days=11)
    assert "Relay access denied" in matrix.attempt().error
    assert matrix.names() == THIRTY


@pytest.mark.parametrize("reply", [UNKNOWN, "450 4.1.2 Recipient address rejected: Domain not found", "451 Later"])
def test_a_server_that_accepts_nobody_is_to_blame_in_every_run(matrix, reply):
    matrix.set(min_notice="7 days")
    matrix.sign_up(*THIRTY, days=4)
    matrix.sink.on_rcpt = lambda _: reply
    for _ in range(3):
        assert "turned down 30 different addresses since it last accepted a mail" in matrix.attempt().error
        matrix.wait(days=8)
    assert (dead(matrix), matrix.names()) == ([], THIRTY)
    matrix.sink.on_rcpt = None
    assert matrix.run() == {"reminded": 30}


def test_many_dead_addresses_ahead_of_a_good_one_are_dead(matrix):
    matrix.sign_up(*THIRTY, days=4)
    matrix.sign_up("ann", days=5)
    matrix.sink.on_rcpt = refusing(dict.fromkeys(THIRTY, UNKNOWN))
    assert matrix.run() == {"dead_address": 30, "reminded": 1}


@pytest.mark.parametrize("is_mended", [True, False])
def test_no_such_mailbox_counts_only_once_the_server_has_accepted_other_mail(matrix, is_mended, log):
    matrix.sign_up("ann", days=4)
    matrix.sink.on_rcpt = refusing({"ann": UNKNOWN})
    for _ in range(2):
        assert matrix.run() == {"deferred": 1}
        matrix.wait(days=30)
    assert "it waits, because the last try to send its reminder was turned down" in log.text
    matrix.sign_up_unseen("bob", days=4)
    matrix.sink.on_rcpt = None if is_mended else matrix.sink.on_rcpt
    for _ in range(2):
        matrix.run()
    assert matrix.names() == (["ann", "bob"] if is_mended else ["bob"])


@pytest.mark.parametrize("reply", [DENIED, UNKNOWN])
def test_a_small_site_notices_by_the_tenth_refusal_and_a_mail_by_hand_ends_that(matrix, reply):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    matrix.sink.on_rcpt, red = lambda _: reply, []
    for number in range(12):
        matrix.sign_up(f"user{number}", manager=other if number % 2 else None)
        matrix.wait(days=3.1)
        red.append(bool(matrix.attempt().errors))
    assert (red, len(matrix.names()), dead(matrix)) == ([False] * 9 + [True] * 3, 12, [])
    matrix.sink.on_rcpt = lambda address: None if address.startswith("user0") else "451 Later"
    matrix.by_hand(by_hand.remind, "user0")
    assert matrix.run() == {"deferred": 11}


def test_bots_on_a_quiet_manager_are_dead_once_another_managers_mail_is_accepted(matrix):
    (other,) = matrix.column("SELECT sample.add_manager('Other', 'other', '0', '0')")
    matrix.sign_up("ann", days=4)
    matrix.sign_up(*THIRTY[:10], days=4, manager=other)
    matrix.sink.on_rcpt = refusing(dict.fromkeys(THIRTY, UNKNOWN))
    assert matrix.run() == {"reminded": 1, "dead_address": 10}


def test_a_server_that_takes_three_a_run_gets_them_all_in_time(matrix):
    matrix.set(min_notice="7 days")
    matrix.sign_up(*THIRTY, days=20)
    for run in range(1, 11):
        matrix.sink.on_rcpt = lambda _, most=3 * run: (
            "451 4.7.500 Server busy" if len(matrix.sink.received) >= most else None
        )
        matrix.attempt()
        matrix.wait(days=1)
    assert (matrix.sink.names, dead(matrix)) == (THIRTY, [])


def test_trouble_with_the_senders_own_mailbox_is_ours(matrix):
    matrix.sign_up("ann", days=4)
    matrix.sink.on_data = lambda _: "554 5.2.2 mailbox full; STOREDRV.Submission.Exception:QuotaExceededException"
    for _ in range(4):
        assert "Sending has stopped" in matrix.attempt().error
        matrix.wait(days=5)
    assert matrix.names() == ["ann"]


@pytest.mark.parametrize(
    ("reply", "gaps"),
    [("452 4.2.2 Full", [6, 0]), ("452 4.2.2 Full", [1, 1, 1, 0]), ("451 No more recipients", [2, 2, 2, 2, 0])],
    ids=["two days", "too short a spread", "blames nobody"],
)
def test_less_than_the_whole_proof_makes_no_address_dead(matrix, reply, gaps):
    matrix.sign_up("ann", days=4)
    matrix.sink.on_rcpt = refusing({"ann": reply})
    days_with_other_mail(matrix, gaps)
    assert dead(matrix) == []


@pytest.mark.parametrize("reply", [UNKNOWN, "450 4.1.2 Domain not found"])
def test_a_server_that_breaks_in_the_middle_of_a_run_is_red_and_costs_nobody_the_account(matrix, reply):
    matrix.sign_up(*THIRTY, days=4)
    matrix.sink.on_rcpt = lambda _: reply if matrix.sink.received else None
    for _ in range(4):
        assert "turned down 29 different addresses" in matrix.attempt().error
        matrix.wait(days=5)
    assert (dead(matrix), len(matrix.names())) == ([], 29)


def test_an_outage_and_a_full_mailbox_do_not_add_up(matrix):
    matrix.sign_up("ann", days=4)
    matrix.sink.on_rcpt = lambda _: "450 4.1.2 Domain not found"
    for _ in range(3):
        matrix.run()
        matrix.wait(days=3)
    matrix.sink.on_rcpt = refusing({"ann": "452 4.2.2 Full"})
    days_with_other_mail(matrix, [1])
    matrix.sink.on_rcpt = lambda _: UNKNOWN
    assert (matrix.run(), dead(matrix)) == ({"deferred": 1}, [])


def test_mails_that_may_have_gone_fill_an_inbox_but_spare_nobody(matrix):
    matrix.sign_up(*THIRTY[:5], days=4)
    for name in THIRTY[:5]:
        matrix.set_email(name, f"ann+{name}@example.org")
    matrix.sink.after_data = lambda _: DROP
    counts = [matrix.attempt().counts for _ in range(3)]
    assert (len(matrix.sink.received), counts[-1]) == (3, {"left": 5})


def test_an_address_that_needs_smtputf8_is_never_dead_for_the_servers_lack_of_it(matrix):
    matrix.sign_up("zoe", days=4)
    matrix.set_email("zoe", "zoë@example.org")
    matrix.sink.offers_smtputf8 = False
    days_with_other_mail(matrix, [4] * 5)
    assert (dead(matrix), "zoe" in matrix.names(), matrix.events("zoe")[-1]) == ([], True, "deferred")


def test_a_message_that_is_refused_while_others_go_turns_only_one_run_red(matrix, log):
    matrix.sign_up("ann", "odd", days=4)
    matrix.sink.on_data = refusing({"odd": "554 5.7.1 Refused"})
    assert "1 reminder(s) failed" in matrix.attempt().error
    assert matrix.run() == {"failed": 1}
    assert "failed again, while others succeed" in log.text


def test_a_message_that_is_refused_while_nothing_goes_stays_red(matrix):
    matrix.sign_up("odd", days=4)
    matrix.sink.on_data = lambda _: "554 5.7.1 Refused"
    assert all(matrix.attempt().errors for _ in range(3))


@pytest.mark.parametrize("fault", ["silence", DROP])
def test_a_mail_that_may_have_gone_is_tried_three_times_and_is_no_ground(matrix, fault):
    matrix.connections["smtp_default"]["extra"]["timeout"] = 1
    wake = threading.Event()
    matrix.sink.after_data = lambda _: DROP if fault == DROP else wake.wait(60) and None
    matrix.sign_up("ann", days=4)
    try:
        for tries_left in (3, 2, 1, 0, 0):
            assert bool(matrix.attempt().errors) == bool(tries_left)
            matrix.wait(days=5)
    finally:
        wake.set()
    assert (matrix.sink.names, matrix.names()) == (["ann"] * 3, ["ann"])
    assert "may have gone three times" in matrix.story("ann")["reason"]
    matrix.sink.after_data = None
    matrix.by_hand(by_hand.remind, "ann")
    assert matrix.story("ann")["next"][0]["step"] == "purge"


@pytest.mark.parametrize("quote", ["{link}", "/confirm/{key}", "t=3D{key}="])
def test_a_reply_that_quotes_the_link_puts_no_key_in_the_log(make_app, quote, log):
    app, key = make_app(Sql), "zyx-WVUtsrQPO"
    app.sign_up("ann", days=4)
    app.sql("UPDATE users SET token = %s", key)
    app.sink.on_data = lambda _: "554 5.7.1 Listed: " + quote.format(link=app.first_link("ann"), key=key)
    errors = app.attempt().errors
    assert "Listed: [link]" in log.text
    assert key[3:] not in log.text + str(errors) + str(app.dump(["activation_escalation"]))


def test_recipients_that_are_denied_stop_nobody_else(matrix):
    matrix.sign_up(*THIRTY, days=4)
    matrix.sink.on_rcpt = refusing(dict.fromkeys(THIRTY[4::5], "554 5.7.1 Recipient address rejected: Access denied"))
    assert matrix.run() == {"reminded": 24, "deferred": 6}


def test_addresses_that_were_tried_before_turn_no_quiet_run_red(matrix):
    matrix.sign_up("ann", *THIRTY, days=4)
    matrix.sink.on_rcpt = refusing(dict.fromkeys(THIRTY, "452 4.2.2 Mailbox full"))
    matrix.run()
    assert matrix.run() == {"deferred": 30}


@pytest.mark.parametrize(
    "reply", ["450 4.1.2 Domain not found", "550 Requested action not taken: mailbox unavailable", FULL]
)
def test_an_address_that_is_put_off_for_five_days_while_other_mail_goes_is_dead(matrix, reply):
    matrix.set(min_notice="1 day")
    matrix.sign_up("ann", days=4)
    matrix.sink.on_rcpt = refusing({"ann": reply})
    for day in range(6):
        matrix.sign_up_unseen(f"other{day}", days=3.5)
        matrix.run()
        assert dead(matrix) == (["ann"] if day == 5 else [])
        matrix.wait(days=1)
    assert matrix.events("ann") == ["deferred"] * 3 + ["dead_address"]
    matrix.wait(days=5)
    matrix.run()
    assert "ann" not in matrix.names()


def test_five_days_without_other_mail_prove_nothing(matrix):
    matrix.sign_up("ann", days=4)
    matrix.sink.on_rcpt = lambda _: "450 4.1.2 Domain not found"
    matrix.run()
    matrix.wait(days=6)
    assert matrix.run() == {"deferred": 1}


def test_a_message_that_is_refused_ten_times_in_a_row_stops_the_sending(matrix):
    matrix.sign_up(*THIRTY, days=4)
    matrix.sink.on_data = lambda _: "554 5.7.1 Refused"
    assert matrix.attempt().error.endswith("It says 554 5.7.1 Refused.")
    assert len(matrix.sink.bodies) == 10


def test_a_dry_run_knows_that_mails_that_may_have_gone_fill_an_inbox(matrix, sink):
    matrix.sign_up("ann+1", "ann+2", "ann+3", days=4)
    sink.after_data = lambda _: DROP
    matrix.attempt()
    sink.after_data = None
    assert [matrix.attempt(dry_run=each).counts["reminded"] for each in (True, False)] == [0, 0]
