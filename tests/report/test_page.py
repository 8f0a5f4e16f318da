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
