"""The walk to a company's capital, the return by segment, and the years that ruin."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats

import ruindask as rd
from ruindask.report.blocks import TextTable
from ruindask.report.plots.waterfall import waterfall
from ruindask.report.tables.results import results_table
from ruindask.report.tables.segments import returns, ruin_sentences
from ruindask.report.tables.walk import Step, walks

pytestmark = pytest.mark.usefixtures("quiet")

GRID = {"capital": [20], "target": [0.01], "level": [0.99, 0.999], "horizon": [1, 2]}
QUOTA = {"name": "quota", "type": "quota_share", "cession": 0.5, "commission": 0}
SHARES = ("risk_", "standalone", "divers", "allocated", "line_profit", "return_on", "ruin_c", "investment", "overrun")


def line(name, shape, premium):
    return {"name": name, "total": {"family": "gamma", "shape": shape, "scale": 5}, "premium": premium}


def run(grid=GRID, **changes):
    scenario = {"lines": [line("fire", 9, 50), line("marine", 3, 16)], "treaties": [QUOTA]} | changes
    return rd.run({"kind": "company", "scenario": [scenario], "grid": grid, "method": {"samples": 2**13}})


def shown(results):
    blocks = results_table(results)
    return "\n".join(str(block.rows) if isinstance(block, TextTable) else block for block in blocks)


def assert_adds_up(walk):
    reached = None
    for _, (value, lower, upper), is_total in walk.steps:
        assert lower <= value <= upper
        if is_total and reached is not None:
            assert value == pytest.approx(reached, abs=1e-4)
        reached = value if is_total else (reached or 0) + value


@pytest.fixture(scope="module")
def halved():
    return run()


def test_every_step_holds_its_closed_form(halved):
    def point(shape):
        return stats.gamma(shape, scale=5).ppf(0.99)

    def risk(shape):
        return 5 * shape * (stats.gamma(shape + 1, scale=5).sf(point(shape)) / 0.01 - 1) / 2

    gross = point(12) - 66
    truth = {
        "fire": risk(9),
        "marine": risk(3),
        "Stand-alone risks": risk(9) + risk(3),
        "diversification": risk(12) - risk(9) - risk(3),
        "Risk of the company": risk(12),
        "from TVaR to VaR": (point(12) - 60) / 2 - risk(12),
        "expected profit": -3,
        "investment, floor and the rest": 0,
        "Required capital": gross / 2,
        "Capital without reinsurance": gross,
        "reinsurance, after its cost": -gross / 2,
    }
    first, second = walks(halved.isel(scenario=0))
    for name, (_, lower, upper), _ in (*first.steps, *second.steps):
        assert lower - 1e-9 <= truth[name] <= upper + 1e-9, name
        assert upper - lower < 0.1 * gross
    assert_adds_up(first)
    assert_adds_up(second)
    assert returns(halved.isel(scenario=0))[-1][1][2, 0] == pytest.approx(6 / gross, rel=0.01)


@pytest.mark.parametrize(
    ("grid", "changes", "step"),
    [
        (GRID | {"level": [0.9], "horizon": [2]}, {"floor": 4}, "to the 99% VaR, investment and the rest"),
        (GRID, {"lines": [line("fire", 9, 500)]}, "the rest, as capital is never below 0"),
        ({"level": [0.99]}, {"lines": [line(f"line {i}", 1 + i, 99) for i in range(14)]}, "3 other segments"),
    ],
)
def test_other_jobs_add_up_too(grid, changes, step):
    results = run(grid, **changes)
    for walk in walks(results.isel(scenario=0)):
        assert_adds_up(walk)
    assert step in shown(results)


def test_the_years_that_ruin_name_the_layer_that_a_claim_passed():
    storm = {"frequency": {"family": "poisson", "mean": 0.05}, "premium": 10}
    storm |= {"name": "storm", "severity": {"family": "discrete", "values": [5, 200], "probabilities": [0.5, 0.5]}}
    tower = {"name": "tower", "type": "excess_of_loss", "lines": ["storm"], "retention": 10, "limit": 40, "loading": 0}
    results = run(GRID | {"capital": [60, 1e5, 1e6]}, lines=[line("fire", 1, 6), storm], treaties=[tower])
    text = " ".join(ruin_sentences(results.isel(scenario=0)))
    assert "From a capital of 60," in text
    assert "in “storm”." in text
    assert "to “tower” in 99.9" in text
    assert "Investments" not in text
    assert "no first year that ruins" in shown(results.isel(capital=[1, 2]))


def test_a_line_without_a_mean_and_a_store_without_shares_say_so(halved, here):
    wild = {"name": "wild", "total": {"family": "lomax", "shape": 0.9, "scale": 1}, "premium": 9}
    old = halved.drop_vars([name for name in halved if name.startswith((*SHARES, "expected_loss", "gross_req"))])
    for results, remedy in ((run(lines=[line("fire", 9, 50), wild], treaties=[]), "A limit on"), (old, "extras = ")):
        assert remedy in shown(results)
        rd.write_report(results, "out.xlsx")
        rd.write_report(results, "out.html")
        assert remedy in (here / "out.html").read_text(encoding="utf-8")
        with pytest.raises(rd.InputError, match=remedy):
            rd.plot(results, variable="walk")


def test_the_workbook_has_the_walk_and_every_horizon(halved, here):
    rd.write_report(halved, "out.xlsx")
    walk, segments = (pd.read_excel("out.xlsx", name, header=1, engine="openpyxl") for name in ("walk", "segments"))
    assert walk.amount.iloc[-1] == pytest.approx(halved.required_capital.sel(horizon=1).item())
    assert segments["allocated capital"][:2].sum() == pytest.approx(segments["allocated capital"][2])
    summary = " ".join(cell.value or "" for cell in openpyxl.load_workbook("out.xlsx")["summary"]["A"])
    assert all(part in summary for part in ("Within 1 year, ", "Within 2 years, ", "In such a year"))


def test_the_waterfall_ends_on_the_capital_and_the_shares_are_bars(halved):
    *_, last_step, total = rd.plot(halved, variable="walk").axes[0].patches
    assert last_step.get_x() + last_step.get_width() == pytest.approx(total.get_width(), abs=1e-4)
    assert total.get_width() == halved.required_capital.sel(horizon=1).item()
    for name in ("allocated_capital", "line_profit", "expected_loss"):
        widths = [bar.get_width() for bar in rd.plot(halved, variable=name).axes[0].patches]
        assert widths == pytest.approx(np.sort(halved[name].values.ravel())[::-1])


def test_a_bar_whose_interval_has_no_end_is_pale():
    steps = [Step("old", np.array([5, 4, 6]), True), Step("growth", np.array([2, 1, np.inf]))]
    (axes,) = waterfall(steps).axes
    assert [bar.get_facecolor()[3] < 1 for bar in axes.patches] == [False, True]
    assert "pale" in axes.get_xlabel()
    assert not waterfall(steps[:1]).axes[0].get_xlabel()


def test_diversification_adds_no_risk_even_at_the_end_of_its_interval():
    results = run(lines=[line("fire", 9, 50), line("crumb", 0.001, 1)])
    steps = {step.name: step.amount for step in walks(results.isel(scenario=0))[0].steps}
    assert steps["diversification"][2] <= max(steps["diversification"][0], 0)


def test_no_capital_below_0_is_advised():
    results = run(GRID | {"capital": [0]}, lines=[line("fire", 9, 5000)])
    assert list(ruin_sentences(results.isel(scenario=0))) == ["The sample has no first year that ruins."]


def test_a_squeezed_company_has_the_same_report(here):
    results = run(GRID | {"level": [0.99], "horizon": [1], "loading": [0.1]})
    pages = []
    for dataset in (results, results.squeeze()):
        rd.write_report(dataset, "page.html")
        pages.append((here / "page.html").read_text(encoding="utf-8"))
    assert pages[0] == pages[1]
