"""Totals of claims whose atoms lie on no lattice. The likeliest are listed one by one, and a mesh takes the rest."""

import math
from typing import NamedTuple

import numpy as np

from ruindask.models.aggregate import AggregateLoss, Collective
from ruindask.models.families import Discrete
from ruindask.models.panels import running_sum
from ruindask.models.value import Floats
from ruindask.solvers.numerics.discretisation import DiscretisedLaw
from ruindask.solvers.numerics.transforms import DampedCircle
from ruindask.solvers.totals.compounding import DAMPING, PADDING, survival_from
from ruindask.solvers.totals.mesh_law import Jumps

MOST_PAIRS, MOST_CLAIMS = 2**17, 160
# A jump below this is lost in the rounding of a mesh.
SMALLEST_JUMP = 1e-13


class Atoms(NamedTuple):
    amounts: Floats
    masses: Floats


NOTHING = Atoms(np.zeros(1), np.ones(1))


def _joined(amounts: Floats, masses: Floats) -> Atoms:
    """In ascending order, with amounts that differ only by rounding as one."""
    order = np.argsort(amounts, kind="stable")
    amounts = amounts[order]
    starts = np.flatnonzero(np.diff(amounts, prepend=-1.0) > 1e-14 * amounts)
    return Atoms(amounts[starts], np.add.reduceat(masses[order], starts) if starts.size else masses)


def _added(first: Atoms, second: Atoms, top: float) -> Atoms:
    amounts, masses = np.add.outer(second.amounts, first.amounts), np.outer(second.masses, first.masses)
    return _joined(amounts[amounts <= top], masses[amounts <= top])


class LineSums:
    """For each number of paid claims, every sum of the likeliest atoms: the more claims, the fewer atoms."""

    def __init__(self, line: Collective, top: float, most_pairs: int) -> None:
        values, masses = line.severity.atoms
        paid, chosen = float(line.severity.survival(0.0)), (values > 0) & (values <= top)
        order = np.argsort(-masses[chosen], kind="stable")
        self.likeliest = Atoms(values[chosen][order], masses[chosen][order] / (paid or 1))
        self.chances = line.frequency.thinned(min(paid, 1)).pmf(np.arange(MOST_CLAIMS + 1)) if paid else np.ones(1)
        #: How many atoms are followed for 1, 2, ... claims.
        self.followed: list[int] = []
        parts, power, kept = [Atoms(np.zeros(1), self.chances[:1])], NOTHING, order.size
        for claims in range(1, self.chances.size if kept else 0):
            while kept and claims > 1 and power.amounts.size * kept > most_pairs:
                kept, power = kept // 4, NOTHING
                for _ in range(claims - 1 if kept else 0):
                    power = _added(power, self._first(kept), top)
            power = _added(power, self._first(kept), top)
            listed = sum(part.amounts.size for part in parts)
            if power.masses.max(initial=0) * self.chances[claims:].max() < SMALLEST_JUMP or listed > 4 * most_pairs:
                break
            self.followed.append(kept)
            parts.append(Atoms(power.amounts, power.masses * self.chances[claims]))
        self.sums = _joined(*(np.concatenate(column) for column in zip(*parts, strict=True)))

    def _first(self, count: int) -> Atoms:
        return Atoms(self.likeliest.amounts[:count], self.likeliest.masses[:count])

    def transform(self, circle: DampedCircle, step: float, count: int, keep_variance: bool) -> np.ndarray:
        """The generating function of these sums, with each claim moved to the mesh as the whole law's claims are."""
        total = np.full(circle.log_z.size, self.chances[0], complex)
        for claims, kept in enumerate(self.followed, 1):
            if claims == 1 or kept != self.followed[claims - 2]:
                amounts, masses = self._first(kept)
                law = Discrete(amounts, masses / masses.sum())
                tails = DiscretisedLaw(law, step, count).lattice_tails(keep_variance)
                one = masses.sum() * (1 - circle.one_minus_z * circle.transform(tails))
                power = one ** (claims - 1)
            power = power * one
            total += self.chances[claims] * power
        return total


class SumsOfAtoms:
    """The sums up to `top` of all lines together."""

    def __init__(self, total: AggregateLoss, top: float) -> None:
        self.total, self.lines, sums = total, [], NOTHING
        for position, line in enumerate(total.lines):
            # The lines still to come share what room is left, down to a line of which only its total of 0 is listed.
            room = (8 * MOST_PAIRS / sums.amounts.size) ** (1 / min(len(total.lines) - position, 3))
            line_sums = LineSums(line, top, min(math.ceil(room), MOST_PAIRS))
            if position and line_sums.sums.amounts.size * sums.amounts.size > 8 * MOST_PAIRS:
                line_sums = LineSums(line, 0.0, 0)
            self.lines.append(line_sums)
            sums = _added(sums, line_sums.sums, top)
        self.jumps = Jumps(sums.amounts, 1 - running_sum(sums.masses)[1:])

    def on_mesh(self, step: float, count: int, keep_variance: bool) -> tuple[Floats, Floats]:
        """What a mesh makes of the jumps' `above`, to be taken out of its survival function; and the rounding."""
        circle = DampedCircle(PADDING * count, DAMPING)
        listed = math.prod(line.transform(circle, step, count, keep_variance) for line in self.lines)
        terms = sum(len(line.followed) + 1 for line in self.lines)
        return survival_from(circle, 1 - np.asarray(listed), count, terms**2)
