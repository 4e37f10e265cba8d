"""The first half of a purge: moving accounts to the trash, in a batch that has locked them."""

from collections.abc import Sequence

from activation_escalation.engine.batches import IN_USE, Outcome
from activation_escalation.engine.reader import Reader
from activation_escalation.engine.report import Report
from activation_escalation.engine.site import Site
from activation_escalation.ledger.trash import TrashList
from activation_escalation.model import Account
from activation_escalation.planning.planner import Planner
from activation_escalation.schedule.timeline import PURGE, Timeline
from activation_escalation.settings.durations import format_duration


def trash_batch(
    site: Site,
    reader: Reader,
    planner: Planner,
    report: Report,
    most: int | None,
    batch: Sequence[Account],
    locked: set[str],
) -> list[Outcome]:
    """`most` is how many the whole task may trash."""
    reader.insist_on_being_open()
    fresh = {timeline.account.id: timeline for timeline in reader.recheck([each.id for each in batch])}
    outcomes, taken = [], list[Timeline]()
    for candidate in batch:
        timeline = fresh.get(candidate.id)
        account = timeline.account if timeline else candidate
        if (reason := reader.reason_to_leave(timeline, PURGE)) or not timeline:
            outcomes.append(Outcome(account, "left", reason or ""))
        elif account.id not in locked:
            outcomes.append(Outcome(account, "left", IN_USE))
        elif most is not None and report.counts["trashed"] + len(taken) >= most:
            outcomes.append(
                Outcome(account, "left", "left for the next run, because it was not counted for purge_limit")
            )
        else:
            outcomes.append(Outcome(account, "trashed", describe_trashing(site, timeline)))
            taken.append(timeline)
    # Remember what we have just seen, such as a password reset: in the trash it may not be readable.
    planner.save([each for each in fresh.values() if each.sighting != each.history.sighting])
    if taken:
        trash = site.store.trash
        receipts = trash.put(reader.manager, [each.account.id for each in taken]) if trash else None
        TrashList(site.ledger, reader.manager.id).add([(each.account, str(each.ground)) for each in taken], receipts)
    return outcomes


def describe_trashing(site: Site, timeline: Timeline) -> str:
    keep = timeline.policy.keep_in_trash
    about = f"created {site.local(timeline.created)}; ground: {timeline.ground}"
    return f"trashed{f' for {format_duration(keep)}' if keep else ''} ({about})"
