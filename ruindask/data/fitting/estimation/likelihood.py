"""The likelihood of a sample under a claim law."""

import math
from typing import Any, NamedTuple

import numpy as np

from ruindask.data.fitting.estimation.condensing import Points, condensed
from ruindask.data.fitting.estimation.log_chances import log_chance_between, log_density, log_survival
from ruindask.data.sample import Sample
from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import Floats


class Estimate(NamedTuple):
    law: Severity
    #: None where the likelihood has no maximum. The law is then the last on the way to the family's edge.
    standard_errors: dict[str, float] | None


class Likelihood:
    """Each claim gives its density, or else the chance of its range, over the survival at its truncation point."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample
        exact, in_band = sample.is_exact, sample.in_band
        self.exact = self._points(sample.amounts, exact)
        self.censored = self._points(sample.amounts, ~exact & ~in_band & (sample.amounts > 0))
        points = sample.each_truncation
        self.truncated = self._points(points, points > 0)
        self._survivals = Points(*map(np.append, self.censored, (self.truncated.values, -self.truncated.shares)))
        #: The two ends of each distinct band, and the share of the sample in it.
        self.ends, self.band_shares = np.empty((2, 0)), np.empty(0)
        if sample.upper is not None and in_band.any():
            # Complex numbers sort as pairs do, and far more quickly.
            ends, places = np.unique(sample.amounts[in_band] + 1j * sample.upper[in_band], return_inverse=True)
            self.ends = np.array([ends.real, ends.imag])
            weights = None if sample.weights is None else sample.weights[in_band]
            self.band_shares = np.bincount(places, weights) / sample.count

    def _points(self, values: Floats, rows: np.ndarray) -> Points:
        if not rows.any():
            return Points(np.empty(0), np.empty(0))
        weights = self.sample.weights
        return condensed(
            values if rows.all() else values[rows], None if weights is None else weights[rows], self.sample.count
        )

    @property
    def placed(self) -> Points:
        """The claims whose size is known at least roughly. A search starts from them."""
        return Points(*map(np.append, self.exact, (self.ends.mean(axis=0), self.band_shares)))

    def __call__(self, law: Any) -> float:
        """The logarithm, for each claim; -inf where it cannot be computed."""
        try:
            law = self.sample.bounded(law)
        except InputError:
            return -math.inf
        with np.errstate(all="ignore"):
            value = float((self.exact.shares * log_density(law, self.exact.values)).sum())
            if self._survivals.values.size:
                value += float((self._survivals.shares * log_survival(law, self._survivals.values)).sum())
            if self.band_shares.size:
                value += float(self.band_shares @ log_chance_between(law, *self.ends))
        return value if math.isfinite(value) else -math.inf
