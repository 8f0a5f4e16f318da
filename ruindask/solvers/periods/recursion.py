"""Ruin checked once a period, by recursion.

The capital that n periods need, N, follows from what the n − 1 periods after the first need:
N = (Y + max(N′, 0) − income) / growth. So one pass backwards gives every capital and every horizon.
"""

import math
from collections.abc import Iterator, Mapping
from functools import cached_property, partial

import numpy as np

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.discrete_time import DiscreteProcess
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics import series
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import OVERHANG, Estimate, Extrapolation, extrapolated, interpolate, over_meshes
from ruindask.solvers.periods.bounds import exact_span, rounded_ruin
from ruindask.solvers.periods.large_books import least_total, survival_past
from ruindask.solvers.totals.compounding import by_fft, likely_span
from ruindask.solvers.totals.ripples import ripples_of

FEWEST_CELLS, PILOT_CELLS, MOST_CELLS = 256, 2048, 2**18
# Cells × states × periods, on one mesh.
MOST_WORK = 1e8


def _read(ruin: Floats, index: Floats, grain: float) -> tuple[Floats, Floats]:
    """ψ between the nodes, and its doubt. Ripples of `grain` cells, which the mesh hides, add what ψ falls over one."""
    value, roughness = interpolate(ruin, index)
    if grain:
        roughness += grain * np.abs(interpolate(ruin, index + 1)[0] - interpolate(ruin, np.maximum(index - 1, 0))[0])
    return value, roughness


class Recursion(Solver[DiscreteProcess]):
    """Smooth claims take meshes and extrapolation. Claims with atoms make ψ jump, and get certain bounds."""

    name = "recursion"
    interval = (
        "For claims with atoms, certain bounds, which meet where every amount can be followed exactly. Otherwise the "
        "errors of the mesh and of its range, at several times their estimates."
    )

    @cached_property
    def _jumps(self) -> bool:
        """Whether the period's total has a positive atom that matters, or a surplus can stay exactly at 0."""
        (line,) = self.model.claims.lines
        values, masses = line.severity.atoms
        paid = float(line.severity.survival(0.0))
        largest = float(masses[values > 0].max(initial=0.0))
        repeated = line.frequency.any_of(paid) - line.frequency.any_of(max(paid - largest, 0.0))
        finest = (self.model.income.max() + self.model.claims.typical_amount) * 4 / MOST_CELLS
        coarse = likely_span(self.model.claims, finest) is not None
        return bool(repeated > 1e-10 or coarse or self.model.income.min() == 0)

    @property
    def tolerances(self) -> tuple[float, float]:
        return super().tolerances if self.settings.has_tolerance else (1e-3 if self._jumps else 1e-7, 0.0)

    @property
    def _periods(self) -> int:
        return int(self.grid["horizon"][-1])

    @property
    def certain(self) -> bool:  # type: ignore[override]
        return self._jumps

    @cached_property
    def _floor(self) -> float:
        """A part of every period's claims that is certain, and is set against the premium before any mesh."""
        return 0.0 if self._jumps else min(least_total(self.model.claims.lines[0]), float(self.model.income.min()))

    @property
    def _scale(self) -> float:
        total, income = self.model.claims, float(self.model.income.max())
        if self._floor:
            return income - self._floor + max(min(total.mean, 2 * income) - self._floor, 0.0)
        return income + total.typical_amount

    def _fewest_cells(self, extent: float) -> int:
        """Cells wider than the claims skew their total by its mean × the step².

        That must start small against its spread.
        """
        if not self._floor:
            return FEWEST_CELLS
        mean = min(self.model.claims.mean, 2 * self._floor)
        spread = (mean - least_total(self.model.claims.lines[0])) / 12
        cells = extent / (spread * math.sqrt(min(spread / mean, 0.1))) if spread > 0 else FEWEST_CELLS
        return 2 ** math.ceil(math.log2(min(max(cells, FEWEST_CELLS), MOST_CELLS / 8)))

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"capital": max(2**18 // self.grid["horizon"].size, 1)}

    @property
    def seconds(self) -> float:
        return 0.05 + 0.01 * self._periods * self.model.growth.size

    @property
    def memory(self) -> float:
        return 100e6 + 300 * min(MOST_CELLS * self.model.growth.size, MOST_WORK / self._periods)

    def _affordable(self, count: int) -> bool:
        return count <= MOST_CELLS and count * self.model.growth.size * self._periods <= MOST_WORK

    def _smooth(self, capital: Floats, step: float, count: int, beyond_is_ruin: bool = True) -> Estimate:
        """ψ by horizon and capital. A need past the mesh counts as infinite, or else as the end of the mesh."""
        process, horizons = self.model, self.grid["horizon"]
        first = math.floor(self._floor / step)
        growth, income = process.growth[:, None], process.income[:, None] - first * step
        centres = (step * (np.arange(count) + 0.5) * growth + income) / step - 0.5
        asked = (capital * growth + income) / step - 0.5
        reach = int(centres.max()) + 6
        (line,) = process.claims.lines
        claim = DiscretisedLaw(line.severity, step, reach).lattice_tails(keep_variance=True)
        tails, noise = survival_past(line, claim, first) if first else by_fft(process.claims, [claim])
        masses, ruin = -np.diff(tails, prepend=1.0), np.zeros((growth.size, count))
        first_step, results = process.transition[process.start], []
        grain = ripples_of(process.claims).grain(step) / step
        for period in range(1, self._periods + 1):
            extended = np.pad(ruin, ((0, 0), (0, max(reach - count, 0))), mode="edge" if beyond_is_ruin else "constant")
            after_claims = [tails + series.multiply(masses, row, reach) for row in extended]
            if period in horizons:
                at_capitals = np.array([_read(*pair, grain) for pair in zip(after_claims, asked, strict=True)])
                results.append(np.einsum("s,s...->...", first_step, at_capitals))
            moved = [interpolate(*pair)[0] for pair in zip(after_claims, centres, strict=True)]
            ruin = np.einsum("st,tk->sk", process.transition, np.array(moved))
        value, roughness = np.moveaxis(np.array(results), 1, 0)
        return Estimate(value, roughness, np.outer(horizons, np.full(capital.size, noise.max() + 50 * EPSILON)))

    def _range(self, capital: Floats, top: float) -> tuple[float, Floats]:
        """How far the mesh must run, and the error of stopping there. The surplus can only grow so much."""
        farthest, gain = top, self.model.income.max() - self._floor
        for _ in range(self._periods - 1):
            farthest = min(max(farthest, farthest * self.model.growth.max() + gain), 1e300)
        extent = 2 * top
        while extent < farthest:
            cells = max(PILOT_CELLS, self._fewest_cells(extent))
            high, low = (self._smooth(capital, extent / cells, cells, ruin).value for ruin in (True, False))
            if np.all(2 * np.abs(high - low) <= np.maximum(self.allowed_error(high) / 4, 1e-12)):
                return extent, 2 * np.abs(high - low)
            extent *= 2
        return farthest * OVERHANG, np.zeros((self.grid["horizon"].size, capital.size))

    def _refine_smooth(self, top: float, chosen: np.ndarray) -> Iterator[Extrapolation]:
        capital = self.grid["capital"][chosen]
        extent, range_error = self._range(capital, top)
        counts = [n for level in range(20) if self._affordable(n := self._fewest_cells(extent) << level) or level < 4]
        estimates = extrapolated(self._smooth(capital, extent / n, n) for n in counts)
        return (estimate._replace(noise=estimate.noise + range_error) for estimate in estimates)

    def _refine_bounds(self, top: float, chosen: np.ndarray) -> Iterator[Estimate]:
        process, capital = self.model, self.grid["capital"][chosen]
        extent, count = self._range(capital, top)[0], PILOT_CELLS
        bound = partial(rounded_ruin, process, capital, self.grid["horizon"])
        # Without interest, a lattice that holds the premiums too makes the recursion exact.
        whole = exact_span(process.claims, extent / MOST_CELLS, process.income) if np.all(process.growth == 1) else None
        span = whole or likely_span(process.claims, extent / MOST_CELLS)
        while True:
            step = extent / count
            # Claims on the nodes need no rounding, which would add up over their number.
            if span:
                step = whole or span / 2 ** max(math.floor(math.log2(span / step)), 0)
                count = max(count, math.floor(extent / step))
            (lower, _), (upper, noise) = (bound(step, math.ceil(extent / step) + 1, up) for up in (False, True))
            estimate = Estimate((lower + upper) / 2, np.abs(upper - lower) / 2, np.full(lower.shape, noise))
            yield estimate
            if not self._affordable(2 * count) or whole:
                return
            wanted = 1.2 * count * (estimate.error / self.allowed_error(estimate.value)).max()
            count *= 2
            while count < wanted and self._affordable(2 * count):
                count *= 2

    def solve(self) -> Values:
        positions = np.maximum(self.grid["capital"], self._scale)
        refine = self._refine_bounds if self._jumps else self._refine_smooth
        value, error = over_meshes(positions, refine, self.allowed_error, certain=self._jumps)
        return probability_within("psi", value.T, error.T)
