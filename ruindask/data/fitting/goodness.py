"""How well a law fits a sample."""

import math
from typing import Any, NamedTuple

import numpy as np

from ruindask.data.fitting.estimation.condensing import lots
from ruindask.data.fitting.estimation.likelihood import Likelihood
from ruindask.data.fitting.estimation.log_chances import log_density, log_survival
from ruindask.data.sample import Sample
from ruindask.models.value import Floats


class Goodness(NamedTuple):
    log_likelihood: float
    ks: float
    anderson_darling: float


def has_density(law: Any) -> bool:
    return not law.atoms[0].size


def _hazards(law: Any, sample: Sample) -> tuple[Floats, float]:
    """Each claim's cumulative hazard from its truncation point, and the log-likelihood."""
    hazards, log_likelihood = np.empty(sample.size), 0.0
    for lot in lots(sample.size):
        amounts = sample.amounts[lot]
        above = log_survival(law, amounts)
        early = above > -1e-3
        above[early] = np.log1p(-law.cdf(amounts[early]))
        before = 0.0 if sample.truncation is None else log_survival(law, sample.truncation[lot])
        terms = log_density(law, amounts)
        terms = terms if sample.censored is None else np.where(sample.censored[lot], above, terms)
        hazards[lot] = np.maximum(before - above, 0)
        log_likelihood += float(((terms - before) * (1 if sample.weights is None else sample.weights[lot])).sum())
    return hazards, log_likelihood


def _in_bands(law: Any, sample: Sample) -> Goodness:
    """A claim's level is spread evenly over that of its band. Anderson and Darling's distance needs exact claims."""
    assert sample.upper is not None
    before = 0.0 if sample.truncation is None else log_survival(law, sample.truncation)
    high = np.where(sample.is_exact, sample.amounts, sample.upper)
    low, high = (-np.expm1(log_survival(law, ends) - before) for ends in (sample.amounts, high))
    levels = np.unique(np.quantile(np.append(low, high), np.linspace(0, 1, 200), method="nearest"))
    shares = (np.clip((level - low) / np.maximum(high - low, 1e-300), 0, 1) for level in levels)
    ks = np.abs([np.average(share_below, weights=sample.weights) for share_below in shares] - levels).max()
    return Goodness(Likelihood(sample)(law) * sample.count, float(ks), math.nan)


def goodness(law: Any, sample: Sample) -> Goodness:
    """Given its truncation point, a claim's level is uniform under the law. The distances are those of the levels.

    Censored levels enter through Kaplan and Meier's estimate, which is compared as far as it reaches. For complete
    claims this gives the usual statistics.
    """
    if not has_density(law):
        return Goodness(math.nan, math.nan, math.nan)
    if sample.upper is not None:
        return _in_bands(law, sample)
    hazards, log_likelihood = _hazards(law, sample)
    # A claim at an end of its range would make the Anderson–Darling integral diverge. It moves halfway to the next.
    inner = hazards[(hazards > 1e-14) & (hazards < np.inf)]
    hazards = np.clip(hazards, inner.min() / 2, inner.max() + np.log(2)) if inner.size else np.ones(sample.size)
    if sample.censored is None and sample.weights is None:
        hazards.sort(kind="stable")
        remaining = np.arange(sample.size, -1, -1) / sample.size
    else:
        order = np.lexsort((~sample.is_exact, hazards))
        hazards, weights = hazards[order], sample.each_weight[order]
        remaining = np.append(1.0, np.cumprod(1 - sample.is_exact[order] * weights / np.cumsum(weights[::-1])[::-1]))
    ks, integral = 0.0, 0.0
    for lot in lots(sample.size):
        hazard, before, after = hazards[lot], remaining[:-1][lot], remaining[1:][lot]
        level = -np.expm1(-hazard)
        ks = max(ks, float(np.abs(1 - before - level).max()), float(np.abs(1 - after - level).max()))
        integral += float(
            (hazard * (before**2 - after**2) - np.log(level) * ((1 - after) ** 2 - (1 - before) ** 2)).sum()
        )
    last, left = float(hazards[-1]), float(remaining[-1])
    reach = -np.expm1(-last) if left else 1.0
    integral += left**2 * last + (1 - left) ** 2 * float(np.log(reach)) - reach
    return Goodness(log_likelihood, ks, max(float(sample.count_of(sample.is_exact) * integral), 0.0))
