"""The sum of any number of small claims from one normal score, where its law is smooth.

With x = 1 / √(their number), its standardised quantile at the score g is g + x c₁(g) + x² c₂(g) + …, as in Cornish
and Fisher's expansion. Here the terms are fitted to the true laws at some numbers, and the misfit is measured.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from ruindask.models.value import Floats
from ruindask.solvers.company.sums import LatticeLaw

#: Past the scores of the first and the last word.
FARTHEST_SCORE, STEPS = 6.5, 512
SCORES = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, STEPS + 1)
TERMS = 3
#: The misfit is judged between these scores, which leave out a probability of `BEYOND`.
JUDGED, BEYOND = np.abs(SCORES) <= 5.3, 1.2e-7


class SmoothSums(NamedTuple):
    #: What each claim adds to the sum's mean, and to its variance.
    mean: float
    variance: float
    #: By score and power of x.
    terms: Floats
    #: How far a sum may be from the true one.
    slack: float


def _moments(law: LatticeLaw) -> tuple[float, float]:
    nodes = np.arange(law.masses.size)
    middle = float((nodes * law.masses).sum())
    return law.step * (law.first + middle), law.step**2 * float(((nodes - middle) ** 2 * law.masses).sum())


def _quantiles(law: LatticeLaw) -> Floats:
    """At the scores, with each node's mass spread over its cell."""
    below, above = np.cumsum(law.masses)[:-1], np.cumsum(law.masses[:0:-1])[::-1]
    # Only the edges on either side of a score are needed.
    levels = np.maximum.accumulate(below)
    edges = np.unique(np.clip(np.searchsorted(levels, special.ndtr(SCORES))[:, None] + [-1, 0], 0, below.size - 1))
    below, above = below[edges], above[edges]
    scores = np.where(below < 0.5, 1, -1) * special.ndtri(np.maximum(np.minimum(below, above), 1e-20))
    return np.interp(SCORES, np.maximum.accumulate(scores), law.step * (law.first + 0.5 + edges))


def smooth_sums(laws: Sequence[LatticeLaw], counts: Floats) -> SmoothSums:
    """From the laws at these numbers of claims: one, or more than `TERMS`."""
    mean, variance = np.array(_moments(laws[-1])) / counts[-1]
    deviations = np.sqrt(variance * counts)[:, None]
    skews = (np.array(list(map(_quantiles, laws))) - mean * counts[:, None]) / deviations - SCORES
    # Least squares by Gram and Schmidt, since LAPACK's rounding differs from machine to machine.
    basis, misfit, terms = counts[:, None] ** (-np.arange(1, TERMS + 1) / 2), skews.copy(), np.zeros((STEPS + 1, TERMS))
    recipes = np.eye(TERMS)
    for term in range(min(TERMS, counts.size)):
        direction = basis[:, term] / (basis[:, term] ** 2).sum()
        weights, overlaps = (direction[:, None] * misfit).sum(axis=0), (direction[:, None] * basis).sum(axis=0)
        misfit -= np.outer(basis[:, term], weights)
        terms += np.outer(weights, recipes[term])
        overlaps[: term + 1] = 0
        basis, recipes = basis - np.outer(basis[:, term], overlaps), recipes - np.outer(overlaps, recipes[term])
    bends = np.abs(np.diff(skews, 2, axis=1))[:, JUDGED[1:-1]]
    slack = (deviations * np.maximum(2 * np.abs(misfit[:, JUDGED]), bends)).max()
    return SmoothSums(float(mean), float(variance), terms, float(slack))
