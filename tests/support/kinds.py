"""Which applications a test runs on. One that asks for the fixture `app` runs on all nine."""

import pytest

from support.apps import Matrix, Sql

# This is for a rule that the engine applies alone. Matrix has a trash and a flag, and the docs' example has neither.
on_each_store = pytest.mark.parametrize("app", [Matrix, Sql], indirect=True, ids=lambda kind: kind.__name__)
