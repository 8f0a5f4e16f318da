"""The distribution, VaR, TVaR and stop-loss premiums of a total, on grids chosen for the user."""

import dataclasses
import math
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from ruindask.methods.method import Grid, Method, Settings, Solver, Values, amount_within, error_of, probability_within
from ruindask.models.aggregate import EXACTLY_ONE, AggregateLoss
from ruindask.models.frequency import Binomial, Compound, Frequency
from ruindask.models.value import EPSILON, Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.meshes import (
    MESH_INTERVAL,
    OVERHANG,
    Estimate,
    Extrapolation,
    extrapolated,
    interpolate,
    over_meshes,
)
from ruindask.solvers.totals.compounding import Compounding, atom_tails, by_fft, by_panjer, common_span, panjer_terms

MOST_CELLS, MOST_NODES = 2**20, 2**21
MOST_PANJER_TERMS = 2e10


def first_cells(total: AggregateLoss) -> int:
    """Claims of nearly one size leave ripples in the total. Meshes too coarse to show them would all agree."""
    return 2 ** min(max(math.ceil(math.log2(2 * total.expected_claims)), 8), 11)


def _running_sum(values: Floats) -> Floats:
    return np.append(0.0, np.cumsum(values.astype(np.longdouble)).astype(float))


@dataclasses.dataclass(frozen=True)
class MeshLaw:
    """A total on one mesh: its jumps exactly, where they lie on the nodes, and the rest by interpolation."""

    step: float
    mean: float
    #: 1 − P(the total is made of atoms alone and is at most node k).
    jumps: Floats
    #: P(the total is not made of atoms alone and is at most node k + 1/2).
    smooth: Floats
    noise: Floats

    def _node(self, x: Floats) -> np.ndarray:
        return np.minimum(x / self.step * (1 + 1e-12), self.jumps.size - 1).astype(int)

    def survival(self, x: Floats) -> Estimate:
        below, roughness = interpolate(self.smooth, x / self.step - 0.5)
        return Estimate(self.jumps[self._node(x)] - below, roughness, self.noise[self._node(x)])

    def stop_loss(self, x: Floats) -> Estimate:
        node = self._node(x)
        of_jumps = self.step * _running_sum(self.jumps)[node] + (x - node * self.step) * self.jumps[node]
        of_smooth, roughness = interpolate(self.step * _running_sum(self.smooth), x / self.step)
        if math.isinf(self.mean):
            return Estimate(np.zeros_like(x), np.zeros_like(x), np.zeros_like(x))
        noise = self.step * _running_sum(self.noise)[node + 1] + 16 * EPSILON * (self.mean + of_jumps)
        return Estimate(self.mean - of_jumps + of_smooth, roughness, noise)

    def at_amounts(self, amount: Floats) -> Estimate:
        return Estimate(*np.stack([self.survival(amount), self.stop_loss(amount)], axis=1))

    def _reaching(self, level: Floats) -> Floats:
        """The amounts at which the survival function, and each end of its own interval, reaches 1 − level."""
        # A level that a jump reaches exactly must count as reached, so the value itself allows for rounding.
        by_roughness, by_noise = np.array([[0], [-1], [1]]), np.array([[-1], [-2], [1]])
        last = self.jumps.size - 1

        def excess(position: Floats) -> Floats:
            survival, roughness, noise = self.survival(self.step * np.minimum(position, last))
            return survival + by_roughness * roughness + by_noise * (noise + EPSILON) - (1 - level)

        # Brackets are cut in powers of two, so that a node, where the function may jump, is never inside a short one.
        low, width, parts = (
            np.zeros((3, level.size)),
            2.0 ** last.bit_length(),
            2 ** max(8 - level.size.bit_length(), 1),
        )
        while width > 2.0**-18:
            width /= parts
            missed = excess(low + width * np.arange(1, parts)[:, None, None]) > 0
            low += width * np.where(missed.all(axis=0), parts - 1, missed.argmin(axis=0))
        high = low + width
        short_of_high = np.maximum(high * (1 - 2e-12), low)
        before, after = excess(np.array([low, short_of_high]))
        share = np.maximum(before, 0) / np.maximum(before - after, 1e-300)
        return self.step * np.minimum(
            np.where(after > 0, high, low + np.minimum(share, 1) * (short_of_high - low)), last
        )

    def at_levels(self, level: Floats) -> Estimate:
        """VaR and TVaR."""
        end, (value_at_risk, lower, upper) = self.step * (self.jumps.size - 1), self._reaching(level)
        error = np.where(upper < end, np.maximum(upper - value_at_risk, value_at_risk - lower), np.inf)
        excess, roughness, noise = self.stop_loss(value_at_risk)
        # VaR minimises the formula of TVaR, so its own error enters only through the doubt in the survival function.
        doubt = np.sum(self.survival(value_at_risk)[1:], axis=0) * np.minimum(error, end)
        return Estimate(
            np.array([value_at_risk, value_at_risk + excess / (1 - level)]),
            np.array([error, (roughness + 2 * doubt) / (1 - level)]),
            np.array([4 * EPSILON * value_at_risk, noise / (1 - level)]),
        )


def rough_quantiles(total: AggregateLoss, level: Floats, cells: int = 2**12) -> Floats:
    """VaR to a few per cent, from above, for ascending levels past P(total = 0)."""
    found, pending, top = np.empty(level.size), level.size, 4 * total.typical_amount
    for _ in range(2000):
        if not pending:
            return found
        step = top / cells
        tails = [DiscretisedLaw(line.severity, step, cells).lattice_tails(keep_variance=True) for line in total.lines]
        survival, noise = by_fft(total, tails)
        # The last crossing counts: next to an atom, the lattice's negative masses make false early ones.
        nodes = np.searchsorted(-np.maximum.accumulate((survival - noise)[::-1])[::-1], level[:pending] - 1)
        if nodes[-1] > 0.9 * cells and top < 1e290:
            top *= 8
            continue
        found[:pending] = step * (nodes + 8)
        pending = int(np.count_nonzero(nodes < min(cells / 8, 128))) if top > 1e-250 else 0
        top = 1.5 * found[pending - 1]
    return found


class AggregateMethod(Method[AggregateLoss]):
    """A relative tolerance is relative to each VaR and TVaR, to 1 for `cdf`, and to the mean for stop-loss premiums."""

    def __init__(self, model: AggregateLoss, grid: Grid, settings: Settings) -> None:
        super().__init__(model, grid, settings)
        self.judged = ("value_at_risk", "tail_value_at_risk") if "level" in grid else ()
        self.judged += ("cdf", "stop_loss_premium") if "amount" in grid else ()

    def meets_tolerance(self, values: Values) -> bool:
        scales = values | {"cdf": np.ones(1), "stop_loss_premium": np.array([self.model.mean])}
        return all(np.all(error_of(values, name) <= self.allowed_error(scales[name])) for name in self.judged)


class Fft(Solver[AggregateLoss], AggregateMethod):
    """Discretise, transform, apply the counts' generating functions, transform back (after Kwandou 2023).

    Claims on a lattice need no discretising, and the result is exact.
    """

    name = "fft"
    interval = MESH_INTERVAL
    default_tolerances = (0.0, 1e-5)
    compounding: Compounding = staticmethod(by_fft)
    keep_variance = True

    @property
    def largest_piece(self) -> Mapping[str, int]:
        return {"level": 4096, "amount": 2**16}

    @property
    def seconds(self) -> float:
        return 0.15 * len(self.model.lines)

    @property
    def memory(self) -> float:
        return 300e6 + 50e6 * len(self.model.lines)

    def affordable(self, tails: list[Floats]) -> bool:
        return True

    def _span(self, top: float) -> float | None:
        """The step that puts the atoms below `top` on nodes, if the total has jumps that matter and a mesh can."""
        total = self.model
        atoms = total.atom_values[total.atom_values <= top]
        not_atoms = [min(max(1 - line.severity.atoms[1].sum(), 0.0), 1.0) for line in total.lines]
        if not atoms.size or total.chance_of_loss - total.any_of(not_atoms) < 1e-15:
            return None
        return common_span(atoms, top / (MOST_NODES if total.is_atomic else MOST_CELLS / 8))

    def _levels(self, top: float, span: float | None, read: Callable[[MeshLaw], Estimate]) -> Iterator[Estimate]:
        total, step = self.model, top / first_cells(self.model)
        if span:
            step = span / 2 ** max(math.ceil(math.log2(span / step)), 0)
        count = math.ceil(top / step)
        for level in range(64):
            tails = [
                DiscretisedLaw(line.severity, step, count).lattice_tails(self.keep_variance) for line in total.lines
            ]
            if level >= 4 and not self.affordable(tails):
                return
            survival, noise = self.compounding(total, tails)
            jumps = np.full(count, total.chance_of_loss)
            if span:
                jumps, more = self.compounding(total, [atom_tails(line.severity, step, count) for line in total.lines])
                noise = noise + more
            yield read(MeshLaw(step, total.mean, jumps, jumps - survival, noise))
            if level >= 3 and 2 * count > MOST_CELLS:
                return
            step, count = step / 2, 2 * count

    def _refine(
        self, read: Callable[[MeshLaw, Floats], Estimate], points: Floats, top: float, chosen: np.ndarray
    ) -> Iterator[Estimate | Extrapolation]:
        total, top = self.model, top * OVERHANG
        span = self._span(top)
        if span and total.is_atomic:
            count = int(top / span) + 8
            # Atoms past the top need not lie on the lattice, and must not be rounded onto it.
            tails = [line.severity.survival(span * (np.arange(count) + 1e-6)) for line in total.lines]
            if self.affordable(tails):
                jumps, noise = self.compounding(total, tails)
                return iter([read(MeshLaw(span, total.mean, jumps, np.zeros(count), noise), points[chosen])])
            span = None
        return extrapolated(self._levels(top, span, lambda law: read(law, points[chosen])))

    def _allowed_at_amounts(self, values: Floats) -> Floats:
        scales = np.array([[1.0], [self.model.mean if math.isfinite(self.model.mean) else 1.0]])
        return self.allowed_error(np.broadcast_to(scales, values.shape))

    def risk_measures(self, level: Floats) -> Values:
        total = self.model
        value, error = np.zeros((2, 2, level.size))
        value[1] = total.mean / (1 - level)
        error[1] = 4 * EPSILON * np.nan_to_num(value[1], posinf=0.0) / (1 - level)
        positive = 1 - level < total.chance_of_loss - EPSILON
        value[:, positive], error[:, positive] = over_meshes(
            1.1 * rough_quantiles(total, level[positive], 2 * first_cells(total)),
            partial(self._refine, MeshLaw.at_levels, level[positive]),
            self.allowed_error,
        )
        if math.isinf(total.mean):
            value[1], error[1] = math.inf, 0.0
        return amount_within("value_at_risk", value[0], error[0]) | amount_within(
            "tail_value_at_risk", value[1], error[1]
        )

    def distribution(self, amount: Floats) -> Values:
        total, positive = self.model, (amount > 0) & (self.model.chance_of_loss > 0)
        value = np.outer([total.chance_of_loss, total.mean], np.ones(amount.size))
        error = 16 * EPSILON * np.nan_to_num(value, posinf=0.0)
        value[:, positive], error[:, positive] = over_meshes(
            amount[positive], partial(self._refine, MeshLaw.at_amounts, amount[positive]), self._allowed_at_amounts
        )
        if math.isinf(total.mean):
            value[1], error[1] = math.inf, 0.0
        cdf = probability_within("cdf", 1 - value[0], error[0] + EPSILON)
        return cdf | amount_within("stop_loss_premium", value[1], error[1])

    def solve(self) -> Values:
        values = self.risk_measures(self.grid["level"]) if "level" in self.grid else {}
        return values | (self.distribution(self.grid["amount"]) if "amount" in self.grid else {})


class Panjer(Fft):
    """Panjer's recursion in place of the FFT. It adds positive terms only, and takes O(n²) time under a heavy tail."""

    name = "panjer"
    compounding = staticmethod(by_panjer)
    keep_variance = False

    def objection(self) -> str | None:
        if any(_unstable(line.frequency) for line in self.model.lines):
            return "the recursion is unstable for a binomial count with a probability above 0.5"
        return None

    @property
    def seconds(self) -> float:
        return 1.0 * len(self.model.lines)

    def affordable(self, tails: list[Floats]) -> bool:
        return sum(tail.size * panjer_terms(tail) for tail in tails) <= MOST_PANJER_TERMS


def _unstable(count: Frequency) -> bool:
    if isinstance(count, Compound):
        return _unstable(count.primary) or _unstable(count.secondary)
    return isinstance(count, Binomial) and count.probability > 0.5 and count != EXACTLY_ONE
