import math

import numpy as np
import pytest
import scipy.stats
from references import groups, label, law, parameters
from support import assert_same_results, holds, laws, meet

import ruindask as rd
from ruindask.models.frequency import FREQUENCIES

pytestmark = pytest.mark.filterwarnings("error::ruindask.RuinWarning")
MEASURES = ("value_at_risk", "tail_value_at_risk")
ALL = (*MEASURES, "cdf", "stop_loss_premium")


@pytest.mark.parametrize("rows", groups("aggregate", "frequency_parameters"), ids=label)
@pytest.mark.parametrize("method", ["auto", "panjer", "sobol"])
def test_reference_values_with_no_grid_given(method, rows):
    first = rows.iloc[0]
    count = FREQUENCIES[first.frequency](**parameters(first.frequency_parameters))
    options = {"samples": 64 if count.mean > 1000 else 2**14} if method == "sobol" else {}
    found = rd.aggregate_loss(count, law(first.family, first.parameters), rows.level, method=method, **options)
    for name in MEASURES:
        truth = rows[name].to_numpy()
        assert holds(found, truth, name, slack=1e-8 * truth).all()
        if method != "sobol":
            assert found[name].values == pytest.approx(truth, rel=1e-5)
            assert abs(found.mean_error) < 1e-9


@pytest.mark.parametrize("method", ["fft", "panjer"])
def test_inputs_on_which_other_tools_fail(method):
    unit = rd.aggregate_loss(rd.Poisson(1000), rd.Discrete([1], [1]), 0.995, [1000, 1000.5], method=method)
    assert unit.cdf.values == pytest.approx(0.508409367, abs=5e-10)
    assert unit.value_at_risk.item() == 1082
    k = np.arange(1083, 2000)
    tail_value = 1082 + (k - 1082) @ scipy.stats.poisson.pmf(k, 1000) / 0.005
    assert unit.tail_value_at_risk.item() == pytest.approx(tail_value, rel=1e-9)
    wide = rd.aggregate_loss(rd.Poisson(100), rd.Lognormal(0, 2), 0.999, method=method)
    assert wide.value_at_risk.item() == pytest.approx(5853.1, abs=0.05)
    meanless = rd.aggregate_loss(rd.Poisson(2), rd.Pareto(0.5, 1), 0.99, 100, method=method)
    assert meanless.value_at_risk.item() == pytest.approx((2 / 0.01) ** 2, rel=0.02)
    assert meanless.tail_value_at_risk.item() == meanless.expected_loss == meanless.stop_loss_premium.item() == math.inf


def test_geometric_sums_of_exponentials_in_closed_form():
    amount, level = np.array([0, 1e-6, 0.5, 10, 60]), np.array([0.1, 0.25, 0.5, 0.999])
    found = rd.aggregate_loss(rd.Geometric(3), rd.Exponential(1), level, amount)
    value_at_risk = np.maximum(4 * np.log(0.75 / (1 - level)), 0)
    truths = [value_at_risk, value_at_risk + 3 * np.exp(-value_at_risk / 4) / (1 - level)]
    for name, truth in zip(ALL, [*truths, 1 - 0.75 * np.exp(-amount / 4), 3 * np.exp(-amount / 4)], strict=True):
        assert holds(found, truth, name, slack=1e-15).all()
    assert abs(found.variance_error) < 1e-8


def test_a_value_at_risk_on_the_atom_of_a_limit_is_exact():
    found = rd.aggregate_loss(rd.Poisson(0.1), rd.Exponential(1), 0.98, [0.999999, 1], coverage={"limit": 1})
    assert found.value_at_risk.item() == 1
    assert np.diff(found.cdf).item() == pytest.approx(0.1 * math.exp(-1.1), abs=1e-5)


def test_a_level_that_a_jump_meets_exactly_counts_as_reached(quiet):
    found = rd.aggregate_loss(rd.Binomial(1, 1), rd.Discrete([0.1, 0.2, 0.7], [0.5, 0.2, 0.3]), [0.5, 0.7, 0.71])
    assert found.value_at_risk.values == pytest.approx([0.1, 0.2, 0.7], rel=1e-12)
    assert found.tail_value_at_risk.values == pytest.approx([0.5, 0.7, 0.7], rel=1e-10)


@pytest.mark.parametrize(
    ("count", "name"),
    [
        (rd.Poisson(30, p0=0.3), "weibull"),
        (rd.Binomial(12, 0.3), "covered"),
        (rd.NegativeBinomial(-0.5, 4, p0=0.2), "lomax"),
        (rd.Logarithmic(5), "discrete"),
        (rd.Compound(rd.Geometric(2), rd.Poisson(3, p0=0)), "empirical"),
    ],
)
def test_three_methods_agree(count, name):
    grid = {"level": [0.6, 0.99], "amount": [2.2, 30.1]}
    by_fft = rd.aggregate_loss(count, laws()[name], **grid, relative_tolerance=1e-4)
    for options in ({"method": "panjer", "relative_tolerance": 1e-4}, {"method": "sobol", "confidence": 0.9999}):
        other = rd.aggregate_loss(count, laws()[name], **grid, **options)
        assert all(meet(by_fft, other, variable) for variable in ALL)


@pytest.mark.parametrize("method", ["fft", "panjer", "sobol"])
def test_independent_poisson_lines_are_one_line_of_mixed_claims(method):
    first, second = rd.Gamma(2, 1), rd.Lomax(3, 10)
    lines = rd.aggregate_loss(
        lines=[(rd.Poisson(3), first), (rd.Poisson(1), second)], level=0.99, amount=20, method=method
    )
    mixed = rd.aggregate_loss(rd.Poisson(4), rd.Mixture([0.75, 0.25], [first, second]), 0.99, 20)
    assert all(meet(lines, mixed, name) for name in ALL)
    assert lines.loss_variance.item() == pytest.approx(mixed.loss_variance.item())


def test_sides_of_a_quota_share_scale_the_total():
    found = rd.aggregate_loss(
        rd.Poisson(5), rd.Lomax(3, 2), 0.99, reinsurance=rd.QuotaShare(0.4, 0.1), side=["gross", "ceded", "net"]
    )
    assert (found.value_at_risk / found.value_at_risk[0]).values.ravel() == pytest.approx([1, 0.4, 0.6], rel=1e-6)
    assert found.reinsurance_premium.values == pytest.approx(1.1 * 0.4 * 5)


def test_the_rmse_against_observed_totals():
    quantiles = np.maximum(4 * np.log(0.75 / (1 - (np.arange(10) + 0.5) / 10)), 0)
    found = rd.aggregate_loss(rd.Geometric(3), rd.Exponential(1), 0.5, observed=quantiles[::-1] + 2)
    assert holds(found, 2, "quantile_rmse").all()
    assert found.quantile_rmse_upper - found.quantile_rmse_lower < 1e-4


def test_sampled_intervals_hold_over_many_seeds_under_a_heavy_tail():
    arguments = rd.Poisson(3), rd.Lomax(1.6, 1), [0.9, 0.995], [5, 100]
    truth = rd.aggregate_loss(*arguments)
    samples = [rd.aggregate_loss(*arguments, method="sobol", samples=1024, seed=seed) for seed in range(25)]
    for name in ALL:
        assert np.mean([holds(sample, truth[name].values, name) for sample in samples]) >= 0.96


def test_any_block_size_gives_the_same_bits():
    arguments = rd.NegativeBinomial(0.5, 900), rd.Lomax(3, 1), 0.9, 300
    assert_same_results(
        *(rd.aggregate_loss(*arguments, method="sobol", samples=1024, block_size=n) for n in (None, 300))
    )


def test_panjer_refuses_where_it_is_unstable():
    with pytest.raises(rd.InputError, match=r"unstable.*'fft', 'sobol'"):
        rd.aggregate_loss(rd.Binomial(50, 0.9), rd.Exponential(1), 0.9, method="panjer")
