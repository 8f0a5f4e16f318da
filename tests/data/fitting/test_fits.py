import json
import re

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from support import OUTPATIENT, command, laws, public_data

import ruindask as rd
from ruindask.data.fitting.count_fits import FITTERS as COUNT_FITTERS
from ruindask.data.fitting.severity_fits import BOUNDED, FITTED

SAMPLE = rd.Burr(1.5, 1.4, 1000).quantile(np.random.default_rng(5).random(800))


def fitted(*arguments):
    result = command("fit", *arguments, "--json")
    assert result.code == 0
    content = json.loads(result.out)
    return content, {fit["family"]: fit | fit["parameters"] for fit in content["fits"]}


def test_autobi():
    content, fits = fitted(public_data("autobi.csv"), "--column", "LOSS", "--multiply", 1000)
    assert content["claims"] == 1340
    assert fits["exponential"]["scale"] == pytest.approx(5953.4612, abs=5e-5)
    assert [fits["weibull"]["shape"], fits["lomax"]["shape"]] == pytest.approx([0.649289, 1.911366], abs=5e-7)
    assert [fits["weibull"]["scale"], fits["lomax"]["scale"]] == pytest.approx([3597.02, 4359.40], abs=5e-3)
    ks = [fits[family]["ks"] for family in ("exponential", "weibull", "lomax")]
    assert ks == pytest.approx([0.2687, 0.1140, 0.0678], abs=5e-5)
    assert fits["lomax"]["log_likelihood"] == pytest.approx(-12402.3132, abs=5e-5)


def test_best_passes_over_a_law_without_a_mean_and_says_why():
    content, fits = fitted(OUTPATIENT, "--column", "amount", "--family", "lognormal", "pareto", "lomax")
    lognormal, pareto = fits["lognormal"], fits["pareto"]
    assert content["best"] == "lognormal"
    assert [lognormal["meanlog"], lognormal["sdlog"]] == pytest.approx([14.531564, 0.692634], abs=5e-7)
    assert [lognormal["ks"], lognormal["log_likelihood"]] == pytest.approx([0.14198, -560.99697], abs=5e-6)
    assert [pareto["shape"], pareto["log_likelihood"]] == pytest.approx([0.961227, -560.55991], abs=5e-6)
    assert [lognormal["aic"], lognormal["bic"]] == pytest.approx([1121.99394 + 4, 1121.99394 + 2 * np.log(36)])
    assert any("pareto is passed over" in note for note in content["notes"])
    assert any("lomax has no maximum" in note for note in content["notes"])


@pytest.mark.parametrize("family", FITTED)
def test_fits_are_maxima_whatever_the_currency(family):
    fit = rd.fit(SAMPLE, family).isel(family=0)
    model = fit.model.item()
    assert fit.ks.item() == pytest.approx(scipy.stats.kstest(SAMPLE, model.cdf).statistic)
    for name, value in model.parameters.items():
        for factor in (1 - 1e-4, 1 + 1e-4):
            nearby = type(model)(**model.parameters | {name: value * factor})
            assert nearby.log_density(SAMPLE).sum() < fit.log_likelihood
    x = model.quantile(np.array([0.3, 0.8]))
    assert np.exp(model.log_density(x)) == pytest.approx(
        (model.cdf(x + 1e-5 * x) - model.cdf(x - 1e-5 * x)) / (2e-5 * x)
    )
    for unit in (1e-9, 1e12):
        rescaled = rd.fit(SAMPLE * unit, family).model.item()
        assert rescaled.cdf(x * unit) == pytest.approx([0.3, 0.8], abs=1e-8)


@pytest.mark.parametrize("family", ["exponential", "gamma", "weibull", "lognormal", "lomax"])
def test_anderson_darling_is_the_usual_statistic(family):
    fit = rd.fit(SAMPLE, family).isel(family=0)
    x, law = np.sort(SAMPLE), fit.model.item()
    terms = (2 * np.arange(1, x.size + 1) - 1) * np.log(law.cdf(x) * law.survival(x[::-1]))
    assert fit.anderson_darling.item() == pytest.approx(-x.size - terms.mean())


def test_closed_forms_under_truncation_and_censoring():
    seen = SAMPLE[SAMPLE > 200]
    fit = rd.fit(seen, "exponential", truncation=200, censoring=3000).isel(family=0)
    events = np.count_nonzero(seen < 3000)
    scale = (np.minimum(seen, 3000) - 200).sum() / events
    assert [fit.scale, fit.scale_standard_error] == pytest.approx([scale, scale / np.sqrt(events)])
    assert fit.log_likelihood.item() == pytest.approx(-events * (np.log(scale) + 1))
    lognormal = rd.fit(SAMPLE, "lognormal").isel(family=0)
    errors = [lognormal.meanlog_standard_error, lognormal.sdlog_standard_error]
    assert errors == pytest.approx(np.log(SAMPLE).std() / np.sqrt([800, 1600]))


@pytest.mark.parametrize("family", FITTED)
def test_truncated_and_censored_samples_give_back_their_parameters(family, quiet):
    truth, random = laws(1000)[family], np.random.default_rng(2)
    losses = truth.quantile(random.random(40_000))
    deductible = random.choice([*truth.quantile([0.2, 0.4]), *[0.0] * (family in BOUNDED)], losses.size)
    limit = random.choice([*truth.quantile([0.8, 0.95]), np.inf], losses.size)
    seen = losses > deductible
    payments = (np.minimum(losses, limit) - deductible)[seen]
    bounds = {"truncation": deductible[seen], "censoring": (limit - deductible)[seen]}
    fit = rd.fit(payments, family, basis="payment", **bounds).isel(family=0)
    for name, value in truth.parameters.items():
        assert abs(fit[name] - value) < 4 * fit[f"{name}_standard_error"] < 0.3 * value
    assert fit.ks < 0.012
    assert fit.anderson_darling < 3


def test_standard_errors_are_the_spread_of_the_estimates():
    truth, random = rd.Weibull(0.8, 1000), np.random.default_rng(3)
    samples = truth.inverse_survival(truth.survival(300) * random.random((150, 400)))
    fits = [rd.fit(sample, "weibull", truncation=300, censoring=4000) for sample in samples]
    for name, value in truth.parameters.items():
        scores = [((fit[name] - value) / fit[f"{name}_standard_error"]).item() for fit in fits]
        assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_many_claims_are_condensed_without_moving_the_fit():
    claims = rd.Lognormal(7, 2).quantile(np.random.default_rng(4).random(200_000))
    fits = rd.fit(claims, ["lognormal", "exponential"])
    assert fits.sdlog[0].item() == pytest.approx(np.log(claims).std(), rel=1e-9)
    assert fits.scale[1].item() == pytest.approx(claims.mean(), rel=1e-9)


def test_the_public_files_with_their_truncation_or_censoring(quiet):
    _, danish = fitted(public_data("danish_fire.csv"), "--truncation", 1)
    losses = rd.read_claims(public_data("danish_fire.csv")).amount.values
    # Above a threshold, a Lomax law is the same law with the threshold added to its scale.
    shape, _, scale = scipy.stats.lomax.fit(losses - 1, floc=0)
    assert [danish["lomax"]["shape"], danish["lomax"]["scale"] + 1] == pytest.approx([shape, scale], rel=1e-4)

    path = public_data("injury_with_limits.csv")
    content, injury = fitted(path, "--column", "AmountPaid", "--censoring", "PolicyLimit")
    rows = pd.read_csv(path)
    censored = scipy.stats.CensoredData.right_censored(rows.AmountPaid, rows.AmountPaid == rows.PolicyLimit)
    shape, _, scale = scipy.stats.weibull_min.fit(censored, floc=0)
    assert content["censored"] == 16
    assert [injury["weibull"]["shape"], injury["weibull"]["scale"]] == pytest.approx([shape, scale], rel=1e-4)

    arguments = (public_data("property_with_deductibles.csv"), "--truncation", "Deduct")
    assert re.search("2,810 of 6,258 amounts lie below.*basis", command("fit", *arguments).err)
    assert [fitted(*arguments, "--basis", basis)[0]["claims"] for basis in ("loss", "payment")] == [3448, 6258]


def test_zeros_are_left_out_aloud():
    with pytest.warns(rd.RuinWarning, match="2 of 802 claims are 0"):
        assert rd.fit([0, 0, *SAMPLE]).claims == 800


def test_yearly_counts():
    fits = rd.fit(OUTPATIENT, counts=True, date="year")
    poisson, negative_binomial = fits.sel(family="poisson"), fits.sel(family="negative_binomial")
    assert [poisson["mean"], poisson.log_likelihood] == pytest.approx([3.6, -22.02050], abs=5e-6)
    found = [negative_binomial[name] for name in ("r", "beta", "log_likelihood")]
    assert found == pytest.approx([8.36871, 0.430174, -21.72786], abs=1e-5)
    assert poisson.aic == pytest.approx(2 + 2 * 22.02050)


@pytest.mark.parametrize(
    ("family", "truth"),
    {
        "poisson": rd.Poisson(3),
        "negative_binomial": rd.NegativeBinomial(2, 1.5),
        "binomial": rd.Binomial(8, 0.6),
        "geometric": rd.Geometric(2),
        "logarithmic": rd.Logarithmic(3),
        "zero_truncated_poisson": rd.Poisson(1.2, p0=0),
        "zero_truncated_negative_binomial": rd.NegativeBinomial(-0.4, 3, p0=0),
        "zero_modified_binomial": rd.Binomial(6, 0.5, p0=0.3),
        "zero_modified_geometric": rd.Geometric(2, p0=0.6),
        "poisson_poisson": rd.Compound(rd.Poisson(1.5), rd.Poisson(2)),
        "poisson_geometric": rd.Compound(rd.Poisson(2), rd.Geometric(1.5)),
        "poisson_negative_binomial": rd.Compound(rd.Poisson(1), rd.NegativeBinomial(2, 1, p0=0)),
    }.items(),
)
def test_count_fits_recover_the_law(family, truth):
    assert family in COUNT_FITTERS
    counts = truth.tabulated.quantile((np.arange(20_000) + 0.5) / 20_000)
    fit = rd.fit(counts, family, counts=True).isel(family=0)
    assert fit.model.item().pmf(np.arange(10)) == pytest.approx(truth.pmf(np.arange(10)), abs=5e-4)
    assert fit.log_likelihood >= truth.log_pmf(counts).sum()


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (([5, 5, 5],), {}, "two different positive claims"),
        (([1, -2, 3],), {}, "at least 0"),
        ((SAMPLE, "lognormall"), {}, "Did you mean 'lognormal'"),
        (([1, 2, 3], "lomax"), {}, "no maximum"),
        (([1, 2.5],), {"counts": True}, "whole numbers"),
    ],
)
def test_what_cannot_be_fitted_is_refused(arguments, options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.fit(*arguments, **options)
