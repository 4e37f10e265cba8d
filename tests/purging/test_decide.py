"""The rules of the purge, one case to a line. The run is on day 15."""

from dataclasses import replace

import pytest

from activation_escalation.model import Circumstances, Memory
from activation_escalation.purging.decide import Facts, Permit, RunFacts, decide_pending, decide_trashed
from activation_escalation.schedule.decisions import (
    AwaitOperator,
    Delete,
    DeletedBySomeoneElse,
    DeletedOnRequest,
    Hold,
    HoldInTrash,
    Restore,
    Stay,
    TakenOut,
    Trash,
    Wait,
)
from activation_escalation.schedule.reasons import Ground, Why
from support.timelines import ann, day

TODAY = day(15)
OPEN = RunFacts(TODAY, Permit(TODAY, 10))
HALTED, CLOSED = OPEN._replace(permit=None), OPEN._replace(why_nobody_can_activate="the form is off")
REMINDED = ann(reminded_on=[3])


def remembered(first_seen=0, **days):
    return {"memory": Memory(day(first_seen), **{name: day(number) for name, number in days.items()})}


def trashed(policy=None, history=None, **account):
    return ann(policy, history, **{"reminded_on": [3]} | account).after_trashing(Ground.REMINDED, day(14.5))


GROUNDS = {
    Ground.REMINDED: REMINDED,
    Ground.UNREACHABLE: ann(dead_link="it has no key"),
    Ground.NO_REMINDER: ann({"resend_after": "off"}),
    Ground.BACKLOG: replace(ann(history=remembered(first_seen=15)), circumstances=Circumstances(read_at=TODAY)),
    Ground.WAIVED: ann(history={"waived_at": day(4)}),
    Ground.AGE: ann({"grace": "off"}),
}
PENDING = {
    "activated": (None, {}, Wait, Why.NOT_PENDING),
    "never reminded": (ann(), {}, Wait, Why.NOT_DUE),
    "reminded yesterday": (ann(reminded_on=[14]), {}, Wait, Why.NOT_DUE),
    "the second reminder is missing": (
        ann({"resend_after": ["3 days", "7 days"]}, reminded_on=[3]),
        {},
        Wait,
        Why.NOT_DUE,
    ),
    "asked for a new link": (ann(reminded_on=[3], asked_at=day(14)), {}, Wait, Why.NOT_DUE),
    "was promised a later date": (ann(history={"promised_until": day(16)}, reminded_on=[3]), {}, Wait, Why.NOT_DUE),
    "min_notice": (ann({"min_notice": "13 days"}, reminded_on=[3]), {}, Wait, Why.NOT_DUE),
    "the purge is off": (ann({"purge_after": "off"}, reminded_on=[3]), {}, Wait, Why.NOT_DUE),
    "a backfill of an earlier day": (REMINDED, {"run_facts": OPEN._replace(as_of=day(13))}, Wait, Why.NOT_DUE),
    "staff": (ann(reminded_on=[3], held="it is staff"), {}, Hold, Why.SITE_HOLDS_IT),
    "kept": (ann(history={"keeps": {"7": "asked"}}, reminded_on=[3]), {}, Hold, Why.KEPT),
    "a former member": (ann(history=remembered(turned_up_at=0.5), reminded_on=[4]), {}, Hold, Why.FORMER_MEMBER),
    "taken out of the trash": (
        ann(history={"taken_out_of_trash_at": day(1)}, reminded_on=[3]),
        {},
        Hold,
        Why.TAKEN_OUT,
    ),
    "too many are due": (REMINDED, {"run_facts": HALTED}, AwaitOperator, Why.HALTED),
    "nobody can activate": (REMINDED, {"run_facts": CLOSED}, AwaitOperator, Why.CLOSED),
    "locked by the site": (REMINDED, {"is_locked_by_site": True}, Wait, Why.LOCKED_BY_SITE),
    "the last that the limit allows": (REMINDED, {"already_trashed": 9}, Trash, None),
    "one more than the limit allows": (REMINDED, {"already_trashed": 10}, Wait, Why.NOT_COUNTED),
    "fell due after the confirmation": (
        REMINDED,
        {"run_facts": RunFacts(TODAY, Permit(day(13), 10))},
        Wait,
        Why.NOT_COUNTED,
    ),
}
WEEK = {"keep_in_trash": "7 days"}
TRASHED = {
    "its time is up": (trashed(), {}, Delete, None),
    "its time is not up": (trashed(WEEK), {}, Stay, None),
    "the purge is off": (trashed({"purge_after": "off"}), {}, Stay, None),
    "too many are due": (trashed(), {"run_facts": HALTED}, Stay, Why.HALTED),
    "nobody can activate": (trashed(), {"run_facts": CLOSED}, Stay, Why.CLOSED),
    "made staff": (trashed(held="it is staff"), {}, HoldInTrash, Why.SITE_HOLDS_IT),
    "kept": (trashed(history={"keeps": {"7": "asked"}}), {}, HoldInTrash, Why.KEPT),
    "shares its address": (trashed(), {"is_address_ambiguous": True}, HoldInTrash, Why.SHARED_ADDRESS),
    "clicked": (trashed(WEEK, was_clicked=True), {}, Restore, Why.CLICKED),
    "clicked, in a halted purge": (trashed(was_clicked=True), {"run_facts": HALTED}, Restore, Why.CLICKED),
    "asked for a new link": (trashed(asked_at=day(14.7)), {}, Restore, Why.INTEREST),
    "the period is longer now": (trashed({"purge_after": "30 days"}), {}, Restore, Why.WOULD_NOT_BE_PURGED),
    "locked, and to be deleted": (trashed(), {"is_locked_by_site": True}, Wait, Why.LOCKED_BY_SITE),
    "locked, and to be restored": (trashed(was_clicked=True), {"is_locked_by_site": True}, Wait, Why.LOCKED_BY_SITE),
    "restored meanwhile": (REMINDED, {"trashed_at": None}, Wait, Why.NOT_IN_TRASH),
    "activated": (None, {}, TakenOut, None),
    "gone": (None, {"is_erased": True}, DeletedBySomeoneElse, None),
    "gone, as we asked": (None, {"is_erased": True, "was_requested": True}, DeletedOnRequest, None),
}


def summary(decision):
    reason = getattr(decision, "reason", None)
    return type(decision), reason and reason.kind


@pytest.mark.parametrize(("ground", "timeline"), GROUNDS.items(), ids=list(GROUNDS))
def test_each_ground(ground, timeline):
    assert decide_pending(timeline, Facts(OPEN, TODAY)) == Trash(ground, None)


@pytest.mark.parametrize(("timeline", "facts", "kind", "why"), PENDING.values(), ids=list(PENDING))
def test_what_becomes_of_a_pending_account(timeline, facts, kind, why):
    assert summary(decide_pending(timeline, Facts(OPEN, TODAY)._replace(**facts))) == (kind, why)


@pytest.mark.parametrize(("timeline", "facts", "kind", "why"), TRASHED.values(), ids=list(TRASHED))
def test_what_becomes_of_an_account_in_the_trash(timeline, facts, kind, why):
    assert summary(decide_trashed(timeline, Facts(OPEN, TODAY, trashed_at=day(14.5))._replace(**facts))) == (kind, why)


@pytest.mark.parametrize(("today", "why"), [(15, Why.TIME_TO_ACTIVATE), (18, None)])
def test_an_account_is_said_to_wait_only_while_it_does(today, why):
    timeline, now = ann({"grace": "3 days"}, reminded_on=[14]), day(today)
    reason, decision = timeline.reason_to_wait(now), decide_pending(timeline, Facts(RunFacts(now, Permit(now, 1)), now))
    assert (reason and reason.kind, isinstance(decision, Trash)) == (why, not why)
