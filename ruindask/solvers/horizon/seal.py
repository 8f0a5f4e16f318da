"""Ruin within a horizon with Poisson arrivals, by the formulas of Seal and Takács."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ruindask.methods.method import Solver, Values, probability_within
from ruindask.models.aggregate import AggregateLoss, Collective
from ruindask.models.frequency import Poisson
from ruindask.models.process import RiskProcess
from ruindask.models.value import Floats
from ruindask.solvers.horizon.late_ruin import by_ultimate_ruin
from ruindask.solvers.horizon.lattice_period import LatticePeriod, Surplus
from ruindask.solvers.numerics.meshes import (
    MESH_INTERVAL,
    OVERHANG,
    Estimate,
    Extrapolation,
    extrapolated,
    interpolate,
    over_meshes,
)
from ruindask.solvers.totals.compounding import likely_span
from ruindask.solvers.totals.ripples import Ripples, ripples_of

FEWEST_CELLS, PILOT_CELLS, MOST_CELLS = 64, 256, 2**19
MOST_TERMS = 6e9
#: The largest interest × horizon.
MOST_GROWTH = 12
#: The expected claims from which netting pays, and meshes are quicker than paths under interest or a diffusion.
LARGE_BOOK = 1000
#: Capitals below this share of the gain would lie among the nodes that netting disturbs.
NEAR_ZERO = 1 / 256


@dataclass(frozen=True)
class _Horizon:
    """One loading and horizon, with time counted in expected claims."""

    surplus: Surplus
    expected: float
    #: The interest times the horizon.
    growth: float

    @property
    def income(self) -> float:
        return self.surplus.premium * self.expected

    @cached_property
    def _capped_moments(self) -> tuple[Floats, Floats]:
        claims, caps = self.surplus.claims, self.income * 2.0 ** np.arange(-30, 1, 2)
        means = claims.limited_moment(caps)
        # E min(X, cap)² is at most the sum of cap × the mean loss to each layer below it.
        return means, np.minimum(np.cumsum(2 * caps * np.diff(means, prepend=0.0)), claims.variance + claims.mean**2)

    @property
    def _total(self) -> AggregateLoss:
        return AggregateLoss((Collective(Poisson(self.expected), self.surplus.claims),))

    @cached_property
    def _ripples(self) -> Ripples:
        """Those of the claims' total, less what a diffusion, or the interest on a random surplus, smooths away."""
        ripples = ripples_of(self._total)
        # Given its ends, a surplus that stays positive varies on average by over a tenth of the total's deviation.
        variance = self.expected * (self.surplus.variance + (self.growth * self.surplus.claims.mean / 10) ** 2)
        # As in the depths themselves, a root allows for the tail.
        kept = np.exp(-variance * (math.pi / np.maximum(ripples.periods, 1e-9 * math.sqrt(variance) + 1e-150)) ** 2)
        return ripples._replace(depths=ripples.depths * kept)

    def gain(self, periods: int = 1) -> float:
        """How far the surplus can well rise in a period: four deviations past the drift, at the best cap on claims."""
        (means, squares), income, expected = self._capped_moments, self.income / periods, self.expected / periods
        gain = min(income, float((np.maximum(income - expected * means, 0) + 4 * np.sqrt(expected * squares)).min()))
        return gain + 4 * math.sqrt(expected * self.surplus.variance)

    def steps(self, extent: float, cells: int, periods: int = 1) -> float:
        """The time steps of a period on a first mesh of about this many cells."""
        steps = self.income / periods / extent * cells
        # A whole number of steps makes the error regular, and is had wherever it at most doubles the mesh.
        return math.ceil(steps) if steps > 0.5 else 2.0 ** math.ceil(math.log2(steps))

    def _halving(self, capital: Floats, extent: float, steps: float, tilt: bool, aligned: bool) -> Iterator[Estimate]:
        """Ever finer meshes. Those that are `aligned` with the claims' lattice hide no ripples."""
        surplus = self.surplus._replace(netted=False) if aligned else self.surplus
        for level in range(64):
            step = self.income / steps
            cells, nodes = math.ceil(extent / step) + 6, int(capital.max() / step) + 10
            period = LatticePeriod(surplus, steps, step, cells, nodes, tilt)
            yield period.read(*period.ruin(), capital, 1, None if aligned else self._ripples.grain(step))
            if level >= 3 and (2 * cells > MOST_CELLS or 4 * period.terms > MOST_TERMS):
                return
            steps *= 2

    def without_interest(self, capital: Floats, top: float, tilt: bool) -> Iterator[Extrapolation]:
        """Where nearly all claims lie on a lattice, the meshes move onto it as soon as they are about that fine."""
        extent = self.gain() + top * OVERHANG
        steps = self.steps(extent, FEWEST_CELLS)
        span = None if self.surplus.variance else likely_span(self._total, 8 * extent / MOST_CELLS)
        spans = self.income / span if span else math.inf
        if spans > 4 * steps:
            for estimate in extrapolated(self._halving(capital, extent, steps, tilt, aligned=False)):
                yield estimate
                steps *= 2
                if spans <= 8 * steps:
                    break
            else:
                return
        steps = spans * 2 ** max(math.ceil(math.log2(steps / spans)), 0)
        yield from extrapolated(self._halving(capital, extent, steps, tilt, aligned=True))

    def _in_periods(
        self, capital: Floats, extent: float, steps: float, periods: int, level_beyond: bool = False
    ) -> tuple[Estimate, float]:
        """ψ if interest is credited in the middle of each period (Strang's splitting); and the work.

        Past `extent`, ψ is taken as 0, or with `level_beyond` as level. The truth lies between the two.
        """
        step = self.income / periods / steps
        nodes = math.ceil(extent / step) + 6
        cells = nodes + math.ceil(self.gain(periods) / step)
        period = LatticePeriod(self.surplus, steps, step, cells, nodes)
        grown = (np.arange(nodes) + period.part) * math.exp(self.growth / periods)
        grown = grown[grown <= nodes - 1]
        psi, from_zero = period.ruin()
        for _ in range(periods - 1):
            psi, from_zero = period.ruin(interpolate(psi, grown)[0], psi[-1] if level_beyond else 0.0)
        start = capital * math.exp(self.growth / periods / 2)
        return period.read(psi, from_zero, start, periods, self._ripples.grain(step)), periods * period.terms

    def with_interest(self, capital: Floats, top: float, tolerance: float) -> Iterator[Extrapolation]:
        """Cells and periods are halved together."""
        periods, extent = 2 + math.floor(4 * self.growth), 2 * top
        for _ in range(60):
            steps = self.steps(extent + self.gain(2 * periods), PILOT_CELLS, 2 * periods)
            low, high = (
                self._in_periods(capital, extent, steps, 2 * periods, level_beyond)[0].value
                for level_beyond in (False, True)
            )
            range_error = 4 * np.abs(high - low)
            if range_error.max() <= max(tolerance / 8, 1e-11):
                break
            extent *= 1.5
        # The pilot sees the surplus only at the ends of its periods, and within one it can rise further.
        extent = (extent + self.gain(2 * periods)) * math.exp(self.growth / (2 * periods))
        steps = self.steps(extent + self.gain(periods), 2 * FEWEST_CELLS, periods)

        def levels() -> Iterator[Estimate]:
            for level in range(64):
                estimate, terms = self._in_periods(capital, extent, steps, periods << level)
                yield estimate
                if level >= 3 and 4 * terms > MOST_TERMS:
                    return

        return (estimate._replace(noise=estimate.noise + range_error) for estimate in extrapolated(levels()))


class Seal(Solver[RiskProcess]):
    """1 − ψ(u, T) = P(S(T) ≤ u + cT) − c ∫ f(u + ct, t) φ(T − t) dt, with φ(t) = E max(1 − S(t) / ct, 0).

    A diffusion enters as small claims and premiums. With interest the formula is applied period by period. Where
    ruin after the horizon is within the tolerance, the answer is ultimate ruin, and needs no mesh of its own.
    """

    name = "seal"
    interval = MESH_INTERVAL

    @property
    def tolerances(self) -> tuple[float, float]:
        return super().tolerances if self.settings.has_tolerance else (1e-5 if self.model.interest else 1e-6, 0.0)

    def objection(self) -> str | None:
        if "horizon" not in self.grid:
            return "it needs a horizon in the grid"
        if self.model.waiting is not None:
            return "it needs Poisson arrivals, and the scenario has a waiting law"
        if self.model.interest * self.grid["horizon"][-1] > MOST_GROWTH:
            return f"interest times the horizon must be at most {MOST_GROWTH}"
        return "it needs a positive premium after reinsurance" if self.grid["loading"][0] <= -1 else None

    def suits_auto(self) -> bool:
        large = self.model.arrival_rate * self.grid["horizon"][-1] >= LARGE_BOOK
        return large or not (self.model.interest or self.model.diffusion)

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"loading": 1, "horizon": 4, "capital": 2**15}

    @property
    def seconds(self) -> float:
        claims = self.model.arrival_rate * self.grid["horizon"]
        each = np.minimum(0.1 + 0.02 * np.sqrt(claims), 5) + (1 if self.model.interest else 0)
        return self.grid["loading"].size * float(each.sum())

    @property
    def memory(self) -> float:
        return 400e6

    def _on_meshes(self, horizon: _Horizon, capital: Floats) -> tuple[Floats, Floats]:
        def refine(top: float, chosen: np.ndarray) -> Iterator[Extrapolation]:
            if horizon.growth:
                return horizon.with_interest(capital[chosen], top, max(self.tolerances[0], 1e-3 * self.tolerances[1]))
            return horizon.without_interest(capital[chosen], top, tilt=self.tolerances[0] < 1e-10)

        # The mesh spans the gain in any case, so capitals far below it have nothing to gain from their own.
        return over_meshes(
            np.maximum(capital, horizon.gain(16 if horizon.growth else 1) / 4), refine, self.allowed_error
        )

    def _within(self, loading: float, time: float) -> tuple[Floats, Floats]:
        process, capital = self.model, self.grid["capital"]
        surplus = Surplus(process.claims, loading, 2 * process.spread)
        horizon = _Horizon(surplus, process.arrival_rate * time, process.interest * time)
        value, error = by_ultimate_ruin(self, loading, horizon.expected)
        unsettled = (error > self.allowed_error(value)) | (error >= 0.5)
        clear = (capital == 0) | (capital > NEAR_ZERO * horizon.gain())
        nets = (clear & (horizon.expected >= LARGE_BOOK)) | (surplus.variance > 0)
        for netted in np.unique(nets[unsettled]):
            chosen = np.flatnonzero(unsettled & (nets == netted))
            found, doubt = self._on_meshes(replace(horizon, surplus=surplus._replace(netted=netted)), capital[chosen])
            better = doubt < error[chosen]
            value[chosen[better]], error[chosen[better]] = found[better], doubt[better]
        return value, error

    def solve(self) -> Values:
        found = [[self._within(loading, time) for time in self.grid["horizon"]] for loading in self.grid["loading"]]
        return probability_within("psi", *np.array(found).transpose(2, 0, 3, 1))
