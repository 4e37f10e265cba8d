"""`make postfix`: whose fault a refusal is, and pipelining, on a real Postfix."""

import pytest

from activation_escalation.demo.processes import wait_for
from support.postfix import postfix

THIRTY = [f"user{number:02}" for number in range(30)]


@pytest.fixture
def server(matrix):
    with postfix() as server:
        matrix.connections["smtp_default"] = server.connection
        matrix.sign_up(*THIRTY, days=4)
        yield server


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"mynetworks": "192.0.2.0/24"}, "454 4.7.1 <[address]>: Relay access denied"),
        ({"mydestination": "example.org"}, "turned down 30 different addresses"),
    ],
)
def test_a_server_that_will_not_relay_costs_nobody_the_account(matrix, server, fault, message):
    matrix.set(min_notice="7 days" if "mydestination" in fault else None)
    with server.running(**fault):
        for _ in range(2):
            assert message in matrix.attempt().error
            matrix.wait(days=11)
    assert matrix.names() == THIRTY
    with server.running():
        assert matrix.run() == {"reminded": 30}
        wait_for(lambda: server.delivered() == THIRTY, "Postfix's log", 20)


def test_six_denied_recipients_leave_24_mails_in_one_run(matrix, server):
    denied = ", ".join(f"{name}@example.org=REJECT" for name in THIRTY[::5])
    with server.running(smtpd_recipient_restrictions=f"check_recipient_access inline:{{ {denied} }}"):
        assert matrix.run() == {"reminded": 24, "deferred": 6}
        wait_for(lambda: server.delivered() == sorted({*THIRTY} - {*THIRTY[::5]}), "Postfix's log", 20)


def test_postfix_accepts_our_pipelining_and_a_421_in_mid_group_blames_nobody_else(matrix, server):
    replies = "{ user10@example.org = 421 4.3.2 Bye }, { user20@example.org = 550 5.1.1 No such user }"
    strict = {"smtpd_data_restrictions": "reject_unauth_pipelining", "smtpd_forbid_unauth_pipelining": "yes"}
    with server.running(smtpd_recipient_restrictions=f"check_recipient_access inline:{{ {replies} }}", **strict):
        assert matrix.run() == {"reminded": 28, "deferred": 1, "dead_address": 1}
        wait_for(lambda: server.delivered() == sorted({*THIRTY} - {"user10", "user20"}), "Postfix's log", 20)
    assert (matrix.events("user10"), matrix.events("user20")) == (["deferred"], ["dead_address"])


def test_a_postfix_that_hangs_up_after_a_few_errors_gets_each_mail_once(matrix, server):
    denied = ", ".join(f"{name}@example.org=REJECT" for name in THIRTY[::3])
    restrictions = f"check_recipient_access inline:{{ {denied} }}"
    with server.running(smtpd_recipient_restrictions=restrictions, smtpd_hard_error_limit=3):
        assert matrix.run() == {"reminded": 20, "deferred": 10}
        wait_for(lambda: server.delivered() == sorted({*THIRTY} - {*THIRTY[::3]}), "Postfix's log", 20)


def test_a_recipient_that_postfix_is_slow_to_judge_repeats_nobody_elses_mail(matrix, server):
    matrix.connections["smtp_default"]["extra"]["timeout"] = 2
    slow = "check_recipient_access inline:{ { user10@example.org = sleep 4 } }"
    with server.running(smtpd_recipient_restrictions=slow):
        assert [matrix.run()["reminded"] for _ in range(3)] == [29, 0, 0]
        wait_for(lambda: len(server.delivered()) >= 29, "Postfix's log", 20)
    assert server.delivered() == sorted({*THIRTY} - {"user10"})


def test_a_small_site_that_postfix_denies_is_red_by_the_tenth_and_loses_nobody(matrix):
    with postfix() as server, server.running(smtpd_recipient_restrictions="permit_sasl_authenticated, reject"):
        matrix.connections["smtp_default"], red_at = server.connection, []
        for day in range(20):
            matrix.sign_up(f"early{day}", f"late{day}")
            matrix.wait(days=1, minutes=1)
            result = matrix.attempt()
            red_at += [result.counts["deferred"]] if result.errors else []
    assert (red_at, len(matrix.names())) == (list(range(10, 37, 2)), 40)
