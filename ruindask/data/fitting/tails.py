"""Generalized Pareto laws for the claims above a threshold, and the choice of that threshold."""

import math
from functools import cached_property

import numpy as np
from scipy import optimize

from ruindask.data.fitting.estimation.likelihood import Likelihood
from ruindask.data.fitting.layers import seen_and_expected
from ruindask.data.fitting.severity_fits import NONE_FIXED, Estimate, Fixed, search
from ruindask.data.sample import Sample
from ruindask.models.families import GeneralizedPareto
from ruindask.models.severity import Severity
from ruindask.models.value import Floats

#: A tail is fitted to no fewer claims than this, unless the user sets its threshold.
FEWEST_IN_TAIL, MOST_THRESHOLDS = 15, 14
#: The likelihood grows without bound at a shape of -1.
LEAST_SHAPE = -0.95
#: Chi-squared with three degrees of freedom exceeds this these one time in twenty, and one time in a hundred.
DOUBTFUL_STRAIN, CLEAR_STRAIN = 7.8, 11.3


def _by_profile(likelihood: Likelihood, threshold: float) -> GeneralizedPareto | None:
    """Given the ratio of shape to scale, the best scale has a closed form (Grimshaw 1993)."""
    exact, censored, truncated = likelihood.exact, likelihood.censored, likelihood.truncated
    excesses = np.maximum(np.concatenate([exact.values, censored.values, truncated.values]) - threshold, 0)
    signed = np.concatenate([exact.shares, censored.shares, -truncated.shares])
    largest, events = excesses.max(), exact.shares.sum()
    if not largest > 0:
        return None

    def at(steps: Floats) -> tuple[Floats, Floats, Floats]:
        ratios = np.expm1(np.where(steps == 0, 1e-12, steps)) / largest
        logs = np.log1p(ratios[:, None] * excesses)
        shapes = logs @ signed / events
        with np.errstate(divide="ignore", invalid="ignore"):
            heights = -events * np.log(shapes / ratios) - logs[:, : exact.values.size] @ exact.shares
        return shapes, shapes / ratios, np.where((shapes > LEAST_SHAPE) & np.isfinite(heights), heights, -1e300)

    grid = np.concatenate([[-20, -12], np.arange(-8.0, 12), np.arange(12.0, 60, 4)])
    heights = at(grid)[2]
    peak = int(heights.argmax())
    if peak in (0, grid.size - 1):
        return None
    found = optimize.minimize_scalar(
        lambda step: -at(np.array([step]))[2][0], bounds=grid[[peak - 1, peak + 1]], options={"xatol": 1e-7}
    )
    (shape,), (scale,), _ = at(np.array([found.x]))
    return GeneralizedPareto(shape, scale, threshold) if shape > LEAST_SHAPE + 1e-3 else None


def _rough_errors(law: GeneralizedPareto, events: float) -> dict[str, float]:
    """From the expected information of claims that are not censored."""
    return {"shape": (1 + law.shape) / math.sqrt(events), "scale": law.scale * math.sqrt(2 * (1 + law.shape) / events)}


def generalized_pareto(
    likelihood: Likelihood, threshold: float, fixed: Fixed = NONE_FIXED, exactly: bool = True
) -> Estimate:
    """No claim may lie below the threshold. Without `exactly`, the standard errors may be rough."""
    sample, placed = likelihood.sample, likelihood.placed
    fixed = {**fixed, "threshold": threshold}
    if sample.upper is None and len(fixed) == 1 and (law := _by_profile(likelihood, threshold)):
        # A limit hides the claims that tell the shape, which the rough errors do not know.
        censored = sample.censored is not None and sample.censored.any()
        polished = (
            search([law], likelihood, sample.count, fixed)
            if (exactly or censored) and law.shape > -0.4
            else Estimate(law, None)
        )
        return polished if polished.standard_errors or censored else Estimate(law, _rough_errors(law, sample.count))
    scale = max(placed.mean(placed.values) - threshold, 1e-9 * threshold)
    starts = [GeneralizedPareto(shape, share * scale, threshold) for shape in (0.1, 1) for share in (0.1, 1)]
    reach = GeneralizedPareto(0.1, max(sample.amounts.max() - threshold, scale), threshold)
    found = search([*starts, reach], likelihood, sample.count, fixed)
    return found if found.law.parameters["shape"] > LEAST_SHAPE or "shape" in fixed else Estimate(found.law, None)


class Tail:
    """The claims above one threshold."""

    def __init__(self, sample: Sample, threshold: float) -> None:
        self.threshold, self.sample = threshold, sample.above(threshold)
        self.likelihood = Likelihood(self.sample)

    @cached_property
    def estimate(self) -> Estimate:
        return generalized_pareto(self.likelihood, self.threshold, exactly=False)

    @property
    def shape(self) -> float:
        return self.estimate.law.parameters["shape"]

    @property
    def shape_error(self) -> float:
        return (self.estimate.standard_errors or {})["shape"]

    @property
    def least_shape(self) -> float:
        """That the claims allow."""
        return self.shape - 2 * self.shape_error

    @cached_property
    def _height(self) -> float:
        return self.likelihood(self.estimate.law)

    def deviance(self, law: Severity) -> float:
        """Twice the log-likelihood that a law loses on these claims, against their own generalized Pareto law."""
        return 2 * self.sample.count * (self._height - self.likelihood(law))

    def strain(self, law: Severity, whole: Sample) -> float:
        """The deviance, and that of their number among the `whole`.

        About chi-squared with 3 degrees, for a true law.
        """
        (seen,), (expected,), (trials,) = seen_and_expected(law, whole, np.array([self.threshold]))
        return self.deviance(law) + (seen - expected) ** 2 / max(expected * (1 - expected / max(trials, 1)), 1e-9)

    def deviance_of_shape(self, shape: float) -> float:
        return self.deviance(generalized_pareto(self.likelihood, self.threshold, {"shape": shape}).law)


def cuts_a_band(sample: Sample, threshold: float) -> bool:
    """The likelihood then no longer splits into that of a body and that of a tail."""
    return sample.upper is not None and bool(
        (sample.in_band & (sample.amounts < threshold) & (sample.upper > threshold)).any()
    )


def scan(sample: Sample) -> list[Tail]:
    """Tails from the median on, each with a like share of the claims of the one before."""
    if sample.count < 2 * FEWEST_IN_TAIL:
        return []
    steps = min(MOST_THRESHOLDS, 1 + int(math.log(sample.count / 2 / FEWEST_IN_TAIL) / math.log(1.3)))
    shares = np.geomspace(0.5, FEWEST_IN_TAIL / sample.count, steps)
    points = np.unique(sample.quantiles(1 - shares))
    if sample.upper is None and points.size > 1:
        # Round thresholds are easier to read, and to give again.
        gaps = np.diff(points)
        points = np.array(
            [
                round(point, 1 - math.floor(math.log10(gap)))
                for point, gap in zip(points, [*gaps, gaps[-1]], strict=True)
            ]
        )
    points = points[[not cuts_a_band(sample, point) for point in points]] if points.size else points
    tails = [
        Tail(sample, float(threshold))
        for threshold in np.unique(points)
        if threshold > sample.floor and sample.exceeds(threshold).any()
    ]

    def shows_a_shape(tail: Tail) -> bool:
        placed, known = tail.likelihood.placed, tail.sample.count_of(tail.sample.is_exact | tail.sample.in_band)
        ranges = placed.values.size + bool(tail.likelihood.censored.values.size)
        return known >= FEWEST_IN_TAIL - 3 and ranges >= 3 and tail.estimate.standard_errors is not None

    return list(filter(shows_a_shape, tails))


def that_hold(tails: list[Tail], most_strain: float) -> list[Tail]:
    """Those above the first whose law also fits every higher one (Lepski's rule), since that one does so only just."""
    for index, tail in enumerate(tails[:-1]):
        if all(higher.strain(tail.estimate.law, tail.sample) <= most_strain for higher in tails[index + 1 :]):
            return tails[index + 1 :]
    return tails[-1:]
