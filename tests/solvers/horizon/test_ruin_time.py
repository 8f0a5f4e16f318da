"""The time of ruin, given a ruin that is very unlikely."""

import math

import numpy as np
import pytest
from scipy import integrate, special
from support import holds

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
EXP, ONE = rd.Exponential(1), rd.Discrete([1], [1])


def test_the_time_of_a_very_unlikely_ruin():
    found = rd.ruin_probability(EXP, 200, 0.2, claim_rate=1000, horizon=[0.5, 0.8, 1.2, 10], extras="ruin_time")

    def density(claims):
        """Of the time of ruin, counted in expected claims (Dickson, Hughes and Zhang 2005), over ultimate ruin."""
        level = 200 + 1.2 * claims
        z = 2 * math.sqrt(claims * level)
        bessels = special.ive(0, z) - 1.2 * claims / level * special.ive(2, z)
        return math.exp(z - level - claims + 200 / 6) * bessels * 1.2

    truth = [integrate.quad(density, 0, claims, epsabs=1e-12)[0] for claims in (500, 800, 1200)] + [1]
    assert holds(found.squeeze(), np.array(truth), "ruin_time_cdf", 1e-9).all()
    assert np.all(found.ruin_time_cdf_upper - found.ruin_time_cdf_lower < 2e-4)


def test_a_ratio_of_two_probabilities_that_the_sample_cannot_see_is_flagged():
    with pytest.warns(rd.RuinWarning) as caught:
        rd.ruin_probability(EXP, 200, 0.2, claim_rate=5, horizon=1, extras="ruin_time", method="sobol", samples=256)
    assert any("ruin_time_cdf" in str(warning.message) for warning in caught)
