"""Inputs on which features meet, and that once gave a wrong number in silence. Each stands for a kind of fault."""

import dataclasses
import math

import numpy as np
import pytest
import scipy.stats
from scipy import integrate, optimize, special
from support import ends, holds, laws, meet

import ruindask as rd
from ruindask.models.panels import running_sum
from ruindask.solvers.ruin.volterra import Volterra

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
EXP, ONE = rd.Exponential(1), rd.Discrete([1], [1])
DEDUCTIBLE = rd.Coverage(deductible=0.5)
SURE = {"confidence": 0.9999, "samples": 2**13}


def assert_found(dataset, truth, name="psi", within=1e-8, digits=1e-10):
    """The interval holds the truth, which is known to `digits`, and is narrow; both as shares of the truth."""
    _, lower, upper = ends(dataset.squeeze(), name)
    assert holds(dataset.squeeze(), truth, name, digits * np.abs(truth)).all(), (lower, upper)
    assert np.all(upper - lower <= 2 * within * np.abs(truth)), (lower, upper)


def by_period(grid, method=None, **scenario):
    return rd.run({"kind": "discrete", "scenario": [scenario], "grid": grid, "method": method or {}})


# Atoms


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


# Ties


def test_a_surplus_of_exactly_zero_is_no_ruin():
    found = rd.ruin_probability(rd.Discrete([0, 2], [0.59, 0.41]), 2, premium_rate=1, waiting=ONE, **SURE)
    assert_found(found, (41 / 59) ** 3, within=0.03)


def test_a_claim_on_the_horizon_counts():
    found = rd.ruin_probability(EXP, 5, 0.1, waiting=rd.Discrete([0.1], [1]), horizon=0.3, **SURE)
    assert_found(found, 0.0130882446, within=0.1)


def test_claims_that_the_premium_just_meets_never_ruin():
    found = rd.ruin_probability(
        rd.Discrete([0.3], [1]), 0, premium_rate=3, waiting=rd.Discrete([0.1], [1]), tolerance=1e-3
    )
    assert found.psi.item() == 0


def test_an_inflated_loss_on_a_franchise_is_not_paid():
    coverage, losses = rd.Coverage(deductible=110, franchise=True, inflation=0.1), rd.Discrete([100, 200], [0.5, 0.5])
    assert coverage.payment_probability(losses) == 0.5
    assert coverage.per_loss(losses).mean == pytest.approx(110)


# Results that are built on others


def test_required_loading_of_a_large_book_with_interest():
    found = rd.required_loading(EXP, 2e5, 0.005, claim_rate=1e6, interest=0.03)
    assert_found(found, -0.0055537969, "required_loading", within=1e-4, digits=1e-8)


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
    assert any("ruin_time_cdf" in str(own.message) for own in caught)


def test_an_optimum_among_results_that_are_all_noise_is_flagged():
    with pytest.warns(rd.RuinWarning, match="cannot be told apart"):
        rd.optimal_retention(EXP, 0.2, 0.3, capital=300, type="quota_share", horizon=1, claim_rate=5, tolerance=1e-3)


# Integrals


@pytest.mark.parametrize("claims", [rd.Lognormal(0, 3e-4), scipy.stats.lognorm(3e-4, loc=1e-12)], ids=["own", "scipy"])
def test_a_law_that_drops_at_the_edge_of_a_panel(claims):
    assert_found(rd.ruin_probability(claims, 2500, 0.001), 0.0067559276, within=2e-6, digits=1e-8)


@pytest.mark.parametrize("width", [1e-3, 1e-5, 1e-9])
def test_narrow_laws_integrate_to_their_means(width):
    narrow = rd.Lognormal(0, width), rd.Gamma(width**-0.5, 1), rd.Weibull(1 / width, 1), rd.Loglogistic(1 / width, 2)
    for claims in (*narrow, rd.Mixture([0.7, 0.3], [rd.Lognormal(0, width), rd.Lognormal(math.log(4), width)])):
        assert claims.stop_loss(0) == pytest.approx(claims.mean, rel=1e-12)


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


# Lattices, amounts on none, and levels on jumps


def test_a_fine_lattice_is_not_taken_as_smooth():
    claims = rd.Discrete([10, 25, 51, 100], [0.4, 0.3, 0.2, 0.1])
    found = by_period({"capital": 1000, "horizon": 1}, severity=claims, frequency=rd.Poisson(200), premium=7000)
    assert_found(found, 0.0036835682, within=1e-6, digits=2e-8)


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


# Rounding


def test_stop_loss_premiums_need_no_extended_precision(monkeypatch, quiet):
    monkeypatch.setattr(np, "longdouble", np.float64)
    amount, counts = np.array([1, 5, 12, 30]), np.arange(1, 120)[:, None]
    excess = counts * special.gammaincc(counts + 1, amount) - amount * special.gammaincc(counts, amount)
    truth = scipy.stats.poisson.pmf(counts[:, 0], 5) @ excess
    found = rd.aggregate_loss(rd.Poisson(5), rd.Exponential(1), amount=amount, tolerance=1e-12)
    assert holds(found, truth, "stop_loss_premium", 1e-14).all()
    assert np.all(found.stop_loss_premium_upper - found.stop_loss_premium_lower < 1e-9)


def test_running_sums_keep_their_last_bits():
    terms = np.random.default_rng(0).random(10**6) * 1e-3 + 0.1
    assert running_sum(terms)[[1000, -1]].tolist() == [math.fsum(terms[:1000]), math.fsum(terms)]


# Invariants


def test_a_law_whose_integral_misses_its_mean_gets_no_interval():
    @dataclasses.dataclass(frozen=True, eq=False)
    class Mistaken(rd.Lognormal):
        def _moment(self, order):
            return 1.01 * super()._moment(order)

    with pytest.warns(rd.RuinWarning, match="misses their mean"):
        found = rd.ruin_probability(Mistaken(0, 1), 5, 0.2)
    assert (found.psi_lower.item(), found.psi_upper.item()) == (0, 1)


@pytest.mark.parametrize(
    ("cell", "shift", "reason"), [(0, -0.01, "closed form"), (2, 0.1, "out of order along capital")]
)
def test_a_result_that_breaks_an_invariant_is_widened(monkeypatch, cell, shift, reason):
    arguments, solve = (laws()["lomax"], [0, 5, 6], 0.2), Volterra.solve
    right = rd.ruin_probability(*arguments)
    monkeypatch.setattr(
        Volterra, "solve", lambda self: {k: v + shift * np.eye(3)[cell] for k, v in solve(self).items()}
    )
    with pytest.warns(rd.RuinWarning, match=f"failed a check of its own: .*{reason}"):
        assert meet(rd.ruin_probability(*arguments), right)


def test_a_sampled_check_leaves_the_invariants_in_force(monkeypatch):
    solve = Volterra.solve
    monkeypatch.setattr(Volterra, "solve", lambda self: {name: own[:, ::-1] for name, own in solve(self).items()})
    with pytest.warns(rd.RuinWarning) as caught:
        rd.ruin_probability(laws()["lomax"], [5, 6], 0.2, check="sobol", samples=256)
    assert any("out of order along capital" in str(own.message) for own in caught)
