"""Runs the bodies of the DAG's tasks without Airflow, each task on a connection of its own."""

import json
import subprocess
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from uuid import uuid4

import psycopg

from activation_escalation.applications.known import read_settings
from activation_escalation.dag import bodies
from activation_escalation.dag.outcomes import new_outcome
from activation_escalation.engine.site import open_site
from activation_escalation.errors import EscalationError
from activation_escalation.hosting.names import OUTSIDE_HOURS, SELECT, STOPPED
from activation_escalation.model import Credentials, Host
from activation_escalation.text.site_names import NAME
from support import sessions

UNCOUNTED = ("pending", "kept", OUTSIDE_HOURS, STOPPED)
"""These say how things stand, and tests compare what a run has done."""


@dataclass
class Result:
    counts: Counter = field(default_factory=Counter)
    errors: list = field(default_factory=list)
    seconds: Counter = field(default_factory=Counter)
    """By task id."""

    @property
    def error(self):
        (error,) = self.errors
        return str(error)


@dataclass
class Runner:
    url: str
    settings: dict
    connections: dict
    connect_options: dict = field(default_factory=dict)
    name: str = NAME
    variables: dict = field(default_factory=dict)
    """What Airflow would remember of each site's ledger."""
    reuses_sessions: bool = False
    """The benchmark, and a test of connecting itself, need a new session for each task."""

    def site(self, run_id="test", read_only=False):
        def credentials(conn_id):
            fields = {key: value for key, value in self.connections[conn_id].items() if key != "conn_type"}
            return Credentials(conn_id, **fields)

        def connect(_conn_id):
            return (sessions if self.reuses_sessions else psycopg).connect(
                self.url, application_name="runner", **self.connect_options
            )

        variable = json.dumps(self.settings)
        return open_site(
            read_settings(variable, self.name),
            Host(
                connect,
                credentials,
                variable_has_changed=lambda: json.dumps(self.settings) != variable,
                recall_ledger=partial(self.variables.get, self.name),
                remember_ledger=partial(self.variables.__setitem__, self.name),
            ),
            run_id=run_id,
            read_only=read_only,
        )

    def run(self, **options):
        """Like `attempt`, for a run that must end green. Returns its counts."""
        result = self.attempt(**options)
        assert not result.errors, result.errors
        return result.counts

    def attempt(self, *, actions=(), run_id=None, dry_run=False, listeners=None, as_of=None, **options):
        """With `listeners`, even none, it also records the result and tells of what needs the operator."""
        run_id, result, outcomes = run_id or f"test {uuid4()}", Result(), []
        as_of = as_of or datetime.now(UTC)  # As in Airflow, all of a run's tasks work as of one time.
        run = bodies.new_run(
            as_of, actions, is_dry=dry_run, **{"confirm_large_purge": False, "is_retry": False} | options
        )

        def task(name, body):
            began = time.perf_counter()
            try:
                with self.site(run_id, dry_run) as site:
                    return body(site)
            except EscalationError as error:
                result.errors.append(error)
            finally:
                result.seconds[name] += time.perf_counter() - began

        def work_on(manager, task_id, work):
            outcomes.append(outcome := new_outcome(manager.id, task_id))
            if error := task(task_id, lambda site: bodies.work_on(site, run, outcome, work)):
                result.errors.append(error)
            result.counts += {kind: count for kind, count in outcome["counts"].items() if kind not in UNCOUNTED}
            return outcome["then"]

        def report(site):
            names = {manager.id: str(manager) for manager in managers}
            bodies.record(site, names, [*idle, *outcomes], min(as_of, site.db.now()))
            bodies.tell_operators(site, listeners)

        managers, idle = task("list_managers", lambda site: bodies.list_managers(site, run, ())) or ([], [])
        for manager in (each for each in managers if each.id not in {outcome["manager"] for outcome in idle}):
            for task_id in work_on(manager, SELECT, partial(bodies.select_overdue, actions)):
                work_on(manager, task_id, partial(bodies.act, actions, task_id))
        if listeners is not None:
            task("report", report)
        return result

    def start(self):
        """Run in a process of its own, for a test to kill."""
        fields = json.dumps([self.url, self.settings, self.connections])
        return subprocess.Popen([sys.executable, "-m", __name__, fields], cwd=Path(__file__).parents[1])


if __name__ == "__main__":
    Runner(*json.loads(sys.argv[1])).run()
