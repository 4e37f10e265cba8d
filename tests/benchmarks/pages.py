"""What the page's views ask of the database and the schedule, without Airflow's own part of a request."""

import time
from functools import partial

from activation_escalation.ledger import last_runs, records, totals
from activation_escalation.operations.due import NextUp, Wanted
from activation_escalation.operations.needs import items_for_the_operator
from activation_escalation.operations.summary import summarise
from activation_escalation.web import charts, views

ONE_PAGE = records.Search(most=51)


def overview(site):
    counted = summarise(site, site.active_managers[0], [])
    items_for_the_operator(site, [counted.job])
    last_runs.read(site.ledger)
    totals.by_month(site.ledger, site.settings.timezone)
    list(site.warnings())
    return counted.found.pending >= 100_000


def manager(site):
    counted = summarise(site, site.active_managers[0], [])
    totals.by_month(site.ledger, site.settings.timezone, counted.manager.id)
    return charts.ages(counted).total >= 100_000 and charts.reminders(site, counted.manager)[0].part_total > 0


def plans(wanted, site):
    listing = NextUp(site, wanted)
    if wanted.only_held:
        listing.unseen_former_members()
    return listing.count() > len(views.next_up(listing, ONE_PAGE)) == 51


def history(site):
    return records.count(site.ledger, "entries", ONE_PAGE) > len(views.history(site, ONE_PAGE)) == 51


def trash(site):
    return records.count(site.ledger, "trash", ONE_PAGE) > len(views.trash(site, ONE_PAGE)) == 51


VIEWS = {
    "the overview": overview,
    "a manager's page": manager,
    "the due list": partial(plans, Wanted()),
    "the held list": partial(plans, Wanted(only_held=True)),
    "the history list": history,
    "the trash list": trash,
}


def view(name, runner):
    with runner.site(read_only=True) as site:  # The API server has long since loaded its modules.
        assert site.active_managers
    began = time.perf_counter()
    with runner.site(read_only=True) as site:
        is_right = VIEWS[name](site)
    return is_right, time.perf_counter() - began
