"""Arithmetic on estimates that have their value and the two ends of their interval along the first axis."""

import math
from typing import Any

import numpy as np

from ruindask.models.value import Floats


def around(estimate: Any, least: float = -math.inf, most: float = math.inf) -> Floats:
    """From a value and its error."""
    value, error = estimate
    return np.clip([value, value - error, value + error], least, most)


def minus(first: Floats, second: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return first - second[[0, 2, 1]]


def times(first: Floats, second: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        corners = [one * other for one in first[1:] for other in second[1:]]
        return np.array([first[0] * second[0], np.fmin.reduce(corners), np.fmax.reduce(corners)])


def over(first: Floats, second: Floats) -> Floats:
    """NaN for a divisor of 0; and open at both ends for one that may be 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        found = times(first, 1 / second)
    is_open = (second[1] <= 0) & (second[2] >= 0)
    found[1], found[2] = np.where(is_open, -np.inf, found[1]), np.where(is_open, np.inf, found[2])
    return np.where((second[0] == 0) | np.isnan(found[0]), np.nan, found)
