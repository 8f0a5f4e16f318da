"""A period's total of so many claims that it is never near 0. A mesh then needs to span only its spread."""

import math

import numpy as np

from ruindask.models.aggregate import Collective
from ruindask.models.value import Floats
from ruindask.solvers.numerics.transforms import DampedCircle
from ruindask.solvers.totals.compounding import DAMPING, PADDING, survival_from

FEWEST_CLAIMS = 2000
# A total below the floor is at most exp(−this) likely, which leaves room for the damping of a circle.
UNLIKELY = 80


def least_total(line: Collective) -> float:
    """An amount that the total all but surely exceeds, by Chernoff's bound at the best of some rates."""
    if line.frequency.mean < FEWEST_CLAIMS:
        return 0.0
    rates = 2.0 ** -np.arange(0, math.log2(line.frequency.mean), 0.5) / line.severity.typical_amount
    chances = np.array([rate * line.severity.tilted_mean(-rate) for rate in rates])
    return max(float(((-line.frequency.log_none(chances) - UNLIKELY) / rates).max()), 0.0)


def survival_past(line: Collective, tails: Floats, first: int) -> tuple[Floats, Floats]:
    """P(total > first + k) and its rounding, from P(claim > k), for a total that is never below the node `first`."""
    circle = DampedCircle(PADDING * tails.size, DAMPING)
    exponent = line.frequency.log_none(circle.one_minus_z * circle.transform(tails)) - first * circle.log_z
    # Only a mesh far too coarse for the total could put it above 0.
    exponent.real = np.minimum(exponent.real, 0)
    survival, noise = survival_from(circle, -np.expm1(exponent), tails.size, line.frequency.mean)
    return survival, noise * (1 + first / tails.size)
