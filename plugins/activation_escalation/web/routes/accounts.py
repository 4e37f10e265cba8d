"""The lists of accounts, and one account with what can be done to it."""

import re
from collections.abc import Callable, Generator
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import chain
from typing import Annotated, Any

from fastapi import APIRouter, Depends, HTTPException
from fastapi.responses import Response, StreamingResponse
from starlette.background import BackgroundTask

from activation_escalation.engine.site import Site
from activation_escalation.errors import NotFound
from activation_escalation.ledger import records
from activation_escalation.ledger.events import Event
from activation_escalation.model import NEXT_STEPS, Manager
from activation_escalation.operations import by_hand
from activation_escalation.operations.due import NextUp, Wanted, as_csv, due
from activation_escalation.operations.history import account_record, state_in_words, with_address
from activation_escalation.operations.restore import restore
from activation_escalation.text.cleaning import trim
from activation_escalation.text.privacy import masked_name, one_line
from activation_escalation.web import views
from activation_escalation.web.access import Editor, Form, Visit, Visitor
from activation_escalation.web.changing import change
from activation_escalation.web.rendering import PAGE_SIZE, PageNumber, render

router = APIRouter()
BYTE_ORDER_MARK = "\ufeff"
"""Without this mark, spreadsheets guess the encoding."""


def _search(visit: Visitor, page: PageNumber, q: str = "", manager: str = "") -> records.Search:
    """Reads a list's search from the URL. It asks for one row more than a page has, to learn if there is a next."""
    return records.Search(
        name=one_line(trim(q)),
        partly=True,
        manager_id=one_line(manager),
        skip=(page - 1) * PAGE_SIZE,
        most=PAGE_SIZE + 1,
        masked=not visit.can_edit,
    )


Searched = Annotated[records.Search, Depends(_search)]


def _wanted(search: Searched, step: str = "", waiting: bool = False, day: date | None = None) -> Wanted:
    """Reads the filters of the list Next up from the URL, and refuses an unknown step."""
    if step not in ("", *NEXT_STEPS):
        raise HTTPException(422, f"The step must be one of {', '.join(NEXT_STEPS)}.")
    return Wanted(search.name, search.manager_id, step, waiting, search.masked, day=day)


Filtered = Annotated[Wanted, Depends(_wanted)]


def _listing(visit: Visit, site: Site, name: str, search: records.Search, rows: views.Rows, **more: Any) -> Response:
    """Renders one page of a list with the template `name`. One row too many shows that there is a next page."""
    paging = {"page": search.skip // PAGE_SIZE + 1, "has_more": len(rows) > PAGE_SIZE}
    return render(
        visit, name, 200, site=site, rows=rows[:PAGE_SIZE], search=search, now=site.db.now(), **paging, **more
    )


def _plans(visit: Visit, name: str, search: records.Search, wanted: Wanted, **more: Any) -> Response:
    """Renders a list of accounts with their next steps, which is the page Next up or the page Held."""
    with visit.reading() as site:
        listing = NextUp(site, wanted)
        rows = views.next_up(listing, search)
        if wanted.only_held:
            more["unseen"] = listing.unseen_former_members()
        return _listing(visit, site, name, search, rows, total=listing.count(), as_of=listing.as_of, **more)


def _by_address_too(site: Site, search: records.Search) -> records.Search:
    """Widens a search to the accounts that have the searched text as their address, if the user may see addresses."""
    return search if search.masked else replace(search, also=with_address(site, search.name))


@router.get("/due")
def next_up(visit: Visitor, search: Searched, wanted: Filtered) -> Response:
    """Shows the page Next up: each account with its next step, soonest first."""
    filters = {"step": wanted.step, "waiting": wanted.only_waiting, "day": wanted.day}
    return _plans(visit, "due", search, wanted, filters=filters)


@router.get("/due.csv")
def download(visit: Visitor, wanted: Filtered) -> Response:
    """Streams the list Next up as CSV, so that a long list needs little memory."""

    def pieces() -> Generator[str, None, None]:
        """Yields the CSV piece by piece, and keeps the site open until the last."""
        with visit.reading() as site:
            yield from as_csv(due(site, wanted))

    stream = pieces()
    first = next(stream)  # So that a broken set-up is an error, and not an empty file.
    headers = {"Content-Disposition": 'attachment; filename="due.csv"', "Cache-Control": "no-store"}
    return StreamingResponse(
        chain([BYTE_ORDER_MARK, first], stream), 200, headers, "text/csv", BackgroundTask(stream.close)
    )


@router.get("/held")
def held(visit: Visitor, search: Searched) -> Response:
    """Shows the page Held: the accounts that no run mails or purges, each with its reason."""
    return _plans(visit, "held", search, Wanted(search.name, search.manager_id, masked=search.masked, only_held=True))


@router.get("/history")
def history(visit: Visitor, search: Searched) -> Response:
    """Shows the page History: the ledger's rows that match the search, newest first."""
    with visit.reading() as site:
        search = _by_address_too(site, search)
        total = records.count(site.ledger, "entries", search)
        return _listing(visit, site, "history", search, views.history(site, search), total=total)


@router.get("/trash")
def trash(visit: Visitor, search: Searched) -> Response:
    """Shows the page Trash: the accounts on our trash list, and when each will be deleted."""
    with visit.reading() as site:
        search = _by_address_too(site, search)
        total = records.count(site.ledger, "trash", search)
        return _listing(visit, site, "trash", search, views.trash(site, search), total=total)


@router.get("/account")
def account(visit: Visitor, manager: str, id: str) -> Response:
    """Shows one account's state, history and next steps. Only an editor sees its address."""
    manager_id = one_line(manager)
    account_id = one_line(id)
    with visit.reading() as site:
        entries = records.of_account(site.ledger, manager_id, account_id)
        record, timeline = account_record(site, manager_id, account_id, entries)
        found = timeline.account if timeline and not (timeline.account.is_nameless and entries) else None
        if not found and not entries:
            raise NotFound("That account is not pending, and the ledger has nothing on it.")
        name = found.username if found else entries[-1].username or ""
        may_remind = visit.can_edit and record["state"] == "pending"
        return render(
            visit,
            "account",
            site=site,
            record=record,
            state=state_in_words(site, record),
            timeline=timeline,
            reminder=by_hand.foresee_reminder(site, site.manager(manager_id), account_id) if may_remind else None,
            name=name if visit.can_edit else masked_name(name),
            address=found.email if found and visit.can_edit else "",
            now=site.db.now(),
        )


def _change_account(
    visit: Visit, editor: str, form: dict[str, str], operation: Callable[[Site, Manager, str], str], *events: Event
) -> Response:
    """Runs an operation on the form's account, unless one of the events shows that it has just been done."""
    manager_id = form.get("manager", "")
    account_id = form.get("account", "")
    return change(
        visit,
        editor,
        form,
        lambda site: operation(site, site.manager(manager_id), account_id),
        back=visit.url("account", manager=manager_id, id=account_id),
        unless_since=events,
        typed=form.get("reason", ""),
    )


@router.post("/keep")
def keep(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button Keep.

    Unlike other buttons it is never refused as out of date, because keeping does no harm.
    """
    return _change_account(visit, editor, form, partial(by_hand.keep, reason=form.get("reason", "")))


@router.post("/release")
def release(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button Release, unless the account has been released since the form was shown."""
    return _change_account(visit, editor, form, by_hand.release, Event.RELEASED)


@router.post("/remind")
def remind(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button Remind. The form says how many reminders it showed, so that a double click sends only one."""
    seen = int(form["seen"]) if re.fullmatch("[0-9]{1,6}", form.get("seen", "")) else None
    return _change_account(visit, editor, form, partial(by_hand.remind, reminders_seen=seen), Event.REMINDED)


@router.post("/restore")
def restore_account(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button Restore, unless the account has been restored since the form was shown."""

    def bring_back(site: Site) -> str:
        """Restores the form's account from our trash, and returns the message for the page."""
        restore(site, manager_id, account_id)
        return by_hand.with_own_purge_warning(
            "The account is restored, and its age counts from now.", site.managers[manager_id]
        )

    manager_id = form.get("manager", "")
    account_id = form.get("account", "")
    back = visit.url("account", manager=manager_id, id=account_id)
    return change(visit, editor, form, bring_back, back=back, unless_since=[Event.RESTORED])
