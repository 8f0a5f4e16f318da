"""TVaR, and what each line and treaty adds to it, with intervals."""

import math
from typing import TYPE_CHECKING

import numpy as np

from ruindask.models.value import Floats
from ruindask.simulation.company.measure.counters import MEANS, TailSums
from ruindask.solvers.company.treaty_figures import RECOVERIES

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


def _sampled(sample: "Sample", counter: TailSums, slopes: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """By level and item: the value, the jackknife's error, the most that the width of a bucket can add to that, and how
    far the item moves from the start of the tail to its mean there.

    `slopes`, by item and line, says how much of the giants' excess is taken out.
    """
    tallies, scale, tails = sample.counts[counter], sample.study.scale, 1 - sample.grid["level"]

    def whole_and_without_each(by_replicate: Floats) -> Floats:
        return by_replicate.sum(axis=0) - np.concatenate([0 * by_replicate[:1], by_replicate])

    counts, sums = whole_and_without_each(tallies[:, 0]), whole_and_without_each(tallies[:, 1:]).swapaxes(1, 2) * scale
    excess = whole_and_without_each(np.einsum("il,rl->ri", slopes, sample.counts[MEANS][:, 1:])) * scale
    means, buckets = _top_means(counts, sums, tails)
    values = means - excess[:, None] / (counts.sum(axis=1)[:, None] * tails)[..., None]
    error = sample.sampling.sampling_error(values[1:].std(axis=0, ddof=1) * (len(tallies) - 1))

    # The years of the last bucket share its weight, though the higher ones should have it. An item moves across that
    # bucket about as it does from there to the mean of the tail, and by no more than the net claims.
    years, widths = counts[0, buckets[0]], np.diff(sample.edges[counter], prepend=-np.inf, append=np.inf)[buckets[0]]
    rises = np.abs(means[0] - sums[0, buckets[0]] / np.maximum(years, 1)[:, None])
    with np.errstate(invalid="ignore", divide="ignore"):
        moves = widths[:, None] * np.fmin(np.maximum(2 * rises / rises[:, :1], 1e-3), 1)
    return values[0], error, np.minimum(years / (tails * counts[0].sum()), 1)[:, None] * moves / 2, rises


def _surprises(sample: "Sample", counter: TailSums, depth: float, reach: float) -> list[float]:
    """By item, what a year that the sample missed would add."""
    giants, treaties = sample.study.giants, enumerate(sample.company.treaties)
    if not counter.by_part:
        return [reach + giants.net_surprise(depth)]
    return [
        reach + giants.net_surprise(depth),
        *(giants.line_surprise(line, depth) for line in giants.lines),
        *(
            giants.treaty_surprise(index, depth) + sample.study.premiums[0, index] * treaty.terms.most_charged
            for index, treaty in treaties
        ),
    ]


def _ranking_bias(sample: "Sample", counter: TailSums, values: Floats, rises: Floats) -> Floats:
    """The years that ranks misplace are ordinary ones of the tail. Its lines and treaties may also swap their parts."""
    design, moves = sample.sampling.design, rises.copy()
    if counter.by_part and design.ranked:
        means = [*(line.expected(0) for line in design.book.lines), *-sample.figures[0, :, RECOVERIES]]
        moves[:, 1:] += np.abs(values[:, 1:] - np.nan_to_num(means, posinf=0.0, neginf=0.0)) / 2
    return np.reshape(design.ranking_bias(1 - sample.grid["level"]), (-1, 1)) * len(design.ranked) ** 0.25 * moves


def means_in_the_tail(sample: "Sample", counter: TailSums) -> Floats:
    """Values and errors, by level and item."""
    giants, sampling, tails = sample.study.giants, sample.sampling, 1 - sample.grid["level"]
    slopes = np.array([[shares.kept for shares in giants.shares]])
    if counter.by_part:
        ceded = np.reshape([shares.ceded for shares in giants.shares], (len(giants.lines), -1)).T
        slopes = np.vstack([slopes, np.eye(len(giants.lines)), -ceded])
    without_mean = slopes[:, sorted(giants.book.without_mean)].sum(axis=1)
    slopes[:, giants.in_place] = 0.0
    value, error, coarseness, rises = _sampled(sample, counter, slopes)
    if counter.by_part and not without_mean.any():
        # Each sum was rounded by itself, and the parts must add up to the whole.
        value[:, 1 + np.abs(value[0, 1:]).argmax()] += value[:, 0] - value[:, 1:].sum(axis=1)

    value_at_risk, unseen = sample.value_at_risk[0], sampling.unseen_probability(sample.points)
    excess = np.abs(value_at_risk) if without_mean[0] else np.maximum(value[:, 0] - value_at_risk, 0)
    # How far past the VaR a missed year would lie, if the tail went on as it began.
    reaches = excess * np.log(math.e + tails / unseen)
    surprises = np.array(
        [_surprises(sample, counter, *far) for far in zip(np.abs(value_at_risk), reaches, strict=True)]
    )
    ranked = _ranking_bias(sample, counter, value, rises)
    biases = (ranked + sampling.design.table_error(0) * np.abs(value)) / tails[:, None] + sample.study.slack(0)
    found = np.array([value, np.hypot(error, unseen * surprises / tails[:, None]) + biases + coarseness])
    infinite = without_mean != 0
    found[0][:, infinite], found[1][:, infinite] = np.copysign(math.inf, without_mean[infinite]), 0.0
    return found
