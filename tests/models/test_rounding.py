"""Ties, integrals and sums that rounding could spoil."""

import math

import numpy as np
import pytest

import ruindask as rd
from ruindask.models.panels import running_sum

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")


def test_an_inflated_loss_on_a_franchise_is_not_paid():
    coverage, losses = rd.Coverage(deductible=110, franchise=True, inflation=0.1), rd.Discrete([100, 200], [0.5, 0.5])
    assert coverage.payment_probability(losses) == 0.5
    assert coverage.per_loss(losses).mean == pytest.approx(110)


@pytest.mark.parametrize("width", [1e-3, 1e-5, 1e-9])
def test_narrow_laws_integrate_to_their_means(width):
    narrow = rd.Lognormal(0, width), rd.Gamma(width**-0.5, 1), rd.Weibull(1 / width, 1), rd.Loglogistic(1 / width, 2)
    for claims in (*narrow, rd.Mixture([0.7, 0.3], [rd.Lognormal(0, width), rd.Lognormal(math.log(4), width)])):
        assert claims.stop_loss(0) == pytest.approx(claims.mean, rel=1e-12)


def test_running_sums_keep_their_last_bits():
    terms = np.random.default_rng(0).random(10**6) * 1e-3 + 0.1
    assert running_sum(terms)[[1000, -1]].tolist() == [math.fsum(terms[:1000]), math.fsum(terms)]
