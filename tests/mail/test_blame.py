"""Whose fault a refusal is, over whole runs."""

import pytest

from support.smtp import refusing

THIRTY = [f"user{number:02}" for number in range(30)]
UNKNOWN = "550 5.1.1 Recipient address rejected: User unknown in local recipient table"


def dead(app):
    return app.column("SELECT username FROM activation_escalation.ledger WHERE event = 'dead_address'")


def test_a_relay_that_is_denied_with_4xx_is_red_at_once(matrix):
    matrix.sign_up(*THIRTY, days=4)
    matrix.sink.on_rcpt = lambda _: "454 4.7.1 Relay access denied"
    assert "Relay access denied" in matrix.attempt().error
    assert len(matrix.sink.attempts) == 1
    matrix.wait(days=11)
    assert matrix.attempt().errors
    assert matrix.names() == THIRTY


@pytest.mark.parametrize("reply", [UNKNOWN, "450 4.1.2 Recipient address rejected: Domain not found", "451 Later"])
def test_a_server_that_accepts_nobody_is_to_blame_in_every_run(matrix, reply):
    matrix.set(min_notice="7 days")
    matrix.sign_up(*THIRTY, days=4)
    matrix.sink.on_rcpt = lambda _: reply
    for _ in range(3):
        assert "turned down 30 new addresses and accepted none" in matrix.attempt().error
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
def test_a_few_refusals_by_a_server_that_takes_nothing_warn_nobody_and_get_one_more_try(matrix, is_mended, log):
    matrix.set(min_notice="7 days")
    matrix.sign_up("ann", days=4)
    matrix.sink.on_rcpt = refusing({"ann": UNKNOWN})
    assert matrix.run() == {"dead_address": 1}
    matrix.wait(days=30)
    assert matrix.run() == {}
    assert "the mail server has not yet shown that it accepts other mail" in log.text
    matrix.sign_up_unseen("bob", days=4)
    matrix.sink.on_rcpt = None if is_mended else matrix.sink.on_rcpt
    for _ in range(2):
        matrix.run()
    assert matrix.sink.attempts == ["ann@example.org", "bob@example.org", "ann@example.org"]
    assert matrix.names() == (["ann", "bob"] if is_mended else ["bob"])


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
    "reply", ["450 4.1.2 Domain not found", "550 Requested action not taken: mailbox unavailable", "451 Later"]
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
    assert matrix.events("ann") == ["deferred", "deferred", "dead_address"]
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
    assert matrix.attempt().error == "Sending has stopped, because the mail server says 554 5.7.1 Refused."
    assert len(matrix.sink.bodies) == 10
