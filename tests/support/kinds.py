"""Which applications a test runs on. One that asks for the fixture `app` runs on all nine."""

import pytest

from support.apps import Matrix, Sql, SqlWithTrash
from support.django_apps import Allauth

# For a rule that the engine applies alone. The ready-made applications share one store, so one stands for all.
on_each_store = pytest.mark.parametrize(
    "app", [Matrix, Sql, SqlWithTrash, Allauth], indirect=True, ids=lambda kind: kind.__name__
)
