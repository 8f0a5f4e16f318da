import copy
import json
import tomllib

import numpy as np
import pytest
import scipy.stats
from support import OUTPATIENT, ROOT, assert_same_results, command

import ruindask as rd
from ruindask.engine.plan import Plan
from ruindask.job.job import load

JOB = {
    "scenario": [{"name": "motor", "severity": {"family": "lomax", "shape": 2.5, "scale": 1500}}],
    "grid": {"capital": [1e4, 1e3], "loading": [0.3, 0.1]},
}
TEXT = """
[[scenario]]
name = "motor"
severity = { family = "lomax", shape = 2.5, scale = 1500 }
[grid]
capital = [1e3, 1e4]
loading = 0.1
[method]
name = "sobol"
"""
SEVERITY = 'family = "lomax", shape = 2.5, scale = 1500'


def changed(**scenario):
    job = copy.deepcopy(JOB)
    job["scenario"][0] |= scenario
    return job


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[method]", "[methd]", "unknown key 'methd'. Did you mean 'method'?"),
        ("scale", "scael", "scenario 'motor': severity: unknown key 'scael'. Did you mean 'scale'?"),
        ("loading", "loadings", "grid: unknown key 'loadings'"),
        ('name = "sobol"', "sample = 4", "method: unknown key 'sample'. Did you mean 'samples'?"),
        ('"sobol"', '"sobel"', "Did you mean 'sobol'?"),
        ('"lomax"', '"lomx"', "unknown family 'lomx'. Did you mean 'lomax'?"),
        ("1500", "-1500", "severity: scale must be above 0, not -1500."),
        ("1500", "nan", "scale must be a finite number, not nan."),
        ("1500", "true", "scale must be a number"),
        ("1500", "[]", "severity.scale must be one value, or a list"),
        ("1500", "[1, 1]", "two scenarios are named"),
        (", scale = 1500", "", "scale is missing"),
        ("2.5", "0.9", "infinite mean"),
        ("[1e3, 1e4]", "[1e3, nan]", "capital must be a finite number"),
        ("[1e3, 1e4]", "[-1]", "capital must be at least 0"),
        ("[1e3, 1e4]", '"many"', "capital must be a number"),
        ("[1e3, 1e4]", "[]", "not empty"),
        ("[1e3, 1e4]", '{ start = 0, stop = 1, num = 3, spacing = "log" }', "log spacing needs"),
        ("[1e3, 1e4]", "{ start = 0, stop = 1, num = 1e12 }", "num must be at most 10000000"),
        ("1500", "{ start = 1, stop = 2, num = 2e6 }", "2,000,000 scenarios, and the limit is 1,000,000"),
        (
            "[1e3, 1e4]\nloading = 0.1",
            "{start=0, stop=1, num=1e6}\nloading = {start=1, stop=2, num=1e6}",
            "cells, and the limit",
        ),
        ("loading = 0.1", "", "loading is missing"),
        ("loading = 0.1", "loading = 0.1\npremium_rate = 3", "not both"),
        ("loading = 0.1", "loading = 0.1\ntarget = 1", "target must be"),
        ('"sobol"', '"sobol"\nsamples = 1e15', "samples must be at most"),
        ('"sobol"', '"sobol"\nsamples = 2.5', "samples must be a whole number"),
        ('"sobol"', '"sobol"\nreplicates = 1', "at least 2"),
        ('"sobol"', '"sobol"\ncheck = "sobol"', "a second method"),
        ('"sobol"', '"sobol"\nscramble = false\ntolerance = 0.1', "cannot meet a tolerance"),
        ('"sobol"', '"auto"\norders = 100', 'Add name = "sobol"'),
        ('"sobol"', '"fft"', "no method for this kind"),
        ('"motor"', '"two\\nlines"', "printable text"),
        ("[grid]", "[grid", "not valid TOML"),
        ("[grid]", '[cluster]\nmemory = "lots"\n[grid]', "cluster: memory must be"),
        ("[grid]", '[cluster]\nqueue = "a\\n#SBATCH b"\n[grid]', "plain name"),
        (SEVERITY, 'file = "absent.csv"', "absent.csv' does not exist"),
        (
            SEVERITY,
            f"file = {json.dumps(str(OUTPATIENT))}, column = 'amont'",
            "no column 'amont'. Did you mean 'amount'?",
        ),
        (SEVERITY, f"file = {json.dumps(str(OUTPATIENT))}, column = 'amount', fit = 'pareto'", "infinite mean"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_writes_nothing(here, old, new, message):
    assert old in TEXT
    (here / "job.toml").write_text(TEXT.replace(old, new))
    result = command("run", "job.toml")
    assert (result.code, result.out) == (2, "")
    assert result.err.startswith("error: job.toml: ")
    assert result.err.count("\n") == 1
    assert message in result.err
    assert [path.name for path in here.iterdir()] == ["job.toml"]


def test_a_missing_job_file(here):
    assert command("run", "absent.toml").code == 2
    with pytest.raises(ValueError, match="does not exist"):
        rd.run("absent.toml")


def test_a_loading_of_zero_or_less_gives_certain_ruin_with_a_warning():
    with pytest.warns(rd.RuinWarning, match="ruin is certain"):
        found = rd.ruin_probability(rd.Exponential(1), [0, 9], [0.1, -0.1, 0], method="sobol")
    assert found.psi.values[1:].tolist() == found.psi_lower.values[1:].tolist() == [[1, 1], [1, 1]]
    assert found.psi[0, 0] == pytest.approx(1 / 1.1)


def test_a_file_and_a_dict_and_a_verb_are_one_computation(here):
    (here / "job.toml").write_text(TEXT, encoding="utf-16")
    from_file = rd.run(here / "job.toml")
    assert_same_results(from_file, rd.run(tomllib.loads(TEXT)))
    by_verb = rd.ruin_probability(scipy.stats.lomax(2.5, scale=1500), [1e3, 1e4], 0.1, method="sobol")
    assert by_verb.psi.dims == ("loading", "capital")
    assert np.array_equal(by_verb.psi, from_file.psi[0])


def test_axes_keep_the_users_order():
    found, ascending = rd.run(JOB), rd.run(JOB | {"grid": {"capital": [1e3, 1e4], "loading": [0.1, 0.3]}})
    assert found.capital.values.tolist() == [1e4, 1e3]
    assert np.array_equal(found.psi[0], ascending.psi[0, ::-1, ::-1])
    ranged = load(JOB | {"grid": {"capital": 0, "loading": {"start": 0.1, "stop": 0.5, "num": 5}}})
    assert ranged.request.grid["loading"].tolist() == [0.1, 0.2, 0.3, 0.4, 0.5]


def test_sweeps_expand_in_order_into_coordinates():
    job = changed(reinsurance={"type": "excess_of_loss", "retention": [5e3, 2e6], "loading": [0.1, 0.12]})
    job["scenario"].append({"name": "bare", "severity": {"family": "exponential", "scale": 1}})
    found = rd.run(job)
    assert found.scenario.values[[1, 2, 4]].tolist() == [
        "motor[retention=5000, reinsurance_loading=0.12]",
        "motor[retention=2000000, reinsurance_loading=0.1]",
        "bare",
    ]
    assert np.array_equal(found.retention, [5e3, 5e3, 2e6, 2e6, np.nan], equal_nan=True)
    assert found.method.values.tolist() == ["volterra"] * 4 + ["exact"]
    assert np.array_equal(found.psi[1], rd.run(changed(reinsurance=rd.ExcessOfLoss(5e3, 0.12))).psi[0])


def test_nested_laws_in_a_job():
    parts = [{"family": "phase_type", "initial": [1], "generator": [[-1]]}, {"family": "exponential", "scale": [1, 2]}]
    found = rd.run(changed(severity={"family": "mixture", "weights": [0.5, 0.5], "components": parts}))
    assert found.expected_loss.values.tolist() == [1, 1.5]
    assert found.components_1_scale.values.tolist() == [1, 2]


def test_a_sweep_of_thousands_goes_out_in_batches():
    scales = {"start": 1, "stop": 2, "num": 3000}
    job = changed(severity={"family": "exponential", "scale": scales}) | {"grid": {"capital": 10, "loading": 0.25}}
    assert Plan(load(job)).tasks < 100
    found = rd.run(job)
    assert found.psi.values.ravel() == pytest.approx(0.8 * np.exp(-2 / found.scale.values), rel=1e-13)


def test_attributes_record_the_job_its_files_and_the_meaning_of_intervals(here, quiet):
    (here / "data").mkdir()
    (here / "data" / "claims.csv").write_bytes(OUTPATIENT.read_bytes())
    (here / "data" / "job.toml").write_text(TEXT.replace(SEVERITY, 'file = "claims.csv", column = "amount"'))
    found = rd.run("data/job.toml", "out.zarr")
    assert found.format_version == 1
    assert len(found.input_files["claims.csv"]) == 64
    assert found.job["fits"][0]["family"] == "inverse_gaussian"
    assert found.job["method"]["confidence"] == 0.99
    assert found.versions["numpy"] == np.__version__
    assert "Student" in found.intervals["psi"]
    assert "pareto is passed over" in found.data[0]["notes"][-1]


def test_samples_that_are_no_power_of_two_are_raised_aloud():
    with pytest.warns(rd.RuinWarning, match="samples is 1,024"):
        rd.ruin_probability(rd.Exponential(1), 1, 0.1, method="sobol", samples=1000)


@pytest.mark.parametrize(
    "path", sorted([*ROOT.glob("jobs/*.toml"), *ROOT.glob("deploy/**/*.toml")]), ids=lambda p: p.name
)
def test_check_accepts_every_example(path):
    result = command("check", path)
    assert result.code == 0
    assert all(f"{word}:" in result.out for word in ("work", "memory", "store"))
