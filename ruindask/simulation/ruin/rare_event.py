"""Small ruin probabilities to a given relative error, by importance sampling of ladder heights."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from ruindask.methods.method import Values, probability_within
from ruindask.models.panels import Panels
from ruindask.models.process import RiskProcess
from ruindask.models.severity import Severity
from ruindask.models.value import NEGLIGIBLE, Floats
from ruindask.simulation.sampling import Simulation
from ruindask.solvers.ruin.classical import ultimate_objection
from ruindask.solvers.ruin.lundberg import LARGEST_EXPONENT, capped_coefficient

# A capital shares a larger one's tilt while that costs it at most exp(this) of its mean weight.
SHARING_LOSS = 1.5


@dataclass(frozen=True, eq=False)
class TiltedHeight(Severity):
    """A ladder height of `claims`, capped at `cap`, with its probabilities weighted by exp(rate × height)."""

    claims: Severity
    rate: float
    cap: float

    def _tilted(self, x: Floats, mass: Floats) -> Floats:
        with np.errstate(divide="ignore"):
            return np.exp(self.rate * x + np.log(mass))

    @cached_property
    def _density(self) -> Panels:
        edges = self.claims.integrated.edges
        mesh = np.linspace(0, self.cap, math.ceil(self.rate * self.cap) + 1)
        edges = np.union1d(mesh, np.append(edges[edges < self.cap], self.cap * 2.0**-60))
        return Panels(lambda x: self._tilted(x, self.claims.survival(x)), edges)

    @cached_property
    def _masses(self) -> tuple[float, float]:
        """The weight of the cap, and of the whole law."""
        at_cap = float(self._tilted(np.float64(self.cap), self.claims.stop_loss(self.cap)))  # type: ignore[arg-type]
        return at_cap, at_cap + self._density.total

    def _survival(self, x: Floats) -> Floats:
        return np.where(x < self.cap, (self._density.tail(x) + self._masses[0]) / self._masses[1], 0.0)

    def _cdf(self, x: Floats) -> Floats:
        return np.where(x < self.cap, self._density.head(x) / self._masses[1], 1.0)

    def _quantile(self, p: Floats) -> Floats:
        mass = p * self._masses[1]
        return np.where(mass < self._density.total, self._density.invert_head(mass), self.cap)

    def _inverse_survival(self, s: Floats) -> Floats:
        mass = s * self._masses[1] - self._masses[0]
        return np.where(mass > 0, self._density.invert_tail(np.maximum(mass, 0)), self.cap)

    @property
    def support(self) -> tuple[float, float]:
        return 0.0, self.cap

    @property
    def atoms(self) -> tuple[Floats, Floats]:
        return np.array([self.cap]), np.array([self._masses[0] / self._masses[1]])

    @property
    def breakpoints(self) -> Floats:
        return np.append(self.claims.breakpoints[self.claims.breakpoints < self.cap], self.cap)


class Group(NamedTuple):
    """Capitals that share one tilted law."""

    row: int
    columns: slice
    heights: TiltedHeight


@lru_cache(maxsize=8)
def _groups(claims: Severity, loadings: tuple[float, ...], capitals: tuple[float, ...]) -> list[Group]:
    """The groups of all cells that are not negligible."""
    # A capped height must still pass the capital.
    caps = np.maximum(np.array(capitals) * (1 + 1e-6), claims.mean * 1e-6)
    all_rates = np.array([capped_coefficient(claims, np.array(loadings), cap) for cap in caps]).T
    groups = []
    for row, rates in enumerate(all_rates):
        stop = int(np.count_nonzero(rates * caps < LARGEST_EXPONENT * (1 - 1e-9)))
        while stop:
            apart = (rates[:stop] - rates[stop - 1]) * capitals[:stop] > SHARING_LOSS
            first = int(np.flatnonzero(apart)[-1]) + 1 if apart.any() else 0
            groups.append(Group(row, slice(first, stop), TiltedHeight(claims, rates[stop - 1], caps[stop - 1])))
            stop = first
    return groups


class RareEvent(Simulation[RiskProcess]):
    """ψ(u) = exp(−r u) E exp(−r × overshoot), with ladder heights drawn from ρ exp(r x) dG(x) (Siegmund 1976).

    Heights are capped just above the capital, which changes no ψ below it. Under a light tail the cap is seldom met,
    and r is the adjustment coefficient. Under a heavy tail the cap conditions on the one large term: its probability
    enters exactly, and its size is never drawn. Either way the weight lies in (0, 1], so the interval holds.
    """

    name = "rare_event"
    seconds_per_draw = 3e-9

    def objection(self) -> str | None:
        return ultimate_objection(self.model, self.grid)

    @cached_property
    def draws(self) -> float:
        claims, capital, loading = self.model.claims, self.grid["capital"], self.grid["loading"]
        top = max(capital[-1], claims.mean)
        steps = np.minimum(top / claims.ladder_height().limited_moment(top), LARGEST_EXPONENT / np.log1p(loading))
        tables = 1 if claims.decay_rate else min(capital.size, 8)
        return float((steps + 2).sum()) * tables + 5 * capital.size * loading.size

    @property
    def largest_piece(self) -> Mapping[str, int]:
        # Each piece's tables must fit the cache together.
        return {"capital": 64, "loading": 1}

    @property
    def _groups(self) -> list[Group]:
        return _groups(self.model.claims, tuple(self.grid["loading"]), tuple(self.grid["capital"]))

    def count(self, replicate: int, start: int, stop: int) -> np.ndarray:
        from ruindask.simulation.kernels.ladder import weigh_overshoots
        from ruindask.simulation.points import scrambled_net
        from ruindask.simulation.tables import quantile_table

        capital = self.grid["capital"]
        net = scrambled_net(self.settings.seed, replicate, 1024)
        totals = np.zeros((self.grid["loading"].size, capital.size), np.int64)
        for row, columns, heights in self._groups:
            table, edges = quantile_table(heights).table, np.append(capital[columns], np.inf)
            totals[row, columns] = weigh_overshoots(net, table, start, stop, heights.rate, edges)
        return totals

    def estimate(self, counts: np.ndarray, points: np.ndarray) -> Values:
        from ruindask.simulation.kernels.words import WEIGHT_UNIT
        from ruindask.simulation.tables import quantile_table

        weight, error = self.mean_and_error(counts * WEIGHT_UNIT, points, WEIGHT_UNIT)
        bound = np.zeros_like(weight)
        for row, columns, heights in self._groups:
            exponent = heights.rate * self.grid["capital"][columns]
            bound[row, columns] = np.exp(-exponent)
            error[row, columns] += 4 * quantile_table(heights).error * (1 + exponent)
        return probability_within("psi", weight * bound, error * bound + NEGLIGIBLE / 10)
