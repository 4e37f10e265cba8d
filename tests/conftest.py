import itertools
import logging
from collections import Counter
from functools import partial

import pytest
from hypothesis import HealthCheck, settings

from activation_escalation.demo.local_airflow import LocalAirflow
from activation_escalation.demo.postgres import embedded_postgres
from activation_escalation.engine import batches
from activation_escalation.ledger import plans
from activation_escalation.purging import step as purge
from support import recorded, sessions
from support.airflow_under_test import AirflowUnderTest
from support.apps import Matrix, Sql, SqlWithTrash
from support.django_apps import Allauth, Django, Registration
from support.served_apps import BetterAuth, Devise, DjangoHmac, Served, Supabase
from support.servers import Servers
from support.smtp import ScriptedSink

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests that are marked slow")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        items[:] = [item for item in items if not item.get_closest_marker("slow")]


def pytest_terminal_summary(terminalreporter, config):
    reasons = Counter(report.longrepr[2] for report in terminalreporter.stats.get("skipped", ()))
    for reason, count in reasons.items():
        terminalreporter.write_line(f"{count} test(s): {reason}")
    if not config.getoption("--slow"):
        terminalreporter.write_line("The slow tests were left out: make test-slow runs them.")


class Databases:
    """Fresh databases, cloned from templates that are built once."""

    def __init__(self, postgres):
        self.postgres = postgres
        self._templates = set()
        self._numbers = itertools.count()
        self.clones = []

    def clone(self, template, install, options=""):
        if template not in self._templates:
            self.postgres.create(template, options)
            with self.postgres.connect(template) as connection:
                install(connection)
            self._templates.add(template)
        self.clones.append(f"test_{next(self._numbers)}")
        self.postgres.create(self.clones[-1], f"TEMPLATE {template} STRATEGY FILE_COPY")
        return self.clones[-1]

    def drop_clones(self):
        with self.postgres.connect() as connection:
            while self.clones:
                connection.execute(f"DROP DATABASE {self.clones.pop()} WITH (FORCE)")


@pytest.fixture(scope="session")
def postgres():
    with embedded_postgres() as server:
        yield server


@pytest.fixture(scope="session")
def all_databases(postgres):
    return Databases(postgres)


@pytest.fixture(scope="session")
def servers(postgres, tmp_path_factory):
    with Servers(postgres, tmp_path_factory.mktemp("sites")) as running:
        yield running


@pytest.fixture
def databases(all_databases):
    yield all_databases
    all_databases.drop_clones()


@pytest.fixture
def sink():
    server = ScriptedSink()
    with server.serving():
        yield server


@pytest.fixture
def log(caplog):
    caplog.set_level(logging.INFO, "activation_escalation")
    return caplog


@pytest.fixture
def _impatient(monkeypatch):
    """Give up on a lock after two tries, not eight."""
    monkeypatch.setattr(batches, "PAUSES", (0.01,))


@pytest.fixture
def _small_pages(monkeypatch):
    monkeypatch.setattr(plans, "PAGE_SIZE", 2)


@pytest.fixture(autouse=True)
def _no_settling(monkeypatch):
    """Only runs in a process of their own, and the tests of the wait itself, take the five seconds."""
    monkeypatch.setattr(purge, "SETTLING_SECONDS", 0)


@pytest.fixture
def make_app(postgres, databases, servers, sink, tmp_path):
    apps = []

    def make(kind, template=None, install=None, options=""):
        template = template or ("django" if issubclass(kind, Django) else kind.__name__.lower())
        extras = [tmp_path] if issubclass(kind, Sql) else []
        if issubclass(kind, Served):
            extras = [servers.url(kind.program)]
            install = partial(kind.migrate, *extras)
        database = databases.clone(template, install or kind.install, options)
        apps.append(kind(postgres, database, sink, *extras))
        apps[-1].reuses_sessions = True
        return apps[-1]

    yield make
    sessions.close_idle()
    for app in apps:
        app.db.close()


SLOW_KINDS = [
    pytest.param(kind, marks=pytest.mark.slow)
    for kind in (SqlWithTrash, Allauth, Registration, DjangoHmac, Supabase, Devise, BetterAuth)
]


@pytest.fixture(params=[Matrix, Sql, *SLOW_KINDS], ids=lambda kind: kind.__name__)
def app(request, make_app):
    return make_app(request.param)


@pytest.fixture
def matrix(make_app):
    return make_app(Matrix)


@pytest.fixture
def make_recorded(make_app, postgres):
    recorded.need_recordings()
    return lambda dump: make_app(recorded.Recorded, f"recorded_{dump}", recorded.installer(postgres, dump))


@pytest.fixture
def make_airflow(postgres, databases, tmp_path):
    """An Airflow that is set up for an application."""

    def migrate(connection):
        LocalAirflow(tmp_path / "template", postgres, connection.info.dbname).run("db", "migrate")

    def make(app):
        return AirflowUnderTest(tmp_path / "airflow", postgres, databases.clone("airflow", migrate), app)

    return make
