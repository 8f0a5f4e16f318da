"""A result against its inverse."""

import numpy as np

from cross_check.examination import Interval


def check_crossing(exam, found, target, falling_at, least=0.0):
    """A falling probability must be above the target short of the interval `found`, and not above it past the interval.

    `falling_at` gives that probability's interval at a list of points.
    """
    lower, upper = float(np.ravel(found.lower)[0]), float(np.ravel(found.upper)[0])
    step = 1e-9 * max(abs(lower), abs(least))
    points = [(lower - step, target, 1.0)] * bool(least < lower - step < np.inf)
    points += [(upper + step, 0.0, target)] * bool(np.isfinite(upper))
    if points:
        at, low, high = np.array(points).T
        exam.agree(Interval(found.source, low, high, found.sampled), falling_at(at).map(np.ravel))
