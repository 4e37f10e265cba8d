"""The commands that answer a halted purge."""

import sys
from argparse import Namespace

from activation_escalation.cli.base import DONE, NO, chosen_managers, reading, writing
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job, Run
from activation_escalation.operations import halts
from activation_escalation.purging.limit import purge_limit_of
from activation_escalation.text.cleaning import normalise
from activation_escalation.text.privacy import one_line


def confirm(arguments: Namespace) -> int:
    """Runs the command `confirm`. Without a number it lists the halted purges, and with one it confirms a purge."""
    if arguments.withdraw:
        return _withdraw(arguments)
    with (reading if arguments.count is None else writing)(arguments) as site:
        managers = chosen_managers(site, arguments)
        halted = halts.halted_purges(site, managers)
        meant = [job.manager for job in halted] or managers
        if arguments.count is None:
            for job in halted:
                _show_halted_purge(job)
            print("If that is right, run this again with the number." if halted else "No purge has halted.")
        elif len(meant) == 1:
            print(halts.confirm_purge(site, meant[0], arguments.count))
        elif halted:
            raise EscalationError(f"The purges of {', '.join(map(str, meant))} have halted: say which with --manager.")
        else:
            raise EscalationError("No purge has halted, so there is nothing to confirm.")
    return DONE


def _show_halted_purge(job: Job) -> None:
    """Prints the accounts that a halted purge would take, their number, and any doubt, for the operator to confirm."""
    limit = purge_limit_of(job)
    count = 0
    for each in limit.due(job.clock.as_of):
        if not count:
            print(f"{'SIGNED UP':25} {'USER NAME':24} GROUND")
        count += 1
        ground = each.ground and each.ground.in_words
        print(one_line(f"{job.site.local(each.created):25} {each.account.username:24} {ground}"))
    total = f"{count} account(s) are due for purging." if limit.permit() else limit.describe(count)
    print(f"\n{job.manager}: {total}")
    for doubt in job.doubts.standing.values():
        print(job.doubts.describe(doubt), job.doubts.advice(doubt))
    print()


def _withdraw(arguments: Namespace) -> int:
    """Runs `confirm --withdraw`, which takes back each confirmation that is still in force."""
    with writing(arguments) as site:
        jobs = [Job.despite_bad_settings(site, manager) for manager in chosen_managers(site, arguments)]
        if not (confirmed := list(filter(halts.has_confirmation, jobs))):
            raise EscalationError(halts.NOTHING_TO_WITHDRAW)
        for job in confirmed:
            print(f"{job.manager}: {halts.describe_withdrawal(job)}")
            print(halts.withdraw(site, job.manager))
    return DONE


def remind_everyone(arguments: Namespace) -> int:
    """Runs `remind --everyone`, for the managers in doubt, or else for all that send reminders.

    At a terminal it asks first.
    """
    with writing(arguments) as site:
        jobs = [Job(site, manager, Run()) for manager in chosen_managers(site, arguments)]
        jobs = [job for job in jobs if job.doubts.standing] or jobs  # A healthy manager's people need no more mail.
        if not jobs:
            raise EscalationError("No manager validates email, so there is nobody to remind.")
        jobs = [job for job in jobs if job.policy.allowed_reminders] or jobs
        for job in jobs:
            print(f"{job.manager}: {halts.describe_second_chance(job)}")
        if not arguments.task and sys.stdin.isatty() and normalise(input("Go on? (yes or no) ")) not in ("y", "yes"):
            print("Nothing was changed.")
            return NO
        for job in jobs:
            print(f"{job.manager}: {halts.remind_everyone(site, job.manager)}")
    return DONE
