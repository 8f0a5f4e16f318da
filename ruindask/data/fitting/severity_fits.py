"""Maximum-likelihood fits of claim amounts, with the location fixed at 0.

Parameters are searched as logarithms, from starts that scale with the claims. So the currency changes nothing.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from ruindask.data.fitting.goodness import goodness
from ruindask.data.fitting.likelihood import Likelihood, Points, maximise
from ruindask.data.fitting.ranking import Fit, NoMaximum, Ranking, rank
from ruindask.data.sample import Sample
from ruindask.models import families as laws
from ruindask.models.errors import InputError
from ruindask.models.severity import Severity
from ruindask.models.value import Floats


class Estimate(NamedTuple):
    law: Severity
    #: None where the likelihood has no maximum. The law is then the last on the way to the family's edge.
    standard_errors: dict[str, float] | None


class _Moments:
    """Of the claims that are known exactly."""

    def __init__(self, points: Points) -> None:
        self.mean = points.mean(points.values)
        x = points.values / self.mean
        self.log_mean = points.mean(np.log(x))
        self.middle = self.mean * math.exp(self.log_mean)
        self.spread = math.sqrt(points.mean((np.log(x) - self.log_mean) ** 2))
        self.dispersion = points.mean((x - 1) ** 2 / x)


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


def _coordinates(law: Severity) -> Floats:
    return np.array([value if name == "meanlog" else math.log(value) for name, value in law.parameters.items()])


def _searched(starts: list[Severity], likelihood: Likelihood) -> Estimate:
    family, names = type(starts[0]), list(starts[0].parameters)

    def law_at(point: Floats) -> Any:
        return family(*(own if name == "meanlog" else math.exp(own) for name, own in zip(names, point, strict=True)))

    def height(point: Floats) -> float:
        try:
            return likelihood(law_at(point))
        except (ValueError, OverflowError, ZeroDivisionError):
            return -math.inf

    peaks = []
    for start in sorted(starts, key=likelihood, reverse=True)[:2]:
        peaks.append(maximise(height, _coordinates(start)))
        if peaks[-1].covariance is not None:
            break
    peak = max(peaks, key=lambda peak: peak.height)
    law = law_at(peak.point)
    if peak.covariance is None:
        return Estimate(law, None)
    errors = zip(names, np.sqrt(np.diag(peak.covariance) / likelihood.sample.size), strict=True)
    return Estimate(
        law, {name: float(own * (1 if name == "meanlog" else law.parameters[name])) for name, own in errors}
    )


def _pareto(likelihood: Likelihood) -> Estimate:
    """The likelihood rises with the scale up to the smallest claim, whose standard error is that of a minimum."""
    sample = likelihood.sample
    scale, events = float(sample.exact.min()), sample.exact.size
    entries = scale if sample.truncation is None else np.maximum(sample.truncation, scale)
    exposure = float(np.log(np.maximum(sample.amounts, scale) / entries).sum())
    shape, at_risk = events / max(exposure, 1e-9), np.count_nonzero((entries <= scale) & (sample.amounts >= scale))
    errors = {"shape": shape / math.sqrt(events), "scale": scale / (shape * at_risk)}
    return Estimate(laws.Pareto(shape, scale), errors if exposure else None)


def _uniform(likelihood: Likelihood) -> Estimate:
    """The ends are the extreme claims, unless censored ones push the upper end further."""
    sample = likelihood.sample
    low, high = float(sample.exact.min()), float(sample.amounts.max())
    error = (high - low) / sample.exact.size
    if sample.censored is not None:

        def height(point: Floats) -> float:
            return likelihood(laws.Uniform(low, high + (high - low) * (math.exp(point[0]) + 1e-9)))

        peak = maximise(height, np.zeros(1))
        excess = (high - low) * math.exp(peak.point[0])
        if peak.covariance is not None:
            errors = {"low": error, "high": excess * math.sqrt(peak.covariance[0, 0] / sample.size)}
            return Estimate(laws.Uniform(low, high + excess), errors)
        if sample.amounts[sample.censored].max() == high:
            return Estimate(laws.Uniform(low, high + excess), None)
    return Estimate(laws.Uniform(low, high), {"low": error, "high": error})


#: Families whose parameters bound the claims, so that the likelihood has a corner and no smooth peak.
BOUNDED = {"pareto": _pareto, "uniform": _uniform}
FITTED = (*STARTS, *BOUNDED)
# A uniform fit rules out any claim above the largest seen, so it must never be taken for the best unasked.
USUAL = tuple(family for family in FITTED if family != "uniform")
EDGES = {
    "lomax": "the fit tends to an exponential or Pareto law",
    "burr": "the fit tends to a Weibull or Pareto law",
}


def estimate(family: str, likelihood: Likelihood, near: Severity | None = None) -> Estimate:
    """`near` is a law of the family that is known to lie close to the answer."""
    exact = likelihood.sample.exact
    if exact.size < 2 or exact.max() <= exact.min() * (1 + 1e-6):
        raise InputError("a fit needs at least two different positive claims that are not censored. Give more claims.")
    if family in BOUNDED:
        return BOUNDED[family](likelihood)
    if near is not None and (found := _searched([near], likelihood)).standard_errors:
        return found
    return _searched(STARTS[family](_Moments(likelihood.exact)), likelihood)


def fit_severities(sample: Sample, families: Iterable[str] | None = None) -> Ranking:
    # In ascending order, the levels of the claims need no sorting for each family.
    sample = Sample(np.sort(sample.amounts)) if sample.is_complete else sample.take(np.argsort(sample.amounts))
    likelihood = Likelihood(sample)

    def fit(family: str) -> Fit:
        law, errors = estimate(family, likelihood)
        if errors is None:
            raise NoMaximum(EDGES.get(family, "a parameter runs to the end of its range"))
        log_likelihood, ks, anderson_darling = goodness(law, sample)
        return Fit(family, law, law.parameters, log_likelihood, ks, sample.size, errors, anderson_darling)

    return rank(fit, families or USUAL, FITTED, float(sample.amounts.mean()))
