import numpy as np
import pytest
from scipy import integrate, stats

import ruindask as rd
from ruindask.models.aggregate import Collective
from ruindask.solvers.company.small_claims import CountRange, small_claims
from ruindask.solvers.company.sums import poisson_sum


@pytest.mark.parametrize("expected", [40, 100, 128, 5000])
def test_a_poisson_sum_of_whole_claims_stays_exact(expected):
    law = poisson_sum(rd.Discrete([3], [1]), expected)
    counts = law.step * (law.first + np.arange(law.masses.size)) / 3
    assert law.slack == 0
    assert law.masses == pytest.approx(stats.poisson.pmf(counts, expected), abs=1e-12)


@pytest.mark.parametrize("expected", [40, 100, 10**6])
@pytest.mark.parametrize("law", [rd.Lomax(2.2, 3000), rd.Lognormal(7, 1.5), rd.Gamma(0.3, 1000)])
def test_small_claims_keep_their_moments(law, expected):
    small = small_claims(Collective(rd.Poisson(expected), law), 5000.0, CountRange())
    top, beyond = small.threshold, law.survival(small.threshold)

    def moment(order):
        found = integrate.quad(lambda x: order * x ** (order - 1) * (law.survival(x) - beyond), 0, top, epsrel=1e-10)
        return found[0] / (1 - beyond)

    assert (small.smooth.mean, small.smooth.variance) == pytest.approx((moment(1), moment(2)), rel=1e-7)
