"""De Finetti's optimal quota shares."""

import numpy as np

from ruindask.models.errors import InputError
from ruindask.models.value import Floats


def optimal_cessions(mean: Floats, variance: Floats, loading: Floats, price: Floats, gain: float) -> Floats:
    """The cessions that minimise the retained variance of independent lines at an expected gain of `gain`.

    They are clip(1 − κ price·mean / (2 variance), 0, 1) (de Finetti 1940). The gain is piecewise linear in κ, with a
    knot wherever a line is kept whole, so κ is found exactly with the clipping in place.
    """
    cost = price * mean
    most = float((loading * mean).sum())
    least = most - float(cost.sum())
    slack = 1e-12 * max(abs(most), abs(least))
    if not least - slack <= gain <= most + slack:
        raise InputError(
            f"an expected gain of {gain:.10g} cannot be reached: it is {most:.10g} with no reinsurance, and "
            f"{least:.10g} with everything ceded. Choose a gain between the two."
        )
    # A line with no variance is kept first, and at no risk; one with free reinsurance is always ceded.
    riskless, priced = (variance == 0) & (cost > 0), (variance > 0) & (cost > 0)
    kept, to_save = np.zeros(mean.size), gain - least
    if riskless.any():
        kept[riskless] = min(to_save / cost[riskless].sum(), 1)
        to_save -= float(cost[riskless].sum())
    if priced.any() and to_save > 0:
        whole_at = 2 * variance[priced] / cost[priced]
        knots = np.append(0.0, np.unique(whole_at))
        saved = [float((cost[priced] * np.minimum(knot / whole_at, 1)).sum()) for knot in knots]
        kept[priced] = np.minimum(np.interp(to_save, saved, knots) / whole_at, 1)
    return np.clip(1 - kept, 0, 1)
