"""The over-dispersed Poisson model (England and Verrall 2002): an increment's variance is φ times its mean's size."""

from typing import NamedTuple

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.value import Floats
from ruindask.solvers.reserves.chain_ladder import ChainLadder, ratio


class OdpFit(NamedTuple):
    #: By origin and lag: the expected increments up to the latest lag, and then 0.
    means: Floats
    #: φ.
    dispersion: float
    #: Pearson's over √φ, by origin and lag. NaN where there is none.
    residuals: Floats


def fit_odp(ladder: ChainLadder) -> OdpFit:
    amounts, latest = ladder.triangle.amounts, ladder.ages[0]
    if (falling := np.flatnonzero(ladder.factors[:-1] <= 0)).size:
        raise InputError(
            f"the factor from lag {falling[0] + 1} to lag {falling[0] + 2} is {ladder.factors[falling[0]]:g}, and the "
            'model "odp" needs factors above 0. Use "recommended" or "mack".'
        )
    pattern = np.diff(1 / ladder.to_ultimate[:-1], prepend=0)
    means = np.where(np.arange(pattern.size) <= latest[:, None], np.outer(ladder.square[:, -1], pattern), 0.0)
    increments = np.diff(amounts, axis=1, prepend=0)
    used = ~np.isnan(increments) & (means != 0)
    parameters = used.any(axis=0).sum() + used.any(axis=1).sum() - 1
    if used.sum() <= max(parameters, 0):
        raise InputError(
            f'the triangle has {used.sum()} increments that the model "odp" can use, too few to show how development '
            "varies. Give more origins."
        )
    residuals = np.where(used, ratio(increments - means, np.sqrt(np.abs(means))), np.nan)
    dispersion = np.nansum(residuals**2) / (used.sum() - parameters)
    return OdpFit(means, float(dispersion), ratio(residuals, np.sqrt(dispersion)))


def odp_variances(ladder: ChainLadder, fit: OdpFit) -> tuple[Floats, float]:
    """To the end, by origin and in total. The estimation error is the delta method's, which is also the GLM's."""
    ahead, to_ultimate, latest = ladder.ahead, ladder.to_ultimate, ladder.ages[0]
    volume = (np.cumsum(fit.means, axis=1) * ladder.pairs).sum(axis=0)
    process = np.abs(ahead * (ladder.factors - 1)).sum(axis=1)

    def variance(chosen: Floats) -> float:
        by_factor = ladder.pairs * ratio(ahead[chosen > 0].sum(axis=0) * to_ultimate[1:], volume)
        by_amount = np.roll(by_factor, 1, axis=1) - by_factor * ladder.factors
        by_increment = np.cumsum(by_amount[:, ::-1], axis=1)[:, ::-1] + (chosen * (to_ultimate[latest] - 1))[:, None]
        return fit.dispersion * float((np.abs(fit.means) * by_increment**2).sum() + (chosen * process).sum())

    return np.array([variance(chosen) for chosen in np.eye(latest.size)]), variance(np.ones(latest.size))
