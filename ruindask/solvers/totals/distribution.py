"""The distribution, VaR, TVaR and stop-loss premiums of a total, on grids chosen for the user."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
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
    over_meshes,
)
from ruindask.solvers.totals.compounding import Compounding, atom_tails, by_fft, by_panjer, common_span, panjer_terms
from ruindask.solvers.totals.mesh_law import Jumps, MeshLaw
from ruindask.solvers.totals.ripples import ripples_of
from ruindask.solvers.totals.sums_of_atoms import SumsOfAtoms

MOST_CELLS, MOST_NODES = 2**20, 2**21
MOST_PANJER_TERMS = 2e10
SHARED_CELLS = 2**14


def first_cells(total: AggregateLoss) -> int:
    """Claims of nearly one size leave ripples in the total. Meshes too coarse to show them would all agree."""
    return 2 ** min(max(math.ceil(math.log2(2 * total.expected_claims)), 8), 11)


def rough_quantiles(total: AggregateLoss, level: Floats, cells: int = 2**12) -> Floats:
    """VaR to a few per cent, from above, for ascending levels past P(total = 0)."""
    found, pending, top = np.empty(level.size), level.size, 4 * total.typical_amount
    if pending and len(total.lines) == 1:
        (line,) = total.lines
        top += 2 * min(line.severity.inverse_survival((1 - level[-1]) / max(line.frequency.mean, 1)), 1e280)
    for _ in range(2000):
        if not pending:
            return found
        step = top / cells
        tails = (DiscretisedLaw(line.severity, step, cells).lattice_tails(keep_variance=True) for line in total.lines)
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

    def scales(self, values: Values) -> Values:
        """What the error of each result is measured against."""
        return values | {"cdf": np.ones(1), "stop_loss_premium": np.array([self.model.mean])}

    def meets_tolerance(self, values: Values) -> bool:
        scales = self.scales(values)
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
        return 350e6 + 1e5 * len(self.model.lines)

    def affordable(self, tails: Iterable[Floats]) -> bool:
        return True

    def _has_jumps(self, top: float) -> bool:
        """Whether totals below `top` that are made of atoms alone matter."""
        total = self.model
        not_atoms = [min(max(1 - line.severity.atoms[1].sum(), 0.0), 1.0) for line in total.lines]
        return bool((total.atom_values <= top).any() and total.chance_of_loss - total.any_of(not_atoms) >= 1e-15)

    def _cells(self, step: float, count: int) -> Iterator[DiscretisedLaw]:
        return (DiscretisedLaw(line.severity, step, count) for line in self.model.lines)

    def _tails(self, step: float, count: int) -> Iterator[Floats]:
        return (cells.lattice_tails(self.keep_variance) for cells in self._cells(step, count))

    def _levels(self, top: float, span: float | None, sums: SumsOfAtoms | None) -> Iterator[MeshLaw]:
        """Meshes that halve. Jumps lie on the nodes if there is a `span`, and are otherwise listed in `sums`."""
        total, step = self.model, top / first_cells(self.model)
        if span:
            step = span / 2 ** max(math.ceil(math.log2(span / step)), 0)
        count = math.ceil(top / step)
        # An estimate needs four meshes. If there is room, the finest of them is kept and gives the others.
        finest = list(self._cells(step / 8, 8 * count)) if count * len(total.lines) <= SHARED_CELLS else []
        for level in range(64):
            if level >= 4 and not self.affordable(self._tails(step, count)):
                return
            shared = [cells.lattice_tails(self.keep_variance, 8 >> level) for cells in finest if level < 4]
            survival, noise = self.compounding(total, shared or self._tails(step, count))
            if span:
                above, more = self.compounding(total, (atom_tails(line.severity, step, count) for line in total.lines))
                jumps = Jumps(step * np.arange(count, dtype=float), above)
            elif sums:
                (above, more), jumps = sums.on_mesh(step, count, self.keep_variance), sums.jumps
            else:
                above, more = np.full(count, total.chance_of_loss), np.zeros(count)
                jumps = Jumps(np.zeros(1), above[:1])
            grain = ripples_of(total).grain(step, self.keep_variance)
            yield MeshLaw(step, total.mean, jumps, above - survival, noise + more, grain)
            if level >= 3 and 2 * count > MOST_CELLS:
                return
            step, count = step / 2, 2 * count

    def _exactly(self, top: float, span: float | None) -> MeshLaw | None:
        """The law of a total that has nothing but jumps, if they can all be had."""
        total = self.model
        if total.is_atomic and total.is_one_draw:
            amounts = np.append(0.0, total.atom_values)
            jumps = Jumps(amounts, total.lines[0].severity.survival(amounts))
            return MeshLaw(top / 8, total.mean, jumps, np.zeros(16), np.full(16, 2 * EPSILON))
        if not (span and total.is_atomic):
            return None
        nodes = np.arange(int(top / span) + 8.0)

        def tails() -> Iterator[Floats]:
            # Atoms past the top need not lie on the lattice, and must not be rounded onto it.
            return (line.severity.survival(span * (nodes + 1e-6)) for line in total.lines)

        if not self.affordable(tails()):
            return None
        above, noise = self.compounding(total, tails())
        return MeshLaw(span, total.mean, Jumps(span * nodes, above), np.zeros(nodes.size), noise)

    def _refine(
        self, read: Callable[[MeshLaw, Floats], Estimate], points: Floats, top: float, chosen: np.ndarray
    ) -> Iterator[Estimate | Extrapolation]:
        total, top = self.model, top * OVERHANG
        span = sums = None
        if jumps := self._has_jumps(top):
            finest = top / (MOST_NODES if total.is_atomic else MOST_CELLS / 8)
            span = common_span(total.atom_values[total.atom_values <= top], finest)
        if law := self._exactly(top, span):
            return iter([read(law, points[chosen])])
        if jumps and (total.is_atomic or not span):
            # A mesh smears each sum over a few cells, so those just past its end count too.
            span, sums = None, SumsOfAtoms(total, 1.25 * top)
        return extrapolated(read(law, points[chosen]) for law in self._levels(top, span, sums))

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

    def affordable(self, tails: Iterable[Floats]) -> bool:
        return sum(tail.size * panjer_terms(tail) for tail in tails) <= MOST_PANJER_TERMS


def _unstable(count: Frequency) -> bool:
    if isinstance(count, Compound):
        return _unstable(count.primary) or _unstable(count.secondary)
    return isinstance(count, Binomial) and count.probability > 0.5 and count != EXACTLY_ONE
