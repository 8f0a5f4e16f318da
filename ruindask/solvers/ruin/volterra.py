"""Ultimate ruin, and the deficit at ruin, from the renewal equation by product integration."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.process import RiskProcess
from ruindask.models.severity import Severity
from ruindask.models.value import EPSILON, NEGLIGIBLE, Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import (
    MESH_INTERVAL,
    OVERHANG,
    Estimate,
    Extrapolation,
    doubling,
    extrapolated,
    interpolate,
    over_meshes,
)
from ruindask.solvers.ruin.classical import ultimate_objection
from ruindask.solvers.ruin.lundberg import capped_coefficient

FEWEST_CELLS, MOST_CELLS = 64, 2**19
# Cells wider than the claims all give the Cramér–Lundberg limit, and would agree while ψ still swings around it.
# From this many on, they can be that wide only where the swings have died out.
SAFE_CELLS = 512
# Meshes up to this size are kept for the next loading.
SHARED_UP_TO = 2**14
_shared_cells = lru_cache(maxsize=48)(DiscretisedLaw)


def first_cells(claims: Severity, top: float) -> int:
    return next((n for n in doubling(FEWEST_CELLS, SAFE_CELLS) if top <= n * claims.mean), SAFE_CELLS)


def _equations(claims: Severity, rate: float, deficit: float, top: float) -> Iterator[tuple[Floats, Floats, Floats]]:
    """For meshes that halve: the tilted kernel on the nodes, and each cell's excess without and with the deficit."""

    def integrated(count: int) -> tuple[Floats, Floats, Floats]:
        cells, step = _shared_cells if count <= SHARED_UP_TO else DiscretisedLaw, top * OVERHANG / count
        kernel, plain = cells(claims, step, count, 0.0).tilted(rate)
        return kernel, plain, cells(claims, step, count, deficit).tilted(rate)[1] if deficit else plain

    first = first_cells(claims, top)
    # An estimate needs four meshes, and the finest of them holds the integrals of the others.
    first_four = [integrated(8 * first)]
    for _ in range(3):
        kernel, plain, forcing = first_four[0]
        halves = kernel[1::2] / 2
        nodes = kernel[::2] + halves
        nodes[1:] += halves[:-1]
        first_four.insert(0, (nodes, (plain[::2] + plain[1::2]) / 2, (forcing[::2] + forcing[1::2]) / 2))
    yield from first_four
    yield from map(integrated, doubling(16 * first, MOST_CELLS))


def _levels(
    claims: Severity, loading: float, deficit: float, capital: Floats, excess: Floats, top: float
) -> Iterator[Estimate]:
    """On each mesh, solve for the cell averages of exp(rate u) ψ(u), and read them at the capitals.

    Averages conserve mass, so the solution stays right where cells are far wider than the claims. `excess` is the
    stop-loss premium at each capital.
    """
    scale = 1 / ((1 + loading) * claims.mean)
    # One ladder height alone can ruin. Where that is likely enough, ψ has no digits to lose and needs no tilt.
    rate = 0.0 if scale * excess.min() > 1e-3 else float(capped_coefficient(claims, np.array([loading]), top)[0])
    # Atoms put kinks in ψ. They all sit in two terms that are known exactly, and only the rest is interpolated.
    at_zero = scale * (claims.stop_loss(deficit) if deficit else claims.mean)
    known = scale * ((claims.stop_loss(capital + deficit) if deficit else excess) - at_zero * excess)
    decay = np.exp(-rate * capital)
    for kernel, plain, forcing in _equations(claims, rate, deficit, top):
        count, step = kernel.size, top * OVERHANG / kernel.size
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
        excess = claims.stop_loss(amounts)

        def refine(top: float, chosen: np.ndarray) -> Iterator[Extrapolation]:
            return extrapolated(_levels(claims, loading, deficit, amounts[chosen], excess[chosen], top))

        at_zero = rho * claims.stop_loss(deficit) / claims.mean if deficit else rho
        value, error = np.full(capital.size, at_zero), np.full(capital.size, (64 if deficit else 2) * EPSILON * at_zero)
        value[positive], error[positive] = over_meshes(amounts, refine, self.allowed_error)
        return value, error

    def solve(self) -> Values:
        value, error = np.stack([self.ruin_beyond(loading) for loading in self.grid["loading"]], axis=1)
        return probability_within("psi", value, error)
