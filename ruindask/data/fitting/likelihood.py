"""The likelihood of a sample under a claim law, and the search for its maximum."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ruindask.data.sample import Sample
from ruindask.models.families import Mixture
from ruindask.models.severity import Severity
from ruindask.models.value import NEGLIGIBLE, Floats

BINS, KEPT_WHOLE = 2**13, 500
# Parameters are searched as logarithms, within this distance of their start.
REACH = 40.0
# A likelihood that bends less than this for each claim has no peak that rounding would not move.
FLAT = 2e-8


class Estimate(NamedTuple):
    law: Severity
    #: None where the likelihood has no maximum. The law is then the last on the way to the family's edge.
    standard_errors: dict[str, float] | None


class Points(NamedTuple):
    """Distinct amounts, and the share of the sample at each."""

    values: Floats
    shares: Floats

    def mean(self, terms: Floats) -> float:
        return float((self.shares * terms).sum() / self.shares.sum())


def condensed(amounts: Floats, weights: Floats | None, count: float) -> Points:
    """Many amounts become two for each narrow bin of their logarithm, with the bin's mean and variance.

    That moves a parameter by about 1e-9, and makes the search cost the same for ten million claims as for 16,000.
    """
    if amounts.size <= 2 * BINS or amounts.min() == amounts.max():
        if weights is None:
            values, counts = np.unique(amounts, return_counts=True)
            return Points(values, counts / count)
        values, places = np.unique(amounts, return_inverse=True)
        return Points(values, np.bincount(places, weights, values.size) / count)
    low, high = np.log([amounts.min(), amounts.max()])
    width, sums = (high - low) / BINS, np.zeros((3, BINS + 2))
    for lot in lots(amounts.size):
        fraction, whole = np.modf(np.maximum(np.log(amounts[lot]) - low, 0) / width)
        times = np.ones(whole.size) if weights is None else weights[lot]
        sums += [
            np.bincount(whole.astype(int), terms, BINS + 2) for terms in (times, times * fraction, times * fraction**2)
        ]
    used = np.flatnonzero(sums[0])
    counts, (mean, square) = sums[0, used], sums[1:, used] / sums[0, used]
    spread = np.sqrt(np.maximum(square - mean**2, 0))
    places = np.concatenate([used + mean - spread, used + mean + spread])
    return Points(np.clip(np.exp(low + width * places), amounts.min(), amounts.max()), np.tile(counts / (2 * count), 2))


def summarised(sample: Sample) -> Sample:
    """A few thousand rows with weights, which stand for any number in the choice of a law.

    The largest stay as they are.
    """
    if sample.size <= 4 * KEPT_WHOLE or sample.upper is not None:
        return sample
    sample, rest = sample.ascending(), slice(None, -KEPT_WHOLE)
    weights = sample.each_weight
    logs = np.log(sample.amounts[rest])
    keys = ((logs - logs[0]) * (2 * KEPT_WHOLE / max(logs[-1] - logs[0], 1e-300))).astype(np.int64)
    if not sample.is_complete:
        points = np.zeros(logs.size) if sample.truncation is None else sample.truncation[rest]
        with np.errstate(divide="ignore"):
            steps = np.where(points > 0, np.round(20 * np.log(points)) + 2**14, 0).astype(np.int64)
        keys = np.unique((keys * 2**16 + steps) * 2 + sample.is_exact[rest], return_inverse=True)[1]
    counts = np.bincount(keys, weights[rest])
    used = counts > 0

    def means(values: Floats) -> Floats:
        # Equal values must stay exactly so, since a threshold may lie on them.
        first = np.zeros(counts.size)
        first[keys] = values[rest]
        shifts = np.bincount(keys, weights[rest] * (values[rest] - first[keys]))
        return np.append(first[used] + shifts[used] / counts[used], values[-KEPT_WHOLE:])

    return Sample(
        means(sample.amounts),
        None if sample.truncation is None else means(sample.truncation),
        None if sample.censored is None else means(sample.censored.astype(float)) > 0.5,
        np.append(counts[used], weights[-KEPT_WHOLE:]),
    )


def lots(size: int) -> list[slice]:
    """Ranges short enough for the cache."""
    return [slice(start, start + 2**15) for start in range(0, size, 2**15)]


def log_density(law: Any, x: Floats) -> Floats:
    if not isinstance(law, Mixture):
        return law.log_density(x)
    terms = [
        math.log(weight) + log_density(component, x)
        for weight, component in zip(law.weights, law.components, strict=True)
    ]
    return functools.reduce(np.logaddexp, terms)


def log_survival(law: Any, x: Floats) -> Floats:
    """Where the survival function underflows, it is the density over the rate at which that falls."""
    with np.errstate(all="ignore"):
        logs = np.log(law.survival(x))
        if (far := (logs < math.log(NEGLIGIBLE)) & (x < law.support[1])).any():
            at, further = log_density(law, x[far]), log_density(law, x[far] * (1 + 1e-6))
            logs[far] = at - np.log((at - further) / (1e-6 * x[far]))
    return logs


def log_chance_between(law: Any, low: Floats, high: Floats) -> Floats:
    with np.errstate(all="ignore"):
        up_to_high, above_low = law.cdf(high), log_survival(law, low)
        by_tails = above_low + np.log(-np.expm1(log_survival(law, high) - above_low))
        return np.where(up_to_high < 0.5, np.log(up_to_high - law.cdf(low)), by_tails)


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
            ends = np.array([sample.amounts[in_band], sample.upper[in_band]])
            self.ends, places = np.unique(ends, axis=1, return_inverse=True)
            weights = None if sample.weights is None else sample.weights[in_band]
            self.band_shares = np.bincount(places.ravel(), weights) / sample.count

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
        with np.errstate(all="ignore"):
            value = float((self.exact.shares * log_density(law, self.exact.values)).sum())
            if self._survivals.values.size:
                value += float((self._survivals.shares * log_survival(law, self._survivals.values)).sum())
            if self.band_shares.size:
                value += float(self.band_shares @ log_chance_between(law, *self.ends))
        return value if math.isfinite(value) else -math.inf


class Peak(NamedTuple):
    point: Floats
    height: float
    #: The inverse of the curvature, or None if the search ran along a ridge and found no peak.
    covariance: Floats | None


def _slope_and_curvature(function: Callable[[Floats], float], point: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """By differences along the columns of `steps`, and in units of them."""
    centre, size = function(point), point.size
    near, far = (
        np.array([[function(point + reach * side * step) for side in (1, -1)] for step in steps.T]) for reach in (1, 2)
    )
    bends = near.sum(axis=1) - 2 * centre
    curvature = np.diag(-(16 * bends - (far.sum(axis=1) - 2 * centre)) / 12)
    for i, j in itertools.combinations(range(size), 2):
        both = sum(function(point + side * (steps[:, i] + steps[:, j])) for side in (1, -1)) - 2 * centre
        curvature[i, j] = curvature[j, i] = -(both - bends[i] - bends[j]) / 2
    return (8 * (near[:, 0] - near[:, 1]) - (far[:, 0] - far[:, 1])) / 12, curvature


def maximise(function: Callable[[Floats], float], start: Floats) -> Peak:
    """Newton's method. Its differences follow the axes of the last curvature, so that a narrow ridge is resolved."""
    point, height, steps = start, function(start), 1e-3 * np.eye(start.size)
    for iteration in range(150):
        with np.errstate(all="ignore"):
            slope, curvature = _slope_and_curvature(function, point, steps)
        if not np.isfinite(curvature).all():
            if np.abs(steps).max() < 1e-9 or not math.isfinite(height):
                break
            steps = steps / 8
            continue
        inverse = np.linalg.inv(steps)
        bends, axes = np.linalg.eigh(inverse.T @ curvature @ inverse)
        sizes = np.maximum(np.abs(bends), FLAT / 100)
        along = axes.T @ inverse.T @ slope / sizes
        steps = axes * np.minimum(2e-3 / np.sqrt(sizes), 0.02)
        move, gain = axes @ (along / max(np.abs(along).max() / 2, 1)), float((sizes * along**2).sum())
        if gain < 1e-14 and iteration:
            peaked = bends.min() > FLAT and np.abs(along).max() < 1e-3
            return (
                Peak(point + move, function(point + move), (axes / bends) @ axes.T)
                if peaked
                else Peak(point, height, None)
            )
        for share in 0.5 ** np.arange(12):
            # Near the peak, rounding hides the gain.
            if (reached := function(point + share * move)) > height - 1e-13 * (1 + abs(height)):
                point, height = point + share * move, reached
                break
        else:
            if iteration:
                peaked = gain < 1e-9 and bends.min() > FLAT and np.abs(along).max() < 1e-3
                return Peak(point, height, (axes / bends) @ axes.T if peaked else None)
        if np.abs(point - start).max() > REACH or (np.abs(bends).min() < FLAT / 10 and gain < 1e-8):
            break
    return Peak(point, height, None)
