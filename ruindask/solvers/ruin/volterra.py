"""Ultimate ruin, and the deficit at ruin, from the renewal equation by product integration."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import NamedTuple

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
    interpolate_each,
    over_meshes,
)
from ruindask.solvers.ruin.classical import ultimate_objection
from ruindask.solvers.ruin.lundberg import LARGEST_EXPONENT, balancing_rate

FEWEST_CELLS, MOST_CELLS = 64, 2**19
# Cells wider than the claims all give the Cramér–Lundberg limit, and would agree while ψ still swings around it.
# With this many below the least capital, they can be that wide only where the swings have died out.
SAFE_CELLS = 32
# Meshes up to this size are kept for the next loading.
SHARED_UP_TO = 2**14
ROUGH_CELLS = 128
_shared_cells = lru_cache(maxsize=48)(DiscretisedLaw)


class _Equation(NamedTuple):
    """Tilted: the kernel on the nodes, and each cell's mean excess without and with the deficit."""

    kernel: Floats
    plain: Floats
    forcing: Floats


def first_mesh(claims: Severity, least: float, top: float) -> tuple[int, float]:
    """The cells and the end of the coarsest mesh. The likeliest atom lies on a node, which makes the error regular."""
    enough = min(top / claims.mean, SAFE_CELLS * top / least)
    cells = FEWEST_CELLS << max(math.ceil(math.log2(enough / FEWEST_CELLS)), 0)
    (values, masses), end = claims.atoms, top * OVERHANG
    inside = (values >= 2 * end / cells) & (values <= end)
    if not inside.any():
        return cells, end
    atom = float(values[inside][masses[inside].argmax()])
    return cells, cells * atom / math.floor(atom / end * cells)


def _cells(claims: Severity, end: float, count: int, deficit: float = 0.0) -> DiscretisedLaw:
    return (_shared_cells if count <= SHARED_UP_TO else DiscretisedLaw)(claims, end / count, count, deficit)


def _tilt(cells: DiscretisedLaw, scale: float) -> float:
    """The adjustment coefficient for ladder heights that are capped at the end of the mesh."""
    end = cells.step * cells.count
    x, masses = np.append(cells.points, end), np.append(cells.weights, cells.stop_losses[-1])
    return balancing_rate(x, scale * masses, LARGEST_EXPONENT * OVERHANG / end, accuracy=1e-5)


def _equations(claims: Severity, rate: float, deficit: float, first: int, end: float) -> Iterator[list[_Equation]]:
    """Meshes that halve: the first four together, since an estimate needs them all, and then one at a time."""

    def integrated(count: int) -> _Equation:
        kernel, plain = _cells(claims, end, count).tilted(rate)
        return _Equation(kernel, plain, _cells(claims, end, count, deficit).tilted(rate)[1] if deficit else plain)

    # The finest of the four holds the integrals of the others.
    first_four = [integrated(8 * first)]
    for _ in range(3):
        kernel, plain, forcing = first_four[0]
        halves = kernel[1::2] / 2
        nodes, means = kernel[::2] + halves, (plain[::2] + plain[1::2]) / 2
        nodes[1:] += halves[:-1]
        first_four.insert(0, _Equation(nodes, means, (forcing[::2] + forcing[1::2]) / 2 if deficit else means))
    yield first_four
    yield from ([integrated(count)] for count in doubling(16 * first, MOST_CELLS))


def _levels(
    claims: Severity, loading: float, deficit: float, capital: Floats, excess: Floats, top: float
) -> Iterator[Estimate]:
    """On each mesh, solve for the cell averages of exp(rate u) ψ(u), and read them at the capitals.

    Averages conserve mass, so the solution stays right where cells are far wider than the claims. `excess` is the
    stop-loss premium at each capital.
    """
    scale, (first, end) = 1 / ((1 + loading) * claims.mean), first_mesh(claims, capital.min(), top)
    # One ladder height alone can ruin. Where that is likely enough, ψ has no digits to lose and needs no tilt.
    rate = 0.0 if scale * excess.min() > 1e-3 else _tilt(_cells(claims, end, 8 * first), scale)
    # Atoms put kinks in ψ. They all sit in two terms that are known exactly, and only the rest is interpolated.
    at_zero = scale * (claims.stop_loss(deficit) if deficit else claims.mean)
    known = scale * ((claims.stop_loss(capital + deficit) if deficit else excess) - at_zero * excess)
    decay = np.exp(-rate * capital)
    for equations in _equations(claims, rate, deficit, first, end):
        rests, roundings = [], []
        for kernel, plain, forcing in equations:
            renewals = series.renewal_series(scale * kernel)
            rests.append(series.multiply(renewals, forcing, kernel.size) - forcing + at_zero * plain)
            roundings.append([10 * scale * series.norm(renewals) * series.norm(forcing), 100 + 20 * renewals.sum()])
        index = np.outer([rest.size for rest in rests], capital / end) - 0.5
        rest, roughness = interpolate_each(rests, index)
        psi, (of_fft, of_kernel) = known + rest * (scale * decay), EPSILON * np.array(roundings).T[..., None]
        noise = of_fft * decay + of_kernel * np.abs(psi) + NEGLIGIBLE / 10
        yield from map(Estimate, psi, roughness * (scale * decay), noise)


def rough_capital(claims: Severity, loading: float, target: float, guess: float) -> float | None:
    """The capital for a target to a few per cent, from one coarse mesh; None if that cannot show it."""
    scale, top = 1 / ((1 + loading) * claims.mean), 2 * guess
    for _ in range(3):
        cells = DiscretisedLaw(claims, top / ROUGH_CELLS, ROUGH_CELLS)
        # Cells that are wider than most heights get ψ's decay wrong, unless a tilt takes it out.
        rate = _tilt(cells, scale) if cells.areas[0] > 0.85 * claims.mean or target < 1e-8 else 0.0
        kernel, excess = cells.tilted(rate)
        psi = series.multiply(series.renewal_series(scale * kernel), scale * excess, ROUGH_CELLS)
        psi *= np.exp(-rate * cells.step * (np.arange(ROUGH_CELLS) + 0.5))
        after = np.count_nonzero(psi > target)
        if ROUGH_CELLS / 6 < after < ROUGH_CELLS:
            return top / ROUGH_CELLS * (after - 0.5 + (psi[after - 1] - target) / (psi[after - 1] - psi[after]))
        top *= 4 if after == ROUGH_CELLS else 1.5 * (after + 1) / ROUGH_CELLS
    return None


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
        return self.grid["loading"].size * (0.005 + 5e-6 * self.grid["capital"].size)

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
