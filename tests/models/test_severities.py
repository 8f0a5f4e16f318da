import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
import scipy.stats
from references import actuar_law, groups, label
from scipy.integrate import quad
from support import laws

import ruindask as rd
from ruindask.models.families import FAMILIES, as_severity
from ruindask.models.families.scipy_law import ScipyLaw

LAWS = laws(1000.0)


def integral(function, law, low, high):
    cuts = [low, *(x for x in law.breakpoints if low < x < high), high]
    return sum(quad(function, a, b, epsabs=0, epsrel=1e-11, limit=200)[0] for a, b in pairwise(cuts))


def test_the_contract_covers_every_family():
    assert set(FAMILIES) <= {law.family for law in LAWS.values()}


@pytest.mark.parametrize("law", LAWS.values(), ids=LAWS)
class TestContract:
    def test_distribution_and_survival_agree(self, law):
        x = np.append(0, np.geomspace(1e-3, 1e9, 200))
        assert law.cdf(x) + law.survival(x) == pytest.approx(1, abs=1e-13)
        assert np.all(np.diff(law.survival(x)) <= 1e-16)
        assert (law.survival(-1), law.cdf(-1), law.survival(np.inf), law.cdf(np.inf)) == (1, 0, 0, 1)

    def test_quantiles_are_least_amounts(self, law):
        levels = np.array([1e-6, 0.013, 0.31, 0.51, 0.97])
        x = law.quantile(levels)
        assert np.all(law.cdf(x * (1 + 1e-10)) >= levels)
        assert np.all(law.cdf(x * (1 - 1e-7) - 1e-300) < levels)
        far = law.inverse_survival([1e-3, 1e-12])
        assert np.all(law.survival(far * (1 + 1e-10)) <= [1e-3, 1e-12])
        assert np.all(law.survival(far * (1 - 1e-7)) > [1e-3, 1e-12])

    def test_moments_are_integrals_of_the_survival_function(self, law):
        for limit in (700.0, 5000.0):
            first = integral(law.survival, law, 0, limit)
            assert law.limited_moment(limit) == pytest.approx(first, rel=1e-9)
            assert law.stop_loss(limit) == pytest.approx(law.mean - first, abs=1e-6)
            second = integral(lambda x: 2 * x * law.survival(x), law, 0, limit)
            assert law.limited_moment(limit, 2) == pytest.approx(second, rel=1e-9)
        assert law.limited_moment(1e200, 2) == pytest.approx(law.variance + law.mean**2, rel=1e-9)
        assert law.stop_loss(0) == pytest.approx(law.mean, rel=1e-12)

    def test_atoms_are_the_jumps(self, law):
        values, masses = law.atoms
        assert law.cdf(values) - law.cdf(values * (1 - 1e-12) - 1e-300) == pytest.approx(masses, abs=1e-10)
        assert np.isin(values, law.breakpoints).all()

    def test_ladder_heights_have_the_integrated_tail(self, law):
        ladder, levels = law.ladder_height(), np.array([1e-9, 0.2, 0.5])
        assert ladder.cdf(900.0) == pytest.approx(integral(law.survival, law, 0, 900) / law.mean, rel=1e-9)
        assert ladder.cdf(ladder.quantile(levels)) == pytest.approx(levels, rel=1e-10)
        assert ladder.survival(ladder.inverse_survival(levels)) == pytest.approx(levels, rel=1e-6)

    def test_the_tilted_mean_is_finite_just_where_the_tail_is_light(self, law):
        rate = min(law.decay_rate / 3, 3e-4)
        if rate == 0:
            assert law.tilted_mean(1e-9) == math.inf
        else:
            expected = integral(lambda x: math.exp(rate * x) * law.survival(x), law, 0, min(law.support[1], 2e5))
            assert law.tilted_mean(rate) == pytest.approx(expected, rel=1e-9)

    def test_it_is_a_value(self, law):
        copy = pickle.loads(pickle.dumps(law))
        assert (copy, hash(copy), copy.mean) == (law, hash(law), law.mean)
        assert sum(other == law for other in LAWS.values()) == 1
        with pytest.raises(AttributeError):
            setattr(law, next(iter(law.parameters)), 1)


@pytest.mark.parametrize("rows", groups("actuar/limited_moments", "dist", "params"), ids=label)
def test_limited_moments_match_actuar(rows):
    law = actuar_law(rows.dist.iloc[0], rows.params.iloc[0])
    found = [law.limited_moment(row.limit, row.order) for row in rows.itertuples()]
    assert found == pytest.approx(list(rows.lev), rel=1e-10)


def test_inputs_on_which_other_tools_fail():
    assert rd.Pareto(0.5, 1).mean == math.inf
    assert rd.Burr(1, 1.5, 1).variance == math.inf
    assert rd.Lomax(1, 1000).limited_moment(1000) == pytest.approx(693.14718056, abs=1e-8)
    assert rd.Lognormal(14, 1).stop_loss(0) == pytest.approx(1982759.2635, abs=1e-4)
    for law in (rd.Loglogistic(3, 1), as_severity(scipy.stats.fisk(3)), ScipyLaw(scipy.stats.fisk(3))):
        assert law.survival(1e6) == pytest.approx(1e-18, rel=1e-10)


def test_tails_keep_their_digits():
    import mpmath

    with mpmath.workdps(300):
        root = mpmath.sqrt(mpmath.mpf(0.01) / 50_000)
        expected = mpmath.ncdf(-root * 49_999) - mpmath.exp(2 * mpmath.mpf(0.01)) * mpmath.ncdf(-root * 50_001)
    assert rd.InverseGaussian(1, 0.01).survival(50_000) == pytest.approx(float(expected), rel=1e-11, abs=0)
    erlang = rd.PhaseType([1, 0], [[-1, 1], [0, -1]])
    assert erlang.survival(500) == pytest.approx(501 * math.exp(-500), rel=1e-11, abs=0)
    assert erlang.cdf(1e-9) == pytest.approx(5e-19, rel=1e-8, abs=0)
    assert rd.Gamma(2, 1).stop_loss(500) == pytest.approx(502 * math.exp(-500), rel=1e-11, abs=0)
    assert rd.Lomax(1.01, 1).stop_loss(1e100) == pytest.approx(10, rel=1e-11)


@pytest.mark.parametrize(
    "law",
    [
        scipy.stats.expon(scale=3),
        scipy.stats.gamma(2, scale=3),
        scipy.stats.weibull_min(c=0.7, scale=3),
        scipy.stats.lomax(2.5, 0, 3),
        scipy.stats.pareto(2.5, scale=3),
        scipy.stats.burr12(2, 1.5, scale=3),
        scipy.stats.lognorm(0.8, scale=3),
        scipy.stats.invgauss(0.5, scale=3),
        scipy.stats.lognorm(0.8, loc=1),
        scipy.stats.genpareto(0.3),
        scipy.stats.beta(0.5, 2),
        scipy.stats.poisson(3),
        scipy.stats.rv_discrete(values=([1, 4], [0.5, 0.5])),
        scipy.stats.rv_histogram(([1, 3, 2], [0, 1, 2, 5]), density=False),
    ],
)
def test_scipy_laws_keep_their_meaning(law):
    severity = as_severity(law)
    assert severity.cdf([0.5, 2, 9]) == pytest.approx(law.cdf([0.5, 2, 9]), rel=1e-11)
    assert (severity.mean, severity.variance) == pytest.approx((law.mean(), law.var()), rel=1e-9)


def test_a_scipy_law_without_a_mean_is_seen_to_have_none():
    for law in (scipy.stats.halfcauchy(), scipy.stats.genpareto(1.0), scipy.stats.levy(), scipy.stats.invgamma(0.8)):
        assert as_severity(law).mean == math.inf


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: rd.Lomax(2, -1), "scale must be above 0, not -1"),
        (lambda: rd.Gamma(math.nan, 1), "shape must be a finite number"),
        (lambda: rd.Exponential("1"), "scale must be a number"),
        (lambda: rd.Uniform(2, 1), "high must be above 2"),
        (lambda: rd.Discrete([1, 2], [0.5, 0.6]), "must sum to 1"),
        (lambda: rd.Discrete([1, 2], [1]), "2 values but 1 probabilities"),
        (lambda: rd.Mixture([2, -1], [rd.Exponential(0.5), rd.Exponential(1)]), "density negative"),
        (lambda: rd.Mixture([2, -1], [rd.Lomax(2, 1), rd.Lomax(3, 1)]), "only exponential"),
        (lambda: rd.PhaseType([1, 0], [[-1, 1], [1, -1]]), "never leaves"),
        (lambda: rd.PhaseType([1, 0], [[-1, 2], [0, -1]]), "row 1"),
        (lambda: as_severity(scipy.stats.norm()), "cannot be negative"),
        (lambda: as_severity(scipy.stats.gamma), "freeze"),
        (lambda: as_severity(scipy.stats.gamma(-1)), "not valid"),
        (lambda: as_severity([1, math.nan]), "finite"),
        (lambda: as_severity("claims.csv"), "must be a severity"),
    ],
)
def test_bad_parameters_are_named(make, message):
    with pytest.raises(rd.InputError, match=message):
        make()
