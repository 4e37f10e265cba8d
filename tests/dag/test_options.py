"""How a run's options are read from its conf and its params."""

from types import SimpleNamespace

import pytest

from activation_escalation.dag.options import yes_or_no_option
from activation_escalation.errors import SettingsError


def dry_run(conf, **params):
    return yes_or_no_option({"dag_run": SimpleNamespace(conf=conf), "params": params}, "dry_run")


@pytest.mark.parametrize("conf", [{"dry_run": True}, {"dry-run": "true"}, {"dryRun": " True"}, {"DRY_RUN ": True}])
def test_the_conf_wins_however_it_is_typed(conf):
    assert dry_run(conf, dry_run=False) is True


def test_the_params_count_where_the_conf_is_silent():
    assert (dry_run(None, dry_run=True), dry_run({"other": 1}), dry_run({"dry_run": "false"})) == (True, False, False)


@pytest.mark.parametrize("value", [None, "", "maybe", 1, 0, [True]])
def test_anything_else_is_refused(value):
    with pytest.raises(SettingsError, match="must be true or false"):
        dry_run({"dry_run": value})


def test_two_spellings_of_one_option_are_refused():
    with pytest.raises(SettingsError, match="twice"):
        dry_run({"dry_run": False, "dry-run": True})
