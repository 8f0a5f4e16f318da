"""A period's claims on a lattice."""

import pytest
from scipy import stats
from support import assert_found

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")


def by_period(grid, method=None, **scenario):
    return rd.run({"kind": "discrete", "scenario": [scenario], "grid": grid, "method": method or {}})


def test_a_fine_lattice_is_not_taken_as_smooth():
    claims = rd.Discrete([10, 25, 51, 100], [0.4, 0.3, 0.2, 0.1])
    found = by_period({"capital": 1000, "horizon": 1}, severity=claims, frequency=rd.Poisson(200), premium=7000)
    assert_found(found, 0.0036835682, within=1e-6, digits=2e-8)


def test_a_rare_claim_off_the_lattice_leaves_the_others_on_it():
    claims = rd.Discrete([1e4, 2e4, 5e4, 12_345], [0.5, 0.3, 0.199, 0.001])
    found = by_period({"capital": 3e5, "horizon": 1}, severity=claims, frequency=rd.Poisson(60), premium=1.44e6)
    assert_found(found, 0.011025526903, within=1e-5)


def test_tens_of_thousands_of_claims_of_one_size():
    claims = rd.Discrete([7], [1])
    found = by_period({"capital": 2800, "horizon": 1}, severity=claims, frequency=rd.Poisson(3e4), premium=2.1e5)
    assert_found(found, stats.poisson.sf(30_400, 3e4), within=1e-6)
