"""The HTML report."""

import html
import re
import tomllib

import numpy as np
import pytest
from support import OUTPATIENT, assert_same_results, command, hostile_store

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")


def test_the_page_keeps_text_as_text_and_can_repeat_the_run(here):
    results = hostile_store(here)
    assert command("report", "out.zarr", "--out", "page.html").code == 0
    page = (here / "page.html").read_text(encoding="utf-8")
    assert "<script" not in page
    assert "<img src=x" not in page
    assert "\x1b" not in page + command("show", "out.zarr").out
    assert not re.search(r'(src|href)="(?!data:)', page)
    order = [page.index(part) for part in ("takes a capital of", "The claims", "Curves", "To repeat the run")]
    assert order == sorted(order)
    job = tomllib.loads(html.unescape(re.search("<pre>(.*?)</pre>", page, re.S)[1]))
    assert_same_results(rd.run(job), results)


def test_the_answer_is_the_stored_one_rounded_up(here):
    rd.write_report(rd.required_capital(rd.Exponential(1e5), 0.008, 0.25), "page.html")
    page = (here / "page.html").read_text(encoding="utf-8")
    assert (
        "At a loading of 25%, holding the chance of ruin at any time to 0.8% takes a capital of 2.303 million." in page
    )
    assert "2,303,000" in page


def test_a_page_replaces_no_other_file(here):
    hostile_store(here)
    (here / "claims.csv").write_text("mine")
    assert command("report", "out.zarr", "--out", "claims.csv").code == 2
    assert command("report", "out.zarr", "--out", "absent/page.html").code == 2
    assert (here / "claims.csv").read_text() == "mine"


def test_the_plots_of_the_page_are_callable():
    fits = rd.fit(OUTPATIENT, "lognormal", column="amount")
    quantiles, tail = rd.plot_fits(fits).axes
    claims = np.sort(rd.read_claims(OUTPATIENT, "amount").amount)
    assert quantiles.lines[0].get_ydata().tolist() == tail.lines[0].get_xdata().tolist() == claims.tolist()
    assert tail.lines[0].get_ydata() == pytest.approx(1 - np.arange(1, 37) / 37, abs=0.02)

    ruin = rd.ruin_probability(rd.Exponential(1), np.arange(40), [0.3, 0.1, 0.2])
    assert rd.plot_map(ruin).axes[0].collections[0].get_array().tolist() == ruin.psi.sortby("loading").values.tolist()
    with pytest.raises(rd.InputError, match="several loadings"):
        rd.plot_map(ruin.isel(loading=0))
    with pytest.raises(rd.InputError, match="0 columns of claims"):
        rd.plot_fits(ruin)


def test_a_selection_of_one_loading_has_a_report(here):
    ruin = rd.ruin_probability(rd.Exponential(1), capital=[0, 5], loading=[0.1, 0.25])
    rd.write_report(ruin.sel(loading=0.25), "page.html")
    page = (here / "page.html").read_text(encoding="utf-8")
    assert "loading 0.25" in page
    assert "0.2943" in page


def page_of(results, here):
    rd.write_report(results, here / "page.html")
    return html.unescape((here / "page.html").read_text(encoding="utf-8"))


def rows_under(heading, page):
    body = re.search(f"<h3>{heading}</h3>.*?<tbody>(.*?)</tbody>", page, re.S)[1]
    return [re.findall("<td[^>]*>(.*?)</td>", row) for row in body.split("</tr>")[:-1]]


def exponential_job(grid, **scenario):
    return {"scenario": {"severity": rd.Exponential(1), **scenario}, "grid": grid}


def test_ruin_probabilities_are_in_the_open_and_as_many_as_the_page_says(here):
    page = page_of(rd.run(exponential_job({"capital": list(range(101)), "loading": [0.25], "target": [0.01]})), here)
    rows = rows_under("Ruin probability", page)
    assert "Shown: 11 of 101 values of capital" in page
    assert [float(capital) for capital, _ in rows] == list(range(0, 101, 10))
    assert [float(psi) for _, psi in rows] == pytest.approx(0.8 * np.exp(-2 * np.arange(11)), rel=1e-3)
    assert "<details" not in page
    parts = ("takes a capital of", "<h3>Ruin probability", "<h2>The claims", "<h2>Method", f"ruindask {rd.__version__}")
    order = [page.index(part) for part in parts]
    assert order == sorted(order)
    # The capital is 5 log 80, or 21.9101.
    assert "Numerical interval: required capital 21.91 to 21.92." in page


def test_the_columns_are_as_many_as_the_page_says(here):
    job = {"capital": [0, 5], "loading": [0.25], "horizon": list(range(1, 21))}
    page = page_of(rd.run(exponential_job(job, claim_rate=1)), here)
    assert len({row[0] for row in rows_under("Ruin probability", page)}) == 4
    assert "Shown: 4 of 20 values of horizon" in page


def test_the_best_retention_at_each_loading_has_its_ruin_probabilities(here):
    treaty = {"type": "excess_of_loss", "retention": np.linspace(0.6, 4.5, 40).round(1).tolist(), "loading": 0.35}
    results = rd.run(exponential_job({"capital": [10], "loading": [0.2, 0.25], "target": [0.01]}, reinsurance=treaty))
    best = set(results.required_capital.idxmin("scenario").values.ravel())
    assert best - set(results.scenario.values[np.linspace(0, 39, 8).round().astype(int)])
    page = page_of(results, here)
    shown = {row[0] for row in rows_under("Ruin probability", page)}
    assert best <= shown
    assert f"Shown: {len(shown)} of 40 values of scenario" in page


def test_an_assessment_has_each_caution_once_and_one_colour_for_each_law(here):
    arguments = ("--column", "amount", "--target", 0.005, "--loading", 0.2, "--out", "out.zarr")
    assert command("assess", OUTPATIENT, *arguments).code == 0
    page = page_of("out.zarr", here)
    assert page.count("cannot pin the tail down") == page.count("no capital is enough") == 1

    colours = {
        (text.get_text().removesuffix(" (recommended)").replace("_", " "), handle.get_color())
        for figure in (rd.plot_fits("out.zarr"), rd.plot("out.zarr", variable="psi"))
        for text, handle in zip(figure.legends[0].get_texts(), figure.legends[0].legend_handles, strict=True)
        if text.get_text() not in ("claims", "target")
    }
    assert {"empirical", "pareto"} <= set(dict(colours))
    assert len(colours) == len(dict(colours)) == len(set(dict(colours).values()))


def test_a_report_in_another_format_is_refused_before_any_work(here):
    hostile_store(here)
    for arguments in (("report", "out.zarr", "--out"), ("reserves", "absent.csv", "--report")):
        refusal = command(*arguments, "page.pdf")
        assert refusal.code == 2
        assert ".html or .xlsx" in refusal.err
    assert not (here / "page.pdf").exists()
    assert command("report", "out.zarr", "--out", "page.2026").code == 0
