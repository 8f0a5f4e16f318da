"""Ultimate ruin, and the deficit at ruin, from the renewal equation by product integration."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from ruindask.models.process import RiskProcess
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats
from ruindask.solvers import series
from ruindask.solvers.cells import Cells
from ruindask.solvers.classical import ultimate_objection
from ruindask.solvers.lundberg import capped_coefficient
from ruindask.solvers.meshes import MESH_INTERVAL, OVERHANG, Estimate, doubling, extrapolated, interpolate, over_meshes
from ruindask.solvers.method import Solver, Values, probability_within

# Cells wider than the claims all give the Cramér–Lundberg limit, and would agree while ψ still swings around it.
# Starting this fine, they can be that wide only where the swings have died out.
MESHES = doubling(512, 2**19)
# Meshes up to this size are kept for the next loading.
SHARED_UP_TO = 2**14
_shared_cells = lru_cache(maxsize=48)(Cells)


def _cells(claims: Severity, step: float, count: int, offset: float) -> Cells:
    return (_shared_cells if count <= SHARED_UP_TO else Cells)(claims, step, count, offset)


def _on_mesh(
    claims: Severity, rho: float, deficit: float, rate: float, capital: Floats, step: float, count: int
) -> Estimate:
    """Solve for the cell averages of exp(rate u) ψ(u), and read them at the capitals.

    Averages conserve mass, so the solution stays right where cells are far wider than the claims.
    """
    scale, growth = rho / claims.mean, np.exp(rate * step * np.arange(count))

    def mean_tilted_tail(offset: float) -> Floats:
        cells = _cells(claims, step, count, offset)
        within = cells.integrals(np.expm1(rate * step * cells.fraction))
        return scale * growth * (cells.stop_losses * np.expm1(rate * step) + within) / (rate * step)

    plain = mean_tilted_tail(0.0)
    forcing = mean_tilted_tail(deficit) if deficit else plain
    renewals = series.renewal_series(scale * _cells(claims, step, count, 0.0).at_nodes(rate))
    solution = series.multiply(renewals, forcing, count)
    # Atoms put kinks in ψ. They all sit in two terms that are known exactly, and only the rest is interpolated.
    at_zero = scale * claims.stop_loss(deficit)
    rest, roughness = interpolate(solution - forcing + at_zero * plain, capital / step - 0.5)
    known = scale * (claims.stop_loss(capital + deficit) - at_zero * claims.stop_loss(capital))
    decay = np.exp(-rate * capital)
    psi = known + rest * decay
    steps = np.abs(renewals).sum()
    rounding = EPSILON * (10 * series.norm(renewals) * series.norm(forcing) * decay + (100 + 20 * steps) * np.abs(psi))
    return Estimate(psi, roughness * decay, rounding + NEGLIGIBLE / 10)


class Volterra(Solver[RiskProcess]):
    """ψ(u) = ρ Ḡ(u) + ρ ∫ ψ(u − x) dG(x), with the kernel integrated exactly on each cell (after Andriani 2009)."""

    name = "volterra"
    interval = MESH_INTERVAL

    def objection(self) -> str | None:
        return ultimate_objection(self.model, self.grid)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 16, "capital": 2**15}

    @property
    def seconds(self) -> float:
        return self.grid["loading"].size * (0.03 + 5e-6 * self.grid["capital"].size)

    @property
    def memory(self) -> float:
        return 250e6

    def ruin_beyond(self, loading: float, deficit: float = 0.0) -> tuple[Floats, Floats]:
        """P(ruin, with a deficit above `deficit`) at each capital, and its error."""
        claims, capital, rho = self.model.claims, self.grid["capital"], 1 / (1 + loading)
        # Below this, ψ is its value at 0 to rounding.
        positive = capital > EPSILON * claims.mean
        amounts = capital[positive]

        def refine(top: float, chosen: np.ndarray) -> Iterator[Estimate]:
            rate = float(capped_coefficient(claims, np.array([loading]), top)[0])
            return extrapolated(
                _on_mesh(claims, rho, deficit, rate, amounts[chosen], top * OVERHANG / count, count) for count in MESHES
            )

        at_zero = rho * claims.stop_loss(deficit) / claims.mean if deficit else rho
        value, error = np.full(capital.size, at_zero), np.full(capital.size, (64 if deficit else 2) * EPSILON * at_zero)
        value[positive], error[positive] = over_meshes(amounts, refine, self.allowed_error)
        return value, error

    def solve(self) -> Values:
        value, error = np.stack([self.ruin_beyond(loading) for loading in self.grid["loading"]], axis=1)
        return probability_within("psi", value, error)
