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


def _levels(claims: Severity, loading: float, deficit: float, capital: Floats, top: float) -> Iterator[Estimate]:
    """On each mesh, solve for the cell averages of exp(rate u) ψ(u), and read them at the capitals.

    Averages conserve mass, so the solution stays right where cells are far wider than the claims.
    """
    scale, rate = 1 / ((1 + loading) * claims.mean), float(capped_coefficient(claims, np.array([loading]), top)[0])
    # Atoms put kinks in ψ. They all sit in two terms that are known exactly, and only the rest is interpolated.
    at_zero = scale * (claims.stop_loss(deficit) if deficit else claims.mean)
    excess = claims.stop_loss(capital)
    known = scale * ((claims.stop_loss(capital + deficit) if deficit else excess) - at_zero * excess)
    decay = np.exp(-rate * capital)
    for count in MESHES:
        step = top * OVERHANG / count
        cells = _cells(claims, step, count, 0.0)
        kernel, plain = cells.tilted(rate)
        forcing = _cells(claims, step, count, deficit).tilted(rate)[1] if deficit else plain
        renewals = series.renewal_series(scale * kernel)
        solution = series.multiply(renewals, forcing, count)
        rest, roughness = interpolate(scale * (solution - forcing + at_zero * plain), capital / step - 0.5)
        psi = known + rest * decay
        of_fft = 10 * scale * series.norm(renewals) * series.norm(forcing) * decay
        of_kernel = (100 + 20 * np.abs(renewals).sum()) * np.abs(psi)
        yield Estimate(psi, roughness * decay, EPSILON * (of_fft + of_kernel) + NEGLIGIBLE / 10)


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
            return extrapolated(_levels(claims, loading, deficit, amounts[chosen], top))

        at_zero = rho * claims.stop_loss(deficit) / claims.mean if deficit else rho
        value, error = np.full(capital.size, at_zero), np.full(capital.size, (64 if deficit else 2) * EPSILON * at_zero)
        value[positive], error[positive] = over_meshes(amounts, refine, self.allowed_error)
        return value, error

    def solve(self) -> Values:
        value, error = np.stack([self.ruin_beyond(loading) for loading in self.grid["loading"]], axis=1)
        return probability_within("psi", value, error)
