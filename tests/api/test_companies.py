"""A company as objects, the verbs on it, and its simulated years."""

import csv
import dataclasses
import pickle
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats
from support import ROOT, command

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")
JOINED = ROOT / "tests" / "reference" / "company" / "joined.toml"
FIRE = rd.Line("fire", frequency=rd.Poisson(3), severity=rd.Discrete([3, 11, 40], [0.7, 0.25, 0.05]), premium=27)
MARINE = rd.Line("marine", frequency=rd.Poisson(2), severity=rd.Discrete([4, 9, 25], [0.6, 0.3, 0.1]), premium=19)
SHARED = rd.ExcessOfLoss(10, 0.3, 30, annual_limit=60, name="shared")
COMPANY = rd.Company([FIRE, MARINE], treaties=[SHARED], dependence=rd.Copula("gumbel", theta=2))


def truth(variable, where):
    with (JOINED.parent / "values.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["job"] == "joined"]
    return next(float(row["value"]) for row in rows if (row["variable"], row["where"]) == (variable, where))


def test_a_company_of_objects_gives_its_jobs_bits():
    job = tomllib.loads(JOINED.read_text()) | {"method": {"samples": 1024}}
    whole = rd.run(job)
    xr.testing.assert_equal(rd.run(job | {"scenario": COMPANY}), whole)
    ruin = rd.ruin_probability(COMPANY, [20, 60], horizon=[1, 3], samples=1024)
    totals = rd.aggregate_loss(COMPANY, level=[0.9, 0.995], samples=1024)
    np.testing.assert_array_equal(ruin.psi_upper, whole.psi_upper[0])
    np.testing.assert_array_equal(totals.line_contribution_lower, whole.line_contribution_lower[0])


def test_a_list_of_companies_is_a_choice_between_programmes():
    named = COMPANY.replace(name="ours")
    companies = [named, named.replace(treaties=[SHARED.replace(retention=20)]), COMPANY.replace(treaties=None)]
    found = rd.required_capital(companies, target=0.01, horizon=1, samples=4096)
    assert found.scenario.values.tolist() == ["ours_1", "ours_2", "scenario_3"]
    assert np.all(np.diff(found.required_capital.values.ravel()) > 0)
    assert rd.compare_programmes(found, cost_of_capital=0.5).best == "ours_1"


def test_objects_are_immutable_values_with_a_short_repr():
    table = {"family": "discrete", "values": list(range(1, 1001)), "probabilities": [0.001] * 1000}
    line = FIRE.replace(severity=table, name="<b>")
    table["values"][0] = -1
    assert line.severity["values"][0] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        line.premium = 1
    assert pickle.loads(pickle.dumps(COMPANY)) == COMPANY == COMPANY.replace(tax=0) != COMPANY.replace(tax=0.1)
    assert len(repr(line)) < 200
    assert repr(COMPANY).startswith("Company(lines=[fire, marine], treaties=[shared], dependence=")
    assert "<td>&lt;b&gt;</td>" in rd.Company([line])._repr_html_()


def test_a_treatys_premium_is_its_key_or_else_prices_it():
    assert rd.ExcessOfLoss(10, 20).table == {"retention": 10, "loading": 20, "limit": np.inf}
    assert SHARED.replace(loading=None, premium=5).premium == 5
    higher = dataclasses.replace(rd.ExcessOfLoss(10, 0.5), retention=20)
    assert higher.premium(rd.Exponential(10)) == pytest.approx(15 * np.exp(-2))
    with pytest.raises(rd.InputError, match='annual_limit needs kind = "company"'):
        rd.ruin_probability(rd.Exponential(1), 1, 0.1, reinsurance=SHARED)


@pytest.mark.parametrize(
    ("model", "key", "table"),
    [
        (rd.Line, "lines", {"name": "a", "total": rd.Exponential(1), "premum": 1}),
        (rd.Line, "lines", {"name": "a", "frequency": rd.Poisson(1)}),
        (rd.ExcessOfLoss, "treaties", {"name": "a", "retention": 1, "loading": 0, "reinstatement": [1]}),
        (rd.StopLoss, "treaties", {"name": "a", "retention": 1, "commission": 0.2}),
        (rd.QuotaShare, "treaties", {"name": "a", "cession": 2, "premium": 1}),
        (rd.Factor, "factors", {"name": "a"}),
        (rd.Copula, "dependence", {"copula": "gumbel", "correlation": 0.3}),
    ],
)
def test_a_wrong_keyword_gives_the_message_of_a_job(model, key, table):
    with pytest.raises(rd.InputError) as in_python:
        model(**table)
    table = table | ({"type": model.type} if key == "treaties" else {})
    scenario = {"lines": [FIRE, MARINE], key: table if key == "dependence" else [table]}
    with pytest.raises(rd.InputError) as in_a_job:
        rd.run({"kind": "company", "scenario": scenario, "grid": {"level": 0.9}})
    assert str(in_a_job.value).endswith(f": {in_python.value}")


def test_simulated_years_add_up_and_have_the_true_law():
    years = rd.simulate(JOINED, 400_000, horizon=3, capital=20)
    net = years.gross_claims.sum("line") - (years.recoveries - years.treaty_charges).sum("treaty")
    xr.testing.assert_allclose(net, years.net_claims)
    xr.testing.assert_allclose(years.profit, 46 - truth("treaty_premium", "treaty=shared") - net, atol=0.03)
    xr.testing.assert_allclose(years.surplus, 20 + years.profit.cumsum("year"))
    assert np.unique(years.largest_claim).tolist() == [0, 3, 4, 9, 11, 25, 40]
    worst = np.sort(years.net_claims.values.ravel())[-6000:]
    assert worst.mean() == pytest.approx(truth("tail_value_at_risk", "level=0.995"), rel=0.01)
    ruined = (years.surplus < 0).any("year")
    assert ruined.mean() == pytest.approx(truth("psi", "capital=20 horizon=3"), abs=0.002)
    assert ruined[::2].mean() == pytest.approx(ruined[1::2].mean().item(), abs=0.004)


def test_the_surplus_earns_a_return_and_pays_tax_and_dividends():
    company = COMPANY.replace(investment={"mean": 0.05, "volatility": 0.1}, tax=0.3, dividend_barrier=55)
    years = rd.simulate(company, 5000, horizon=2, capital=50)
    opening = years.surplus.shift(year=1, fill_value=50)
    result = opening * years.investment_return + years.profit
    xr.testing.assert_allclose(years.surplus, np.minimum(opening + result - 0.3 * np.maximum(result, 0), 55))
    assert years.investment_return.std() == pytest.approx(0.1, rel=0.05)


def test_years_add_up_where_claims_have_no_mean_and_need_no_premium():
    line = rd.Line("wild", frequency=rd.Poisson(3), severity=rd.Pareto(0.3, 10))
    years = rd.simulate(rd.Company([line], treaties=[rd.ExcessOfLoss(10, premium=1)]), 1000)
    assert "profit" not in years
    np.testing.assert_allclose(years.net_claims, (years.net_claims / 10).round() * 10, atol=1e-9)
    np.testing.assert_allclose(years.recoveries[..., 0] + years.net_claims, years.gross_claims[..., 0])


@pytest.mark.parametrize(
    ("frequency", "counts"),
    [
        (rd.NegativeBinomial(0.5, 200), lambda random, size: random.negative_binomial(0.5, 1 / 201, size)),
        (
            {"family": "table", "probabilities": [0, 0.5, *[0] * 198, 0.5]},
            lambda random, size: random.choice([1, 200], size),
        ),
    ],
)
def test_the_largest_claim_and_the_total_have_their_joint_law(frequency, counts):
    line, random = rd.Line("a", frequency=frequency, severity=rd.Lognormal(0, 1)), np.random.default_rng(0)
    years = rd.simulate(rd.Company([line], factors=[{"on": "amount", "variation": 0.3}]), 8192)
    total, largest = years.gross_claims.values.ravel(), years.largest_claim.values.ravel()
    assert (largest <= total).all()
    np.testing.assert_array_equal(largest == 0, total == 0)
    plain = [random.lognormal(size=count) * random.gamma(1 / 0.09, 0.09) for count in counts(random, 8192)]
    sums, maxima = np.transpose([(claims.sum(), claims.max(initial=0)) for claims in plain])
    for ours, theirs in ((total, sums), (largest, maxima), (total - largest, sums - maxima)):
        assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-3


@pytest.mark.parametrize(("days", "largest"), [([10, 11], 30), ([10, 11, 40], 20)])
def test_lines_that_date_one_event_differently_share_it_unless_one_has_it_twice(days, largest):
    rows = zip(days, "abb", [10.0, 20.0, 5.0], strict=False)
    table = pd.DataFrame(rows, columns=["Day", "Lob", "Loss"]).assign(Year=1, EventId=7)
    lines = [rd.Line(name, years={"file": table, "count": 1, "where": {"Lob": name}}) for name in "ab"]
    years = rd.simulate(rd.Company(lines, treaties=[rd.ExcessOfLoss(15, premium=1)]), 8)
    assert (years.largest_event == largest).all()
    assert (years.recoveries == largest - 15).all()


def test_a_store_and_tables_hold_the_same_paths(here):
    whole = rd.simulate(JOINED, 70_000, horizon=2, seed=3)
    for _ in range(2):
        xr.testing.assert_equal(rd.simulate(JOINED, 70_000, horizon=2, seed=3, out="years.zarr").load(), whole)
    assert rd.simulate(COMPANY, 70_000, horizon=2, seed=3, out="years.parquet") is None
    assert (
        command("simulate", JOINED, "--paths", "1e2", "--horizon", "2", "--seed", "3", "--out", "years.csv").code == 0
    )
    for table in (pd.read_parquet("years.parquet"), pd.read_csv("years.csv")):
        paths = whole.isel(path=slice(len(table) // 2))
        np.testing.assert_allclose(table.gross_claims_marine, paths.gross_claims.sel(line="marine").values.ravel())
        assert table[["path", "year"]].values[-1].tolist() == [len(table) // 2 - 1, 2]
    assert sorted(path.name for path in here.iterdir()) == ["years.csv", "years.parquet", "years.zarr"]


def test_paths_never_replace_a_store_of_results(here):
    rd.run({"scenario": COMPANY, "grid": {"level": 0.9}, "method": {"samples": 64}}, "results.zarr")
    with pytest.raises(rd.InputError, match="something other than simulated paths"):
        rd.simulate(COMPANY, 10, out="results.zarr")
    assert rd.open_results("results.zarr").complete
