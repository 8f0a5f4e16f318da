import math

import numpy as np
import pytest
import scipy.optimize
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from support import assert_same_results, holds, meet

import ruindask as rd

CLAIMS = rd.Discrete([0, 1, 2, 3], [0.5, 0.2, 0.2, 0.1])
PREMIUM = {"states": [1.1, 1.4], "transition": [[0.7, 0.3], [0.4, 0.6]], "start": 0}
INTEREST = {"states": [0.02, 0.06], "transition": [[0.8, 0.2], [0.3, 0.7]], "start": 0}
SURE = {"name": "sobol", "samples": 2**13, "confidence": 0.9999}


def run(capital, horizon, method=None, **scenario):
    job = {"scenario": [{"severity": CLAIMS} | scenario], "grid": {"capital": capital, "horizon": horizon}}
    return rd.run(job | {"kind": "discrete", "method": method or {}}).isel(scenario=0)


def test_the_worked_table(quiet):
    truth = np.transpose(
        [
            [0.5, 0.3, 0.1, 0, 0, 0, 0],
            [0.65, 0.41, 0.18, 0.05, 0.01, 0, 0],
            [0.705, 0.472, 0.243, 0.092, 0.030, 0.007, 0.001],
        ]
    )
    assert run(range(7), [1, 2, 3], premium=1, ruin_at_zero=True).psi.values == pytest.approx(truth, abs=1e-12)
    assert holds(run(range(7), [1, 2, 3], SURE, premium=1, ruin_at_zero=True), truth).all()
    assert run(range(6), [1, 2, 3], premium=1).psi.values == pytest.approx(truth[1:], abs=1e-12)


@pytest.mark.parametrize(
    ("timing", "truth"),
    [("end", [0.4942338860, 0.2632964112, 0.0376260573]), ("start", [0.4837646348, 0.2517486827, 0.0340127790])],
)
def test_the_worked_chains(timing, truth):
    model = {"premium": PREMIUM, "interest": INTEREST, "premium_timing": timing}
    found = run([0, 1, 3], 4, **model)
    assert found.psi.values[:, 0] == pytest.approx(truth, abs=1e-10)
    assert holds(run([0, 1, 3], 4, SURE, **model).squeeze(), truth).all()
    assert found.premium_stationary.values == pytest.approx([4 / 7, 3 / 7], abs=1e-14)
    assert found.interest_stationary.values == pytest.approx([0.6, 0.4], abs=1e-14)
    assert found.long_run_premium == pytest.approx(8.6 / 7)


def test_exponential_claims_in_closed_form():
    """Chan and Zhang (2006): a sum over the period in which ruin comes."""
    capital, n = np.array([0, 2, 10.0])[:, None], np.arange(1, 31)
    reach = capital + 1.25 * n
    truth = np.cumsum(scipy.stats.poisson.pmf(n - 1, reach) * (capital + 1.25) / reach, axis=1)
    found = run(capital[:, 0], n, severity=rd.Exponential(1), premium=1.25)
    assert found.psi.values == pytest.approx(truth, abs=1e-7)
    assert holds(found, truth).all()


def test_a_long_lattice_walk_is_exact():
    """Steps of ±1, whose ultimate ruin is a power of the odds."""
    found = run([0, 3], 600, severity=rd.Discrete([0, 0.2], [0.7, 0.3]), premium=0.1)
    assert found.psi.values[:, 0] == pytest.approx([3 / 7, (3 / 7) ** 31], abs=1e-9)
    assert found.lundberg_bound[1] == pytest.approx((3 / 7) ** 30, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "model",
    [
        {"severity": rd.Lomax(2.5, 1.4)},
        {"severity": rd.Gamma(0.5, 1), "frequency": rd.Poisson(2)},
        {"severity": rd.Lomax(1.5, 1), "coverage": {"limit": 3}},
        {"severity": CLAIMS, "frequency": rd.Poisson(1)},
        {"severity": CLAIMS, "premium": 1, "ruin_at_zero": True},
        {"severity": rd.Exponential(1), "reinsurance": rd.ExcessOfLoss(2, 0.3), "interest": -0.05},
    ],
    ids=lambda model: "-".join(model),
)
@pytest.mark.filterwarnings("error:.*tolerance was not met")
def test_recursion_agrees_with_simulation(model):
    model = {"premium": PREMIUM, "interest": INTEREST} | model
    assert meet(run([0, 1, 3], [1, 2, 12], **model), run([0, 1, 3], [1, 2, 12], SURE, **model))


def test_any_block_size_gives_the_same_bits():
    model = {"frequency": rd.Geometric(9), "severity": rd.Exponential(0.1), "premium": PREMIUM, "interest": INTEREST}
    assert_same_results(*(run([0, 2], 3, SURE | {"samples": 1024, "block_size": n}, **model) for n in (None, 300)))


@given(
    cheap=st.floats(0, 1.5),
    stay=st.floats(0.05, 0.9),
    leave=st.floats(0.01, 0.2),
    start=st.integers(0, 1),
    interest=st.sampled_from([0, 0.04]),
    timing=st.sampled_from(["end", "start"]),
    claims=st.sampled_from([CLAIMS, rd.Gamma(2, 0.4), rd.Uniform(0, 1.8)]),
)
def test_the_true_bound_is_never_below_ruin(cheap, stay, leave, start, interest, timing, claims):
    premium = {"states": [cheap, 3], "transition": [[stay, 1 - stay], [leave, 1 - leave]], "start": start}
    model = {"severity": claims, "premium": premium, "interest": interest, "premium_timing": timing}
    found = run([0, 0.7, 2, 6], 15, {"tolerance": 1e-2}, **model)
    bound = found.lundberg_bound.fillna(0 if found.psi.max() < 1e-9 else -1)
    assert np.all(found.psi_lower.squeeze() <= bound)


def test_the_approximate_bound_fails_from_a_cheap_class():
    premium = {"states": [0.2, 2], "transition": [[0.9, 0.1], [0.1, 0.9]], "start": 0}
    found = run(6, 40, severity=rd.Gamma(4, 0.2), premium=premium).squeeze()
    assert found.approximate_lundberg_bound < found.psi < found.lundberg_bound
    rate = found.approximate_adjustment_coefficient.item()
    assert (1 - 0.2 * rate) ** -4 == pytest.approx(math.exp(1.1 * rate))


def test_where_there_is_no_bound_a_note_says_so():
    assert "heavy-tailed" in run(1, 1, severity=rd.Lomax(3, 1), premium=1).notes[0]
    assert "no positive root" in run(1, 1, premium=0.8).notes[0]
    assert "negative" in run(1, 1, premium=1, interest=-0.1).notes[0]


def test_the_stationary_law_of_awkward_chains():
    assert rd.MarkovChain([1, 2], [[0, 1], [1, 0]]).stationary == pytest.approx([0.5, 0.5])
    absorbing = rd.MarkovChain([1, 2, 3], [[1, 0, 0], [0.1, 0.6, 0.3], [0, 0, 1]], start=1)
    assert absorbing.stationary == pytest.approx([0.25, 0, 0.75])


@pytest.mark.parametrize(
    ("horizon", "scenario", "message"),
    [
        (1, {"premium": PREMIUM | {"transition": [[0.7, 0.3], [0.4, 0.5]]}}, r"premium: row 2 .* sum to 1, not 0.9"),
        (1, {"premium": PREMIUM | {"transition": [[1]]}}, "2 rows of 2"),
        (1, {"premium": PREMIUM | {"start": 2}}, "start"),
        (1, {"premium": 1, "premium_timing": "middle"}, "end, start"),
        (1, {"premium": -1}, "premium must be at least 0"),
        (1, {}, "premium is missing"),
        (1.5, {"premium": 1}, "whole number of periods"),
        (1, {"premium": 0.1, "reinsurance": rd.QuotaShare(0.5, 0.1)}, "more than the premium"),
    ],
)
def test_bad_models_are_named(horizon, scenario, message):
    with pytest.raises(rd.InputError, match=message):
        run(1, horizon, **scenario)


@pytest.mark.parametrize("claims", [50, 1e6])
def test_required_capital_for_one_period_is_a_quantile(claims):
    """Sums of exponential claims are gamma."""
    counts = np.arange(max(claims - 9 * claims**0.5, 1) // 1, claims + 9 * claims**0.5)
    chances, premium = scipy.stats.poisson.pmf(counts, claims), claims + claims**0.5
    total = scipy.optimize.brentq(lambda x: chances @ scipy.stats.gamma.sf(x, counts) - 0.005, claims, 2 * claims)
    scenario = {"severity": rd.Exponential(1), "frequency": rd.Poisson(claims), "premium": premium}
    job = {"kind": "discrete", "scenario": scenario, "grid": {"target": 0.005, "horizon": [1, 3]}}
    found = rd.run(job).squeeze()
    assert holds(found.sel(horizon=1), total - premium, "required_capital", slack=1e-9 * total)
    assert np.all(found.required_capital_upper - found.required_capital_lower < 1e-3 * found.required_capital)
    if claims < 1000:
        sampled = rd.run(job | {"method": {"name": "sobol", "samples": 4096, "confidence": 0.9999}}).squeeze()
        assert meet(found, sampled, "required_capital")


@pytest.mark.parametrize("ruin_at_zero", [False, True])
def test_required_capital_on_a_jump(ruin_at_zero):
    scenario = {"severity": rd.Discrete([0, 0.1, 0.2, 0.3], [0.5, 0.2, 0.2, 0.1]), "premium": 0.1}
    job = {
        "kind": "discrete",
        "scenario": scenario | {"ruin_at_zero": ruin_at_zero},
        "grid": {"target": 0.06, "horizon": 2},
    }
    found = rd.run(job)
    assert found.required_capital.item() == 0.2
    assert holds(found, 0.2, "required_capital").all()
