"""Reserves as users reach them: the verbs, the job, the command and the report."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from support import ROOT, assert_same_results, command, warnings_of

import ruindask as rd

pytestmark = pytest.mark.usefixtures("quiet")

MOTOR = ROOT / "jobs" / "motor_triangle.csv"
SMALL = {"origins": [2021, 2022, 2023, 2024], "amounts": [[100, 150, 170, 175], [110, 170, 188], [120, 175], [130]]}


def chain_ladder(cells):
    """The reserve of each origin of a square triangle."""
    size = len(cells)
    factors = [cells[: size - 1 - j, j + 1].sum() / cells[: size - 1 - j, j].sum() for j in range(size - 1)]
    return np.array([cells[i, size - 1 - i] * (np.prod(factors[size - 1 - i :]) - 1) for i in range(size)])


def test_the_results_are_the_chain_ladder_s_under_their_labels():
    frame = pd.read_csv(MOTOR, index_col=0)
    risk, reserves = rd.reserve_risk(MOTOR, "mack", level=[0.995, 0.9]), chain_ladder(frame.values)
    assert risk.origin.values.tolist() == list(map(str, frame.index))
    assert risk.reserve.values == pytest.approx(reserves)
    assert [risk.total_reserve, risk.payments.sum()] == pytest.approx([reserves.sum()] * 2)
    assert np.array_equal(risk.cumulative_claims, frame.values, equal_nan=True)
    assert risk.projected_claims.sel(lag=10).values == pytest.approx(frame.max(axis=1) + reserves)
    assert risk.development_factor.sel(lag=9) == pytest.approx(frame.values[0, 9] / frame.values[0, 8])
    step = frame.values[:9, 1] - risk.development_factor.values[0] * frame.values[:9, 0]
    assert np.array_equal(np.sign(risk.residual.sel(lag=2)[:9]), np.sign(step))
    assert risk.value_at_risk[0] > risk.one_year_value_at_risk[0] > risk.one_year_value_at_risk[1] > 0


@pytest.mark.parametrize("model", ["recommended", "mack", "odp"])
def test_the_distribution_undoes_the_value_at_risk_also_of_a_gain(model):
    levels = [0.1, 0.9]
    risk = rd.reserve_risk(MOTOR, model, levels, samples=3000)
    for prefix in ("", "one_year_"):
        amounts = risk[f"{prefix}value_at_risk"].values
        assert amounts[0] < 0 < amounts[1]
        back = rd.reserve_risk(MOTOR, model, amount=amounts, samples=3000)
        assert back[f"{prefix}cdf"].values == pytest.approx(levels, abs=1e-3)
    assert (risk.value_at_risk_upper > risk.value_at_risk_lower).all() == (model == "odp")


def test_a_level_beyond_the_resamples_is_warned_of():
    said = warnings_of(rd.reserve_risk, SMALL, "odp", 0.9999, samples=200)
    assert any("200 resamples are too few" in sentence for sentence in said)
    assert not any("too few" in sentence for sentence in warnings_of(rd.reserve_risk, SMALL, "odp", 0.9, samples=200))


def test_the_command_passes_on_that_amounts_are_incremental(here):
    pd.read_csv(MOTOR, index_col=0).pipe(lambda paid: paid - paid.shift(axis=1, fill_value=0)).to_csv("steps.csv")
    done = command("reserves", "steps.csv", "--incremental", "--model", "mack")
    assert "The reserve is 37.06 million" in done.out and "too small for capital" in done.out
    assert "warning" not in done.err


def test_every_form_of_a_triangle_gives_the_same_and_its_job_runs_again():
    expected = rd.reserve_risk(MOTOR, ["mack", "odp"], samples=500, seed=3)
    assert list(expected.attrs["input_files"]) == [str(MOTOR)]
    for triangle in (MOTOR, rd.read_triangle(MOTOR), pd.read_csv(MOTOR), {"file": MOTOR}):
        found = rd.reserve_risk(triangle, ["mack", "odp"], samples=500, seed=3)
        assert np.array_equal(found.value_at_risk, expected.value_at_risk)
        if not isinstance(triangle, pd.DataFrame):
            assert_same_results(rd.run(json.loads(json.dumps(found.attrs["job"]))), found)


def test_scenarios_keep_their_own_origins_in_a_store_and_its_reports(here):
    scenarios = [{"name": "small", "triangle": SMALL}, {"name": "motor", "triangle": {"file": MOTOR, "tail": [1, 1.1]}}]
    results = rd.run({"kind": "reserves", "scenario": scenarios, "grid": {"amount": [-5, 5]}}, "out.zarr").load()
    assert results.origin.values.tolist() == [str(year) for year in range(2016, 2026)]
    alone = rd.reserve_risk(SMALL)
    assert results.reserve[0].dropna("origin").to_series().equals(alone.reserve.to_series())
    assert results.payments.sum("year").values == pytest.approx(results.total_reserve.values)
    assert results.total_reserve[2] - results.total_reserve[1] == pytest.approx(
        0.1 * results.projected_claims[1, :, -1].sum()
    )
    shown = command("show", "out.zarr").out
    assert "nan" not in shown and shown.count("2016") == 2
    table = pd.read_csv(io.StringIO(command("show", "out.zarr", "--format", "csv", "--variable", "reserve").out))
    assert table.reserve.sum() == pytest.approx(results.total_reserve.sum())
    rd.write_report(results.isel(scenario=0), "small.html")
    assert ">2016<" not in (page := (here / "small.html").read_text("utf-8")) and ">2021<" in page
    rd.write_report(results, "out.xlsx")
    rows = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_name("total_reserve").to_python()
    assert [row[rows[1].index("total_reserve")] for row in rows[2:]] == pytest.approx(results.total_reserve.values)


def test_each_result_can_be_plotted():
    risk = rd.reserve_risk(SMALL, "mack")
    assert np.array_equal(rd.plot(risk).axes[0].lines[1].get_xdata(), risk.development_quantile)
    assert rd.plot(risk, variable="cumulative_claims").axes[0].lines[0].get_ydata().tolist() == SMALL["amounts"][0]
    assert len(rd.plot(risk, variable="residual").axes) == 3
    assert [
        bar.get_height() for bar in rd.plot(risk, variable="reserve").axes[0].patches
    ] == risk.reserve.values.tolist()
    assert np.array_equal(rd.plot(risk, variable="payments").axes[0].lines[0].get_ydata(), risk.payments)


def test_what_was_assumed_reaches_the_user_everywhere(here):
    frame = pd.read_csv(MOTOR)
    frame.iloc[2, 3] = np.nan
    frame.to_csv("holed.csv", index=False)
    said = rd.reserve_risk("holed.csv").attrs["warnings"]
    assert any("2018" in sentence for sentence in said) and len(set(said)) == len(said)
    assert warnings_of(rd.reserve_risk, "holed.csv") == said
    done = command("reserves", "holed.csv", "--out", "out.zarr", "--report", "out.html")
    assert done.code == 0 and "The reserve is 3" in done.out
    assert all(done.err.count(sentence) == 1 and sentence in command("show", "out.zarr").err for sentence in said)
    page = (here / "out.html").read_text(encoding="utf-8")
    assert "Read with care" in page and page.count("<figure>") == 3


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ('triangle = "motor.csv"\nmodel = "mac"', "Did you mean 'mack'"),
        ('triangle = { file = "motor.csv", tails = 1.1 }', "Did you mean 'tail'"),
        ('triangle = "text.csv"', "oops"),
        ('model = "mack"', "triangle is missing"),
        ("triangle = 3", "a triangle is a table"),
        ("triangle = { origins = [1, 2], amounts = [[1, 2]] }", "one for each origin"),
        ('triangle = "motor.csv"\n[method]\ntolerance = 0.1', "tolerance does not apply"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(here, lines, cause):
    (here / "motor.csv").write_text(MOTOR.read_text())
    (here / "text.csv").write_text(MOTOR.read_text().replace("8750200", "oops"))
    (here / "job.toml").write_text(f'kind = "reserves"\n[grid]\nlevel = 0.9\n[[scenario]]\n{lines}\n')
    done = command("run", "job.toml")
    assert done.code == 2 and cause in done.err and not (here / "job.zarr").exists()
