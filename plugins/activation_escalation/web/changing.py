"""What every button of the page does: make one change at most, and then say what came of it."""

import re
from collections.abc import Callable, Mapping, Sequence

from fastapi.responses import Response

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.ledger import records
from activation_escalation.ledger.events import Event
from activation_escalation.text.privacy import one_line
from activation_escalation.web.access import Visit, is_from_a_browser
from activation_escalation.web.notices import Notice, redirect
from activation_escalation.web.rendering import render


def change(
    visit: Visit,
    editor: str,
    form: Mapping[str, str],
    operation: Callable[[Site], str],
    *,
    back: str,
    then: str = "",
    unless_since: Sequence[Event] = (),
    typed: str = "",
) -> Response:
    """Does what a button of the page asks, and redirects to a page that says what came of it.

    If one of the events `unless_since` has happened since the form was shown, as after a double click, it does nothing.
    The browser goes to `then`, or else `back`. After a refusal it goes `back`, where the form shows what was `typed`.
    """
    with visit.writing(editor) as site:
        if done := _done_since(site, form, unless_since):
            what = f"{site.local(done.at)}, {done.run_id}: {records.describe(done)}"
            return redirect(then or back, Notice(f"That has been done already ({what}), so it was not repeated."))
        try:
            return redirect(then or back, Notice(operation(site)))
        except EscalationError as error:
            problem = f"That did not work. {error}"
    if is_from_a_browser(visit.request):
        return redirect(back, Notice(problem, is_refusal=True, typed=typed))
    return render(visit, "problem", 409, problem=problem)


def _done_since(site: Site, form: Mapping[str, str], events: Sequence[Event]) -> records.Entry | None:
    """Returns the ledger's row if the form's change was made after the form was shown, as by a double click."""
    last_row = form.get("last_row", "")
    if not re.fullmatch("[0-9]{1,18}", last_row):
        return None
    manager_id = one_line(form.get("manager", ""))
    account_id = one_line(form.get("account", ""))
    return records.done_since(site.ledger, int(last_row), events, manager_id, account_id)
