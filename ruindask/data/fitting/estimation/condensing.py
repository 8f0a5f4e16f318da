"""Few amounts with weights that stand for many, so that a fit costs the same for any number of claims."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ruindask.data.sample import Sample
from ruindask.models.value import Floats

BINS, KEPT_WHOLE = 2**13, 500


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
        upper_truncation=sample.upper_truncation,
    )


def summarised_beside_bands(sample: Sample) -> Sample:
    """The claims in bands stay as they are. Those in cents have a few bands, of their smallest amounts."""
    if sample.upper is None or np.count_nonzero(~sample.in_band) <= 2 * BINS:
        return sample
    bands, rest = sample.take(sample.in_band), summarised(replace(sample.take(~sample.in_band), upper=None))
    return replace(
        sample,
        amounts=np.append(bands.amounts, rest.amounts),
        truncation=None if sample.truncation is None else np.append(bands.each_truncation, rest.each_truncation),
        censored=~np.append(bands.is_exact, rest.is_exact),
        weights=np.append(bands.each_weight, rest.each_weight),
        upper=np.append(sample.upper[sample.in_band], np.full(rest.size, np.inf)),
    )


def lots(size: int) -> list[slice]:
    """Ranges short enough for the cache."""
    return [slice(start, start + 2**15) for start in range(0, size, 2**15)]
