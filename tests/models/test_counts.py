import pickle

import numpy as np
import pytest
import scipy.stats
from references import groups, label, parameters

import ruindask as rd

COUNTS = [
    rd.Poisson(2.5),
    rd.Poisson(2.5, p0=0.4),
    rd.Binomial(10, 0.25),
    rd.Binomial(3, 1),
    rd.Binomial(10, 0.25, p0=0),
    rd.NegativeBinomial(2.5, 1.5),
    rd.NegativeBinomial(-0.5, 1, p0=0.1),
    rd.Geometric(2),
    rd.Logarithmic(3),
    rd.Compound(rd.Poisson(2), rd.NegativeBinomial(-0.5, 1, p0=0)),
]
K = np.arange(300.0)


@pytest.mark.parametrize("rows", groups("actuar/counts", "dist", "params", "p0"), ids=label)
def test_counts_match_actuar(rows):
    given, p0 = parameters(rows.params.iloc[0]), rows.p0.iloc[0]
    count = {
        "pois": lambda: rd.Poisson(given["lambda"], p0=p0),
        "nbinom": lambda: rd.NegativeBinomial(given["size"], 1 / given["prob"] - 1, p0=p0),
        "geom": lambda: rd.Geometric(1 / given["prob"] - 1, p0=p0),
        "binom": lambda: rd.Binomial(given["size"], given["prob"], p0=p0),
        "logarithmic": lambda: rd.Logarithmic(given["prob"] / (1 - given["prob"]), p0=p0),
    }[rows.dist.iloc[0]]()
    assert count.pmf(rows.k) == pytest.approx(rows.pmf.to_numpy(), rel=1e-10, abs=1e-300)
    assert count.cdf(rows.k) == pytest.approx(rows.cdf.to_numpy(), abs=1e-12)


def test_the_extended_truncated_negative_binomial():
    assert rd.NegativeBinomial(-0.5, 1, p0=0).pmf([1, 2, 3]) == pytest.approx([0.853553, 0.106694, 0.026674], abs=5e-7)


@pytest.mark.parametrize("count", COUNTS, ids=repr)
def test_moments_and_generating_function_follow_from_the_probabilities(count):
    masses = count.pmf(K)
    assert masses.sum() == pytest.approx(1, abs=1e-13)
    assert count.mean == pytest.approx(masses @ K, rel=1e-12)
    assert count.variance == pytest.approx(masses @ (K - count.mean) ** 2, abs=1e-10)
    assert count.pgf(0.3 + 0.4j) == pytest.approx(masses @ (0.3 + 0.4j) ** K, abs=1e-14)
    assert count.log_pgf(0.05) == pytest.approx(np.log(masses @ 1.05**K), rel=1e-9)
    assert pickle.loads(pickle.dumps(count)) == count


@pytest.mark.parametrize("count", COUNTS, ids=repr)
def test_thinning_is_a_binomial_mixture_within_the_family(count):
    thinned = count.thinned(0.3)
    assert type(thinned) is type(count)
    assert thinned.pmf(K[:12]) == pytest.approx(scipy.stats.binom.pmf(K[:12, None], K, 0.3) @ count.pmf(K), abs=1e-13)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rd.NegativeBinomial(-0.5, 1), "unless p0 is given"),
        (lambda: rd.NegativeBinomial(-1, 1, p0=0), "r must be above -1"),
        (lambda: rd.Binomial(2.5, 0.5), "whole number"),
        (lambda: rd.Poisson(1, p0=1), "p0 must be"),
        (lambda: rd.Poisson(0), "mean must be above 0"),
        (lambda: rd.Compound(rd.Poisson(1), 3), "secondary must be a claim count"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(rd.InputError, match=message):
        make()
