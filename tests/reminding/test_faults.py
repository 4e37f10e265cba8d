import threading

import pytest

from activation_escalation.demo.processes import free_port, wait_for
from activation_escalation.errors import Unreachable
from support.smtp import DROP, refusing


@pytest.fixture
def three(matrix):
    for days, name in ((4, "ann"), (5, "bob"), (6, "cat"), (20, "bot")):
        matrix.sign_up(name, days=days)
    return matrix


def flagged(matrix):
    query = "SELECT username FROM sample.accounts JOIN sq_ast_lnk ON minorid = id WHERE link_type = 8 ORDER BY 1"
    return matrix.column(query)


def once(name, reply):
    replies = {name: reply}
    return lambda address: replies.pop(address.partition("@")[0], None)


@pytest.mark.parametrize("stage", ["on_rcpt", "on_data"])
@pytest.mark.parametrize("reply", ["421 4.7.0 Too many messages", DROP])
def test_a_closed_connection_is_reopened(three, stage, reply):
    setattr(three.sink, stage, once("bob", reply))
    three.run()
    if (stage, reply) == ("on_data", DROP):  # It may have gone, so only the next run tries again.
        assert three.sink.names == flagged(three) == ["ann", "cat"]
        three.run()
    assert three.sink.names == flagged(three) == ["ann", "bob", "cat"]


@pytest.mark.parametrize("stage", ["on_rcpt", "on_data"])
def test_an_account_is_flagged_only_once_its_mail_is_accepted(three, stage):
    setattr(three.sink, stage, once("bob", "451 4.3.0 Try later"))
    assert three.run()["deferred"] == 1
    assert three.sink.names == flagged(three) == ["ann", "cat"]
    three.run()
    assert three.sink.names == flagged(three) == ["ann", "bob", "cat"]


@pytest.mark.parametrize("reply", ["550 5.1.1 <bob@example.org> unknown", "550 No such user here"])
def test_a_dead_address_is_not_tried_again_and_is_purged_in_time(three, reply, log):
    three.sink.on_rcpt = refusing({"bob": reply})
    three.run()
    three.run()
    assert (three.sink.attempts.count("bob@example.org"), flagged(three)) == (1, ["ann", "cat"])
    assert "@" not in log.text + str(three.dump(["activation_escalation"]))
    three.wait(days=11)
    three.run()
    assert three.events("bob") == ["dead_address", "trashed", "deleted"]


def test_a_mended_address_is_tried(three):
    three.sink.on_rcpt = refusing({"bob": "550 5.1.1 Unknown"})
    three.run()
    three.set_email("bob", "robert@example.org")
    three.run()
    assert "robert" in three.sink.names


@pytest.mark.parametrize("stage", ["on_rcpt", "on_data"])
@pytest.mark.parametrize(
    "reply", ["550 5.4.5 Daily quota", "454 4.7.1 Relay access denied", "530 Log in", "550 Relaying denied"]
)
def test_a_quota_or_policy_error_stops_the_mail_but_not_the_purge(three, stage, reply):
    setattr(three.sink, stage, refusing({"bob": reply, "cat": reply}))
    assert f"Sending has stopped, because the mail server says {reply}." == three.attempt().error
    assert (len(three.sink.bodies if stage == "on_data" else three.sink.attempts), flagged(three), three.names()) == (
        2,
        ["ann"],
        ["ann", "bob", "cat"],
    )
    setattr(three.sink, stage, None)
    three.run()
    assert three.sink.names == ["ann", "bob", "cat"]


@pytest.mark.parametrize("reply", ["452 4.2.2 Full", "554 5.7.1 Not this one", "552 5.6.0 Odd content"])
def test_an_account_that_is_never_accepted_starves_nobody(three, reply):
    three.set(max_reminders=1)
    three.sink.on_rcpt = refusing({"ann": reply})
    for _ in range(3):
        three.attempt()
    assert three.sink.names == ["bob", "cat"]


@pytest.mark.parametrize("connections", [1, 4])
def test_max_reminders_holds_for_the_run_even_across_a_retry(three, connections, log):
    three.settings["smtp_connections"] = connections
    three.set(max_reminders=2)
    assert three.run(run_id="first")["reminded"] == 2
    assert "max_reminders = 2 is reached" in log.text
    assert three.run(run_id="first", is_retry=True)["reminded"] == 0
    assert three.run(run_id="next")["reminded"] == 1


def test_an_unreachable_server_is_one_sentence_and_worth_a_retry(three):
    three.connections["smtp_default"]["port"] = free_port()
    result = three.attempt()
    assert isinstance(result.errors[0], Unreachable)
    assert result.error.endswith("(Connection 'smtp_default') cannot be reached: [Errno 111] Connection refused.")
    assert (flagged(three), three.names()) == ([], ["ann", "bob", "cat"])


def test_a_server_that_goes_silent_times_out(three, log):
    three.connections["smtp_default"]["extra"]["timeout"] = 2
    wake = threading.Event()
    three.sink.on_data = lambda address: address.startswith("bob") and wake.wait(60) and DROP
    try:
        three.run()
    finally:
        wake.set()
    assert flagged(three) == ["ann", "cat"]
    assert "(bob): may have been mailed: no reply in time" in log.text


def test_several_connections_send_side_by_side(three):
    three.settings["smtp_connections"] = 3
    all_in_flight = threading.Barrier(3, timeout=60)
    three.sink.on_data = lambda _: all_in_flight.wait() and None
    three.run()
    assert (three.sink.names, len(three.sink.peers), three.faults()) == (["ann", "bob", "cat"], 3, [])


def test_a_server_that_allows_fewer_connections_still_gets_every_mail(three, log):
    three.settings["smtp_connections"] = 3
    three.sink.most_connections = 1
    three.sink.on_data = lambda _: wait_for(lambda: "one connection fewer" in log.text, "a refusal") and None
    three.run()
    assert (three.sink.names, len(three.sink.peers)) == (["ann", "bob", "cat"], 1)


def test_the_rate_is_booked_in_the_database_for_all_workers(three):
    three.settings |= {"send_rate": "5 per second", "smtp_connections": 3}
    (began,) = three.column("SELECT clock_timestamp()")
    three.run()
    last = "SELECT max(at) FROM activation_escalation.ledger WHERE event = 'reminded'"
    assert (three.column(last)[0] - began).total_seconds() >= 0.4


@pytest.mark.parametrize(
    ("stored", "mailed"),
    [
        (" \u00a0Ann.B@Example.ORG\n", "Ann.B@example.org"),
        ("o'brien+x@example.museum", "o'brien+x@example.museum"),
        ("ann@faß.de", "ann@xn--fa-hia.de"),
        ("zoë@example.org", "zoë@example.org"),
        *((bad, None) for bad in ("", "ann", "ann@example", "a@example.org;b@example.org", "Ann <a@example.org>")),
        *((bad, None) for bad in ("a@example.org\r\nRCPT TO:<b>", "a b@example.org", "a,b@example.org", "a@-x.org")),
    ],
)
def test_addresses_are_cleaned_but_never_guessed_at(matrix, stored, mailed):
    matrix.sign_up("ann", days=4)
    matrix.set_email("ann", stored)
    assert matrix.run() == {"reminded" if mailed else "dead_address": 1}
    assert matrix.sink.attempts == ([mailed] if mailed else [])


def test_a_reminder_has_the_headers_that_servers_ask_for(three):
    three.run()
    headers = [mail.message for mail in three.sink.received]
    assert len({message["Message-ID"] for message in headers}) == 3
    assert all(message["Date"].datetime and message["Auto-Submitted"] == "auto-generated" for message in headers)
