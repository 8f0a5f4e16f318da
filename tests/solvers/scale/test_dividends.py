"""Diffusion, discounted ruin and dividends."""

import math

import numpy as np
import pytest
import scipy.stats
from references import groups, law
from support import ends, holds, laws, meet

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
EXP = rd.Exponential(1)
SURE = {"method": "sobol", "confidence": 0.9999, "samples": 2**13}
RESULTS = ("psi", "psi_by_oscillation", "discounted_ruin", "discounted_deficit", "dividends")


@pytest.mark.parametrize("rows", groups("scale_functions", "parameters"), ids=lambda rows: rows.parameters.iloc[0])
def test_the_reference_values(rows):
    claims, grid = (
        law(rows.family.iloc[0], rows.parameters.iloc[0]),
        {"premium_rate": 1.5, "discount": 0.05, "barrier": 12},
    )
    found = rd.ruin_probability(claims, [1, 5, 10], **grid, claim_rate=1, diffusion=[0, 0.8]).squeeze()
    for name in RESULTS:
        truth = rows[name].to_numpy().reshape(2, 3)
        assert found[name].values == pytest.approx(truth, abs=1e-8)
        # The table has eleven digits.
        assert holds(found, truth, name, slack=5e-11 * truth).all()


def best(claims, capital, **model):
    return rd.ruin_probability(claims, capital, extras="best_barrier", **model).squeeze()


def test_the_best_barrier_for_exponential_claims():
    found = best(EXP, 1, claim_rate=1, premium_rate=1.5, discount=0.05)
    assert found.best_barrier == pytest.approx(5.1350549245, abs=1e-6)
    assert found.best_dividends == pytest.approx(4.2949402631, abs=1e-8)
    assert holds(found, 5.1350549245, "best_barrier") and holds(found, 4.2949402631, "best_dividends", 5e-11)
    assert found.best_barrier_upper - found.best_barrier_lower < 0.01


def test_the_best_barrier_can_depend_on_the_capital():
    found = best(rd.Gamma(2, 1), [0, 1, 8, 30], claim_rate=10, premium_rate=21.4, discount=0.1)
    assert found.best_barrier.values == pytest.approx([0, 0, 10.3423, 10.3423], abs=1e-4)
    assert found.best_dividends[:2].values == pytest.approx(np.array([0, 1]) + 21.4 / 10.1)


def test_dividends_jump_at_an_atom_and_the_best_barrier_can_lie_on_a_kink():
    """For claims of 1, W is proportional to Σ (−(x − k) / c)ᵏ exp((1 + δ)(x − k) / c) / k! over k ≤ x."""
    claims, model = rd.Discrete([1], [1]), {"claim_rate": 1, "premium_rate": 2, "discount": 0.25}
    found, grown = rd.ruin_probability(claims, 1, **model, barrier=[1 - 1e-9, 1]), math.exp(0.625)
    assert holds(found, np.array([1 / 0.625 + 1e-9, grown / (0.625 * grown - 0.5)]), "dividends").all()
    found = best(claims, 1, **model, relative_tolerance=1e-3)
    assert holds(found, 2, "best_barrier") and holds(found, 1 / (0.625 * grown - 0.5 - 0.3125), "best_dividends")


@pytest.mark.parametrize(
    ("name", "loading"), [("exponential", 0.001), ("exponential", 0.05), ("lomax", 0.1), ("discrete", 0.01)]
)
def test_the_classical_values_return(name, loading):
    claims = laws()[name]
    model = {"capital": claims.mean * np.array([0.3, 30, 10_000]), "loading": loading, "relative_tolerance": 1e-6}
    classical = rd.ruin_probability(claims, **model).psi.values[0]
    found = rd.ruin_probability(claims, **model, claim_rate=1, diffusion=[0, 1e-7], discount=[0, 1e-16])
    assert found.psi.values[1, 0] == pytest.approx(classical, rel=1e-5, abs=0)
    assert found.discounted_ruin.values[:, 0] / classical[:, None] == pytest.approx(1, rel=1e-5)
    assert np.all(found.psi_by_oscillation < 1e-12 * found.psi)


@pytest.mark.parametrize("loading", [-0.2, 0, 0.01])
def test_exponential_claims_far_out_and_without_a_margin(loading, quiet):
    capital, barrier, unit = np.array([0, 3, 10_000]), np.array([4, 1000]), 1e6
    roots = np.sort(np.roots([1 + loading, loading - 1e-4, -1e-4]))
    grid = {"capital": unit * capital, "loading": loading, "discount": 1e-4, "barrier": unit * barrier}
    found = rd.ruin_probability(rd.Exponential(unit), **grid, claim_rate=1, relative_tolerance=1e-7).squeeze()
    assert found.tolerance_met
    ruin = (1 + roots[0]) * np.exp(roots[0] * capital)
    assert holds(found, ruin, "discounted_ruin", 1e-11 * ruin).all()
    assert holds(found, unit * ruin, "discounted_deficit", 1e-11 * unit * ruin).all()

    def scale(x, order):
        return np.exp(x[..., None] * roots) @ ([-1, 1] * (1 + roots) * roots**order)

    start = np.minimum(capital[:, None], barrier)
    assert holds(found, unit * (scale(start, 0) / scale(barrier, 1) + (capital[:, None] - start)), "dividends").all()


def test_a_deficit_without_a_mean_until_it_is_discounted():
    found = rd.ruin_probability(rd.Lomax(1.5, 1), 2, 0.2, claim_rate=1, discount=[0, 0.05]).discounted_deficit.squeeze()
    assert found[0] == math.inf > found[1] > 0


@pytest.mark.parametrize("name", ["lomax", "covered", "empirical"])
def test_simulation_agrees_at_any_time_and_within_a_long_horizon(name, quiet):
    model = {"claims": laws()[name], "capital": [0, 1, 6], "loading": 0.8, "claim_rate": 2, "diffusion": 1.5}
    solved = rd.ruin_probability(**model)
    assert solved.psi[0, 0] == solved.psi_by_oscillation[0, 0] == 1
    assert meet(solved, rd.ruin_probability(**model, **SURE))
    assert meet(solved, rd.ruin_probability(**model, horizon=[0.5, 150], **SURE | {"samples": 512}).isel(horizon=1))


@pytest.mark.parametrize("arrivals", [{"claim_rate": 3}, {"waiting": rd.Discrete([0.7], [1])}], ids=list)
def test_paths_have_no_bias_from_time_steps(arrivals):
    """With negligible claims the surplus is a Brownian motion with drift."""
    capital, time, normal = np.array([[0.2], [1.5]]), np.array([0.5, 2.1]), scipy.stats.norm.cdf
    found = rd.ruin_probability(
        rd.Exponential(1e-9), capital[:, 0], premium_rate=0.4, horizon=time, diffusion=1, **arrivals, **SURE
    )
    truth = normal(-(capital + 0.4 * time) / time**0.5) + np.exp(-0.8 * capital) * normal(
        (0.4 * time - capital) / time**0.5
    )
    assert holds(found, truth).all()
    assert np.all(found.psi_upper - found.psi_lower < 0.02)


def test_capital_loading_and_lundberg_allow_for_diffusion():
    model = {"claim_rate": 1, "diffusion": 0.8}
    found = rd.ruin_probability(EXP, [1, 10], 0.5, target=0.041536651881, **model)
    assert holds(found, 10, "required_capital", 1e-9).all()
    assert holds(rd.required_loading(EXP, 10, 0.041536651881, **model), 0.5, "required_loading", 1e-10).all()
    assert found.adjustment_coefficient.item() == pytest.approx(np.roots([0.32, -1.82, 0.5]).min())
    assert np.all(ends(found)[2] < found.lundberg_bound.values)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"diffusion": 1, "claim_rate": None}, "diffusion needs a time scale"),
        ({"discount": 0.1, "claim_rate": None}, "discount needs a time scale"),
        ({"diffusion": -1}, "diffusion must be at least 0"),
        ({"diffusion": 1, "interest": 0.1}, "diffusion and interest together"),
        ({"diffusion": 1, "claim_rate": None, "waiting": EXP}, "only ruin within a horizon"),
        ({"diffusion": 1, "method": "lattice"}, "does not allow for diffusion. Use 'volterra', 'sobol'"),
        ({"diffusion": 1, "deficit": 1}, "does not allow for diffusion"),
        ({"diffusion": 1, "reinsurance": rd.QuotaShare(1, 0.1)}, "cedes them all"),
        ({"discount": 0.1, "horizon": 1}, "discounted results cannot be computed: it gives ultimate ruin only"),
        ({"discount": 0.1, "interest": 0.1}, "does not allow for interest"),
        ({"barrier": 5}, "barrier needs discount"),
        ({"discount": 0, "extras": "best_barrier"}, "a discount above 0"),
    ],
)
def test_a_combination_that_nothing_covers_is_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.ruin_probability(EXP, 1, 0.1, **{"claim_rate": 1} | options)


@pytest.mark.parametrize("diffusion", [1e-9, 1e-5, 1e-3])
def test_a_small_diffusion_keeps_the_slope_from_before_an_atom(diffusion):
    """Up to the smallest claim, W is that of a surplus which any claim ruins: a difference of two exponentials."""
    model = {"claim_rate": 1, "diffusion": diffusion, "discount": 0.1, "relative_tolerance": 1e-4}
    found = rd.ruin_probability(rd.Discrete([1], [1]), [0.5, 1], 0.5, **model, barrier=1)
    rises = 2.2 / (1.5 + math.sqrt(2.25 + 2.2 * diffusion**2))
    assert holds(found.squeeze(), np.exp(rises * np.array([-0.5, 0])) / rises, "dividends").all()


def test_a_small_diffusion_still_ruins_from_no_capital():
    assert rd.ruin_probability(EXP, 0, 0.2, claim_rate=1, diffusion=1e-9, horizon=1, samples=256).psi.item() == 1


def test_the_deficit_allows_for_the_rounding_of_a_thin_negative_margin(quiet):
    found = rd.ruin_probability(rd.Lomax(1.5, 1), 0, -1e-6, claim_rate=1, discount=0)
    assert holds(found, 3141591.7951823, "discounted_deficit").all()
    assert holds(
        rd.ruin_probability(rd.Lomax(1.05, 1), 0, -1e-3, claim_rate=1, discount=0), 1.8596e57, "discounted_deficit"
    )


def test_the_best_retention_with_diffusion():
    model = {"claim_rate": 1, "diffusion": 0.5}
    found = rd.optimal_retention(EXP, 0.2, 0.3, capital=20, **model)
    treaty = {"type": "excess_of_loss", "retention": found.retention.item() * np.array([0.98, 1, 1.02]), "loading": 0.3}
    assert rd.ruin_probability(EXP, 20, 0.2, reinsurance=treaty, **model).psi.values.argmin() == 1
