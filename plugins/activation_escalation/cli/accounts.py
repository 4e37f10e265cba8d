"""The commands that are about accounts."""

import json
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable
from datetime import datetime
from functools import partial

from activation_escalation.cli.base import DONE, NO, reading, try_settings, writing
from activation_escalation.cli.halts import remind_everyone
from activation_escalation.engine.site import Site
from activation_escalation.model import Manager
from activation_escalation.operations import by_hand
from activation_escalation.operations.due import Entry, NextUp, Wanted, as_csv, as_plain, when
from activation_escalation.operations.history import history, history_by_id, is_chosen, state_in_words, the_one_named
from activation_escalation.operations.restore import restore
from activation_escalation.text.privacy import one_line


def show_history(arguments: Namespace) -> int:
    """Runs the command `history`, which prints what was done to an account and what comes next."""
    with reading(arguments) as site:
        accounts = history(site, arguments.name) if arguments.name else history_by_id(site, arguments.id)
        accounts = [each for each in accounts if is_chosen(each, arguments.id, arguments.manager)]
        states = [state_in_words(site, each) for each in accounts]
    name = arguments.name or f"The id {arguments.id}"
    if arguments.json:
        print(json.dumps(accounts, indent=2, default=datetime.isoformat))
        return DONE if accounts else NO
    for account, state in zip(accounts, states, strict=True):
        manager = account["manager"]
        reason = f" ({account['reason']})" if account["reason"] else ""
        where = f"manager {manager['name'] or 'unknown'} ({manager['id']})"
        lines = [f"{name} is account {account['id']} of {where}: {state}{reason}"]
        lines += [f"  {site.local(event['at'])}  {event['text']}  [{event['by']}]" for event in account["events"]]
        lines += [
            f"  next: {step['step']}, in the first run after {site.local(step['after'])}"
            + (f"; {step['why']}" if step["why"] else "")
            for step in account["next"]
        ]
        own_purge = site.managers[manager["id"]].own_purge if account["state"] in ("pending", "held") else None
        if own_purge:
            lines.append(f"  WARNING: {own_purge.warning}")
        print("\n".join(map(one_line, lines)))
    if not accounts:
        print(f"{name} is not pending, and the ledger has nothing on it.", file=sys.stderr)
    return DONE if accounts else NO


def show_due(arguments: Namespace) -> int:
    """Runs the command `due`, which prints each account's next step as a table, as JSON or as CSV."""
    with reading(arguments) as site:
        if trial := try_settings(site, arguments):
            print(trial, file=sys.stderr)
        manager_id = site.manager(arguments.manager).id if arguments.manager else ""
        next_up = NextUp(site, Wanted(arguments.search or "", manager_id, arguments.step or "", arguments.waiting))
        entries = (entry for entry, _ in next_up.rows())
        if arguments.csv:
            sys.stdout.writelines(as_csv(entries))
        elif arguments.json:
            _print_json(entries)
        else:
            _print_lines(site, entries)
        if next_up.as_of:
            print(f"This list is as of the last run, at {site.local(next_up.as_of)}.", file=sys.stderr)
    return DONE


def _print_json(entries: Iterable[Entry]) -> None:
    """Prints the rows of `due` as a JSON list, one at a time, so that a long list needs little memory."""
    print("[", end="")
    for place, entry in enumerate(entries):
        print(",\n" if place else "\n", json.dumps(as_plain(entry)), end="")
    print("\n]")


def _print_lines(site: Site, entries: Iterable[Entry]) -> None:
    """Prints the rows of `due` as a table for people."""
    now = site.db.now()
    line = "{:25} {:12} {:24} {:9} {}"
    print(line.format("AFTER", "NEXT STEP", "USER NAME", "MANAGER", "WHY"))
    for entry in entries:
        ground = f"ground: {entry.ground}" if entry.ground else ""
        time = when(site, entry.after, now, entry.is_put_off)
        why = entry.reason or ground
        print(one_line(line.format(time, entry.step or "none", entry.username, entry.manager_id, why)).rstrip())


def bring_back(arguments: Namespace) -> int:
    """Runs the command `restore`, which brings the named account back from our trash."""
    with writing(arguments) as site:
        manager_id, account_id = the_one_named(site, arguments.name, ["trashed"], arguments.id, arguments.manager)
        restore(site, manager_id, account_id)
        done = f"{arguments.name} (account {account_id}) is pending again, and its age counts from now."
        done += " It gets no new mail unless you run remind."
        print(by_hand.with_own_purge_warning(done, site.managers[manager_id]))
    return DONE


def _on_one(arguments: Namespace, operation: Callable[[Site, Manager, str], str]) -> int:
    """Finds the one account that the command names, runs the operation on it, and prints what came of it."""
    with writing(arguments) as site:
        states = ("pending", "held", "trashed")
        manager_id, account_id = the_one_named(site, arguments.name, states, arguments.id, arguments.manager)
        print(
            one_line(
                f"{arguments.name} (account {account_id}): {operation(site, site.manager(manager_id), account_id)}"
            )
        )
    return DONE


def keep(arguments: Namespace) -> int:
    """Runs the command `keep`, which holds the named account."""
    return _on_one(arguments, partial(by_hand.keep, reason=arguments.reason))


def release(arguments: Namespace) -> int:
    """Runs the command `release`, which ends an operator's keep or the hold on a former member."""
    return _on_one(arguments, by_hand.release)


def remind(arguments: Namespace) -> int:
    """Runs the command `remind`, for the named account or with --everyone for all."""
    return remind_everyone(arguments) if arguments.everyone else _on_one(arguments, by_hand.remind)
