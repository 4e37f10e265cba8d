"""The ledger's events, and what an account's rows add up to."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime, timedelta
from enum import StrEnum
from typing import Any, Protocol

from activation_escalation.model import Delivery, FailedTry, History, PastReminder
from activation_escalation.schedule.state import latest
from activation_escalation.schedule.timeline import RESEND

WHOLE_SITE = ""
"""This stands in the place of a manager's id, in a row that is about no single manager."""


class Event(StrEnum):
    REMINDED = "reminded"
    SPARED = "spared"
    FLAGGED = "flagged"
    LINK_RENEWED = "link_renewed"
    DEFERRED = "deferred"
    DEAD_ADDRESS = "dead_address"
    WAIVED = "waived"
    TRASHED = "trashed"
    RESTORED = "restored"
    LEFT_TRASH = "left_trash"
    DELETED = "deleted"
    NO_LONGER_PENDING = "no_longer_pending"
    FORMER_MEMBER = "former_member"
    ACTION = "action"
    KEPT = "kept"
    RELEASED = "released"
    PURGE_CONFIRMED = "purge_confirmed"
    SETTINGS_CHANGED = "settings_changed"
    WAVE_SENT = "wave_sent"
    FORMER_MEMBERS_SEEN = "former_members_seen"
    DOUBTED = "doubted"
    DOUBT_ENDED = "doubt_ended"
    SECOND_CHANCE = "second_chance"
    REMIND_EVERYONE = "remind_everyone"
    CONFIRMATION_WITHDRAWN = "confirmation_withdrawn"
    ITEM_SEEN = "item_seen"
    STOPPED = "stopped"
    RESUMED = "resumed"


class EventRow(Protocol):
    """The query `events` returns such rows."""

    account_id: str
    manager_id: str
    event: str
    at: datetime
    detail: Mapping[str, Any] | None


def replay(manager_id: str, rows: Iterable[EventRow]) -> defaultdict[str, History]:
    """Works out each account's history under that manager from the ledger's rows, which come oldest first.

    A keep and a former member's hold follow the account to any manager. Returns the histories by account id.
    """
    histories: defaultdict[str, History] = defaultdict(History)
    for row in rows:
        at = row.at.astimezone(UTC)
        detail = row.detail or {}
        if row.manager_id == manager_id and row.event == Event.DELETED:  # The application may use the id again.
            histories.pop(row.account_id, None)
            continue
        history = histories[row.account_id]
        if row.event == Event.KEPT:
            history.keeps[row.manager_id] = detail["reason"]
        elif row.event == Event.FORMER_MEMBER:
            history.former_member_since[row.manager_id] = at
        elif row.manager_id == manager_id:
            _apply(history, row.event, at, detail)
        else:
            _apply_from_elsewhere(history, row.manager_id, row.event, detail)
    return histories


def _apply_from_elsewhere(history: History, manager_id: str, event: str, detail: Mapping[str, Any]) -> None:
    """Applies a row that another manager wrote about the same id, as when the account has moved between forms.

    The id may be somebody else's there, so such a row never counts as a reminder here. It can end only a hold that was
    made under that manager, and a date that its mail named is kept.
    """
    if event in (Event.RELEASED, Event.DELETED):
        history.keeps.pop(manager_id, None)
        history.former_member_since.pop(manager_id, None)
    # We do not carry these two dates over, so the account's age would be wrong here. It is held as a former member.
    history.has_a_past_elsewhere |= event in (Event.TRASHED, Event.RELEASED)
    _note_promise(history, detail)


def _note_promise(history: History, detail: Mapping[str, Any]) -> None:
    """Notes any date for the purge that a reminder has named, because the account must stay until then."""
    if promised := detail.get("purge_at"):
        history.promised_until = latest(history.promised_until, datetime.fromisoformat(promised))


def _is_weak_proof(detail: Mapping[str, Any]) -> bool:
    """Whether an old version of this package called the address dead on too little evidence, so we try it again."""
    reply = detail.get("reason", "")
    is_temporary = reply.startswith("4")
    if "doubtful" in detail:  # Version 5 noted this if the server itself may have been broken.
        return bool(detail["doubtful"] or is_temporary)
    says_unknown_or_full = re.search(r" 4\.(1\.[1-9]|2\.2)", reply)
    return is_temporary and not says_unknown_or_full


def _apply(history: History, event: str, at: datetime, detail: Mapping[str, Any]) -> None:
    """Changes the account's history as one row of the ledger says. The rows come oldest first."""
    address = detail.get("address")
    match event:
        case Event.REMINDED | Event.SPARED:
            unsent = Delivery.UNMAILABLE if detail.get("unmailable") else Delivery.SPARED
            delivery = Delivery.MAILED if event == Event.REMINDED else unsent
            history.past_reminders.append(PastReminder(detail["reminder"], at, address, delivery))
            history.failed_tries = []
            history.was_trashed_during_a_click = False
            history.flag_owed = detail.get("flag_owed", history.flag_owed)
            _note_promise(history, detail)
        case Event.DEFERRED if detail["action"] == RESEND:
            facts = {key: bool(detail.get(key)) for key in ("blames_recipient", "server_worked", "may_have_gone")}
            history.failed_tries.append(FailedTry(at, address, detail["reason"], **facts))
        case Event.FLAGGED:
            history.flag_owed = False
        case Event.LINK_RENEWED:
            history.created = datetime.fromisoformat(detail["created"])
            # With a wrong stored_timezone, the time that the renewal wrote lay some seconds "ahead".
            history.renewed_at = at + timedelta(seconds=detail.get("ahead", 0))
        case Event.DEAD_ADDRESS if _is_weak_proof(detail):
            history.failed_tries.append(FailedTry(at, detail["digest"]))
        case Event.DEAD_ADDRESS:
            history.dead_addresses[detail["digest"]] = at
        case Event.SECOND_CHANCE:
            history.second_chance_at = at
            history.dead_addresses = {}
            history.failed_tries = []
            history.has_outlasted_a_doubt |= "doubt" in detail
        case Event.WAIVED:
            history.waived_at = at
        case Event.WAVE_SENT:
            history.is_cleared_of_wave = True
        case Event.TRASHED:
            history.trashed_at = at
            history.trash_ground = detail.get("ground")
            history.is_trashed_in_place = detail.get("in_place", False)
        case Event.RESTORED:
            history.trashed_at = None
            history.was_trashed_during_a_click = bool(detail.get("mail_again"))
            if not detail.get("keeps_clock"):  # Otherwise the account's age goes on counting from its sign-up.
                history.restored_at = at
        case Event.LEFT_TRASH:
            history.trashed_at = None
            history.taken_out_of_trash_at = at
        case Event.RELEASED:
            history.keeps = {}
            history.released_at = at
        case Event.ACTION:
            history.actions.add(detail["action"])
    if detail.get("activated"):  # Its address has worked, whatever a server said before.
        history.activated_at = at
        history.waived_at = None
        history.dead_addresses = {}
        history.failed_tries = []
    # Version 1 of this package, whose rows have no address, renewed the link at every try but recorded only the first.
    if history.renewed_at and not address and (event == Event.REMINDED or detail.get("action") == RESEND):
        history.renewed_at = at
