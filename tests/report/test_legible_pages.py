"""Every report but the company's, in Chromium: on a phone, on a desk and on paper."""

from pathlib import Path

import pytest
from legibility import PAPER, browser_page, faults, lay_out
from matplotlib.figure import Figure
from support import OUTPATIENT, command

import ruindask as rd
from ruindask.report.pages.markup import html_figure

pytestmark = [pytest.mark.browser, pytest.mark.usefixtures("quiet")]
JOBS = Path(__file__).parents[2] / "jobs"


@pytest.fixture
def page():
    with browser_page() as page:
        yield page


@pytest.mark.parametrize("job", ["demo", "reinsurance", "aggregate", "discrete", "reserves"])
def test_the_report_of_an_example_is_legible_and_prints_its_interval(job, here, page):
    assert command("run", JOBS / f"{job}.toml", "--out", "out.zarr").code == 0
    rd.write_report("out.zarr", "page.html")
    assert faults(page, here / "page.html") == []
    lay_out(page, here / "page.html", PAPER)
    assert "numerical" in page.locator(".answer").inner_text().lower()
    assert all(table.is_visible() for table in page.locator("table").all())


def test_the_report_of_an_assessment_is_legible(here, page):
    arguments = ("--column", "amount", "--target", 0.005, "--loading", 0.2, "--out", "out.zarr")
    assert command("assess", OUTPATIENT, *arguments).code == 0
    rd.write_report("out.zarr", "page.html")
    assert faults(page, here / "page.html") == []


@pytest.mark.parametrize("count", [5, 12])
def test_scenarios_with_long_names_are_legible(count, here, page):
    scenarios = [
        {"name": f"workers compensation and employers liability, region {i}", "severity": rd.Exponential(1e5 + 1e4 * i)}
        for i in range(count)
    ]
    grid = {"capital": {"start": 0, "stop": 2.5e6, "num": 11}, "loading": [0.125, 0.25], "target": [0.005]}
    rd.write_report(rd.run({"scenario": scenarios, "grid": grid}), "page.html")
    assert faults(page, here / "page.html") == []


def test_the_measure_finds_small_and_overlapping_text(here, page):
    figure = Figure(figsize=(5, 2))
    figure.text(0.1, 0.1, "tiny", fontsize=2)
    figure.text(0.5, 0.5, "one")
    figure.text(0.51, 0.5, "other")
    (here / "page.html").write_text(html_figure(figure, "A bad plot."))
    found = "\n".join(faults(page, here / "page.html"))
    assert "px: tiny" in found
    assert "overlap: one | other" in found
