"""Ultimate ruin where atoms, narrow laws, far tails or interest could give a wrong number in silence."""

import math

import numpy as np
import pytest
import scipy.stats
from scipy import integrate, optimize, special
from support import assert_found

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
EXP, ONE = rd.Exponential(1), rd.Discrete([1], [1])
DEDUCTIBLE = rd.Coverage(deductible=0.5)


def test_unpaid_losses_with_renewal_arrivals():
    found = rd.ruin_probability(EXP, 20, 0.2, target=0.005, coverage=DEDUCTIBLE, waiting=EXP)
    assert found.method == "exact"
    assert_found(found, math.exp(-20 / 6) / 1.2)
    assert_found(found, 6 * math.log(1 / 0.006), "required_capital")


def test_losses_that_are_hardly_ever_paid():
    found = rd.ruin_probability(EXP, 20, 0.2, coverage=rd.Coverage(deductible=25), waiting=EXP)
    assert_found(found, math.exp(-20 / 6) / 1.2)


@pytest.mark.parametrize("method", ["wiener_hopf", "exact"])
def test_a_walk_that_can_stand_still(method):
    waiting = rd.Discrete([0, 1, 2], [0.5, 0.3, 0.2])
    found = rd.ruin_probability(EXP, 0, 0.2, coverage=DEDUCTIBLE, waiting=waiting, method=method)
    assert_found(found, 0.8479967141, within=2e-6)


def test_claims_that_the_premium_just_meets_never_ruin():
    found = rd.ruin_probability(
        rd.Discrete([0.3], [1]), 0, premium_rate=3, waiting=rd.Discrete([0.1], [1]), tolerance=1e-3
    )
    assert found.psi.item() == 0


def test_required_loading_of_a_large_book_with_interest():
    found = rd.required_loading(EXP, 2e5, 0.005, claim_rate=1e6, interest=0.03)
    assert_found(found, -0.0055537969, "required_loading", within=1e-4, digits=1e-8)


@pytest.mark.parametrize("claims", [rd.Lognormal(0, 3e-4), scipy.stats.lognorm(3e-4, loc=1e-12)], ids=["own", "scipy"])
def test_a_law_that_drops_at_the_edge_of_a_panel(claims):
    assert_found(rd.ruin_probability(claims, 2500, 0.001), 0.0067559276, within=2e-6, digits=1e-8)


def test_an_adjustment_coefficient_that_an_underflowing_tail_decides():
    found = rd.ruin_probability(rd.Weibull(0.8, 1000), 0, 0.5, coverage=rd.Coverage(limit=1e7))
    assert found.adjustment_coefficient.item() == pytest.approx(1.5798449e-4, rel=1e-7)


def test_the_same_under_a_treaty_on_a_mixture():
    claims, limit = rd.Mixture([0.5, 0.5], [rd.Lognormal(0, 0.1), EXP]), 5000
    found = rd.ruin_probability(
        claims, 0, 1, coverage=rd.Coverage(limit=2 * limit), reinsurance=rd.ExcessOfLoss(limit, 1)
    )
    x = np.linspace(1e-9, limit, 2_000_001)
    logs = np.logaddexp(special.log_ndtr(-np.log(x) / 0.1), -x) - math.log(2)
    truth = optimize.brentq(
        lambda r: np.log(integrate.simpson(np.exp(r * x + logs), x=x) / (2 * claims.mean)), 0.1, 0.8
    )
    assert found.adjustment_coefficient.item() == pytest.approx(truth, rel=1e-6)


def test_the_quadrature_over_the_waits_counts_in_the_interval():
    found = rd.ruin_probability(rd.Gamma(40, 1 / 40), 0, 0.2, waiting=rd.Gamma(0.1, 10), method="exact")
    assert_found(found, 0.970443441798, digits=6e-13)


@pytest.mark.parametrize("cells_at_once", [2**15, 1])
def test_loadings_that_share_their_meshes_each_get_their_own_ruin(monkeypatch, cells_at_once):
    monkeypatch.setattr("ruindask.solvers.ruin.volterra.CELLS_AT_ONCE", cells_at_once)
    capital, loading = np.array([0, 0.5, 4, 30, 900]), np.array([[0.05], [0.1], [0.2], [0.25], [0.3], [1], [40]])
    found = rd.ruin_probability(rd.Exponential(1), capital, loading[:, 0], method="volterra", relative_tolerance=1e-6)
    truth = np.exp(-capital * loading / (1 + loading)) / (1 + loading)
    assert found.attrs["tolerance_met"]
    assert ((found.psi_lower <= truth) & (truth <= found.psi_upper)).all()
