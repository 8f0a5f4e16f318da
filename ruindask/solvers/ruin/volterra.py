"""Ultimate ruin, and the deficit at ruin, from the renewal equation by product integration."""

import math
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
#: So many loadings share their meshes, if they lie within this factor. One far smaller would need far finer meshes.
LOADINGS_TOGETHER, ALIKE = 4, 10
#: Past this many cells in all, solving loadings in one pass saves no time, and costs memory.
CELLS_AT_ONCE = 2**15
_shared_cells = lru_cache(maxsize=48)(DiscretisedLaw)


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


def _tilts(cells: DiscretisedLaw, scales: Floats) -> list[float]:
    """The adjustment coefficients for ladder heights that are capped at the end of the mesh, for rising loadings."""
    end = cells.step * cells.count
    x, masses = np.append(cells.points, end), np.append(cells.weights, cells.stop_losses[-1])
    # Each is a bound on that of the loading before, and so a good start.
    rates = [LARGEST_EXPONENT * OVERHANG / end]
    for scale in scales[::-1]:
        rates.append(balancing_rate(x, scale * masses, rates[-1], accuracy=1e-5))
    return rates[:0:-1]


def _equations(claims: Severity, rates: list[float], deficit: float, first: int, end: float) -> Iterator[list[Floats]]:
    """Meshes that halve: the first four together, since an estimate needs them all, and then one at a time.

    Each has the kernel on the nodes and each cell's mean excess; then, for a deficit, that excess past the deficit.
    These three have a row for each tilt.
    """

    def integrated(count: int) -> Floats:
        cells = _cells(claims, end, count)
        beyond = [_cells(claims, end, count, deficit)] if deficit else []
        rows = [[*cells.tilted(rate), *(shifted.tilted(rate)[1] for shifted in beyond)] for rate in rates]
        return np.array(rows).swapaxes(0, 1)

    # The finest of the four holds the integrals of the others.
    first_four = [integrated(8 * first)]
    for _ in range(3):
        even, halves = first_four[0][..., ::2], first_four[0][..., 1::2] / 2
        coarser = even + halves
        coarser[0, :, 1:] += halves[0, :, :-1]
        coarser[1:] = even[1:] / 2 + halves[1:]
        first_four.insert(0, coarser)
    yield first_four
    yield from ([integrated(count)] for count in doubling(16 * first, MOST_CELLS))


def _solved(kernel: Floats, forcing: Floats) -> tuple[Floats, list[tuple[float, float]]]:
    """For each row, forcing / (1 − kernel); and in units of ε, the absolute and the relative rounding of that."""
    if kernel.size > CELLS_AT_ONCE and len(kernel) > 1:
        solutions, roundings = zip(*map(_solved, kernel[:, None], forcing[:, None]), strict=True)
        return np.concatenate(solutions), [rounding for (rounding,) in roundings]
    renewals = series.renewal_series(kernel)
    return series.multiply_rows(renewals, forcing), [
        (10 * series.norm(renewals[row]) * series.norm(forcing[row]), 100 + 20 * renewals[row].sum())
        for row in range(len(kernel))
    ]


def _levels(
    claims: Severity, loadings: Floats, deficit: float, capital: Floats, excess: Floats, top: float
) -> Iterator[Estimate]:
    """On each mesh, solve for the cell averages of exp(rate u) ψ(u), and read them by loading and capital.

    Averages conserve mass, so the solution stays right where cells are far wider than the claims. `excess` is the
    stop-loss premium at each capital. The loadings ascend.
    """
    scale, (first, end) = 1 / ((1 + loadings[:, None]) * claims.mean), first_mesh(claims, capital.min(), top)
    # One ladder height alone can ruin. Where that is likely enough, ψ has no digits to lose and needs no tilt.
    tilted = scale[scale * excess.min() <= 1e-3]
    rates = [0.0] * (scale.size - tilted.size) + (_tilts(_cells(claims, end, 8 * first), tilted) if tilted.size else [])
    # Atoms put kinks in ψ. They all sit in two terms that are known exactly, and only the rest is interpolated.
    at_zero = scale * (claims.stop_loss(deficit) if deficit else claims.mean)
    known = scale * ((claims.stop_loss(capital + deficit) if deficit else excess) - at_zero * excess)
    weight = scale * np.exp(-np.array(rates)[:, None] * capital)
    for equations in _equations(claims, rates, deficit, first, end):
        rests, roundings = [], []
        for equation in equations:
            kernel, plain, forcing = equation[0], equation[1], equation[-1]
            solution, rounding = _solved(scale * kernel, forcing)
            rests.append(solution - forcing + at_zero * plain)
            roundings.append(rounding)
        rest, roughness = interpolate_each(rests, capital / end)
        psi, of_rounding = known + rest * weight, EPSILON * np.array(roundings)
        noise = of_rounding[..., :1] * weight + of_rounding[..., 1:] * np.abs(psi) + NEGLIGIBLE / 10
        yield from map(Estimate, psi, roughness * weight, noise)


def rough_capital(claims: Severity, loading: float, target: float, guess: float) -> float | None:
    """The capital for a target to a few per cent, from one coarse mesh; None if that cannot show it."""
    scale, top = 1 / ((1 + loading) * claims.mean), 2 * guess
    for _ in range(3):
        cells = DiscretisedLaw(claims, top / ROUGH_CELLS, ROUGH_CELLS)
        # Cells that are wider than most heights get ψ's decay wrong, unless a tilt takes it out.
        rate = _tilts(cells, np.array([scale]))[0] if cells.areas[0] > 0.85 * claims.mean or target < 1e-8 else 0.0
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

    def ruin_beyond(self, loadings: Floats, deficit: float = 0.0) -> tuple[Floats, Floats]:
        """P(ruin, with a deficit above `deficit`) by loading and capital, and its error."""
        claims, capital, rho = self.model.claims, self.grid["capital"], 1 / (1 + loadings[:, None])
        # Below this, ψ is its value at 0 to rounding.
        positive = capital > EPSILON * claims.mean
        amounts = capital[positive]
        excess = claims.stop_loss(amounts)

        def refine(top: float, chosen: np.ndarray) -> Iterator[Extrapolation]:
            return extrapolated(_levels(claims, loadings, deficit, amounts[chosen], excess[chosen], top))

        value = (rho * claims.stop_loss(deficit) / claims.mean if deficit else rho).repeat(capital.size, axis=1)
        error = (64 if deficit else 2) * EPSILON * value
        value[:, positive], error[:, positive] = over_meshes(amounts, refine, self.allowed_error)
        return value, error

    def solve(self) -> Values:
        pending, found = self.grid["loading"], []
        while pending.size:
            together = np.count_nonzero(pending[1:LOADINGS_TOGETHER] <= ALIKE * pending[0]) + 1
            found.append(self.ruin_beyond(pending[:together]))
            pending = pending[together:]
        return probability_within("psi", *np.concatenate(found, axis=1))
