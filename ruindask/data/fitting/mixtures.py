"""Fits of mixtures of exponential or of lognormal laws, by the gradient of their likelihood."""

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from ruindask.data.fitting.estimation.condensing import Points
from ruindask.data.fitting.estimation.likelihood import Likelihood
from ruindask.data.fitting.ranking import NoMaximum
from ruindask.models.families import Exponential, Lognormal, Mixture
from ruindask.models.value import Floats

#: Each component's family, and its parameters.
MIXED = {"mixed_exponential": (Exponential, ("scale",)), "mixed_lognormal": (Lognormal, ("meanlog", "sdlog"))}
MOST_COMPONENTS = 10
#: A narrower lognormal component would fit a few equal claims, and its likelihood has no bound.
LEAST_SDLOG = 0.1


class Mixed(NamedTuple):
    law: Mixture
    #: The log-likelihood for each claim.
    height: float


def parameters(law: Mixture) -> dict[str, float]:
    """As one flat table."""
    parts = [
        {"weight": float(weight), **component.parameters}
        for weight, component in zip(law.weights, law.components, strict=True)
    ]
    return {f"{name}_{place}": value for place, part in enumerate(parts, 1) for name, value in part.items()}


class _Search:
    """A point has a row for each parameter and a column for each component: log weights, log places, log spreads."""

    def __init__(self, family: str, likelihood: Likelihood) -> None:
        self.likelihood, self.lognormal = likelihood, family == "mixed_lognormal"
        placed, floor = likelihood.placed, likelihood.sample.floor
        order = np.argsort(placed.values)
        self.logs, self.levels = np.log(placed.values[order]), np.cumsum(placed.shares[order]) / placed.shares.sum()
        # A component far below the truncation point would stand for any number of unseen losses.
        lowest = math.log(floor) - 2 if floor else self.logs[0] - 2
        self.ranges = [(-25.0, 25.0), (lowest, self.logs[-1] + 5), (math.log(LEAST_SDLOG), 3.0)][: 2 + self.lognormal]

    def _terms(self, point: Floats, x: Floats, survival: bool) -> tuple[Floats, Floats]:
        """The logarithm of the mixture's density or survival at each x, and its gradient."""
        place = point[1][:, None]
        if not self.lognormal:
            ratios = x * np.exp(-place)
            logs, slopes = (-ratios, [ratios]) if survival else (-ratios - place, [ratios - 1])
        else:
            spread, log_x = np.exp(point[2])[:, None], np.log(np.maximum(x, 1e-300))
            z = (log_x - place) / spread
            logs = -(z**2) / 2 - math.log(2 * math.pi) / 2
            if survival:
                hazards = np.exp(logs - (above := special.log_ndtr(-z)))
                logs, slopes = above, [hazards / spread, hazards * z]
            else:
                logs, slopes = logs - np.log(spread) - log_x, [z / spread, z**2 - 1]
        log_weights = point[0] - np.logaddexp.reduce(point[0])
        logs = logs + log_weights[:, None]
        parts = np.exp(logs - (top := logs.max(axis=0)))
        parts /= (total := parts.sum(axis=0))
        return top + np.log(total), np.array(
            [parts - np.exp(log_weights)[:, None], *(parts * slope for slope in slopes)]
        )

    def cost(self, flat: Floats) -> tuple[float, Floats]:
        point, likelihood = flat.reshape(len(self.ranges), -1), self.likelihood
        height, slope = 0.0, np.zeros(point.shape)
        truncated = Points(likelihood.truncated.values, -likelihood.truncated.shares)
        for (values, shares), survival in ((likelihood.exact, False), (likelihood.censored, True), (truncated, True)):
            if values.size:
                logs, slopes = self._terms(point, values, survival)
                height, slope = height + float(logs @ shares), slope + slopes @ shares
        if likelihood.band_shares.size:
            (low, low_slopes), (high, high_slopes) = (self._terms(point, ends, True) for ends in likelihood.ends)
            inside = np.maximum(-np.expm1(high - low), 1e-100)
            height += float((low + np.log(inside)) @ likelihood.band_shares)
            slope += ((low_slopes - (1 - inside) * high_slopes) / inside) @ likelihood.band_shares
        return -height, -slope.ravel()

    def start(self, cuts: Floats) -> Floats:
        """A component for the claims between each two of these levels."""
        edges = np.concatenate([[0], cuts, [1]])
        low, middle, high = (
            np.interp(edges[:-1] + share * np.diff(edges), self.levels, self.logs) for share in (0.16, 0.6, 0.84)
        )
        return np.array([np.log(np.diff(edges)), middle, np.log(np.maximum(0.7 * (high - low), 3 * LEAST_SDLOG))])[
            : len(self.ranges)
        ]

    def point_of(self, law: Mixture) -> Floats:
        rows = np.array([list(component.parameters.values()) for component in law.components]).T
        return np.array([np.log(law.weights), *([rows[0], np.log(rows[1])] if self.lognormal else np.log(rows))])

    def climb(self, start: Floats, exactly: bool) -> Mixed:
        bounds = np.repeat(self.ranges, start.shape[1], axis=0)
        options = (
            {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 2000} if exactly else {"ftol": 1e-9, "gtol": 1e-5, "maxiter": 150}
        )
        found = optimize.minimize(
            self.cost,
            np.clip(start.ravel(), *bounds.T),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"maxcor": 25, **options},
        )
        point = found.x.reshape(start.shape)
        point = point[:, np.argsort(point[1])]
        laws = [
            Lognormal(component[1], math.exp(component[2])) if self.lognormal else Exponential(math.exp(component[1]))
            for component in point.T
        ]
        return Mixed(Mixture(special.softmax(point[0]), tuple(laws)), -float(found.fun))


def mixture(family: str, likelihood: Likelihood, components: int, near: Mixture | None = None) -> Mixed:
    """The likelihood has several peaks, so the search starts from even groups, and from ones that isolate the tail."""
    search = _Search(family, likelihood)
    if near is not None:
        return search.climb(search.point_of(near), exactly=False)
    steps = np.arange(1, components) / components
    fewest = min(10 / likelihood.sample.count, 0.05)
    # The last start leaves only the few largest claims to the top component.
    starts = [steps, 1 - 0.01**steps, 1 - fewest ** (np.arange(1, components) / max(components - 1, 1))]
    found = [search.climb(search.start(start), exactly=False) for start in starts[: 1 if components == 1 else 3]]
    if not math.isfinite((best := max(found, key=lambda climbed: climbed.height)).height):
        raise NoMaximum("its likelihood cannot be computed")
    return best


def chosen_mixture(family: str, likelihood: Likelihood, most: int = MOST_COMPONENTS) -> Mixed:
    """With as many components as lower the BIC."""
    count, each = likelihood.sample.count, 1 + len(MIXED[family][1])
    best = mixture(family, likelihood, 1)
    for components in range(2, most + 1):
        found = mixture(family, likelihood, components)
        if 2 * count * (found.height - best.height) <= each * math.log(count):
            break
        best = found
    return best


def polished(family: str, likelihood: Likelihood, law: Mixture) -> tuple[Mixture, dict[str, float]]:
    """The peak to full accuracy, with standard errors unless it is flat or lies on a bound."""
    search = _Search(family, likelihood)
    law = search.climb(search.point_of(law), exactly=True).law
    point = search.point_of(law)
    # Only the ratios of the weights matter, so the first one stays.
    steps = 1e-5 * np.eye(point.size)[1:]
    bends = (
        np.array([search.cost(point.ravel() + step)[1] - search.cost(point.ravel() - step)[1] for step in steps])[:, 1:]
        / 2e-5
    )
    bends = (bends + bends.T) / 2
    if np.linalg.eigvalsh(bends).min() < 1e-9 or np.abs(search.cost(point.ravel())[1]).max() > 1e-5:
        return law, {}
    covariance, size = np.pad(np.linalg.inv(bends), (1, 0)) / likelihood.sample.count, law.weights.size
    by_logs = np.diag(law.weights) - np.outer(law.weights, law.weights)
    errors = np.sqrt(np.diag(covariance)).reshape(point.shape)
    # The last row, a scale or an sdlog, was searched as its logarithm.
    errors[-1] *= np.exp(point[-1])
    errors[0] = np.sqrt(np.maximum(np.diag(by_logs @ covariance[:size, :size] @ by_logs), 0))
    return law, dict(zip(parameters(law), errors.T.ravel().tolist(), strict=True))
