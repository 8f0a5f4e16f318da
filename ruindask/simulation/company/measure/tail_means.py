"""TVaR, and what each line and treaty adds to it, with intervals."""

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import MEANS, TailSums

if TYPE_CHECKING:
    from ruindask.simulation.company.measure.sample import Sample


def _top_means(counts: Floats, sums: Floats, tails: Floats) -> tuple[Floats, np.ndarray]:
    """By sample, tail and item, the mean over the top share of the years; and the bucket in which each share ends.

    `counts` is by sample and bucket, and `sums` by sample, bucket and item. The last bucket's years share its weight.
    """
    wanted, samples = counts.sum(axis=1)[:, None] * tails, np.arange(len(counts))[:, None]
    from_top, sums_from_top = np.cumsum(counts[:, ::-1], axis=1), np.cumsum(sums[:, ::-1], axis=1)
    last = np.minimum((from_top[:, None] < wanted[..., None]).sum(axis=2), counts.shape[1] - 1)
    bucket = counts.shape[1] - 1 - last
    left_out = (from_top[samples, last] - wanted) / np.maximum(counts[samples, bucket], 1)
    return (sums_from_top[samples, last] - left_out[..., None] * sums[samples, bucket]) / wanted[..., None], bucket


class Tail(NamedTuple):
    """The sums of some items over buckets of the first, and what is known of those items."""

    #: By replicate, as `bucket_sums` gives them.
    tallies: Floats
    edges: Floats
    #: The shares of the years over which means are wanted.
    tails: Floats
    #: By item and line: how much of a giant claim it takes.
    slopes: Floats
    #: From the start of a tail and how far a missed year would lie past it: by item, what that year would add.
    surprises: Callable[[float, float], list[float]]
    #: The plain means of the items after the first.
    means: Floats


def _sampled(sample: "Sample", tail: Tail, slopes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """By tail and item: the value, the jackknife's error, the most that the width of a bucket can add to that, and how
    far the item moves from the start of the tail to its mean there.

    `slopes`, by item and line, says how much of the giants' excess is taken out.
    """
    tallies, scale, tails = tail.tallies, sample.study.scale, tail.tails

    def whole_and_without_each(by_replicate: Floats) -> Floats:
        return by_replicate.sum(axis=0) - np.concatenate([0 * by_replicate[:1], by_replicate])

    counts, sums = whole_and_without_each(tallies[:, 0]), whole_and_without_each(tallies[:, 1:]).swapaxes(1, 2) * scale
    excess = whole_and_without_each(np.einsum("il,rl->ri", slopes, sample.counts[MEANS][:, 1:])) * scale
    means, buckets = _top_means(counts, sums, tails)
    values = means - excess[:, None] / (counts.sum(axis=1)[:, None] * tails)[..., None]
    error = sample.sampling.sampling_error(values[1:].std(axis=0, ddof=1) * (len(tallies) - 1), len(tallies))

    # The years of the last bucket share its weight, though the higher ones should have it. An item moves across that
    # bucket about as it does from there to the mean of the tail, and by no more than the net claims.
    years, widths = counts[0, buckets[0]], np.diff(tail.edges, prepend=-np.inf, append=np.inf)[buckets[0]]
    rises = np.abs(means[0] - sums[0, buckets[0]] / np.maximum(years, 1)[:, None])
    with np.errstate(invalid="ignore", divide="ignore"):
        moves = widths[:, None] * np.fmin(np.maximum(2 * rises / rises[:, :1], 1e-3), 1)
    return values[0], error, np.minimum(years / (tails * counts[0].sum()), 1)[:, None] * moves / 2, rises


def _surprises(sample: "Sample", counter: TailSums, depth: float, reach: float) -> list[float]:
    """By item, what a year that the sample missed would add."""
    giants, treaties = sample.study.giants, enumerate(sample.programme.terms)
    if not counter.by_part:
        return [reach + giants.net_surprise(depth)]
    return [
        reach + giants.net_surprise(depth),
        *(giants.line_surprise(line, depth) for line in giants.lines),
        *(
            giants.treaty_surprise(index, depth) + sample.study.premiums[0, index] * terms.most_charged
            for index, terms in treaties
        ),
    ]


def _ranking_bias(sample: "Sample", tail: Tail, values: Floats, rises: Floats) -> Floats:
    """The years that ranks misplace are ordinary ones of the tail. Its lines and treaties may also swap their parts."""
    design, moves = sample.sampling.design, rises.copy()
    if design.ranked:
        moves[:, 1:] += np.abs(values[:, 1:] - np.nan_to_num(tail.means, posinf=0.0, neginf=0.0)) / 2
    return np.reshape(design.ranking_bias(tail.tails), (-1, 1)) * len(design.ranked) ** 0.25 * moves


def tail_means(sample: "Sample", tail: Tail) -> Floats:
    """Values and errors, by tail and item."""
    giants, sampling, tails, slopes = sample.study.giants, sample.sampling, tail.tails, tail.slopes.copy()
    without_mean = slopes[:, sorted(giants.book.without_mean)].sum(axis=1)
    slopes[:, giants.in_place] = 0.0
    value, error, coarseness, rises = _sampled(sample, tail, slopes)
    if tail.means.size and not without_mean.any():
        # Each sum was rounded by itself, and the parts must add up to the whole.
        value[:, 1 + np.abs(value[0, 1:]).argmax()] += value[:, 0] - value[:, 1:].sum(axis=1)

    above = np.cumsum(tail.tallies[:, 0, :0:-1].sum(axis=0))[::-1] / sample.points.sum()
    starts = tail.edges[np.minimum(np.searchsorted(-above, -tails), tail.edges.size - 2)]
    unseen = sampling.unseen_probability(sample.points)
    excess = np.abs(starts) if without_mean[0] else np.maximum(value[:, 0] - starts, 0)
    # How far past the start a missed year would lie, if the tail went on as it began.
    reaches = excess * np.log(math.e + tails / unseen)
    surprises = np.array(list(map(tail.surprises, np.abs(starts), reaches)))
    ranked = _ranking_bias(sample, tail, value, rises)
    biases = (ranked + sampling.design.table_error(0) * np.abs(value)) / tails[:, None] + sample.study.slack(0)
    found = np.array([value, np.hypot(error, unseen * surprises / tails[:, None]) + biases + coarseness])
    infinite = without_mean != 0
    found[0][:, infinite], found[1][:, infinite] = np.copysign(math.inf, without_mean[infinite]), 0.0
    return found


def means_in_the_tail(sample: "Sample", counter: TailSums) -> Floats:
    """By level, for the items of this counter."""
    giants, means = sample.study.giants, np.empty(0)
    slopes = np.array([[shares.kept for shares in giants.shares]])
    if counter.by_part:
        ceded = np.reshape([shares.ceded for shares in giants.shares], (len(giants.lines), -1)).T
        slopes = np.vstack([slopes, np.eye(len(giants.lines)), -ceded])
        means = np.array([*(line.expected(0) for line in giants.book.lines), *-sample.recoveries[0]])
    tails, surprises = 1 - sample.grid["level"], partial(_surprises, sample, counter)
    return tail_means(sample, Tail(sample.counts[counter], sample.edges[counter], tails, slopes, surprises, means))
