"""The job in a result's attributes runs again."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import assert_same_results

import ruindask as rd
from ruindask.report.pages.job_text import job_text

pytestmark = pytest.mark.filterwarnings("ignore::ruindask.RuinWarning")

LAW, GRID = rd.Gamma(2, 1), {"capital": [0, 5], "loading": 0.3}
AMOUNTS = LAW.inverse_survival(np.linspace(0.01, 0.99, 60))
LINE = rd.Line("inf", frequency=rd.Poisson(3), severity=LAW, coverage=rd.Coverage(deductible=0.5), premium=9)
LAYER = {"type": "excess_of_loss", "retention": 3, "limit": [2, math.inf], "loading": 0.4}
RUNS = {
    "a verb": lambda: rd.ruin_probability(LAW, **GRID, coverage=rd.Coverage(deductible=1)),
    "an array": lambda: rd.required_capital(AMOUNTS, target=0.01, loading=0.3),
    "laws within laws": lambda: rd.ruin_probability(
        rd.Spliced(rd.Mixture([0.5, 0.5], [LAW, rd.Exponential(1)]), rd.Lomax(3, 2), 4, 0.1), **GRID
    ),
    "a swept infinity": lambda: rd.run({"scenario": {"severity": LAW, "reinsurance": LAYER}, "grid": GRID}),
    "unscrambled points": lambda: rd.ruin_probability(LAW, **GRID, method="sobol", samples=64, scramble=False),
    "a check and a tolerance": lambda: rd.ruin_probability(LAW, **GRID, tolerance=1e-4, check="auto"),
    "a total": lambda: rd.run(
        {
            "kind": "aggregate",
            "scenario": {"frequency": rd.NegativeBinomial(3, 2), "severity": LAW},
            "grid": {"level": {"start": 0.5, "stop": 0.9, "num": 3}},
        }
    ),
    "periods": lambda: rd.run(
        {
            "kind": "discrete",
            "scenario": {"severity": LAW, "premium": rd.MarkovChain([2.5, 3], [[0.5, 0.5], [0.2, 0.8]])},
            "grid": {"capital": 2, "horizon": 2},
        }
    ),
    "a company": lambda: rd.required_capital(
        rd.Company([LINE], treaties=[rd.ExcessOfLoss(3, loading=0.4, lines="inf")]), 0.1, horizon=1, samples=256
    ),
    "a fit": lambda: rd.ruin_probability(rd.fit(AMOUNTS, "gamma").model.item(), **GRID),
}


@pytest.mark.parametrize("name", RUNS)
def test_every_kind_of_job_runs_again(name):
    first = RUNS[name]()
    again = rd.run(first.attrs["job"])
    assert again.attrs["job"] == first.attrs["job"]
    for variable in first:
        np.testing.assert_allclose(again[variable].values.ravel(), first[variable].values.ravel(), rtol=1e-9)


def test_a_stored_job_finds_its_files_from_another_folder(here):
    (here / "jobs").mkdir()
    pd.DataFrame({"amount": AMOUNTS, "cover": "inf"}).to_csv("jobs/claims.csv", index=False)
    (here / "jobs/job.toml").write_text(
        '[[scenario]]\nseverity = { file = "claims.csv", column = 1, where = { cover = "inf" }, fit = "gamma" }\n'
        "[grid]\ncapital = 5\nloading = 0.3\n"
    )
    first = rd.run("jobs/job.toml", "first.zarr")
    assert_same_results(first, rd.run(first.attrs["job"]))
    assert tomllib.loads(job_text(first.attrs["job"]))["scenario"] == first.attrs["job"]["scenario"]


def test_a_set_of_values_can_be_stored(here):
    pd.DataFrame({"amount": AMOUNTS, "line": ["a", "b", "c"] * 20}).to_csv("claims.csv", index=False)
    severity = {"file": "claims.csv", "column": "amount", "where": {"line": {"b", "a"}}, "fit": "gamma"}
    first = rd.run({"scenario": {"severity": severity}, "grid": GRID}, "first.zarr")
    assert_same_results(first, rd.run(first.attrs["job"]))


@pytest.mark.parametrize(
    ("severity", "words"),
    [
        (stats.halfnorm(), "severity was a SciPy law"),
        (rd.ExcessOfLoss(3, loading=0.3).net(LAW), "severity was a law that a treaty or coverage made"),
        (np.linspace(1, 2, 1001), "was a long array"),
        ({"file": pd.DataFrame({"amount": AMOUNTS}), "fit": "gamma"}, "severity.file was a data frame"),
    ],
)
def test_a_hash_in_place_of_the_data_is_refused(severity, words):
    job = rd.run({"scenario": {"severity": severity}, "grid": GRID}).attrs["job"]
    with pytest.raises(rd.InputError, match=f"{words}, which the results cannot give back"):
        rd.run(job)
    job["scenario"][0]["severity"] = severity
    assert rd.run(job).psi[0, 0, 0] == pytest.approx(1 / 1.3)
