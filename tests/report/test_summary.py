"""A company's report as a board sees it: its summary, its order, its names and its figures."""

import html
import re
import warnings

import numpy as np
import pytest
from python_calamine import CalamineWorkbook
from scipy import stats
from support import command

import ruindask as rd
from ruindask.report import numbers
from ruindask.report.plots.company import exceedance_figure, treaties_figure
from ruindask.report.plots.waterfall import bar_labels
from ruindask.report.programmes import Programmes
from ruindask.report.tables.summary import summary

pytestmark = pytest.mark.usefixtures("quiet")
NAME = "Cat XL 2.5m (50%)"
LAW = stats.lognorm(0.5, scale=np.exp(14))
LINE = {"name": "fire", "total": rd.Lognormal(14, 0.5), "premium": 1.5e6}
STOP = {"name": NAME, "type": "stop_loss", "retention": 2e6, "limit": 3e6}


def job(treaties=(), lines=(LINE,), samples=1024, **rest):
    return {
        "kind": "company",
        "scenario": {"lines": list(lines), "treaties": list(treaties)},
        "grid": {"target": 0.01, "horizon": 1, "level": 0.99},
        "method": {"samples": samples, "replicates": 8},
    } | rest


def everywhere(here):
    """The text of the terminal, the page and the workbook's summary."""
    for out in ("page.html", "book.xlsx"):
        assert command("report", "out.zarr", "--out", out).code == 0
    rows = CalamineWorkbook.from_path("book.xlsx").get_sheet_by_name("summary").to_python()
    page = html.unescape((here / "page.html").read_text(encoding="utf-8"))
    return command("show", "out.zarr").out, page, "\n".join(row[0] for row in rows)


def test_the_headline_has_its_target_its_horizon_and_an_interval_that_holds_the_truth(here):
    rd.run(job(stress=[{"name": "mild", "severity": 1.1}, {"name": "harsh", "severity": 1.5}]), "out.zarr")
    figures = r"(\S+) million \(between (\S+) million and (\S+) million\)"
    for text in everywhere(here):
        for start, factor in (
            ("Holding the chance of ruin within 1 year to 1% takes a capital of", 1),
            ("hardest stress, “harsh”, the capital for ruin of 1% within 1 year is", 1.5),
        ):
            _, lower, upper = map(float, re.search(f"{start} {figures}", text).groups())
            assert lower < (factor * LAW.isf(0.01) - 1.5e6) / 1e6 < upper
        questions = ["Holding", "Which programme?", "Where does the risk", "What could break us?", "How sure is"]
        assert sorted(questions, key=text.index) == questions
    assert re.findall("<h2>(.*?)</h2>", (here / "page.html").read_text(encoding="utf-8"))[:5] == [
        "How much capital",
        "Which programme",
        "Where the risk comes from",
        "What could break us",
        "How sure",
    ]


def test_a_treaty_keeps_its_name_and_is_bought_at_its_price(here):
    results = rd.run(job([STOP | {"premium": [9e4, 7e4]}], cost_of_capital=0.1), "out.zarr")
    assert results.Cat_XL_2_5m_50__premium.values.tolist() == [9e4, 7e4]
    for text in everywhere(here):
        assert f"the best programme is {NAME} premium 70,000" in text
        assert f"It buys {NAME}: 3m xs 2m on the year; for a premium of 70k." in text
        assert "2 5m" not in text
    assert f"best: {NAME} premium 70,000" in [text.get_text() for text in rd.plot_programmes(results).legends[0].texts]


def test_a_swept_line_keeps_its_name():
    line = LINE | {"name": "Fire_EU (2.5m)", "premium": [1.5e6, 2e6]}
    programmes = Programmes(rd.run(job([STOP | {"premium": [9e4, 7e4]}], [line], samples=256)))
    assert programmes.first.subject.endswith(", Fire_EU (2.5m) premium 1,500,000")


def test_the_walk_is_drawn_for_the_chosen_programme():
    results = rd.run(job([STOP | {"premium": [9e4, 7e4]}], samples=256, stress=[{"name": "mild", "severity": 1.1}]))
    cheaper = results.isel(scenario=2)
    assert (cheaper.Cat_XL_2_5m_50__premium, cheaper.stress) == (7e4, "base")
    drawn, chosen, first = (
        [bar.get_bbox().bounds for bar in rd.plot(cells, variable="walk").axes[0].patches]
        for cells in (results, cheaper, results.isel(scenario=0))
    )
    assert drawn == chosen != first


@pytest.mark.parametrize(
    ("quantiles", "bands", "lines"),
    [
        ([0.005, 0.05, 0.5, 0.95], ["5% to 95%"], {"median": 0.5, "0.5% quantile": 0.005}),
        ([0.05, 0.5], [], {"median": 0.5, "5% quantile": 0.05}),
    ],
)
def test_a_fan_pairs_only_mirrored_quantiles(quantiles, bands, lines):
    results = rd.run(job(grid={"capital": 1e6, "horizon": 1, "quantile": quantiles}, samples=256))
    axes = rd.plot(results, variable="surplus_quantile").axes[0]
    assert [band.get_label() for band in axes.collections] == bands
    assert {line.get_label(): line.get_ydata()[-1] for line in axes.lines[:-1]} == {
        label: results.surplus_quantile.sel(quantile=quantile).item() for label, quantile in lines.items()
    }


def test_a_cost_of_capital_that_does_nothing_says_so(here):
    results = rd.run(job([STOP | {"loading": 0.2}]))
    with pytest.warns(rd.RuinWarning, match="changes nothing here: .* none to compare"):
        rd.write_report(results, "book.xlsx", cost_of_capital=0.06)
    results = rd.run(job([STOP | {"loading": [0.2, 0.3]}]))
    with warnings.catch_warnings(action="error", category=rd.RuinWarning):
        rd.write_report(results, "book.xlsx", cost_of_capital=0.06)


@pytest.mark.parametrize(
    ("grid", "said"),
    [({"level": 0.9}, "probability of 90%"), ({"amount": 2e6}, "at most 2,000,000"), ({"capital": 1e6}, "1,000,000")],
)
def test_a_company_without_a_target_has_a_headline_too(grid, said):
    headline = next(summary(Programmes(rd.run(job(grid=grid | {"horizon": 1} if "capital" in grid else grid)))))
    assert said in headline
    assert "(between" in headline


def test_a_band_with_no_upper_end_is_drawn_open():
    cells = rd.run(job(samples=128)).isel(scenario=0)
    is_open = np.isinf(cells.gross_exceedance_upper.values) | np.isinf(cells.net_exceedance_upper.values)
    assert is_open[-1]
    (axes,) = exceedance_figure(cells).axes
    assert axes.lines[-1].get_xdata().tolist() == cells.return_period.values[is_open].tolist()
    assert [cells.return_period.values[-1], axes.get_ylim()[1]] in axes.collections[0].get_paths()[0].vertices.tolist()


@pytest.mark.parametrize(("count", "drawn", "note"), [(17, 17, ""), (31, 30, "(the 30 largest of 31)")])
def test_no_treaty_is_dropped_in_silence(count, drawn, note):
    layers = [
        STOP | {"name": f"layer {i}", "retention": 1e6 + i * 1e5, "limit": 1e5, "loading": 0.2} for i in range(count)
    ]
    (axes,) = treaties_figure(rd.run(job(layers, samples=256)).isel(scenario=0)).axes
    assert (len(axes.get_yticklabels()), axes.get_xlabel()) == (drawn, note)


def test_long_names_that_differ_anywhere_stay_distinct():
    same = "workers compensation and employers liability"
    names = [f"{same} {region} {same} {year}" for region in ("north", "south") for year in (2024, 2025)]
    labels = bar_labels(names)
    assert len(set(labels)) == len(names)
    assert max(len(line) for label in labels for line in label.split("\n")) <= 32


def test_an_estimate_of_zero_takes_its_unit_from_its_interval():
    assert numbers.compact(0, 0, 3.2e6) == "0 [0; 3.2m]"
    assert numbers.compact(0, -2e9, np.inf) == "0 [-2bn; inf]"
