"""Ruin within a horizon, with interest, and with renewal arrivals."""

import math

import numpy as np
import pytest
import scipy.stats
from references import at_rows, groups, label, law
from support import ends, holds, laws, meet

import ruindask as rd

pytestmark = pytest.mark.filterwarnings("error:.*tolerance was not met")
SURE = {"method": "sobol", "confidence": 0.9999}
HORIZON_CASES = groups("finite_horizon", "parameters")


def within_horizons(rows, **options):
    first, grid = rows.iloc[0], {axis: np.unique(rows[axis]) for axis in ("capital", "loading", "horizon")}
    found = rd.ruin_probability(law(first.family, first.parameters), **grid, claim_rate=first.claim_rate, **options)
    return (*at_rows(found, rows, *grid), rows.psi.to_numpy())


@pytest.mark.parametrize("rows", HORIZON_CASES, ids=label)
def test_seal_matches_the_reference(rows):
    psi, lower, upper, truth = within_horizons(rows, method="seal")
    assert psi == pytest.approx(truth, abs=1e-6)
    assert np.all((lower - 1e-9 <= truth) & (truth <= upper + 1e-9))


def test_sampled_intervals_hold_at_their_stated_rate(quiet):
    held = []
    for rows in HORIZON_CASES:
        for seed in range(20):
            _, lower, upper, truth = within_horizons(rows, method="sobol", samples=256, seed=seed)
            held.extend((lower <= truth) & (truth <= upper))
    assert np.mean(held) >= 0.98


def exponential_truth(capital, loading, claims):
    """For exponential(1) claims, by the contour integral in Asmussen and Albrecher (2010), Ruin Probabilities."""
    rho, angle = 1 / (1 + loading), np.linspace(0, np.pi, 400_001)
    time, root = claims / rho, math.sqrt(rho)
    size = rho * np.exp(time * (2 * root * np.cos(angle) - 1 - rho) + capital * (root * np.cos(angle) - 1))
    phase = capital * root * np.sin(angle)
    integrand = size * (np.cos(phase) - np.cos(phase + 2 * angle)) / (1 + rho - 2 * root * np.cos(angle))
    return rho * math.exp(-(1 - rho) * capital) - np.trapezoid(integrand, angle) / np.pi


def test_auto_copes_with_ten_thousand_claims_and_simulation_with_a_hundred_thousand():
    found = rd.ruin_probability(rd.Exponential(1), [0, 50, 300], 0.01, horizon=10, claim_rate=1000)
    assert found.method == "seal"
    assert holds(found.squeeze(), [exponential_truth(u, 0.01, 1e4) for u in (0, 50, 300)], slack=1e-10).all()
    sampled = rd.ruin_probability(rd.Exponential(1), 400, 0.002, horizon=100, claim_rate=1000, samples=256, **SURE)
    assert holds(sampled, exponential_truth(400, 0.002, 1e5)).all()
    assert sampled.psi_upper - sampled.psi_lower < 0.1


@pytest.mark.parametrize("name", ["lomax", "lognormal", "discrete", "covered", "empirical", "phase_type"])
def test_ruin_rises_with_the_horizon_to_the_ultimate_value(name, quiet):
    claims, grid = laws()[name], {"capital": [0, 1, 8], "loading": 0.4}
    found = rd.ruin_probability(claims, **grid, horizon=[1e-3, 0.7, 10, 100, 3000], claim_rate=1, tolerance=1e-5)
    psi, lower, upper = ends(found)
    ultimate = rd.ruin_probability(claims, **grid).psi.values
    assert np.all(lower[..., :-1] <= upper[..., 1:])
    assert np.all(lower[..., -1] <= ultimate + 1e-8)
    assert psi[..., -1] == pytest.approx(ultimate, abs=1e-4)
    sampled = rd.ruin_probability(claims, **grid, horizon=[1e-3, 0.7, 10, 100], claim_rate=1, samples=4096, **SURE)
    assert meet(found.isel(horizon=slice(4)), sampled)


def test_takacs_formula_for_claims_of_one_size():
    found = rd.ruin_probability(rd.Discrete([1], [1]), 0, -0.2, horizon=6.3, claim_rate=1)
    k = np.arange(6)
    assert holds(found, 1 - scipy.stats.poisson.pmf(k, 6.3) @ (1 - k / (0.8 * 6.3))).all()


def test_a_premium_that_reinsurance_makes_negative_ruins_between_claims():
    options = {"horizon": 2, "claim_rate": 1, "reinsurance": rd.QuotaShare(0.5, 2.0), "confidence": 0.9999}
    found = rd.ruin_probability(rd.Exponential(2), [1.9, 5], 0, **options)
    total = rd.aggregate_loss(rd.Poisson(2), rd.Exponential(1), amount=3)
    assert found.method == "sobol"
    assert holds(found.squeeze(), [1, 1 - total.cdf.item()]).all()


def test_required_capital_by_horizon_and_the_time_of_ruin():
    model = {"claims": rd.Gamma(3, 0.5), "loading": 0.2, "claim_rate": 20}
    solved = rd.required_capital(**model, target=0.0037803193, horizon=[1, 5])
    assert solved.required_capital[0, 0, 0] == pytest.approx(20, rel=1e-5)
    sampled = rd.required_capital(**model, target=0.0037803193, horizon=[1, 5], samples=2**14, **SURE)
    assert meet(solved, sampled, "required_capital")
    assert np.all(sampled.required_capital_upper < 1.1 * sampled.required_capital_lower)
    for options in ({}, SURE):
        timed = rd.ruin_probability(**model, capital=5, horizon=[0.25, 1], extras="ruin_time", **options)
        assert holds(timed, np.array([0.1280160517, 0.2755307332]) / 0.36471116392, "ruin_time_cdf", 1e-9).all()


@pytest.mark.parametrize("rows", groups("interest", "claim_rate"), ids=label)
def test_interest_matches_the_reference(rows):
    first = rows.iloc[0]
    arguments = rd.Exponential(first.claim_mean), rows.capital, first.loading
    found = rd.ruin_probability(*arguments, claim_rate=first.claim_rate, interest=first.interest)
    assert found.psi.values[0] == pytest.approx(rows.psi.to_numpy(), abs=1e-8)
    assert holds(found, rows.psi.to_numpy(), slack=1e-10).all()


def test_interest_rescues_a_negative_loading():
    """Segerdahl's formula, where the chance of survival from 0 is below 1e-100."""
    rate, premium, force, capital = 400, 200, 0.1, np.array([1700, 2000, 2200])
    truth = scipy.stats.gamma.sf(capital + premium / force, rate / force)
    found = rd.ruin_probability(rd.Exponential(1), capital, -0.5, claim_rate=rate, interest=force, tolerance=1e-6)
    assert holds(found, truth).all()


@pytest.mark.parametrize("rows", groups("renewal", "waiting_family"), ids=label)
@pytest.mark.parametrize("method", ["auto", "wiener_hopf"])
def test_renewal_arrivals_match_the_reference(method, rows):
    first = rows.iloc[0]
    waiting = law(first.waiting_family, first.waiting_parameters)
    found = rd.ruin_probability(
        rd.Exponential(first.claim_mean), rows.capital, first.loading, waiting=waiting, method=method
    )
    assert found.psi.values[0] == pytest.approx(rows.psi.to_numpy(), abs=1e-6)
    assert holds(found, rows.psi.to_numpy(), slack=1e-8).all()


@pytest.mark.parametrize(
    "claims", [rd.Lomax(1.3, 1), rd.Lognormal(0, 1.5), laws()["covered"]], ids=lambda law: law.family
)
def test_exponential_waits_are_the_classical_model(claims):
    grid = {"capital": [0, 2, 50, 3000], "loading": [0.05, 1]}
    renewal = rd.ruin_probability(claims, **grid, waiting=rd.Exponential(3), tolerance=1e-5)
    assert renewal.method == "wiener_hopf"
    assert meet(renewal, rd.ruin_probability(claims, **grid))


@pytest.mark.parametrize(
    "claims", [rd.Lomax(2.5, 1.5), rd.Lognormal(0, 1), rd.Gamma(0.5, 2)], ids=lambda law: law.family
)
@pytest.mark.parametrize("model", [{"waiting": rd.Weibull(0.7, 1)}, {"claim_rate": 2, "interest": 0.05}], ids=list)
def test_simulation_agrees_with_auto(claims, model):
    solved = rd.ruin_probability(claims, [0, 5, 20], 0.3, **model)
    assert meet(solved, rd.ruin_probability(claims, [0, 5, 20], 0.3, **model, samples=2048, **SURE))
    # A long horizon owes nothing to the solver that closes the paths of ultimate ruin.
    assert meet(
        solved,
        rd.ruin_probability(claims, [0, 5, 20], 0.3, **model, horizon=[1500], samples=2048, **SURE).isel(horizon=0),
    )


def test_everything_at_once_against_a_plain_simulation():
    random, waiting, claims = np.random.default_rng(4), rd.Gamma(2, 0.1), rd.Lomax(2.2, 3)
    coverage, treaty = rd.Coverage(deductible=0.5, inflation=0.1), rd.ExcessOfLoss(6, 0.4)
    gross = coverage.per_loss(claims)
    premium = (1.2 * gross.mean - treaty.premium(gross)) / waiting.mean
    surplus, time, ruined = np.full(100_000, 8.0), np.zeros(100_000), np.zeros(100_000, bool)
    while time.min() <= 3:
        wait = random.gamma(2, 0.1, time.size)
        paid = np.clip(1.1 * 3 * random.pareto(2.2, time.size) - 0.5, 0, 6)
        time, surplus = time + wait, surplus * np.exp(0.2 * wait) + premium * np.expm1(0.2 * wait) / 0.2 - paid
        ruined |= (surplus < 0) & (time <= 3)
    model = {"waiting": waiting, "interest": 0.2, "coverage": coverage, "reinsurance": treaty, "samples": 2**14}
    found = rd.ruin_probability(claims, 8, 0.2, horizon=3, **model)
    assert found.psi.item() == pytest.approx(ruined.mean(), abs=0.004)
    ever = rd.ruin_probability(claims, 8, 0.2, target=0.01, **model | {"samples": 1024})
    assert found.psi_upper.item() < ever.psi_lower.item()
    assert 8 < ever.required_capital_lower < ever.required_capital_upper < 1.2 * ever.required_capital_lower


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"horizon": 1}, "horizon needs a time scale: give claim_rate"),
        ({"interest": 0.05}, "interest needs a time scale"),
        ({"horizon": math.inf, "claim_rate": 1}, "Leave horizon out"),
        ({"claim_rate": 1, "waiting": rd.Gamma(2, 1)}, "not both"),
        ({"waiting": rd.Lomax(0.9, 1)}, "waiting must have a finite"),
        ({"method": "seal"}, "needs a horizon.*'volterra', 'lattice', 'sobol'"),
        ({"method": "volterra", "horizon": 1, "claim_rate": 1}, "ultimate ruin only.*Use 'seal', 'sobol' or 'auto'"),
        ({"method": "seal", "horizon": 1, "waiting": rd.Gamma(2, 1)}, "Poisson arrivals.*Use 'sobol' or"),
        ({"method": "exact"}, "phase-type claims"),
        ({"method": "sobol", "horizon": 1, "claim_rate": 1, "orders": 5}, "classical ultimate ruin"),
    ],
)
def test_a_model_or_method_that_does_not_fit_is_refused(options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.ruin_probability(rd.Lomax(3, 1), 1, 0.1, **options)


def test_seal_with_interest_agrees_with_simulation_and_with_ultimate_ruin():
    model = {"claims": rd.Lomax(2.5, 1.5), "capital": [0, 3], "loading": 0.1, "claim_rate": 3, "interest": 0.1}
    solved = rd.ruin_probability(**model, horizon=[1, 10], method="seal", tolerance=1e-4)
    assert meet(solved, rd.ruin_probability(**model, horizon=[1, 10], samples=2**14, **SURE))
    model |= {"claims": rd.Exponential(1)}
    late = rd.ruin_probability(**model, horizon=50, method="seal", tolerance=1e-3)
    assert meet(late.isel(horizon=0), rd.ruin_probability(**model))


def test_required_capital_and_loading_of_large_books():
    claims, book = rd.Lognormal(8, 1.5), {"claim_rate": 1e5, "interest": 0.03, "reinsurance": rd.ExcessOfLoss(1e6, 0.3)}
    capital, lower, upper = ends(rd.required_capital(claims, 0.005, 0.05, horizon=1, **book), "required_capital")
    assert upper - lower < 1e-3 * capital
    assert holds(rd.required_loading(claims, capital.item(), 0.005, horizon=1, **book), 0.05, "required_loading").all()
    found = rd.required_capital(claims, 0.005, 0.05, horizon=10, claim_rate=1e6)
    assert found.required_capital_upper - found.required_capital_lower < 1e-3 * found.required_capital
    assert meet(found.isel(horizon=0), rd.required_capital(claims, 0.005, 0.05), "required_capital")


def test_a_large_book_with_interest_is_a_diffusion():
    """Discounted, its surplus is a Brownian motion on another clock. With no margin, ruin follows by reflection."""
    spread = math.sqrt(2e6 * -math.expm1(-0.2) / 0.2)
    found = rd.ruin_probability(
        rd.Exponential(1), 2 * spread, 0, horizon=1, claim_rate=1e6, interest=0.1, tolerance=3e-4
    )
    assert found.method == "seal"
    assert found.psi.item() == pytest.approx(2 * scipy.stats.norm.sf(2), abs=3e-4)


def test_required_loading_by_simulation_and_with_every_claim_ceded():
    model = {"claims": rd.Exponential(1), "capital": 8, "target": 0.02, "horizon": 3}
    sampled = rd.required_loading(**model, waiting=rd.Exponential(0.2), samples=4096, confidence=0.9999)
    assert sampled.method == "sobol"
    assert sampled.required_loading_upper - sampled.required_loading_lower < 0.15
    assert meet(sampled, rd.required_loading(**model, claim_rate=5), "required_loading")
    ceded = rd.required_loading(**model, claim_rate=5, reinsurance=rd.QuotaShare(1, 0.7))
    assert ceded.required_loading.item() == pytest.approx(0.7 - 8 / 15)
