"""Replies that arrive in groups must each be put to the right account."""

import itertools
import smtplib
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.smtp import DROP

NAMES = list("abcdef")
DEAD = "550 5.1.1 No such user"
FAULTS = [
    *((stage, reply) for stage in ("on_rcpt", "on_data", "after_data") for reply in (DROP, "421 4.4.2 Bye")),
    ("on_rcpt", DEAD),
    ("on_rcpt", "450 4.2.0 Greylisted"),
    ("on_data", "452 4.2.2 Mailbox full"),
]


@pytest.mark.parametrize(("offered", "writes_for_each"), [(True, 2), (False, 4)])
def test_a_mail_takes_two_round_trips_where_the_server_allows_it(matrix, monkeypatch, offered, writes_for_each):
    writes, send = [], smtplib.SMTP.send
    monkeypatch.setattr(smtplib.SMTP, "send", lambda client, data: writes.append(data) or send(client, data))
    matrix.sink.offers_pipelining = offered
    matrix.set(template={"subject": "x", "text": "{{ activation_url }}\n.\n..\n.end"})
    matrix.sign_up(*NAMES, days=4)
    matrix.run()
    assert len(writes) == len(["EHLO", "QUIT"]) + writes_for_each * len(NAMES)
    assert not any(b"RCPT" in data for data in writes if isinstance(data, bytes) and b"Subject" in data)
    assert [mail.body().splitlines()[1:] for mail in matrix.sink.received] == [[".", "..", ".end"]] * len(NAMES)


@pytest.mark.parametrize("offered", [True, False])
def test_no_fault_flags_blames_or_mails_the_wrong_account(matrix, offered):
    sink = matrix.sink
    sink.offers_pipelining = offered
    ids = dict(zip(NAMES, matrix.sign_up(*NAMES, days=4), strict=True))
    matrix.run()

    def hook(stage, faults):
        def answer(address):
            name = address.partition("@")[0]
            if faults.get(name, [""])[0] == stage:
                return (faults.pop(name) if faults[name][1] in (DROP, "421 4.4.2 Bye") else faults[name])[1]
            return None

        return answer

    @settings(max_examples=20)
    @given(st.dictionaries(st.sampled_from(NAMES), st.sampled_from(FAULTS), min_size=1, max_size=4))
    def check(faults):
        matrix.sql("DELETE FROM activation_escalation.ledger; DELETE FROM sq_ast_lnk WHERE link_type = 8")
        sink.received.clear()
        still_to_come = dict(faults)
        for stage in ("on_rcpt", "on_data", "after_data"):
            setattr(sink, stage, hook(stage, still_to_come))
        matrix.sql("UPDATE activation_escalation.plans SET mark = NULL")
        for _ in range(2):  # A mail that may have gone is tried again only by the next run.
            matrix.attempt()
        mails, flagged = Counter(sink.names), matrix.column("SELECT minorid FROM sq_ast_lnk WHERE link_type = 8")
        for name in NAMES:
            stage, reply = faults.get(name, ("", ""))
            expected = "dead_address" if reply == DEAD else "deferred" if reply.startswith("45") else "reminded"
            assert (matrix.events(name)[-1], ids[name] in flagged) == (expected, expected == "reminded")
            assert mails[name] == (expected == "reminded") + (stage == "after_data")
        assert all(mail.link == matrix.first_link(mail.recipients[0][0]) for mail in sink.received)

    check()


@pytest.mark.parametrize("reply", [DROP, "421 4.4.2 Bye"])
def test_a_server_that_hangs_up_at_the_next_mail_from_has_still_taken_the_last(matrix, reply):
    numbers = itertools.count(1)
    matrix.sink.on_mail = lambda _: None if next(numbers) % 3 else reply
    matrix.sign_up(*NAMES, days=4)
    assert (matrix.run(), matrix.sink.names) == ({"reminded": 6}, NAMES)


def test_one_that_activates_during_the_mail_before_its_own_is_never_named(matrix):
    matrix.sign_up("ann", "bob", "cat", days=4)
    matrix.sink.on_data = lambda _: matrix.activate_by_hand("bob")
    assert matrix.run() == {"reminded": 2, "left": 1}
    assert sorted(matrix.sink.attempts) == ["ann@example.org", "cat@example.org"]


def test_an_idle_connection_that_the_server_has_closed_is_reopened(matrix):
    def say_goodbye_when_idle(_address):
        for server in matrix.sink.servers[-1:]:
            server.loop.call_soon_threadsafe(server.loop.call_later, 0.05, close, server)

    def close(server):
        if server.transport:
            server.transport.write(b"451 4.4.2 Timeout waiting for data from client.\r\n")
            server.transport.close()

    matrix.settings["send_rate"] = "2 per second"
    matrix.sink.after_data = say_goodbye_when_idle
    matrix.sign_up("ann", "bob", "cat", days=4)
    assert (matrix.run(), matrix.sink.names) == ({"reminded": 3}, ["ann", "bob", "cat"])


def test_a_connection_that_is_refused_at_mail_from_is_still_an_error(matrix):
    matrix.sign_up("ann", "bob", days=4)
    matrix.sink.on_mail = lambda _: "451 4.4.2 Go away" if matrix.sink.received else None
    assert "Sending has stopped" in matrix.attempt().error
