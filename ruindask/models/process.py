"""The surplus of an insurer in continuous time."""

import math
from dataclasses import dataclass

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import TIE, Floats, Value

#: A margin this small is rounding, as when the premium rate equals the expected claims.
NO_MARGIN = 1e-14


@dataclass(frozen=True, eq=False)
class RiskProcess(Value):
    """dU = (premium rate + interest × U) dt + diffusion × dB − claims, for a Brownian motion B. Ruin is U < 0.

    `claims` is what the insurer itself pays of each loss, so it may have an atom at 0. Losses arrive as a Poisson
    process at `claim_rate`, or after independent waits of law `waiting`, the first of which starts at time 0.
    """

    claims: Severity
    claim_rate: float | None = None
    waiting: Severity | None = None
    interest: float = 0.0
    diffusion: float = 0.0

    def __post_init__(self) -> None:
        self._check("interest", at_least=0)
        self._check("diffusion", at_least=0, at_most=1e100)
        if self.claim_rate is not None:
            self._check("claim_rate", above=0)
            if self.waiting is not None:
                raise InputError("give claim_rate or waiting, not both: the mean wait sets the rate.")
        if self.waiting is not None and not 0 < self.waiting.mean < math.inf:
            raise InputError(f"waiting must have a finite, positive mean, not {self.waiting.mean}.")
        if self.interest:
            self.require_rate("interest")
        if self.diffusion:
            self.require_rate("diffusion")
            if self.interest:
                raise InputError("no method allows for diffusion and interest together. Leave one of them out.")
            if self.claims.mean == 0:
                raise InputError("diffusion needs some claims to be kept, and the treaty cedes them all.")

    def require_rate(self, purpose: str) -> None:
        if self.claim_rate is None and self.waiting is None:
            raise InputError(f"{purpose} needs a time scale: give claim_rate (claims a year) or a waiting law.")

    @property
    def arrival_rate(self) -> float:
        """Expected losses in a unit of time. It is 1 where the model has no time scale and needs none."""
        return 1 / self.waiting.mean if self.waiting is not None else self.claim_rate or 1.0

    @property
    def spread(self) -> float:
        """Half the variance that the diffusion adds between two losses."""
        return self.diffusion**2 / 2 / self.arrival_rate

    def premium_rate(self, loading: Floats) -> Floats:
        return (1 + loading) * self.arrival_rate * self.claims.mean

    def outruns_claims(self, loading: Floats) -> np.ndarray:
        """Where the premium of the shortest wait pays the largest claim, so that ruin never comes."""
        shortest = 0.0 if self.waiting is None or self.diffusion else self.waiting.support[0]
        return self.claims.support[1] <= self.premium_rate(loading) * shortest * (1 + TIE)

    def may_survive(self, loading: Floats) -> np.ndarray:
        """Where ultimate ruin is not certain."""
        return (loading > (-math.inf if self.interest else NO_MARGIN)) | self.outruns_claims(loading)
