"""Reserves, payment patterns and signed totals in a company."""

import numpy as np
import pytest
from references import company_job, missed, terms
from scipy import stats
from support import ROOT, holds

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")
QUICK = {"samples": 2**13, "confidence": 0.9999}
OLD = rd.Line("old", reserves={"amount": 200, "variation": 0.1, "pattern": [0.5, 0.3, 0.2]})
NEW = rd.Line("new", total=rd.Gamma(100, 1), premium=110)
FACTOR = stats.lognorm(np.log(1.01) ** 0.5, scale=1.01**-0.5)
TRIANGLE = ROOT / "jobs" / "motor_triangle.csv"


def test_the_reference_run_off():
    assert missed(rd.run(company_job("terms", "runoff", **QUICK)), terms("runoff")) == []


def test_quantiles_and_tail_means_go_below_zero():
    levels = np.array([0.001, 0.1, 0.5, 0.995])
    found = rd.aggregate_loss(rd.Company([OLD]), level=levels, amount=[-20, 0], **QUICK)
    starts = FACTOR.ppf(levels)
    tails = np.array([FACTOR.expect(lb=start, conditional=True) for start in starts])
    assert holds(found, 200 * (starts - 1), "value_at_risk").all()
    assert holds(found, 200 * (tails - 1), "tail_value_at_risk").all()
    assert holds(found, FACTOR.cdf([0.9, 1]), "cdf").all()
    assert (found.tail_value_at_risk_upper - found.tail_value_at_risk_lower).max() < 0.1 * 200 * (tails[-1] - 1)
    assert found.expected_profit.item() == 0


def test_only_a_treaty_that_names_the_reserves_covers_them_and_it_shares_their_releases():
    def years(**named):
        quota = rd.QuotaShare(0.5, premium=1, **named)
        return rd.simulate(rd.Company([NEW, OLD], treaties=[quota]), 2000, horizon=2)

    unnamed, named = years(), years(lines=["old"])
    np.testing.assert_allclose(unnamed.recoveries[..., 0], unnamed.gross_claims.sel(line="new") / 2)
    np.testing.assert_allclose(named.recoveries[..., 0], named.gross_claims.sel(line="old") / 2)
    assert named.recoveries.min() < 0


def test_what_is_unpaid_follows_the_development_and_the_net_claims_and_earns_the_return():
    quota = rd.QuotaShare(0.25, premium=20)
    company = rd.Company([NEW.replace(pattern=[0.6, 0.4]), OLD], treaties=[quota], investment=0.1)
    years = rd.simulate(company, 100, horizon=5, capital=50).transpose("year", ...)
    new, old = years.gross_claims.transpose("line", "year", "path").values
    np.testing.assert_allclose(years.unpaid[1], 0.5 * (200 + old[0]) + 0.4 * 0.75 * new[0])
    np.testing.assert_allclose(years.unpaid[3], 0.4 * 0.75 * new[2])
    np.testing.assert_allclose(years.surplus[0], 50 + 0.1 * 250 + years.profit[0])
    assert not old[3:].any()


@pytest.mark.parametrize("model", ["mack", "recommended"])
def test_a_triangle_in_a_company_has_its_own_one_year_law(model):
    alone = rd.reserve_risk(TRIANGLE, model, level=[0.2, 0.995])
    company = rd.Company([rd.Line("old", reserves={"file": TRIANGLE, "model": model})])
    found = rd.aggregate_loss(company, level=[0.2, 0.995], **QUICK)
    for name in ("value_at_risk", "tail_value_at_risk"):
        assert holds(found, alone[f"one_year_{name}"].values, name).all()


def test_amounts_keep_their_signs():
    file = ROOT / "tests" / "cases" / "reserve_movements.csv"
    amounts = np.loadtxt(file, skiprows=1)
    discrete = {"family": "discrete", "values": amounts, "probabilities": np.full(400, 1 / 400)}
    for total in ({"file": file}, amounts, discrete):
        found = rd.aggregate_loss(rd.Company([rd.Line(total=total, premium=0)]), level=0.301, **QUICK)
        assert found.expected_profit.item() == pytest.approx(656.185)
        assert holds(found, np.sort(amounts)[120], "value_at_risk", 1e-6).all()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ({"total": rd.Exponential(1), "shift": -2}, "negative mean"),
        ({"total": rd.Exponential(1), "pattern": [0.5, 0.4]}, "pattern must sum to 1, not 0.9"),
        ({"frequency": rd.Poisson(1), "severity": rd.Exponential(1), "shift": 1}, "shift applies to a total"),
        ({"reserves": OLD.reserves, "inflation": 0.1}, "inflation is for a year's new claims"),
        ({"reserves": {"amount": 1, "variation": 0.1}}, "reserves: pattern is missing"),
        ({"reserves": {"file": TRIANGLE, "model": "makc"}}, "Did you mean 'mack'"),
        ({"total": {"file": ROOT / "tests/cases/reserve_movements.csv", "fit": "gamma"}}, "no family can be fitted"),
    ],
)
def test_refusals(line, message):
    with pytest.raises(rd.InputError, match=message):
        rd.required_capital(rd.Company([line]), target=0.01, horizon=1, loading=0.1)


def test_a_quota_share_takes_its_share_of_lines_that_cancel():
    lines = [rd.Line("up", total=[10.0], pattern=[0, 1]), rd.Line("down", total=[-10.0])]
    treaties = [rd.QuotaShare(0.5, premium=0), rd.StopLoss(2, lines=["up"], stage=2, premium=0)]
    years = rd.simulate(rd.Company(lines, treaties=treaties), 4, horizon=2)
    np.testing.assert_allclose(years.recoveries.isel(treaty=1), 3)
    np.testing.assert_allclose(years.unpaid.isel(year=1), 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_low_quantile_of_a_small_sample_stays_near_a_law_that_is_far_below_zero(seed):
    company = rd.Company([rd.Line(total=rd.Gamma(4, 10), shift=-1e4, premium=0)])
    found = rd.aggregate_loss(company, level=0.001, samples=256, seed=seed)
    assert found.value_at_risk.item() == pytest.approx(stats.gamma(4, -1e4, 10).ppf(0.001), abs=2)


@pytest.mark.parametrize("seed", range(6))
def test_the_capital_behind_a_stop_loss_with_a_simulated_price_has_a_narrow_interval(seed):
    company = rd.Company([OLD], treaties=[rd.StopLoss(0, lines=["old"], loading=0)])
    found = rd.required_capital(company, target=0.005, horizon=1, samples=1024, seed=seed)
    price = 200 * FACTOR.expect(lambda factor: factor - 1, lb=1)
    assert holds(found, price, "required_capital").all()
    assert found.required_capital_lower.item() > 0.9 * price


def test_results_are_refused_as_reserves():
    line = rd.Line(reserves=rd.reserve_risk(TRIANGLE, cumulative=True, level=0.9))
    with pytest.raises(rd.InputError, match="Give the triangle itself"):
        rd.simulate(rd.Company([line]), 4)
