"""Certain bounds on ultimate ruin, from ladder heights rounded down and up."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.process import RiskProcess
from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import Estimate, over_meshes
from ruindask.solvers.ruin.classical import ultimate_objection
from ruindask.solvers.ruin.lundberg import LARGEST_EXPONENT, balancing_rate

FEWEST_CELLS, MOST_CELLS = 2**11, 2**20


def _geometric_tail(masses: Floats, tails: Floats, nodes: np.ndarray) -> tuple[Floats, Floats]:
    """P(sum > node) for a geometric number of lattice heights, given ρ P(H = k) and ρ P(H > k); and its rounding."""
    count = masses.size
    rate = balancing_rate(np.arange(count + 1.0), np.append(masses, tails[-1]), LARGEST_EXPONENT / count)
    growth = np.exp(rate * np.arange(count))
    renewals = series.renewal_series(masses * growth)
    tilted = series.multiply(renewals, tails * growth, count)
    rounding = 20 * EPSILON * math.log2(count) * np.abs(renewals).sum() * np.abs(tilted).max()
    return tilted[nodes] / growth[nodes], rounding / growth[nodes] + NEGLIGIBLE / 10


class Lattice(Solver[RiskProcess]):
    """The bounds close in only as fast as the step, so this method is for certainty rather than digits."""

    name = "lattice"
    interval = "Certain bounds: ladder heights rounded down and up, widened by a bound on rounding."
    default_tolerances = (1e-4, 0.0)
    certain = True

    def objection(self) -> str | None:
        return ultimate_objection(self.model, self.grid)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 1, "capital": 2**17}

    @property
    def seconds(self) -> float:
        return self.grid["loading"].size * (2.0 if self.settings.has_tolerance else 0.5)

    @property
    def memory(self) -> float:
        return 300e6

    def _refine(self, rho: float, capital: Floats, top: float, chosen: np.ndarray) -> Iterator[Estimate]:
        claims, count = self.model.claims, FEWEST_CELLS
        while True:
            cells = DiscretisedLaw(claims, top / (count - 1), count)
            masses, tails = rho * cells.areas / claims.mean, rho * cells.stop_losses / claims.mean
            nodes = (capital[chosen] / cells.step).astype(int)
            lower, lower_noise = _geometric_tail(masses, tails, nodes)
            upper, upper_noise = _geometric_tail(np.append(0.0, masses[:-1]), tails + masses, nodes)
            estimate = Estimate((lower + upper) / 2, np.abs(upper - lower) / 2, np.maximum(lower_noise, upper_noise))
            yield estimate
            if count == MOST_CELLS:
                return
            shortfall = (estimate.error / self.allowed_error(estimate.value))[capital[chosen] >= top / 4].max()
            count = min(count << max(math.ceil(math.log2(1.1 * max(shortfall, 1))), 1), MOST_CELLS)

    def solve(self) -> Values:
        capital, rhos = self.grid["capital"], 1 / (1 + self.grid["loading"])
        positive = capital > EPSILON * self.model.claims.mean
        value = np.repeat(rhos[:, None], capital.size, axis=1)
        error = 2 * EPSILON * value
        for row, rho in enumerate(rhos):
            value[row, positive], error[row, positive] = over_meshes(
                capital[positive], partial(self._refine, rho, capital[positive]), self.allowed_error, certain=True
            )
        return probability_within("psi", value, error)
