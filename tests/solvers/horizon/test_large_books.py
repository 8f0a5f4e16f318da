"""Ruin within a horizon that holds very many claims."""

import math

import numpy as np
import pytest
from scipy import stats
from support import assert_found, holds, meet

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")


def unit_claims_truth(capital, loading, expected):
    """Seal's formula, summed directly over the times at which the surplus can rise through 0."""
    income = (1 + loading) * expected
    counts = np.arange(math.floor(capital) + 1, math.ceil(capital + income))
    left = capital + income - counts
    from_zero = stats.poisson.cdf(left, left / (1 + loading))
    from_zero -= stats.poisson.cdf(left - 1, left / (1 + loading)) / (1 + loading)
    rising = stats.poisson.pmf(counts, (counts - capital) / (1 + loading))
    return stats.poisson.sf(counts[-1], expected) + rising @ from_zero


@pytest.mark.parametrize(
    "claims",
    [rd.Discrete([1], [1]), rd.Discrete([1, math.sqrt(2)], [1 - 1e-13, 1e-13])],
    ids=["on a lattice", "nearly"],
)
def test_claims_of_one_size_leave_ripples(claims):
    capital = [1200, 1200.3]
    truth = np.array([unit_claims_truth(each, -0.03, 3e4) for each in capital])
    assert truth[0] == pytest.approx(0.04895376, abs=1e-8)
    found = rd.ruin_probability(claims, capital, -0.03, horizon=1, claim_rate=3e4)
    assert_found(found, truth, within=1e-6 / truth.min(), digits=2e-8)


def test_claims_on_a_lattice_meet_the_default_tolerance_exactly():
    found = rd.ruin_probability(rd.Discrete([0, 0.7], [0.5, 0.5]), 840, -0.03, horizon=1, claim_rate=6e4)
    assert_found(found, unit_claims_truth(1200, -0.03, 3e4), within=1e-8, digits=1e-9)


def test_ripples_that_no_mesh_holds_widen_the_interval(quiet):
    found = rd.ruin_probability(rd.Lognormal(0, 1e-9), 1200, -0.03, horizon=1, claim_rate=3e4, tolerance=2e-5)
    assert_found(found, unit_claims_truth(1200, -0.03, 3e4), within=5e-4)


def test_diffusion_at_a_high_rate():
    found = rd.ruin_probability(rd.Exponential(1), 300, 0.02, horizon=1, claim_rate=1e5, diffusion=100)
    assert_found(found, 0.00358707, within=3e-4, digits=2e-6)


@pytest.mark.parametrize("loading", [-0.5, 0.2])
def test_a_diffusion_that_dwarfs_the_claims_is_a_brownian_motion(loading):
    capital, drift = np.array([0, 0.3, 1, 3]), loading
    truth = stats.norm.sf(capital + drift) + np.exp(-2 * drift * capital) * stats.norm.sf(capital - drift)
    found = rd.ruin_probability(rd.Exponential(1e-9), capital, loading, horizon=1, claim_rate=1e9, diffusion=1)
    assert holds(found.squeeze(), truth, slack=1e-8).all()


def test_seal_with_a_diffusion_agrees_with_simulation():
    model = {"claims": rd.Lomax(2.5, 1.5), "capital": [1, 5], "loading": 0.1, "claim_rate": 3, "diffusion": 1}
    solved = rd.ruin_probability(**model, horizon=2, method="seal", tolerance=1e-4)
    assert meet(solved, rd.ruin_probability(**model, horizon=2, samples=2**14, confidence=0.9999))


def test_the_capital_under_interest_with_no_margin():
    found = rd.required_capital(rd.Gamma(2, 1), 0.005, 0, horizon=5, claim_rate=1e6, interest=0.05)
    assert_found(found, 13_642, "required_capital", within=2e-4, digits=5e-5)


def test_a_horizon_after_which_interest_leaves_no_risk_is_ultimate_ruin():
    model = {"claims": rd.Gamma(2, 1), "capital": [0, 300, 2000], "loading": 0, "claim_rate": 1e5, "interest": 0.5}
    assert meet(rd.ruin_probability(**model, horizon=14, tolerance=1e-4).isel(horizon=0), rd.ruin_probability(**model))
