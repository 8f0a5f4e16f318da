"""Stresses, the fans and the tornado in tables, pages, workbooks and plots."""

import html
import io
import re
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import command

import ruindask as rd
from ruindask.report.export import write_csv
from ruindask.report.tables.outlook import Outlook
from ruindask.report.tables.results import results_table

pytestmark = pytest.mark.usefixtures("quiet")
JOB = Path(__file__).parents[1] / "reference/terms/stresses.toml"


def swept_job():
    job = tomllib.loads(JOB.read_text()) | {"cost_of_capital": 0.1, "most_premium": 1e3, "method": {"samples": 512}}
    job["scenario"][0]["treaties"][0]["retention"] = [40, 10, 20]
    job["grid"] |= {"capital": 60, "quantile": [0.95, 0.05, 0.5], "horizon": [3, 1]}
    return job | {"extras": ["sensitivity"]}


@pytest.fixture(scope="module")
def results():
    return rd.run(swept_job())


def test_stresses_take_no_part_in_the_choice(results):
    plain = rd.run({key: value for key, value in swept_job().items() if key not in ("stress", "extras")})
    choice, expected = rd.compare_programmes(results), rd.compare_programmes(plain)
    assert choice.verdict.to_series().to_dict() == expected.verdict.to_series().to_dict()
    assert choice.summary == expected.summary
    shown = list(results_table(results))
    assert f"What could break us: {choice.best}" in shown
    assert any("1 of 3 scenarios" in block for block in shown)
    with pytest.raises(rd.InputError, match="a stress is no programme"):
        rd.compare_programmes(results.isel(scenario=results.stress == "storm"))


def test_a_search_chooses_an_unstressed_programme():
    fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Lognormal(2, 1), premium=70)
    company = rd.Company([fire], treaties=[rd.ExcessOfLoss({"between": [5, 500]}, loading=0.3, name="risk")])
    found = rd.optimal_programme(company, 0.02, 1, 0.1, samples=1024, stresses=[rd.Stress("mild", severity=0.5)])
    assert set(found.stress.values) == {"base", "mild"}
    assert found.stress.sel(scenario=found.best) == "base"


def test_the_page_words_the_stresses_and_its_job_keeps_them(results, here):
    rd.write_report(results, "page.html")
    page = html.unescape((here / "page.html").read_text(encoding="utf-8"))
    assert "· 3 scenarios" in page
    assert "In year 1, one more event costs 30 in fire and 25 in marine, gross." in page
    job = tomllib.loads(re.search("<pre>(.*?)</pre>", page, re.S)[1])
    assert (job["stress"], job["most_premium"]) == (swept_job()["stress"], 1e3)


def test_the_workbook_and_the_plots_have_the_chosen_programme(results, here):
    best = rd.compare_programmes(results).best
    cell = results.sel(capital=60, target=0.02, horizon=3, solvency=1)
    base, storm = (cell.sel(scenario=best + end) for end in ("", "[stress=storm]"))
    rd.write_report(results, "book.xlsx")
    sheets = pd.read_excel("book.xlsx", None, header=1, engine="calamine")
    row = sheets["stresses"].set_index("stress").loc["storm"]
    assert row["capital change, upper"] == pytest.approx(storm.capital_change_upper.item())
    assert row["breach probability"] == pytest.approx(storm.breach_probability.item())
    median = base.surplus_quantile.sel(quantile=0.5).item()
    assert sheets["fan"].set_index(["year", "quantile"])["solvency ratio"][3, 0.5] == pytest.approx(median / 21)
    higher = base.capital_sensitivity.sel(direction="up").to_series()
    assert sheets["tornado"].set_index("assumption")["if higher"].to_dict() == pytest.approx(higher.to_dict())
    assert len(sheets["profit_change"]) == 18

    assert rd.plot(results, variable="surplus_quantile").axes[0].lines[0].get_ydata()[[0, 2]].tolist() == [60, median]
    assert rd.plot(results, variable="solvency_ratio").axes[0].lines[0].get_ydata()[-1] == median / 21
    for variable, bar, value in (
        ("capital_change", "storm", storm.capital_change.item()),
        ("capital_sensitivity", "fire: severity", higher["fire: severity"]),
    ):
        axes = rd.plot(results, variable=variable).axes[0]
        names = [label.get_text() for label in axes.get_yticklabels()]
        assert axes.patches[names.index(bar) - len(names)].get_width() == pytest.approx(value)
    assert rd.plot(results, variable="required_capital", x="shared_retention").axes[0].lines[0].get_xdata().size == 3


def test_csv_has_every_stress(results):
    write_csv(results, file := io.StringIO(), "capital_change")
    table = pd.read_csv(io.StringIO(file.getvalue()))
    assert table.stress.nunique() == 6
    np.testing.assert_allclose(table.capital_change, results.capital_change.values.ravel())


def test_check_names_the_stresses():
    said = command("check", str(JOB)).out
    assert "1, each also under 5 stresses" in said
    assert "stress 'failure': In each of years 1 to 3, only 50% of the recoveries from shared arrives." in said


def test_the_ratio_carries_the_doubt_about_its_requirement():
    fire = rd.Line("fire", frequency=rd.Poisson(4), severity=rd.Lognormal(2, 1), premium=70)
    grid = {"capital": 200, "target": 0.02, "horizon": 1, "quantile": 0.5}
    found = rd.run({"kind": "company", "scenario": {"lines": [fire]}, "grid": grid, "method": {"samples": 512}})
    _, lower, upper = Outlook(found, found.scenario.item()).fans["solvency_ratio"].ravel()
    assert lower == found.surplus_quantile_lower.item() / found.solvency_requirement_upper.item()
    assert upper == found.surplus_quantile_upper.item() / found.solvency_requirement_lower.item()
