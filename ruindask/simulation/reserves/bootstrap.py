"""Resamples of the over-dispersed Poisson model, with the reserve estimated anew after each year."""

import numpy as np
from scipy import special

from ruindask.models.value import Floats
from ruindask.simulation.kernels.resampling import BATCH, NORMAL_BITS, develop, refit
from ruindask.solvers.reserves.chain_ladder import ChainLadder
from ruindask.solvers.reserves.odp import OdpFit


def resample_developments(ladder: ChainLadder, fit: OdpFit, resamples: int, seed: int) -> Floats:
    """By year and resample, with mean 0."""
    pool = fit.residuals[~np.isnan(fit.residuals)]
    pool = (pool - pool.mean()) / (pool.std() or 1)
    normals = special.ndtri((np.arange(1 << NORMAL_BITS) + 0.5) / (1 << NORMAL_BITS))
    means, today = fit.means / fit.dispersion, ladder.by_year(ladder.square)[0] / fit.dispersion
    sums = np.sum(ladder.ends, axis=1) / fit.dispersion
    keys = np.random.SeedSequence(seed).generate_state(2 * -(-resamples // BATCH), np.uint64).reshape(-1, 2)
    means, pairs = np.ascontiguousarray(means), np.ascontiguousarray(ladder.pairs)
    batches = []
    for past_key, future_key in keys:
        expected, growth = refit(means, pairs, ladder.ages[0], ladder.factors, pool, past_key)
        batches.append(develop(expected, growth, today, sums, ladder.factors, ladder.ages, normals, future_key))
    ultimates = np.hstack(batches)[:, :resamples] * fit.dispersion
    return np.diff(ultimates - ultimates.mean(axis=1, keepdims=True), axis=0, prepend=0)
