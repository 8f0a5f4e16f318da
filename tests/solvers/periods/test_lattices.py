"""A period's claims on a lattice."""

import pytest
from support import assert_found

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")


def by_period(grid, method=None, **scenario):
    return rd.run({"kind": "discrete", "scenario": [scenario], "grid": grid, "method": method or {}})


def test_a_fine_lattice_is_not_taken_as_smooth():
    claims = rd.Discrete([10, 25, 51, 100], [0.4, 0.3, 0.2, 0.1])
    found = by_period({"capital": 1000, "horizon": 1}, severity=claims, frequency=rd.Poisson(200), premium=7000)
    assert_found(found, 0.0036835682, within=1e-6, digits=2e-8)
