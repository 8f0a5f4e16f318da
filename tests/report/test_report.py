import csv
import io
import json
import re

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import OUTPATIENT, ROOT, command

import ruindask as rd
from ruindask.report import numbers

NAME = "=[bold]$x^$ <b>"
JOB = {
    "scenario": [{"name": NAME, "severity": {"family": "lomax", "shape": 3, "scale": 2}}],
    "grid": {"capital": {"start": 0, "stop": 50, "num": 26}, "loading": [0, 0.2], "target": 0.01},
}
pytestmark = pytest.mark.usefixtures("quiet")


@pytest.fixture
def store(here):
    return rd.run(JOB, "small.zarr")


def test_the_table_samples_the_surface_and_keeps_names_as_text(store):
    result = command("show", "small.zarr")
    assert NAME in result.out
    assert " 0.8333\n" in result.out
    assert "11 of 26 values of capital" in result.out
    assert "no adjustment coefficient exists" in result.out
    assert "warning: ruin is certain" in result.err


def test_csv_holds_every_cell_exactly(store):
    rows = list(csv.DictReader(io.StringIO(command("show", "small.zarr", "--format", "csv").out)))
    assert [float(row["psi"]) for row in rows] == store.psi.values.ravel().tolist()
    assert {row["scenario"] for row in rows} == {f"'{NAME}"}
    other = command("show", "small.zarr", "--format", "csv", "--variable", "required_capital").out
    assert other.startswith("scenario,loading,target,required_capital,required_capital_lower,required_capital_upper")


def test_json_is_strict(store):
    content = json.loads(command("show", "small.zarr", "--format", "json").out, parse_constant=pytest.fail)
    assert content["data_vars"]["psi"]["data"] == store.psi.values.tolist()
    assert content["data_vars"]["required_capital"]["data"][0][0] == ["inf"]
    assert content["data_vars"]["adjustment_coefficient"]["data"] == [[None, None]]


def test_the_plot_draws_each_curve_with_its_band(store, here):
    axes = rd.plot(store, "curves.png").axes[0]
    assert [line.get_ydata().tolist() for line in axes.lines[:2]] == store.psi[0].values.tolist()
    assert len(axes.collections) == 2
    assert axes.get_title() == NAME
    assert (here / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert command("plot", "small.zarr", "--out", "absent/curves.png").code == 2
    assert "Did you mean 'capital'" in command("plot", "small.zarr", "--out", "a.png", "--x", "capitol").err


@pytest.mark.parametrize(
    ("name", "x"),
    [
        *[(name, "capital") for name in ("demo", "interest", "renewal", "dividends")],
        pytest.param("combined", "capital", marks=pytest.mark.thorough),
        *[("reinsurance", "retention"), ("horizon", "horizon"), ("discrete", "horizon"), ("aggregate", "level")],
    ],
)
def test_every_example_runs_shows_and_plots(here, name, x):
    found = rd.run(ROOT / "jobs" / f"{name}.toml", "example.zarr")
    assert found.tolerance_met
    assert not any("do not meet" in warning for warning in found.warnings)
    assert not re.search(r"\.\d*[1-9]\d{7}", command("show", "example.zarr").out)
    assert rd.plot("example.zarr", "example.svg").axes[-1].get_xlabel() == x
    assert command("report", "example.zarr", "--out", "example.html").code == 0
    assert "<figure>" in (page := (here / "example.html").read_text(encoding="utf-8"))
    assert ("under a barrier of 364,000 to 542,000" in page) == (name == "dividends")


@pytest.mark.parametrize("name", ["combined", "discrete"])
def test_sample_paths_are_ruined_as_often_as_they_should_be(name):
    expected, capital = {"combined": (0.377, 6e4), "discrete": (0.339, 1)}[name]
    axes = rd.plot_paths(ROOT / "jobs" / f"{name}.toml", capital=capital, count=500).axes[0]
    ruined = sum(line.get_marker() == "x" and line.get_xdata().size for line in axes.lines)
    assert ruined / 500 == pytest.approx(expected, abs=0.07)


def test_the_table_of_fits():
    result = command("fit", OUTPATIENT, "--column", "amount", "--family", "gamma", "lognormal")
    assert "lognormal *" in result.out
    assert "weibull" not in result.out


@settings(max_examples=300)
@given(st.floats(-200, 20), st.floats(-14, 1), st.floats(0, 1))
@example(0.0, 8e-13, 8e-13)
@example(0.0, -1 + 1e-11, 0.0)
def test_what_is_printed_contains_the_interval(size, precision, lean):
    value, error = 10**size, 10 ** (size + precision)
    lower, upper = max(value - lean * error, 0), value + error
    text = numbers.with_interval(value, lower, upper)
    if "±" in text:
        shown, half = (float(part.replace(",", "")) for part in text.split("±"))
        low, high = shown - half, shown + half
    else:
        low, high = map(float, text[text.index("[") + 1 : -1].replace(",", "").split(";"))
    assert low <= lower * (1 + 1e-14)
    assert upper <= high * (1 + 1e-14)
    assert np.isclose(high, upper, rtol=0.11, atol=2 * error)
