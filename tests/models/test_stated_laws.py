import numpy as np
import pytest
import scipy.stats

import ruindask as rd


def aggregate(severity, frequency=None):
    scenario = {"severity": severity, "frequency": frequency or rd.Poisson(3)}
    return rd.run({"kind": "aggregate", "scenario": scenario, "grid": {"level": [0.9]}})


@pytest.mark.parametrize("family", [rd.Lognormal, rd.Gamma, rd.NegativeBinomial])
def test_a_law_has_the_mean_and_variation_that_it_was_given(family):
    law = family(mean=40, variation=0.7)
    assert (law.mean, law.variance) == pytest.approx((40, 28**2), rel=1e-12)
    assert law == family(**law.parameters)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rd.Lognormal(sdlog=1, mean=5), "either meanlog and sdlog, or mean and variation"),
        (lambda: rd.Gamma(mean=5), "variation is missing"),
        (lambda: rd.Gamma(2), "scale is missing"),
        (lambda: rd.Gamma(mean=5, variation=0), "variation must be above 0"),
        (lambda: rd.NegativeBinomial(mean=100, variation=0.1), "variation must be above 0.1, that of a Poisson"),
        (lambda: rd.Pareto(2, 10).upper_truncated(5), "no loss so small"),
    ],
)
def test_an_impossible_law_is_refused(make, message):
    with pytest.raises(rd.InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("law", "truth"),
    [
        (rd.Beta(0.4, 0.6, 10, 100), scipy.stats.beta(0.4, 0.6, 10, 90)),
        (rd.Pareto(0.5, 10).upper_truncated(100), scipy.stats.truncpareto(0.5, 10, scale=10)),
        (rd.Exponential(1e4).upper_truncated(100), scipy.stats.truncexpon(0.01, scale=1e4)),
    ],
)
def test_bounded_laws_match_scipy(law, truth):
    x = np.array([11, 50, 99.0])
    assert law.survival(x) == pytest.approx(truth.sf(x), rel=1e-10)
    assert law.log_density(x) == pytest.approx(truth.logpdf(x), rel=1e-10)
    assert (law.mean, law.variance) == pytest.approx((truth.mean(), truth.var()), rel=1e-8)


def test_truncation_keeps_the_atoms_at_both_ends():
    law = rd.Mixture([0.6, 0.4], [rd.Discrete([0, 1, 3], [1 / 3] * 3), rd.Uniform(0, 2)]).upper_truncated(1)
    assert law.atoms[1] == pytest.approx([1 / 3, 1 / 3])
    assert law.mean == pytest.approx(0.5)


def test_tables_sweep_the_mean_and_the_truncation_point():
    severity = {"family": "gamma", "mean": [10, 20], "variation": 1, "upper_truncation": [30, np.inf]}
    found = aggregate(severity, {"family": "negative_binomial", "mean": 4, "variation": 1})
    means = [scipy.stats.truncexpon(top / mean, scale=mean).mean() for mean in (10, 20) for top in (30, 1e4)]
    assert found.expected_loss.values.ravel() == pytest.approx(4 * np.array(means))


def test_a_truncated_law_survives_a_rerun():
    found = aggregate(rd.Lomax(0.8, 10).upper_truncated(500))
    assert rd.run(found.attrs["job"]).value_at_risk.item() == found.value_at_risk.item()
