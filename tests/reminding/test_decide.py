"""The rules of reminding, one case to a line. The run is on day 4, unless a case says otherwise."""

import pytest

from activation_escalation.reminding.decide import Facts, decide
from activation_escalation.schedule.decisions import CallDead, Hold, Send, SetFlag, Spare, Wait
from activation_escalation.schedule.reasons import Why
from support.timelines import ann, day

TWO_REMINDERS = {"resend_after": ["3 days", "7 days"]}
OWED_A_FLAG = ann(history={"flag_owed": True}, reminded_on=[3])
CASES = {
    "due": (ann(), {}, Send, None),
    "activated": (None, {}, Wait, Why.NOT_PENDING),
    "too young": (ann(), {"as_of": day(3)}, Wait, Why.NOT_DUE),
    "reminded already": (ann(reminded_on=[3]), {}, Wait, Why.NOT_DUE),
    "reminders are off": (ann({"resend_after": "off"}), {}, Wait, Why.NOT_DUE),
    "staff": (ann(held="it is staff"), {}, Hold, Why.SITE_HOLDS_IT),
    "kept": (ann(history={"keeps": {"7": "asked"}}), {}, Hold, Why.KEPT),
    "in the trash": (ann(history={"trashed_at": day(2)}), {"is_by_hand": True}, Wait, Why.IN_TRASH),
    "at night": (ann({"send_between": "09:00-17:00"}), {}, Wait, Why.HOURS),
    "at night, by hand": (ann({"send_between": "09:00-17:00"}), {"is_by_hand": True}, Send, None),
    "nobody can activate": (ann(), {"why_nobody_can_activate": "the form is off"}, Wait, Why.CLOSED),
    "in a wave": (ann(), {"is_in_wave": True}, Wait, Why.WAVE),
    "the run has sent enough": (ann(), {"mails_left": 0}, Wait, Why.MAX_REMINDERS),
    "the facts are about another address": (ann(), {"address": "old@example.org"}, Wait, Why.JUST_CHANGED),
    "a dead link": (ann(dead_link="it has no key"), {}, Wait, Why.NOT_DUE),
    "a dead link, by hand": (ann(dead_link="it has no key"), {"is_by_hand": True}, Wait, Why.DEAD_LINK),
    "the site forbids mail": (ann(unmailable="it has bounced"), {"is_by_hand": True}, Spare, Why.UNMAILABLE),
    "a member's address": (ann(), {"is_members_address": True}, Spare, Why.MEMBERS_ADDRESS),
    "a member's address, but we cut its click short": (
        ann(history={"was_trashed_during_a_click": True}),
        {"is_members_address": True},
        Send,
        None,
    ),
    "two mails to its inbox": (ann(), {"accepted_mails": 2, "possible_mails": 2}, Send, None),
    "three mails to its inbox": (ann(), {"accepted_mails": 3, "possible_mails": 3}, Spare, Why.INBOX_FULL),
    "the third may have gone": (ann(), {"accepted_mails": 2, "possible_mails": 3}, Wait, Why.INBOX_MAY_BE_FULL),
    "no address": (ann(email="ann at home"), {}, CallDead, Why.INVALID_ADDRESS),
    "no address, in a wave": (ann(email="ann at home"), {"is_in_wave": True}, Wait, Why.WAVE),
    "locked by the site": (ann(), {"is_locked_by_site": True}, Wait, Why.LOCKED_BY_SITE),
    "mailed, but not flagged": (OWED_A_FLAG, {}, SetFlag, None),
    "a flag does not wait for a wave": (OWED_A_FLAG, {"is_in_wave": True}, SetFlag, None),
}


@pytest.mark.parametrize(("timeline", "facts", "kind", "why"), CASES.values(), ids=list(CASES))
def test_what_becomes_of_a_reminder(timeline, facts, kind, why):
    decision = decide(timeline, Facts(day(4), day(4))._replace(**facts))
    assert (type(decision), why and decision.reason.kind) == (kind, why)


@pytest.mark.parametrize(
    ("reminded_on", "today", "is_by_hand", "number"),
    [([], 4, False, 1), ([], 8, False, 2), ([3], 8, False, 2), ([], 1, True, 1), ([3], 5, True, 1)],
)
def test_which_reminder_goes(reminded_on, today, is_by_hand, number):
    facts = Facts(day(today), day(today), is_by_hand=is_by_hand)
    assert decide(ann(TWO_REMINDERS, reminded_on=reminded_on), facts) == Send(number)
