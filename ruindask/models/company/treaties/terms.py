"""What any treaty comes to in one year: a layer on every claim, one on the year's sum, and charges."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

from ruindask.models.payment import Layer


class Charge(NamedTuple):
    """A cost beyond the premium, which rises as `covered` goes from `low` to `high`, from 0 to a multiple of
    `Treaty.charged_on`.
    """

    low: float
    high: float
    multiple: float


class Terms(NamedTuple):
    """With L = Σ min(max(claim − retention, 0), limit) and covered = min(max(L − annual_deductible, 0), annual_limit),
    a year recovers share × covered.
    """

    #: Whether they apply only to single claims. Otherwise they also take a line's `total`, whatever their `limit`.
    per_claim: bool
    share: float
    retention: float = 0.0
    limit: float = math.inf
    annual_deductible: float = 0.0
    annual_limit: float = math.inf
    charges: tuple[Charge, ...] = ()
    #: In place of that 0 below `covered`. A proportional reinsurer also has its share of a release.
    least: float = 0.0
    #: A retention and a limit on sums insured. Of each claim, they see the share of its risk in that layer.
    surplus: tuple[float, float] | None = None

    @property
    def see_claims(self) -> bool:
        return self.per_claim or self.limit < math.inf

    @property
    def on_a_total(self) -> "Terms":
        return self._replace(limit=math.inf)

    @property
    def are_annual(self) -> bool:
        return self.annual_deductible > 0 or self.annual_limit < math.inf

    @property
    def are_proportional(self) -> bool:
        return not self.are_annual and self.retention == 0 and self.limit == math.inf and not self.surplus

    @property
    def are_unlimited(self) -> bool:
        has_no_top = self.limit == self.annual_limit == math.inf and not self.surplus
        return has_no_top and self.retention + self.annual_deductible < math.inf

    @property
    def most_charged(self) -> float:
        """As such a multiple."""
        return sum(charge.multiple for charge in self.charges)


def kept_layers(stage: Sequence[Terms]) -> list[Layer]:
    """What treaties without annual terms leave of a claim."""
    tops = [terms.retention + terms.limit for terms in stage]
    corners = sorted({0.0, math.inf, *tops, *(terms.retention for terms in stage)})

    def kept_from(low: float) -> float:
        ceded = sum(terms.share for terms, top in zip(stage, tops, strict=True) if terms.retention <= low < top)
        return 1 - ceded if abs(1 - ceded) > 1e-12 else 0.0

    return [Layer(low, high, kept_from(low)) for low, high in itertools.pairwise(corners)]
