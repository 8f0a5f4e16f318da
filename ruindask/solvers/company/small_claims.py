"""Where to cut a line's claims into large ones and small ones, and the laws of the sums of the small."""

import math
from functools import lru_cache
from typing import NamedTuple

from ruindask.models.aggregate import Collective
from ruindask.models.company.counts import far_count, poisson_mixing
from ruindask.models.company.restricted import restricted
from ruindask.solvers.company.sums import LatticeLaw, poisson_sum, sums_by_powers

#: Up to 2 to this power, small claims are drawn one by one too. That is exact, and no slower than a table.
FEW_CLAIMS_POWER = 5
#: The probability above the largest word, which no draw exceeds.
RAREST = 2.0**-33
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

    @property
    def slack(self) -> float:
        """How far the lattices may move the sum. Their errors are independent."""
        return math.hypot(*(law.slack for law in self.sums))


NONE = SmallClaims(0.0, False, [])


def _cut_at(claims: Collective, threshold: float, busiest: float) -> tuple[SmallClaims, float]:
    """With its slack as a share of the sum's standard deviation."""
    count, share = claims.frequency, float(claims.severity.cdf(threshold))
    if threshold <= 0 or count.mean * share <= 2**FEW_CLAIMS_POWER:
        return NONE, 0.0
    small, mixing = restricted(claims.severity, 0.0, threshold), poisson_mixing(count)
    if mixing == 0 and busiest == 1:
        found = SmallClaims(threshold, True, [poisson_sum(small, count.mean * share)])
    else:
        powers = range(FEW_CLAIMS_POWER, int(1.01 * busiest * far_count(count, RAREST)).bit_length())
        found = SmallClaims(threshold, False, sums_by_powers(small, mixing is not None, powers))
    # At its far level, a factor lies about seven of its deviations above 1.
    variance = (
        Collective(count.thinned(share), small).variance + (count.mean * share * small.mean * (busiest - 1) / 7) ** 2
    )
    return found, found.slack and found.slack / max(math.sqrt(variance), 1e-300)


@lru_cache(maxsize=128)
def small_claims(claims: Collective, at_most: float, busiest: float) -> SmallClaims:
    """The cut at `at_most` or below. `busiest` is the most that factors can multiply the count by."""
    tried: dict[float, tuple[SmallClaims, float]] = {}
    for large in LARGE_CLAIMS:
        threshold = min(at_most, float(claims.severity.inverse_survival(min(large / claims.frequency.mean, 1))))
        if large >= claims.frequency.mean:
            return NONE
        if threshold not in tried:
            tried[threshold] = _cut_at(claims, threshold, busiest)
            if tried[threshold][1] <= GOOD_ENOUGH:
                break
    return min(tried.values(), key=lambda cut: cut[1])[0]
