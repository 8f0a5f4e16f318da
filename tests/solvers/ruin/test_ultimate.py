"""The deterministic methods for ultimate ruin, and the inverse questions."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from references import at_rows, erlang_mixture, groups, label, law
from support import AUTOBI_LOMAX, ends, holds, laws, meet, public_data

import ruindask as rd
from ruindask.solvers.ruin import volterra

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
FAMILIES = list(laws())
SEVERITIES = ("family", "parameters")


def on_rows(rows, **options):
    claims = law(*rows.iloc[0][list(SEVERITIES)])
    found = rd.ruin_probability(claims, np.unique(rows.capital), np.unique(rows.loading), **options)
    return (*at_rows(found, rows, "loading", "capital"), rows.psi.to_numpy())


@pytest.mark.parametrize("rows", groups("ultimate", *SEVERITIES), ids=label)
def test_volterra_to_nine_digits_and_lattice_around_it(rows):
    psi, lower, upper, truth = on_rows(rows, method="volterra", tolerance=1e-9)
    assert psi == pytest.approx(truth, abs=1e-9)
    assert np.all((lower - 5e-11 <= truth) & (truth <= upper + 5e-11) & (upper - lower <= 2e-9))
    _, lower, upper, truth = on_rows(rows, method="lattice")
    assert np.all((lower - 5e-11 <= truth) & (truth <= upper + 5e-11) & (upper - lower <= 2e-4))


@pytest.mark.parametrize("rows", groups("tail", *SEVERITIES), ids=label)
def test_volterra_far_into_the_tail(rows):
    psi, lower, upper, truth = on_rows(rows, method="volterra", relative_tolerance=1e-4)
    assert psi == pytest.approx(truth, rel=1e-4, abs=0)
    assert np.all((lower <= truth * (1 + 1e-7)) & (truth * (1 - 1e-7) <= upper))


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("loading", [0.01, 0.3, 5])
def test_intervals_hold_at_the_kinks_of_claims_of_one_size(loading, tolerance):
    capital = [0.3, 1, 1.0001, 1.5, 2, 2.9999, 3, 7.7, 20]
    with mpmath.workdps(80):
        rho = 1 / (1 + mpmath.mpf(loading))
        terms = [[(rho * (k - mpmath.mpf(u))) for k in range(int(u) + 1)] for u in capital]
        truth = [
            float(1 - (1 - rho) * sum(x**k / mpmath.factorial(k) * mpmath.exp(-x) for k, x in enumerate(t)))
            for t in terms
        ]
    assert holds(rd.ruin_probability(rd.Discrete([1], [1]), capital, loading, tolerance=tolerance), truth).all()


@pytest.mark.parametrize("rows", groups("actuar/phase_type", "claim_rates", "wait_rates", "wait_shapes"), ids=label)
def test_phase_type_ruin_matches_actuar(rows):
    first, rows = rows.iloc[0], rows.rename(columns={"u": "capital"})
    claims = erlang_mixture(first.claim_shapes, first.claim_rates, first.claim_weights)
    waiting = erlang_mixture(first.wait_shapes, first.wait_rates, first.wait_weights)
    poisson = isinstance(waiting, rd.Exponential)
    arrivals = {"claim_rate": 1 / waiting.mean} if poisson else {"waiting": waiting}
    grid = {"capital": np.unique(rows.capital), "premium_rate": np.unique(rows.premium_rate)}
    found = rd.ruin_probability(claims, **grid, **arrivals)
    assert found.method == "exact"
    assert at_rows(found, rows, "premium_rate", "capital")[0] == pytest.approx(rows.psi.to_numpy(), rel=1e-9, abs=1e-12)
    assert meet(found, rd.ruin_probability(claims, **grid, **arrivals, method="volterra" if poisson else "wiener_hopf"))


def test_adjustment_coefficients_match_actuar():
    for rows in groups("actuar/adjustment", "claim_rates", "wait_rates", "wait_shapes"):
        first = rows.iloc[0]
        claims = erlang_mixture(first.claim_shapes, first.claim_rates, first.claim_weights)
        waiting = erlang_mixture(first.wait_shapes, first.wait_rates, first.wait_weights)
        arrivals = {"claim_rate": 1 / waiting.mean} if isinstance(waiting, rd.Exponential) else {"waiting": waiting}
        found = rd.ruin_probability(claims, 10, rows.loading, **arrivals)
        assert found.adjustment_coefficient.values == pytest.approx(rows.R.to_numpy(), rel=1e-10)
        assert np.all(found.psi <= found.lundberg_bound)


def test_inputs_on_which_other_tools_fail():
    def coefficient(claims, loading=0.1):
        return rd.ruin_probability(claims, 1, loading).adjustment_coefficient.values

    heavy = rd.ruin_probability(rd.Lognormal(0, 1), 1, 0.1)
    assert np.isnan([heavy.adjustment_coefficient.item(), heavy.lundberg_bound.item()]).all()
    assert "no adjustment coefficient exists" in heavy.notes[0]
    assert coefficient(rd.Gamma(2, 0.5)) == pytest.approx(0.1225022, abs=5e-8)
    assert coefficient(rd.Exponential(1e7)) == pytest.approx(9.090909e-9, rel=1e-7, abs=0)
    assert coefficient(rd.Gamma(3, 0.5), [0.1, 0.2]) == pytest.approx([0.09236429, 0.17180339], abs=5e-9)
    # Its generating function is finite at the end of its domain, and too small there.
    assert np.isnan(coefficient(rd.InverseGaussian(1, 0.5), [0.1, 10])).tolist() == [False, True]
    renewal = rd.ruin_probability(rd.Exponential(1), 10, premium_rate=1.5, waiting=rd.Gamma(2, 0.5))
    assert renewal.psi.item() == pytest.approx(0.0082045918, abs=5e-11)
    with pytest.warns(rd.RuinWarning, match="ruin is certain"):
        certain = rd.ruin_probability(rd.Exponential(1), 10, premium_rate=[0.9, 1], claim_rate=1, target=0.1)
    assert np.all(np.array(ends(certain)) == 1)
    assert np.all(certain.required_capital == math.inf)


@pytest.mark.parametrize("name", ["exponential", "combination", "phase_type"])
def test_exact_agrees_with_volterra_in_relative_terms(name):
    grid = {"capital": [0, 0.5, 7, 300], "loading": [0.001, 0.2, 10]}
    exact = rd.ruin_probability(laws()[name], **grid, method="exact")
    solved = rd.ruin_probability(laws()[name], **grid, method="volterra", relative_tolerance=1e-8)
    assert solved.psi.values == pytest.approx(exact.psi.values, rel=1e-8, abs=0)
    assert meet(exact, solved)


def test_auto_records_its_choice_and_avoids_a_stiff_closed_form():
    stiff = rd.Mixture([0.5, 0.5], [rd.Exponential(1e-9), rd.Exponential(1)])
    chosen = [
        rd.ruin_probability(claims, 50, 0.1).method.item() for claims in (rd.Gamma(3, 1), rd.Gamma(2.5, 1), stiff)
    ]
    assert chosen == ["exact", "volterra", "volterra"]


@pytest.mark.parametrize("name", FAMILIES)
@settings(max_examples=3)
@given(exponent=st.floats(-6, 12), loading=st.floats(0.002, 9))
def test_ruin_falls_with_capital_and_loading_in_any_currency(name, exponent, loading):
    capital, loadings, unit = np.array([0, 0.4, 1, 5, 60, 2000]), np.array([0.001, loading, 10]), 10**exponent
    found = rd.ruin_probability(laws()[name], capital, loadings)
    psi, lower, upper = ends(found)
    assert psi[:, 0] == pytest.approx(1 / (1 + loadings), rel=1e-13)
    assert np.all(lower[:, 1:] <= upper[:, :-1])
    assert np.all(lower[1:] <= upper[:-1])
    assert not np.any(lower > found.lundberg_bound.values)
    rescaled = rd.ruin_probability(laws(unit)[name], unit * capital, loadings)
    assert rescaled.psi.values == pytest.approx(psi, abs=1e-9)
    coefficient = unit * rescaled.adjustment_coefficient.values
    assert coefficient == pytest.approx(found.adjustment_coefficient.values, rel=1e-9, nan_ok=True)


def test_empirical_autobi_claims_by_three_methods():
    claims = rd.read_claims(public_data("autobi.csv"), "LOSS", 1000).amount.values
    grid = {"capital": [5e3, 5e4, 2.5e5, 1e6], "loading": [0.1, 0.5]}
    psi = rd.ruin_probability(claims, **grid, method="volterra").psi.values
    for method in ("lattice", "sobol"):
        assert holds(rd.ruin_probability(claims, **grid, method=method), psi).all()


def test_an_unreachable_tolerance_is_a_warning_and_is_recorded():
    with pytest.warns(rd.RuinWarning, match="tolerance was not met"):
        found = rd.ruin_probability(AUTOBI_LOMAX, 1e6, 0.1, tolerance=1e-18)
    assert not found.tolerance_met
    assert holds(found, rd.ruin_probability(AUTOBI_LOMAX, 1e6, 0.1).psi.item(), slack=1e-8).all()


def test_a_check_is_stored_and_warns_when_the_intervals_part(monkeypatch):
    options = {"method": "sobol", "samples": 4096, "check": "volterra", "confidence": 0.9999}
    found = rd.ruin_probability(AUTOBI_LOMAX, [1e4, 1e5], 0.1, **options)
    assert np.array_equal(found.check_psi, rd.ruin_probability(AUTOBI_LOMAX, [1e4, 1e5], 0.1).psi)
    assert rd.ruin_probability(AUTOBI_LOMAX, 1e4, 0.1, check="volterra").check_method == "lattice"
    monkeypatch.setattr(volterra.Volterra, "ruin_beyond", lambda *_: (np.full((1, 2), 0.1), np.zeros((1, 2))))
    with pytest.warns(rd.RuinWarning, match="do not meet in 2 of 2 cells"):
        rd.ruin_probability(AUTOBI_LOMAX, [1e4, 1e5], 0.1, **options)


@pytest.mark.parametrize("rows", groups("ultimate", *SEVERITIES), ids=label)
def test_required_capital_inverts_the_reference(rows):
    claims = law(*rows.iloc[0][list(SEVERITIES)])
    for loading, at_loading in rows[rows.psi > 1e-4].groupby("loading"):
        found = rd.required_capital(claims, at_loading.psi, loading)
        assert found.required_capital.values[0] == pytest.approx(at_loading.capital.to_numpy(), rel=1e-5)
        assert np.all(found.required_capital_upper - found.required_capital_lower < 1e-4 * found.required_capital)


@pytest.mark.parametrize("method", ["auto", "volterra", "lattice", "sobol"])
def test_required_capital_holds_outside_the_grid(method):
    target = np.array([0.9, 0.3, 1e-3, 1e-12])
    found = rd.ruin_probability(rd.Exponential(2), 1, 0.25, target=target, method=method)
    assert holds(found, np.maximum(10 * np.log(0.8 / target), 0), "required_capital", slack=1e-12).all()
    assert found.required_capital_upper[0, 0] == 0


def test_required_capital_under_a_very_heavy_tail():
    found = rd.required_capital(rd.Lomax(1.25, 250), 0.005, 0.1)
    assert found.required_capital.item() == pytest.approx(250 / (0.1 * 0.005) ** 4, rel=0.05)
    assert holds(rd.ruin_probability(rd.Lomax(1.25, 250), found.required_capital.item(), 0.1), 0.005, slack=1e-8).all()


@pytest.mark.parametrize("options", [{}, {"reinsurance": rd.ExcessOfLoss(2e4, 0.35)}, {"horizon": 1, "claim_rate": 10}])
def test_required_loading_inverts_ruin(options):
    psi = rd.ruin_probability(AUTOBI_LOMAX, 1e5, 0.3, **options).psi.item()
    found = rd.required_loading(AUTOBI_LOMAX, 1e5, psi, **options)
    assert found.required_loading.item() == pytest.approx(0.3, rel=1e-4)
    assert 0 < (found.required_loading_upper - found.required_loading_lower).item() < 2e-3


def test_the_deficit_of_exponential_claims_is_exponential():
    found = rd.ruin_probability(rd.Exponential(2), [0, 3, 400], [0.1, 1], deficit=[0, 1, 10])
    assert holds(found, -np.expm1(-found.deficit.values / 2), "deficit_cdf", slack=1e-15).all()
    assert (found.deficit_cdf_upper - found.deficit_cdf_lower).max() < 2e-6


def test_the_deficit_agrees_with_a_direct_simulation():
    claims, random = rd.Coverage(limit=6).per_loss(rd.Lomax(2.5, 1.5)), np.random.default_rng(2)
    sums = np.cumsum(claims.ladder_height().quantile(random.random((30_000, 30))), axis=1)
    first = (sums > 4).argmax(axis=1)
    weight, deficit = 0.8 ** (first + 1), sums[np.arange(len(sums)), first] - 4
    found = rd.ruin_probability(claims, 4, 0.25, deficit=[0.5, 2, 6]).deficit_cdf.values.ravel()
    assert found == pytest.approx([np.average(deficit <= y, weights=weight) for y in (0.5, 2, 6)], abs=0.01)


def test_approximations_are_marked_and_right_where_they_should_be():
    exponential = rd.ruin_probability(rd.Exponential(2), [0, 30], [0.01, 0.5], extras="approximations")
    for name in ("cramer_lundberg_approximation", "de_vylder_approximation"):
        assert exponential[name].values == pytest.approx(exponential.psi.values, rel=1e-8)
        assert "approximation" in exponential[name].interval
    assert exponential.diffusion_approximation[0, 1] == pytest.approx(math.exp(-0.15))
    assert exponential.subexponential_approximation.isnull().all()
    light = rd.ruin_probability(rd.Weibull(2, 1128.3791670955127), 1e6, 0.3, extras="approximations")
    assert light.cramer_lundberg_approximation.item() == pytest.approx(1.93541865e-167, rel=1e-7, abs=0)
    heavy = rd.ruin_probability(AUTOBI_LOMAX, 1e10, 0.1, extras="approximations")
    assert heavy.subexponential_approximation.item() == pytest.approx(1.59690766e-05, rel=1e-3)
    assert np.isnan([heavy[f"{name}_approximation"] for name in ("cramer_lundberg", "de_vylder", "diffusion")]).all()


@pytest.mark.parametrize("tolerance", [{"tolerance": 1e-8}, {"relative_tolerance": 1e-5}], ids=str)
def test_the_interval_holds_where_extrapolations_agree_by_chance(tolerance):
    """Cells as wide as the kink of a Pareto law leave three meshes with nearly the same error."""
    claims = rd.Pareto(2.5, 1)
    capital = 1461.57 * claims.mean * np.geomspace(0.07, 1, 40)
    truth = rd.ruin_probability(claims, capital, 0.014, relative_tolerance=1e-9).psi.values
    assert holds(rd.ruin_probability(claims, capital, 0.014, **tolerance), truth).all()
