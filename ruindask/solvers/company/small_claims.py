"""Where to cut a line's claims into large ones and small ones, and the laws of the sums of the small."""

import math
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ruindask.models.aggregate import AggregateLoss, Collective
from ruindask.models.company.counts import far_count, low_count, poisson_mixing
from ruindask.models.company.restricted import Restricted, restricted
from ruindask.models.frequency import Binomial, Poisson
from ruindask.models.panels import NODES, Panels, gauss_points
from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.solvers.company.smooth_sums import TERMS, SmoothSums, smooth_sums
from ruindask.solvers.company.sums import LatticeLaw, poisson_sum, sums_by_powers
from ruindask.solvers.totals.ripples import ripples_of

#: Up to 2 to this power, small claims are drawn one by one too. That is exact, and no slower than a table.
FEW_CLAIMS_POWER = 5
#: The probability above the largest word, which no draw exceeds.
RAREST = 2.0**-33
#: Smooth sums are not fitted to counts so low that they have less than this probability.
SELDOM = 1e-8
#: How many claims a year are large on average, even if no layer sees them. The sum of the rest is then light-tailed.
#: Where a few claims dwarf the others, no lattice serves both, and the next number is tried.
LARGE_CLAIMS = (3, 12, 48, 192, 768)
#: The slack that will do, as a share of the sum's standard deviation.
GOOD_ENOUGH = 0.01


class SmallClaims(NamedTuple):
    #: The claims up to it are small. If it is 0, none is.
    threshold: float
    #: Whether they are a Poisson number with one mean in every year. `sums` is then the law of their sum.
    steady: bool
    #: Otherwise, the laws of the sums of 2ᵏ of them, or of Poisson numbers with those means, from `FEW_CLAIMS_POWER`
    #: on.
    sums: list[LatticeLaw]
    #: How far a sum may be from the true one.
    slack: float = 0.0
    #: Stands in for `sums`, where it fits. It is quicker, and one coordinate of a point then decides the whole sum.
    smooth: SmoothSums | None = None


NONE = SmallClaims(0.0, False, [])


class CountRange(NamedTuple):
    """What factors can multiply a count by: at the level `SELDOM`, and at the most."""

    quietest: float = 1.0
    busiest: float = 1.0


class _Small(Restricted):
    @cached_property
    def integrated(self) -> Panels:
        """On panels that resolve the whole law. Its own would halve to the last bit where its survival reaches 0."""
        ladder = self.support[1] * 2.0 ** np.append(np.arange(-64, -16), np.arange(-16, 0.5, 0.5))
        edges = Panels(self.law.survival, np.union1d(np.append(0.0, ladder), self.breakpoints)).edges
        values = self.survival(gauss_points(edges[1:-1], edges[2:], NODES)[0])
        return Panels(self.survival, edges[:2], power_tail=(edges[2:], values))


def _smooth(laws: list[LatticeLaw], counts: Floats, claims: Severity, poisson: bool) -> SmoothSums | None:
    """A law that is exact on its lattice keeps its atoms. So does one too lumpy for the lattice's sharp moves."""
    if not laws[-1].slack or any(law.noise or law.masses.size < 64 for law in laws):
        return None
    found = smooth_sums(laws, counts)
    # A lattice errs only in the second order, unless the sum has a grain that is finer than its steps.
    count = Poisson(counts[0]) if poisson else Binomial(int(counts[0]), 1)
    grain = ripples_of(AggregateLoss((Collective(count, claims),))).grain(laws[-1].step)
    return found._replace(slack=found.slack + laws[min(2, len(laws) - 1)].slack / 32 + grain)


def _cut_at(claims: Collective, threshold: float, factors: CountRange) -> tuple[SmallClaims, float]:
    """With its slack as a share of the sum's standard deviation."""
    count, share = claims.frequency, float(claims.severity.cdf(threshold))
    if threshold <= 0 or count.mean * share <= 2**FEW_CLAIMS_POWER:
        return NONE, 0.0
    small, mixing = restricted(claims.severity, 0.0, threshold), poisson_mixing(count)
    small = _Small(small.law, small.low, small.high) if isinstance(small, Restricted) else small
    if steady := mixing == 0 and factors.busiest == 1:
        sums = [poisson_sum(small, count.mean * share)]
        smooth = _smooth(sums, np.array([count.mean * share]), small, True)
    else:
        last = int(1.01 * factors.busiest * far_count(count, RAREST)).bit_length()
        first = int(factors.quietest * share * low_count(count, SELDOM)).bit_length() - 1
        fitted = range(first, max(last + 1, first + TERMS + 2)) if first >= FEW_CLAIMS_POWER else range(0)
        sums = sums_by_powers(small, mixing is not None, range(FEW_CLAIMS_POWER, max(last, fitted.stop)))
        smooth = (
            _smooth(sums[first - FEW_CLAIMS_POWER :], 2.0 ** np.array(fitted), small, mixing is not None)
            if fitted
            else None
        )
        sums = sums[: last - FEW_CLAIMS_POWER]
    # The errors of the lattices are independent. At its far level, a factor lies about seven deviations above 1.
    slack, surge = math.hypot(*(law.slack for law in sums)), count.mean * share * small.mean * (factors.busiest - 1) / 7
    deviation = max(math.sqrt(Collective(count.thinned(share), small).variance + surge**2), 1e-300)
    if smooth and smooth.slack <= max(2 * slack, GOOD_ENOUGH / 10 * deviation):
        return SmallClaims(threshold, steady, [], smooth.slack, smooth), smooth.slack / deviation
    return SmallClaims(threshold, steady, sums, slack), slack and slack / deviation


@lru_cache(maxsize=256)
def small_claims(claims: Collective, at_most: float, factors: CountRange) -> SmallClaims:
    """The cut at `at_most` or below."""
    tried: dict[float, tuple[SmallClaims, float]] = {}
    for large in LARGE_CLAIMS:
        threshold = min(at_most, float(claims.severity.inverse_survival(min(large / claims.frequency.mean, 1))))
        if large >= claims.frequency.mean:
            return NONE
        if threshold not in tried:
            tried[threshold] = _cut_at(claims, threshold, factors)
            if tried[threshold][1] <= GOOD_ENOUGH:
                break
    return min(tried.values(), key=lambda cut: cut[1])[0]
