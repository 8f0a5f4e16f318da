"""Totals on lattices, amounts on none, levels on jumps, and rounding."""

import math

import numpy as np
import pytest
import scipy.stats
from scipy import special
from support import assert_found, holds

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
ONE = rd.Discrete([1], [1])


def test_a_quantile_of_very_many_equal_claims():
    assert_found(rd.aggregate_loss(rd.Poisson(1e6), ONE, level=0.995), 1_002_577, "value_at_risk", digits=0)


def test_ripples_of_nearly_equal_claims_are_not_smoothed_away(quiet):
    """Sums of gamma claims are gamma."""
    counts, amount = np.arange(9000, 11000), np.array([10_000.2, 10_000.8, 10_257.7])
    truth = scipy.stats.poisson.pmf(counts, 1e4) @ scipy.stats.gamma.cdf(amount, 1e7 * counts[:, None], scale=1e-7)
    assert holds(rd.aggregate_loss(rd.Poisson(1e4), rd.Gamma(1e7, 1e-7), amount=amount), truth, "cdf").all()


def test_a_level_that_an_amount_reaches_exactly():
    amounts = np.sort(np.random.default_rng(0).lognormal(8, 1.5, 10_000))
    found = rd.aggregate_loss(rd.Binomial(1, 1), amounts, level=0.995)
    assert found.value_at_risk.item() == amounts[9949]
    assert_found(found, amounts[9949], "value_at_risk")
    assert_found(found, amounts[9950:].mean(), "tail_value_at_risk")


@pytest.mark.parametrize("method", ["fft", "panjer"])
def test_amounts_on_no_lattice(method):
    claims = rd.Discrete([1_234_567.89, 2_500_000.01, 7_777_777.77], [0.5, 0.3, 0.2])
    found = rd.aggregate_loss(rd.Poisson(0.5), claims, level=0.85, amount=2_500_000.01, method=method)
    assert_found(found, math.exp(-0.5) * (1 + 0.25 + 0.25**2 / 2 + 0.15), "cdf")
    assert_found(found, 2_500_000.01, "value_at_risk")


def test_hundreds_of_lines():
    amounts, masses = 1 + np.arange(500) % 50, np.ones(1)
    for amount in amounts:
        masses = 0.99 * np.pad(masses, (0, amount)) + 0.01 * np.pad(masses, (amount, 0))
    assert np.searchsorted(masses.cumsum(), 0.995) == 327
    lines = [(rd.Binomial(1, 0.01), rd.Discrete([amount], [1])) for amount in amounts]
    assert_found(rd.aggregate_loss(lines=lines, level=0.995), 327, "value_at_risk")


def test_stop_loss_premiums_need_no_extended_precision(monkeypatch, quiet):
    monkeypatch.setattr(np, "longdouble", np.float64)
    amount, counts = np.array([1, 5, 12, 30]), np.arange(1, 120)[:, None]
    excess = counts * special.gammaincc(counts + 1, amount) - amount * special.gammaincc(counts, amount)
    truth = scipy.stats.poisson.pmf(counts[:, 0], 5) @ excess
    found = rd.aggregate_loss(rd.Poisson(5), rd.Exponential(1), amount=amount, tolerance=1e-12)
    assert holds(found, truth, "stop_loss_premium", 1e-14).all()
    assert np.all(found.stop_loss_premium_upper - found.stop_loss_premium_lower < 1e-9)
