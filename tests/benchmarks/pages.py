"""What the page's views ask of the database and the schedule, without Airflow's own part of a request."""

import time
from functools import partial

from activation_escalation.ledger.records import Search
from activation_escalation.operations.due import NextUp, Wanted, as_csv, due
from activation_escalation.operations.tally import tally
from activation_escalation.web import charts, views
from benchmarks import measuring

BARE_JOIN = """
    SELECT count(*), count(account_id) FROM users
    LEFT JOIN activation_escalation.ledger ON account_id = users.id::text AND event = 'reminded'
    WHERE confirmed_at IS NULL AND last_login IS NULL
"""


def overview(site):
    list(site.warnings())
    return tally(site, site.active_managers[0], []).found.pending >= 100_000


def manager(site):
    counted = tally(site, site.active_managers[0], [])
    return charts.ages(counted).total == 100_000 and charts.reminders(site, counted.manager)[0].part_total > 0


VIEWS = {
    "the overview": overview,
    "a manager's page": manager,
    "the due list": lambda site: len(views.next_up(NextUp(site, Wanted()), Search(most=51))) == 51,
    "the held list": lambda site: len(views.next_up(NextUp(site, Wanted(only_held=True)), Search(most=51))) == 51,
}


def view(name, runner):
    with runner.site(read_only=True) as site:  # The API server has long since loaded its modules.
        assert site.active_managers
    began = time.perf_counter()
    with runner.site(read_only=True) as site:
        is_right = VIEWS[name](site)
    return is_right, time.perf_counter() - began, 0


def whole_list(runner):
    began = time.perf_counter()
    with runner.site(read_only=True) as site:
        lines = sum(piece.count("\n") for piece in as_csv(due(site, Wanted())))
    return {"lines": lines}, time.perf_counter() - began, 0


def bare_join(site):
    with site.postgres.connect(site.database) as connection:
        connection.execute("SET jit = off")
        began = time.perf_counter()
        assert connection.execute(BARE_JOIN).fetchone()[0] == 100_000
        return measuring.Measure(time.perf_counter() - began, 1)


def pair(site, name):
    return measuring.ours(site, True, work=partial(view, name)), bare_join(site)
