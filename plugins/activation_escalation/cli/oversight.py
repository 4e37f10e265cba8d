"""The commands by which an operator watches over a site, stops it, and decides a wave."""

import json
from argparse import Namespace
from datetime import datetime

from activation_escalation.cli.base import DONE, NO, chosen_managers, reading, writing
from activation_escalation.engine.site import Site
from activation_escalation.operations import by_hand, stopping
from activation_escalation.operations.needs import OperatorItem, items_for_the_operator
from activation_escalation.operations.telling import describe
from activation_escalation.operations.waves import Wave, decide, find_waves, profile_of


def status(arguments: Namespace) -> int:
    """Runs the command `status`, which prints what needs the operator, and exits with 1 if anything does.

    With --seen it first dismisses the items that only ask to be looked at.
    """
    if arguments.seen:
        with writing(arguments) as site:
            for item in items_for_the_operator(site).items:
                if item.kind == "former_members":
                    by_hand.mark_former_members_seen(site, site.manager(item.manager_id))
                elif item.item_to_mark:
                    by_hand.mark_item_seen(site, site.manager(item.manager_id), item.item_to_mark)
    with reading(arguments, despite_errors=True) as site:
        items = items_for_the_operator(site).items
        if arguments.json:
            print(json.dumps([_as_plain(site, item) for item in items], indent=2, default=datetime.isoformat))
        else:
            print("\n\n".join(describe(site, item) for item in items) or "Nothing needs you.")
    return NO if items else DONE


def _as_plain(site: Site, item: OperatorItem) -> dict[str, object]:
    """Returns an item that needs the operator as `status --json` prints it."""
    facts = {"what": item.what, "since": item.since, "advice": item.advice, "link": site.host.page + item.place}
    return {"kind": item.kind, "manager_id": item.manager_id or None, **facts}


def stop(arguments: Namespace) -> int:
    """Runs the command `stop`. It works even if the settings are refused, because it is the emergency brake."""
    with writing(arguments, despite_errors=True) as site:
        print(stopping.stop(site, arguments.reason or ""))
    return DONE


def resume(arguments: Namespace) -> int:
    """Runs the command `resume`, which ends a stop."""
    with writing(arguments, despite_errors=True) as site:
        print(stopping.resume(site))
    return DONE


def wave(arguments: Namespace) -> int:
    """Runs the command `wave`. Without a number it shows the waves, and with one it sends or waives reminders."""
    number = arguments.waive if arguments.send is None else arguments.send
    with (reading if number is None else writing)(arguments) as site:
        waves = [
            each for each in find_waves(site, chosen_managers(site, arguments)) if arguments.day in (None, each.day)
        ]
        if number is not None:
            print(decide(waves, number, send=arguments.send is not None))
        elif not waves:
            print("There is no wave.")
        else:
            print("\n\n".join(map(_show_wave, waves)))
    return DONE


def _show_wave(wave: Wave) -> str:
    """Describes a wave by its hours and mail domains, so that the operator can tell bots from people."""
    portrait = profile_of(wave)
    sample = f" (among {portrait.looked_at} of them)" if portrait.looked_at < wave.accounts else ""
    return "\n".join(
        [
            f"{wave.job.manager}: {wave.text}",
            f"  When ({wave.job.site.settings.timezone.key}):",
            *(f"  {count:9}  {hour:02}:00 to {hour:02}:59" for hour, count in enumerate(portrait.by_hour) if count),
            f"  The commonest domains{sample}:",
            *(f"  {count:9}  {domain}" for domain, count in portrait.domains),
            f"  If they are people, add --send {wave.accounts}. If they are bots, add --waive {wave.accounts}.",
        ]
    )
