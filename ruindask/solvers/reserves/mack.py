"""The errors of Mack (1993), split by year as by Merz and Wüthrich (2014)."""

from typing import NamedTuple

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.value import Floats
from ruindask.solvers.reserves.chain_ladder import ChainLadder, ratio


class Variances(NamedTuple):
    """Of the development: to the end by origin, and in total by year. The years sum to the whole."""

    by_origin: Floats
    by_year: Floats


def step_variances(ladder: ChainLadder) -> tuple[Floats, Floats]:
    """σ² by step, and the standardised residuals by origin and lag. A step seen once takes Mack's rule."""
    before, after = ladder.ends
    misses = ratio(after - ladder.factors * before, np.sqrt(np.abs(before)))
    counts = np.count_nonzero(before, axis=0)
    if counts.max() < 2:
        raise InputError(
            "no two origins have an amount other than 0 at one lag and any amount at the next, so the triangle "
            "cannot show how development varies. Give more origins."
        )
    variances = (misses**2).sum(axis=0) / np.maximum(counts - 1, 1)
    first = np.argmax(counts > 1)
    for step in np.flatnonzero(counts < 2):
        if step <= first + 1:
            variances[step] = variances[first]
        else:
            earlier, last = variances[step - 2 : step]
            variances[step] = min(last**2 / earlier, earlier, last) if earlier else 0.0
    if ladder.triangle.tail == 1:
        variances[-1] = 0
    residuals = np.where((before != 0) & (counts > 1), ratio(misses, np.sqrt(variances)), np.nan)
    return variances, np.roll(residuals, 1, axis=1)


def mack_variances(ladder: ChainLadder) -> Variances:
    """Each step adds process and estimation error. It emerges as the reciprocal of the step's known volume falls."""
    weights = step_variances(ladder)[0] * ladder.to_ultimate[1:] ** 2
    before, ahead = ladder.ends[0], ladder.ahead
    # The tail counts as known as well as the last factor is.
    before[:, -1] = ladder.ends[1][:, -2]
    volume = np.abs(before).sum(axis=0)
    estimation = ratio(volume, before.sum(axis=0) ** 2)
    by_origin = (weights * (np.abs(ahead) + estimation * ahead**2)).sum(axis=1)
    by_step = weights * (np.abs(ahead).sum(axis=0) + estimation * ahead.sum(axis=0) ** 2)
    steps = np.arange(weights.size)
    seen = np.array([(np.abs(ahead) * (steps < ages[:, None])).sum(axis=0) for ages in ladder.ages])
    emerged = ratio(seen * (volume + seen[-1]), seen[-1] * (volume + seen))
    return Variances(by_origin, (np.maximum(np.diff(emerged, axis=0), 0) * by_step).sum(axis=1))
