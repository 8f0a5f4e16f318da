from pathlib import Path

import numpy as np
import pytest
import scipy.stats
from typer.testing import CliRunner

import ruindask as rd
from ruindask.cli import app
from ruindask.data.fitting.plausible import plausible_severities
from ruindask.job.files.sources import Sources

FILE = Path(__file__).parents[2] / "cases" / "upper_truncated_pareto.csv"
CLAIMS = np.loadtxt(FILE, skiprows=1)
BETWEEN = {"truncation": 1000, "upper_truncation": 100_000}


@pytest.mark.parametrize("form", ["file", "array", "read"])
def test_the_worked_pareto_shape(form):
    if form == "read":
        fits = rd.fit(rd.read_claims(FILE, **BETWEEN), "pareto")
    else:
        fits = rd.fit(FILE if form == "file" else CLAIMS, "pareto", **BETWEEN)
    truth = scipy.stats.truncpareto(fits["shape"].item(), 100, scale=1000)
    assert fits["shape"].item() == pytest.approx(0.5018, abs=5e-5)
    assert fits.log_likelihood.item() == pytest.approx(truth.logpdf(CLAIMS).sum())
    assert fits.ks.item() == pytest.approx(scipy.stats.kstest(CLAIMS, truth.cdf).statistic)
    assert fits.law_mean.item() == pytest.approx(truth.mean())


def test_claims_with_no_lower_truncation_give_back_their_law():
    claims = np.random.default_rng(0).lognormal(7, 1.5, 4000)
    fits = rd.fit(claims[claims < 3000], "lognormal", upper_truncation=3000)
    assert abs(fits.meanlog.item() - 7) < 3 * fits.meanlog_standard_error.item() < 0.4


@pytest.mark.parametrize("fit", ["pareto", "recommended"])
def test_resampled_and_plausible_laws_end_there_too(fit):
    sources, table = Sources(Path()), {"file": FILE, "fit": fit, "multiply": 2, **BETWEEN}
    fitted = sources.severity(table)
    assert fitted.family == "pareto"
    for law in [fitted.resampled(0, 0).law, *plausible_severities(fitted, sources.of(table).study)[0]]:
        assert law.support[1] == 200_000
        assert law.layer_mean(2000, np.inf) / law.survival(2000) == pytest.approx(2 * CLAIMS.mean() - 2000, rel=0.15)


def test_a_larger_claim_and_a_flexible_law_are_refused():
    with pytest.raises(rd.InputError, match=f"above 50,000, and {(CLAIMS > 5e4).sum()} of 3,000 claims do"):
        rd.fit(FILE, upper_truncation=50_000)
    with pytest.raises(rd.InputError, match="spliced cannot be fitted with upper_truncation"):
        rd.fit(FILE, "spliced", **BETWEEN)


def test_the_printed_fit_names_the_upper_truncation():
    options = ["--family", "pareto", "--truncation", "1000", "--upper-truncation", "100000"]
    assert "ends at the upper truncation of 100,000" in CliRunner().invoke(app, ["fit", str(FILE), *options]).output
