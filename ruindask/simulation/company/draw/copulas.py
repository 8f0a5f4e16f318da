"""Points of a copula. Each line gets a score, which is enough to rank it, and which rises with its level."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import special

from ruindask.models.company.dependence import Copula
from ruindask.models.families import Gamma
from ruindask.models.severity import Severity
from ruindask.models.value import Floats
from ruindask.simulation.company.draw.points import Points
from ruindask.simulation.kernels.company_claims import pair_ranks, rank_keys

# Below this, a parameter cannot be told from independence.
WEAK = 1e-6


@dataclass(frozen=True, eq=False)
class _LogGaps(Severity):
    """shift − log E for an exponential E, whose table is quicker than a logarithm. The shift keeps it above 0."""

    shift: float = 4.0

    def _survival(self, x: Floats) -> Floats:
        return -np.expm1(-np.exp(self.shift - x))

    def _cdf(self, x: Floats) -> Floats:
        return np.exp(-np.exp(self.shift - x))

    def _quantile(self, p: Floats) -> Floats:
        return self.shift - np.log(-np.log(p))

    def _inverse_survival(self, s: Floats) -> Floats:
        return self.shift - np.log(-np.log1p(-s))


LOG_GAPS = _LogGaps()


class Scores(NamedTuple):
    #: In the order of the copula's lines.
    by_line: list[Floats]
    level: Callable[[Floats], Floats]


def _log_gamma(points: Points, index: int, shape: float) -> Floats:
    """From the first two coordinates. A small shape would underflow, and so is drawn as G(shape + 1) U^(1 / shape)."""
    if shape > 0.2:
        return np.log(points.draw(Gamma(shape, 1), "copula", index))
    return np.log(points.levels("copula", index)) / shape + np.log(points.draw(Gamma(shape + 1, 1), "copula", index, 1))


def _elliptical(points: Points, index: int, dependence: Copula) -> Scores:
    degrees, first = dependence.degrees, 2 if dependence.degrees else 0
    normals = [points.normals("copula", index, first + i) for i in range(dependence.size)]
    # Term by term, since BLAS would round a point by its place in the block.
    scores = [reduce(np.add, (row[i] * normals[i] for i in np.flatnonzero(row))) for row in dependence.loadings]
    if degrees is None:
        return Scores(scores, special.ndtr)
    spread = np.exp(-_log_gamma(points, index, degrees / 2) / 2) * np.sqrt(degrees / 2)
    return Scores([score * spread for score in scores], lambda score: special.stdtr(degrees, score))


@dataclass(frozen=True, eq=False)
class _KanterAngle(Severity):
    """The part of Kanter's form that its uniform angle decides, as a logarithm less its least value, plus 1."""

    index: float

    def _at(self, angle: Floats, sine: Floats) -> Floats:
        index = self.index
        rest = np.log(np.sin((1 - index) * angle) / (1 - index))
        return 1 + np.log(np.sin(index * angle) / index) - np.log(sine) / index + (1 / index - 1) * rest

    def _quantile(self, p: Floats) -> Floats:
        return self._at(np.pi * p, np.sin(np.pi * p))

    def _inverse_survival(self, s: Floats) -> Floats:
        return self._at(np.pi * (1 - s), np.sin(np.pi * s))

    def _cdf(self, x: Floats) -> Floats:
        levels = (np.arange(4096) + 0.5) / 4096
        return np.interp(x, self._quantile(levels), levels, left=0.0)

    def _survival(self, x: Floats) -> Floats:
        return 1 - self._cdf(x)


def _log_stable(points: Points, index: int, power: float) -> Floats:
    """Kanter's (1975) form of the variable whose Laplace transform is exp(−t^power)."""
    logs = points.draw(LOG_GAPS, "copula", index, 1)
    logs *= 1 / power - 1
    logs += points.draw(_KanterAngle(power), "copula", index)
    logs += np.log(power) - 1 + (1 / power - 1) * (np.log1p(-power) - LOG_GAPS.shift)
    return logs


def _log_one_minus_exp(x: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.where(x > 1, np.log1p(-np.exp(-x)), np.log(-np.expm1(-x)))


def _log_logarithmic(points: Points, index: int, theta: float) -> Floats:
    """Kemp's (1981) form of the logarithmic law with p = 1 − exp(−theta)."""
    log_ratio = _log_one_minus_exp(theta * points.levels("copula", index))
    return np.log(np.floor(1 + np.log(points.levels("copula", index, 1)) / log_ratio))


def _archimedean(points: Points, index: int, dependence: Copula) -> Scores:
    """Marshall and Olkin (1988): the levels are φ(Eᵢ / V), where φ is the Laplace transform of V.

    Scores are log(V / Eᵢ).
    """
    theta = abs(dependence.theta or 0.0)
    levels: dict[str, Callable[[Floats], Floats]] = {
        "clayton": lambda score: np.exp(-np.logaddexp(0, -score) / theta),
        "gumbel": lambda score: np.exp(-np.exp(-score / theta)),
        "frank": lambda score: -np.log(-np.expm1(-np.exp(-score)) + np.exp(-theta - np.exp(-score))) / theta,
    }
    if theta - (dependence.copula == "gumbel") < WEAK:
        return Scores([points.levels("copula", index, i) for i in range(dependence.size)], lambda level: level)
    if dependence.copula == "clayton":
        shared = _log_gamma(points, index, 1 / theta)
    else:
        shared = (
            _log_stable(points, index, 1 / theta)
            if dependence.copula == "gumbel"
            else _log_logarithmic(points, index, theta)
        )
    shared -= LOG_GAPS.shift
    scores = [points.draw(LOG_GAPS, "copula", index, 2 + i) + shared for i in range(dependence.size)]
    level = levels[dependence.copula]
    if (dependence.theta or 0) < 0:
        return Scores([level(scores[0]), 1 - level(scores[1])], lambda level: level)
    return Scores(scores, level)


def draw_scores(points: Points, index: int) -> Scores:
    """Of the book's copula with this index."""
    dependence = points.design.book.copulas[index]
    scores = (_elliptical if dependence.theta is None else _archimedean)(points, index, dependence)
    if not dependence.survival:
        return scores
    return Scores([-score for score in scores.by_line], lambda score: 1 - scores.level(-score))


def rows_by_rank(totals: Floats, scores: Floats) -> np.ndarray:
    """For the year of each total, the row whose score has the same rank."""
    keys = [rank_keys(values) for values in (totals, scores)]
    for ranks in keys:
        ranks.sort()
    return pair_ranks(*keys)
