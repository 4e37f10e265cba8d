"""The short form of the simulation: one seed, and a run every six hours."""

import pytest

from simulation.year import DEAD_LINK, HOUR, NO_TOKEN, RELAY, SITES, SUPPORT, Year


@pytest.mark.parametrize(
    ("site", "most"), [("1 a week", 2), ("5 a day", 2), ("500 a day", 2), ("50 a day, 90% bots", 12)]
)
def test_a_healthy_site_seldom_needs_its_operator(site, most):
    assert Year(*SITES[site], seed=1).run(6 * HOUR).alarms <= most


@pytest.mark.parametrize("site", ["5 a day", "500 a day"])
@pytest.mark.parametrize("fault", [DEAD_LINK, SUPPORT, NO_TOKEN, RELAY])
def test_a_fault_halts_the_purge_before_it_costs_many_their_account(site, fault):
    year = Year(*SITES[site], seed=1, fault=fault).run(6 * HOUR)
    assert year.has_halted
    assert year.lost <= 2
