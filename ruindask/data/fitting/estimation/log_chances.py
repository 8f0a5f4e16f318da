"""Logarithms of a claim law's density and chances, which keep their digits far in the tail."""

import functools
import math
from typing import Any

import numpy as np

from ruindask.models.families import Mixture
from ruindask.models.value import NEGLIGIBLE, Floats


def log_density(law: Any, x: Floats) -> Floats:
    if not isinstance(law, Mixture):
        return law.log_density(x)
    terms = [
        math.log(weight) + log_density(component, x)
        for weight, component in zip(law.weights, law.components, strict=True)
    ]
    return functools.reduce(np.logaddexp, terms)


def log_survival(law: Any, x: Floats) -> Floats:
    """Where the survival function underflows, it is the density over the rate at which that falls."""
    with np.errstate(all="ignore"):
        logs = np.log(law.survival(x))
        if (far := (logs < math.log(NEGLIGIBLE)) & (x < law.support[1])).any():
            at, further = log_density(law, x[far]), log_density(law, x[far] * (1 + 1e-6))
            logs[far] = at - np.log((at - further) / (1e-6 * x[far]))
    return logs


def log_chance_between(law: Any, low: Floats, high: Floats) -> Floats:
    with np.errstate(all="ignore"):
        up_to_high, above_low = law.cdf(high), log_survival(law, low)
        by_tails = above_low + np.log(-np.expm1(log_survival(law, high) - above_low))
        return np.where(up_to_high < 0.5, np.log(up_to_high - law.cdf(low)), by_tails)
