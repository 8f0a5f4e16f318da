"""The search for the peak of a log-likelihood."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ruindask.models.value import Floats

# Parameters are searched as logarithms, within this distance of their start.
REACH = 40.0
# A likelihood that bends less than this for each claim has no peak that rounding would not move.
FLAT = 2e-8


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
