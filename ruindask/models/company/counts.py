"""Counts of claims as they grow, and far in their tails."""

import math

from ruindask.models.aggregate import Collective
from ruindask.models.company.dependence import gamma_with_mean_one
from ruindask.models.errors import InputError
from ruindask.models.frequency import Binomial, Compound, Frequency, Geometric, NegativeBinomial, Poisson
from ruindask.models.severity import Severity


def poisson_mixing(count: Frequency) -> float | None:
    """If the count is Poisson given a gamma factor on its mean, that factor's coefficient of variation."""
    if not isinstance(count, Poisson | NegativeBinomial | Geometric) or count.p0 is not None:
        return None
    return 0.0 if isinstance(count, Poisson) else 1 / math.sqrt(getattr(count, "r", 1.0))


def mean_of_top(law: Severity, probability: float) -> float:
    """The mean of the largest amounts, which have this probability."""
    probability = min(probability, 1)
    start = float(law.inverse_survival(probability))
    return start + float(law.stop_loss(start)) / probability


def far_count(count: Frequency, probability: float) -> float:
    """The mean of the largest counts, which have this probability.

    One that is Poisson given its mean is taken at that.
    """
    if (mixing := poisson_mixing(count)) is None:
        return mean_of_top(count.tabulated, probability)
    return count.mean * (mean_of_top(gamma_with_mean_one(mixing), probability) if mixing else 1)


def low_count(count: Frequency, probability: float) -> float:
    """The count that is this seldom undercut, taken as in `far_count`."""
    if (mixing := poisson_mixing(count)) is None:
        return float(count.tabulated.quantile(probability))
    return count.mean * (float(gamma_with_mean_one(mixing).quantile(probability)) if mixing else 1)


def rough_deviation(claims: Collective) -> float:
    """Of a year's total, with each claim capped far out, since it may have no variance."""
    count, law = claims.frequency, claims.severity
    cap = float(law.inverse_survival(min(1e-3 / count.mean, 0.5)))
    return math.sqrt(count.mean * law.limited_moment(cap, 2) + count.variance * law.limited_moment(cap) ** 2)


def grown(count: Frequency, factor: float) -> Frequency:
    """The count of the same family with `factor` times the mean."""
    if factor == 1:
        return count
    if isinstance(count, Compound):
        return Compound(grown(count.primary, factor), count.secondary)
    if poisson_mixing(count) is not None:
        size = "mean" if isinstance(count, Poisson) else "beta"
        return type(count)(**count.parameters | {size: count.parameters[size] * factor})
    if not isinstance(count, Binomial) or count.p0 is not None:
        raise InputError("growth needs a Poisson, negative binomial, geometric or binomial count without p0.")
    if count.probability * factor > 1:
        raise InputError("growth takes the probability of the binomial count past 1. Use a Poisson count.")
    return Binomial(count.trials, count.probability * factor)
