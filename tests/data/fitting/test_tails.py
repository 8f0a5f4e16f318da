"""Laws for the tail, and the choice among laws. Worked values are recomputed from the sources that each test names."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from scipy.integrate import quad
from support import command, public_data, warnings_of

import ruindask as rd
from ruindask.data.fitting.choices import Choices
from ruindask.data.fitting.fitted import Fitted
from ruindask.data.fitting.study import flat_parameters
from ruindask.data.fitting.tails import Tail
from ruindask.data.sample import Sample, observed

pytestmark = pytest.mark.usefixtures("quiet")

SPLICE = rd.Spliced(rd.Lognormal(7, 0.6), rd.GeneralizedPareto(0.4, 3000, 2000), 2000, 0.2)


def evenly(law, count):
    return law.quantile((np.arange(count) + 0.5) / count)


def drawn(law, count, seed=0):
    return law.quantile(np.random.default_rng(seed).random(count))


def only(fits):
    return fits.isel(family=0)


def aggregate(claims, mean=100, coverage=None, **severity):
    scenario = {"severity": {"file": pd.DataFrame({"amount": claims}), **severity}, "coverage": coverage}
    scenario["frequency"] = {"family": "poisson", "mean": mean}
    return rd.run({"kind": "aggregate", "scenario": scenario, "grid": {"level": [0.99, 0.995, 0.999]}}).squeeze()


@pytest.mark.parametrize("tail", [rd.Lomax(3, 2), rd.GeneralizedPareto(0, 2, 1.5), rd.GeneralizedPareto(-0.2, 2, 1.5)])
@pytest.mark.parametrize("body", [rd.Gamma(2, 0.4), rd.Lognormal(9, 1), rd.Discrete([0.5, 1.5, 7], [0.5, 0.25, 0.25])])
def test_a_splice_is_each_law_given_its_side(body, tail):
    law, x = rd.Spliced(body, tail, 1.5, 0.3), np.array([0.7, 1.5, 4.0])
    expected = np.where(x <= 1.5, 0.7 * body.cdf(x) / body.cdf(1.5), 1 - 0.3 * tail.survival(x) / tail.survival(1.5))
    assert law.cdf(x) == pytest.approx(expected, rel=1e-10)
    assert law.survival(x) == pytest.approx(1 - expected, rel=1e-10)
    levels = np.array([0.1, 0.6, 0.8, 0.999])
    assert law.inverse_survival(1 - levels) == pytest.approx(law.quantile(levels))
    assert np.all(law.cdf(law.quantile(levels)) >= levels - 1e-12)
    pieces = [(0, 0.5), (0.5, 1.5), (1.5, min(tail.support[1], np.inf))]
    assert law.mean == pytest.approx(sum(quad(law.survival, *piece)[0] for piece in pieces))
    if law.decay_rate:
        tilted = sum(quad(lambda x: np.exp(0.3 * x) * law.survival(x), low, min(high, 300))[0] for low, high in pieces)
        assert law.tilted_mean(0.3) == pytest.approx(tilted)


def test_a_splice_of_a_law_with_itself_is_that_law_in_a_job():
    law = {"family": "exponential", "scale": 1}
    severity = {"family": "spliced", "body": law, "tail": law, "threshold": 2, "tail_probability": np.exp(-2)}
    found = rd.run({"scenario": {"severity": severity}, "grid": {"capital": [1, 10], "loading": 0.25}}).squeeze()
    assert found.psi.values == pytest.approx(0.8 * np.exp(-0.2 * np.array([1, 10])), abs=1e-8)
    assert found.adjustment_coefficient.item() == pytest.approx(0.2)


@pytest.mark.parametrize("method", ["fft", "sobol"])
def test_a_table_of_counts_is_the_binomial_that_it_lists(method):
    binomial = rd.Binomial(6, 0.3)
    table = rd.CountTable(binomial.pmf(np.arange(7)))
    assert table.thinned(0.5).pmf(np.arange(8)) == pytest.approx(binomial.thinned(0.5).pmf(np.arange(8)))
    assert [table.variance, table.log_pgf(0.5), table.any_of(1e-20)] == pytest.approx(
        [1.26, binomial.log_pgf(0.5), 1.8e-20], rel=1e-12, abs=0
    )
    found, truth = (
        rd.aggregate_loss(frequency, rd.Gamma(2, 1), amount=5, method=way)
        for frequency, way in ((table, method), (binomial, "fft"))
    )
    assert found.cdf_lower - 1e-8 <= truth.cdf <= found.cdf_upper + 1e-8


def test_danish_tails():
    """McNeil (1997)."""
    path = public_data("danish_fire.csv")
    for threshold, claims, shape, scale in ((10, 109, 0.496986, 6.975468), (20, 36, 0.684152, 9.635133)):
        fit = only(rd.fit(path, "generalized_pareto", truncation=threshold, basis="loss"))
        assert [fit.claims, fit.threshold, fit["shape"], fit.scale] == pytest.approx(
            [claims, threshold, shape, scale], rel=1e-6
        )
        assert threshold == 20 or fit.log_likelihood == pytest.approx(-374.89299, abs=1e-5)
    losses = rd.read_claims(path).amount.values
    found = aggregate(losses, 197, fit="spliced", body="empirical", threshold=10)
    assert found.expected_loss.item() == pytest.approx(664.7375, abs=1e-4)
    assert found.value_at_risk.values == pytest.approx([1127.405, 1300.524, 2036.757], rel=1e-4)
    for components, height in ((2, -3371.7514), (3, -3338.9594)):
        assert (
            rd.fit(losses[losses > 1] - 1, "mixed_exponential", components=components).log_likelihood >= height - 5e-5
        )


def test_bands():
    """Loss Data Analytics, 4.3.4."""
    edges = [0, 1e3, 3e3, 5e3, 1e4, 2.5e4, 5e4, 1e5, np.inf]
    frame = pd.DataFrame({"low": edges[:-1], "high": edges[1:], "claims": [16, 22, 25, 18, 10, 5, 3, 1]})
    fits = rd.fit(frame, bands=["low", "high"])
    for family, parameters, height in (
        ("exponential", [8815.657], -203.16479),
        ("lognormal", [8.237440, 1.324911], -185.87356),
        ("lomax", [1.811896, 8098.090], -186.07492),
    ):
        assert list(fits.model.sel(family=family).item().parameters.values()) == pytest.approx(parameters, rel=1e-6)
        assert fits.log_likelihood.sel(family=family) == pytest.approx(height, abs=1e-5)


def test_fixed_parameters(here):
    """The same book."""
    pareto = only(rd.fit([521, 658, 702, 819, 1217], "pareto", fixed={"scale": 500}))
    assert [pareto["shape"], pareto.aic + 2 * pareto.log_likelihood] == pytest.approx([2.453, 2], abs=5e-4)
    (here / "claims.csv").write_text("amount\n20\n30\n45\n50\n50\n")
    printed = command("fit", "claims.csv", "--censoring", 50, "--family", "weibull", "--fixed", "shape=2", "--json")
    assert json.loads(printed.out)["fits"][0]["parameters"] == pytest.approx({"shape": 2, "scale": 52.6783}, abs=5e-5)
    fitted = Fitted(Sample(drawn(rd.Weibull(2, 1), 50)), "weibull", rd.Weibull(2, 1), choices=Choices({"shape": 2}))
    assert fitted.resampled(0, 0).law.shape == 2


@pytest.mark.parametrize(
    ("family", "options", "message"),
    [
        ("weibull", {"fixed": {"shap": 2}}, "Did you mean 'shape'"),
        ("pareto", {"fixed": {"scale": 1500}}, "rule out some of the claims"),
        ("gamma", {"threshold": 5}, "applies to a fit such as 'spliced'"),
        ("spliced", {"threshold": 1e9}, "Lower it"),
        ("spliced", {"threshold": 1}, "Raise it"),
        ("spliced", {"body": "lognormall"}, "Did you mean 'lognormal'"),
        ("spliced", {"body": "empirical", "threshold": 2000, "censoring": [900, 1e9] * 100}, "needs exact claims"),
        ("generalized_pareto", {"threshold": 2000}, "give it as truncation"),
        ("mixed_exponential", {"components": 99}, "at most 10"),
    ],
)
def test_a_choice_that_cannot_hold_is_refused(family, options, message):
    with pytest.raises(rd.InputError, match=message):
        rd.fit(evenly(SPLICE, 200), family, **options)


MIXTURE = rd.Mixture([0.8, 0.2], [rd.Exponential(1000), rd.Exponential(9000)])


@pytest.mark.parametrize("form", [pytest.param("exact", marks=pytest.mark.thorough), "truncated and censored", "bands"])
@pytest.mark.parametrize(
    ("family", "truth", "options"),
    [
        ("spliced", SPLICE, {"threshold": 2000, "body": "lognormal"}),
        ("mixed_exponential", MIXTURE, {}),
        ("mixed_lognormal", rd.Mixture([0.7, 0.3], [rd.Lognormal(7, 0.5), rd.Lognormal(8.5, 1)]), {"components": 2}),
        ("generalized_pareto", rd.GeneralizedPareto(0.3, 2000), {}),
    ],
)
def test_new_laws_are_recovered_from_claims_in_any_form(family, truth, options, form):
    random, losses = np.random.default_rng(1), drawn(truth, 20_000)
    frame = pd.DataFrame({"loss": losses, "from": random.choice([0, 600, 3000], losses.size)})
    if form == "bands":
        edges = np.array([0, 300, 500, 700, 1000, 1400, 2000, 3000, 5000, 1e4, 2e4, 5e4, np.inf])
        frame = pd.DataFrame({"low": edges[:-1], "high": edges[1:], "loss": np.histogram(losses, edges)[0]})
        options = options | {"bands": ["low", "high"]}
    elif form != "exact":
        frame = frame.assign(limit=random.choice([1500, 2e4, np.inf], losses.size) + frame["from"])[
            losses > frame["from"]
        ]
        options = options | {"truncation": "from", "censoring": "limit"}
    fit = only(rd.fit(frame.replace(np.inf, np.nan), family, column="loss", **options))
    true = flat_parameters(truth)
    assert true.keys() <= set(fit.data_vars)
    for name in true.keys() - {"threshold"}:
        assert abs(fit[name] - true[name]) < 3.5 * fit[f"{name}_standard_error"] < true[name], name
    assert not fit.refuted


def test_a_chosen_threshold_finds_the_tail_and_each_resample_chooses_anew():
    claims = drawn(SPLICE, 3000)
    fit = only(rd.fit(claims, "spliced"))
    assert 1900 < fit.threshold < 8000
    assert abs(fit.tail_shape - 0.4) < 2.5 * fit.tail_shape_standard_error
    fitted = Fitted(Sample(claims), "spliced", fit.model.item())
    assert len({fitted.resampled(0, index).law.threshold for index in range(5)}) > 1


def test_a_chosen_tail_does_not_end_on_weak_evidence():
    assert rd.fit(evenly(rd.Gamma(3, 1), 400), "spliced").model.item().support[1] == np.inf


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("autobi.csv", "LOSS"),
        ("danish_fire.csv", "Loss"),
        ("danish_mixed_whitespace.txt", "Loss-in-DKM"),
        ("property_with_deductibles.csv", "Claim"),
        ("travel.csv", "Incurred Loss"),
        ("motor_semicolons.csv", "Cost_claims_by_type"),
    ],
)
def test_the_recommended_law_holds_the_top_layers_of_public_files(name, column):
    claims = rd.read_claims(public_data(name), column).amount.values
    fits = rd.fit(claims)
    law, points = fits.model.sel(family=fits.recommended).item(), np.quantile(claims, [0.9, 0.99, 0.995])
    fewest, most = scipy.stats.binom.interval(0.99, claims.size, law.survival(points))
    seen = (claims[:, None] > points).sum(axis=0)
    assert np.all((fewest <= seen) & (seen <= most))
    assert 0.7 < law.mean / claims.mean() < 1.3


def test_a_true_simple_law_is_recommended_and_a_false_one_is_not():
    fits = rd.fit(evenly(rd.Lognormal(7, 1.3), 2000))
    assert (fits.recommended, fits.best, fits.cautions) == ("lognormal", "lognormal", [])
    fits = rd.fit(evenly(rd.Spliced(rd.Gamma(3, 500), rd.GeneralizedPareto(0.4, 6000, 3000), 3000, 0.05), 2000))
    assert fits.recommended == "spliced" != fits.best
    assert re.match(r"spliced \(.*refute \w+: it expects", fits.reason)
    assert fits.refuted.sel(family=fits.best)


def test_pareto_begins_at_the_truncation_point():
    claims = np.array([1.45, 1.7, 2.1, 2.6, 3.9, 5.2, 9]) * 1e6
    fit = only(rd.fit(claims, "pareto", truncation=1e6))
    assert [fit.scale, fit["shape"]] == pytest.approx([1e6, 7 / np.log(claims / 1e6).sum()])
    assert rd.fit(evenly(rd.Pareto(2, 1000), 100), "pareto", truncation=10).scale > 1000


def test_a_few_years_cannot_show_a_cap():
    fits = rd.fit([2, 3, 2, 3, 2], counts=True)
    assert (fits.best, fits.family[0]) == ("poisson", "binomial")
    assert rd.fit([2, 3, 2, 3, 2] * 20, counts=True).best == "binomial"


def test_maxima_of_large_numbers_that_lie_close():
    fits = rd.fit([1_020_000, 980_500, 1_105_000, 1_001_200, 950_300], counts=True)
    assert fits.best == "negative_binomial"
    assert "binomial" not in fits.family
    claims = 1e6 + np.linspace(-10, 10, 200)
    fits = rd.fit(claims)
    assert fits["shape"].sel(family="gamma") == pytest.approx(1e12 / claims.var(), rel=1e-6)


def test_a_job_on_a_refuted_law_is_warned():
    claims = np.maximum(evenly(rd.Lognormal(6, 1.3), 2000), 200)
    (warning,) = warnings_of(aggregate, claims)
    assert re.search("refute the tail of pareto: it expects .*recommended", warning)
    assert not warnings_of(aggregate, claims, fit="recommended")
    found, truth = (
        aggregate(claims, fit="recommended"),
        rd.aggregate_loss(rd.Poisson(100), rd.Lognormal(6, 1.3), level=0.995),
    )
    assert found.value_at_risk[1] == pytest.approx(truth.value_at_risk.item(), rel=0.3)


@pytest.mark.parametrize("fit", ["best", "recommended"])
def test_under_a_limit_a_law_needs_no_mean(fit):
    truth, coverage = rd.Lomax(0.8, 1000), {"limit": 1e8}
    found = aggregate(evenly(truth, 2000), coverage=coverage, fit=fit)
    assert found.job["fits"][0]["family"] == "lomax"
    expected = rd.aggregate_loss(rd.Poisson(100), truth, level=0.995, coverage=coverage)
    assert found.value_at_risk[1] == pytest.approx(expected.value_at_risk.item(), rel=0.05)


def test_laws_are_compared_at_one_premium(here):
    pd.DataFrame({"amount": evenly(rd.Lognormal(0, 1), 500)}).to_csv("claims.csv", index=False)
    families = ["lognormal", "loglogistic"]
    means = rd.fit("claims.csv", families).law_mean.sel(family=families).values
    by_loading = rd.assess("claims.csv", 0.5, 0.01, families=families, claim_rate=10)
    assert (1 + by_loading.net_loading.values.ravel()) * means == pytest.approx([1.5 * means[0]] * 2)
    by_premium = rd.assess("claims.csv", target=0.01, premium=15 * means[0], families=families, claim_rate=10)
    assert by_premium.required_capital.values.ravel() == pytest.approx(by_loading.required_capital.values.ravel())
    with pytest.raises(rd.InputError, match="either loading"):
        rd.assess("claims.csv", 0.5, 0.01, premium=30)


def test_assess_says_first_what_is_open_and_marks_refuted_laws(here):
    heavy = rd.Spliced(rd.Gamma(3, 500), rd.GeneralizedPareto(0.8, 5000, 3000), 3000, 0.1)
    pd.DataFrame({"amount": evenly(heavy, 600)}).to_csv("claims.csv", index=False)
    result = command("assess", "claims.csv", "--loading", 0.5, "--target", 0.01, "--out", "laws.zarr")
    order = r"cannot rule out a tail with no mean.*\nRecommended: (\w+).*\nA limit on each claim.*under a limit of"
    recommended = re.search(order, result.out.replace("\n\n", "\n"), re.S)[1]
    assert rd.open_results("laws.zarr").scenario[0] == recommended
    assert re.search(r"same premium.*! The claims refute", result.out, re.S)
    rd.write_report("laws.zarr", "laws.html")
    assert "Recommended: " in (here / "laws.html").read_text("utf-8")
    assert len(rd.plot_fits("laws.zarr").axes[1].child_axes) == 3


def test_choices_reach_each_law_that_is_compared():
    frame = pd.DataFrame({"amount": evenly(rd.Gamma(0.7, 1000), 300)})
    law = rd.fit(frame, fixed={"shape": 2})
    needed = rd.required_capital(law.model.sel(family=law.best).item(), 0.005, 0.2).required_capital.item()
    found = rd.assess(frame, 0.2, 0.005, families=["best", "lognormal"], fixed={"shape": 2})
    assert found.required_capital[0].item() == pytest.approx(needed)
    with pytest.raises(rd.InputError, match=r"Choose from: .*tail_shape"):
        rd.assess(frame, 0.2, 0.005, families="spliced", fixed={"shape": 0.5})


def test_a_threshold_inside_a_band_is_refused():
    frame = pd.DataFrame({"low": [0, 10, 20, 50, 100], "high": [10, 20, 50, 100, np.nan], "n": [90, 50, 30, 9, 4]})
    with pytest.raises(rd.InputError, match=r"inside a band.*such as 10"):
        rd.fit(frame, "spliced", bands=["low", "high"], threshold=12)


@pytest.mark.thorough
def test_the_error_of_a_shape_allows_for_censoring():
    def shapes(seed):
        sample = observed(drawn(rd.GeneralizedPareto(0.3, 100), 3000, seed), None, 250, None)[0]
        return (tail := Tail(sample, 80)).shape, tail.shape_error

    found, errors = np.array([shapes(seed) for seed in range(40)]).T
    assert errors.mean() == pytest.approx(found.std(), rel=0.3)


def test_losses_below_the_truncation_point_are_remarked_on_while_they_are_paid():
    severity = {"file": pd.DataFrame({"x": 2 + evenly(rd.Exponential(3), 99)}), "truncation": 2, "fit": "exponential"}

    def remarks(**scenario):
        job = {"scenario": {"severity": severity, **scenario}, "grid": {"capital": 1, "loading": 1}}
        return " ".join(rd.run(job).warnings)

    assert "15% of its mean" in remarks(coverage={"deductible": 0.01, "franchise": True})
    assert "truncation point" not in remarks(coverage={"deductible": 2})
    assert "Only 51% of them would be recorded" in remarks(coverage={"deductible": 2}, claim_rate=5)


def test_a_splice_is_integrated_past_the_underflow_of_any_tail():
    law = rd.Spliced(rd.Uniform(0, 1), rd.Mixture([1], [rd.Exponential(2)]), 1, 0.1)
    assert law.tilted_mean(0.6, 1, 3000) == pytest.approx(np.expm1(0.1 * 2999), rel=1e-6)
