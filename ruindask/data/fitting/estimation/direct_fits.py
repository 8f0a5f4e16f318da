"""Maximum-likelihood fits that have a closed form, or one equation to solve."""

import math

import numpy as np
from scipy import optimize, special

from ruindask.data.fitting.estimation.condensing import Points
from ruindask.data.fitting.estimation.likelihood import Estimate
from ruindask.models import families as laws


def _gamma_of_complete(points: Points, count: float) -> Estimate:
    """Solves log(shape) − digamma(shape) = log(mean) − mean log. That holds its digits however close the claims lie."""
    mean = points.mean(points.values)
    ratios = points.values / mean
    gap = points.mean(ratios - 1 - np.log(ratios))

    def excess(shape: float) -> float:
        return (1 + 1 / (6 * shape)) / (2 * shape) if shape > 1e4 else math.log(shape) - special.digamma(shape)

    shape = optimize.brentq(lambda shape: excess(shape) / gap - 1, 0.4 / gap, 1.1 / gap, xtol=1e-300, rtol=1e-14)
    slope = float(special.polygamma(1, shape))
    information = count * ((1 + 1 / (3 * shape)) / (2 * shape) if shape > 1e4 else shape * slope - 1)
    errors = {"shape": math.sqrt(shape / information), "scale": mean / shape * math.sqrt(slope / information)}
    return Estimate(laws.Gamma(shape, mean / shape), errors)


def _exponential_of_complete(points: Points, count: float) -> Estimate:
    mean = points.mean(points.values)
    return Estimate(laws.Exponential(mean), {"scale": mean / math.sqrt(count)})


def _lognormal_of_complete(points: Points, count: float) -> Estimate:
    logs = np.log(points.values)
    spread = math.sqrt(points.mean((logs - (mean := points.mean(logs))) ** 2))
    errors = {"meanlog": spread / math.sqrt(count), "sdlog": spread / math.sqrt(2 * count)}
    return Estimate(laws.Lognormal(mean, spread), errors)


def _inverse_gaussian_of_complete(points: Points, count: float) -> Estimate:
    ratios = points.values / (mean := points.mean(points.values))
    shape = mean / points.mean((ratios - 1) ** 2 / ratios)
    errors = {"mean": mean * math.sqrt(mean / shape / count), "shape": shape * math.sqrt(2 / count)}
    return Estimate(laws.InverseGaussian(mean, shape), errors)


def _weibull_of_complete(points: Points, count: float) -> Estimate:
    """Given the shape, the scale has a closed form. The slope that is left falls as the shape rises."""
    top = float(points.values.max())
    logs = np.log(points.values / top)
    centre = points.mean(logs)

    def slope(shape: float) -> float:
        powers = points.shares * np.exp(shape * logs)
        return 1 / shape + centre - float((powers * logs).sum() / powers.sum())

    low = -1 / centre
    high = next(low * 2.0**step for step in range(1, 200) if slope(low * 2.0**step) < 0)
    shape = optimize.brentq(slope, low / 2, high, xtol=1e-300, rtol=1e-14)
    log_scale = math.log(points.mean(np.exp(shape * logs))) / shape
    z = shape * (logs - log_scale)
    first, second = points.mean(z * np.exp(z)), points.mean(z**2 * np.exp(z))
    variance, scale = 1 / (1 + second - first**2) / count, top * math.exp(log_scale)
    errors = {"shape": shape * math.sqrt(variance), "scale": scale / shape * math.sqrt((1 + second) * variance)}
    return Estimate(laws.Weibull(shape, scale), errors)


#: Families that need no search, for claims that are neither truncated nor censored.
OF_COMPLETE_CLAIMS = {
    "exponential": _exponential_of_complete,
    "gamma": _gamma_of_complete,
    "weibull": _weibull_of_complete,
    "lognormal": _lognormal_of_complete,
    "inverse_gaussian": _inverse_gaussian_of_complete,
}
