"""Paths that land exactly on zero, or on the horizon."""

import pytest
from support import assert_found

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
EXP, ONE = rd.Exponential(1), rd.Discrete([1], [1])
SURE = {"confidence": 0.9999, "samples": 2**13}


def test_a_surplus_of_exactly_zero_is_no_ruin():
    found = rd.ruin_probability(rd.Discrete([0, 2], [0.59, 0.41]), 2, premium_rate=1, waiting=ONE, **SURE)
    assert_found(found, (41 / 59) ** 3, within=0.03)


def test_a_claim_on_the_horizon_counts():
    found = rd.ruin_probability(EXP, 5, 0.1, waiting=rd.Discrete([0.1], [1]), horizon=0.3, **SURE)
    assert_found(found, 0.0130882446, within=0.1)
