"""Mack's errors, widened by the error of the chain ladder itself. benchmarks/calibrate_reserves.py finds how far."""

from typing import NamedTuple

import numpy as np

from ruindask.models.value import Floats
from ruindask.solvers.reserves.chain_ladder import ChainLadder, ratio
from ruindask.solvers.reserves.mack import Variances

#: Of Student's t.
DEGREES = 3


class Calibration(NamedTuple):
    """A year's scale² is (`mack` × Mack's error)² + (share × the amount at stake)²."""

    mack: float
    #: The shares.
    first_year: float
    later_years: float
    #: Where no payments are given: the amount at stake for each unit by which cells are expected to fall.
    falls: float


CALIBRATION = Calibration(mack=0.9, first_year=0.04, later_years=0.13, falls=3.0)


def expected_falls(ladder: ChainLadder) -> Floats:
    """By year and origin: the falls still to come, if cells fall as they have. They betray case reserves."""
    before, after = ladder.ends
    rates = ratio(np.maximum(before - after, 0).sum(axis=0), np.abs(before).sum(axis=0))
    falls = np.pad(np.abs(ladder.ahead) * rates, ((0, 0), (0, 1)))
    return ladder.by_year(np.cumsum(falls[:, ::-1], axis=1)[:, ::-1])


def recommended_variances(
    ladder: ChainLadder, mack: Variances, unpaid: Floats, calibration: Calibration = CALIBRATION
) -> Variances:
    """The model's error is common to the origins, and so does not shrink with the size of a book."""
    at_stake = np.abs(unpaid)
    if ladder.triangle.paid is None:
        at_stake = at_stake + calibration.falls * expected_falls(ladder)
    errors = calibration.later_years * at_stake[:-1]
    errors[0] = calibration.first_year * at_stake[0]
    per_scale = DEGREES / (DEGREES - 2)
    return Variances(
        per_scale * (calibration.mack**2 * mack.by_origin + (errors**2).sum(axis=0)),
        per_scale * (calibration.mack**2 * mack.by_year + errors.sum(axis=1) ** 2),
    )
