"""Maximum-likelihood fits of claim amounts, with the location fixed at 0.

Parameters are searched as logarithms, from starts that scale with the claims. So the currency changes nothing.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import optimize

from ruindask.data.fitting.estimation.condensing import Points
from ruindask.data.fitting.estimation.direct_fits import OF_COMPLETE_CLAIMS
from ruindask.data.fitting.estimation.likelihood import Estimate, Likelihood
from ruindask.data.fitting.estimation.maximising import maximise
from ruindask.data.fitting.ranking import NoMaximum
from ruindask.data.sample import Sample
from ruindask.models import families as laws
from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

#: Parameters that are given, and not fitted.
Fixed = Mapping[str, float]
NONE_FIXED: Fixed = MappingProxyType({})


class _Moments:
    """Of the claims whose size is known."""

    def __init__(self, points: Points) -> None:
        self.mean = points.mean(points.values)
        x = points.values / self.mean
        self.log_mean = points.mean(np.log(x))
        self.middle = self.mean * math.exp(self.log_mean)
        self.spread = math.sqrt(points.mean((np.log(x) - self.log_mean) ** 2)) or 1.0
        self.dispersion = points.mean((x - 1) ** 2 / x) or 1.0


def _gamma(m: _Moments) -> list[Severity]:
    shape = (1 + math.sqrt(1 - 4 * m.log_mean / 3)) / max(-4 * m.log_mean, 2 * min(m.spread, 1e-3) ** 2)
    return [laws.Gamma(shape, m.mean / shape)]


#: Laws from which a family's search may start. A likelihood can have two peaks, so some families have many.
STARTS: dict[str, Callable[[_Moments], list[Severity]]] = {
    "exponential": lambda m: [laws.Exponential(m.mean)],
    "gamma": _gamma,
    "weibull": lambda m: [laws.Weibull(1.28 / m.spread, m.middle * math.exp(0.45 * m.spread))],
    "lomax": lambda m: [
        laws.Lomax(shape, m.middle * shape * 2.0**k) for shape in (0.1, 0.3, 1, 3, 10) for k in range(-9, 4, 2)
    ],
    "lognormal": lambda m: [laws.Lognormal(math.log(m.middle), m.spread)],
    "loglogistic": lambda m: [laws.Loglogistic(1.8 / m.spread, m.middle)],
    "burr": lambda m: [
        laws.Burr(outer, inner / m.spread, m.middle * math.exp(shift * m.spread))
        for outer, inner, shift in ((1, 1.8, 0), (0.25, 4, -0.9), (5, 1.4, 1.5))
    ],
    "inverse_gaussian": lambda m: [laws.InverseGaussian(m.mean, m.mean / m.dispersion)],
}


#: Parameters that may have either sign. All others are searched as logarithms.
SIGNED = {("lognormal", "meanlog"), ("generalized_pareto", "shape")}


def search(starts: Sequence[Severity], height_of: Callable[[Any], float], count: float, fixed: Fixed) -> Estimate:
    """The law of the starts' family that is highest. `height_of` is the log-likelihood for each of `count` claims."""
    family = type(starts[0])
    signed = {name: (family.family, name) in SIGNED for name in starts[0].parameters if name not in fixed}

    def law_at(point: Floats) -> Any:
        return family(
            **fixed,
            **{
                name: coordinate if signed[name] else math.exp(coordinate)
                for name, coordinate in zip(signed, point, strict=True)
            },
        )

    def height(point: Floats) -> float:
        try:
            return height_of(law_at(point))
        except (ValueError, OverflowError, ZeroDivisionError):
            return -math.inf

    points = [
        np.array(
            [
                law.parameters[name] if is_signed else math.log(law.parameters[name])
                for name, is_signed in signed.items()
            ]
        )
        for law in starts
    ]
    if not signed:
        return Estimate(law_at(points[0]), {})
    peaks = []
    for start in sorted(points, key=height, reverse=True)[:2] if len(points) > 1 else points:
        peaks.append(maximise(height, start))
        if peaks[-1].covariance is not None:
            break
    peak = max(peaks, key=lambda peak: peak.height)
    law = law_at(peak.point)
    if peak.covariance is None:
        return Estimate(law, None)
    errors = zip(signed, np.sqrt(np.diag(peak.covariance) / count), strict=True)
    return Estimate(law, {name: float(error * (1 if signed[name] else law.parameters[name])) for name, error in errors})


def _pareto_from(scale: float, likelihood: Likelihood, fixed: Fixed) -> Estimate:
    sample = likelihood.sample
    if sample.upper is not None or sample.is_bounded or "shape" in fixed:
        return search([laws.Pareto(1, scale)], likelihood, sample.count, {**fixed, "scale": scale})
    entries = scale if sample.truncation is None else np.maximum(sample.truncation, scale)
    exposure = sample.count * np.average(np.log(np.maximum(sample.amounts, scale) / entries), weights=sample.weights)
    events = sample.count_of(sample.is_exact)
    shape = events / max(float(exposure), 1e-9)
    return Estimate(laws.Pareto(shape, scale), {"shape": shape / math.sqrt(events)} if exposure else None)


def _pareto_of_bands(likelihood: Likelihood, fixed: Fixed) -> Estimate:
    """The scale lies below the end of the lowest band. The peak may be a corner, so it is searched on its own."""
    placed, highest = likelihood.placed, np.append(likelihood.ends[1], likelihood.exact.values).min(initial=math.inf)
    if highest == math.inf:
        raise NoMaximum("no claim is known to lie below any amount")

    def at(log_share: float) -> Estimate:
        scale = highest * math.exp(log_share)
        start = laws.Pareto(1 / max(placed.mean(np.log(placed.values / scale)), 0.05), scale)
        return search([start], likelihood, likelihood.sample.count, {**fixed, "scale": scale})

    peak = optimize.minimize_scalar(lambda step: -likelihood(at(step).law), bounds=(-5, 0), options={"xatol": 1e-4})
    found = at(peak.x)
    polished = search([found.law], likelihood, likelihood.sample.count, fixed)
    return found if polished.standard_errors is None and peak.x > -4.9 else polished


def _pareto(likelihood: Likelihood, fixed: Fixed) -> Estimate:
    """The likelihood rises with the scale up to the smallest claim, whose standard error is that of a minimum.

    Truncated claims would begin at their truncation point. That is the scale, unless they clearly begin above it.
    """
    sample = likelihood.sample
    if "scale" in fixed:
        return _pareto_from(fixed["scale"], likelihood, fixed)
    if sample.upper is not None:
        if sample.floor:
            return _pareto_from(sample.floor, likelihood, fixed)
        return _pareto_of_bands(likelihood, fixed)
    scale = float(likelihood.sample.amounts[sample.is_exact].min())
    law, errors = _pareto_from(scale, likelihood, fixed)
    entered = True if sample.truncation is None else sample.truncation <= scale
    rate = law.parameters["shape"] * sample.count_of(entered & (sample.amounts >= scale))
    if sample.floor:
        from_floor = _pareto_from(sample.floor, likelihood, fixed)
        # Chance leaves a wider gap than this less than once in a thousand times.
        if sample.count * (likelihood(law) - likelihood(from_floor.law)) < math.log(1000):
            return from_floor
    return Estimate(law, None if errors is None else errors | {"scale": scale / rate})


def _uniform(likelihood: Likelihood, fixed: Fixed) -> Estimate:
    """The ends are the extreme claims, unless censored ones push the upper end further."""
    sample = likelihood.sample
    if sample.upper is not None:
        raise NoMaximum("bands do not show where the claims end")
    low, high = (
        fixed.get("low", float(sample.amounts[sample.is_exact].min())),
        fixed.get("high", float(sample.amounts.max())),
    )
    errors = {name: (high - low) / sample.count_of(sample.is_exact) for name in ("low", "high") if name not in fixed}
    if sample.censored is not None and "high" not in fixed:

        def height(point: Floats) -> float:
            return likelihood(laws.Uniform(low, high + (high - low) * (math.exp(point[0]) + 1e-9)))

        peak = maximise(height, np.zeros(1))
        excess = (high - low) * math.exp(peak.point[0])
        if peak.covariance is not None:
            errors["high"] = excess * math.sqrt(peak.covariance[0, 0] / sample.count)
            return Estimate(laws.Uniform(low, high + excess), errors)
        if sample.amounts[sample.censored].max() == high:
            return Estimate(laws.Uniform(low, high + excess), None)
    return Estimate(laws.Uniform(low, high), errors)


#: Families whose parameters bound the claims, so that the likelihood has a corner and no smooth peak.
BOUNDED = {"pareto": _pareto, "uniform": _uniform}
FITTED = (*STARTS, *BOUNDED)
# A uniform fit rules out any claim above the largest seen, so it must never be taken for the best unasked.
USUAL = tuple(family for family in FITTED if family != "uniform")
EDGES = {
    "lomax": "the fit tends to an exponential or Pareto law",
    "burr": "the fit tends to a Weibull or Pareto law",
}


def empirical(sample: Sample) -> laws.Discrete:
    values, places = np.unique(sample.amounts, return_inverse=True)
    counts = np.bincount(places, sample.weights)
    return laws.Discrete(values, counts / counts.sum())


def require_spread(likelihood: Likelihood, fixed: Fixed) -> None:
    placed = likelihood.placed.values
    ranges = placed.size + bool(likelihood.band_shares.size and likelihood.censored.values.size)
    if not placed.size or (not fixed and (ranges < 2 or placed.min() * (1 + 1e-6) >= placed.max() > placed.min())):
        raise InputError("a fit needs at least two different positive claims that are not censored. Give more claims.")


def starts(family: str, likelihood: Likelihood) -> list[Severity]:
    return STARTS[family](_Moments(likelihood.placed))


def estimate(family: str, likelihood: Likelihood, near: Severity | None = None, fixed: Fixed = NONE_FIXED) -> Estimate:
    """`near` is a law of the family that is known to lie close to the answer."""
    sample = likelihood.sample
    require_spread(likelihood, fixed)
    if family in BOUNDED:
        return BOUNDED[family](likelihood, fixed)
    if family in OF_COMPLETE_CLAIMS and sample.is_complete and not (fixed or sample.is_bounded):
        return OF_COMPLETE_CLAIMS[family](likelihood.exact, sample.count)
    if near is not None and (found := search([near], likelihood, sample.count, fixed)).standard_errors is not None:
        return found
    return search(starts(family, likelihood), likelihood, sample.count, fixed)
