"""Runs the DAG's work without Airflow, each task on a connection of its own."""

import json
import subprocess
import sys
import time
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from uuid import uuid4

import psycopg

from activation_escalation.actions.follow_up import step_of
from activation_escalation.applications.known import read_settings
from activation_escalation.engine.site import open_site
from activation_escalation.errors import EscalationError, Halted
from activation_escalation.jobs.job import Job, Run
from activation_escalation.jobs.selecting import select
from activation_escalation.ledger import last_runs
from activation_escalation.model import Credentials, Host
from activation_escalation.operations.needs import needs
from activation_escalation.operations.telling import mail_listeners, tell
from activation_escalation.purging.leftovers import tidy_leftovers
from activation_escalation.purging.step import Purge
from activation_escalation.reminding.step import Resend
from activation_escalation.text.site_names import NAME


@dataclass
class Result:
    counts: Counter = field(default_factory=Counter)
    errors: list = field(default_factory=list)
    seconds: Counter = field(default_factory=Counter)
    """By the name of the function that does a task."""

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

    def site(self, run_id="test", read_only=False):
        def credentials(conn_id):
            fields = {key: value for key, value in self.connections[conn_id].items() if key != "conn_type"}
            return Credentials(conn_id, **fields)

        def connect(_conn_id):
            return psycopg.connect(self.url, application_name="runner", **self.connect_options)

        variable = json.dumps(self.settings)
        return open_site(
            read_settings(variable, self.name),
            Host(connect, credentials, variable_has_changed=lambda: json.dumps(self.settings) != variable),
            run_id=run_id,
            read_only=read_only,
        )

    def run(self, **options):
        """Like `attempt`, for a run that must end green. Returns its counts."""
        result = self.attempt(**options)
        assert not result.errors, result.errors
        return result.counts

    def attempt(self, *, actions=(), run_id=None, dry_run=False, listeners=None, **options):
        """With `listeners`, even none, it also records the result and tells of what needs the operator."""
        run_id = run_id or f"test {uuid4()}"
        by_age, follow_ups = (
            [each.name for each in actions if each.after_deletion is is_so] for is_so in (False, True)
        )
        run = Run(known_actions=by_age, follow_ups=follow_ups, is_dry=dry_run, **options)
        result = Result()

        def task(work, manager=None):
            job, began = None, time.perf_counter()
            try:
                with self.site(run_id, dry_run) as site:
                    job = manager and Job(site, site.managers[manager.id], run)
                    return work(job or site)
            except EscalationError as error:
                result.errors.append(error)
                return []
            finally:
                result.seconds[work.__name__] += time.perf_counter() - began
                result.counts += job.report.counts if job else Counter()

        def list_managers(site):
            site.begin_run()
            tidy_leftovers(site)
            return site.active_managers

        def select_overdue(job):
            found = select(job)
            job.report.counts["held"] = found.held
            return [action for action in (Resend(), Purge(), *map(step_of, actions)) if action.name in found.steps]

        def report(site):
            last_runs.save(site.ledger, results, min(run.as_of or site.db.now(), site.db.now()))
            tell(site, lambda: needs(site), [*mail_listeners(site), *listeners])

        results = [last_runs.Result("", {}, None, False, "report")]
        for manager in task(list_managers):
            earlier = len(result.errors)
            for action in task(select_overdue, manager):
                task(action.take_turn, manager)
            failures = [str(error) for error in result.errors[earlier:] if not isinstance(error, Halted)]
            has_halted = len(failures) < len(result.errors[earlier:])
            results.append(last_runs.Result(manager.id, {}, " ".join(failures) or None, has_halted, "report"))
        if listeners is not None:
            task(report)
        return result

    def start(self):
        """Run in a process of its own, for a test to kill."""
        fields = json.dumps([self.url, self.settings, self.connections])
        return subprocess.Popen([sys.executable, "-m", __name__, fields], cwd=Path(__file__).parents[1])


if __name__ == "__main__":
    Runner(*json.loads(sys.argv[1])).run()
