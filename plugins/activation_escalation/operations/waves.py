"""Showing a wave of sign-ups to an operator, who has its reminders sent or waives them."""

import math
from collections import Counter
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

from activation_escalation.engine.site import Site
from activation_escalation.errors import EscalationError
from activation_escalation.jobs.job import Job
from activation_escalation.ledger.events import Event
from activation_escalation.ledger.plans import Filter
from activation_escalation.model import Manager
from activation_escalation.text.addresses import address_fault, parse_address

MOST_LOOKED_AT = 10_000
DOMAINS_SHOWN = 10


class Wave(NamedTuple):
    job: Job
    day: date
    accounts: int
    text: str

    @property
    def members(self) -> Filter:
        """Returns the filter that lists the accounts of this wave."""
        return Filter(day=self.day, zone=self.job.site.settings.timezone)


class WaveProfile(NamedTuple):
    by_hour: list[int]
    """The hours count from midnight, in the site's time zone."""
    domains: list[tuple[str, int]]
    """The commonest domain comes first."""
    looked_at: int
    """The domains come from so many accounts, because they have to be read from the application."""


def find_waves(site: Site, managers: Iterable[Manager]) -> list[Wave]:
    """Returns the waves, also those whose reminders are not due yet, so that an operator can decide early."""
    found = []
    for job in (Job.despite_bad_settings(site, manager) for manager in managers):
        waves = job.planner.waves()
        found += [Wave(job, each.day, each.accounts, waves.describe(each)) for each in waves.days.values()]
    return found


def profile_of(wave: Wave) -> WaveProfile:
    """Counts a wave's sign-ups by hour and by mail domain, which helps an operator to tell bots from people."""
    plans = list(wave.job.planner.plans.listing(wave.members))
    zone = wave.job.site.settings.timezone
    hours = Counter(plan.created.astimezone(zone).hour for plan in plans if plan.created)
    # Addresses have to be read from the application, so of a huge wave we take an even sample.
    every = max(1, math.ceil(len(plans) / MOST_LOOKED_AT))
    addresses = [each.account.email for each in wave.job.reader.load([plan.account_id for plan in plans[::every]])]
    domains = Counter("(invalid)" if address_fault(each) else parse_address(each).split("@")[1] for each in addresses)
    return WaveProfile([hours[hour] for hour in range(24)], domains.most_common(DOMAINS_SHOWN), len(addresses))


def decide(waves: list[Wave], number: int, *, send: bool) -> str:
    """Records an operator's decision to send or waive the reminders of a wave, and says what follows.

    The operator names the wave by its `number` of accounts, which proves that they have seen it as it is now.
    """
    if not waves:
        raise EscalationError("There is no wave, so there is nothing to decide.")
    if not (meant := [wave for wave in waves if wave.accounts == number]):
        sizes = " or ".join(str(wave.accounts) for wave in waves)
        raise EscalationError(f"The wave has {sizes} accounts, not {number}, so nothing is decided.")
    if meant[1:]:
        raise EscalationError("Several waves have that number, so nothing is decided: add --day and --manager.")
    (wave,) = meant
    job = wave.job
    job.site.ledger.create()
    with job.locks.updating_plans():  # So that no run adds to the wave between the count and the decision.
        plans = job.planner.plans.listing(wave.members)
        rows = [{"id": each.account_id, "username": each.username, "name_digest": each.name_digest} for each in plans]
        if len(rows) != number:
            raise EscalationError(f"The wave now has {len(rows)} accounts, not {number}, so nothing is decided.")
        last_row = job.site.ledger.last_row()
        job.site.ledger.record_by_columns(job.manager.id, rows, Event.WAVE_SENT if send else Event.WAIVED)
        job.planner.table.mark_wave_decided(wave.day, number, is_sent=send)
        job.planner.replan_touched(last_row)
    if send:
        return f"The {number} accounts get their reminders, at most {job.policy.max_reminders} in a run."
    fate = "are purged at the usual age" if job.policy.purge_after else "stay while the purge is off"
    return f"The {number} accounts get no reminder, and {fate}."
