"""Where the risk comes from, and the freer dependence."""

import numpy as np
import pytest
from references import cells, company_job, missed, terms
from scipy import stats
from support import holds

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")
QUICK = {"samples": 2**13, "confidence": 0.9999}
FIRE = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Exponential(10), premium=50)
STEADY = rd.Line("steady", total=rd.Gamma(100, 1), premium=110)


def test_the_reference_shares_are_held_narrowly_and_add_up():
    found, rows = rd.run(company_job("terms", "shares")), terms("shares")
    assert missed(found, rows) == []
    assert np.median([(high - low) / 2 / value for _, value, low, high in cells(found, rows)]) < 0.015
    assert found.allocated_capital.sum().item() == pytest.approx(found.required_capital.item(), rel=1e-12)
    assert found.line_profit.sum().item() == pytest.approx(found.expected_profit.item(), rel=1e-12)


def test_the_allocated_capital_is_that_of_one_year_whatever_the_horizons():
    company = rd.Company([FIRE, STEADY])
    long, short = (rd.required_capital(company, target=0.01, horizon=years, **QUICK) for years in (3, 1))
    assert holds(short, long.allocated_capital.sum().item(), "required_capital").all()


def test_one_premium_serves_a_segment_and_the_loading_does_not_add_another():
    lines = [STEADY.replace(segment="all", premium=160), FIRE.replace(segment="all", premium=None)]
    found = rd.required_capital(rd.Company(lines), target=0.01, horizon=1, loading=0.5, level=0.99, **QUICK)
    assert found.segment.values.tolist() == ["all"]
    assert found.line_profit.item() == pytest.approx(20)
    assert found.diversification.item() == 0
    with pytest.raises(rd.InputError, match="one premium serves both"):
        rd.aggregate_loss(rd.Company(lines, treaties=[rd.QuotaShare(0.5, commission=0.2, lines="fire")]), level=0.9)


@pytest.mark.parametrize("law", [rd.Exponential(10), rd.Lomax(2.2, 10), rd.Lognormal(0, 2)])
def test_variances_hold_under_heavy_tails_and_are_narrow(law):
    company = rd.Company([FIRE.replace(severity=law)], treaties=[rd.QuotaShare(0.5, loading=0)])
    for seed in range(5):
        found = rd.aggregate_loss(company, level=0.9, seed=seed, samples=2**12)
        assert holds(found, 4 * law.moment(2), "gross_loss_variance").all()
        assert holds(found, law.moment(2), "loss_variance").all()
        assert found.loss_variance_upper < 1.5 * law.moment(2)


def test_a_line_without_a_mean_has_no_share_unless_it_is_ceded():
    company = rd.Company([FIRE.replace(severity=rd.Lomax(0.8, 1)), STEADY])
    kept = rd.required_capital(company, target=0.01, horizon=1, **QUICK)
    assert kept.loss_variance == np.inf
    assert kept.allocated_capital.isnull().all()
    assert kept.line_profit.values.tolist() == [-np.inf, pytest.approx(10)]
    ceded = company.replace(treaties=[rd.ExcessOfLoss(20, premium=5)])
    found = rd.required_capital(ceded, target=0.01, horizon=1, **QUICK)
    assert holds(found, [45 - 4 * rd.Lomax(0.8, 1).limited_moment(20), 10], "line_profit").all()
    assert found.allocated_capital.sum().item() == pytest.approx(found.required_capital.item())


def test_years_that_ruin_of_one_exponential_total():
    company = rd.Company(
        [rd.Line(total=rd.Exponential(10), premium=15)], treaties=[rd.StopLoss(20, limit=5, premium=1)]
    )
    found = rd.ruin_probability(company, capital=[0, 10, 1e4], horizon=1, **QUICK)
    mean = 10 - 10 * (np.exp(-2) - np.exp(-2.5))
    assert holds(found.isel(capital=[1]), 34 - mean, "ruin_contribution").all()
    assert holds(found.isel(capital=[0, 1]), [[np.exp(-1.1)], [1]], "overrun_given_ruin").all()
    assert found.ruin_contribution.isel(capital=2).isnull().all()


def test_scenarios_that_share_their_claims_have_each_their_own_gross_capital():
    companies = [rd.Company([FIRE.replace(premium=premium)]) for premium in (50, 70)]
    found = rd.required_capital(companies, target=0.01, horizon=2, samples=1024)
    np.testing.assert_array_equal(found.gross_required_capital, found.required_capital)


def test_a_large_sweep_is_explained_only_on_request():
    company = rd.Company([FIRE], treaties=[rd.ExcessOfLoss(20, loading=0.2)])
    sweep = [company.replace(treaties=[rd.ExcessOfLoss(20 + step, loading=0.2)]) for step in range(33)]
    assert "risk_contribution" not in rd.aggregate_loss(sweep, level=0.9, samples=256)
    assert "risk_contribution" in rd.aggregate_loss(sweep, level=0.9, samples=256, extras=["shares"])


def test_the_worked_value_for_a_shared_factor_outside_a_copula():
    lines = [rd.Line(total=rd.Lognormal(meanlog, 0.5)) for meanlog in (0, 1)]
    links = {"dependence": rd.Copula("gaussian", correlation=0.6), "factors": [rd.Factor(variation=0.1, on="amount")]}
    assert holds(rd.aggregate_loss(rd.Company(lines, **links), level=0.995), 12.72, "value_at_risk", 0.01).all()


@pytest.mark.parametrize(("first", "second"), [("gaussian", "gumbel"), ("clayton", "frank"), ("t", "frank")])
def test_separate_copulas_by_kendalls_tau(first, second):
    lines = [STEADY.replace(name=name) for name in "abc"] + [FIRE.replace(name="d", frequency=rd.Poisson(20))]
    copulas = [
        rd.Copula(first, lines=["a", "c"], kendall=0.5, degrees=4 if first == "t" else None),
        rd.Copula(second, lines=["b", "d"], kendall=-0.3 if first == "t" else 0.2),
    ]
    a, b, c, d = rd.simulate(rd.Company(lines, dependence=copulas), 20_000).gross_claims.values[:, 0].T
    taus = [stats.kendalltau(*pair).statistic for pair in ((a, c), (b, d), (a, b))]
    assert taus == pytest.approx([0.5, copulas[1].kendall, 0], abs=0.02)


@pytest.mark.parametrize(
    ("dependence", "message"),
    [
        ([{"copula": "gumbel", "theta": 2}] * 2, "in two copulas"),
        ({"copula": "gumbel", "theta": 2, "kendall": 0.5}, "theta or kendall, not both"),
        ({"copula": "gumbel", "kendall": -0.1}, "kendall must be at least 0"),
    ],
)
def test_refusals(dependence, message):
    with pytest.raises(rd.InputError, match=message):
        rd.aggregate_loss(rd.Company([FIRE, STEADY], dependence=dependence), level=0.9)
