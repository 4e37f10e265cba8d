"""The rule of an action that runs after five days, one case to a line."""

import pytest

from activation_escalation.actions.decide import decide
from activation_escalation.schedule.decisions import LOCKED_BY_SITE, NOT_PENDING, Hold, Perform, Wait
from activation_escalation.schedule.reasons import Reason, Why
from support.timelines import ann, day

POLICY = {"actions": {"crm": "5 days"}}
NOT_DUE = Wait(Reason(Why.NOT_DUE, "crm"))
CASES = {
    "due": (ann(POLICY), 6, Perform("crm")),
    "too young": (ann(POLICY), 4, NOT_DUE),
    "done": (ann(POLICY, {"actions": {"crm"}}), 6, NOT_DUE),
    "activated": (None, 6, NOT_PENDING),
    "staff": (ann(POLICY, held="it is staff"), 6, Hold(Reason(Why.SITE_HOLDS_IT, "it is staff"))),
    "overtaken by the purge": (ann(POLICY, reminded_on=[3]), 15, NOT_DUE),
    "the purge waits for it": (ann(POLICY | {"purge_waits_for": ["crm"]}, reminded_on=[3]), 15, Perform("crm")),
}


@pytest.mark.parametrize(("timeline", "today", "decision"), CASES.values(), ids=list(CASES))
def test_what_becomes_of_an_action(timeline, today, decision):
    assert decide(timeline, "crm", day(today), day(today)) == decision


def test_an_account_that_the_site_has_locked_waits():
    assert decide(ann(POLICY), "crm", day(6), day(6), is_locked_by_site=True) == LOCKED_BY_SITE
