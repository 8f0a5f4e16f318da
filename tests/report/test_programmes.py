"""The choice between programmes, a company's report, and the workbook."""

import html
import re
import tomllib

import numpy as np
import openpyxl
import pandas as pd
import pytest
from support import ROOT, assert_same_results, command

import ruindask as rd
from ruindask.report.programmes import Programmes

pytestmark = pytest.mark.usefixtures("quiet")
LINE = {"frequency": rd.Poisson(20), "severity": rd.Lomax(2.2, 10)}
RETENTIONS = [3, 10, 30, 100, 300, 1000]
TREATY = {"type": "excess_of_loss", "retention": RETENTIONS, "loading": 0.8}
NAME = "=1+1 <b>$x^$"
FEW = {"samples": 1024, "replicates": 4}


def page_text(path):
    return html.unescape(re.sub("<[^>]*>", " ", path.read_text(encoding="utf-8")))


def test_the_choice_follows_from_capitals_and_profits_worked_out_one_by_one():
    scenario = {"severity": rd.Exponential(1), "claim_rate": 10}
    cessions, treaty = np.array([0.1, 0.3, 0.5, 0.55, 0.7]), {"type": "quota_share", "loading": 0.3}
    job = {"cost_of_capital": 0.1, "scenario": scenario | {"reinsurance": treaty | {"cession": cessions}}}
    choice = Programmes(rd.run(job | {"grid": {"loading": 0.2, "target": 0.01}})).first
    profit = 10 * (0.2 - 0.3 * cessions)
    margin = profit[:4] / (10 * (1 - cessions[:4]))
    capital = (1 - cessions[:4]) * (1 + 1 / margin) * np.log(100 / (1 + margin))
    assert choice.profit[0] == pytest.approx(profit)
    assert choice.risk[0] == pytest.approx([*capital, np.inf])
    assert (choice.least, choice.best) == (capital.argmin(), (profit[:4] - 0.1 * capital).argmax()) == (1, 0)
    assert (choice.frontier.tolist(), choice.beaten.tolist()) == (
        [True] * 2 + [False] * 3,
        [False] * 2 + [True] * 2 + [False],
    )


def test_a_companys_best_programme_is_the_one_that_a_solver_finds(here):
    exact = rd.aggregate_loss(**LINE, level=0.99, reinsurance=TREATY)
    profit = 220 - exact.reinsurance_premium - exact.expected_loss
    capital = (exact.value_at_risk.squeeze() + exact.reinsurance_premium - 220).values
    scenario = {"lines": [LINE | {"premium": 220}], "treaties": [TREATY | {"name": "risk"}]}
    job = {"kind": "company", "scenario": scenario, "grid": {"target": 0.01, "horizon": 1}, "method": {"samples": 4096}}
    rd.run(job, "out.zarr")
    first, *others = command("show", "out.zarr", "--cost-of-capital", 0.2).out.split("\n")
    best = f"risk retention {RETENTIONS[np.argmax(profit.values - 0.2 * capital)]}:"
    assert first.startswith(f"With {best}")
    assert any(f"the best programme is {best}" in line for line in others)
    assert any(
        line.startswith("The least capital") and f"retention {RETENTIONS[capital.argmin()]}." in line for line in others
    )


def test_programmes_whose_intervals_overlap_are_too_near_to_tell_apart():
    scenario = {"lines": [LINE | {"premium": 220}], "treaties": [TREATY | {"retention": [30, 30.01, 1000]}]}
    choice = Programmes(rd.run({"kind": "company", "scenario": scenario, "grid": {"level": 0.99}, "method": FEW})).first
    assert np.flatnonzero(choice.near_least).tolist() == [1 - choice.least]


@pytest.mark.parametrize(
    ("kind", "scenario", "grid", "words"),
    [
        (
            "ruin",
            {"severity": LINE["severity"]},
            {"loading": [0.2, 0.4, 0.6], "capital": 300},
            "the least chance of ruin",
        ),
        ("aggregate", LINE, {"level": 0.99}, "least sum of the 99% VaR"),
        ("discrete", LINE | {"premium": 400}, {"capital": 0, "horizon": 2}, "least chance of ruin within 2 periods"),
    ],
)
def test_every_kind_leads_with_the_choice(here, kind, scenario, grid, words):
    rd.run(
        {"kind": kind, "scenario": [scenario | {"reinsurance": TREATY}, scenario | {"name": "bare"}], "grid": grid},
        "out.zarr",
    )
    shown = command("show", "out.zarr").out
    assert words in shown.split("\n")[0]
    assert "Of the 7 programmes" in shown
    rd.write_report("out.zarr", "out.html")
    assert shown.split("\n")[0] in page_text(here / "out.html")


def test_scenarios_that_differ_in_their_claims_are_not_compared():
    scenario = {
        "severity": {"family": "exponential", "scale": [1, 2]},
        "reinsurance": TREATY | {"retention": [1, 2, 3]},
    }
    job = {"scenario": scenario, "grid": {"loading": 0.5, "capital": 10}}
    assert [group.tolist() for group in Programmes(rd.run(job)).groups] == [[0, 1, 2], [3, 4, 5]]
    scenario["reinsurance"]["retention"] = 2
    assert Programmes(rd.run(job)).groups == []


def test_the_table_of_a_report_holds_the_cell_of_its_headline_and_says_what_it_leaves_out(here):
    found = rd.required_capital({"family": "exponential", "scale": list(range(1, 15))}, 0.005, [0.2, 0.25, 0.3])
    rd.write_report(found, "out.html")
    before_the_claims = page_text(here / "out.html").split("The claims")[0]
    assert before_the_claims.count("25%") == 13
    assert "12 of 14 values of scenario, 2 of 3 values of loading" in before_the_claims


@pytest.fixture
def company(here):
    job = tomllib.loads(
        (ROOT / "jobs" / "company.toml").read_text().replace('"motor"', f'"{NAME}"').replace('"top"', f'"{NAME}"')
    )
    job["scenario"][0]["treaties"][0]["retention"] = [1e6, 1.5e6]
    job["scenario"][0]["treaties"][-1]["retention"] = 102e6
    job["scenario"][0]["lines"][-1]["reserves"]["file"] = str(ROOT / "jobs" / "motor_triangle.csv")
    job["grid"]["horizon"] = [1, 2]
    return rd.run(job | {"method": {"samples": 256, "replicates": 4}, "cost_of_capital": 0.06}, "out.zarr")


def test_a_companys_report_and_workbook_keep_numbers_and_text_and_can_repeat_the_run(company, here):
    assert NAME in command("show", "out.zarr").out
    for name in ("out.html", "out.xlsx"):
        assert command("report", "out.zarr", "--out", name).code == 0
    page = (here / "out.html").read_text(encoding="utf-8")
    assert "<b>" not in page
    parts = (
        "the best programme is",
        "<h2>How much capital",
        "<h2>Which programme",
        "What the treaties relieve",
        "Where the risk comes from",
        "How bad a year",
        "<h2>How sure",
    )
    assert [page.index(part) for part in parts] == sorted(page.index(part) for part in parts)
    assert page.count("<figure>") == 9
    assert_same_results(rd.run(tomllib.loads(html.unescape(re.search("<pre>(.*?)</pre>", page, re.S)[1]))), company)

    book = openpyxl.load_workbook("out.xlsx")
    assert {name for name in company.data_vars if not name.endswith(("_lower", "_upper"))} < set(book.sheetnames)
    sheet = pd.read_excel("out.xlsx", "line_contribution", header=1, engine="openpyxl")
    assert sheet.line_contribution_upper.to_numpy() == pytest.approx(
        company.line_contribution_upper.values.ravel(), rel=1e-15
    )
    assert sheet.line[0] == NAME
    assert not [cell for worksheet in book for row in worksheet.iter_rows() for cell in row if cell.data_type == "f"]

    axes = rd.plot(company, "bars.png", variable="expected_recoveries").axes[0]
    assert NAME in [label.get_text() for label in axes.get_yticklabels()]
    assert rd.plot(company, variable="line_contribution").axes[-1].get_xlabel() == "level"
    assert rd.plot(company).axes[-1].get_xlabel() == "capital"


def test_a_companys_sample_paths_are_ruined_as_often_as_they_should_be():
    axes = rd.plot_paths(ROOT / "tests" / "reference" / "company" / "years.toml", capital=30, count=500).axes[0]
    assert sum(line.get_marker() == "x" and line.get_xdata().size for line in axes.lines) / 500 == pytest.approx(
        0.372, abs=0.07
    )
