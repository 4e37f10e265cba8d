"""What has halted and waits for a decision: a purge, or a wave."""

from contextlib import suppress
from datetime import datetime
from itertools import islice

from fastapi import APIRouter
from fastapi.responses import Response

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.ledger.events import Event
from activation_escalation.operations import halts
from activation_escalation.operations.waves import decide, find_waves, profile_of
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.settings.fields import whole_number
from activation_escalation.text.privacy import masked_name
from activation_escalation.web import charts
from activation_escalation.web.access import Editor, Form, Visitor
from activation_escalation.web.changing import change
from activation_escalation.web.rendering import PAGE_SIZE, PageNumber, render

router = APIRouter()


def _typed_number(form: dict[str, str]) -> int:
    """Returns the number of accounts that the operator has typed, to show that they have seen the list."""
    try:
        return whole_number(0, 100_000_000)(form.get("count", ""))
    except ValueError:
        raise EscalationError("Type the number of accounts, in digits.") from None


@router.get("/purge")
def halted_purge(visit: Visitor, manager: str, page: PageNumber) -> Response:
    """Shows one page of the accounts that are due for the purge, and their number, which the operator confirms."""
    with visit.reading() as site:
        job = Job(site, site.manager(manager), Run())
        limit = purge_limit_of(job)
        permit = limit.permit()
        due = limit.due(permit.as_of if permit else job.clock.as_of)
        before = sum(1 for _ in islice(due, (page - 1) * PAGE_SIZE))
        shown = list(islice(due, PAGE_SIZE))
        after = sum(1 for _ in due)
        return render(
            visit,
            "purge",
            job=job,
            permit=permit,
            doubts=job.doubts.standing.values(),
            has_confirmation=halts.has_confirmation(job),
            count=before + len(shown) + after,
            shown=shown,
            name_of=str if visit.can_edit else masked_name,
            page=page,
            has_more=bool(after),
        )


@router.post("/purge")
def confirm(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button that confirms a halted purge, unless it has been confirmed since the form was shown."""

    def confirm_the_count(site: Site) -> str:
        """Confirms the purge of the typed number of accounts, as they were when the page counted them."""
        counted_at = None
        with suppress(ValueError, OverflowError):
            counted_at = datetime.fromisoformat(form.get("counted_at", "")).astimezone()
        return halts.confirm_purge(site, site.manager(form.get("manager", "")), _typed_number(form), counted_at)

    back = visit.url("purge", manager=form.get("manager"))
    return change(visit, editor, form, confirm_the_count, back=back, unless_since=[Event.PURGE_CONFIRMED])


@router.post("/withdraw")
def withdraw(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button that takes back the confirmation of a purge."""

    def take_back(site: Site) -> str:
        """Withdraws the confirmation for the form's manager, and returns the message for the page."""
        return halts.withdraw(site, site.manager(form.get("manager", "")))

    back = visit.url("purge", manager=form.get("manager"))
    return change(visit, editor, form, take_back, back=back, unless_since=[Event.CONFIRMATION_WITHDRAWN])


@router.get("/remind-everyone")
def ask_to_remind_everyone(visit: Visitor, manager: str) -> Response:
    """Shows how many accounts would get one more reminder, before the operator presses the button for that."""
    with visit.reading() as site:
        job = Job(site, site.manager(manager), Run())
        effect = halts.describe_second_chance(job) if job.policy.allowed_reminders else None
        return render(visit, "everyone", job=job, effect=effect)


@router.post("/remind-everyone")
def remind_everyone(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the button that gives every account one more reminder before any purge."""

    def remind(site: Site) -> str:
        """Grants that reminder to the form's manager's accounts, and returns the message for the page."""
        said = halts.remind_everyone(site, site.manager(form.get("manager", "")))
        return f"Everybody gets one more reminder before any purge. {said}"

    back = visit.url("remind-everyone", manager=form.get("manager"))
    return change(visit, editor, form, remind, back=back, then=visit.url(), unless_since=[Event.REMIND_EVERYONE])


@router.get("/wave")
def show_waves(visit: Visitor, manager: str) -> Response:
    """Shows a manager's waves, each by its hours and mail domains, so that the operator can tell bots from people."""
    with visit.reading() as site:
        chosen = site.manager(manager)
        portraits = [(wave, profile_of(wave)) for wave in find_waves(site, [chosen])]
        waves = [(wave, portrait, charts.hours(portrait.by_hour, site)) for wave, portrait in portraits]
        return render(visit, "wave", manager=chosen, waves=waves)


@router.post("/wave")
def decide_wave(visit: Visitor, editor: Editor, form: Form) -> Response:
    """Answers the form that sends or waives a wave's reminders, unless that has been decided since it was shown."""
    day = form.get("day", "")
    choice = form.get("choice")

    def send_or_waive(site: Site) -> str:
        """Records the operator's choice for the wave of the form's day, if they have typed its number of accounts."""
        if choice not in ("sent", "waived"):
            raise EscalationError("Choose whether to send or waive the reminders.")
        waves = [wave for wave in find_waves(site, [site.manager(form.get("manager", ""))]) if str(wave.day) == day]
        return decide(waves, _typed_number(form), send=choice == "sent")

    return change(
        visit,
        editor,
        form,
        send_or_waive,
        back=visit.url("wave", manager=form.get("manager")),
        then=visit.url(),
        unless_since=[Event.WAVE_SENT, Event.WAIVED],
        typed=f"{day} {choice}",
    )
