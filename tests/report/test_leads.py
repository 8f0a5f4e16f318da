"""Differences between programmes: which are beaten, the best one's lead, and the bounds."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import assert_same_results, command

import ruindask as rd
from ruindask.report.programmes import Programmes

pytestmark = pytest.mark.usefixtures("quiet")
LINE = {"frequency": rd.Poisson(20), "severity": rd.Lomax(2.2, 10), "premium": 220}
TOTAL = {"total": rd.Lognormal(0, 0.5), "premium": 1.5}
LAW, TARGET, COST = stats.lognorm(0.5), 0.01, 0.1


def job(scenario, **method):
    return {
        "kind": "company",
        "cost_of_capital": COST,
        "scenario": scenario,
        "grid": {"target": TARGET, "horizon": 1},
        "method": {"samples": 1024, "replicates": 8} | method,
    }


def quota_shares(cessions, loading=0.1):
    """The scenario, and its true capitals and profits."""
    treaty = {"name": "share", "type": "quota_share", "cession": cessions, "loading": loading}
    ceded = np.array(cessions)
    capital = (1 - ceded) * LAW.isf(TARGET) + (1 + loading) * ceded * LAW.mean() - 1.5
    return {"lines": [TOTAL], "treaties": [treaty]}, capital, 1.5 - LAW.mean() * (1 + loading * ceded)


@pytest.mark.parametrize("terms", [{}, {"reinstatements": [1, 1]}])
@pytest.mark.parametrize("dearer", [10.1, 15])
def test_the_same_layer_at_a_dearer_premium_is_beaten(terms, dearer):
    treaty = {"type": "excess_of_loss", "retention": 50, "limit": 100, "premium": [dearer, 10]} | terms
    found = rd.compare_programmes(rd.run(job({"lines": [LINE], "treaties": [treaty]})))
    assert found.verdict.values.tolist() == ["beaten", "best, least capital"]
    assert found.lead[1] >= 0.99 * (dearer - 10)
    assert "near" not in " ".join(found.summary)


def test_a_programme_is_beaten_by_its_difference_though_the_intervals_overlap():
    scenario, capital, profit = quota_shares([0.1, 0.104], loading=2.5)
    assert capital[0] < capital[1]
    assert profit[0] > profit[1]
    results = rd.run(job(scenario, samples=8192, replicates=16))
    assert results.required_capital_upper[0] > results.required_capital_lower[1]
    assert rd.compare_programmes(results).verdict.values[1] == "beaten"
    assert rd.compare_programmes(results.drop_dims("replicate")).verdict.values[1] == "too near to tell"


@pytest.mark.parametrize("with_bare", [False, True])
def test_the_leads_hold_the_true_ones(here, with_bare):
    scenario, capital, profit = quota_shares([0.2, 0.4, 0.6])
    scenarios = [scenario] + [{"name": "bare", "lines": [TOTAL]}] * with_bare
    results = rd.run(job(scenarios), "out.zarr")
    value, gross = profit - COST * capital, LAW.isf(TARGET) - 1.5
    assert (results.gross_required_capital_lower < gross).all()
    assert (gross < results.gross_required_capital_upper).all()
    found = rd.compare_programmes("out.zarr")
    bare = 1.5 - LAW.mean() - COST * gross
    for (_, lower, upper), true in ((found.lead, value[2] - value[1]), (found.lead_over_no_treaty, value[2] - bare)):
        assert 0 < lower < true < upper
    shown = command("show", "out.zarr").out
    assert "It buys share: quota share of 60%; priced at the expected recoveries plus 10%." in shown
    assert "over the next best" in shown
    assert "over no treaty" in shown


def test_replicates_are_coordinates_that_no_export_lists(here):
    treaty = {"name": "cat", "type": "stop_loss", "retention": [1.5e6, 2e6], "limit": 3.5e6, "loading": 0.1}
    asked = job({"lines": [{"total": rd.Lognormal(14, 0.5), "premium": 1.5e6}], "treaties": [treaty]})
    stored = rd.run(asked, "out.zarr")
    assert_same_results(stored, rd.run(asked))
    assert {"replicate_ruins", "replicate_cost"} <= set(xr.open_zarr("out.zarr").coords)
    beyond_the_top = stats.lognorm(0.5, scale=np.exp(14)).sf([5e6, 5.5e6]) * 8 * 1024
    assert stored.replicate_ruins.sum("replicate").values.ravel() == pytest.approx(beyond_the_top, abs=8)
    assert "It buys cat: 3.5m xs 1.5m on the year; priced at" in command("show", "out.zarr").out
    assert "replicate" not in command("show", "out.zarr", "--format", "csv").out
    assert "replicate" not in json.loads(command("show", "out.zarr", "--format", "json").out)["dims"]


def test_bounds_rule_programmes_out(here):
    scenario, capital, _ = quota_shares([0.2, 0.4, 0.6], loading=0.5)
    results = rd.run(job(scenario))

    def within(**bounds):
        return results.assign_attrs(job=results.attrs["job"] | bounds)

    def verdicts(**bounds):
        return rd.compare_programmes(within(**bounds)).verdict.values.tolist()

    assert verdicts() == ["best", "frontier", "least capital"]
    assert verdicts(most_capital=capital[:2].mean()) == ["over a bound", "best", "least capital"]
    assert verdicts(most_premium=1.5 * 0.5 * LAW.mean()) == ["best", "least capital", "over a bound"]
    summary = rd.compare_programmes(within(most_capital=results.required_capital[1].item() + 1e-6)).summary
    assert summary[0].startswith("With a capital of at most 1.")
    assert "may in truth be above most_capital" in summary[1]
    none = rd.compare_programmes(nothing := within(most_capital=0.1, most_premium=2))
    assert (none.best, none.least, none.lead, none.lead_over_no_treaty) == (None,) * 4
    assert none.summary == [
        "No programme meets the bounds: none has a capital of at most 0.1 and treaty premiums of at most 2."
    ]
    for name in ("out.html", "out.xlsx"):
        rd.write_report(nothing, name)


def test_a_search_has_no_end_of_range():
    results = rd.run(job(quota_shares([0.2, 0.4, 0.6])[0]))
    assert Programmes(results).first.end_of_range(2) == "highest"
    assert Programmes(results.assign_attrs(job=results.attrs["job"] | {"search": {}})).first.end_of_range(2) is None


@pytest.mark.thorough
def test_programmes_on_the_true_frontier_are_seldom_called_beaten():
    """Each cession saves a hair of capital, so that the sample often puts them in the wrong order."""
    scenario, capital, profit = quota_shares([0.1, 0.11, 0.2, 0.4], loading=LAW.isf(TARGET) / LAW.mean() - 1.001)
    assert (np.diff(capital) < 0).all()
    assert (np.diff(profit) < 0).all()
    choices = [Programmes(rd.run(job(scenario, seed=seed))).first for seed in range(100)]
    assert sum(not choice.frontier.all() for choice in choices) > 20
    assert sum(choice.beaten.any() for choice in choices) <= 1
